//! Pairs of bots, and the way of their takes from booth to lab, backup and export.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use crate::support::{Lab, Run, dwell, eventually};

pub(crate) const FILES: [(&str, &str); 4] = [
    ("preferences", "speakAndListenInit\nset BreakInterval 0\nset PreDelay 50\n"),
    ("items", "# e 1 a\nOwls hunt.\n? Do they? Y\n\n# e 2 a\nOwls sleep.\n"),
    ("introduction", ""),
    ("conclusion", ""),
];

/// Every file under a folder, by its path within it.
pub(crate) fn contents(folder: &Path) -> BTreeMap<String, Vec<u8>> {
    let mut files = BTreeMap::new();
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let (name, path) = (entry.file_name().into_string().unwrap(), entry.path());
        if path.is_dir() {
            files.extend(
                contents(&path).into_iter().map(|(it, bytes)| (format!("{name}/{it}"), bytes)),
            );
        } else {
            files.insert(name, fs::read(path).unwrap());
        }
    }
    files
}

pub(crate) fn export(lab: &Lab) -> BTreeMap<String, Vec<u8>> {
    lab.dwell(&["export", "s", "--simulated", "--format", "linger", "--out", "out"]).succeeds();
    contents(&lab.path("out"))
}

/// A lab in which booths `a` and `b` have run one pair, and have then stopped.
fn after_one_pair() -> Lab {
    let lab = Lab::new();
    lab.push("s", &FILES);
    let _bots = ["a", "b"].map(|booth| lab.bot(booth));
    lab.dwell(&["start", "s", "--booth", "a"]).fails_saying("--pair SPEAKER:LISTENER");
    assert_eq!(lab.dwell(&["start", "s", "--pair", "a:b", "--wait"]).succeeds(), "1\n");
    lab
}

fn first_take(lab: &Lab, booth: &str) -> PathBuf {
    let mut parts = fs::read_dir(lab.path(booth).join("takes")).unwrap();
    parts.next().unwrap().unwrap().path().join("0.wav")
}

#[test]
fn a_pairs_files_and_takes_come_alike_from_the_lab_its_backup_and_its_booths() {
    let lab = after_one_pair();
    lab.await_status("/sessions/1/side", "listener");
    let files = export(&lab);
    for name in ["1.itm", "1S.dat", "1L.dat", "1/e-1-a.wav", "1/e-2-a.wav"] {
        assert!(files.contains_key(name), "no {name} among {:?}", files.keys());
    }
    assert!(lab.read("out/1L.dat").lines().all(|line| line.starts_with("1L e ")));
    let recorded = fs::read(first_take(&lab, "a")).unwrap();
    assert!(recorded.len() > 1000 && files.values().any(|bytes| *bytes == recorded));

    lab.dwell(&["backup", "copy"]).succeeds();
    for sources in [&["copy"][..], &["a", "b"]] {
        let other = Lab::new();
        let sources = sources.iter().map(|name| lab.path(name));
        let report = other.dwell(&["import"]).args(sources).succeeds();
        assert!(report.contains("subject 1S of s (complete)"), "{report}");
        assert!(export(&other) == files);
    }
    lab.dwell(&["import", "copy", "--data", "restored"]).succeeds();
    assert!(contents(&lab.path("restored/takes")) == contents(&lab.path("data/takes")));

    fs::write(lab.path("out/1/e-1-a.wav"), "someone's only copy").unwrap();
    let again = ["export", "s", "--simulated", "--format", "linger", "--out", "out"];
    lab.dwell(&again).fails_saying("e-1-a.wav holds other data");
    lab.dwell(&["exclude", "s", "1", "--reason", "giggles"]).succeeds();
    lab.await_status("/sessions/1/excluded", "giggles");

    let other = Lab::new();
    other.dwell(&["import", "--study", "s"]).arg(lab.path("out")).succeeds();
    other.dwell(&again).succeeds();
    assert!(contents(&other.path("out")).iter().eq(files.iter().filter(|it| !it.0.contains('/'))));
}

