//! The `sessions.tsv` of a folder that `run` or `simulate` fills.
//!
//! No lab knows all the subjects in such a folder, so new rows are merged into the file. Columns
//! that its owner has added stay.

use std::collections::BTreeMap;
use std::path::Path;
use std::{fs, io};

use anyhow::{Context, Result, ensure};
use dwell_experiment::results::{
    Listed, Mark, Part, SessionRecord, SessionsTable, Transcript, read_itm,
};
use dwell_experiment::{Encoding, Plan, Side, Subject};
use dwell_proto::{Pool, durable};

use super::Replace;
use super::erased::Erased;
use super::files::{self, Omitted, occupied};
use super::pools::{DataFile, data_files};
use super::staging::Staging;

pub(super) const NAME: &str = "sessions.tsv";
const BYTE_ORDER_MARK: &str = "\u{FEFF}";

/// A session's cells as the file has them, by column. Empty ones may be absent.
type Row = BTreeMap<String, String>;

#[derive(Default)]
struct Rows {
    names: Vec<String>,
    rows: BTreeMap<(Subject, Option<Side>), Row>,
}

/// Puts a session's row into the table of a `Results` folder, and gives a row to each .dat there
/// that has none, as when Linger or an earlier version wrote it.
pub(crate) fn list_session(folder: &Path, session: &Listed) -> Result<()> {
    let _lock = lock(folder)?;
    let path = folder.join(NAME);
    let mut rows =
        Rows::read(&path).with_context(|| format!("{} is left as it is", path.display()))?;
    let mut own = SessionsTable::default();
    own.add(session);
    rows.merge(Rows::of(own)?);

    let marks = Mark::of_folder(folder);
    let mut others = SessionsTable::default();
    for file in data_files(folder)? {
        // Only a session's own lab knows its state, so a row without one came from its files.
        let row = rows.rows.get(&(file.subject, file.side));
        if row.is_none_or(|row| cell(row, "state").is_empty()) {
            let record = transcribe(folder, &file);
            let marks = Mark::of_subject(&folder.join(&file.name), &marks);
            let mut listed = Listed::new(&record);
            listed.pool = marks.last().map_or(Pool::People.to_string(), |mark| mark.pool().into());
            others.add(&listed);
        }
    }
    let mut others = Rows::of(others)?;
    for row in others.rows.values_mut() {
        // The files do not tell these.
        row.retain(|name, _| !["list", "seed", "parts"].contains(&name.as_str()));
    }
    rows.merge(others);
    Ok(durable::write(&path, &rows.to_tsv()?)?)
}

/// Puts the files of `simulate` in place with their table of sessions, or writes nothing.
pub(crate) fn write_simulated(
    mut staging: Staging,
    table: SessionsTable,
    replace: Replace,
) -> Result<()> {
    let update = files::check(&staging, Omitted::default(), replace)?;
    let path = staging.folder.join(NAME);
    let mut rows = match Rows::read(&path) {
        Ok(rows) => rows,
        Err(_) if replace == Replace::Any => Rows::default(),
        Err(error) => return Err(occupied(&path, format_args!(" ({error})"))),
    };
    let bots = Rows::of(table)?;
    let mut replaced = bots.rows.keys().filter_map(|key| rows.rows.get(key));
    if replace == Replace::Outgrown
        && let Some(row) = replaced.find(|row| cell(row, "pool") != Mark::Simulated.pool())
    {
        return Err(occupied(&path, format_args!(" (subject {} is no bot)", cell(row, "subject"))));
    }
    files::place(&mut staging, &update, Pool::Simulated, &[], replace)?;
    rows.merge(bots);
    Ok(durable::write(&path, &rows.to_tsv()?)?)
}

/// Removes a subject's rows, and returns whether there were any.
pub(super) fn remove_rows(folder: &Path, erased: Erased) -> Result<bool> {
    let _lock = lock(folder)?;
    let path = folder.join(NAME);
    let mut rows = Rows::read(&path)
        .with_context(|| format!("remove the subject's row from {} by hand", path.display()))?;
    let count = rows.rows.len();
    rows.rows.retain(|&(subject, side), _| !erased.covers(subject, side));
    if rows.rows.len() == count {
        return Ok(false);
    }
    durable::write(&path, &rows.to_tsv()?)?;
    Ok(true)
}

