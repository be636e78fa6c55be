//! Sounds and takes in paradigms and scripts, and a pair of bots in lock-step.

use std::io::Cursor;
use std::sync::{Arc, Mutex, mpsc};
use std::thread;

use dwell_experiment::event::{Ending, Event, EventKind, LinkReport};
use dwell_experiment::{Side, Study};

use super::participant::{Played, Sitting, keys};
use crate::audio::{Ear, Mouth};
use crate::partner::{Partner, Standing};
use crate::{Bot, Job, Presenter, Remote};

/// A study of these texts, and of sounds that last so many milliseconds.
fn sitting(texts: &[(&str, &str)], sounds: &[(&str, u32)]) -> Sitting {
    let wav = |millis: u32| {
        let spec = hound::WavSpec {
            channels: 1,
            sample_rate: 8000,
            bits_per_sample: 16,
            sample_format: hound::SampleFormat::Int,
        };
        let mut bytes = Cursor::new(Vec::new());
        let mut writer = hound::WavWriter::new(&mut bytes, spec).unwrap();
        (0..8 * millis).for_each(|n| writer.write_sample((n % 20 * 500) as i16).unwrap());
        writer.finalize().unwrap();
        bytes.into_inner()
    };
    let texts = texts.iter().map(|&(path, text)| (path.to_owned(), Vec::from(text)));
    let sounds = sounds.iter().map(|&(path, millis)| (path.to_owned(), wav(millis)));
    Sitting::of(Study::new("s", texts.chain(sounds)).unwrap())
}

/// Each sound's file and onset in milliseconds.
fn sounds(played: &Played) -> Vec<(&str, i64)> {
    let sounds = played.events().filter_map(|event| match event {
        EventKind::Played(sound) => Some((sound.name.as_str(), sound.onset.millis())),
        _ => None,
    });
    sounds.collect()
}

#[test]
fn self_paced_listening_plays_each_block_s_file_at_its_press() {
    for paradigm in ["selfPacedReading", "centerSelfPacedReading"] {
        let preferences = format!(
            "set Experiment {paradigm}; set PlayWords 1; set ShowWords 0; set AudioDir S; set AudioJoinMark _"
        );
        let files = [("S/e_1_a/e_1_a_1.wav", 50), ("S/e_1_a/e_1_a_2.wav", 50)];
        let played =
            sitting(&[("items", "# e 1 a\none two"), ("preferences", &preferences)], &files)
                .play(keys("space/1200 space/410 space/520"));
        assert_eq!(played.dat(), "1 e 1 a 0 one - 410\n1 e 1 a 1 two - 520\n");
        let onsets = played.responses().iter().map(|it| it.onset.millis()).collect::<Vec<_>>();
        assert_eq!(sounds(&played), [(files[0].0, onsets[0]), (files[1].0, onsets[1])]);
        assert_eq!(played.texts().len(), 0);
    }
}

#[test]
fn the_word_comes_when_its_prime_has_ended_and_an_old_path_still_finds_the_prime() {
    let items = ("items", "# e 1 a\n/home/lab/Primes/a b.wav\n? melon Y");
    let preferences =
        ("preferences", "set Experiment auditoryPrimeLexicalDecision; set QuestionKeys {}");
    let played = sitting(&[items, preferences], &[("Primes/a b.wav", 700)]).play(keys("f"));
    assert_eq!(sounds(&played), [("Primes/a b.wav", 1000)]);
    assert_eq!(played.screen("melon").onset.millis(), 1700);
}

#[test]
fn a_listening_message_stands_in_for_the_cross() {
    let preferences = ("preferences", "set Experiment listenAndAnswer; set ListenMessage Listen");
    let played = sitting(&[("items", "# e 1 a\ns.wav"), preferences], &[("s.wav", 10)]).play([]);
    assert_eq!((played.texts(), sounds(&played).len()), (vec!["Listen".to_owned()], 1));
}

#[test]
fn scripts_play_with_a_callback_and_keep_only_the_takes_that_they_save() {
    let script = "
        loadSound s.wav s; playSound s {set Done [clock milliseconds]}; vwait Done
        startRecording r; after 100; startRecording r; after 500; stopRecording r; after 300
        saveSound r Results/$Subject/kept.wav
        puts $ResultFile $Done";
    let files = [
        ("items", ""),
        ("preferences", "set RecordOptions {-rate 16000}"),
        ("introduction", script),
    ];
    let played = sitting(&files, &[("s.wav", 250)]).play([]);
    assert_eq!(played.dat(), "250\n");
    let takes = played.events().filter_map(|event| match event {
        EventKind::Take(take) => Some((take.name.as_str(), take.frames)),
        _ => None,
    });
    assert_eq!(takes.collect::<Vec<_>>(), [("kept.wav", 8000)]);
}

#[test]
fn check_names_the_item_whose_sound_is_missing_or_broken() {
    let items = ("items", "# e 1 a\ngone.wav\n# filler 1 -\nbad.wav");
    let files = [items, ("preferences", "set Experiment listenAndAnswer"), ("bad.wav", "text")];
    let findings = crate::check(&sitting(&files, &[]).job.study).to_string();
    assert!(findings.contains("items:1: warning: the sound \"gone.wav\" is missing"), "{findings}");
    assert!(findings.contains("items:3: ") && findings.contains("bad.wav"), "{findings}");
}

