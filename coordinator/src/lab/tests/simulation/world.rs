//! The coordinator, the computers and the network between them, one step at a time.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::take;

use dwell_experiment::Subject;
use dwell_experiment::event::{Ending, Micros};
use dwell_proto::v1::{UploadRequest, UploadResponse};
use dwell_proto::{Digest, Erasure, PartId, Revision, SessionId, journal, takes};
use rand::rngs::StdRng;

use super::super::{NOW, by, lab};
use super::Met;
use super::computer::{Computer, Disk, Link, read};
use crate::lab::uploads::Receipt;
use crate::lab::{
    Cause, Contact, Heartbeat, Holdings, Import, Lab, Layout, Refusal, Source, Upload, Write,
};
use crate::log::{Events, InMemory};

pub(super) const BOOTHS: usize = 3;

pub(super) enum Message {
    Upload(UploadRequest),
    /// `None` for a refusal.
    Receipt(PartId, Option<UploadResponse>),
}

/// On its way to or from one run of a station.
pub(super) struct Packet {
    instance: u64,
    booth: String,
    message: Message,
}

/// What the checks know, and the lab may not.
#[derive(Default)]
pub(super) struct Truth {
    /// Every event that a participant caused, and whether the lab must still end up with it.
    pub events: BTreeMap<Vec<u8>, (SessionId, Fate)>,
    pub numbers: BTreeMap<SessionId, Subject>,
    /// The erasures that no return to a backup can have undone.
    pub erased: BTreeSet<SessionId>,
    /// An experimenter has given up waiting for a booth, or a clone has spoken for one.
    pub may_renumber: bool,
    pub has_cloned: bool,
    pub has_restored: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fate {
    InJournal,
    /// Its journal was damaged, but the log had it by then.
    OnlyInLog,
    Destroyed,
}

pub(super) struct World<'a> {
    pub rng: StdRng,
    pub now: Micros,
    pub lists: u32,
    pub lab: Lab,
    pub ledger: InMemory,
    /// Each part's committed events.
    pub parts: BTreeMap<PartId, Events>,
    pub backup: Option<InMemory>,
    /// Receipts that wait for the next commit.
    pub held: Vec<Packet>,
    pub network: Vec<Packet>,
    pub computers: Vec<Computer>,
    /// Names runs of stations, and sessions.
    pub counter: u64,
    pub truth: Truth,
    pub met: &'a mut Met,
}

impl<'a> World<'a> {
    /// It has the study `s`, and the paired study `p`.
    pub(super) fn new(rng: StdRng, lists: u32, met: &'a mut Met) -> Self {
        let mut lab = lab(lists, BOOTHS);
        lab.contacts.clear();
        lab.push(&by(""), "p", Revision(Digest::of(b"p")), Layout { lists, is_paired: true });
        let boot =
            |booth: usize| Computer::boot(booth.to_string(), booth as u64 + 1, Disk::default());
        let mut world = Self {
            rng,
            now: NOW,
            lists,
            lab,
            ledger: InMemory::new(),
            parts: BTreeMap::new(),
            backup: None,
            held: Vec::new(),
            network: Vec::new(),
            computers: (0..BOOTHS).map(boot).collect(),
            counter: BOOTHS as u64,
            truth: Truth::default(),
            met,
        };
        world.commit();
        world
    }

    pub(super) fn next_number(&mut self) -> u64 {
        self.counter += 1;
        self.counter
    }

    pub(super) fn cause(&self, by: &str) -> Cause {
        Cause { at: self.now, by: by.to_owned() }
    }

    pub(super) fn commit(&mut self) {
        let writes = self.lab.take_writes();
        self.ledger.commit(&writes);
        for write in writes {
            if let Write::Events { part, first, events } = write {
                let held = self.parts.entry(part).or_default();
                held.truncate(first as usize);
                held.extend(events);
            }
        }
        self.network.append(&mut self.held);
    }

