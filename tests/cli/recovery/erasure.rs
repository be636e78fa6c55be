//! `dwell erase`: the bytes are gone from every file, and nothing brings them back.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use super::steps::{
    assert_has, await_trials, command, copy, files_below, flip_at, places, push_brisk, restart,
    run, slow_bot, stop,
};
use super::{import, status};
use crate::pairs::FILES;
use crate::support::{Lab, Process, Run, eventually};

const NO_FILES: [PathBuf; 0] = [];

/// Each side writes a line that no other session has, as a typed answer would be.
/// Bots all sound alike, so each subject is recorded at a rate of its own.
const MARKING: &str = r##"set RecordOptions [list -rate [expr 7001 * $Subject]]
    puts $ResultFile "# typed: [string toupper marker]-$Subject-$SALRole""##;

/// A lab whose booths have run two pairs of bots. The listener of the second has heard it.
fn two_pairs() -> (Lab, [Process; 2]) {
    let lab = Lab::new();
    lab.push("s", &[FILES[0], FILES[1], ("introduction", MARKING), FILES[3]]);
    let bots = ["a", "b"].map(|booth| lab.bot(booth));
    run(&lab, "start s --pair a:b --wait");
    drop(bots);
    let bots = ["a", "b"].map(|booth| slow_bot(&lab, booth));
    run(&lab, "start s --pair a:b --wait");
    (lab, bots)
}

/// The files below some folders that have any of these bytes.
fn holders(lab: &Lab, folders: &[&str], secrets: &[Vec<u8>]) -> Vec<PathBuf> {
    let files = folders.iter().flat_map(|folder| files_below(&lab.path(folder)));
    let has_any = |path: &PathBuf| {
        let bytes = fs::read(path).unwrap_or_default();
        secrets.iter().any(|secret| !places(&bytes, secret).is_empty())
    };
    files.filter(has_any).collect()
}

/// The loudest stretch of each WAV file below a folder.
fn voices(folder: &Path) -> Vec<Vec<u8>> {
    let voice = |path: PathBuf| {
        let bytes = fs::read(path).unwrap();
        let variety = |piece: &&[u8]| std::collections::BTreeSet::from_iter(piece.iter()).len();
        bytes[100..].chunks(256).max_by_key(variety).unwrap().to_vec()
    };
    files_below(folder).into_iter().map(voice).collect()
}

fn export(lab: &Lab) -> String {
    run(lab, "export s --simulated --format linger --out out").stderr
}

#[test]
fn neither_a_typed_marker_nor_a_take_of_an_erased_subject_is_in_any_file() {
    let (mut lab, [speaker, listener]) = two_pairs();
    run(&lab, "note s 2 --simulated NOTE-OF-2");
    run(&lab, "exclude s 2 --simulated --reason REASON-OF-2");
    run(&lab, "exclude s 2 --simulated --undo");
    export(&lab);
    run(&lab, "backup earlier");
    run(&lab, "report --study s --simulated --out -");
    let mut secrets = voices(&lab.path("out/2"));
    assert_eq!(secrets.len(), 4);
    secrets.extend(["MARKER-2", "NOTE-OF-2", "REASON-OF-2"].map(Vec::from));
    // Damage leaves copies of the log that are set aside.
    stop(&mut lab);
    flip_at(&lab.path("data/ledger-1"), "MARKER-1", 0);
    restart(&mut lab, "data");
    restart(&mut lab, "data");
    drop(listener);
    copy(&lab.path("b"), &lab.path("b-on-a-stick"));
    lab.await_status("/booths/0/state", "idle");
    for folder in ["data", "a", "b"] {
        assert!(holders(&lab, &[folder], &secrets).len() >= 3);
    }

    command(&lab, "erase s 2 --yes").fails_saying("add --simulated");
    command(&lab, "erase s 2 --simulated").fails_saying("nothing was erased");
    let said = run(&lab, "erase s 2 --simulated --yes").stdout;
    assert_has(&said, "and 4 takes");
    assert_has(&said, "next connects: b\n");
    assert_has(&said, "earlier backups and exports");
    assert_eq!(holders(&lab, &["data", "a"], &secrets), NO_FILES);
    let _listener = lab.spawn("b", &["station", "--bot"]);
    eventually("the booth has erased it", || {
        (status(&lab)["erased"][1]["awaited"] == serde_json::json!([])
            && status(&lab)["erased"][0]["awaited"] == serde_json::json!([]))
        .then_some(())
    });
    assert_eq!(status(&lab)["erased"][0]["by"], "experimenter");
    export(&lab);
    for source in ["earlier", "b-on-a-stick"] {
        assert_has(
            &import(&lab, source).exits(0).stderr,
            "subject 2L of s is left out, having been erased",
        );
    }
    run(&lab, "backup earlier");
    fs::remove_dir_all(lab.path("b-on-a-stick")).unwrap();
    restart(&mut lab, "data");
    assert_eq!(holders(&lab, &[""], &secrets), NO_FILES);

    assert!(holders(&lab, &["data", "a", "b", "out"], &[b"MARKER-1".into()]).len() >= 6);
    assert_has(&run(&lab, "verify").stdout, "Checked 2 sessions");
    command(&lab, "start s --pair a:b --subject 2").fails_saying("was erased by experimenter");
    assert_eq!(run(&lab, "start s --pair a:b").stdout, "3\n");
    drop(speaker);
}

