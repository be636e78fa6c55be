//! The linear model: its deviance with `β` and `σ` profiled out, and Satterthwaite's tests.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};

use super::design::Design;
use super::penalized::{Products, Solution};
use super::random::RandomEffects;
use super::{Criterion, Error, Estimates, FixedEffects};
use crate::TTest;
use crate::minimize::{Minimum, Probe, differentiate, minimize, pseudo_inverse};

pub(super) fn fit(
    design: &Design,
    fixed: &FixedEffects,
    random: &RandomEffects,
    criterion: Criterion,
    check: &mut dyn FnMut() -> Result<(), Error>,
) -> Result<Estimates, Error> {
    let (n, p) = fixed.basis.shape();
    // Fitting what ordinary least squares leaves over keeps the cross-products from cancelling.
    let y = DVector::from_column_slice(&design.outcome);
    let ordinary = fixed.basis.tr_mul(&y) / n as f64;
    let mut xy = fixed.basis.clone().insert_column(p, 0.0);
    xy.set_column(p, &(&y - &fixed.basis * &ordinary));
    if xy.column(p).norm() <= 1e-13 * y.norm() {
        return Err(exact());
    }
    let products = Products::new(random, &xy, &DVector::repeat(n, 1.0));
    let integrated = if criterion == Criterion::Reml { p } else { 0 };
    let freedom = (n - integrated) as f64;

    let mut deviance = |at: DVector<f64>| {
        check()?;
        let lambdas = random.lambdas(at.as_slice());
        let Some(solution) = products.solve(&lambdas).filter(|it| it.squares > 0.0) else {
            return Ok(Probe { value: f64::INFINITY, gradient: &at * f64::NAN, at });
        };
        let scales = |at| solution.fixed_factor()[(at, at)] / fixed.to_user[(at, at)].abs();
        let value = solution.log_det
            + 2.0 * (0..integrated).map(|at| scales(at).ln()).sum::<f64>()
            + freedom * (1.0 + (TAU * solution.squares / freedom).ln());
        let (v, mut omega) =
            (solution.residual(), solution.covariance(random.crossed() + integrated));
        omega.ger(freedom / solution.squares, &v, &v, 1.0);
        let gradient = random.chain(&solution.slopes(&omega), &lambdas).into();
        Ok::<_, Error>(Probe { at, value, gradient })
    };
    let Minimum { probe, hessian, has_converged } = minimize(random.start().into(), &mut deviance)?;
    if !hessian.sum().is_finite() || probe.at.amax() > 1e5 {
        return Err(exact());
    }

    let variances = |solution: &Solution| {
        let mut root = DMatrix::identity(p, p);
        solution.fixed_factor().solve_lower_triangular_mut(&mut root);
        fixed.variances(&root.tr_mul(&root)) * (solution.squares / freedom)
    };
    let slopes = differentiate(&probe.at, |at| {
        check()?;
        let lambdas = random.lambdas(at.as_slice());
        Ok::<_, Error>(variances(&products.solve(&lambdas).ok_or_else(exact)?).map(f64::ln))
    })?;
    // With σ measured from its profile, its error is independent of θ's.
    let from_theta = (&slopes * pseudo_inverse(&hessian) * slopes.transpose()).diagonal();
    let lambdas = random.lambdas(probe.at.as_slice());
    let solution = products.solve(&lambdas).ok_or_else(exact)?;
    let (beta, variances) = (&fixed.to_user * (ordinary + solution.beta()), variances(&solution));
    let test = |at: usize| TTest {
        estimate: beta[at],
        se: variances[at].sqrt(),
        df: 1.0 / (from_theta[at] + 1.0 / freedom),
    };
    Ok(Estimates {
        tests: (0..p).map(test).collect(),
        theta: probe.at.as_slice().into(),
        sigma: Some((solution.squares / freedom).sqrt()),
        deviance: probe.value,
        has_converged,
        is_separated: false,
    })
}

fn exact() -> Error {
    Error::model("the model fits every row exactly, so there is no error to test against")
}
