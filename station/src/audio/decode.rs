//! Reads a study's sound files, whole, so that nothing is decoded during a trial.

use std::f32::consts::TAU;
use std::io::{Cursor, ErrorKind};

use dwell_experiment::memory::{Gauge, Shortage};
use symphonia::core::errors::Error;
use symphonia::core::formats::TrackType;
use symphonia::core::formats::probe::Hint;
use symphonia::core::io::MediaSourceStream;

use super::format::RATES;
use super::{AudioError, Frame, Sound};

/// A small file can decode to a great deal. These keep a sound under 700 MB.
const MAX_MINUTES: usize = 30;
const MAX_FRAMES: usize = MAX_MINUTES * 60 * 48_000;

/// The sound in a file, at the file's own rate. The content decides the format, not the name.
pub(super) fn decode(name: &str, bytes: &[u8]) -> Result<Sound, AudioError> {
    // The decoders are large and the file is anyone's, so a panic there must not end a session.
    let outcome = std::panic::catch_unwind(|| read(bytes));
    match outcome.unwrap_or_else(|_| Err("the file is damaged".to_owned())) {
        Ok((rate, frames)) => Ok(Sound { name: name.into(), rate, frames: frames.into() }),
        Err(cause) => Err(AudioError(format!("{name}: {cause}"))),
    }
}

fn read(bytes: &[u8]) -> Result<(u32, Vec<Frame>), String> {
    let unknown = || "this is not a WAV, AIFF, FLAC, MP3 or Ogg Vorbis sound".to_owned();
    let explain = |error| match error {
        Error::Unsupported(_) => unknown(),
        Error::IoError(_) => "the file is cut short".to_owned(),
        error => format!("the file is damaged ({error})"),
    };
    let stream = MediaSourceStream::new(Box::new(Cursor::new(bytes)), Default::default());
    let mut reader = symphonia::default::get_probe()
        .probe(&Hint::new(), stream, Default::default(), Default::default())
        .map_err(explain)?;
    let track = reader.default_track(TrackType::Audio).ok_or_else(unknown)?;
    let codec = track.codec_params.as_ref().and_then(|it| it.audio()).ok_or_else(unknown)?;
    let codecs = symphonia::default::get_codecs();
    let mut decoder = codecs.make_audio_decoder(codec, &Default::default()).map_err(explain)?;
    let track = track.id;

    let (mut rate, mut frames, mut samples) = (None, Vec::new(), Vec::<f32>::new());
    let mut memory = Gauge::default();
    loop {
        let packet = match reader.next_packet() {
            Ok(Some(packet)) if packet.track_id == track => packet,
            Ok(Some(_)) => continue,
            Ok(None) => break,
            // Programs that write to a pipe cannot go back to put the length in the header.
            Err(Error::IoError(error)) if error.kind() == ErrorKind::UnexpectedEof => break,
            Err(error) => return Err(explain(error)),
        };
        let block = decoder.decode(&packet).map_err(explain)?;
        let (own_rate, channels) = (block.spec().rate(), block.spec().channels().count());
        if !RATES.contains(&own_rate) || *rate.get_or_insert(own_rate) != own_rate {
            return Err(format!("a rate of {own_rate} Hz cannot be played; save it at 48000"));
        }
        if !(1..=2).contains(&channels) {
            return Err(format!("it has {channels} channels; save it as mono or stereo"));
        }
        samples.resize(block.samples_interleaved(), 0.0);
        block.copy_to_slice_interleaved(&mut samples);
        if !samples.iter().all(|sample| sample.is_finite()) {
            return Err("the file is damaged (a sample is not a number)".to_owned());
        }
        memory.reserve(&mut frames, samples.len() / channels).map_err(too_long)?;
        frames.extend(samples.chunks_exact(channels).map(|it| [it[0], it[channels - 1]]));
        if frames.len() > MAX_FRAMES.min(MAX_MINUTES * 60 * own_rate as usize) {
            return Err(format!("it is too long; the most is {MAX_MINUTES} minutes at 48000 Hz"));
        }
    }
    let rate = rate.filter(|_| !frames.is_empty()).ok_or("there is no sound in the file")?;
    // They are copied once more, to be shared.
    Gauge::default().allow(size_of_val(frames.as_slice())).map_err(too_long)?;
    Ok((rate, frames))
}

pub(super) fn too_long(shortage: Shortage) -> String {
    format!("{shortage}; shorten it, or use deleteSound on others")
}

/// A fifth of a second at 880 Hz, faded at both ends so that it does not click.
pub(super) fn beep(rate: u32) -> Sound {
    let (length, fade) = (rate / 5, rate as f32 / 200.0);
    let frames = (0..length).map(|index| {
        let gain = (index.min(length - index) as f32 / fade).min(1.0);
        [0.25 * gain * (TAU * 880.0 * index as f32 / rate as f32).sin(); 2]
    });
    Sound { name: "beep".into(), rate, frames: frames.collect() }
}
