//! Items from a spreadsheet. Each row becomes the lines that an items file would have.

use std::collections::{BTreeMap, BTreeSet};

use dwell_tcl::{Location, list};

use super::{Line, Marks};
use crate::sheet::{DecimalMark, Hints, Row, Sheet};
use crate::{Diagnostic, Diagnostics, Encoding, Severity};

/// What a row's further columns may hold together, so that they fit in one event.
const MAX_CELL_BYTES: usize = 8 << 10;
const NEEDED: [&str; 4] = ["experiment", "item", "condition", "sentence"];
/// Where there is no `sentence`, the first of these stands in.
const SENTENCES: [&str; 4] = ["text", "target", "word", "stimulus"];
const QUESTION_PARTS: [&str; 3] = ["question", "answer", "choices"];

/// An item's further columns, by name, in the table's order.
pub type Cells = Vec<(String, String)>;

/// Where each thing is in a row.
struct Layout<'a> {
    file: &'a str,
    sheet: &'a Sheet,
    header: Vec<&'a str>,
    needed: [usize; 4],
    /// The places of each question's [`QUESTION_PARTS`], by its number.
    questions: BTreeMap<u32, [Option<usize>; 3]>,
    further: Vec<(usize, Option<DecimalMark>)>,
}

/// Reports every faulty row, and gives the rest.
pub(crate) fn read(
    file: &str,
    bytes: &[u8],
    encoding: Option<Encoding>,
    marks: &Marks,
    findings: &mut Diagnostics,
) -> Result<Vec<(Vec<Line>, Cells)>, Diagnostic> {
    let sheet = Sheet::read(file, bytes, Hints { columns: &NEEDED, tab: None, encoding })?;
    findings.extend(sheet.doubt().cloned());
    let layout = Layout::of(file, &sheet)?;
    let items = sheet
        .rows()
        .iter()
        .filter_map(|row| layout.item(row, marks).map_err(|fault| findings.push(fault)).ok());
    Ok(items.collect())
}

impl<'a> Layout<'a> {
    fn of(file: &'a str, sheet: &'a Sheet) -> Result<Self, Diagnostic> {
        let header: Vec<_> = sheet.header().collect();
        let names: Vec<_> = header.iter().map(|it| it.to_lowercase()).collect();
        let mut seen = BTreeSet::new();
        let fault = |cause: String| {
            Diagnostic::new(Severity::Error, cause).at(&place(file, sheet.header_line()))
        };
        let find = |name: &str| names.iter().position(|it| it == name);
        if let Some(at) =
            (0..names.len()).find(|&at| !names[at].is_empty() && !seen.insert(&names[at]))
        {
            return Err(fault(format!("two columns are called {}; rename one", header[at])));
        }
        let mut needed = [0; 4];
        for (place, name) in needed.iter_mut().zip(NEEDED) {
            let other = || SENTENCES.into_iter().filter(|_| name == "sentence").find_map(find);
            let lack = || {
                fault(format!("there is no column {name}; the header needs {}", NEEDED.join(", ")))
            };
            *place = find(name).or_else(other).ok_or_else(lack)?;
        }
        let (mut questions, mut further) = (BTreeMap::<_, [Option<usize>; 3]>::new(), Vec::new());
        let columns = names.iter().zip(sheet.decimal_marks()).enumerate();
        for (at, (name, mark)) in
            columns.filter(|(at, (name, _))| !needed.contains(at) && !name.is_empty())
        {
            match question_part(name) {
                None => further.push((at, mark)),
                Some((number, part)) => {
                    if let Some(twin) = questions.entry(number).or_default()[part].replace(at) {
                        return Err(fault(format!(
                            "the columns {} and {} mean the same; number one 2",
                            header[twin], header[at]
                        )));
                    }
                }
            }
        }
        Ok(Self { file, sheet, header, needed, questions, further })
    }

