//! Uncertainty by refitting: profiles, grids and the bootstrap.

use rand::distr::weighted::WeightedIndex;
use rand::prelude::*;
use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

use super::problem::{Evaluator, Problem};
use super::solve::Found;
use super::{Error, Fit, LinearFit, Method, invalid};
use crate::Moments;
use crate::parallel::{in_parallel, stream};

/// How a parameter varies over some draws.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Spread {
    /// Of the draws.
    pub mean: f64,
    /// Their standard deviation.
    pub sd: f64,
    /// With equal tails.
    pub interval: [f64; 2],
}

impl Spread {
    pub(super) fn of(mut draws: Vec<f64>, level: f64) -> Option<Self> {
        let moments = Moments::of(&draws)?;
        let last = (draws.len() - 1) as f64;
        let interval = [1.0 - level, 1.0 + level].map(|twice| {
            *draws.select_nth_unstable_by((last * twice / 2.0).round() as usize, f64::total_cmp).1
        });
        Some(Self { mean: moments.mean(), sd: moments.sd()?, interval })
    }
}

impl Problem {
    /// For each parameter, the values at which refitting the others is just significantly worse.
    /// An end is a bound, or `None`, where the data never object.
    pub fn profile(&self, fit: &Fit, level: f64) -> Result<Vec<[Option<f64>; 2]>, Error> {
        if self.lacks_scale() && fit.freedom <= 0.0 {
            return Ok(vec![[None; 2]; fit.values.len()]);
        }
        let share = (1.0 + level) / 2.0;
        let rise = match StudentsT::new(0.0, 1.0, fit.freedom).ok().filter(|_| self.lacks_scale()) {
            Some(t) => t.inverse_cdf(share).powi(2) * fit.chi2 / fit.freedom,
            None => Normal::standard().inverse_cdf(share).powi(2),
        };
        let ends =
            in_parallel(2 * fit.values.len(), |at| self.profile_end(fit, at / 2, at % 2, rise));
        let ends = ends.into_iter().collect::<Result<Vec<_>, _>>()?;
        Ok(ends.as_chunks().0.to_vec())
    }

    fn profile_end(
        &self,
        fit: &Fit,
        index: usize,
        side: usize,
        rise: f64,
    ) -> Result<Option<f64>, Error> {
        let (mut evaluator, best, bound) =
            (self.evaluator(), fit.values[index], self.parameters[index].bounds[side]);
        let mut step = [-1.0, 1.0][side]
            * fit.se(index).filter(|&se| se > 0.0).unwrap_or(0.01 * best.abs().max(0.1));
        let (mut inside, mut outside) = (fit.values.clone(), None::<f64>);
        for _ in 0..80 {
            let here = inside[index];
            let further = if (bound - here).abs() > step.abs() { here + step } else { bound };
            let value = outside.map_or(further, |outside| outside.midpoint(here));
            if here == bound
                || outside.is_some_and(|it| (it - here).abs() <= 1e-6 * (it - best).abs())
            {
                return Ok(Some(value));
            }
            let found = self.refit(&mut evaluator, &inside, &[(index, value)])?;
            if found.deviance - fit.chi2 > rise {
                outside = Some(value);
            } else if outside.is_none() && (value - best).abs() > 1e9 * best.abs().max(1.0) {
                break;
            } else {
                (inside, step) = (found.values, 2.0 * step);
            }
        }
        Ok(outside)
    }

    /// χ² and all the values after a refit at each point, where some parameters are held.
    pub fn grid(
        &self,
        fit: &Fit,
        points: &[Vec<(usize, f64)>],
    ) -> Result<Vec<(f64, Vec<f64>)>, Error> {
        let refit = |at: usize| {
            self.refit(&mut self.evaluator(), &fit.values, &points[at])
                .map(|it| (it.deviance, it.values))
        };
        in_parallel(points.len(), refit).into_iter().collect()
    }

    fn refit(
        &self,
        evaluator: &mut Evaluator,
        start: &[f64],
        held: &[(usize, f64)],
    ) -> Result<Found, Error> {
        let (mut start, mut bounds) = (start.to_vec(), self.bounds());
        held.iter().for_each(|&(index, value)| (start[index], bounds[index]) = (value, [value; 2]));
        self.search(evaluator, &start, &bounds, Method::Gradient)
    }

    /// Refits to rows drawn with replacement. Also gives how many refits failed and were left out.
    pub fn bootstrap(
        &self,
        fit: &Fit,
        refits: usize,
        level: f64,
        seed: u64,
    ) -> Result<(Vec<Spread>, usize), Error> {
        let Ok(rows) = WeightedIndex::new(
            self.counts.clone().unwrap_or_else(|| vec![1.0; self.outcomes().len()]),
        ) else {
            return invalid("the bootstrap needs rows to draw from");
        };
        if self.observations() > 1e8 {
            return invalid("the bootstrap takes up to 100 million observations");
        }
        let refit = |index| {
            let (mut evaluator, mut counts) = (self.evaluator(), vec![0.0; self.rows()]);
            (&rows)
                .sample_iter(stream(seed, index))
                .take(self.observations().round() as usize)
                .for_each(|row| counts[row] += 1.0);
            evaluator.count_rows(Some(&counts));
            let mut found = self.refit(&mut evaluator, &fit.values, &[])?;
            // The rows that pin a parameter down may all have been left out.
            if self.is_squares && found.has_converged {
                evaluator.terms(&found.values)?;
                let slopes = LinearFit::of(evaluator.jacobian(&found.values)?);
                found.has_converged = slopes.is_some_and(|it| it.entangled().is_empty());
            }
            Ok::<_, Error>(found)
        };
        let mut found = in_parallel(refits, refit).into_iter().collect::<Result<Vec<_>, _>>()?;
        found.retain(|it| it.has_converged);
        let spread =
            |index: usize| Spread::of(found.iter().map(|it| it.values[index]).collect(), level);
        match (0..fit.values.len()).map(spread).collect() {
            Some(spreads) => Ok((spreads, refits - found.len())),
            None => invalid("too few of the bootstrap's refits converged"),
        }
    }
}
