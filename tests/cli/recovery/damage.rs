//! Damage to the coordinator's files, with no booth there to help.

mod sweep;

use std::fs;
use std::process::Command;

use super::fixtures::archives;
use super::steps::{
    alerts, assert_has, await_alert, command, files_below, flip_at, places, restart, run, stop,
};
use super::{Files, export, import, lab, serve, status};
use crate::small_disk::SmallDisk;
use crate::support::{Lab, Process, Run, eventually};

/// A lab whose bots 1 to 4 are done and whose booth is off, with its export.
fn quiet_lab() -> (Lab, Files) {
    let (lab, bot) = lab();
    for _ in 0..2 {
        run(&lab, "start s --booth a --wait");
    }
    drop(bot);
    let exported = export(&lab, &["--simulated"]);
    (lab, exported)
}

fn next_number(lab: &Lab) -> String {
    lab.enrol("station", "fresh");
    let _bot = lab.spawn("fresh", &["station", "--bot"]);
    run(lab, "start s --booth fresh --wait").stdout
}

/// Damages the same record in both copies of the ledger, and removes sled's files.
fn damage_every_copy(lab: &mut Lab, text: &str, nth: usize) {
    stop(lab);
    for name in ["data/ledger-1", "data/ledger-2"] {
        flip_at(&lab.path(name), text, nth);
    }
    fs::remove_dir_all(lab.path("data/log")).unwrap();
    restart(lab, "data");
}

#[test]
fn one_flipped_bit_in_sled_costs_nothing_and_the_file_is_kept_untouched() {
    let (mut lab, before) = quiet_lab();
    lab.enrol("observer", "gone");
    run(&lab, "revoke gone");
    stop(&mut lab);
    let damaged = flip_at(&lab.path("data/log/db"), "experimenter", 0);
    restart(&mut lab, "data");

    assert_has(&lab.read("server.log"), "data/log was damaged");
    assert_has(&alerts(&lab, "repaired")[0], "is rebuilt from the ledger");
    let kept = files_below(&lab.path("data/set-aside"));
    assert!(kept.iter().any(|path| fs::read(path).unwrap() == damaged));
    assert_eq!(export(&lab, &["--simulated"]), before);
    lab.dwell_as("gone", &["status"]).fails_saying("revoked");
    assert_has(&run(&lab, "verify").stdout, "Checked 4 sessions");
    assert_eq!(next_number(&lab), "5\n");
}

#[test]
fn a_clean_stop_raises_no_alert_and_a_kill_no_alert_of_damage() {
    let (mut lab, _) = quiet_lab();
    stop(&mut lab);
    restart(&mut lab, "data");
    assert!(alerts(&lab, "unclean_stop").is_empty() && !lab.path("data/set-aside").exists());
    for _ in 0..2 {
        restart(&mut lab, "data");
        assert_eq!((alerts(&lab, "unclean_stop").len(), alerts(&lab, "repaired").len()), (1, 0));
    }
    assert_eq!(fs::read_dir(lab.path("data/set-aside")).unwrap().count(), 1);
}

#[test]
fn any_one_file_of_the_log_may_be_halved_emptied_or_removed() {
    let (mut lab, before) = quiet_lab();
    for name in
        ["log/db", "log", "ledger-1", "ledger-2", "ledger-extent", "authority.pem", "format"]
    {
        let path = lab.path("data").join(name);
        let fractions: &[_] = if name == "log" { &[None] } else { &[Some(0.5), Some(0.0), None] };
        for fraction in fractions {
            stop(&mut lab);
            match fraction {
                Some(fraction) => {
                    let bytes = fs::read(&path).unwrap();
                    fs::write(&path, &bytes[..(bytes.len() as f64 * fraction) as usize]).unwrap();
                }
                None => drop(Command::new("rm").arg("-r").arg(&path).succeeds()),
            }
            restart(&mut lab, "data");
            assert_has(&alerts(&lab, "repaired").concat(), name.trim_end_matches("/db"));
            assert_eq!(export(&lab, &["--simulated"]), before, "{name} at {fraction:?}");
        }
    }
}

