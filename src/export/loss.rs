//! Finding what would be lost if a new file replaced an old one.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;
use std::{fs, io};

use anyhow::Result;
use dwell_experiment::results::StoredTable;
use dwell_experiment::{Side, Subject};
use dwell_proto::durable;

use super::erased::Erased;

/// Columns that are worked out anew for each export, and that later events or decisions change.
const DERIVED: [&str; 14] = [
    "is_excluded",
    "lab_onset_us",
    "lab_us",
    "sequence",
    "shown",
    "file",
    // An import may bring the study or the plan of a session that had none.
    "list",
    "revision",
    "trial",
    "trials_planned",
    // The sessions table follows a session as it goes on.
    "state",
    "excluded",
    "trials_begun",
    "parts",
];
/// Flags that come and go in the same way.
const DERIVED_FLAGS: [&str; 2] = ["interrupted", "repeated"];

/// Says what `old` holds that is neither in `new`, nor in the same file of the `excluded` sessions,
/// nor an `erased` subject's.
pub(super) fn find(
    old: &Path,
    new: &Path,
    excluded: Option<&Path>,
    erased: &[Erased],
) -> Result<Option<String>> {
    if fs::metadata(old).map_err(durable::at(old))?.len() == 0 {
        return Ok(None);
    }
    let extension = new.extension().unwrap_or_default().to_string_lossy();
    if matches!(&*extension, "csv" | "tsv" | "parquet") {
        let sources: Vec<_> = [Some(new), excluded].into_iter().flatten().collect();
        // Whatever cannot be read as a table is not one that an export left.
        let unreadable = |error| Some(format!("it is no table of Dwell's: {error}"));
        return Ok(in_table(old, &sources, erased).unwrap_or_else(unreadable));
    }
    let old = fs::read(old).map_err(durable::at(old))?;
    let new = fs::read(new)?;
    let is_break = |&byte: &u8| byte == b'\n';
    let is_kept = match &*extension {
        // A dictionary holds no data.
        "md" => old.split(is_break).next() == new.split(is_break).next(),
        _ => is_outgrown(&old, &new),
    };
    Ok((!is_kept).then(|| "lines that the new file lacks".to_owned()))
}

/// Whether `new` has every line of `old`, in order.
pub(super) fn is_outgrown(old: &[u8], new: &[u8]) -> bool {
    let is_break = |&byte: &u8| byte == b'\n';
    let mut lines = new.split_inclusive(is_break);
    new.starts_with(old) || old.split_inclusive(is_break).all(|old| lines.any(|new| old == new))
}

/// The first of `sources` is the new table.
fn in_table(old: &Path, sources: &[&Path], erased: &[Erased]) -> io::Result<Option<String>> {
    let layout = Layout::of(&StoredTable::open(old)?, sources[0])?;
    if !layout.names.iter().any(|name| name == "subject") {
        return Ok(Some("it has no column of subjects".to_owned()));
    }
    let kept_rows = || {
        let rows = StoredTable::open(old)?;
        io::Result::Ok(
            rows.filter(|row| !row.as_ref().is_ok_and(|row| layout.is_erased(row, erased))),
        )
    };
    let name = sources[0].file_name().unwrap_or_default().to_string_lossy();
    let lost = if name.ends_with("_sessions.tsv") || name.ends_with("-sessions_data.csv") {
        layout.lost_session(kept_rows()?, sources)?
    } else {
        layout.lost_row(kept_rows, sources)?
    };
    Ok(lost.map(|row| layout.describe(&row)))
}

type Row = Vec<String>;

/// The columns of an old table, by which the new rows are read too. So a column that a later
/// version added does not count, and one that the owner added does.
struct Layout {
    names: Vec<String>,
    /// For each of them, whether a change in it is no loss.
    is_derived: Vec<bool>,
    new_names: Vec<String>,
    /// That of the new table.
    pool: Option<String>,
    is_parquet: bool,
}

impl Layout {
    fn of(old: &StoredTable, new: &Path) -> io::Result<Self> {
        let mut table = StoredTable::open(new)?;
        let new_names = table.names().to_vec();
        let first = table.next().transpose()?;
        let pool = first.zip(table.place("pool")).map(|(mut row, place)| row.swap_remove(place));
        let name = |name: &String| {
            // Psych-DS has a name that a study's own column may no longer take.
            let prefixed = format!("item_{name}");
            let is_renamed = !new_names.contains(name) && new_names.contains(&prefixed);
            if is_renamed { prefixed } else { name.clone() }
        };
        let names: Vec<_> = old.names().iter().map(name).collect();
        let is_derived = |name: &String| DERIVED.contains(&&**name) && new_names.contains(name);
        let is_derived = names.iter().map(is_derived).collect();
        let is_parquet = new.extension().is_some_and(|extension| extension == "parquet");
        Ok(Self { names, is_derived, new_names, pool, is_parquet })
    }

