//! What the services share, and the way into the log for services hosted beside them.

use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::Duration;

use dwell_experiment::Study;
use dwell_experiment::event::Micros;
use dwell_experiment::results::SessionRecord;
use dwell_proto::takes::TakeStore;
use dwell_proto::{Authority, CallError, Pool, Revision, Role, SessionSummary, StudyStore, Ticket};
use tokio::sync::RwLock;
use tonic::Status;

use crate::erase::Signer;
use crate::folder::Folder;
use crate::glimpses::Glimpses;
use crate::lab::{Cause, Stored};
use crate::log::{Log, Whole};
use crate::service::internal;
use crate::space::Space;
use crate::writer::{Writer, stopping};
use crate::{repair, verify};

/// Reads a coordinator's log for as long as the coordinator runs. Clones are cheap.
#[derive(Clone)]
pub struct Handle(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub writer: Writer,
    /// Weak, so that a forgotten handle does not keep a stopped coordinator's files open.
    pub log: Weak<Log>,
    pub folder: Folder,
    pub studies: StudyStore,
    pub takes: TakeStore,
    pub space: Space,
    pub glimpses: Glimpses,
    /// Booths that start together share one copy of their study.
    pub last_study: Mutex<Option<(Revision, Study)>>,
    pub authority: Authority,
    pub signer: Signer,
    /// Written by an erasure, and read by whoever adds or moves a take's file.
    pub erasing: RwLock<()>,
    pub verifying: Mutex<()>,
    /// As tickets give it.
    pub address: String,
}

impl Handle {
    /// The sessions of one pool of a study, finished or not, in order of subject.
    ///
    /// It blocks: call it from `spawn_blocking` or a thread of your own. The error for an unknown
    /// study has the code `NotFound`.
    pub fn sessions(&self, study: &str, pool: Pool) -> Result<Vec<SessionRecord>, CallError> {
        Ok(self.summarised(study, pool)?.into_iter().map(|(_, record)| record).collect())
    }

    /// The same, each with its state, exclusion and notes.
    pub fn summarised(
        &self,
        study: &str,
        pool: Pool,
    ) -> Result<Vec<(SessionSummary, SessionRecord)>, CallError> {
        let study = study.to_owned();
        let stored = self.0.writer.ask_blocking(move |lab, _| lab.stored_in(&study, pool))?;
        let mut sessions = Vec::new();
        for session in stored.map_err(Status::from)? {
            if let Some(whole) = self.0.read_session(&session, &mut Vec::new())? {
                let whole = whole.without_erased_takes();
                let record = whole.record().map_err(internal)?;
                sessions.push((whole.stored.summary, record));
            }
        }
        Ok(sessions)
    }
}

impl Shared {
    pub(crate) fn log(&self) -> Result<Arc<Log>, Status> {
        self.log.upgrade().ok_or_else(stopping)
    }

    /// Reads a session as it was `stored`, or else as it is now: `None` if it has been erased.
    /// Adds to `repairs` whatever had to be mended first. It blocks.
    pub(crate) fn read_session(
        &self,
        stored: &Stored,
        repairs: &mut Vec<String>,
    ) -> Result<Option<Whole>, Status> {
        if let Ok(whole) = self.log()?.whole(stored) {
            return Ok(Some(whole));
        }
        let id = stored.summary.id;
        let mut attempt = || {
            let (outcome, mended) = self.writer.ask_with_log(move |lab, log, now| {
                let mut mended = Vec::new();
                (repair::read_session(lab, log, now, id, &mut mended), mended)
            })?;
            repairs.extend(mended);
            Ok::<_, Status>(outcome)
        };
        // If events turn out to be lost, what is left of them is committed only after the first.
        match attempt()? {
            Err(_) => attempt()?.map_err(internal),
            Ok(whole) => Ok(whole),
        }
    }

    /// Stores a revision, if the disk has room for it. It blocks.
    pub(crate) fn store(&self, study: &Study) -> Result<Revision, Status> {
        self.space.admit(study.files().map(|(_, bytes)| bytes.len()).sum())?;
        self.folder.mend_stores().map_err(internal)?;
        let revision = self.studies.put(study).map_err(internal)?;
        if self.writer.ask_blocking(|lab, _| lab.lacks_revisions())? {
            verify::check_studies(self)?;
        }
        Ok(revision)
    }

    /// It blocks.
    pub(crate) fn study(&self, revision: Revision) -> Result<Study, Status> {
        if revision == Revision::UNKNOWN {
            return Err(Status::failed_precondition(
                "the lab has only imported results of this study; upload its folder with `dwell push`",
            ));
        }
        let mut last = self.last_study.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, study)) = last.as_ref().filter(|(cached, _)| *cached == revision) {
            return Ok(study.clone());
        }
        // There may be memory for only one.
        *last = None;
        let study = self.studies.get(revision).or_else(|cause| {
            verify::check_studies(self)?;
            Err(internal(cause))
        })?;
        *last = Some((revision, study.clone()));
        Ok(study)
    }

    /// Frees the memory of the study that was used last, for one that is arriving.
    pub(crate) fn forget_study(&self) {
        // Whoever holds the lock is reading a study, and needs it.
        if let Ok(mut last) = self.last_study.try_lock() {
            *last = None;
        }
    }

    /// A new ticket, and whether using it will replace a member.
    pub(crate) async fn invite(
        &self,
        by: String,
        role: Role,
        name: String,
        valid_for: Duration,
    ) -> Result<(Ticket, bool), Status> {
        let ticket = Ticket::new(&self.address, self.authority.fingerprint());
        let key = ticket.key_id().map_err(internal)?;
        let valid_for = Micros(valid_for.as_micros().try_into().unwrap_or(i64::MAX));
        let invite = self
            .writer
            .ask(move |lab, at| lab.invite(&Cause { at, by }, key, &name, role, valid_for));
        Ok((ticket, invite.await??))
    }
}
