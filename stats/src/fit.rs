//! Fitting curves and distributions.
//!
//! A formula is compiled once into a graph of arithmetic, from which exact derivatives are built. A
//! named model is only a function in it, and so is a distribution of errors. A [`Problem`] is such
//! a graph with its data; all else is a method of that.

mod curve;
mod external;
mod graph;
mod intervals;
mod least_squares;
mod likelihood;
mod linear;
mod mcmc;
mod model;
mod nested;
mod prior;
mod problem;
mod solve;
mod starts;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64};

pub use curve::Curve;
pub use external::External;
pub use intervals::Spread;
use linear::LinearFit;
pub use mcmc::Posterior;
pub use model::{Definition, component_counts, definitions};
pub use nested::Evidence;
pub use prior::Prior;
pub use problem::{Parameter, Problem, Setup, Weighting};
pub use solve::{Fit, Method, Verdict};

pub use crate::error::Error;

fn invalid<T>(cause: impl Into<String>) -> Result<T, Error> {
    Err(Error::Model(cause.into()))
}

/// Lets another thread follow the work and stop it. Clones share it.
#[derive(Clone, Debug, Default)]
pub struct Watch {
    /// Set it to stop.
    pub stop: Arc<AtomicBool>,
    /// About how often a model has been evaluated.
    pub evaluations: Arc<AtomicU64>,
}
