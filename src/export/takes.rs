//! Fetching takes into a folder, straight to disk.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use dwell_experiment::event::Take;
use dwell_experiment::results::{SessionRecord, place_takes};
use dwell_proto::takes::Seal;
use dwell_proto::{CallError, Client, Digest, durable};
use tonic::Code;

use super::Replace;
use super::files::occupied;

/// What to do where a take's place holds some other file.
#[derive(Clone, Copy)]
pub(crate) enum Clash {
    Refuse,
    Replace,
    /// Put the take beside it, with some of its hash in its name.
    KeepBoth,
}

impl From<Replace> for Clash {
    fn from(replace: Replace) -> Self {
        if replace == Replace::Any { Self::Replace } else { Self::Refuse }
    }
}

/// The takes that a folder lacks, each with the file that it is to be.
#[derive(Default)]
pub(crate) struct Takes(Vec<(PathBuf, Seal)>);

impl Takes {
    /// Those of some sessions, in their subjects' folders.
    pub(crate) fn of<'a>(
        folder: &Path,
        sessions: impl IntoIterator<Item = &'a SessionRecord>,
        clash: Clash,
    ) -> Result<Self> {
        Self::at(folder, place_takes(sessions).into_iter().map(|it| (it.path, it.take)), clash)
    }

    /// Takes with their paths within `folder`. It writes nothing, so a refusal changes nothing.
    pub(crate) fn at<'a>(
        folder: &Path,
        takes: impl IntoIterator<Item = (String, &'a Take)>,
        clash: Clash,
    ) -> Result<Self> {
        let mut lacking = Vec::new();
        for (path, take) in takes {
            let path = folder.join(path);
            match (Seal::of_file(&path), clash) {
                (Ok(seal), _) if seal == Seal::of(take) => {}
                (Ok(_), Clash::Refuse) => return Err(occupied(&path, "")),
                (Ok(_), Clash::KeepBoth) => {
                    lacking.push((
                        path.with_extension(format!("{:.8}.wav", Digest(take.checksum))),
                        Seal::of(take),
                    ));
                }
                (Err(error), _) if error.kind() != io::ErrorKind::NotFound => bail!(error),
                _ => lacking.push((path, Seal::of(take))),
            }
        }
        Ok(Self(lacking))
    }

    pub(crate) fn append(&mut self, mut more: Self) {
        self.0.append(&mut more.0);
    }

    /// Each file appears whole and verified, or not at all. A damaged one holds up no other.
    pub(crate) async fn fetch(self, client: &Client) -> Result<()> {
        let mut damaged = Vec::new();
        for (path, seal) in self.0 {
            let take = Take { checksum: seal.checksum.0, ..Take::default() };
            let mut pieces = match client.fetch_take(&take).await {
                Err(error) if error.code() == Code::NotFound => {
                    eprintln!("warning: {} is left out: {error}", path.display());
                    continue;
                }
                pieces => pieces?,
            };
            let (folder, draft) = (path.parent().unwrap_or(&path), path.with_extension("partial"));
            durable::create_folder(folder)?;
            let mut file = File::create(&draft).map_err(durable::at(&draft))?;
            while let Some(piece) = pieces.message().await.map_err(CallError::from)? {
                file.write_all(&piece.data).map_err(durable::at(&draft))?;
            }
            file.sync_all().map_err(durable::at(&draft))?;
            drop(file);
            if Seal::of_file(&draft)? == seal {
                fs::rename(&draft, &path).map_err(durable::at(&path))?;
                durable::sync_folder(folder)?;
            } else {
                fs::remove_file(&draft).map_err(durable::at(&draft))?;
                damaged.push(format!("{} (takes/{}.wav)", path.display(), seal.checksum));
            }
        }
        ensure!(
            damaged.is_empty(),
            "the lab's copy is damaged of {}; delete it there, and import a backup or the booth's folder",
            damaged.join(", ")
        );
        Ok(())
    }
}
