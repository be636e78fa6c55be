//! Linear and logistic mixed models, in lme4's syntax and with its results.
//!
//! The random effects of a grouping factor are `b = Λu`, where `u` is standard normal and `Λ` is
//! lower triangular with the entries `θ`. The deviance is minimised over `θ` with its exact
//! gradient. The signs in `Λ` are left free, so that a variance of zero is no boundary to stick at.

mod design;
mod linear;
mod logistic;
mod penalized;
mod random;
mod terms;
#[cfg(test)]
mod tests;

use nalgebra::{DMatrix, DVector};

pub use crate::error::Error;
use crate::{Expr, TTest, Variables};
use design::Design;
use random::RandomEffects;

/// The distribution of the outcome.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Family {
    /// Normal errors.
    #[default]
    Gaussian,
    /// Successes among trials, with a logit link. The likelihood is Laplace's approximation.
    Binomial,
}

/// How a factor becomes columns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Coding {
    /// Each level but the first, against the first.
    #[default]
    Treatment,
    /// Each level but the last, against the mean of all.
    Sum,
}

/// What a linear model maximises.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Criterion {
    /// The restricted likelihood, which gives unbiased variances.
    #[default]
    Reml,
    /// The likelihood, by which models with different fixed effects can be compared.
    Ml,
}

/// How to fit.
#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// The outcome's distribution.
    pub family: Family,
    /// For every factor.
    pub coding: Coding,
    /// A logistic model ignores it.
    pub criterion: Criterion,
}

/// A fitted model.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// Each coefficient by R's name for it. Linear models have Satterthwaite's degrees of freedom.
    pub fixed: Vec<(String, TTest)>,
    /// For each grouping factor, in the formula's order.
    pub random: Vec<Variation>,
    /// The residual standard deviation of a linear model.
    pub sigma: Option<f64>,
    /// The maximum of the criterion.
    pub log_likelihood: f64,
    /// How many were estimated, variances and correlations included.
    pub parameters: usize,
    /// Whether the optimiser ended at a minimum.
    pub has_converged: bool,
    /// Some chances are fitted as 0 or 1, so that estimates run off towards infinity.
    pub is_separated: bool,
    /// Fixed effects that were left out since the others span them.
    pub dropped: Vec<String>,
    /// How each factor was coded, in words.
    pub codings: Vec<String>,
}

/// How effects vary over the levels of a grouping factor.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Variation {
    /// The factor.
    pub group: String,
    /// How many levels it has.
    pub levels: usize,
    /// Each effect with its standard deviation.
    pub effects: Vec<(String, f64)>,
    /// Those that were estimated, between the effects at two places, the later first.
    pub correlations: Vec<([usize; 2], f64)>,
    /// A variance is zero or the correlations are perfect.
    pub is_singular: bool,
}

impl Fit {
    /// Fits a formula such as `log(rt) ~ a * b + (1 + a | subject) + (1 | item)`.
    ///
    /// `goes_on` is asked before each evaluation of the deviance.
    pub fn new(
        formula: &Expr,
        data: &Variables,
        options: Options,
        goes_on: &mut dyn FnMut() -> bool,
    ) -> Result<Self, Error> {
        let design = Design::new(formula, data, options.family, options.coding)?;
        let (fixed, random) = (FixedEffects::new(&design), RandomEffects::new(&design)?);
        let mut check = || if goes_on() { Ok(()) } else { Err(Error::Stopped) };
        let found = match options.family {
            Family::Gaussian => {
                linear::fit(&design, &fixed, &random, options.criterion, &mut check)
            }
            Family::Binomial => logistic::fit(&design, &fixed, &random, &mut check),
        }?;
        let names = design.fixed.iter().map(|column| column.name.clone());
        Ok(Self {
            parameters: found.tests.len() + found.theta.len() + usize::from(found.sigma.is_some()),
            fixed: names.zip(found.tests).collect(),
            random: random.variations(&design, &found.theta, found.sigma.unwrap_or(1.0)),
            sigma: found.sigma,
            log_likelihood: -found.deviance / 2.0,
            has_converged: found.has_converged,
            is_separated: found.is_separated,
            dropped: design.dropped,
            codings: design.codings,
        })
    }

    /// Whether any grouping factor's covariance is singular.
    pub fn is_singular(&self) -> bool {
        self.random.iter().any(|variation| variation.is_singular)
    }

    /// Akaike's information criterion.
    pub fn aic(&self) -> f64 {
        2.0 * (self.parameters as f64 - self.log_likelihood)
    }
}

/// What either family finds.
struct Estimates {
    theta: Vec<f64>,
    tests: Vec<TTest>,
    sigma: Option<f64>,
    deviance: f64,
    has_converged: bool,
    is_separated: bool,
}

/// The fixed effects in an orthogonal basis, so that predictors of any scale fit alike.
struct FixedEffects {
    /// Its columns have a mean square of 1.
    basis: DMatrix<f64>,
    /// Turns coefficients of the basis into those of the user's columns. It is triangular.
    to_user: DMatrix<f64>,
}

impl FixedEffects {
    fn new(design: &Design) -> Self {
        let (rows, columns) = (design.outcome.len(), design.fixed.len());
        let x = DMatrix::from_fn(rows, columns, |row, column| design.fixed[column].values[row]);
        let ((q, r), scale) = (x.qr().unpack(), (rows as f64).sqrt());
        let to_user = r.solve_upper_triangular(&(DMatrix::identity(columns, columns) * scale));
        Self { basis: q * scale, to_user: to_user.expect("the columns are independent") }
    }

    /// The variances of the user's coefficients, from the covariance of the basis's.
    fn variances(&self, covariance: &DMatrix<f64>) -> DVector<f64> {
        (&self.to_user * covariance * self.to_user.transpose()).diagonal()
    }
}
