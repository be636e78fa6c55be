//! The window as a session sees it.

use std::sync::Arc;

use dwell_experiment::event::Micros;

use super::link::{Link, Ticket};
use super::painter::Painter;
use crate::audio::{Audio, Engine, SoundDevices, TakeFolder};
use crate::booth::{Booth, Closed, Cue, Face, Input, Screen};
use crate::clock;
use crate::job::Recorder;
use crate::scene::{Font, Metrics, Scene, Text};

pub(super) struct WindowBooth {
    link: Arc<Link>,
    painter: Painter,
    devices: SoundDevices,
}

impl WindowBooth {
    pub(super) fn new(link: Arc<Link>) -> Self {
        Self { link, painter: Painter::new(), devices: SoundDevices::default() }
    }

    pub(super) fn with_sound(self, devices: SoundDevices) -> Self {
        Self { devices, ..self }
    }

    /// Has a scene drawn, without waiting for it.
    pub(super) fn post(&mut self, scene: &Scene) -> Ticket {
        let (screen, context) = self.link.surface();
        self.link.post(self.painter.paint(scene, &screen, &context))
    }
}

impl Booth for WindowBooth {
    fn screen(&self) -> Screen {
        self.link.surface().0
    }

    fn now(&self) -> Micros {
        clock::now()
    }

    fn measure(&mut self, text: &Text) -> Arc<Metrics> {
        self.painter.typesetter.measure(text)
    }

    fn face(&mut self, font: &Font) -> Face {
        self.painter.typesetter.face(font)
    }

    fn audio(&mut self, takes: Option<TakeFolder>, recorder: Recorder) -> Box<dyn Audio> {
        Box::new(Engine::new(self.devices.clone(), takes, recorder))
    }

    fn show(&mut self, scene: Scene) -> Result<Micros, Closed> {
        let ticket = self.post(&scene);
        self.link.onset(ticket)
    }

    fn input(&mut self, _: &Cue<'_>, deadline: Micros) -> Result<Option<Input>, Closed> {
        self.link.input(deadline)
    }
}
