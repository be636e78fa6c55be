//! What happens in a session, as the station records it.
//!
//! Each enum here has a twin in `event.proto`. They list their variants' names so that a test in
//! `dwell-proto` can tell when one has none.

mod reading;
mod sound;

use std::fmt;
use std::ops::{Add, BitOr, BitOrAssign, Sub};

use crate::{Encoding, TrialCode};

pub use reading::{Reading, Verdict};
pub use sound::{Flaws, LinkReport, Played, Take};

/// A reading of a station's monotonic clock, or a span of it, in microseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Micros(pub i64);

impl Micros {
    /// A span of so many milliseconds.
    pub const fn from_millis(millis: i64) -> Self {
        Self(millis.saturating_mul(1000))
    }

    /// Whole milliseconds, truncated as in a .dat file.
    pub const fn millis(self) -> i64 {
        self.0 / 1000
    }
}

impl Add for Micros {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl Sub for Micros {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

/// Something that happened, and when.
#[derive(Clone, Debug, PartialEq)]
pub struct Event {
    /// On the station's clock, which starts afresh with each part of a session.
    pub at: Micros,
    /// What happened.
    pub kind: EventKind,
}

/// The things that can happen.
#[derive(Clone, Debug, PartialEq, strum::VariantNames)]
#[non_exhaustive]
pub enum EventKind {
    /// The study is loaded and the first screen is about to appear.
    Began(Setup),
    /// The session moved on to another stage.
    Entered(Stage),
    /// A trial is about to be shown. A resumed session does not show it again.
    TrialBegan {
        /// Its place in the plan, from 1; `None` for practice.
        number: Option<u32>,
        /// Which trial it is.
        code: TrialCode,
    },
    /// The trial begun last is over, questions included.
    TrialEnded,
    /// A block was read or a question answered.
    Response(Response),
    /// A line for the .dat, kept as a script wrote it or as it was imported.
    Line(String),
    /// A press that did not count: key bounce, or a press ahead of the screen it would answer.
    IgnoredPress {
        /// The key's X name.
        key: String,
    },
    /// Something that the experimenter should be told.
    Notice(String),
    /// The session stopped between trials at the experimenter's request, or because its data
    /// could not be stored.
    Paused,
    /// The session went on after a pause.
    Resumed,
    /// A comparison of the station's clock with the coordinator's.
    ClockOffset {
        /// Added to the station's time, it gives the coordinator's: microseconds since 1970.
        offset: Micros,
        /// Of the probe. The offset is wrong by at most half of this.
        round_trip: Micros,
    },
    /// A sound began to play.
    Played(Played),
    /// A take began, so that one cut off by a crash can be named. Its file has no size yet.
    TakeBegan(Take),
    /// A take is on the station's disk, whole.
    Take(Take),
    /// A microphone or loudspeaker is failing, in these words.
    SoundFault(String),
    /// The listener has heard a trial.
    Link(LinkReport),
    /// The other booth of the pair is out of reach, so the session waits.
    PartnerLost,
    /// The other booth is in reach, directly or through the coordinator.
    PartnerFound {
        /// Whether the direct path is blocked.
        is_relayed: bool,
    },
    /// The study is a control file, which the recorder is about to run.
    RecorderBegan {
        /// The control file's name, without `.fiat`.
        group: String,
        /// The seconds by which the station's local time is ahead of UTC.
        utc_offset: i32,
    },
    /// A text was read aloud for the recorder.
    Reading(Reading),
    /// The further columns of an item's row, logged at the start for each item that may be shown.
    ItemColumns {
        /// Which item it is.
        code: TrialCode,
        /// Each column's name and value.
        cells: Vec<(String, String)>,
    },
    /// The last event of this part of the session.
    Ended(Ending),
}

/// The notice with which a session's trials start. A lab derives an alert of its own instead.
pub const PRACTICE_NOTICE: &str = "practice is over and the trials are starting";
/// The same for the fourth trial from the end.
pub const NEARLY_DONE_NOTICE: &str = "four trials are left";

/// The notice that stands where damage to a file has cost some events. It is stored, so it must
/// never change.
pub const GAP_NOTICE: &str = "events are missing here, because the file that held them was damaged";

/// The booth as a session found it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Setup {
    /// Dwell's version.
    pub version: String,
    /// The wall clock at this event, in microseconds since 1970. No interval is taken from it.
    pub wall_clock: i64,
    /// The screen's width in physical pixels.
    pub width: u32,
    /// The screen's height in physical pixels.
    pub height: u32,
    /// The desktop's scale factor, which does not affect stimuli.
    pub scale: f64,
    /// Each font preference, with the face and size that it came to.
    pub fonts: Vec<(String, String)>,
    /// Where presses are stamped.
    pub timing_source: String,
    /// The study's encoding, in which its .dat is written.
    pub encoding: Encoding,
}

/// The stages of a session, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, strum::VariantNames)]
pub enum Stage {
    /// Instructions and practice.
    Introduction,
    /// The plan's trials.
    Trials,
    /// The goodbye. All data are in by now.
    Conclusion,
}

/// Why a station stopped running a session.
#[derive(Clone, Debug, PartialEq, Eq, strum::VariantNames)]
#[non_exhaustive]
pub enum Ending {
    /// Every trial was run, whatever became of the goodbye.
    Finished,
    /// Someone in the booth used the kill key or closed the window. The session can be resumed.
    Quit,
    /// The coordinator said to stop, or the station was told to exit.
    Stopped,
    /// A script failed, with this message.
    Failed(String),
    /// The station died. It writes this on finding the unfinished journal.
    Crashed,
}

impl Ending {
    /// What cut the session short, if anything did, in words for the experimenter.
    pub fn trouble(&self) -> Option<&str> {
        match self {
            Self::Finished => None,
            Self::Quit => Some("someone quit in the booth"),
            Self::Stopped => Some("its station was stopped"),
            Self::Crashed => Some("its station died"),
            Self::Failed(message) => Some(message),
        }
    }
}

/// One row of results.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Response {
    /// The trial that it is logged under.
    pub code: TrialCode,
    /// What was responded to.
    pub kind: ResponseKind,
    /// The block's number, from 0.
    pub block: Option<u32>,
    /// The display line that the block was on, from 0.
    pub line: Option<u32>,
    /// The block or question as shown.
    pub text: String,
    /// The block as the .dat spells it, with join marks for spaces.
    pub word: String,
    /// The block's or question's tag.
    pub tag: String,
    /// The answer given. A block has one if it was judged or chosen.
    pub answer: String,
    /// `None` where nothing is right or wrong.
    pub correct: Option<bool>,
    /// The choices, in the order shown.
    pub choices: Vec<String>,
    /// When the screen was swapped in.
    pub onset: Micros,
    /// When the press arrived; for a timed block, when the next screen replaced it.
    pub response: Micros,
    /// Reasons to doubt the time.
    pub flags: Flags,
}

