//! Every journal that a station holds, and the erasures that it keeps for the lab.
//!
//! All of it blocks.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::time::SystemTime;
use std::{fs, io};

use dwell_experiment::event::{Event, EventKind};
use dwell_proto::journal::{self, EXTENSION, Salvaged, ending};
use dwell_proto::v1::SignedErasure;
use dwell_proto::{Erasure, FileError, PartId, SessionId, Tally, decode_event, durable, takes};
use prost::Message;

use super::{Journals, recover};

/// One journal, in brief.
#[derive(Clone, Debug)]
pub(crate) struct Listed {
    pub path: PathBuf,
    pub tally: Tally,
}

pub(crate) struct Shelf {
    home: PathBuf,
    journals: Journals,
    /// So that a year's journals are read once, and not at every reconnection.
    known: HashMap<PathBuf, (Stamp, PartId, Tally)>,
    /// Sentences about damage, until the lab has heard them.
    pub faults: BTreeSet<String>,
}

#[derive(Clone, Copy, PartialEq)]
struct Stamp {
    bytes: u64,
    modified: Option<SystemTime>,
}

impl Shelf {
    /// Closes the journals that an earlier run of the station left open. `home` is its folder.
    pub(crate) fn open(home: &Path, journals: Journals) -> io::Result<Self> {
        let mut faults = BTreeSet::new();
        for path in files(&journals.unsent)?.into_iter().filter(|path| is_journal(path)) {
            let torn = |aside: PathBuf| {
                format!(
                    "{} was cut short; its last piece is now in {}",
                    path.display(),
                    aside.display()
                )
            };
            faults.extend(match recover(&path, home) {
                Ok(aside) => aside.map(torn),
                Err(cause) => Some(cause.to_string()),
            });
        }
        Ok(Self { home: home.to_owned(), journals, known: HashMap::new(), faults })
    }

    /// Those of `live` parts may still be growing.
    pub(crate) fn list(&mut self, live: &BTreeSet<PartId>) -> io::Result<BTreeMap<PartId, Listed>> {
        let mut listed = BTreeMap::new();
        // A journal moves from the first to the second, so none is missed that moves meanwhile.
        for folder in [self.journals.unsent.clone(), self.journals.sent.clone()] {
            for path in files(&folder)?.into_iter().filter(|path| is_journal(path)) {
                match self.sum_up(&path, live) {
                    Ok((part, tally)) => listed.extend([(part, Listed { path, tally })]),
                    Err(FileError::Io(moved)) if moved.kind() == io::ErrorKind::NotFound => {}
                    Err(cause) => self.faults.extend([cause.to_string()]),
                }
            }
        }
        Ok(listed)
    }

    fn sum_up(
        &mut self,
        path: &Path,
        live: &BTreeSet<PartId>,
    ) -> Result<(PartId, Tally), FileError> {
        let about = fs::metadata(path).map_err(durable::at(path))?;
        let stamp = Stamp { bytes: about.len(), modified: about.modified().ok() };
        if let Some(&(_, part, tally)) = self.known.get(path).filter(|known| known.0 == stamp) {
            return Ok((part, tally));
        }
        let (part, Salvaged { events, is_damaged, .. }) = read(path)?;
        let shown = path.display();
        if is_damaged {
            self.faults.insert(format!("{shown} is damaged; its sound records are kept"));
        } else if ending(&events).is_none() && !live.contains(&part) {
            self.faults.insert(format!("{shown} lacks its end"));
        }
        let tally = Tally::of(&events);
        self.known.insert(path.to_owned(), (stamp, part, tally));
        Ok((part, tally))
    }

    /// Those that the lab gave it. One that is damaged will be given again.
    pub(crate) fn erasures(&self) -> io::Result<Vec<SignedErasure>> {
        let paths = files(&self.erasures_folder())?;
        let read = |path: &PathBuf| SignedErasure::decode(&*fs::read(path).ok()?).ok();
        Ok(paths.iter().filter_map(read).collect())
    }

    pub(crate) fn keep_erasure(
        &self,
        session: SessionId,
        signed: &SignedErasure,
    ) -> io::Result<()> {
        let path = self.erasures_folder().join(session.to_string());
        let bytes = signed.encode_to_vec();
        if fs::read(&path).ok().as_ref() != Some(&bytes) {
            durable::create_private_folder(&self.erasures_folder())?;
            durable::write_secret(&path, &bytes)?;
        }
        Ok(())
    }

    /// Deletes the journals and takes of erased sessions, and their listeners' copies of the voice.
    pub(crate) fn erase(&self, erasures: &[Erasure], running: Option<PartId>) -> io::Result<()> {
        let takes_folder = self.home.join("takes");
        for folder in [&self.journals.unsent, &self.journals.sent, &takes_folder] {
            for path in files(folder)? {
                let Some(part) = named_part(&path) else { continue };
                let is_of = |session| session == Some(part.session);
                if erasures.iter().any(|erasure| is_of(Some(erasure.session))) {
                    remove(&path)?;
                } else if *folder == takes_folder && erasures.iter().any(|one| is_of(one.listener))
                {
                    self.erase_heard(part, Some(part) == running)?;
                }
            }
        }
        Ok(())
    }

    fn erase_heard(&self, part: PartId, is_running: bool) -> io::Result<()> {
        let paths = [self.journals.unsent_path(part), self.journals.sent_path(part)];
        let journal = paths.iter().find_map(|path| read(path).ok());
        let events = journal.map(|(_, salvaged)| salvaged.events).unwrap_or_default();
        let mut is_heard = HashMap::new();
        for event in events.iter().filter_map(|event| decode_event(event).ok()?) {
            if let Event { kind: EventKind::Take(take) | EventKind::TakeBegan(take), .. } = event {
                is_heard.insert(format!("{}.wav", take.number), Erasure::covers(&take));
            }
        }
        for path in files(&takes::station_folder(&self.home, part))? {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            // A take that no journal explains may be the voice too, unless it has only just begun.
            if is_heard.get(&*name).copied().unwrap_or(!is_running) {
                remove(&path)?;
            }
        }
        Ok(())
    }

    fn erasures_folder(&self) -> PathBuf {
        self.home.join("erased")
    }
}

/// A journal's sound records, and the part that it is of.
pub(crate) fn read(path: &Path) -> Result<(PartId, Salvaged), FileError> {
    let salvaged = journal::salvage(path, &fs::read(path).map_err(durable::at(path))?)?;
    let part = salvaged.assignment.as_ref().map(|assignment| assignment.part).or(named_part(path));
    let nameless = || FileError::Damaged { path: path.to_owned(), kind: "journal" };
    Ok((part.ok_or_else(nameless)?, salvaged))
}

/// The part after which a journal, a torn end or a folder of takes is named.
fn named_part(path: &Path) -> Option<PartId> {
    let (session, number) = path.file_stem()?.to_str()?.split_once('-')?;
    let session = SessionId(u64::from_str_radix(session, 16).ok()?);
    Some(PartId { session, number: number.parse().ok()? })
}

fn is_journal(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == EXTENSION)
}

/// A missing folder has none.
fn files(folder: &Path) -> io::Result<Vec<PathBuf>> {
    match fs::read_dir(folder) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Vec::new()),
        entries => entries.map_err(durable::at(folder))?.map(|entry| Ok(entry?.path())).collect(),
    }
}

fn remove(path: &Path) -> io::Result<()> {
    let removed = if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) };
    removed.map_err(durable::at(path))?;
    path.parent().map_or(Ok(()), durable::sync_folder)
}
