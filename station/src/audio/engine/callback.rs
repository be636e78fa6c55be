//! All that runs in a device's callback. Nothing here allocates, frees, locks or waits.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU32, AtomicU64};

use cpal::{FromSample, Sample};
use dwell_experiment::event::Micros;
use rtrb::{Consumer, Producer, RingBuffer};

use super::STALL;
use super::playout::Playout;
use crate::audio::{Frame, mono, peak, span_of};

pub(super) const MAX_SOUNDS: usize = 64;
const BLOCK_FRAMES: usize = 256;
/// Some seconds' worth.
const RING_BLOCKS: usize = 1024;

/// A stretch of a stream: what the microphone gave, or what was played of the partner's voice.
#[derive(Clone)]
pub(super) struct Block {
    /// When its first frame was at the microphone or will be at the loudspeaker, by one reading.
    pub time: Micros,
    /// Some of the stream was lost just before it.
    pub follows_gap: bool,
    /// How many sounds begin with its first frame.
    pub sounds_begun: usize,
    /// A sound that began earlier goes on in it.
    pub continues_sound: bool,
    length: usize,
    frames: [Frame; BLOCK_FRAMES],
}

impl Block {
    fn silent(time: Micros, length: usize) -> Self {
        let frames = [[0.0; 2]; BLOCK_FRAMES];
        Self { time, follows_gap: false, sounds_begun: 0, continues_sound: false, length, frames }
    }

    pub(super) fn frames(&self) -> &[Frame] {
        &self.frames[..self.length]
    }
}

/// What other threads can read of a callback's work.
#[derive(Default)]
pub(super) struct Gauges {
    has_gap: AtomicBool,
    /// How many frames have reached the scribe.
    delivered: AtomicU64,
    /// The time of the frame after the last one handled.
    next_due: AtomicI64,
    /// The bits of an `f32`, which sort as the numbers do while those are positive.
    peak: AtomicU32,
    sounds_ended: AtomicU64,
    /// When the last sample of the last sound to end leaves the loudspeaker.
    quiet_at: AtomicI64,
}

impl Gauges {
    pub(super) fn note_gap(&self) {
        self.has_gap.store(true, Relaxed);
    }

    pub(super) fn note_delivered(&self, frames: usize) {
        self.delivered.fetch_add(frames as u64, Release);
    }

    pub(super) fn delivered(&self) -> u64 {
        self.delivered.load(Acquire)
    }

    pub(super) fn next_due(&self) -> Micros {
        Micros(self.next_due.load(Relaxed))
    }

    pub(super) fn is_stalled(&self, now: Micros) -> bool {
        now - self.next_due() > STALL
    }

    pub(super) fn take_peak(&self) -> f32 {
        f32::from_bits(self.peak.swap(0, Relaxed)).min(1.0)
    }

    pub(super) fn sounds_ended(&self) -> u64 {
        self.sounds_ended.load(Acquire)
    }

    /// A dead loudspeaker plays nothing, or a session would wait on it for ever.
    pub(super) fn is_playing(&self, now: Micros, sounds_started: u64) -> bool {
        let has_more = self.sounds_ended() < sounds_started || now.0 < self.quiet_at.load(Relaxed);
        has_more && !self.is_stalled(now)
    }
}

/// The way out of a callback for its blocks.
struct Outlet {
    rate: u32,
    channels: usize,
    blocks: Producer<Block>,
    gauges: Arc<Gauges>,
}

impl Outlet {
    fn new(rate: u32, channels: usize, gauges: Arc<Gauges>) -> (Self, Consumer<Block>) {
        let (blocks, consumer) = RingBuffer::new(RING_BLOCKS);
        (Self { rate, channels, blocks, gauges }, consumer)
    }

    /// Returns the time of the frame after it.
    fn send(&mut self, mut block: Block) -> Micros {
        let end = block.time + span_of(block.length as u64, self.rate);
        self.gauges.next_due.store(end.0, Relaxed);
        block.follows_gap = self.gauges.has_gap.swap(false, Relaxed);
        if self.blocks.push(block).is_err() {
            self.gauges.note_gap();
        }
        end
    }
}

/// The microphone's callback.
pub(super) struct Capture(Outlet);

impl Capture {
    pub(super) fn new(rate: u32, channels: usize, gauges: Arc<Gauges>) -> (Self, Consumer<Block>) {
        let (outlet, blocks) = Outlet::new(rate, channels, gauges);
        (Self(outlet), blocks)
    }

