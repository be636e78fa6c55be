//! Studies, their lists and orders, and the files that record them.
//!
//! A [`Study`] is a folder held in memory. Its [`Design`] says how many lists it has, and a
//! [`Plan`] is one subject's trials. What happens in a session is a series of [`event::Event`]s,
//! from which [`results`] derives the .dat, .itm and CSV files.

mod diagnostic;
mod encoding;
pub mod event;
pub mod fiat;
pub mod items;
mod lab_defaults;
pub mod memory;
mod order;
mod plan;
pub mod prefs;
pub mod results;
pub mod script;
pub mod sheet;
mod study;
mod trial;

pub use diagnostic::{Diagnostic, Diagnostics, Severity};
pub use encoding::{Decoded, Encoding, EncodingError};
pub use plan::{Design, Plan};
pub use study::{Study, StudyError};
pub use trial::{Side, Subject, TrialCode};
