//! The screen and the keyboard, tried in the participant's own window.

use dwell_experiment::Severity;
use dwell_experiment::event::Micros;

use super::{Finding, millis, percentile};
use crate::booth::{Booth, Closed, Cue, InputKind};
use crate::scene::{Color, Point, Scene};
use crate::window::label;

const FRAMES: usize = 90;
const PRESSES: usize = 5;
const PATIENCE: Micros = Micros::from_millis(8000);
/// A key that goes down again sooner has bounced.
const BOUNCE: Micros = Micros::from_millis(10);

pub(crate) fn examine(booth: &mut dyn Booth) -> Vec<Finding> {
    let screen = booth.screen();
    let size = Finding::new("Display", format!("{}x{} pixels", screen.width, screen.height)).unless(
        screen.width >= 1280 && screen.height >= 720,
        Severity::Warning,
        "sentences may not fit; raise the resolution, or give this size to `dwell check --screen`",
    );
    let closed = |Closed(cause)| {
        Finding::new("Display", cause).unless(
            false,
            Severity::Error,
            "leave the window open until it closes by itself",
        )
    };
    vec![size, refresh(booth).unwrap_or_else(closed), keys(booth).unwrap_or_else(closed)]
}

fn say(booth: &mut dyn Booth, words: &str) -> Result<Micros, Closed> {
    let at = Point { x: 80.0, y: booth.screen().height as f32 / 2.0 - 30.0 };
    booth.show(Scene {
        shapes: vec![label(words, 28, Color::BLACK, at)],
        ..Scene::blank(Color::WHITE)
    })
}

fn refresh(booth: &mut dyn Booth) -> Result<Finding, Closed> {
    let onsets =
        (0..=FRAMES).map(|_| say(booth, "Timing the screen…")).collect::<Result<Vec<_>, _>>()?;
    let intervals: Vec<_> = onsets.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let frame = booth.screen().frame;
    let late = intervals.iter().filter(|it| it.0 > frame.0 * 3 / 2).count();
    let usual = percentile(intervals, 50);
    let text = format!(
        "taken to be {:.0} Hz; a frame took {}, and {late} of {FRAMES} were late",
        1e6 / frame.0 as f64,
        millis(usual)
    );
    Ok(Finding::new("Refresh", text)
        .unless(late <= FRAMES / 20, Severity::Warning, "install the graphics card's driver, and turn off the desktop's effects")
        .unless(
            (usual - frame).0.abs() <= frame.0 / 10,
            Severity::Warning,
            "drawing does not keep to the screen's refresh, so onsets may be a frame off; turn on vertical sync in the graphics driver, and use no remote or virtual display",
        ))
}

fn keys(booth: &mut dyn Booth) -> Result<Finding, Closed> {
    let prompt = |left| format!("Press the space bar {left} more times. Escape skips this.");
    let (mut delays, mut bounces) = (Vec::new(), 0);
    let mut deadline = say(booth, &prompt(PRESSES))? + PATIENCE;
    while delays.len() < PRESSES
        && let Some(input) = booth.input(&Cue::Nothing, deadline)?
    {
        match input.kind {
            InputKind::Press(key) if key.is("Escape") => break,
            InputKind::Press(key) if key.rest.is_some_and(|rest| rest < BOUNCE) => bounces += 1,
            InputKind::Press(_) => {
                let onset = say(booth, &prompt(PRESSES - delays.len() - 1))?;
                delays.push(onset - input.at);
                deadline = onset + PATIENCE;
            }
            _ => {}
        }
    }
    if delays.is_empty() {
        let remedy =
            "press the space bar when asked; if you did, click the window, or try another keyboard";
        return Ok(Finding::new("Keys", "not tested, since none was pressed").unless(
            false,
            Severity::Warning,
            remedy,
        ));
    }
    let (count, delay) = (delays.len(), percentile(delays, 50));
    Ok(Finding::new(
        "Keys",
        format!("{count} presses reached the screen in {}, and {bounces} bounced", millis(delay)),
    )
    .unless(
        bounces == 0,
        Severity::Warning,
        "replace the keyboard; until then, MinRelease keeps bounces out of the data",
    )
    .unless(
        delay.0 <= 2 * booth.screen().frame.0,
        Severity::Warning,
        "that is over two frames; turn off the desktop's compositor",
    ))
}