    /// `time` is when the first of the interleaved `samples` reached the microphone.
    pub(super) fn receive<T: Sample>(&mut self, samples: &[T], mut time: Micros)
    where
        f32: FromSample<T>,
    {
        let Self(outlet) = self;
        let (channels, right) = (outlet.channels, usize::from(outlet.channels > 1));
        for samples in samples.chunks(BLOCK_FRAMES * channels) {
            let mut block = Block::silent(time, samples.len() / channels);
            for (frame, samples) in block.frames.iter_mut().zip(samples.chunks_exact(channels)) {
                *frame = [f32::from_sample(samples[0]), f32::from_sample(samples[right])];
            }
            outlet.gauges.peak.fetch_max(peak(block.frames()).to_bits(), Relaxed);
            time = outlet.send(block);
        }
    }
}

pub(super) enum Command {
    Play(Arc<[Frame]>),
    Hush,
}

/// The loudspeaker's callback: the sum of the sounds and the partner's voice.
pub(super) struct Mixer {
    outlet: Outlet,
    commands: Consumer<Command>,
    voices: Consumer<Playout>,
    voice: Option<Playout>,
    /// Each with the number of its frames already played.
    sounds: Vec<(Arc<[Frame]>, usize)>,
}

/// The other ends of a mixer's rings.
pub(super) struct MixerEnds {
    pub commands: Producer<Command>,
    /// Only the first is heard, since the callback could not free it.
    pub voices: Producer<Playout>,
    pub blocks: Consumer<Block>,
}

impl Mixer {
    pub(super) fn new(rate: u32, channels: usize, gauges: Arc<Gauges>) -> (Self, MixerEnds) {
        let (outlet, blocks) = Outlet::new(rate, channels, gauges);
        let (command_end, commands) = RingBuffer::new(4 * MAX_SOUNDS);
        let (voice_end, voices) = RingBuffer::new(1);
        let sounds = Vec::with_capacity(MAX_SOUNDS);
        let mixer = Self { outlet, commands, voices, voice: None, sounds };
        (mixer, MixerEnds { commands: command_end, voices: voice_end, blocks })
    }

    /// `time` is when the first of the interleaved `samples` will reach the loudspeaker.
    pub(super) fn render<T: Sample + FromSample<f32>>(
        &mut self,
        samples: &mut [T],
        mut time: Micros,
    ) {
        let channels = self.outlet.channels;
        for samples in samples.chunks_mut(BLOCK_FRAMES * channels) {
            let mut block = Block::silent(time, samples.len() / channels);
            block.continues_sound = !self.sounds.is_empty();
            block.sounds_begun = self.obey(time);
            self.add_voice(&mut block.frames[..block.length]);
            let mut mix = block.frames;
            self.add_sounds(&mut mix[..block.length], time);
            for (samples, frame) in samples.chunks_exact_mut(channels).zip(mix) {
                let frame = if channels == 1 { [mono(frame); 2] } else { frame };
                for (channel, sample) in samples.iter_mut().enumerate() {
                    let value = frame.get(channel).map_or(0.0, |it| it.clamp(-1.0, LOUDEST));
                    *sample = T::from_sample(value);
                }
            }
            time = self.outlet.send(block);
        }
    }

    /// Returns how many sounds it began. None begins unless its onset can be reported.
    fn obey(&mut self, time: Micros) -> usize {
        let mut begun = 0;
        while !self.outlet.blocks.is_full()
            && let Ok(command) = self.commands.pop()
        {
            match command {
                Command::Play(frames) => {
                    self.sounds.push((frames, 0));
                    begun += 1;
                }
                Command::Hush => {
                    let ended = self.sounds.len();
                    self.sounds.clear();
                    self.note_ended(ended, time);
                }
            }
        }
        begun
    }

    fn add_voice(&mut self, frames: &mut [Frame]) {
        match &mut self.voice {
            Some(voice) => voice.fill(frames),
            None => self.voice = self.voices.pop().ok(),
        }
    }

    fn add_sounds(&mut self, mix: &mut [Frame], time: Micros) {
        let (before, mut last_end) = (self.sounds.len(), 0);
        self.sounds.retain_mut(|(frames, played)| {
            let rest = &frames[*played..];
            for (sum, frame) in mix.iter_mut().zip(rest) {
                *sum = [sum[0] + frame[0], sum[1] + frame[1]];
            }
            *played += mix.len();
            let goes_on = rest.len() > mix.len();
            last_end = if goes_on { last_end } else { last_end.max(rest.len()) };
            goes_on
        });
        let end = time + span_of(last_end as u64, self.outlet.rate);
        self.note_ended(before - self.sounds.len(), end);
    }

    /// The sounds must be let go first: the engine frees them once they are counted.
    fn note_ended(&self, count: usize, at: Micros) {
        if count > 0 {
            self.outlet.gauges.quiet_at.store(at.0, Relaxed);
            self.outlet.gauges.sounds_ended.fetch_add(count as u64, Release);
        }
    }
}

/// Exactly 1 would wrap around in a 24-bit sample.
const LOUDEST: f32 = 1.0 - f32::EPSILON;
