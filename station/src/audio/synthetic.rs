//! A bot's microphone and loudspeaker: no device, and a voice that babbles.

use std::collections::BTreeMap;
use std::f32::consts::{PI, TAU};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError, Weak};
use std::thread;

use dwell_experiment::event::{EventKind, Flaws, Micros, Played};

use super::takes::Takes;
use super::{
    Audio, AudioError, Device, Ear, Frame, Level, Mouth, Sound, Source, TakeFolder, TakeId,
    TakeOrder, VOICE_RATE, decode, frames_in, span_of,
};
use crate::bot::Pace;
use crate::clock;
use crate::job::Recorder;

/// The babble's peak.
const LOUDNESS: f32 = 0.4;
/// The voice moves 5 ms at a time, as it does with real devices.
const BLOCK: usize = VOICE_RATE as usize / 200;

/// Four syllables at [`VOICE_RATE`]: a falling pitch, whose every pulse rings two formants.
static BABBLE: LazyLock<Vec<f32>> = LazyLock::new(|| {
    let vowels = [(730.0, 1090.0), (270.0, 2290.0), (570.0, 840.0), (530.0, 1840.0)];
    let (rate, syllable) = (VOICE_RATE as f32, VOICE_RATE as usize / 4);
    let mut phase = 0.0;
    let babble = (0..vowels.len() * syllable).map(|index| {
        let (first, second) = vowels[index / syllable];
        let pitch = 140.0 - 40.0 * index as f32 / rate;
        phase = (phase + pitch / rate) % 1.0;
        let since_pulse = phase / pitch;
        let ring =
            |formant: f32| (TAU * formant * since_pulse).sin() * (-400.0 * since_pulse).exp();
        let swell = (PI * (index % syllable) as f32 / syllable as f32).sin();
        LOUDNESS * swell * (0.7 * ring(first) + 0.3 * ring(second))
    });
    babble.collect()
});

fn babble(index: u64) -> f32 {
    BABBLE[(index % BABBLE.len() as u64) as usize]
}

pub(crate) struct Synthetic {
    pace: Pace,
    takes: Takes,
    running: BTreeMap<TakeId, Running>,
    started: u32,
    playing_until: Micros,
    /// The latest time that it has been told.
    now: Micros,
    voice: Option<Arc<Mutex<Voice>>>,
    meter: Arc<Level>,
}

struct Running {
    onset: Micros,
    rate: u32,
    source: Source,
}

/// What a thread keeps moving in real time.
#[derive(Default)]
struct Voice {
    mouth: Option<Box<dyn Mouth>>,
    ear: Option<Box<dyn Ear>>,
    /// For each running take of the partner.
    heard: BTreeMap<TakeId, Vec<f32>>,
}

impl Synthetic {
    pub(crate) fn new(pace: Pace, takes: Option<TakeFolder>, recorder: Recorder) -> Self {
        Self {
            pace,
            takes: Takes::new(takes, recorder),
            running: BTreeMap::new(),
            started: 0,
            playing_until: Micros(0),
            now: Micros(0),
            voice: None,
            meter: Arc::default(),
        }
    }

    /// `None` on a virtual clock, which no partner shares.
    fn voice(&mut self) -> Option<MutexGuard<'_, Voice>> {
        if self.pace == Pace::Fast {
            return None;
        }
        let voice = self.voice.get_or_insert_with(|| {
            let voice = Arc::default();
            let (weak, meter) = (Arc::downgrade(&voice), Arc::clone(&self.meter));
            thread::spawn(move || converse(&weak, &meter));
            voice
        });
        Some(voice.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Writes `length` frames at `rate`, drawn from a signal at [`VOICE_RATE`].
    fn write(&mut self, take: TakeId, length: u64, rate: u32, signal: impl Fn(u64) -> f32) {
        // The babble has nothing high enough in it to need a filter.
        let frame = |index| [signal(index * u64::from(VOICE_RATE) / u64::from(rate)); 2];
        for start in (0..length).step_by(rate as usize) {
            let second = start..length.min(start + u64::from(rate));
            self.takes.write(take, &second.map(frame).collect::<Vec<Frame>>());
            // On a virtual clock a take may last for hours, which must not all be in memory.
            if (start / u64::from(rate) + 1) % 60 == 0 {
                self.takes.checkpoint(take);
            }
        }
    }
}

fn converse(voice: &Weak<Mutex<Voice>>, meter: &Level) {
    let start = clock::now();
    for first in (0..).step_by(BLOCK) {
        thread::sleep(clock::until(start + span_of(first, VOICE_RATE)));
        let Some(voice) = voice.upgrade() else { return };
        let Voice { mouth, ear, heard } =
            &mut *voice.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(mouth) = mouth {
            let block: [_; BLOCK] = std::array::from_fn(|index| babble(first + index as u64));
            meter.note(block.into_iter().fold(0.0, f32::max));
            mouth.speak(&block);
        }
        if let Some(ear) = ear {
            let mut block = [0.0; BLOCK];
            ear.listen(&mut block);
            heard.values_mut().for_each(|samples| samples.extend(block));
        }
    }
}

impl Audio for Synthetic {
    fn open(&mut self, _: Device) -> Result<(), AudioError> {
        Ok(())
    }