    /// Visits the rows of the new tables, with a cell for each of the old columns.
    fn each_new_row(&self, sources: &[&Path], mut visit: impl FnMut(&[&str])) -> io::Result<()> {
        for source in sources {
            let table = StoredTable::open(source)?;
            let places: Vec<_> = self.names.iter().map(|name| table.place(name)).collect();
            for row in table {
                let row = row?;
                let cells = places.iter().map(|place| place.map_or("", |place| &row[place]));
                visit(&Vec::from_iter(cells));
            }
        }
        Ok(())
    }

    /// Empty if there is no such column.
    fn cell<'r>(&self, row: &'r [impl AsRef<str>], name: &str) -> &'r str {
        self.names.iter().position(|other| other == name).map_or("", |place| row[place].as_ref())
    }

    fn is_other_pool(&self, row: &Row) -> bool {
        let pool = self.cell(row, "pool");
        !pool.is_empty() && self.pool.as_ref().is_some_and(|ours| ours != pool)
    }

    fn is_erased(&self, row: &Row, erased: &[Erased]) -> bool {
        if erased.is_empty() || self.is_other_pool(row) {
            return false;
        }
        let Ok(subject) = self.cell(row, "subject").parse::<Subject>() else { return false };
        let side = self.cell(row, "side").parse::<Side>().ok();
        // The listener's takes hold the speaker's voice, and go with the speaker.
        let is_take =
            !self.cell(row, "sha256").is_empty() || self.cell(row, "event").starts_with("take");
        erased.iter().any(|erased| {
            erased.covers(subject, side) || is_take && erased.covers(subject, Some(Side::Speaker))
        })
    }

    /// The first old row that the new tables lack. Only a hash of each row is held.
    fn lost_row<I: Iterator<Item = io::Result<Row>>>(
        &self,
        old_rows: impl Fn() -> io::Result<I>,
        sources: &[&Path],
    ) -> io::Result<Option<Row>> {
        let mut hashes = Vec::new();
        for row in old_rows()? {
            hashes.push(self.hash(&row?));
        }
        hashes.sort_unstable();
        let mut is_found = vec![false; hashes.len()];
        self.each_new_row(sources, |row| {
            // Of several equal rows, each new one accounts for one more.
            let hash = self.hash(row);
            let start = hashes.partition_point(|&other| other < hash);
            let end = start + hashes[start..].iter().take_while(|&&other| other == hash).count();
            if let Some(slot) = is_found[start..end].iter_mut().find(|is_found| !**is_found) {
                *slot = true;
            }
        })?;
        if !is_found.contains(&false) {
            return Ok(None);
        }
        let is_lost = |row: &Row| {
            let hash = self.hash(row);
            !is_found[hashes.partition_point(|&other| other <= hash).saturating_sub(1)]
        };
        old_rows()?.find(|row| row.as_ref().map_or(true, is_lost)).transpose()
    }

    fn hash(&self, row: &[impl AsRef<str>]) -> u64 {
        let mut hasher = DefaultHasher::new();
        for ((name, is_derived), cell) in self.names.iter().zip(&self.is_derived).zip(row) {
            let cell = cell.as_ref();
            if *is_derived {
                continue;
            } else if name == "flags" {
                let flags = cell.split_whitespace().filter(|flag| !DERIVED_FLAGS.contains(flag));
                flags.for_each(|flag| flag.hash(&mut hasher));
                "".hash(&mut hasher);
            } else if self.is_parquet
                && let Ok(number) = cell.parse::<f64>()
            {
                // A column of numbers becomes text once some session has a code in it.
                number.to_bits().hash(&mut hasher);
            } else if cell.contains('\'') {
                // Versions and flags differ in which apostrophes they add.
                cell.replace('\'', "").hash(&mut hasher);
            } else {
                cell.hash(&mut hasher);
            }
        }
        hasher.finish()
    }

    /// The first old row of a sessions table that says something which the new one does not.
    fn lost_session(
        &self,
        old_rows: impl Iterator<Item = io::Result<Row>>,
        sources: &[&Path],
    ) -> io::Result<Option<Row>> {
        let key = |row: &Row| ["subject", "side"].map(|name| self.cell(row, name).to_owned());
        let mut new_rows = HashMap::new();
        self.each_new_row(sources, |row| {
            let row: Row = row.iter().map(|&cell| cell.to_owned()).collect();
            new_rows.insert(key(&row), row);
        })?;
        for old in old_rows {
            let old = old?;
            if !new_rows.get(&key(&old)).is_some_and(|new| self.has_grown(&old, new)) {
                return Ok(Some(old));
            }
        }
        Ok(None)
    }

    /// Whether `new` is the row of the same session, at the same time as `old` or later.
    fn has_grown(&self, old: &Row, new: &Row) -> bool {
        let count = |row, name| self.cell(row, name).parse::<u64>().unwrap_or(0);
        // Notes, answers and screens pile up with bars between.
        let is_kept = |place: usize| {
            let pieces: Vec<_> = new[place].split(" | ").collect();
            old[place].split(" | ").all(|piece| piece.is_empty() || pieces.contains(&piece))
        };
        ["trials_begun", "parts"].iter().all(|name| count(old, name) <= count(new, name))
            && (0..old.len()).all(|place| self.is_derived[place] || is_kept(place))
    }

    /// Why a row would be lost, as far as can be told from it.
    fn describe(&self, row: &Row) -> String {
        if self.is_other_pool(row) {
            return format!("sessions of the pool {}", self.cell(row, "pool"));
        }
        let subject = self.cell(row, "subject");
        let is_unknown = |name: &&String| {
            *name != "side" && !self.new_names.contains(name) && !self.cell(row, name).is_empty()
        };
        match self.names.iter().find(is_unknown) {
            Some(name) => format!("subject {subject}'s {name}, a column that the new file lacks"),
            None => format!("rows or cells of subject {subject} that the new file lacks"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn loss(name: &str, old: &str, new: &str, erased: &[Erased]) -> Option<String> {
        let folders = [old, new].map(|text| {
            let folder = tempfile::tempdir().unwrap();
            fs::write(folder.path().join(name), text).unwrap();
            folder
        });
        let [old, new] = folders.each_ref().map(|folder| folder.path().join(name));
        find(&old, &new, None, erased).unwrap()
    }

    #[test]
    fn a_file_is_outgrown_only_if_nothing_in_it_would_be_lost() {
        assert!(is_outgrown(b"head\n1,a\n2,a\n", b"head\n1,a\n1,b\n2,a\n"));
        assert!(!is_outgrown(b"1 300\n", b"1 3000\n"));
        assert!(!is_outgrown(b"a\nb\n", b"b\na\n"));
        assert!(!is_outgrown(b"a\nb\n", b"a\n"));
    }

    #[test]
    fn a_table_may_gain_rows_and_columns_while_derived_cells_change() {
        let old = "subject,flags,text,is_excluded\n1,too_fast interrupted,a;=b,0\n";
        let new = "subject,flags,text,is_excluded,age\n2,,c,0,\n1,too_fast,a;'=b,1,9\n";
        assert_eq!(loss("s.csv", old, new, &[]), None);
    }

    #[test]
    fn a_table_may_not_lose_one_of_two_equal_rows() {
        let lost = loss("s.csv", "subject,rt\n1,5\n2,5\n2,5\n", "subject,rt\n1,5\n2,5\n1,5\n", &[]);
        assert_eq!(lost.unwrap(), "rows or cells of subject 2 that the new file lacks");
    }

    #[test]
    fn a_table_may_not_lose_a_column_that_its_owner_added() {
        let lost = loss("s.csv", "subject,state\n1,Ohio\n", "subject,rt\n1,5\n", &[]);
        assert_eq!(lost.unwrap(), "subject 1's state, a column that the new file lacks");
    }

    #[test]
    fn an_old_item_column_called_pool_is_not_taken_for_the_pool() {
        let old = "subject,is_excluded,pool\n1,0,deep\n";
        let new = "subject,is_excluded,item_pool,pool,revision,shown\n1,0,deep,people,ab,1\n";
        assert_eq!(loss("s.csv", old, new, &[]), None);
    }

    #[test]
    fn a_session_may_go_on_but_not_back() {
        let table = |row: &str| format!("subject\tstate\tnotes\ttrials_begun\n1\t{row}\n");
        let change = |old, new| loss("s_sessions.tsv", &table(old), &table(new), &[]);
        assert_eq!(change("running\tlate\t2", "complete\tlate | tired\t9"), None);
        assert!(change("complete\t\t9", "running\t\t2").is_some());
        assert!(change("complete\tlate | tired\t9", "complete\tlate\t9").is_some());
    }

    #[test]
    fn an_erased_speaker_accounts_for_the_listeners_takes_and_nothing_else_of_theirs() {
        let erased = [Erased { subject: Subject(1), side: Some(Side::Speaker) }];
        let table = |rows: &str| format!("subject,side,event\n1,listener,began\n{rows}");
        let change = |rows| loss("s_events.csv", &table(rows), &table(""), &erased);
        assert_eq!(change("1,speaker,began\n1,listener,take\n"), None);
        assert!(change("1,listener,response\n").is_some());
    }
}