    fn item(&self, row: &Row, marks: &Marks) -> Result<(Vec<Line>, Cells), Diagnostic> {
        let [experiment, item, condition, sentence] = self.needed;
        if let Some(at) =
            [experiment, item, sentence].into_iter().find(|&at| row.cell(at).is_empty())
        {
            return Err(self.fault(
                row,
                at,
                "it is empty; fill it in on every row, with no merged cells",
            ));
        }
        // Lingalyzer's tables part their columns by spaces.
        let name = |at| {
            if row.cell(at).is_empty() { "-".into() } else { words(row.cell(at)).replace(' ', "_") }
        };
        let names = list::join([experiment, item, condition].map(name));
        let mut lines = vec![format!("{} {names}", marks.header.unwrap_or('#'))];
        let is_marked = |line: &str| {
            line.starts_with('\\') || marks.is_question(line) || super::starts(line, marks.header)
        };
        let text = row.cell(sentence).lines().map(str::trim);
        lines.extend(
            text.map(|line| if is_marked(line) { format!("\\{line}") } else { line.into() }),
        );
        for &places in self.questions.values() {
            lines.extend(self.question(row, places, marks)?);
        }
        let lines = lines.iter().map(|line| Line::new(line, Some(place(self.file, row.line()))));
        Ok((lines.collect(), self.cells(row)?))
    }

    fn question(
        &self,
        row: &Row,
        places: [Option<usize>; 3],
        marks: &Marks,
    ) -> Result<Option<String>, Diagnostic> {
        let [text, answer, choices] = places.map(|at| at.map_or("", |at| row.cell(at)));
        let fault = |part: usize, cause: &str| {
            let at = places[part].or(places.into_iter().flatten().next()).unwrap_or(0);
            Err(self.fault(row, at, cause))
        };
        let split = |text: &str| Vec::from_iter(text.split('|').map(words));
        let is =
            |names: [&str; 5]| names.iter().any(|it| it.to_lowercase() == answer.to_lowercase());
        let (mark, end) = match () {
            _ if [text, answer, choices] == [""; 3] => return Ok(None),
            // A table with no such column gives the right judgment of the sentence itself.
            _ if text.is_empty() && places[0].is_some() => {
                return fault(0, "there is an answer, but no question");
            }
            _ if answer.is_empty() => {
                return fault(
                    1,
                    "the question needs an answer: Y, N, one of its choices, or * for a typed one",
                );
            }
            _ if !choices.is_empty() => match (split(choices), split(answer)) {
                (choices, _) if choices.len() < 2 => {
                    return fault(2, "put a | between the choices");
                }
                (choices, right) if right.iter().any(|it| !choices.contains(it)) => {
                    return fault(1, &format!("\"{answer}\" is not among the choices"));
                }
                (choices, right) => (marks.choice, list::join([choices, right].map(list::join))),
            },
            _ if answer == "*" => (marks.fill_in, String::new()),
            _ if is([&marks.yes, "y", "yes", "true", "1"]) => (marks.yes_no, marks.yes.clone()),
            _ if is([&marks.no, "n", "no", "false", "0"]) => (marks.yes_no, marks.no.clone()),
            _ => {
                return fault(
                    1,
                    &format!("\"{answer}\" must be Y or N, unless a column of choices lists it"),
                );
            }
        };
        Ok(Some(format!("{} {} {end}", mark.unwrap_or('?'), words(text))))
    }

    fn cells(&self, row: &Row) -> Result<Cells, Diagnostic> {
        let (mut cells, mut size) = (Cells::new(), 0);
        for &(at, mark) in &self.further {
            let cell = row.cell(at);
            let number =
                self.sheet.number(cell, mark).ok().flatten().filter(|&it| cell.parse() != Ok(it));
            cells.push((
                words(self.header[at]),
                number.map_or_else(|| cell.to_owned(), |it| it.to_string()),
            ));
            size += self.header[at].len() + cell.len();
            if size > MAX_CELL_BYTES {
                return Err(self.fault(row, at, "a row's further columns may hold 8 KiB together"));
            }
        }
        Ok(cells)
    }

    fn fault(&self, row: &Row, at: usize, cause: &str) -> Diagnostic {
        let message = format!("row {}, column {}: {cause}", row.line(), self.header[at]);
        Diagnostic::new(Severity::Error, message).at(&place(self.file, row.line()))
    }
}

