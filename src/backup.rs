//! `dwell backup`: the whole lab in one file, as of one moment.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use dwell_proto::backup::{self, Inventory};
use dwell_proto::v1::archive_client::ArchiveClient;
use dwell_proto::v1::record::Piece;
use dwell_proto::v1::upkeep_client::UpkeepClient;
use dwell_proto::{CallError, Erasure, MAX_MESSAGE_BYTES, v1};
use tonic::transport::Channel;

use crate::words::{counted, listed};
use crate::{erase, home};

const BETWEEN_TRIES: Duration = Duration::from_secs(1);

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("place").required(true))]
pub(crate) struct Args {
    /// The file to write; an earlier backup there is replaced if the new one has all that it had
    #[arg(group = "place")]
    file: Option<PathBuf>,
    /// The same as FILE
    #[arg(long, value_name = "FILE", group = "place")]
    out: Option<PathBuf>,
    /// Leave out the lab's key, for a copy that others may hold
    #[arg(long)]
    no_key: bool,
    /// How long to keep trying while the coordinator cannot be reached
    #[arg(long, value_name = "SECONDS", default_value_t = 30)]
    wait: u32,
}

/// A backup that has arrived whole, and is not yet in its place.
struct Draft {
    file: backup::Writer,
    inventory: Inventory,
    sessions: u64,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let path = args.file.or(args.out).unwrap_or_default();
    let shown = path.display();
    let is_there = path.metadata().is_ok_and(|about| !about.is_file() || about.len() > 0);
    if is_there && !backup::is_backup(&path) {
        bail!("{shown} is already there and is not a backup; give the name of a new file");
    }
    let sessions = home::block_on(async {
        let channel = home::connect()?;
        let patience = Duration::from_secs(args.wait.into());
        let draft = fetch_patiently(&channel, &path, !args.no_key, patience).await?;
        if is_there {
            let entries = erase::entries(&channel).await?.into_iter();
            let erasures: Vec<Erasure> = entries.map(|entry| entry.erasure).collect();
            let lacking = Inventory::of(&path)?.beyond(&draft.inventory, &erasures);
            if !lacking.is_empty() {
                bail!(
                    "{shown} holds what the new backup would lack ({}), so it stays and nothing was \
                     written; give another name, or first bring it back with `dwell import`",
                    listed(&lacking)
                );
            }
        }
        draft.file.finish()?;
        if let Err(failure) = UpkeepClient::new(channel).note_backup(v1::Mark {}).await {
            eprintln!(
                "warning: the lab has not heard of this backup: {}",
                CallError::from(failure)
            );
        }
        Ok(draft.sessions)
    })?;
    if !args.no_key {
        eprintln!("note: it holds the lab's key, so keep it as safe as the server");
    }
    Ok(writeln!(io::stdout(), "Saved {} in {shown}", counted(sessions, "session"))?)
}

/// A timer that is due as the server boots comes before the coordinator does.
async fn fetch_patiently(
    channel: &Channel,
    path: &Path,
    with_key: bool,
    patience: Duration,
) -> Result<Draft> {
    let deadline = Instant::now() + patience;
    let mut has_said = false;
    loop {
        match fetch(channel.clone(), path, with_key).await {
            Err(error)
                if error.downcast_ref().is_some_and(CallError::is_transient)
                    && Instant::now() < deadline =>
            {
                if !std::mem::replace(&mut has_said, true) {
                    eprintln!("note: {error}; trying again for {} s", patience.as_secs());
                }
                tokio::time::sleep(BETWEEN_TRIES).await;
            }
            outcome => return outcome,
        }
    }
}

async fn fetch(channel: Channel, path: &Path, with_key: bool) -> Result<Draft> {
    let file = backup::Writer::create(path)?;
    let mut draft = Draft { file, inventory: Inventory::default(), sessions: 0 };
    let mut client = ArchiveClient::new(channel).max_decoding_message_size(MAX_MESSAGE_BYTES);
    let records = client.backup(v1::BackupRequest { with_key }).await;
    let mut records = records.map_err(CallError::from)?.into_inner();
    while let Some(record) = records.message().await.map_err(CallError::from)? {
        match record.piece {
            Some(Piece::End(_)) => return Ok(draft),
            Some(Piece::Warning(warning)) => eprintln!("warning: left out, because {warning}"),
            Some(piece) => {
                let ends_session = matches!(&piece, Piece::Part(part) if part.summary.is_some());
                draft.sessions += u64::from(ends_session);
                draft.inventory.add(&piece);
                draft.file.add(piece)?;
            }
            None => bail!("the coordinator has a later version of Dwell; update this one"),
        }
    }
    bail!("the coordinator stopped before the backup was whole, so nothing was written")
}
