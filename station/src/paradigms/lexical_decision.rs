//! Visual lexical decision: is this a word? A masked prime may come first, timed in frames.

use dwell_experiment::event::{Flags, Micros, Response, ResponseKind};
use dwell_experiment::prefs;
use dwell_experiment::script::{arguments, strings};
use dwell_tcl::{Error, Interp, Result, Value};

use super::pacing::fixate;
use super::{Material, Paradigm};
use crate::canvas::Anchor;
use crate::helpers::{
    Block, Label, blocks, clear, item_column, judgment, logged_code, notice, sentence_text,
};
use crate::session::{Host, Reaction, Wait};

pub(super) const PARADIGM: Paradigm = Paradigm {
    names: &["lexicalDecision"],
    helpers: &[("lexicalDecisionPresentWord", present)],
    material: Material::Lines,
    question_font: None,
};

/// What is shown before the target: its tag, its text and its frames.
type Flash = (&'static str, String, usize);

fn present(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let [code, lines] = arguments(args, "lexicalDecisionPresentWord code lines")?;
    let trial = logged_code(interp, code)?;
    let is_word = judgment(interp, code)?
        .ok_or_else(|| Error::new("this item needs an answer: Y for a word, or N"))?;
    let (target, flashes) = material(interp, code, strings(lines)?)?;
    let keys = [prefs::YES_KEY.get(interp)?, prefs::NO_KEY.get(interp)?];
    let answers = [prefs::YES.get(interp)?, prefs::NO.get(interp)?];

    clear(interp)?;
    let (middle, color) = (interp.frame()?.middle, interp.color(&prefs::TEXT_COLOR)?);
    for (tag, text) in flashes.iter().map(|it| (it.0, &it.1)).chain([("target", &target.text)]) {
        Label::new(interp, text, "TextFont")?.stage(interp, middle, Anchor::CENTER, tag.into())?;
    }
    fixate(interp)?;
    let mut tags = flashes.iter().map(|it| it.0).chain(["target"]);
    let mut reveal_next = |interp: &mut Interp| {
        tags.next().into_iter().for_each(|tag| interp.canvas().paint(tag, Some(color)));
        interp.present()
    };
    let frame = interp.session().booth().screen().frame.0;
    let (mut shown, mut is_mistimed) = (reveal_next(interp)?, false);
    for (tag, text, frames) in flashes.iter().cloned() {
        // Drawing starts half a frame early, so that the swap falls on the refresh that is meant.
        let due = shown.onset + Micros(frame.saturating_mul(frames as i64));
        interp.idle(&mut shown, due - Micros(frame / 2))?;
        interp.canvas().paint(tag, None);
        let next = reveal_next(interp)?;
        let is_late = next.onset > due + Micros(frame / 2);
        is_mistimed |= is_late && tag == "prime";
        let times = Reaction {
            onset: shown.onset,
            at: next.onset,
            flags: shown.flags | Flags::LATE_FRAME.when(is_late),
        };
        if let Some(code) = trial.clone() {
            interp.session().log.respond(Response {
                code,
                kind: ResponseKind::Timed,
                text,
                tag: tag.into(),
                ..times.response()
            });
        }
        shown = next;
    }

    shown.flags |= Flags::LATE_FRAME.when(is_mistimed);
    let right = usize::from(!is_word);
    let cue = target.choice([&keys[right], &keys[1 - right]], trial.as_ref());
    let limit = prefs::LEXICAL_DEADLINE.get(interp)?;
    let (index, reaction) = interp.for_key_within(shown, &cue, &[&keys[0], &keys[1]], limit)?;
    let (answer, correct) =
        (index.map(|it| answers[it].clone()).unwrap_or_default(), index.map(|it| it == right));
    target.log(interp, trial.as_ref(), Response { answer, correct, ..reaction.response() })?;
    clear(interp)?;
    if reaction.flags.contains(Flags::TIMED_OUT) {
        notice(interp, &prefs::TOO_SLOW)?;
    }
    correct.map_or(Ok(().into()), |correct| interp.call("giveFeedback", &[correct.into()]))
}

/// The prime is in its column, or else on the line before the target.
fn material(
    interp: &mut Interp,
    code: &Value,
    mut lines: Vec<String>,
) -> Result<(Block, Vec<Flash>)> {
    let target = lines.pop().filter(|_| lines.len() <= 1);
    let target = target.ok_or_else(|| {
        Error::new("this item needs a line with its target, after at most one with its prime")
    })?;
    let prime = item_column(interp, code, "prime").or(lines.pop());
    interp.call("parseSentence", &[Value::list([target])])?;
    let first = blocks(interp, code)?
        .into_iter()
        .next()
        .ok_or_else(|| Error::new("this item has no target"))?;
    let target = Block { text: sentence_text(interp, code)?, ..first };
    let Some(prime) = prime else { return Ok((target, Vec::new())) };

    let mask = prefs::PRIME_MASK
        .get(interp)?
        .repeat(prime.chars().count().max(target.text.chars().count()).min(200));
    let mut flashes = vec![
        ("forward_mask", mask.clone(), prefs::FORWARD_MASK_FRAMES.get(interp)?),
        ("prime", prime, prefs::PRIME_FRAMES.get(interp)?),
        ("backward_mask", mask, prefs::BACKWARD_MASK_FRAMES.get(interp)?),
    ];
    flashes.retain(|flash| flash.2 > 0);
    Ok((target, flashes))
}
