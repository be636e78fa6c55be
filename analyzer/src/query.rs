//! Queries: a filter picks rows of a table, and the mode decides what is made of them.

mod anova;
mod averages;
mod report;

use std::fmt::Display;
use std::sync::Arc;

use dwell_experiment::results::ItemColumns;
use dwell_tcl::Interp;

use crate::codes::Codes;
use crate::flags::Mode;
use crate::formula::{Formula, Scope};
use crate::output::{Detail, Output};
use crate::script::{Script, Settings};
use crate::table::{self, Kind, Table};
use crate::tally::Tally;
use crate::{Error, number};

/// The root that stands for standard output.
const STDOUT: &str = "-";

/// The extensions of the files that queries write.
pub(crate) const EXTENSIONS: [&str; 5] = ["avg", "dat", "anv", "anova", "pwa"];

/// One `-r` or `-q`.
pub(crate) struct Query<'a, 'sink> {
    pub(crate) kind: Kind,
    pub(crate) table: &'a Table,
    pub(crate) columns: &'a ItemColumns,
    /// The name of the result's file, without its extension.
    pub(crate) root: &'a str,
    pub(crate) settings: &'a Settings,
    pub(crate) script: &'a mut Script,
    pub(crate) out: &'a mut Output<'sink>,
}

/// What is wrong with a row, before the row's place is added.
pub(crate) struct Fault(pub(crate) String);

impl Fault {
    /// Blames the formula given to `flag`.
    pub(crate) fn of<E: Display>(flag: &str) -> impl Fn(E) -> Self {
        move |cause| Self(format!("in {flag}: {cause}"))
    }

    /// A filter with no variable left in it has probably lost them to a shell.
    fn with_hint_for(self, filter: &str) -> Self {
        if filter.contains('$') {
            return self;
        }
        Self(
            self.0 + "; a column is written as $RNUM, so a shell needs the filter in single quotes",
        )
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        Self::Query(fault.0)
    }
}

impl Query<'_, '_> {
    pub(crate) fn run(mut self, mode: &Mode) -> Result<(), Error> {
        match mode {
            Mode::Averages => averages::run(&mut self),
            Mode::Extract => self.extract(),
            Mode::Anova { labels } => anova::full(&mut self, labels),
            Mode::Pairwise { labels } => anova::pairwise(&mut self, labels),
        }
    }

    fn extract(&mut self) -> Result<(), Error> {
        let Settings { independents, dependents, .. } = self.settings;
        let whole_lines = independents.trim().is_empty() && dependents.trim().is_empty();
        let independents = self.independents()?;
        let dependents = self.compile("-d", dependents, Formula::template)?;
        let (mut text, mut fields) = (String::new(), String::new());
        self.scan(|scope, line| {
            fields.clear();
            scope.expand(&independents, &mut fields).map_err(Fault::of("-i"))?;
            fields.push(' ');
            scope.expand(&dependents, &mut fields).map_err(Fault::of("-d"))?;
            text.extend([if whole_lines { line } else { fields.trim_ascii() }, "\n"]);
            Ok(text.len())
        })?;
        self.deliver("dat", &text)
    }

    fn compile<T>(
        &self,
        flag: &str,
        source: &str,
        compile: fn(&str, &[&str], &Interp) -> dwell_tcl::Result<T>,
    ) -> Result<T, Fault> {
        compile(source, &variables(self.kind, self.columns), &self.script.interp)
            .map_err(Fault::of(flag))
    }

    fn independents(&self) -> Result<Formula, Fault> {
        self.compile("-i", &self.settings.independents, Formula::template)
    }

    fn dependents(&self) -> Result<Vec<Dependent>, Fault> {
        let list = self.compile("-d", &self.settings.dependents, Formula::list)?;
        Ok(list.into_iter().map(|(source, formula)| Dependent { source, formula }).collect())
    }

    /// Visits the rows that pass the filter, and says how many did. `visit` gets each with its
    /// line, and returns how many bytes it holds by now.
    fn scan(
        &mut self,
        mut visit: impl FnMut(&mut Scope, &str) -> Result<usize, Fault>,
    ) -> Result<(), Error> {
        let mut held = 0;
        let tally = self.sift(|scope, line, passes| {
            held = if passes { visit(scope, line)? } else { held };
            Ok(held)
        })?;
        match tally.used() {
            0 => self.out.warn(tally),
            _ => self.out.tell(Detail::Progress, tally),
        }
        Ok(())
    }

