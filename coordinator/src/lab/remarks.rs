//! Taking in what another log's experimenters said of a session.

use dwell_proto::{Control, Note, SessionId, SessionState, SessionSummary};

use super::{Cause, Change, Lab};

/// An exclusion, or the undoing of one, with when and by whom it was decided.
#[derive(Clone, Debug)]
pub(crate) struct Decision {
    pub cause: Cause,
    /// `None` undoes an exclusion.
    pub reason: Option<String>,
}

impl Lab {
    /// Returns whether any of it was new. `decision` is their latest, if its time is known.
    pub(crate) fn import_remarks(
        &mut self,
        cause: &Cause,
        id: SessionId,
        theirs: SessionSummary,
        decision: Option<Decision>,
    ) -> bool {
        let Ok(session) = self.session(id) else { return false };
        let before = self.applied;
        // An exclusion of unknown date must not overrule anyone.
        let decision = match (decision, session.decided_at) {
            (Some(theirs), ours) => Some(theirs).filter(|theirs| Some(theirs.cause.at) > ours),
            (None, None) => theirs
                .excluded
                .map(|reason| Decision { cause: cause.clone(), reason: Some(reason) }),
            (None, Some(_)) => None,
        };
        let new_notes = theirs.notes.into_iter().filter(|note| !session.notes.contains(note));
        let notes = new_notes.map(|Note { at, by, text }| (Cause { at, by }, Control::Note(text)));
        let abort =
            (theirs.state == SessionState::Aborted).then(|| (cause.clone(), Control::Abort));
        for (cause, control) in notes.chain(abort).collect::<Vec<_>>() {
            // What could not be said here, such as aborting a complete session, is passed over.
            let _ = self.control_one(&cause, id, control);
        }
        // It is logged even if it changes nothing, so that no earlier decision can undo it.
        if let Some(Decision { cause, reason }) = decision {
            let control = reason.map_or(Control::Include, Control::Exclude);
            self.record(&cause, Change::Controlled { session: id, control });
        }
        self.applied > before
    }
}
