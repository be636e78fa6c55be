//! Importing stations' journals, with the studies and takes beside them. The files are only read.

use std::cmp::Reverse;
use std::path::{Path, PathBuf};

use anyhow::Result;
use dwell_experiment::event::EventKind;
use dwell_proto::journal::{self, Contents};
use dwell_proto::v1::record;
use dwell_proto::{PartId, StudyStore, Tally, decode_event, takes};

use super::Importer;

pub(super) async fn import(importer: &mut Importer, paths: Vec<PathBuf>) -> Result<()> {
    // Each is read twice, since a year's journals need not fit in memory.
    let mut journals = Vec::new();
    for path in paths {
        match journal::read(&path) {
            Ok(it) => journals.push((began(&it), it.assignment.part, it.assignment.revision, path)),
            Err(cause) => importer.refuse(cause),
        }
    }
    // A lab that lacks a study takes the first revision offered, which should be the latest.
    journals.sort_by_key(|&(began, part, ..)| (part.number > 0, Reverse(began)));
    for (_, _, revision, path) in &journals {
        if let Some(cache) = cache(path) {
            importer.add_revision(&StudyStore::at(cache), *revision).await?;
        }
    }
    journals.sort_by_key(|&(began, part, ..)| (part.number, began));
    for (.., path) in &journals {
        let Contents { assignment, events, torn, .. } = journal::read(path)?;
        if !torn.is_empty() {
            let (path, bytes) = (path.display(), torn.len());
            eprintln!("warning: {path} has a torn end; its last {bytes} bytes are left out");
        }
        if events.iter().any(|event| journal::is_gap(event)) {
            eprintln!("warning: {} is damaged; only its sound records come in", path.display());
        }
        let ending = journal::ending(&events).map(Into::into);
        let folder = takes_folder(path, assignment.part);
        if ending.is_none()
            && events.iter().any(|it| matches!(kind(it), Some(EventKind::TakeBegan(_))))
        {
            eprintln!(
                "warning: {} has no ending, so a take that was under way is only in {}; running the station once recovers it",
                path.display(),
                folder.display()
            );
        }
        let (assignment, tally) = (Some((&assignment).into()), Some(Tally::of(&events).into()));
        let part = record::Part { assignment, tally, ending, ..record::Part::default() };
        importer
            .add_part(path, part, events, |take| folder.join(format!("{}.wav", take.number)))
            .await?;
    }
    Ok(())
}

/// By the booth's wall clock.
fn began(journal: &Contents) -> Option<i64> {
    journal.events.iter().find_map(|event| match kind(event)? {
        EventKind::Began(setup) => Some(setup.wall_clock),
        _ => None,
    })
}

fn kind(event: &[u8]) -> Option<EventKind> {
    Some(decode_event(event).ok()??.kind)
}

/// The studies of the station whose journal this is.
fn cache(journal: &Path) -> Option<PathBuf> {
    let journal = journal.canonicalize().ok()?;
    journal.ancestors().skip(1).take(3).map(|folder| folder.join("studies")).find(|it| it.is_dir())
}

/// Where the station whose journal this is has a part's takes, or should have.
fn takes_folder(journal: &Path, part: PartId) -> PathBuf {
    let journal = journal.canonicalize().unwrap_or_else(|_| journal.to_owned());
    let mut folders = journal.ancestors().skip(1).take(3).map(|it| takes::station_folder(it, part));
    let nearest = folders.clone().next().unwrap_or_default();
    folders.find(|folder| folder.is_dir()).unwrap_or(nearest)
}
