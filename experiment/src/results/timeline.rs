//! Every booth's events on one time line: the coordinator's clock.

use super::table::{Column, Table};
use super::{Listed, Part};
use crate::event::{Event, EventKind, Micros, Reading};

/// Converts one part's stamps. The log keeps the stamps as they were taken.
pub(super) struct LabClock {
    /// When each offset was measured, and the offset.
    offsets: Vec<(Micros, Micros)>,
}

impl LabClock {
    pub(super) fn of(part: &Part) -> Self {
        let offsets = part.events.iter().filter_map(|event| match event.kind {
            EventKind::ClockOffset { offset, .. } => Some((event.at, offset)),
            _ => None,
        });
        Self { offsets: offsets.collect() }
    }

    /// The last offset measured by then, so that an export never changes its earlier rows.
    pub(super) fn offset_at(&self, stamp: Micros) -> Option<Micros> {
        let measured = self.offsets.partition_point(|(at, _)| *at <= stamp);
        self.offsets.get(measured.saturating_sub(1)).map(|(_, offset)| *offset)
    }
}

pub(super) struct Row<'a> {
    session: &'a Listed<'a>,
    part: usize,
    sequence: usize,
    event: &'a Event,
    lab_time: Option<Micros>,
}

pub(super) fn table<'a>(sessions: &'a [Listed<'a>]) -> Table<Row<'a>> {
    let mut rows = Vec::new();
    for session in sessions {
        for (index, part) in session.record.parts.iter().enumerate() {
            let clock = LabClock::of(part);
            rows.extend(part.events.iter().enumerate().map(|(sequence, event)| {
                let lab_time = clock.offset_at(event.at).map(|offset| event.at + offset);
                Row { session, part: index, sequence, event, lab_time }
            }));
        }
    }
    rows.sort_by_key(|row| row.lab_time);
    let columns = vec![
        Column::integer(
            "lab_us",
            "When it happened on the coordinator's clock, in microseconds since 1970; empty for imported sessions and fast bots",
            |row: &Row| row.lab_time.map(|time| time.0),
        ),
        Column::integer("station_us", "The same on the station's own clock", |row| {
            Some(row.event.at.0)
        }),
        Column::integer("subject", "The subject number", |row| {
            Some(row.session.record.subject.0.into())
        }),
        Column::side(|row: &Row| row.session.record.side_word()),
        Column::text("booth", "Where it was recorded", |row| {
            row.session.record.parts[row.part].booth.as_str().into()
        }),
        Column::integer("part", "0, and one more each time the session was resumed", |row| {
            Some(row.part as i64)
        }),
        Column::integer("sequence", "Its place in that part, from 0", |row| {
            Some(row.sequence as i64)
        }),
        Column::text("event", "What kind of thing happened", |row| {
            describe(&row.event.kind).0.into()
        }),
        Column::text("detail", "What happened, for people to read", |row| {
            describe(&row.event.kind).1.into()
        }),
        Column::pool(|row: &Row| (&row.session.pool).into()),
        Column::revision(|row: &Row| (&row.session.revision).into()),
    ];
    Table { columns, rows }
}

fn describe(event: &EventKind) -> (&'static str, String) {
    let word = |value: &dyn std::fmt::Debug| format!("{value:?}").to_lowercase();
    match event {
        EventKind::Began(setup) => ("began", format!("Dwell {}", setup.version)),
        EventKind::Entered(stage) => ("entered", word(stage)),
        EventKind::TrialBegan { code, .. } => ("trial_began", code.to_string()),
        EventKind::TrialEnded => ("trial_ended", String::new()),
        EventKind::Response(it) => {
            ("response", format!("{} {} {}", it.code, it.text, it.answer).trim_end().to_owned())
        }
        EventKind::Line(line) => ("line", line.clone()),
        EventKind::IgnoredPress { key } => ("ignored_press", key.clone()),
        EventKind::Notice(text) => ("notice", text.clone()),
        EventKind::Paused => ("paused", String::new()),
        EventKind::Resumed => ("resumed", String::new()),
        EventKind::ClockOffset { offset, round_trip } => {
            ("clock_offset", format!("offset {} us, round trip {} us", offset.0, round_trip.0))
        }
        EventKind::Played(it) => {
            ("played", format!("{} at {} us, sample {}", it.name, it.onset.0, it.sample))
        }
        EventKind::TakeBegan(take) => ("take_began", take.name.clone()),
        EventKind::Take(take) => {
            ("take", format!("{} {}", take.name, take.flaws).trim_end().to_owned())
        }
        EventKind::SoundFault(fault) => ("sound_fault", fault.clone()),
        EventKind::Link(it) => (
            "link",
            format!(
                "{}: delay {} us, {} received, {} lost",
                it.code, it.delay.0, it.received, it.lost
            ),
        ),
        EventKind::RecorderBegan { group, .. } => ("recorder_began", group.clone()),
        EventKind::Reading(it) => {
            ("reading", format!("{} {}", Reading::stem(it.stimulus, it.attempt), word(&it.verdict)))
        }
        EventKind::ItemColumns { code, .. } => ("item_columns", code.to_string()),
        EventKind::PartnerLost => ("partner_lost", String::new()),
        EventKind::PartnerFound { is_relayed } => {
            ("partner_found", if *is_relayed { "relayed" } else { "direct" }.to_owned())
        }
        EventKind::Ended(crate::event::Ending::Failed(cause)) => {
            ("ended", format!("failed: {cause}"))
        }
        EventKind::Ended(ending) => ("ended", word(ending)),
    }
}
