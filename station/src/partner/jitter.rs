//! The jitter buffer: which frame of the partner's voice to play next, and how fast.
//!
//! It has no clock, socket or codec. It counts the samples that the loudspeaker has taken, and
//! notes on that count how late each frame arrives. Playing just behind nearly all recent
//! arrivals follows the network's jitter and the drift between two sound cards alike.

#[cfg(test)]
mod tests;

use std::collections::VecDeque;

use dwell_experiment::event::Micros;

use crate::audio::VOICE_RATE;

/// The samples in a frame: 5 ms.
pub(super) const FRAME: usize = 240;
/// The most frames that wait, which bounds the delay: 200 ms.
const CAPACITY: usize = 40;
/// Arrivals are summed up in groups of this many: 100 ms.
const GROUP: u32 = 20;
/// How many groups are remembered: 2 s.
const MEMORY: usize = 20;
/// How many groups it takes to know the jitter. Until then, that of the last spurt is assumed.
const SETTLED: usize = 5;
/// After so many concealed frames in a row, silence is more honest.
const LONGEST_CONCEALMENT: u32 = 12;
/// Speech is cut by at most one frame in this many.
const BETWEEN_CUTS: u32 = 8;
/// A change of speed of 9 cents at most, which is too little to hear.
const MAX_SLEW: f64 = 0.005;

// The rest are in samples.
const STEP: f64 = FRAME as f64;
const SECOND: f64 = VOICE_RATE as f64;
const MARGIN: f64 = 0.0005 * SECOND;
/// Frames that are this much later than the quickest are not worth waiting for.
const MAX_JITTER: f64 = 0.150 * SECOND;
/// Below this excess of delay, only pauses are cut.
const CUT_SPEECH_ABOVE: f64 = 0.020 * SECOND;
/// How far interpolation reads ahead.
const TAPS: f64 = 3.0;

/// A frame of voice as it travels.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Packet<T> {
    /// Goes up each time that the link opens.
    pub spurt: u32,
    /// From 0 in each spurt.
    pub sequence: u32,
    /// It is part of a pause, and would not be missed.
    pub is_quiet: bool,
    pub sound: T,
}

/// What to add to the decoded sound.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Step<T> {
    /// Nothing, but what follows does not continue what came before.
    Begin,
    Play(T),
    /// One frame that fades from the first of these to the second.
    Blend(T, T),
    /// One frame that is made up.
    Conceal,
    /// So many samples.
    Silence(usize),
}

/// Where in the decoded sound to read.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reading {
    /// How many samples before its end to start.
    pub from_end: f64,
    /// How far to move for each sample given to the loudspeaker.
    pub speed: f64,
}

/// What became of the frames.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Counts {
    pub played: u64,
    pub lost: u64,
    /// From arriving to being played, summed over those played.
    pub waited: Micros,
}

#[derive(Debug)]
pub(super) struct JitterBuffer<T> {
    spurt: Option<u32>,
    has_begun: bool,
    /// The sequence number of the first slot.
    next: u64,
    /// Each with its time of arrival. The last is never empty.
    slots: VecDeque<Option<(Micros, Packet<T>)>>,
    lateness: Lateness,
    /// The samples that the loudspeaker has taken, and when it last took some.
    taken: f64,
    taken_at: Micros,
    /// The samples that are decoded and not yet taken.
    stock: f64,
    concealed_in_a_row: u32,
    since_cut: u32,
    counts: Counts,
}

impl<T> Default for JitterBuffer<T> {
    fn default() -> Self {
        Self {
            spurt: None,
            has_begun: false,
            next: 0,
            slots: VecDeque::with_capacity(CAPACITY),
            lateness: Lateness { recent: VecDeque::with_capacity(MEMORY), ..Lateness::default() },
            taken: 0.0,
            taken_at: Micros(0),
            stock: 0.0,
            concealed_in_a_row: 0,
            since_cut: 0,
            counts: Counts::default(),
        }
    }
}

impl<T> JitterBuffer<T> {
    /// The next packet starts a spurt, whatever its number.
    pub(super) fn forget_speaker(&mut self) {
        self.spurt = None;
    }

    pub(super) fn take_counts(&mut self) -> Counts {
        std::mem::take(&mut self.counts)
    }

    pub(super) fn arrive(&mut self, now: Micros, packet: Packet<T>) {
        let sequence = u64::from(packet.sequence);
        if Some(packet.spurt) < self.spurt {
            return;
        }
        if self.spurt.replace(packet.spurt) != Some(packet.spurt) {
            // Frames from long before a listener joined are not losses.
            self.next = if sequence < CAPACITY as u64 { 0 } else { sequence };
            self.slots.clear();
            self.lateness.restart();
            self.has_begun = false;
        }
        // Without the time since the last pull, drift would show only in whole pulls, too late.
        let since_pull = ((now - self.taken_at).0 as f64 * SECOND / 1e6).clamp(0.0, 2.0 * STEP);
        self.lateness.note(self.taken + since_pull - sequence as f64 * STEP);

        self.skip((sequence + 1).saturating_sub(self.next + CAPACITY as u64));
        if let Some(index) = sequence.checked_sub(self.next).map(|index| index as usize) {
            self.slots.resize_with(self.slots.len().max(index + 1), || None);
            self.slots[index].get_or_insert((now, packet));
        }
    }

