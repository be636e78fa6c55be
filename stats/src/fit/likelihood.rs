//! Minimising a deviance that is no sum of squares: along its gradient, or by Nelder and Mead.

use std::cell::RefCell;

use argmin::core::{CostFunction, Executor, State, TerminationReason};
use argmin::solver::neldermead::NelderMead;
use nalgebra::DVector;

use super::Error;
use super::problem::Evaluator;
use super::solve::Found;
use crate::minimize::{Probe, minimize};

/// A bounded value from an unbounded one, with the slope of that map.
fn bounded([low, high]: [f64; 2], free: f64) -> (f64, f64) {
    match (low.is_finite(), high.is_finite()) {
        (false, false) => (free, 1.0),
        (true, false) => (low + free.exp(), free.exp()),
        (false, true) => (high - free.exp(), -free.exp()),
        (true, true) => {
            let share = 1.0 / (1.0 + (-free).exp());
            (low + (high - low) * share, (high - low) * share * (1.0 - share))
        }
    }
}

fn unbounded([low, high]: [f64; 2], value: f64) -> f64 {
    match (low.is_finite(), high.is_finite()) {
        (false, false) => value,
        (true, false) => (value - low).max(1e-12).ln(),
        (false, true) => (high - value).max(1e-12).ln(),
        (true, true) => ((value - low) / (high - value)).clamp(1e-9, 1e9).ln(),
    }
}

pub(super) fn descend(
    evaluator: &mut Evaluator,
    start: &[f64],
    bounds: &[[f64; 2]],
) -> Result<Found, Error> {
    let mut found = Found {
        values: start.to_vec(),
        deviance: evaluator.deviance(start)?,
        has_converged: false,
    };
    // Each round measures the steps in standard errors as they seem at its start.
    for round in 0..4 {
        if !evaluator.deviance(&found.values)?.is_finite() || round > 1 && found.has_converged {
            break;
        }
        let (scores, rows) = (evaluator.jacobian(&found.values)?, evaluator.problem.rows());
        let origin: Vec<_> =
            bounds.iter().zip(&found.values).map(|(&bounds, &it)| unbounded(bounds, it)).collect();
        let unit = |i: usize| {
            let (is_free, slope) =
                (bounds[i].iter().all(|it| it.is_infinite()), bounded(bounds[i], origin[i]).1);
            let usual = if is_free { origin[i].abs().max(1.0) } else { 1.0 };
            let error = 1.0 / (scores.column(i).norm() * slope.abs());
            // A single term has no spread of scores to go by.
            if rows > 1 && error > 0.0 {
                error.min(if is_free { 1e6 * usual } else { 1.0 })
            } else {
                0.1 * usual
            }
        };
        let units: Vec<_> = (0..origin.len()).map(unit).collect();
        let place = |at: &DVector<f64>| -> (Vec<f64>, Vec<f64>) {
            (0..at.len()).map(|i| bounded(bounds[i], origin[i] + units[i] * at[i])).unzip()
        };
        let minimum = minimize(DVector::zeros(origin.len()), &mut |at: DVector<f64>| {
            let (values, slopes) = place(&at);
            let value = evaluator.deviance(&values)?;
            let scores = evaluator.jacobian(&values)?.row_sum();
            let gradient = DVector::from_fn(at.len(), |i, _| {
                if slopes[i] == 0.0 { 0.0 } else { -2.0 * scores[i] * slopes[i] * units[i] }
            });
            Ok::<_, Error>(Probe {
                value: if gradient.sum().is_finite() { value } else { f64::INFINITY },
                at,
                gradient,
            })
        })?;
        if minimum.probe.value > found.deviance + 1e-6 {
            break;
        }
        found = Found {
            values: place(&minimum.probe.at).0,
            deviance: minimum.probe.value,
            has_converged: minimum.has_converged,
        };
    }
    Ok(found)
}

type Cost<'a> = &'a mut dyn FnMut(&[f64]) -> Result<f64, Error>;

struct Surface<'a>(RefCell<Cost<'a>>);

impl CostFunction for &Surface<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, at: &Vec<f64>) -> Result<f64, argmin::core::Error> {
        // argmin panics at an error among the first corners, and subtracts costs.
        Ok(self.0.borrow_mut()(at).unwrap_or(0.0).min(1e150))
    }
}

/// It starts afresh until that gains nothing, since a simplex can collapse short of the minimum.
pub(super) fn simplex(cost: Cost, start: &[f64], bounds: &[[f64; 2]]) -> Result<Found, Error> {
    let within = |at: &[f64]| {
        at.iter().zip(bounds).map(|(it, &[low, high])| it.clamp(low, high)).collect::<Vec<_>>()
    };
    let mut found =
        Found { values: start.to_vec(), deviance: cost(start)?, has_converged: start.is_empty() };
    for _ in 0..20 {
        if found.has_converged || !found.deviance.is_finite() {
            break;
        }
        let corner = |i: usize| {
            let mut corner = found.values.clone();
            let step = if corner[i] == 0.0 { 0.05 } else { 0.05 * corner[i].abs() };
            corner[i] += if corner[i] + step > bounds[i][1] { -step } else { step };
            corner
        };
        let corners = (0..start.len()).map(corner).chain([found.values.clone()]).collect();
        let tolerance = 1e-13 * found.deviance.abs() + 1e-200;
        let mut failure = None;
        let mut clamped = |at: &[f64]| {
            failure
                .clone()
                .map_or_else(|| cost(&within(at)), Err)
                .inspect_err(|it| failure = Some(it.clone()))
        };
        let surface = Surface(RefCell::new(&mut clamped));
        let outcome = NelderMead::new(corners).with_sd_tolerance(tolerance).and_then(|solver| {
            let result =
                Executor::new(&surface, solver).configure(|state| state.max_iters(10_000)).run()?;
            let has_settled =
                result.state.get_termination_reason() == Some(&TerminationReason::SolverConverged);
            Ok((result.state.best_param, result.state.best_cost, has_settled))
        });
        if let Some(failure) = failure {
            return Err(failure);
        }
        let Ok((Some(best), deviance, has_settled)) = outcome else { break };
        let has_converged = has_settled && found.deviance - deviance <= 1e4 * tolerance;
        found = Found { values: within(&best), deviance, has_converged };
    }
    Ok(found)
}
