//! Telling the result files of pilots and bots from people's.
//!
//! A .dat has no room for its pool, so a file beside it says whose the folder's results are.

use std::path::Path;

use super::{File, Role, StoredTable};

/// Whose results some files are, if they are not the real subjects'.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mark {
    /// People trying the study out.
    Pilot,
    /// Bots.
    Simulated,
}

impl Mark {
    const ALL: [Self; 2] = [Self::Pilot, Self::Simulated];

    /// As the `pool` column has it.
    pub fn pool(self) -> &'static str {
        match self {
            Self::Pilot => "pilot",
            Self::Simulated => "simulated",
        }
    }

    /// The mark for a value of the `pool` column.
    pub fn of_pool(pool: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|mark| mark.pool() == pool)
    }

    /// The name of the file that marks a folder.
    pub fn file_name(self) -> &'static str {
        match self {
            Self::Pilot => "PILOT.txt",
            Self::Simulated => "SIMULATED.txt",
        }
    }

    /// That file. Only its name counts; its text is for people.
    pub fn file(self) -> File {
        let whose = match self {
            Self::Pilot => "pilots, and not from the study's real subjects",
            Self::Simulated => "bots, and not from people",
        };
        let text = format!(
            "The subjects' files in this folder come from {whose}.\n\
             Keep this file with them: Dwell's analyses and `dwell import` go by it.\n"
        );
        File { path: self.file_name().to_owned(), bytes: text.into(), role: Role::Draft }
    }

    /// The marks that a folder has. It has both only if two pools were put into it.
    pub fn of_folder(folder: &Path) -> Vec<Self> {
        // Windows and macOS would also find someone's own `pilot.txt` under that name.
        let entries = Path::new(".").join(folder).read_dir().into_iter().flatten().flatten();
        let names: Vec<_> = entries.map(|entry| entry.file_name()).collect();
        let is_there = |mark: &Self| names.iter().any(|name| name == mark.file_name());
        Self::ALL.into_iter().filter(is_there).collect()
    }

    /// The marks of one subject's file in a folder that has `folder_marks`. The `pool` column of
    /// the `N.csv` beside it outranks those, since it stays true when files are moved.
    pub fn of_subject(path: &Path, folder_marks: &[Self]) -> Vec<Self> {
        let pool = StoredTable::open(&path.with_extension("csv")).ok().and_then(|mut table| {
            let place = table.place("pool")?;
            Some(table.next()?.ok()?.swap_remove(place))
        });
        match pool.as_deref().unwrap_or_default() {
            "people" => Vec::new(),
            pool => Self::of_pool(pool).map_or_else(|| folder_marks.to_vec(), |mark| vec![mark]),
        }
    }
}
