//! The helpers that define items.

use dwell_tcl::{Error, Interp, Location, Result, Value};

use super::{Helper, Loaded, arguments, files, report, strings};
use crate::items::{self, Cells, Item, Line, Marks};
use crate::{Diagnostic, Diagnostics, Encoding, Severity, prefs};

pub(super) const HELPERS: &[(&str, Helper)] =
    &[("loadItems", load_items), ("createItem", create_item), ("parseItem", parse_item)];

/// Far more than a person can read, and few enough to order in a moment.
const MAX_ITEMS: usize = 100_000;

fn load_items(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let [name] = arguments(args, "loadItems file")?;
    let (file, chunks) = match files::find_table(interp, name.as_str())? {
        Some(path) => (path.clone(), read_table(interp, &path)?),
        None => read_text(interp, name)?,
    };
    if chunks.len() > MAX_ITEMS {
        let start = Location { file, line: 1 };
        return Err(Error::new(format!("a study may hold {MAX_ITEMS} items")).at(start));
    }
    for (lines, cells) in chunks {
        for line in &lines {
            interp.call("feedback", &[1_i64.into(), line.text.as_str().into()])?;
        }
        // One bad item must not hide the mistakes in the rest.
        Loaded::of(interp).pending_cells = cells;
        let outcome = define(interp, lines);
        Loaded::of(interp).pending_cells.clear();
        report(interp, outcome)?;
    }
    Ok(().into())
}

type Chunks = Vec<(Vec<Line>, Cells)>;

/// Also gives the file's true path.
fn read_text(interp: &mut Interp, name: &Value) -> Result<(String, Chunks)> {
    let file = files::read(interp, name.as_str())?.ok_or_else(|| files::missing(interp, name))?;
    // The programs that read results expect an encoding that extends ASCII.
    let is_fit = !file.encoding.is_utf16() || file.is_declared;
    Loaded::of(interp).encoding = if is_fit { file.encoding } else { Encoding::UTF8 };
    let start = Location { file: file.path, line: 1 };
    let chunks = items::split(&file.text, Some(&start), &Marks::of(interp)?);
    Ok((start.file, chunks.into_iter().map(|lines| (lines, Cells::new())).collect()))
}

fn read_table(interp: &mut Interp, path: &str) -> Result<Chunks> {
    let (encoding, marks) = (files::declared_encoding(interp)?, Marks::of(interp)?);
    let Loaded { study, findings, .. } = Loaded::of(interp);
    let bytes = study.file(path).map_or(&[][..], |file| file.1);
    files::check_size(path, bytes)?;
    Ok(items::table::read(path, bytes, encoding, &marks, findings)?)
}

fn create_item(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let [text] = arguments(args, "createItem text")?;
    for lines in items::split(text.as_str(), interp.location().as_ref(), &Marks::of(interp)?) {
        define(interp, lines)?;
    }
    Ok(().into())
}

fn define(interp: &mut Interp, lines: Vec<Line>) -> Result<Value> {
    let texts = Value::list(lines.iter().map(|line| &line.text));
    Loaded::of(interp).pending = Some(lines);
    let outcome = interp.call("parseItem", &[texts]);
    Loaded::of(interp).pending = None;
    outcome
}

fn parse_item(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let [texts] = arguments(args, "parseItem lines")?;
    // A user's wrapper may have edited the lines, but their places are still the best guess.
    let pending = Loaded::of(interp).pending.take().unwrap_or_default();
    let place = |index: usize| match pending.get(index).or(pending.first()) {
        Some(line) => line.place.clone(),
        None => interp.location(),
    };
    let texts = strings(texts)?;
    let lines: Vec<_> = texts.iter().enumerate().map(|(i, it)| Line::new(it, place(i))).collect();

    let mut findings = Diagnostics::default();
    if let Some(item) = Item::parse(&lines, &Marks::of(interp)?, &mut findings) {
        let code = item.code.to_string();
        if interp.global(&format!("Sentence({code})")).is_some() {
            let first = Loaded::of(interp).item(&code).and_then(|first| first.place.as_ref());
            let first = first.map_or_else(String::new, |place| format!(" at {place}"));
            let message = format!("the item {code} is already defined{first}");
            findings.push(Diagnostic::new(Severity::Error, message).at(&item.place));
        } else {
            add(interp, item)?;
        }
    }
    raise(interp, findings)?;
    Ok(().into())
}

/// Keeps all the findings, and fails with the first that is an error.
pub fn raise(interp: &mut Interp, findings: Diagnostics) -> Result<()> {
    let first = findings.iter().find(|finding| finding.severity == Severity::Error).cloned();
    Loaded::of(interp).findings.extend(findings);
    first.map_or(Ok(()), |finding| Err(finding.into()))
}

fn add(interp: &mut Interp, mut item: Item) -> Result<()> {
    item.cells = Loaded::of(interp).pending_cells.clone();
    let code = item.code.to_string();
    let texts = |lines: &[Line]| Value::list(lines.iter().map(|line| &line.text));
    interp.set_global(&format!("Sentence({code})"), texts(&item.sentence))?;
    interp.set_global(&format!("Question({code})"), texts(&item.questions))?;
    if !item.cells.is_empty() {
        let dictionary = Value::list(item.cells.iter().flat_map(|(name, value)| [name, value]));
        interp.set_global(&format!("ItemColumns({code})"), dictionary)?;
    }

    let key = format!("{}:{}", item.code.experiment, item.code.item);
    let conditions = format!("::Conditions({key})");
    if interp.global(&conditions[2..]).is_none() {
        let is_practice = item.code.experiment == prefs::PRACTICE_EXP.get(interp)?;
        let keys = if is_practice { "::PracticeItems" } else { "::Items" };
        interp.call("lappend", &[keys.into(), key.into()])?;
    }
    interp.call("lappend", &[conditions.into(), item.code.condition.as_str().into()])?;

    let loaded = Loaded::of(interp);
    loaded.by_code.insert(code, loaded.items.len());
    loaded.items.push(item);
    Ok(())
}
