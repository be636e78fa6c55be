//! A masked sentence and the window that moves over it.
//!
//! Block `n` has three canvas tags: `wn` for its text, `mn` for its dashes and `an` for the
//! dashes of the spaces after it.

use std::ops::Range;

use dwell_experiment::prefs;
use dwell_experiment::script::{Helper, arguments, strings};
use dwell_tcl::{Error, Interp, Result, Value};

use super::blocks::{Block, element};
use super::{blocks, clear, load_blocks};
use crate::canvas::{Anchor, Figure, Kind};
use crate::scene::{Color, Point, Rect};
use crate::session::{Exposure, Host, Wait};
use crate::tk;

pub(super) const HELPERS: &[(&str, Helper)] = &[
    ("drawWord", draw_word),
    ("maskWord", mask_word),
    ("showWord", show_word),
    ("hideWord", hide_word),
    ("showWindow", |interp, args| for_window(interp, args, "showWord")),
    ("hideWindow", |interp, args| for_window(interp, args, "hideWord")),
    ("show", show),
    ("hide", hide),
    ("delete", delete),
];

/// The array of block numbers that `showWindow` and `hideWindow` are given.
const READABLE: &str = "readableBlocks";

/// A masked sentence on the screen.
pub(crate) struct MovingWindow {
    /// The onset of the dashes.
    pub masked: Exposure,
    visible: Option<usize>,
    /// The numbers of the blocks that are not static, if each has a sound.
    voiced: Vec<usize>,
}

impl MovingWindow {
    /// Leaves the screen blank for `PreDelay`, then shows the sentence as dashes.
    ///
    /// It also gives the first block of each step, with its index among those that are not static.
    pub(crate) fn open(interp: &mut Interp, code: &Value) -> Result<(Self, Vec<(usize, Block)>)> {
        clear(interp)?;
        let blank = interp.present()?.onset.max(interp.session().now());
        let blocks = blocks(interp, code)?;

        // Drawn now and hidden, the sentence is made ready during the pause and not after it.
        let old = interp.canvas().figures().last().map_or(0, |figure| figure.id);
        let shows_words = prefs::SHOW_WORDS.get(interp)?;
        for block in blocks.iter().filter(|_| shows_words) {
            interp.call("drawWord", &[block.number.into()])?;
            interp.call("maskWord", &[block.number.into()])?;
        }
        for block in blocks.iter().filter(|block| block.is_static()) {
            interp.call("showWord", &[block.number.into()])?;
        }
        let veil = |interp: &mut Interp, is_hidden| {
            let new = interp.canvas().edit().iter_mut().filter(|figure| figure.id > old);
            new.for_each(|figure| figure.is_hidden = is_hidden);
        };
        veil(interp, true);
        let mut pause = interp.present()?;
        let has_sounds = load_blocks(interp, code)?;
        interp.idle(&mut pause, blank + prefs::PRE_DELAY.get(interp)?)?;
        veil(interp, false);
        if !shows_words {
            interp.call("crossHairOn", &[])?;
        }

        interp.call("unset", &["-nocomplain".into(), READABLE.into()])?;
        let readable: Vec<_> = blocks.into_iter().filter(|block| !block.is_static()).collect();
        for (index, block) in readable.iter().enumerate() {
            interp.set_var(&format!("{READABLE}({index})"), block.number)?;
        }
        let voiced = readable.iter().filter(|_| has_sounds).map(|block| block.number).collect();
        let step = prefs::WINDOW_STEP.get(interp)?.max(1);
        let steps = readable.into_iter().enumerate().step_by(step).collect();
        Ok((Self { masked: interp.present()?, visible: None, voiced }, steps))
    }

    /// Moves the window so that it starts at this index. The caller presents it.
    pub(crate) fn move_to(&mut self, interp: &mut Interp, index: usize) -> Result<()> {
        if let Some(previous) = self.visible.replace(index) {
            interp.call("hideWindow", &[previous.into(), READABLE.into()])?;
        }
        self.extend_to(interp, index)
    }

    /// The same, but what has been shown stays.
    pub(crate) fn extend_to(&mut self, interp: &mut Interp, index: usize) -> Result<()> {
        if let Some(&number) = self.voiced.get(index) {
            interp.call("playWord", &[number.into()])?;
        }
        interp.call("showWindow", &[index.into(), READABLE.into()]).map(drop)
    }
}

fn number(args: &[Value], name: &str) -> Result<usize> {
    let [number] = arguments(args, &format!("{name} n"))?;
    usize::try_from(number.as_int()?).map_err(|_| Error::new(format!("there is no block {number}")))
}

