//! Is this booth fit to run? Each test gives findings, and each fault comes with its remedy.

mod network;
#[cfg(feature = "window")]
pub(crate) mod screen;
#[cfg(feature = "devices")]
mod sound;

use std::thread;
use std::time::Duration;

use dwell_experiment::Severity;
use dwell_experiment::event::Micros;

use crate::clock;
use crate::scene::{Font, Justify, Text};
use crate::text::Typesetter;
pub use network::{coordinator, peer};
#[cfg(feature = "devices")]
pub use sound::sound;

/// What one test showed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Finding {
    /// What was tested.
    pub topic: &'static str,
    /// What was found.
    pub text: String,
    /// Unless all is well: how bad it is, and how to mend it.
    pub trouble: Option<(Severity, String)>,
}

impl Finding {
    /// All is well, until [`Self::unless`] says otherwise.
    pub fn new(topic: &'static str, text: impl ToString) -> Self {
        Self { topic, text: text.to_string(), trouble: None }
    }

    /// Adds a trouble if the test fails and there is none yet.
    #[must_use]
    pub fn unless(mut self, passes: bool, severity: Severity, remedy: &str) -> Self {
        self.trouble = self.trouble.or((!passes).then(|| (severity, remedy.into())));
        self
    }
}

/// Whether the stock fonts are here, and one for each of the commonest scripts.
pub fn fonts() -> [Finding; 2] {
    const SCRIPTS: [(&str, &str); 9] = [
        ("Cyrillic", "ж"),
        ("Greek", "λ"),
        ("Arabic", "ع"),
        ("Hebrew", "ש"),
        ("Devanagari", "क"),
        ("Thai", "ก"),
        ("Chinese", "猫"),
        ("Japanese", "ね"),
        ("Korean", "한"),
    ];
    let mut typesetter = Typesetter::new();
    let faces = ["courier", "helvetica", "times"]
        .map(|family| typesetter.face(&Font::plain(family, 24)).family);
    let mut is_missing = |sample: &str| {
        let text = Text {
            content: sample.into(),
            font: Font::plain("helvetica", 24),
            wrap: None,
            justify: Justify::Start,
            right_to_left: false,
        };
        !typesetter.measure(&text).missing.is_empty()
    };
    let missing: Vec<_> = SCRIPTS.iter().filter(|it| is_missing(it.1)).map(|it| it.0).collect();
    let coverage = if missing.is_empty() {
        format!("all of {} scripts can be drawn", SCRIPTS.len())
    } else {
        format!("no font has {}", missing.join(", "))
    };
    [
        Finding::new("Fonts", faces.join(", ")).unless(
            faces.iter().all(|face| !face.starts_with("DejaVu")),
            Severity::Warning,
            "install fonts-liberation, or text will be wider here than in other booths",
        ),
        Finding::new("Scripts", coverage).unless(
            missing.is_empty(),
            Severity::Warning,
            "for studies in those, install fonts-noto-core and fonts-noto-cjk",
        ),
    ]
}

/// How finely the clock ticks, and how promptly a sleeping thread is woken.
pub fn clock() -> Finding {
    const NAP: Micros = Micros::from_millis(5);
    let tick = |_| {
        let start = clock::now();
        std::iter::repeat_with(clock::now).find(|&now| now > start).map(|now| now - start)
    };
    let tick = (0..100).filter_map(tick).min().unwrap_or_default();
    let lateness = |_| {
        let start = clock::now();
        thread::sleep(Duration::from_micros(NAP.0.unsigned_abs()));
        clock::now() - start - NAP
    };
    let late = percentile((0..100).map(lateness).collect(), 95);
    Finding::new("Clock", format!("it ticks every {} µs, and 95% of wake-ups are within {}", tick.0, millis(late)))
        .unless(tick < Micros(100), Severity::Error, "choose a finer clock source, such as tsc or hpet")
        .unless(late < Micros(2000), Severity::Warning, "presses may be stamped that late; close other programs, and use neither a virtual machine nor battery power")
}

fn percentile(mut times: Vec<Micros>, percent: usize) -> Micros {
    times.sort_unstable();
    times.get(times.len() * percent / 100).copied().unwrap_or_default()
}

fn millis(time: Micros) -> String {
    format!("{:.1} ms", time.0 as f64 / 1e3)
}
