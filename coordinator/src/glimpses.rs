//! Each booth's latest glimpse of its screen. They bypass the log and its writer.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use dwell_proto::v1::Glimpse;

/// Stations slow down once nobody has looked for this long.
const ATTENTION: Duration = Duration::from_secs(5);

#[derive(Default)]
pub(crate) struct Glimpses(Mutex<State>);

#[derive(Default)]
struct State {
    /// Each with the value that `cursor` had when it came.
    latest: HashMap<String, (u64, Glimpse)>,
    cursor: u64,
    looked_at: Option<Instant>,
}

impl Glimpses {
    /// Returns whether anyone is watching.
    pub(crate) fn put(&self, booth: String, glimpse: Glimpse) -> bool {
        let state = &mut *self.state();
        state.latest.insert(booth, (state.cursor, glimpse));
        state.cursor += 1;
        state.looked_at.is_some_and(|at| at.elapsed() < ATTENTION)
    }

    /// Those that came since an earlier answer, and the cursor for the next call.
    pub(crate) fn since(&self, cursor: u64) -> (HashMap<String, Glimpse>, u64) {
        let mut state = self.state();
        state.looked_at = Some(Instant::now());
        let fresh =
            state.latest.iter().filter(|(_, (came, _))| *came >= cursor || cursor > state.cursor);
        (
            fresh.map(|(booth, (_, glimpse))| (booth.clone(), glimpse.clone())).collect(),
            state.cursor,
        )
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
