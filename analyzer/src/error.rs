//! Why an analysis stopped.

use std::fmt::Display;
use std::io;

use dwell_experiment::{Diagnostic, Severity};

/// Why an analysis stopped. Results of the steps before it have been written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A condition file, data file or table is at fault.
    #[error("{0}")]
    File(Diagnostic),
    /// A filter, a list of fields or the design of an ANOVA is at fault.
    #[error("{0}")]
    Query(String),
    /// A file could not be read or written.
    #[error("cannot {action} {path}")]
    Io {
        /// `read` or `write`.
        action: &'static str,
        /// As the user named it.
        path: String,
        /// What the system said.
        source: io::Error,
    },
    /// The query ran past its deadline, or nobody waits for it any more.
    #[error("the query took too long and was cut off; simplify it, or run it on exported files")]
    CutOff,
    /// The analyzer service refused or failed.
    #[error(transparent)]
    Service(#[from] dwell_proto::CallError),
}

impl Error {
    pub(crate) fn io(action: &'static str, path: &str, source: io::Error) -> Self {
        Self::Io { action, path: path.to_owned(), source }
    }

    pub(crate) fn file(name: &str, cause: impl Display) -> Self {
        Self::File(Diagnostic::new(Severity::Error, cause.to_string()).in_file(name))
    }

    /// `index` counts the file's lines from 0.
    pub(crate) fn line(name: &str, index: usize, cause: impl Display) -> Self {
        let mut finding = Diagnostic::new(Severity::Error, cause.to_string()).in_file(name);
        finding.line = u32::try_from(index + 1).ok();
        Self::File(finding)
    }
}

impl From<dwell_stats::fit::Error> for Error {
    fn from(error: dwell_stats::fit::Error) -> Self {
        match error {
            dwell_stats::fit::Error::Stopped => Self::CutOff,
            other => Self::Query(other.to_string()),
        }
    }
}
