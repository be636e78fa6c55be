//! Making a data folder from a backup, for a lab that has lost its server.

use std::fs;
use std::path::Path;

use dwell_proto::takes::TakeStore;
use dwell_proto::v1::record::Part;
use dwell_proto::{Assignment, PartId, StudyStore, backup, durable, required};

use crate::folder::Folder;
use crate::lab::{Cause, Import, Lab, Source, Write};
use crate::log::{Events, Log};
use crate::{Error, clock, repair};

/// Parts are synced in groups of this many.
const GROUP: usize = 100;

/// What came back from a backup.
#[derive(Debug)]
#[non_exhaustive]
pub struct Restored {
    /// How many sessions the lab has.
    pub sessions: usize,
    /// Sentences about where the backup is damaged, and what that has cost.
    pub damage: Vec<String>,
    /// Sentences about what the lab knows of and lacks.
    pub missing: Vec<String>,
    /// The booths that may hold later sessions. The lab gives no number until they have called.
    pub booths: Vec<String>,
}

/// Makes `data`, which must be new or empty, the lab that a backup was taken of. It blocks.
///
/// Returns the number of sessions. Members need not join again. A damaged backup is refused.
pub fn restore(backup: &Path, data: &Path) -> Result<usize, Error> {
    Ok(restore_from(backup::Reader::open(backup)?, backup, data)?.sessions)
}

/// Like [`restore`], but takes every sound record of a damaged backup.
pub fn salvage(backup: &Path, data: &Path) -> Result<Restored, Error> {
    restore_from(backup::Reader::salvage(backup)?, backup, data)
}

fn restore_from(mut reader: backup::Reader, backup: &Path, data: &Path) -> Result<Restored, Error> {
    durable::create_folder(data)?;
    for entry in fs::read_dir(data).map_err(durable::at(data))? {
        // A disk of its own comes with this folder.
        if entry?.file_name() != "lost+found" {
            return Err(Error::NotEmpty(data.to_owned()));
        }
    }
    let (folder, _lock) = Folder::open(data)?;
    let outcome = fill(&folder, &mut reader, backup);
    if outcome.is_err() {
        folder.discard();
    }
    outcome
}

fn fill(folder: &Folder, reader: &mut backup::Reader, backup: &Path) -> Result<Restored, Error> {
    folder.begin_restoring()?;
    let authority = reader.authority().ok_or_else(|| Error::NoKey(backup.to_owned()))?;
    let (log, _) = Log::open(folder, Some(authority.to_owned()))?;
    let takes = TakeStore::open(&folder.takes())?;
    let head = reader.unpack(&StudyStore::open(&folder.studies())?, &takes)?;
    let lost = head.lost_lab_events;
    log.restore(head.lab_events)?;

    let described = log.replay()?;
    let mut undescribed = Vec::new();
    let mut writes = Vec::new();
    while let Some((header, events)) = reader.next_part()? {
        let Assignment { part, .. } = assignment_in(&header)?;
        if is_described(&described, part, &header) {
            writes.push(Write::Events { part, first: 0, events });
        } else {
            undescribed.push((header, events));
        }
        if writes.len() == GROUP {
            log.commit(&std::mem::take(&mut writes))?;
        }
    }
    log.commit(&writes)?;

    let mut lab = log.replay()?;
    let now = clock::now();
    repair::find_lost_events(&mut lab, &log, now)?;
    let mut damage = reader.damage().to_vec();
    let cause = Cause { at: now, by: String::new() };
    for (mut header, events) in undescribed {
        log.commit(&lab.take_writes())?;
        let summary = header.summary.take().and_then(|summary| summary.try_into().ok());
        let import = import_of(header, events)?;
        let id = import.assignment.part.session;
        let held = repair::read_session(&mut lab, &log, now, id, &mut Vec::new())?;
        let held = held.map(|whole| whole.events).unwrap_or_default();
        if let Err(refusal) = lab.import(&cause, import, &held) {
            damage.push(refusal.to_string());
        }
        if let Some(summary) = summary {
            lab.import_remarks(&cause, id, summary, None);
        }
    }
    repair::find_missing_takes(&mut lab, &takes, now);
    let missing = lab.missing();
    lab.note_backup(&cause);
    lab.go_back(now, lost);
    log.commit(&lab.take_writes())?;
    log.close()?;
    folder.end_restoring()?;
    let booths = lab.booths(now).into_iter().map(|booth| booth.name).collect();
    Ok(Restored { sessions: lab.summaries().len(), damage, missing, booths })
}

/// Whether the lab's events say of a part all that its header does. Only damage makes them say less.
fn is_described(lab: &Lab, id: PartId, header: &Part) -> bool {
    let parts = lab.stored(id.session).map(|stored| stored.parts).unwrap_or_default();
    let Some(part) = parts.get(id.number as usize).filter(|part| !part.booth.is_empty()) else {
        return false;
    };
    header.ending.is_none() || part.ending.is_some() && header.tally == Some(part.tally.into())
}

fn assignment_in(header: &Part) -> Result<Assignment, Error> {
    Ok(required(header.assignment.clone(), "assignment").map_err(tonic::Status::from)?)
}

fn import_of(header: Part, events: Events) -> Result<Import, Error> {
    let assignment = assignment_in(&header)?;
    let ending = header.ending.map(Into::into);
    Ok(Import {
        assignment,
        events,
        ending,
        has_fuller_plan: false,
        source: Source::FileToRenumber,
    })
}
