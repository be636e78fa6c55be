//! The .dat files that collection and screening read, from a folder or from the log.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use dwell_experiment::Encoding;
use dwell_experiment::results::{ItemColumns, Mark, Row, RowKind, SessionRecord};
use dwell_proto::Pool;

use crate::conditions::Conditions;
use crate::output::{Detail, Output, counted};
use crate::script::Script;
use crate::wording::Wordings;
use crate::{Error, number, order, table};

/// A minute. If most responses take longer, the times are probably in microseconds.
const IMPLAUSIBLE_MS: f64 = 60_000.0;

/// Some subjects' data, in the order of their file names.
pub(crate) struct DatFiles {
    files: Vec<DatFile>,
    /// For whatever is derived from them.
    pub(crate) encoding: Encoding,
    pub(crate) columns: ItemColumns,
    /// Whose they are, if any are not the real subjects'.
    pub(crate) marks: BTreeSet<Mark>,
    /// The log has more of each item's text than the files do, and was asked instead.
    is_wording_checked: bool,
}

pub(crate) struct DatFile {
    pub(crate) name: String,
    text: String,
}

impl DatFiles {
    /// Reads every .dat file directly in `folder`.
    pub(crate) fn read(
        folder: &str,
        declared: Option<Encoding>,
        out: &mut Output,
    ) -> Result<Self, Error> {
        let (mut files, mut encodings, mut misread) = (Vec::new(), Vec::new(), false);
        for name in list(folder)? {
            out.sink.progress(format_args!("reading {name}"));
            let bytes = read(&name)?;
            let (text, encoding) = table::decode(&name, &bytes, declared)?;
            if !text.is_ascii() {
                encodings.push(encoding);
                misread |= encoding != Encoding::UTF8 && str::from_utf8(&bytes).is_ok();
            }
            files.push(DatFile { name, text });
        }
        let shared =
            encodings.first().filter(|&first| encodings.iter().all(|other| other == first));
        let encoding = shared.copied().unwrap_or(Encoding::UTF8);
        match (declared, encodings.iter().find(|&&encoding| encoding != Encoding::UTF8)) {
            (Some(declared), _) if misread => out.warn(format_args!(
                "the data look like UTF-8 but LangEncoding is {declared}, so word lengths and \
                 residuals may be wrong"
            )),
            (None, Some(guess)) => out.warn(format_args!(
                "data that are not UTF-8 were read as {guess}; if that is wrong, set LangEncoding \
                 in the condition file"
            )),
            _ => {}
        }
        let marks = marks(folder, &files, out);
        let columns = item_columns(&files, out);
        Ok(Self { files, encoding, columns, marks, is_wording_checked: false })
    }

    /// The files that exporting these sessions would give.
    pub(crate) fn of_sessions(
        sessions: &[SessionRecord],
        pool: Pool,
        declared: Option<Encoding>,
        out: &mut Output,
    ) -> Self {
        for session in sessions {
            let (subject, begun, planned) =
                (session.label(), session.begun().len(), session.plan.trials.len());
            if begun < planned {
                out.warn(format_args!(
                    "subject {subject} has only part of a session ({begun} of {planned} trials)"
                ));
            }
        }
        for session in sessions.iter().filter(|session| session.has_gap()) {
            let subject = session.label();
            out.warn(format_args!("subject {subject} lacks events, because a file was damaged"));
        }
        Wordings::of_sessions(sessions).warn(out);
        let file = |session: &SessionRecord| DatFile {
            name: format!("{}.dat", session.label()),
            text: session.dat(),
        };
        let mut files: Vec<_> = sessions.iter().map(file).collect();
        files.sort_by(|a, b| order::natural(&a.name, &b.name));
        Self {
            files,
            encoding: declared.unwrap_or(Encoding::UTF8),
            columns: ItemColumns::of(sessions),
            marks: Mark::of_pool(&pool.to_string()).into_iter().collect(),
            is_wording_checked: true,
        }
    }

    /// Passes each line through the condition file's `filterDataLine`, if it has one.
    pub(crate) fn rewrite(&mut self, script: &mut Script) -> Result<(), Error> {
        if !script.rewrites_lines() {
            return Ok(());
        }
        let mut size = 0;
        for file in &mut self.files {
            let mut text = String::with_capacity(file.text.len());
            for (index, line) in file.text.lines().enumerate() {
                script.check_limits(size + text.len())?;
                // A dropped line leaves an empty one, so that messages keep their line numbers.
                if !line.trim_ascii().is_empty() {
                    let blame =
                        |cause| Error::line(&file.name, index, format!("filterDataLine: {cause}"));
                    text.push_str(&script.rewrite_line(line).map_err(blame)?.replace('\n', " "));
                }
                text.push('\n');
            }
            size += text.len();
            file.text = text;
        }
        Ok(())
    }

