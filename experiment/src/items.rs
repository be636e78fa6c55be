//! The items file: headers, sentence lines and questions.

mod question;
mod sentence;
pub(crate) mod table;

use dwell_tcl::{Interp, Location, list};

use crate::{Diagnostic, Diagnostics, Severity, TrialCode, prefs};

pub use question::{Question, QuestionKind};
pub use sentence::{Block, Fault, Sentence};
pub use table::Cells;

/// The longest line, in bytes. A page of prose on one line is a tenth of it.
const MAX_LINE: usize = 50_000;

/// The characters and codes that give an items file its structure. Preferences can change each.
#[derive(Clone, Debug)]
pub struct Marks {
    header: Option<char>,
    yes_no: Option<char>,
    choice: Option<char>,
    fill_in: Option<char>,
    comment: Option<char>,
    join: Option<char>,
    split: Option<char>,
    tag: Option<char>,
    default_tag: String,
    yes: String,
    no: String,
}

impl Marks {
    /// The marks as the preferences now have them.
    pub fn of(interp: &Interp) -> dwell_tcl::Result<Self> {
        Ok(Self {
            header: prefs::HEADER_MARK.get(interp)?,
            yes_no: prefs::QUESTION_MARK.get(interp)?,
            choice: prefs::MULTI_CHOICE_MARK.get(interp)?,
            fill_in: prefs::FILL_IN_BLANK_MARK.get(interp)?,
            comment: prefs::COMMENT_MARK.get(interp)?,
            join: prefs::JOIN_MARK.get(interp)?,
            split: prefs::SPLIT_MARK.get(interp)?,
            tag: prefs::TAG_MARK.get(interp)?,
            default_tag: prefs::DEFAULT_TAG.get(interp)?,
            yes: prefs::YES.get(interp)?,
            no: prefs::NO.get(interp)?,
        })
    }

    /// `text` with a space for each join mark.
    pub fn unjoin(&self, text: &str) -> String {
        text.chars().map(|c| if Some(c) == self.join { ' ' } else { c }).collect()
    }

    fn is_question(&self, line: &str) -> bool {
        [self.yes_no, self.choice, self.fill_in].into_iter().any(|mark| starts(line, mark))
    }
}

fn starts(line: &str, mark: Option<char>) -> bool {
    mark.is_some_and(|mark| line.starts_with(mark))
}

/// Trims as Tcl does, and also the Ctrl-Z with which DOS editors end a file.
fn trim(line: &str) -> &str {
    line.trim_matches(|c| dwell_tcl::is_space(c) || matches!(c, '\0' | '\x1a'))
}

/// A trimmed line, and where it came from.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Line {
    /// Without white space at either end.
    pub text: String,
    /// `None` if a script made it up.
    pub place: Option<Location>,
}

impl Line {
    pub(crate) fn new(text: &str, place: Option<Location>) -> Self {
        Self { text: trim(text).to_owned(), place }
    }

    fn finding(&self, severity: Severity, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(severity, message).at(&self.place)
    }
}

/// Cuts text that begins at `start` into the lines of each item, without comments.
pub(crate) fn split(text: &str, start: Option<&Location>, marks: &Marks) -> Vec<Vec<Line>> {
    let mut items: Vec<Vec<Line>> = Vec::new();
    for (offset, raw) in (0..).zip(text.lines()) {
        let place = start.map(|start| Location { line: start.line + offset, ..start.clone() });
        let line = Line::new(raw, place);
        match items.last_mut() {
            _ if starts(&line.text, marks.comment) => {}
            Some(item) if !starts(&line.text, marks.header) => item.push(line),
            None if line.text.is_empty() => {}
            _ => items.push(vec![line]),
        }
    }
    items
}

/// One condition of one item.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Item {
    /// The names in its header.
    pub code: TrialCode,
    /// Where its header is.
    pub place: Option<Location>,
    /// Its text, markup and all.
    pub sentence: Vec<Line>,
    /// Its questions as written. Each is known to parse.
    pub questions: Vec<Line>,
    /// The further columns of its row, if it came from a table.
    pub cells: Cells,
}

