//! A speaker, a network and a loudspeaker in virtual time, without the codec.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use super::*;

/// What the listener got.
#[derive(Default)]
struct Heard {
    /// For each frame played: when it was sent, in seconds, and how long after it began, in ms.
    delays: Vec<(f64, f64)>,
    concealed: u32,
    cuts: u32,
    counts: Counts,
}

impl Heard {
    /// The least and greatest delay of the frames sent between two times.
    fn delay(&self, from: f64, to: f64) -> (f64, f64) {
        let within = self.delays.iter().filter(|(sent, _)| (from..to).contains(sent));
        let range = within.fold((f64::MAX, f64::MIN), |(low, high), &(_, delay)| {
            (low.min(delay), high.max(delay))
        });
        assert!(range.0 <= range.1, "nothing was heard between {from} and {to} s");
        range
    }

    fn loss(&self) -> f64 {
        self.counts.lost as f64 / (self.counts.lost + self.counts.played) as f64
    }
}

/// Unbroken speech from a card that is `ppm` fast. `network` gives the seconds that a frame sent
/// at some time takes, or `None` to lose it.
fn listen(seconds: f64, ppm: f64, mut network: impl FnMut(f64) -> Option<f64>) -> Heard {
    const PULL: usize = 128;
    let sent_at = |sequence: u32| f64::from(sequence) * 0.005 / (1.0 + ppm / 1e6);
    let (mut buffer, mut heard) = (JitterBuffer::default(), Heard::default());
    let (mut flying, mut steps, mut sequence) = (BinaryHeap::new(), Vec::new(), 0);
    for pull in 0..(seconds * SECOND) as usize / PULL {
        let time = (pull * PULL) as f64 / SECOND;
        let now = Micros((time * 1e6) as i64);
        while sent_at(sequence) <= time {
            if let Some(transit) = network(sent_at(sequence)) {
                flying.push(Reverse((((sent_at(sequence) + transit) * 1e6) as i64, sequence)));
            }
            sequence += 1;
        }
        while let Some(&Reverse((at, sequence))) = flying.peek().filter(|next| next.0.0 <= now.0) {
            flying.pop();
            let packet = Packet { spurt: 1, sequence, is_quiet: false, sound: sequence };
            buffer.arrive(Micros(at), packet);
        }
        let begins = time + buffer.stock / SECOND;
        buffer.pull(now, PULL, &mut steps);
        while let Some(step) = steps.pop() {
            match step {
                Step::Play(n) => heard.delays.push((sent_at(n), (begins - sent_at(n)) * 1e3)),
                Step::Blend(..) => heard.cuts += 1,
                Step::Conceal => heard.concealed += 1,
                Step::Begin | Step::Silence(_) => {}
            }
        }
    }
    Heard { counts: buffer.take_counts(), ..heard }
}

#[test]
fn on_a_clean_network_frames_wait_under_four_milliseconds_and_none_is_touched() {
    let heard = listen(10.0, 0.0, |_| Some(0.0002));
    assert!(heard.delay(0.0, 10.0).1 < 4.0, "{:?}", heard.delay(0.0, 10.0));
    assert_eq!((heard.counts.lost, heard.concealed, heard.cuts), (0, 0, 0));
    let reported = heard.counts.waited.0 as f64 / heard.counts.played as f64 / 1e3;
    assert!((reported + 0.2 - heard.delay(5.0, 10.0).1).abs() < 0.2, "{reported}");
}

#[test]
fn after_a_burst_of_jitter_the_delay_returns_to_its_target() {
    let mut random = StdRng::seed_from_u64(1);
    let heard = listen(30.0, 0.0, |sent| {
        Some(if (5.0..10.0).contains(&sent) { random.random_range(0.0..0.12) } else { 0.0002 })
    });
    let before = heard.delay(1.0, 5.0).1;
    assert!(heard.delay(7.0, 10.0).0 > 100.0, "it did not adapt");
    assert!(heard.delay(13.5, 30.0).1 < before + 20.0);
    assert!(heard.delay(20.0, 30.0).1 < before + 0.5);
}

#[test]
fn seconds_of_backlog_never_become_seconds_of_delay() {
    let heard = listen(30.0, 0.0, |sent| {
        Some(if (5.0..12.0).contains(&sent) { 12.0 - sent } else { 0.0 } + 0.0002)
    });
    assert!(heard.delay(0.0, 30.0).1 < 210.0, "{:?}", heard.delay(0.0, 30.0));
    assert!(heard.delay(22.0, 30.0).1 < 4.5, "{:?}", heard.delay(22.0, 30.0));
}

#[test]
fn a_short_stall_loses_no_speech() {
    let heard =
        listen(10.0, 0.0, |sent| Some(if sent < 2.0 { 0.0 } else { (2.1 - sent).max(0.0) }));
    assert_eq!(heard.counts.lost, 0);
}

