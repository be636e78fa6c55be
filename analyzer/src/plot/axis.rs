//! An axis's range and its ticks.

/// More than this many cannot be told apart.
const MAX_TICKS: f64 = 60.0;

#[derive(Clone, Debug, Default)]
pub(crate) struct Axis {
    pub(crate) label: String,
    pub(crate) range: [f64; 2],
    /// Each with its text.
    pub(crate) ticks: Vec<(f64, String)>,
}

impl Axis {
    /// Covers some values with a little to spare.
    pub(crate) fn around(label: &str, [low, high]: [f64; 2]) -> Self {
        let spare = if high > low { (high - low) * 0.05 } else { low.abs().max(1.0) * 0.05 };
        Self::numeric(label, [low - spare, high + spare], None)
    }

    /// Ticks are at multiples of `step`, or else of a round number.
    pub(crate) fn numeric(label: &str, range @ [low, high]: [f64; 2], step: Option<f64>) -> Self {
        let step = step.filter(|step| (high - low) / step <= MAX_TICKS).unwrap_or_else(|| {
            let least = (high - low) / 8.0;
            let decade = 10_f64.powf(least.log10().floor());
            decade * [1.0, 2.0, 5.0].into_iter().find(|it| it * decade >= least).unwrap_or(10.0)
        });
        let is_whole = |decimals: &i32| {
            let scaled = step * 10_f64.powi(*decimals);
            (scaled - scaled.round()).abs() < 1e-6 * scaled
        };
        let decimals = (0..7).find(is_whole).filter(|_| step < 1e7);
        let tick = |multiple: i64| {
            let value = multiple as f64 * step;
            let text = match decimals {
                Some(decimals) => format!("{value:.*}", decimals as usize),
                None => format!("{:e}", value as f32),
            };
            (value, text.replace('-', "−"))
        };
        let multiples = (low / step - 1e-9).ceil() as i64..=(high / step + 1e-9).floor() as i64;
        let ticks = multiples.take(MAX_TICKS as usize + 1).map(tick).collect();
        Self { label: label.to_owned(), range, ticks }
    }

    /// A tick at each whole number from `first` on.
    pub(crate) fn listed(label: &str, first: f64, names: Vec<String>, pads: [f64; 2]) -> Self {
        let last = first + names.len().saturating_sub(1) as f64;
        let every = names.len().div_ceil(MAX_TICKS as usize).max(1);
        let ticks = names.into_iter().enumerate().map(|(at, name)| (first + at as f64, name));
        let range = [first - pads[0], f64::max(last + pads[1], first - pads[0] + 0.1)];
        Self { label: label.to_owned(), range, ticks: ticks.step_by(every).collect() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ticks(range: [f64; 2], step: Option<f64>) -> String {
        let texts: Vec<_> =
            Axis::numeric("", range, step).ticks.into_iter().map(|it| it.1).collect();
        texts.join(" ")
    }

    #[test]
    fn ticks_are_round_and_never_too_many() {
        assert_eq!(ticks([-30.0, 70.0], None), "−20 0 20 40 60");
        assert_eq!(ticks([0.1, 0.3], None), "0.10 0.15 0.20 0.25 0.30");
        assert_eq!(ticks([0.0, 0.5], Some(0.25)), "0.00 0.25 0.50");
        assert_eq!(ticks([0.0, 4e9], Some(1e-9)), ticks([0.0, 4e9], None));
    }
}
