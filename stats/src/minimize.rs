//! The minimum of a smooth function with a known gradient, by BFGS, and the curvature there.

use nalgebra::{DMatrix, DVector};

const MAX_ITERATIONS: usize = 2000;
/// It stops once the function is expected to fall by less than this.
const TOLERANCE: f64 = 1e-11;

/// A place, with the function's value and gradient. The value is infinite outside its domain.
#[derive(Clone, Debug)]
pub(crate) struct Probe {
    pub at: DVector<f64>,
    pub value: f64,
    pub gradient: DVector<f64>,
}

pub(crate) struct Minimum {
    pub probe: Probe,
    pub hessian: DMatrix<f64>,
    /// No step of Newton's would gain anything worth reporting.
    pub has_converged: bool,
}

/// The variables should be of the order of 1, and the value on the scale of a log-likelihood.
pub(crate) fn minimize<E>(
    start: DVector<f64>,
    function: &mut impl FnMut(DVector<f64>) -> Result<Probe, E>,
) -> Result<Minimum, E> {
    let mut probe = function(start)?;
    let mut escapes = 0;
    loop {
        probe = descend(probe, function)?;
        let hessian = differentiate(&probe.at, |at| Ok(function(at)?.gradient))?;
        let hessian = (&hessian + hessian.transpose()) / 2.0;
        if !probe.value.is_finite() || !hessian.sum().is_finite() {
            return Ok(Minimum { probe, hessian, has_converged: false });
        }
        // A variance of zero is always a stationary point, but it may be a saddle.
        let curvatures = hessian.clone().symmetric_eigen();
        let (flattest, least) = curvatures.eigenvalues.argmin();
        if least < -1e-3 && escapes < 5 {
            let beside = function(&probe.at + curvatures.eigenvectors.column(flattest) * 0.02)?;
            let beyond = descend(beside, function)?;
            if beyond.value < probe.value - 1e-9 {
                (probe, escapes) = (beyond, escapes + 1);
                continue;
            }
        }
        let gain = (pseudo_inverse(&hessian) * &probe.gradient).dot(&probe.gradient);
        return Ok(Minimum { has_converged: gain < 1e-5 && least > -0.1, probe, hessian });
    }
}

fn descend<E>(
    mut here: Probe,
    function: &mut impl FnMut(DVector<f64>) -> Result<Probe, E>,
) -> Result<Probe, E> {
    let size = here.at.len();
    let mut inverse = DMatrix::identity(size, size) * (0.2 / here.gradient.norm().max(1.0));
    for iteration in 0..MAX_ITERATIONS {
        let direction = -(&inverse * &here.gradient);
        if -direction.dot(&here.gradient) < TOLERANCE || !here.value.is_finite() {
            break;
        }
        let Some(next) = search(&here, &direction, function)? else { break };
        let (step, change) = (&next.at - &here.at, &next.gradient - &here.gradient);
        let curvature = step.dot(&change);
        if curvature > 0.0 {
            if iteration == 0 {
                inverse = DMatrix::identity(size, size) * (step.norm_squared() / curvature);
            }
            let moved = &inverse * &change;
            let weight = (1.0 + moved.dot(&change) / curvature) / curvature;
            inverse += &step * step.transpose() * weight
                - (&moved * step.transpose() + &step * moved.transpose()) / curvature;
        }
        here = next;
    }
    Ok(here)
}

/// A step that meets the weak Wolfe conditions, or else the longest found that goes down.
fn search<E>(
    here: &Probe,
    direction: &DVector<f64>,
    function: &mut impl FnMut(DVector<f64>) -> Result<Probe, E>,
) -> Result<Option<Probe>, E> {
    let slope = direction.dot(&here.gradient);
    let (mut short, mut long, mut best) = (0.0, f64::INFINITY, None);
    let mut length = f64::min(1.0, here.at.amax().max(1.0) / direction.amax());
    for _ in 0..30 {
        let probe = function(&here.at + direction * length)?;
        if probe.value < here.value + 1e-4 * length * slope {
            let is_level = direction.dot(&probe.gradient) >= 0.9 * slope;
            (short, best) = (length, Some(probe));
            if is_level {
                break;
            }
        } else if -slope * length < TOLERANCE {
            break;
        } else {
            long = length;
        }
        length = if long.is_finite() { short + (long - short) * 0.4 } else { 3.0 * length };
    }
    Ok(best)
}

/// The Jacobian by central differences, with a column for each variable.
pub(crate) fn differentiate<E>(
    at: &DVector<f64>,
    mut function: impl FnMut(DVector<f64>) -> Result<DVector<f64>, E>,
) -> Result<DMatrix<f64>, E> {
    let column = |variable: usize| {
        let step = 1e-4 * at[variable].abs().max(1.0);
        let (mut below, mut above) = (at.clone(), at.clone());
        (below[variable], above[variable]) = (at[variable] - step, at[variable] + step);
        Ok((function(above)? - function(below)?) / (2.0 * step))
    };
    Ok(DMatrix::from_columns(&(0..at.len()).map(column).collect::<Result<Vec<_>, E>>()?))
}

/// Leaves out the directions in which a symmetric matrix is flat or curves down.
pub(crate) fn pseudo_inverse(matrix: &DMatrix<f64>) -> DMatrix<f64> {
    let mut parts = matrix.clone().symmetric_eigen();
    let floor = 1e-9 * parts.eigenvalues.amax().max(10.0);
    parts.eigenvalues.apply(|value| *value = if *value > floor { 1.0 / *value } else { 0.0 });
    parts.recompose()
}

#[cfg(test)]
mod tests {
    use nalgebra::dvector;

    use super::*;

    fn minimum(start: DVector<f64>, function: fn(f64, f64) -> (f64, DVector<f64>)) -> Minimum {
        let mut probe = |at: DVector<f64>| {
            let (value, gradient) = function(at[0], at[1]);
            Ok::<_, ()>(Probe { at, value, gradient })
        };
        minimize(start, &mut probe).unwrap()
    }

    #[test]
    fn it_follows_a_curved_valley() {
        let found = minimum(dvector![-1.2, 1.0], |x, y| {
            let off = y - x * x;
            let gradient = dvector![2.0 * (x - 1.0) - 400.0 * x * off, 200.0 * off];
            ((1.0 - x).powi(2) + 100.0 * off * off, gradient)
        });
        assert!(found.has_converged && (found.probe.at - dvector![1.0, 1.0]).amax() < 1e-5);
    }

    #[test]
    fn it_does_not_rest_on_a_saddle() {
        let found = minimum(dvector![1.0, 0.0], |x, y| {
            (x * x + (y * y - 1.0).powi(2), dvector![2.0 * x, 4.0 * y * (y * y - 1.0)])
        });
        assert!(found.has_converged && found.probe.value < 1e-9);
    }
}
