//! `dwell report`: one page with all that is looked at first in a study's results.

mod balance;
mod regions;
mod subjects;

use std::collections::HashMap;

use dwell_proto::Pool;
use maud::{DOCTYPE, Markup, PreEscaped, html};
use serde::{Deserialize, Serialize};

use crate::engine::{Engine, Origin};
use crate::frame::{Column, Frame, Rows};
use crate::output::{Sink, counted};
use crate::script::Limits;
use crate::table::Kind;
use crate::{Error, order};

const STYLE: &str = include_str!("report/style.css");

/// The options of `dwell report`.
#[derive(Clone, Debug, clap::Args, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ReportQuery {
    /// The page to write, or - to print it
    #[arg(long, short, value_name = "FILE", default_value_t = Self::default().out)]
    pub(crate) out: String,
    /// What to plot and test: RWRT (raw times), RSRT (residuals), or arithmetic such as 'log(RWRT)'
    #[arg(long, value_name = "COL", default_value_t = Self::default().dv, allow_hyphen_values = true)]
    dv: String,
    #[command(flatten)]
    pub(crate) rows: Rows,
}

impl Default for ReportQuery {
    fn default() -> Self {
        Self { out: "report.html".into(), dv: "RWRT".into(), rows: Rows::default() }
    }
}

/// Passes everything on, and keeps the warnings for the page.
struct Noting<'a>(&'a mut dyn Sink, Vec<String>);

impl Sink for Noting<'_> {
    fn write(&mut self, name: Option<&str>, bytes: &[u8]) -> Result<(), Error> {
        self.0.write(name, bytes)
    }

    fn say(&mut self, message: &str) {
        let kept = message
            .strip_prefix("warning: ")
            .or(message.starts_with("left out").then_some(message));
        self.1.extend(kept.map(str::to_owned));
        self.0.say(message);
    }

    fn progress(&mut self, progress: std::fmt::Arguments) {
        self.0.progress(progress);
    }
}

impl ReportQuery {
    pub(crate) fn run(
        &self,
        file: &crate::ConditionFile,
        origin: Origin,
        path: &str,
        limits: Limits,
        sink: &mut dyn Sink,
    ) -> Result<(), Error> {
        let mut sink = Noting(sink, Vec::new());
        let mut engine = Engine::new(file, origin, limits, &mut sink)?;
        let files = self.rows.collect(&mut engine, path)?;
        let subjects = subjects::section(&files, &engine, path);
        let readings = self.rows.collected(&mut engine, path, Kind::Readings)?;
        // The filter speaks of words, which questions do not have.
        engine.settings.filter = "1".into();
        let questions = self.rows.collected(&mut engine, path, Kind::Questions)?;
        let commands = Commands::new(self, &engine, path);
        let study = regions::Study {
            readings: &readings,
            questions: &questions,
            dv: &self.dv,
            is_summed: self.rows.sum,
            commands: &commands,
        };
        let (balance, experiments) =
            (balance::section(&files, &engine), study.sections(&mut engine)?);
        if experiments.is_empty() {
            let names = match &*file.name {
                "" => String::new(),
                name => format!(
                    "; each COND_NAME in {name} must be an experiment and a condition of the items"
                ),
            };
            engine.out.warn(format_args!("no experiment has two conditions to compare{names}"));
        }
        drop(engine);

        let mut name = title(&readings.tally.source).to_owned();
        for mark in &files.marks {
            name += &format!(" ({} data)", mark.pool());
        }
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { "Report on " (name) }
                style { (PreEscaped(STYLE)) }
                h1 { "Report on " (name) }
                p { (counted(files.len(), "session")) ". The reading times " (readings.tally) "." }
                nav {
                    a href="#subjects" { "Subjects" }
                    a href="#balance" { "List balance" }
                    @for (index, (name, _)) in experiments.iter().enumerate() { a href={"#e" (index)} { (name) } }
                }
                @if !sink.1.is_empty() {
                    h2 { "Things to know" }
                    ul.notes { @for note in &sink.1 { li { (note) } } }
                }
                h2 #subjects { "Subjects" } (subjects)
                h2 #balance { "List balance" } (balance)
                @for (index, (name, section)) in experiments.iter().enumerate() {
                    h2 id={"e" (index)} { "Experiment " (name) } (section)
                }
                h2 { "This page again" }
                pre { (commands.line("report", &["--dv", &self.dv], commands.filter.as_deref(), self.rows.sum)) }
                footer { "Made by Dwell " (env!("CARGO_PKG_VERSION")) "." }
            }
        };
        sink.write(Some(&*self.out).filter(|&out| out != "-"), page.into_string().as_bytes())?;
        if self.out != "-" {
            sink.say(&format!("wrote {}", self.out));
        }
        Ok(())
    }
}

