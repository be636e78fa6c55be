//! The files that each export format consists of.

use super::delimited::Dialect;
use super::spool::Spool;
use super::{ExportOptions, Exporter, SessionRecord, responses};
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
    /// `people`, `pilot` or `simulated`.
    pub pool: String,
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
            pool: String::new(),
        }
    }

    /// The subject's own `N.dat`, `N.itm` and `N.csv`, or from the recorder `N.fiat`.
    pub fn files(&self) -> Vec<File> {
        if let Some(log) = self.record.fiat_file() {
            return vec![log];
        }
        let mut files = self.record.linger_files();
        files.push(self.csv_file(Dialect::CSV));
        files
    }

    pub(super) fn csv_file(&self, dialect: Dialect) -> File {
        let table = Spool::of(&responses::table(std::slice::from_ref(self)));
        self.record.file("csv", dialect.bytes(table))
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

impl SessionRecord {
    /// Like [`Listed::files`], with no pool or revision in the table.
    pub fn files(&self) -> Vec<File> {
        Listed::new(self).files()
    }

    pub(super) fn fiat_file(&self) -> Option<File> {
        let log = fiat::log(self, Placement { root: ".", text_root: ".", takes: &self.label() })?;
        Some(self.file("fiat", log.into()))
    }

    pub(super) fn linger_files(&self) -> Vec<File> {
        vec![self.file("dat", self.encode(&self.dat())), self.file("itm", self.encode(&self.itm()))]
    }

    fn file(&self, extension: &str, bytes: Vec<u8>) -> File {
        // A pair has one plan, and so one .itm.
        let stem = self.subject.label(self.side.filter(|_| extension != "itm"));
        File { path: format!("{stem}.{extension}"), bytes, role: Role::Subject }
    }
}

/// What kind of study some sessions are of.
#[derive(Default)]
pub(super) struct Content {
    has_begun: bool,
    is_recorder: bool,
}

impl Content {
    pub(super) fn note(&mut self, sessions: &[Listed]) {
        for event in sessions.iter().flat_map(|session| session.record.events()) {
            self.has_begun |= matches!(event.kind, EventKind::Began(_));
            self.is_recorder |= matches!(event.kind, EventKind::RecorderBegan { .. });
        }
    }

    pub(super) fn check(&self, format: Format, study: &str) -> Result<(), String> {
        match (format, self.is_recorder) {
            (Format::Fiat, false) if self.has_begun => {
                Err(format!("{study} is no .fiat file; choose another --format"))
            }
            (Format::Events | Format::Fiat, _) | (_, false) => Ok(()),
            (_, true) => Err(format!("{study} is a .fiat file; export it with --format fiat")),
        }
    }
}

/// Refuses, in words, a format that would hold none of what the study's sessions recorded.
pub fn check_format(format: Format, study: &str, sessions: &[Listed]) -> Result<(), String> {
    let mut content = Content::default();
    content.note(sessions);
    content.check(format, study)
}

/// The files of a study's sessions in one format, in memory. With no sessions there are none.
///
/// For a whole study, use an [`Exporter`].
pub fn export(format: Format, study: &str, sessions: &[Listed]) -> Vec<File> {
    let mut files = Vec::new();
    let mut exporter = Exporter::new(format, study, &ExportOptions::default());
    let outcome = exporter.add(sessions, &mut files).and_then(|()| exporter.finish(&mut files));
    outcome.expect("files are written to memory");
    files
}
