//! What a push changes, and who has already run the study. Results are pooled by the study's
//! name, so whoever pushes must be told of both.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;

use dwell_experiment::script::{self, Loaded};
use dwell_experiment::{Study, Subject, TrialCode};
use tonic::Code;
use tonic::transport::Channel;

use crate::v1::archive_client::ArchiveClient;
use crate::v1::study_chunk::Piece;
use crate::{CallError, Client, Malformed, Pool, Revision, SessionSummary, v1};

/// Items are read from smaller files, so of a larger one it is enough to know whether it changed.
const MAX_KEPT_FILE_BYTES: usize = 16 << 20;
/// Nor are sounds and pictures kept, of which a study may have a gigabyte.
const MEDIA: [&str; 12] =
    ["aif", "aiff", "bmp", "flac", "gif", "jpeg", "jpg", "mp3", "ogg", "png", "ppm", "wav"];

/// A study that has been pushed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Pushed {
    /// What new sessions get.
    pub revision: Revision,
    /// The rows of its Latin square.
    pub lists: u32,
    /// How it differs from the revision before, a sentence each.
    pub changes: Vec<String>,
    /// Who has run another revision, if any people or pilots have.
    pub warning: Option<String>,
}

/// Like [`Client::push`], and also finds out what that changes and for whom.
pub async fn push_revision(channel: Channel, study: &Study) -> Result<Pushed, CallError> {
    // Pushing again is the cure for a damaged revision, so failing to read one is no obstacle.
    let changes = match changes(channel.clone(), study).await {
        Ok(changes) => changes,
        Err(error) if error.code() == Code::NotFound => Vec::new(),
        Err(error) => vec![format!("what changed is not known: {error}")],
    };
    let client = Client::new(channel);
    let (revision, lists) = client.push(study).await?;
    let mut sessions = client.status().await?.sessions;
    sessions.retain(|session| session.study == study.name() && session.revision != revision);
    let mut pushed = Pushed { revision, lists, changes, warning: None };
    let groups = [(Pool::People, "subject"), (Pool::Pilot, "pilot"), (Pool::Simulated, "bot")];
    let who: Vec<_> =
        groups.iter().filter_map(|&(pool, noun)| who(&sessions, pool, noun)).collect();
    let sentence = format!("other revisions of {} were run by {}", study.name(), who.join(" and "));
    if sessions.iter().any(|session| session.pool != Pool::Simulated) {
        pushed.warning = Some(format!(
            "{sentence}; exports and analyses pool old and new sessions, so push a different study under a different name"
        ));
    } else if !sessions.is_empty() {
        pushed.changes.push(sentence);
    }
    Ok(pushed)
}

fn who(sessions: &[SessionSummary], pool: Pool, noun: &str) -> Option<String> {
    let of_pool = sessions.iter().filter(|session| session.pool == pool);
    let subjects = Vec::from_iter(BTreeSet::from_iter(of_pool.map(|session| session.subject)));
    let plural = if subjects.len() == 1 { "" } else { "s" };
    (!subjects.is_empty())
        .then(|| format!("{} {noun}{plural} ({})", subjects.len(), some_of(&subjects)))
}

/// One file of the revision before, as far as it has arrived.
struct Earlier<'a> {
    path: String,
    /// What has yet to be matched of the new file of that path. `None` once they differ.
    unmatched: Option<&'a [u8]>,
    /// `None` if it is not worth keeping.
    bytes: Option<Vec<u8>>,
}

