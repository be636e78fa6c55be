//! The coordinator's clock, on which the whole lab's events are lined up.

use std::time::{Instant, SystemTime};

use dwell_experiment::event::Micros;

/// A clock that is kept right is slewed, and the monotonic clock with it, so any greater
/// difference between the two is a jump.
const LEAST_STEP: Micros = Micros::from_millis(1000);

/// Since 1970.
pub(crate) fn now() -> Micros {
    Micros(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as i64)
}

/// Reads the wall clock, and notices when it has jumped.
pub(crate) struct Follower {
    wall: Micros,
    monotonic: Instant,
}

impl Follower {
    pub(crate) fn new() -> Self {
        loop {
            let monotonic = Instant::now();
            let wall = now();
            // If the process was stopped between the two readings, they would show a jump.
            if monotonic.elapsed().as_millis() < 100 {
                return Self { wall, monotonic };
            }
        }
    }

    /// The time, and by how much the clock has jumped since it was last read, if it has.
    pub(crate) fn read(&mut self) -> (Micros, Option<Micros>) {
        let last = std::mem::replace(self, Self::new());
        let passed = Micros((self.monotonic - last.monotonic).as_micros() as i64);
        let step = self.wall - last.wall - passed;
        (self.wall, (step.0.saturating_abs() > LEAST_STEP.0).then_some(step))
    }
}
