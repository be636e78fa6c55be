//! Writing one pool of a study into a folder, a subject at a time.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use dwell_experiment::results::{ExportOptions, Exporter, Format, place_takes};
use dwell_proto::{Client, Digest, Erasure, Exported, Pool, SessionSummary, Status, durable};
use tokio::runtime::Builder;

use super::cleaning::Cleaning;
use super::erased::Erased;
use super::files::{self, Omitted};
use super::staging::{self, Staging};
use super::{Replace, Takes};
use crate::home;

pub(super) struct Job<'a> {
    pub study: &'a str,
    pub pool: Pool,
    pub format: Format,
    pub options: ExportOptions,
    pub folder: &'a Path,
    pub with_excluded: bool,
    pub with_takes: bool,
    pub replace: Replace,
}

/// An export that is in place but for its takes.
pub(super) struct Written {
    pub sessions: Vec<SessionSummary>,
    /// The labels of the excluded subjects that it lacks.
    pub left_out: Vec<String>,
    pub takes: Takes,
    pub status: Status,
}

/// Some sessions on their way to being files.
struct Draft {
    exporter: Exporter,
    staging: Staging,
    sessions: Vec<SessionSummary>,
}

/// All that was read from the lab.
struct Gathered {
    wanted: Draft,
    /// Only for comparison with the files that the folder has.
    excluded: Draft,
    takes: Takes,
    erased: Vec<Erased>,
    erased_takes: HashSet<Digest>,
    partners_takes: HashSet<PathBuf>,
    status: Status,
}

impl Job<'_> {
    /// Writes nothing unless every file may be written.
    pub(super) fn write(&self) -> Result<Written> {
        // This thread writes and hashes files between messages. If it also had the connection,
        // pings would go unanswered meanwhile, and the coordinator would hang up.
        let runtime = Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        let Gathered {
            mut wanted,
            mut excluded,
            takes,
            erased,
            erased_takes,
            partners_takes,
            status,
        } = runtime.block_on(self.gather())?;
        drop(runtime);
        wanted.exporter.check_format().map_err(anyhow::Error::msg)?;
        let notes =
            wanted.exporter.finish(&mut wanted.staging).map_err(durable::at(self.folder))?;
        excluded.exporter.finish(&mut excluded.staging).map_err(durable::at(self.folder))?;

        let omitted = Omitted { excluded: Some(&excluded.staging), erased: &erased };
        let update = match files::check(&wanted.staging, omitted, self.replace) {
            Err(refusal) if self.options.is_anonymous => {
                bail!(
                    "{refusal}\nAn anonymous export has less than a whole one, so give it a folder of its own"
                )
            }
            update => update?,
        };
        let cleaning = Cleaning {
            study: self.study,
            pool: self.pool,
            erased: &erased,
            erased_takes,
            partners_takes,
        };
        let listed_takes = cleaning.listed_takes(self.folder);
        files::place(&mut wanted.staging, &update, self.pool, &erased, self.replace)?;
        cleaning.run(&wanted.staging, &update, &listed_takes)?;

        notes.iter().for_each(|note| eprintln!("note: {note}"));
        if self.options.is_anonymous {
            warn_of_other_files(&wanted.staging)?;
        }
        let left_out = excluded.sessions.iter().map(SessionSummary::label).collect();
        Ok(Written { sessions: wanted.sessions, left_out, takes, status })
    }

    async fn gather(&self) -> Result<Gathered> {
        let client = Client::new(home::connect()?);
        let status = client.status().await?;
        let erased = self.erased(&client).await?;
        let erased_takes = client.erased_takes().await?;
        let mut subjects = client.subjects(self.study, self.pool).await?;
        let mut wanted = self.draft()?;
        let mut excluded = self.draft()?;
        let mut takes = Takes::default();
        let mut partners_takes = HashSet::new();
        while let Some(sessions) = subjects.next().await? {
            if erased.iter().any(|erased| erased.subject == sessions[0].summary.subject) {
                let placed = place_takes(sessions.iter().map(|session| &session.record));
                partners_takes.extend(placed.iter().map(|take| self.folder.join(&take.path)));
            }
            let is_wanted =
                |session: &Exported| self.with_excluded || session.summary.excluded.is_none();
            let (included, left_out): (Vec<_>, Vec<_>) = sessions.into_iter().partition(is_wanted);
            if self.with_takes {
                let records = included.iter().map(|session| &session.record);
                takes.append(Takes::of(self.folder, records, self.replace.into())?);
            }
            for session in included.iter().filter(|session| session.record.has_gap()) {
                let subject = session.summary.label();
                eprintln!("warning: subject {subject} lacks events, because a file was damaged");
            }
            wanted.add(included)?;
            excluded.add(left_out)?;
        }
        Ok(Gathered { wanted, excluded, takes, erased, erased_takes, partners_takes, status })
    }

    async fn erased(&self, client: &Client) -> Result<Vec<Erased>> {
        let mut erased = BTreeMap::new();
        for Erasure { study, pool, subject, side, .. } in client.erasures().await? {
            if study == self.study && pool == self.pool {
                // Once both sides of a pair are erased, nothing with their number is left.
                let known = erased.entry(subject).or_insert(side);
                if *known != side {
                    *known = None;
                }
            }
        }
        Ok(erased.into_iter().map(|(subject, side)| Erased { subject, side }).collect())
    }

    fn draft(&self) -> Result<Draft> {
        let staging = Staging::within(self.folder)?;
        let mut options = self.options.clone();
        options.scratch = Some(staging.scratch().to_owned());
        let exporter = Exporter::new(self.format, self.study, &options);
        Ok(Draft { exporter, staging, sessions: Vec::new() })
    }
}

impl Draft {
    fn add(&mut self, sessions: Vec<Exported>) -> Result<()> {
        let listed: Vec<_> = sessions.iter().map(Exported::listed).collect();
        let outcome = self.exporter.add(&listed, &mut self.staging);
        outcome.map_err(durable::at(&self.staging.folder))?;
        self.sessions.extend(sessions.into_iter().map(|session| session.summary));
        Ok(())
    }
}

/// Whoever asks for an anonymous export means to hand over its folder.
fn warn_of_other_files(staging: &Staging) -> Result<()> {
    let folder = &staging.folder;
    let written: HashSet<_> = staging.files.iter().map(|file| folder.join(&file.path)).collect();
    let parents: HashSet<_> =
        written.iter().filter_map(|path| path.parent()).chain([&**folder]).collect();
    let mut others = Vec::new();
    for parent in &parents {
        for entry in parent.read_dir().map_err(durable::at(parent))? {
            let entry = entry?;
            let path = entry.path();
            let is_ours = written.contains(&path)
                || parents.contains(&*path)
                || staging::is_staging(&entry.file_name().to_string_lossy());
            others.extend((!is_ours).then(|| path.display().to_string()));
        }
    }
    others.sort();
    if !others.is_empty() {
        eprintln!(
            "warning: {} also holds earlier files, which may not be anonymous: {}",
            folder.display(),
            super::some_of(&others)
        );
    }
    Ok(())
}
