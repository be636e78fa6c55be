//! A session's events to and from their stored bytes.

mod reading;
mod sound;
#[cfg(test)]
mod tests;

use dwell_experiment::event::{
    Ending, Event, EventKind, Flags, Micros, Response, ResponseKind, Setup, Stage,
};
use dwell_experiment::{Encoding, TrialCode};
use prost::Message;

use crate::v1::ending::Reason;
use crate::v1::event::Kind;
use crate::v1::{self, Mark};
use crate::{Malformed, required};

/// The largest encoded event that a journal or the log takes.
pub const MAX_EVENT_BYTES: usize = 1 << 20;

const STAGES: [(Stage, v1::Stage); 3] = [
    (Stage::Introduction, v1::Stage::Introduction),
    (Stage::Trials, v1::Stage::Trials),
    (Stage::Conclusion, v1::Stage::Conclusion),
];

const RESPONSE_KINDS: [(ResponseKind, v1::ResponseKind); 6] = [
    (ResponseKind::Block, v1::ResponseKind::Block),
    (ResponseKind::Timed, v1::ResponseKind::Timed),
    (ResponseKind::YesNo, v1::ResponseKind::YesNo),
    (ResponseKind::Choice, v1::ResponseKind::Choice),
    (ResponseKind::FillIn, v1::ResponseKind::FillIn),
    (ResponseKind::Rating, v1::ResponseKind::Rating),
];

/// The bytes that stand for an event in a journal, on the wire and in the log.
pub fn encode_event(event: Event) -> Vec<u8> {
    let kind = match event.kind {
        EventKind::Began(setup) => Kind::Began(setup.into()),
        EventKind::Entered(stage) => Kind::Entered(to_wire(&STAGES, stage)),
        EventKind::TrialBegan { number, code } => {
            Kind::TrialBegan(v1::TrialBegan { number, code: Some(code.into()) })
        }
        EventKind::TrialEnded => Kind::TrialEnded(Mark {}),
        EventKind::Response(response) => Kind::Response(response.into()),
        EventKind::Line(line) => Kind::Line(line),
        EventKind::IgnoredPress { key } => Kind::IgnoredPress(key),
        EventKind::Notice(notice) => Kind::Notice(notice),
        EventKind::Paused => Kind::Paused(Mark {}),
        EventKind::Resumed => Kind::Resumed(Mark {}),
        EventKind::ClockOffset { offset, round_trip } => {
            Kind::ClockOffset(v1::ClockOffset { offset: offset.0, round_trip: round_trip.0 })
        }
        EventKind::Ended(ending) => Kind::Ended(ending.into()),
        EventKind::Played(played) => Kind::Played(played.into()),
        EventKind::TakeBegan(take) => Kind::TakeBegan(take.into()),
        EventKind::Take(take) => Kind::Take(take.into()),
        EventKind::SoundFault(fault) => Kind::SoundFault(fault),
        EventKind::Link(report) => Kind::Link(report.into()),
        EventKind::PartnerLost => Kind::PartnerLost(Mark {}),
        EventKind::PartnerFound { is_relayed } => Kind::PartnerFound(is_relayed),
        EventKind::RecorderBegan { group, utc_offset } => {
            Kind::RecorderBegan(v1::RecorderBegan { group, utc_offset })
        }
        EventKind::Reading(reading) => Kind::Reading(reading.into()),
        EventKind::ItemColumns { code, cells } => {
            let cells = cells.into_iter().map(|(name, value)| v1::reading::Cell { name, value });
            Kind::ItemColumns(v1::ItemColumns { code: Some(code.into()), cells: cells.collect() })
        }
        // The compiler cannot see that there is no other, so `tests.rs` does.
        other => Kind::Notice(format!("{other:?}")),
    };
    v1::Event { at: event.at.0, kind: Some(kind) }.encode_to_vec()
}

/// The event that `bytes` stand for, or `None` if only a later version knows its kind.
pub fn decode_event(bytes: &[u8]) -> Result<Option<Event>, Malformed> {
    let wire = v1::Event::decode(bytes).map_err(|_| Malformed("event"))?;
    let kind = match wire.kind {
        None => None,
        Some(Kind::Began(setup)) => Some(EventKind::Began(setup.into())),
        Some(Kind::Entered(stage)) => from_wire(&STAGES, stage).map(EventKind::Entered),
        Some(Kind::TrialBegan(v1::TrialBegan { number, code })) => {
            Some(EventKind::TrialBegan { number, code: required(code, "trial")? })
        }
        Some(Kind::TrialEnded(_)) => Some(EventKind::TrialEnded),
        Some(Kind::Response(wire)) => response(wire).map(EventKind::Response),
        Some(Kind::Line(line)) => Some(EventKind::Line(line)),
        Some(Kind::IgnoredPress(key)) => Some(EventKind::IgnoredPress { key }),
        Some(Kind::Notice(notice)) => Some(EventKind::Notice(notice)),
        Some(Kind::Paused(_)) => Some(EventKind::Paused),
        Some(Kind::Resumed(_)) => Some(EventKind::Resumed),
        Some(Kind::ClockOffset(v1::ClockOffset { offset, round_trip })) => {
            Some(EventKind::ClockOffset { offset: Micros(offset), round_trip: Micros(round_trip) })
        }
        Some(Kind::Played(played)) => Some(EventKind::Played(played.into())),
        Some(Kind::TakeBegan(take)) => Some(EventKind::TakeBegan(take.try_into()?)),
        Some(Kind::Take(take)) => Some(EventKind::Take(take.try_into()?)),
        Some(Kind::SoundFault(fault)) => Some(EventKind::SoundFault(fault)),
        Some(Kind::Link(report)) => Some(EventKind::Link(report.into())),
        Some(Kind::PartnerLost(_)) => Some(EventKind::PartnerLost),
        Some(Kind::PartnerFound(is_relayed)) => Some(EventKind::PartnerFound { is_relayed }),
        Some(Kind::RecorderBegan(v1::RecorderBegan { group, utc_offset })) => {
            Some(EventKind::RecorderBegan { group, utc_offset })
        }
        Some(Kind::Reading(reading)) => Some(EventKind::Reading(reading.into())),
        Some(Kind::ItemColumns(v1::ItemColumns { code, cells })) => {
            let cells = cells.into_iter().map(|cell| (cell.name, cell.value)).collect();
            Some(EventKind::ItemColumns { code: required(code, "trial")?, cells })
        }
        Some(Kind::Ended(ending)) => Some(EventKind::Ended(ending.into())),
    };
    Ok(kind.map(|kind| Event { at: Micros(wire.at), kind }))
}

