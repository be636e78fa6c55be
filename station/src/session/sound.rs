//! A session's hold on its booth's sound, which it takes up only if the study makes any.

use std::collections::{BTreeSet, HashMap};

use dwell_experiment::memory::Gauge;
use dwell_tcl::{Error, Result};

use super::Session;
use crate::audio::{Audio, AudioError, Device, Sound, TakeFolder, TakeId};

#[derive(Default)]
pub(crate) struct Sounds {
    audio: Option<Box<dyn Audio>>,
    takes: Option<TakeFolder>,
    /// So that a rehearsal can say which devices a session must open before its first screen.
    pub used: BTreeSet<Device>,
    /// By the names that scripts gave them.
    pub loaded: HashMap<String, Sound>,
    /// Of all that have been loaded.
    pub memory: Gauge,
    /// How many sounds have been started.
    pub started: i64,
    pub recordings: HashMap<String, TakeId>,
}

impl Sounds {
    pub(super) fn new(takes: Option<TakeFolder>) -> Self {
        Self { takes, ..Self::default() }
    }
}

impl From<AudioError> for Error {
    fn from(AudioError(cause): AudioError) -> Self {
        Self::new(cause)
    }
}

impl Session {
    /// The booth's sound, with this device open.
    pub(crate) fn audio(&mut self, device: Device) -> Result<&mut dyn Audio> {
        let mut audio = match self.sounds.audio.take() {
            Some(audio) => audio,
            None => self.booth().audio(self.sounds.takes.clone(), self.log.recorder()),
        };
        let opened = audio.open(device);
        self.sounds.used.insert(device);
        let audio = self.sounds.audio.insert(audio);
        opened?;
        Ok(&mut **audio)
    }

    /// Returns once every take is on disk, or waiting for room there.
    pub(super) fn close_audio(&mut self) {
        if let Some(mut audio) = self.sounds.audio.take() {
            audio.close(self.now());
        }
    }
}
