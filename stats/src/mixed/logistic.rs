//! The logistic model: Laplace's approximation to its deviance, minimised over `θ` and `β` at once.

use nalgebra::{DMatrix, DVector};
use statrs::function::factorial::ln_binomial;

use super::design::Design;
use super::penalized::Products;
use super::random::RandomEffects;
use super::{Error, Estimates, FixedEffects};
use crate::TTest;
use crate::minimize::{Minimum, Probe, minimize, pseudo_inverse};

/// Log odds beyond this are a chance of under one in a million.
const SEPARATED: f64 = 14.0;

pub(super) fn fit(
    design: &Design,
    fixed: &FixedEffects,
    random: &RandomEffects,
    check: &mut dyn FnMut() -> Result<(), Error>,
) -> Result<Estimates, Error> {
    let (count, p) = (random.start().len(), fixed.basis.ncols());
    let u = random.0.iter().map(|factor| DMatrix::zeros(factor.width(), factor.levels)).collect();
    let mut model = Laplace { design, random, x: &fixed.basis, u };
    let mut deviance = |at: DVector<f64>| {
        check()?;
        let found = model.deviance(&at.as_slice()[..count], &at.rows(count, p).into());
        let (value, gradient) = found.unwrap_or_else(|| (f64::INFINITY, &at * f64::NAN));
        Ok::<_, Error>(Probe { at, value, gradient })
    };
    let start = [random.start(), vec![0.0; p]].concat();
    let Minimum { probe, hessian, has_converged } = minimize(start.into(), &mut deviance)?;
    if !hessian.sum().is_finite() {
        return Err(Error::model(
            "the predictors foretell the outcome perfectly, so there is no fit",
        ));
    }

    let covariance = pseudo_inverse(&hessian).view((count, count), (p, p)) * 2.0;
    let (beta, variances) =
        (&fixed.to_user * probe.at.rows(count, p), fixed.variances(&covariance));
    let is_separated = (&fixed.basis * probe.at.rows(count, p)).amax() > SEPARATED;
    // Along a direction without curvature, the pseudo-inverse would claim no error at all.
    let se = |at: usize| if is_separated { f64::NAN } else { variances[at].sqrt() };
    let rows = design.outcome.iter().zip(&design.trials);
    let orders =
        rows.map(|(share, &trials)| ln_binomial(trials as u64, (share * trials).round() as u64));
    Ok(Estimates {
        tests: (0..p)
            .map(|at| TTest { estimate: beta[at], se: se(at), df: f64::INFINITY })
            .collect(),
        theta: probe.at.as_slice()[..count].into(),
        sigma: None,
        deviance: probe.value - 2.0 * orders.sum::<f64>(),
        has_converged,
        is_separated,
    })
}

struct Laplace<'a> {
    design: &'a Design,
    random: &'a RandomEffects,
    x: &'a DMatrix<f64>,
    /// The last mode found, from which the next search starts.
    u: Vec<DMatrix<f64>>,
}

/// The model at one value of `u`.
struct State {
    zb: DVector<f64>,
    chances: DVector<f64>,
    weights: DVector<f64>,
    residuals: DVector<f64>,
    /// With the penalty `|u|²`.
    deviance: f64,
}

impl Laplace<'_> {
    /// With its gradient.
    fn deviance(&mut self, theta: &[f64], beta: &DVector<f64>) -> Option<(f64, DVector<f64>)> {
        let (random, lambdas) = (self.random, self.random.lambdas(theta));
        let State { zb, chances, weights, residuals, deviance } =
            self.mode(&lambdas, &(self.x * beta))?;
        let products = self.products(zb, &weights);
        let solution = products.solve(&lambdas)?;
        let covariance = solution.covariance(random.crossed());

        // The determinant also depends on the weights, and they move with the mode.
        let pull =
            solution.row_variances(&covariance).zip_map(&chances, |h, p| h * (1.0 - 2.0 * p));
        let absorbed = self.products(pull.clone(), &weights).solve(&lambdas)?.u();
        let pull = (pull - random.predict(&lambdas, &absorbed)).component_mul(&weights);

        let mut slopes = solution.slopes(&covariance);
        for (slope, factor) in slopes.iter_mut().zip(&random.0) {
            *slope += factor.gather(&(&pull - &residuals)) * factor.gather(&residuals).transpose();
        }
        let mut gradient = random.chain(&slopes, &lambdas);
        gradient.extend(&self.x.tr_mul(&(pull - residuals * 2.0)));
        Some((deviance + solution.log_det, gradient.into()))
    }

    /// Newton's method, with its steps halved where they overshoot.
    fn mode(&mut self, lambdas: &[DMatrix<f64>], offset: &DVector<f64>) -> Option<State> {
        let mut state = self.state(lambdas, &self.u, offset);
        for _ in 0..100 {
            let working = &state.zb + state.residuals.component_div(&state.weights);
            let mut u = self.products(working, &state.weights).solve(lambdas)?.u();
            let step =
                u.iter().zip(&self.u).map(|(new, old)| (new - old).amax()).fold(0.0, f64::max);
            let mut next = self.state(lambdas, &u, offset);
            for _ in 0..30 {
                if next.deviance <= state.deviance + 1e-8 {
                    break;
                }
                u.iter_mut().zip(&self.u).for_each(|(new, old)| *new = (&*new + old) / 2.0);
                next = self.state(lambdas, &u, offset);
            }
            (self.u, state) = (next.deviance.is_finite().then_some(u)?, next);
            // The error after a step is about its square.
            if step < 1e-6 {
                return Some(state);
            }
        }
        None
    }

    fn state(&self, lambdas: &[DMatrix<f64>], u: &[DMatrix<f64>], offset: &DVector<f64>) -> State {
        let zb = self.random.predict(lambdas, u);
        let [mut chances, mut weights, mut residuals] = [(); 3].map(|()| zb.clone());
        let mut deviance = u.iter().map(DMatrix::norm_squared).sum();
        for (row, (&y, &trials)) in self.design.outcome.iter().zip(&self.design.trials).enumerate()
        {
            let odds = offset[row] + zb[row];
            let small = (-odds.abs()).exp();
            chances[row] = (if odds > 0.0 { 1.0 } else { small }) / (1.0 + small);
            weights[row] = f64::max(trials * small / (1.0 + small).powi(2), 1e-100);
            residuals[row] = trials * (y - chances[row]);
            deviance += 2.0 * trials * (odds.max(0.0) - y * odds + small.ln_1p());
        }
        State { zb, chances, weights, residuals, deviance }
    }

    fn products(&self, y: DVector<f64>, weights: &DVector<f64>) -> Products<'_> {
        Products::new(self.random, &DMatrix::from_column_slice(y.len(), 1, y.as_slice()), weights)
    }
}
