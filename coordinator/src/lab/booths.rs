//! Which booths are in touch, and what each should be doing.

use std::sync::Arc;

use dwell_experiment::event::Micros;
use dwell_proto::{AlertKind, Assignment, BoothState, BoothSummary, PartId, Pool, Role};

use super::{Lab, Refusal};

/// A station that has not called for this long is offline.
const SILENCE: Micros = Micros::from_millis(15_000);

/// A station's latest call.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Contact {
    pub at: Micros,
    /// Random for each run of a station.
    pub instance: u64,
    pub is_bot: bool,
}

/// What a station says of itself when it calls.
#[derive(Clone, Debug, Default)]
pub(crate) struct Heartbeat {
    pub running: Option<PartId>,
    pub is_quitting: bool,
    pub unsent: u64,
    pub disk_fault: Option<String>,
}

/// What is remembered of a booth's heartbeats, even once it has hung up.
#[derive(Debug, Default)]
pub(super) struct Report {
    pub at: Option<Micros>,
    unsent: u64,
    /// As of its latest call.
    running: Option<PartId>,
    /// Another station has called since then.
    has_rival: bool,
    /// The part that it was last heard running, and when.
    pub ran: Option<(PartId, Micros)>,
}

/// What a booth should be doing.
#[derive(Clone, Debug, Default)]
pub(crate) struct Orders {
    pub assignment: Option<Arc<Assignment>>,
    /// How many of that part's events the log holds.
    pub logged: u64,
    pub is_paused: bool,
    /// It is to wait for other booths before it begins.
    pub is_together: bool,
    /// Parts to end and send.
    pub withdrawn: Vec<PartId>,
    pub messages: Vec<String>,
}

impl Lab {
    /// Takes a station's poll.
    ///
    /// Of two computers cloned from one disk, the one that runs the booth's part wins.
    pub(crate) fn call(
        &mut self,
        booth: &str,
        contact: Contact,
        heartbeat: &Heartbeat,
    ) -> Result<(), Refusal> {
        let open = self.open.get(booth).map(|open| open.part);
        let is_rival =
            self.contact(contact.at, booth).is_some_and(|old| old.instance != contact.instance);
        if is_rival
            && open.is_some_and(|part| heartbeat.running == open && !self.is_running(booth, part))
        {
            self.contacts.remove(booth);
            self.alert_of_second_station(contact.at, booth);
            self.stir(booth);
        }
        let report = self.passing.reports.entry(booth.to_owned()).or_default();
        // A station that has only been restarted is refused too, but then the first never calls.
        let had_rival = std::mem::replace(&mut report.has_rival, is_rival);
        let is_same = self.contacts.get(booth).is_some_and(|old| old.instance == contact.instance);
        if had_rival && is_same {
            self.alert_of_second_station(contact.at, booth);
        }
        self.hear(booth, contact)?;
        self.hear_running(booth, heartbeat.running);
        self.check_has_compared(booth, contact.instance)?;
        self.beat(contact.at, booth, heartbeat);
        Ok(())
    }

    /// The orders for a station whose poll is being held, unless it is no longer to have any.
    pub(crate) fn orders_for(&mut self, booth: &str, instance: u64) -> Result<Orders, Refusal> {
        if self.contacts.get(booth).is_some_and(|contact| contact.instance != instance) {
            return Err(Refusal::SecondStation(booth.to_owned()));
        }
        self.check_has_compared(booth, instance).map(|()| self.orders(booth))
    }

    /// Notes what the station that speaks for a booth is running.
    pub(super) fn hear_running(&mut self, booth: &str, running: Option<PartId>) {
        self.passing.reports.entry(booth.to_owned()).or_default().running = running;
    }

    /// Whether the station that speaks for a booth last said that it was running a part.
    pub(super) fn is_running(&self, booth: &str, part: PartId) -> bool {
        self.passing.reports.get(booth).is_some_and(|report| report.running == Some(part))
    }

    pub(super) fn alert_of_second_station(&mut self, now: Micros, booth: &str) {
        let message = "two computers have this booth's credentials, as after a disk was cloned; \
                       enrol one of them under a name of its own";
        self.alert_once(now, AlertKind::SecondStation, booth, None, message);
    }

    /// A booth has one station at a time.
    pub(crate) fn hear(&mut self, booth: &str, contact: Contact) -> Result<(), Refusal> {
        if self.contact(contact.at, booth).is_some_and(|old| old.instance != contact.instance) {
            return Err(Refusal::SecondStation(booth.to_owned()));
        }
        self.contacts.insert(booth.to_owned(), contact);
        Ok(())
    }

