//! A rating scale, answered by digit key or by click.

use dwell_experiment::event::{Response, ResponseKind};
use dwell_experiment::prefs::{self, Pref};
use dwell_experiment::script::Helper;
use dwell_tcl::{Error, Interp, Result, Value};

use super::questions::conclude;
use super::{Label, clear};
use crate::booth::{Cue, Input, InputKind};
use crate::canvas::{Anchor, Figure, Kind};
use crate::scene::{Color, Point, Rect};
use crate::session::{Host, Wait};

pub(super) const HELPERS: &[(&str, Helper)] = &[("getRating", get_rating)];

/// From one button to the next.
const PITCH: f32 = 40.0;
const BUTTON: Color = Color([230; 3]);

fn get_rating(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let (code, tag) = match args {
        [code] => (code, String::new()),
        [code, tag] => (code, tag.to_string()),
        _ => return Err(Error::usage("getRating code ?tag?")),
    };
    let scale =
        Scale::new(interp, [&prefs::RATING_MESSAGE, &prefs::RATING_EASY, &prefs::RATING_HARD])?;
    clear(interp)?;
    scale.ask(interp, code, tag, scale.texts[0].clone())
}

pub(crate) struct Scale {
    /// The prompt, and the labels of the low and the high end.
    texts: [String; 3],
    points: usize,
}

impl Scale {
    pub(crate) fn new(interp: &Interp, [prompt, low, high]: [&Pref<String>; 3]) -> Result<Self> {
        let points = prefs::RATING_CHOICES.get(interp)?;
        if !(1..=100).contains(&points) {
            return Err(prefs::RATING_CHOICES.fault(interp, "must be from 1 to 100"));
        }
        Ok(Self { texts: [prompt.get(interp)?, low.get(interp)?, high.get(interp)?], points })
    }

    /// Adds itself to the canvas, and logs the rating under this tag and text.
    pub(crate) fn ask(
        &self,
        interp: &mut Interp,
        code: &Value,
        tag: String,
        text: String,
    ) -> Result<Value> {
        let (buttons, points) = (self.draw(interp)?, self.points);
        let pad = interp.frame()?.pad;
        let keys: Vec<_> = (1..=points.min(10)).map(|point| (point % 10).to_string()).collect();
        let choice = |input: &Input| match &input.kind {
            InputKind::Press(key) => keys.iter().position(|digit| key.is(digit)),
            InputKind::Button { button: 1, down: true, at } => {
                buttons.iter().position(|button| button.is_at(at.moved(pad.x, pad.y)))
            }
            _ => None,
        };
        let had_pointer = interp.canvas().set_pointer(true);
        let mut shown = interp.present()?;
        let chosen =
            interp.until(&mut shown, &Cue::Answer { right: &keys, wrong: &[] }, None, choice)?;
        interp.canvas().set_pointer(had_pointer);

        let Some((index, reaction)) = chosen else { return Ok(().into()) };
        let answer = (index + 1).to_string();
        interp.set_global("Difficulty", &answer)?;
        let kind = ResponseKind::Rating;
        conclude(interp, code, Response { kind, text, tag, answer, ..reaction.response() })?;
        Ok((index + 1).into())
    }

    /// Draws the prompt, the labels and the buttons, and gives the buttons.
    fn draw(&self, interp: &mut Interp) -> Result<Vec<Figure>> {
        let Self { texts: [prompt, low, high], points } = self;
        let points = *points;
        let middle = interp.frame()?.middle;
        let label = |interp: &mut Interp, text: &str| {
            Label::paragraph(interp, text, "ContinueFont", "center")
        };
        let prompt = label(interp, prompt)?;
        let base = middle.moved(0.0, prompt.metrics(interp).line_height / 2.0 - 50.0);
        prompt.draw(interp, base, Anchor::SOUTH)?;
        let half = PITCH * points as f32 / 2.0;
        label(interp, low)?.draw(interp, middle.moved(-half - 8.0, 0.0), Anchor::EAST)?;
        label(interp, high)?.draw(interp, middle.moved(half + 8.0, 0.0), Anchor::WEST)?;

        let mut buttons = Vec::new();
        for point in 1..=points {
            let center: Point = middle.moved(PITCH * (point as f32 - 0.5) - half, 0.0);
            let Rect { min, max } = Rect::around(center, PITCH - 6.0, PITCH - 6.0);
            let button =
                Figure { fill: Some(BUTTON), ..Figure::new(Kind::Rectangle, vec![min, max]) };
            interp.canvas().add(button.clone())?;
            buttons.push(button);
            let digit = Label::new(interp, &point.to_string(), "helvetica -18 bold")?;
            Label { color: Color::BLACK, ..digit }.draw(interp, center, Anchor::CENTER)?;
        }
        Ok(buttons)
    }
}
