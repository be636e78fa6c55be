//! Steps that the tests of damage, reconciliation and erasure share.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use dwell_proto::journal;
use serde_json::Value;

use super::{serve, status};
use crate::support::{Lab, Printed, Process, Run, eventually};

/// The experimenter's command of these words.
pub(super) fn command(lab: &Lab, words: &str) -> Command {
    lab.dwell(&Vec::from_iter(words.split(' ')))
}

#[track_caller]
pub(super) fn run(lab: &Lab, words: &str) -> Printed {
    command(lab, words).exits(0)
}

#[track_caller]
pub(super) fn assert_has(text: &str, words: &str) {
    assert!(text.contains(words), "expected {words:?} in:\n{text}");
}

/// Stops the coordinator as a service manager would.
pub(super) fn stop(lab: &mut Lab) {
    assert!(lab.coordinator.take().unwrap().terminate().success());
}

/// Replaces the coordinator with one on this folder, at the same address.
pub(super) fn restart(lab: &mut Lab, data: &str) {
    serve(lab, data, &lab.address.clone(), &[]);
}

pub(super) fn slow_bot(lab: &Lab, home: &str) -> Process {
    lab.spawn(home, &["station", "--bot", "--pace", "human"])
}

/// The messages of the alerts of one kind.
pub(super) fn alerts(lab: &Lab, kind: &str) -> Vec<String> {
    let status = status(lab);
    let all = status["alerts"].as_array().unwrap().iter();
    let message = |alert: &Value| alert["message"].as_str().unwrap().to_owned();
    all.filter(|alert| alert["kind"] == kind).map(message).collect()
}

#[track_caller]
pub(super) fn await_alert(lab: &Lab, kind: &str) -> String {
    eventually(&format!("there is an alert of the kind {kind}"), || alerts(lab, kind).pop())
}

/// Waits until a session, by its place in `status`, has begun so many trials.
pub(super) fn await_trials(lab: &Lab, session: usize, trials: u64) {
    eventually("trials are begun", || {
        (status(lab)["sessions"][session]["begun"].as_u64()? >= trials).then_some(())
    });
}

/// Waits until a booth has a journal that has ended and is not yet sent, and returns its path.
pub(super) fn await_unsent_ending(lab: &Lab, home: &str) -> PathBuf {
    eventually("the journal has ended", || {
        let path = files_below(&lab.path(home).join("journals/unsent")).pop()?;
        journal::ending(&journal::read(&path).ok()?.events).map(|_| path)
    })
}

/// In order of path.
pub(super) fn files_below(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let path = entry.path();
        if path.is_dir() { files.extend(files_below(&path)) } else { files.push(path) }
    }
    files.sort();
    files
}

pub(super) fn copy(from: &Path, to: &Path) {
    Command::new("cp").arg("-a").arg(from).arg(to).succeeds();
}

pub(super) fn places(bytes: &[u8], text: &[u8]) -> Vec<usize> {
    memchr::memmem::find_iter(bytes, text).collect()
}

/// Flips a bit where a file has `text` for the nth time, from 0. Returns the file as it then is.
pub(super) fn flip_at(path: &Path, text: &str, nth: usize) -> Vec<u8> {
    let mut bytes = fs::read(path).unwrap();
    let at = places(&bytes, text.as_bytes())[nth];
    bytes[at] ^= 1;
    fs::write(path, &bytes).unwrap();
    bytes
}

/// A study's items, each of one word that no other has.
pub(super) fn one_word_items(count: usize) -> String {
    (1..=count).map(|number| format!("# e {number} a\nWord{number:02}\n\n")).collect()
}

/// A study that a bot at a person's pace runs in about half a second a trial.
pub(super) fn push_brisk(lab: &Lab, trials: usize) {
    let preferences = "set PreDelay 50; set MinInfo 0; set BreakInterval 0";
    let items = one_word_items(trials);
    let screens = [("introduction", ""), ("conclusion", "")];
    lab.push("s", &[[("preferences", preferences), ("items", &*items)], screens].concat());
}
