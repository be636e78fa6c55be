//! Making an export's files from sessions that come a few at a time, so that memory does not grow
//! with the study.

use std::collections::HashSet;
use std::io::{self, Write};
use std::path::PathBuf;

use super::anonymous::Anonymiser;
use super::delimited::Dialect;
use super::export::Content;
use super::spool::Spool;
use super::{
    File, Format, ItemColumns, Listed, Mark, Role, dictionary, links, parquet, responses, sessions,
    takes, timeline,
};

/// Where an export's files go.
pub trait Destination {
    /// Starts the next file, whose path is as in a [`File`]. The one before it is complete.
    fn create(&mut self, path: &str, role: Role) -> io::Result<&mut (dyn Write + Send)>;

    /// Adds a whole file.
    fn add(&mut self, file: &File) -> io::Result<()> {
        self.create(&file.path, file.role)?.write_all(&file.bytes)
    }
}

impl Destination for Vec<File> {
    fn create(&mut self, path: &str, role: Role) -> io::Result<&mut (dyn Write + Send)> {
        let place = self.len();
        self.push(File { path: path.to_owned(), bytes: Vec::new(), role });
        Ok(&mut self[place].bytes)
    }
}

/// How to export, whatever the format.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ExportOptions {
    /// Leave out whatever could tell who ran a session, where, or when. The caller must then add
    /// no takes.
    pub is_anonymous: bool,
    /// Put no apostrophe before text that a spreadsheet would run as a formula.
    pub is_verbatim: bool,
    /// A folder in which large tables wait for their last row. Without one they wait in memory.
    pub scratch: Option<PathBuf>,
}

/// One export in the making.
pub struct Exporter {
    format: Format,
    study: String,
    is_verbatim: bool,
    anonymiser: Option<Anonymiser>,
    has_sessions: bool,
    content: Content,
    /// The responses, or the events.
    main: Spool,
    sessions: Spool,
    takes: Spool,
    links: Spool,
    forms: sessions::FormColumns,
}

impl Exporter {
    /// An export of no sessions yet.
    pub fn new(format: Format, study: &str, options: &ExportOptions) -> Self {
        let spool = || Spool::new(options.scratch.as_deref());
        Self {
            format,
            study: study.to_owned(),
            is_verbatim: options.is_verbatim,
            anonymiser: options.is_anonymous.then(Anonymiser::default),
            has_sessions: false,
            content: Content::default(),
            main: if format == Format::Events { spool().by_time() } else { spool() },
            sessions: spool(),
            takes: spool(),
            links: spool(),
            forms: sessions::FormColumns::default(),
        }
    }

    /// Takes in some sessions of one pool. The sides of a pair must come together, since they
    /// share files.
    pub fn add(&mut self, sessions: &[Listed], out: &mut dyn Destination) -> io::Result<()> {
        let Some(anonymiser) = &mut self.anonymiser else { return self.write(sessions, out) };
        let records: Vec<_> =
            sessions.iter().map(|session| anonymiser.record(session.record)).collect();
        let pairs = sessions.iter().zip(&records);
        let stripped: Vec<_> =
            pairs.map(|(session, record)| anonymiser.listed(session, record)).collect();
        self.write(&stripped, out)
    }

    /// Like [`super::check_format`], for the sessions so far.
    pub fn check_format(&self) -> Result<(), String> {
        self.content.check(self.format, &self.study)
    }

    /// Writes the files that cover all the sessions, and returns what the user should be told.
    pub fn finish(mut self, out: &mut dyn Destination) -> io::Result<Vec<String>> {
        if !self.has_sessions {
            return Ok(Vec::new());
        }
        let mut notes = Vec::from_iter(self.anonymiser.as_ref().map(Anonymiser::summary));
        notes.extend(self.forms.overflow());
        match self.format {
            Format::Linger | Format::Fiat => {}
            Format::PsychDs => notes.extend(self.write_dataset(out)?),
            Format::Csv | Format::Parquet | Format::Events => self.write_tables(out)?,
        }
        Ok(notes)
    }

    fn write(&mut self, sessions: &[Listed], out: &mut dyn Destination) -> io::Result<()> {
        let Some(first) = sessions.first() else { return Ok(()) };
        // The mark comes first, so that no failure leaves the subjects' files without it.
        if !std::mem::replace(&mut self.has_sessions, true)
            && matches!(self.format, Format::Linger | Format::Fiat)
            && let Some(mark) = Mark::of_pool(&first.pool)
        {
            out.add(&mark.file())?;
        }
        self.content.note(sessions);
        match self.format {
            Format::Linger => return self.write_linger(sessions, out),
            Format::Fiat => {
                let mut logs = sessions.iter().filter_map(|session| session.record.fiat_file());
                return logs.try_for_each(|log| out.add(&log));
            }
            Format::Events => self.main.add(&timeline::table(sessions))?,
            Format::Csv | Format::Parquet | Format::PsychDs => {
                self.main.add(&responses::table(sessions))?;
            }
        }
        self.sessions.add(&sessions::table(sessions, &mut self.forms))?;
        self.takes.add(&takes::table(sessions))?;
        self.links.add(&links::table(sessions))
    }