    /// Starts the coordinator on its ledger. Returns whether it found that damaged.
    pub(super) fn start_coordinator(&mut self) -> bool {
        self.held.clear();
        let was_damaged = self.ledger.mend(None);
        (self.lab, self.parts) = self.ledger.replay();
        self.computers.iter_mut().for_each(|computer| computer.link = Link::ToCompare);
        self.purge();
        was_damaged
    }

    pub(super) fn boot(&mut self, index: usize) {
        let instance = self.next_number();
        let Computer { booth, disk, .. } = take(&mut self.computers[index]);
        self.computers[index] = Computer::boot(booth, instance, disk);
    }

    /// Has the lab forget a session, and leaves the files to [`Self::purge`].
    pub(super) fn forget(&mut self, erasure: Erasure) {
        self.commit();
        let listeners =
            self.parts.iter().filter(|(part, _)| Some(part.session) == erasure.listener);
        let recorded =
            listeners.flat_map(|(_, events)| events).filter_map(|event| takes::in_event(event));
        let heard = recorded.filter(Erasure::covers).map(|take| Digest(take.checksum)).collect();
        self.lab.erase(&self.cause(&erasure.by), erasure, heard);
        self.commit();
    }

    pub(super) fn purge(&mut self) {
        if let Some(takes) = self.lab.unpurged_takes() {
            self.ledger.mend(Some(&self.lab));
            self.parts.retain(|part, _| !self.lab.is_erased(part.session));
            self.lab.note_purged(&self.cause(""), takes);
            self.commit();
        }
    }

    pub(super) fn work(&mut self, index: usize) {
        if let Some((part, event)) = self.computers[index].work() {
            self.truth.events.insert(event, (part.session, Fate::InJournal));
        }
    }

    /// A station makes its next call for orders. It has one out at a time, so they keep their order.
    pub(super) fn call(&mut self, index: usize) {
        let computer = &mut self.computers[index];
        if computer.is_down || computer.is_cut_off {
            computer.link = Link::ToCompare;
            return;
        }
        let link = match take(&mut computer.link) {
            Link::ToCompare => self.compare(index),
            Link::HandingIn { mut wanted, running, erased } => match wanted.pop_front() {
                Some(part) => {
                    self.hand_in(index, part, running == Some(part));
                    Link::HandingIn { wanted, running, erased }
                }
                None => {
                    let Computer { booth, instance, .. } = &self.computers[index];
                    self.lab.conclude(&self.cause(booth), *instance, &erased, &[]);
                    Link::Polling
                }
            },
            Link::Polling => self.poll(index),
        };
        self.commit();
        self.computers[index].link = link;
    }

    fn compare(&mut self, index: usize) -> Link {
        let computer = &self.computers[index];
        let running = computer.running();
        let (instance, journals) = (computer.instance, computer.holdings());
        let holdings = Holdings { instance, running, journals, wall_clock: self.now };
        let wants = self.lab.compare(&self.cause(&computer.booth), &holdings);
        let kept = computer.disk.erasures.values();
        if let Some(forgotten) = kept.into_iter().find(|one| !self.lab.is_erased(one.session)) {
            self.met.erasures_recalled += 1;
            self.forget(forgotten.clone());
            self.purge();
            return Link::ToCompare;
        }
        let computer = &mut self.computers[index];
        if wants.must_stop {
            computer.end(Ending::Stopped);
            return Link::ToCompare;
        }
        let erased =
            computer.erase(self.lab.erasures().into_iter().map(|one| one.erasure).collect());
        Link::HandingIn { wanted: wants.parts.into(), running, erased }
    }

