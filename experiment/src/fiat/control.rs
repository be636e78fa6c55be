//! A control file as a study: one stimulus a row, and the text files that the rows name.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::sync::Arc;

use super::read::{Cells, Row, Table, decode, finding};
use crate::study::unreadable;
use crate::{Diagnostic, Diagnostics, Severity, Study, StudyError, TrialCode};

/// Where a study keeps its control file. Hidden files are never read from a folder, so no other
/// kind of study has one.
const CONTROL: &str = ".dwell/control.fiat";
/// The most bytes in a text, and in a merged row, which has to fit in an event.
const MAX_BYTES: usize = 100_000;
const USUAL_REPEATS: u32 = 1;

/// What a control file asks of the recorder.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Control {
    /// The control file's name.
    pub file: String,
    /// In the order in which they are shown.
    pub stimuli: Vec<Stimulus>,
    /// What is wrong with it. It can run only if none of these is an error.
    pub findings: Diagnostics,
}

/// One row of a control file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Stimulus {
    /// Its item is its place from 0.
    pub code: TrialCode,
    /// What is to be read aloud.
    pub text: Passage,
    /// What the main area shows while the recorder waits.
    pub big_info: Passage,
    /// The attempts allowed after the first.
    pub repeats: u32,
    row: Row,
}

/// Words for the screen.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Passage {
    /// LF starts a new line.
    pub text: Arc<str>,
    /// The line of the control file that gives them, or names their file.
    pub line: Option<u32>,
}

/// A short text that a control file may set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Label {
    key: &'static str,
    usual: &'static str,
}

impl Label {
    /// The first instruction.
    pub const WELCOME: Self = Self::new("INSTR_welcome", "Welcome.");
    /// The instruction before the first stimulus.
    pub const FIRST: Self = Self::new("INSTR_key_for_first", "Go on when you are ready to read.");
    /// The instruction while recording.
    pub const READ: Self = Self::new("INSTR_read", "Read the text aloud.");
    /// The instruction after a take that may be repeated.
    pub const MAY_REPEAT: Self = Self::new("INSTR_continue_repeat", "Go on, or read it again.");
    /// The instruction after a take that may not.
    pub const NO_REPEAT: Self = Self::new("INSTR_continue_norepeat", "Go on when you are ready.");
    /// The instruction after a take of the last stimulus.
    pub const LAST: Self =
        Self::new("INSTR_last_chance", "That was the last text. Go on to finish, or repeat it.");
    /// The last instruction.
    pub const THANKS: Self = Self::new("INSTR_thanks", "Thank you.");
    /// The button that goes on.
    pub const NEXT: Self = Self::new("B_next", "Next");
    /// The button that makes another attempt.
    pub const REPEAT: Self = Self::new("B_repeat", "Repeat");
    /// The status during a first attempt.
    pub const RECORDING: Self = Self::new("STAT_recording", "Recording");
    /// The status during a later one.
    pub const REPEATING: Self = Self::new("STAT_repeating", "Recording again");

    const fn new(key: &'static str, usual: &'static str) -> Self {
        Self { key, usual }
    }
}

impl Stimulus {
    /// The control file's words for a label at this row, or else the usual ones.
    pub fn label(&self, label: Label) -> Passage {
        let given = self.row.get(label.key);
        Passage { text: given.map_or(label.usual, |it| it.1).into(), line: given.map(|it| it.0) }
    }

    /// The row, merged with the headers above it.
    pub fn cells(&self) -> Cells {
        self.row.merged()
    }
}

impl Control {
    /// `None` if the study is of another kind.
    pub fn of(study: &Study) -> Option<Self> {
        let (_, bytes) = study.file(CONTROL)?;
        let mut control = Self { file: format!("{}.fiat", study.name()), ..Self::default() };
        match Table::read(&control.file, bytes) {
            Ok(table) => control.take_in(study, table),
            Err(error) => control.findings.push(error),
        }
        Some(control)
    }

