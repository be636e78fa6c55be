//! Reading all that the coordinator stores, while it goes on serving. Everything here blocks.

use std::io;
use std::sync::{Arc, PoisonError};
use std::time::Duration;

use dwell_proto::journal::is_gap;
use dwell_proto::takes::Seal;
use dwell_proto::v1::VerifyResponse;
use dwell_proto::{AlertKind, Digest};
use tonic::Status;
use tracing::info;

use crate::handle::Shared;
use crate::lab::Snapshot;
use crate::log::{Trust, Whole};
use crate::repair;
use crate::service::internal;

/// A coordinator that is switched off each night still gets its check.
const FIRST_AFTER: Duration = Duration::from_secs(60);
const EVERY: Duration = Duration::from_secs(24 * 60 * 60);

/// Verifies the lab now and then. What it finds becomes alerts.
pub(crate) async fn now_and_then(shared: Arc<Shared>) {
    tokio::time::sleep(FIRST_AFTER).await;
    loop {
        let shared = Arc::clone(&shared);
        if let Ok(Ok(report)) = tokio::task::spawn_blocking(move || verify(&shared)).await {
            let VerifyResponse { events, takes, repaired, missing, .. } = report;
            info!(events, takes, repaired = repaired.len(), missing = missing.len(), "verified");
        }
        tokio::time::sleep(EVERY).await;
    }
}

pub(crate) fn verify(shared: &Shared) -> Result<VerifyResponse, Status> {
    let _alone = shared.verifying.lock().unwrap_or_else(PoisonError::into_inner);
    let mut report = VerifyResponse { repaired: check_files(shared)?, ..VerifyResponse::default() };
    let Snapshot { lab_events, takes, sessions, .. } =
        shared.writer.ask_blocking(|lab, _| lab.snapshot())?;
    let log = shared.log()?;
    if (0..lab_events).any(|index| log.lab_event(index).is_err()) {
        report.repaired.extend(reopen(shared, Trust::Never)?);
    }
    for session in &sessions {
        if let Some(whole) = shared.read_session(session, &mut report.repaired)? {
            report.sessions += 1;
            report.events += whole.stored.summary.events;
            report.incomplete.extend(never_received(&whole));
        }
    }
    for checksum in takes {
        // There may be hours of them to read, and a coordinator that is stopping must not wait.
        shared.writer.check_is_running()?;
        report.takes += u64::from(check_take(shared, checksum)?);
    }
    let (revisions, repaired) = check_studies(shared)?;
    report.revisions = revisions;
    report.repaired.extend(repaired);
    report.missing = shared.writer.ask_blocking(|lab, _| lab.missing())?;
    Ok(report)
}

/// What a session lacks through no fault of the coordinator's files.
fn never_received(Whole { stored, events, .. }: &Whole) -> Vec<String> {
    let summary = &stored.summary;
    let name = format!("subject {} of {}", summary.label(), summary.study);
    let mut sentences = Vec::new();
    let is_damaged = stored.parts.iter().any(|part| part.is_damaged);
    if !is_damaged && events.iter().flatten().any(|event| is_gap(event)) {
        sentences.push(format!("{name} lacks events that a damaged file held"));
    }
    if summary.awaited_takes > 0 {
        sentences.push(format!("{name} awaits {} of its takes", summary.awaited_takes));
    }
    sentences
}

/// Mends the ledger if need be, and has sled read its files afresh rather than its cache.
pub(crate) fn check_files(shared: &Shared) -> Result<Vec<String>, Status> {
    shared.folder.mend_stores().map_err(internal)?;
    if !shared.log()?.has_sound_files().map_err(internal)? {
        return reopen(shared, Trust::IfSealed);
    }
    let is_sound = shared.writer.ask_with_log(|_, log, _| log.reload_index())?;
    if is_sound { Ok(Vec::new()) } else { reopen(shared, Trust::Never) }
}

fn reopen(shared: &Shared, trust: Trust) -> Result<Vec<String>, Status> {
    let reopen =
        shared.writer.ask_with_log(move |lab, log, now| repair::reopen(lab, log, now, trust));
    reopen?.map_err(internal)
}

/// Whether a take's file is sound. One that is not is set aside, and asked for again.
pub(crate) fn check_take(shared: &Shared, checksum: Digest) -> Result<bool, Status> {
    // Or an erasure could miss the file as it is moved.
    let _not_erasing = shared.erasing.blocking_read();
    let path = shared.takes.path(checksum);
    let is_absent = match Seal::of_file(&path) {
        Ok(seal) if seal.checksum == checksum => return Ok(true),
        Ok(_) => false,
        Err(error) if error.kind() == io::ErrorKind::NotFound => true,
        // The file may be sound, and the coordinator short of handles or of rights.
        Err(error) => return Err(internal(error)),
    };
    // A file that is not there may only be on its way, and so must not be reported or moved.
    let fault =
        (!is_absent).then(|| shared.folder.set_aside(&path)).transpose().map_err(internal)?;
    shared.writer.ask_blocking(move |lab, now| {
        fault.iter().for_each(|fault| lab.alert(now, AlertKind::Repaired, "", None, fault));
        if !path.exists() {
            lab.lose_take_file(now, checksum);
        }
    })?;
    Ok(false)
}

/// Returns how many of the pushed revisions are sound, and a sentence for each file set aside.
pub(crate) fn check_studies(shared: &Shared) -> Result<(u64, Vec<String>), Status> {
    let mut sentences = Vec::new();
    for path in shared.studies.damaged_files().map_err(internal)? {
        sentences.push(shared.folder.set_aside(&path).map_err(internal)?);
    }
    let revisions = shared.writer.ask_blocking(|lab, _| lab.revisions())?;
    let (sound, lacking): (Vec<_>, Vec<_>) =
        revisions.into_iter().partition(|&revision| shared.studies.check(revision).is_ok());
    let alerts = sentences.clone();
    shared.writer.ask_blocking(move |lab, now| {
        alerts.iter().for_each(|text| lab.alert(now, AlertKind::Repaired, "", None, text));
        lab.lose_revisions(lacking);
    })?;
    Ok((sound.len() as u64, sentences))
}
