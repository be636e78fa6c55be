//! The flags of `dwell fit`, which are also the keys of its JSON question.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::frame::Rows;

/// The options of `dwell fit`.
#[derive(Clone, Debug, Default, clap::Args, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[command(next_help_heading = "Model")]
pub struct FitQuery {
    /// As in 'y ~ a * exp(-x/tau)', 'y ~ gauss(x) + line(x)' or 'rt ~ exgauss()'
    #[arg(long, short, value_name = "FORMULA", allow_hyphen_values = true)]
    pub(super) model: Option<String>,
    /// List the named models and distributions
    #[arg(long, exclusive = true)]
    #[serde(skip)]
    pub(super) list: bool,
    /// Starting values [default: found by a search]
    #[arg(long, value_name = "P=V,…", value_delimiter = ',')]
    pub(super) start: Vec<String>,
    /// Hold parameters at these values
    #[arg(long, value_name = "P=V,…", value_delimiter = ',')]
    pub(super) fix: Vec<String>,
    /// Keep parameters within limits; either may be left out
    #[arg(long, value_name = "P=LOW:HIGH,…", value_delimiter = ',')]
    pub(super) bounds: Vec<String>,
    /// Each row's known standard error: a column, a number or a formula
    #[arg(long, value_name = "COLUMN", group = "weights")]
    pub(super) sigma: Option<String>,
    /// One over each row's known variance
    #[arg(long, value_name = "COLUMN", group = "weights")]
    pub(super) inverse_variance: Option<String>,
    /// How many observations each row stands for
    #[arg(long, value_name = "COLUMN", group = "weights")]
    pub(super) count: Option<String>,
    /// Fit each group apart, and print one CSV table
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub(super) by: Vec<String>,
    /// Search by Nelder and Mead's simplex, in place of derivatives
    #[arg(long)]
    pub(super) simplex: bool,
    /// An INI file of the lab's own constants
    #[arg(long = "constants", value_name = "FILE", env = "DWELL_CONSTANTS")]
    #[serde(skip)]
    pub(super) constants_file: Option<String>,
    #[arg(skip)]
    pub(super) constants: BTreeMap<String, f64>,
    /// The count that a saved fit chose for its `repeat`.
    #[arg(skip)]
    pub(super) components: Option<usize>,
    /// Have this program compute the model, or with no table a log-probability
    #[arg(long, value_name = "PROGRAM", requires = "start")]
    #[serde(skip)]
    pub(super) exec: Option<String>,
    /// An argument for that program
    #[arg(long, value_name = "WORD", requires = "exec", allow_hyphen_values = true)]
    #[serde(skip)]
    pub(super) exec_arg: Vec<String>,
    /// How long it may take over one answer
    #[arg(long, value_name = "SECONDS", default_value_t = 10)]
    #[serde(skip)]
    pub(super) exec_timeout: u64,

    /// Add profile intervals
    #[arg(long, help_heading = "Uncertainty")]
    pub(super) profile: bool,
    /// Add intervals from so many refits to resampled rows
    #[arg(long, value_name = "N", help_heading = "Uncertainty")]
    pub(super) bootstrap: Option<usize>,
    /// Refit with parameters held at each point of a grid
    #[arg(
        long,
        value_name = "P=LOW:HIGH:COUNT,…",
        value_delimiter = ',',
        help_heading = "Uncertainty"
    )]
    pub(super) grid: Vec<String>,
    /// For --mcmc and --evidence, as in 'width=normal(40, 10, low = 0)'
    #[arg(long, value_name = "P=PRIOR", help_heading = "Uncertainty")]
    pub(super) prior: Vec<String>,
    /// Sample the posterior
    #[arg(long, help_heading = "Uncertainty")]
    pub(super) mcmc: bool,
    /// The effective sample size that is enough [default: 1000]
    #[arg(long, value_name = "N", requires = "mcmc", help_heading = "Uncertainty")]
    pub(super) ess: Option<usize>,
    /// The most draws to make [default: 1000000]
    #[arg(long, value_name = "N", requires = "mcmc", help_heading = "Uncertainty")]
    pub(super) budget: Option<usize>,
    /// Estimate the evidence by nested sampling, and choose the count in repeat(1:3, …)
    #[arg(long, help_heading = "Uncertainty")]
    pub(super) evidence: bool,
    /// Its live points [default: 400]
    #[arg(long, value_name = "N", requires = "evidence", help_heading = "Uncertainty")]
    pub(super) live_points: Option<usize>,
    /// The coverage of intervals [default: 0.95]
    #[arg(long, help_heading = "Uncertainty")]
    pub(super) level: Option<f64>,
    /// For all that is drawn at random
    #[arg(long, default_value_t, help_heading = "Uncertainty")]
    pub(super) seed: u64,

    /// A question for the fitted curve, as in 'solve(0.5)', 'integral(0, 10)' or 'maximum()'
    #[arg(long, value_name = "QUESTION", help_heading = "Results")]
    pub(super) ask: Vec<String>,
    /// Draw the data, the fit and the residuals
    #[arg(long, value_name = "FILE.svg|png", help_heading = "Results")]
    pub(crate) plot: Option<String>,
    /// Keep the fit as JSON
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    pub(crate) save: Option<String>,
    /// Take up a saved fit: to question it, or with a table, to start from it
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    #[serde(skip)]
    pub(super) load: Option<String>,
    /// Print JSON
    #[arg(long, help_heading = "Results")]
    pub(super) json: bool,
    #[command(flatten)]
    pub(crate) rows: Rows,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_question_to_the_service_can_name_no_program_and_no_file_to_read() {
        for key in ["exec", "exec_arg", "load", "constants_file"] {
            let question = serde_json::from_str::<FitQuery>(&format!("{{\"{key}\": \"x\"}}"));
            assert!(question.unwrap_err().to_string().contains("unknown field"), "{key}");
        }
    }
}
