//! The thread that encodes, appends and syncs a session's events, so that no trial waits for it.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{io, thread};

use dwell_experiment::event::{Ending, Event, EventKind, Micros};
use dwell_proto::{MAX_EVENT_BYTES, Tally, encode_event};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tracing::{error, warn};

use super::{Backlog, Batch, Journal};
use crate::Recorder;

/// Bounds how long an event waits for its sync when a bot runs flat out.
const MAX_BATCH: usize = 4096;
/// Of a failure's message. The coordinator keeps it in memory and sends it with every status.
const MAX_MESSAGE_CHARS: usize = 2000;
/// How soon a write that failed is tried again, if no event comes first.
const RETRY: Duration = Duration::from_millis(200);

pub(crate) struct Writer {
    events: mpsc::Sender<Event>,
    backlog: Backlog,
    thread: thread::JoinHandle<Option<Incomplete>>,
}

impl Writer {
    /// Events come out of the receiver once they are synced, so the log is never ahead of the
    /// journal. Without a journal, or while its disk fails, they still come out: the log may then
    /// be their only chance.
    pub(crate) fn spawn(
        journal: Option<Journal>,
        backlog: Backlog,
    ) -> io::Result<(Self, UnboundedReceiver<Batch>)> {
        let (events, inbox) = mpsc::channel();
        let (outbox, batches) = unbounded_channel();
        let journal =
            journal.map(|journal| Incomplete { journal, backlog: backlog.clone(), events: 0 });
        let work = move || run(journal, &inbox, &outbox);
        let thread = thread::Builder::new().name("journal".to_owned()).spawn(work)?;
        Ok((Self { events, backlog, thread }, batches))
    }

    pub(crate) fn recorder(&self) -> Recorder {
        let events = self.events.clone();
        let backlog = self.backlog.clone();
        Box::new(move |event| {
            backlog.add_event();
            // Whatever comes after the ending is not part of the session.
            events.send(event).ok();
        })
    }

    /// Records the ending, no earlier than the event before it, and waits for the disk. Gives the
    /// journal back if the disk has not taken all of it.
    pub(crate) fn finish(self, at: Micros, ending: Ending) -> Option<Incomplete> {
        self.recorder()(Event { at, kind: EventKind::Ended(ending) });
        self.thread.join().unwrap_or_else(|_| {
            error!("the journal's writer failed; restart the station to send what it had written");
            None
        })
    }
}

/// A journal whose file does not hold the whole of its part yet.
pub(crate) struct Incomplete {
    journal: Journal,
    backlog: Backlog,
    /// How many it has been given, written or not.
    events: u64,
}

impl Incomplete {
    /// Writes what the file lacks, and returns whether the disk took it.
    pub(crate) fn try_to_complete(&mut self) -> bool {
        self.append(&[]);
        !self.is_behind()
    }

    /// Makes a last attempt, and says what is lost if that fails.
    pub(crate) fn abandon(mut self) {
        self.append(&[]);
        let Some(fault) = self.backlog.journal_fault() else { return };
        match self.backlog.unstored() {
            0 => warn!("{fault}; the end of that session is kept only by the coordinator"),
            lost => error!("{fault}; the last {lost} events of that session are lost"),
        }
    }

    fn is_behind(&self) -> bool {
        self.backlog.journal_fault().is_some()
    }

    fn append(&mut self, events: &[Vec<u8>]) {
        self.events += events.len() as u64;
        let fault = self.journal.append(events).err().map(|cause| cause.to_string());
        match &fault {
            None => self.backlog.note_stored(self.events),
            Some(_) if self.is_behind() => {}
            Some(fault) => warn!("{fault}; events are kept in memory until they can be written"),
        }
        self.backlog.set_journal_fault(fault);
    }
}

fn run(
    mut journal: Option<Incomplete>,
    inbox: &mpsc::Receiver<Event>,
    outbox: &UnboundedSender<Batch>,
) -> Option<Incomplete> {
    let mut encoder = Encoder::default();
    loop {
        let first = match journal.as_mut().filter(|journal| journal.is_behind()) {
            None => inbox.recv().ok()?,
            Some(behind) => match inbox.recv_timeout(RETRY) {
                Ok(event) => event,
                Err(RecvTimeoutError::Timeout) => {
                    behind.try_to_complete();
                    continue;
                }
                Err(RecvTimeoutError::Disconnected) => return journal,
            },
        };
        let batch = encoder.batch([first].into_iter().chain(inbox.try_iter()).take(MAX_BATCH));
        if let Some(journal) = &mut journal {
            journal.append(&batch.events);
        }
        let is_last = batch.total.is_some();
        let _ = outbox.send(batch);
        if is_last {
            return journal.filter(Incomplete::is_behind);
        }
    }
}

#[derive(Default)]
struct Encoder {
    tally: Tally,
    latest: Micros,
}

impl Encoder {
    /// Takes events up to the ending, if that is among them.
    fn batch(&mut self, events: impl Iterator<Item = Event>) -> Batch {
        let mut batch = Batch::default();
        for mut event in events {
            self.latest = self.latest.max(event.at);
            let is_last = matches!(event.kind, EventKind::Ended(_));
            if is_last {
                event.at = self.latest;
            }
            let bytes = encode_within_limit(event);
            self.tally.add(&bytes);
            batch.events.push(bytes);
            if is_last {
                batch.total = Some(self.tally);
                break;
            }
        }
        batch
    }
}

/// The log would refuse an outsize event, and with it all that came after.
fn encode_within_limit(mut event: Event) -> Vec<u8> {
    if let EventKind::Ended(Ending::Failed(message)) = &mut event.kind {
        *message = message.chars().take(MAX_MESSAGE_CHARS).collect();
    }
    let (at, bytes) = (event.at, encode_event(event));
    if bytes.len() <= MAX_EVENT_BYTES {
        return bytes;
    }
    let notice = format!(
        "an event of {} bytes was too large to record; the limit is {MAX_EVENT_BYTES}",
        bytes.len()
    );
    warn!("{notice}");
    encode_event(Event { at, kind: EventKind::Notice(notice) })
}
