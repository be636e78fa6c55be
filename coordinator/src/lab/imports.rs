//! Taking in whole parts: from a backup, a journal, Linger's files, or a booth that reconciles.
//!
//! An import never takes an event away, save an ending that turns out to have been made up. No
//! booth is given an imported part, so one that has no ending counts as crashed, unless its own
//! booth says that it is running.

use std::collections::BTreeSet;
use std::sync::Arc;

use dwell_experiment::Subject;
use dwell_experiment::event::Ending;
use dwell_proto::v1::Novelty;
use dwell_proto::{AlertKind, Assignment, Control, PartId, Revision, Tally, journal};

use super::merge::has_gap;
use super::progress::Course;
use super::sessions::Part;
use super::{Cause, Change, Lab, Layout, Progress, Refusal, Write};

/// One part with all of its events that its source has.
#[derive(Clone, Debug)]
pub(crate) struct Import {
    pub assignment: Assignment,
    pub events: Vec<Vec<u8>>,
    pub ending: Option<Ending>,
    /// Its plan says more than the one in the log.
    pub has_fuller_plan: bool,
    pub source: Source,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    /// An experimenter's file. It is refused if the lab has other data in its place.
    File,
    /// The same, but it is given another place.
    FileToRenumber,
    /// The booth where it ran. It too is given another place, since nobody is there to ask.
    Booth,
}

/// What became of an import.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Placed {
    pub novelty: Novelty,
    /// The name under which the lab holds it.
    pub part: PartId,
}

impl Lab {
    /// `None` unless the lab has files for the study.
    pub(crate) fn revision_of(&self, study: &str) -> Option<Revision> {
        self.studies.get(study).map(|it| it.revision).filter(|&it| it != Revision::UNKNOWN)
    }

    /// `held` are the events that the log has of each part of the import's session.
    pub(crate) fn import(
        &mut self,
        cause: &Cause,
        mut import: Import,
        held: &[Vec<Vec<u8>>],
    ) -> Result<Placed, Refusal> {
        let claim = import.assignment.clone();
        if import.source == Source::Booth {
            self.hear_handing_in(cause.at, &cause.by);
            if claim.booth != cause.by {
                return Err(Refusal::OtherBooths(claim.booth));
            }
        }
        import.assignment.subject = self.number_for(&claim, import.source)?;
        let (id, events) = self.place_for(&import, held)?;
        import.assignment.part = id;
        let held = held.get(id.number as usize).map_or(&[][..], Vec::as_slice);
        let is_new_session = !self.sessions.contains_key(&id.session);
        let old = self.part(id).filter(|part| !part.booth.is_empty());
        let is_new_part = old.is_none();
        let is_open = old.is_some_and(|part| part.ending.is_none());
        let source = import.source;

        let has_changed = match (source, import.ending.is_some(), is_open) {
            (Source::Booth, false, false) => self.reopen(cause, import, events, held),
            (_, false, true) => self.extend(id, events, held),
            (Source::Booth, true, true) => self.close_from_journal(cause, import, events, held),
            _ => self.settle(cause, import, events, held, id != claim.part),
        };
        // The lab was waiting for the rest of a run that this booth turns out not to have.
        let is_awaited = self
            .part(claim.part)
            .is_some_and(|part| part.booth == claim.booth && part.ending.is_none());
        if id != claim.part
            && source == Source::Booth
            && is_awaited
            && !self.is_running(&cause.by, claim.part)
        {
            self.close(cause, claim.part, Ending::Failed("two computers both ran it".to_owned()));
        }
        if has_changed && !is_open {
            self.tell_of_import(cause, &claim, id, source, is_new_session);
        }
        if has_changed {
            self.note_forgotten_trials(cause, id);
        }
        if has_changed && is_new_part && source == Source::Booth && !self.awaits_booths() {
            self.go_back(cause.at, 0);
        }
        let novelty = match has_changed {
            false => Novelty::Known,
            true if is_new_session => Novelty::New,
            true => Novelty::Extended,
        };
        Ok(Placed { novelty, part: id })
    }

    /// Adds to an open part, whose booth may still be running it.
    fn extend(&mut self, id: PartId, events: Vec<Vec<u8>>, held: &[Vec<u8>]) -> bool {
        let is_longer = events.len() > held.len() && events.starts_with(held) && !has_gap(&events);
        if is_longer {
            self.take_in(None, id, &events[held.len()..]);
            self.write_changes(id, events, held);
        }
        is_longer
    }