/// Adds a block's text, invisible until `showWord`.
fn draw_word(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let block = Block::read(interp, number(args, "drawWord")?)?;
    let shaped = block.shape(interp)?;
    let line_start = block.place(interp)?.moved(-shaped.extent().start.round(), 0.0);
    let mut figure = shaped.label.figure(interp, line_start, Anchor::NORTH_WEST);
    if let Kind::Text { only, .. } = &mut figure.kind {
        *only = Some(shaped.bytes);
    }
    figure.fill = figure.fill.filter(|_| block.is_static());
    interp.canvas().add(figure.tagged(format!("w{}", block.number)))?;
    Ok(().into())
}

/// Adds a dash for each character of a block, as wide as that character came out.
fn mask_word(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let block = Block::read(interp, number(args, "maskWord")?)?;
    let (shaped, place) = (block.shape(interp)?, block.place(interp)?);
    let (color, gap) = (interp.color(&prefs::MASK_COLOR)?, prefs::MASK_GAP.get(interp)?);
    let extent = shaped.extent();
    let left = place.x - extent.start.round();
    let y = (place.y + shaped.char_height * prefs::MASK_HEIGHT.get(interp)?).floor();
    let dash = |x: Range<f32>, tag: char| {
        let min = Point { x: (left + x.start).round(), y };
        let max = Point { x: (left + x.end).round() - gap, y: y + 1.0 };
        let tag = format!("{tag}{}", block.number);
        (max.x > min.x).then(|| Figure::bar(Rect { min, max }, color).tagged(tag))
    };

    let mut dashes = Vec::new();
    if !block.is_static() {
        let masks_joins = prefs::MASK_JOINS.get(interp)?;
        let characters = shaped.characters(shaped.bytes.clone());
        let masked = characters.filter(|(_, is_space)| masks_joins || !is_space);
        dashes.extend(masked.filter_map(|(x, _)| dash(x, 'm')));
    }
    if prefs::MASK_SPACES.get(interp)? {
        let count = element(interp, "SpacesAfter", block.number)?.as_int()?.max(0) as usize;
        let spaces = shaped.characters(shaped.bytes.end..shaped.bytes.end.saturating_add(count));
        let axis = extent.start + extent.end;
        let mirror =
            |x: Range<f32>| if shaped.is_mirrored { axis - x.end..axis - x.start } else { x };
        dashes.extend(spaces.filter_map(|(x, _)| dash(mirror(x), 'a')));
    }
    dashes.into_iter().try_for_each(|dash| interp.canvas().add(dash).map(drop)).map(Value::from)
}

fn show_word(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let number = number(args, "showWord")?;
    let spaces = (number.saturating_sub(1)..=number).map(|before| format!("a{before}"));
    interp.call("hide", &[Value::list(spaces.chain([format!("m{number}")]))])?;
    interp.call("show", &[format!("w{number}").into(), prefs::TEXT_COLOR.get(interp)?.into()])
}

fn hide_word(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let number = number(args, "hideWord")?;
    // The spaces beside a static block stay blank, as beside any block that can be seen.
    let is_masked = |n| element(interp, "Tag", n).is_ok_and(|tag| !tag.as_str().is_empty());
    let spaces = (number.saturating_sub(1)..=number).filter(|&n| is_masked(n) && is_masked(n + 1));
    let dashes =
        Value::list(spaces.map(|before| format!("a{before}")).chain([format!("m{number}")]));
    interp.call("hide", &[format!("w{number}").into()])?;
    interp.call("show", &[dashes, prefs::MASK_COLOR.get(interp)?.into()])
}

/// Calls a helper on each block of the window that starts at index `i` of the caller's array.
fn for_window(interp: &mut Interp, args: &[Value], helper: &str) -> Result<Value> {
    let [first, array] = arguments(args, "showWindow|hideWindow i array")?;
    for index in (first.as_int()?..).take(prefs::WINDOW_SIZE.get(interp)?.max(1)) {
        let name = format!("{array}({index})");
        let Some(number) = interp.var(&name).or_else(|| interp.global(&name)) else { break };
        interp.call(helper, &[number])?;
    }
    Ok(().into())
}

fn show(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let [tags, color] = arguments(args, "show tags color")?;
    paint(interp, tags, Some(tk::color(color.as_str())?))
}

fn hide(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let [tags] = arguments(args, "hide tags")?;
    paint(interp, tags, None)
}

fn paint(interp: &mut Interp, tags: &Value, fill: Option<Color>) -> Result<Value> {
    strings(tags)?.iter().for_each(|tag| interp.canvas().paint(tag, fill));
    Ok(().into())
}

fn delete(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let [tags] = arguments(args, "delete tags")?;
    let tags = strings(tags)?;
    interp.canvas().remove(|figure| tags.iter().any(|tag| figure.is(tag)));
    Ok(().into())
}
