//! Acceptability rating: the whole sentence stays on the screen, above a scale.

use dwell_experiment::prefs;
use dwell_experiment::script::arguments;
use dwell_tcl::{Interp, Result, Value};

use super::{Material, Paradigm};
use crate::canvas::Anchor;
use crate::helpers::{Label, Scale, clear, sentence_text};
use crate::session::{Host, Wait};

pub(super) const PARADIGM: Paradigm = Paradigm {
    names: &["acceptabilityRating"],
    helpers: &[("acceptabilityPresentSentence", present)],
    material: Material::Blocks,
    question_font: Some("TextFont"),
};

/// From the scale up to the foot of the sentence, in pixels.
const RISE: f32 = 130.0;

fn present(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let [code] = arguments(args, "acceptabilityPresentSentence code")?;
    let text = sentence_text(interp, code)?;
    let scale = Scale::new(
        interp,
        [&prefs::ACCEPTABILITY_MESSAGE, &prefs::ACCEPTABILITY_LOW, &prefs::ACCEPTABILITY_HIGH],
    )?;

    clear(interp)?;
    let mut blank = interp.present()?;
    let start = interp.session().now() + prefs::PRE_DELAY.get(interp)?;
    interp.idle(&mut blank, start)?;
    let foot = interp.frame()?.middle.moved(0.0, -RISE);
    Label::paragraph(interp, &text, "TextFont", "center")?.draw(interp, foot, Anchor::SOUTH)?;
    scale.ask(interp, code, "acceptability".into(), text)
}