    /// Every response. Lines that hold none are passed over, since collection reports them.
    pub(crate) fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        let lines = self.files.iter().flat_map(|file| file.text.lines());
        lines.filter_map(|line| Row::parse(line).ok().flatten())
    }

    /// Every condition in the data. An experiment's regions are its tags, if it has any.
    pub(crate) fn conditions(&self) -> Conditions {
        let mut found = BTreeMap::<_, (BTreeSet<_>, BTreeSet<_>)>::new();
        for row in self.rows() {
            let (names, tags) = found.entry(row.experiment).or_default();
            names.insert(row.condition);
            if let RowKind::Block { tag, .. } = row.kind
                && tag != "-"
            {
                tags.insert(tag);
            }
        }
        let mut conditions = Conditions::default();
        for (experiment, (names, tags)) in &found {
            names.iter().for_each(|name| conditions.adopt(experiment, name, tags.iter().copied()));
        }
        conditions
    }

    pub(crate) fn len(&self) -> usize {
        self.files.len()
    }

    /// Visits every response, with its file and the index of its line.
    pub(crate) fn each_row<'a>(
        &'a self,
        out: &mut Output,
        mut visit: impl FnMut(&'a DatFile, usize, Row<'a>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut inflated = Vec::new();
        let mut wordings = Wordings::default();
        for file in &self.files {
            out.tell(Detail::Files, format_args!("reading {}", file.name));
            out.sink.progress(format_args!("collecting {}", file.name));
            let (mut rows, mut slow) = (0, 0);
            for (index, line) in file.text.lines().enumerate() {
                out.tell(Detail::Lines, line);
                let row =
                    Row::parse(line).map_err(|cause| Error::line(&file.name, index, cause))?;
                let Some(row) = row else { continue };
                if let RowKind::Question { correct, .. } = row.kind
                    && !correct.is_empty()
                    && number::parse(correct).is_none()
                {
                    let cause =
                        format!("a question's correctness must be 1, 0 or {{}}, not {correct:?}");
                    return Err(Error::line(&file.name, index, cause));
                }
                rows += 1;
                slow += usize::from(row.ms > IMPLAUSIBLE_MS);
                if let RowKind::Block { number, word, .. } = row.kind
                    && !self.is_wording_checked
                {
                    let names = [&*row.experiment, &row.item, &row.condition];
                    wordings.add(row.subject, names, number, word);
                }
                visit(file, index, row)?;
            }
            if rows == 0 {
                out.warn(format_args!("{} holds no responses", file.name));
            } else if slow * 2 > rows {
                inflated.push(file.name.as_str());
            }
        }
        wordings.warn(out);
        if !inflated.is_empty() {
            out.warn(format_args!(
                "most times are over a minute in {}; they may be 1000 times too large, and are \
                 used as they stand",
                inflated.join(", ")
            ));
        }
        Ok(())
    }
}

/// The marks that any of the files have, of which it warns.
fn marks(folder: &str, files: &[DatFile], out: &mut Output) -> BTreeSet<Mark> {
    let folder_marks = Mark::of_folder(Path::new(folder));
    let mut counts = BTreeMap::<_, usize>::new();
    for file in files {
        for mark in Mark::of_subject(Path::new(&file.name), &folder_marks) {
            *counts.entry(mark).or_default() += 1;
        }
    }
    for (&mark, &count) in &counts {
        warn_of_mark(mark, count, &counted(files.len(), "session"), folder, out);
    }
    counts.into_keys().collect()
}

/// Says that `count` among `all` of the things in `source` are not the real subjects'.
pub(crate) fn warn_of_mark(mark: Mark, count: usize, all: &str, source: &str, out: &mut Output) {
    let whose = match mark {
        Mark::Pilot => "pilot data, not the real subjects'",
        Mark::Simulated => "simulated data, made by bots",
    };
    out.warn(format_args!("{source} holds {whose} ({count} of {all})"));
}

/// Those in the `N.csv` beside each `N.dat`. A file with only the usual columns has none.
fn item_columns(files: &[DatFile], out: &mut Output) -> ItemColumns {
    let mut columns = ItemColumns::default();
    for file in files {
        let path = Path::new(&file.name).with_extension("csv").to_string_lossy().into_owned();
        let header = File::open(&path)
            .ok()
            .and_then(|file| BufReader::new(file.take(1 << 16)).lines().next()?.ok());
        let further = header.as_ref().and_then(|header| header.split_once("is_excluded"));
        if further.is_some_and(|(_, names)| !["", ",pool,revision,shown"].contains(&names))
            && let Err(cause) =
                read(&path).and_then(|bytes| columns.add_csv(&path, &bytes).map_err(Error::File))
        {
            out.warn(format_args!("the items' further columns are not read: {cause}"));
        }
    }
    columns
}

/// The bytes of one of the user's files.
pub(crate) fn read(path: &str) -> Result<Vec<u8>, Error> {
    let bytes = File::open(path).and_then(|file| {
        let size = usize::try_from(file.metadata()?.len()).unwrap_or(usize::MAX);
        table::read_bounded(file, size)
    });
    bytes.map_err(|cause| Error::io("read", path, cause))
}

fn list(folder: &str) -> Result<Vec<String>, Error> {
    let unreadable = |cause| Error::io("read", folder, cause);
    let mut names = Vec::new();
    for entry in fs::read_dir(folder).map_err(unreadable)? {
        let name = entry.map_err(unreadable)?.file_name().to_string_lossy().into_owned();
        let path = Path::new(folder).join(&name);
        // macOS leaves a hidden `._1.dat` beside each file on a memory stick.
        if name.to_ascii_lowercase().ends_with(".dat") && !name.starts_with('.') && !path.is_dir() {
            names.push(path.to_string_lossy().into_owned());
        }
    }
    if names.is_empty() {
        let results = Path::new(folder).join("Results");
        let hint =
            if results.is_dir() { format!("; try {}", results.display()) } else { String::new() };
        return Err(Error::file(folder, format!("this folder holds no .dat files{hint}")));
    }
    names.sort_by(|a, b| order::natural(a, b));
    Ok(names)
}
