//! How a participant is doing, worked out event by event.

use std::collections::VecDeque;

use super::responses;
use crate::event::{Event, EventKind, LinkReport, Micros, Response, ResponseKind, Stage};

/// So many of the latest reading times give the pace.
const RECENT_BLOCKS: usize = 20;
/// Nobody reads a word in less.
const UNREAD: Micros = Micros::from_millis(120);
/// Accuracy is judged on the latest answers, once there are enough.
const RECENT_ANSWERS: std::ops::RangeInclusive<usize> = 16..=24;

/// A reason to look in on a participant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Concern {
    /// Three in four of the latest words were not read.
    Mashing,
    /// The latest answers are within five points of what guessing would give.
    AtChance,
}

/// What a session's events so far come to. Practice counts towards the pace only.
#[derive(Clone, Debug, Default)]
pub struct Conduct {
    is_past_practice: bool,
    answered: u32,
    correct: u32,
    times: VecDeque<Micros>,
    /// For each recent answer, by how much it beat a guess.
    edges: VecDeque<f64>,
    /// When the first and the latest trial of this part began, and how many came between.
    trials: Option<(Micros, Micros, u32)>,
    link: Option<LinkReport>,
    concerns: Vec<Concern>,
}

impl Concern {
    /// For the experimenter.
    pub fn words(self) -> &'static str {
        match self {
            Self::Mashing => "keys are being pressed too fast for reading",
            Self::AtChance => "the answers are no better than guesses",
        }
    }
}

impl Conduct {
    /// Takes in the next event. Each concern is returned once, when it arises.
    pub fn note(&mut self, event: &Event) -> Option<Concern> {
        self.follow(event.at, &event.kind);
        let concern = self.respond(&*responses::of_event(event)?);
        concern.filter(|it| !self.concerns.contains(it)).inspect(|&it| self.concerns.push(it))
    }

    /// How many answers were right, and of how many.
    pub fn score(&self) -> (u32, u32) {
        (self.correct, self.answered)
    }

    /// The median of the latest reading times.
    pub fn pace(&self) -> Option<Micros> {
        let mut times = Vec::from(self.times.clone());
        times.sort_unstable();
        times.get(times.len() / 2).copied()
    }

    /// The mean time from one trial to the next, once there have been a few.
    pub fn trial_time(&self) -> Option<Micros> {
        let (first, latest, between) = self.trials.filter(|trials| trials.2 >= 2)?;
        Some(Micros((latest - first).0 / i64::from(between)))
    }

    /// How the partner's voice last arrived.
    pub fn link(&self) -> Option<&LinkReport> {
        self.link.as_ref()
    }

    /// Those that have arisen.
    pub fn concerns(&self) -> &[Concern] {
        &self.concerns
    }

    fn follow(&mut self, at: Micros, event: &EventKind) {
        match event {
            EventKind::Began(_) => self.trials = None,
            EventKind::Entered(stage) => self.is_past_practice = *stage != Stage::Introduction,
            EventKind::TrialBegan { number: Some(_), .. } => {
                let later = self.trials.map(|(first, _, between)| (first, at, between + 1));
                (self.trials, self.is_past_practice) = (later.or(Some((at, at, 0))), true);
            }
            EventKind::Link(report) => self.link = Some(report.clone()),
            _ => {}
        }
    }

    fn respond(&mut self, response: &Response) -> Option<Concern> {
        if response.flags.is_unanswered() {
            return None;
        }
        if response.kind == ResponseKind::Block {
            keep(&mut self.times, response.response - response.onset, RECENT_BLOCKS);
            let unread = self.times.iter().filter(|&&time| time < UNREAD).count();
            let mashing = (4 * unread >= 3 * RECENT_BLOCKS).then_some(Concern::Mashing);
            return mashing.or(self.mark(response));
        }
        self.mark(response)
    }

    fn mark(&mut self, response: &Response) -> Option<Concern> {
        let is_right = response.correct.filter(|_| self.is_past_practice)?;
        (self.answered, self.correct) = (self.answered + 1, self.correct + u32::from(is_right));
        let chance = 1.0 / response.choices.len().max(2) as f64;
        keep(&mut self.edges, f64::from(is_right) - chance, *RECENT_ANSWERS.end());
        let (count, edge) = (self.edges.len(), self.edges.iter().sum::<f64>());
        (RECENT_ANSWERS.contains(&count) && edge <= 0.05 * count as f64)
            .then_some(Concern::AtChance)
    }
}

fn keep<T>(latest: &mut VecDeque<T>, value: T, most: usize) {
    if latest.len() == most {
        latest.pop_front();
    }
    latest.push_back(value);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn concerns(
        stage: Stage,
        lines: impl Iterator<Item = String>,
    ) -> (Conduct, Vec<(usize, Concern)>) {
        let mut conduct = Conduct::default();
        let kinds = [EventKind::Entered(stage)].into_iter().chain(lines.map(EventKind::Line));
        let raised = kinds
            .enumerate()
            .filter_map(|(at, kind)| Some((at, conduct.note(&Event { at: Micros(0), kind })?)));
        let raised = raised.collect();
        (conduct, raised)
    }

    #[test]
    fn mashing_is_raised_once_and_quick_reading_never() {
        let times = |quick| {
            (0..60).map(move |n| format!("1 e 1 a 0 w - {}", if n < 20 { 300 } else { quick }))
        };
        assert_eq!(concerns(Stage::Trials, times(70)).1, [(35, Concern::Mashing)]);
        let (conduct, raised) = concerns(Stage::Trials, times(160));
        assert_eq!((conduct.pace(), raised), (Some(Micros::from_millis(160)), vec![]));
    }

    #[test]
    fn guessing_is_raised_but_not_in_practice_nor_at_three_in_four() {
        let answers =
            |every| (0..40).map(move |n| format!("1 e 1 a ? Y {} 900", u8::from(n % every != 0)));
        assert_eq!(concerns(Stage::Trials, answers(2)).1, [(16, Concern::AtChance)]);
        assert_eq!(concerns(Stage::Introduction, answers(2)).1, []);
        let (conduct, raised) = concerns(Stage::Trials, answers(4));
        assert_eq!((conduct.score(), raised), ((30, 40), vec![]));
    }
}
