//! The lab's state machine. It has no clock, socket or disk.
//!
//! Each command takes the time and its input, and either refuses or records [`LabEvent`]s. Only
//! [`Lab::apply`] changes lasting state, so replaying the log rebuilds it. What must be stored
//! comes out of [`Lab::take_writes`], and has to be durable before a command's answer is sent.

mod alerts;
mod balance;
mod booths;
mod control;
mod imports;
mod members;
mod pairs;
mod progress;
mod refusal;
mod sessions;
mod takes;
#[cfg(test)]
mod tests;
mod together;
mod uploads;
mod vitals;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use dwell_experiment::event::{Ending, Micros};
use dwell_experiment::{Design, Side, Subject};
use dwell_proto::{
    Assignment, Control, Digest, KeyId, PartId, Pool, Revision, Role, SessionId, Tally,
};

pub(crate) use self::booths::{Contact, Heartbeat, Orders};
pub(crate) use self::imports::{Conflict, Import, Snapshot};
pub(crate) use self::members::{Caller, Revocation};
pub(crate) use self::pairs::Peer;
pub(crate) use self::progress::Progress;
pub(crate) use self::refusal::Refusal;
pub(crate) use self::sessions::{Slot, Start, Stored};
pub(crate) use self::uploads::Upload;

/// Something that happened to the lab, rather than within a session.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct LabEvent {
    pub cause: Cause,
    pub change: Change,
}

/// When a command came, and from whom.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Cause {
    /// Since 1970.
    pub at: Micros,
    /// A member's name; empty for the coordinator itself.
    pub by: String,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Change {
    Invited { ticket: KeyId, name: String, role: Role, expires: Micros, inviter: String },
    Joined { ticket: KeyId, key: KeyId },
    Revoked { name: String },
    Pushed { study: String, revision: Revision, layout: Layout },
    Imported { assignment: Arc<Assignment>, tally: Tally, ending: Ending, progress: Progress },
    Assigned(Arc<Assignment>),
    Closed { part: PartId, tally: Tally, ending: Ending, progress: Progress },
    Controlled { session: SessionId, control: Control },
    TakeStored(Digest),
}

/// What the lab needs to know of a study's design.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Layout {
    pub lists: u32,
    pub is_paired: bool,
}

impl Layout {
    /// Of a study whose subjects come one at a time.
    pub(crate) fn single(lists: u32) -> Self {
        Self { lists, is_paired: false }
    }
}

impl From<Design> for Layout {
    fn from(Design { lists, is_paired, .. }: Design) -> Self {
        Self { lists, is_paired }
    }
}

/// An entry for the log.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Write {
    Lab { index: u64, event: LabEvent },
    Session { part: PartId, sequence: u64, event: Vec<u8> },
}

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Lab {
    tickets: HashMap<KeyId, members::Invitation>,
    members: BTreeMap<String, members::Member>,
    /// Keys that were once members', kept so that their holders can be told why they fail.
    departed: HashMap<KeyId, dwell_proto::Departure>,
    studies: BTreeMap<String, Study>,
    sessions: HashMap<SessionId, sessions::Session>,
    /// By booth, the part that it has been given and has not closed.
    open: BTreeMap<String, Arc<Assignment>>,
    /// By booth, the parts that were moved or aborted before it closed them.
    withdrawn: BTreeMap<String, BTreeSet<PartId>>,
    /// By booth, the part that it was given last.
    latest: HashMap<String, PartId>,
    /// By booth. This is not in the log: stations call again after a restart.
    contacts: HashMap<String, Contact>,
    /// The hashes of the takes whose files are stored.
    takes: BTreeSet<Digest>,
    passing: Passing,
    /// How many lab events there have been.
    applied: u64,
    writes: Vec<Write>,
}

