//! The lab's state machine. It has no clock, socket or disk.
//!
//! Each command takes the time and its input, and either refuses or records [`LabEvent`]s. Only
//! [`Lab::apply`] changes lasting state, so replaying the log rebuilds it. What must be stored
//! comes out of [`Lab::take_writes`], and has to be durable before a command's answer is sent.

mod alerts;
mod balance;
mod booths;
mod clock;
mod control;
mod erasure;
mod imports;
mod losses;
mod members;
mod merge;
mod pairs;
mod placing;
mod progress;
mod reconcile;
mod refusal;
mod remarks;
mod sessions;
mod stored;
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
    Assignment, Control, Digest, Erasure, KeyId, PartId, Pool, Revision, Role, SessionId, Tally,
};

pub(crate) use self::booths::{Contact, Heartbeat, Orders};
pub(crate) use self::erasure::Standing;
pub(crate) use self::imports::{Import, Placed, Source};
pub(crate) use self::members::{Caller, Revocation};
pub(crate) use self::pairs::Peer;
pub(crate) use self::progress::Progress;
pub(crate) use self::reconcile::{Holding, Holdings, Wants};
pub(crate) use self::refusal::Refusal;
pub(crate) use self::remarks::Decision;
pub(crate) use self::sessions::{Slot, Start};
pub(crate) use self::stored::{Snapshot, Stored};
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

/// `log.proto` says what each means.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Change {
    Invited {
        ticket: KeyId,
        name: String,
        role: Role,
        expires: Micros,
        inviter: String,
    },
    Joined {
        ticket: KeyId,
        key: KeyId,
    },
    Revoked {
        name: String,
    },
    Pushed {
        study: String,
        revision: Revision,
        layout: Layout,
    },
    Imported {
        assignment: Arc<Assignment>,
        tally: Tally,
        ending: Ending,
        progress: Progress,
        is_aside: bool,
    },
    Assigned(Arc<Assignment>),
    Closed {
        part: PartId,
        tally: Tally,
        ending: Ending,
        progress: Progress,
    },
    Controlled {
        session: SessionId,
        control: Control,
    },
    TakeStored(Digest),
    Reopened(Arc<Assignment>),
    TakeDamaged(Digest),
    PartDamaged {
        part: PartId,
        tally: Tally,
    },
    Lost,
    WentBack {
        booths: Vec<String>,
        lost: u64,
    },
    Reconciled {
        erased: Vec<SessionId>,
    },
    LossesAccepted {
        revisions: Vec<Revision>,
    },
    Erased {
        erasure: Erasure,
        takes: Vec<Digest>,
        booths: Vec<String>,
    },
    Blanked,
    Purged {
        takes: Vec<Digest>,
    },
    ClockStepped(Micros),
    BackedUp,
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
    Lab {
        index: u64,
        event: LabEvent,
    },
    /// They replace whatever the part had from `first` on.
    Events {
        part: PartId,
        first: u64,
        events: Vec<Vec<u8>>,
    },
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
    /// Every revision that was pushed, with its study.
    revisions: HashMap<Revision, String>,
    erased: BTreeMap<SessionId, erasure::Erased>,
    /// While the coordinator's files may hold something erased, the takes that went with it.
    unpurged: Option<BTreeSet<Digest>>,
    losses: losses::Losses,
    /// When the first session of a person's since the last backup came.
    unsaved_since: Option<Micros>,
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
    comparisons: HashMap<String, Vec<reconcile::Comparison>>,
    /// Those whose files were last found missing or damaged.
    lacking_revisions: Vec<Revision>,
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
                if revision != Revision::UNKNOWN {
                    self.revisions.insert(revision, study.clone());
                }
            }
            Change::Imported { ref assignment, tally, ref ending, ref progress, is_aside } => {
                self.apply_imported(cause, assignment, tally, ending, progress, is_aside);
            }
            Change::Assigned(ref assignment) | Change::Reopened(ref assignment) => {
                self.apply_assigned(cause, assignment);
            }
            Change::Closed { part, tally, ref ending, ref progress } => {
                self.apply_closed(cause, part, tally, ending, progress);
            }
            Change::Controlled { session, ref control } => {
                self.apply_controlled(cause, session, control);
            }
            Change::TakeStored(checksum) => {
                self.takes.insert(checksum);
                self.losses.takes.remove(&checksum);
            }
            Change::TakeDamaged(checksum) => self.apply_take_damaged(cause, checksum),
            Change::PartDamaged { part, tally } => self.apply_part_damaged(cause, part, tally),
            Change::WentBack { ref booths, lost } => self.apply_went_back(cause, booths, lost),
            Change::Reconciled { ref erased } => self.apply_reconciled(&cause.by, erased),
            Change::LossesAccepted { ref revisions } => self.apply_losses_accepted(revisions),
            Change::Erased { ref erasure, ref takes, ref booths } => {
                self.apply_erased(erasure, takes, booths);
            }
            Change::Purged { ref takes } => self.apply_purged(takes),
            Change::BackedUp => self.unsaved_since = None,
            Change::Lost | Change::Blanked | Change::ClockStepped(_) => {}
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

    /// Every revision that was pushed, and is not given up as lost.
    pub(crate) fn revisions(&self) -> Vec<Revision> {
        self.revisions.keys().copied().collect()
    }

    /// Takes on all that lasts of a lab replayed from the same log, and stays in touch with booths.
    pub(crate) fn become_as(&mut self, replayed: Self) {
        let Self { contacts, passing, .. } = std::mem::replace(self, replayed);
        self.contacts = contacts;
        self.passing = passing;
    }

    /// What has to be stored since this was last called.
    pub(crate) fn take_writes(&mut self) -> Vec<Write> {
        std::mem::take(&mut self.writes)
    }

    pub(crate) fn has_writes(&self) -> bool {
        !self.writes.is_empty()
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
