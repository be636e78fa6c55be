//! Putting a piece of text on the canvas.

use std::sync::Arc;

use dwell_experiment::prefs;
use dwell_tcl::{Interp, Result};

use crate::canvas::{Anchor, Figure, Kind};
use crate::scene::{Color, Justify, Metrics, Point, Rect, Text};
use crate::session::Host;
use crate::tk;

/// Text with its font and colour.
#[derive(Clone)]
pub(crate) struct Label {
    pub text: Text,
    pub color: Color,
}

impl Label {
    /// Unwrapped text in `TextColor`. The font is a name or a specification, as Tk takes them.
    pub(crate) fn new(interp: &mut Interp, content: &str, font: &str) -> Result<Self> {
        let text = Text {
            content: content.to_owned(),
            font: tk::font(interp, font)?,
            wrap: None,
            justify: Justify::Start,
            right_to_left: prefs::RIGHT_TO_LEFT.get(interp)? && has_right_to_left(content),
        };
        Ok(Self { text, color: interp.color(&prefs::TEXT_COLOR)? })
    }

    /// Text that wraps between the margins.
    pub(crate) fn paragraph(
        interp: &mut Interp,
        content: &str,
        font: &str,
        justify: &str,
    ) -> Result<Self> {
        let mut label = Self::new(interp, content, font)?;
        label.text.wrap = Some(interp.frame()?.measure());
        label.text.justify = tk::justify(justify)?;
        Ok(label)
    }

    pub(crate) fn metrics(&self, interp: &mut Interp) -> Arc<Metrics> {
        interp.session().booth().measure(&self.text)
    }

    pub(crate) fn figure(self, interp: &mut Interp, at: Point, anchor: Anchor) -> Figure {
        let metrics = self.metrics(interp);
        let size = Point { x: metrics.width, y: metrics.height };
        let kind = Kind::Text { text: Arc::new(self.text), only: None, size };
        Figure { fill: Some(self.color), anchor, ..Figure::new(kind, vec![at]) }
    }

    /// Adds it out of sight, so that it is ready by the time that its tag is painted.
    pub(crate) fn stage(
        self,
        interp: &mut Interp,
        at: Point,
        anchor: Anchor,
        tag: String,
    ) -> Result<()> {
        let hidden = Figure { fill: None, ..self.figure(interp, at, anchor) };
        interp.canvas().add(hidden.tagged(tag)).map(drop)
    }

    /// Adds it to the canvas and says where it went.
    pub(crate) fn draw(self, interp: &mut Interp, at: Point, anchor: Anchor) -> Result<Rect> {
        let figure = self.figure(interp, at, anchor);
        let bounds = figure.bounds();
        interp.canvas().add(figure)?;
        Ok(bounds)
    }
}

fn has_right_to_left(text: &str) -> bool {
    use unicode_bidi::{BidiClass, bidi_class};
    text.chars().any(|c| matches!(bidi_class(c), BidiClass::R | BidiClass::AL))
}
