//! Following the wall clock when it jumps, as when it is corrected or the computer has slept.

use dwell_experiment::event::Micros;
use dwell_proto::AlertKind;

use super::{Cause, Change, Lab};

impl Lab {
    /// Logs a jump that led to `now`, and sees that it makes no booth seem silent or stalled.
    pub(crate) fn step_clock(&mut self, now: Micros, step: Micros) {
        self.record(&Cause { at: now, by: String::new() }, Change::ClockStepped(step));
        let shift = |time: &mut Micros| *time = *time + step;
        self.contacts.values_mut().map(|contact| &mut contact.at).for_each(shift);
        let passing = &mut self.passing;
        passing.first_tick.iter_mut().for_each(shift);
        passing.reports.values_mut().flat_map(|report| &mut report.at).for_each(shift);
        passing.followed.values_mut().flat_map(|followed| &mut followed.active).for_each(shift);
        passing
            .comparisons
            .values_mut()
            .flatten()
            .flat_map(|one| &mut one.underway)
            .for_each(shift);
        passing.alerts.times().for_each(shift);
        // Booths that were to begin together measured their offsets from the old time.
        passing.gates.clear();
        self.summon_all();
        let message = format!(
            "the coordinator's clock has jumped {}; `lab_us` jumps with it, and reading times are unaffected",
            offset_in_words(step, "forward", "back")
        );
        self.alert(now, AlertKind::Clock, "", None, &message);
    }
}

/// As in `3 days forward`.
pub(super) fn offset_in_words(offset: Micros, positive: &str, negative: &str) -> String {
    let direction = if offset.0 < 0 { negative } else { positive };
    let seconds = (offset.0 as f64 / 1e6).abs();
    let (amount, unit) = match seconds {
        ..120.0 => (seconds, "seconds"),
        ..7200.0 => (seconds / 60.0, "minutes"),
        ..172_800.0 => (seconds / 3600.0, "hours"),
        _ => (seconds / 86_400.0, "days"),
    };
    format!("{amount:.0} {unit} {direction}")
}
