//! The files that each export format consists of.

use std::collections::HashSet;

use serde_json::json;

use super::table::{BYTE_ORDER_MARK, Table};
use super::{ItemColumns, SessionRecord, links, parquet, responses, sessions, takes, timeline};
use crate::event::EventKind;
use crate::fiat::{self, Placement};

/// A way to hand over a study's results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// `N.dat` and `N.itm` for each subject.
    Linger,
    /// One table of responses, for spreadsheets and R.
    Csv,
    /// The same table, for DuckDB, Arrow or Spark.
    Parquet,
    /// The same table as a Psych-DS dataset.
    PsychDs,
    /// Every event of every booth, on one time line.
    Events,
    /// The recorder's log, `N.fiat`, for each subject.
    Fiat,
}

/// A session with what the lab knows of it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Listed<'a> {
    /// Its plan and events.
    pub record: &'a SessionRecord,
    /// As `dwell status` words it.
    pub state: String,
    /// Of its study.
    pub revision: String,
    /// The reason, if it is excluded.
    pub excluded: Option<&'a str>,
    /// The experimenters' notes.
    pub notes: Vec<String>,
}

impl<'a> Listed<'a> {
    /// A session of which nothing more is known.
    pub fn new(record: &'a SessionRecord) -> Self {
        Self {
            record,
            state: String::new(),
            revision: String::new(),
            excluded: None,
            notes: Vec::new(),
        }
    }
}

/// One file of an export.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct File {
    /// Relative, with `/` between folders.
    pub path: String,
    /// Its contents.
    pub bytes: Vec<u8>,
    /// What an earlier file of this name may be worth.
    pub role: Role,
}

/// What a file is to its owner, which decides whether a new export may replace it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// One subject's data. An earlier file may be the only copy of someone else's.
    Subject,
    /// A summary of the whole study, which each export makes afresh.
    Summary,
    /// A start for the owner to add to.
    Draft,
}

impl File {
    fn summary(path: String, bytes: Vec<u8>) -> Self {
        Self { path, bytes, role: Role::Summary }
    }
}

impl SessionRecord {
    /// The subject's own `N.dat`, `N.itm` and `N.csv`, or from the recorder `N.fiat`.
    pub fn files(&self) -> Vec<File> {
        if let Some(log) = self.fiat_file() {
            return vec![log];
        }
        let table = responses::table(&[Listed::new(self)]).delimited(b',', BYTE_ORDER_MARK);
        self.linger_files().into_iter().chain([self.file("csv", table)]).collect()
    }

    fn fiat_file(&self) -> Option<File> {
        let log = fiat::log(self, Placement { root: ".", text_root: ".", takes: &self.label() })?;
        Some(self.file("fiat", log.into()))
    }

    fn linger_files(&self) -> Vec<File> {
        vec![self.file("dat", self.encode(&self.dat())), self.file("itm", self.encode(&self.itm()))]
    }

    fn file(&self, extension: &str, bytes: Vec<u8>) -> File {
        // A pair has one plan, and so one .itm.
        let stem = self.subject.label(self.side.filter(|_| extension != "itm"));
        File { path: format!("{stem}.{extension}"), bytes, role: Role::Subject }
    }
}

/// Refuses, in words, a format that would hold none of what the study's sessions recorded.
pub fn check_format(format: Format, study: &str, sessions: &[Listed]) -> Result<(), String> {
    let kinds = || sessions.iter().flat_map(|it| it.record.events()).map(|event| &event.kind);
    let has_begun = kinds().any(|kind| matches!(kind, EventKind::Began(_)));
    let is_recorder = kinds().any(|kind| matches!(kind, EventKind::RecorderBegan { .. }));
    match (format, is_recorder) {
        (Format::Fiat, false) if has_begun => {
            Err(format!("{study} is no .fiat file; choose another --format"))
        }
        (Format::Events | Format::Fiat, _) | (_, false) => Ok(()),
        (_, true) => Err(format!("{study} is a .fiat file; export it with --format fiat")),
    }
}

