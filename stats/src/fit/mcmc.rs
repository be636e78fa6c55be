//! Draws from the posterior by Metropolis and Hastings, in four chains that start near its mode.
//!
//! Steps take turns. One proposes from a t distribution fitted to the warm-up, and crosses a nearly
//! normal posterior at once. The other is a random walk, which copes with any shape. Neither needs
//! a gradient, so limits, circles and users' programs are all alike to it.

use nalgebra::{DMatrix, DVector};
use rand::prelude::*;
use rand_distr::{ChiSquared, Exp1, StandardNormal};

use super::problem::{Evaluator, Problem};
use super::{Error, Fit, Prior, Spread, invalid, likelihood};
use crate::Moments;
use crate::parallel::{in_parallel, stream};

const CHAINS: usize = 4;
const WARM_UPS: usize = 4;
const TAILS: f64 = 6.0;
const ACCEPTANCE: f64 = 0.234;
const MOST_R_HAT: f64 = 1.01;
/// The most numbers that are kept.
const MAX_NUMBERS: usize = 1 << 25;

/// What the draws come to.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Posterior {
    /// Where the posterior is highest.
    pub mode: Vec<f64>,
    /// For each parameter: its spread, split R-hat and effective sample size.
    pub parameters: Vec<(Spread, f64, f64)>,
    /// Over all chains, without the warm-up.
    pub draws: usize,
    /// Whether R-hat and the sample sizes sufficed before the budget ended.
    pub has_converged: bool,
}

struct Target<'a> {
    problem: &'a Problem,
    priors: &'a [Option<Prior>],
    /// A circular value is kept within half a period of the start, so that it has a mean.
    bounds: Vec<[f64; 2]>,
}

#[derive(Clone)]
struct Proposal {
    center: DVector<f64>,
    root: DMatrix<f64>,
    stride: f64,
}

#[derive(Clone)]
struct Chain {
    at: DVector<f64>,
    random: StdRng,
}