    fn load(&mut self, name: &str, bytes: &[u8]) -> Result<Sound, AudioError> {
        decode::decode(name, bytes)
    }

    fn beep(&mut self) -> Result<Sound, AudioError> {
        Ok(decode::beep(8_000))
    }

    fn play(&mut self, now: Micros, sound: &Sound) -> Result<Micros, AudioError> {
        let (name, sample) = (sound.name.to_string(), frames_in(now, VOICE_RATE));
        let played = Played { name, onset: now, sample, rate: VOICE_RATE };
        self.takes.record(now, EventKind::Played(played));
        let end = now + sound.length();
        self.playing_until = self.playing_until.max(end);
        Ok(end)
    }

    fn is_playing(&mut self, now: Micros) -> bool {
        now < self.playing_until
    }

    fn hush(&mut self, now: Micros) {
        self.playing_until = now;
    }

    fn start_take(&mut self, now: Micros, order: TakeOrder) -> Result<TakeId, AudioError> {
        let take = TakeId(self.started);
        self.started += 1;
        if order.source == Source::Partner {
            let Some(mut voice) = self.voice() else { return Ok(take) };
            voice.heard.insert(take, Vec::new());
        }
        let running = Running { onset: now, rate: order.format.rate, source: order.source };
        self.running.insert(take, running);
        self.takes.begin(take, order, now, frames_in(now, VOICE_RATE));
        Ok(take)
    }

    fn stop_take(&mut self, now: Micros, take: TakeId) {
        self.now = now;
        let Some(Running { onset, rate, source }) = self.running.remove(&take) else { return };
        let length = frames_in(now - onset, rate);
        match source {
            Source::Partner => {
                let heard = self.voice().and_then(|mut voice| voice.heard.remove(&take));
                let heard = heard.unwrap_or_default();
                self.write(take, length, rate, |at| heard.get(at as usize).map_or(0.0, |it| *it));
            }
            Source::Microphone if self.takes.are_stored() => self.write(take, length, rate, babble),
            Source::Microphone => self.takes.count(take, length, LOUDNESS),
        }
    }

    fn keep_take(&mut self, take: TakeId, name: &str) {
        self.takes.keep(self.now, take, Some(name.to_owned()));
    }

    fn discard_take(&mut self, take: TakeId) {
        self.takes.discard(take);
    }

    fn level(&mut self, now: Micros) -> f32 {
        LOUDNESS * (PI * (now.0 % 250_000) as f32 / 250_000.0).sin().abs()
    }

    fn meter(&self) -> Arc<Level> {
        Arc::clone(&self.meter)
    }

    fn send_voice(&mut self, mouth: Box<dyn Mouth>) -> Result<(), AudioError> {
        if let Some(mut voice) = self.voice() {
            voice.mouth = Some(mouth);
        }
        Ok(())
    }

    fn hear_voice(&mut self, ear: Box<dyn Ear>) -> Result<(), AudioError> {
        if let Some(mut voice) = self.voice() {
            voice.ear = Some(ear);
        }
        Ok(())
    }

    fn close(&mut self, now: Micros) {
        while let Some(&take) = self.running.keys().next() {
            self.takes.mark(take, Flaws::CUT_SHORT);
            self.stop_take(now, take);
        }
        self.takes.keep_all(now);
        self.voice = None;
    }
}