    /// The loudspeaker takes `count` samples. `steps` gets what must be decoded first.
    pub(super) fn pull(&mut self, now: Micros, count: usize, steps: &mut Vec<Step<T>>) -> Reading {
        let is_flowing = self.has_begun && self.concealed_in_a_row == 0;
        let slew = if is_flowing { self.excess() / SECOND } else { 0.0 };
        let speed = 1.0 + slew.clamp(-MAX_SLEW, MAX_SLEW);
        let used = count as f64 * speed;
        while self.stock < used + TAPS {
            let step = self.step(now, used + TAPS - self.stock);
            self.stock += match step {
                Step::Begin => 0.0,
                Step::Silence(samples) => samples as f64,
                Step::Play(_) | Step::Blend(..) | Step::Conceal => STEP,
            };
            steps.push(step);
        }
        let reading = Reading { from_end: self.stock, speed };
        self.stock -= used;
        (self.taken, self.taken_at) = (self.taken + count as f64, now);
        reading
    }

    /// How much later than need be the next frame would start.
    fn excess(&self) -> f64 {
        self.taken + self.stock - self.next as f64 * STEP - (self.lateness.target + MARGIN)
    }

    fn step(&mut self, now: Micros, wanted: f64) -> Step<T> {
        if !self.has_begun {
            let early = if self.slots.is_empty() { wanted } else { -self.excess() };
            if early > 0.0 {
                return Step::Silence(early.min(wanted).ceil() as usize);
            }
            (self.has_begun, self.concealed_in_a_row) = (true, 0);
            return Step::Begin;
        }
        // A gap that was concealed while waiting for it need not be concealed again.
        while matches!(self.slots.front(), Some(None)) && self.excess() >= STEP - 2.0 * MARGIN {
            self.skip(1);
        }
        let excess = self.excess();
        let Some(first) = self.take_first(now) else {
            // With nothing behind it the frame may be merely held up, so it keeps its turn.
            if !self.slots.is_empty() && excess >= -MARGIN {
                self.skip(1);
            }
            self.concealed_in_a_row = self.concealed_in_a_row.saturating_add(1);
            return match self.concealed_in_a_row {
                ..=LONGEST_CONCEALMENT => Step::Conceal,
                _ => Step::Silence(wanted.ceil() as usize),
            };
        };
        (self.concealed_in_a_row, self.since_cut) = (0, self.since_cut.saturating_add(1));
        let is_pause = first.is_quiet
            && matches!(self.slots.front(), Some(Some((_, second))) if second.is_quiet);
        let should_cut = (is_pause && excess >= STEP)
            || (excess > CUT_SPEECH_ABOVE && self.since_cut >= BETWEEN_CUTS);
        if should_cut && let Some(second) = self.take_first(now) {
            self.since_cut = 0;
            return Step::Blend(first.sound, second.sound);
        }
        Step::Play(first.sound)
    }

    /// The next frame, if it is here.
    fn take_first(&mut self, now: Micros) -> Option<Packet<T>> {
        let (arrived, packet) = self.slots.front_mut()?.take()?;
        self.slots.pop_front();
        self.next += 1;
        self.counts.played += 1;
        let behind_stock = Micros((self.stock * 1e6 / SECOND) as i64);
        self.counts.waited = self.counts.waited + (now - arrived) + behind_stock;
        Some(packet)
    }

    fn skip(&mut self, frames: u64) {
        self.slots.drain(..frames.min(self.slots.len() as u64) as usize);
        self.next += frames;
        self.counts.lost += frames;
    }
}

/// How late frames arrive: the loudspeaker's count of samples, less the speaker's.
#[derive(Debug, Default)]
struct Lateness {
    /// The least, the greatest and the number of those in the group being gathered.
    group: Option<(f64, f64, u32)>,
    /// The least and the greatest of each recent group.
    recent: VecDeque<(f64, f64)>,
    /// The lateness to allow for.
    target: f64,
    /// How far that was above the least, when last settled.
    spread: f64,
}

impl Lateness {
    fn restart(&mut self) {
        self.group = None;
        self.recent.clear();
    }

    fn note(&mut self, lateness: f64) {
        let (least, greatest, count) = self.group.take().unwrap_or((lateness, lateness, 0));
        let (least, greatest) = (least.min(lateness), greatest.max(lateness));
        if count + 1 < GROUP {
            self.group = Some((least, greatest, count + 1));
            if self.recent.is_empty() {
                self.target = greatest.clamp(least + self.spread, least + MAX_JITTER);
            }
            return;
        }
        if self.recent.len() == MEMORY {
            self.recent.pop_front();
        }
        self.recent.push_back((least, greatest));
        // When the loudspeaker stalls, all later frames seem earlier, and older peaks mislead.
        let ceiling = least + 1.5 * self.usual(|(least, greatest)| greatest - least);
        let usual = self.usual(|(_, greatest)| greatest).min(ceiling);
        let usual = usual.clamp(least, least + MAX_JITTER);
        if self.recent.len() < SETTLED {
            self.target = usual.max(least + self.spread);
        } else {
            (self.target, self.spread) = (usual, usual - least);
        }
    }

    /// What two in three recent groups stay within. A stall now and then says little about the
    /// next, and loses nothing, since its frames keep their turn.
    fn usual(&self, measure: impl Fn((f64, f64)) -> f64) -> f64 {
        let values = &mut [0.0; MEMORY][..self.recent.len()];
        values.iter_mut().zip(&self.recent).for_each(|(value, &group)| *value = measure(group));
        *values.select_nth_unstable_by(self.recent.len() * 2 / 3, f64::total_cmp).1
    }
}
