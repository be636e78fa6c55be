//! The random effects' model matrix `Z`, and how `θ` fills each grouping factor's `Λ`.

use std::cmp::Reverse;

use nalgebra::{DMatrix, DVector};

use super::design::Design;
use super::{Error, Variation};

/// The most random effects outside the largest grouping factor, whose matrix is dense.
const MAX_CROSSED: usize = 3000;
/// The most for their product with those of the largest.
const MAX_PRODUCT: usize = 1 << 25;
const MAX_THETA: usize = 300;
/// As in lme4.
const SINGULAR: f64 = 1e-4;

/// The grouping factor with the most effects comes first.
pub(super) struct RandomEffects(pub Vec<Factor>);

pub(super) struct Factor {
    pub levels: usize,
    pub codes: Vec<usize>,
    /// A column for each row of the data. Each effect is scaled to a mean square of 1.
    pub z: DMatrix<f64>,
    /// Where its effects start among those of all factors but the first, level by level.
    pub offset: usize,
    /// The places in `Λ` that are estimated.
    free: Vec<(usize, usize)>,
    scales: Vec<f64>,
    /// Its place in the formula.
    source: usize,
}

impl Factor {
    /// How many effects each level has.
    pub(super) fn width(&self) -> usize {
        self.z.nrows()
    }

    /// `Zᵀv`, with a column for each level.
    pub(super) fn gather(&self, v: &DVector<f64>) -> DMatrix<f64> {
        let mut sums = DMatrix::zeros(self.width(), self.levels);
        for (row, &level) in self.codes.iter().enumerate() {
            sums.column_mut(level).axpy(v[row], &self.z.column(row), 1.0);
        }
        sums
    }
}

impl RandomEffects {
    pub(super) fn new(design: &Design) -> Result<Self, Error> {
        let mut groupings: Vec<_> = design.groupings.iter().enumerate().collect();
        groupings.sort_by_key(|(_, grouping)| Reverse(grouping.effects()));
        let (rows, mut crossed, mut factors) = (design.outcome.len(), 0, Vec::new());
        for &(source, grouping) in &groupings {
            let (columns, width) = (&grouping.columns, grouping.columns.len());
            let scale = |values: &[f64]| {
                (values.iter().map(|value| value * value).sum::<f64>() / rows as f64).sqrt()
            };
            let scales: Vec<_> = columns.iter().map(|column| scale(&column.values)).collect();
            let z = DMatrix::from_fn(width, rows, |at, row| columns[at].values[row] / scales[at]);
            let free = (0..width).flat_map(|i| (grouping.blocks[i]..=i).map(move |j| (i, j)));
            let (levels, codes, free) = (grouping.levels, grouping.codes.clone(), free.collect());
            factors.push(Factor { levels, codes, z, offset: crossed, free, scales, source });
            crossed += if factors.len() > 1 { grouping.effects() } else { 0 };
        }
        let random = Self(factors);
        let product = (crossed + design.fixed.len()) * groupings[0].1.effects();
        if crossed > MAX_CROSSED || product > MAX_PRODUCT || random.start().len() > MAX_THETA {
            return Err(Error::model(format!(
                "the model is too large: {crossed} random effects are crossed with {}, and have \
                 {} variances and correlations; use fewer slopes",
                groupings[0].1.effects(),
                random.start().len()
            )));
        }
        Ok(random)
    }

    /// How many effects all factors but the first have.
    pub(super) fn crossed(&self) -> usize {
        self.0[1..].iter().map(|factor| factor.levels * factor.width()).sum()
    }

    pub(super) fn start(&self) -> Vec<f64> {
        let free = self.0.iter().flat_map(|factor| &factor.free);
        free.map(|(i, j)| if i == j { 0.4 } else { 0.0 }).collect()
    }

    pub(super) fn lambdas(&self, theta: &[f64]) -> Vec<DMatrix<f64>> {
        let mut theta = theta.iter();
        let fill = |factor: &Factor| {
            let mut lambda = DMatrix::zeros(factor.width(), factor.width());
            factor.free.iter().zip(&mut theta).for_each(|(&at, &value)| lambda[at] = value);
            lambda
        };
        self.0.iter().map(fill).collect()
    }

    /// The gradient in `θ`, from that in each covariance matrix `ΛΛᵀ`.
    pub(super) fn chain(&self, slopes: &[DMatrix<f64>], lambdas: &[DMatrix<f64>]) -> Vec<f64> {
        let own = |(index, factor): (usize, &Factor)| {
            let slope = (&slopes[index] + slopes[index].transpose()) * &lambdas[index];
            factor.free.iter().map(|&at| slope[at]).collect::<Vec<_>>()
        };
        self.0.iter().enumerate().flat_map(own).collect()
    }

    /// `ZΛu`, where each factor's `u` has a column for each level.
    pub(super) fn predict(&self, lambdas: &[DMatrix<f64>], u: &[DMatrix<f64>]) -> DVector<f64> {
        let mut sum = DVector::zeros(self.0[0].codes.len());
        for ((factor, lambda), u) in self.0.iter().zip(lambdas).zip(u) {
            let b = lambda * u;
            for (row, &level) in factor.codes.iter().enumerate() {
                sum[row] += factor.z.column(row).dot(&b.column(level));
            }
        }
        sum
    }

    /// The places and values of a row's entries in `Z`, for all factors but the first.
    pub(super) fn crossed_entries(&self, row: usize, entries: &mut Vec<(usize, f64)>) {
        entries.clear();
        for factor in &self.0[1..] {
            let start = factor.offset + factor.codes[row] * factor.width();
            entries.extend((start..).zip(factor.z.column(row).iter().copied()));
        }
    }

    pub(super) fn variations(&self, design: &Design, theta: &[f64], sigma: f64) -> Vec<Variation> {
        let mut factors: Vec<_> = self.0.iter().zip(self.lambdas(theta)).collect();
        factors.sort_by_key(|(factor, _)| factor.source);
        let variation = |(factor, lambda): (&Factor, DMatrix<f64>)| {
            let (grouping, covariance) =
                (&design.groupings[factor.source], &lambda * lambda.transpose());
            let sd = covariance.diagonal().map(|it| Some(it.sqrt()).filter(|&sd| sd >= SINGULAR));
            let effect = |at: usize| {
                (
                    grouping.columns[at].name.clone(),
                    sigma * sd[at].unwrap_or(0.0) / factor.scales[at],
                )
            };
            let correlation =
                |&(i, j): &(usize, usize)| Some(([i, j], covariance[(i, j)] / (sd[i]? * sd[j]?)));
            Variation {
                group: grouping.name.clone(),
                levels: factor.levels,
                effects: (0..factor.width()).map(effect).collect(),
                correlations: factor
                    .free
                    .iter()
                    .filter(|(i, j)| i != j)
                    .filter_map(correlation)
                    .collect(),
                is_singular: lambda.singular_values().min() < SINGULAR,
            }
        };
        factors.into_iter().map(variation).collect()
    }
}
