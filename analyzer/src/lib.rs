//! Analysis, on files and on the log.
//!
//! A [`ConditionFile`] and some [`Flags`] make one of Lingalyzer's analyses, and [`analyze`] runs
//! it on files. A [`Question`] is an ANOVA, a mixed model, a fit or a report. A [`Remote`] sends either
//! to the [`service`], which runs the same engine on a study's sessions.

mod anova;
mod codes;
mod collect;
mod conditions;
mod constants;
mod dat;
mod engine;
mod error;
mod fit;
mod flags;
mod formula;
mod frame;
mod graph;
mod layout;
mod mixed;
mod number;
mod order;
mod output;
mod plot;
mod query;
mod question;
mod remote;
mod report;
mod screen;
mod script;
mod service;
mod table;
mod tally;
mod wording;

pub use anova::AnovaQuery;
pub use constants::ConstantsQuery;
pub use engine::analyze;
pub use error::Error;
pub use fit::FitQuery;
pub use flags::{Flags, UsageError};
pub use graph::Graph;
pub use mixed::MixedQuery;
pub use question::Question;
pub use remote::Remote;
pub use report::ReportQuery;
pub use script::ConditionFile;
pub use service::{Selection, Sessions, follow, service};
