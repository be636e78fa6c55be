//! What `dwell run` keeps in a study's `Results`, and what may happen to that folder meanwhile.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::desktop::{Desktop, Screenshot};
use crate::reader::{PREFERENCES, assert_all_read, items, read, read_until_paused};
use crate::support::{Lab, Run};

/// Writes a study, and gives the command that runs its subject 1.
fn study(desktop: &Desktop, trials: usize) -> Command {
    desktop.study(&[("preferences", PREFERENCES), ("items", &items(trials))])
}

fn run(desktop: &Desktop, folder: &Path, flags: &[&str]) -> Command {
    let mut command = desktop.chooser();
    command.arg(folder).args(flags);
    command
}

/// The files in a folder, at any depth, that hold just these bytes.
fn copies(folder: &Path, bytes: &[u8]) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            found.extend(copies(&path, bytes));
        } else if fs::read(&path).unwrap() == bytes {
            found.push(path);
        }
    }
    found
}

#[test]
fn subjects_share_one_copy_of_a_revision_and_any_store_can_be_deleted() {
    let mut desktop = Desktop::bare();
    study(&desktop, 1);
    let folder = desktop.folder();
    for _ in 1..=2 {
        desktop.start(run(&desktop, &folder, &[]));
        read(&desktop, 1);
        desktop.finish();
    }
    assert_eq!(copies(&folder.join("Results"), items(1).as_bytes()).len(), 1);

    fs::remove_dir_all(folder.join("Results/.dwell/1")).unwrap();
    let lab = Lab::new();
    lab.dwell(&["import"]).arg(folder.join("Results/.dwell/2/booths/local")).succeeds();
    // Only a lab that has got the study's files can give it to someone else.
    let _bot = lab.bot("a");
    lab.dwell(&["start", "study", "--booth", "a", "--wait"]).succeeds();
}

/// The archive holds a study of four trials, whose subject 1 was killed during the third.
#[test]
fn a_store_with_its_own_copies_of_the_study_is_recovered_and_continued() {
    let mut desktop = Desktop::bare();
    let folder = desktop.folder();
    let archive = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stores/run-1.tar.gz");
    let mut tar = Command::new("tar");
    tar.arg("-xzf").arg(archive).current_dir(folder.parent().unwrap()).succeeds();
    fs::write(folder.join("items"), items(1)).unwrap();
    desktop.start(run(&desktop, &folder, &["-s", "1", "--continue"]));
    read(&desktop, 1);
    desktop.finish();
    let dat = desktop.result("1.dat");
    let words: Vec<_> = dat.lines().filter_map(|line| line.split(' ').nth(5)).collect();
    assert_eq!(words, ["Word1", "Word2", "Word4"]);
}

#[test]
fn a_session_pauses_while_its_folder_is_renamed_and_goes_on_when_that_is_back() {
    const TRIALS: usize = 16;
    let mut desktop = Desktop::new();
    desktop.start(study(&desktop, TRIALS));
    read(&desktop, 1);
    desktop.await_result("1.dat", "Word1");
    let renamed = desktop.folder().with_file_name("renamed");
    fs::rename(desktop.folder(), &renamed).unwrap();
    let done = 1 + read_until_paused(&desktop);
    assert!(done < TRIALS, "it paused only at the end");

    // This fails if the folder has been made again in its old place.
    fs::rename(&renamed, desktop.folder()).unwrap();
    read(&desktop, TRIALS - done);
    desktop.finish();
    assert_all_read(&desktop.result("1.dat"), TRIALS);
}

#[test]
fn two_runs_that_start_together_get_a_subject_each_and_a_third_is_told_why_it_cannot() {
    let mut desktops = [Desktop::bare(), Desktop::bare()];
    study(&desktops[0], 1);
    let folder = desktops[0].folder();
    for desktop in &mut desktops {
        desktop.start(run(desktop, &folder, &[]));
    }
    for desktop in &desktops {
        desktop.see("a masked sentence", Screenshot::shows_dashes);
    }
    let third = Desktop::bare();
    run(&third, &folder, &["-s", "2", "--continue"])
        .fails_saying("another `dwell run` of this study has subject 2");

    for desktop in &mut desktops {
        read(desktop, 1);
        desktop.finish();
    }
    for name in ["1.dat", "2.dat"] {
        assert_all_read(&desktops[0].result(name), 1);
    }
}
