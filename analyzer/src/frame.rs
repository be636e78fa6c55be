//! Rows for statistics, whatever they came from: columns of coded text, and their conversion to
//! the variables of a model.

mod linger;
mod sheet;

use std::collections::BTreeMap;
use std::path::Path;

use dwell_experiment::{Diagnostic, Severity};
use dwell_stats::{ColumnError, Expr, Variable, Variables, fit};
use serde::{Deserialize, Serialize};

use crate::codes::Codes;
use crate::engine::{Engine, Origin};
use crate::table::Kind;
use crate::tally::Tally;
use crate::{Error, number, order};

/// Everyday names for the columns of Linger's data.
const ALIASES: [(&str, &str); 6] = [
    ("subject", "SUBJ"),
    ("experiment", "EXPT"),
    ("condition", "COND"),
    ("region", "RNUM"),
    ("rt", "RWRT"),
    ("correct", "QCRC"),
];
/// Among numbers these mean that there is none. Among names, only the first two do.
const MISSING: [&str; 10] = ["", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", ".", "-"];

/// Which rows to use.
#[derive(Clone, Debug, Default, clap::Args, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[command(next_help_heading = "Rows")]
pub(crate) struct Rows {
    /// Keep the rows for which this holds, as in '$RNUM == 3 && [eq $EXPT e1]'
    #[arg(long, short, value_name = "EXPR", allow_hyphen_values = true)]
    pub(crate) filter: Option<String>,
    /// The condition file of a study or Results folder [default: conditions from the data, and
    /// regions from tags or positions]
    #[arg(long, short, value_name = "COND.cnd")]
    pub(crate) conditions: Option<String>,
    /// Column names for the ANOVA_FACTORS [default: FactorNames, or FACTOR1, FACTOR2, …]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub(crate) factors: Vec<String>,
    /// Use the answers to questions, in place of the reading times
    #[arg(long, short)]
    pub(crate) questions: bool,
    /// Sum the times of each region's words, for each trial
    #[arg(long, conflicts_with = "questions")]
    pub(crate) sum: bool,
    /// The sheet of a workbook [default: the first with the columns asked for]
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// How to read a table's numbers where nothing else tells: 1,234 and 1.234
    #[arg(long, value_name = "MARK")]
    decimal: Option<sheet::Mark>,
    /// The data's encoding [default: detected]
    #[arg(long, value_name = "NAME")]
    pub(crate) encoding: Option<String>,
}

pub(crate) struct Frame {
    pub(crate) columns: Vec<Column>,
    /// Each row's line, if it came from a table.
    lines: Vec<u32>,
    pub(crate) tally: Tally,
}

#[derive(Default)]
pub(crate) struct Column {
    pub(crate) name: String,
    values: Codes,
    codes: Vec<u32>,
    /// Why its numbers cannot be trusted.
    doubt: Option<Diagnostic>,
}

/// The rows that have a value of every variable of a model.
pub(crate) struct Cases<'a> {
    frame: &'a Frame,
    rows: Vec<usize>,
    pub(crate) variables: Variables,
    pub(crate) tally: Tally,
}

/// Some levels, and the rows that have them.
pub(crate) type Group = (Vec<String>, Vec<usize>);

impl Rows {
    /// `wanted` are names that may be columns, by which a table's header is known.
    pub(crate) fn load(
        &self,
        engine: &mut Engine,
        path: &str,
        wanted: &[&str],
    ) -> Result<Frame, Error> {
        if matches!(engine.origin, Origin::Files) && !Path::new(path).is_dir() {
            return sheet::load(self, engine, path, wanted);
        }
        self.collect(engine, path)?;
        let frame = self.collected(
            engine,
            path,
            if self.questions { Kind::Questions } else { Kind::Readings },
        )?;
        let experiments = &frame.column("EXPT")?.values.texts;
        if experiments.len() > 1 {
            engine.out.warn(format_args!(
                "these rows mix the experiments {}; to keep one, add --filter '[eq $EXPT name]'",
                experiments.join(", ")
            ));
        }
        Ok(frame)
    }
}

impl Column {
    fn named(name: &str) -> Self {
        Self { name: name.to_owned(), ..Self::default() }
    }

