//! A booth's computer: its disk, in the real format, and the station that runs on it.

use std::collections::{BTreeMap, VecDeque};
use std::path::Path;

use dwell_experiment::event::{Ending, Event, EventKind, Micros, Stage, Take};
use dwell_experiment::{Side, TrialCode};
use dwell_proto::v1::UploadResponse;
use dwell_proto::{
    Assignment, Digest, Erasure, Next, Outbox, PartId, SessionId, Tally, encode_event, journal,
    takes,
};

use super::super::TRIALS;
use crate::lab::{Holding, Orders};

/// What outlasts a crash, and what a clone gets.
#[derive(Clone, Default)]
pub(super) struct Disk {
    pub journals: BTreeMap<PartId, Vec<u8>>,
    /// Each with its part, and whether it is of a partner's voice.
    pub takes: BTreeMap<Digest, (PartId, bool)>,
    pub erasures: BTreeMap<SessionId, Erasure>,
}

/// How far a station has come with the coordinator.
#[derive(Debug, Default)]
pub(super) enum Link {
    #[default]
    ToCompare,
    HandingIn {
        wanted: VecDeque<PartId>,
        running: Option<PartId>,
        erased: Vec<SessionId>,
    },
    Polling,
}

/// A part that is being sent as it happens.
pub(super) struct Sending {
    pub outbox: Outbox,
    events: Vec<Vec<u8>>,
    is_over: bool,
}

#[derive(Default)]
pub(super) struct Computer {
    pub booth: String,
    /// No two runs of a station have the same.
    pub instance: u64,
    pub disk: Disk,
    pub link: Link,
    pub sending: BTreeMap<PartId, Sending>,
    /// Takes to send, each with the part under which the lab holds it.
    pub couriers: Vec<(PartId, Take)>,
    /// With the events that are still to happen.
    running: Option<(PartId, VecDeque<EventKind>)>,
    /// How many events this run has recorded.
    clock: i64,
    pub is_paused: bool,
    pub is_down: bool,
    pub is_cut_off: bool,
}

/// What only a session's participant has typed.
pub(super) fn secret(session: SessionId) -> String {
    // Twice, or one flipped bit could make it another session's.
    format!("secret of {session} {session}")
}

pub(super) fn read(bytes: &[u8]) -> journal::Salvaged {
    journal::salvage(Path::new(""), bytes).unwrap()
}

impl Computer {
    /// Starts a station on a disk, closing the journals that the last one left open.
    pub(super) fn boot(booth: String, instance: u64, mut disk: Disk) -> Self {
        for bytes in disk.journals.values_mut() {
            let salvaged = read(bytes);
            bytes.truncate(bytes.len() - salvaged.torn.len());
            if journal::ending(&salvaged.events).is_none() {
                let kind = EventKind::Ended(Ending::Crashed);
                bytes.extend(journal::records(&[encode_event(Event { at: Micros(0), kind })]));
            }
        }
        Self { booth, instance, disk, ..Self::default() }
    }

    pub(super) fn running(&self) -> Option<PartId> {
        self.running.as_ref().map(|&(part, _)| part)
    }

    /// Takes the running part one event further, and returns that event.
    pub(super) fn work(&mut self) -> Option<(PartId, Vec<u8>)> {
        let (part, events) = self.running.as_mut().filter(|_| !self.is_down && !self.is_paused)?;
        let (part, kind) = (*part, events.pop_front()?);
        Some((part, self.record(part, kind)))
    }

    pub(super) fn end(&mut self, ending: Ending) {
        if let Some(part) = self.running() {
            self.record(part, EventKind::Ended(ending));
        }
    }

    fn record(&mut self, part: PartId, kind: EventKind) -> Vec<u8> {
        let is_over = matches!(kind, EventKind::Ended(_));
        if let EventKind::Take(take) = &kind {
            self.disk.takes.insert(Digest(take.checksum), (part, Erasure::covers(take)));
        }
        // No two are alike, so that one in the wrong place shows.
        self.clock += 1;
        let event =
            encode_event(Event { at: Micros(self.instance as i64 * 10_000 + self.clock), kind });
        if let Some(bytes) = self.disk.journals.get_mut(&part) {
            bytes.extend(journal::records(std::slice::from_ref(&event)));
        }
        let new = || Sending { outbox: Outbox::new(part), events: Vec::new(), is_over };
        let sending = self.sending.entry(part).or_insert_with(new);
        sending.events.push(event.clone());
        sending.is_over = is_over;
        sending.outbox.add(vec![event.clone()], is_over.then(|| Tally::of(&sending.events)));
        self.running.take_if(|(running, _)| is_over && *running == part);
        event
    }

