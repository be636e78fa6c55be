//! The maze: each word is shown beside a distractor, and the one that continues the sentence is
//! chosen.

use dwell_experiment::event::Response;
use dwell_experiment::items::{Marks, Sentence};
use dwell_experiment::prefs;
use dwell_experiment::script::{arguments, strings};
use dwell_tcl::{Error, Interp, Result, Value};

use super::pacing::{fixate, present_after};
use super::{Material, Paradigm};
use crate::booth::Cue;
use crate::canvas::Anchor;
use crate::helpers::{Block, Label, blocks, clear, item_column, logged_code, notice};
use crate::session::{Host, Wait};

pub(super) const PARADIGM: Paradigm = Paradigm {
    names: &["maze"],
    helpers: &[("mazePresentSentence", present)],
    material: Material::Lines,
    question_font: Some("TextFont"),
};

/// Stands against the first word, which nothing yet rules out.
const NO_WORD: &str = "x-x-x";
/// From the middle of the screen to each word, in pixels.
const GAP: f32 = 50.0;

fn present(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let [code, lines] = arguments(args, "mazePresentSentence code lines")?;
    let trial = logged_code(interp, code)?;
    let keys = [prefs::MAZE_LEFT_KEY.get(interp)?, prefs::MAZE_RIGHT_KEY.get(interp)?];
    let (keys, may_retry) = (keys.each_ref().map(String::as_str), prefs::MAZE_RETRY.get(interp)?);
    let steps = steps(interp, code, strings(lines)?)?;

    clear(interp)?;
    let middle = interp.frame()?.middle;
    for (step, Step { words, .. }) in steps.iter().enumerate() {
        for (word, (x, anchor)) in words.iter().zip([(-GAP, Anchor::EAST), (GAP, Anchor::WEST)]) {
            Label::new(interp, word, "TextFont")?.stage(
                interp,
                middle.moved(x, 0.0),
                anchor,
                format!("w{step}"),
            )?;
        }
    }
    fixate(interp)?;
    let (color, mut last) = (interp.color(&prefs::TEXT_COLOR)?, None);
    for (step, Step { block, words, right }) in steps.into_iter().enumerate() {
        interp.canvas().paint(&format!("w{step}"), Some(color));
        let shown = match &last {
            Some(press) => present_after(interp, press)?,
            None => interp.present()?,
        };
        let cue = block.choice([keys[right], keys[1 - right]], trial.as_ref());
        let (side, mut press) = interp.for_key(shown, &cue, &keys)?;
        let answer = side.map(|side| words[side].clone()).unwrap_or_default();
        let correct = side.map(|side| side == right);
        block.log(
            interp,
            trial.as_ref(),
            Response { answer, correct, choices: words.into(), ..press.response() },
        )?;
        if correct == Some(false) && may_retry {
            let message = prefs::MAZE_RETRY_MESSAGE.get(interp)?;
            let label = Label::paragraph(interp, &message, "BigFont", "center")?;
            label.stage(interp, middle.moved(0.0, 2.0 * GAP), Anchor::NORTH, format!("w{step}"))?;
            interp.canvas().paint(&format!("w{step}"), Some(color));
            let shown = interp.present()?;
            (_, press) = interp.for_key(shown, &Cue::Start(keys[right]), &keys[right..=right])?;
        } else if correct == Some(false) {
            notice(interp, &prefs::WRONG_ANSWER)?;
            break;
        }
        if press.is_skip() {
            break;
        }
        interp.canvas().remove(|figure| figure.is(&format!("w{step}")));
        last = Some(press);
    }
    clear(interp).map(Value::from)
}

struct Step {
    block: Block,
    /// Left, then right.
    words: [String; 2],
    /// The side of the sentence's own word.
    right: usize,
}

/// The distractors are in their column, or else on the item's last line.
fn steps(interp: &mut Interp, code: &Value, mut lines: Vec<String>) -> Result<Vec<Step>> {
    let has_spare_line = lines.len() > 1;
    let written =
        item_column(interp, code, "distractors").or_else(|| lines.pop_if(|_| has_spare_line));
    let written = written.ok_or_else(|| {
        Error::new("a maze needs a column of distractors, or a last line of them")
    })?;
    let parsed = Sentence::parse(&Vec::from_iter(written.lines()), &Marks::of(interp)?, usize::MAX);
    let mut distractors: Vec<_> = parsed.blocks.into_iter().map(|block| block.text).collect();
    interp.call("parseSentence", &[Value::list(lines)])?;
    let blocks = blocks(interp, code)?;
    match blocks.len().checked_sub(distractors.len()) {
        Some(0) => {}
        Some(1) => distractors.insert(0, NO_WORD.into()),
        _ => {
            let (words, given) = (blocks.len(), distractors.len());
            return Err(Error::new(format!(
                "the sentence has {words} words and {given} distractors; give one for each, or for each but the first"
            )));
        }
    }
    let step = |(block, distractor): (Block, String)| {
        if block.text == distractor {
            return Err(Error::new(format!("\"{distractor}\" is its own distractor")));
        }
        let (mut words, right) =
            ([block.text.clone(), distractor], usize::from(interp.rand() < 0.5));
        words.rotate_left(right);
        Ok(Step { block, words, right })
    };
    blocks.into_iter().zip(distractors).map(step).collect()
}
