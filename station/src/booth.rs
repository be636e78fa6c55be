//! All that a session needs of the world: a screen, a clock and someone to press keys.

use std::sync::Arc;

use dwell_experiment::TrialCode;
use dwell_experiment::event::Micros;

use crate::audio::{Audio, Synthetic, TakeFolder};
use crate::bot::Pace;
use crate::job::Recorder;
use crate::scene::{Font, Metrics, Point, Scene, Text};

/// The window is one booth; a bot with a virtual clock is another.
pub(crate) trait Booth {
    /// Whether there is nobody here to see the screen or to get a script unstuck.
    fn is_bot(&self) -> bool {
        false
    }

    fn screen(&self) -> Screen;

    fn now(&self) -> Micros;

    fn measure(&mut self, text: &Text) -> Arc<Metrics>;

    /// The installed face that a font comes to.
    fn face(&mut self, font: &Font) -> Face;

    /// Puts a scene on the screen and returns its onset: the time just after the swap.
    fn show(&mut self, scene: Scene) -> Result<Micros, Closed>;

    /// The oldest input not yet taken, or `None` once `deadline` has come with none left.
    fn input(&mut self, cue: &Cue<'_>, deadline: Micros) -> Result<Option<Input>, Closed>;

    /// The microphone and loudspeaker for one session, neither yet open. Takes go in `takes`.
    fn audio(&mut self, takes: Option<TakeFolder>, recorder: Recorder) -> Box<dyn Audio> {
        Box::new(Synthetic::new(Pace::Fast, takes, recorder))
    }
}

/// The booth is gone, and with it the session.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Closed(pub String);

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Screen {
    /// In physical pixels, as is everything drawn.
    pub width: u32,
    pub height: u32,
    /// The desktop's scale factor. It is only logged.
    pub scale: f64,
    /// The time between refreshes; that of 60 Hz where it is unknown.
    pub frame: Micros,
    pub timing_source: &'static str,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Face {
    pub family: String,
    /// The family asked for is not installed, and is not a generic name such as `courier`.
    pub is_substitute: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Input {
    /// When it reached the program.
    pub at: Micros,
    /// It was waiting while a frame was drawn, so `at` may be late by up to that draw.
    pub during_draw: bool,
    pub kind: InputKind,
}

impl Input {
    /// The key, if this is a fresh press.
    pub(crate) fn pressed(&self) -> Option<&Key> {
        match &self.kind {
            InputKind::Press(key) => Some(key),
            _ => None,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(not(feature = "window"), allow(dead_code, reason = "bots make few kinds of input"))]
pub(crate) enum InputKind {
    Press(Key),
    /// A held key's auto-repeat. It types, and does nothing else.
    Repeat(Key),
    Release(Key),
    /// An input method's unfinished text, which replaces the last; empty when there is none.
    Preedit(String),
    /// An input method's finished text.
    Commit(String),
    /// Buttons count from 1, the left.
    Button {
        button: u8,
        down: bool,
        at: Point,
    },
    Motion(Point),
    Focus(bool),
    /// The window manager asks the window to close.
    Close,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Key {
    /// X names that the key answers to, best first: what it types, whatever the lock keys say;
    /// then, if that is no Latin letter or digit, the letter or digit at its place on a US keyboard.
    pub names: Vec<String>,
    /// What it types; empty for control keys.
    pub text: String,
    /// On a press, how long the key had been up; `None` the first time.
    pub rest: Option<Micros>,
}

impl Key {
    /// The key with this X name, which types nothing.
    pub(crate) fn named(name: &str) -> Self {
        Self { names: vec![name.to_owned()], ..Self::default() }
    }

    pub(crate) fn name(&self) -> &str {
        self.names.first().map_or("", String::as_str)
    }

    /// Letter case is ignored, so Caps Lock and Shift cannot disable a response key.
    pub(crate) fn is(&self, name: &str) -> bool {
        self.names.iter().any(|own| own.eq_ignore_ascii_case(name))
    }

    /// The index of the one of `names` that it answers to best.
    pub(crate) fn best_of(&self, names: &[&str]) -> Option<usize> {
        self.names.iter().find_map(|own| names.iter().position(|it| own.eq_ignore_ascii_case(it)))
    }

    /// Such a key is half of a press to come, and never "any key".
    pub(crate) fn is_modifier(&self) -> bool {
        let stems = ["Shift", "Control", "Alt", "Meta", "Super", "ISO_", "Caps_Lock", "Num_Lock"];
        stems.iter().any(|stem| self.name().starts_with(stem))
    }
}

/// What the session is waiting for. People see it on the screen; a bot needs to be told.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Cue<'a> {
    /// Only for time to pass.
    Nothing,
    /// This key, with nothing to read first.
    Start(&'a str),
    /// Any key, once this text has been read.
    Message(&'a str),
    /// A key, once a block has been read. A `slip` is a key that would be wrong.
    Block {
        key: &'a str,
        slip: Option<&'a str>,
        code: Option<&'a TrialCode>,
        text: &'a str,
        tag: &'a str,
    },
    /// One of the keys that answer a question.
    Answer { right: &'a [String], wrong: &'a [String] },
    /// Some text, then Return.
    Typing,
    /// A key or a click that a script has bound.
    Bound { keys: &'a [String], targets: &'a [Point] },
}
