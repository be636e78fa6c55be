//! FIAT 1.2, the table format of the Aesop recorder's control files and logs.
//!
//! A [`Table`] is any such file. A [`Control`] is what one asks of the recorder, and [`log`]
//! derives the recorder's log from a session's events.

mod control;
mod escapes;
mod log;
mod read;
#[cfg(test)]
mod tests;
mod write;

pub use control::{Control, Label, Passage, Stimulus};
pub(crate) use control::{files_of, is_control_file, lone_control_file};
pub use log::{Placement, date_code, log, utc_offset};
pub use read::{Cells, Row, Table};
