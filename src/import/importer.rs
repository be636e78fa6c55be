//! Sending studies and parts to the coordinator, and keeping count of what it made of them.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fmt::Display;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use dwell_experiment::Study;
use dwell_experiment::event::Take;
use dwell_proto::takes::{self, SendError};
use dwell_proto::v1::archive_client::ArchiveClient;
use dwell_proto::v1::control::Action;
use dwell_proto::v1::lab_event::Kind;
use dwell_proto::v1::upkeep_client::UpkeepClient;
use dwell_proto::v1::{self, Novelty, record};
use dwell_proto::{
    CallError, Client, Erasure, PartId, Pool, Revision, SessionId, SessionSummary, StudyStore,
    backup, receive_study, required, send_study,
};
use prost::Message;
use tonic::Code;
use tonic::transport::Channel;

use crate::erase;
use crate::words::{date, subject_of};

pub(super) struct Importer {
    client: ArchiveClient<Channel>,
    /// `None` unless sessions may be given other numbers.
    renumbering: Option<UpkeepClient<Channel>>,
    lab: Client,
    erasures: Vec<erase::Entry>,
    /// The erased sessions that have been passed over.
    passed_over: HashSet<SessionId>,
    /// By session, the encoded lab event that last excluded it or undid that, in a backup.
    decisions: HashMap<SessionId, Vec<u8>>,
    revisions: HashSet<Revision>,
    /// Each with the greatest novelty of its parts.
    sessions: BTreeMap<SessionId, (Novelty, SessionSummary)>,
    refused: usize,
}

impl Importer {
    pub(super) async fn new(channel: Channel, may_renumber: bool) -> Result<Self> {
        Ok(Self {
            erasures: erase::entries(&channel).await?,
            client: ArchiveClient::new(channel.clone()),
            renumbering: may_renumber.then(|| UpkeepClient::new(channel.clone())),
            lab: Client::new(channel),
            passed_over: HashSet::new(),
            decisions: HashMap::new(),
            revisions: HashSet::new(),
            sessions: BTreeMap::new(),
            refused: 0,
        })
    }

    /// The files that the lab has for a study.
    pub(super) async fn study(&mut self, name: &str) -> Result<Option<Study>> {
        match self.client.get_study(v1::GetStudyRequest { study: name.to_owned() }).await {
            Ok(chunks) => Ok(Some(receive_study(chunks.into_inner()).await?)),
            Err(status) if status.code() == Code::NotFound => Ok(None),
            Err(status) => Err(CallError::from(status).into()),
        }
    }

    pub(super) async fn add_study(&mut self, study: &Study) -> Result<()> {
        let added = self.client.add_study(send_study(study.clone())).await;
        if added.map_err(CallError::from)?.into_inner().adopted {
            eprintln!("note: the lab now has the study {}", study.name());
        }
        Ok(())
    }

    /// Sends a revision once, if `store` has it. Sessions are worth having even without it.
    pub(super) async fn add_revision(&mut self, store: &StudyStore, id: Revision) -> Result<()> {
        if !self.revisions.contains(&id)
            && let Ok(study) = store.get(id)
        {
            self.add_study(&study).await?;
            self.revisions.insert(id);
        }
        Ok(())
    }

    /// A part that the lab will not have is reported, and holds up no other.
    pub(super) async fn add_part(
        &mut self,
        source: &Path,
        part: record::Part,
        events: Vec<Vec<u8>>,
        file_of: impl Fn(&Take) -> PathBuf,
    ) -> Result<()> {
        let id: PartId = required(part.assignment.as_ref().and_then(|it| it.part), "part")?;
        let takes = Vec::from_iter(events.iter().filter_map(|event| takes::in_event(event)));
        let claim = part.assignment.clone().unwrap_or_default();
        if self.pass_over_erased(&claim, part.transcribed) {
            return Ok(());
        }
        let advice = match (part.transcribed, &self.renumbering) {
            (true, _) if self.erasures.iter().any(|entry| has_number(&claim, &entry.erasure)) => {
                "; it may be of an earlier subject of that number, who was erased"
            }
            (true, _) => "; to bring it in, rename the file after a free number",
            (false, None) => "; add --renumber to keep both",
            (false, Some(_)) => "",
        };
        let mut records = backup::part_records(part, events);
        let decision = self.decisions.get(&id.session).cloned().map(record::Piece::LabEvent);
        records.extend(decision.map(|piece| v1::Record { piece: Some(piece) }));
        let records = tokio_stream::iter(records);
        let answer = match &mut self.renumbering {
            Some(client) => client.add_part_renumbering(records).await,
            None => self.client.add_part(records).await,
        };
        let answer = match answer.map_err(CallError::from) {
            Ok(answer) => answer.into_inner(),
            Err(error) if matches!(error.code(), Code::AlreadyExists | Code::InvalidArgument) => {
                let advice = if error.code() == Code::AlreadyExists { advice } else { "" };
                self.refuse(format_args!("{}: {error}{advice}", source.display()));
                return Ok(());
            }
            Err(error) => return Err(error.into()),
        };
        let mut novelty = answer.novelty();
        let mut session: SessionSummary = required(answer.session, "session")?;
        if novelty == Novelty::New && session.subject.0 != claim.subject {
            let (old, new) = (claim.subject, session.label());
            eprintln!(
                "note: subject {old} of {} comes in as {new}, since its number is taken",
                session.study
            );
        }
        for take in &takes {
            if self.add_take(id, take, &file_of(take)).await? {
                novelty = novelty.max(Novelty::Extended);
            }
        }
        if session.awaited_takes > 0 {
            session = self
                .lab
                .status()
                .await?
                .sessions
                .into_iter()
                .find(|it| it.id == session.id)
                .unwrap_or(session);
        }
        if answer.follows_gap {
            let (subject, study) = (session.subject, &session.study);
            eprintln!(
                "warning: subject {subject} of {study} was resumed, and the lab has no events from \
                 before that; import the journals of the booth where it began"
            );
        }
        let earlier = self.sessions.get(&session.id).map_or(novelty, |&(earlier, _)| earlier);
        self.sessions.insert(session.id, (novelty.max(earlier), session));
        Ok(())
    }

