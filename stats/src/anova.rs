//! Full-factorial analysis of variance with one random factor, the *unit*.
//!
//! Observations of one unit at the same levels are averaged into a *cell*. Factors may vary within
//! units or between them, and unequal groups are either weighted by their size or given Type III
//! sums of squares.

mod cells;
mod compare;
mod f_test;
#[cfg(test)]
mod tests;
mod unequal;

use nalgebra::DMatrix;

use crate::Moments;
use cells::Cells;
pub use compare::Comparison;
pub use f_test::FTest;

/// The most factors in one analysis; the number of effects doubles with each.
const MAX_FACTORS: usize = 10;
/// The most groups, and the most cells of one unit, for Type III sums of squares.
const MAX_CELLS: usize = 1024;

/// How a factor relates to the units.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Units are measured at every level.
    Within,
    /// Every unit has exactly one level.
    Between,
}

/// A factor as the analysis found it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Factor {
    /// Inferred from the data.
    pub role: Role,
    /// The codes of its levels, ascending.
    pub levels: Vec<usize>,
}

/// A sum of squares with its degrees of freedom.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Variation {
    /// The sum of squares.
    pub ss: f64,
    /// The degrees of freedom.
    pub df: usize,
}

impl Variation {
    /// The mean square, which needs a degree of freedom.
    pub fn ms(self) -> Option<f64> {
        (self.df > 0).then(|| self.ss / self.df as f64)
    }
}

/// The grand mean, a main effect or an interaction.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Effect {
    /// The positions of its factors, ascending; none for the grand mean.
    pub factors: Vec<usize>,
    /// What it explains.
    pub variation: Variation,
    /// What it is tested against: its within factors by unit, nested in the groups.
    pub error: Variation,
    /// Greenhouse and Geisser's ε. Only a Type III analysis has it, and only where it can be below 1.
    pub epsilon: Option<f64>,
}

impl Effect {
    /// The F ratio, which is undefined if the error term does not vary.
    pub fn f(&self) -> Option<f64> {
        Some(self.variation.ms()? / self.error.ms().filter(|&error| error > 0.0)?)
    }

    /// The chance of so large an F if there is no effect.
    pub fn p(&self) -> Option<f64> {
        self.test()?.p()
    }

    /// The F ratio with its degrees of freedom.
    pub fn test(&self) -> Option<FTest> {
        Some(FTest { f: self.f()?, df1: self.variation.df as f64, df2: self.error.df as f64 })
    }

    /// The test with both degrees of freedom multiplied by ε.
    pub fn corrected(&self) -> Option<FTest> {
        let (test, epsilon) = (self.test()?, self.epsilon?);
        Some(FTest { df1: test.df1 * epsilon, df2: test.df2 * epsilon, ..test })
    }

    /// Partial η²: its share of itself and its error.
    pub fn partial_eta_squared(&self) -> Option<f64> {
        Some(self.variation.ss / (self.variation.ss + self.error.ss)).filter(|it| it.is_finite())
    }
}

/// Why data allow no analysis.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// There are no observations.
    #[error("there are no data")]
    Empty,
    /// There are more factors than can be crossed.
    #[error("an ANOVA takes at most {MAX_FACTORS} factors")]
    TooManyFactors,
    /// The factor at this position has a single level.
    #[error("factor {} has only one level", .0 + 1)]
    OneLevel(usize),
    /// Fewer than two units have every cell.
    #[error("{complete} of {units} units have data in every cell, and at least 2 are needed")]
    TooFewUnits {
        /// How many have every cell.
        complete: usize,
        /// How many there are.
        units: usize,
    },
    /// The between factors are confounded, so weighted means cannot tell their effects apart.
    #[error("the groups of the between factors are empty or not proportional in size")]
    Disproportionate,
    /// No unit has some combination of the between factors' levels.
    #[error("some combination of the between factors' levels has no unit with complete data")]
    EmptyGroup,
    /// The design is too large for Type III sums of squares.
    #[error("an ANOVA takes at most {MAX_CELLS} groups, and as many cells within a unit")]
    TooManyCells,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Squares {
    Weighted,
    TypeThree,
}

/// A finished analysis.
#[derive(Clone, Debug)]
pub struct Anova {
    cells: Cells,
    effects: Vec<Effect>,
}

impl Anova {
    /// Analyses `values`. `units` and each of `factors` give a code for every value.
    ///
    /// A unit that lacks a cell is left out, and listed by [`Anova::dropped`].
    ///
    /// # Panics
    /// If the slices differ in length.
    pub fn new(units: &[usize], factors: &[&[usize]], values: &[f64]) -> Result<Self, Error> {
        let cells = match Cells::new(units, factors, values) {
            Ok(cells) if cells.is_proportional() => cells,
            Ok(_) | Err(Error::EmptyGroup) => return Err(Error::Disproportionate),
            Err(other) => return Err(other),
        };
        Ok(Self { effects: effects(&cells, Squares::Weighted), cells })
    }

    /// The same with Type III sums of squares, for which every group counts alike.
    ///
    /// # Panics
    /// If the slices differ in length.
    pub fn type_three(
        units: &[usize],
        factors: &[&[usize]],
        values: &[f64],
    ) -> Result<Self, Error> {
        let cells = Cells::new(units, factors, values)?;
        if cells.between.len().max(cells.within.len()) > MAX_CELLS {
            return Err(Error::TooManyCells);
        }
        Ok(Self { effects: effects(&cells, Squares::TypeThree), cells })
    }

