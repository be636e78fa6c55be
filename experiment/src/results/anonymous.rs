//! A session without whatever could tell who ran it, where, or when.
//!
//! Every format is derived from what is left, so none has rules of its own. A kind of event stays
//! only if it is named here, so a new kind cannot leak by being forgotten.

use dwell_tcl::list::quote;

use super::{Listed, Part, Row, RowKind, SessionRecord, forms};
use crate::TrialCode;
use crate::event::{Ending, Event, EventKind, Response, ResponseKind, Setup};

/// Stands for the reason for an exclusion or a failure.
const WITHHELD: &str = "(withheld)";
/// The cells of a recorder's row that say what was read. The others may say by whom.
const STIMULUS_CELLS: [&str; 2] = ["text", "textfile"];
/// A longer time in a script's line is a reading of the clock.
const DAY_MS: f64 = 86_400_000.0;

/// Strips sessions, and counts what it takes out.
#[derive(Default)]
pub(super) struct Anonymiser {
    takes: usize,
    typed_answers: usize,
    form_answers: usize,
    notes: usize,
    messages: usize,
    lines: usize,
    reworded_lines: usize,
    has_readings: bool,
}

/// What is needed to judge a line of a .dat.
struct Context<'a> {
    session: &'a SessionRecord,
    /// The lines are Linger's own, so their words and choices are the study's.
    is_imported: bool,
    trial: Option<&'a TrialCode>,
}

impl Anonymiser {
    pub(super) fn record(&mut self, session: &SessionRecord) -> SessionRecord {
        let parts = session.parts.iter().map(|part| self.part(session, part)).collect();
        let SessionRecord { subject, side, list, .. } = *session;
        SessionRecord { subject, side, list, plan: session.plan.clone(), parts }
    }