/// The number of the question that a column such as `answer 2` belongs to, and which part it is.
fn question_part(name: &str) -> Option<(u32, usize)> {
    QUESTION_PARTS.iter().enumerate().find_map(|(part, stem)| {
        let number = name.strip_prefix(stem)?.trim_start_matches([' ', '_', '-', '.']);
        Some((if number.is_empty() { 1 } else { number.parse().ok()? }, part))
    })
}

/// With one space between words.
fn words(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

fn place(file: &str, line: u32) -> Location {
    Location { file: file.to_owned(), line }
}

#[cfg(test)]
mod tests {
    use expect_test::{Expect, expect};
    use rand::prelude::*;

    use super::*;
    use crate::items::Item;
    use crate::items::tests::stock_marks;

    fn check(table: &str, expected: Expect) {
        let mut findings = Diagnostics::default();
        let items = read("items.csv", table.as_bytes(), None, &stock_marks(), &mut findings);
        let items = items.map_err(|fault| findings.push(fault)).unwrap_or_default();
        let shown = items.iter().map(|(lines, cells)| {
            format!("{} {cells:?}\n", list::join(lines.iter().map(|it| &it.text)))
        });
        expected.assert_eq(format!("{}{findings}", shown.collect::<String>()).trim_end());
    }

    #[test]
    fn rows_become_items_whatever_the_headers_case_and_order() {
        check(
            "Our items\nITEM;Freq;Experiment;Condition;Sentence;Answer;Question;question_2;Choices 2;answer2\n\
             1;2,5;e;high up;\"? a\nb\";yes;Is it?;Who?;an owl | a cat;an owl\n2;3;filler;;c;*;Why?",
            expect![[r#"
                {# e 1 high_up} {\? a} b {? Is it? Y} {! Who? {{an owl} {a cat}} {{an owl}}} [("Freq", "2.5")]
                {# filler 2 -} c {* Why?} [("Freq", "3")]"#]],
        );
    }

    #[test]
    fn every_fault_names_its_row_and_column() {
        check(
            "experiment,item,sentence\ne,1,a",
            expect![
                "items.csv:1: there is no column condition; the header needs experiment, item, condition, sentence"
            ],
        );
        check(
            "experiment,item,condition,sentence,Question,Answer,choices\ne,,a,x\ne,2,a,x,Q?\ne,3,a,x,,Y\ne,4,a,x,Q?,maybe\ne,5,a,x,Q?,c,a|b",
            expect![[r#"
                items.csv:2: row 2, column item: it is empty; fill it in on every row, with no merged cells
                items.csv:3: row 3, column Answer: the question needs an answer: Y, N, one of its choices, or * for a typed one
                items.csv:4: row 4, column Question: there is an answer, but no question
                items.csv:5: row 5, column Answer: "maybe" must be Y or N, unless a column of choices lists it
                items.csv:6: row 6, column Answer: "c" is not among the choices"#]],
        );
    }

    #[test]
    fn any_text_in_a_cell_stays_in_its_place() {
        let pieces = ["#", "?", "!", "*", "%", "\\", "{", "}", "\"\"", " ", "\n", "$x", "[y]", "é"];
        let (marks, mut rng) = (stock_marks(), StdRng::seed_from_u64(1));
        for _ in 0..500 {
            let [name, sentence, question] = [(); 3]
                .map(|()| (0..6).map(|_| *pieces.choose(&mut rng).unwrap()).collect::<String>());
            let table = format!(
                "experiment,item,condition,sentence,question,answer\ne,\"{name}i\",a,\"{sentence}s\",\"{question}q\",n"
            );
            let mut findings = Diagnostics::default();
            let items = read("t", table.as_bytes(), None, &marks, &mut findings).unwrap();
            let item = Item::parse(&items[0].0, &marks, &mut findings).unwrap();
            let is_whole =
                item.code.item.ends_with('i') && item.sentence.last().unwrap().text.ends_with('s');
            assert!(is_whole && item.questions.len() == 1 && !findings.has_errors(), "{table}");
        }
    }
}
