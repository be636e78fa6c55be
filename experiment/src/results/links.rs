//! The table of how the speaker's voice reached the listener, with a row for each trial.

use super::Listed;
use super::table::{Column, Table};
use crate::event::{EventKind, LinkReport};

pub(super) struct Row<'a> {
    session: &'a Listed<'a>,
    trial: Option<u32>,
    report: &'a LinkReport,
}

pub(super) fn table<'a>(sessions: &'a [Listed<'a>]) -> Table<Row<'a>> {
    let mut rows = Vec::new();
    for session in sessions {
        let mut trial = None;
        for event in session.record.events() {
            match &event.kind {
                EventKind::Began(_) => trial = None,
                EventKind::TrialBegan { number, .. } => trial = *number,
                EventKind::Link(report) => rows.push(Row { session, trial, report }),
                _ => {}
            }
        }
    }
    let (integer, text) = (Column::<Row>::integer, Column::<Row>::text);
    let columns = vec![
        integer("subject", "The subject number", |row| Some(row.session.record.subject.0.into())),
        text("experiment", "The first name in the item's header", |row| {
            (&row.report.code.experiment).into()
        }),
        text("item", "The item's name, as written", |row| (&row.report.code.item).into()),
        text("condition", "The item's condition", |row| (&row.report.code.condition).into()),
        integer("trial", "The trial's place in the plan, from 1; empty for practice", |row| {
            row.trial.map(i64::from)
        }),
        integer(
            "delay_us",
            "The mean time from the speaker's station to the listener's loudspeaker queue",
            |row| (row.report.received > 0).then_some(row.report.delay.0),
        ),
        integer("packets_received", "The packets of voice that were played", |row| {
            Some(row.report.received.into())
        }),
        integer("packets_lost", "Those that were lost or too late, and were concealed", |row| {
            Some(row.report.lost.into())
        }),
        integer("is_relayed", "1 if they went through the coordinator", |row| {
            Some(row.report.is_relayed.into())
        }),
        Column::pool(|row: &Row| (&row.session.pool).into()),
        Column::revision(|row: &Row| (&row.session.revision).into()),
    ];
    Table { columns, rows }
}