async fn changes(channel: Channel, study: &Study) -> Result<Vec<String>, CallError> {
    let new_files: BTreeMap<_, _> = study.files().collect();
    let old_files = fetch(channel, study.name(), &new_files).await?;
    let is_same = |file: &Earlier| file.unmatched.is_some_and(<[u8]>::is_empty);
    let files = Difference::of(
        old_files.iter().map(|file| (&*file.path, is_same(file))),
        new_files.keys().copied(),
    );
    let Some(files) = files.describe("files") else {
        return Ok(vec!["nothing has changed since the last push".to_owned()]);
    };
    let kept = old_files.into_iter().map(|file| (file.path, file.bytes.unwrap_or_default()));
    let old = Study::new(study.name(), kept).map_err(|_| Malformed("study"))?;
    let new = study.clone();
    let items = tokio::task::spawn_blocking(move || {
        let old = wordings(&old);
        let new = wordings(&new);
        let compared = old.iter().map(|(code, wording)| (code, new.get(code) == Some(wording)));
        Difference::of(compared, new.keys()).describe("items")
    });
    Ok([Some(files), items.await.ok().flatten()].into_iter().flatten().collect())
}

async fn fetch<'a>(
    channel: Channel,
    study: &str,
    new_files: &BTreeMap<&str, &'a [u8]>,
) -> Result<Vec<Earlier<'a>>, CallError> {
    let request = v1::GetStudyRequest { study: study.to_owned() };
    let mut chunks = ArchiveClient::new(channel).get_study(request).await?.into_inner();
    let mut files = Vec::<Earlier>::new();
    while let Some(chunk) = chunks.message().await? {
        match chunk.piece {
            Some(Piece::Path(path)) => {
                let extension = path.rsplit('.').next().unwrap_or_default().to_lowercase();
                let bytes = (!MEDIA.contains(&&*extension)).then(Vec::new);
                files.push(Earlier { unmatched: new_files.get(&*path).copied(), path, bytes });
            }
            Some(Piece::Data(data)) => {
                let file = files.last_mut().ok_or(Malformed("study"))?;
                file.unmatched = file.unmatched.and_then(|rest| rest.strip_prefix(&data[..]));
                file.bytes.take_if(|bytes| bytes.len() + data.len() > MAX_KEPT_FILE_BYTES);
                if let Some(bytes) = &mut file.bytes {
                    bytes.extend(data);
                }
            }
            _ => {}
        }
    }
    Ok(files)
}

/// Each item's text and questions, as far as the study loads.
fn wordings(study: &Study) -> BTreeMap<TrialCode, Vec<String>> {
    let mut interp = script::interp(study, Subject(1), 1);
    // The new revision has been checked, and the old one's faults no longer matter.
    _ = script::load(&mut interp);
    let items = Loaded::of(&mut interp).items().iter().map(|item| {
        let lines = item.sentence.iter().chain(&item.questions);
        (item.code.clone(), lines.map(|line| line.text.clone()).collect())
    });
    items.collect()
}

/// The names of the files or items that differ between two revisions.
struct Difference<T> {
    changed: Vec<T>,
    added: Vec<T>,
    removed: Vec<T>,
}

impl<T: Ord + Display> Difference<T> {
    /// Each old name comes with whether the new revision has the same under it.
    fn of(old: impl Iterator<Item = (T, bool)>, new: impl Iterator<Item = T>) -> Self {
        let mut unmatched = BTreeSet::from_iter(new);
        let mut changed = Vec::new();
        let mut removed = Vec::new();
        for (name, is_same) in old {
            if !unmatched.remove(&name) {
                removed.push(name);
            } else if !is_same {
                changed.push(name);
            }
        }
        Self { changed, added: unmatched.into_iter().collect(), removed }
    }

    fn describe(&self, things: &str) -> Option<String> {
        let kinds =
            [("changed", &self.changed), ("added", &self.added), ("removed", &self.removed)];
        let found = kinds.into_iter().filter(|(_, names)| !names.is_empty());
        let parts: Vec<_> = found
            .map(|(verb, names)| format!("{} {verb} ({})", names.len(), some_of(names)))
            .collect();
        (!parts.is_empty()).then(|| format!("{things} since the last push: {}", parts.join(", ")))
    }
}

fn some_of(things: &[impl Display]) -> String {
    const SHOWN: usize = 6;
    let shown = Vec::from_iter(things.iter().take(SHOWN).map(ToString::to_string)).join(", ");
    if things.len() > SHOWN { shown + ", …" } else { shown }
}
