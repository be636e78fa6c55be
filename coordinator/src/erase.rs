//! Erasing sessions from the lab and from the coordinator's files, and vouching for having done so.

use dwell_experiment::event::Micros;
use dwell_proto::v1::{self, EraseResponse, SignedErasure};
use dwell_proto::{Authority, Digest, Erasure, takes};
use prost::Message;
use ring::hmac;
use tonic::Status;

use crate::handle::Shared;
use crate::lab::{Cause, Lab};
use crate::log::Log;
use crate::service::internal;
use crate::{Error, repair, verify};

/// Returns once the coordinator's files hold nothing of these, or of any erased before. It blocks.
pub(crate) fn erase(shared: &Shared, erasures: Vec<Erasure>) -> Result<EraseResponse, Status> {
    // The log is about to be copied, and its other copies deleted.
    verify::check_files(shared)?;
    let _no_takes_arrive = shared.erasing.blocking_write();
    let forgotten = shared.writer.ask_with_log(|lab, log, now| {
        let mut response = EraseResponse::default();
        erasures
            .into_iter()
            .try_for_each(|erasure| forget(lab, log, now, erasure, &mut response))?;
        response.takes = lab.unpurged_takes().map_or(0, |takes| takes.len() as u64);
        Ok::<_, Error>(response)
    });
    let response = forgotten?.map_err(internal)?;
    let (folder, takes) = (shared.folder.clone(), shared.takes.clone());
    let purged = shared
        .writer
        .ask_with_log(move |lab, log, now| repair::purge(lab, log, &folder, &takes, now));
    let set_aside = purged?.map_err(|cause| {
        internal(format!(
            "the subject is no longer listed, but is still in the files ({cause}); the disk needs \
             room for two more copies of the ledger, so make room and erase the subject again"
        ))
    })?;
    Ok(EraseResponse { set_aside: set_aside as u64, ..response })
}

fn forget(
    lab: &mut Lab,
    log: &Log,
    now: Micros,
    erasure: Erasure,
    response: &mut EraseResponse,
) -> Result<(), Error> {
    let mut heard = Vec::new();
    if let Some(listener) = erasure.listener.and_then(|id| lab.stored(id).ok()) {
        for part in listener.parts {
            let events = log.remains(part.id)?;
            let recorded = events.iter().filter_map(|event| takes::in_event(event));
            heard.extend(recorded.filter(Erasure::covers).map(|take| Digest(take.checksum)));
        }
    }
    response.events += lab.summary(erasure.session).map_or(0, |session| session.events);
    lab.erase(&Cause { at: now, by: erasure.by.clone() }, erasure, heard);
    Ok(())
}

/// Booths keep erasures for the lab, and must not be able to make one up.
pub(crate) struct Signer(hmac::Key);

impl Signer {
    pub(crate) fn new(authority: &Authority) -> Self {
        Self(hmac::Key::new(hmac::HMAC_SHA256, authority.to_pem().as_bytes()))
    }

    pub(crate) fn sign(&self, erasure: Erasure) -> SignedErasure {
        let erasure = v1::Erasure::from(erasure).encode_to_vec();
        SignedErasure { signature: hmac::sign(&self.0, &erasure).as_ref().to_vec(), erasure }
    }

    /// `None` unless this lab signed it.
    pub(crate) fn check(&self, signed: &SignedErasure) -> Option<Erasure> {
        hmac::verify(&self.0, &signed.erasure, &signed.signature).ok()?;
        v1::Erasure::decode(&*signed.erasure).ok()?.try_into().ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_labs_own_erasure_is_believed_and_only_unchanged() {
        let authority = Authority::generate().unwrap();
        let restored = Authority::from_pem(authority.to_pem().as_bytes()).unwrap();
        let wire = v1::Erasure { session: 7, pool: v1::Pool::People.into(), ..Default::default() };
        let erasure = Erasure::try_from(wire.clone()).unwrap();
        let signed = Signer::new(&authority).sign(erasure.clone());
        assert_eq!(Signer::new(&restored).check(&signed), Some(erasure));
        assert_eq!(Signer::new(&Authority::generate().unwrap()).check(&signed), None);
        let erasure = v1::Erasure { session: 8, ..wire }.encode_to_vec();
        assert_eq!(Signer::new(&authority).check(&SignedErasure { erasure, ..signed }), None);
    }
}
