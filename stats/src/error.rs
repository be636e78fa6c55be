//! Why a model cannot be fitted.

use crate::ColumnError;

/// Why there is no fit. One that merely went badly says so itself.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The formula, an option or a user's program is at fault.
    #[error("{0}")]
    Model(String),
    /// This row, counted from 0, does not suit the model.
    #[error("{0}")]
    Row(String, usize),
    /// A column cannot be computed.
    #[error(transparent)]
    Column(#[from] ColumnError),
    /// The caller said to stop.
    #[error("the fit was stopped")]
    Stopped,
}

impl Error {
    pub(crate) fn model(cause: impl Into<String>) -> Self {
        Self::Model(cause.into())
    }
}