#[test]
fn a_lab_that_has_lost_every_copy_of_its_log_is_not_founded_anew() {
    let (mut lab, _) = quiet_lab();
    stop(&mut lab);
    Command::new("sh").args(["-c", "rm -r log* ledger*"]).current_dir(lab.path("data")).succeeds();
    let left = files_below(&lab.path("data"));
    for _ in 0..2 {
        command(&lab, "coordinator --data data --listen 127.0.0.1:0")
            .fails_saying("no file of its log");
    }
    assert_eq!(files_below(&lab.path("data")), left);
}

#[test]
fn a_session_that_no_copy_has_is_named_the_rest_are_served_and_its_journal_repairs_it() {
    let (mut lab, before) = quiet_lab();
    run(&lab, "backup earlier");
    damage_every_copy(&mut lab, "week.", 0);
    assert_has(&alerts(&lab, "data_missing")[0], "events of simulated subject 1 of s are lost");
    assert_has(&command(&lab, "verify").exits(1).stdout, "missing: events of simulated subject 1");
    let said = run(&lab, "export s --simulated --format linger --out partial").stderr;
    assert_has(&said, "this export may lack data: events of simulated subject 1");
    assert_has(&said, "subject 1 has only part of a session (interrupted: the lab has lost");
    for name in ["2.dat", "3.dat", "4.dat"] {
        assert_eq!(fs::read(lab.path("partial").join(name)).unwrap(), before[name]);
    }
    run(&lab, "report --study s --simulated --out -");
    // `out` still has the export from before the damage.
    command(&lab, "export s --simulated --format linger --out out").fails_saying("1.dat");

    command(&lab, "backup earlier").fails_saying("events of subject 1");
    for words in ["backup later", "import later --data restored"] {
        assert_has(&run(&lab, words).stderr, "events of simulated subject 1 of s are lost");
    }
    restart(&mut lab, "restored");
    assert_eq!(status(&lab)["sessions"][0]["state"], "interrupted");
    assert_has(&import(&lab, "a").succeeds(), "extended: simulated subject 1 of s (complete)");
    assert_eq!(export(&lab, &["--simulated"]), before);

    restart(&mut lab, "data");
    let _bot = lab.spawn("a", &["station", "--bot"]);
    lab.await_status("/sessions/0/state", "complete");
    run(&lab, "verify");
    assert_eq!(export(&lab, &["--simulated"]), before);
}

#[test]
fn a_lab_that_has_lost_an_assignment_gives_no_number_until_that_is_accepted() {
    let (mut lab, before) = quiet_lab();
    // An assignment has the revision's hash, as the push has.
    let revision = status(&lab)["sessions"][0]["revision"].as_str().unwrap().to_owned();
    let revision = dwell_proto::Digest::from_hex(&revision).unwrap().0;
    stop(&mut lab);
    for name in ["data/ledger-1", "data/ledger-2"] {
        let mut bytes = fs::read(lab.path(name)).unwrap();
        let last = *places(&bytes, &revision).last().unwrap();
        bytes[last] ^= 1;
        fs::write(lab.path(name), bytes).unwrap();
    }
    fs::remove_dir_all(lab.path("data/log")).unwrap();
    for _ in 0..2 {
        restart(&mut lab, "data");
        assert_has(&alerts(&lab, "data_missing")[0], "at least 1 of the lab's own events");
    }
    assert_eq!(status(&lab)["sessions"].as_array().unwrap().len(), 3);

    let _bot = lab.spawn("a", &["station", "--bot"]);
    command(&lab, "start s --booth a").fails_saying("--accept-losses");
    assert_eq!(export(&lab, &["--simulated"]), before);
    assert_has(&run(&lab, "verify --accept-losses").stdout, "given up: at least 1");
    assert_eq!(run(&lab, "start s --booth a --wait").stdout, "5\n");
    run(&lab, "verify");
}

#[test]
fn verify_finds_and_mends_what_was_damaged_while_the_coordinator_ran() {
    let (mut lab, before) = quiet_lab();
    run(&lab, "verify");
    for name in ["ledger-2", "log/db"] {
        // Sled may have an older copy of the page too, which nothing reads.
        let path = lab.path("data").join(name);
        let count = places(&fs::read(&path).unwrap(), b"week.").len();
        (0..count).for_each(|_| drop(flip_at(&path, "week.", 0)));
        assert_has(&command(&lab, "verify").exits(1).stdout, "was damaged");
        run(&lab, "verify");
    }
    assert_eq!(next_number(&lab), "5\n");
    restart(&mut lab, "data");
    assert!(alerts(&lab, "repaired").is_empty());
    assert_eq!(export(&lab, &["--simulated"])["4.dat"], before["4.dat"]);
}

