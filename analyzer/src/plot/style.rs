//! What tells one series from another. Colour never does so alone.

use maud::{Markup, html};

/// Okabe and Ito's colours for colour-blind readers, but for the yellow that vanishes on white.
const COLORS: [&str; 7] =
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#000000", "#e69f00", "#56b4e9"];
const DASHES: [Option<&str>; 4] = [None, Some("6 4"), Some("1.5 3"), Some("8 3 1.5 3")];
/// A circle, a square, a triangle, a diamond and a triangle upside down, from their centres.
const SHAPES: [&str; 5] = [
    "m-3.8 0a3.8 3.8 0 1 0 7.6 0a3.8 3.8 0 1 0-7.6 0z",
    "m-3.4-3.4h6.8v6.8h-6.8z",
    "m0-4.6l4.2 7.4h-8.4z",
    "m0-4.8l4.2 4.8l-4.2 4.8l-4.2-4.8z",
    "m0 4.6l4.2-7.4h-8.4z",
];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Palette {
    #[default]
    Color,
    BlackAndWhite,
}

pub(super) struct Style {
    pub color: &'static str,
    pub dashes: Option<&'static str>,
    shape: &'static str,
    is_filled: bool,
}

impl Style {
    pub(super) fn nth(index: usize, palette: Palette) -> Self {
        let (color, dashes, shape) = match palette {
            Palette::Color => (COLORS[index % COLORS.len()], index / COLORS.len(), index),
            Palette::BlackAndWhite => ("#000000", index % 2 + index / 10 * 2, index / 2),
        };
        let (is_filled, dashes) = (dashes % 2 == 0, DASHES[dashes % DASHES.len()]);
        Self { color, dashes, shape: SHAPES[shape % SHAPES.len()], is_filled }
    }

    pub(super) fn marker(&self, x: f64, y: f64) -> Markup {
        let fill = if self.is_filled { self.color } else { "white" };
        html! { path d={"M" (x) " " (y) (self.shape)} stroke=(self.color) stroke-width="1.3" fill=(fill) {} }
    }
}
