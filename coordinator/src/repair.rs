//! Bringing the lab and its files into line with each other: after damage, and after an erasure.
//!
//! All of it runs where nothing else can commit: before the writer's thread starts, or on it.

use std::{fs, io};

use dwell_experiment::event::Micros;
use dwell_proto::takes::TakeStore;
use dwell_proto::{AlertKind, SessionId, durable};

use crate::Error;
use crate::folder::Folder;
use crate::lab::{Cause, Lab};
use crate::log::{Findings, Log, Trust, Whole};

/// Tells a lab that was just replayed what opening its log has found.
pub(crate) fn take_findings(
    lab: &mut Lab,
    log: &Log,
    now: Micros,
    findings: &Findings,
) -> Result<(), Error> {
    for repair in &findings.repairs {
        lab.alert(now, AlertKind::Repaired, "", None, repair);
    }
    if let Some(unclean_stop) = &findings.unclean_stop {
        lab.alert(now, AlertKind::UncleanStop, "", None, unclean_stop);
    }
    let lost = findings.lost_lab_events.max(findings.may_be_short.into());
    if lost > 0 {
        lab.go_back(now, lost);
    }
    if findings.is_rebuilt {
        find_lost_events(lab, log, now)?;
    }
    Ok(())
}

/// Marks each closed part of which the log lacks events. An open one is asked for the rest.
pub(crate) fn find_lost_events(lab: &mut Lab, log: &Log, now: Micros) -> Result<(), Error> {
    for part in lab.snapshot().sessions.iter().flat_map(|session| &session.parts) {
        if part.ending.is_some() && log.events(part.id, part.tally).is_err() {
            lab.lose_events(now, part.id, log.remains(part.id)?);
        }
    }
    Ok(())
}

/// Marks each take whose file is not there. To read them all is left to a verification.
pub(crate) fn find_missing_takes(lab: &mut Lab, takes: &TakeStore, now: Micros) {
    for checksum in lab.snapshot().takes {
        if !takes.path(checksum).exists() {
            lab.lose_take_file(now, checksum);
        }
    }
}

/// Opens the log again as a start would. Returns a sentence for each file that was replaced.
pub(crate) fn reopen(
    lab: &mut Lab,
    log: &Log,
    now: Micros,
    trust: Trust,
) -> Result<Vec<String>, Error> {
    let findings = log.reopen(trust)?;
    if findings.is_rebuilt {
        lab.become_as(log.replay()?);
    }
    take_findings(lab, log, now, &findings)?;
    Ok(findings.repairs)
}

/// Reads a session, if the lab has it, first making the index again if that cannot give it.
/// Adds to `repairs` what that took.
pub(crate) fn read_session(
    lab: &mut Lab,
    log: &Log,
    now: Micros,
    id: SessionId,
    repairs: &mut Vec<String>,
) -> Result<Option<Whole>, Error> {
    let read = |lab: &Lab| lab.stored(id).ok().map(|stored| log.whole(&stored)).transpose();
    read(lab).or_else(|_| {
        repairs.extend(reopen(lab, log, now, Trust::Never)?);
        read(lab)
    })
}

/// Takes whatever has been erased out of the coordinator's files. Returns how many files it
/// deleted of those that were set aside.
pub(crate) fn purge(
    lab: &mut Lab,
    log: &Log,
    folder: &Folder,
    takes: &TakeStore,
    now: Micros,
) -> Result<usize, Error> {
    let Some(unpurged) = lab.unpurged_takes() else { return Ok(0) };
    for &checksum in &unpurged {
        match fs::remove_file(takes.path(checksum)) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                return Err(durable::at(&takes.path(checksum))(error).into());
            }
            _ => {}
        }
    }
    // Pieces of takes on their way in may be anyone's, and booths send them again.
    for entry in fs::read_dir(folder.takes()).map_err(durable::at(&folder.takes()))? {
        let path = entry?.path();
        if path.extension().is_none_or(|extension| extension != "wav") {
            fs::remove_file(&path).map_err(durable::at(&path))?;
        }
    }
    durable::sync_folder(&folder.takes())?;
    log.purge(lab)?;
    let set_aside = folder.remove_stray_copies()?;
    lab.note_purged(&Cause { at: now, by: String::new() }, unpurged);
    Ok(set_aside)
}
