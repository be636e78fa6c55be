//! The voice's two ends: Opus frames into datagrams, and out of the jitter buffer into samples.

use std::sync::atomic::{AtomicI64, AtomicU32, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use dwell_experiment::event::Micros;
use opus::{Application, Bitrate, Channels, Decoder, Encoder};
use rtrb::{Consumer, Producer, RingBuffer};

use super::jitter::{Counts, FRAME, JitterBuffer, Packet, Reading, Step};
use super::link::Shared;
use crate::audio::{Ear, Mouth, VOICE_RATE};
use crate::clock;

/// Filling a frame takes 5 ms, and Opus looks 2.5 ms ahead.
pub(super) const CODEC_DELAY: Micros = Micros(7500);
/// Frames this short need about twice the usual rate to sound transparent.
const BITS_PER_SECOND: i32 = 96_000;
const MAX_FRAME_BYTES: usize = 256;
/// A frame whose peak is below this, 40 dB under full scale, is part of a pause.
const QUIET: f32 = 0.01;

/// Whether the voice may pass. It counts its changes, so an odd value names a spurt.
#[derive(Debug, Default)]
pub(super) struct Gate(AtomicU32);

impl Gate {
    pub(super) fn set_open(&self, is_open: bool) {
        if self.spurt().is_some() != is_open {
            self.0.fetch_add(1, Ordering::SeqCst);
        }
    }

    fn spurt(&self) -> Option<u32> {
        Some(self.0.load(Ordering::SeqCst)).filter(|changes| changes % 2 == 1)
    }
}

/// A frame of Opus, kept off the heap so that a callback can drop it.
#[derive(Clone, Debug)]
pub(super) struct Encoded {
    length: usize,
    bytes: [u8; MAX_FRAME_BYTES],
}

impl Encoded {
    fn new(sound: &[u8]) -> Option<Self> {
        let mut bytes = [0; MAX_FRAME_BYTES];
        bytes.get_mut(..sound.len())?.copy_from_slice(sound);
        Some(Self { length: sound.len(), bytes })
    }

    fn bytes(&self) -> &[u8] {
        &self.bytes[..self.length]
    }
}

impl Packet<Encoded> {
    fn to_datagram(&self) -> Vec<u8> {
        let (spurt, sequence) = (self.spurt.to_be_bytes(), self.sequence.to_be_bytes());
        [&spurt[..], &sequence, &[u8::from(self.is_quiet)], self.sound.bytes()].concat()
    }

    pub(super) fn from_datagram(datagram: &[u8]) -> Option<Self> {
        let (spurt, rest) = datagram.split_first_chunk()?;
        let (sequence, rest) = rest.split_first_chunk()?;
        let (&is_quiet, sound) = rest.split_first()?;
        Some(Self {
            spurt: u32::from_be_bytes(*spurt),
            sequence: u32::from_be_bytes(*sequence),
            is_quiet: is_quiet != 0,
            sound: Encoded::new(sound)?,
        })
    }
}

pub(super) struct Sender {
    shared: Arc<Shared>,
    encoder: Encoder,
    spurt: u32,
    sequence: u32,
    frame: Vec<f32>,
}

impl Sender {
    pub(super) fn new(shared: Arc<Shared>) -> Self {
        let encoder = Encoder::new(VOICE_RATE, Channels::Mono, Application::LowDelay)
            .and_then(|mut new| new.set_bitrate(Bitrate::Bits(BITS_PER_SECOND)).map(|()| new))
            .expect("Opus supports these settings");
        Self { shared, encoder, spurt: 0, sequence: 0, frame: Vec::with_capacity(FRAME) }
    }

    fn send_frame(&mut self) {
        let (connection, mut bytes) = (self.shared.connection().clone(), [0; MAX_FRAME_BYTES]);
        if let Some(connection) = connection
            && let Ok(length) = self.encoder.encode_float(&self.frame, &mut bytes)
        {
            let sound = Encoded { length, bytes };
            let is_quiet = self.frame.iter().all(|sample| sample.abs() < QUIET);
            let packet = Packet { spurt: self.spurt, sequence: self.sequence, is_quiet, sound };
            // A broken connection is noticed elsewhere, and the listener counts the loss.
            let _ = connection.send_datagram(packet.to_datagram().into());
        }
        self.sequence = self.sequence.wrapping_add(1);
        self.frame.clear();
    }
}

impl Mouth for Sender {
    fn speak(&mut self, samples: &[f32]) {
        let Some(spurt) = self.shared.gate.spurt() else { return };
        if spurt != self.spurt {
            (self.spurt, self.sequence) = (spurt, 0);
            self.frame.clear();
            let _ = self.encoder.reset_state();
        }
        for &sample in samples {
            self.frame.push(sample);
            if self.frame.len() == FRAME {
                self.send_frame();
            }
        }
    }
}

/// What passes between the link's thread and the loudspeaker's callback, which cannot lock.
#[derive(Debug, Default)]
pub(super) struct Inbox {
    /// `None` until there is a listener. An arrival of `None` says that the speaker has changed.
    arrivals: Mutex<Option<Producer<Option<Arrival>>>>,
    played: AtomicU64,
    lost: AtomicU64,
    waited: AtomicI64,
}

type Arrival = (Micros, Packet<Encoded>);

impl Inbox {
    /// Over a second of frames, which is more than the jitter buffer would keep.
    const CAPACITY: usize = 256;

    pub(super) fn arrive(&self, now: Micros, packet: Packet<Encoded>) {
        self.push(Some((now, packet)));
    }

    pub(super) fn forget_speaker(&self) {
        self.push(None);
    }

    pub(super) fn take_counts(&self) -> Counts {
        Counts {
            played: self.played.swap(0, Ordering::Relaxed),
            lost: self.lost.swap(0, Ordering::Relaxed),
            waited: Micros(self.waited.swap(0, Ordering::Relaxed)),
        }
    }

    fn count(&self, Counts { played, lost, waited }: Counts) {
        self.played.fetch_add(played, Ordering::Relaxed);
        self.lost.fetch_add(lost, Ordering::Relaxed);
        self.waited.fetch_add(waited.0, Ordering::Relaxed);
    }

    /// Frames leave the last slot free for a change of speaker.
    fn push(&self, arrival: Option<Arrival>) {
        if let Some(ring) = &mut *self.arrivals()
            && (ring.slots() > 1 || arrival.is_none())
        {
            ring.push(arrival).ok();
        }
    }

    fn arrivals(&self) -> MutexGuard<'_, Option<Producer<Option<Arrival>>>> {
        self.arrivals.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Once made, it does not allocate.
pub(super) struct Receiver {
    inbox: Arc<Inbox>,
    arrivals: Consumer<Option<Arrival>>,
    buffer: JitterBuffer<Encoded>,
    decoder: Decoder,
    steps: Vec<Step<Encoded>>,
    /// What is left to play, after a few samples that interpolation looks back at.
    decoded: Vec<f32>,
}

impl Receiver {
    /// More than the jitter buffer ever leaves unplayed.
    const KEPT: usize = 2 * FRAME;
    /// More than it takes to fill one frame.
    const MOST_STEPS: usize = 8;

    pub(super) fn new(inbox: Arc<Inbox>) -> Self {
        let decoder = Decoder::new(VOICE_RATE, Channels::Mono).expect("Opus supports this rate");
        let (ring, arrivals) = RingBuffer::new(Inbox::CAPACITY);
        *inbox.arrivals() = Some(ring);
        let mut decoded = vec![0.0; Self::KEPT];
        decoded.reserve(Self::MOST_STEPS * FRAME);
        let steps = Vec::with_capacity(Self::MOST_STEPS);
        Self { inbox, arrivals, buffer: JitterBuffer::default(), decoder, steps, decoded }
    }

    /// Fills a frame's worth at most.
    fn fill(&mut self, samples: &mut [f32]) {
        let Self { buffer, decoder, steps, decoded, .. } = self;
        let Reading { from_end, speed } = buffer.pull(clock::now(), samples.len(), steps);
        for step in steps.drain(..) {
            match step {
                Step::Begin => drop(decoder.reset_state()),
                Step::Play(sound) => decoded.extend(decode(decoder, sound.bytes())),
                Step::Blend(first, second) => {
                    let [from, to] = [first, second].map(|sound| decode(decoder, sound.bytes()));
                    let share = |at: usize| at as f32 / FRAME as f32;
                    decoded.extend((0..FRAME).map(|at| from[at] + (to[at] - from[at]) * share(at)));
                }
                Step::Conceal => decoded.extend(decode(decoder, &[])),
                Step::Silence(count) => decoded.resize(decoded.len() + count, 0.0),
            }
        }
        let start = decoded.len() as f64 - from_end;
        for (index, sample) in samples.iter_mut().enumerate() {
            *sample = interpolate(decoded, start + index as f64 * speed);
        }
        decoded.drain(..decoded.len() - Self::KEPT);
    }
}

impl Ear for Receiver {
    fn listen(&mut self, samples: &mut [f32]) {
        for _ in 0..self.arrivals.slots() {
            match self.arrivals.pop().ok().flatten() {
                Some((time, packet)) => self.buffer.arrive(time, packet),
                None => self.buffer.forget_speaker(),
            }
        }
        samples.chunks_mut(FRAME).for_each(|samples| self.fill(samples));
        self.inbox.count(self.buffer.take_counts());
    }
}

/// Opus makes up a frame when it is given no bytes. One that it cannot read is silent.
fn decode(decoder: &mut Decoder, sound: &[u8]) -> [f32; FRAME] {
    let mut frame = [0.0; FRAME];
    decoder.decode_float(sound, &mut frame, false).map_or([0.0; FRAME], |_| frame)
}

/// The Catmull-Rom spline through the four samples around `position`.
fn interpolate(samples: &[f32], position: f64) -> f32 {
    let (index, t) = (position as usize, position.fract() as f32);
    let [a, b, c, d] = [samples[index - 1], samples[index], samples[index + 1], samples[index + 2]];
    b + 0.5 * t * (c - a + t * (2.0 * a - 5.0 * b + 4.0 * c - d + t * (3.0 * (b - c) + d - a)))
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;
    use crate::tests::heap;

    #[test]
    fn a_listener_leaves_the_heap_alone_whatever_arrives() {
        let (inbox, mut random) = (Arc::<Inbox>::default(), StdRng::seed_from_u64(1));
        let (mut receiver, mut samples) = (Receiver::new(inbox.clone()), [0.0; 2000]);
        let before = heap::calls();
        for frame in 0..20_000 {
            let sound = Encoded { length: random.random_range(0..80), bytes: random.random() };
            let sequence = frame % 5000 + random.random_range(0..3);
            let packet = Packet { spurt: frame / 5000, sequence, is_quiet: random.random(), sound };
            inbox.arrive(clock::now(), packet);
            if random.random_bool(0.25) {
                receiver.listen(&mut samples[..random.random_range(0..2000)]);
            }
        }
        assert_eq!(heap::calls(), before);
        assert!(inbox.take_counts().played > 5000);
    }
}
