//! Speeded acceptability: the words flash by, and a yes or a no must come before a deadline.

use dwell_experiment::event::{Flags, Response, ResponseKind};
use dwell_experiment::prefs;
use dwell_experiment::script::arguments;
use dwell_tcl::{Interp, Result, Value};

use super::{Material, Paradigm};
use crate::booth::Cue;
use crate::canvas::Anchor;
use crate::helpers::{Label, clear, judgment, logged_code, notice, reminder, sentence_text};
use crate::session::{Host, Wait};

pub(super) const PARADIGM: Paradigm = Paradigm {
    names: &["speededAcceptability"],
    helpers: &[("speededPresentSentence", present)],
    material: Material::Blocks,
    question_font: None,
};

fn present(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let [code] = arguments(args, "speededPresentSentence code")?;
    let (text, expected) = (sentence_text(interp, code)?, judgment(interp, code)?);
    let keys = [prefs::YES_KEY.get(interp)?, prefs::NO_KEY.get(interp)?];
    let prompt = prefs::SPEEDED_MESSAGE.get(interp)?;
    let prompt = Label::paragraph(interp, &prompt, "BigFont", "center")?;
    let reminder = reminder(interp, &keys)?;
    let reminder = Label::paragraph(interp, &reminder, "BigFont", "center")?;

    interp.call("centerAutoPacedPresentSentence", args)?;
    let frame = interp.frame()?;
    prompt.draw(interp, frame.middle, Anchor::CENTER)?;
    reminder.draw(interp, frame.foot(), Anchor::SOUTH)?;
    let shown = interp.present()?;
    let (right, wrong) = keys.split_at(1);
    let cue = if expected == Some(false) {
        Cue::Answer { right: wrong, wrong: right }
    } else {
        Cue::Answer { right, wrong }
    };
    let limit = prefs::SPEEDED_DEADLINE.get(interp)?;
    let (index, reaction) = interp.for_key_within(shown, &cue, &[&keys[0], &keys[1]], limit)?;

    if let Some(code) = logged_code(interp, code)? {
        let is_accepted = index.map(|index| index == 0);
        interp.session().log.respond(Response {
            code,
            kind: ResponseKind::Rating,
            text,
            tag: "acceptable".into(),
            answer: is_accepted.map(|it| u8::from(it).to_string()).unwrap_or_default(),
            correct: is_accepted.zip(expected).map(|(given, expected)| given == expected),
            ..reaction.response()
        });
    }
    if reaction.flags.contains(Flags::TIMED_OUT) {
        notice(interp, &prefs::TOO_SLOW)?;
    }
    clear(interp).map(Value::from)
}