    fn push(&mut self, value: &str) {
        let repeated =
            self.codes.last().copied().filter(|&last| self.values.texts[last as usize] == value);
        let code = repeated.unwrap_or_else(|| self.values.code(value) as u32);
        self.codes.push(code);
    }

    pub(crate) fn text(&self, row: usize) -> &str {
        &self.values.texts[self.codes[row] as usize]
    }

    pub(crate) fn number(&self, row: usize) -> Option<f64> {
        number_in(self.text(row))
    }

    /// For each of its values, whether that stands for none.
    fn gaps(&self) -> Vec<bool> {
        let texts = || self.values.texts.iter().map(String::as_str);
        let has_numbers = texts().any(|text| number_in(text).is_some());
        texts()
            .map(|text| MISSING[..if has_numbers { MISSING.len() } else { 2 }].contains(&text))
            .collect()
    }

    fn variable(&self, rows: &[usize]) -> Variable {
        let mut used: Vec<_> = rows.iter().map(|&row| self.codes[row] as usize).collect();
        used.sort_unstable();
        used.dedup();
        let (texts, mut numbers) = (&self.values.texts, vec![None; self.values.texts.len()]);
        used.iter().for_each(|&code| numbers[code] = number_in(&texts[code]));
        let is_numeric = used.iter().all(|&code| numbers[code].is_some());
        used.sort_by(|&a, &b| match (numbers[a], numbers[b]) {
            (Some(a), Some(b)) if is_numeric => a.total_cmp(&b),
            _ => order::natural(&texts[a], &texts[b]),
        });
        let mut ranks = vec![0; texts.len()];
        used.iter().enumerate().for_each(|(rank, &code)| ranks[code] = rank);
        Variable {
            levels: used.iter().map(|&code| texts[code].clone()).collect(),
            codes: rows.iter().map(|&row| ranks[self.codes[row] as usize]).collect(),
            numbers: rows.iter().map(|&row| numbers[self.codes[row] as usize]).collect(),
        }
    }
}

fn number_in(text: &str) -> Option<f64> {
    let truth = ["false", "true"].iter().position(|word| word.eq_ignore_ascii_case(text));
    number::parse(text).or(truth.map(|truth| truth as f64))
}

impl Frame {
    pub(crate) fn rows(&self) -> std::ops::Range<usize> {
        0..self.columns.iter().map(|column| column.codes.len()).max().unwrap_or(0)
    }

    /// Letter case matters only between columns that differ in nothing else.
    pub(crate) fn column(&self, name: &str) -> Result<&Column, Error> {
        let names: Vec<_> = self.columns.iter().map(|column| &*column.name).collect();
        let column = &self.columns
            [find(&names, name).map_err(|cause| Error::file(&self.tally.source, cause))?];
        column.doubt.clone().map_or(Ok(column), |doubt| Err(Error::File(doubt)))
    }

    /// The place of the column that a name would find, and whether it is spelled just so.
    pub(crate) fn place(&self, name: &str) -> Option<(usize, bool)> {
        let names: Vec<_> = self.columns.iter().map(|column| &*column.name).collect();
        // Of two that have the name, `column` complains.
        let place = find(&names, name).ok().or(names.iter().position(|&it| it == name))?;
        Some((place, names[place] == name))
    }

    /// The column of this name if there is one, such as `rt (ms)`, and otherwise a formula.
    pub(crate) fn measure(&self, source: &str) -> Result<Expr, Error> {
        match self.column(source) {
            Ok(_) => Ok(Expr::named(source)),
            Err(missing) => Expr::parse(source).map_err(|_| missing),
        }
    }

    pub(crate) fn cases(&self, names: &[&str]) -> Result<Cases<'_>, Error> {
        let cases = self.cases_among(self.rows().collect(), self.tally.clone(), names)?;
        match cases.rows.len() {
            0 => Err(Error::Query(format!("there is nothing to analyze: {}", cases.tally))),
            _ => Ok(cases),
        }
    }

    pub(crate) fn cases_among(
        &self,
        mut rows: Vec<usize>,
        mut tally: Tally,
        names: &[&str],
    ) -> Result<Cases<'_>, Error> {
        let columns = names.iter().map(|name| self.column(name)).collect::<Result<Vec<_>, _>>()?;
        for column in &columns {
            let (gaps, before) = (column.gaps(), rows.len());
            rows.retain(|&row| !gaps[column.codes[row] as usize]);
            tally = tally.less(before - rows.len(), format!("without a value of {}", column.name));
        }
        let mut variables = Variables::new(rows.len());
        names
            .iter()
            .zip(columns)
            .for_each(|(name, column)| variables.insert(name, column.variable(&rows)));
        Ok(Cases { frame: self, rows, variables, tally })
    }
}

