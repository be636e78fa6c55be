//! A booth's screen in miniature, and its microphone's level.

use std::time::{Duration, Instant};

use dwell_proto::SessionId;
use dwell_proto::v1::Glimpse;
use dwell_proto::v1::glimpse::Figure;
use dwell_proto::v1::glimpse::figure::Kind;
use maud::{Markup, html};

/// So that a clipped syllable is not over before anyone has looked.
const CLIPPING_SHOWN: Duration = Duration::from_secs(3);
/// The meter's range, in decibels below full scale.
const RANGE: f32 = 60.0;

pub(crate) struct Screen {
    pub session: SessionId,
    pub picture: Markup,
    level: Option<f32>,
    clipped_at: Option<Instant>,
}

impl Screen {
    pub(crate) fn new(glimpse: &Glimpse, before: Option<&Self>) -> Self {
        let &Glimpse { session, width, height, background, ref figures, level } = glimpse;
        let clips = level.is_some_and(|level| level >= 0.999);
        let picture = html! {
            svg viewBox={"0 0 " (width) " " (height)} role="img" aria-label="What the participant sees" {
                rect width=(width) height=(height) fill=(color(Some(background))) {}
                @for figure in figures { (draw(figure)) }
            }
        };
        let clipped_at = clips.then(Instant::now).or_else(|| before?.clipped_at);
        Self { session: SessionId(session), picture, level, clipped_at }
    }

    /// `None` unless a microphone is open.
    pub(crate) fn meter(&self) -> Option<Markup> {
        let lit = (RANGE + 20.0 * self.level?.log10()).clamp(0.0, RANGE).round();
        Some(html! {
            meter max=(RANGE) high=(RANGE - 3.0) optimum="0" value=(lit) aria-label="Microphone level" {}
            @if self.clipped_at.is_some_and(|at| at.elapsed() < CLIPPING_SHOWN) { span.pill.offline { "clipping" } }
        })
    }
}

fn draw(figure: &Figure) -> Markup {
    let (fill, stroke, size) = (color(figure.fill), color(figure.outline), figure.size);
    let points = figure.points.iter().map(|at| format!("{at:.0} ")).collect::<String>();
    let [left, top, right, bottom] = figure.points[..].try_into().unwrap_or([0.0; 4]);
    let (width, height) = (right - left, bottom - top);
    html! {
        @match figure.kind() {
            Kind::Polygon => polygon points=(points) fill=(fill) stroke=(stroke) stroke-width=(size) {},
            Kind::Line => polyline points=(points) fill="none" stroke=(stroke) stroke-width=(size) {},
            Kind::Oval => ellipse cx=(left + width / 2.0) cy=(top + height / 2.0) rx=(width / 2.0)
                ry=(height / 2.0) fill=(fill) stroke=(stroke) stroke-width=(size) {},
            // The booth's font may not be here, so the text is made to fit its place.
            Kind::Text => text x=(left) y=(top + 0.78 * height) font-size=(size) fill=(fill)
                textLength=(width) lengthAdjust="spacingAndGlyphs" { (figure.text) },
            Kind::Picture => rect x=(left) y=(top) width=(width) height=(height) fill="#b9c0ca" {},
            Kind::Unspecified => {},
        }
    }
}

fn color(rgb: Option<u32>) -> String {
    rgb.map_or("none".to_owned(), |rgb| format!("#{:06x}", rgb & 0xFF_FFFF))
}