    /// Gives a booth back the part that it turns out to be running.
    fn reopen(
        &mut self,
        cause: &Cause,
        import: Import,
        events: Vec<Vec<u8>>,
        held: &[Vec<u8>],
    ) -> bool {
        let Assignment { part: id, ref booth, .. } = import.assignment;
        let other = self.open.get(booth).map(|open| open.part);
        let is_in_use =
            other.is_some_and(|other| other.session != id.session && self.is_running(booth, other));
        // Its uploader goes on by sequence number, so the log must be just what the journal is.
        if is_in_use || self.is_superseded(booth, id) || events != import.events || has_gap(&events)
        {
            return false;
        }
        if self.part(id).is_some_and(|part| part.ending.is_some()) {
            self.alert_of_second_station(cause.at, booth);
        }
        self.record(cause, Change::Reopened(Arc::new(import.assignment)));
        self.take_in(None, id, &events);
        self.write_changes(id, events, held);
        true
    }

    /// Closes an open part with all that its booth has of it.
    fn close_from_journal(
        &mut self,
        cause: &Cause,
        import: Import,
        events: Vec<Vec<u8>>,
        held: &[Vec<u8>],
    ) -> bool {
        let id = import.assignment.part;
        let kept = common_start(&events, held);
        self.take_in(Some(cause.at), id, &events[kept..]);
        let skipped = self.part(id).map_or(0, |part| part.skipped);
        let course =
            Course::of(&import.assignment, skipped, &events, self.has_lost_speaker(id.session));
        let ending = match journal::ending(&events) {
            Some(ending) => course.judge(ending),
            None => Ending::Failed(format!(
                "the booth's journal ({} events) differs from the log ({} events)",
                import.events.len(),
                events.len()
            )),
        };
        if let Some(part) = self.part_mut(id) {
            part.tally = Tally::of(&events);
            part.progress = Progress { alive: part.progress.alive, ..course.progress };
        }
        let is_short = journal::ending(&events).is_none();
        self.note_gap(cause, id, &events, held);
        self.write_changes(id, events, held);
        if is_short {
            self.close_noting(cause, id, ending)
        } else {
            self.close(cause, id, ending)
        }
        true
    }

    /// Stores a part that no booth is running. One that `is_aside` ran under another's name.
    fn settle(
        &mut self,
        cause: &Cause,
        import: Import,
        events: Vec<Vec<u8>>,
        held: &[Vec<u8>],
        is_aside: bool,
    ) -> bool {
        let Import { mut assignment, ending: claimed, has_fuller_plan, .. } = import;
        let id = assignment.part;
        let old = self.part(id);
        let old_ending = old.and_then(|part| part.ending.clone());
        let is_open = old.is_some_and(|part| part.ending.is_none() && !part.booth.is_empty());
        let is_as_offered = events == import.events;
        if events == held && !has_fuller_plan && (old_ending.is_some() || is_open && !is_as_offered)
        {
            return false;
        }
        let own_ending = journal::ending(&events);
        let is_still_damaged = old.is_some_and(|part| part.is_damaged)
            && (has_gap(&events) || own_ending.is_none() && claimed.is_none());
        let ending = claimed.filter(|_| is_as_offered).or(own_ending).or(old_ending);

        if !self.studies.contains_key(&assignment.study) {
            self.push(cause, &assignment.study, Revision::UNKNOWN, Layout::single(1));
        }
        if assignment.revision == Revision::UNKNOWN {
            (assignment.revision, assignment.list) =
                self.place_in(&assignment.study, assignment.subject);
        }
        let skipped = self.part(id).map_or(0, |part| part.skipped);
        let course = Course::of(&assignment, skipped, &events, self.has_lost_speaker(id.session));
        let ending = course.judge(ending.unwrap_or(Ending::Crashed));
        let tally = Tally::of(&events);
        // First, so that a crash between two records of the ledger leaves no part without events.
        self.write_changes(id, events.clone(), held);
        let assignment = Arc::new(assignment);
        self.record(
            cause,
            Change::Imported { assignment, tally, ending, progress: course.progress, is_aside },
        );
        if is_still_damaged {
            self.record(cause, Change::PartDamaged { part: id, tally });
        } else {
            self.note_gap(cause, id, &events, held);
        }
        true
    }

    fn write_changes(&mut self, part: PartId, mut events: Vec<Vec<u8>>, held: &[Vec<u8>]) {
        let first = common_start(&events, held);
        if events != held {
            events.drain(..first);
            self.writes.push(Write::Events { part, first: first as u64, events });
        }
    }

    fn note_gap(&mut self, cause: &Cause, id: PartId, events: &[Vec<u8>], held: &[Vec<u8>]) {
        if has_gap(events) && !has_gap(held) {
            let text = "some of its events are lost, because the file that held them was damaged";
            self.remark(cause, id, AlertKind::JournalDamaged, text.to_owned());
        }
    }

