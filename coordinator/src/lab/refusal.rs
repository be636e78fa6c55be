//! Why the lab says no, in words for the person who asked.

use std::fmt;

use dwell_experiment::Subject;
use dwell_proto::{Erasure, Role, SessionId, SessionState};

use super::control::{MAX_NOTES, MAX_TEXT_CHARS};

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Refusal {
    #[error(
        "{0:?} cannot be a name; use up to 64 letters, digits, spaces, dots, hyphens and underscores, starting with a letter or digit"
    )]
    BadName(String),
    #[error("{name} is already enrolled as {role}; choose another name")]
    NameTaken { name: String, role: Role },
    #[error("this ticket is not from this lab; get another with `dwell invite`")]
    TicketUnknown,
    #[error("this ticket has already been used; get another with `dwell invite`")]
    TicketUsed,
    #[error("this ticket has expired; get another with `dwell invite`")]
    TicketExpired,
    #[error(
        "this ticket was cancelled when its name or its maker's was revoked or taken over; get another with `dwell invite`"
    )]
    TicketCancelled,
    #[error("no member or unused ticket has the name {name} (the lab has {known})")]
    NoSuchMember { name: String, known: Names },
    #[error(
        "{0} is this computer, and the lab must keep an experimenter; revoke it from another experimenter's computer"
    )]
    OwnRevocation(String),
    #[error("{0} is no longer an experimenter")]
    NoLongerExperimenter(String),
    #[error("this key already belongs to a member or a ticket; join with a new one")]
    KeyTaken,
    #[error("there is no study called {name} (the lab has {known}); upload it with `dwell push`")]
    NoSuchStudy { name: String, known: Names },
    #[error(
        "there is no booth called {name} (the lab has {known}); enrol it with `dwell invite station` and `dwell join`"
    )]
    NoSuchBooth { name: String, known: Names },
    #[error("booth {0} is not connected; run `dwell station` there")]
    Offline(String),
    #[error("booth {booth} is running subject {subject} of {study}; wait, or use another booth")]
    Busy { booth: String, study: String, subject: Subject },
    #[error("booth {0} is named twice; name each booth once")]
    BoothRepeated(String),
    #[error("no booth is idle; see `dwell status`")]
    NoIdleBooth,
    #[error(
        "another station is connected as booth {0}; stop it, or enrol this computer under a name of its own"
    )]
    SecondStation(String),
    #[error(
        "subject {subject} of {study} already has a session ({state}), and none is ever overwritten; choose another number"
    )]
    SubjectTaken { study: String, subject: Subject, state: SessionState },
    #[error("the subject numbers would pass {}; start from a smaller one", i32::MAX)]
    SubjectTooLarge,
    #[error("this lab has no session {0}")]
    NoSuchSession(SessionId),
    #[error("the session of subject {subject} is {state}, so it cannot be {verb}")]
    WrongState { subject: Subject, state: SessionState, verb: &'static str },
    #[error("subject {0} has done every trial; `dwell status` says what is still awaited")]
    Finished(Subject),
    #[error(
        "booth {booth} is online and still has subject {subject}; add --force to move it all the same"
    )]
    StillOnline { booth: String, subject: Subject },
    #[error(
        "subject {0} has no takes to come, and was not moved from any booth that still owes events; see `dwell status`"
    )]
    NothingAwaited(Subject),
    #[error("a note or a reason must have from 1 to {MAX_TEXT_CHARS} characters")]
    BadText,
    #[error("a session can have at most {MAX_NOTES} notes")]
    TooManyNotes,
    #[error("people's sessions and bots' never mix; use another booth than {0}")]
    WrongKindOfBooth(String),
    #[error("{0} takes a speaker and a listener; name their booths with --pair SPEAKER:LISTENER")]
    NeedsPairs(String),
    #[error(
        "{0} has no speaker and listener (its preferences do not call speakAndListenInit); use --booth or --all"
    )]
    HasNoPairs(String),
    #[error(
        "one of {0} and {1} is a bot, and a person is never paired with a bot; use other booths"
    )]
    MixedPair(String, String),
    #[error("that part of the session ended with no take {0}")]
    NoSuchTake(u32),
    #[error("the event of take {0} has not arrived yet")]
    EarlyTake(u32),
    #[error("session {0} was not assigned to this booth")]
    NotYours(SessionId),
    #[error(
        "subject {subject} of {study} already has other data in the lab, and none are ever overwritten"
    )]
    OtherData { study: String, subject: Subject },
    #[error("subject {label} of {study} was erased by {by} on {day}, and the number stays unused")]
    Erased { study: String, label: String, by: String, day: String },
    #[error("it is the journal of another booth, {0}; bring it in with `dwell import`")]
    OtherBooths(String),
    #[error("booth {0} is handing in what the lab lacks; try again in a moment")]
    HandingIn(String),
    #[error("{0}; until then, choose a number that you know to be free with --subject")]
    NumbersInDoubt(String),
    #[error("the station must compare its journals with the log")]
    MustCompare,
}

impl Refusal {
    pub(crate) fn erased(erasure: &Erasure) -> Self {
        let time = jiff::Timestamp::from_microsecond(erasure.at.0).unwrap_or_default();
        Self::Erased {
            study: erasure.study.clone(),
            label: erasure.label(),
            by: erasure.by.clone(),
            day: time.strftime("%F").to_string(),
        }
    }
}

/// What there is to choose from. It displays the first few.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Names(Vec<String>);

impl Names {
    const SHOWN: usize = 8;
}

impl<'a> FromIterator<&'a String> for Names {
    fn from_iter<I: IntoIterator<Item = &'a String>>(names: I) -> Self {
        Self(names.into_iter().take(Self::SHOWN + 1).cloned().collect())
    }
}

impl fmt::Display for Names {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.len() {
            0 => f.write_str("none"),
            1..=Self::SHOWN => f.write_str(&self.0.join(", ")),
            _ => write!(f, "{} and more", self.0[..Self::SHOWN].join(", ")),
        }
    }
}