    /// Visits every row of a defined condition, with whether it passes the filter.
    pub(crate) fn sift(
        &mut self,
        mut visit: impl FnMut(&mut Scope, &str, bool) -> Result<usize, Fault>,
    ) -> Result<Tally, Error> {
        let Self { kind, table, columns: own, settings, .. } = *self;
        let variables = variables(kind, own);
        let hinted = |fault: Fault| fault.with_hint_for(&settings.filter);
        let filter = self.compile("-f", &settings.filter, Formula::expression).map_err(hinted)?;
        let in_filter = |cause| hinted(Fault::of("-f")(cause));
        let (mut used, mut filtered, mut undefined, mut held) = (0, 0, 0, 0);
        let (mut padded, is_open) = (None, settings.filter == "1");
        // A trial's rows are adjacent, so most rows have the condition of the one before.
        let (mut latest, mut lines) = ((<[String; 2]>::default(), None), 0);
        table.each_line(|line| {
            let index = lines;
            lines += 1;
            self.script.check_limits(held)?;
            self.out.tell(Detail::Lines, line);
            if index % 4096 == 0 {
                self.out.sink.progress(format_args!("row {index} of {}", table.name));
            }
            let line = line.trim_ascii();
            if line.is_empty() {
                return Ok(());
            }
            let columns = kind.split(line).ok_or_else(|| {
                let cause =
                    format!("a row needs {} columns; collect again with -c", kind.columns());
                Error::line(&table.name, index, cause)
            })?;
            if latest.0 != columns[..2] {
                latest = (
                    [columns[0].into(), columns[1].into()],
                    settings.conditions.position(columns[0], columns[1]),
                );
            }
            let Some(condition) = latest.1 else {
                undefined += 1;
                return Ok(());
            };
            let mut fields = columns;
            fields[kind.columns()] = &settings.conditions[condition].factors;
            let answer;
            if kind == Kind::Questions {
                answer = table::unprotect(fields[table::ANSWER]);
                fields[table::ANSWER] = &answer;
            }

            let (cells, extended): (Arc<[String]>, Vec<_>);
            let mut fields = &fields[..=kind.columns()];
            if !own.names().is_empty() {
                cells = own.values([fields[3], fields[0], fields[2], fields[1]]);
                let cells = cells.iter().map(String::as_str).chain(std::iter::repeat(""));
                extended = fields.iter().copied().chain(cells).take(variables.len()).collect();
                fields = &extended;
            }

            let blame = |Fault(cause)| Error::line(&table.name, index, cause);
            let mut scope = Scope::new(&variables, fields, &mut self.script.interp);
            let passes = is_open || scope.holds(&filter).map_err(in_filter).map_err(blame)?;
            held = visit(&mut scope, line, passes).map_err(blame)?;
            *(if passes { &mut used } else { &mut filtered }) += 1;
            padded = padded.take().or(scope.padded);
            Ok(())
        })?;
        self.script.flush(self.out)?;
        warn_of_octal(padded, self.out);
        let tally = Tally::new(&table.name, used + filtered + undefined);
        Ok(tally.less(filtered, "failed the filter").less(undefined, "in undefined conditions"))
    }

    /// Writes a result to the root's file, or to standard output.
    fn deliver(&mut self, extension: &str, text: &str) -> Result<(), Error> {
        match self.root {
            STDOUT => self.print(text),
            _ => self.save(extension, text),
        }
    }

    fn print(&mut self, text: &str) -> Result<(), Error> {
        self.out.sink.write(None, &table::encode(text, self.table.encoding()))
    }

    fn save(&mut self, extension: &str, text: &str) -> Result<(), Error> {
        let name = format!("{}.{extension}", self.root);
        self.out.sink.write(Some(&name), &table::encode(text, self.table.encoding()))
    }
}

/// A row's own, and then its item's further columns.
fn variables(kind: Kind, columns: &ItemColumns) -> Vec<&str> {
    kind.variables().iter().copied().chain(columns.names().iter().map(String::as_str)).collect()
}

/// Warns that a Tcl command was handed a number with leading zeros.
pub(crate) fn warn_of_octal(padded: Option<String>, out: &mut Output) {
    if let Some(value) = padded {
        out.warn(format_args!(
            "a Tcl command was given {value}, which Tcl does not read as a decimal number; if it \
             computes with it, pass [expr $ITEM] in place of $ITEM, and likewise for $SUBJ"
        ));
    }
}

/// One of the values listed by `-d`.
struct Dependent {
    source: String,
    formula: Formula,
}

impl Dependent {
    /// The number that `text` holds, or `None` if the value is missing.
    fn read(&self, text: &str) -> Result<Option<f64>, Fault> {
        match number::parse(text) {
            None if !matches!(text.trim(), "" | "NA") => Err(Fault(format!(
                "the dependent {} is {text:?}, which is not a number",
                self.source
            ))),
            value => Ok(value),
        }
    }
}
