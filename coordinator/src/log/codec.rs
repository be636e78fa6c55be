//! Lab events to and from their stored bytes.

use std::collections::BTreeMap;
use std::sync::Arc;

use dwell_experiment::event::Micros;
use dwell_proto::takes::Seal;
use dwell_proto::v1::Mark;
use dwell_proto::v1::lab_event::{
    self, Closed, Controlled, Erased, Imported, Invited, Joined, Kind, LossesAccepted, PartDamaged,
    Purged, Pushed, Reconciled, Revoked, TakeFile, WentBack,
};
use dwell_proto::{Digest, KeyId, Malformed, Revision, SessionId, required, v1};
use prost::Message;

use crate::lab::{Cause, Change, LabEvent, Layout, Progress};

pub(super) fn encode(LabEvent { cause, change }: &LabEvent) -> Vec<u8> {
    let kind = match change.clone() {
        Change::Invited { ticket, name, role, expires, inviter: _ } => Kind::Invited(Invited {
            ticket_key: ticket.0.into(),
            name,
            role: role.into(),
            expires: expires.0,
        }),
        Change::Joined { ticket, key } => {
            Kind::Joined(Joined { ticket_key: ticket.0.into(), member_key: key.0.into() })
        }
        Change::Revoked { name } => Kind::Revoked(Revoked { name }),
        Change::Pushed { study, revision, layout: Layout { lists, is_paired } } => {
            Kind::Pushed(Pushed { study, revision: revision.0.into(), lists, paired: is_paired })
        }
        Change::Imported { assignment, tally, ending, progress, is_aside } => {
            Kind::Imported(Imported {
                aside: is_aside,
                takes: encode_takes(progress.takes),
                begun: progress.begun.into_iter().collect(),
                assignment: Some(assignment.as_ref().into()),
                tally: Some(tally.into()),
                ending: Some(ending.into()),
            })
        }
        Change::TakeStored(checksum) => Kind::TakeStored(checksum.into()),
        Change::Assigned(assignment) => Kind::Assigned(assignment.as_ref().into()),
        Change::Closed { part, tally, ending, progress } => Kind::Closed(Closed {
            part: Some(part.into()),
            tally: Some(tally.into()),
            ending: Some(ending.into()),
            progress: Some(lab_event::Progress {
                begun: progress.begun.into_iter().collect(),
                alive: progress.alive.0,
                takes: encode_takes(progress.takes),
            }),
        }),
        Change::Controlled { session, control } => {
            Kind::Controlled(Controlled { session: session.0, control: Some(control.into()) })
        }
        Change::Reopened(assignment) => Kind::Reopened(assignment.as_ref().into()),
        Change::TakeDamaged(checksum) => Kind::TakeDamaged(checksum.into()),
        Change::PartDamaged { part, tally } => {
            Kind::PartDamaged(PartDamaged { part: Some(part.into()), tally: Some(tally.into()) })
        }
        Change::Lost => Kind::Lost(Mark {}),
        Change::WentBack { booths, lost } => Kind::WentBack(WentBack { booths, lost }),
        Change::Reconciled { erased } => {
            Kind::Reconciled(Reconciled { erased: erased.iter().map(|id| id.0).collect() })
        }
        Change::LossesAccepted { revisions } => Kind::LossesAccepted(LossesAccepted {
            revisions: revisions.iter().map(|revision| revision.0.into()).collect(),
        }),
        Change::Erased { erasure, takes, booths } => Kind::Erased(Erased {
            erasure: Some(erasure.into()),
            takes: takes.into_iter().map(Into::into).collect(),
            booths,
        }),
        Change::Blanked => Kind::Blanked(Mark {}),
        Change::Purged { takes } => {
            Kind::Purged(Purged { takes: takes.into_iter().map(Into::into).collect() })
        }
        Change::ClockStepped(step) => Kind::ClockStepped(step.0),
        Change::BackedUp => Kind::BackedUp(Mark {}),
    };
    v1::LabEvent { at: cause.at.0, by: cause.by.clone(), kind: Some(kind) }.encode_to_vec()
}

