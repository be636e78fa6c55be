//! A model that something other than a formula computes.

use super::Error;

/// A user's program. Its derivatives are taken by differences.
pub trait External: Send + Sync {
    /// A prediction for each row; or, for a problem without data, one log-probability.
    fn evaluate(&self, parameters: &[f64]) -> Result<Vec<f64>, Error>;
}