#[test]
fn the_coordinator_finds_damage_by_itself_in_time() {
    let (lab, _) = quiet_lab();
    flip_at(&lab.path("data/ledger-1"), "week.", 0);
    assert_has(&await_alert(&lab, "repaired"), "ledger-1 was damaged");
    run(&lab, "verify");
}

#[test]
fn a_start_on_a_full_disk_spoils_no_later_start() {
    let (mut lab, before) = quiet_lab();
    stop(&mut lab);
    let Some(disk) = SmallDisk::over(&lab.path("data")) else { return };
    let coordinator = command(&lab, &format!("coordinator --data data --listen {}", lab.address));
    disk.fill();
    for _ in 0..3 {
        disk.beside(&coordinator).fails_saying("No space left");
    }
    disk.make_room();
    let _server = Process::spawn(&mut disk.beside(&coordinator));
    lab.await_status("/sessions/3/state", "complete");
    assert_eq!(export(&lab, &["--simulated"]), before);
}

/// Unpacks the released version's lab of three pairs, which has no coordinator yet.
fn released_lab() -> Lab {
    let mut lab = Lab::new();
    lab.coordinator = None;
    fs::remove_dir_all(lab.path("data")).unwrap();
    let archive = archives("pairs-1").remove(0);
    Command::new("tar").arg("-xzf").arg(archive).current_dir(lab.path("")).succeeds();
    lab
}

fn serve_released(lab: &mut Lab) {
    let address = serve(lab, "data", "127.0.0.1:0", &[]);
    for member in ["experimenter", "a", "b"] {
        lab.dwell_as(member, &["join", "--moved-to", &address]).succeeds();
    }
}

#[test]
fn a_released_store_that_a_full_disk_left_with_an_empty_snapshot_opens() {
    let mut lab = released_lab();
    fs::write(lab.path("data/log/snap.000000000FFFFFFF.generating"), "").unwrap();
    serve_released(&mut lab);
    assert_has(&run(&lab, "verify").stdout, "Checked 6 sessions");
}

#[test]
fn what_damage_has_cost_a_released_store_comes_back_from_its_booths() {
    let mut lab = released_lab();
    let count = places(&fs::read(lab.path("data/log/db")).unwrap(), b"speak").len();
    for nth in [count - 1, 1] {
        flip_at(&lab.path("data/log/db"), "speak", nth);
    }
    serve_released(&mut lab);
    let _bots = ["a", "b"].map(|booth| lab.spawn(booth, &["station", "--bot"]));
    eventually("all is back", || {
        let verified = command(&lab, "verify").output().unwrap();
        let said = String::from_utf8_lossy(&verified.stdout);
        (verified.status.success() && said.contains("6 sessions") && said.contains("8 takes"))
            .then_some(())
    });
    let exported = crate::pairs::export(&lab);
    for (name, bytes) in crate::pairs::contents(&lab.path("exported")) {
        assert!(exported[&name] == bytes, "{name} differs");
    }
}

#[test]
fn folders_that_are_removed_under_a_running_coordinator_are_filled_again_by_its_booths() {
    let mut lab = released_lab();
    serve_released(&mut lab);
    for folder in ["data/takes", "data/studies"] {
        fs::remove_dir_all(lab.path(folder)).unwrap();
    }
    assert_has(&command(&lab, "verify").exits(1).stdout, "missing: files of revision");
    assert_has(&run(&lab, "backup lacking").stderr, "of the takes of simulated subject 1S");
    let _bots = ["a", "b"].map(|booth| lab.spawn(booth, &["station", "--bot"]));
    eventually("all is back", || {
        let verified = command(&lab, "verify").output().unwrap();
        let said = String::from_utf8_lossy(&verified.stdout);
        (verified.status.success() && said.contains("8 takes and 1 revision")).then_some(())
    });
}