    fn write_linger(&self, sessions: &[Listed], out: &mut dyn Destination) -> io::Result<()> {
        // A .dat has no room for a spreadsheet's further columns.
        let records = sessions.iter().map(|session| session.record);
        let is_plain = ItemColumns::of(records).names().is_empty();
        let mut paths = HashSet::new();
        for session in sessions {
            let mut files = session.record.linger_files();
            if !is_plain {
                files.push(session.csv_file(self.dialect(Dialect::CSV)));
            }
            for file in files.iter().filter(|file| paths.insert(file.path.clone())) {
                out.add(file)?;
            }
        }
        Ok(())
    }

    fn write_tables(&mut self, out: &mut dyn Destination) -> io::Result<()> {
        let study = self.study.clone();
        let stem =
            if self.format == Format::Events { format!("{study}_events") } else { study.clone() };
        let extension = if self.format == Format::Parquet { "parquet" } else { "csv" };
        let path = format!("{stem}.{extension}");
        // The other tables are tab-separated, so that `*.csv` and `*.parquet` match only responses.
        let annex_path = |name: &str| format!("{study}_{name}.tsv");

        let mut page = format!("# Data dictionary\n\n{}\n", self.preamble());
        page += &dictionary::section(&path, &self.main);
        for (name, table) in self.annexes() {
            page += &dictionary::section(&annex_path(name), table);
        }
        out.create(&format!("{stem}_dictionary.md"), Role::Summary)?.write_all(page.as_bytes())?;

        let dialect = self.dialect(Dialect::TSV);
        for (name, table) in self.annexes() {
            dialect.write(table, out.create(&annex_path(name), Role::Summary)?)?;
        }
        let out = out.create(&path, Role::Summary)?;
        match self.format {
            Format::Parquet => parquet::write(&mut self.main, out),
            _ => self.dialect(Dialect::CSV).write(&mut self.main, out),
        }
    }

    /// A dataset as version 1.5.1 of Psych-DS's schema has it. It returns notes for the user.
    fn write_dataset(&mut self, out: &mut dyn Destination) -> io::Result<Vec<String>> {
        /// The standard wants a different value of it in every row.
        const ROW_ID: &str = "row_id";
        let renamed = [self.main.rename(ROW_ID, "item_"), self.sessions.rename(ROW_ID, "form_")];
        let note =
            |new| format!("the column {ROW_ID} is called {new}, since Psych-DS reserves the name");
        let notes = renamed.into_iter().flatten().map(note).collect();

        // A byte-order mark would become part of the first column's name for a validator.
        let dialect = Dialect { start: "", ..self.dialect(Dialect::CSV) };
        let mut headings = self.main.headings();
        headings.extend(self.annexes().flat_map(|(_, table)| table.headings()));
        out.add(&dictionary::description(&self.study, &self.preamble(), &headings, dialect))?;

        let stem = dataset_stem(&self.study);
        dialect.write(&mut self.main, out.create(&format!("{stem}_data.csv"), Role::Summary)?)?;
        for (name, table) in self.annexes() {
            let path = format!("{stem}_description-{name}_data.csv");
            dialect.write(table, out.create(&path, Role::Summary)?)?;
        }
        Ok(notes)
    }

    /// The tables that come with the main one and have any rows, by name.
    fn annexes(&mut self) -> impl Iterator<Item = (&'static str, &mut Spool)> {
        let tables = [&mut self.sessions, &mut self.takes, &mut self.links];
        ANNEXES.into_iter().zip(tables).filter(|(_, table)| !table.is_empty())
    }

    fn dialect(&self, dialect: Dialect) -> Dialect {
        Dialect { is_verbatim: self.is_verbatim, ..dialect }
    }

    /// What a reader of any of the tables should know.
    fn preamble(&self) -> String {
        let sentences = [
            (!self.is_verbatim).then_some(
                "In CSV and TSV files, text that a spreadsheet would run as a formula has an \
                 apostrophe before it.",
            ),
            Some("An empty cell has no value."),
            self.anonymiser.is_some().then_some(
                "To be anonymous, the tables have no typed text, notes, booth names or times of day.",
            ),
        ];
        Vec::from_iter(sentences.into_iter().flatten()).join(" ")
    }
}

const ANNEXES: [&str; 3] = ["sessions", "takes", "links"];

fn dataset_stem(study: &str) -> String {
    // A keyword's value may hold only ASCII letters and digits.
    let keyword: String = study.chars().filter(char::is_ascii_alphanumeric).collect();
    format!("data/study-{}", if keyword.is_empty() { "1" } else { &keyword })
}

/// The path of every table that covers a whole study, in any format.
pub fn table_paths(study: &str) -> Vec<String> {
    let stem = dataset_stem(study);
    let mut paths = vec![
        format!("{study}.csv"),
        format!("{study}.parquet"),
        format!("{study}_events.csv"),
        format!("{stem}_data.csv"),
    ];
    for name in ANNEXES {
        paths.push(format!("{study}_{name}.tsv"));
        paths.push(format!("{stem}_description-{name}_data.csv"));
    }
    paths
}
