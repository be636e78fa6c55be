//! One query, from its request to the pieces of its answer.

use std::fmt::Arguments;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use dwell_proto::Pool;
use dwell_proto::v1::analyze_response::{Chunk, Piece};
use dwell_proto::v1::{AnalyzeRequest, AnalyzeResponse};
use prost::Message;
use thread_priority::ThreadPriority;
use tokio::sync::{Semaphore, mpsc, oneshot};
use tonic::Status;

use super::cache::{self, Entry};
use super::{Replies, Selection, Sessions, status};
use crate::engine::{self, Origin};
use crate::output::{Pace, Sink};
use crate::script::Limits;
use crate::{ConditionFile, Error, Flags, Question};

pub(super) const MAX_FLAG_BYTES: usize = 64 << 10;
const MAX_RESULT_BYTES: usize = 256 << 20;
const CHUNK_BYTES: usize = 256 << 10;

/// A request that has been checked.
pub(super) struct Job {
    pub request: AnalyzeRequest,
    pool: Pool,
    task: Task,
}

enum Task {
    Flags(Flags),
    Question(Box<Question>),
}

impl TryFrom<AnalyzeRequest> for Job {
    type Error = Status;

    fn try_from(request: AnalyzeRequest) -> Result<Self, Status> {
        let words = request.flags.iter().chain([&request.question]);
        if words.map(|word| word.len() + 1).sum::<usize>() > MAX_FLAG_BYTES {
            return Err(Status::invalid_argument("the flags are longer than 64 KiB"));
        }
        let task = match &*request.question {
            "" => Flags::parse(&request.flags).map(Task::Flags).map_err(|it| it.to_string()),
            json => serde_json::from_str(json)
                .map(Task::Question)
                .map_err(|it| format!("in the question: {it}")),
        };
        let task = task.map_err(|cause| status(&Error::Query(cause)))?;
        Ok(Self { pool: request.pool.try_into()?, task, request })
    }
}

impl Job {
    /// Dropping the future stops the thread: at its next row, Tcl command or piece of output.
    pub(super) async fn run(
        self,
        source: Arc<impl Sessions>,
        turns: Arc<Semaphore>,
        replies: &Replies,
    ) -> Result<(), Status> {
        let turn = turns.acquire_owned().await.map_err(|_| Status::unavailable("shutting down"))?;
        let cut_off = CutOffOnDrop::default();
        let limits = Limits { cut_off: Arc::clone(&cut_off.0), bytes: MAX_RESULT_BYTES };
        let ((sender, mut pieces), (end, outcome)) = (mpsc::channel(1), oneshot::channel());
        // Not one of tokio's threads, since a priority once lowered cannot be raised again.
        std::thread::Builder::new().name("query".to_owned()).spawn(move || {
            let (_turn, mut sink) = (turn, Pieces { sender, pace: Pace::new(), copy: None });
            _ = end.send(self.answer(&*source, limits, &mut sink));
        })?;
        while let Some(piece) = pieces.recv().await {
            _ = replies.send(Ok(piece)).await;
        }
        outcome.await.map_err(|_| Status::internal("the analyzer crashed on this query"))?
    }

    fn answer(
        &self,
        source: &impl Sessions,
        limits: Limits,
        sink: &mut Pieces,
    ) -> Result<(), Status> {
        let Self { request, pool, task } = self;
        let (study, pool) = (&*request.study, *pool);
        let Selection { sessions, omissions } =
            source.sessions(study, pool).map_err(|cause| status(&cause.into()))?;
        // Only now, since reading the log takes locks for which the booths' writer may wait.
        _ = ThreadPriority::Min.set_for_current();
        omissions.iter().for_each(|omission| sink.say(omission));
        if sessions.is_empty() {
            return Err(Status::not_found(match pool {
                _ if !omissions.is_empty() => format!("every session of {study} is left out"),
                Pool::People => format!(
                    "{study} has no sessions by people; add --simulated or --pilot for the others"
                ),
                _ => format!("{study} has no {pool} sessions"),
            }));
        }

        let entry = source.cache().map(|folder| Entry::new(folder, request, &sessions));
        if let Some(pieces) = entry.as_ref().and_then(Entry::read) {
            return pieces.into_iter().try_for_each(|it| sink.send(it)).map_err(|it| status(&it));
        }
        sink.copy = entry.is_some().then(Vec::new);
        let file = ConditionFile::new(&request.condition_file_name, &request.condition_file);
        let origin = Origin::Log { study, pool, sessions: &sessions };
        let outcome = match task {
            Task::Flags(flags) => engine::run(&file, flags, origin, limits, sink),
            Task::Question(question) => question.run(&file, origin, "-", limits, sink),
        };
        if let (Ok(()), Some(entry), Some(copy)) = (&outcome, entry, &sink.copy) {
            entry.write(copy);
        }
        outcome.map_err(|error| status(&error))
    }
}

#[derive(Default)]
struct CutOffOnDrop(Arc<AtomicBool>);

impl Drop for CutOffOnDrop {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

struct Pieces {
    sender: mpsc::Sender<AnalyzeResponse>,
    pace: Pace,
    /// For the cache, while it is small enough.
    copy: Option<Vec<u8>>,
}

impl Pieces {
    fn send(&mut self, response: AnalyzeResponse) -> Result<(), Error> {
        self.copy
            .iter_mut()
            .for_each(|copy| copy.extend(response.encode_length_delimited_to_vec()));
        self.copy.take_if(|copy| copy.len() > cache::MAX_ENTRY_BYTES);
        self.sender.blocking_send(response).map_err(|_| Error::CutOff)
    }
}

impl Sink for Pieces {
    fn write(&mut self, name: Option<&str>, mut bytes: &[u8]) -> Result<(), Error> {
        loop {
            let data;
            (data, bytes) = bytes.split_at(bytes.len().min(CHUNK_BYTES));
            let chunk = Chunk {
                file: name.map(str::to_owned),
                data: data.to_vec(),
                last: bytes.is_empty(),
            };
            self.send(AnalyzeResponse { piece: Some(Piece::Chunk(chunk)) })?;
            if bytes.is_empty() {
                return Ok(());
            }
        }
    }

    fn say(&mut self, message: &str) {
        let message = &message[..message.floor_char_boundary(CHUNK_BYTES)];
        _ = self.send(AnalyzeResponse { piece: Some(Piece::Message(message.to_owned())) });
    }

    fn progress(&mut self, progress: Arguments) {
        if self.pace.is_due() {
            _ = self.sender.try_send(AnalyzeResponse {
                piece: Some(Piece::Progress(format!("{:.200}", progress.to_string()))),
            });
        }
    }
}
