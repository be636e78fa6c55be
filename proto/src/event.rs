//! A session's events to and from their stored bytes.

mod reading;
mod sound;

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
        // A kind that has no twin yet is at least kept as text.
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

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    fn text(rng: &mut StdRng) -> String {
        (0..rng.random_range(0..6)).map(|_| rng.random::<char>()).collect()
    }

    fn maybe<T>(rng: &mut StdRng, value: impl FnOnce(&mut StdRng) -> T) -> Option<T> {
        rng.random_bool(0.7).then(|| value(rng))
    }

    fn kind(rng: &mut StdRng) -> EventKind {
        let code = TrialCode { experiment: text(rng), item: text(rng), condition: text(rng) };
        let small = |rng: &mut StdRng| rng.random_range(0..3);
        match rng.random_range(0..12) {
            0 => EventKind::Began(Setup {
                version: text(rng),
                wall_clock: rng.random(),
                width: rng.random(),
                height: rng.random(),
                scale: rng.random(),
                fonts: vec![(text(rng), text(rng))],
                timing_source: text(rng),
                encoding: Encoding::named(
                    ["utf-8", "iso8859-1", "unicode", "utf-16be", "cp1252"].choose(rng).unwrap(),
                )
                .unwrap(),
            }),
            1 => EventKind::Entered(STAGES.choose(rng).unwrap().0),
            2 => EventKind::TrialBegan { number: maybe(rng, small), code },
            3 => EventKind::TrialEnded,
            4 => EventKind::Response(Response {
                code,
                kind: RESPONSE_KINDS.choose(rng).unwrap().0,
                block: maybe(rng, small),
                line: maybe(rng, small),
                text: text(rng),
                word: text(rng),
                tag: text(rng),
                answer: text(rng),
                correct: maybe(rng, |rng| rng.random()),
                choices: vec![text(rng), text(rng)],
                onset: Micros(rng.random()),
                response: Micros(rng.random()),
                flags: Flags(rng.random()),
            }),
            5 => EventKind::Line(text(rng)),
            6 => EventKind::IgnoredPress { key: text(rng) },
            7 => EventKind::Notice(text(rng)),
            8 => EventKind::Paused,
            9 => EventKind::Resumed,
            10 => EventKind::ClockOffset {
                offset: Micros(rng.random()),
                round_trip: Micros(rng.random()),
            },
            _ => {
                let failed = Ending::Failed(text(rng));
                let all =
                    [Ending::Finished, Ending::Quit, Ending::Stopped, Ending::Crashed, failed];
                EventKind::Ended(all.choose(rng).unwrap().clone())
            }
        }
    }

    #[test]
    fn every_event_survives_encoding() {
        let mut rng = StdRng::seed_from_u64(1);
        for _ in 0..3000 {
            let event = Event { at: Micros(rng.random()), kind: kind(&mut rng) };
            assert_eq!(decode_event(&encode_event(event.clone())), Ok(Some(event)));
        }
    }

    #[test]
    fn a_kind_from_a_later_version_is_skipped_but_garbage_is_refused() {
        let empty_field_99 = [0x08, 0x01, 0x9A, 0x06, 0x00];
        assert_eq!(decode_event(&empty_field_99), Ok(None));
        assert_eq!(decode_event(&[0xFF; 3]), Err(Malformed("event")));
    }
}