/// Makes the computers that share a `Results` folder take turns. Other folders have one writer.
fn lock(folder: &Path) -> Result<Option<fs::File>> {
    /// Each attempt waits for a second.
    const ATTEMPTS: usize = 10;
    let hidden = folder.join(".dwell");
    if !hidden.is_dir() {
        return Ok(None);
    }
    let path = hidden.join("sessions.lock");
    let lock = (0..ATTEMPTS).find_map(|_| durable::lock(&path).transpose()).transpose()?;
    ensure!(lock.is_some(), "another computer keeps {} locked", path.display());
    Ok(lock)
}

/// What a subject's .dat and .itm tell of the session.
fn transcribe(folder: &Path, file: &DataFile) -> SessionRecord {
    let DataFile { subject, side, .. } = *file;
    let blank = SessionRecord { subject, side, ..SessionRecord::default() };
    let path = folder.join(&file.name);
    let bytes = fs::read(&path).unwrap_or_default();
    let transcript = match Transcript::read(&bytes, None) {
        Ok(transcript) => transcript,
        Err(error) => {
            eprintln!("warning: {}:{error}; {NAME} has only its number", path.display());
            return blank;
        }
    };
    let itm = fs::read(folder.join(format!("{subject}.itm"))).unwrap_or_default();
    let plan =
        Plan { seed: 0, trials: read_itm(&itm, None).unwrap_or_else(|| transcript.trials()) };
    let part = Part { booth: String::new(), events: transcript.events(&plan, true) };
    SessionRecord { plan, parts: vec![part], ..blank }
}

fn cell<'r>(row: &'r Row, name: &str) -> &'r str {
    row.get(name).map_or("", String::as_str)
}

impl Rows {
    fn of(table: SessionsTable) -> Result<Self> {
        if let Some(note) = table.note() {
            eprintln!("note: {note}");
        }
        Self::parse(&table.into_tsv())
    }

    /// A file that is not there has no rows.
    fn read(path: &Path) -> Result<Self> {
        match fs::read(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Self::default()),
            bytes => {
                // Its owner may have saved it from a spreadsheet.
                let bytes = bytes?;
                let decoded = Encoding::decode(&bytes, None)?;
                let rows = Self::parse(decoded.text.as_bytes())?;
                if decoded.encoding != Encoding::UTF8 {
                    eprintln!("note: {} is read as {}", path.display(), decoded.encoding);
                }
                Ok(rows)
            }
        }
    }

    /// It refuses whatever it could not write back whole.
    fn parse(bytes: &[u8]) -> Result<Self> {
        let mut reader = csv::ReaderBuilder::new()
            .delimiter(b'\t')
            .flexible(true)
            .trim(csv::Trim::Headers)
            .from_reader(bytes);
        let names: Vec<_> = reader.headers()?.iter().map(str::to_owned).collect();
        let mut rows = BTreeMap::new();
        ensure!(
            names.is_empty() || names.iter().any(|name| name == "subject"),
            "its first line names no column `subject` between tabs"
        );
        for record in reader.records() {
            let record = record?;
            let line = record.position().map_or(0, csv::Position::line);
            let row: Row = names.iter().cloned().zip(record.iter().map(str::to_owned)).collect();
            ensure!(row.len() == record.len(), "line {line} has a cell with no column of its own");
            if row.values().all(|cell| cell.trim().is_empty()) {
                continue;
            }
            let subject = cell(&row, "subject").parse();
            let subject =
                subject.ok().with_context(|| format!("line {line} has no subject number"))?;
            let key = (subject, cell(&row, "side").parse().ok());
            ensure!(rows.insert(key, row).is_none(), "line {line} repeats subject {subject}");
        }
        Ok(Self { names, rows })
    }

    fn merge(&mut self, newer: Self) {
        for name in newer.names {
            if !self.names.contains(&name) {
                self.names.push(name);
            }
        }
        let mut replaced = Vec::new();
        for (key, new) in newer.rows {
            let row = self.rows.entry(key).or_default();
            // Another seed means that the number has been given again, to someone else.
            if cell(row, "seed") != cell(&new, "seed") {
                replaced.extend((!cell(row, "seed").is_empty()).then(|| key.0.label(key.1)));
                row.clear();
            }
            row.extend(new);
        }
        if !replaced.is_empty() {
            let subjects = super::some_of(&replaced);
            eprintln!(
                "note: in {NAME}, new sessions replace the earlier ones of subject {subjects}"
            );
        }
    }

    fn to_tsv(&self) -> Result<Vec<u8>> {
        let mut writer =
            csv::WriterBuilder::new().delimiter(b'\t').from_writer(Vec::from(BYTE_ORDER_MARK));
        writer.write_record(&self.names)?;
        for row in self.rows.values() {
            writer.write_record(self.names.iter().map(|name| cell(row, name)))?;
        }
        Ok(writer.into_inner()?)
    }
}

