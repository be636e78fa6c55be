//! One subject's session in an embedded lab, with the result files kept up to date.

use std::io::{self, Write};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use dwell_experiment::event::EventKind;
use dwell_experiment::{Study, Subject};
use dwell_proto::{Client, Exported, SessionState, SessionSummary};
use dwell_station::Presenter;

use super::results::Results;
use crate::embedded::{Lab, Seats};
use crate::export::{Clash, Replace, list_session, write_session};
use crate::store::{BOOTH, Marker, OpenStore};

/// Starts a session of `study`, or with none continues the subject's own. The caller has the
/// store's lock.
pub(super) fn run(
    results: &Results,
    subject: Subject,
    study: Option<Study>,
    presenter: Box<dyn Presenter>,
    verbosity: u8,
) -> Result<()> {
    let store = results.store(subject);
    let (progress, trials) = mpsc::channel();
    let open = store.open(presenter, verbosity, move |event| {
        if matches!(event.kind, EventKind::TrialEnded | EventKind::Entered(_) | EventKind::Resumed)
        {
            progress.send(()).ok();
        }
    })?;
    let lab = &open.lab;
    let session = match study {
        Some(study) => {
            lab.push(&study)?;
            // The coordinator and the station are about to read a copy each.
            let name = study.name().to_owned();
            drop(study);
            let seats = Seats::One(BOOTH, results.side);
            lab.seat(&name, seats, Some(subject), None)?.pop().context("no session was started")?
        }
        None => {
            let session = lab.status()?.sessions.pop().context("that session never began")?;
            // Files that someone has edited since are not ours to replace.
            export(lab, results, &session, Replace::Outgrown)?;
            store.mark(Marker::Unexported, true)?;
            lab.resume(session.id, BOOTH)?
        }
    };
    follow(&open, results, &session, &trials);
    let session =
        open.settle(&session, |lab, session| export_all(lab, results, session, Replace::Any))?;

    let dat = results.folder.join(format!("{}.dat", session.label()));
    if session.state != SessionState::Complete {
        bail!(
            "subject {subject}: {}\nWhat was done is in {}. To go on, run this with -s {subject} --continue",
            session.outcome(),
            dat.display()
        );
    }
    Ok(writeln!(io::stdout(), "Subject {subject} is complete: {}", dat.display())?)
}

/// Rewrites the files after each trial until the session ends, so that a crash finds them whole.
fn follow(open: &OpenStore, results: &Results, session: &SessionSummary, trials: &Receiver<()>) {
    /// Time for a trial's last events to reach the log. It falls within the pause that follows.
    const SETTLING: Duration = Duration::from_millis(100);
    const POLL: Duration = Duration::from_millis(500);
    let mut has_warned = false;
    while open.is_running() {
        if trials.recv_timeout(POLL).is_err() {
            continue;
        }
        thread::sleep(SETTLING);
        if open.is_writable()
            && let Err(error) = export(&open.lab, results, session, Replace::Any)
            && !std::mem::replace(&mut has_warned, true)
        {
            eprintln!("warning: {error:#}; the session goes on, and its journal has everything");
        }
    }
}

fn export(
    lab: &Lab,
    results: &Results,
    session: &SessionSummary,
    replace: Replace,
) -> Result<Exported> {
    let exported = lab.block_on(Client::new(lab.channel()).export_one(session))?;
    let exported = exported.context("the session is not in its store")?;
    write_session(&results.folder, &exported.listed(), replace)?;
    Ok(exported)
}

/// Writes the files of a session that has stopped, takes included.
fn export_all(
    lab: &Lab,
    results: &Results,
    session: &SessionSummary,
    replace: Replace,
) -> Result<()> {
    let exported = export(lab, results, session, replace)?;
    // The subject's own files have all that the table would, so the session has not failed.
    if let Err(error) = list_session(&results.folder, &exported.listed()) {
        eprintln!(
            "warning: subject {} is not in the table of sessions: {error:#}",
            session.label()
        );
    }
    lab.write_takes(&results.folder, &[exported.record], Clash::KeepBoth)
}

/// Brings up to date the files of any session that ended in a crash.
pub(super) fn recover(results: &Results) {
    for subject in results.marked(Marker::Unexported).unwrap_or_default() {
        match results
            .store(subject)
            .recover(|lab, it| export_all(lab, results, it, Replace::Outgrown))
        {
            Ok(true) => {
                eprintln!("note: subject {subject}'s files are up to date with its journal")
            }
            Ok(false) => eprintln!("note: another `dwell run` is running subject {subject}"),
            Err(error) => eprintln!("warning: subject {subject}'s files may be behind: {error:#}"),
        }
    }
}