/// The files of a study's sessions in one format. With no sessions there are none.
pub fn export(format: Format, study: &str, sessions: &[Listed]) -> Vec<File> {
    let records = sessions.iter().map(|session| session.record);
    let (path, bytes, dictionary) = match format {
        _ if sessions.is_empty() => return Vec::new(),
        Format::Linger => {
            let mut paths = HashSet::new();
            // A .dat has no room for a spreadsheet's further columns.
            let is_plain = ItemColumns::of(records.clone()).names().is_empty();
            let files = records.flat_map(if is_plain {
                SessionRecord::linger_files
            } else {
                SessionRecord::files
            });
            return files.filter(|file| paths.insert(file.path.clone())).collect();
        }
        Format::Fiat => return records.filter_map(SessionRecord::fiat_file).collect(),
        Format::PsychDs => return psych_ds(study, sessions),
        Format::Csv => {
            let table = responses::table(sessions);
            (format!("{study}.csv"), table.delimited(b',', BYTE_ORDER_MARK), table.dictionary())
        }
        Format::Parquet => {
            let table = responses::table(sessions);
            (format!("{study}.parquet"), parquet::write(&table), table.dictionary())
        }
        Format::Events => {
            let table = timeline::table(records);
            (
                format!("{study}_events.csv"),
                table.delimited(b',', BYTE_ORDER_MARK),
                table.dictionary(),
            )
        }
    };
    // The other tables are tab-separated, so that `*.csv` and `*.parquet` match only responses.
    let mut dictionary = format!("# Data dictionary\n\n{INERT_TEXT}\n\n## {path}\n\n{dictionary}");
    let mut files = Vec::new();
    for annex in annexes(sessions, b'\t', BYTE_ORDER_MARK) {
        let path = format!("{study}_{}.tsv", annex.name);
        dictionary += &format!("\n## {path}\n\n{}", annex.dictionary);
        files.push(File::summary(path, annex.bytes));
    }
    let stem = path.rsplit_once('.').map_or(study, |(stem, _)| stem);
    files.insert(0, File::summary(format!("{stem}_dictionary.md"), dictionary.into()));
    files.push(File::summary(path, bytes));
    files
}

/// A table that comes with the main one.
struct Annex {
    name: &'static str,
    bytes: Vec<u8>,
    dictionary: String,
    /// Each column's name and meaning.
    variables: Vec<(String, &'static str)>,
}

impl Annex {
    fn of<R>(name: &'static str, table: &Table<R>, delimiter: u8, start: &str) -> Option<Self> {
        (!table.rows.is_empty()).then(|| Self {
            name,
            bytes: table.delimited(delimiter, start),
            dictionary: table.dictionary(),
            variables: variables(table),
        })
    }
}

/// Those that have any rows.
fn annexes(sessions: &[Listed], delimiter: u8, start: &str) -> Vec<Annex> {
    let records = || sessions.iter().map(|session| session.record);
    let annexes = [
        Annex::of("sessions", &sessions::table(sessions), delimiter, start),
        Annex::of("takes", &takes::table(records()), delimiter, start),
        Annex::of("links", &links::table(records()), delimiter, start),
    ];
    annexes.into_iter().flatten().collect()
}

fn variables<R>(table: &Table<R>) -> Vec<(String, &'static str)> {
    table.columns.iter().map(|column| (column.name.to_string(), column.meaning)).collect()
}

const INERT_TEXT: &str = "In CSV and TSV files, text that a spreadsheet would run as a formula has \
    an apostrophe before it. An empty cell has no value.";

/// A dataset as version 1.5.1 of the standard's schema has it.
fn psych_ds(study: &str, sessions: &[Listed]) -> Vec<File> {
    // A keyword's value may hold only ASCII letters and digits.
    let keyword: String = study.chars().filter(char::is_ascii_alphanumeric).collect();
    let stem = format!("data/study-{}", if keyword.is_empty() { "1" } else { &keyword });
    let (responses, annexes) = (responses::table(sessions), annexes(sessions, b',', ""));
    let (mut variables, mut named) = (variables(&responses), HashSet::new());
    variables.extend(annexes.iter().flat_map(|annex| annex.variables.clone()));
    variables.retain(|(name, _)| named.insert(name.clone()));
    let variable =
        |(name, meaning)| json!({ "@type": "PropertyValue", "name": name, "description": meaning });
    let description = json!({
        "@context": "https://schema.org/",
        "@type": "Dataset",
        "name": study,
        "description": format!("Responses and sessions of the study {study}, recorded with Dwell. {INERT_TEXT}"),
        "variableMeasured": Vec::from_iter(variables.into_iter().map(variable)),
    });
    // A byte-order mark would become part of the first column's name for a validator.
    let main = [
        File {
            path: "dataset_description.json".to_owned(),
            bytes: format!("{description:#}\n").into(),
            role: Role::Draft,
        },
        File::summary(format!("{stem}_data.csv"), responses.delimited(b',', "")),
    ];
    let file = |Annex { name, bytes, .. }| {
        File::summary(format!("{stem}_description-{name}_data.csv"), bytes)
    };
    main.into_iter().chain(annexes.into_iter().map(file)).collect()
}
