//! Charts as SVG: lines, markers and error bars between two axes, with a legend.

mod axis;
mod heat;
mod png;
mod style;

use maud::{Markup, html};
use unicode_width::UnicodeWidthStr;

pub(crate) use axis::Axis;
pub(crate) use heat::Heat;
pub(crate) use png::png;
pub(crate) use style::Palette;
use style::Style;

use crate::Error;

const WIDTH: f64 = 720.0;
const PLOT_HEIGHT: f64 = 360.0;
const TEXT: f64 = 14.0;
const LINE: f64 = 1.3 * TEXT;
const FONTS: &str = "Helvetica, Arial, 'Liberation Sans', 'DejaVu Sans', sans-serif";
/// The length of the line that stands for a series in the legend.
const KEY: f64 = 36.0;

#[derive(Clone, Debug, Default)]
pub(crate) struct Chart {
    pub(crate) title: String,
    pub(crate) x: Axis,
    pub(crate) y: Axis,
    pub(crate) series: Vec<Series>,
    pub(crate) palette: Palette,
    /// The legend's top left, as shares of the plot from its bottom left. Otherwise it is above.
    pub(crate) legend: Option<[f64; 2]>,
    pub(crate) heat: Option<Heat>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Series {
    /// A series without one is not in the legend.
    pub(crate) label: String,
    /// A line joins the points of each run.
    pub(crate) runs: Vec<Vec<Point>>,
    pub(crate) look: Look,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Look {
    /// Markers on a line.
    #[default]
    Means,
    Points,
    Line,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Point {
    pub(crate) x: f64,
    pub(crate) y: f64,
    /// How far its bar reaches each way.
    pub(crate) error: f64,
}

/// The plot's place on the page, and what its edges stand for.
struct Frame {
    left: f64,
    top: f64,
    width: f64,
    x: [f64; 2],
    y: [f64; 2],
}

impl Frame {
    fn x(&self, value: f64) -> f64 {
        tidy(self.left + self.width * (value - self.x[0]) / (self.x[1] - self.x[0]))
    }

    fn y(&self, value: f64) -> f64 {
        tidy(self.top + PLOT_HEIGHT * (self.y[1] - value) / (self.y[1] - self.y[0]))
    }

    fn bottom(&self) -> f64 {
        self.top + PLOT_HEIGHT
    }
}

impl Series {
    /// A line through points at whole numbers, broken where one is skipped.
    pub(crate) fn of_regions(label: &str, points: &[Point]) -> Self {
        let runs = points.chunk_by(|a, b| b.x - a.x == 1.0).map(<[_]>::to_vec).collect();
        Self { label: label.to_owned(), runs, look: Look::Means }
    }
}

impl Chart {
    /// The lowest and highest values that the series reach, bars included.
    pub(crate) fn extent(series: &[Series]) -> [f64; 2] {
        let points = series.iter().flat_map(|series| series.runs.iter().flatten());
        points.fold([f64::MAX, f64::MIN], |[low, high], point| {
            [low.min(point.y - point.error), high.max(point.y + point.error)]
        })
    }

    /// An element that can stand alone in a file or inside a page.
    pub(crate) fn svg(&self) -> Markup {
        self.sized(self.widest_tick()).0
    }

    fn widest_tick(&self) -> f64 {
        self.y.ticks.iter().map(|tick| width_of(&tick.1)).fold(0.0, f64::max)
    }

    /// With its height.
    fn sized(&self, widest_tick: f64) -> (Markup, f64) {
        let left = tidy(widest_tick + 2.6 * TEXT);
        let width = WIDTH - left - 16.0;
        let title = if self.title.is_empty() { 0.0 } else { 1.6 * LINE };
        let (keys, key_rows) =
            self.heat.as_ref().map_or_else(|| self.keys(width), |it| (it.key(), 1.0));
        let top =
            tidy(12.0 + title + if self.legend.is_none() { key_rows * LINE + 4.0 } else { 0.0 });
        let frame = Frame { left, top, width, x: self.x.range, y: self.y.range };
        let (x_ticks, x_ticks_height) = self.x_ticks(&frame);
        let height = (frame.bottom() + x_ticks_height + 2.2 * LINE).ceil();
        let (middle_x, middle_y) = (tidy(left + width / 2.0), top + PLOT_HEIGHT / 2.0);
        let corner = self.legend.map_or([left, 8.0 + title], |[x, y]| {
            [left + x * width + 6.0, frame.bottom() - y * PLOT_HEIGHT + 4.0]
        });
        let svg = html! {
            svg xmlns="http://www.w3.org/2000/svg" role="img" width=(WIDTH) height=(height)
                viewBox={"0 0 " (WIDTH) " " (height)} font-family=(FONTS) font-size=(TEXT)
                aria-label={(self.y.label) " by " (self.x.label)} {
                rect width=(WIDTH) height=(height) fill="white" {}
                text x=(middle_x) y=(LINE + 4.0) text-anchor="middle" font-weight="bold" { (self.title) }
                @for (value, label) in &self.y.ticks {
                    @let y = frame.y(*value);
                    path d={"M" (left) " " (y) "h-5"} stroke="black" {}
                    text x=(left - 8.0) y=(y + 5.0) text-anchor="end" { (label) }
                }
                (x_ticks)
                text x=(middle_x) y=(height - 12.0) text-anchor="middle" font-size="16" { (self.x.label) }
                text transform={"translate(20 " (middle_y) ") rotate(-90)"} text-anchor="middle"
                    font-size="16" { (self.y.label) }
                // A nested viewport clips what lies beyond the axes.
                svg x=(left) y=(top) width=(width) height=(PLOT_HEIGHT)
                    viewBox={(left) " " (top) " " (width) " " (PLOT_HEIGHT)} {
                    @if let Some(heat) = &self.heat { (heat.draw(&frame)) }
                    @for (index, series) in self.series.iter().enumerate() {
                        (self.draw(index, series, &frame))
                    }
                }
                path d={"M" (left) " " (top) "v" (PLOT_HEIGHT) "h" (width)} fill="none" stroke="black" {}
                g transform={"translate(" (tidy(corner[0])) " " (tidy(corner[1])) ")"} { (keys) }
            }
        };
        (svg, height)
    }

    fn draw(&self, index: usize, series: &Series, frame: &Frame) -> Markup {
        let style = Style::nth(index, self.palette);
        // Series stand a little apart, so that their bars do not hide one another.
        let (count, look) = (self.series.len() as f64, series.look);
        let room = if look == Look::Means { frame.x(1.0) - frame.x(0.0) } else { 0.0 };
        let gap = f64::min(5.0, room * 0.4 / count);
        let x = |point: &Point| tidy(frame.x(point.x) + (index as f64 - (count - 1.0) / 2.0) * gap);
        let line = |run: &[Point]| {
            run.iter().map(|it| format!("{},{} ", x(it), frame.y(it.y))).collect::<String>()
        };
        html! {
            g stroke=(style.color) fill="none" {
                @for run in &series.runs {
                    @if look != Look::Points {
                        polyline points=(line(run)) stroke-width="1.8" stroke-dasharray=[style.dashes] {}
                    }
                    @for point in run.iter().filter(|_| look != Look::Line) {
                        @if point.error > 0.0 {
                            @let [low, high] = [-1.0, 1.0].map(|way| frame.y(point.y + way * point.error));
                            path d={"M" (tidy(x(point) - 3.0)) " " (low) "h6m-3 0V" (high) "m-3 0h6"} {}
                        }
                        (style.marker(x(point), frame.y(point.y)))
                    }
                }
            }
        }
    }

    /// The legend's entries, and how many rows they take.
    fn keys(&self, room: f64) -> (Markup, f64) {
        let listed = || self.series.iter().enumerate().filter(|it| !it.1.label.is_empty());
        let pitch = listed().map(|it| width_of(&it.1.label)).fold(0.0, f64::max) + KEY + 26.0;
        let (count, fitting) = (listed().count(), ((room / pitch) as usize).max(1));
        let rows = if self.legend.is_some() { count } else { count.div_ceil(fitting) };
        let keys = html! {
            @if self.legend.is_some() {
                rect x="-6" y="-4" width=(tidy(pitch)) height=(tidy(rows as f64 * LINE + 8.0))
                    fill="white" stroke="#999" {}
            }
            @for (place, (index, series)) in listed().enumerate() {
                @let x = tidy((place / rows) as f64 * pitch);
                @let y = tidy(((place % rows) as f64 + 0.5) * LINE);
                @let style = Style::nth(index, self.palette);
                @if series.look != Look::Points {
                    path d={"M" (x) " " (y) "h" (KEY)} stroke=(style.color) stroke-width="1.8"
                        stroke-dasharray=[style.dashes] {}
                }
                @if series.look != Look::Line { (style.marker(x + KEY / 2.0, y)) }
                text x=(x + KEY + 6.0) y=(y + 5.0) { (series.label) }
            }
        };
        (keys, rows as f64)
    }

    /// The ticks below the plot, slanted if they would collide, and the height that they take.
    fn x_ticks(&self, frame: &Frame) -> (Markup, f64) {
        let ticks = &self.x.ticks;
        let collide = |pair: &[(f64, String)]| {
            width_of(&pair[0].1) + width_of(&pair[1].1)
                > 2.0 * (frame.x(pair[1].0) - frame.x(pair[0].0))
        };
        let is_slanted = ticks.windows(2).any(collide);
        let height = |label: &str| match is_slanted {
            true => 0.72 * width_of(&label.replace('\n', " ")) + TEXT,
            false => label.lines().count() as f64 * LINE,
        };
        let markup = html! {
            @for (value, label) in ticks {
                @let (x, y) = (frame.x(*value), frame.bottom());
                path d={"M" (x) " " (y) "v5"} stroke="black" {}
                @if is_slanted {
                    text transform={"translate(" (x + 4.0) " " (y + 15.0) ") rotate(-45)"}
                        text-anchor="end" { (label.replace('\n', " ")) }
                } @else {
                    @for (row, line) in label.lines().enumerate() {
                        text x=(x) y=(tidy(y + 21.0 + row as f64 * LINE)) text-anchor="middle" { (line) }
                    }
                }
            }
        };
        (markup, ticks.iter().map(|tick| height(&tick.1)).fold(0.0, f64::max))
    }
}

/// Charts one above another, in the format that a file's name calls for.
pub(crate) fn file(name: &str, panels: &[Chart]) -> Result<Vec<u8>, Error> {
    let (widest_tick, mut height) =
        (panels.iter().map(Chart::widest_tick).fold(0.0, f64::max), 0.0);
    let mut placed = Vec::new();
    for (panel, own) in panels.iter().map(|panel| panel.sized(widest_tick)) {
        placed.push(html! { g transform={"translate(0 " (height) ")"} { (panel) } });
        height += own;
    }
    let svg = html! {
        svg xmlns="http://www.w3.org/2000/svg" width=(WIDTH) height=(height) viewBox={"0 0 " (WIDTH) " " (height)} {
            @for panel in &placed { (panel) }
        }
    };
    if name.to_lowercase().ends_with(".png") { png(&svg.0) } else { Ok(svg.0.into()) }
}

/// An estimate, since the reader's fonts are unknown.
fn width_of(text: &str) -> f64 {
    text.lines().map(UnicodeWidthStr::width).max().unwrap_or(0) as f64 * 0.56 * TEXT
}

fn tidy(pixels: f64) -> f64 {
    (pixels.clamp(-1e6, 1e6) * 100.0).round() / 100.0
}