    /// The trials, which are the same for every subject, or all the errors.
    pub(crate) fn trials(self) -> Result<Vec<TrialCode>, Diagnostics> {
        let mut errors = Diagnostics::default();
        errors.extend(self.findings.into_iter().filter(|it| it.severity == Severity::Error));
        let codes = self.stimuli.into_iter().map(|stimulus| stimulus.code);
        if errors.has_errors() { Err(errors) } else { Ok(codes.collect()) }
    }

    fn take_in(&mut self, study: &Study, table: Table) {
        let texts = self.read_texts(study, &table);
        self.findings.extend(table.warnings);
        for row in table.rows {
            if row.bytes() > MAX_BYTES {
                let message = format!("a row and its headers may have {MAX_BYTES} bytes");
                return self.report(Severity::Error, row.line, message);
            }
            let is_blank = row.cells.values().all(|cell| cell.trim().is_empty());
            let text = match source(&row) {
                Some(source) => self.passage(source, &texts),
                None if is_blank => continue,
                None => {
                    let message = "this row has no text; a column must be named text or textfile, \
                        as in \"# TTYPE1 = text\"";
                    self.report(Severity::Error, row.line, message);
                    continue;
                }
            };
            self.review(&row);
            let code = TrialCode {
                experiment: study.name().replace(|c: char| c == ':' || c.is_whitespace(), "_"),
                item: self.stimuli.len().to_string(),
                condition: "-".to_owned(),
            };
            let big_info = big_info(&row).map(|it| self.passage(it, &texts)).unwrap_or_default();
            let repeats = self.repeats(&row);
            self.stimuli.push(Stimulus { code, text, big_info, repeats, row });
        }
        if self.stimuli.is_empty() && !self.findings.has_errors() {
            let message = "there are no rows, so there is nothing to read aloud";
            self.findings.push(Diagnostic::new(Severity::Error, message).in_file(&self.file));
        }
    }

    /// Those of the named files that the study has.
    fn read_texts(&mut self, study: &Study, table: &Table) -> BTreeMap<String, Arc<str>> {
        let mut texts = BTreeMap::new();
        for (name, path) in named_texts(table) {
            let Some((_, bytes)) = study.file(&path) else { continue };
            let text = decode(name, bytes, &mut self.findings).unwrap_or_else(|error| {
                self.findings.push(error);
                String::new()
            });
            texts.insert(name.to_owned(), text.trim_end().into());
        }
        texts
    }

    fn passage(&mut self, source: (u32, Source), texts: &BTreeMap<String, Arc<str>>) -> Passage {
        let (line, source) = source;
        let text = match source {
            Source::Inline(text) => text.into(),
            Source::File(name) => texts.get(name).cloned().unwrap_or_else(|| {
                let message = format!(
                    "the text file \"{name}\" is neither beside this file nor in the folder given \
                     with -t"
                );
                self.report(Severity::Error, line, message);
                Arc::default()
            }),
        };
        if text.len() > MAX_BYTES {
            self.report(Severity::Error, line, format!("a text may have {MAX_BYTES} bytes"));
            return Passage::default();
        }
        Passage { text, line: Some(line) }
    }

    fn repeats(&mut self, row: &Row) -> u32 {
        let Some((line, value)) = row.get("Maxreps") else { return USUAL_REPEATS };
        value.trim().parse().unwrap_or_else(|_| {
            let message = format!("Maxreps is \"{value}\", but must be a whole number from 0");
            self.report(Severity::Error, line, message);
            0
        })
    }

    fn review(&mut self, row: &Row) {
        if row.cells.iter().any(|(name, cell)| name.starts_with('#') && !cell.is_empty()) {
            let message = "this row has cells in columns that no TTYPE names; if its text falls \
                apart at spaces, put tabs between the columns and \"# COL_SEPARATOR = 9\" above";
            self.report(Severity::Warning, row.line, message);
        }
    }

