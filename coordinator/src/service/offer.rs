//! Checking a part that is offered to the lab, by an experimenter or a booth, and taking it in.

use dwell_experiment::Study;
use dwell_experiment::event::Micros;
use dwell_experiment::results::{Part, SessionRecord};
use dwell_proto::v1::lab_event::Kind;
use dwell_proto::v1::record::Piece;
use dwell_proto::v1::{self, Novelty};
use dwell_proto::{
    Assignment, Control, MAX_EVENT_BYTES, MAX_MESSAGE_BYTES, Malformed, PartId, SessionSummary,
    Tally, decode_event, required,
};
use prost::Message;
use tonic::{Status, Streaming};

use super::internal;
use crate::handle::Shared;
use crate::lab::{Cause, Decision, Import, Lab, Placed, Refusal, Source, Stored};
use crate::log::{Events, Log, Whole};
use crate::repair;

/// Some thousand times an hour's reading. A part is committed whole.
const MAX_PART_BYTES: usize = 128 << 20;
/// Each part that is skipped takes a lab event.
const MAX_PARTS: u32 = 1000;

pub(super) struct Offer {
    part: PartId,
    /// `None` if a booth's journal has lost it.
    assignment: Option<Assignment>,
    header: v1::record::Part,
    events: Events,
    summary: Option<SessionSummary>,
    decision: Option<Decision>,
    source: Source,
}

/// What became of an offer, and the session that holds it.
pub(super) struct Taken {
    pub placed: Placed,
    /// `None` if it is running, and the lab cannot take it until it is over.
    pub session: Option<Stored>,
}

impl TryFrom<Taken> for v1::AddPartResponse {
    type Error = Status;

    fn try_from(Taken { placed, session }: Taken) -> Result<Self, Status> {
        let session = session.ok_or_else(|| internal("an imported session went missing"))?;
        let mut earlier = session.parts.iter().take(placed.part.number as usize);
        Ok(Self {
            novelty: placed.novelty.into(),
            follows_gap: earlier.any(|part| part.booth.is_empty()),
            session: Some(session.summary.into()),
        })
    }
}

/// Keeps out of the log what is incomplete, or could never be read back.
pub(super) async fn receive(
    mut records: Streaming<v1::Record>,
    source: Source,
) -> Result<Offer, Status> {
    let Some(Piece::Part(mut header)) = records.message().await?.and_then(|first| first.piece)
    else {
        return Err(Malformed("part").into());
    };
    let wire = header.assignment.take().ok_or(Malformed("assignment"))?;
    let part: PartId = required(wire.part, "part")?;
    let assignment = match wire.booth.is_empty() {
        true if source == Source::Booth => None,
        false if wire.encoded_len() <= MAX_MESSAGE_BYTES / 2 => Some(Assignment::try_from(wire)?),
        _ => return Err(Malformed("assignment").into()),
    };
    if let Some(assignment) = &assignment {
        Study::new::<Vec<u8>>(&assignment.study, [])
            .map_err(|error| Status::invalid_argument(error.to_string()))?;
    }
    let mut events = Vec::new();
    let mut size = 0;
    let mut decision = None;
    while let Some(record) = records.message().await? {
        size += record.encoded_len();
        let batch = match record.piece {
            Some(Piece::Events(batch)) => batch.events,
            Some(Piece::LabEvent(event)) => {
                decision = Some(decision_in(&event)?);
                Vec::new()
            }
            _ => return Err(Malformed("event").into()),
        };
        if size > MAX_PART_BYTES || batch.iter().any(|event| event.len() > MAX_EVENT_BYTES) {
            return Err(Status::invalid_argument(format!(
                "an event may take {} MiB, and a part of a session {} MiB",
                MAX_EVENT_BYTES >> 20,
                MAX_PART_BYTES >> 20
            )));
        }
        batch.iter().try_for_each(|event| decode_event(event).map(drop))?;
        events.extend(batch);
    }
    if header.tally.map(Tally::from) != Some(Tally::of(&events)) || part.number > MAX_PARTS {
        return Err(Malformed("part").into());
    }
    // A booth has no say in what experimenters have said, and never has Linger's files.
    let summary = header.summary.take().filter(|_| source != Source::Booth);
    let summary = summary.map(TryInto::try_into).transpose()?;
    header.transcribed &= source != Source::Booth;
    // The name of a Linger file is its number, so to rename the file renumbers it.
    let source = if header.transcribed { Source::File } else { source };
    Ok(Offer { part, assignment, header, events, summary, decision, source })
}

