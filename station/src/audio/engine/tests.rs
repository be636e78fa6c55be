//! The engine without devices: its callbacks and its scribe, in virtual time.

use std::f32::consts::TAU;
use std::sync::Arc;

use dwell_experiment::event::{EventKind, Flaws, Micros, Take};
use rand::prelude::*;
use rtrb::Consumer;

use super::callback::{Block, Capture, Command, Gauges, Mixer};
use super::playout::Playout;
use super::resample;
use super::scribe::{Message, Scribe};
use super::timeline::Timeline;
use crate::audio::takes::Takes;
use crate::audio::tests::{Shelf, order};
use crate::audio::{Device, Ear, Sound, TakeId, peak, salvage, span_of};
use crate::tests::heap;

const RATE: u32 = 48_000;
const PERIOD: u64 = 240;

fn ms(millis: i64) -> Micros {
    Micros::from_millis(millis)
}

/// A microphone whose sample 0 is at time 0, and a scribe.
struct Rig {
    shelf: Shelf,
    scribe: Scribe,
    capture: Capture,
    blocks: Consumer<Block>,
    gauges: Arc<Gauges>,
    position: u64,
    rng: StdRng,
    /// The most that a callback's reading of the clock is late by, now and then.
    jitter: i64,
}

impl Rig {
    fn new() -> Self {
        let (shelf, gauges) = (Shelf::new(), Arc::<Gauges>::default());
        let scribe = Scribe::new(Takes::new(shelf.folder(), shelf.recorder()));
        let (capture, blocks) = Capture::new(RATE, 1, gauges.clone());
        let rng = StdRng::seed_from_u64(1);
        Self { shelf, scribe, capture, blocks, gauges, position: 0, rng, jitter: 0 }
    }

    fn now(&self) -> Micros {
        span_of(self.position, RATE)
    }

    fn tell(&mut self, message: Message) {
        self.scribe.handle(self.now(), message);
    }

    fn hear_until(&mut self, millis: i64, signal: impl Fn(u64) -> i16) {
        while self.now() < ms(millis) {
            let samples: Vec<_> = (self.position..self.position + PERIOD).map(&signal).collect();
            let late = self.rng.random_range(-2 * self.jitter..=self.jitter).max(0);
            self.capture.receive(&samples, self.now() + Micros(late));
            self.position += PERIOD;
            let blocks = vec![self.blocks.pop().unwrap()];
            self.tell(Message::Blocks(Device::Microphone, RATE, blocks));
            self.scribe.advance(self.now());
        }
    }

    fn start(&mut self, millis: i64, number: u32, options: &str) {
        self.tell(Message::Start(ms(millis), TakeId(number), order(options)));
    }

    fn keep(&mut self, millis: i64, number: u32) {
        self.tell(Message::Stop(ms(millis), TakeId(number)));
        self.tell(Message::Keep(TakeId(number), format!("kept-{number}.wav")));
    }

    /// One take of the time from 100 to 400 ms.
    fn take(mut self, options: &str, signal: impl Fn(u64) -> i16) -> (Take, Vec<i32>) {
        self.hear_until(100, &signal);
        self.start(100, 0, options);
        self.keep(400, 0);
        self.hear_until(500, &signal);
        (self.shelf.takes().remove(0), self.shelf.samples(0))
    }
}

/// Each sample tells its own index.
fn ramp(index: u64) -> i16 {
    (index % 30_000) as i16
}

fn ramp_of(indices: std::ops::Range<u64>) -> Vec<i32> {
    indices.map(|index| ramp(index).into()).collect()
}

#[test]
fn a_take_stopped_early_and_one_started_at_once_share_out_every_sample() {
    let mut rig = Rig::new();
    rig.hear_until(50, ramp);
    rig.start(31, 0, "-rate 48000");
    // The session speaks of a moment that the stream has already passed.
    rig.hear_until(500, ramp);
    rig.keep(402, 0);
    rig.start(402, 1, "-rate 48000");
    rig.hear_until(900, ramp);
    rig.tell(Message::Stop(ms(900), TakeId(0)));
    // And of one that it has yet to reach.
    rig.keep(1003, 1);
    rig.hear_until(1100, ramp);

    assert_eq!(rig.shelf.samples(0), ramp_of(31 * 48..402 * 48));
    assert_eq!(rig.shelf.samples(1), ramp_of(402 * 48..1003 * 48));
    let second = &rig.shelf.takes()[1];
    assert_eq!((second.sample, second.onset, second.frames), (402 * 48, ms(402), 601 * 48));
    assert_eq!((&*second.name, second.flaws), ("kept-1.wav", Flaws::default()));
}

