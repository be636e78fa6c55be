//! The best values of a problem's parameters, their errors, and whether to believe them.

use std::fmt;

use nalgebra::{DMatrix, DVector};
use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::least_squares::{self, Metric};
use super::problem::{Evaluator, Problem};
use super::{Error, LinearFit, invalid, likelihood, starts};

/// How to search.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Method {
    /// SVD for a linear model, a trust region for other least squares, and BFGS for likelihoods.
    #[default]
    Gradient,
    /// Nelder and Mead's, which needs no derivatives.
    Simplex,
}

/// Whether a fit can be reported. It displays as a sentence.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// It is at a minimum that the data pin down.
    Converged,
    /// These parameters ended on a bound. The others' errors take them as fixed there.
    OnBound(Vec<String>),
    /// Other values of these parameters fit as well.
    NotIdentified(Vec<String>),
    /// The search ended short of a minimum.
    NotConverged,
}

/// A finished fit.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// Of each parameter.
    pub values: Vec<f64>,
    /// By rows, with NaN where there is none. Without known errors it is scaled by χ²/df.
    pub covariance: Vec<Vec<f64>>,
    /// Whether to believe it.
    pub verdict: Verdict,
    /// The weighted sum of squared residuals, or for a distribution minus twice the log-likelihood.
    pub chi2: f64,
    /// Observations less parameters.
    pub freedom: f64,
    /// The chance of so large a χ², where the errors are known.
    pub p: Option<f64>,
    /// At the best values.
    pub log_likelihood: f64,
    /// Akaike's information criterion. An unknown scale of the errors counts as a parameter.
    pub aic: f64,
    /// For least squares, the rank of the derivatives, and each row's leverage.
    pub leverages: Option<(usize, Vec<f64>)>,
}

/// Where a search ended.
pub(super) struct Found {
    pub values: Vec<f64>,
    pub deviance: f64,
    pub has_converged: bool,
}

impl Verdict {
    /// Whether the values mean anything.
    pub fn is_usable(&self) -> bool {
        matches!(self, Self::Converged | Self::OnBound(_))
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Converged => write!(f, "converged"),
            Self::OnBound(names) => write!(f, "on a bound: {}", names.join(", ")),
            Self::NotIdentified(names) => write!(f, "not identified: {}", names.join(", ")),
            Self::NotConverged => write!(f, "not converged"),
        }
    }
}

impl Fit {
    /// Of the parameter at this place.
    pub fn se(&self, index: usize) -> Option<f64> {
        Some(self.covariance[index][index].sqrt()).filter(|se| se.is_finite())
    }
}

impl Problem {
    /// The seed matters only where starting values must be found.
    pub fn fit(&self, method: Method, seed: u64) -> Result<Fit, Error> {
        let (count, rows) = (self.parameters.len(), self.outcomes().len());
        if rows < count && rows > 0 {
            return invalid(format!("{count} parameters cannot be fitted to {rows} rows"));
        }
        let (mut evaluator, bounds, mut best) = (self.evaluator(), self.bounds(), None::<Found>);
        let starts = starts::find(&mut evaluator, seed)?;
        for start in &starts {
            let found = self.search(&mut evaluator, start, &bounds, method)?;
            best = Some(best.filter(|best| !found.beats(best)).unwrap_or(found));
        }
        let Some(best) = best.filter(|best| best.deviance.is_finite()) else {
            let terms = starts.first().map(|start| evaluator.terms(start)).transpose()?;
            let cause = "the model is undefined at its starting values; give others with --start";
            return Err(
                match terms.and_then(|terms| terms.iter().position(|it| !it.is_finite())) {
                    Some(row) if rows > 0 => Error::Row(cause.into(), row),
                    _ => Error::Model(cause.into()),
                },
            );
        };
        let fit = self.assess(&mut evaluator, best)?;
        if fit.verdict.is_usable() || !self.is_squares || method == Method::Simplex {
            return Ok(fit);
        }
        // A long first step can land where a parameter no longer matters.
        let again = least_squares::minimize(&mut evaluator, &starts[0], &bounds, Metric::Relative)?;
        if again.deviance <= fit.chi2 * (1.0 + 1e-9) {
            self.assess(&mut evaluator, again)
        } else {
            Ok(fit)
        }
    }

    pub(super) fn bounds(&self) -> Vec<[f64; 2]> {
        self.parameters.iter().map(|parameter| parameter.bounds).collect()
    }

    pub(super) fn search(
        &self,
        evaluator: &mut Evaluator,
        start: &[f64],
        bounds: &[[f64; 2]],
        method: Method,
    ) -> Result<Found, Error> {
        let is_unbounded = |index: usize| bounds[index].iter().all(|it| it.is_infinite());
        if method == Method::Simplex || start.is_empty() {
            likelihood::simplex(&mut |at| evaluator.deviance(at), start, bounds)
        } else if self.linear(is_unbounded).len() == start.len() {
            solve_linear(evaluator, start.len())
        } else if self.is_squares {
            least_squares::minimize(evaluator, start, bounds, Metric::Effect)
        } else {
            let found = likelihood::descend(evaluator, start, bounds)?;
            if found.has_converged && !self.has_kinks() {
                return Ok(found);
            }
            likelihood::simplex(&mut |at| evaluator.deviance(at), &found.values, bounds)
        }
    }

    fn has_kinks(&self) -> bool {
        self.model
            .distributions
            .iter()
            .any(|name| ["laplace", "uniform", "generalized_normal"].contains(name))
    }