    /// A journal that was cut looks whole, but a later part knows how far it had come.
    fn note_forgotten_trials(&mut self, cause: &Cause, id: PartId) {
        const TEXT: &str = "it resumed after trials of which the lab has no events";
        let Ok(session) = self.session(id.session) else { return };
        let mut begun = BTreeSet::<u32>::new();
        let mut has_forgotten = false;
        for part in &session.parts {
            has_forgotten |= part.skipped > begun.len();
            if part.ending.is_none() {
                break;
            }
            begun.extend(&part.progress.begun);
        }
        if has_forgotten && session.notes.iter().all(|note| note.text != TEXT) {
            self.remark(cause, id, AlertKind::JournalDamaged, TEXT.to_owned());
        }
    }

    fn tell_of_import(
        &mut self,
        cause: &Cause,
        claim: &Assignment,
        id: PartId,
        source: Source,
        is_new_session: bool,
    ) {
        let Ok(session) = self.session(id.session) else { return };
        let (name, subject) = (session.name(), session.subject);
        if is_new_session && subject != claim.subject {
            let ran_as = claim.subject;
            let text = format!(
                "ran as subject {ran_as}, but that number was given again; it is now {subject}"
            );
            self.remark(cause, id, AlertKind::Recovered, text);
        } else if id != claim.part {
            let text = format!(
                "two runs were both part {}; that of {} is kept as part {}, so check that one person did both",
                claim.part.number, claim.booth, id.number
            );
            self.remark(cause, id, AlertKind::Recovered, text);
        } else if source == Source::Booth {
            let mut text = format!("the booth has handed in what the lab lacked of {name}");
            if !self.revisions.contains_key(&claim.revision) {
                text += ", which ran a revision that the lab had forgotten; push the study again";
            }
            self.alert(cause.at, AlertKind::Recovered, &claim.booth, Some(id.session), &text);
        }
    }

    /// Adds a note to a part's session, and raises it as an alert.
    fn remark(&mut self, cause: &Cause, id: PartId, kind: AlertKind, text: String) {
        let booth = self.part(id).map(|part| part.booth.clone()).unwrap_or_default();
        self.alert(cause.at, kind, &booth, Some(id.session), &text);
        self.record(
            cause,
            Change::Controlled { session: id.session, control: Control::Note(text) },
        );
    }

    pub(super) fn apply_imported(
        &mut self,
        cause: &Cause,
        new: &Assignment,
        tally: Tally,
        ending: &Ending,
        progress: &Progress,
        is_aside: bool,
    ) {
        let (id, number) = (new.part.session, new.part.number as usize);
        let is_latest = self.part(new.part).is_none_or(|part| part.booth.is_empty())
            && !is_aside
            && self.session(id).ok().is_none_or(|session| session.current < number);
        if is_latest {
            self.withdraw(id);
        }
        let index = self.applied;
        let session = self.enter(cause, new);
        let skipped = session.parts[number].skipped.max(new.begun.len());
        session.parts[number] = Part { booth: new.booth.clone(), skipped, ..Part::default() };
        if is_latest {
            session.current = number;
        }
        if number == 0 {
            (session.assigned_in, session.trials) = (index, new.plan.trials.len() as u32);
        }
        let (revision, list) = (session.revision, session.list);
        session.assignment =
            (!session.is_aborted).then(|| Arc::new(Assignment { revision, list, ..new.clone() }));
        self.losses.parts.remove(&new.part);
        self.apply_closed(cause, new.part, tally, ending, progress);
    }

    /// Gives a study's files to the sessions that were imported before it had any.
    pub(super) fn adopt_orphans(&mut self, study: &str) {
        let Some(study) = self.studies.get(study) else { return };
        for (&(_, subject, _), id) in &study.subjects {
            if let Some(session) = self.sessions.get_mut(id)
                && session.revision == Revision::UNKNOWN
            {
                (session.revision, session.list) = (study.revision, subject.list(study.lists));
                if let Some(next) = session.assignment.as_mut().map(Arc::make_mut) {
                    (next.revision, next.list) = (session.revision, session.list);
                }
            }
        }
    }

    fn place_in(&self, study: &str, subject: Subject) -> (Revision, u32) {
        let study = self.studies.get(study);
        study.map_or((Revision::UNKNOWN, 1), |it| (it.revision, subject.list(it.lists)))
    }
}

fn common_start(one: &[Vec<u8>], other: &[Vec<u8>]) -> usize {
    one.iter().zip(other).take_while(|(one, other)| one == other).count()
}
