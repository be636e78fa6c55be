//! Answers kept on disk, named by a hash of the program, the query and every event of the data.
//!
//! Nothing here fails: an entry that is missing, damaged or cannot be written is computed again.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::SystemTime;

use dwell_experiment::results::SessionRecord;
use dwell_proto::v1::{AnalyzeRequest, AnalyzeResponse};
use dwell_proto::{Digest, encode_event};
use prost::Message;
use ring::digest::{Context, SHA256, SHA256_OUTPUT_LEN};

/// Beyond this, the entries that were used longest ago are removed.
const MAX_BYTES: u64 = 256 << 20;
pub(super) const MAX_ENTRY_BYTES: usize = 32 << 20;
const MAX_ENTRIES: usize = 2000;

/// Two builds of one version may differ, so the executable's size and time count too.
static PROGRAM: LazyLock<String> = LazyLock::new(|| {
    let executable = std::env::current_exe().and_then(fs::metadata);
    let build = executable.and_then(|it| Ok((it.len(), it.modified()?)));
    format!("{} {:?}", env!("CARGO_PKG_VERSION"), build.unwrap_or((0, SystemTime::now())))
});

pub(super) struct Entry {
    folder: PathBuf,
    key: Digest,
}

impl Entry {
    pub(super) fn new(
        folder: PathBuf,
        request: &AnalyzeRequest,
        sessions: &[SessionRecord],
    ) -> Self {
        // Made now and not on writing, so that an answer is not kept if an erasure has removed the
        // folder meanwhile.
        _ = dwell_proto::durable::create_private_folder(&folder);
        let mut hash = Context::new(&SHA256);
        let mut add = |bytes: &[u8]| {
            hash.update(&(bytes.len() as u64).to_le_bytes());
            hash.update(bytes);
        };
        add(PROGRAM.as_bytes());
        add(&request.encode_to_vec());
        for session in sessions {
            add(format!("{} {} {}", session.label(), session.list, session.itm()).as_bytes());
            for part in &session.parts {
                add(format!("{} {}", part.booth, part.events.len()).as_bytes());
                part.events.iter().for_each(|event| add(&encode_event(event.clone())));
            }
        }
        Self { folder, key: Digest::of(hash.finish().as_ref()) }
    }

    pub(super) fn read(&self) -> Option<Vec<AnalyzeResponse>> {
        let file = File::options().read(true).write(true).open(self.path()).ok()?;
        let mut bytes = Vec::new();
        (&file).take(2 * MAX_ENTRY_BYTES as u64).read_to_end(&mut bytes).ok()?;
        let (seal, mut body) = bytes.split_at_checked(SHA256_OUTPUT_LEN)?;
        if seal != self.seal(body).as_ref() {
            return None;
        }
        _ = file.set_modified(SystemTime::now());
        let next =
            || (!body.is_empty()).then(|| AnalyzeResponse::decode_length_delimited(&mut body).ok());
        std::iter::from_fn(next).collect()
    }

    /// `body` is the responses, each after its length.
    pub(super) fn write(&self, body: &[u8]) {
        let write = || {
            let mut file = tempfile::NamedTempFile::new_in(&self.folder)?;
            file.write_all(self.seal(body).as_ref())?;
            file.write_all(body)?;
            file.persist(self.path())?;
            trim(&self.folder, MAX_BYTES)
        };
        if let Err(cause) = write() {
            tracing::warn!("cannot keep an answer in {}: {cause}", self.folder.display());
        }
    }

    fn path(&self) -> PathBuf {
        self.folder.join(self.key.to_string())
    }

    /// Ties a body to its key, so that neither damage nor a renamed file goes unnoticed.
    fn seal(&self, body: &[u8]) -> ring::digest::Digest {
        let mut hash = Context::new(&SHA256);
        hash.update(&self.key.0);
        hash.update(body);
        hash.finish()
    }
}

fn trim(folder: &Path, most: u64) -> io::Result<()> {
    let describe = |entry: fs::DirEntry| {
        let about = entry.metadata().ok()?;
        Some((about.modified().ok()?, about.len(), entry.path()))
    };
    let mut entries: Vec<_> = fs::read_dir(folder)?.flatten().filter_map(describe).collect();
    entries.sort();
    let mut total = 0;
    for (newer, (_, size, path)) in entries.iter().rev().enumerate() {
        total += size;
        if total > most || newer >= MAX_ENTRIES {
            _ = fs::remove_file(path);
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use dwell_experiment::event::{Event, EventKind, Micros};
    use dwell_experiment::results::Part;
    use dwell_proto::v1::analyze_response::Piece;

    use super::*;

    fn entry(folder: &Path, question: &str, line: &str) -> Entry {
        let events = vec![Event { at: Micros(0), kind: EventKind::Line(line.into()) }];
        let parts = vec![Part { booth: "a".into(), events }];
        let request = AnalyzeRequest { question: question.into(), ..AnalyzeRequest::default() };
        Entry::new(folder.into(), &request, &[SessionRecord { parts, ..SessionRecord::default() }])
    }

    fn answer() -> AnalyzeResponse {
        AnalyzeResponse { piece: Some(Piece::Message("F = 4.2".into())) }
    }

    #[test]
    fn only_the_same_query_of_the_same_data_finds_an_undamaged_answer() {
        let folder = tempfile::tempdir().unwrap();
        let kept = entry(folder.path(), "q", "300");
        kept.write(&answer().encode_length_delimited_to_vec());
        assert_eq!(entry(folder.path(), "q", "300").read(), Some(vec![answer()]));
        for other in [entry(folder.path(), "r", "300"), entry(folder.path(), "q", "301")] {
            fs::copy(kept.path(), other.path()).unwrap();
            assert_eq!(other.read(), None);
        }
        let mut bytes = fs::read(kept.path()).unwrap();
        *bytes.last_mut().unwrap() = b'7';
        fs::write(kept.path(), bytes).unwrap();
        assert_eq!(kept.read(), None);
    }

    #[test]
    fn the_entries_used_longest_ago_make_room() {
        let folder = tempfile::tempdir().unwrap();
        let entries = ["a", "b", "c"].map(|question| entry(folder.path(), question, ""));
        for (age, entry) in (1..).zip(&entries) {
            entry.write(&answer().encode_length_delimited_to_vec());
            let then = SystemTime::now() - Duration::from_secs(60 * age);
            File::options().write(true).open(entry.path()).unwrap().set_modified(then).unwrap();
        }
        entries[2].read().unwrap();
        trim(folder.path(), 2 * fs::metadata(entries[0].path()).unwrap().len()).unwrap();
        assert_eq!(entries.map(|entry| entry.read().is_some()), [true, false, true]);
    }
}
