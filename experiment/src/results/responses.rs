//! The table with a row for each response.

use std::borrow::Cow;
use std::sync::Arc;

use super::table::{Column, Table, Values};
use super::timeline::LabClock;
use super::{ItemColumns, Listed, RowKind, SessionRecord};
use crate::TrialCode;
use crate::event::{Event, EventKind, Flags, Micros, Response, ResponseKind};

/// A response with what the events around it add.
pub(super) struct Row<'a> {
    session: &'a SessionRecord,
    is_excluded: bool,
    part: usize,
    trial: Option<u32>,
    response: Cow<'a, Response>,
    /// A line of a .dat has a duration, but no place on the clock.
    is_stamped: bool,
    lab_onset: Option<Micros>,
    /// Its item's further columns.
    cells: Arc<[String]>,
}

impl Row<'_> {
    fn reaction_time(&self) -> Option<i64> {
        let Response { kind, flags, onset, response, .. } = *self.response;
        let is_reaction = !flags.is_unanswered() && kind != ResponseKind::Timed;
        is_reaction.then(|| (response - onset).millis())
    }
}

pub(super) fn table<'a>(sessions: &[Listed<'a>]) -> Table<Row<'a>> {
    let (mut columns, own) = (columns(), ItemColumns::of(sessions.iter().map(|it| it.record)));
    columns.extend(own.names().iter().enumerate().map(|(place, name)| Column {
        name: name.clone().into(),
        meaning: "From the table of items",
        values: Values::Own(|row: &Row| &row.cells, place),
    }));
    let parts = |listed: &Listed<'a>| -> Vec<_> {
        (0..listed.record.parts.len()).flat_map(|part| rows(listed, part)).collect()
    };
    let mut rows: Vec<_> = sessions.iter().flat_map(parts).collect();
    for row in rows.iter_mut().filter(|_| !own.names().is_empty()) {
        let TrialCode { experiment, item, condition } = &row.response.code;
        row.cells = own.values([&row.session.label(), experiment, item, condition]);
    }
    Table { columns, rows }.sided()
}

/// Of the columns that every study has.
pub(super) fn names() -> Vec<String> {
    columns().into_iter().map(|column| column.name.into()).collect()
}

fn columns<'a>() -> Vec<Column<Row<'a>>> {
    let (integer, text) = (Column::<Row>::integer, Column::<Row>::text);
    vec![
        integer("subject", "The subject number", |row| Some(row.session.subject.0.into())),
        Column::side(|row: &Row| row.session.side_word()),
        text("experiment", "The first name in the item's header", |row| {
            (&row.response.code.experiment).into()
        }),
        text("item", "The item's name, as written", |row| (&row.response.code.item).into()),
        text("condition", "The item's condition", |row| (&row.response.code.condition).into()),
        integer("trial", "The trial's place in the plan, from 1; empty for practice", |row| {
            row.trial.map(i64::from)
        }),
        text(
            "kind",
            "block (a reading time), timed (auto-paced, or a prime or mask), yes_no, choice, fill_in or rating",
            |row| kind(row.response.kind).into(),
        ),
        integer("block", "The block's number, from 0", |row| row.response.block.map(i64::from)),
        text("text", "The block or question as shown", |row| (&row.response.text).into()),
        text("tag", "The block's or question's tag", |row| (&row.response.tag).into()),
        text(
            "answer",
            "The answer; in stop-making-sense reading, 1 if the sentence still made sense; in speeded acceptability, 1 for yes",
            |row| (&row.response.answer).into(),
        ),
        integer("correct", "1 or 0; empty where nothing is right or wrong", |row| {
            row.response.correct.map(i64::from)
        }),
        integer(
            "rt_ms",
            "From onset to response in whole milliseconds; empty for skips, missed deadlines and timed blocks",
            Row::reaction_time,
        ),
        integer(
            "onset_us",
            "The onset in microseconds on the station's clock, which starts afresh in each part",
            |row| row.is_stamped.then_some(row.response.onset.0),
        ),
        integer(
            "response_us",
            "The response on that clock; for a timed block, the next onset",
            |row| row.is_stamped.then_some(row.response.response.0),
        ),
        text("flags", "Reasons for doubt, with spaces between", |row| {
            row.response.flags.to_string().into()
        }),
        integer("line", "The block's display line, from 0", |row| row.response.line.map(i64::from)),
        text("choices", "The choices in the order shown, with a bar between", |row| {
            row.response.choices.join("|").into()
        }),
        integer("list", "The subject's row of the Latin square, from 1", |row| {
            Some(row.session.list.into())
        }),
        text("booth", "Where it was recorded", |row| (&row.session.parts[row.part].booth).into()),
        integer("part", "0, and one more each time the session was resumed", |row| {
            Some(row.part as i64)
        }),
        integer(
            "lab_onset_us",
            "The onset on the coordinator's clock, in microseconds since 1970",
            |row| row.lab_onset.map(|onset| onset.0),
        ),
        integer("is_excluded", "1 if the session is excluded", |row| Some(row.is_excluded.into())),
    ]
}

