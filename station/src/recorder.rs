//! The Aesop recorder: shows each text of a control file, and records it being read aloud.

mod check;
mod desk;
mod page;

use dwell_experiment::event::{Ending, EventKind, Micros, Reading, Setup, Stage, Verdict};
use dwell_experiment::fiat::{self, Control, Label, Passage, Stimulus};
use dwell_experiment::{Diagnostics, Severity};

use crate::audio::{AudioError, Device, SampleEncoding, Source, TakeFolder, TakeFormat, TakeOrder};
use crate::booth::{Booth, Cue};
use crate::job::{Job, Recorder, Remote};
use desk::{Act, Desk};
use page::{Button, Page};

pub(crate) use check::check;

const FORMAT: TakeFormat =
    TakeFormat { rate: 16_000, channels: 2, encoding: SampleEncoding::Integer(16) };
const THANKS: Micros = Micros::from_millis(2000);
const VERDICTS: [(&str, Verdict); 3] =
    [("q", Verdict::Kept), ("x", Verdict::Flagged), ("s", Verdict::Skipped)];

/// The error is how the session ends early.
type Result<T> = std::result::Result<T, Ending>;

/// Runs a job whose study is this control file. The caller records the ending.
pub(crate) fn run(
    control: &Control,
    job: &Job,
    booth: Box<dyn Booth>,
    recorder: Recorder,
    remote: Remote,
) -> Ending {
    let mut desk = Desk::new(booth, job, recorder, remote);
    let outcome = prepare(&mut desk, control, job).and_then(|()| session(&mut desk, control, job));
    desk.close();
    outcome.err().unwrap_or(Ending::Finished)
}

/// Makes sure, before the first screen, that this booth can show every text and hear it read.
fn prepare(desk: &mut Desk, control: &Control, job: &Job) -> Result<()> {
    let screen = desk.booth.screen();
    let mut findings = Diagnostics::default();
    findings.extend(control.findings.iter().filter(|it| it.severity == Severity::Error).cloned());
    if !desk.booth.is_bot() {
        findings.extend(check::screens(control, &screen));
    }
    if let Some(error) = findings.iter().find(|it| it.severity == Severity::Error) {
        return Err(Ending::Failed(error.to_string()));
    }
    job.takes.iter().try_for_each(TakeFolder::check_room).map_err(failed)?;
    desk.audio.open(Device::Microphone).map_err(failed)?;

    let face = desk.booth.face(&page::reading_font(&screen)).family;
    desk.record(EventKind::Began(Setup {
        version: env!("CARGO_PKG_VERSION").to_owned(),
        wall_clock: std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as i64,
        width: screen.width,
        height: screen.height,
        scale: screen.scale,
        fonts: vec![("text".to_owned(), face)],
        timing_source: screen.timing_source.to_owned(),
        ..Setup::default()
    }));
    let group = job.study.name().to_owned();
    desk.record(EventKind::RecorderBegan { group, utc_offset: fiat::utc_offset() });
    findings.iter().take(20).for_each(|it| desk.record(EventKind::Notice(it.to_string())));
    desk.remote.wait_for_release();
    Ok(())
}

fn session(desk: &mut Desk, control: &Control, job: &Job) -> Result<()> {
    let is_left = |number| job.begun.as_ref().is_none_or(|begun| !begun.contains(&number));
    let left = (1..).zip(&control.stimuli).filter(|&(number, _)| is_left(number));
    let left = Vec::from_iter(left);
    if let Some(&(_, first)) = left.first() {
        desk.record(EventKind::Entered(Stage::Introduction));
        welcome(desk, first)?;
        choose(desk, first, Label::FIRST, false)?;
        desk.record(EventKind::Entered(Stage::Trials));
    }
    for (done, &(number, stimulus)) in left.iter().enumerate() {
        desk.hold_while_paused()?;
        desk.hold_while_unstored()?;
        desk.record(EventKind::TrialBegan { number: Some(number), code: stimulus.code.clone() });
        trial(desk, number - 1, stimulus, done + 1 == left.len())?;
        desk.record(EventKind::TrialEnded);
    }
    desk.record(EventKind::Entered(Stage::Conclusion));
    // The takes are all in, so nothing that happens now can spoil the session.
    if let Some(last) = control.stimuli.last() {
        desk.show_for(Page::saying(&last.label(Label::THANKS).text), THANKS).ok();
    }
    Ok(())
}