    /// What may be said of a session whose stripped record is `record`.
    pub(super) fn listed<'a>(&mut self, session: &Listed, record: &'a SessionRecord) -> Listed<'a> {
        self.notes += session.notes.len() + usize::from(session.excluded.is_some());
        Listed {
            state: session.state.clone(),
            revision: session.revision.clone(),
            pool: session.pool.clone(),
            excluded: session.excluded.map(|_| WITHHELD),
            ..Listed::new(record)
        }
    }

    /// What has been left out, for the user.
    pub(super) fn summary(&self) -> String {
        let counts = [
            (self.takes, "takes"),
            (self.typed_answers, "typed answers"),
            (self.form_answers, "answers to forms"),
            (self.notes, "notes and reasons for exclusion"),
            (self.messages, "notices and error messages"),
            (self.lines, "comments and other lines that are no responses"),
            (self.reworded_lines, "the text in lines that scripts wrote"),
        ];
        let found = counts.into_iter().filter(|&(count, _)| count > 0);
        let mut things: Vec<_> = found.map(|(count, what)| format!("{what} ({count})")).collect();
        if self.has_readings {
            things.push("the control file's name and its cells other than the texts".to_owned());
        }
        things.push("booth names, ignored keys, dates and times of day".to_owned());
        let clock = if self.has_readings { "; a log's times count from 1970-01-01" } else { "" };
        format!("left out to be anonymous: {}{clock}", things.join("; "))
    }

    fn part(&mut self, session: &SessionRecord, part: &Part) -> Part {
        let mut context = Context { session, is_imported: false, trial: None };
        let mut events = Vec::new();
        for Event { at, kind } in &part.events {
            match kind {
                EventKind::Began(setup) => context.is_imported = setup.version.is_empty(),
                EventKind::TrialBegan { code, .. } => context.trial = Some(code),
                _ => {}
            }
            events.extend(self.event(kind, &context).map(|kind| Event { at: *at, kind }));
        }
        Part { booth: String::new(), events }
    }

    fn event(&mut self, event: &EventKind, context: &Context) -> Option<EventKind> {
        Some(match event {
            EventKind::Entered(_)
            | EventKind::TrialBegan { .. }
            | EventKind::TrialEnded
            | EventKind::Paused
            | EventKind::Resumed
            | EventKind::Played(_)
            | EventKind::Link(_)
            | EventKind::PartnerLost
            | EventKind::PartnerFound { .. }
            | EventKind::ItemColumns { .. } => event.clone(),
            EventKind::Began(setup) => EventKind::Began(Setup { wall_clock: 0, ..setup.clone() }),
            EventKind::Response(response) if response.kind == ResponseKind::FillIn => {
                self.typed_answers += usize::from(!response.answer.is_empty());
                EventKind::Response(Response { answer: String::new(), ..response.clone() })
            }
            EventKind::Response(_) => event.clone(),
            EventKind::Line(line) => EventKind::Line(self.line(line, context)?),
            // Keys that were pressed too early may spell the start of a typed answer.
            EventKind::IgnoredPress { .. } => EventKind::IgnoredPress { key: String::new() },
            // A control file is often named after its speaker.
            EventKind::RecorderBegan { .. } => {
                self.has_readings = true;
                EventKind::RecorderBegan { group: context.session.label(), utc_offset: 0 }
            }
            EventKind::Reading(reading) => {
                let mut reading = reading.clone();
                reading.cells.retain(|name, _| STIMULUS_CELLS.contains(&name.as_str()));
                EventKind::Reading(reading)
            }
            EventKind::Ended(Ending::Failed(_)) => {
                self.messages += 1;
                EventKind::Ended(Ending::Failed(WITHHELD.to_owned()))
            }
            EventKind::Ended(_) => event.clone(),
            _ => {
                self.takes += usize::from(matches!(event, EventKind::Take(_)));
                self.messages +=
                    usize::from(matches!(event, EventKind::Notice(_) | EventKind::SoundFault(_)));
                return None;
            }
        })
    }

    /// A script may put anything in any column, so only numbers and names of trials are kept.
    fn line(&mut self, line: &str, context: &Context) -> Option<String> {
        let row = Row::parse(line).ok().flatten();
        let Some(row) = row.filter(|row| row.ms.abs() < DAY_MS && context.knows_trial(row)) else {
            match forms::parse(line) {
                Some(_) => self.form_answers += 1,
                None => self.lines += usize::from(!line.trim().is_empty()),
            }
            return None;
        };
        // The first column of an imported file may be the lab's own name for the participant.
        let subject = context.session.label();
        let is_typed = matches!(row.kind, RowKind::Question { tag, answer, .. }
            if !tag.starts_with(['!', '%']) && (!is_key(answer) || line.contains(&format!("{{{answer}}} "))));
        if context.is_imported && !is_typed {
            return Some(format!("{subject}{}", &line.trim_ascii()[row.subject.len()..]));
        }
        if context.is_imported {
            self.typed_answers += 1;
        } else {
            self.reworded_lines += 1;
        }
        let fields = match row.kind {
            RowKind::Block { number, .. } => format!("{number} - -"),
            RowKind::Question { tag, answer, correct } => {
                let sign = ["!", "%"].into_iter().find(|sign| tag.starts_with(sign)).unwrap_or("?");
                let tag = if context.is_imported { tag } else { sign };
                let is_point = sign == "%" && answer.parse::<i8>().is_ok();
                let answer = if !is_typed && (is_key(answer) || is_point) { answer } else { "{}" };
                let correct = if matches!(correct, "0" | "1") { correct } else { "{}" };
                format!("{tag} {answer} {correct}")
            }
        };
        let [experiment, item, condition] =
            [&row.experiment, &row.item, &row.condition].map(|name| quote(name));
        Some(format!("{subject} {experiment} {item} {condition} {fields} {}", row.time))
    }
}

impl Context<'_> {
    /// Whether a line's names are those of a trial, and not a script's own text.
    fn knows_trial(&self, row: &Row) -> bool {
        let mut codes = self.trial.into_iter().chain(&self.session.plan.trials);
        codes.any(|code| {
            code.experiment == row.experiment
                && code.item == row.item
                && code.condition == row.condition
        })
    }
}

/// Whether an answer is one that a key gives to a yes/no question.
fn is_key(answer: &str) -> bool {
    matches!(answer, "Y" | "N" | "y" | "n" | "0" | "1")
}
