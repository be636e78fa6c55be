//! Erasing a subject of `dwell run` from a study's `Results`.

use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Context, Result};
use dwell_experiment::event::Micros;
use dwell_experiment::{Side, Subject};
use dwell_proto::durable;

use super::results::Results;
use crate::export::remove_subject;
use crate::words::date;

/// Whether a study's folder has, or had until it was erased, anything of a subject.
pub(crate) fn has_subject(study: &Path, subject: Subject, side: Option<Side>) -> bool {
    sides(study, side).iter().any(|results| {
        results.has_files(subject)
            || results.erasure(subject).is_some()
            || !stores(results, subject).is_empty()
    })
}

/// Returns a few words on each thing that it removed.
pub(crate) fn erase_subject(
    study: &Path,
    subject: Subject,
    side: Option<Side>,
) -> Result<Vec<String>> {
    let sides = sides(study, side);
    let mut locks = Vec::new();
    for results in &sides {
        let lock = results.store(subject).lock()?;
        locks.push(
            lock.with_context(|| format!("subject {subject} is running; end the session first"))?,
        );
    }

    // First, so that a crash cannot free the number.
    let results = Results::of(study, side);
    let record = results.erasure_path(subject);
    if !record.exists() {
        let user = env::var("USER").or_else(|_| env::var("USERNAME"));
        let user = user.unwrap_or_else(|_| "a user of this computer".to_owned());
        let now = Micros(jiff::Timestamp::now().as_microsecond());
        durable::create_folder(record.parent().unwrap_or(study))?;
        durable::write(&record, format!("erased by {user}, {}\n", date(now)).as_bytes())?;
    }
    let mut removed = Vec::new();
    for store in sides.iter().flat_map(|results| stores(results, subject)) {
        fs::remove_dir_all(&store).map_err(durable::at(&store))?;
        removed.push(store.display().to_string());
    }
    removed.extend(remove_subject(&results.folder, subject, side, &[])?);
    Ok(removed)
}

/// The folder as each side that is meant sees it.
fn sides(study: &Path, side: Option<Side>) -> Vec<Results> {
    let all = [None, Some(Side::Speaker), Some(Side::Listener)].into_iter();
    all.filter(|&own| side.is_none() || own == side).map(|own| Results::of(study, own)).collect()
}

/// The subject's store, and those that were moved aside when its number was used again.
fn stores(results: &Results, subject: Subject) -> Vec<PathBuf> {
    let own = results.store(subject).0;
    let aside = format!("earlier-{}-", subject.label(results.side));
    let entries = own.parent().and_then(|hidden| fs::read_dir(hidden).ok());
    let entries = entries.into_iter().flatten().flatten();
    let is_subjects = |entry: &fs::DirEntry| {
        entry.path() == own || entry.file_name().to_string_lossy().starts_with(&aside)
    };
    entries.filter(is_subjects).map(|entry| entry.path()).collect()
}