fn rows<'a>(listed: &Listed<'a>, part: usize) -> Vec<Row<'a>> {
    let (session, is_excluded) = (listed.record, listed.excluded.is_some());
    let clock = LabClock::of(&session.parts[part]);
    let mut rows: Vec<Row<'a>> = Vec::new();
    // The open trial's number, and the index of its first row.
    let mut open = None;
    for event in &session.parts[part].events {
        let trial = open.and_then(|(number, _)| number);
        let row = |response: Cow<'a, Response>, is_stamped| {
            let offset = clock.offset_at(response.onset).filter(|_| is_stamped);
            let lab_onset = offset.map(|offset| response.onset + offset);
            Row {
                session,
                is_excluded,
                part,
                trial,
                response,
                is_stamped,
                lab_onset,
                cells: Arc::default(),
            }
        };
        match &event.kind {
            EventKind::TrialBegan { number, .. } => open = Some((*number, rows.len())),
            EventKind::TrialEnded => open = None,
            EventKind::Response(response) => rows.push(row(Cow::Borrowed(response), true)),
            EventKind::Line(line) => rows.extend(parse(line).map(|it| row(Cow::Owned(it), false))),
            _ => {}
        }
    }
    if let Some((_, first)) = open {
        rows[first..].iter_mut().for_each(|row| row.response.to_mut().flags |= Flags::INTERRUPTED);
    }
    let repeats = session.repeats().swap_remove(part);
    for row in rows.iter_mut().filter(|row| row.trial.is_some_and(|it| repeats.contains(&it))) {
        row.response.to_mut().flags |= Flags::REPEATED;
    }
    rows
}

pub(super) fn of_event(event: &Event) -> Option<Cow<'_, Response>> {
    match &event.kind {
        EventKind::Response(response) => Some(Cow::Borrowed(response)),
        EventKind::Line(line) => parse(line).map(Cow::Owned),
        _ => None,
    }
}

/// The response in a line of a .dat, if it has the columns of one.
fn parse(line: &str) -> Option<Response> {
    let row = super::Row::parse(line).ok()??;
    let [experiment, item, condition] = [row.experiment, row.item, row.condition].map(String::from);
    let timed = Response {
        code: TrialCode { experiment, item, condition },
        response: Micros((row.ms * 1e3) as i64),
        ..Response::default()
    };
    Some(match row.kind {
        RowKind::Block { number, word, tag } => {
            let (text, tag) = (word.replace('_', " "), tag.to_owned());
            Response { block: number.try_into().ok(), text, tag, ..timed }
        }
        RowKind::Question { tag, answer, correct } => {
            let mut tag = tag.chars();
            let kind = match tag.next() {
                Some('!') => ResponseKind::Choice,
                Some('%') => ResponseKind::Rating,
                _ if line.contains(&format!(" {{{answer}}} ")) => ResponseKind::FillIn,
                _ => ResponseKind::YesNo,
            };
            let correct =
                (!correct.is_empty() && kind != ResponseKind::FillIn).then_some(correct != "0");
            Response { kind, tag: tag.collect(), answer: answer.to_owned(), correct, ..timed }
        }
    })
}

fn kind(kind: ResponseKind) -> &'static str {
    match kind {
        ResponseKind::Block => "block",
        ResponseKind::Timed => "timed",
        ResponseKind::YesNo => "yes_no",
        ResponseKind::Choice => "choice",
        ResponseKind::FillIn => "fill_in",
        ResponseKind::Rating => "rating",
    }
}