    fn hand_in(&mut self, index: usize, part: PartId, is_running: bool) {
        self.commit();
        let computer = &self.computers[index];
        let Some(salvaged) = computer.disk.journals.get(&part).map(|bytes| read(bytes)) else {
            return;
        };
        let (assignment, events) = (salvaged.assignment.unwrap(), salvaged.events);
        let ending = journal::ending(&events);
        assert!(is_running || ending.is_some());
        let recorded =
            events.iter().filter(|_| ending.is_some()).filter_map(|event| takes::in_event(event));
        let recorded: Vec<_> = recorded.collect();
        let stored = self.lab.stored(part.session).map(|stored| stored.parts).unwrap_or_default();
        let held: Vec<_> =
            stored.iter().map(|own| self.parts.get(&own.id).cloned().unwrap_or_default()).collect();
        let was_closed = stored.get(part.number as usize).is_some_and(|own| own.ending.is_some());
        let import =
            Import { assignment, events, ending, has_fuller_plan: false, source: Source::Booth };
        let Ok(placed) = self.lab.import(&self.cause(&computer.booth), import, &held) else {
            return;
        };
        self.met.sessions_handed_in += usize::from(stored.is_empty());
        self.met.taken_back_from_clones +=
            usize::from(was_closed && self.lab.open_parts().contains(&part));
        self.computers[index].couriers.extend(recorded.into_iter().map(|take| (placed.part, take)));
    }

    fn poll(&mut self, index: usize) -> Link {
        let computer = &self.computers[index];
        let (booth, instance) = (computer.booth.clone(), computer.instance);
        let contact = Contact { at: self.now, instance, is_bot: false };
        let heartbeat = Heartbeat { running: computer.running(), ..Heartbeat::default() };
        let before = self.lab.applied;
        let heard = self.lab.call(&booth, contact, &heartbeat);
        self.met.resumed_by_itself += usize::from(self.lab.applied > before);
        self.commit();
        match heard.and_then(|()| self.lab.orders_for(&booth, instance)) {
            Ok(orders) => self.computers[index].obey(orders),
            Err(Refusal::MustCompare | Refusal::SecondStation(_)) => return Link::ToCompare,
            Err(other) => panic!("{other}"),
        }
        Link::Polling
    }

    pub(super) fn upload(&mut self, index: usize) {
        let Computer { booth, instance, sending, is_down, .. } = &self.computers[index];
        for request in sending.values().filter(|_| !is_down).filter_map(|one| one.outbox.request())
        {
            let message = Message::Upload(request);
            self.network.push(Packet { instance: *instance, booth: booth.clone(), message });
        }
    }

    pub(super) fn send_takes(&mut self, index: usize) {
        let computer = &mut self.computers[index];
        if computer.is_down || computer.is_cut_off {
            return;
        }
        let cause = Cause { at: self.now, by: computer.booth.clone() };
        for (part, take) in take(&mut computer.couriers) {
            if let Ok(Some(seal)) = self.lab.seal(Some(&cause.by), part, take.number)
                && computer.disk.takes.contains_key(&seal.checksum)
            {
                self.lab.store_take(&cause, seal.checksum);
            }
        }
        self.commit();
    }

    pub(super) fn deliver(&mut self, Packet { instance, booth, message }: &Packet) {
        let computer = self.computers.iter_mut().find(|computer| computer.instance == *instance);
        match (message, computer) {
            (_, Some(computer)) if computer.is_cut_off => {}
            (&Message::Receipt(part, answer), Some(computer)) if !computer.is_down => {
                computer.receive(part, answer);
            }
            (Message::Receipt(..), _) => {}
            (Message::Upload(UploadRequest { part, first, events, total }), _) => {
                let part = part.unwrap().into();
                let end = total.map(|total| (total.into(), journal::ending(events).unwrap()));
                let upload = Upload { part, first: *first, events: events.clone(), end };
                let receipt = self.lab.upload(&self.cause(booth), upload).ok();
                let answer =
                    receipt.map(|Receipt { next, closed }| UploadResponse { next, closed });
                let message = Message::Receipt(part, answer);
                self.held.push(Packet { instance: *instance, booth: booth.clone(), message });
            }
        }
    }
}
