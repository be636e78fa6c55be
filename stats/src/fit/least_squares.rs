//! Least squares within bounds, by Levenberg and Marquardt's method with Moré's trust region.

use nalgebra::{DMatrix, DVector};

use super::Error;
use super::linear::decompose;
use super::problem::Evaluator;
use super::solve::Found;

const MAX_STEPS: usize = 3000;

/// What makes a step large.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Metric {
    /// Its effect on the residuals.
    Effect,
    /// Its size beside the starting values.
    Relative,
}

pub(super) fn minimize(
    evaluator: &mut Evaluator,
    start: &[f64],
    bounds: &[[f64; 2]],
    metric: Metric,
) -> Result<Found, Error> {
    let mut at = DVector::from_column_slice(start);
    let mut residuals = DVector::from_column_slice(evaluator.terms(start)?);
    let mut scales =
        at.map(|it| if metric == Metric::Relative && it != 0.0 { 1.0 / it.abs() } else { 0.0 });
    let (mut radius, mut last_gain, mut steps, mut has_converged) = (None, f64::INFINITY, 0, false);
    'outer: while residuals.norm_squared().is_finite() {
        let (jacobian, cost) = (evaluator.jacobian(at.as_slice())?, residuals.norm_squared());
        if !jacobian.norm_squared().is_finite() {
            break;
        }
        let gradient = jacobian.tr_mul(&residuals);
        let is_free = |&i: &usize| {
            !(at[i] <= bounds[i][0] && gradient[i] >= 0.0
                || at[i] >= bounds[i][1] && gradient[i] <= 0.0)
        };
        let free: Vec<_> = (0..at.len()).filter(is_free).collect();
        for (scale, column) in scales.iter_mut().zip(jacobian.column_iter()) {
            if metric == Metric::Effect || *scale == 0.0 {
                *scale = scale.max(column.norm()).max(1e-150);
            }
        }
        let Some(mut local) = Local::new(&jacobian, &residuals, &scales, &free) else {
            has_converged = free.is_empty();
            break;
        };
        let size = at.component_mul(&scales).norm();
        let radius = radius.get_or_insert(if size > 0.0 { size } else { cost.sqrt() });
        let gain = local.target.norm_squared();
        // Below this, rounding hides any fall in cost, so steps are trusted while they shrink.
        let is_in_noise = gain < 1e-13 * cost;
        if gain <= 1e-20 * cost || is_in_noise && gain >= last_gain {
            has_converged = true;
            break;
        }
        last_gain = gain;
        loop {
            steps += 1;
            let (step, mut next) = (local.step(*radius), at.clone());
            free.iter().zip(&step).for_each(|(&i, step)| {
                next[i] = (at[i] + step / scales[i]).clamp(bounds[i][0], bounds[i][1])
            });
            let taken = DVector::from_iterator(
                free.len(),
                free.iter().map(|&i| (next[i] - at[i]) * scales[i]),
            );
            let change = &local.r * &taken;
            let expected = change.dot(&(2.0 * &local.target - &change));
            let trial = DVector::from_column_slice(evaluator.terms(next.as_slice())?);
            let fall = cost - trial.norm_squared();
            let ratio = if expected > 0.0 && fall.is_finite() { fall / expected } else { -1.0 };
            let is_trusted = is_in_noise && fall > -1e-12 * cost;
            if ratio < 0.25 && !is_trusted {
                *radius = 0.4 * step.norm();
            } else if ratio > 0.75 {
                *radius = radius.max(2.0 * step.norm());
            }
            let is_accepted = ratio > 1e-4 || is_trusted;
            if is_accepted {
                (at, residuals) = (next, trial);
            }
            let has_stopped = step.norm() <= 1e-15 * size || step.norm().is_nan() || *radius == 0.0;
            if has_stopped || steps == MAX_STEPS {
                // It may have stopped at the edge of where the model is defined.
                let effect = (&jacobian * &at).norm_squared();
                has_converged = has_stopped && local.attainable() <= 1e-6 * cost + 1e-24 * effect;
                break 'outer;
            }
            if is_accepted {
                break;
            }
        }
    }
    let deviance =
        Some(residuals.norm_squared()).filter(|it| it.is_finite()).unwrap_or(f64::INFINITY);
    Ok(Found { values: at.as_slice().into(), deviance, has_converged })
}

/// The linear problem about one point, in scaled steps: make `R · step` near `target`.
struct Local {
    r: DMatrix<f64>,
    target: DVector<f64>,
    newton: Option<DVector<f64>>,
    /// The singular values, the target along each, and their directions.
    svd: Option<(DVector<f64>, DVector<f64>, DMatrix<f64>)>,
}

impl Local {
    fn new(
        jacobian: &DMatrix<f64>,
        residuals: &DVector<f64>,
        scales: &DVector<f64>,
        free: &[usize],
    ) -> Option<Self> {
        if free.is_empty() || free.len() > residuals.len() {
            return None;
        }
        let mut scaled = jacobian.select_columns(free);
        scaled.column_iter_mut().zip(free).for_each(|(mut column, &i)| column /= scales[i]);
        let (qr, mut target) = (scaled.qr(), -residuals);
        qr.q_tr_mul(&mut target);
        let (r, target) = (qr.unpack_r(), target.rows(0, free.len()).into_owned());
        let is_regular = (0..free.len()).all(|i| r[(i, i)].abs() > 1e-13 * r.column(i).norm());
        let newton = r.solve_upper_triangular(&target).filter(|_| is_regular);
        r.norm_squared().is_finite().then_some(Self { r, target, newton, svd: None })
    }

    fn svd(&mut self) -> &(DVector<f64>, DVector<f64>, DMatrix<f64>) {
        self.svd.get_or_insert_with(|| {
            let Some(svd) = decompose(self.r.clone()) else {
                // The step will be undefined, which ends the search.
                return (&self.target * f64::NAN, &self.target * f64::NAN, self.r.clone());
            };
            let (u, v_t) = svd.u.zip(svd.v_t).expect("both sets of vectors were computed");
            let floor = if self.newton.is_some() { 0.0 } else { 1e-14 * svd.singular_values[0] };
            let along = u
                .tr_mul(&self.target)
                .zip_map(&svd.singular_values, |it, s| if s > floor { it } else { 0.0 });
            (svd.singular_values.map(|s| s.max(1e-150)), along, v_t)
        })
    }

    /// How far the cost could fall if the problem were linear.
    fn attainable(&mut self) -> f64 {
        self.svd().1.norm_squared()
    }

    fn step(&mut self, radius: f64) -> DVector<f64> {
        if let Some(newton) = self.newton.as_ref().filter(|it| it.norm() <= 1.1 * radius) {
            return newton.clone();
        }
        let (singular, along, v_t) = self.svd();
        let damped = |damping: f64| along.zip_map(singular, |it, s| it * s / (s * s + damping));
        let mut damping = 0.0;
        // Newton's method on the reciprocal of the length approaches the root from below.
        for _ in 0..60 {
            let step = damped(damping);
            let length = step.norm();
            if length <= 1.1 * radius {
                break;
            }
            let slope =
                (step / length).zip_map(singular, |it, s| it * it / (s * s + damping)).sum();
            damping = Some(damping + (length / radius - 1.0) / slope)
                .filter(|it| it.is_finite() && *it > damping)
                .unwrap_or(damping * 10.0 + 1e-30);
        }
        v_t.tr_mul(&damped(damping))
    }
}
