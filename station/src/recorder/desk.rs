//! The recorder's hold on a booth: showing a page, and waiting while its meter moves.

use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::Duration;

use dwell_experiment::event::{Ending, Event, EventKind, Micros};

use super::Result;
use super::page::{Button, Layout, Meter, Page};
use crate::audio::Audio;
use crate::booth::{Booth, Closed, Cue, Input, InputKind, Key};
use crate::job::{Job, Recorder, Remote};
use crate::storage::{self, Storage};

/// How often the meter is read, and the coordinator's orders looked at.
const TICK: Micros = Micros::from_millis(100);
/// A key that was up for less has bounced.
const LEAST_REST: Micros = Micros::from_millis(10);

/// Something that a person did on purpose.
pub(super) enum Act<'a> {
    Press(&'a Key),
    /// On a button that is offered.
    Click(Button),
}

pub(super) struct Desk {
    pub booth: Box<dyn Booth>,
    pub audio: Box<dyn Audio>,
    pub remote: Remote,
    storage: Storage,
    /// Shared with the audio.
    recorder: Arc<Mutex<Recorder>>,
    layout: Layout,
    /// Of the page. What was done before it is no answer to it.
    onset: Micros,
    meter: Meter,
    next_tick: Micros,
}

impl Desk {
    pub(super) fn new(
        mut booth: Box<dyn Booth>,
        job: &Job,
        recorder: Recorder,
        remote: Remote,
    ) -> Self {
        let recorder = Arc::new(Mutex::new(recorder));
        let shared = Arc::clone(&recorder);
        let audio = booth.audio(job.takes.clone(), Box::new(move |event| record(&shared, event)));
        let layout = Layout::new(Page::default(), &booth.screen(), &mut |it| booth.measure(it));
        let (onset, next_tick, meter) = (Micros(0), Micros(0), Meter::default());
        let storage = Storage::new(job, &remote);
        Self { booth, audio, remote, storage, recorder, layout, onset, meter, next_tick }
    }

    pub(super) fn now(&self) -> Micros {
        self.booth.now()
    }

    pub(super) fn record(&self, kind: EventKind) {
        record(&self.recorder, Event { at: self.now(), kind });
    }

    /// Forgets any clipping, which is shown until the next take.
    pub(super) fn clear_meter(&mut self) {
        self.audio.level(self.booth.now());
        self.meter = Meter::default();
    }

    /// Gives the page's onset.
    pub(super) fn show(&mut self, page: Page) -> Result<Micros> {
        self.layout = Layout::new(page, &self.booth.screen(), &mut |it| self.booth.measure(it));
        self.onset = self.draw()?;
        Ok(self.onset)
    }

    pub(super) fn show_for(&mut self, page: Page, time: Micros) -> Result<()> {
        let deadline = self.show(page)? + time;
        while self.now() < deadline {
            self.step(&Cue::Nothing)?;
        }
        Ok(())
    }

    /// Waits until `accept` makes something of an act. Meanwhile it scrolls and obeys Escape.
    pub(super) fn wait<T>(&mut self, cue: &Cue, accept: impl Fn(Act) -> Option<T>) -> Result<T> {
        loop {
            let Some(input) = self.step(cue)? else { continue };
            let act = match &input.kind {
                _ if asks_to_quit(&input) => {
                    self.confirm_quit()?;
                    None
                }
                InputKind::Press(key) | InputKind::Repeat(key) if self.layout.scroll(key) => {
                    self.draw()?;
                    None
                }
                InputKind::Press(key) if key.is_modifier() => None,
                InputKind::Press(key)
                    if input.at < self.onset || key.rest.is_some_and(|it| it < LEAST_REST) =>
                {
                    self.record(EventKind::IgnoredPress { key: key.name().to_owned() });
                    None
                }
                InputKind::Press(key) => Some(Act::Press(key)),
                InputKind::Button { button: 1, down: true, at } if input.at >= self.onset => {
                    self.layout.button_at(*at).map(Act::Click)
                }
                _ => None,
            };
            if let Some(accepted) = act.and_then(&accept) {
                return Ok(accepted);
            }
        }
    }