    /// Generalized η² (Olejnik and Algina, 2003): an effect's share of itself and all errors.
    pub fn generalized_eta_squared(&self, effect: &Effect) -> Option<f64> {
        let is_within = |&factor: &usize| self.factors()[factor].role == Role::Within;
        let strata = self.effects.iter().filter(|effect| effect.factors.iter().all(is_within));
        let errors: f64 = strata.map(|effect| effect.error.ss).sum();
        Some(effect.variation.ss / (effect.variation.ss + errors)).filter(|it| it.is_finite())
    }

    /// The factors, in the order given.
    pub fn factors(&self) -> &[Factor] {
        &self.cells.factors
    }

    /// Every effect in binary counting order: the grand mean, A, B, AB, C, AC, BC, ABC.
    pub fn effects(&self) -> &[Effect] {
        &self.effects
    }

    /// How many units were analysed.
    pub fn units(&self) -> usize {
        self.cells.groups.len()
    }

    /// The codes of the units left out for lack of a cell, ascending.
    pub fn dropped(&self) -> &[usize] {
        &self.cells.dropped
    }

    /// How many units each combination of the between factors has.
    pub fn group_sizes(&self) -> &[usize] {
        &self.cells.sizes
    }

    /// For each combination of an effect's levels, the last factor changing fastest: the levels'
    /// codes and a summary of the cells that have them.
    pub fn means(&self, effect: &Effect) -> Vec<(Vec<usize>, Moments)> {
        let summary = |(codes, cells): (Vec<usize>, Vec<(usize, f64)>)| {
            Some((codes, Moments::of(&cells.iter().map(|cell| cell.1).collect::<Vec<_>>())?))
        };
        self.cells.by_levels(&effect.factors).into_iter().filter_map(summary).collect()
    }
}

/// Splits the cells into orthogonal parts by sweeping out means. Summing the squares of each part
/// avoids the textbook's differences of large sums, which cancel.
fn effects(cells: &Cells, squares: Squares) -> Vec<Effect> {
    let Cells { factors, within, between, groups, sizes, .. } = cells;
    let width = within.len();
    let effect = |set: usize| {
        let members: Vec<_> = (0..factors.len()).filter(|factor| set >> factor & 1 == 1).collect();
        let mut by_unit = cells.values.clone();
        for axis in &within.axes {
            let even = vec![1.0; axis.levels];
            sweep(&mut by_unit, axis.stride, &even, members.contains(&axis.factor));
        }

        let mut by_group = vec![0.0; sizes.len() * width];
        for (row, &group) in by_unit.chunks(width).zip(groups) {
            by_group[group * width..].iter_mut().zip(row).for_each(|(sum, value)| *sum += value);
        }
        for (row, &size) in by_group.chunks_mut(width).zip(sizes) {
            row.iter_mut().for_each(|sum| *sum /= size as f64);
        }
        for (row, &group) in by_unit.chunks_mut(width).zip(groups) {
            row.iter_mut().zip(&by_group[group * width..]).for_each(|(value, mean)| *value -= mean);
        }
        let error_ss = cells.unless_noise(by_unit.iter().map(|residual| residual * residual).sum());

        let origin = if members.is_empty() { cells.origin } else { 0.0 };
        let explained = if squares == Squares::TypeThree && sizes.iter().any(|&n| n != sizes[0]) {
            by_group.iter_mut().for_each(|mean| *mean += origin);
            unequal::sum_of_squares(cells, &members, &by_group)
        } else {
            for axis in &between.axes {
                let weights: Vec<_> = cells.margin(axis).iter().map(|&size| size as f64).collect();
                sweep(&mut by_group, axis.stride * width, &weights, members.contains(&axis.factor));
            }
            let parts = by_group.chunks(width).zip(sizes).map(|(row, &size)| {
                size as f64 * row.iter().map(|part| (part + origin).powi(2)).sum::<f64>()
            });
            parts.sum()
        };

        let df = |role| -> usize {
            let own = members.iter().map(|&factor| &factors[factor]);
            own.filter(|factor| factor.role == role).map(|factor| factor.levels.len() - 1).product()
        };
        let can_depart = squares == Squares::TypeThree && df(Role::Within) > 1 && error_ss > 0.0;
        let epsilon = can_depart.then(|| {
            let residuals = DMatrix::from_vec(width, groups.len(), by_unit);
            let products = &residuals * residuals.transpose();
            error_ss.powi(2) / (df(Role::Within) as f64 * products.norm_squared())
        });
        Effect {
            epsilon,
            variation: Variation {
                ss: cells.unless_noise(explained),
                df: df(Role::Within) * df(Role::Between),
            },
            error: Variation { ss: error_ss, df: df(Role::Within) * (groups.len() - sizes.len()) },
            factors: members,
        }
    };
    (0..1 << factors.len()).map(effect).collect()
}

/// Along one axis of a table, keeps either the deviations from the weighted mean or that mean.
fn sweep(table: &mut [f64], stride: usize, weights: &[f64], keep_deviations: bool) {
    let total: f64 = weights.iter().sum();
    for block in table.chunks_mut(stride * weights.len()) {
        for start in 0..stride {
            let line = block[start..].iter().step_by(stride);
            let mean = line.zip(weights).map(|(value, weight)| value * weight).sum::<f64>() / total;
            for value in block[start..].iter_mut().step_by(stride) {
                *value = if keep_deviations { *value - mean } else { mean };
            }
        }
    }
}
