//! Where each take's file goes in an export, and the table with a row for each.

use std::collections::{BTreeMap, HashSet};

use super::table::{Column, Table};
use super::timeline::LabClock;
use super::{Listed, SessionRecord};
use crate::event::{EventKind, Micros, Take};

/// File systems allow 255, and a number may be added.
const MAX_NAME_BYTES: usize = 200;
const MAX_FOLDERS: usize = 3;
const EXTENSION: &str = ".wav";

/// A take with its place in an export.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PlacedTake<'a> {
    /// Within the subject's folder, and unlike any other, with `/` between folders.
    pub path: String,
    /// Its event.
    pub take: &'a Take,
    /// The session in which it was made.
    pub session: &'a SessionRecord,
    /// The index of its part.
    pub part: usize,
}

/// Every take of some sessions, in order. Of those with one name the first keeps it, and the
/// others get `-2` and so on.
pub fn place_takes<'a>(
    sessions: impl IntoIterator<Item = &'a SessionRecord>,
) -> Vec<PlacedTake<'a>> {
    let (mut placed, mut used) = (Vec::new(), HashSet::new());
    for session in sessions {
        for (part, events) in session.parts.iter().map(|part| &part.events).enumerate() {
            let takes = events.iter().filter_map(|event| match &event.kind {
                EventKind::Take(take) => Some((take.number, take)),
                _ => None,
            });
            for take in BTreeMap::from_iter(takes).into_values() {
                let stem = format!("{}/{}", session.subject, confined(&take.name));
                let (mut path, mut count) = (format!("{stem}{EXTENSION}"), 1);
                // Most desktops' file systems ignore case.
                while !used.insert(path.to_lowercase()) {
                    count += 1;
                    path = format!("{stem}-{count}{EXTENSION}");
                }
                placed.push(PlacedTake { path, take, session, part });
            }
        }
    }
    placed
}

/// A script's name for a take, without its extension, as a path that stays within a folder and is
/// legal everywhere.
fn confined(name: &str) -> String {
    let steps = name.split(['/', '\\']).filter(|step| !step.trim_matches(['.', ' ']).is_empty());
    let mut steps = Vec::from_iter(steps.map(without_extension).map(legal));
    steps.drain(..steps.len().saturating_sub(MAX_FOLDERS + 1));
    if steps.is_empty() { "take".to_owned() } else { steps.join("/") }
}

fn without_extension(name: &str) -> &str {
    match name.split_at_checked(name.len().saturating_sub(EXTENSION.len())) {
        Some((stem, end)) if end.eq_ignore_ascii_case(EXTENSION) => stem,
        _ => name,
    }
}

fn legal(step: &str) -> String {
    let is_illegal = |c: char| c.is_control() || "<>:\"|?*".contains(c);
    let fitting = step.char_indices().take_while(|&(at, _)| at < MAX_NAME_BYTES);
    let step: String = fitting.map(|(_, c)| if is_illegal(c) { '_' } else { c }).collect();
    let first = step.split('.').next().unwrap_or_default().to_ascii_uppercase();
    let is_device = matches!(
        first.as_bytes(),
        b"CON"
            | b"PRN"
            | b"AUX"
            | b"NUL"
            | [b'C', b'O', b'M', b'1'..=b'9']
            | [b'L', b'P', b'T', b'1'..=b'9']
    );
    // Windows drops a last dot or space, and no folder may have the name of a take.
    let ends_badly = step.ends_with(['.', ' ']) || without_extension(&step) != step;
    let [before, after] =
        [is_device || first.is_empty(), ends_badly].map(|it| if it { "_" } else { "" });
    format!("{before}{step}{after}")
}

pub(super) struct Row<'a> {
    session: &'a Listed<'a>,
    placed: PlacedTake<'a>,
    lab_onset: Option<Micros>,
}

