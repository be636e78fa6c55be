//! From observations to a complete table of cell means, a row for each unit.

use std::collections::{BTreeMap, BTreeSet};

use super::{Error, Factor, MAX_FACTORS, Role};

/// Some levels' codes, and the cells that have them with the place of their unit.
type Combination = (Vec<usize>, Vec<(usize, f64)>);

/// Numbers the combinations of some factors' levels, the last factor changing fastest.
#[derive(Clone, Debug)]
pub(super) struct Grid {
    pub(super) axes: Vec<Axis>,
}

#[derive(Clone, Debug)]
pub(super) struct Axis {
    pub(super) factor: usize,
    pub(super) levels: usize,
    pub(super) stride: usize,
}

impl Grid {
    pub(super) fn new(factors: &[Factor], members: impl DoubleEndedIterator<Item = usize>) -> Self {
        let mut size = 1_usize;
        let axis = |factor: usize| {
            let (levels, stride) = (factors[factor].levels.len(), size);
            size = size.saturating_mul(levels);
            Axis { factor, levels, stride }
        };
        Self { axes: members.rev().map(axis).collect() }
    }

    fn of(factors: &[Factor], role: Role) -> Self {
        Self::new(factors, (0..factors.len()).filter(|&factor| factors[factor].role == role))
    }

    pub(super) fn len(&self) -> usize {
        self.axes.last().map_or(1, |axis| axis.stride.saturating_mul(axis.levels))
    }

    pub(super) fn place(&self, level_of: impl Fn(usize) -> usize) -> usize {
        self.axes.iter().map(|axis| level_of(axis.factor) * axis.stride).sum()
    }

