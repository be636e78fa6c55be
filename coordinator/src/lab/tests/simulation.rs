//! A whole lab in virtual time: the real state machine, outboxes, journals and ledger, with stations
//! that die or are cloned, files that are damaged, a coordinator that crashes or goes back to a
//! backup, subjects who are erased, and a network that drops, doubles, delays and reorders.
//!
//! `DWELL_SCHEDULES` sets how many schedules are run, and `DWELL_SEED` the first.

mod computer;
mod storm;
mod world;

use std::collections::{BTreeMap, BTreeSet};
use std::mem::take;

use dwell_experiment::event::{Ending, Micros};
use dwell_proto::{Control, Digest, Erasure, SessionState, Tally, decode_event, takes};
use rand::prelude::*;

use self::computer::{Computer, secret};
use self::world::{BOOTHS, Fate, World};
use super::{Start, Stored, TRIALS, request};

const USUAL_SCHEDULES: u64 = 300;
/// Each meets a case too rare for the usual run, for as long as the storm's odds stay as they are.
const RARE_SEEDS: [u64; 5] = [8835, 10_709, 24_588, 37_866, 84_658];
const STORMY_STEPS: usize = 400;

/// How often the schedules met each hard case, so that the test cannot pass by missing them.
#[derive(Debug, Default)]
struct Met {
    lost_commits: usize,
    moves: usize,
    resumed_by_itself: usize,
    complete_in_parts: usize,
    damaged_ledgers: usize,
    damaged_journals: usize,
    damaged_takes: usize,
    sessions_handed_in: usize,
    taken_back_from_clones: usize,
    renumbered: usize,
    speakers_erased: usize,
    erasures_recalled: usize,
}

impl World<'_> {
    /// Mends everything, and lets the lab run until it has nothing left to do. Clones stay on.
    fn calm(&mut self) {
        for index in 0..self.computers.len() {
            self.computers[index].is_cut_off = false;
            if self.computers[index].is_down {
                self.boot(index);
            }
        }
        let mut quiet_rounds = 0;
        for _ in 0..100 {
            self.now = self.now + Micros::from_millis(4000);
            let before = self.ledger.copies[0].as_ref().map(Vec::len);
            for session in self.lab.summaries() {
                self.lab.control(&self.cause("lead"), session.id, Control::Unpause).unwrap();
            }
            for index in 0..self.computers.len() {
                // A clone that is refused hears of no pause's end.
                self.computers[index].is_paused = false;
                (0..12).for_each(|_| self.call(index));
                (0..20).for_each(|_| self.work(index));
                self.upload(index);
                self.send_takes(index);
            }
            take(&mut self.network).iter().for_each(|packet| self.deliver(packet));
            self.commit();
            let is_quiet = self.network.is_empty()
                && self.lab.open_parts().is_empty()
                && before == self.ledger.copies[0].as_ref().map(Vec::len);
            quiet_rounds = if is_quiet { quiet_rounds + 1 } else { 0 };
            // A station that has died is taken for alive for as long as this.
            if quiet_rounds == 5 {
                return;
            }
        }
        panic!("the lab never settled: {:?} are open", self.lab.open_parts());
    }

    fn check_replay(&mut self) {
        let (replayed, parts) = self.ledger.replay();
        self.lab.contacts.clear();
        assert_eq!(replayed, self.lab, "a restart would change the lab");
        for part in self.lab.snapshot().sessions.iter().flat_map(|session| &session.parts) {
            assert_eq!(
                parts.get(&part.id).map_or(Tally::default(), |events| Tally::of(events)),
                part.tally
            );
        }
    }

    fn check_events(&self) {
        let mut logged = BTreeMap::<_, usize>::new();
        for (part, events) in &self.parts {
            events.iter().for_each(|event| *logged.entry((part.session, event)).or_default() += 1);
        }
        for (event, &(session, fate)) in &self.truth.events {
            let times = logged.get(&(session, event)).copied().unwrap_or(0);
            let is_excused = fate == Fate::Destroyed || self.lab.is_erased(session);
            assert!(times > 0 || is_excused, "{session} has lost {:?}", decode_event(event));
            // Two computers that run one part are both kept, beside what the log made of the two.
            let may_repeat = self.truth.has_cloned || self.truth.has_restored;
            assert!(times <= 1 || may_repeat, "an event of {session} is doubled");
            if let Some(take) = takes::in_event(event).filter(|_| times > 0) {
                let is_erased = Erasure::covers(&take) && self.lab.has_lost_speaker(session);
                let is_stored = self.lab.takes.contains(&Digest(take.checksum));
                assert!(
                    is_stored != is_erased || fate != Fate::InJournal,
                    "{} of {:?} is amiss",
                    take.name,
                    self.lab.stored(session)
                );
            }
        }
    }

    fn check_sessions(&mut self) {
        let mut seats = BTreeSet::new();
        assert!(!self.lab.awaits_booths(), "no number would ever be given");
        for (&id, session) in &self.lab.sessions {
            let summary = self.lab.summary(id).unwrap();
            assert!(
                seats.insert((summary.study.clone(), summary.label())),
                "a number was given twice"
            );
            if summary.subject != self.truth.numbers[&id] {
                assert!(self.truth.may_renumber, "a number was given that was taken");
                self.met.renumbered += 1;
            }
            // A restored lab may hear of a part whose booth was given back one that it never began.
            let is_owed = self.truth.has_restored && !summary.awaited.is_empty();
            let is_lacking_takes = summary.awaited_takes > 0
                && self
                    .truth
                    .events
                    .values()
                    .any(|&(own, fate)| own == id && fate != Fate::InJournal);
            assert!(summary.is_settled() || is_owed || is_lacking_takes, "{summary:?}");
            let has_run_all =
                session.parts.iter().any(|part| part.ending == Some(Ending::Finished));
            if summary.state == SessionState::Complete
                && !self.truth.has_cloned
                && summary.notes.is_empty()
            {
                assert!(has_run_all && summary.begun == TRIALS, "a trial was skipped: {summary:?}");
                self.met.complete_in_parts += usize::from(session.parts.len() > 1);
            }
        }
    }

    fn check_erasures(&self) {
        assert!(
            self.truth.erased.iter().all(|&id| self.lab.is_erased(id)),
            "an erasure was undone"
        );
        let journals = self.computers.iter().flat_map(|computer| computer.disk.journals.values());
        let files: Vec<_> = self.ledger.copies.iter().flatten().chain(journals).collect();
        for standing in self.lab.erasures() {
            let Erasure { session, listener, .. } = standing.erasure;
            assert_eq!(standing.awaited, [""; 0], "a booth has not erased {session}");
            let secret = secret(session);
            let has_secret = |file: &&Vec<u8>| {
                file.windows(secret.len()).any(|bytes| bytes == secret.as_bytes())
            };
            assert!(!files.iter().any(has_secret), "a file still holds {session}");
            for &(part, is_heard) in
                self.computers.iter().flat_map(|computer| computer.disk.takes.values())
            {
                let is_erased =
                    part.session == session || is_heard && Some(part.session) == listener;
                assert!(!is_erased, "a booth still has the voice of {session}");
            }
        }
    }
}

