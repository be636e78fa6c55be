//! Taking in a part's events exactly once and in order, and closing it when all are in.

use dwell_experiment::event::{Ending, Event};
use dwell_proto::{AlertKind, Control, PartId, Revision, Tally};

use super::progress::Place;
use super::sessions::Part;
use super::{Cause, Change, Lab, Progress, Refusal, Write};

/// Some consecutive events of a part, still encoded.
#[derive(Clone, Debug)]
pub(crate) struct Upload {
    pub part: PartId,
    /// The sequence number of the first.
    pub first: u64,
    pub events: Vec<Vec<u8>>,
    /// If they reach the part's end: the station's tally of all of it, and how it ended.
    pub end: Option<(Tally, Ending)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Receipt {
    /// The sequence number wanted next.
    pub next: u64,
    pub closed: bool,
}

impl Lab {
    #[cfg(test)]
    pub(crate) fn upload(&mut self, cause: &Cause, upload: Upload) -> Result<Receipt, Refusal> {
        let decoded = super::progress::decode_all(&upload.events);
        self.upload_decoded(cause, upload, &decoded)
    }

    /// Takes what is new in an upload from the booth `cause.by`, if it leaves no gap. The caller
    /// has `decoded` its events, so that every other booth need not wait for that.
    pub(crate) fn upload_decoded(
        &mut self,
        cause: &Cause,
        upload: Upload,
        decoded: &[Option<Event>],
    ) -> Result<Receipt, Refusal> {
        let Upload { part: id, first, mut events, end } = upload;
        let reach = first.saturating_add(events.len() as u64);
        if self.is_erased(id.session) {
            self.summon(&cause.by);
            return Ok(Receipt { next: reach, closed: true });
        }
        let known = self.own_part(&cause.by, id).map(|part| (part.tally, part.ending.is_some()));
        // Whatever the lab cannot follow, the booth's whole journal will settle.
        let (tally, closed) = known.inspect_err(|_| self.summon(&cause.by))?;
        if closed && (reach > tally.count || end.as_ref().is_some_and(|(total, _)| *total != tally))
        {
            self.summon(&cause.by);
        }
        if closed || first > tally.count {
            return Ok(Receipt { next: tally.count, closed });
        }
        if reach > tally.count {
            let known = (tally.count - first) as usize;
            events.drain(..known);
            self.take_in_decoded(Some(cause.at), id, &events, &decoded[known..]);
            self.writes.push(Write::Events { part: id, first: tally.count, events });
        }
        let tally = self.own_part(&cause.by, id)?.tally;
        match end {
            Some((total, Ending::Crashed | Ending::Stopped))
                if total == tally && self.has_run_out(id) =>
            {
                self.close(cause, id, Ending::Finished);
            }
            Some((total, ending)) if total == tally => self.close(cause, id, ending),
            // Waiting cannot mend this, and would keep the booth busy for ever.
            Some((total, _)) if total.count <= tally.count => {
                let fault = format!(
                    "the booth's journal ({} events) differs from the log ({} events)",
                    total.count, tally.count
                );
                self.close_noting(cause, id, Ending::Failed(fault));
                self.summon(&cause.by);
            }
            _ => return Ok(Receipt { next: tally.count, closed: false }),
        }
        Ok(Receipt { next: tally.count, closed: true })
    }

    /// Closes an open part of the booth `cause.by` with the events that the log has.
    pub(super) fn close(&mut self, cause: &Cause, id: PartId, ending: Ending) {
        let Some(part) = self.part(id) else { return };
        let (tally, mut progress) = (part.tally, part.progress.clone());
        let ran = self.passing.reports.get(&cause.by).and_then(|report| report.ran);
        if let Some((_, heard)) = ran.filter(|&(part, _)| part == id) {
            progress.alive = progress.alive.max(heard);
        }
        self.record(cause, Change::Closed { part: id, tally, ending, progress });
    }

    /// The same, with the trouble as a note too, since a later part's ending would hide this one's.
    pub(super) fn close_noting(&mut self, cause: &Cause, id: PartId, ending: Ending) {
        if let Some(trouble) = ending.trouble() {
            let control = Control::Note(trouble.to_owned());
            self.record(cause, Change::Controlled { session: id.session, control });
        }
        self.close(cause, id, ending);
    }

    /// The study that a booth needs for one of its parts.
    pub(crate) fn revision_for(&self, booth: &str, part: PartId) -> Result<Revision, Refusal> {
        self.own_part(booth, part)?;
        Ok(self.session(part.session)?.revision)
    }

    /// The parts that no lab event sums up, so that a restart must take in their events again.
    pub(crate) fn open_parts(&self) -> Vec<PartId> {
        let withdrawn = self.withdrawn.values().flatten().copied();
        self.open.values().map(|assignment| assignment.part).chain(withdrawn).collect()
    }

    pub(super) fn apply_closed(
        &mut self,
        cause: &Cause,
        id: PartId,
        tally: Tally,
        ending: &Ending,
        progress: &Progress,
    ) {
        let Some(part) = self.part_mut(id) else { return };
        (part.tally, part.ending) = (tally, Some(ending.clone()));
        (part.progress, part.place) = (progress.clone(), Place::default());
        let booth = part.booth.clone();
        if let Some(session) = self.sessions.get_mut(&id.session)
            && session.has_finished()
        {
            session.assignment = None;
        }
        self.stir(&booth);
        self.stop_awaiting(&booth, id);
        // A listener that was running could not say that it had erased its speaker's voice.
        if self.has_lost_speaker(id.session) {
            self.summon(&booth);
        }
        if self.open.get(&booth).is_some_and(|open| open.part == id) {
            self.open.remove(&booth);
            self.clear_session_alerts(&booth);
            let trouble = ending.trouble().map(|trouble| (AlertKind::Failed, trouble));
            let (kind, words) =
                trouble.unwrap_or((AlertKind::Finished, "the session has finished"));
            self.alert(cause.at, kind, &booth, Some(id.session), words);
        }
    }

    pub(super) fn part(&self, id: PartId) -> Option<&Part> {
        self.sessions.get(&id.session)?.parts.get(id.number as usize)
    }

    pub(super) fn part_mut(&mut self, id: PartId) -> Option<&mut Part> {
        self.sessions.get_mut(&id.session)?.parts.get_mut(id.number as usize)
    }

    pub(super) fn own_part(&self, booth: &str, id: PartId) -> Result<&Part, Refusal> {
        let part = self.part(id).ok_or(Refusal::NoSuchSession(id.session))?;
        if part.booth == booth { Ok(part) } else { Err(Refusal::NotYours(id.session)) }
    }
}