    pub(super) fn level(&self, place: usize, factor: usize) -> usize {
        let axis = self.axes.iter().find(|axis| axis.factor == factor);
        axis.map_or(0, |axis| place / axis.stride % axis.levels)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Cells {
    pub(super) factors: Vec<Factor>,
    pub(super) within: Grid,
    pub(super) between: Grid,
    /// Taken off every value, so that a large common offset costs no precision.
    pub(super) origin: f64,
    /// The cell means less `origin`: a row for each unit, laid out by `within`.
    pub(super) values: Vec<f64>,
    /// Each unit's place in `between`.
    pub(super) groups: Vec<usize>,
    /// The number of units at each place in `between`.
    pub(super) sizes: Vec<usize>,
    pub(super) dropped: Vec<usize>,
    /// The largest sum of squares that rounding alone could produce.
    noise: f64,
}

impl Cells {
    pub(super) fn new(units: &[usize], codes: &[&[usize]], data: &[f64]) -> Result<Self, Error> {
        let mut columns = codes.iter().chain([&units]);
        assert!(columns.all(|codes| codes.len() == data.len()), "every value needs its codes");
        if codes.len() > MAX_FACTORS {
            return Err(Error::TooManyFactors);
        }
        let mut rows_of = BTreeMap::<usize, Vec<usize>>::new();
        for (row, &unit) in units.iter().enumerate() {
            rows_of.entry(unit).or_default().push(row);
        }
        if rows_of.is_empty() {
            return Err(Error::Empty);
        }
        let factor = |codes: &&[usize]| {
            let constant = |rows: &Vec<usize>| rows.iter().all(|&row| codes[row] == codes[rows[0]]);
            let role = if rows_of.values().all(constant) { Role::Between } else { Role::Within };
            Factor { role, levels: distinct(codes.iter().copied()) }
        };
        let mut factors: Vec<_> = codes.iter().map(factor).collect();
        let within = Grid::of(&factors, Role::Within);

        let origin = data[0];
        let (mut values, mut first_rows, mut dropped) = (Vec::new(), Vec::new(), Vec::new());
        for (&unit, rows) in &rows_of {
            // The check comes first because a mistaken factor can make the grid enormous.
            let means = (rows.len() >= within.len()).then(|| {
                let mut sums = vec![(0.0, 0_usize); within.len()];
                for &row in rows {
                    let (sum, count) = &mut sums[within.place(level_in(&factors, codes, row))];
                    *sum += data[row] - origin;
                    *count += 1;
                }
                sums
            });
            match means.filter(|sums| sums.iter().all(|&(_, count)| count > 0)) {
                Some(sums) => {
                    values.extend(sums.iter().map(|&(sum, count)| sum / count as f64));
                    first_rows.push(rows[0]);
                }
                None => dropped.push(unit),
            }
        }
        if first_rows.len() < 2 {
            return Err(Error::TooFewUnits { complete: first_rows.len(), units: rows_of.len() });
        }

        // A whole group may have gone with the dropped units.
        for (factor, codes) in factors.iter_mut().zip(codes) {
            if factor.role == Role::Between {
                factor.levels = distinct(first_rows.iter().map(|&row| codes[row]));
            }
        }
        if let Some(position) = factors.iter().position(|factor| factor.levels.len() < 2) {
            return Err(Error::OneLevel(position));
        }
        let between = Grid::of(&factors, Role::Between);
        if between.len() > first_rows.len() {
            return Err(Error::EmptyGroup);
        }
        let group = |&row: &usize| between.place(level_in(&factors, codes, row));
        let groups: Vec<_> = first_rows.iter().map(group).collect();
        let mut sizes = vec![0; between.len()];
        groups.iter().for_each(|&group| sizes[group] += 1);
        if sizes.contains(&0) {
            return Err(Error::EmptyGroup);
        }

        let largest = data.iter().fold(0.0, |largest, value| value.abs().max(largest));
        let noise = (8.0 * f64::EPSILON * largest).powi(2) * values.len() as f64;
        Ok(Self { factors, within, between, origin, values, groups, sizes, dropped, noise })
    }

    /// Each combination of some factors' levels, the last factor changing fastest.
    pub(super) fn by_levels(&self, members: &[usize]) -> Vec<Combination> {
        let Self { factors, within, between, .. } = self;
        let margin = Grid::new(factors, members.iter().copied());
        let codes = |place| {
            members
                .iter()
                .map(|&factor| factors[factor].levels[margin.level(place, factor)])
                .collect()
        };
        let mut samples: Vec<_> =
            (0..margin.len()).map(|place| (codes(place), Vec::new())).collect();
        for (unit, (row, &group)) in self.rows().zip(&self.groups).enumerate() {
            for (cell, value) in row.iter().enumerate() {
                let place = margin.place(|factor| match factors[factor].role {
                    Role::Within => within.level(cell, factor),
                    Role::Between => between.level(group, factor),
                });
                samples[place].1.push((unit, value + self.origin));
            }
        }
        samples
    }

    pub(super) fn rows(&self) -> impl Iterator<Item = &[f64]> {
        self.values.chunks(self.within.len())
    }

    /// The number of units at each level of a between factor.
    pub(super) fn margin(&self, axis: &Axis) -> Vec<usize> {
        let mut margin = vec![0; axis.levels];
        for (group, size) in self.sizes.iter().enumerate() {
            margin[self.between.level(group, axis.factor)] += size;
        }
        margin
    }

    /// Zero for a sum of squares made of rounding errors, whose ratios would pass for F values.
    pub(super) fn unless_noise(&self, ss: f64) -> f64 {
        if ss <= self.noise { 0.0 } else { ss }
    }

    pub(super) fn is_proportional(&self) -> bool {
        let units = self.groups.len() as f64;
        let mut expected = vec![units; self.sizes.len()];
        for axis in &self.between.axes {
            let margin = self.margin(axis);
            for (group, expected) in expected.iter_mut().enumerate() {
                *expected *= margin[self.between.level(group, axis.factor)] as f64 / units;
            }
        }
        expected.iter().zip(&self.sizes).all(|(due, &size)| (size as f64 / due - 1.0).abs() < 1e-12)
    }
}

fn distinct(codes: impl Iterator<Item = usize>) -> Vec<usize> {
    codes.collect::<BTreeSet<_>>().into_iter().collect()
}

/// Gives, for a factor, the rank of the level that observation `row` has.
fn level_in(factors: &[Factor], codes: &[&[usize]], row: usize) -> impl Fn(usize) -> usize {
    move |factor| factors[factor].levels.partition_point(|&level| level < codes[factor][row])
}
