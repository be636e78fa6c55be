//! What an experimenter does to a session, and what the lab tells the experimenter.

use dwell_experiment::event::Micros;

use crate::ids::worded_enum;
use crate::v1::Mark;
use crate::v1::control::Action;
use crate::{Malformed, SessionId, v1};

/// What an experimenter can do to a session, short of giving it a new part.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Control {
    /// Holds it before its next trial.
    Pause,
    /// Lifts a pause.
    Unpause,
    /// Ends it for good.
    Abort,
    /// Leaves it out of the results, for this reason.
    Exclude(String),
    /// Undoes an exclusion.
    Include,
    /// Adds a remark.
    Note(String),
    /// Stops waiting for the booths from which it was moved, and for takes. What comes is kept.
    WriteOff,
    /// Shows this to the participant before the next trial.
    Message(String),
}

impl From<Control> for v1::Control {
    fn from(control: Control) -> Self {
        let action = match control {
            Control::Pause => Action::Pause(Mark {}),
            Control::Unpause => Action::Unpause(Mark {}),
            Control::Abort => Action::Abort(Mark {}),
            Control::Exclude(reason) => Action::Exclude(reason),
            Control::Include => Action::Include(Mark {}),
            Control::Note(text) => Action::Note(text),
            Control::WriteOff => Action::WriteOff(Mark {}),
            Control::Message(text) => Action::Message(text),
        };
        Self { action: Some(action) }
    }
}

impl TryFrom<v1::Control> for Control {
    type Error = Malformed;

    fn try_from(wire: v1::Control) -> Result<Self, Malformed> {
        Ok(match wire.action.ok_or(Malformed("action"))? {
            Action::Pause(_) => Self::Pause,
            Action::Unpause(_) => Self::Unpause,
            Action::Abort(_) => Self::Abort,
            Action::Exclude(reason) => Self::Exclude(reason),
            Action::Include(_) => Self::Include,
            Action::Note(text) => Self::Note(text),
            Action::WriteOff(_) => Self::WriteOff,
            Action::Message(text) => Self::Message(text),
        })
    }
}

worded_enum! {
    /// What an alert is about.
    AlertKind, "kind of alert" {
        /// A booth that has a session is not in touch.
        Silent = "silent",
        /// A session's trials are starting.
        PracticeFinished = "practice_finished",
        /// A session has four trials left.
        NearlyDone = "nearly_done",
        /// A session ended early, through no act of an experimenter's.
        Failed = "failed",
        /// A booth cannot write its journal.
        DiskFailing = "disk_failing",
        /// A study's script has something to say.
        Notice = "notice",
        /// A take is clipped or silent, or has lost samples.
        TakeFlawed = "take_flawed",
        /// A booth has no sound copy of a take that it owes.
        TakeLost = "take_lost",
        /// A microphone or loudspeaker has failed.
        SoundFault = "sound_fault",
        /// One of a pair cannot reach the other.
        PartnerLost = "partner_lost",
        /// A pair's voice goes through the coordinator.
        Relayed = "relayed",
        /// The coordinator has no room for more events.
        DiskFull = "disk_full",
        /// A session has run to its end.
        Finished = "finished",
        /// A participant has done nothing for minutes.
        Stalled = "stalled",
        /// A participant presses keys too fast to be reading.
        Mashing = "mashing",
        /// A participant's answers are no better than guesses.
        AtChance = "at_chance",
        /// A file of the coordinator's was damaged, and has been rebuilt from the others.
        Repaired = "repaired",
        /// The lab lacks something that it once held, or may.
        DataMissing = "data_missing",
        /// A booth has handed in something that the lab lacked.
        Recovered = "recovered",
        /// A booth's journal is damaged, or cannot be handed in.
        JournalDamaged = "journal_damaged",
        /// Two computers have one booth's credentials.
        SecondStation = "second_station",
        /// The coordinator's clock has jumped, or a booth's differs from it.
        Clock = "clock",
        /// Sessions have gone for days without a backup.
        BackupDue = "backup_due",
        /// The coordinator was killed, or lost power.
        UncleanStop = "unclean_stop",
    }
}

/// Something that the experimenter should know.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Alert {
    /// When the coordinator learnt of it, since 1970.
    pub at: Micros,
    /// What it is about.
    pub kind: AlertKind,
    /// Where it happened.
    pub booth: String,
    /// The session that it touches, if any.
    pub session: Option<SessionId>,
    /// For people to read. Scripts and stations write some of these.
    pub message: String,
}

impl From<Alert> for v1::Alert {
    fn from(Alert { at, kind, booth, session, message }: Alert) -> Self {
        Self { at: at.0, kind: kind.into(), booth, session: session.map(|id| id.0), message }
    }
}

impl TryFrom<v1::Alert> for Alert {
    type Error = Malformed;

    fn try_from(wire: v1::Alert) -> Result<Self, Malformed> {
        let v1::Alert { at, kind, booth, session, message } = wire;
        let (at, session) = (Micros(at), session.map(SessionId));
        Ok(Self { at, kind: kind.try_into()?, booth, session, message })
    }
}