/// What else a restart may forget.
#[derive(Debug, Default)]
struct Passing {
    /// As of the latest tick.
    now: Micros,
    first_tick: Option<Micros>,
    /// By booth.
    reports: HashMap<String, booths::Report>,
    followed: HashMap<String, vitals::Followed>,
    alerts: alerts::Alerts,
    gates: Vec<together::Gate>,
    /// The booths that have news.
    stirred: BTreeSet<String>,
}

/// Two labs are the same if they agree in what lasts.
impl PartialEq for Passing {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

#[derive(Debug, PartialEq)]
struct Study {
    revision: Revision,
    lists: u32,
    is_paired: bool,
    subjects: BTreeMap<(Pool, Subject, Option<Side>), SessionId>,
}

impl Lab {
    /// Takes in the next lab event, whether it is new or replayed.
    pub(crate) fn apply(&mut self, LabEvent { cause, change }: &LabEvent) {
        match *change {
            Change::Invited { ticket, ref name, role, expires, ref inviter } => {
                self.apply_invited(ticket, name, role, expires, inviter);
            }
            Change::Joined { ticket, key } => self.apply_joined(ticket, key),
            Change::Revoked { ref name } => self.apply_revoked(name),
            Change::Pushed { ref study, revision, layout: Layout { lists, is_paired } } => {
                let subjects = self.studies.remove(study).map(|old| old.subjects);
                let subjects = subjects.unwrap_or_default();
                self.studies.insert(study.clone(), Study { revision, lists, is_paired, subjects });
                self.adopt_orphans(study);
            }
            Change::Imported { ref assignment, tally, ref ending, ref progress } => {
                self.apply_imported(cause, assignment, tally, ending, progress);
            }
            Change::Assigned(ref assignment) => self.apply_assigned(cause, assignment),
            Change::Closed { part, tally, ref ending, ref progress } => {
                self.apply_closed(cause, part, tally, ending, progress);
            }
            Change::Controlled { session, ref control } => {
                self.apply_controlled(cause, session, control);
            }
            Change::TakeStored(checksum) => {
                self.takes.insert(checksum);
            }
        }
        self.applied += 1;
    }

    /// Makes `revision` the one that new sessions of `study` get.
    pub(crate) fn push(&mut self, cause: &Cause, study: &str, revision: Revision, layout: Layout) {
        let is_same = |old: &Study| {
            (old.revision, old.lists, old.is_paired) == (revision, layout.lists, layout.is_paired)
        };
        if !self.studies.get(study).is_some_and(is_same) {
            self.record(cause, Change::Pushed { study: study.to_owned(), revision, layout });
        }
    }

    /// In order of name.
    pub(crate) fn studies(&self) -> impl Iterator<Item = (&String, Revision, Layout)> {
        let layout = |study: &Study| Layout { lists: study.lists, is_paired: study.is_paired };
        self.studies.iter().map(move |(name, study)| (name, study.revision, layout(study)))
    }

    /// What has to be stored since this was last called.
    pub(crate) fn take_writes(&mut self) -> Vec<Write> {
        std::mem::take(&mut self.writes)
    }

    /// Lets time pass. Call it about once a second.
    pub(crate) fn tick(&mut self, now: Micros) {
        self.passing.now = now;
        self.watch_for_silence(now);
        self.watch_for_stalls(now);
        self.open_gates(now);
    }

    /// The booths that have had news since this was last called.
    pub(crate) fn take_stirred(&mut self) -> BTreeSet<String> {
        std::mem::take(&mut self.passing.stirred)
    }

    fn stir(&mut self, booth: &str) {
        self.passing.stirred.insert(booth.to_owned());
    }

    fn record(&mut self, cause: &Cause, change: Change) {
        let (index, event) = (self.applied, LabEvent { cause: cause.clone(), change });
        self.apply(&event);
        self.writes.push(Write::Lab { index, event });
    }

    fn study(&self, name: &str) -> Result<&Study, Refusal> {
        self.studies.get(name).ok_or_else(|| Refusal::NoSuchStudy {
            name: name.to_owned(),
            known: self.studies.keys().collect(),
        })
    }
}