#[test]
fn five_percent_loss_with_thirty_milliseconds_of_jitter_costs_little_more() {
    let mut random = StdRng::seed_from_u64(2);
    let heard =
        listen(60.0, 0.0, |_| random.random_bool(0.95).then(|| random.random_range(0.0..0.03)));
    assert!((0.045..0.06).contains(&heard.loss()), "{}", heard.loss());
    assert!(heard.delay(0.0, 60.0).1 < 42.0, "{:?}", heard.delay(0.0, 60.0));
    assert!(heard.concealed.abs_diff(heard.counts.lost as u32) < 20);
}

#[test]
fn clocks_that_differ_by_100_ppm_are_matched_without_a_gap_or_a_cut() {
    for ppm in [-100.0, 100.0] {
        let heard = listen(200.0, ppm, |_| Some(0.0002));
        assert_eq!((heard.counts.lost, heard.concealed, heard.cuts), (0, 0, 0), "{ppm}");
        assert!(heard.delay(0.0, 200.0).1 < 4.5, "{ppm}: {:?}", heard.delay(0.0, 200.0));
    }
}

/// Uncorrected, the drift would come to 360 ms, and the lost frames to 72 s.
#[test]
fn tracks_stay_aligned_through_an_hour_of_loss_and_drift() {
    let mut random = StdRng::seed_from_u64(3);
    let heard = listen(3600.0, 100.0, |_| random.random_bool(0.98).then_some(0.0002));
    assert!(heard.delay(0.0, 3600.0).1 < 10.0, "{:?}", heard.delay(0.0, 3600.0));
    assert!((heard.delay(3590.0, 3600.0).0 - heard.delay(1.0, 10.0).0).abs() < 1.0);
    assert!((0.019..0.021).contains(&heard.loss()), "{}", heard.loss());
}

#[test]
fn whatever_arrives_it_stays_bounded_and_plays_in_order() {
    for seed in 0..200 {
        let mut random = StdRng::seed_from_u64(seed);
        let (mut buffer, mut steps) = (JitterBuffer::default(), Vec::new());
        let (mut now, mut spurt, mut sequence, mut last) = (Micros(0), 1_u32, 0_u32, None);
        for _ in 0..500 {
            now = now + Micros(random.random_range(0..5000));
            match random.random_range(0..100) {
                0 => (spurt, sequence) = (spurt + 1, 0),
                1 => sequence = random.random(),
                2..55 => {
                    sequence = sequence.wrapping_add(1);
                    let sequence = sequence.saturating_sub(random.random_range(0..6));
                    let spurt = spurt - u32::from(random.random_bool(0.05));
                    let (is_quiet, sound) = (random.random(), (spurt, sequence));
                    buffer.arrive(now, Packet { spurt, sequence, is_quiet, sound });
                }
                _ => {
                    let count = random.random_range(0..600);
                    let Reading { from_end, speed } = buffer.pull(now, count, &mut steps);
                    assert!((speed - 1.0).abs() <= MAX_SLEW + 1e-9, "seed {seed}");
                    assert!(from_end >= count as f64 * speed + TAPS, "seed {seed}");
                }
            }
            assert!(buffer.slots.len() <= CAPACITY && buffer.stock < 2.0 * STEP, "seed {seed}");
            for step in steps.drain(..) {
                let (first, end) = match step {
                    Step::Play(frame) => (frame, frame),
                    Step::Blend(first, second) => (first, second),
                    _ => continue,
                };
                assert!(last.replace(end) < Some(first), "seed {seed}");
            }
        }
        assert!(last.is_some(), "seed {seed}");
    }
}

/// The mean wait in ms over ten seconds of pauses in speech. `transit` is how long a frame sent at
/// some time takes, and `is_playing` says when the loudspeaker calls.
fn mean_wait(transit: impl Fn(f64) -> f64, is_playing: impl Fn(f64) -> bool) -> f64 {
    let (mut buffer, mut steps, mut sent) = (JitterBuffer::default(), Vec::new(), 0);
    for pull in 0..2000 {
        let (time, now) = (f64::from(pull) * 0.005, Micros(i64::from(pull) * 5000));
        while f64::from(sent) * 0.005 + transit(f64::from(sent) * 0.005) <= time {
            buffer.arrive(now, Packet { spurt: 1, sequence: sent, is_quiet: true, sound: () });
            sent += 1;
        }
        if is_playing(time) {
            buffer.pull(now, FRAME, &mut steps);
        }
    }
    let Counts { played, lost, waited } = buffer.take_counts();
    assert_eq!(lost, 0);
    waited.0 as f64 / played as f64 / 1e3
}

#[test]
fn a_stall_of_the_speaker_every_half_second_does_not_delay_the_speech_between() {
    let wait = mean_wait(|sent| (0.04 - sent % 0.5).max(0.0), |_| true);
    assert!(wait < 15.0, "{wait}");
}

#[test]
fn a_stall_of_the_loudspeaker_every_second_is_soon_made_up() {
    let wait = mean_wait(|_| 0.0, |time| time % 1.0 < 0.95);
    assert!(wait < 20.0, "{wait}");
}