fn welcome(desk: &mut Desk, first: &Stimulus) -> Result<()> {
    let mut page = Page::of(first, Label::WELCOME, &Passage::default());
    page.offered = &[Button::Next];
    desk.show(page)?;
    desk.wait(&Cue::Start("space"), |_| Some(()))
}

fn trial(desk: &mut Desk, index: u32, stimulus: &Stimulus, is_last: bool) -> Result<()> {
    for attempt in 0..=stimulus.repeats {
        read_aloud(desk, index, attempt, stimulus)?;
        let may_repeat = attempt < stimulus.repeats;
        let instruction = match (is_last, may_repeat) {
            (true, false) => break,
            (true, true) => Label::LAST,
            (false, true) => Label::MAY_REPEAT,
            (false, false) => Label::NO_REPEAT,
        };
        match choose(desk, stimulus, instruction, may_repeat) {
            Ok(Button::Repeat) => {}
            Ok(Button::Next) => break,
            // There is nothing left to come back for.
            Err(Ending::Quit) if is_last => break,
            Err(ending) => return Err(ending),
        }
    }
    Ok(())
}

/// Waits for a button, or for the key that stands for it.
fn choose(desk: &mut Desk, stimulus: &Stimulus, label: Label, may_repeat: bool) -> Result<Button> {
    let offered: &[_] = if may_repeat { &[Button::Repeat, Button::Next] } else { &[Button::Next] };
    let keys = if may_repeat { "Space  next      R  repeat" } else { "Space  next" };
    desk.show(Page { offered, keys, ..Page::of(stimulus, label, &stimulus.big_info) })?;
    desk.wait(&Cue::Start("space"), |act| match act {
        Act::Click(button) => Some(button),
        Act::Press(key) => offered.iter().copied().find(|button| key.is(button.key())),
    })
}

/// One attempt. A session that ends during it leaves its take, marked as cut short.
fn read_aloud(desk: &mut Desk, index: u32, attempt: u32, stimulus: &Stimulus) -> Result<()> {
    let name = format!("{}.wav", Reading::stem(index, attempt));
    let status = stimulus.label(if attempt == 0 { Label::RECORDING } else { Label::REPEATING });
    let page = Page {
        status: format!("{} {name}", status.text),
        is_recording: true,
        keys: "Q  keep      X  keep and flag      S  skip",
        ..Page::of(stimulus, Label::READ, &stimulus.text)
    };
    let code = stimulus.code.clone();
    let order = TakeOrder { name: name.clone(), code, source: Source::Microphone, format: FORMAT };

    desk.clear_meter();
    let starting = desk.now();
    let take = desk.audio.start_take(starting, order).map_err(failed)?;
    let started = starting..desk.now();
    let shown = desk.now()..desk.show(page)?;
    let cue = Cue::Block { key: "q", slip: None, code: None, text: &stimulus.text.text, tag: "" };
    let verdict = desk.wait(&cue, |act| match act {
        Act::Press(key) => key.best_of(&VERDICTS.map(|it| it.0)).map(|index| VERDICTS[index].1),
        Act::Click(_) => None,
    })?;
    let stopped = desk.now();
    desk.audio.stop_take(stopped, take);
    match verdict {
        Verdict::Skipped => desk.audio.discard_take(take),
        _ => desk.audio.keep_take(take, &name),
    }
    let cells = stimulus.cells();
    let reading = Reading { stimulus: index, attempt, verdict, cells, started, shown, stopped };
    desk.record(EventKind::Reading(reading));
    Ok(())
}

fn failed(cause: AudioError) -> Ending {
    Ending::Failed(cause.to_string())
}
