//! Linger's interleaving of experiments, draw for draw, so that a seed gives the same order.

pub(crate) mod constraints;

use std::collections::VecDeque;

/// The source of chance. Scripts can replace either operation, so both can fail.
pub(crate) trait Chance {
    type Error;

    /// An index below `count`.
    fn below(&mut self, count: usize) -> Result<usize, Self::Error>;

    fn shuffle(&mut self, items: Vec<String>) -> Result<Vec<String>, Self::Error>;
}

/// One experiment's trials.
pub(crate) struct Group {
    pub name: String,
    pub trials: Vec<String>,
}

pub(crate) struct Order {
    pub trials: Vec<String>,
    /// The experiment whose trials could not all be kept apart, unless that is the fillers.
    pub crowded: Option<String>,
}

/// Shuffles each group, then mixes them so that neighbours come from different groups.
pub(crate) fn interleave<C: Chance>(
    groups: Vec<Group>,
    filler: &str,
    chance: &mut C,
) -> Result<Order, C::Error> {
    let (mut names, mut unplaced) = (Vec::new(), Vec::new());
    for group in groups {
        names.push(group.name);
        unplaced.push(VecDeque::from(chance.shuffle(group.trials)?));
    }
    let filler = names.iter().position(|name| name == filler);

    // Each trial with the index of its group.
    let mut placed: Vec<(usize, String)> = Vec::new();
    loop {
        let last = placed.last().map(|(group, _)| *group);
        let sizes = unplaced.iter().map(VecDeque::len).enumerate();
        let mut others = sizes.filter(|(group, _)| Some(*group) != last);
        let total = others.clone().map(|(_, size)| size).sum();
        if total == 0 {
            break;
        }
        let mut index = chance.below(total)?;
        let drawn = others.find_map(|(group, size)| {
            let found = (index < size).then_some(group);
            index = index.saturating_sub(size);
            found
        });
        let group = filler.filter(|_| placed.is_empty()).or(drawn);
        let Some(next) = group.and_then(|group| Some((group, unplaced[group].pop_front()?))) else {
            break;
        };
        placed.push(next);
    }

    let mut crowded = None;
    if let Some(group) = unplaced.iter().position(|trials| !trials.is_empty()) {
        let left = &mut unplaced[group];
        let is_free = |gap: &usize| placed[gap - 1].0 != group && placed[*gap].0 != group;
        let gaps = (1..placed.len()).filter(is_free).map(|gap| gap.to_string()).collect();
        let shuffled = chance.shuffle(gaps)?.into_iter().filter_map(|gap| gap.parse().ok());
        let mut gaps: Vec<usize> = shuffled.take(left.len()).collect();
        gaps.sort_unstable_by(|a, b| b.cmp(a));
        for (gap, trial) in gaps.iter().zip(left.drain(..gaps.len())) {
            placed.insert(placed.len().min(*gap), (group, trial));
        }
        if !left.is_empty() && Some(group) != filler {
            crowded = Some(names.swap_remove(group));
        }
        for trial in left.drain(..) {
            let after = chance.below(placed.len())?;
            placed.insert(placed.len().min(after + 1), (group, trial));
        }
    }
    Ok(Order { trials: placed.into_iter().map(|(_, trial)| trial).collect(), crowded })
}

#[cfg(test)]
mod tests {
    use std::convert::Infallible;

    use rand::prelude::*;

    use super::*;

    impl Chance for StdRng {
        type Error = Infallible;

        fn below(&mut self, count: usize) -> Result<usize, Infallible> {
            Ok(self.random_range(0..count))
        }

        fn shuffle(&mut self, mut items: Vec<String>) -> Result<Vec<String>, Infallible> {
            items.shuffle(self);
            Ok(items)
        }
    }

    #[test]
    fn every_trial_is_placed_once_and_experiments_touch_only_when_reported() {
        let mut rng = StdRng::seed_from_u64(3);
        for _ in 0..1000 {
            let groups = ["a", "f", "b"].map(|name| Group {
                name: name.to_owned(),
                trials: (0..rng.random_range(1..12)).map(|n| format!("{name}{n}")).collect(),
            });
            let mut expected: Vec<_> = groups.iter().flat_map(|g| g.trials.clone()).collect();
            let Ok(Order { mut trials, crowded }) = interleave(groups.into(), "f", &mut rng);

            assert!(trials[0].starts_with('f'));
            let touch = |pair: &[String]| pair[0][..1] == pair[1][..1] && &pair[0][..1] != "f";
            assert!(crowded.is_some() || !trials.windows(2).any(touch), "{trials:?}");
            trials.sort();
            expected.sort();
            assert_eq!(trials, expected);
        }
    }
}