    /// Takes the heartbeat of a station that has just been heard.
    pub(crate) fn beat(&mut self, now: Micros, booth: &str, heartbeat: &Heartbeat) {
        let report = self.passing.reports.entry(booth.to_owned()).or_default();
        (report.at, report.unsent) = (Some(now), heartbeat.unsent);
        report.ran = heartbeat.running.map(|part| (part, now)).or(report.ran);
        self.clear_alert(AlertKind::Silent, booth);
        match &heartbeat.disk_fault {
            Some(fault) => {
                let session = self.open.get(booth).map(|open| open.part.session);
                let message = format!("the booth cannot write {fault}");
                self.alert(now, AlertKind::DiskFailing, booth, session, &message);
            }
            None => self.clear_alert(AlertKind::DiskFailing, booth),
        }
        if !heartbeat.is_quitting {
            self.welcome_back(now, booth);
        }
    }

    /// The call that made `contact` was cut off. It means nothing if there has been a later one.
    pub(crate) fn hang_up(&mut self, booth: &str, contact: Contact) {
        if self.contacts.get(booth) == Some(&contact) {
            self.contacts.remove(booth);
        }
    }

    pub(crate) fn orders(&self, booth: &str) -> Orders {
        let withdrawn = self.withdrawn.get(booth).into_iter().flatten().copied().collect();
        let Some(assignment) = self.open.get(booth) else {
            return Orders { withdrawn, ..Orders::default() };
        };
        let id = assignment.part;
        Orders {
            assignment: Some(Arc::clone(assignment)),
            logged: self.part(id).map_or(0, |part| part.tally.count),
            is_paused: self.session(id.session).is_ok_and(|session| session.is_paused),
            messages: self.part(id).map(|part| part.messages.clone()).unwrap_or_default(),
            is_together: self.gate(id).is_some(),
            withdrawn,
        }
    }

    pub(crate) fn booth_state(&self, now: Micros, booth: &str) -> BoothState {
        match self.contact(now, booth) {
            None => BoothState::Offline,
            Some(_) if self.open.contains_key(booth) => BoothState::Running,
            Some(_) => BoothState::Idle,
        }
    }

    pub(crate) fn booths(&self, now: Micros) -> Vec<BoothSummary> {
        let summary = |name: &String| BoothSummary {
            name: name.clone(),
            state: self.booth_state(now, name),
            is_bot: self.contact(now, name).is_some_and(|contact| contact.is_bot),
            last_contact: self.passing.reports.get(name).and_then(|report| report.at),
            unsent: self.passing.reports.get(name).map_or(0, |report| report.unsent),
            session: self.latest.get(name).map(|part| part.session),
        };
        self.booth_names().map(summary).collect()
    }

    /// The contact with a booth that can take a session.
    pub(super) fn idle_booth(&self, now: Micros, booth: &str) -> Result<Contact, Refusal> {
        let name = booth.to_owned();
        if self.members.get(booth).is_none_or(|member| member.role != Role::Station) {
            return Err(Refusal::NoSuchBooth { name, known: self.booth_names().collect() });
        }
        let contact = self.contact(now, booth).ok_or_else(|| Refusal::Offline(name.clone()))?;
        match self.open.get(booth) {
            Some(open) => {
                Err(Refusal::Busy { booth: name, study: open.study.clone(), subject: open.subject })
            }
            None => Ok(contact),
        }
    }

    pub(super) fn check_booth_suits(
        &self,
        now: Micros,
        booth: &str,
        pool: Pool,
    ) -> Result<(), Refusal> {
        let suits = self.idle_booth(now, booth)?.is_bot == (pool == Pool::Simulated);
        if suits { Ok(()) } else { Err(Refusal::WrongKindOfBooth(booth.to_owned())) }
    }

    /// After a restart, booths get the usual time to call before they are missed.
    pub(super) fn watch_for_silence(&mut self, now: Micros) {
        let has_settled = now - *self.passing.first_tick.get_or_insert(now) >= SILENCE;
        let has_called = |report: &Report| report.at.is_some();
        let is_silent = |open: &&Arc<Assignment>| {
            self.contact(now, &open.booth).is_none()
                && (has_settled || self.passing.reports.get(&open.booth).is_some_and(has_called))
        };
        for open in self.open.values().filter(is_silent).cloned().collect::<Vec<_>>() {
            let message = "the booth has a session and is not in touch";
            self.alert(now, AlertKind::Silent, &open.booth, Some(open.part.session), message);
        }
    }

    pub(super) fn booth_names(&self) -> impl Iterator<Item = &String> {
        self.members.iter().filter(|(_, member)| member.role == Role::Station).map(|(name, _)| name)
    }

    pub(super) fn contact(&self, now: Micros, booth: &str) -> Option<Contact> {
        self.contacts.get(booth).copied().filter(|contact| now - contact.at < SILENCE)
    }
}