/// The place of the column that a user means by `name`.
fn find(columns: &[&str], name: &str) -> Result<usize, String> {
    let lower = name.to_lowercase();
    let alias = ALIASES.iter().find(|alias| alias.0 == lower).map(|alias| alias.1);
    let tests: [&dyn Fn(&str) -> bool; 3] =
        [&|own| own == name, &|own| own.to_lowercase() == lower, &|own| Some(own) == alias];
    for test in tests {
        match (0..columns.len()).filter(|&at| test(columns[at])).collect::<Vec<_>>()[..] {
            [] => {}
            [only] => return Ok(only),
            _ => return Err(format!("two columns are called {name}; rename one")),
        }
    }
    let listed: Vec<_> = columns.iter().copied().filter(|it| !it.is_empty()).take(60).collect();
    Err(format!("there is no column {name}; it has {:.600}", listed.join(", ")))
}

impl Cases<'_> {
    pub(crate) fn variable(&self, name: &str) -> Result<&Variable, Error> {
        self.variables.get(name).map_err(|cause| self.explain(&cause))
    }

    pub(crate) fn compute(&self, expr: &Expr) -> Result<Vec<f64>, Error> {
        self.variables.compute(expr).map_err(|cause| self.explain(&cause))
    }

    /// Each combination of some variables' levels, in order, with its rows of the frame.
    pub(crate) fn groups(&self, names: &[String]) -> Result<Vec<Group>, Error> {
        let variables =
            names.iter().map(|name| self.variable(name)).collect::<Result<Vec<_>, _>>()?;
        let mut groups = BTreeMap::<Vec<usize>, Vec<usize>>::new();
        for (case, &row) in self.rows.iter().enumerate() {
            groups
                .entry(variables.iter().map(|it| it.codes[case]).collect())
                .or_default()
                .push(row);
        }
        let levels = |codes: Vec<usize>| {
            variables.iter().zip(codes).map(|(it, code)| it.levels[code].clone()).collect()
        };
        Ok(groups.into_iter().map(|(codes, rows)| (levels(codes), rows)).collect())
    }

    /// Adds the row at fault.
    pub(crate) fn explain(&self, error: &ColumnError) -> Error {
        match error {
            ColumnError::NotFinite(_, case) => {
                self.blame(*case, format!("{error}; leave such rows out with --filter"))
            }
            ColumnError::NotNumeric(name) => {
                let Ok(column) = self.frame.column(name) else {
                    return Error::Query(error.to_string());
                };
                let case =
                    self.rows.iter().position(|&row| column.number(row).is_none()).unwrap_or(0);
                self.blame(
                    case,
                    format!("{name} is {:?}, which is not a number", column.text(self.rows[case])),
                )
            }
            _ => Error::Query(error.to_string()),
        }
    }

    /// The same for a model's error. With several outcomes, its rows count on from one to the next.
    pub(crate) fn explain_fit(&self, error: fit::Error) -> Error {
        match error {
            fit::Error::Row(cause, case) => self.blame(case % self.rows.len(), cause),
            fit::Error::Column(cause) => self.explain(&cause),
            other => other.into(),
        }
    }

    /// An error that names a row by its line, or else by its subject and item.
    pub(crate) fn blame(&self, case: usize, cause: impl Into<String>) -> Error {
        let (frame, row) = (self.frame, self.rows[case]);
        let mut finding = Diagnostic::new(Severity::Error, cause).in_file(&frame.tally.source);
        finding.line = frame.lines.get(row).copied();
        if let (None, [Ok(subject), Ok(item)]) =
            (finding.line, ["SUBJ", "ITEM"].map(|it| frame.column(it)))
        {
            finding.message = format!(
                "subject {}, item {}: {}",
                subject.text(row),
                item.text(row),
                finding.message
            );
        }
        Error::File(finding)
    }
}
