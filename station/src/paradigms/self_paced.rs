//! Masked self-paced reading: each press hides one block and reveals the next.

use dwell_experiment::prefs;
use dwell_experiment::script::arguments;
use dwell_tcl::{Interp, Result, Value};

use super::pacing::present_after;
use super::{Material, Paradigm};
use crate::booth::Cue;
use crate::helpers::{MovingWindow, clear, logged_code};
use crate::session::Wait;

pub(super) const PARADIGM: Paradigm = Paradigm {
    names: &["selfPacedReading"],
    helpers: &[("selfPacedPresentSentence", |interp, args| {
        read(interp, args, "selfPacedPresentSentence code", MovingWindow::move_to)
    })],
    material: Material::Blocks,
    question_font: Some("TextFont"),
};

/// `step` takes the window to a block's index.
pub(super) fn read(
    interp: &mut Interp,
    args: &[Value],
    usage: &str,
    step: fn(&mut MovingWindow, &mut Interp, usize) -> Result<()>,
) -> Result<Value> {
    let [code] = arguments(args, usage)?;
    let trial = logged_code(interp, code)?;
    let go = prefs::GO_KEY.get(interp)?;

    let (mut window, steps) = MovingWindow::open(interp, code)?;
    let (_, mut press) = interp.for_key(window.masked, &Cue::Start(&go), &[&go])?;
    for (index, block) in steps {
        if press.is_skip() {
            break;
        }
        step(&mut window, interp, index)?;
        let shown = present_after(interp, &press)?;
        (_, press) = interp.for_key(shown, &block.cue(&go, trial.as_ref()), &[&go])?;
        block.log(interp, trial.as_ref(), press.response())?;
    }
    clear(interp).map(Value::from)
}
