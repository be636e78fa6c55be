//! Reading out the lab as of one moment, while it goes on.
//!
//! The log only grows, short of an erasure, so a count of lab events and each part's tally are a
//! snapshot of it.

use std::sync::Arc;

use dwell_proto::takes::chunks;
use dwell_proto::v1::Record;
use dwell_proto::v1::record::{Part, Piece, StudyFile};
use dwell_proto::{Assignment, MAX_EVENT_BYTES, backup};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;

use crate::handle::Shared;
use crate::lab::Snapshot;
use crate::log::Whole;
use crate::service::internal;
use crate::verify;

type Sender = mpsc::Sender<Result<Record, Status>>;

pub(super) fn records(
    shared: Arc<Shared>,
    with_key: bool,
) -> ReceiverStream<Result<Record, Status>> {
    let (sender, receiver) = mpsc::channel(4);
    tokio::task::spawn_blocking(move || {
        if let Err(failure) = send_all(&shared, with_key, &sender) {
            let _ = sender.blocking_send(Err(failure));
        }
    });
    ReceiverStream::new(receiver)
}

/// Damage is reported and passed over: that is when a copy of the rest is needed most.
fn send_all(shared: &Shared, with_key: bool, sender: &Sender) -> Result<(), Status> {
    let forward = |record| sender.blocking_send(Ok(record)).map_err(|_| Status::cancelled(""));
    let send = |piece| forward(Record { piece: Some(piece) });
    // A backup of a damaged log would only carry the damage on.
    verify::check_files(shared)?;
    let Snapshot { lab_events, erasures, takes, sessions } =
        shared.writer.ask_blocking(|lab, _| lab.snapshot())?;
    if with_key {
        send(Piece::Authority(shared.authority.to_pem()))?;
    }
    // A revision is stored before the log names it, so these include all that it names.
    for file in shared.studies.files().map_err(internal)? {
        match file {
            Ok(bytes) => {
                for data in bytes.chunks(MAX_EVENT_BYTES) {
                    send(Piece::StudyFile(StudyFile { data: data.to_vec(), last: false }))?;
                }
                send(Piece::StudyFile(StudyFile { data: Vec::new(), last: true }))?;
            }
            Err(damage) => send(Piece::Warning(damage.to_string()))?,
        }
    }
    for index in 0..lab_events {
        let event = shared.log()?.lab_event(index).or_else(|_| {
            verify::verify(shared)?;
            shared.log()?.lab_event(index).map_err(internal)
        })?;
        send(Piece::LabEvent(event))?;
    }
    for checksum in takes {
        let path = shared.takes.path(checksum);
        if verify::check_take(shared, checksum)? {
            for data in chunks(&path).map_err(internal)? {
                send(Piece::TakeFile(data.map_err(internal)?))?;
            }
            send(Piece::TakeFile(Vec::new()))?;
        } else {
            send(Piece::Warning(format!("the take {} is missing or damaged", path.display())))?;
        }
    }
    for session in &sessions {
        let Some(whole) = shared.read_session(session, &mut Vec::new())? else { continue };
        let Whole { stored, assignment: first, events } = whole;
        for (part, events) in stored.parts.iter().zip(events) {
            if part.booth.is_empty() {
                // It is known only from a later part's journal.
                continue;
            }
            let is_last = part.id.number as usize + 1 == stored.parts.len();
            let assignment =
                Assignment { part: part.id, booth: part.booth.clone(), ..first.clone() };
            let header = Part {
                assignment: Some((&assignment).into()),
                tally: Some(part.tally.into()),
                // Another lab must not take what is left of it for the whole.
                ending: part.ending.clone().filter(|_| !part.is_damaged).map(Into::into),
                summary: is_last.then(|| stored.summary.clone().into()),
                transcribed: false,
            };
            backup::part_records(header, events).into_iter().try_for_each(forward)?;
        }
    }
    for sentence in shared.writer.ask_blocking(|lab, _| lab.missing())? {
        send(Piece::Warning(sentence))?;
    }
    if shared.writer.ask_blocking(|lab, _| lab.erasures().len())? != erasures {
        return Err(Status::unavailable("a subject was erased during the backup; take it again"));
    }
    // Without it nothing else could be restored, so no one damaged record must cost it.
    if with_key {
        send(Piece::Authority(shared.authority.to_pem()))?;
    }
    send(Piece::End(Vec::new()))
}