#[test]
fn a_session_awaits_a_lost_take_until_it_is_found_or_written_off() {
    let source = after_one_pair();
    fs::rename(first_take(&source, "a"), source.path("aside.wav")).unwrap();
    let labs = [Lab::new(), Lab::new()];
    for lab in &labs {
        let report = lab.dwell(&["import"]).arg(source.path("a")).succeeds();
        assert!(report.contains("subject 1S of s (running)"), "{report}");
        lab.await_status("/alerts/0/kind", "take_lost");
    }
    labs[0].dwell(&["write-off", "s", "1"]).succeeds();
    labs[0].await_status("/sessions/0/state", "complete");
    assert_eq!(export(&labs[0]).keys().filter(|name| name.ends_with(".wav")).count(), 1);

    // The booth itself sends the take once its file is back.
    let [_, mut lab] = labs;
    lab.coordinator = None;
    lab.start_coordinator();
    lab.await_status("/sessions/0/state", "running");
    fs::rename(source.path("aside.wav"), first_take(&source, "a")).unwrap();
    lab.enrol("station", "a");
    for (name, bytes) in contents(&source.path("a")) {
        let name =
            name.replace("journals/unsent/", "journals/").replace("journals/", "journals/unsent/");
        if name.starts_with("journals/") || name.starts_with("takes/") {
            let path = lab.path("a").join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, bytes).unwrap();
        }
    }
    let _station = lab.spawn("a", &["station", "--bot"]);
    lab.await_status("/sessions/0/state", "complete");
    eventually("the journal is sent", || {
        contents(&lab.path("a/journals/unsent")).is_empty().then_some(())
    });
}

#[test]
fn simulate_runs_a_paired_study_in_pairs_of_booths() {
    let scratch = tempfile::tempdir().unwrap();
    let (study, out) = (scratch.path().join("s"), scratch.path().join("out"));
    fs::create_dir(&study).unwrap();
    FILES.iter().for_each(|(name, text)| fs::write(study.join(name), text).unwrap());
    dwell(scratch.path())
        .arg("simulate")
        .arg(&study)
        .args(["--subjects", "3", "--out"])
        .arg(&out)
        .succeeds();
    let files = contents(&out);
    for name in ["3.itm", "3S.dat", "3L.dat", "3S.csv", "3L.csv", "1/e-1-a.wav", "3/e-2-a.wav"] {
        assert!(files.contains_key(name), "no {name} among {:?}", files.keys());
    }
    assert!(files["3/e-2-a.wav"].starts_with(b"RIFF"));
}

#[test]
fn losing_a_partner_holds_the_pair_raises_an_alert_and_both_go_on_when_it_is_back() {
    let lab = Lab::new();
    let items: String = (1..=6).map(|item| format!("# e {item} a\nOwls.\n")).collect();
    lab.push("s", &[("preferences", "speakAndListenInit; set MinInfo 0"), ("items", &items)]);
    let launch = |booth| lab.spawn(booth, &["station", "--bot", "--pace", "human"]);
    let [_speaker, listener] = ["a", "b"].map(|booth| {
        lab.enrol("station", booth);
        launch(booth)
    });
    let status = || lab.dwell(&["status", "--json"]).succeeds();
    let begun = |side: usize| {
        let status: serde_json::Value = serde_json::from_str(&status()).unwrap();
        status["sessions"][side]["begun"].as_u64().unwrap()
    };
    lab.dwell(&["start", "s", "--pair", "a:b"]).succeeds();
    eventually("the second trial begins", || (begun(1) >= 2).then_some(()));
    drop(listener);

    eventually("the loss is reported", || status().find("partner_lost"));
    // The speaker may be a trial ahead, waiting, and the log a trial behind the listener.
    assert!(begun(0) <= begun(1) + 2);
    lab.await_status("/sessions/0/state", "running");

    let _listener = launch("b");
    lab.await_status("/sessions/0/state", "complete");
    lab.await_status("/sessions/1/state", "complete");
    export(&lab);
    let last = lab.read("out/1.itm").lines().last().unwrap().replace(':', " ");
    assert!(lab.read("out/1S.dat").contains(&format!("{last} 1 speak")));
    assert!(lab.read("out/1L.dat").contains(&format!("{last} 0 - -")));
}
