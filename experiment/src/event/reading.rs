//! What the recorder notes of each attempt at a text.

use std::ops::Range;

use super::Micros;
use crate::fiat::Cells;

/// One attempt at reading a stimulus aloud.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Reading {
    /// Its place in the control file, from 0.
    pub stimulus: u32,
    /// Counted from 0.
    pub attempt: u32,
    /// What became of its take.
    pub verdict: Verdict,
    /// The control file's row, merged with its headers.
    pub cells: Cells,
    /// From the take's first sample until the take was known to be running.
    pub started: Range<Micros>,
    /// From asking for the text to be drawn until its onset.
    pub shown: Range<Micros>,
    /// When the take ended.
    pub stopped: Micros,
}

impl Reading {
    /// The name of an attempt's take, without `.wav`.
    pub fn stem(stimulus: u32, attempt: u32) -> String {
        format!("{stimulus:06}_{attempt}")
    }
}

/// What the experimenter made of a [`Reading`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, strum::VariantNames)]
#[non_exhaustive]
pub enum Verdict {
    /// The take is kept.
    #[default]
    Kept,
    /// It is kept, with a mark.
    Flagged,
    /// It is deleted.
    Skipped,
}
