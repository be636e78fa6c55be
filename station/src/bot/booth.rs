//! The booth that a bot sits in: no screen, and a clock that jumps to the next thing.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::rc::Rc;
use std::sync::Arc;

use dwell_experiment::event::Micros;
use rand::prelude::*;

use super::reader::Reader;
use super::{BotProfile, Pace};
use crate::audio::{Audio, Synthetic, TakeFolder};
use crate::booth::{Booth, Closed, Cue, Face, Input, InputKind, Screen};
use crate::clock;
use crate::job::{Job, Recorder};
use crate::scene::{Cluster, Font, Metrics, Scene, Text};
use crate::text::Typesetter;

pub(crate) struct BotBooth {
    reader: Reader,
    pace: Pace,
    screen: Screen,
    /// With none, every character is taken to be equally wide, and no font is ever loaded.
    typesetter: Option<Rc<RefCell<Typesetter>>>,
    virtual_time: Cell<Micros>,
    /// When it will act, and whether on a script's bindings, which it may be called away from.
    intent: Option<(bool, Micros)>,
    actions: VecDeque<InputKind>,
}

impl BotBooth {
    pub(crate) const SCREEN: Screen = Screen {
        width: 1280,
        height: 720,
        scale: 1.0,
        frame: Micros(16_667),
        timing_source: "bot",
    };

    pub(crate) fn new(profile: &BotProfile, job: &Job) -> Self {
        let mut seed = [0; 32];
        seed[..8].copy_from_slice(&profile.seed.to_le_bytes());
        seed[8..12].copy_from_slice(&job.subject.0.to_le_bytes());
        seed[12..16].copy_from_slice(&job.plan.seed.to_le_bytes());
        Self {
            reader: Reader::new(StdRng::from_seed(seed), profile.clone()),
            pace: profile.pace,
            screen: Self::SCREEN,
            typesetter: None,
            virtual_time: Cell::default(),
            intent: None,
            actions: VecDeque::new(),
        }
    }

    /// Lays text out as a real screen of this size would.
    pub(crate) fn with_layout(self, screen: Screen, typesetter: Rc<RefCell<Typesetter>>) -> Self {
        Self { screen, typesetter: Some(typesetter), ..self }
    }

    fn wait_until(&mut self, time: Micros) {
        match self.pace {
            Pace::Fast => self.virtual_time.set(self.virtual_time.get().max(time)),
            Pace::Human => std::thread::sleep(clock::until(time)),
        }
    }
}

impl Booth for BotBooth {
    fn is_bot(&self) -> bool {
        true
    }

    fn screen(&self) -> Screen {
        self.screen.clone()
    }

    fn now(&self) -> Micros {
        match self.pace {
            // Looking takes a moment, or a script that spins on the clock would never finish.
            Pace::Fast => self.virtual_time.replace(self.virtual_time.get() + Micros(5)),
            Pace::Human => clock::now(),
        }
    }

    fn measure(&mut self, text: &Text) -> Arc<Metrics> {
        match &self.typesetter {
            Some(typesetter) => typesetter.borrow_mut().measure(text),
            None => Arc::new(estimate(text)),
        }
    }

    fn face(&mut self, font: &Font) -> Face {
        match &self.typesetter {
            Some(typesetter) => typesetter.borrow_mut().face(font),
            None => Face { family: font.family.clone(), is_substitute: false },
        }
    }

    fn audio(&mut self, takes: Option<TakeFolder>, recorder: Recorder) -> Box<dyn Audio> {
        Box::new(Synthetic::new(self.pace, takes, recorder))
    }

    fn show(&mut self, _: Scene) -> Result<Micros, Closed> {
        Ok(self.now())
    }

    fn input(&mut self, cue: &Cue, deadline: Micros) -> Result<Option<Input>, Closed> {
        if matches!(cue, Cue::Nothing) {
            self.reader.rest();
            self.wait_until(deadline);
            return Ok(None);
        }
        if self.actions.is_empty() {
            let is_bound = matches!(cue, Cue::Bound { .. });
            let intent = self.intent.take().filter(|(was_bound, _)| *was_bound == is_bound);
            self.intent = intent.or_else(|| Some((is_bound, self.now() + self.reader.delay(cue)?)));
            let due = self.intent.take_if(|(_, due)| *due <= deadline).map(|(_, due)| due);
            self.wait_until(due.unwrap_or(deadline));
            self.actions.extend(due.map(|_| self.reader.act(cue)).unwrap_or_default());
        }
        Ok(self.actions.pop_front().map(|kind| Input { at: self.now(), during_draw: false, kind }))
    }
}

fn estimate(text: &Text) -> Metrics {
    let advance = (f32::from(text.font.pixels) * 0.6).round();
    let line_height = (f32::from(text.font.pixels) * 1.2).round();
    let mut metrics = Metrics { line_height, ..Metrics::default() };
    let (mut line, mut x) = (0, 0.0);
    for (at, c) in text.content.char_indices() {
        if c == '\n' || text.wrap.is_some_and(|wrap| x + advance > wrap as f32) {
            (line, x) = (line + 1, 0.0);
        }
        if c != '\n' {
            metrics.clusters.push(Cluster {
                bytes: at..at + c.len_utf8(),
                line,
                x: x..x + advance,
            });
            x += advance;
            metrics.width = metrics.width.max(x);
        }
    }
    Metrics { height: line_height * (line + 1) as f32, ..metrics }
}
