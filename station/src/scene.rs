//! What a screen shows: plain shapes, in physical pixels from the top left corner.

use std::ops::Range;
use std::sync::Arc;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Point {
    pub x: f32,
    pub y: f32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Rect {
    pub min: Point,
    pub max: Point,
}

impl Point {
    pub(crate) fn moved(self, x: f32, y: f32) -> Self {
        Self { x: self.x + x, y: self.y + y }
    }
}

impl Rect {
    pub(crate) fn around(center: Point, width: f32, height: f32) -> Self {
        let (x, y) = (width / 2.0, height / 2.0);
        Self { min: center.moved(-x, -y), max: center.moved(x, y) }
    }

    pub(crate) fn center(self) -> Point {
        Point { x: self.min.x.midpoint(self.max.x), y: self.min.y.midpoint(self.max.y) }
    }

    pub(crate) fn union(self, other: Self) -> Self {
        Self {
            min: Point { x: self.min.x.min(other.min.x), y: self.min.y.min(other.min.y) },
            max: Point { x: self.max.x.max(other.max.x), y: self.max.y.max(other.max.y) },
        }
    }

    pub(crate) fn overlaps(self, other: Self) -> bool {
        let (a, b) = (self, other);
        a.min.x <= b.max.x && b.min.x <= a.max.x && a.min.y <= b.max.y && b.min.y <= a.max.y
    }

    pub(crate) fn contains(self, point: Point) -> bool {
        self.overlaps(Self { min: point, max: point })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Color(pub [u8; 3]);

impl Color {
    pub(crate) const BLACK: Self = Self([0; 3]);
    pub(crate) const WHITE: Self = Self([255; 3]);
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Stroke {
    pub width: f32,
    pub color: Color,
}

/// A font as a study asks for it. The typesetter finds the nearest installed face.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Font {
    pub family: String,
    /// The size of the em.
    pub pixels: u16,
    pub bold: bool,
    pub italic: bool,
    pub underline: bool,
    pub overstrike: bool,
}

impl Font {
    pub(crate) fn plain(family: &str, pixels: u16) -> Self {
        Self {
            family: family.into(),
            pixels,
            bold: false,
            italic: false,
            underline: false,
            overstrike: false,
        }
    }
}

/// How the lines of a text line up with one another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Justify {
    /// Where reading starts: on the right in a right-to-left paragraph.
    #[default]
    Start,
    Center,
    End,
}

/// Text to be shaped. LF starts a new line.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Text {
    pub content: String,
    pub font: Font,
    /// Lines break to fit this width.
    pub wrap: Option<u32>,
    pub justify: Justify,
    /// Forces paragraphs to run right to left; otherwise their first strong letter decides.
    pub right_to_left: bool,
}

/// How a [`Text`] came out.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Metrics {
    /// Of the widest line, spaces at its ends included.
    pub width: f32,
    /// `line_height` times the number of lines, of which even an empty text has one.
    pub height: f32,
    /// The ascent plus the descent of the font asked for, in whole pixels.
    pub line_height: f32,
    /// Whether the first paragraph runs right to left.
    pub right_to_left: bool,
    /// Every grapheme cluster but line ends, spaces included, in reading order.
    pub clusters: Vec<Cluster>,
    /// Characters that no installed font can draw.
    pub missing: Vec<char>,
}

/// What a reader sees as one character.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Cluster {
    /// Within [`Text::content`].
    pub bytes: Range<usize>,
    pub line: usize,
    /// From the left edge of the text's box.
    pub x: Range<f32>,
}

/// A decoded picture.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Picture {
    pub width: u32,
    pub height: u32,
    pub rgba: Vec<u8>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Shape {
    /// `at` is the top left of the whole text's box. With `only`, just the clusters that start in
    /// that range of bytes are drawn, shaped and placed as they are in the whole.
    Text {
        text: Arc<Text>,
        only: Option<Range<usize>>,
        at: Point,
        color: Color,
    },
    Rectangle {
        rect: Rect,
        fill: Option<Color>,
        outline: Option<Stroke>,
    },
    Oval {
        rect: Rect,
        fill: Option<Color>,
        outline: Option<Stroke>,
    },
    Polygon {
        points: Vec<Point>,
        fill: Option<Color>,
        outline: Option<Stroke>,
    },
    Line {
        points: Vec<Point>,
        stroke: Stroke,
    },
    Picture {
        picture: Arc<Picture>,
        at: Point,
    },
}

/// One screen.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Scene {
    pub background: Color,
    /// From back to front.
    pub shapes: Vec<Shape>,
    /// Not drawn, but made ready, so that a later scene can show them without delay.
    pub upcoming: Vec<Shape>,
    pub pointer: bool,
    /// The caret, while an answer is being typed. Input methods are on only then.
    pub caret: Option<Rect>,
}

impl Scene {
    pub(crate) fn blank(background: Color) -> Self {
        Self { background, shapes: Vec::new(), upcoming: Vec::new(), pointer: false, caret: None }
    }
}