/// What a [`Response`] responds to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, strum::VariantNames)]
#[non_exhaustive]
pub enum ResponseKind {
    /// A block, read at the subject's pace.
    #[default]
    Block,
    /// A block shown for a set time. It has no line in the .dat.
    Timed,
    /// A yes/no question.
    YesNo,
    /// A multiple-choice question.
    Choice,
    /// A typed answer.
    FillIn,
    /// A point on a scale.
    Rating,
}

/// A set of reasons to doubt a response. It displays as their names with spaces between.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Flags(pub u32);

impl Flags {
    /// The skip key was pressed, so there is neither an answer nor a time.
    pub const SKIPPED: Self = Self(1);
    /// Too fast to be a reaction to the screen.
    pub const TOO_FAST: Self = Self(1 << 1);
    /// The press came while a frame was drawn, so its stamp may be late by up to that draw.
    pub const DURING_DRAW: Self = Self(1 << 2);
    /// The window lacked the keyboard at some time while this screen was up.
    pub const FOCUS_LOST: Self = Self(1 << 3);
    /// The screen appeared more than a frame after it was due.
    pub const LATE_FRAME: Self = Self(1 << 4);
    /// An earlier press on this screen was ignored.
    pub const IGNORED_PRESS: Self = Self(1 << 5);
    /// The trial was cut short. Exports derive this one from the events around the response.
    pub const INTERRUPTED: Self = Self(1 << 6);
    /// The booth from which the session was moved had also shown the trial. Exports derive it.
    pub const REPEATED: Self = Self(1 << 7);

    /// The link to the speaker was down for part of the trial.
    pub const PARTNER_LOST: Self = Self(1 << 8);
    /// The deadline came before any answer.
    pub const TIMED_OUT: Self = Self(1 << 9);

    const NAMES: [(Self, &str); 10] = [
        (Self::SKIPPED, "skipped"),
        (Self::TOO_FAST, "too_fast"),
        (Self::DURING_DRAW, "during_draw"),
        (Self::FOCUS_LOST, "focus_lost"),
        (Self::LATE_FRAME, "late_frame"),
        (Self::IGNORED_PRESS, "ignored_press"),
        (Self::INTERRUPTED, "interrupted"),
        (Self::REPEATED, "repeated"),
        (Self::PARTNER_LOST, "partner_lost"),
        (Self::TIMED_OUT, "timed_out"),
    ];

    /// Whether there is neither an answer nor a time.
    pub(crate) const fn is_unanswered(self) -> bool {
        self.contains(Self::SKIPPED) || self.contains(Self::TIMED_OUT)
    }

    /// Whether all of `flags` are set.
    pub const fn contains(self, flags: Self) -> bool {
        self.0 & flags.0 == flags.0
    }

    /// These flags if `condition` holds, otherwise none.
    pub const fn when(self, condition: bool) -> Self {
        if condition { self } else { Self(0) }
    }
}

impl BitOr for Flags {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Flags {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

impl fmt::Display for Flags {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let set = Self::NAMES.iter().filter(|(flag, _)| self.contains(*flag));
        f.write_str(&set.map(|(_, name)| *name).collect::<Vec<_>>().join(" "))
    }
}