    fn assess(
        &self,
        evaluator: &mut Evaluator,
        Found { mut values, mut deviance, has_converged }: Found,
    ) -> Result<Fit, Error> {
        let mut pinned = Vec::new();
        for index in 0..values.len() {
            for bound in self.parameters[index].bounds.into_iter().filter(|it| it.is_finite()) {
                let mut moved = values.clone();
                moved[index] = bound;
                // A spread of exactly zero is undefined, so the bound is also tried from near by.
                let mut there = evaluator.deviance(&moved)?;
                if !there.is_finite() {
                    moved[index] = bound + (values[index] - bound) * 0.01;
                    there = evaluator.deviance(&moved)?;
                }
                let slack = if self.is_squares { 1e-12 * deviance } else { 1e-4 };
                if there <= deviance + slack && !pinned.contains(&index) {
                    (values, deviance) = (moved, there);
                    pinned.push(index);
                }
            }
        }
        let free: Vec<_> = (0..values.len()).filter(|index| !pinned.contains(index)).collect();
        let (log_likelihood, freedom) =
            (evaluator.log_likelihood(&values)?, self.observations() - free.len() as f64);
        let slopes = LinearFit::of(evaluator.jacobian(&values)?.select_columns(&free));
        let is_edged = self.model.distributions.contains(&"uniform");
        let (mut covariance, mut loose) = match &slopes {
            _ if is_edged || free.is_empty() => (None, Vec::new()),
            Some(slopes) if !slopes.entangled().is_empty() => (None, slopes.entangled().to_vec()),
            Some(slopes) if self.lacks_scale() => {
                (Some(slopes.covariance() * (deviance / freedom)), Vec::new())
            }
            Some(slopes) if self.is_squares || self.has_kinks() && self.counts.is_none() => {
                (Some(slopes.covariance()), Vec::new())
            }
            _ => match curvature(evaluator, &values, &free, slopes.as_ref())?.cholesky() {
                Some(factor) => (Some(factor.inverse()), Vec::new()),
                None => (None, (0..free.len()).collect()),
            },
        };
        let linear = self.linear(|_| true);
        let is_vague = |&at: &usize| {
            let variance = covariance.as_ref().map_or(0.0, |it| it[(at, at)]);
            !linear.contains(&free[at]) && variance.sqrt() > 1e3 * values[free[at]].abs().max(1.0)
        };
        loose.extend((0..free.len()).filter(is_vague));
        let names = |all: &mut dyn Iterator<Item = usize>| {
            all.map(|it| self.parameters[it].name.clone()).collect()
        };
        let verdict = match () {
            _ if !loose.is_empty() => {
                Verdict::NotIdentified(names(&mut loose.iter().map(|&at| free[at])))
            }
            _ if !has_converged => Verdict::NotConverged,
            _ if !pinned.is_empty() => Verdict::OnBound(names(&mut pinned.into_iter())),
            _ => Verdict::Converged,
        };
        covariance.take_if(|_| !verdict.is_usable());
        let entry = |row, column| {
            let [row, column] = [row, column].map(|index| free.iter().position(|&it| it == index));
            Some(covariance.as_ref()?[(row?, column?)])
        };
        let row =
            |row| (0..values.len()).map(|column| entry(row, column).unwrap_or(f64::NAN)).collect();
        Ok(Fit {
            covariance: (0..values.len()).map(row).collect(),
            p: ChiSquared::new(freedom).ok().filter(|_| self.knows_sigma).map(|it| it.sf(deviance)),
            aic: 2.0 * ((values.len() + usize::from(self.lacks_scale())) as f64 - log_likelihood),
            leverages: slopes.filter(|_| self.is_squares).map(|it| (it.rank(), it.leverages())),
            values,
            verdict,
            chi2: deviance,
            freedom,
            log_likelihood,
        })
    }
}

impl Found {
    /// Of two that fit alike, one that converged is the better.
    fn beats(&self, other: &Self) -> bool {
        let slack = 1e-9 * self.deviance.abs();
        self.deviance < other.deviance - slack
            || self.deviance <= other.deviance + slack && !other.has_converged
    }
}

fn solve_linear(evaluator: &mut Evaluator, count: usize) -> Result<Found, Error> {
    let mut values = vec![0.0; count];
    let residuals = evaluator.terms(&values)?.to_vec();
    let fit = LinearFit::of(evaluator.jacobian(&values)?);
    if let Some(fit) = &fit {
        values = fit.solve(&residuals).iter().map(|it| -it).collect();
    }
    Ok(Found { deviance: evaluator.deviance(&values)?, values, has_converged: fit.is_some() })
}

/// The observed information, by differences of the exact gradient.
fn curvature(
    evaluator: &mut Evaluator,
    values: &[f64],
    free: &[usize],
    scores: Option<&LinearFit>,
) -> Result<DMatrix<f64>, Error> {
    let rough = scores.map(LinearFit::covariance);
    let mut information = DMatrix::zeros(free.len(), free.len());
    for (at, &index) in free.iter().enumerate() {
        let usual = values[index].abs().max(0.1);
        let step = 1e-3 * rough.as_ref().map_or(usual, |it| it[(at, at)].sqrt().min(usual));
        for sign in [-1.0, 1.0] {
            let mut moved = values.to_vec();
            moved[index] += sign * step;
            evaluator.terms(&moved)?;
            let gradient: DVector<f64> =
                evaluator.jacobian(&moved)?.select_columns(free).row_sum_tr();
            information.column_mut(at).axpy(-sign / (2.0 * step), &gradient, 1.0);
        }
    }
    Ok((&information + information.transpose()) / 2.0)
}
