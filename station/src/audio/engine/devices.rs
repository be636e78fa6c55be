//! Finds sound devices by name and opens them. Nothing else knows of cpal's streams.

use std::cmp::Reverse;
use std::sync::Arc;
use std::sync::mpsc::{self, Sender};
use std::thread;
use std::time::Duration;

use cpal::traits::{DeviceTrait, HostTrait, StreamTrait};
use cpal::{BufferSize, FromSample, I24, SampleFormat, SizedSample, Stream, StreamConfig};
use dwell_experiment::event::Micros;
use rtrb::Producer;

use super::callback::{Capture, Command, Gauges, Mixer, MixerEnds};
use super::playout::Playout;
use super::pump;
use super::scribe::Message;
use crate::audio::format::RATES;
use crate::audio::{AudioError, Device, Level, Mouth, VOICE_RATE, frames_in};
use crate::clock;

/// The time between callbacks. A device holds two periods, so a thread that is later than one
/// leaves a gap in the sound; but that buffer is also most of the delay between two booths.
const PERIOD: Micros = Micros::from_millis(10);
/// How long a new stream runs before it is used, so that its timeline has settled.
const WARM_UP: Micros = Micros::from_millis(300);
const PATIENCE: Micros = Micros::from_millis(10_000);
/// Best first.
const FORMATS: [SampleFormat; 4] =
    [SampleFormat::F32, SampleFormat::I32, SampleFormat::I24, SampleFormat::I16];

/// The sound devices that a booth uses, by name. The system's own choice stands in for `None`.
#[derive(Clone, Debug, Default)]
pub struct SoundDevices {
    microphone: Option<String>,
    loudspeaker: Option<String>,
    period: Option<Micros>,
}

/// No device has the name that was given. It displays with a list of those that there are.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct SoundDeviceError(String);

impl SoundDevices {
    /// Makes sure that the devices named exist. They are opened only when a study needs them.
    pub fn named(
        microphone: Option<String>,
        loudspeaker: Option<String>,
    ) -> Result<Self, SoundDeviceError> {
        let names = Self { microphone, loudspeaker, period: None };
        for device in [Device::Microphone, Device::Loudspeaker] {
            if names.of(device).is_some() {
                names.find(device).map_err(|AudioError(words)| SoundDeviceError(words))?;
            }
        }
        Ok(names)
    }

    /// Has the devices work so many milliseconds at a time, in place of the usual.
    pub fn with_period(self, millis: Option<u8>) -> Self {
        Self { period: millis.map(|millis| Micros::from_millis(millis.max(1).into())), ..self }
    }

    fn of(&self, device: Device) -> Option<&str> {
        match device {
            Device::Microphone => self.microphone.as_deref(),
            Device::Loudspeaker => self.loudspeaker.as_deref(),
        }
    }

    fn find(&self, device: Device) -> Result<cpal::Device, AudioError> {
        let (host, kind) = (cpal::default_host(), device.name());
        let Some(name) = self.of(device) else {
            let default = match device {
                Device::Microphone => host.default_input_device(),
                Device::Loudspeaker => host.default_output_device(),
            };
            return default.ok_or_else(|| AudioError(format!("this computer has no {kind}")));
        };
        let all = match device {
            Device::Microphone => host.input_devices().map(Vec::from_iter),
            Device::Loudspeaker => host.output_devices().map(Vec::from_iter),
        };
        let mut list = String::new();
        for found in all.map_err(|error| cannot_open(device, &error))? {
            let (Ok(id), Ok(description)) = (found.id(), found.description()) else { continue };
            if [id.id(), description.name()].iter().any(|own| own.eq_ignore_ascii_case(name)) {
                return Ok(found);
            }
            list += &format!("\n  {}  ({})", id.id(), description.name());
        }
        let list = if list.is_empty() { " none" } else { &list };
        Err(AudioError(format!("there is no {kind} called \"{name}\"; this computer has:{list}")))
    }
}

fn cannot_open(device: Device, cause: &dyn std::fmt::Display) -> AudioError {
    let (kind, cause) = (device.name(), cause.to_string());
    let cause = cause.trim_end_matches('.');
    AudioError(format!("cannot open the {kind}: {cause}; plug it in, or name one with --{kind}"))
}

/// Tries the ways of opening a device, best first, until `build` succeeds with one.
fn open<T>(
    names: &SoundDevices,
    device: Device,
    build: impl Fn(&cpal::Device, StreamConfig, SampleFormat) -> Result<T, cpal::Error>,
) -> Result<T, AudioError> {
    let found = names.find(device)?;
    let ranges = match device {
        Device::Microphone => found.supported_input_configs().map(Vec::from_iter),
        Device::Loudspeaker => found.supported_output_configs().map(Vec::from_iter),
    };
    let ranges = ranges.map_err(|error| cannot_open(device, &error))?;
    let usable = ranges.iter().filter_map(|range| {
        let rank = FORMATS.iter().position(|format| *format == range.sample_format())?;
        let rate = VOICE_RATE.max(range.min_sample_rate()).min(range.max_sample_rate());
        (RATES.contains(&rate) && range.channels() > 0).then_some((rate, range.channels(), rank))
    });
    let best = usable.min_by_key(|&(rate, channels, rank)| {
        (rate != VOICE_RATE, Reverse(rate.min(VOICE_RATE)), channels.abs_diff(2), rank, rate)
    });
    let (sample_rate, channels, rank) =
        best.ok_or_else(|| cannot_open(device, &"it has no sample format that Dwell can use"))?;
    let period = frames_in(names.period.unwrap_or(PERIOD), sample_rate) as u32;
    let with = |buffer_size| {
        build(&found, StreamConfig { channels, sample_rate, buffer_size }, FORMATS[rank])
    };
    with(BufferSize::Fixed(period))
        .or_else(|_| with(BufferSize::Fixed(4 * period)))
        .or_else(|_| with(BufferSize::Default))
        .map_err(|error| cannot_open(device, &error))
}

