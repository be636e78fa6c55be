//! A booth's disk that fills, under `run`, `record` and `station`.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::thread;
use std::time::Duration;

use dwell_experiment::event::{Ending, EventKind};
use dwell_experiment::fiat::Table;
use dwell_proto::{decode_event, journal};

use crate::desktop::{Desktop, Key, Screenshot};
use crate::pulse::Pulse;
use crate::reader::{PREFERENCES, assert_all_read, items, read, read_until_paused};
use crate::record::in_a_window::{begin, is_recording, offers_next};
use crate::small_disk::SmallDisk;
use crate::support::{Lab, Process, Run, dwell, eventually};

const TRIALS: usize = 16;
/// Has each trial make a take, and write more than a page of the disk to the journal.
const BULKY_TRIALS: &str = r##"
    rename askQuestions stockQuestions
    proc askQuestions {code args} {
        puts $::ResultFile "# [string repeat x 5000]"
        if {[info exists ::Speaks]} {
            startRecording take; after 500; saveSound take [string map {: -} $code].wav
        }
    }
"##;

/// A study on a small disk, and the command that runs its subject 1.
fn study_on_small_disk(desktop: &Desktop, introduction: &str) -> Option<(SmallDisk, Command)> {
    let items = items(TRIALS);
    let files = [("preferences", PREFERENCES), ("items", &items), ("introduction", introduction)];
    let run = desktop.study(&files);
    let disk = SmallDisk::over(&desktop.folder())?;
    Some((disk, run))
}

/// The events of each journal in a folder.
fn journals(folder: &Path) -> Vec<Vec<EventKind>> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let contents = paths.filter_map(|path| journal::read(&path).ok());
    let kind = |event: Vec<u8>| decode_event(&event).unwrap().unwrap().kind;
    contents.map(|journal| journal.events.into_iter().map(kind).collect()).collect()
}

fn is_whole(journal: &[EventKind], responses: usize) -> bool {
    let found = journal.iter().filter(|event| matches!(event, EventKind::Response(_))).count();
    found == responses && journal.last() == Some(&EventKind::Ended(Ending::Finished))
}

fn await_whole_journals(disk: &SmallDisk, count: usize) {
    eventually("the journals are whole and put away", || {
        let journals = journals(&disk.path("journals"));
        let whole = journals.iter().filter(|journal| is_whole(journal, TRIALS));
        (whole.count() == count).then_some(())
    });
}

fn await_alert(lab: &Lab, words: &str) {
    eventually(words, || lab.dwell(&["status", "--json"]).succeeds().find(words));
}

#[test]
fn run_pauses_on_a_full_disk_and_goes_on_with_nothing_lost() {
    let mut desktop = Desktop::new();
    let Some((disk, run)) = study_on_small_disk(&desktop, "") else { return };
    desktop.start(disk.beside(&run));
    read(&desktop, 2);
    disk.fill();
    let done = 2 + read_until_paused(&desktop);
    assert!(done < TRIALS, "it paused only at the end");

    disk.make_room();
    read(&desktop, TRIALS - done);
    desktop.finish();
    assert_all_read(&fs::read_to_string(disk.path("Results/1.dat")).unwrap(), TRIALS);
    assert!(is_whole(&journals(&disk.path("Results/.dwell/1/booths/local/journals"))[0], TRIALS));
}

#[test]
fn run_answers_the_kill_key_on_a_full_disk_and_is_continued_when_there_is_room() {
    let mut desktop = Desktop::new();
    let Some((disk, mut run)) = study_on_small_disk(&desktop, "") else { return };
    desktop.start(disk.beside(&run));
    read(&desktop, 2);
    // Too little for the coordinator to take anything, and enough for the journal.
    disk.fill_but_for(1 << 20);
    let done = 2 + read_until_paused(&desktop);
    desktop.advance(Key::Escape);
    desktop.press(Key::Y);
    desktop.finish_with(1);
    assert!(desktop.said().contains("the disk is full"));

    disk.make_room();
    run.arg("--continue");
    desktop.start(disk.beside(&run));
    read(&desktop, TRIALS - done);
    desktop.finish();
    assert_all_read(&fs::read_to_string(disk.path("Results/1.dat")).unwrap(), TRIALS);
}

#[test]
fn run_is_refused_at_the_start_without_room_for_its_events_or_its_takes() {
    let desktop = Desktop::bare();
    let introduction = "command Welcome; startRecording take; saveSound take a.wav";
    let Some((disk, run)) = study_on_small_disk(&desktop, introduction) else { return };
    let mut run = disk.beside(&run);
    disk.fill();
    run.fails_saying("the disk is full");
    assert!(!disk.path("Results").exists());
    disk.fill_but_for(24 << 20);
    run.fails_saying("no room to record");
}

