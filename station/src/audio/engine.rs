//! A booth's real microphone and loudspeaker.
//!
//! Sound passes through three kinds of thread, each slower and freer than the one before. A
//! device's callback copies samples to and from rings, and the loudspeaker's decodes the partner's
//! voice. A pump for each device, woken by the callback, sends the speaker's voice and may
//! allocate. One scribe resamples, writes takes and records events, and may wait for the disk.

mod callback;
mod devices;
mod playout;
mod pump;
mod resample;
mod scribe;
mod tape;
#[cfg(test)]
mod tests;
mod timeline;

use std::sync::Arc;
use std::sync::mpsc::{self, Sender};
use std::thread::{self, JoinHandle};

use dwell_experiment::event::Micros;
use dwell_experiment::memory::Gauge;

use super::takes::Takes;
use super::{
    Audio, AudioError, Device, Ear, Frame, Level, Mouth, Sound, Source, TakeFolder, TakeId,
    TakeOrder, decode, frames_in,
};
use crate::clock;
use crate::job::Recorder;
use callback::{Command, MAX_SOUNDS};
use devices::{Loudspeaker, Microphone};
use playout::Playout;
use scribe::{Message, Scribe};

pub use devices::{SoundDeviceError, SoundDevices};

/// A device that has not called back for this long has stopped.
const STALL: Micros = Micros::from_millis(2_000);

pub(crate) struct Engine {
    names: SoundDevices,
    meter: Arc<Level>,
    microphone: Option<Microphone>,
    loudspeaker: Option<Loudspeaker>,
    /// Those given to the mixer since it was last idle, so that it never has the last reference
    /// to one, and never frees memory.
    lent: Vec<Sound>,
    sounds_started: u64,
    takes_started: u32,
    messages: Sender<Message>,
    scribe: Option<JoinHandle<()>>,
}

impl Engine {
    pub(crate) fn new(names: SoundDevices, takes: Option<TakeFolder>, recorder: Recorder) -> Self {
        let (messages, inbox) = mpsc::channel();
        let scribe = thread::spawn(move || Scribe::new(Takes::new(takes, recorder)).run(&inbox));
        Self {
            names,
            meter: Arc::default(),
            microphone: None,
            loudspeaker: None,
            lent: Vec::new(),
            sounds_started: 0,
            takes_started: 0,
            messages,
            scribe: Some(scribe),
        }
    }

    fn microphone(&mut self) -> Result<&mut Microphone, AudioError> {
        match &mut self.microphone {
            Some(microphone) => Ok(microphone),
            closed => {
                Ok(closed.insert(Microphone::open(&self.names, &self.messages, &self.meter)?))
            }
        }
    }

    fn loudspeaker(&mut self) -> Result<&mut Loudspeaker, AudioError> {
        match &mut self.loudspeaker {
            Some(loudspeaker) => Ok(loudspeaker),
            closed => Ok(closed.insert(Loudspeaker::open(&self.names, &self.messages)?)),
        }
    }

    /// After `close` there is nobody to tell, and nothing left to record.
    fn tell(&self, message: Message) {
        self.messages.send(message).ok();
    }
}

impl Audio for Engine {
    fn open(&mut self, device: Device) -> Result<(), AudioError> {
        match device {
            Device::Microphone => self.microphone().map(drop),
            Device::Loudspeaker => self.loudspeaker().map(drop),
        }
    }

    fn load(&mut self, name: &str, bytes: &[u8]) -> Result<Sound, AudioError> {
        let sound = decode::decode(name, bytes)?;
        let rate = self.loudspeaker()?.rate;
        if rate != sound.rate {
            // The new frames are gathered in a buffer that doubles, and then copied.
            let bytes = 3 * size_of::<Frame>() * frames_in(sound.length(), rate) as usize;
            let refuse = |shortage| AudioError(format!("{name}: {}", decode::too_long(shortage)));
            Gauge::default().allow(bytes).map_err(refuse)?;
        }
        Ok(resample::sound(sound, rate))
    }