    pub(super) fn hold_while_paused(&mut self) -> Result<()> {
        while let Some(message) = self.remote.take_message() {
            self.show(Page::saying(&message))?;
            self.wait(&Cue::Message(&message), |_| Some(()))?;
        }
        if !self.remote.is_paused() {
            return Ok(());
        }
        self.show(Page::saying("The session is paused. Please wait for the experimenter."))?;
        self.record(EventKind::Paused);
        while self.remote.is_paused() {
            self.wait_a_moment()?;
        }
        self.record(EventKind::Resumed);
        Ok(())
    }

    pub(super) fn hold_while_unstored(&mut self) -> Result<()> {
        while let Some(trouble) = self.storage.trouble() {
            self.show(Page {
                text: format!("Cause: {trouble}").into(),
                ..Page::saying(storage::PAUSE_HEADING)
            })?;
            self.record(storage::pause_notice(&trouble));
            self.record(EventKind::Paused);
            while self.storage.trouble().as_ref() == Some(&trouble) {
                self.wait_a_moment()?;
                self.storage.retry().into_iter().for_each(|saved| self.record(saved));
            }
            self.record(EventKind::Resumed);
        }
        Ok(())
    }

    /// Returns once everything is stored, or someone has ended the wait for that.
    pub(super) fn close(&mut self) {
        self.audio.close(self.booth.now());
        self.storage.await_last_events();
        // The session's ending is settled, however this wait ends.
        self.hold_while_unstored().ok();
        self.storage.close().into_iter().for_each(|event| self.record(event));
    }

    /// One turn of a pause, in which only Escape counts.
    fn wait_a_moment(&mut self) -> Result<()> {
        if self.booth.is_bot() {
            // A virtual clock would spin through the pause.
            thread::sleep(Duration::from_millis(10));
        }
        if self.step(&Cue::Nothing)?.is_some_and(|input| asks_to_quit(&input)) {
            self.confirm_quit()?;
        }
        Ok(())
    }

    fn confirm_quit(&mut self) -> Result<()> {
        let question = format!(
            "End this session? {}\nPress Y to end it, or any other key to go on.",
            self.storage.what_is_saved()
        );
        let covered = self.layout.clone();
        self.show(Page::saying(&question))?;
        let is_confirmed = loop {
            match self.step(&Cue::Message(&question))?.map(|input| input.kind) {
                Some(InputKind::Close) => break true,
                Some(InputKind::Press(key)) if !key.is_modifier() => break key.is("y"),
                _ => {}
            }
        };
        if is_confirmed {
            self.storage.overrule();
            return Err(Ending::Quit);
        }
        self.layout = covered;
        self.onset = self.draw()?;
        Ok(())
    }

    /// The next input, or `None` after a tick.
    fn step(&mut self, cue: &Cue) -> Result<Option<Input>> {
        if self.remote.is_stopped() {
            return Err(Ending::Stopped);
        }
        let now = self.now();
        if now >= self.next_tick {
            self.next_tick = now + TICK;
            let meter = self.meter.after(self.audio.level(now));
            if std::mem::replace(&mut self.meter, meter) != meter {
                self.draw()?;
            }
        }
        self.booth.input(cue, self.next_tick).map_err(lost)
    }

    fn draw(&mut self) -> Result<Micros> {
        self.booth.show(self.layout.scene(self.meter)).map_err(lost)
    }
}

fn record(recorder: &Mutex<Recorder>, event: Event) {
    recorder.lock().unwrap_or_else(PoisonError::into_inner)(event);
}

fn asks_to_quit(input: &Input) -> bool {
    input.kind == InputKind::Close || input.pressed().is_some_and(|key| key.is("Escape"))
}

fn lost(Closed(cause): Closed) -> Ending {
    Ending::Failed(cause)
}