#[test]
fn record_needs_room_to_start_and_keeps_a_take_during_which_the_disk_fills() {
    let pulse = Pulse::new(&["room"]);
    let mut desktop = Desktop::bare();
    let root = pulse.path("root");
    fs::create_dir_all(root.join("stimuli")).unwrap();
    fs::write(root.join("stimuli/g.fiat"), "# Maxreps = 0\n# TTYPE1 = text\none\ntwo\n").unwrap();
    let Some(disk) = SmallDisk::over(&root) else { return };
    let mut record = pulse.confine(dwell(&pulse.path("home")));
    desktop.confine(&mut record).args(["record", "--microphone", "room_in", "g", "-d"]).arg(&root);

    disk.fill_but_for(24 << 20);
    disk.beside(&record).fails_saying("no room to record");
    disk.make_room();
    desktop.start(disk.beside(&record));
    begin(&desktop);
    disk.fill();
    pulse.play_and_capture(&pulse.speech("The old owl slept in the barn"), "room", "room");
    desktop.press(Key::Q);
    desktop.see("the buttons", offers_next);
    desktop.press(Key::Space);
    let pause = desktop.see("no buttons", |screen| !offers_next(screen));
    assert!(!is_recording(&pause));

    disk.make_room();
    desktop.see("the second text", is_recording);
    desktop.press(Key::Q);
    desktop.finish();
    let entries = fs::read_dir(disk.path("response/g")).unwrap();
    let mut paths = entries.map(|entry| entry.unwrap().path());
    let log = paths.find(|path| path.extension().is_some_and(|ending| ending == "fiat")).unwrap();
    let table = Table::read("log", &fs::read(&log).unwrap()).unwrap();
    assert!(!table.comments.concat().contains("cut_short"), "{:?}", table.comments);
    let takes = crate::record::takes(&log);
    let seconds = crate::record::interval(&table, 0, ["recordStartTime1", "RecordEndTime1"]);
    assert!((takes[0].len() as f64 / 16_000.0 - seconds).abs() < 0.05);
    assert!(takes[0].iter().any(|&sample| sample > 1000) && takes.len() == 2);
}

/// A lab with the study `s`, and a booth `a` whose folder is a small disk.
fn lab_with_small_booth(preferences: &str) -> Option<(Lab, SmallDisk)> {
    let lab = Lab::new();
    let preferences = format!("{PREFERENCES}{BULKY_TRIALS}{preferences}");
    lab.push("s", &[("preferences", &preferences), ("items", &items(TRIALS))]);
    lab.enrol("station", "a");
    let disk = SmallDisk::over(&lab.path("a"))?;
    Some((lab, disk))
}

/// Has a bot run subject 1, so that it has the study, and leaves room only to begin a journal.
fn bot_on_full_disk(lab: &Lab, disk: &SmallDisk) -> Process {
    let bot = Process::spawn(&mut disk.beside(&lab.dwell_as("a", &["station", "--bot"])));
    lab.dwell(&["start", "s", "--booth", "a", "--wait"]).succeeds();
    disk.fill_but_for(8 << 10);
    bot
}

#[test]
fn a_station_whose_coordinator_acknowledges_needs_no_journal_and_completes_it_later() {
    let Some((lab, disk)) = lab_with_small_booth("") else { return };
    let _bot = bot_on_full_disk(&lab, &disk);
    lab.dwell(&["start", "s", "--booth", "a", "--wait"]).succeeds();
    await_alert(&lab, "disk_failing");

    disk.make_room();
    await_whole_journals(&disk, 2);
    eventually("the alert is over", || {
        (!lab.dwell(&["status", "--json"]).succeeds().contains("disk_failing")).then_some(())
    });
}

#[test]
fn a_station_pauses_for_a_take_that_does_not_fit_and_sends_it_whole() {
    let Some((lab, disk)) = lab_with_small_booth("set Speaks 1") else { return };
    let _bot = bot_on_full_disk(&lab, &disk);
    lab.dwell(&["start", "s", "--booth", "a"]).succeeds();
    await_alert(&lab, "paused because its data could not be saved");
    let status = lab.dwell(&["status", "--json"]).succeeds();
    assert!(status.contains("0.wav: No space left"), "{status}");
    let status: serde_json::Value = serde_json::from_str(&status).unwrap();
    assert_eq!(status["sessions"][1]["begun"], 1);

    disk.make_room();
    lab.await_status("/sessions/1/state", "complete");
    lab.dwell(&["export", "s", "--simulated", "--format", "linger", "--out", "out"]).succeeds();
    for item in 1..=TRIALS {
        let take = |subject| fs::read(lab.path(&format!("out/{subject}/e-{item}-a.wav"))).unwrap();
        assert!(take(2) == take(1), "take {item} differs from that of a bot that had room");
    }
}

#[test]
fn a_station_with_neither_journal_nor_coordinator_pauses_until_one_is_back() {
    let Some((mut lab, disk)) = lab_with_small_booth("") else { return };
    let mut desktop = Desktop::new();
    desktop.start(disk.beside(&lab.dwell_as("a", &["station"])));
    lab.await_status("/booths/0/state", "idle");
    lab.dwell(&["start", "s", "--booth", "a"]).succeeds();
    desktop.see("a masked sentence", Screenshot::shows_dashes);
    lab.coordinator = None;
    disk.fill();
    read(&desktop, 1);
    // The station gives the coordinator a second to answer.
    thread::sleep(Duration::from_millis(1500));
    let done = 1 + read_until_paused(&desktop);
    assert!(done < TRIALS, "it paused only at the end");

    lab.start_coordinator();
    read(&desktop, TRIALS - done);
    lab.await_status("/sessions/0/state", "complete");
    lab.dwell(&["export", "s", "--format", "linger", "--out", "out"]).succeeds();
    assert_all_read(&lab.read("out/1.dat"), TRIALS);
    disk.make_room();
    await_whole_journals(&disk, 1);
}