/// One end of a link that carries standings and no voice.
#[derive(Debug)]
struct End {
    standings: Arc<Mutex<[Option<Standing>; 2]>>,
    own: usize,
}

struct Mute;

impl Mouth for Mute {
    fn speak(&mut self, _: &[f32]) {}
}

impl Ear for Mute {
    fn listen(&mut self, samples: &mut [f32]) {
        samples.fill(0.0);
    }
}

impl Partner for End {
    fn announce(&self, standing: Standing) {
        self.standings.lock().unwrap()[self.own] = Some(standing);
    }

    fn standing(&self) -> Option<Standing> {
        self.standings.lock().unwrap()[1 - self.own]
    }

    fn is_present(&self) -> bool {
        self.standing().is_some()
    }

    fn is_relayed(&self) -> bool {
        false
    }

    fn mouth(&self) -> Box<dyn Mouth> {
        Box::new(Mute)
    }

    fn ear(&self) -> Box<dyn Ear> {
        Box::new(Mute)
    }

    fn set_open(&self, _: bool) {}

    fn report(&self) -> LinkReport {
        LinkReport::default()
    }
}

/// Runs a linked pair of bots, one of which has begun these trials before. Gives each side's
/// items with how long they were spoken or heard.
fn run_pair(resumed: Side, begun: &[u32]) -> [Vec<(String, i64)>; 2] {
    let items: String = (1..=4).map(|n| format!("# e {n} a\nSentence {n}.\n? Q Y\n")).collect();
    let files = [("items", &*items), ("preferences", "set RandomOrder 0; speakAndListenInit")];
    let (job, standings) = (sitting(&files, &[]).job, Arc::default());
    let sides = [Side::Speaker, Side::Listener].map(|side| {
        let partner = Arc::new(End { standings: Arc::clone(&standings), own: side as usize });
        let begun = (side == resumed).then(|| begun.iter().copied().collect());
        let job = Job { side: Some(side), partner: Some(partner), begun, ..job.clone() };
        let (sender, events) = mpsc::channel();
        let recorder = Box::new(move |event: Event| drop(sender.send(event.kind)));
        (thread::spawn(|| Bot::default().present(job, recorder, Remote::default())), events)
    });
    sides.map(|(thread, events)| {
        assert_eq!(thread.join().unwrap(), Ending::Finished);
        let spans = events.try_iter().filter_map(|event| match event {
            EventKind::Response(it) if it.word == "speak" || it.word == "-" => {
                Some((it.code.item, (it.response - it.onset).0))
            }
            _ => None,
        });
        spans.collect()
    })
}

#[test]
fn a_linked_listener_hears_each_trial_for_as_long_as_it_is_spoken() {
    let [spoken, heard] = run_pair(Side::Speaker, &[]);
    assert_eq!((spoken.len(), &spoken), (4, &heard));
}

#[test]
fn a_side_that_starts_from_the_top_is_told_of_practice_that_its_partner_has_passed() {
    let files = [
        ("items", "# practice 1 -\nTry.\n\n# e 1 a\nOne.\n\n# e 2 a\nTwo.\n"),
        ("preferences", "set RandomOrder 0; speakAndListenInit"),
        ("introduction", "if {!$Continuing} {command Consent?; presentItem practice:1:-}"),
    ];
    let job = sitting(&files, &[]).job;
    let standings = Arc::default();
    let start = |side, begun| {
        let partner = Arc::new(End { standings: Arc::clone(&standings), own: side as usize });
        let job = Job { side: Some(side), partner: Some(partner), begun, ..job.clone() };
        let (sender, events) = mpsc::channel();
        let recorder = Box::new(move |event: Event| drop(sender.send(event.kind)));
        (thread::spawn(|| Bot::default().present(job, recorder, Remote::default())), events)
    };
    let (speaker, _) = start(Side::Speaker, Some([1].into()));
    let (listener, events) = start(Side::Listener, None);
    assert_eq!(
        [speaker.join().unwrap(), listener.join().unwrap()],
        [const { Ending::Finished }; 2]
    );
    let events = Vec::from_iter(events.try_iter());
    let notice = "a practice trial was left out, as the partner had passed it";
    assert!(events.contains(&EventKind::Notice(notice.to_owned())));
    let is_heard =
        |event: &EventKind| matches!(event, EventKind::Response(heard) if heard.code.item == "2");
    assert!(events.iter().any(is_heard));
}

#[test]
fn trials_that_one_side_had_begun_are_left_out_by_both() {
    for side in [Side::Speaker, Side::Listener] {
        let [spoken, heard] = run_pair(side, &[1, 2]);
        assert_eq!(Vec::from_iter(spoken.iter().map(|(item, _)| item)), ["3", "4"]);
        assert_eq!(spoken, heard);
        assert_eq!(run_pair(side, &[1, 2, 3, 4]), [[], []]);
    }
}