#[test]
fn a_click_is_recovered_within_a_millisecond_through_late_callbacks_and_resampling() {
    for rate in [8_000, 22_050, 44_100, 48_000, 96_000] {
        let rig = Rig { jitter: 20_000, ..Rig::new() };
        let click = |index| if index == 250 * 48 { 20_000 } else { 0 };
        let (take, samples) = rig.take(&format!("-rate {rate}"), click);
        let loudest = (0..samples.len()).max_by_key(|&index| samples[index]).unwrap();
        let error = take.onset + span_of(loudest as u64, rate) - ms(250);
        assert!(error.0.abs() < 200, "{error:?} at {rate} Hz");
        assert_eq!(take.frames, u64::from(rate) * 3 / 10);
    }
}

#[test]
fn onsets_follow_a_device_whose_clock_runs_fast() {
    let time_of = |sample: u64| Micros((span_of(sample, RATE).0 as f64 / 1.0001) as i64);
    let (mut timeline, hour) = (Timeline::new(RATE, Micros(0)), 3600 * u64::from(RATE));
    (0..hour).step_by(PERIOD as usize).for_each(|sample| timeline.observe(sample, time_of(sample)));
    assert!((timeline.time_of(hour) - time_of(hour)).0.abs() < 100);
}

#[test]
fn one_clipped_sample_of_either_sign_marks_the_take_and_fills_the_meter() {
    for (extreme, is_clipped) in [(i16::MAX, true), (i16::MIN, true), (32_000, false)] {
        let rig = Rig::new();
        let gauges = rig.gauges.clone();
        let (take, _) = rig.take("-rate 16000", |index| if index == 9_000 { extreme } else { 500 });
        assert_eq!(take.flaws, if is_clipped { Flaws::CLIPPED } else { Flaws::default() });
        assert_eq!(gauges.take_peak(), (f32::from(extreme) / 32_768.0).abs());
        assert_eq!(gauges.take_peak(), 0.0);
    }
}

#[test]
fn a_take_of_faint_noise_is_marked_silent() {
    assert_eq!(Rig::new().take("", |index| index as i16 % 7 - 3).0.flaws, Flaws::SILENT);
}

#[test]
fn digital_silence_is_a_fault_once_and_a_quiet_room_is_none() {
    let mut rig = Rig::new();
    rig.hear_until(5_500, |index| (index % 2) as i16);
    assert!(rig.shelf.faults().is_empty());
    rig.hear_until(11_000, |_| 0);
    assert_eq!(
        rig.shelf.faults(),
        ["the microphone gives only silence; check that it is not muted"]
    );
}

#[test]
fn a_stalled_microphone_is_a_fault_and_its_take_still_ends() {
    let mut rig = Rig::new();
    rig.hear_until(100, ramp);
    rig.start(50, 0, "-rate 48000");
    rig.keep(300, 0);
    rig.tell(Message::Close(ms(300)));
    assert!(!rig.scribe.advance(ms(1_000)));
    assert!(rig.scribe.advance(ms(2_200)));
    assert_eq!(rig.shelf.faults(), ["the microphone has stopped; check that it is plugged in"]);
    assert_eq!(rig.shelf.takes()[0].flaws, Flaws::UNPLUGGED);
    assert_eq!(rig.shelf.samples(0), [ramp_of(50 * 48..100 * 48), vec![0; 200 * 48]].concat());
}

#[test]
fn an_overrun_marks_only_its_own_take_and_what_follows_stays_in_time() {
    let mut rig = Rig::new();
    rig.hear_until(100, ramp);
    rig.start(0, 0, "-rate 48000");
    rig.position += 50 * 48;
    rig.gauges.note_gap();
    rig.hear_until(200, ramp);
    rig.keep(200, 0);
    rig.start(200, 1, "-rate 48000");
    rig.keep(300, 1);
    rig.hear_until(300, ramp);
    let expected = [ramp_of(0..100 * 48), vec![0; 50 * 48], ramp_of(150 * 48..200 * 48)];
    assert_eq!(rig.shelf.samples(0), expected.concat());
    let flaws: Vec<_> = rig.shelf.takes().iter().map(|take| take.flaws).collect();
    assert_eq!(flaws, [Flaws::OVERRUN, Flaws::default()]);
}

#[test]
fn a_crash_costs_a_take_less_than_a_second() {
    let mut rig = Rig::new();
    rig.hear_until(5, ramp);
    rig.start(0, 0, "-rate 48000");
    rig.hear_until(2_240, ramp);
    // Nothing is flushed or finished, as when the process is killed.
    std::mem::forget(rig.scribe);
    let readable = rig.shelf.samples(0).len() as u64;
    assert!(readable > 1_240 * 48, "{readable}");

    let Some(EventKind::TakeBegan(began)) = rig.shelf.events().pop() else { panic!("no take") };
    let take = salvage(rig.shelf.folder.path(), &began).unwrap();
    assert!(take.frames >= readable && take.flaws == Flaws::CUT_SHORT, "{take:?}");
    assert_eq!(rig.shelf.samples(0), ramp_of(0..take.frames));
    rig.shelf.assert_describes_its_file(&take);
}

