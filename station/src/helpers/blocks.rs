//! The current sentence. It lives in Tcl arrays, where scripts can read and change it.

use std::ops::Range;
use std::sync::Arc;

use dwell_experiment::event::Response;
use dwell_experiment::items::{Marks, Sentence};
use dwell_experiment::script::{self, Helper, Loaded, arguments, strings};
use dwell_experiment::{Diagnostic, Diagnostics, TrialCode, prefs};
use dwell_tcl::{Error, Interp, Result, Value};

use super::{Label, item_part};
use crate::booth::Cue;
use crate::scene::{Metrics, Point};
use crate::session::Host;

pub(super) const HELPERS: &[(&str, Helper)] =
    &[("parseSentence", parse_sentence), ("fontWidth", font_width)];

const ARRAYS: [&str; 10] =
    ["L", "Word", "Tag", "Line", "Start", "Length", "SpacesAfter", "X", "Y", "Width"];

fn parse_sentence(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let [lines] = arguments(args, "parseSentence lines")?;
    let lines = strings(lines)?;
    let sentence = Sentence::parse(&lines, &Marks::of(interp)?, prefs::MAX_CHARS.get(interp)?);
    report_faults(interp, &sentence, &lines)?;

    ARRAYS.iter().for_each(|array| interp.unset_global(array));
    interp.session().presented = None;
    interp.set_global("NumLines", sentence.lines.len())?;
    interp.set_global("NumWords", sentence.blocks.len())?;
    for (number, line) in sentence.lines.iter().enumerate() {
        interp.set_global(&format!("L({number})"), line)?;
    }
    for (number, block) in sentence.blocks.iter().enumerate() {
        for (array, value) in [
            ("Word", Value::from(&block.text)),
            ("Tag", Value::from(&block.tag)),
            ("Line", block.line.into()),
            ("Start", block.start.into()),
            ("Length", block.text.chars().count().into()),
            ("SpacesAfter", block.spaces_after.into()),
        ] {
            interp.set_global(&format!("{array}({number})"), value)?;
        }
    }
    (0..sentence.blocks.len()).try_for_each(|number| lay_out(interp, number)).map(Value::from)
}

/// Reports each fault at the line of the running trial's item that has it.
fn report_faults(interp: &mut Interp, sentence: &Sentence, lines: &[String]) -> Result<()> {
    let mut findings = Diagnostics::default();
    for fault in &sentence.faults {
        let (trial, here) = (interp.session().log.trial(), interp.location());
        let item = trial.and_then(|code| Loaded::of(interp).item(&code.to_string()));
        let written = item.and_then(|item| {
            let line = item.sentence.get(fault.line).filter(|it| it.text == lines[fault.line]);
            line.map_or(&item.place, |line| &line.place).clone()
        });
        findings.push(Diagnostic::new(fault.severity, &fault.message).at(&written.or(here)));
    }
    script::raise(interp, findings)
}

/// Sets a block's `X`, `Y` and `Width`.
fn lay_out(interp: &mut Interp, number: usize) -> Result<()> {
    let block = Block::read(interp, number)?;
    let shaped = block.shape(interp)?;
    let frame = interp.frame()?;
    let extent = shaped.extent();
    let x = if shaped.is_mirrored {
        frame.width - frame.margin - extent.end
    } else if shaped.metrics.right_to_left {
        (frame.width - frame.margin - shaped.metrics.width).round() + extent.start
    } else {
        frame.margin + extent.start
    };
    let lines = interp.global("NumLines").unwrap_or_default().as_float()? as f32;
    let pitch = shaped.char_height * prefs::LINE_SPACING.get(interp)?;
    let y = frame.middle.y + pitch * (block.line as f32 - lines / 2.0);
    for (array, value) in [("X", x), ("Y", y), ("Width", extent.end - extent.start)] {
        interp.set_global(&format!("{array}({number})"), value.round() as i64)?;
    }
    Ok(())
}

fn font_width(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let [text] = arguments(args, "fontWidth text")?;
    let width = Label::new(interp, text.as_str(), "TextFont")?.metrics(interp).width;
    Ok((width.round() as i64).into())
}

/// The blocks to present under `code`: those that a script has just parsed, or else the item's.
pub(crate) fn blocks(interp: &mut Interp, code: &Value) -> Result<Vec<Block>> {
    let is_spent = interp.session().presented.as_ref().is_some_and(|it| it != code.as_str());
    if (is_spent || interp.global("NumWords").is_none()) && !code.as_str().is_empty() {
        interp.call("parseSentence", &[item_part(interp, "Sentence", code)?])?;
    }
    interp.session().presented = Some(code.to_string());
    let count = interp.global("NumWords").ok_or_else(|| Error::new("no sentence was parsed"))?;
    (0..count.as_int()?.max(0) as usize).map(|number| Block::read(interp, number)).collect()
}

