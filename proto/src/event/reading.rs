//! The recorder's readings to and from the wire.

use dwell_experiment::event::{Micros, Reading, Verdict};

use super::{from_wire, to_wire};
use crate::v1;

pub(super) const VERDICTS: [(Verdict, v1::Verdict); 3] = [
    (Verdict::Kept, v1::Verdict::Kept),
    (Verdict::Flagged, v1::Verdict::Flagged),
    (Verdict::Skipped, v1::Verdict::Skipped),
];

impl From<Reading> for v1::Reading {
    fn from(reading: Reading) -> Self {
        let cell = |(name, value)| v1::reading::Cell { name, value };
        Self {
            stimulus: reading.stimulus,
            attempt: reading.attempt,
            verdict: to_wire(&VERDICTS, reading.verdict),
            cells: reading.cells.into_iter().map(cell).collect(),
            starting: reading.started.start.0,
            started: reading.started.end.0,
            showing: reading.shown.start.0,
            shown: reading.shown.end.0,
            stopped: reading.stopped.0,
        }
    }
}

impl From<v1::Reading> for Reading {
    fn from(wire: v1::Reading) -> Self {
        Self {
            stimulus: wire.stimulus,
            attempt: wire.attempt,
            // A verdict from a later version deserves a second look.
            verdict: from_wire(&VERDICTS, wire.verdict).unwrap_or(Verdict::Flagged),
            cells: wire.cells.into_iter().map(|cell| (cell.name, cell.value)).collect(),
            started: Micros(wire.starting)..Micros(wire.started),
            shown: Micros(wire.showing)..Micros(wire.shown),
            stopped: Micros(wire.stopped),
        }
    }
}
