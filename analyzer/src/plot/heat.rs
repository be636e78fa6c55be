//! Values over a plane, as coloured tiles with a key.

use maud::{Markup, html};

use super::{Frame, LINE, tidy};
use crate::layout::significant;

const BLUE: [f64; 3] = [0.0, 82.0, 140.0];
const ORANGE: [f64; 3] = [213.0, 94.0, 0.0];
const KEY_STEPS: u32 = 24;

#[derive(Clone, Debug)]
pub(crate) struct Heat {
    /// Each one's centre and value.
    pub(crate) tiles: Vec<[f64; 3]>,
    pub(crate) size: [f64; 2],
    /// Of the values. Zero is palest if it lies within, and else the end nearest to it.
    pub(crate) range: [f64; 2],
}

impl Heat {
    pub(super) fn draw(&self, frame: &Frame) -> Markup {
        let [width, height] = [
            frame.x(frame.x[0] + self.size[0]) - frame.left,
            frame.bottom() - frame.y(frame.y[0] + self.size[1]),
        ];
        html! {
            g shape-rendering="crispEdges" {
                @for &[x, y, value] in &self.tiles {
                    rect x=(tidy(frame.x(x) - width / 2.0)) y=(tidy(frame.y(y) - height / 2.0))
                        width=(tidy(width + 0.3)) height=(tidy(height + 0.3)) fill=(self.color(value)) {}
                }
            }
        }
    }

    pub(super) fn key(&self) -> Markup {
        let [low, high] = self.range;
        let label = |value| significant(value, 3).replace('-', "−");
        html! {
            text x="70" y=(LINE - 4.0) text-anchor="end" { (label(low)) }
            @for step in 0..=KEY_STEPS {
                @let value = low + (high - low) * f64::from(step) / f64::from(KEY_STEPS);
                rect x=(76 + 8 * step) y="2" width="8.5" height="14" fill=(self.color(value)) {}
            }
            text x=(90 + 8 * KEY_STEPS) y=(LINE - 4.0) { (label(high)) }
        }
    }

    fn color(&self, value: f64) -> String {
        let [low, high] = self.range;
        let palest = low.max(0.0).min(high);
        let strength = (value - palest) / (high - palest).max(palest - low);
        let hue = if strength < 0.0 { ORANGE } else { BLUE };
        let [red, green, blue] = hue.map(|it| (245.0 + (it - 245.0) * strength.abs()) as u8);
        format!("#{red:02x}{green:02x}{blue:02x}")
    }
}
