//! All that is reported of one fit. Its JSON is also the format of a saved fit.

use std::collections::BTreeMap;

use dwell_experiment::Encoding;
use dwell_stats::Expr;
use dwell_stats::fit::{self, Curve, Fit, Posterior, Problem, Spread, Verdict};
use serde::{Deserialize, Serialize};

use crate::Error;

const FORMAT: u32 = 1;

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Outcome {
    format: u32,
    pub formula: String,
    pub status: String,
    /// Why there are no estimates.
    pub failure: Option<String>,
    pub warnings: Vec<String>,
    pub n: usize,
    pub parameters: Vec<Estimate>,
    pub fixed: BTreeMap<String, f64>,
    pub is_least_squares: bool,
    pub chi2: Option<f64>,
    pub df: Option<f64>,
    pub p: Option<f64>,
    pub log_likelihood: Option<f64>,
    pub aic: Option<f64>,
    covariance: Vec<Vec<Option<f64>>>,
    rank: Option<usize>,
    leverages: Vec<f64>,
    /// Of each predictor, in the order of the formula.
    ranges: Vec<(String, [f64; 2])>,
    outcome_range: Option<[f64; 2]>,
    pub level: Option<f64>,
    pub mcmc: Option<Sampling>,
    pub evidence: Vec<Candidate>,
    pub components: Option<usize>,
    pub grid: Vec<GridPoint>,
    pub answers: Vec<Answer>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Estimate {
    pub name: String,
    pub estimate: Option<f64>,
    pub se: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub profile: Option<[Option<f64>; 2]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bootstrap: Option<Draws>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub posterior: Option<Marginal>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Draws {
    pub mean: f64,
    pub sd: f64,
    pub interval: [f64; 2],
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Marginal {
    #[serde(flatten)]
    pub draws: Draws,
    pub mode: f64,
    pub r_hat: Option<f64>,
    pub ess: f64,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Sampling {
    pub draws: usize,
    pub converged: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Candidate {
    pub components: Option<usize>,
    pub log_z: f64,
    pub error: f64,
    /// Among the candidates, if all were as likely before.
    pub probability: f64,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct GridPoint {
    pub chi2: Option<f64>,
    pub values: Vec<f64>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Answer {
    pub question: String,
    pub values: Vec<f64>,
}

impl Outcome {
    pub(super) fn new(
        formula: &Expr,
        problem: &Problem,
        fit: &Fit,
        fixed: BTreeMap<String, f64>,
    ) -> Self {
        let trusted =
            |value: f64| Some(value).filter(|it| it.is_finite() && fit.verdict.is_usable());
        let estimate = |(index, it): (usize, &fit::Parameter)| Estimate {
            name: it.name.clone(),
            estimate: trusted(fit.values[index]),
            se: fit.se(index),
            ..Estimate::default()
        };
        let mut outcome = Self {
            format: FORMAT,
            formula: formula.to_string(),
            status: fit.verdict.to_string(),
            n: problem.outcomes().len(),
            parameters: problem.parameters().iter().enumerate().map(estimate).collect(),
            fixed,
            is_least_squares: problem.is_least_squares(),
            chi2: trusted(fit.chi2),
            df: trusted(fit.freedom).filter(|_| !problem.outcomes().is_empty()),
            p: fit.p.and_then(trusted),
            log_likelihood: trusted(fit.log_likelihood),
            aic: trusted(fit.aic),
            covariance: fit
                .covariance
                .iter()
                .map(|row| row.iter().copied().map(trusted).collect())
                .collect(),
            rank: fit.leverages.as_ref().map(|it| it.0),
            leverages: fit.leverages.as_ref().map(|it| it.1.clone()).unwrap_or_default(),
            ranges: problem
                .predictors()
                .filter_map(|(name, column)| Some((name.to_owned(), range(column)?)))
                .collect(),
            outcome_range: range(problem.outcomes()),
            ..Self::default()
        };
        outcome.judge(fit);
        outcome
    }

    fn judge(&mut self, fit: &Fit) {
        let ended =
            self.parameters.iter().zip(&fit.values).map(|(it, &value)| {
                format!("{}={}", it.name, crate::layout::significant(value, 6))
            });
        let ended = ended.collect::<Vec<_>>().join(",");
        match &fit.verdict {
            Verdict::Converged => {}
            Verdict::OnBound(names) => self.warnings.push(format!(
                "{} ended on a bound, and so has no standard error; the others' errors take it as fixed there",
                names.join(" and ")
            )),
            Verdict::NotIdentified(names) => {
                let hint = if self.ranges.is_empty() && self.is_least_squares { " (no name in the model is a column)" } else { "" };
                self.failure = Some(format!(
                    "the fit is not identified: other values of {} fit as well{hint}. Hold some with --fix, simplify the model, or try another --start. The search ended at {ended}",
                    names.join(", ")
                ));
            }
            _ => self.failure = Some(format!("the fit did not converge; try another --start, or --bounds. The search ended at {ended}")),
        }
    }

    pub(super) fn failed(formula: &Expr, n: usize, cause: &Error) -> Self {
        let (status, failure) = (format!("failed: {cause}"), Some(cause.to_string()));
        Self { format: FORMAT, formula: formula.to_string(), status, failure, n, ..Self::default() }
    }

    pub(super) fn load(path: &str, bytes: &[u8]) -> Result<Self, Error> {
        let text = Encoding::decode(bytes, None).map_err(|cause| Error::file(path, cause))?.text;
        let unread = |cause: serde_json::Error| {
            Error::line(
                path,
                cause.line().saturating_sub(1),
                format!("it is not a saved fit ({cause})"),
            )
        };
        match serde_json::from_str::<Self>(&text).map_err(unread)? {
            Self { format: 0, .. } => Err(Error::file(path, "it is not a fit that --save wrote")),
            Self { format: FORMAT, failure: Some(_), .. } => {
                Err(Error::file(path, "this fit failed, so it has no estimates"))
            }
            saved @ Self { format: FORMAT, .. } => Ok(saved),
            _ => Err(Error::file(path, "a newer Dwell saved this fit; upgrade to read it")),
        }
    }

    pub(super) fn estimates(&self) -> Vec<(String, f64)> {
        self.parameters.iter().filter_map(|it| Some((it.name.clone(), it.estimate?))).collect()
    }

    /// Questions a saved fit.
    pub(super) fn asked_again(mut self, questions: &[String]) -> Result<Self, Error> {
        if !questions.is_empty() {
            let formula =
                Expr::parse(&self.formula).map_err(|cause| Error::Query(cause.to_string()))?;
            let values = self.estimates().into_iter().chain(self.fixed.clone()).collect();
            let curve = Curve::new(
                &formula,
                &values,
                self.components,
                &self.ranges,
                self.outcome_range.unwrap_or_default(),
            );
            self.answers.clear();
            curve.and_then(|curve| self.ask(&curve, questions))?;
        }
        Ok(self)
    }

    pub(super) fn ask(&mut self, curve: &Curve, questions: &[String]) -> Result<(), fit::Error> {
        for question in questions {
            let question = Expr::parse(question)
                .map_err(|cause| fit::Error::Model(format!("in --ask: {cause}")))?;
            let values = curve.answer(&question)?;
            if values.is_empty() {
                self.warnings.push(format!("{question} has no finite answer for this fit"));
            }
            self.answers.push(Answer { question: question.to_string(), values });
        }
        Ok(())
    }

    pub(super) fn add_profiles(&mut self, profiles: Vec<[Option<f64>; 2]>) {
        self.parameters
            .iter_mut()
            .zip(profiles)
            .for_each(|(it, profile)| it.profile = Some(profile));
    }

    pub(super) fn add_bootstrap(&mut self, spreads: &[Spread], failures: usize) {
        self.parameters
            .iter_mut()
            .zip(spreads)
            .for_each(|(it, &spread)| it.bootstrap = Some(spread.into()));
        if failures > 0 {
            self.warnings.push(format!(
                "{failures} of the bootstrap's refits did not converge, and are left out"
            ));
        }
    }

    pub(super) fn add_posterior(&mut self, posterior: &Posterior) {
        for ((it, &(spread, r_hat, ess)), &mode) in
            self.parameters.iter_mut().zip(&posterior.parameters).zip(&posterior.mode)
        {
            it.posterior = Some(Marginal {
                draws: spread.into(),
                mode,
                r_hat: r_hat.is_finite().then_some(r_hat),
                ess,
            });
        }
        self.mcmc = Some(Sampling { draws: posterior.draws, converged: posterior.has_converged });
        if !posterior.has_converged {
            let advice = "do not report the posterior, but raise --budget or narrow the priors";
            self.warnings.push(format!(
                "the budget ended before R-hat and the effective sample size sufficed; {advice}"
            ));
        }
    }
}

impl From<Spread> for Draws {
    fn from(Spread { mean, sd, interval, .. }: Spread) -> Self {
        Self { mean, sd, interval }
    }
}

impl From<(f64, Vec<f64>)> for GridPoint {
    fn from((chi2, values): (f64, Vec<f64>)) -> Self {
        Self { chi2: chi2.is_finite().then_some(chi2), values }
    }
}

/// Of the finite values, if there are any.
pub(super) fn range(values: &[f64]) -> Option<[f64; 2]> {
    let finite = values.iter().filter(|it| it.is_finite()).map(|&it| [it; 2]);
    finite.reduce(|[low, high], [it, _]| [low.min(it), high.max(it)])
}