impl Drop for World<'_> {
    /// Says how things stood when a schedule failed.
    fn drop(&mut self) {
        if !std::thread::panicking() {
            return;
        }
        for computer @ Computer { booth, instance, link, .. } in &self.computers {
            let running = computer.running();
            eprintln!(
                "{booth} as {instance}, {link:?}, runs {running:?}: {:?}",
                computer.holdings()
            );
        }
        for Stored { summary, parts, .. } in self.lab.snapshot().sessions {
            eprintln!("{} {} {:?}: {parts:?}", summary.label(), summary.outcome(), summary.notes);
        }
        eprintln!("{:?}", self.lab.contacts);
    }
}

/// Says which schedule failed.
struct Seed(u64);

impl Drop for Seed {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("in the schedule with seed {}", self.0);
        }
    }
}

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|text| text.parse().unwrap())
}

#[test]
fn no_schedule_loses_an_event_repeats_a_number_or_keeps_what_was_erased() {
    let first = setting("DWELL_SEED").unwrap_or(0);
    let count = setting("DWELL_SCHEDULES").unwrap_or(USUAL_SCHEDULES);
    let mut met = Met::default();
    for seed in (first..first + count).chain(RARE_SEEDS).map(Seed) {
        let mut rng = StdRng::seed_from_u64(seed.0);
        let lists = rng.random_range(1..5);
        let mut world = World::new(rng, lists, &mut met);
        (0..3 * BOOTHS).for_each(|call| world.call(call / 3));
        world.commit();
        world.backup = Some(world.ledger.clone());
        let pairs = vec![["0".to_owned(), "1".to_owned()]];
        world.start(Start { study: "p".to_owned(), pairs, ..Start::default() });
        world.start(request(&["2"]));
        (0..STORMY_STEPS).for_each(|_| world.storm());
        world.calm();
        world.check_replay();
        world.check_events();
        world.check_sessions();
        world.check_erasures();
    }
    println!("{count} schedules passed, and met {met:?}");
    let cases = [
        met.lost_commits,
        met.moves,
        met.resumed_by_itself,
        met.complete_in_parts,
        met.damaged_ledgers,
        met.damaged_journals,
        met.damaged_takes,
        met.sessions_handed_in,
        met.taken_back_from_clones,
        met.renumbered,
        met.speakers_erased,
        met.erasures_recalled,
    ];
    let is_gentle = count >= USUAL_SCHEDULES && cases.iter().any(|&times| times < 3);
    assert!(!is_gentle, "the schedules are too gentle: {met:?}");
}