/// The same sentence as a whole, free of markup.
pub(crate) fn sentence_text(interp: &mut Interp, code: &Value) -> Result<String> {
    let count = blocks(interp, code)?.last().map_or(0, |block| block.line + 1);
    let lines = (0..count).map(|line| element(interp, "L", line).map(|it| it.to_string()));
    Ok(lines.collect::<Result<Vec<_>>>()?.join("\n"))
}

/// One block of the current sentence.
#[derive(Clone, Debug)]
pub(crate) struct Block {
    pub number: usize,
    pub text: String,
    pub tag: String,
    pub line: usize,
}

/// A block within its shaped line, so that letters join and run as they do in the whole.
pub(super) struct Shaped {
    pub label: Label,
    pub metrics: Arc<Metrics>,
    pub bytes: Range<usize>,
    /// `RightToLeft` is set and the line has no such letters, so the blocks just change sides.
    pub is_mirrored: bool,
    pub char_height: f32,
}

impl Shaped {
    /// The extent of each character that starts within `bytes`, and whether it is a space.
    pub(super) fn characters(
        &self,
        bytes: Range<usize>,
    ) -> impl Iterator<Item = (Range<f32>, bool)> {
        let within = self.metrics.clusters.iter().filter(move |it| bytes.contains(&it.bytes.start));
        within.map(|it| (it.x.clone(), &self.label.text.content[it.bytes.clone()] == " "))
    }

    /// Of the block, from the left edge of the line.
    pub(super) fn extent(&self) -> Range<f32> {
        let extents = self.characters(self.bytes.clone()).map(|(x, _)| x);
        extents.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or(0.0..0.0)
    }
}

impl Block {
    pub(super) fn read(interp: &Interp, number: usize) -> Result<Self> {
        let text = element(interp, "Word", number)?.to_string();
        let tag = element(interp, "Tag", number)?.to_string();
        Ok(Self { number, text, tag, line: element(interp, "Line", number)?.as_int()? as usize })
    }

    /// A static block is never masked or timed.
    pub(crate) fn is_static(&self) -> bool {
        self.tag.is_empty()
    }

    pub(crate) fn cue<'a>(&'a self, key: &'a str, code: Option<&'a TrialCode>) -> Cue<'a> {
        Cue::Block { key, slip: None, code, text: &self.text, tag: &self.tag }
    }

    /// The cue for a block that is answered by the right key or the wrong one.
    pub(crate) fn choice<'a>(
        &'a self,
        [key, wrong]: [&'a str; 2],
        code: Option<&'a TrialCode>,
    ) -> Cue<'a> {
        Cue::Block { key, slip: Some(wrong), code, text: &self.text, tag: &self.tag }
    }

    /// Logs a response to it, unless there is no code to log under.
    pub(crate) fn log(
        &self,
        interp: &mut Interp,
        code: Option<&TrialCode>,
        response: Response,
    ) -> Result<()> {
        let Some(code) = code else { return Ok(()) };
        let word = interp.call("joinWords", &[self.text.as_str().into()])?.to_string();
        interp.session().log.respond(Response {
            code: code.clone(),
            block: Some(self.number as u32),
            line: Some(self.line as u32),
            text: self.text.clone(),
            word,
            tag: self.tag.clone(),
            ..response
        });
        Ok(())
    }

    pub(super) fn shape(&self, interp: &mut Interp) -> Result<Shaped> {
        let line = element(interp, "L", self.line).unwrap_or_default();
        let start = element(interp, "Start", self.number).and_then(|start| start.as_int());
        let offset = line.as_str().char_indices().nth(start.unwrap_or(0) as usize).map(|it| it.0);
        // A script that has changed the block has taken it out of its line.
        let (content, offset) = match offset {
            Some(at) if line.as_str()[at..].starts_with(&self.text) => (line.as_str(), at),
            _ => (self.text.as_str(), 0),
        };
        let label = Label::new(interp, content, "TextFont")?;
        let metrics = label.metrics(interp);
        Ok(Shaped {
            bytes: offset..offset + self.text.len(),
            is_mirrored: prefs::RIGHT_TO_LEFT.get(interp)? && !metrics.right_to_left,
            char_height: prefs::CHAR_HEIGHT.get(interp)?.unwrap_or(metrics.line_height),
            label,
            metrics,
        })
    }

    /// Its top left corner.
    pub(super) fn place(&self, interp: &mut Interp) -> Result<Point> {
        if element(interp, "X", self.number).is_err() {
            lay_out(interp, self.number)?;
        }
        let read = |array| Ok::<_, Error>(element(interp, array, self.number)?.as_float()? as f32);
        Ok(Point { x: read("X")?, y: read("Y")? })
    }
}

pub(super) fn element(interp: &Interp, array: &str, index: usize) -> Result<Value> {
    let name = format!("{array}({index})");
    interp.global(&name).ok_or_else(|| Error::new(format!("the sentence has no {name}")))
}