    pub(super) fn obey(&mut self, orders: Orders) {
        for part in orders.withdrawn {
            let is_unknown =
                !self.disk.journals.contains_key(&part) && !self.sending.contains_key(&part);
            if self.running() == Some(part) || is_unknown {
                self.record(part, EventKind::Ended(Ending::Stopped));
            }
        }
        let ordered = orders.assignment.as_ref().map(|assignment| assignment.part);
        self.is_paused = orders.is_paused && ordered == self.running();
        if let Some(new) = orders.assignment
            && !self.disk.journals.contains_key(&new.part)
            && orders.logged == 0
            && self.running.is_none()
        {
            self.disk.journals.insert(new.part, journal::header(&new));
            self.running = Some((new.part, self.script(&new)));
        }
    }

    fn script(&self, assignment: &Assignment) -> VecDeque<EventKind> {
        let part = assignment.part;
        let mut events = VecDeque::from([EventKind::Entered(Stage::Trials)]);
        for number in (1..=TRIALS).filter(|number| !assignment.begun.contains(number)) {
            events.push_back(EventKind::TrialBegan {
                number: Some(number),
                code: TrialCode::default(),
            });
            let take = |name: &str| {
                let Digest(checksum) =
                    Digest::of(format!("{part} {number} {}", self.instance).as_bytes());
                EventKind::Take(Take { number, name: name.to_owned(), checksum, ..Take::default() })
            };
            events.extend(match (number, assignment.side()) {
                (1, _) => Some(EventKind::Line(secret(part.session))),
                (2 | 4, Some(Side::Speaker)) | (4, Some(Side::Listener)) => Some(take("own.wav")),
                (2, Some(Side::Listener)) => Some(take("heard/voice.wav")),
                _ => None,
            });
            events.push_back(EventKind::TrialEnded);
        }
        events.push_back(EventKind::Ended(Ending::Finished));
        events
    }

    /// Takes the answer to an upload, or its refusal, as the uploader does.
    pub(super) fn receive(&mut self, part: PartId, answer: Option<UploadResponse>) {
        let Some(sending) = self.sending.get_mut(&part) else { return };
        match answer.map_or(Next::Done, |answer| sending.outbox.acknowledge(answer)) {
            Next::Send => {}
            Next::Reread(wanted) => sending.outbox.put_back(&sending.events[wanted]),
            Next::Done if sending.is_over => {
                if answer.is_some_and(|answer| answer.next == sending.events.len() as u64) {
                    let recorded = sending.events.iter().filter_map(|event| takes::in_event(event));
                    self.couriers.extend(recorded.map(|take| (part, take)));
                } else {
                    self.link = Link::ToCompare;
                }
                self.sending.remove(&part);
            }
            Next::Done => {}
        }
    }

    pub(super) fn holdings(&self) -> Vec<Holding> {
        let is_live = |part| self.sending.contains_key(&part) || self.running() == Some(part);
        let holding = |(&part, bytes): (&PartId, &Vec<u8>)| Holding {
            part,
            tally: Tally::of(&read(bytes).events),
            is_live: is_live(part),
        };
        let unjournalled =
            self.sending.keys().filter(|part| !self.disk.journals.contains_key(part));
        let unjournalled =
            unjournalled.map(|&part| Holding { part, tally: Tally::default(), is_live: true });
        self.disk.journals.iter().map(holding).chain(unjournalled).collect()
    }

    /// Returns the sessions of which it now holds nothing.
    pub(super) fn erase(&mut self, erasures: Vec<Erasure>) -> Vec<SessionId> {
        let running = self.running().map(|part| part.session);
        let mut done = Vec::new();
        for erasure in erasures {
            self.disk.journals.retain(|part, _| part.session != erasure.session);
            self.disk.takes.retain(|_, &mut (part, is_heard)| {
                part.session != erasure.session
                    && !(is_heard && Some(part.session) == erasure.listener)
            });
            if running.is_none() || running != erasure.listener {
                done.push(erasure.session);
            }
            self.disk.erasures.insert(erasure.session, erasure);
        }
        done
    }
}