#[cfg(test)]
mod tests {
    use dwell_experiment::event::{Event, EventKind, Micros};

    use super::*;

    fn list(folder: &Path, subject: i32, seed: u32, line: &str) -> Result<()> {
        let events = vec![Event { at: Micros(0), kind: EventKind::Line(line.to_owned()) }];
        let record = SessionRecord {
            subject: Subject(subject),
            plan: Plan { seed, trials: Vec::new() },
            parts: vec![Part { booth: String::new(), events }],
            ..SessionRecord::default()
        };
        let mut listed = Listed::new(&record);
        listed.state = "complete".to_owned();
        list_session(folder, &listed)
    }

    fn column(folder: &Path, name: &str) -> Vec<String> {
        let rows = Rows::read(&folder.join(NAME)).unwrap().rows;
        rows.values().map(|row| cell(row, name).to_owned()).collect()
    }

    #[test]
    fn computers_that_finish_at_once_all_get_their_rows() {
        let folder = tempfile::tempdir().unwrap();
        let folder = folder.path();
        fs::create_dir(folder.join(".dwell")).unwrap();
        std::thread::scope(|scope| {
            for subject in 1..=8 {
                scope.spawn(move || {
                    list(folder, subject, 1, &format!("# age: 2{subject}")).unwrap()
                });
            }
        });
        assert_eq!(column(folder, "age"), Vec::from_iter((21..=28).map(|age| age.to_string())));
    }

    #[test]
    fn subjects_that_linger_ran_get_rows_from_their_files() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("1.dat"), "# hand: left\r\n1 e 1 a 0 A - 300\r\n").unwrap();
        fs::write(folder.path().join("1.itm"), "e:1:a\r\ne:2:a\r\n").unwrap();
        list(folder.path(), 2, 7, "# hand: right").unwrap();
        assert_eq!(column(folder.path(), "hand"), ["left", "right"]);
        assert_eq!(column(folder.path(), "trials_planned"), ["2", "0"]);
        assert_eq!(column(folder.path(), "seed"), ["", "7"]);
    }

    #[test]
    fn an_added_column_stays_until_the_number_goes_to_someone_else() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join(NAME), "subject\tseed\tpaid\n1\t7\tyes\n").unwrap();
        list(folder.path(), 1, 7, "").unwrap();
        assert_eq!(column(folder.path(), "paid"), ["yes"]);
        list(folder.path(), 1, 8, "").unwrap();
        assert_eq!(column(folder.path(), "paid"), [""]);
    }

    #[test]
    fn a_table_that_a_spreadsheet_saved_is_read() {
        let folder = tempfile::tempdir().unwrap();
        let text = "\u{FEFF}subject\tstate\ttown \r\n1\tcomplete\tŁódź\r\n\t\t\r\n2\tcomplete\r\n";
        let bytes = Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
        fs::write(folder.path().join(NAME), bytes).unwrap();
        list(folder.path(), 3, 7, "").unwrap();
        assert_eq!(column(folder.path(), "town"), ["Łódź", "", ""]);
    }

    #[test]
    fn someone_elses_table_of_that_name_is_left_alone() {
        let folder = tempfile::tempdir().unwrap();
        for text in ["who\twhen\nKim\tMonday\n", "subject\tvisit\n1\ta\n1\tb\n", "todo\n"] {
            fs::write(folder.path().join(NAME), text).unwrap();
            assert!(list(folder.path(), 1, 7, "").is_err());
            assert_eq!(fs::read_to_string(folder.path().join(NAME)).unwrap(), text);
        }
    }
}
