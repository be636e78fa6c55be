//! Keeping the lists of a pool equally full.

use std::collections::{BTreeSet, HashMap};

use dwell_experiment::Subject;
use dwell_proto::Pool;

use super::sessions::Session;
use super::{Lab, Study};

impl Lab {
    /// How many subjects fill each list that is not empty.
    pub(crate) fn filled(&self, study: &str, pool: Pool) -> HashMap<u32, u32> {
        let known = self.studies.get(study).into_iter();
        let filled = known.flat_map(|known| self.balance(study, known, pool).filled);
        filled.map(|(list, subjects)| (list, subjects as u32)).collect()
    }

    pub(super) fn balance(&self, name: &str, study: &Study, pool: Pool) -> Balance {
        let mut balance =
            Balance { lists: study.lists, used: BTreeSet::new(), filled: HashMap::new() };
        for (subject, _) in study.pool(pool) {
            // A pair has one place in its list, and fills it only if both sides do.
            let fills = |id| self.session(id).is_ok_and(Session::fills_its_list);
            if balance.used.insert(subject) && study.holders(pool, subject).all(fills) {
                *balance.filled.entry(subject.list(study.lists)).or_default() += 1;
            }
        }
        // An erased subject keeps its number, and frees its place in its list.
        balance.used.extend(self.erased_in(name, pool).map(|erasure| erasure.subject));
        balance
    }
}

/// How full each list of one pool is.
pub(super) struct Balance {
    lists: u32,
    used: BTreeSet<Subject>,
    /// Empty lists are left out: mixing experiments can make a great many.
    filled: HashMap<u32, usize>,
}

impl Balance {
    /// The smallest unused number of the least-filled lists.
    pub(super) fn take(&mut self) -> Subject {
        let is_any_empty = self.filled.len() < self.lists as usize;
        let least = if is_any_empty { None } else { self.filled.values().min() };
        let fits = |subject: &Subject| {
            !self.used.contains(subject) && self.filled.get(&subject.list(self.lists)) == least
        };
        let subject = (1..i32::MAX).map(Subject).find(fits).unwrap_or(Subject(i32::MAX));
        self.used.insert(subject);
        *self.filled.entry(subject.list(self.lists)).or_default() += 1;
        subject
    }
}
