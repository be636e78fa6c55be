//! A part's takes, from their first sample to their event. It knows no device and no clock.

use std::collections::BTreeMap;
use std::{fs, io};

use dwell_experiment::event::{Event, EventKind, Flaws, Micros, Take};

use super::wav::{self, TakeFile};
use super::{Frame, TakeFolder, TakeId, TakeOrder, peak};
use crate::job::Recorder;

/// The largest positive sample of a 16-bit converter.
const FULL_SCALE: f32 = 32_767.0 / 32_768.0;
/// A take that never reaches this, which is 54 dB below full scale, holds no usable speech.
const AUDIBLE: f32 = 0.002;

pub(super) struct Takes {
    folder: Option<TakeFolder>,
    recorder: Recorder,
    open: BTreeMap<TakeId, Open>,
}

struct Open {
    take: Take,
    /// `None` if takes are not stored.
    file: Option<TakeFile>,
    peak: f32,
    /// Why it takes no more samples.
    failure: Option<hound::Error>,
    /// Why its last checkpoint failed.
    disk_fault: Option<String>,
}

impl Takes {
    pub(super) fn new(folder: Option<TakeFolder>, recorder: Recorder) -> Self {
        Self { folder, recorder, open: BTreeMap::new() }
    }

    pub(super) fn are_stored(&self) -> bool {
        self.folder.is_some()
    }

    pub(super) fn record(&mut self, at: Micros, kind: EventKind) {
        (self.recorder)(Event { at, kind });
    }

    /// `sample` is the index of its first sample in its stream, and `onset` that sample's time.
    pub(super) fn begin(&mut self, id: TakeId, order: TakeOrder, onset: Micros, sample: u64) {
        let TakeOrder { name, code, format, .. } = order;
        let (number, rate) = (id.0, format.rate);
        let take = Take { number, name, code, onset, sample, rate, ..Take::default() };
        self.record(onset, EventKind::TakeBegan(take.clone()));
        let created =
            self.folder.as_ref().map(|folder| TakeFile::new(folder.path(), number, format));
        let (file, failure) = match created.transpose() {
            Ok(file) => (file, None),
            Err(error) => (None, Some(error)),
        };
        self.open.insert(id, Open { take, file, peak: 0.0, failure, disk_fault: None });
    }

    /// Adds frames at the take's own rate.
    pub(super) fn write(&mut self, id: TakeId, frames: &[Frame]) {
        self.count(id, frames.len() as u64, peak(frames));
        if let Some(Open { file: Some(file), failure: failure @ None, .. }) = self.open.get_mut(&id)
        {
            *failure = file.write(frames).err();
        }
    }

    /// Allows for frames, and for a peak, that are not written.
    pub(super) fn count(&mut self, id: TakeId, frames: u64, peak: f32) {
        if let Some(open) = self.open.get_mut(&id) {
            open.take.frames += frames;
            open.peak = open.peak.max(peak);
        }
    }

    pub(super) fn mark(&mut self, id: TakeId, flaws: Flaws) {
        if let Some(open) = self.open.get_mut(&id) {
            open.take.flaws.mark(flaws, true);
        }
    }

    /// Puts what a take holds so far beyond the reach of a crash.
    pub(super) fn checkpoint(&mut self, id: TakeId) {
        if let Some(Open { file: Some(file), disk_fault, .. }) = self.open.get_mut(&id) {
            *disk_fault = file.checkpoint().err().map(|cause| cause.to_string());
        }
        self.report_disk_fault();
    }

    /// Tries again each checkpoint that failed. A take that has stopped would get no other.
    #[cfg_attr(not(feature = "devices"), allow(dead_code, reason = "a bot writes a take at once"))]
    pub(super) fn retry_checkpoints(&mut self) {
        let failed = self.open.iter().filter(|(_, open)| open.disk_fault.is_some());
        for id in Vec::from_iter(failed.map(|(&id, _)| id)) {
            self.checkpoint(id);
        }
    }

    fn report_disk_fault(&self) {
        if let Some(folder) = &self.folder {
            folder.set_open_fault(self.open.values().find_map(|open| open.disk_fault.clone()));
        }
    }

    /// Seals a take's file and records its event, with a new name if one is given. A take that the
    /// disk refuses waits in the folder, and has no event until it is saved.
    pub(super) fn keep(&mut self, now: Micros, id: TakeId, name: Option<String>) {
        let Some(Open { mut take, file, peak, failure, .. }) = self.open.remove(&id) else {
            return;
        };
        take.name = name.unwrap_or(take.name);
        take.flaws.mark(Flaws::CLIPPED, peak >= FULL_SCALE);
        take.flaws.mark(Flaws::SILENT, peak < AUDIBLE);
        if let Some(error) = failure {
            take.flaws.mark(Flaws::CUT_SHORT, true);
            let words = format!("the take {} could not be saved whole: {error}", take.name);
            self.record(now, EventKind::SoundFault(words));
        }
        let saved = match self.folder.as_ref().zip(file) {
            Some((folder, file)) => folder.save(take, file),
            None => Some(take),
        };
        self.report_disk_fault();
        if let Some(take) = saved {
            self.record(now, EventKind::Take(take));
        }
    }

    pub(super) fn discard(&mut self, id: TakeId) {
        // A take has no file until its first checkpoint.
        if let (true, Some(folder)) = (self.open.remove(&id).is_some(), &self.folder)
            && let Err(error) = fs::remove_file(wav::path(folder.path(), id.0))
            && error.kind() != io::ErrorKind::NotFound
        {
            tracing::warn!("cannot delete a discarded take: {error}");
        }
        self.report_disk_fault();
    }

    pub(super) fn keep_all(&mut self, now: Micros) {
        while let Some(&id) = self.open.keys().next() {
            self.keep(now, id, None);
        }
    }
}
