//! Parts that come whole, from files.

use dwell_proto::v1::Novelty;
use rand::prelude::*;

use super::*;

fn import(session: u64, number: u32, events: &[u8], ending: Option<Ending>) -> Import {
    let assignment = Assignment {
        part: PartId { session: SessionId(session), number },
        booth: format!("booth {number}"),
        study: "s".to_owned(),
        revision: Revision::UNKNOWN,
        pool: Pool::People,
        subject: Subject(6),
        list: 1,
        plan: Plan::default(),
        begun: [].into(),
        pair: None,
    };
    let events = events.iter().map(|&byte| vec![byte]).collect();
    Import { assignment, events, ending, has_fuller_plan: false, source: Source::File }
}

/// A lab, and what its log would hold.
#[derive(Default)]
struct Logged {
    lab: Lab,
    replayed: Lab,
    /// Of each part of session 1.
    parts: [Vec<Vec<u8>>; 3],
    events_written: usize,
}

impl Logged {
    fn import(&mut self, import: Import) -> Result<Novelty, Refusal> {
        let placed = self.lab.import(&Cause::default(), import, &self.parts);
        for write in self.lab.take_writes() {
            match write {
                Write::Lab { event, .. } => self.replayed.apply(&event),
                Write::Events { part, first, events } => {
                    self.events_written += events.len();
                    self.parts[part.number as usize].splice(first as usize.., events);
                }
            }
        }
        placed.map(|placed| placed.novelty)
    }
}

#[test]
fn pieces_of_a_session_in_any_order_are_stored_once_and_replay_alike() {
    for seed in 0..200 {
        let mut pieces: Vec<_> = (0..3)
            .flat_map(|number| [0, 2, 4, 4].map(|count| (number, count)))
            .map(|(number, count)| {
                let ending = (number == 2 && count == 4).then_some(Ending::Finished);
                import(1, number, &[1, 2, 3, 4][..count], ending)
            })
            .collect();
        pieces.shuffle(&mut StdRng::seed_from_u64(seed));
        let mut logged = Logged::default();
        for piece in pieces {
            logged.import(piece).unwrap();
        }
        let Logged { lab, replayed, parts, events_written } = logged;
        assert!(parts.iter().all(|events| *events == [[1], [2], [3], [4]]));
        let summary = lab.summary(SessionId(1)).unwrap();
        assert_eq!(
            (summary.state, summary.events, events_written),
            (SessionState::Complete, 12, 12)
        );
        assert!(replayed == lab && lab.open_parts().is_empty(), "seed {seed}");
    }
}

#[test]
fn other_data_under_a_known_number_change_nothing() {
    let mut logged = Logged::default();
    assert_eq!(logged.import(import(1, 0, &[1, 2], None)), Ok(Novelty::New));
    let applied = logged.lab.applied;
    assert_eq!(logged.import(import(1, 0, &[1, 2], None)), Ok(Novelty::Known));
    let refusal = Err(Refusal::OtherData { study: "s".into(), subject: Subject(6) });
    assert_eq!(logged.import(import(1, 0, &[1, 9, 3], None)), refusal);
    assert_eq!(logged.import(import(2, 0, &[1, 2], None)), refusal);
    assert_eq!((logged.lab.applied, logged.events_written), (applied, 2));
}

#[test]
fn a_renumbered_session_keeps_its_list() {
    let mut lab = lab(3, 0);
    lab.import(&by(""), import(1, 0, &[1], None), &[]).unwrap();
    let clash = Import { source: Source::FileToRenumber, ..import(2, 0, &[2], None) };
    lab.import(&by(""), clash, &[]).unwrap();
    let summary = lab.summary(SessionId(2)).unwrap();
    assert_eq!((summary.subject, summary.list), (Subject(1008), Subject(6).list(3)));
    assert!(summary.notes[0].text.starts_with("ran as subject 6"));
}

#[test]
fn results_that_came_before_their_study_get_its_files_and_lists() {
    let (mut lab, cause) = (Lab::default(), Cause::default());
    lab.import(&cause, import(1, 0, &[1], None), &[]).unwrap();
    let revision = Revision(Digest::of(b"s"));
    lab.push(&cause, "s", revision, Layout::single(4));
    let summary = lab.summary(SessionId(1)).unwrap();
    assert_eq!((summary.revision, summary.list), (revision, 2));
}
