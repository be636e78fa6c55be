//! Carries out the flags from left to right, on the user's files or on sessions from the log.

use std::path::Path;

use dwell_experiment::results::{ItemColumns, SessionRecord};
use dwell_proto::Pool;

use crate::collect::collect;
use crate::dat::{self, DatFiles};
use crate::flags::{Mode, Step};
use crate::output::{Detail, Output, Sink, Terminal};
use crate::query::Query;
use crate::screen::screen;
use crate::script::{Limits, Script, Settings};
use crate::table::{self, Kind, Table};
use crate::{ConditionFile, Error, Flags};

/// Runs an analysis on files. Results go to files and standard output, messages to standard error.
pub fn analyze(conditions: &ConditionFile, flags: &Flags) -> Result<(), Error> {
    run(conditions, flags, Origin::Files, Limits::default(), &mut Terminal::new())
}

/// Where the data are.
#[derive(Clone, Copy)]
pub(crate) enum Origin<'a> {
    /// In the folders that the flags name, and in tables beside the condition file.
    Files,
    /// In these sessions. No file is read at all.
    Log { study: &'a str, pool: Pool, sessions: &'a [SessionRecord] },
}

pub(crate) fn run(
    file: &ConditionFile,
    flags: &Flags,
    origin: Origin,
    limits: Limits,
    sink: &mut dyn Sink,
) -> Result<(), Error> {
    let mut engine = Engine::new(file, origin, limits, sink)?;
    let Engine { script, settings, out, .. } = &mut engine;
    if flags.steps.iter().any(|step| matches!(step, Step::Collect { .. } | Step::Query { .. })) {
        script.warn_if_undefined(&file.name, &settings.conditions, out);
    }
    if flags.steps.last().is_some_and(|step| !step.is_action()) {
        out.warn(
            "flags act from left to right, so those after the last -c, -p, -r or -q do nothing",
        );
    }
    flags.steps.iter().try_for_each(|step| {
        let outcome = engine.step(step);
        outcome.and(engine.script.flush(&mut engine.out))
    })
}

/// A condition file that has been run, and what has been collected with it.
pub(crate) struct Engine<'a> {
    pub(crate) file: &'a ConditionFile,
    pub(crate) origin: Origin<'a>,
    pub(crate) script: Script,
    pub(crate) settings: Settings,
    mode: Mode,
    /// Those of [`Kind::ALL`] that have been collected or read.
    tables: [Option<Table>; 2],
    /// Those that came with the tables.
    pub(crate) columns: ItemColumns,
    pub(crate) out: Output<'a>,
}

impl<'a> Engine<'a> {
    pub(crate) fn new(
        file: &'a ConditionFile,
        origin: Origin<'a>,
        limits: Limits,
        sink: &'a mut dyn Sink,
    ) -> Result<Self, Error> {
        let mut script = Script::new(limits);
        if let Origin::Files = origin {
            script.allow_files_beside(file);
        }
        let mut out = Output { sink, verbosity: 0 };
        let settings = script.load(file);
        script.flush(&mut out)?;
        let settings = settings?;
        out.verbosity = settings.verbosity;
        Ok(Self {
            file,
            origin,
            script,
            settings,
            mode: Mode::Averages,
            tables: [None, None],
            columns: ItemColumns::default(),
            out,
        })
    }