    fn beep(&mut self) -> Result<Sound, AudioError> {
        Ok(decode::beep(self.loudspeaker()?.rate))
    }

    fn play(&mut self, now: Micros, sound: &Sound) -> Result<Micros, AudioError> {
        let refuse = |cause: &str| Err(AudioError(format!("cannot play {}: {cause}", sound.name)));
        let started = self.sounds_started;
        let loudspeaker = self.loudspeaker()?;
        let (ended, due) = (loudspeaker.gauges.sounds_ended(), loudspeaker.gauges.next_due());
        if loudspeaker.gauges.is_stalled(now) || loudspeaker.commands.is_abandoned() {
            return refuse("the loudspeaker has stopped; check that it is plugged in");
        }
        if started - ended >= MAX_SOUNDS as u64 || loudspeaker.commands.slots() < 2 {
            return refuse("too many sounds are playing at once");
        }
        if started == ended {
            self.lent.clear();
        }
        self.lent.push(sound.clone());
        self.sounds_started += 1;
        // The scribe must know the name by the time that the mixer says it has begun.
        self.tell(Message::Queued(sound.name.to_string()));
        self.loudspeaker()?.commands.push(Command::Play(sound.frames.clone())).ok();
        Ok(due.max(now) + sound.length())
    }

    fn is_playing(&mut self, now: Micros) -> bool {
        self.loudspeaker.as_ref().is_some_and(|it| it.gauges.is_playing(now, self.sounds_started))
    }

    fn hush(&mut self, _: Micros) {
        if let Some(loudspeaker) = &mut self.loudspeaker {
            // `play` leaves a slot free, so the ring is full only if a hush is last in it.
            loudspeaker.commands.push(Command::Hush).ok();
        }
    }

    fn start_take(&mut self, now: Micros, order: TakeOrder) -> Result<TakeId, AudioError> {
        self.open(order.source.device())?;
        let take = TakeId(self.takes_started);
        self.takes_started += 1;
        self.tell(Message::Start(now, take, order));
        Ok(take)
    }

    fn stop_take(&mut self, now: Micros, take: TakeId) {
        self.tell(Message::Stop(now, take));
    }

    fn keep_take(&mut self, take: TakeId, name: &str) {
        self.tell(Message::Keep(take, name.to_owned()));
    }

    fn discard_take(&mut self, take: TakeId) {
        self.tell(Message::Discard(take));
    }

    fn level(&mut self, _: Micros) -> f32 {
        self.microphone.as_ref().map_or(0.0, |microphone| microphone.gauges.take_peak())
    }

    fn meter(&self) -> Arc<Level> {
        Arc::clone(&self.meter)
    }

    fn send_voice(&mut self, mouth: Box<dyn Mouth>) -> Result<(), AudioError> {
        let sent = self.microphone()?.mouths.send(mouth);
        sent.map_err(|_| AudioError("the microphone has stopped".to_owned()))
    }

    fn hear_voice(&mut self, ear: Box<dyn Ear>) -> Result<(), AudioError> {
        let loudspeaker = self.loudspeaker()?;
        let sent = loudspeaker.voices.push(Playout::new(ear, loudspeaker.rate));
        sent.map_err(|_| AudioError("the loudspeaker already plays a partner".to_owned()))
    }

    fn close(&mut self, now: Micros) {
        self.tell(Message::Close(now));
        // The devices stay open meanwhile, since a take's last samples are still on their way.
        if self.scribe.take().is_some_and(|scribe| scribe.join().is_err()) {
            tracing::error!("the last takes were not finished");
        }
        (self.microphone, self.loudspeaker) = (None, None);
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        self.close(clock::now());
    }
}

impl Source {
    fn device(self) -> Device {
        match self {
            Self::Microphone => Device::Microphone,
            Self::Partner => Device::Loudspeaker,
        }
    }
}

impl Device {
    fn name(self) -> &'static str {
        match self {
            Self::Microphone => "microphone",
            Self::Loudspeaker => "loudspeaker",
        }
    }
}
