//! A frame from a user's table.

use std::borrow::Cow;

use dwell_experiment::results::{self, original};
use dwell_experiment::sheet::{DecimalMark, Hints, Numeral, Sheet};
use dwell_experiment::{Diagnostic, Encoding, Severity, Subject};
use serde::{Deserialize, Serialize};

use super::{Column, Frame, Rows, find};
use crate::engine::Engine;
use crate::formula::{Formula, Scope};
use crate::output::{Output, counted};
use crate::query::Fault;
use crate::tally::Tally;
use crate::wording::{RATED_SENTENCE, Wordings};
use crate::{Error, dat, number};

#[derive(Clone, Copy, Debug, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Mark {
    Point,
    Comma,
}

impl Rows {
    pub(super) fn declared_encoding(&self) -> Result<Option<Encoding>, Error> {
        let encoding = self.encoding.as_deref().map(Encoding::named).transpose();
        encoding.map_err(|cause| Error::Query(cause.to_string()))
    }

    fn read(&self, engine: &mut Engine, path: &str, wanted: &[&str]) -> Result<Sheet, Error> {
        if self.sum || self.questions || !self.factors.is_empty() {
            let cause = "--sum, --questions and --factors are for a study or a Results folder";
            return Err(Error::file(path, cause));
        }
        let encoding = self.declared_encoding()?;
        let hints = Hints { columns: wanted, tab: self.sheet.as_deref(), encoding };
        engine.out.sink.progress(format_args!("reading {path}"));
        let sheet = Sheet::read(path, &dat::read(path)?, hints).map_err(Error::File)?;
        if let Some(doubt) = sheet.doubt() {
            engine.out.sink.say(&doubt.to_string().replace("LangEncoding", "--encoding"));
        }
        Ok(sheet)
    }
}

pub(super) fn load(
    rows: &Rows,
    engine: &mut Engine,
    path: &str,
    wanted: &[&str],
) -> Result<Frame, Error> {
    let sheet = rows.read(engine, path, wanted)?;
    warn_of_mixtures(&sheet, path, &mut engine.out);
    // An export has an apostrophe before whatever a spreadsheet would run.
    let header: Vec<_> = sheet.header().map(original).collect();
    let header: Vec<_> = header.iter().map(|name| &**name).collect();
    let source = rows.filter.as_deref().unwrap_or("1");
    // The filter knows a column by its own name, and by the name that the command gave it.
    let named = wanted.iter().filter_map(|&name| Some((name, find(&header, name).ok()?)));
    let used =
        header.iter().copied().zip(0..).filter(|it| !it.0.is_empty() && source.contains(it.0));
    let (names, places): (Vec<_>, Vec<usize>) = used.chain(named).unzip();
    let filter = Formula::expression(source, &names, &engine.script.interp)
        .map_err(Fault::of("--filter"))?;

    let declared = rows.decimal.map(|mark| match mark {
        Mark::Point => DecimalMark::Point,
        Mark::Comma => DecimalMark::Comma,
    });
    let marks = sheet.decimal_marks();
    let mut columns: Vec<_> = header.iter().map(|name| Column::named(name)).collect();
    let mut lines = Vec::new();
    for (index, row) in sheet.rows().iter().enumerate() {
        if index % 4096 == 0 {
            engine.out.sink.progress(format_args!("row {index} of {path}"));
        }
        let mut plain =
            |&place: &usize| match sheet.number(row.cell(place), declared.or(marks[place])) {
                Ok(Some(value)) if number::parse(row.cell(place)) != Some(value) => {
                    Cow::Owned(value.to_string())
                }
                Ok(_) => original(row.cell(place)),
                Err(numeral) => {
                    columns[place]
                        .doubt
                        .get_or_insert_with(|| doubt(path, row.line(), row.cell(place), numeral));
                    row.cell(place).into()
                }
            };
        let cells: Vec<_> = places.iter().map(&mut plain).collect();
        let cells: Vec<_> = cells.iter().map(|cell| &**cell).collect();
        let passes = Scope::new(&names, &cells, &mut engine.script.interp).holds(&filter);
        let blame =
            |cause| Error::line(path, row.line() as usize - 1, format!("in --filter: {cause}"));
        if passes.map_err(blame)? {
            lines.push(row.line());
            for (&place, cell) in places.iter().zip(cells) {
                if columns[place].codes.len() < lines.len() {
                    columns[place].push(cell);
                }
            }
        }
    }
    let mut filtered_on = names.iter().zip(&places).filter(|it| source.contains(it.0));
    if let Some(doubt) = filtered_on.find_map(|(_, &place)| columns[place].doubt.clone()) {
        return Err(Error::File(doubt));
    }
    let tally = Tally::new(path, sheet.rows().len());
    Ok(Frame {
        tally: tally.less(sheet.rows().len() - lines.len(), "failed the filter"),
        columns,
        lines,
    })
}

/// If the table is one of Dwell's own, warns as for the sessions that it came from.
fn warn_of_mixtures(sheet: &Sheet, path: &str, out: &mut Output) {
    let place = |name: &str| sheet.header().position(|other| other == name);
    if let (Some(pool), Some(_)) = (place("pool"), place("revision")) {
        for mark in [results::Mark::Pilot, results::Mark::Simulated] {
            let count = sheet.rows().iter().filter(|row| row.cell(pool) == mark.pool()).count();
            if count > 0 {
                dat::warn_of_mark(mark, count, &counted(sheet.rows().len(), "row"), path, out);
            }
        }
    }
    let names = ["subject", "experiment", "item", "condition", "tag", "block", "text"];
    let Some(places) = names.into_iter().map(place).collect::<Option<Vec<_>>>() else { return };
    let side = place("side");
    let mut wordings = Wordings::default();
    for row in sheet.rows() {
        let [subject, experiment, item, condition, tag, block, text] =
            std::array::from_fn(|index| row.cell(places[index]));
        let side = side.and_then(|side| row.cell(side).parse().ok());
        let block = if tag == RATED_SENTENCE { Ok(0) } else { block.parse() };
        if let (Ok(subject), Ok(block)) = (subject.parse::<Subject>(), block) {
            wordings.add(&subject.label(side), [experiment, item, condition], block, text);
        }
    }
    wordings.warn(out);
}

fn doubt(path: &str, line: u32, cell: &str, numeral: Numeral) -> Diagnostic {
    let [point, comma] = [numeral.with_point, numeral.with_comma].map(Option::unwrap_or_default);
    let cause = format!(
        "{cell:?} may be {point} or {comma}; say which with --decimal point or --decimal comma"
    );
    let mut doubt = Diagnostic::new(Severity::Error, cause).in_file(path);
    doubt.line = Some(line);
    doubt
}
