//! The answers to forms, which `getData` writes as `# code: value` lines.

use super::SessionRecord;
use crate::event::EventKind;

/// What is longer is a remark that has a colon in it.
const MAX_CODE_CHARS: usize = 64;

/// One field of a form.
pub(super) struct Field<'a> {
    pub code: &'a str,
    /// One for each time that it was asked.
    answers: Vec<&'a str>,
}

impl Field<'_> {
    /// Answers that differ are all kept, with a bar between.
    pub(super) fn value(&self) -> String {
        match &self.answers[..] {
            [first, rest @ ..] if rest.iter().all(|answer| answer == first) => (*first).to_owned(),
            answers => answers.join(" | "),
        }
    }
}

/// A session's fields, in the order first asked.
pub(super) fn fields(session: &SessionRecord) -> Vec<Field<'_>> {
    let mut fields = Vec::<Field>::new();
    let mut places = std::collections::HashMap::new();
    for event in session.events() {
        let EventKind::Line(line) = &event.kind else { continue };
        let Some((code, answer)) = parse(line) else { continue };
        let place = *places.entry(code).or_insert_with(|| {
            fields.push(Field { code, answers: Vec::new() });
            fields.len() - 1
        });
        fields[place].answers.push(answer);
    }
    fields
}

/// The code and the answer in a line of a .dat, if it has a form's shape.
pub(super) fn parse(line: &str) -> Option<(&str, &str)> {
    // An imported line may end in a CR, or have lost the space after an empty answer.
    let line = line.strip_prefix("# ")?.trim_end();
    let (code, answer) = line.split_once(": ").or_else(|| Some((line.strip_suffix(':')?, "")))?;
    let code = code.trim();
    (1..=MAX_CODE_CHARS).contains(&code.chars().count()).then_some((code, answer.trim_start()))
}
