//! Formats, decoding and the bot's takes, with the fixture that the engine's tests share.

use std::io::Cursor;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use dwell_experiment::TrialCode;
use dwell_experiment::event::{EventKind, Flaws, Micros, Take};
use rand::prelude::*;
use tempfile::TempDir;

use super::*;
use crate::bot::Pace;
use crate::job::Recorder;

/// Where takes and events end up.
pub(super) struct Shelf {
    _scratch: TempDir,
    pub folder: TakeFolder,
    events: Arc<Mutex<Vec<EventKind>>>,
}

impl Shelf {
    pub(super) fn new() -> Self {
        let scratch = TempDir::new().unwrap();
        let folder = TakeFolder::new(scratch.path().join("takes"));
        std::fs::create_dir(folder.path()).unwrap();
        Self { _scratch: scratch, folder, events: Arc::default() }
    }

    pub(super) fn folder(&self) -> Option<TakeFolder> {
        Some(self.folder.clone())
    }

    pub(super) fn recorder(&self) -> Recorder {
        let events = Arc::clone(&self.events);
        Box::new(move |event| events.lock().unwrap().push(event.kind))
    }

    pub(super) fn events(&self) -> Vec<EventKind> {
        self.events.lock().unwrap().clone()
    }

    pub(super) fn takes(&self) -> Vec<Take> {
        let take = |kind| if let EventKind::Take(take) = kind { Some(take) } else { None };
        self.events().into_iter().filter_map(take).collect()
    }

    pub(super) fn faults(&self) -> Vec<String> {
        let fault = |kind| if let EventKind::SoundFault(words) = kind { Some(words) } else { None };
        self.events().into_iter().filter_map(fault).collect()
    }

    fn path(&self, number: u32) -> PathBuf {
        wav::path(self.folder.path(), number)
    }

    pub(super) fn samples(&self, number: u32) -> Vec<i32> {
        let reader = hound::WavReader::open(self.path(number)).unwrap();
        reader.into_samples().map(Result::unwrap).collect()
    }

    pub(super) fn assert_describes_its_file(&self, take: &Take) {
        let bytes = std::fs::read(self.path(take.number)).unwrap();
        assert_eq!(take.bytes, bytes.len() as u64);
        assert_eq!(take.checksum, ring::digest::digest(&ring::digest::SHA256, &bytes).as_ref());
        assert_eq!(take.frames, u64::from(hound::WavReader::new(&*bytes).unwrap().duration()));
    }
}

pub(super) fn order(options: &str) -> TakeOrder {
    let (name, code) = ("take.wav".to_owned(), TrialCode::default());
    TakeOrder {
        name,
        code,
        source: Source::Microphone,
        format: TakeFormat::parse(options).unwrap(),
    }
}

#[test]
fn a_take_has_the_format_that_record_options_ask_for() {
    let shelf = Shelf::new();
    let mut audio = Synthetic::new(Pace::Fast, shelf.folder(), shelf.recorder());
    let cases = [
        ("", (44_100, 1, 16)),
        ("-rate 8000 -encoding Mulaw", (8_000, 1, 16)),
        ("-encoding Lin8offset -frequency 16000", (16_000, 1, 8)),
        ("-rate 22050 -channels Stereo -encoding Lin24", (22_050, 2, 24)),
        ("-rate 48000 -encoding Lin32 -channels 1", (48_000, 1, 32)),
        ("-encoding Float -channels 2", (44_100, 2, 32)),
    ];
    for (options, expected) in cases {
        let id = audio.start_take(Micros(1_000), order(options)).unwrap();
        audio.stop_take(Micros(201_000), id);
        audio.keep_take(id, "named.wav");
        let take = shelf.takes().pop().unwrap();
        let spec = hound::WavReader::open(shelf.path(take.number)).unwrap().spec();
        assert_eq!((spec.sample_rate, spec.channels, spec.bits_per_sample), expected);
        shelf.assert_describes_its_file(&take);
        let sound = audio.load("take", &std::fs::read(shelf.path(take.number)).unwrap()).unwrap();
        assert_eq!((sound.length(), take.flaws), (Micros(200_000), Flaws::default()));
        assert!((0.1..0.4).contains(&peak(&sound.frames)), "{options}");
    }
}

#[test]
fn bad_record_options_are_explained() {
    let cause = |options| TakeFormat::parse(options).unwrap_err().0;
    assert!(cause("-rate 44.1").ends_with("a rate from 1000 to 384000, not \"44.1\""));
    assert!(cause("-channels").ends_with("-channels must be followed by Mono or Stereo"));
    assert!(cause("-gain 3").contains("\"-gain\" must be -rate"));
}

