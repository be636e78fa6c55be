//! Turns the devices' streams and the session's wishes into takes, onsets and faults.
//!
//! Only `run` reads the clock, so the rest can be tested in virtual time.

use std::collections::{BTreeMap, VecDeque};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use dwell_experiment::event::{EventKind, Flaws, Micros, Played};

use super::STALL;
use super::callback::Block;
use super::tape::Tape;
use crate::audio::takes::Takes;
use crate::audio::{Device, TakeId, TakeOrder, peak};
use crate::clock;

/// A working microphone always has some noise, so this many seconds of zeros mean that it is muted.
const MUTE_SECONDS: u64 = 5;
/// How often a take that the disk refused is tried again.
const RETRY: Micros = Micros::from_millis(500);

pub(super) enum Message {
    /// From a device that runs at this rate.
    Blocks(Device, u32, Vec<Block>),
    /// The name of the next sound that the mixer will begin.
    Queued(String),
    Start(Micros, TakeId, TakeOrder),
    Stop(Micros, TakeId),
    Keep(TakeId, String),
    Discard(TakeId),
    Close(Micros),
}

pub(super) struct Scribe {
    takes: Takes,
    streams: BTreeMap<Device, Stream>,
    queued: VecDeque<String>,
    last_played: Option<String>,
    /// Takes to be kept, under these names, once their last samples are in.
    kept: BTreeMap<TakeId, String>,
    is_closing: bool,
    next_retry: Micros,
}

struct Stream {
    tape: Tape,
    heard_at: Micros,
    is_stalled: bool,
    /// The length of the run of zeros that it ends with.
    zeros: u64,
}

impl Scribe {
    pub(super) fn new(takes: Takes) -> Self {
        Self {
            takes,
            streams: BTreeMap::new(),
            queued: VecDeque::new(),
            last_played: None,
            kept: BTreeMap::new(),
            is_closing: false,
            next_retry: Micros(0),
        }
    }

    pub(super) fn run(mut self, inbox: &Receiver<Message>) {
        loop {
            let first = inbox.recv_timeout(Duration::from_millis(100));
            if matches!(first, Err(RecvTimeoutError::Disconnected)) {
                return self.takes.keep_all(clock::now());
            }
            // Everything waiting comes first, or a slow disk would look like a stalled device.
            for message in first.into_iter().chain(inbox.try_iter()) {
                self.handle(clock::now(), message);
            }
            if self.advance(clock::now()) {
                return;
            }
        }
    }

    pub(super) fn handle(&mut self, now: Micros, message: Message) {
        match message {
            Message::Blocks(device, rate, blocks) => {
                blocks.into_iter().for_each(|block| self.append(now, device, rate, block));
            }
            Message::Queued(name) => self.queued.push_back(name),
            Message::Start(at, id, order) => {
                if let Some(stream) = self.streams.get_mut(&order.source.device()) {
                    stream.tape.start(at, id, order, &mut self.takes);
                }
            }
            Message::Stop(at, id) => self.tapes().for_each(|tape| tape.stop(at, id)),
            Message::Keep(id, name) => {
                self.tapes().for_each(|tape| tape.stop(now, id));
                self.kept.insert(id, name);
            }
            Message::Discard(id) => {
                self.tapes().for_each(|tape| tape.abandon(id));
                self.takes.discard(id);
            }
            Message::Close(at) => {
                for Stream { tape, .. } in self.streams.values_mut() {
                    for id in tape.running() {
                        self.takes.mark(id, Flaws::CUT_SHORT);
                        tape.stop(at, id);
                    }
                }
                self.is_closing = true;
            }
        }
    }

    /// Writes what has arrived and looks for stalls. Returns whether it is closed and done.
    pub(super) fn advance(&mut self, now: Micros) -> bool {
        for (device, stream) in &mut self.streams {
            if now - stream.heard_at > STALL {
                stream.tape.fill_until(now, Flaws::UNPLUGGED);
                if !std::mem::replace(&mut stream.is_stalled, true) {
                    let name = device.name();
                    let words = format!("the {name} has stopped; check that it is plugged in");
                    self.takes.record(now, EventKind::SoundFault(words));
                }
            }
        }
        self.streams.values_mut().for_each(|stream| stream.tape.write(&mut self.takes));
        if now >= self.next_retry {
            self.next_retry = now + RETRY;
            self.takes.retry_checkpoints();
        }
        let unfinished: Vec<_> = self.tapes().flat_map(|tape| tape.unfinished()).collect();
        for (id, name) in self.kept.extract_if(.., |id, _| !unfinished.contains(id)) {
            self.takes.keep(now, id, Some(name));
        }
        let is_done = self.is_closing && unfinished.is_empty();
        if is_done {
            self.takes.keep_all(now);
        }
        is_done
    }

    fn tapes(&mut self) -> impl Iterator<Item = &mut Tape> {
        self.streams.values_mut().map(|stream| &mut stream.tape)
    }

    fn append(&mut self, now: Micros, device: Device, rate: u32, mut block: Block) {
        let stream = self.streams.entry(device).or_insert_with(|| {
            let tape = Tape::new(rate, block.time);
            Stream { tape, heard_at: now, is_stalled: false, zeros: 0 }
        });
        stream.heard_at = now;
        block.follows_gap |= std::mem::take(&mut stream.is_stalled);
        let sample = stream.tape.append(&block);

        if device == Device::Microphone {
            let (before, limit) = (stream.zeros, MUTE_SECONDS * u64::from(rate));
            let frames = block.frames();
            stream.zeros = if peak(frames) == 0.0 { before + frames.len() as u64 } else { 0 };
            if before < limit && stream.zeros >= limit {
                let words = "the microphone gives only silence; check that it is not muted";
                self.takes.record(now, EventKind::SoundFault(words.to_owned()));
            }
            return;
        }
        if let Some(name) = self.last_played.take_if(|_| block.follows_gap && block.continues_sound)
        {
            let words = format!("{name} was played with a gap in it; the computer is too busy");
            self.takes.record(now, EventKind::SoundFault(words));
        }
        for name in self.queued.drain(..block.sounds_begun.min(self.queued.len())) {
            let onset = stream.tape.timeline.time_of(sample);
            self.last_played = Some(name.clone());
            self.takes.record(now, EventKind::Played(Played { name, onset, sample, rate }));
        }
    }
}