#[test]
fn erasing_a_speaker_takes_the_listeners_copy_of_the_voice_and_nothing_else_of_the_listener() {
    let (lab, _bots) = two_pairs();
    export(&lab);
    let answers = lab.read("out/2L.dat");
    let heard = voices(&lab.path("out/2/heard"));
    let mut erase = command(&lab, "erase s 2S --simulated");
    let mut erase =
        erase.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    erase.stdin.take().unwrap().write_all(b"2S\n").unwrap();
    assert_has(
        &String::from_utf8(erase.wait_with_output().unwrap().stdout).unwrap(),
        "No booth has a copy",
    );

    export(&lab);
    assert_eq!(holders(&lab, &["data", "a", "b", "out"], &heard), NO_FILES);
    assert!(!lab.path("out/2S.dat").exists());
    assert_eq!(lab.read("out/2L.dat"), answers);
    assert_eq!(status(&lab)["sessions"][2]["state"], "complete");
    run(&lab, "verify");
}

#[test]
fn a_lab_that_goes_back_to_before_an_erasure_is_reminded_by_any_booth() {
    let (mut lab, _bot) = super::lab();
    let _bystander = lab.bot("b");
    run(&lab, "note s 1 --simulated NOTE-OF-1");
    run(&lab, "backup earlier");
    run(&lab, "erase s 1 --simulated --yes");
    eventually("both booths have the record", || files_below(&lab.path("b/erased")).pop());
    drop(_bot);
    run(&lab, "import earlier --data restored");
    restart(&mut lab, "restored");
    lab.await_status("/erased/0/by", "experimenter");
    lab.await_status("/booths/1/state", "idle");
    assert_eq!(status(&lab)["sessions"][0]["subject"], 2);
    assert_eq!(holders(&lab, &["restored"], &[b"NOTE-OF-1".into()]), NO_FILES);
}

#[test]
fn a_participant_who_withdraws_midway_is_stopped_and_erased() {
    let lab = Lab::new();
    push_brisk(&lab, 99);
    lab.enrol("station", "a");
    let _bot = slow_bot(&lab, "a");
    run(&lab, "start s --booth a");
    await_trials(&lab, 0, 2);
    assert_has(&run(&lab, "erase s 1 --simulated --yes").stdout, "No booth has a copy");
    assert_eq!(files_below(&lab.path("a/journals")), NO_FILES);
    assert_eq!(run(&lab, "start s --booth a").stdout, "2\n");
}

#[cfg(all(feature = "station", target_os = "linux"))]
#[test]
fn a_subject_of_run_leaves_the_results_and_the_hidden_store_and_keeps_the_number() {
    use crate::desktop::Desktop;
    use crate::reader::{PREFERENCES, read};

    let mut desktop = Desktop::new();
    let items = super::steps::one_word_items(1);
    let files = [
        ("preferences", PREFERENCES),
        ("items", &items),
        ("introduction", MARKING),
        ("conclusion", ""),
    ];
    let mut second = desktop.chooser();
    second.arg(desktop.folder());
    for subject in [desktop.study(&files), second] {
        desktop.start(subject);
        read(&desktop, 1);
        desktop.finish();
    }
    let lab = Lab::new();
    let folder = desktop.folder().to_string_lossy().into_owned();
    let holding = |marker: &str| holders(&lab, &[&folder], &[marker.into()]).len();
    assert!(holding("MARKER-2") >= 5);
    lab.dwell(&["erase", &folder, "3", "--yes"]).fails_saying("there is no subject 3");
    assert_has(&lab.dwell(&["erase", &folder, "2", "--yes"]).succeeds(), "2.dat");
    assert!(holding("MARKER-2") == 0 && holding("MARKER-1") >= 5);
    lab.dwell(&["run", &folder, "-s", "2"]).fails_saying("stays unused; use -s 3");
}