#[test]
fn closing_keeps_undecided_and_running_takes_but_not_discarded_ones() {
    let shelf = Shelf::new();
    let mut audio = Synthetic::new(Pace::Fast, shelf.folder(), shelf.recorder());
    let ids = [(); 3].map(|()| audio.start_take(Micros(0), order("-rate 8000")).unwrap());
    ids[..2].iter().for_each(|&id| audio.stop_take(Micros(100_000), id));
    audio.discard_take(ids[0]);
    audio.close(Micros(200_000));
    let takes: Vec<_> = shelf.takes().iter().map(|it| (it.number, it.frames, it.flaws)).collect();
    assert_eq!(takes, [(1, 800, Flaws::default()), (2, 1_600, Flaws::CUT_SHORT)]);
    assert_eq!(salvage(shelf.folder.path(), &Take::default()), None);
}

#[test]
fn a_take_that_the_disk_refuses_waits_and_is_saved_whole_later() {
    let shelf = Shelf::new();
    std::fs::remove_dir(shelf.folder.path()).unwrap();
    let mut audio = Synthetic::new(Pace::Fast, shelf.folder(), shelf.recorder());
    let id = audio.start_take(Micros(0), order("-rate 8000")).unwrap();
    audio.stop_take(Micros(100_000), id);
    audio.keep_take(id, "kept.wav");
    assert_eq!(shelf.folder.save_waiting(), []);
    assert!(shelf.folder.fault().unwrap().contains("0.wav: "));

    std::fs::create_dir(shelf.folder.path()).unwrap();
    let [EventKind::Take(take)] = &shelf.folder.save_waiting()[..] else { panic!("no take") };
    assert_eq!((take.frames, take.flaws), (800, Flaws::default()));
    shelf.assert_describes_its_file(take);
    assert_eq!(shelf.folder.fault(), None);
}

#[test]
fn a_take_that_is_never_written_is_a_fault() {
    let shelf = Shelf::new();
    std::fs::remove_dir(shelf.folder.path()).unwrap();
    let mut audio = Synthetic::new(Pace::Fast, shelf.folder(), shelf.recorder());
    audio.start_take(Micros(0), order("")).unwrap();
    audio.close(Micros(1_000));
    let events = shelf.folder.give_up_waiting();
    let [EventKind::SoundFault(fault), EventKind::Take(take)] = &events[..] else {
        panic!("{events:?}")
    };
    assert!(fault.starts_with("the take take.wav could not be saved whole: "));
    assert!(take.flaws.contains(Flaws::CUT_SHORT));
}

/// A quarter of a second of 440 Hz at half of full scale, in each format.
const TONES: [(&str, &[u8]); 4] = [
    ("tone.aiff", include_bytes!("../../fixtures/sounds/tone.aiff")),
    ("tone.flac", include_bytes!("../../fixtures/sounds/tone.flac")),
    ("tone.mp3", include_bytes!("../../fixtures/sounds/tone.mp3")),
    ("tone.ogg", include_bytes!("../../fixtures/sounds/tone.ogg")),
];

#[test]
fn every_format_decodes_to_the_same_tone_with_no_padding() {
    for (name, bytes) in TONES {
        let sound = decode::decode(name, bytes).unwrap();
        assert_eq!(sound.length(), Micros(250_000), "{name}");
        for (index, frame) in sound.frames.iter().enumerate().take(3_500).skip(500) {
            let phase = std::f32::consts::TAU * 440.0 * index as f32 / sound.rate as f32;
            assert!((mono(*frame) - 0.5 * phase.sin()).abs() < 0.06, "{name} at {index}");
        }
    }
}

#[test]
fn files_that_cannot_be_played_are_refused_by_name() {
    let wav = |channels, length| {
        let (mut bytes, format) = (Vec::new(), TakeFormat { channels, ..TakeFormat::default() });
        let mut writer = hound::WavWriter::new(Cursor::new(&mut bytes), format.spec()).unwrap();
        (0..length).for_each(|_| writer.write_sample(0).unwrap());
        writer.finalize().unwrap();
        bytes
    };
    let cause = |bytes: &[u8]| decode::decode("a.wav", bytes).unwrap_err().0;
    assert_eq!(cause(b"words"), "a.wav: this is not a WAV, AIFF, FLAC, MP3 or Ogg Vorbis sound");
    assert_eq!(cause(&wav(1, 0)), "a.wav: there is no sound in the file");
    assert_eq!(cause(&wav(6, 60)), "a.wav: it has 6 channels; save it as mono or stereo");
}

#[test]
fn a_damaged_file_gives_playable_samples_or_an_error() {
    let mut rng = StdRng::seed_from_u64(5);
    for (name, bytes) in TONES.repeat(10) {
        let mut bytes = bytes[..rng.random_range(100..bytes.len())].to_vec();
        bytes[rng.random_range(0..100)] = rng.random();
        match decode::decode(name, &bytes) {
            Ok(sound) => assert!(peak(&sound.frames).is_finite() && sound.length() > Micros(0)),
            Err(AudioError(cause)) => assert!(cause.starts_with(name)),
        }
    }
}