impl Problem {
    /// Runs until every parameter has `wanted` effective draws, or `budget` draws are made. A
    /// parameter without a prior is flat within its bounds.
    pub fn sample(
        &self,
        fit: &Fit,
        priors: &[Option<Prior>],
        [wanted, budget]: [usize; 2],
        level: f64,
        seed: u64,
    ) -> Result<Posterior, Error> {
        let size = fit.values.len();
        let bounds = (0..size).map(|i| {
            match (priors[i].and_then(|it| it.period()), priors[i], self.parameters[i].bounds) {
                (Some(period), ..) => [-0.5, 0.5].map(|side| fit.values[i] + side * period),
                (_, Some(prior), [low, high]) => {
                    [low.max(prior.limits()[0]), high.min(prior.limits()[1])]
                }
                (.., bounds) => bounds,
            }
        });
        let target = Target { problem: self, priors, bounds: bounds.collect() };
        if size == 0 || target.bounds.iter().any(|[low, high]| low >= high) {
            return invalid("sampling needs parameters, with priors that lie within their bounds");
        }
        let mut evaluator = self.evaluator();
        let start: Vec<_> = fit
            .values
            .iter()
            .zip(&target.bounds)
            .map(|(it, &[low, high])| it.clamp(low, high))
            .collect();
        let mut cost = |at: &[f64]| Ok(-target.log_density(&mut evaluator, at, &mut Vec::new())?);
        let mode = likelihood::simplex(&mut cost, &start, &target.bounds)?;
        if !mode.deviance.is_finite() {
            return invalid(
                "the priors rule out the best fit's neighbourhood; widen them, or give --start",
            );
        }
        let center = DVector::from_column_slice(&mode.values);
        let known =
            DMatrix::from_fn(size, size, |row, column| fit.covariance[row][column]).cholesky();
        let rough = || DMatrix::from_diagonal(&center.map(|it| 0.05 * it.abs().max(0.1)));
        let root =
            known.map(|it| it.unpack()).filter(|it| it.sum().is_finite()).unwrap_or_else(rough);
        let mut proposal = Proposal { center, root, stride: 2.4 / (size as f64).sqrt() };
        let mut chains: Vec<_> = (0..CHAINS)
            .map(|index| Chain { at: proposal.center.clone(), random: stream(seed, index) })
            .collect();

        let mut advance = |proposal: &Proposal, steps: usize| {
            let ran =
                in_parallel(CHAINS, |index| chains[index].clone().run(&target, proposal, steps));
            let (moved, draws): (Vec<_>, Vec<_>) =
                ran.into_iter().collect::<Result<Vec<_>, _>>()?.into_iter().unzip();
            chains = moved;
            Ok::<_, Error>(draws)
        };
        for _ in 0..WARM_UPS {
            proposal.learn(&advance(&proposal, 100 + 50 * size)?);
        }
        let budget = (budget.min(MAX_NUMBERS / size) / CHAINS).max(8);
        let (mut draws, mut length, mut more) =
            (vec![Vec::new(); CHAINS], 0, (wanted / 2).max(100));
        loop {
            more = more.min(budget - length);
            draws
                .iter_mut()
                .zip(advance(&proposal, more)?)
                .for_each(|(all, new)| all.extend(new.0));
            length += more;
            let column =
                |chain: &Vec<f64>, i: usize| chain.iter().skip(i).step_by(size).copied().collect();
            let columns = |i| draws.iter().map(|chain| column(chain, i)).collect::<Vec<Vec<_>>>();
            let checks = in_parallel(size, |i| diagnose(&columns(i)));
            let least = checks.iter().map(|it| it.1).fold(f64::MAX, f64::min);
            let has_converged = checks
                .iter()
                .all(|&(r_hat, effective)| r_hat < MOST_R_HAT && effective >= wanted as f64);
            if has_converged || length == budget {
                let summary = |i: usize| {
                    Some((Spread::of(columns(i).concat(), level)?, checks[i].0, checks[i].1))
                };
                let parameters = (0..size).filter_map(summary).collect();
                return Ok(Posterior {
                    mode: mode.values,
                    parameters,
                    draws: CHAINS * length,
                    has_converged,
                });
            }
            more =
                (length as f64 * (1.1 * wanted as f64 / least - 1.0).clamp(0.25, 3.0)) as usize + 1;
        }
    }
}

impl Target<'_> {
    fn log_density(
        &self,
        evaluator: &mut Evaluator,
        at: &[f64],
        wrapped: &mut Vec<f64>,
    ) -> Result<f64, Error> {
        wrapped.clear();
        let mut sum = 0.0;
        for ((&value, prior), &[low, high]) in at.iter().zip(self.priors).zip(&self.bounds) {
            if !(low..=high).contains(&value) {
                return Ok(f64::NEG_INFINITY);
            }
            let value = prior.map_or(value, |it| it.wrap(value));
            let [least, most] = self.problem.parameters[wrapped.len()].bounds;
            if !(least..=most).contains(&value) {
                return Ok(f64::NEG_INFINITY);
            }
            sum += prior.map_or(0.0, |it| it.log_density(value));
            wrapped.push(value);
        }
        Ok(sum + evaluator.log_likelihood(wrapped)?)
    }
}