    /// Whether the part is of a subject whom the lab has erased. That is said once.
    fn pass_over_erased(&mut self, claim: &v1::Assignment, is_transcribed: bool) -> bool {
        let is_erased = |entry: &&erase::Entry| {
            // A result file is known only by its number.
            claim.part.is_some_and(|part| part.session == entry.erasure.session.0)
                || is_transcribed && has_number(claim, &entry.erasure) && !entry.is_reused
        };
        let Some(erase::Entry { erasure, .. }) = self.erasures.iter().find(is_erased) else {
            return false;
        };
        if self.passed_over.insert(erasure.session) {
            eprintln!(
                "warning: {} is left out, having been erased by {}, {}; what you are importing still holds it",
                subject_of(erasure.pool, &erasure.label(), &erasure.study),
                erasure.by,
                date(erasure.at)
            );
        }
        true
    }

    /// Takes note of what a backup's lab decided of its sessions.
    pub(super) async fn read_decisions(&mut self, source: &Path, events: &[Vec<u8>]) -> Result<()> {
        self.decisions.clear();
        let held = self.lab.status().await?.sessions;
        for bytes in events {
            match v1::LabEvent::decode(&**bytes).ok().and_then(|event| event.kind) {
                Some(Kind::Controlled(controlled)) => {
                    let action = controlled.control.and_then(|control| control.action);
                    if matches!(action, Some(Action::Exclude(_) | Action::Include(_))) {
                        self.decisions.insert(SessionId(controlled.session), bytes.clone());
                    }
                }
                // An import deletes nothing, so this is for the experimenter to do.
                Some(Kind::Erased(erased)) => {
                    let erasure: Erasure = required(erased.erasure, "erasure")?;
                    if let Some(session) = held.iter().find(|session| session.id == erasure.session)
                    {
                        eprintln!(
                            "warning: {} says that {} erased {}, which this lab still has; see `dwell erase`",
                            source.display(),
                            erasure.by,
                            subject_of(session.pool, &session.label(), &session.study)
                        );
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Returns whether the take was new to the lab.
    async fn add_take(&self, part: PartId, take: &Take, path: &Path) -> Result<bool> {
        let call = |chunk| {
            let mut client = self.client.clone();
            async move { client.add_take(chunk).await }
        };
        match takes::send(part, take, path, call).await {
            Err(SendError::Lost(why)) => {
                eprintln!("warning: the take {:?} is left out: {why}", take.name);
                Ok(false)
            }
            outcome => Ok(outcome?),
        }
    }

    pub(super) fn refuse(&mut self, reason: impl Display) {
        eprintln!("refused: {reason}");
        self.refused += 1;
    }

    /// Prints each session that changed, and the totals. It fails if anything was refused.
    pub(super) fn report(self) -> Result<()> {
        let mut sessions: Vec<_> = self.sessions.into_values().collect();
        sessions.sort_by_key(|(_, it)| (it.study.clone(), it.pool, it.subject, it.side));
        let mut out = io::stdout().lock();
        for (novelty, SessionSummary { study, pool, subject, side, state, .. }) in &sessions {
            let subject = subject.label(*side);
            let word = match novelty {
                Novelty::New => "new",
                Novelty::Extended => "extended",
                Novelty::Known | Novelty::Unspecified => continue,
            };
            let pool = if *pool == Pool::People { String::new() } else { format!("{pool} ") };
            writeln!(out, "{word}: {pool}subject {subject} of {study} ({state})")?;
        }
        let [new, extended, known] = [Novelty::New, Novelty::Extended, Novelty::Known]
            .map(|wanted| sessions.iter().filter(|(novelty, _)| *novelty == wanted).count());
        let refused = self.refused;
        writeln!(
            out,
            "Sessions: {new} new, {extended} extended, {known} known, {refused} refused"
        )?;
        if refused > 0 {
            bail!("not everything was imported; what was refused is untouched in its files");
        }
        Ok(())
    }
}

fn has_number(claim: &v1::Assignment, erasure: &Erasure) -> bool {
    erasure.study == claim.study
        && i32::from(erasure.pool) == claim.pool
        && erasure.subject.0 == claim.subject
        && erasure.side == claim.side().into()
}
