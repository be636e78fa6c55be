//! A booth's microphone and loudspeaker, as a session sees them.

mod decode;
#[cfg(feature = "devices")]
mod engine;
mod folder;
mod format;
mod synthetic;
mod takes;
#[cfg(test)]
mod tests;
mod wav;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};

use dwell_experiment::TrialCode;
use dwell_experiment::event::Micros;

#[cfg(feature = "devices")]
pub(crate) use engine::Engine;
#[cfg(feature = "devices")]
pub use engine::{SoundDeviceError, SoundDevices};
pub(crate) use folder::TakeFolder;
pub(crate) use format::{SampleEncoding, TakeFormat};
pub(crate) use synthetic::Synthetic;
pub(crate) use wav::salvage;

/// The rate of the voice that passes between the booths of a pair, in mono samples a second.
pub(crate) const VOICE_RATE: u32 = 48_000;

/// Why a sound cannot be played or recorded, in words for the experimenter.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub(crate) struct AudioError(pub String);

/// Real devices are one kind; a bot's, which speaks synthetic sound, is another.
///
/// No method but `open`, `load` and `close` waits for a device or a disk. `now` is the booth's
/// time, which may be virtual. It records its own events: `Played`, `TakeBegan`, `Take` and
/// `SoundFault`.
pub(crate) trait Audio {
    /// Opens a device if it is not open yet. It then stays open until the session ends.
    fn open(&mut self, device: Device) -> Result<(), AudioError>;

    /// Decodes a file of the study and makes it ready to play at once.
    fn load(&mut self, name: &str, bytes: &[u8]) -> Result<Sound, AudioError>;

    /// A short tone.
    fn beep(&mut self) -> Result<Sound, AudioError>;

    /// Starts a sound over whatever else is playing, and gives the time at which it will end.
    fn play(&mut self, now: Micros, sound: &Sound) -> Result<Micros, AudioError>;

    /// Whether any sound has samples left to play. Only this says that one has truly ended.
    fn is_playing(&mut self, now: Micros) -> bool;

    /// Stops every sound.
    fn hush(&mut self, now: Micros);

    /// Starts a take with the sample that arrives at `now`. Several may run at once.
    fn start_take(&mut self, now: Micros, order: TakeOrder) -> Result<TakeId, AudioError>;

    /// Ends a take at `now`. It then waits to be kept or discarded.
    fn stop_take(&mut self, now: Micros, take: TakeId);

    /// Keeps a stopped take, under this name rather than the one it was started with.
    fn keep_take(&mut self, take: TakeId, name: &str);

    fn discard_take(&mut self, take: TakeId);

    /// The microphone's peak of either sign since this was last called, from 0 to 1.
    fn level(&mut self, now: Micros) -> f32;

    /// The same for another thread to read, without disturbing [`Self::level`].
    fn meter(&self) -> Arc<Level>;

    /// From now on, hands the microphone's sound to `mouth` as it arrives.
    fn send_voice(&mut self, mouth: Box<dyn Mouth>) -> Result<(), AudioError>;

    /// From now on, plays what `ear` gives. It is called once. Takes of [`Source::Partner`]
    /// record just that.
    fn hear_voice(&mut self, ear: Box<dyn Ear>) -> Result<(), AudioError>;

    /// Keeps any take that is still running or undecided, and returns once each is on disk with
    /// its event recorded, or is waiting in its [`TakeFolder`].
    fn close(&mut self, now: Micros);
}

/// The microphone's peak, for the monitor.
#[derive(Debug, Default)]
pub(crate) struct Level {
    is_open: AtomicBool,
    /// The bits of an `f32`, which sort as the numbers do while those are positive.
    peak: AtomicU32,
}

impl Level {
    fn note(&self, peak: f32) {
        self.is_open.store(true, Ordering::Relaxed);
        self.peak.fetch_max(peak.to_bits(), Ordering::Relaxed);
    }

    /// Since this was last called. `None` if no microphone has been opened.
    pub(crate) fn take(&self) -> Option<f32> {
        let peak = f32::from_bits(self.peak.swap(0, Ordering::Relaxed));
        self.is_open.load(Ordering::Relaxed).then_some(peak.min(1.0))
    }
}

/// Takes the speaker's voice at [`VOICE_RATE`]. It is called just outside the device's callback,
/// a few milliseconds at a time, and must not block.
pub(crate) trait Mouth: Send {
    fn speak(&mut self, samples: &[f32]);
}

/// Gives the partner's voice at [`VOICE_RATE`], at the pace of the loudspeaker's own clock. It is
/// called inside the device's callback, so it must not allocate, free, lock or wait.
pub(crate) trait Ear: Send {
    fn listen(&mut self, samples: &mut [f32]);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Device {
    Microphone,
    Loudspeaker,
}

/// Decoded, and at the loudspeaker's rate. Clones share their samples.
#[derive(Clone, Debug)]
pub(crate) struct Sound {
    name: Arc<str>,
    rate: u32,
    frames: Arc<[Frame]>,
}

impl Sound {
    /// The memory that its samples take.
    pub(crate) fn bytes(&self) -> usize {
        size_of_val(&*self.frames)
    }

    pub(crate) fn length(&self) -> Micros {
        span_of(self.frames.len() as u64, self.rate)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct TakeId(u32);

#[derive(Clone, Debug)]
pub(crate) struct TakeOrder {
    /// What it is called unless it is given another name: its path in the subject's folder.
    pub name: String,
    pub code: TrialCode,
    pub source: Source,
    pub format: TakeFormat,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    Microphone,
    /// What the listener heard.
    Partner,
}

/// Left and right, with full scale at 1.
type Frame = [f32; 2];

fn mono([left, right]: Frame) -> f32 {
    (left + right) / 2.0
}

/// The largest sample of either sign in either channel.
fn peak(frames: &[Frame]) -> f32 {
    frames.as_flattened().iter().fold(0.0, |peak, sample| sample.abs().max(peak))
}

/// The nearest whole number of frames; none if the span is negative.
fn frames_in(span: Micros, rate: u32) -> u64 {
    (span.0 as f64 * f64::from(rate) / 1e6).round() as u64
}

fn span_of(frames: u64, rate: u32) -> Micros {
    Micros((frames as f64 * 1e6 / f64::from(rate)).round() as i64)
}