fn to_wire<T: PartialEq, W: Copy + Into<i32>>(twins: &[(T, W)], value: T) -> i32 {
    let twin = twins.iter().find(|(own, _)| *own == value);
    debug_assert!(twin.is_some(), "a variant is missing from its table of twins");
    twin.map_or(0, |&(_, wire)| wire.into())
}

fn from_wire<T: Copy, W: Copy + Into<i32>>(twins: &[(T, W)], number: i32) -> Option<T> {
    twins.iter().find(|&&(_, wire)| wire.into() == number).map(|&(own, _)| own)
}

impl From<TrialCode> for v1::TrialCode {
    fn from(TrialCode { experiment, item, condition }: TrialCode) -> Self {
        Self { experiment, item, condition }
    }
}

impl From<v1::TrialCode> for TrialCode {
    fn from(v1::TrialCode { experiment, item, condition }: v1::TrialCode) -> Self {
        Self { experiment, item, condition }
    }
}

impl From<Setup> for v1::Setup {
    fn from(setup: Setup) -> Self {
        let Setup { version, wall_clock, width, height, scale, fonts, timing_source, encoding } =
            setup;
        let font = |(preference, face)| v1::setup::Font { preference, face };
        let fonts = fonts.into_iter().map(font).collect();
        let encoding = encoding.to_string();
        Self { version, wall_clock, width, height, scale, fonts, timing_source, encoding }
    }
}

impl From<v1::Setup> for Setup {
    fn from(wire: v1::Setup) -> Self {
        let v1::Setup { version, wall_clock, width, height, scale, fonts, timing_source, encoding } =
            wire;
        let fonts = fonts.into_iter().map(|font| (font.preference, font.face)).collect();
        // UTF-8 holds whatever an encoding unknown to this version could.
        let encoding = Encoding::named(&encoding).unwrap_or(Encoding::UTF8);
        Self { version, wall_clock, width, height, scale, fonts, timing_source, encoding }
    }
}

impl From<Response> for v1::Response {
    fn from(response: Response) -> Self {
        Self {
            code: Some(response.code.into()),
            kind: to_wire(&RESPONSE_KINDS, response.kind),
            block: response.block,
            line: response.line,
            text: response.text,
            word: response.word,
            tag: response.tag,
            answer: response.answer,
            correct: response.correct,
            choices: response.choices,
            onset: response.onset.0,
            response: response.response.0,
            flags: response.flags.0,
        }
    }
}

fn response(wire: v1::Response) -> Option<Response> {
    Some(Response {
        code: wire.code.unwrap_or_default().into(),
        kind: from_wire(&RESPONSE_KINDS, wire.kind)?,
        block: wire.block,
        line: wire.line,
        text: wire.text,
        word: wire.word,
        tag: wire.tag,
        answer: wire.answer,
        correct: wire.correct,
        choices: wire.choices,
        onset: Micros(wire.onset),
        response: Micros(wire.response),
        flags: Flags(wire.flags),
    })
}

impl From<Ending> for v1::Ending {
    fn from(ending: Ending) -> Self {
        let reason = match ending {
            Ending::Finished => Reason::Finished(Mark {}),
            Ending::Quit => Reason::Quit(Mark {}),
            Ending::Stopped => Reason::Stopped(Mark {}),
            Ending::Failed(message) => Reason::Failed(message),
            Ending::Crashed => Reason::Crashed(Mark {}),
            // As for kinds of event, `tests.rs` sees that there is no other.
            other => Reason::Failed(format!("{other:?}")),
        };
        Self { reason: Some(reason) }
    }
}

impl From<v1::Ending> for Ending {
    fn from(wire: v1::Ending) -> Self {
        match wire.reason {
            Some(Reason::Finished(_)) => Self::Finished,
            Some(Reason::Quit(_)) => Self::Quit,
            Some(Reason::Stopped(_)) => Self::Stopped,
            Some(Reason::Failed(message)) => Self::Failed(message),
            Some(Reason::Crashed(_)) => Self::Crashed,
            None => Self::Failed("only a later version of Dwell can say why".to_owned()),
        }
    }
}