#[test]
fn a_disk_that_fails_within_a_take_is_reported_at_once_and_costs_no_sample() {
    let mut rig = Rig::new();
    std::fs::remove_dir(rig.shelf.folder.path()).unwrap();
    rig.hear_until(5, ramp);
    rig.start(0, 0, "-rate 48000");
    rig.hear_until(1_000, ramp);
    assert!(rig.shelf.folder.fault().is_some());

    std::fs::create_dir(rig.shelf.folder.path()).unwrap();
    rig.hear_until(2_000, ramp);
    assert_eq!(rig.shelf.folder.fault(), None);
    let samples = rig.shelf.samples(0);
    assert!(samples.len() > 1_000 * 48);
    assert_eq!(samples, ramp_of(0..samples.len() as u64));
}

#[test]
fn a_sound_ends_by_samples_played_however_late_the_loudspeaker_wakes() {
    let (shelf, gauges) = (Shelf::new(), Arc::<Gauges>::default());
    let mut scribe = Scribe::new(Takes::new(None, shelf.recorder()));
    let (mut mixer, mut ends) = Mixer::new(RATE, 2, gauges.clone());
    let frames: Arc<[_]> = (0..600).map(|index| [index as f32 / 1e3, -0.5]).collect();
    scribe.handle(ms(0), Message::Queued("word.wav".to_owned()));
    assert!(ends.commands.push(Command::Play(frames.clone())).is_ok());
    assert!(gauges.is_playing(ms(499), 1));

    let mut played = [1.0_f32; 2 * 960];
    mixer.render(&mut played, ms(500));
    assert_eq!(played[..1200], *frames.as_flattened());
    assert_eq!(played[1200..], [0.0; 720]);
    assert!(gauges.is_playing(Micros(512_400), 1) && !gauges.is_playing(Micros(512_600), 1));
    let blocks = std::iter::from_fn(|| ends.blocks.pop().ok()).collect();
    scribe.handle(ms(500), Message::Blocks(Device::Loudspeaker, RATE, blocks));
    let [EventKind::Played(event)] = &shelf.events()[..] else { panic!("{:?}", shelf.events()) };
    assert_eq!((&*event.name, event.onset), ("word.wav", ms(500)));
    assert!(!gauges.is_playing(ms(3_000), 2), "a dead loudspeaker must not hold the session");
}

#[test]
fn a_tone_keeps_its_pitch_length_and_loudness_at_another_rate() {
    let tone = |rate: u32, index: usize| 0.5 * (TAU * 441.0 * index as f32 / rate as f32).sin();
    let frames = (0..22_050).map(|index| [tone(44_100, index), 0.0]).collect();
    let sound = resample::sound(Sound { name: "tone".into(), rate: 44_100, frames }, RATE);
    assert_eq!(sound.frames.len(), 24_000);
    for (index, [left, right]) in sound.frames.iter().enumerate().take(23_800).skip(200) {
        // This allows for a shift of a sample or so, and for no drift.
        assert!((left - tone(RATE, index)).abs() < 0.05 && *right == 0.0, "{index}: {left}");
    }
}

/// A partner who hums at 441 Hz.
struct Hum(usize);

impl Ear for Hum {
    fn listen(&mut self, samples: &mut [f32]) {
        for sample in samples {
            *sample = 0.5 * (TAU * 441.0 * self.0 as f32 / RATE as f32).sin();
            self.0 += 1;
        }
    }
}

#[test]
fn a_partner_keeps_pitch_and_loudness_at_any_rate_of_the_loudspeaker() {
    for rate in [8_000, 44_100, 48_000, 96_000] {
        let mut frames = vec![[0.0; 2]; rate as usize];
        Playout::new(Box::new(Hum(0)), rate).fill(&mut frames);
        let rises = frames.windows(2).filter(|it| it[0][0] < 0.25 && it[1][0] >= 0.25).count();
        assert!((440..=441).contains(&rises), "{rises} at {rate} Hz");
        assert!((peak(&frames[400..]) - 0.5).abs() < 0.01, "{rate} Hz");
    }
}

#[test]
fn callbacks_leave_the_heap_alone_even_when_their_rings_are_full() {
    let gauges = Arc::<Gauges>::default();
    let (mut capture, _blocks) = Capture::new(RATE, 2, Arc::default());
    let (mut mixer, mut ends) = Mixer::new(RATE, 2, gauges.clone());
    let frames: Arc<[_]> = vec![[0.1; 2]; 100].into();
    assert!(ends.voices.push(Playout::new(Box::new(Hum(0)), 44_100)).is_ok());
    let (mut samples, before) = ([0_i16; 16], heap::calls());
    for round in 0..1_100 {
        let command = if round % 50 == 49 { Command::Hush } else { Command::Play(frames.clone()) };
        ends.commands.push(command).ok();
        mixer.render(&mut samples, ms(round));
        capture.receive(&samples, ms(round));
    }
    assert_eq!(heap::calls(), before);
    assert!(gauges.sounds_ended() > 900);
}
