//! The table with a row for each response.

use std::borrow::Cow;
use std::sync::Arc;

use super::table::{Column, Table, own_name};
use super::timeline::LabClock;
use super::{ItemColumns, Listed, RowKind};
use crate::TrialCode;
use crate::event::{Event, EventKind, Flags, Micros, Response, ResponseKind, Stage};

/// A response with what the events around it add.
pub(super) struct Row<'a> {
    session: &'a Listed<'a>,
    part: usize,
    trial: Option<u32>,
    shown: Option<u32>,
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

pub(super) fn table<'a>(sessions: &'a [Listed<'a>]) -> Table<Row<'a>> {
    let own = ItemColumns::of(sessions.iter().map(|session| session.record));
    let mut columns = columns();
    columns.extend(Column::own(own.names(), "From the table of items", |row: &Row| &row.cells));
    let mut rows = Vec::new();
    for session in sessions {
        let mut order = Order::default();
        for part in 0..session.record.parts.len() {
            rows.extend(part_rows(session, part, &mut order));
        }
    }
    for row in rows.iter_mut().filter(|_| !own.names().is_empty()) {
        let TrialCode { experiment, item, condition } = &row.response.code;
        row.cells = own.values([&row.session.record.label(), experiment, item, condition]);
    }
    Table { columns, rows }
}

/// Of the columns that every study has.
pub(super) fn names() -> Vec<String> {
    columns().into_iter().map(|column| column.name.into()).collect()
}

/// A stored table's header, as it would be written today. Before tables had the trailing columns,
/// a column with one of their names was the study's own.
pub(super) fn current_names(header: Vec<String>) -> Vec<String> {
    let trailing = columns().into_iter().filter(|column| column.is_trailing);
    let trailing: Vec<String> = trailing.map(|column| column.name.into()).collect();
    let has = |name: &str| header.iter().any(|other| other == name);
    if !has("is_excluded") || header.windows(trailing.len()).any(|names| names == trailing) {
        return header;
    }
    header.iter().map(|name| own_name(name, "item_", &trailing, has)).collect()
}

fn columns<'a>() -> Vec<Column<Row<'a>>> {
    let (integer, text) = (Column::<Row>::integer, Column::<Row>::text);
    vec![
        integer("subject", "The subject number", |row| Some(row.session.record.subject.0.into())),
        Column::side(|row: &Row| row.session.record.side_word()),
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
            Some(row.session.record.list.into())
        }),
        text("booth", "Where it was recorded", |row| {
            (&row.session.record.parts[row.part].booth).into()
        }),
        integer("part", "0, and one more each time the session was resumed", |row| {
            Some(row.part as i64)
        }),
        integer(
            "lab_onset_us",
            "The onset on the coordinator's clock, in microseconds since 1970",
            |row| row.lab_onset.map(|onset| onset.0),
        ),
        integer("is_excluded", "1 if the session is excluded", |row| {
            Some(row.session.excluded.is_some().into())
        }),
        Column::pool(|row: &Row| (&row.session.pool).into()).trailing(),
        Column::revision(|row: &Row| (&row.session.revision).into()).trailing(),
        integer(
            "shown",
            "The trial's place in the order in which trials were shown, from 1; empty for practice",
            |row| row.shown.map(i64::from),
        )
        .trailing(),
    ]
}

/// Counts a session's trials as they are shown, over all its parts.
#[derive(Default)]
struct Order<'a> {
    count: u32,
    latest: Option<&'a TrialCode>,
}

impl<'a> Order<'a> {
    /// The place of a trial that begins. `number` is its place in the plan.
    fn next(&mut self, code: &'a TrialCode, number: Option<u32>, stage: Stage) -> Option<u32> {
        if number.is_none() && stage != Stage::Trials {
            return None;
        }
        // A script that logs more of a trial after it has ended begins it again, with no number.
        if number.is_some() || self.latest != Some(code) {
            self.count += 1;
        }
        self.latest = Some(code);
        Some(self.count)
    }
}

/// A trial that has begun and not ended.
#[derive(Clone, Copy)]
struct Open {
    number: Option<u32>,
    shown: Option<u32>,
    first_row: usize,
}

fn part_rows<'a>(session: &'a Listed<'a>, part: usize, order: &mut Order<'a>) -> Vec<Row<'a>> {
    let clock = LabClock::of(&session.record.parts[part]);
    let mut rows: Vec<Row<'a>> = Vec::new();
    let mut open: Option<Open> = None;
    let mut stage = Stage::Introduction;
    for event in &session.record.parts[part].events {
        let row = move |response: Cow<'a, Response>, offset: Option<Micros>, is_stamped| Row {
            session,
            part,
            trial: open.and_then(|open| open.number),
            shown: open.and_then(|open| open.shown),
            lab_onset: offset.map(|offset| response.onset + offset),
            response,
            is_stamped,
            cells: Arc::default(),
        };
        match &event.kind {
            EventKind::Entered(entered) => stage = *entered,
            EventKind::TrialBegan { number, code } => {
                let shown = order.next(code, *number, stage);
                open = Some(Open { number: *number, shown, first_row: rows.len() });
            }
            EventKind::TrialEnded => open = None,
            EventKind::Response(response) => {
                rows.push(row(Cow::Borrowed(response), clock.offset_at(response.onset), true));
            }
            EventKind::Line(line) => {
                rows.extend(parse(line).map(|response| row(Cow::Owned(response), None, false)));
            }
            _ => {}
        }
    }
    if let Some(Open { first_row, .. }) = open {
        rows[first_row..]
            .iter_mut()
            .for_each(|row| row.response.to_mut().flags |= Flags::INTERRUPTED);
    }
    let repeats = session.record.repeats().swap_remove(part);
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
