//! `dwell verify`: has the coordinator read all that it stores.

use std::io::{self, Write};

use anyhow::{Result, bail};
use dwell_proto::v1::upkeep_client::UpkeepClient;
use dwell_proto::v1::{VerifyRequest, VerifyResponse};
use dwell_proto::{CallError, MAX_MESSAGE_BYTES};

use crate::home;
use crate::words::counted;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Stop waiting for whatever is missing, and give subject numbers again
    #[arg(long)]
    accept_losses: bool,
}

pub(crate) fn run(Args { accept_losses }: Args) -> Result<()> {
    let report = home::block_on(async {
        let mut client =
            UpkeepClient::new(home::connect()?).max_decoding_message_size(MAX_MESSAGE_BYTES);
        Ok(client.verify(VerifyRequest { accept_losses }).await.map_err(CallError::from)?)
    })?;
    let VerifyResponse { sessions, events, takes, revisions, repaired, missing, incomplete } =
        report.into_inner();
    let mut out = io::stdout().lock();
    for sentence in &repaired {
        writeln!(out, "damage: {sentence}")?;
    }
    for sentence in &missing {
        if accept_losses {
            // What follows the semicolon is how to get it back.
            writeln!(out, "given up: {}", sentence.split("; ").next().unwrap_or(sentence))?;
        } else {
            writeln!(out, "missing: {sentence}")?;
        }
    }
    for sentence in &incomplete {
        writeln!(out, "incomplete: {sentence}")?;
    }
    writeln!(
        out,
        "Checked {} with {}, {} and {}",
        counted(sessions, "session"),
        counted(events, "event"),
        counted(takes, "take"),
        counted(revisions, "revision")
    )?;
    if !missing.is_empty() && !accept_losses {
        bail!(
            "the lab lacks what is listed. Booths hand in their copies when they connect, and \
             `dwell import` takes a backup's; if there are none, run this with --accept-losses"
        );
    }
    if !repaired.is_empty() {
        bail!("damage was found, and nothing more is missing; check the coordinator's disk");
    }
    Ok(())
}
