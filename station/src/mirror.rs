//! Keeps a copy of what a booth shows, for the experimenter's monitor.
//!
//! The copy is taken after the onset, and turned into a glimpse on another thread.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use dwell_experiment::event::Micros;
use dwell_proto::MAX_GLIMPSE_BYTES;
use dwell_proto::v1::Glimpse;
use dwell_proto::v1::glimpse::Figure;
use dwell_proto::v1::glimpse::figure::Kind;
use prost::Message;

use crate::audio::{Audio, Level, TakeFolder};
use crate::booth::{Booth, Closed, Cue, Face, Input, Screen};
use crate::job::Recorder;
use crate::scene::{Cluster, Color, Font, Metrics, Point, Rect, Scene, Shape, Stroke, Text};

const MAX_SHAPES: usize = 500;

#[derive(Debug, Default)]
pub(crate) struct Mirror(Mutex<Image>);

#[derive(Clone, Debug, Default)]
struct Image {
    size: (u32, u32),
    background: u32,
    /// Each text with its layout.
    shapes: Arc<[(Shape, Option<Arc<Metrics>>)]>,
    level: Arc<Level>,
}

/// A booth that keeps a mirror up to date.
pub(crate) struct Mirrored(pub Box<dyn Booth>, pub Arc<Mirror>);

impl Mirror {
    pub(crate) fn glimpse(&self) -> Glimpse {
        let Image { size: (width, height), background, shapes, level } = self.image().clone();
        let mut room = MAX_GLIMPSE_BYTES - 100;
        let figures = shapes.iter().flat_map(|(shape, metrics)| figures(shape, metrics.as_deref()));
        let fitting = figures.take_while(|it| {
            room.checked_sub(it.encoded_len() + 4).map(|left| room = left).is_some()
        });
        Glimpse {
            session: 0,
            width,
            height,
            background,
            figures: fitting.collect(),
            level: level.take(),
        }
    }

    fn image(&self) -> MutexGuard<'_, Image> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Booth for Mirrored {
    fn is_bot(&self) -> bool {
        self.0.is_bot()
    }

    fn screen(&self) -> Screen {
        self.0.screen()
    }

    fn now(&self) -> Micros {
        self.0.now()
    }

    fn measure(&mut self, text: &Text) -> Arc<Metrics> {
        self.0.measure(text)
    }

    fn face(&mut self, font: &Font) -> Face {
        self.0.face(font)
    }

    fn show(&mut self, scene: Scene) -> Result<Micros, Closed> {
        let shapes = Vec::from(&scene.shapes[..scene.shapes.len().min(MAX_SHAPES)]);
        let background = rgb(scene.background);
        let (onset, Screen { width, height, .. }) = (self.0.show(scene)?, self.0.screen());
        let laid_out = |shape: Shape| {
            let metrics = if let Shape::Text { text, .. } = &shape {
                Some(self.0.measure(text))
            } else {
                None
            };
            (shape, metrics)
        };
        let shapes = shapes.into_iter().map(laid_out).collect();
        let image = &mut *self.1.image();
        (image.size, image.background, image.shapes) = ((width, height), background, shapes);
        Ok(onset)
    }

    fn input(&mut self, cue: &Cue<'_>, deadline: Micros) -> Result<Option<Input>, Closed> {
        self.0.input(cue, deadline)
    }

    fn audio(&mut self, takes: Option<TakeFolder>, recorder: Recorder) -> Box<dyn Audio> {
        let audio = self.0.audio(takes, recorder);
        self.1.image().level = audio.meter();
        audio
    }
}

fn figures(shape: &Shape, metrics: Option<&Metrics>) -> Vec<Figure> {
    let plain = |kind, points: &[Point], fill: Option<Color>, outline: Option<Stroke>| Figure {
        kind: Kind::into(kind),
        points: points.iter().flat_map(|point| [point.x, point.y]).collect(),
        fill: fill.map(rgb),
        outline: outline.map(|stroke| rgb(stroke.color)),
        size: outline.map_or(0.0, |stroke| stroke.width),
        text: String::new(),
    };
    vec![match *shape {
        Shape::Text { ref text, ref only, at, color } => {
            let Some(metrics) = metrics else { return Vec::new() };
            let is_shown =
                |it: &&Cluster| only.as_ref().is_none_or(|only| only.contains(&it.bytes.start));
            let shown: Vec<_> = metrics.clusters.iter().filter(is_shown).collect();
            let line = |line: &[&Cluster]| {
                let is_ink = |it: &&&Cluster| !text.content[it.bytes.clone()].trim().is_empty();
                let ink = || line.iter().filter(is_ink);
                let (first, last) = (ink().next()?, ink().next_back()?);
                let top = first.line as f32 * metrics.line_height;
                let left = ink().map(|it| it.x.start).fold(f32::MAX, f32::min);
                let right = ink().map(|it| it.x.end).fold(f32::MIN, f32::max);
                let corners = [at.moved(left, top), at.moved(right, top + metrics.line_height)];
                let (size, text) = (
                    text.font.pixels.into(),
                    text.content.get(first.bytes.start..last.bytes.end)?.into(),
                );
                Some(Figure { size, text, ..plain(Kind::Text, &corners, Some(color), None) })
            };
            return shown.chunk_by(|a, b| a.line == b.line).filter_map(line).collect();
        }
        Shape::Rectangle { rect: Rect { min, max }, fill, outline } => {
            let corners = [min, Point { x: max.x, ..min }, max, Point { x: min.x, ..max }];
            plain(Kind::Polygon, &corners, fill, outline)
        }
        Shape::Oval { rect, fill, outline } => {
            plain(Kind::Oval, &[rect.min, rect.max], fill, outline)
        }
        Shape::Polygon { ref points, fill, outline } => plain(Kind::Polygon, points, fill, outline),
        Shape::Line { ref points, stroke } => plain(Kind::Line, points, None, Some(stroke)),
        Shape::Picture { ref picture, at } => plain(
            Kind::Picture,
            &[at, at.moved(picture.width as f32, picture.height as f32)],
            None,
            None,
        ),
    }]
}

fn rgb(Color([red, green, blue]): Color) -> u32 {
    u32::from_be_bytes([0, red, green, blue])
}