pub(super) fn table<'a>(sessions: &'a [Listed<'a>]) -> Table<Row<'a>> {
    let row = |placed: PlacedTake<'a>| {
        let (onset, clock) = (placed.take.onset, LabClock::of(&placed.session.parts[placed.part]));
        let session =
            sessions.iter().find(|session| std::ptr::eq(session.record, placed.session))?;
        Some(Row {
            session,
            placed,
            lab_onset: clock.offset_at(onset).map(|offset| onset + offset),
        })
    };
    let (integer, text) = (Column::<Row>::integer, Column::<Row>::text);
    let columns = vec![
        integer("subject", "The subject number", |row| Some(row.placed.session.subject.0.into())),
        Column::side(|row: &Row| row.placed.session.side_word()),
        text("experiment", "The first name in the item's header", |row| {
            (&row.placed.take.code.experiment).into()
        }),
        text("item", "The item's name, as written", |row| (&row.placed.take.code.item).into()),
        text("condition", "The item's condition", |row| (&row.placed.take.code.condition).into()),
        text("file", "The take's WAV file, within the export", |row| (&row.placed.path).into()),
        text(
            "flaws",
            "Any of clipped, silent, overrun, unplugged and cut_short, with spaces between",
            |row| row.placed.take.flaws.to_string().into(),
        ),
        integer("rate", "Frames a second", |row| Some(row.placed.take.rate.into())),
        integer("frames", "Its length", |row| row.placed.take.frames.try_into().ok()),
        integer(
            "onset_us",
            "When its first sample reached the microphone, on the station's clock",
            |row| Some(row.placed.take.onset.0),
        ),
        integer("lab_onset_us", "The same on the coordinator's clock", |row| {
            row.lab_onset.map(|onset| onset.0)
        }),
        integer("part", "0, and one more each time the session was resumed", |row| {
            Some(row.placed.part as i64)
        }),
        text("sha256", "The hash of the file", |row| {
            row.placed.take.checksum.map(|byte| format!("{byte:02x}")).concat().into()
        }),
        Column::pool(|row: &Row| (&row.session.pool).into()),
        Column::revision(|row: &Row| (&row.session.revision).into()),
    ];
    let placed = place_takes(sessions.iter().map(|session| session.record));
    let rows = placed.into_iter().filter_map(row).collect();
    Table { columns, rows }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::event::Event;
    use crate::results::Part;

    fn paths(names: &[&str]) -> Vec<String> {
        let event = |(number, name): (u32, &&str)| {
            let take = Take { number, name: (*name).to_owned(), ..Take::default() };
            Event { at: Micros(0), kind: EventKind::Take(take) }
        };
        let parts = vec![Part { events: (0..).zip(names).map(event).collect(), ..Part::default() }];
        let session =
            SessionRecord { subject: crate::Subject(3), parts, ..SessionRecord::default() };
        place_takes([&session]).into_iter().map(|placed| placed.path).collect()
    }

    #[test]
    fn no_name_leads_out_of_the_subjects_folder() {
        assert_eq!(
            paths(&[
                "../../1.dat",
                "/etc/x.WAV",
                "C:\\a\\..\\b",
                "",
                "nul.wav",
                "...wav",
                "é-1-a.wav"
            ]),
            [
                "3/1.dat.wav",
                "3/etc/x.wav",
                "3/C_/a/b.wav",
                "3/take.wav",
                "3/_nul.wav",
                "3/_.._.wav",
                "3/é-1-a.wav"
            ]
        );
        assert!(paths(&[&"猫".repeat(999)])[0].len() < 255);
    }

    #[test]
    fn no_two_takes_share_a_file_even_where_case_is_ignored() {
        assert_eq!(
            paths(&["a.wav", "A.wav", "a-2", "a", "a.wav.wav/b"]),
            ["3/a.wav", "3/A-2.wav", "3/a-2-2.wav", "3/a-3.wav", "3/a.wav_/b.wav"]
        );
    }
}
