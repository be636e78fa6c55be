//! `dwell import`: tells what each path holds, and brings its sessions into the lab.

mod importer;
mod journals;
mod linger;

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use dwell_coordinator::Restored;
use dwell_proto::takes::TakeStore;
use dwell_proto::{Digest, Revision, StudyStore, backup, durable, journal};

use self::importer::Importer;
use crate::home;
use crate::words::{counted, listed};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A backup; a station's folder or journals; or a Linger experiment, its Results or a .dat file
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// The study that Linger results belong to [default: the folder that holds Results]
    #[arg(long, value_name = "NAME")]
    study: Option<String>,
    /// Restore a backup, members and all, into this new data folder for `dwell coordinator`
    #[arg(long, value_name = "DIR", conflicts_with = "study")]
    data: Option<PathBuf>,
    /// Give a session whose number the lab has given to someone else a new one, 1000 or so higher
    #[arg(long, conflicts_with = "data")]
    renumber: bool,
}

/// What the paths turned out to hold.
#[derive(Default)]
struct Found {
    backups: Vec<PathBuf>,
    journals: Vec<PathBuf>,
    results: Vec<linger::Results>,
}

pub(crate) fn run(args: Args) -> Result<()> {
    if let Some(data) = &args.data {
        return restore(&args.paths, data);
    }
    let mut found = Found::default();
    for path in &args.paths {
        found.add(path, args.study.as_deref())?;
    }
    if args.study.is_some() && found.results.is_empty() {
        bail!("--study is only for Linger results; backups and journals name their own studies");
    }
    home::block_on(async {
        let mut importer = Importer::new(home::connect()?, args.renumber).await?;
        let outcome = found.import(&mut importer).await;
        let report = importer.report();
        outcome.and(report)
    })
}

impl Found {
    fn add(&mut self, path: &Path, study: Option<&str>) -> Result<()> {
        let is_folder = fs::metadata(path).map_err(durable::at(path))?.is_dir();
        let mut journals = Vec::new();
        if is_folder {
            for folder in ["", "unsent", "journals", "journals/unsent"] {
                journals.extend(files(&path.join(folder), journal::EXTENSION)?);
            }
        } else if journal::is_journal(path) || has_extension(path, journal::EXTENSION) {
            journals.push(path.to_owned());
        } else if backup::is_backup(path) {
            self.backups.push(path.to_owned());
            return Ok(());
        }
        if !journals.is_empty() {
            self.journals.extend(journals);
        } else if let Some(results) = linger::Results::find(path, study)? {
            self.results.push(results);
        } else if path.join("station.lock").exists() {
            eprintln!("note: the station in {} has run no session", path.display());
        } else {
            bail!("{} holds no backup, journals or Linger results (.dat files)", path.display());
        }
        Ok(())
    }

    /// The fuller kinds of record go first, so that the others turn out to be known.
    async fn import(self, importer: &mut Importer) -> Result<()> {
        for path in &self.backups {
            import_backup(importer, path).await?;
        }
        journals::import(importer, self.journals).await?;
        for results in self.results {
            results.import(importer).await?;
        }
        Ok(())
    }
}

/// Takes the studies and sessions. The members stay with the lab that they joined.
async fn import_backup(importer: &mut Importer, path: &Path) -> Result<()> {
    let mut reader = backup::Reader::salvage(path)?;
    let scratch = tempfile::tempdir()?;
    let studies = StudyStore::open(scratch.path())?;
    let takes = TakeStore::open(&scratch.path().join("takes"))?;
    let head = reader.unpack(&studies, &takes)?;
    importer.read_decisions(path, &head.lab_events).await?;
    for pushed in head.pushes() {
        importer.add_revision(&studies, Revision(pushed.revision.try_into()?)).await?;
    }
    while let Some((part, events)) = reader.next_part()? {
        if let Some(assignment) = &part.assignment {
            let revision = Revision(assignment.revision.clone().try_into()?);
            importer.add_revision(&studies, revision).await?;
        }
        importer.add_part(path, part, events, |take| takes.path(Digest(take.checksum))).await?;
    }
    for damage in reader.damage() {
        importer.refuse(format_args!("{}: {damage}", path.display()));
    }
    Ok(())
}

fn restore(paths: &[PathBuf], data: &Path) -> Result<()> {
    let [path] = paths else {
        bail!("--data takes one backup; import the rest once the coordinator runs");
    };
    let Restored { sessions, damage, missing, booths, .. } =
        dwell_coordinator::salvage(path, data)?;
    let data = data.display();
    writeln!(io::stdout(), "Restored {} into {data}", counted(sessions as u64, "session"))?;
    for damage in &damage {
        eprintln!("warning: {}: {damage}; all the rest is restored", path.display());
    }
    missing.iter().for_each(|sentence| eprintln!("warning: {sentence}"));
    eprintln!("Now run `dwell coordinator --data {data}`.");
    if !booths.is_empty() {
        eprintln!(
            "It gives no subject numbers until these booths have connected, and handed in what \
             they ran after the backup: {}.",
            listed(&booths)
        );
    }
    if !damage.is_empty() {
        bail!("{} is damaged, so {data} may lack some of what it held", path.display());
    }
    Ok(())
}

/// The files of one kind directly in a folder, in order of name. A missing folder has none.
fn files(folder: &Path, extension: &str) -> io::Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    if folder.is_dir() {
        for entry in fs::read_dir(folder).map_err(durable::at(folder))? {
            let entry = entry?;
            // macOS leaves a hidden `._1.dat` beside each file on a memory stick.
            let is_hidden = entry.file_name().as_encoded_bytes().starts_with(b".");
            paths.extend(Some(entry.path()).filter(|_| !is_hidden));
        }
    }
    paths.retain(|path| has_extension(path, extension) && path.is_file());
    paths.sort_by_key(|path| (path.as_os_str().len(), path.clone()));
    Ok(paths)
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|it| it.eq_ignore_ascii_case(extension))
}
