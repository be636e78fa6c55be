//! One session from its first screen to its last, on a thread of its own.

mod input;
mod log;
mod sound;
mod state;

use std::collections::BTreeSet;
use std::io::{self, Write};

use dwell_experiment::event::{Ending, EventKind, PRACTICE_NOTICE, Setup, Stage};
use dwell_experiment::fiat::Control;
use dwell_experiment::items::Item;
use dwell_experiment::script::{self, Loaded};
use dwell_experiment::{Diagnostic, Severity, TrialCode, prefs};
use dwell_tcl::{Error, Interp, Result, Value};

use crate::booth::Booth;
use crate::job::{Job, Recorder, Remote};
use crate::mirror::Mirrored;
use crate::{check, helpers, paradigms, tk};

pub(crate) use input::{Exposure, Reaction, Wait};
pub(crate) use state::{Host, Session};

/// A script that fails differently each time must not fill the log.
const MAX_WARNINGS: usize = 10_000;

/// Runs a job in a booth. The caller records the ending.
pub(crate) fn run(job: Job, booth: Box<dyn Booth>, recorder: Recorder, remote: Remote) -> Ending {
    let booth = match remote.mirror.clone() {
        Some(mirror) => Box::new(Mirrored(booth, mirror)),
        None => booth,
    };
    if let Some(control) = Control::of(&job.study) {
        return crate::recorder::run(&control, &job, booth, recorder, remote);
    }
    let mut interp = prepare(&job, booth, recorder, remote);
    // A closed pipe must not end a participant's session.
    interp.add_channel("stdout", |text| io::stdout().write_all(text.as_bytes()).or(Ok(())));
    interp.add_channel("stderr", |text| io::stderr().write_all(text.as_bytes()).or(Ok(())));

    let outcome = load(&mut interp, &job).and_then(|()| {
        refuse_errors(&mut interp)?;
        begin(&mut interp, &job)?;
        if !interp.session().is_bot() {
            check::preflight(&mut interp, &job)?;
        }
        interp.session().remote.wait_for_release();
        introduce(&mut interp, &job)?;
        run_trials(&mut interp)
    });
    let ending = match outcome {
        Ok(()) => {
            // The data are all in, so nothing that the goodbye does can spoil the session.
            if let Err(error) = conclude(&mut interp)
                && interp.session().ending.is_none()
            {
                interp.session().log.record(EventKind::Notice(error.to_string()));
            }
            Ending::Finished
        }
        Err(error) => interp.session().ending_after(&error),
    };
    interp.session().close_audio();
    interp.session().log.close();
    finish_storing(&mut interp);
    ending
}

/// Keeps the session on the screen until its last data are stored, or someone ends the wait.
fn finish_storing(interp: &mut Interp) {
    interp.session().storage.await_last_events();
    // The session's ending is settled, however this wait ends.
    helpers::hold_while_unstored(interp).ok();
    let session = interp.session();
    session.storage.close().into_iter().for_each(|event| session.log.record(event));
}

/// An interpreter with every helper, in which nothing of the study has run yet.
pub(crate) fn prepare(
    job: &Job,
    booth: Box<dyn Booth>,
    recorder: Recorder,
    remote: Remote,
) -> Interp {
    let mut interp = script::interp(&job.study, job.subject, job.plan.seed);
    interp.set_interrupt(remote.stop_flag());
    let session = Session::new(job, booth, recorder, remote);
    interp.set_clock(session.log.clock());
    interp.add_channel(log::CHANNEL, session.log.channel());
    // Scripts write to `$ResultFile` without checking that it is open.
    interp.add_channel("", |_| Ok(()));
    interp.set_host(session);
    for &(name, helper) in helpers::ALL.iter().chain(tk::ALL).copied().flatten() {
        interp.define(name, helper);
    }
    paradigms::install(&mut interp);
    interp
}

/// Runs the preferences and loads the items. What went wrong is among the study's findings.
pub(crate) fn load(interp: &mut Interp, job: &Job) -> Result<()> {
    interp.set_global("Testing", job.mode.testing)?;
    interp.set_global("Batch", job.mode.batch)?;
    interp.set_global("SALRole", job.side.map_or_else(String::new, |side| side.to_string()))?;
    interp.set_global("Continuing", job.begun.is_some())?;
    interp.set_global(prefs::VERBOSITY.name, i64::from(job.mode.verbosity))?;
    script::load(interp)
}

fn refuse_errors(interp: &mut Interp) -> Result<()> {
    let mut findings = Loaded::of(interp).findings.iter();
    let first = findings.find(|finding| finding.severity == Severity::Error).cloned();
    first.map_or(Ok(()), |error| Err(error.into()))
}

