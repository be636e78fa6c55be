//! The screen between sessions.

use std::sync::Arc;

use crate::Waiting;
use crate::booth::Booth;
use crate::scene::{Color, Font, Justify, Point, Scene, Shape, Text};

const PAPER: Color = Color([246, 246, 244]);
const INK: Color = Color([40, 44, 52]);
const QUIET: Color = Color([100, 106, 116]);
const WARNING: Color = Color([160, 80, 0]);

pub(super) fn scene(booth: &mut dyn Booth, waiting: &Waiting) -> Scene {
    let screen = booth.screen();
    let (width, height) = (screen.width as f32, screen.height as f32);
    let (status, status_color) = if waiting.connected {
        ("Ready. The experimenter will start your session.", QUIET)
    } else {
        ("Not connected to the coordinator. Trying again…", WARNING)
    };
    // Sizes and places are fractions of the screen's height.
    let lines = [
        (waiting.booth.as_str(), INK, 0.07, 0.44),
        (status, status_color, 0.028, 0.54),
        ("Ctrl+Q closes this station.", QUIET, 0.018, 0.95),
    ];
    let shapes = lines.map(|(content, color, size, middle)| {
        let font = Font::plain("helvetica", (size * height) as u16);
        let (content, wrap) = (content.to_owned(), Some(screen.width));
        let text = Text { content, font, wrap, justify: Justify::Center, right_to_left: false };
        let metrics = booth.measure(&text);
        let at =
            Point { x: (width - metrics.width) / 2.0, y: middle * height - metrics.height / 2.0 };
        Shape::Text { text: Arc::new(text), only: None, at, color }
    });
    Scene { shapes: shapes.into(), pointer: true, ..Scene::blank(PAPER) }
}