impl Chain {
    /// Returns itself moved on, its draws end to end, and the share of walks that were accepted.
    fn run(
        mut self,
        target: &Target,
        proposal: &Proposal,
        steps: usize,
    ) -> Result<(Self, (Vec<f64>, f64)), Error> {
        let (mut evaluator, size, mut scratch) =
            (target.problem.evaluator(), self.at.len(), Vec::new());
        let spread = ChiSquared::new(TAILS).expect("its freedom is positive");
        let t_density =
            |z: &DVector<f64>| -(TAILS + size as f64) / 2.0 * (z.norm_squared() / TAILS).ln_1p();
        let mut density = target.log_density(&mut evaluator, self.at.as_slice(), &mut scratch)?;
        // `z` is the place in the proposal's own units.
        let mut z = &self.at - &proposal.center;
        proposal.root.solve_lower_triangular_mut(&mut z);
        let (mut next_z, mut next, mut draws, mut walked) =
            (z.clone(), z.clone(), Vec::with_capacity(steps * size), 0);
        for turn in 0..2 * steps {
            let is_walk = turn % 2 == 1;
            next_z.apply(|it| *it = self.random.sample(StandardNormal));
            let mut bias = 0.0;
            if is_walk {
                next_z.axpy(1.0, &z, proposal.stride);
            } else {
                next_z *= (TAILS / spread.sample(&mut self.random)).sqrt();
                bias = t_density(&next_z) - t_density(&z);
            }
            next.copy_from(&proposal.center);
            next.gemv(1.0, &proposal.root, &next_z, 1.0);
            let next_density = target.log_density(&mut evaluator, next.as_slice(), &mut scratch)?;
            if next_density - density - bias > -self.random.sample::<f64, _>(Exp1) {
                std::mem::swap(&mut self.at, &mut next);
                std::mem::swap(&mut z, &mut next_z);
                (density, walked) = (next_density, walked + usize::from(is_walk));
            }
            if is_walk {
                draws.extend_from_slice(self.at.as_slice());
            }
        }
        Ok((self, (draws, walked as f64 / steps as f64)))
    }
}

impl Proposal {
    fn learn(&mut self, chains: &[(Vec<f64>, f64)]) {
        let all: Vec<_> = chains.iter().flat_map(|chain| &chain.0).copied().collect();
        let mut draws = DMatrix::from_vec(self.center.len(), all.len() / self.center.len(), all);
        let (center, accepted) =
            (draws.column_mean(), chains.iter().map(|it| it.1).sum::<f64>() / CHAINS as f64);
        draws.column_iter_mut().for_each(|mut draw| draw -= &center);
        match (&draws * draws.transpose() / draws.ncols() as f64)
            .cholesky()
            .filter(|_| accepted > 0.02)
        {
            Some(factor) => (self.center, self.root) = (center, factor.unpack()),
            None => self.root *= 0.1,
        }
        self.stride *= (accepted / ACCEPTANCE).sqrt().clamp(0.7, 1.3);
    }
}

/// Split R-hat, and the effective sample size by Geyer's initial monotone sequence.
fn diagnose(chains: &[Vec<f64>]) -> (f64, f64) {
    let length = chains[0].len() / 2;
    let halves: Vec<_> =
        chains.iter().flat_map(|chain| chain.chunks_exact(length).take(2)).collect();
    let means: Vec<_> =
        halves.iter().map(|half| half.iter().sum::<f64>() / length as f64).collect();
    let total = (halves.len() * length) as f64;
    let covariance = |lag: usize| {
        let own = halves.iter().zip(&means).map(|(half, mean)| {
            half.iter().zip(&half[lag..]).map(|(a, b)| (a - mean) * (b - mean)).sum::<f64>()
        });
        own.sum::<f64>() / total
    };
    let within = covariance(0);
    let variance = within + Moments::of(&means).and_then(Moments::sd).unwrap_or(0.0).powi(2);
    let correlation = |lag| 1.0 - (within - covariance(lag)) / variance;
    let (mut time, mut last) = (-1.0, f64::MAX);
    let lags = length.min(1000);
    for lag in (0..lags - 1).step_by(2) {
        last = last.min(correlation(lag) + correlation(lag + 1));
        if last <= 0.0 || last.is_nan() {
            break;
        }
        time += 2.0 * last;
    }
    // A correlation that outlasts the lags looked at may last for the whole chain.
    time += last.clamp(0.0, 2.0) * (length - lags) as f64;
    if within > 0.0 {
        ((variance / within).sqrt(), total / time.max(1.0))
    } else {
        (f64::INFINITY, 0.0)
    }
}
