//! Linger's helpers that draw and wait, as Tcl commands.
//!
//! They call one another by name, so a user's `proc` of that name wins.

mod blocks;
mod choice;
mod editor;
mod label;
mod masks;
mod messages;
mod questions;
mod rating;
mod sounds;
mod time;
mod trials;
mod typing;

use dwell_experiment::TrialCode;
use dwell_experiment::script::{Helper, Loaded};
use dwell_tcl::{Interp, Result, Value};

pub(crate) use blocks::{Block, blocks, sentence_text};
pub(crate) use label::Label;
pub(crate) use masks::MovingWindow;
pub(crate) use messages::{any_key, cover};
pub(crate) use questions::{judgment, notice, reminder};
pub(crate) use rating::Scale;
pub(crate) use sounds::{file_stem, load_blocks, start_take};
pub(crate) use time::span;
pub(crate) use trials::{hold_while_unstored, item_part};

pub(crate) const ALL: &[&[(&str, Helper)]] = &[
    blocks::HELPERS,
    choice::HELPERS,
    masks::HELPERS,
    messages::HELPERS,
    questions::HELPERS,
    rating::HELPERS,
    sounds::HELPERS,
    time::HELPERS,
    trials::HELPERS,
    typing::HELPERS,
];

/// The trial to log under. An empty code means that nothing is logged.
pub(crate) fn logged_code(interp: &mut Interp, code: &Value) -> Result<Option<TrialCode>> {
    (!code.as_str().is_empty()).then(|| Loaded::of(interp).code(code.as_str())).transpose()
}

/// An item's cell in one of its table's further columns, unless that is empty.
pub(crate) fn item_column(interp: &mut Interp, code: &Value, name: &str) -> Option<String> {
    let mut cells = Loaded::of(interp).item(code.as_str())?.cells.iter();
    cells
        .find(|cell| cell.0.eq_ignore_ascii_case(name) && !cell.1.is_empty())
        .map(|cell| cell.1.clone())
}

/// Calls `clearWindow`, whoever defines it.
pub(crate) fn clear(interp: &mut Interp) -> Result<()> {
    interp.call("clearWindow", &[]).map(drop)
}
