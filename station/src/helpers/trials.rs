//! The loop over a subject's trials, with its breaks, pauses and notices.

use dwell_experiment::event::{Ending, EventKind, Micros, NEARLY_DONE_NOTICE, Stage};
use dwell_experiment::prefs;
use dwell_experiment::script::{self, Helper, Loaded, arguments};
use dwell_tcl::{Error, Interp, Result, Value};

use super::cover;
use crate::booth::{Cue, Input};
use crate::session::{self, Host, Wait};
use crate::storage;

pub(super) const HELPERS: &[(&str, Helper)] = &[
    ("standardExperiment", standard_experiment),
    ("presentItem", present_item),
    ("loadContinueItems", load_continue_items),
    ("notifyExperimenter", notify_experimenter),
    ("closeResults", close_results),
    ("safeExit", exit),
    ("exit", exit),
];

fn standard_experiment(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let [procedure, trials] = arguments(args, "standardExperiment trialProc list")?;
    let trials = trials.as_list()?;
    for (done, code) in trials.iter().enumerate() {
        let interval = prefs::BREAK_INTERVAL.get(interp)?;
        if done > 0 && done.checked_rem(interval) == Some(0) {
            let outcome = script::source(interp, &prefs::BREAK_FILE.get(interp)?);
            tolerate(interp, outcome)?;
        }
        hold_while_paused(interp)?;
        if interp.session().log.stage() == Stage::Trials {
            interp.session().waits = 0;
        }
        if trials.len() - done == 4 {
            interp.call("notifyExperimenter", &[NEARLY_DONE_NOTICE.into()])?;
        }
        run_trial(interp, procedure.as_str(), code)?;
    }
    Ok(().into())
}

fn present_item(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let [code] = arguments(args, "presentItem code")?;
    run_trial(interp, &format!("{}Item", session::paradigm(interp)?), code).map(Value::from)
}

fn run_trial(interp: &mut Interp, procedure: &str, code: &Value) -> Result<()> {
    hold_while_paused(interp)?;
    hold_while_unstored(interp)?;
    interp.call("feedback", &[2_i64.into(), format!("trial {code}").into()])?;
    // Scripts may run lists of their own making, whose entries name no item.
    let trial = Loaded::of(interp).code(code.as_str()).ok();
    let is_outermost = trial.is_some_and(|trial| interp.session().log.begin_trial(&trial));
    let outcome = interp.call(procedure, std::slice::from_ref(code)).map(drop);
    let place = Loaded::of(interp).item(code.as_str()).and_then(|item| item.place.clone());
    // A halt is the fault of the script that presents the item, if one does.
    let is_halt = outcome.as_ref().is_err_and(Error::is_halt);
    let place = if is_halt { interp.location().or(place) } else { place.or(interp.location()) };
    tolerate(interp, outcome.map_err(|error| place.into_iter().fold(error, Error::at)))?;
    if is_outermost {
        interp.session().log.end_trial();
    }
    Ok(())
}

/// A check notes an error and goes on, to find the next; a session stops.
fn tolerate(interp: &mut Interp, outcome: Result<()>) -> Result<()> {
    if interp.session().inspector.is_some() { script::report(interp, outcome) } else { outcome }
}

fn hold_while_paused(interp: &mut Interp) -> Result<()> {
    show_messages(interp)?;
    if !interp.session().remote.is_paused() {
        return Ok(());
    }
    let covered = cover(interp, "The session is paused.\nPlease wait for the experimenter.")?;
    interp.session().log.record(EventKind::Paused);
    while interp.session().remote.is_paused() {
        show_messages(interp)?;
        interp.wait_a_moment()?;
    }
    interp.session().log.record(EventKind::Resumed);
    interp.canvas().restore(covered);
    Ok(())
}

/// Pauses for as long as the session's data cannot be stored, and says why.
pub(crate) fn hold_while_unstored(interp: &mut Interp) -> Result<()> {
    while let Some(trouble) = interp.session().storage.trouble() {
        let covered = cover(interp, &format!("{}\n\nCause: {trouble}", storage::PAUSE_HEADING))?;
        interp.session().log.record(storage::pause_notice(&trouble));
        interp.session().log.record(EventKind::Paused);
        while interp.session().storage.trouble().as_ref() == Some(&trouble) {
            interp.wait_a_moment()?;
            let session = interp.session();
            session.storage.retry().into_iter().for_each(|saved| session.log.record(saved));
        }
        interp.session().log.record(EventKind::Resumed);
        interp.canvas().restore(covered);
    }
    Ok(())
}

/// Shows what the experimenter has sent, each until a key is pressed.
fn show_messages(interp: &mut Interp) -> Result<()> {
    while let Some(message) = interp.session().remote.take_message() {
        let covered = cover(interp, &message)?;
        let mut shown = interp.present()?;
        // The press that ended the last trial may be followed by another out of habit.
        interp.idle(&mut { shown }, shown.onset + Micros::from_millis(700))?;
        let is_key = |input: &Input| input.pressed().filter(|key| !key.is_modifier()).map(drop);
        interp.until(&mut shown, &Cue::Message(&message), None, is_key)?;
        interp.canvas().restore(covered);
    }
    Ok(())
}

/// An item's `Sentence` or `Question` lines.
pub(crate) fn item_part(interp: &Interp, array: &str, code: &Value) -> Result<Value> {
    let lines = interp.global(&format!("{array}({code})"));
    lines.ok_or_else(|| Error::new(format!("there is no item \"{code}\"")))
}

fn load_continue_items(interp: &mut Interp, _: &[Value]) -> Result<Value> {
    let remaining = interp.session().log.remaining();
    interp.set_global("ExpItems", session::codes(&remaining)).map(Value::from)
}

fn notify_experimenter(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let [text] = arguments(args, "notifyExperimenter text")?;
    let notice = text.as_str().chars().take(1000).collect();
    interp.session().log.record(EventKind::Notice(notice));
    Ok(().into())
}

fn close_results(interp: &mut Interp, _: &[Value]) -> Result<Value> {
    interp.session().log.close();
    interp.set_global("ResultFile", ()).map(Value::from)
}

fn exit(interp: &mut Interp, _: &[Value]) -> Result<Value> {
    Err(interp.session().end(Ending::Quit))
}