fn decision_in(bytes: &[u8]) -> Result<Decision, Malformed> {
    let malformed = Malformed("decision");
    let v1::LabEvent { at, by, kind } = v1::LabEvent::decode(bytes).map_err(|_| malformed)?;
    let Some(Kind::Controlled(controlled)) = kind else { return Err(malformed) };
    let reason = match required(controlled.control, "action")? {
        Control::Exclude(reason) => Some(reason),
        Control::Include => None,
        _ => return Err(malformed),
    };
    Ok(Decision { cause: Cause { at: Micros(at), by }, reason })
}

impl Offer {
    /// It blocks.
    pub(super) fn take(self, shared: &Shared, by: String) -> Result<Taken, Status> {
        // The ledger has each event twice, and sled several times over.
        shared.space.admit(6 * self.events.iter().map(Vec::len).sum::<usize>())?;
        shared.writer.ask_with_log(move |lab, log, at| self.merge(lab, log, &Cause { at, by }))?
    }

    fn merge(self, lab: &mut Lab, log: &Log, cause: &Cause) -> Result<Taken, Status> {
        let Self { part, assignment, header, events, summary, decision, source } = self;
        let read = |lab: &mut Lab, id| {
            repair::read_session(lab, log, cause.at, id, &mut Vec::new()).map_err(internal)
        };
        let own = read(lab, part.session)?;
        let remembered = |own: &Whole| {
            let booth = own.stored.parts.get(part.number as usize)?.booth.clone();
            Some(Assignment { part, booth, ..own.assignment.clone() })
        };
        let assignment = assignment.or_else(|| remembered(own.as_ref()?));
        let assignment = assignment.ok_or(Refusal::NoSuchSession(part.session))?;
        let ending = header.ending.map(Into::into);
        let mut import = Import { assignment, events, ending, has_fuller_plan: false, source };

        if header.transcribed
            && let Some(holder) = lab.holder(&import.assignment)
            && let Some(holder) = read(lab, holder.summary.id)?
            && is_transcript_of(&mut import, &holder)?
        {
            let placed = Placed { novelty: Novelty::Known, part };
            return Ok(Taken { placed, session: Some(holder.stored) });
        }
        let held = own.map(|own| own.events).unwrap_or_default();
        let mut placed = lab.import(cause, import, &held)?;
        if summary.is_some_and(|theirs| lab.import_remarks(cause, part.session, theirs, decision)) {
            placed.novelty = placed.novelty.max(Novelty::Extended);
        }
        Ok(Taken { placed, session: lab.stored(part.session).ok() })
    }
}

/// Whether a result file says nothing that the session with its number does not. It may be this
/// lab's own export, or have been saved again in another encoding.
fn is_transcript_of(import: &mut Import, holder: &Whole) -> Result<bool, Status> {
    if holder.assignment.part == import.assignment.part
        && let Some(held) = holder.events.first()
        && import.events.starts_with(held)
    {
        import.has_fuller_plan = holder.events.len() == 1
            && import.assignment.plan.trials.len() > holder.assignment.plan.trials.len();
        return Ok(false);
    }
    let events = import.events.iter().filter_map(|event| decode_event(event).ok()?).collect();
    let parts = vec![Part { events, ..Part::default() }];
    let offered = SessionRecord { parts, ..SessionRecord::default() }.dat();
    Ok(holder.record().map_err(internal)?.dat().starts_with(&offered))
}
