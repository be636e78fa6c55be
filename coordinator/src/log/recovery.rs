//! Opening a log in whatever state its files are.
//!
//! Each step can be cut short by a crash and taken again by the next start.

use std::{fs, io};

use dwell_proto::{Authority, durable};

use super::index::{Index, Seal, check_seal};
use super::ledger::{Entry, Ledger, Survey};
use super::salvage::{Spare, fill_in};
use crate::Error;
use crate::folder::{Folder, Format};

/// Whether the index that is there may be used again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Trust {
    IfSealed,
    /// It has given a wrong answer.
    Never,
}

/// What opening a log met with.
#[derive(Debug, Default)]
pub(crate) struct Findings {
    /// A sentence for each file that was replaced.
    pub repairs: Vec<String>,
    /// A sentence, if the last coordinator did not close the log.
    pub unclean_stop: Option<String>,
    /// The index is new, so parts may have turned out to lack events.
    pub is_rebuilt: bool,
    /// How many lab events no file has.
    pub lost_lab_events: u64,
    /// Nothing says how far the log had got, so its end may be missing.
    pub may_be_short: bool,
}

pub(super) struct Opened {
    pub ledger: Ledger,
    pub index: Index,
    pub authority: String,
    pub findings: Findings,
}

/// `authority` is used unless the folder has one.
pub(super) fn open(
    folder: &Folder,
    authority: Option<String>,
    trust: Trust,
) -> Result<Opened, Error> {
    let format = folder.format()?;
    let mut survey = Survey::of(folder);
    let is_new = survey.sound == 0 && survey.lost == 0 && !folder.has_held_a_lab();
    let is_upgrade = format == Format::First && survey.sound == 0;
    let may_be_short = survey.may_be_short() && !is_new && !is_upgrade;
    let mut findings = Findings { may_be_short, ..Findings::default() };

    let is_ledger_short = survey.lost > 0 || survey.may_be_short() || format == Format::First;
    let spare = if is_new { None } else { Spare::open(folder, is_ledger_short)? };
    if !is_new && survey.sound == 0 && !spare.as_ref().is_some_and(Spare::has_events) {
        return Err(Error::LogLost(folder.path().to_owned()));
    }
    let in_ledger = survey.authority.take();
    let authority = match in_ledger.clone().or(authority).or_else(|| folder.read_authority()) {
        Some(pem) => pem,
        None if is_new => Authority::generate()?.to_pem(),
        None => return Err(Error::Damaged(folder.authority())),
    };

    if spare.is_some() && !folder.spare_log().exists() {
        fs::rename(folder.log(), folder.spare_log()).map_err(durable::at(&folder.log()))?;
    }
    // From here on an earlier Dwell must not touch the folder.
    let format_repair = folder.mend_format()?;
    let mut ledger = survey.mend(folder, &mut findings.repairs)?;
    if in_ledger.is_none() {
        ledger.append(&[Entry::authority(authority.clone())])?;
    }
    let authority_repair = folder.mend_authority(&authority)?;
    if !is_new {
        findings.repairs.extend(format_repair.into_iter().chain(authority_repair));
    }

    let index = match (is_new, spare.is_some()) {
        (false, false) => resume_or_rebuild(folder, &ledger, trust, &mut findings)?,
        _ => {
            findings.is_rebuilt = !is_new;
            remove_seal(folder)?;
            Index::build(folder, &ledger)?
        }
    };
    if findings.is_rebuilt {
        findings.lost_lab_events =
            fill_in(&mut ledger, &index, spare.as_ref()).map_err(|cause| folder.failed(cause))?;
    }
    drop(spare);
    if folder.spare_log().exists() {
        let kept = folder.keep(&folder.spare_log())?;
        tracing::info!(
            "the ledger has all that sled's earlier files gave; they are in {}",
            kept.display()
        );
    }
    Ok(Opened { ledger, index, authority, findings })
}

fn resume_or_rebuild(
    folder: &Folder,
    ledger: &Ledger,
    trust: Trust,
    findings: &mut Findings,
) -> Result<Index, Error> {
    let seal = check_seal(folder);
    if seal == Seal::Intact && trust == Trust::IfSealed {
        remove_seal(folder)?;
        if let Some(index) = Index::resume(folder, ledger.extent()) {
            return Ok(index);
        }
    }
    findings.is_rebuilt = true;
    let log = folder.log();
    if seal != Seal::Absent || trust == Trust::Never || !log.join("db").exists() {
        findings
            .repairs
            .push(format!("{}, and is rebuilt from the ledger", folder.set_aside(&log)?));
        remove_seal(folder)?;
        return Index::build(folder, ledger);
    }
    let kept = folder.keep_after_crash()?;
    let said = format!(
        "the coordinator did not stop cleanly, so {} is rebuilt from the ledger",
        log.display()
    );
    findings.unclean_stop = Some(format!("{said}; the earlier one is in {}", kept.display()));
    Index::build(folder, ledger).or_else(|_| {
        // The disk may have no room for both.
        fs::remove_dir_all(&kept).map_err(durable::at(&kept))?;
        findings.unclean_stop = Some(said);
        Index::build(folder, ledger)
    })
}

/// Must come before sled writes anything.
fn remove_seal(folder: &Folder) -> io::Result<()> {
    if folder.seal().exists() {
        fs::remove_file(folder.seal()).map_err(durable::at(&folder.seal()))?;
        durable::sync_folder(folder.path())?;
    }
    Ok(())
}