/// An unknown kind is an error: to skip one might let in a member who has been shut out.
pub(super) fn decode(bytes: &[u8]) -> Result<LabEvent, Malformed> {
    let malformed = Malformed("lab event");
    let wire = v1::LabEvent::decode(bytes).map_err(|_| malformed)?;
    let change = match wire.kind.ok_or(malformed)? {
        Kind::Invited(Invited { ticket_key, name, role, expires }) => Change::Invited {
            ticket: KeyId(ticket_key.try_into()?),
            name,
            role: role.try_into()?,
            expires: Micros(expires),
            inviter: wire.by.clone(),
        },
        Kind::Joined(Joined { ticket_key, member_key }) => Change::Joined {
            ticket: KeyId(ticket_key.try_into()?),
            key: KeyId(member_key.try_into()?),
        },
        Kind::Revoked(Revoked { name }) => Change::Revoked { name },
        Kind::Pushed(Pushed { study, revision, lists, paired }) => {
            let layout = Layout { lists, is_paired: paired };
            Change::Pushed { study, revision: Revision(revision.try_into()?), layout }
        }
        Kind::Imported(Imported { assignment, tally, ending, begun, takes, aside }) => {
            Change::Imported {
                is_aside: aside,
                progress: decode_progress(lab_event::Progress { begun, takes, alive: 0 })?,
                assignment: Arc::new(required(assignment, "assignment")?),
                tally: required(tally, "tally")?,
                ending: required(ending, "ending")?,
            }
        }
        Kind::TakeStored(checksum) => Change::TakeStored(checksum.try_into()?),
        Kind::Assigned(assignment) => Change::Assigned(Arc::new(assignment.try_into()?)),
        Kind::Closed(Closed { part, tally, ending, progress }) => Change::Closed {
            part: required(part, "part")?,
            tally: required(tally, "tally")?,
            ending: required(ending, "ending")?,
            progress: decode_progress(progress.unwrap_or_default())?,
        },
        Kind::Controlled(Controlled { session, control }) => Change::Controlled {
            session: SessionId(session),
            control: required(control, "control")?,
        },
        Kind::Reopened(assignment) => Change::Reopened(Arc::new(assignment.try_into()?)),
        Kind::TakeDamaged(checksum) => Change::TakeDamaged(checksum.try_into()?),
        Kind::PartDamaged(PartDamaged { part, tally }) => {
            Change::PartDamaged { part: required(part, "part")?, tally: required(tally, "tally")? }
        }
        Kind::Lost(_) => Change::Lost,
        Kind::WentBack(WentBack { booths, lost }) => Change::WentBack { booths, lost },
        Kind::Reconciled(Reconciled { erased }) => {
            Change::Reconciled { erased: erased.into_iter().map(SessionId).collect() }
        }
        Kind::LossesAccepted(LossesAccepted { revisions }) => Change::LossesAccepted {
            revisions: digests(revisions)?.into_iter().map(Revision).collect(),
        },
        Kind::Erased(Erased { erasure, takes, booths }) => Change::Erased {
            erasure: required(erasure, "erasure")?,
            takes: digests(takes)?,
            booths,
        },
        Kind::Blanked(_) => Change::Blanked,
        Kind::Purged(Purged { takes }) => Change::Purged { takes: digests(takes)? },
        Kind::ClockStepped(step) => Change::ClockStepped(Micros(step)),
        Kind::BackedUp(_) => Change::BackedUp,
    };
    Ok(LabEvent { cause: Cause { at: Micros(wire.at), by: wire.by }, change })
}

fn digests(wire: Vec<Vec<u8>>) -> Result<Vec<Digest>, Malformed> {
    wire.into_iter().map(Digest::try_from).collect()
}

fn encode_takes(takes: BTreeMap<u32, Seal>) -> Vec<TakeFile> {
    let wire =
        |(number, Seal { bytes, checksum })| TakeFile { number, bytes, checksum: checksum.into() };
    takes.into_iter().map(wire).collect()
}

fn decode_progress(wire: lab_event::Progress) -> Result<Progress, Malformed> {
    let take = |TakeFile { number, bytes, checksum }| {
        Ok((number, Seal { bytes, checksum: checksum.try_into()? }))
    };
    Ok(Progress {
        begun: wire.begun.into_iter().collect(),
        alive: Micros(wire.alive),
        takes: wire.takes.into_iter().map(take).collect::<Result<_, Malformed>>()?,
    })
}
