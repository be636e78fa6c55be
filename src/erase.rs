//! `dwell erase`: removes a participant's data for good.

use std::io::{self, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use dwell_experiment::{Side, Subject};
use dwell_proto::v1::upkeep_client::UpkeepClient;
use dwell_proto::v1::{EraseRequest, EraseResponse, ErasuresRequest};
use dwell_proto::{
    BoothState, CallError, Client, Erasure, MAX_MESSAGE_BYTES, Pool, SessionId, required,
};
use tonic::Code;
use tonic::transport::Channel;

use crate::pool::PoolArgs;
use crate::words::{counted, date, listed, subject_of};
use crate::{home, run};

/// How long booths that are connected get to say that they have erased their copies.
const PATIENCE: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The name of a pushed study, or the folder of one that was run with `dwell run`
    study: String,
    /// The subject number, which means both sides of a pair; 3S or 3L means one
    #[arg(allow_negative_numbers = true)]
    subject: String,
    #[command(flatten)]
    pool: PoolArgs,
    /// Only this side of a pair: speaker or listener
    #[arg(long)]
    side: Option<Side>,
    /// STUDY is the lab's, even if there is a folder of that name here
    #[arg(long)]
    lab: bool,
    /// Do not ask first
    #[arg(long)]
    yes: bool,
}

/// Whom to erase.
struct Target {
    study: String,
    pool: Pool,
    subject: Subject,
    side: Option<Side>,
}

/// An erasure, and how far it has come.
pub(crate) struct Entry {
    pub erasure: Erasure,
    /// Booths that have yet to erase their copies.
    pub awaited: Vec<String>,
    /// Booths that have copies, and are no longer enrolled.
    pub unreachable: Vec<String>,
    /// The number is now someone else's.
    pub is_reused: bool,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let label = Subject::from_label(&args.subject);
    let (subject, side) =
        label.with_context(|| format!("{} is no subject number", args.subject))?;
    ensure!(side.zip(args.side).is_none_or(|(one, other)| one == other), "name only one side");
    let target =
        Target { study: args.study, pool: args.pool.pool(), subject, side: side.or(args.side) };
    let folder = Path::new(&target.study);
    if !args.lab && is_folder(&target)? {
        ensure!(target.pool == Pool::People, "--simulated and --pilot go with a lab's study");
        return erase_in_folder(folder, &target, args.yes);
    }
    home::block_on(async { erase_in_lab(&home::connect()?, &target, args.yes).await })
}

/// A study is often pushed from a folder of its own name, so a bare name may mean either.
fn is_folder(target: &Target) -> Result<bool> {
    let Target { study, subject, side, pool } = target;
    if study.contains(std::path::is_separator) || study == "." || study == ".." {
        return Ok(true);
    }
    if *pool != Pool::People || !run::has_subject(Path::new(study), *subject, *side) {
        return Ok(false);
    }
    let in_lab = home::block_on(async { sessions_of(&home::connect()?, target).await });
    if in_lab.is_ok() {
        bail!(
            "both the lab and the folder {study} have a subject {subject}; name the folder as \
             ./{study}, or add --lab"
        );
    }
    Ok(true)
}

fn erase_in_folder(folder: &Path, target: &Target, is_confirmed: bool) -> Result<()> {
    let Target { subject, side, .. } = *target;
    let name = format!("subject {} of {}", subject.label(side), folder.display());
    ensure!(run::has_subject(folder, subject, side), "there is no {name} in its Results");
    confirm(&name, target, is_confirmed)?;
    let removed = run::erase_subject(folder, subject, side)?;
    let mut out = io::stdout().lock();
    writeln!(out, "Erased {name}")?;
    removed.iter().try_for_each(|what| writeln!(out, "  {what}"))?;
    Ok(writeln!(
        out,
        "Out of reach, and yours to delete: copies of the folder, a lab that has imported it, and \
         what analyses have made of it, such as .rtm.gz files and reports."
    )?)
}