/// Settles the trials and the fonts, and opens the results. Gives the order that the study
/// itself would choose, which the plan overrides.
pub(crate) fn begin(interp: &mut Interp, job: &Job) -> Result<Vec<TrialCode>> {
    // Scripts expect what ordering leaves behind: its variables, and the generator where Linger
    // would have it.
    let own_order = script::order(interp)?;
    if job.begun.is_some() {
        interp.call("loadContinueItems", &[])?;
    } else {
        interp.set_global("ExpItems", codes(&job.plan.trials))?;
    }
    interp.call("buildMainWindow", &[])?;

    let fonts = tk::faces(interp)?;
    let encoding = Loaded::of(interp).encoding();
    let screen = interp.session().booth().screen();
    let since_1970 = std::time::UNIX_EPOCH.elapsed().unwrap_or_default();
    interp.session().log.record(EventKind::Began(Setup {
        version: env!("CARGO_PKG_VERSION").to_owned(),
        wall_clock: since_1970.as_micros() as i64,
        width: screen.width,
        height: screen.height,
        scale: screen.scale,
        fonts,
        timing_source: screen.timing_source.to_owned(),
        encoding,
    }));
    log_item_columns(interp, &job.plan.trials)?;
    interp.set_global("ResultFile", if job.mode.testing { "" } else { log::CHANNEL })?;
    Ok(own_order)
}

/// They come first, so that a session's result files have the same columns from its first trial on.
fn log_item_columns(interp: &mut Interp, plan: &[TrialCode]) -> Result<()> {
    let (practice, log) = (prefs::PRACTICE_EXP.get(interp)?, interp.session().log.clone());
    let planned: BTreeSet<_> = plan.iter().collect();
    for Item { code, cells, .. } in Loaded::of(interp).items() {
        if !cells.is_empty() && (code.experiment == practice || planned.contains(code)) {
            log.record(EventKind::ItemColumns { code: code.clone(), cells: cells.clone() });
        }
    }
    Ok(())
}

pub(crate) fn codes<'a>(trials: impl IntoIterator<Item = &'a TrialCode>) -> Value {
    Value::list(trials.into_iter().map(TrialCode::to_string))
}

pub(crate) fn introduce(interp: &mut Interp, job: &Job) -> Result<()> {
    interp.session().log.enter(Stage::Introduction);
    if job.mode.testing {
        interp.call("command", &["This is a test.\nNothing is being recorded.".into()])?;
    }
    match script::source(interp, &prefs::INTRO_FILE.get(interp)?) {
        // Practice may repeat until it is done right, which a bot that guesses never achieves.
        Err(halt) if halt.message() == Session::BOT_IS_STUCK => {
            interp.session().has_left_introduction = true;
            carry_on(interp, halt);
            Ok(())
        }
        outcome => outcome,
    }
}

/// Makes a warning of an error that need not end the session, and logs it the first time.
pub(crate) fn carry_on(interp: &mut Interp, error: Error) {
    let warning = Diagnostic::new(Severity::Warning, error.message()).at(error.location());
    let findings = &mut Loaded::of(interp).findings;
    if findings.count(Severity::Warning) < MAX_WARNINGS && findings.iter().all(|it| *it != warning)
    {
        let notice = warning.to_string().chars().take(1000).collect();
        findings.push(warning);
        interp.session().log.record(EventKind::Notice(notice));
    }
}

pub(crate) fn run_trials(interp: &mut Interp) -> Result<()> {
    let paradigm = paradigm(interp)?;
    interp.session().log.enter(Stage::Trials);
    interp.call("notifyExperimenter", &[PRACTICE_NOTICE.into()])?;
    let trials = interp.global("ExpItems").unwrap_or_default();
    interp.call(&paradigm, &[trials])?;
    paradigms::leave(interp)
}

/// The name in `Experiment`, if there is such a command.
pub(crate) fn paradigm(interp: &Interp) -> Result<String, Error> {
    let name = prefs::EXPERIMENT.get(interp)?;
    if interp.has_command(&name) {
        return Ok(name);
    }
    let known = paradigms::names().collect::<Vec<_>>().join(", ");
    let complaint = format!("is \"{name}\", which is neither a proc nor one of {known}");
    Err(prefs::EXPERIMENT.fault(interp, &complaint))
}

pub(crate) fn conclude(interp: &mut Interp) -> Result<()> {
    interp.session().log.enter(Stage::Conclusion);
    interp.call("closeResults", &[])?;
    script::source(interp, &prefs::CONCL_FILE.get(interp)?)
}
