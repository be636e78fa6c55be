//! How long a bot takes and what it answers.
//!
//! Reading times are shifted log-normal, as people's roughly are: they rise with a block's
//! length, and readers differ in their overall speed.

use dwell_experiment::event::Micros;
use rand::prelude::*;
use rand_distr::StandardNormal;

use super::{BotProfile, Effect};
use crate::booth::{Cue, InputKind, Key};
use crate::scene::Point;

/// No reading time is shorter, in milliseconds.
const FLOOR: f64 = 150.0;
/// The median time above the floor is `BASE + PER_CHARACTER × length`, in milliseconds.
const BASE: f64 = 130.0;
const PER_CHARACTER: f64 = 16.0;
/// Standard deviations on the log scale.
const BETWEEN_READERS: f64 = 0.2;
const WITHIN_READER: f64 = 0.35;
const ACCURACY: f64 = 0.9;
/// Its share of wrong choices in the maze and in lexical decision.
const SLIPS: f64 = 0.03;
/// The clicks after which it takes them all back.
const MOST_CLICKS: usize = 12;

pub(super) struct Reader {
    rng: StdRng,
    slowness: f64,
    profile: BotProfile,
    /// The places that it has clicked in this task and not yet clicked again.
    clicked: Vec<Point>,
    is_undoing: bool,
}

impl Reader {
    pub(super) fn new(mut rng: StdRng, profile: BotProfile) -> Self {
        let slowness = (BETWEEN_READERS * rng.sample::<f64, _>(StandardNormal)).exp();
        Self { rng, slowness, profile, clicked: Vec::new(), is_undoing: false }
    }

    /// Forgets the task that it was clicking through.
    pub(super) fn rest(&mut self) {
        self.clicked.clear();
    }

    /// How long it takes to act on a cue; `None` if there is nothing to do.
    pub(super) fn delay(&mut self, cue: &Cue) -> Option<Micros> {
        if !matches!(cue, Cue::Bound { targets: [_, ..], .. }) {
            self.rest();
        }
        let (median, added) = match *cue {
            Cue::Nothing | Cue::Bound { keys: [], targets: [] } => return None,
            Cue::Start(_) | Cue::Bound { .. } => (350.0, 0.0),
            Cue::Message(text) => (300.0 + 20.0 * text.chars().count().min(400) as f64, 0.0),
            Cue::Answer { .. } => (1300.0, 0.0),
            Cue::Typing => (900.0, 0.0),
            Cue::Block { code, text, tag, .. } => {
                let applies = |it: &&Effect| {
                    it.tag == tag && code.is_some_and(|code| code.condition == it.condition)
                };
                let added =
                    self.profile.effects.iter().filter(applies).map(|effect| effect.millis).sum();
                (BASE + PER_CHARACTER * text.chars().count() as f64, added)
            }
        };
        let noise = (WITHIN_READER * self.rng.sample::<f64, _>(StandardNormal)).exp();
        let millis = (FLOOR + median * self.slowness * noise + added).max(FLOOR);
        Some(Micros((millis * 1e3) as i64))
    }

    /// What it does about a cue, in order.
    pub(super) fn act(&mut self, cue: &Cue) -> Vec<InputKind> {
        let tap = |name: &str| vec![InputKind::Press(Key::named(name))];
        match *cue {
            Cue::Nothing => Vec::new(),
            Cue::Block { slip: Some(key), .. }
                if !self.profile.is_careful && self.rng.random_bool(SLIPS) =>
            {
                tap(key)
            }
            Cue::Start(key) | Cue::Block { key, .. } => tap(key),
            Cue::Message(_) => tap("space"),
            Cue::Answer { right, wrong } => {
                let is_right =
                    wrong.is_empty() || (!right.is_empty() && self.rng.random_bool(ACCURACY));
                if is_right { right } else { wrong }
                    .choose(&mut self.rng)
                    .map_or_else(Vec::new, |key| tap(key))
            }
            // Forms ask for numbers as often as for words, and scripts do arithmetic on them.
            Cue::Typing => {
                let key = Key { text: self.rng.random_range(18..66).to_string(), ..Key::default() };
                [vec![InputKind::Press(key)], tap("Return")].concat()
            }
            Cue::Bound { keys, targets } => {
                let choices = (keys.len() + targets.len()).max(1);
                // What ends a task is usually a key, or the figure that was bound last.
                let index = if targets.len() > 4 && self.rng.random_bool(0.3) {
                    Some(self.rng.random_range(0..=keys.len()))
                        .filter(|&it| it < keys.len())
                        .unwrap_or(choices - 1)
                } else {
                    self.rng.random_range(0..choices)
                };
                if let Some(key) = keys.get(index) {
                    return [InputKind::Press, InputKind::Release]
                        .map(|kind| kind(Key::named(key)))
                        .into();
                }
                let click =
                    |at| [true, false].map(|down| InputKind::Button { button: 1, down, at });
                let place = targets.get(index - keys.len()).map(|&at| self.click_or_undo(at));
                place.into_iter().flat_map(click).collect()
            }
        }
    }

    /// A grid may accept just so many marked cells. Clicks at random would leave half of them
    /// marked for ever, so it goes back to none now and then.
    fn click_or_undo(&mut self, place: Point) -> Point {
        self.is_undoing |= self.clicked.len() >= MOST_CLICKS;
        let undone = self.clicked.pop_if(|_| self.is_undoing);
        self.is_undoing = undone.is_some();
        undone.unwrap_or_else(|| {
            self.clicked.push(place);
            place
        })
    }
}

#[cfg(test)]
mod tests {
    use dwell_experiment::TrialCode;

    use super::*;

    fn times(text: &str, condition: &str) -> Vec<i64> {
        let effect = Effect { condition: "b".into(), tag: "verb".into(), millis: 80.0 };
        let mut reader = Reader::new(
            StdRng::seed_from_u64(5),
            BotProfile { effects: vec![effect], ..BotProfile::default() },
        );
        let code = TrialCode { condition: condition.into(), ..TrialCode::default() };
        let cue = Cue::Block { key: "space", slip: None, code: Some(&code), text, tag: "verb" };
        let mut times: Vec<_> = (0..1001).map(|_| reader.delay(&cue).unwrap().millis()).collect();
        times.sort_unstable();
        times
    }

    #[test]
    fn reading_times_are_plausible_skewed_and_longer_for_longer_words() {
        let (short, long) = (times("the", "a"), times("photographer", "a"));
        assert!((250..450).contains(&short[500]), "{}", short[500]);
        assert!(long[500] > short[500] + 80);
        assert!(short[950] - short[500] > (short[500] - short[50]) * 3 / 2);
    }

    #[test]
    fn an_effect_adds_its_time_in_its_condition_only() {
        assert_eq!(times("ran", "b")[500] - times("ran", "a")[500], 80);
    }
}