fn warm_up(device: Device, stream: &Stream, gauges: &Gauges, rate: u32) -> Result<(), AudioError> {
    stream.play().map_err(|error| cannot_open(device, &error))?;
    let deadline = clock::now() + PATIENCE;
    while gauges.delivered() < frames_in(WARM_UP, rate) {
        if clock::now() > deadline {
            return Err(cannot_open(device, &"it does not start"));
        }
        thread::sleep(Duration::from_millis(5));
    }
    Ok(())
}

fn on_error(gauges: Arc<Gauges>) -> impl FnMut(cpal::Error) + Send + 'static {
    move |error| match error.kind() {
        cpal::ErrorKind::RealtimeDenied => {}
        cpal::ErrorKind::Xrun | cpal::ErrorKind::DeviceChanged => gauges.note_gap(),
        _ => {
            gauges.note_gap();
            // With ALSA, cpal would try a broken stream again at once, taking a whole core.
            if cfg!(target_os = "linux") {
                thread::sleep(Duration::from_millis(10));
            }
        }
    }
}

fn spawn_pump(pump: impl FnOnce() + Send + 'static) -> thread::JoinHandle<()> {
    thread::Builder::new().name("sound pump".to_owned()).spawn(pump).expect("a thread can start")
}

fn micros(span: Duration) -> Micros {
    Micros(span.as_micros() as i64)
}

pub(super) struct Microphone {
    stream: Stream,
    rate: u32,
    pub gauges: Arc<Gauges>,
    pub mouths: Sender<Box<dyn Mouth>>,
}

impl Microphone {
    pub(super) fn open(
        names: &SoundDevices,
        scribe: &Sender<Message>,
        meter: &Arc<Level>,
    ) -> Result<Self, AudioError> {
        let it = open(names, Device::Microphone, |device, config, format| match format {
            SampleFormat::I16 => Self::build::<i16>(device, config, scribe.clone(), meter.clone()),
            SampleFormat::I24 => Self::build::<I24>(device, config, scribe.clone(), meter.clone()),
            SampleFormat::I32 => Self::build::<i32>(device, config, scribe.clone(), meter.clone()),
            _ => Self::build::<f32>(device, config, scribe.clone(), meter.clone()),
        })?;
        warm_up(Device::Microphone, &it.stream, &it.gauges, it.rate)?;
        Ok(it)
    }

    fn build<T: SizedSample>(
        device: &cpal::Device,
        config: StreamConfig,
        scribe: Sender<Message>,
        meter: Arc<Level>,
    ) -> Result<Self, cpal::Error>
    where
        f32: FromSample<T>,
    {
        let (rate, gauges) = (config.sample_rate, Arc::<Gauges>::default());
        let (mut capture, blocks) = Capture::new(rate, config.channels.into(), gauges.clone());
        let ((mouths, inbox), shared) = (mpsc::channel(), gauges.clone());
        let pump =
            spawn_pump(move || pump::microphone(rate, blocks, &shared, &inbox, &scribe, &meter));
        let callback = move |samples: &[T], info: &cpal::InputCallbackInfo| {
            let latency = info.timestamp().callback.duration_since(info.timestamp().capture);
            capture.receive(samples, clock::now() - micros(latency));
            pump.thread().unpark();
        };
        let stream = device.build_input_stream(config, callback, on_error(gauges.clone()), None)?;
        Ok(Self { stream, rate, gauges, mouths })
    }
}

pub(super) struct Loudspeaker {
    stream: Stream,
    pub rate: u32,
    pub gauges: Arc<Gauges>,
    pub commands: Producer<Command>,
    pub voices: Producer<Playout>,
}

impl Loudspeaker {
    pub(super) fn open(names: &SoundDevices, scribe: &Sender<Message>) -> Result<Self, AudioError> {
        let it = open(names, Device::Loudspeaker, |device, config, format| match format {
            SampleFormat::I16 => Self::build::<i16>(device, config, scribe.clone()),
            SampleFormat::I24 => Self::build::<I24>(device, config, scribe.clone()),
            SampleFormat::I32 => Self::build::<i32>(device, config, scribe.clone()),
            _ => Self::build::<f32>(device, config, scribe.clone()),
        })?;
        warm_up(Device::Loudspeaker, &it.stream, &it.gauges, it.rate)?;
        Ok(it)
    }

    fn build<T: SizedSample + FromSample<f32>>(
        device: &cpal::Device,
        config: StreamConfig,
        scribe: Sender<Message>,
    ) -> Result<Self, cpal::Error> {
        let (rate, gauges) = (config.sample_rate, Arc::<Gauges>::default());
        let (mut mixer, MixerEnds { commands, voices, blocks }) =
            Mixer::new(rate, config.channels.into(), gauges.clone());
        let shared = gauges.clone();
        let pump = spawn_pump(move || pump::loudspeaker(rate, blocks, &shared, &scribe));
        let callback = move |samples: &mut [T], info: &cpal::OutputCallbackInfo| {
            let latency = info.timestamp().playback.duration_since(info.timestamp().callback);
            mixer.render(samples, clock::now() + micros(latency));
            pump.thread().unpark();
        };
        let stream =
            device.build_output_stream(config, callback, on_error(gauges.clone()), None)?;
        Ok(Self { stream, rate, gauges, commands, voices })
    }
}
