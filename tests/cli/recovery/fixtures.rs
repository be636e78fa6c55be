//! Labs that earlier versions wrote, which every later one must open.
//!
//! `tests/fixtures/lab-N.tar.gz` holds a data folder, a booth's and an experimenter's files, a
//! backup, and what that version exported. Its keys belong to no real lab. When a stored format
//! changes, add an archive and keep the old ones:
//!
//! `DWELL_SAVE_FIXTURE=lab-2 cargo test --workspace --test cli a_lab_of_this_version`

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use serde_json::Value;

use super::{export, files, import, lab, serve, status};
use crate::support::{Lab, Run};

pub(super) fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures")
}

/// Those whose names begin so. There is at least one.
pub(super) fn archives(prefix: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder()).unwrap().map(Result::unwrap);
    let named = entries.filter(|entry| entry.file_name().to_string_lossy().starts_with(prefix));
    let archives: Vec<_> = named.map(|entry| entry.path()).collect();
    assert!(!archives.is_empty());
    archives
}

/// Every event, decoded, as the log gives it.
fn events(lab: &Lab) -> Vec<Vec<dwell_experiment::event::Event>> {
    let credentials = dwell_proto::Credentials::load(&lab.path("experimenter/experimenter.pem"));
    let sessions = tokio::runtime::Runtime::new().unwrap().block_on(async {
        let client = dwell_proto::Client::new(credentials.unwrap().channel().unwrap());
        client.export("s", dwell_proto::Pool::Simulated).await.unwrap()
    });
    sessions.into_iter().flat_map(|it| it.record.parts).map(|part| part.events).collect()
}

/// Later versions may say more of a session, but nothing else.
pub(super) fn assert_sessions(lab: &Lab, expected: &[Value]) {
    let found = status(lab)["sessions"].as_array().unwrap().clone();
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.iter().zip(expected) {
        for (key, value) in expected.as_object().unwrap() {
            assert_eq!(found[key], *value, "{key} of {expected}");
        }
    }
}

fn check(archive: &Path) {
    let mut old = Lab::new();
    old.coordinator = None;
    fs::remove_dir_all(old.path("data")).unwrap();
    Command::new("tar").arg("-xzf").arg(archive).current_dir(old.path("")).succeeds();
    let expected: Vec<Value> = serde_json::from_str(&old.read("sessions.json")).unwrap();
    let (people, bots) = (files(&old, "people"), files(&old, "bots"));
    assert_eq!((expected.len(), people.len(), bots.len()), (4, 2, 4));

    let from_journals = Lab::new();
    import(&from_journals, old.path("a")).succeeds();
    assert_sessions(&from_journals, &expected[2..]);
    assert_eq!(export(&from_journals, &["--simulated"]), bots);

    old.dwell(&["import", "backup", "--data", "restored"]).succeeds();
    // The booth hands the restored lab the session that it has just run for the other.
    for (data, next) in [("data", "3\n"), ("restored", "4\n")] {
        let address = serve(&mut old, data, "127.0.0.1:0", &[]);
        for member in ["experimenter", "a", "gone"] {
            old.dwell_as(member, &["join", "--moved-to", &address]).succeeds();
        }
        assert_sessions(&old, &expected);
        assert_eq!(
            (export(&old, &[]), export(&old, &["--simulated"])),
            (people.clone(), bots.clone())
        );
        assert_eq!(events(&old), events(&from_journals));
        old.dwell_as("gone", &["status"]).fails_saying("revoked");
        let _bot = old.spawn("a", &["station", "--bot"]);
        assert_eq!(old.dwell(&["start", "s", "--booth", "a", "--wait"]).succeeds(), next);
    }
}

#[test]
fn the_labs_of_earlier_versions_open_with_all_that_they_held() {
    archives("lab-").iter().for_each(|archive| check(archive));
}

#[test]
fn a_lab_of_this_version_can_be_packed_as_a_fixture() {
    let (mut lab, bot) = lab();
    drop(bot);
    fs::create_dir(lab.path("s/Results")).unwrap();
    fs::write(lab.path("s/Results/1.dat"), "1 e 1 a 0 Hiboux\u{e9} - 300\n1 e 2 b ? Y 1 900\n")
        .unwrap();
    fs::write(lab.path("s/Results/2.dat"), "2 e 1 b 0 Owls - 400\n").unwrap();
    import(&lab, "s").succeeds();
    lab.dwell(&["note", "s", "1", "wore glasses"]).succeeds();
    lab.dwell(&["exclude", "s", "2", "--reason", "left early"]).succeeds();
    lab.enrol("observer", "gone");
    lab.dwell(&["revoke", "gone"]).succeeds();
    lab.dwell(&["backup", "backup"]).succeeds();
    fs::write(lab.path("sessions.json"), status(&lab)["sessions"].to_string()).unwrap();
    for (name, flags) in [("people", &[][..]), ("bots", &["--simulated"])] {
        export(&lab, flags);
        fs::rename(lab.path("out"), lab.path(name)).unwrap();
    }
    lab.coordinator = None;

    let saved = env::var("DWELL_SAVE_FIXTURE").map(|name| folder().join(name + ".tar.gz"));
    let archive = saved.unwrap_or_else(|_| lab.path("lab.tar.gz"));
    let contents =
        ["data", "a", "experimenter", "gone", "backup", "sessions.json", "people", "bots"];
    let mut tar = Command::new("tar");
    tar.args(["--numeric-owner", "-czf"]).arg(&archive).args(contents).current_dir(lab.path(""));
    tar.succeeds();
    check(&archive);
}