/// A study's name, or that of the folder which holds its results.
fn title(source: &str) -> &str {
    let mut folders = source.rsplit(['/', '\\']);
    folders.find(|name| !["", ".", "..", "Results"].contains(name)).unwrap_or(source)
}

/// Writes commands that read the rows which the report read.
struct Commands {
    source: Vec<String>,
    filter: Option<String>,
}

impl Commands {
    fn new(query: &ReportQuery, engine: &Engine, path: &str) -> Self {
        let mut source = match engine.origin {
            Origin::Files => vec![path],
            Origin::Log { study, pool: Pool::Pilot, .. } => vec!["--study", study, "--pilot"],
            Origin::Log { study, pool: Pool::Simulated, .. } => {
                vec!["--study", study, "--simulated"]
            }
            Origin::Log { study, .. } => vec!["--study", study],
        };
        let (factors, encoding) = (query.rows.factors.join(","), query.rows.encoding.as_deref());
        let options = [
            ("-c", &*engine.file.name),
            ("--factors", &factors),
            ("--encoding", encoding.unwrap_or("")),
        ];
        source.extend(options.into_iter().filter(|it| !it.1.is_empty()).flat_map(<[_; 2]>::from));
        let filter = query.rows.filter.clone().unwrap_or_else(|| engine.script.text("Filter"));
        Self {
            source: source.into_iter().map(str::to_owned).collect(),
            filter: Some(filter).filter(|it| it != "1"),
        }
    }

    fn line(
        &self,
        command: &str,
        options: &[&str],
        filter: Option<&str>,
        is_summed: bool,
    ) -> String {
        let words = self.source.iter().map(String::as_str).chain(is_summed.then_some("--sum"));
        let words = words
            .chain(filter.into_iter().flat_map(|it| ["-f", it]))
            .chain(options.iter().copied());
        format!("dwell {command} {}", words.map(shell_word).collect::<Vec<_>>().join(" "))
    }
}

fn shell_word(word: &str) -> String {
    if !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "-_./,".contains(c)) {
        word.to_owned()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}

/// The rows that have each value of a column, in natural order of the values.
fn grouped(column: &Column, rows: impl IntoIterator<Item = usize>) -> Vec<(&str, Vec<usize>)> {
    let mut groups = HashMap::<_, Vec<_>>::new();
    rows.into_iter().for_each(|row| groups.entry(column.text(row)).or_default().push(row));
    let mut groups = Vec::from_iter(groups);
    groups.sort_by(|a, b| order::natural(a.0, b.0));
    groups
}

/// The columns of the ANOVA_FACTORS.
fn factor_columns(frame: &Frame) -> impl Iterator<Item = &Column> {
    frame.columns.iter().skip_while(|column| column.name != "ANOV").skip(1)
}

/// A table that scrolls sideways on a narrow screen.
fn table(heading: &[&str], rows: &Markup) -> Markup {
    html! { .scroll { table { thead { tr { @for name in heading { th scope="col" { (name) } } } } tbody { (rows) } } } }
}
