//! What goes wrong, and what the experimenter does meanwhile.

use dwell_experiment::event::{Ending, Micros};
use dwell_proto::{Assignment, Control, SessionId, SessionState, journal};
use rand::prelude::*;

use super::super::{plan, request};
use super::computer::{Computer, read, secret};
use super::world::{BOOTHS, Fate, World};
use crate::lab::Start;

impl World<'_> {
    pub(super) fn storm(&mut self) {
        self.now = self.now + Micros::from_millis(self.rng.random_range(0..1000));
        self.lab.tick(self.now);
        let index = self.rng.random_range(0..self.computers.len());
        let booth = self.computers[index].booth.clone();
        match self.rng.random_range(0..400) {
            0..70 => (0..self.rng.random_range(1..5)).for_each(|_| self.work(index)),
            70..120 => self.upload(index),
            120..200 => self.move_a_packet(),
            200..290 => (0..self.rng.random_range(1..4)).for_each(|_| self.call(index)),
            290..300 => self.commit(),
            300..305 => self.send_takes(index),
            305..308 => self.damage_take(),
            308..318 => self.start(request(&[&booth])),
            318..320 => self.start(request(&[])),
            320..330 => {
                let other = self.rng.random_range(0..BOOTHS).to_string();
                self.start(Start {
                    study: "p".into(),
                    pairs: vec![[booth, other]],
                    ..Start::default()
                });
            }
            330..350 => self.meddle(&booth),
            350..356 => self.crash_coordinator(),
            356..362 => self.computers[index].is_down = true,
            362..378 if self.computers[index].is_down => self.boot(index),
            378..388 => self.computers[index].is_cut_off = self.rng.random_bool(0.3),
            388..390 if !self.computers[index].is_down => self.computers[index].end(Ending::Quit),
            390..392 => self.damage_journal(index),
            392 => self.clone_computer(index),
            393..395 => {
                self.commit();
                self.backup = Some(self.ledger.clone());
            }
            395 | 396 | 399 => self.restore(),
            397 | 398 => self.erase(),
            _ => {}
        }
    }

    /// The network drops, doubles, delays and reorders.
    fn move_a_packet(&mut self) {
        if self.network.is_empty() {
            return;
        }
        let packet = self.network.swap_remove(self.rng.random_range(0..self.network.len()));
        if self.rng.random_bool(0.9) {
            self.deliver(&packet);
        }
        if self.rng.random_bool(0.2) {
            self.network.push(packet);
        }
    }

    pub(super) fn start(&mut self, start: Start) {
        let Ok(slots) = self.lab.propose(self.now, &start) else { return };
        let mut filled = vec![0; self.lists as usize];
        for session in self.lab.summaries().iter().filter(|session| session.study == "s") {
            let has_lost_station =
                matches!(session.ending, Some(Ending::Crashed | Ending::Stopped));
            let is_drop_out = session.state == SessionState::Interrupted && !has_lost_station;
            let is_out = session.state == SessionState::Aborted || session.excluded.is_some();
            filled[session.list as usize - 1] += u32::from(!is_drop_out && !is_out);
        }
        let mut assignments = Vec::<Assignment>::new();
        for slot in slots {
            let id = SessionId(self.next_number());
            let assignment = match assignments.last_mut() {
                Some(speaker) if slot.is_partner_of(speaker) => slot.join(id, speaker),
                _ => slot.fill(id, plan()),
            };
            assignments.push(assignment);
        }
        for session in self.lab.assign(&self.cause("lead"), assignments).unwrap() {
            self.truth.numbers.insert(session.id, session.subject);
            if session.study == "s" {
                let list = session.list as usize - 1;
                assert_eq!(Some(&filled[list]), filled.iter().min(), "a fuller list was chosen");
                filled[list] += 1;
            }
        }
    }

    fn recent_session(&mut self) -> Option<SessionId> {
        self.truth.numbers.keys().rev().take(4).choose(&mut self.rng).copied()
    }

    /// An experimenter does something, which may well be refused.
    fn meddle(&mut self, booth: &str) {
        let Some(id) = self.recent_session() else { return };
        let cause = self.cause("lead");
        let control = match self.rng.random_range(0..11) {
            0 => Control::Pause,
            1 => Control::Abort,
            2 => Control::Exclude("why".into()),
            3 => Control::Include,
            4 => Control::Note(secret(id)),
            _ => {
                let moved = self.lab.resume(&cause, id, Some(booth), self.rng.random());
                self.met.moves += usize::from(moved.is_ok_and(|moved| !moved.awaited.is_empty()));
                return;
            }
        };
        self.lab.control(&cause, id, control).ok();
    }

    /// It loses what it had not committed, and half the time a copy of its ledger is damaged too.
    fn crash_coordinator(&mut self) {
        let unwritten = self.lab.take_writes();
        self.met.lost_commits += usize::from(!unwritten.is_empty());
        let whole = self.ledger.copies.clone();
        let copy = &mut self.ledger.copies[self.rng.random_range(0..2)];
        let bytes = copy.as_mut().unwrap();
        let at = self.rng.random_range(0..bytes.len());
        match self.rng.random_range(0..8) {
            0 => bytes[at] ^= 1 << self.rng.random_range(0..8),
            1 => bytes.truncate(at),
            2 => bytes.iter_mut().skip(at).take(512).for_each(|byte| *byte = 0),
            3 => *copy = None,
            _ => {}
        }
        let is_damaged = self.ledger.copies != whole;
        self.met.damaged_ledgers += usize::from(is_damaged);
        self.ledger.tear(&unwritten);
        // The torn commit may happen to make good what was cut.
        let is_mended = self.ledger.copies[0] >= whole[0] && self.ledger.copies[1] == whole[1];
        let was_noticed = self.start_coordinator();
        assert!(
            was_noticed == is_damaged || is_damaged && is_mended,
            "damage went unnoticed, or was imagined"
        );
    }

    /// One bit of the events, while the station is not running.
    fn damage_journal(&mut self, index: usize) {
        self.commit();
        let Some(bytes) = self.computers[index].disk.journals.values_mut().choose(&mut self.rng)
        else {
            return;
        };
        let before = read(bytes);
        let header = journal::header(before.assignment.as_ref().unwrap()).len();
        if header == bytes.len() {
            return;
        }
        let at = self.rng.random_range(header..bytes.len());
        bytes[at] ^= 1 << self.rng.random_range(0..8);
        let after = read(bytes).events;
        for lost in before.events.iter().filter(|event| !after.contains(event)) {
            let is_logged = self.parts.values().any(|events| events.contains(lost));
            if let Some((_, fate)) = self.truth.events.get_mut(lost) {
                *fate = if is_logged { Fate::OnlyInLog } else { Fate::Destroyed };
            }
        }
        self.computers[index].is_down = true;
        self.met.damaged_journals += 1;
    }

    fn damage_take(&mut self) {
        if let Some(&checksum) = self.lab.takes.iter().choose(&mut self.rng) {
            self.lab.lose_take_file(self.now, checksum);
            self.met.damaged_takes += 1;
        }
    }

    fn restore(&mut self) {
        let Some(backup) = self.backup.clone() else { return };
        self.ledger = backup;
        // No call outlasts its connection.
        self.network.clear();
        self.start_coordinator();
        self.lab.go_back(self.now, 0);
        self.commit();
        for (_, fate) in self.truth.events.values_mut().filter(|(_, fate)| *fate == Fate::OnlyInLog)
        {
            *fate = Fate::Destroyed;
        }
        let is_kept =
            |id: &SessionId| self.computers.iter().any(|one| one.disk.erasures.contains_key(id));
        self.truth.erased.retain(is_kept);
        self.truth.has_restored = true;
        // Someone is waiting in the first booth to return, and the experimenter may not wait.
        let index = self.rng.random_range(0..BOOTHS);
        (0..8).for_each(|_| self.call(index));
        if self.rng.random_bool(0.3) {
            self.lab.accept_losses(&self.cause("lead"));
            self.truth.may_renumber = true;
        }
        self.start(request(&[&index.to_string()]));
    }

    fn clone_computer(&mut self, index: usize) {
        if self.computers.len() < BOOTHS + 2 {
            let instance = self.next_number();
            let Computer { booth, disk, .. } = &self.computers[index];
            self.computers.push(Computer::boot(booth.clone(), instance, disk.clone()));
            self.truth.has_cloned = true;
            self.truth.may_renumber = true;
        }
    }

    fn erase(&mut self) {
        let Some(id) = self.recent_session() else { return };
        let Ok(erasure) = self.lab.erasure_of(&self.cause("lead"), id) else { return };
        self.met.speakers_erased += usize::from(erasure.listener.is_some());
        self.forget(erasure);
        self.truth.erased.insert(id);
        if self.rng.random_bool(0.3) { self.crash_coordinator() } else { self.purge() }
    }
}
