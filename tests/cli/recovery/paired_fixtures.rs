//! Labs with pairs and takes that earlier versions wrote, which every later one must open.
//!
//! `tests/fixtures/pairs-N.tar.gz` holds a data folder that was restarted once and then killed, the
//! files of booths `a` and `b` and of an experimenter, a backup, and that version's export of three
//! pairs. Its keys belong to no real lab. When a stored format changes, add one:
//!
//! `DWELL_SAVE_FIXTURE=pairs-2 cargo test --workspace --test cli a_paired_lab_of_this_version`

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use super::fixtures::{archives, assert_sessions, folder};
use super::{import, serve, status};
use crate::pairs::{FILES, contents, export};
use crate::support::{Lab, Run};

fn check(archive: &Path) {
    let mut old = Lab::new();
    old.coordinator = None;
    fs::remove_dir_all(old.path("data")).unwrap();
    Command::new("tar").arg("-xzf").arg(archive).current_dir(old.path("")).succeeds();
    let sessions: Vec<_> = serde_json::from_str(&old.read("sessions.json")).unwrap();
    let exported = contents(&old.path("exported"));
    assert_eq!(exported.keys().filter(|name| name.ends_with(".wav")).count(), 8);
    let assert_has_every_file = |lab: &Lab| {
        let _ = fs::remove_dir_all(lab.path("out"));
        let files = export(lab);
        for (name, bytes) in &exported {
            assert!(files.get(name) == Some(bytes), "{name} differs");
        }
    };

    for sources in [&["backup"][..], &["a", "b"]] {
        let other = Lab::new();
        for source in sources {
            import(&other, old.path(source)).succeeds();
        }
        assert_has_every_file(&other);
    }
    old.dwell(&["import", "backup", "--data", "restored"]).succeeds();
    for data in ["restored", "data"] {
        let address = serve(&mut old, data, "127.0.0.1:0", &[]);
        for member in ["experimenter", "a", "b"] {
            old.dwell_as(member, &["join", "--moved-to", &address]).succeeds();
        }
        assert_sessions(&old, &sessions);
        assert_has_every_file(&old);
    }
    let _bots = ["a", "b"].map(|booth| old.spawn(booth, &["station", "--bot"]));
    assert_eq!(old.dwell(&["start", "s", "--pair", "a:b", "--wait"]).succeeds(), "4\n");
}

#[test]
fn the_pairs_and_takes_of_earlier_versions_open_whole() {
    archives("pairs-").iter().for_each(|archive| check(archive));
}

#[test]
fn a_paired_lab_of_this_version_can_be_packed_as_a_fixture() {
    let mut lab = Lab::new();
    let preferences = format!("{}set RecordOptions {{-rate 8000}}\n", FILES[0].1);
    lab.push("s", &[&FILES[1..], &[("preferences", preferences.as_str())]].concat());
    let bots = ["a", "b"].map(|booth| lab.bot(booth));
    for pair in ["a:b", "b:a"] {
        lab.dwell(&["start", "s", "--pair", pair, "--wait"]).succeeds();
    }
    drop(bots);
    // A restart leaves sled with a snapshot as well as events after it.
    let address = lab.address.clone();
    serve(&mut lab, "data", &address, &[]);
    // Only at a person's pace does a listener hear, and keep a copy of the voice.
    let bots = ["a", "b"].map(|booth| lab.spawn(booth, &["station", "--bot", "--pace", "human"]));
    lab.dwell(&["start", "s", "--pair", "a:b", "--wait"]).succeeds();
    lab.dwell(&["note", "s", "2", "--simulated", "--side", "listener", "had a cold"]).succeeds();
    lab.dwell(&["backup", "backup"]).succeeds();
    fs::write(lab.path("sessions.json"), status(&lab)["sessions"].to_string()).unwrap();
    export(&lab);
    fs::rename(lab.path("out"), lab.path("exported")).unwrap();
    drop(bots);
    lab.coordinator = None;

    let saved = env::var("DWELL_SAVE_FIXTURE").map(|name| folder().join(name + ".tar.gz"));
    let archive = saved.unwrap_or_else(|_| lab.path("lab.tar.gz"));
    let packed = ["data", "a", "b", "experimenter", "backup", "sessions.json", "exported"];
    let mut tar = Command::new("tar");
    tar.args(["--numeric-owner", "-czf"]).arg(&archive).args(packed).current_dir(lab.path(""));
    tar.succeeds();
    check(&archive);
}