    fn report(&mut self, severity: Severity, line: u32, message: impl Into<String>) {
        self.findings.push(finding(severity, &self.file, line, message.into()));
    }
}

enum Source<'a> {
    Inline(&'a str),
    File(&'a str),
}

impl<'a> Source<'a> {
    fn of((line, value): (u32, &'a str)) -> (u32, Self) {
        (line, value.strip_prefix('@').map_or(Self::Inline(value), |it| Self::File(it.trim())))
    }
}

/// Where a row's text is, with the line that says so.
fn source(row: &Row) -> Option<(u32, Source<'_>)> {
    let given = |key| row.get(key).filter(|(_, value)| !value.trim().is_empty());
    let file = given("textfile").map(|(line, name)| (line, Source::File(name.trim())));
    // An empty text beside other cells is a prompt to speak freely.
    let has_more = row.cells.values().any(|cell| !cell.trim().is_empty());
    file.or(given("text").or(row.get("text").filter(|_| has_more)).map(Source::of))
}

fn big_info(row: &Row) -> Option<(u32, Source<'_>)> {
    row.get("BigInfo").map(Source::of)
}

/// Each text file as the table spells it, with its path in a study. They are numbered there,
/// since a spelling may be an absolute path.
fn named_texts(table: &Table) -> BTreeMap<&str, String> {
    let mut texts = BTreeMap::new();
    for (_, source) in table.rows.iter().flat_map(|row| [source(row), big_info(row)]).flatten() {
        if let Source::File(name) = source {
            let number = texts.len();
            texts.entry(name).or_insert_with(|| format!("texts/{number}"));
        }
    }
    texts
}

pub(crate) fn is_control_file(path: &Path) -> bool {
    path.extension().is_some_and(|it| it.eq_ignore_ascii_case("fiat")) && !path.is_dir()
}

/// The one control file in a folder that is no Linger study.
pub(crate) fn lone_control_file(folder: &Path) -> Option<std::path::PathBuf> {
    let paths: Vec<_> = fs::read_dir(folder).ok()?.flatten().map(|entry| entry.path()).collect();
    let is_linger = |path: &Path| {
        path.file_stem().is_some_and(|stem| {
            ["items", "preferences"].iter().any(|it| stem.eq_ignore_ascii_case(it))
        })
    };
    let mut controls = paths.iter().filter(|path| is_control_file(path));
    controls
        .next()
        .filter(|_| controls.next().is_none() && !paths.iter().any(|it| is_linger(it)))
        .cloned()
}

/// The files of the study that a control file makes. Texts are looked for in `text_root`, then
/// beside it, and never outside those. [`Control::of`] reports the ones that are missing.
pub(crate) fn files_of(
    path: &Path,
    text_root: Option<&Path>,
) -> Result<Vec<(String, Vec<u8>)>, StudyError> {
    let mut room = Study::MAX_BYTES;
    let mut memory = crate::memory::Gauge::default();
    let mut read = |path: &Path| {
        let size = path.metadata().map_err(unreadable(path))?.len();
        room = room.checked_sub(size).ok_or(StudyError::TooLarge)?;
        memory.allow(size as usize)?;
        fs::read(path).map_err(unreadable(path))
    };
    let control = read(path)?;
    let beside = path.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let roots = text_root.into_iter().chain([beside]);
    let roots = roots.map(|root| root.canonicalize().map_err(unreadable(root)));
    let roots = roots.collect::<Result<Vec<_>, _>>()?;

    let mut files = Vec::new();
    for (name, stored) in named_texts(&Table::read("", &control).unwrap_or_default()) {
        let name = name.replace('\\', "/");
        let mut places = roots.iter().filter_map(|root| root.join(&name).canonicalize().ok());
        let found = places.find(|it| it.is_file() && roots.iter().any(|root| it.starts_with(root)));
        if let Some(found) = found {
            files.push((stored, read(&found)?));
        }
    }
    files.push((CONTROL.to_owned(), control));
    Ok(files)
}