async fn erase_in_lab(channel: &Channel, target: &Target, is_confirmed: bool) -> Result<()> {
    let sessions = sessions_of(channel, target).await?;
    let name = subject_of(target.pool, &target.subject.label(target.side), &target.study);
    let described: Vec<_> = sessions.iter().map(|(_, words)| words.clone()).collect();
    confirm(&format!("{name} ({})", described.join("; ")), target, is_confirmed)?;
    let ids: Vec<_> = sessions.iter().map(|&(id, _)| id).collect();
    let request = EraseRequest { sessions: ids.iter().map(|id| id.0).collect() };
    let erased =
        UpkeepClient::new(channel.clone()).erase(request).await.map_err(CallError::from)?;
    let EraseResponse { events, takes, set_aside } = erased.into_inner();

    let mut out = io::stdout().lock();
    let (events, takes) = (counted(events, "event"), counted(takes, "take"));
    writeln!(out, "Erased {name} from the coordinator: {events} and {takes}")?;
    if set_aside > 0 {
        writeln!(
            out,
            "Also deleted {}, which may have held some of it",
            counted(set_aside, "set-aside file")
        )?;
    }
    let entries = await_booths(channel, &ids).await?;
    let booths = |pick: fn(&Entry) -> &Vec<String>| {
        let names = std::collections::BTreeSet::from_iter(entries.iter().flat_map(pick).cloned());
        Some(listed(&Vec::from_iter(names))).filter(|names| !names.is_empty())
    };
    match (booths(|entry| &entry.awaited), booths(|entry| &entry.unreachable)) {
        (None, None) => writeln!(out, "No booth has a copy")?,
        (awaited, unreachable) => {
            if let Some(names) = awaited {
                writeln!(out, "Still to be erased when its station next connects: {names}")?;
            }
            if let Some(names) = unreachable {
                writeln!(
                    out,
                    "No longer enrolled, so delete its journals and takes by hand: {names}"
                )?;
            }
        }
    }
    Ok(writeln!(
        out,
        "Out of reach, and yours to delete: earlier backups and exports, the files that it was \
         imported from, and the cache of any `dwell analyzer`. A backup that is written over an \
         earlier one, or an export into the same folder, leaves the subject out."
    )?)
}

/// The target's sessions, each with a few words on it. One that is erased can be erased again, in
/// case that was cut short.
async fn sessions_of(channel: &Channel, target: &Target) -> Result<Vec<(SessionId, String)>> {
    let Target { study, pool, subject, side } = target;
    let is_side = |own: Option<Side>| side.is_none() || own == *side;
    let mut numbered = Client::new(channel.clone()).status().await?.sessions;
    numbered.retain(|one| one.study == *study && one.subject == *subject && is_side(one.side));
    let mut found = Vec::new();
    for session in numbered.iter().filter(|session| session.pool == *pool) {
        let role = session.side.map_or(String::new(), |side| format!("the {}, ", side.word()));
        found.push((session.id, format!("{role}{}, in booth {}", session.state, session.booth)));
    }
    for Entry { erasure, is_reused, .. } in entries(channel).await? {
        let is_target =
            erasure.study == *study && erasure.pool == *pool && erasure.subject == *subject;
        if is_target && is_side(erasure.side) && !is_reused {
            found.push((
                erasure.session,
                format!("erased already by {}, {}", erasure.by, date(erasure.at)),
            ));
        }
    }
    if found.is_empty() {
        let hint = match numbered.first().map(|session| session.pool) {
            Some(Pool::Simulated) => "add --simulated for the bot with that number",
            Some(Pool::Pilot) => "add --pilot for the pilot with that number",
            _ => "see `dwell status`",
        };
        bail!("the lab has no {}; {hint}", subject_of(*pool, &subject.label(*side), study));
    }
    Ok(found)
}

/// The erasures of these sessions, once no booth that is connected is awaited for them.
async fn await_booths(channel: &Channel, sessions: &[SessionId]) -> Result<Vec<Entry>> {
    let deadline = Instant::now() + PATIENCE;
    loop {
        let mut entries = entries(channel).await?;
        entries.retain(|entry| sessions.contains(&entry.erasure.session));
        let booths = Client::new(channel.clone()).status().await?.booths;
        let mut connected = booths.iter().filter(|booth| booth.state != BoothState::Offline);
        let is_awaited = |name| entries.iter().any(|entry| entry.awaited.contains(name));
        if !connected.any(|booth| is_awaited(&booth.name)) || Instant::now() > deadline {
            return Ok(entries);
        }
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
}

/// Every erasure of the lab.
pub(crate) async fn entries(channel: &Channel) -> Result<Vec<Entry>> {
    let mut client =
        UpkeepClient::new(channel.clone()).max_decoding_message_size(MAX_MESSAGE_BYTES);
    let entries = match client.erasures(ErasuresRequest {}).await {
        Ok(answer) => answer.into_inner().entries,
        // Whoever may see the status may see these, so the coordinator is too old to have any.
        Err(status) if status.code() == Code::PermissionDenied => Vec::new(),
        Err(status) => return Err(CallError::from(status).into()),
    };
    let entry = |wire: dwell_proto::v1::erasures_response::Entry| {
        let erasure = required(wire.erasure, "erasure")?;
        Ok(Entry {
            erasure,
            awaited: wire.awaited,
            unreachable: wire.unreachable,
            is_reused: wire.reused,
        })
    };
    entries.into_iter().map(entry).collect()
}

fn confirm(what: &str, target: &Target, is_confirmed: bool) -> Result<()> {
    if is_confirmed {
        return Ok(());
    }
    let label = target.subject.label(target.side);
    eprint!("This erases {what} for good. To go on, type {label}: ");
    let mut answer = String::new();
    if io::stdin().read_line(&mut answer)? == 0 {
        eprintln!();
    }
    ensure!(answer.trim() == label, "nothing was erased; type the subject, or add --yes");
    Ok(())
}