impl Item {
    /// Reads an item's lines and reports every mistake in them. Only a bad header loses the item.
    pub(crate) fn parse(lines: &[Line], marks: &Marks, findings: &mut Diagnostics) -> Option<Self> {
        let (header, body) = lines.split_first()?;
        let mut sentence: Vec<Line> = Vec::new();
        let mut questions = Vec::new();
        for line in body {
            if line.text.len() > MAX_LINE {
                let message = format!("a line may hold {MAX_LINE} bytes; break this one");
                findings.push(line.finding(Severity::Error, message));
            } else if marks.is_question(&line.text) {
                match Question::parse(&line.text, marks) {
                    Ok(question) => {
                        let doubts = question.doubts(marks).into_iter();
                        findings.extend(doubts.map(|doubt| line.finding(Severity::Warning, doubt)));
                        questions.push(line.clone());
                    }
                    Err(cause) => findings.push(line.finding(Severity::Error, cause)),
                }
            } else if !(line.text.is_empty() && sentence.is_empty()) {
                let unescaped = line.text.strip_prefix('\\').unwrap_or(&line.text);
                sentence.push(Line::new(unescaped, line.place.clone()));
            }
        }
        while sentence.pop_if(|line| line.text.is_empty()).is_some() {}

        let code = parse_header(&header.text, marks)
            .map_err(|cause| findings.push(header.finding(Severity::Error, cause)))
            .ok()?;
        if [&code.experiment, &code.item, &code.condition].iter().any(|name| name.contains(':')) {
            let message = "a colon in a name makes the .itm file ambiguous; use another character";
            findings.push(header.finding(Severity::Warning, message));
        }
        Some(Self { code, place: header.place.clone(), sentence, questions, cells: Cells::new() })
    }
}

fn parse_header(line: &str, marks: &Marks) -> Result<TrialCode, String> {
    let mark = marks.header.unwrap_or('#');
    let form = format!("\"{mark} experiment item condition\"");
    let shown: String = line.chars().take(60).collect();
    if !line.starts_with(mark) {
        return Err(format!("\"{shown}\" belongs to no item; put a header above it, as {form}"));
    }
    let fields = list::split(line)
        .map_err(|error| format!("the header \"{shown}\" cannot be read: {}", error.message()))?;
    match <[String; 4]>::try_from(fields) {
        Ok([_, experiment, item, condition]) => Ok(TrialCode { experiment, item, condition }),
        Err(_) => Err(format!("the header \"{shown}\" must have four fields, as {form}")),
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use expect_test::{Expect, expect};
    use rand::prelude::*;

    use super::*;

    pub(crate) fn stock_marks() -> Marks {
        Marks::of(&crate::script::stock_interp()).unwrap()
    }

    fn read(text: &str) -> (Vec<Item>, Diagnostics) {
        let (marks, mut findings) = (stock_marks(), Diagnostics::default());
        let start = Location { file: "items".into(), line: 1 };
        let chunks = split(text, Some(&start), &marks);
        let items = chunks.iter().filter_map(|lines| Item::parse(lines, &marks, &mut findings));
        (items.collect(), findings)
    }

    fn check(text: &str, expected: Expect) {
        let (items, findings) = read(text);
        let texts = |lines: &[Line]| list::join(lines.iter().map(|line| &line.text));
        let items = items.iter().map(|item| {
            format!("{} <{}> <{}>\n", item.code, texts(&item.sentence), texts(&item.questions))
        });
        expected.assert_eq(format!("{}{findings}", items.collect::<String>()).trim_end());
    }

    #[test]
    fn blank_lines_and_comments_may_come_first() {
        check("\n% note\n\n#z e 1 a\n\nx\n\n\x1a", expect!["e:1:a <x> <>"]);
    }

    #[test]
    fn blank_lines_between_text_stay_even_across_a_question() {
        check("# e 1 a\nx\n\n\ny\n\n? q Y\n\nz", expect!["e:1:a <x {} {} y {} {} z> <{? q Y}>"]);
    }

    #[test]
    fn a_backslash_makes_a_marked_line_text() {
        check("# e 1 a\n\\# x\n\\ ?y", expect!["e:1:a <{# x} ?y> <>"]);
    }

    #[test]
    fn every_mistake_is_reported_with_its_line() {
        check(
            "stray\n#e 1 a\n? q yes\n# e 2 a\nx\n! q {a b} c\n! q {a b c\n# e:x 3 {a",
            expect![[r##"
                e:2:a <x> <{! q {a b} c}>
                items:1: "stray" belongs to no item; put a header above it, as "# experiment item condition"
                items:2: the header "#e 1 a" must have four fields, as "# experiment item condition"
                items:3: the answer "yes" must be Y or N
                items:6: warning: the answer "c" is not among the choices
                items:7: a multiple-choice question must end in its choices and its answer, as "{cat dog} cat"
                items:8: the header "# e:x 3 {a" cannot be read: unmatched open brace in list"##]],
        );
    }

    #[test]
    fn any_text_gives_items_or_findings_on_its_own_lines() {
        let pieces =
            ["# e 1 a", "#", "?", "!", "*", "%", "\\", "{", "}", "\"", " ", "\n", "Y", "é"];
        let mut rng = StdRng::seed_from_u64(1);
        for _ in 0..500 {
            let text: String = (0..30).map(|_| *pieces.choose(&mut rng).unwrap()).collect();
            let (items, findings) = read(&text);
            let lines = 1..=text.lines().count() as u32;
            assert!(findings.iter().all(|d| lines.contains(&d.line.unwrap())), "{text:?}");
            for line in items.iter().flat_map(|item| &item.questions) {
                assert!(Question::parse(&line.text, &stock_marks()).is_ok(), "{text:?}");
            }
        }
    }
}