    fn step(&mut self, step: &Step) -> Result<(), Error> {
        self.script.check_limits(0)?;
        match step {
            Step::Filter(source) => self.settings.filter.clone_from(source),
            Step::Independents(source) => self.settings.independents.clone_from(source),
            Step::Dependents(source) => self.settings.dependents.clone_from(source),
            Step::Mode(mode) => self.mode.clone_from(mode),
            Step::Verbosity(level) => self.out.verbosity = *level,
            Step::Screen { folder } => {
                let files = self.dat_files(folder)?;
                let report = screen(&files, &self.settings, &mut self.script, &mut self.out)?;
                self.out.sink.write(None, &table::encode(&report, files.encoding))?;
            }
            Step::Collect { folder } => {
                let files = self.dat_files(folder)?;
                self.collect(&files)?;
                drop(files);
                for (kind, table) in Kind::ALL.into_iter().zip(self.tables.iter().flatten()) {
                    let name = self.file.table(kind) + ".gz";
                    let bytes = table.pack().map_err(|cause| Error::io("write", &name, cause))?;
                    self.out.sink.write(Some(&name), &bytes)?;
                }
                if !self.columns.names().is_empty() {
                    self.out.sink.write(Some(&self.file.columns()), &self.columns.to_csv())?;
                }
            }
            Step::Query { kind, root } => {
                let mode = self.mode.clone();
                self.query(*kind, root)?.run(&mode)?;
            }
        }
        Ok(())
    }

    pub(crate) fn dat_files(&mut self, folder: &str) -> Result<DatFiles, Error> {
        let encoding = self.settings.encoding;
        let mut files = match self.origin {
            Origin::Files => DatFiles::read(folder, encoding, &mut self.out)?,
            Origin::Log { study, pool, sessions } => {
                if folder != "-" {
                    self.out
                        .warn(format_args!("the data are those of {study}; {folder} is not read"));
                }
                DatFiles::of_sessions(sessions, pool, encoding, &mut self.out)
            }
        };
        files.rewrite(&mut self.script)?;
        Ok(files)
    }

    pub(crate) fn collect(&mut self, files: &DatFiles) -> Result<(), Error> {
        self.columns.clone_from(&files.columns);
        let texts = collect(files, &self.settings, &mut self.out)?;
        for (kind, text) in Kind::ALL.into_iter().zip([texts.readings, texts.questions]) {
            let name = match self.origin {
                Origin::Files if self.file.name.is_empty() => "the collected rows".into(),
                Origin::Files => self.file.table(kind) + ".gz",
                Origin::Log { study, .. } => format!("{study}.{}", kind.extension()),
            };
            self.tables[kind as usize] = Some(Table::new(name, text, files.encoding));
        }
        Ok(())
    }

    pub(crate) fn query<'q>(
        &'q mut self,
        kind: Kind,
        root: &'q str,
    ) -> Result<Query<'q, 'a>, Error> {
        if let (Origin::Log { .. }, None) = (self.origin, &self.tables[kind as usize]) {
            let files = self.dat_files("-")?;
            self.collect(&files)?;
        }
        let table = match &mut self.tables[kind as usize] {
            Some(table) => table,
            unread => {
                let beside = self.file.columns();
                if Path::new(&beside).exists() {
                    self.columns.add_csv(&beside, &dat::read(&beside)?).map_err(Error::File)?;
                }
                unread.insert(read_table(self.file, kind, &self.settings, &mut self.out)?)
            }
        };
        let Self { settings, script, columns, out, .. } = self;
        Ok(Query { kind, table, columns, root, settings, script, out })
    }
}

/// An uncompressed table comes first, since it is there to be edited by hand.
fn read_table(
    file: &ConditionFile,
    kind: Kind,
    settings: &Settings,
    out: &mut Output,
) -> Result<Table, Error> {
    let plain = file.table(kind);
    let packed = format!("{plain}.gz");
    let name = match (Path::new(&plain).exists(), Path::new(&packed).exists()) {
        (true, true) => {
            out.warn(format_args!(
                "{plain} is read in place of {packed}; remove it if it is out of date"
            ));
            plain
        }
        (true, false) => plain,
        (false, true) => packed,
        (false, false) => {
            return Err(Error::file(
                &packed,
                "there is no such file; collect the data first with -c FOLDER",
            ));
        }
    };
    out.tell(Detail::Files, format_args!("reading {name}"));
    let bytes = dat::read(&name)?;
    Table::read(name, bytes, settings.encoding)
}
