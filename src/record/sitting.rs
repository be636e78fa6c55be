//! One session of the recorder in an embedded lab, with its files kept up to date.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use dwell_experiment::Study;
use dwell_experiment::event::{Event, EventKind};
use dwell_experiment::results::place_takes;
use dwell_proto::{Client, SessionState, SessionSummary};
use dwell_station::Presenter;

use super::response::Response;
use crate::embedded::Lab;
use crate::export::{Clash, Takes};
use crate::store::{BOOTH, Marker, OpenStore};

const POLL: Duration = Duration::from_millis(100);

/// Starts a session of `study`, or with none continues the one that is there.
pub(super) fn run(
    response: &Response,
    study: Option<&Study>,
    presenter: Box<dyn Presenter>,
) -> Result<()> {
    let (store, news) = (response.store(), Arc::new(AtomicUsize::new(0)));
    let _lock = store.lock()?.with_context(|| {
        format!(
            "another `dwell record` is running {}; end that one first",
            response.log().display()
        )
    })?;
    let told = Arc::clone(&news);
    let open = store.open(presenter, 0, move |event| {
        told.fetch_add(usize::from(is_news(event)), Ordering::Relaxed);
    })?;
    let lab = &open.lab;
    let mut files = Files::new(lab, response);
    store.mark(Marker::Unexported, true)?;
    let session = match study {
        Some(study) => {
            lab.push(study)?;
            lab.start(study.name(), BOOTH, None, None)?
        }
        None => {
            let session = lab.status()?.sessions.pop().context("that session never began")?;
            files.update(&session)?;
            lab.resume(session.id, BOOTH)?
        }
    };
    files.follow(&open, &session, &news);
    let written = files.written;
    let session = open.settle(&session, |lab, session| {
        Files { lab, response, written }.update(session).map(drop)
    })?;

    let log = response.log();
    if !log.exists() {
        response.release()?;
        bail!("nothing was recorded: {}", session.outcome());
    }
    if session.state != SessionState::Complete {
        let (outcome, log) = (session.outcome(), log.display());
        bail!("{outcome}\nWhat was done is in {log}. To go on, run this with --continue");
    }
    Ok(writeln!(io::stdout(), "The session is complete: {}", log.display())?)
}

/// Brings up to date the files of a session that ended in a crash.
pub(super) fn recover(response: &Response) {
    let log = response.log();
    match response.store().recover(|lab, it| Files::new(lab, response).update(it).map(drop)) {
        Ok(true) => eprintln!("note: {} is up to date with its journal", log.display()),
        Ok(false) => eprintln!("note: another `dwell record` is running {}", log.display()),
        Err(error) => eprintln!("warning: {} may be behind: {error:#}", log.display()),
    }
}

/// Derives a session's files from its lab.
struct Files<'a> {
    lab: &'a Lab,
    response: &'a Response,
    /// The takes that are in place, which need not be read again.
    written: BTreeSet<String>,
}

impl<'a> Files<'a> {
    fn new(lab: &'a Lab, response: &'a Response) -> Self {
        Self { lab, response, written: BTreeSet::new() }
    }

    /// Updates the files after each take until the session stops, so that a crash finds them whole.
    fn follow(&mut self, open: &OpenStore, session: &SessionSummary, news: &AtomicUsize) {
        let (mut covered, mut has_warned) = (0, false);
        while open.is_running() {
            thread::sleep(POLL);
            let told = news.load(Ordering::Relaxed);
            if covered >= told || !open.is_writable() {
                continue;
            }
            covered = self.update(session).unwrap_or_else(|error| {
                if !std::mem::replace(&mut has_warned, true) {
                    eprintln!(
                        "warning: {error:#}; the session goes on, and its journal has it all"
                    );
                }
                told
            });
        }
    }

    /// Writes all that has reached the lab, and counts the news of the last part that it covers.
    fn update(&mut self, session: &SessionSummary) -> Result<usize> {
        let Some(record) = self.lab.sessions(&session.study, session.pool)?.pop() else {
            return Ok(0);
        };
        self.response.write_log(&record)?;

        let (client, folder) = (Client::new(self.lab.channel()), self.response.takes());
        let mut awaited = 0;
        for placed in place_takes([&record]) {
            let name = placed.path.split_once('/').map_or(&*placed.path, |(_, name)| name);
            if self.written.contains(name) {
                continue;
            }
            if self.lab.block_on(client.fetch_take(placed.take)).is_err() {
                awaited += usize::from(placed.part + 1 == record.parts.len());
                continue;
            }
            let lacking = Takes::at(&folder, [(name.to_owned(), placed.take)], Clash::KeepBoth)?;
            self.lab.block_on(lacking.fetch(&client))?;
            self.written.insert(name.to_owned());
        }
        let events = record.parts.last().into_iter().flat_map(|part| &part.events);
        Ok(events.filter(|event| is_news(event)).count() - awaited)
    }
}

/// Whether an event changes the files.
fn is_news(event: &Event) -> bool {
    use EventKind::{Reading, RecorderBegan, Take};
    matches!(event.kind, RecorderBegan { .. } | Reading(_) | Take(_))
}
