//! A study as a stream of small messages.

use dwell_experiment::memory::Gauge;
use dwell_experiment::{Study, StudyError};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tokio_stream::{Stream, StreamExt};

use crate::v1::study_chunk::Piece;
use crate::v1::{Mark, StudyChunk};
use crate::{CallError, Malformed};

const CHUNK_BYTES: usize = 256 << 10;
const MAX_PATH_BYTES: usize = 4096;

/// Why a study did not arrive.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum TransferError {
    /// The stream broke off, or was not a study.
    #[error(transparent)]
    Call(#[from] CallError),
    /// The study is too large or has an unsafe path.
    #[error(transparent)]
    Study(#[from] StudyError),
}

/// The messages that carry a study, made only as fast as they are taken.
///
/// Call it within a Tokio runtime.
pub fn send_study(study: Study) -> impl Stream<Item = StudyChunk> + Send + Unpin {
    let (sender, receiver) = mpsc::channel(4);
    tokio::spawn(async move {
        let send = |piece| sender.send(StudyChunk { piece: Some(piece) });
        send(Piece::Name(study.name().to_owned())).await?;
        for (path, bytes) in study.files() {
            send(Piece::Path(path.to_owned())).await?;
            for data in bytes.chunks(CHUNK_BYTES) {
                send(Piece::Data(data.to_vec())).await?;
            }
        }
        send(Piece::End(Mark {})).await
    });
    ReceiverStream::new(receiver)
}

/// Gathers a study, giving up at the first message that passes a limit or has an unsafe name.
pub async fn receive_study(
    mut chunks: impl Stream<Item = Result<StudyChunk, tonic::Status>> + Unpin,
) -> Result<Study, TransferError> {
    let malformed = || CallError::from(Malformed("study"));
    let mut name: Option<String> = None;
    let mut files: Vec<(String, Vec<u8>)> = Vec::new();
    let mut size = 0;
    let mut memory = Gauge::default();
    loop {
        let chunk = chunks.next().await.ok_or_else(malformed)?.map_err(CallError::from)?;
        match (&name, chunk.piece.ok_or_else(malformed)?) {
            (None, Piece::Name(given)) if given.len() <= MAX_PATH_BYTES => {
                Study::new::<Vec<u8>>(&given, [])?;
                name = Some(given);
            }
            (Some(name), Piece::Path(path)) if path.len() <= MAX_PATH_BYTES => {
                if files.len() == Study::MAX_FILES {
                    return Err(StudyError::TooLarge.into());
                }
                Study::new(name, [(path.clone(), [])])?;
                files.push((path, Vec::new()));
            }
            // Empty pieces could go on for ever without reaching a limit.
            (Some(_), Piece::Data(data)) if !data.is_empty() => {
                size += data.len() as u64;
                if size > Study::MAX_BYTES {
                    return Err(StudyError::TooLarge.into());
                }
                let (_, bytes) = files.last_mut().ok_or_else(malformed)?;
                if bytes.is_empty() {
                    memory.allow(data.len()).map_err(StudyError::from)?;
                    *bytes = data;
                } else {
                    memory.reserve(bytes, data.len()).map_err(StudyError::from)?;
                    bytes.extend(data);
                }
            }
            (Some(name), Piece::End(_)) => return Ok(Study::from_buffers(name, files)?),
            _ => return Err(malformed().into()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Why a study is refused that has no end, so that only a check on the way can refuse it.
    async fn refusal(pieces: impl IntoIterator<Item = Piece>) -> String {
        let pieces = [Piece::Name("s".to_owned())].into_iter().chain(pieces);
        let chunks = tokio_stream::iter(pieces.map(|piece| StudyChunk { piece: Some(piece) }));
        receive_study(chunks.map(Ok)).await.unwrap_err().to_string()
    }

    #[tokio::test]
    async fn limits_and_paths_are_checked_on_the_way_in() {
        let path = |number: usize| Piece::Path(number.to_string());
        assert!(refusal((0..Study::MAX_FILES).map(path)).await.contains("no valid study"));
        assert!(refusal((0..=Study::MAX_FILES).map(path)).await.contains("a study may hold"));
        // Zeroes that nobody touches take no memory.
        let large = (0..1025).flat_map(|number| [path(number), Piece::Data(vec![0; 1 << 20])]);
        assert!(refusal(large).await.contains("a study may hold"));
        for path in ["../x", "/x", "a\\..\\x", "a\nb"] {
            assert!(refusal([Piece::Path(path.into())]).await.contains("cannot be the name"));
        }
    }

    #[tokio::test]
    async fn a_study_arrives_whole_or_not_at_all() {
        let long = (0..CHUNK_BYTES * 2 + 1).map(|n| (n % 251) as u8).collect();
        let files = [("Items", vec![1]), ("items", vec![2]), ("empty", vec![]), ("a/long", long)];
        let study = Study::new("s", files.map(|(path, bytes)| (path.to_owned(), bytes))).unwrap();
        let first = |count| send_study(study.clone()).take(count).map(Ok);
        let count = send_study(study.clone()).collect::<Vec<_>>().await.len();
        assert!(receive_study(first(count)).await.unwrap() == study);
        assert!(receive_study(first(count - 1)).await.is_err());
    }
}
