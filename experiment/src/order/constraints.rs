//! Orders with a limit on runs of one condition, and a least number of fillers between items.

use std::collections::BTreeMap;

use super::Chance;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Constraints {
    /// Fillers do not end a run.
    pub most_in_a_row: usize,
    pub least_fillers: usize,
}

/// A trial's code, with its experiment and condition unless it is a filler.
pub(crate) type Trial = (String, Option<String>);

/// The constraint that is not met, with the reason.
pub(crate) enum Breach {
    Run(String),
    Fillers(String),
}

impl Constraints {
    /// Why no order of these trials would do.
    pub(crate) fn obstacle(self, trials: &[Trial]) -> Option<Breach> {
        let counts = counts(trials);
        let items: usize = counts.values().sum();
        let (fillers, needed) =
            (trials.len() - items, self.least_fillers.saturating_mul(items.saturating_sub(1)));
        if fillers < needed {
            return Some(Breach::Fillers(format!(
                "{items} items need {needed} fillers, and there are {fillers}"
            )));
        }
        let (name, count) =
            counts.iter().find(|it| *it.1 > self.most_in_a_row.saturating_mul(items - it.1 + 1))?;
        Some(Breach::Run(format!(
            "{count} of a subject's {items} items are of {name}, and fillers do not end a run"
        )))
    }

    /// Where this order does not meet them.
    pub(crate) fn breach(self, trials: &[Trial]) -> Option<Breach> {
        let items: Vec<_> = trials.iter().enumerate().filter(|it| it.1.1.is_some()).collect();
        let crowded = items.windows(2).find(|pair| pair[1].0 - pair[0].0 <= self.least_fillers);
        let crowded = crowded.map(|pair| {
            Breach::Fillers(format!("RandomOrder is 0, and {} comes too soon", pair[1].1.0))
        });
        let run =
            || items.chunk_by(|a, b| a.1.1 == b.1.1).find_map(|run| run.get(self.most_in_a_row));
        crowded.or_else(|| {
            run().map(|it| Breach::Run(format!("RandomOrder is 0, and {} is one too many", it.1.0)))
        })
    }

    /// A random order that meets them, if there is no [`Self::obstacle`].
    pub(crate) fn arrange<C: Chance>(
        self,
        trials: &[Trial],
        chance: &mut C,
    ) -> Result<Vec<String>, C::Error> {
        let items = self.arrange_items(trials, chance)?;
        let fillers = chance
            .shuffle(trials.iter().filter(|it| it.1.is_none()).map(|it| it.0.clone()).collect())?;
        // As in Linger, items are kept apart and a filler comes first, where there are enough.
        let between = self.least_fillers.max(usize::from(fillers.len() + 1 >= items.len()));
        let mut gaps: Vec<_> = (0..=items.len())
            .map(|gap| if gap == 0 || gap == items.len() { 0 } else { between })
            .collect();
        for spare in 0..fillers.len() - gaps.iter().sum::<usize>() {
            let gap = if spare == 0 { 0 } else { chance.below(gaps.len())? };
            gaps[gap] += 1;
        }
        let (mut items, mut fillers, mut order) =
            (items.into_iter(), fillers.into_iter(), Vec::new());
        gaps.into_iter()
            .for_each(|gap| order.extend(fillers.by_ref().take(gap).chain(items.next())));
        Ok(order)
    }

    /// Draws among the items that leave the rest possible, so it never has to start again.
    fn arrange_items<C: Chance>(
        self,
        trials: &[Trial],
        chance: &mut C,
    ) -> Result<Vec<String>, C::Error> {
        let mut left: Vec<_> = trials
            .iter()
            .filter_map(|(code, condition)| Some((code, condition.as_deref()?)))
            .collect();
        let (mut counts, mut order, mut run) = (counts(trials), Vec::new(), ("", 0));
        while !left.is_empty() {
            let pressing = counts
                .iter()
                .find(|it| *it.1 > self.most_in_a_row.saturating_mul(left.len() - it.1));
            let may_come =
                |name| pressing.map_or(run != (name, self.most_in_a_row), |it| *it.0 == name);
            let allowed: Vec<_> = (0..left.len()).filter(|&at| may_come(left[at].1)).collect();
            let (code, name) =
                left.swap_remove(allowed.get(chance.below(allowed.len())?).copied().unwrap_or(0));
            run = (name, if run.0 == name { run.1 + 1 } else { 1 });
            counts.entry(name).and_modify(|count| *count -= 1);
            order.push(code.clone());
        }
        Ok(order)
    }
}

fn counts(trials: &[Trial]) -> BTreeMap<&str, usize> {
    let mut counts = BTreeMap::new();
    trials
        .iter()
        .filter_map(|it| it.1.as_deref())
        .for_each(|name| *counts.entry(name).or_default() += 1);
    counts
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn an_order_is_found_exactly_when_there_is_one() {
        let (mut rng, mut found) = (StdRng::seed_from_u64(4), 0);
        for _ in 0..1500 {
            let constraints = Constraints {
                most_in_a_row: rng.random_range(1..4),
                least_fillers: rng.random_range(0..3),
            };
            let kinds = ["a", "a", "b", "c", "", "", ""];
            let trial = |code: usize| {
                (
                    code.to_string(),
                    kinds.choose(&mut rng).filter(|it| !it.is_empty()).map(|&it| it.into()),
                )
            };
            let mut trials: Vec<Trial> = (0..9).map(trial).collect();
            if constraints.obstacle(&trials).is_some() {
                assert!((0..100).all(|_| {
                    trials.shuffle(&mut rng);
                    constraints.breach(&trials).is_some()
                }));
                continue;
            }
            let Ok(mut order) = constraints.arrange(&trials, &mut rng);
            let ordered: Vec<_> =
                order.iter().map(|code| trials[code.parse::<usize>().unwrap()].clone()).collect();
            assert!(constraints.breach(&ordered).is_none(), "{constraints:?} {ordered:?}");
            order.sort();
            assert_eq!(order.concat(), "012345678");
            found += 1;
        }
        assert!(found > 400);
    }
}
