//! Losing the server, its log, its address or its disk, and getting everything back.

#[cfg(unix)]
mod backups;
#[cfg(target_os = "linux")]
mod damage;
#[cfg(unix)]
mod erasure;
mod fixtures;
mod linger;
mod paired_fixtures;
#[cfg(unix)]
mod reconciliation;
#[cfg(unix)]
mod steps;

use std::collections::BTreeMap;
use std::fs;
use std::process::Command;

use serde_json::Value;

use crate::support::{Lab, Process, Run, eventually};

const ITEMS: &str = "\
# e 1 a\nOwls hunt at night.\n? Do owls hunt? Y\n
# e 1 b\nOwls sleep by day.\n? Do owls hunt? N\n
# e 2 a\nRain fell all week.\n
# e 2 b\nSnow fell all week.\n";

type Files = BTreeMap<String, Vec<u8>>;

/// A lab whose booth `a` has run bots 1 and 2 of the study `s`.
fn lab() -> (Lab, Process) {
    let lab = Lab::new();
    lab.push("s", &[("items", ITEMS)]);
    let bot = lab.bot("a");
    for _ in 0..2 {
        lab.dwell(&["start", "s", "--booth", "a", "--wait"]).succeeds();
    }
    eventually("the journals are put away", || {
        files(&lab, "a/journals/unsent").is_empty().then_some(())
    });
    (lab, bot)
}

fn files(lab: &Lab, folder: &str) -> Files {
    let entries = fs::read_dir(lab.path(folder)).unwrap().flatten();
    entries
        .filter_map(|it| Some((it.file_name().into_string().ok()?, fs::read(it.path()).ok()?)))
        .collect()
}

/// The Linger files of the study `s`.
fn export(lab: &Lab, flags: &[&str]) -> Files {
    let _ = fs::remove_dir_all(lab.path("out"));
    lab.dwell(&["export", "s", "--format", "linger", "--out", "out"]).args(flags).succeeds();
    // Fixtures have only the subjects' own files.
    let _ = fs::remove_file(lab.path("out/SIMULATED.txt"));
    files(lab, "out")
}

fn status(lab: &Lab) -> Value {
    serde_json::from_str(&lab.dwell(&["status", "--json"]).succeeds()).unwrap()
}

/// Imports a path that need not be in the lab's own folder.
fn import(lab: &Lab, path: impl AsRef<std::ffi::OsStr>) -> Command {
    let mut command = lab.dwell(&["import"]);
    command.arg(path);
    command
}

/// Replaces the coordinator, and returns the new one's address.
fn serve(lab: &mut Lab, data: &str, listen: &str, flags: &[&str]) -> String {
    lab.coordinator = None;
    fs::write(lab.path("server.log"), "").unwrap();
    let args = [&["coordinator", "--data", data, "--listen", listen], flags].concat();
    lab.coordinator = Some(lab.spawn("server", &args));
    eventually("it listens", || {
        let said = lab.read("server.log");
        Some(said.split_once("Listening on ")?.1.split_once(".\n")?.0.to_owned())
    })
}

#[test]
fn a_backup_and_later_journals_restore_the_lab_at_a_new_address_and_nobody_joins_again() {
    let (mut lab, bot) = lab();
    assert_eq!(lab.dwell(&["backup", "--out", "b"]).succeeds(), "Saved 2 sessions in b\n");
    #[cfg(unix)]
    assert_eq!(std::os::unix::fs::MetadataExt::mode(&lab.path("b").metadata().unwrap()) & 0o77, 0);
    lab.dwell(&["start", "s", "--booth", "a", "--wait"]).succeeds();
    let before = export(&lab, &["--simulated"]);
    drop(bot);

    lab.dwell(&["import", "b", "--data", "data"]).fails_saying("data is not empty");
    lab.dwell(&["import", "b", "--data", "new"]).succeeds();
    let address = serve(&mut lab, "new", "127.0.0.1:0", &[]);
    for member in ["experimenter", "a"] {
        lab.dwell_as(member, &["join", "--moved-to", &address]).succeeds();
    }
    assert_eq!(
        import(&lab, "a").succeeds(),
        "new: simulated subject 3 of s (complete)\nSessions: 1 new, 0 extended, 2 known, 0 refused\n"
    );
    assert_eq!(export(&lab, &["--simulated"]), before);
    let _bot = lab.spawn("a", &["station", "--bot"]);
    assert_eq!(lab.dwell(&["start", "s", "--booth", "a", "--wait"]).succeeds(), "4\n");
}

#[test]
fn a_backup_taken_during_a_session_is_completed_by_a_later_one() {
    let (lab, _bot) = lab();
    lab.enrol("station", "slow");
    let slow = lab.spawn("slow", &["station", "--bot", "--pace", "human"]);
    lab.dwell(&["start", "s", "--booth", "slow"]).succeeds();
    lab.dwell(&["pause", "--booth", "slow"]).succeeds();
    lab.dwell(&["backup", "early", "--no-key"]).succeeds();
    drop(slow);
    lab.dwell(&["resume", "s", "3", "--simulated", "--booth", "a", "--force"]).succeeds();
    let _slow = lab.spawn("slow", &["station", "--bot"]);
    lab.await_status("/sessions/2/state", "complete");
    lab.dwell(&["exclude", "s", "1", "--simulated", "--reason", "asleep"]).succeeds();
    lab.dwell(&["note", "s", "2", "--simulated", "fire drill"]).succeeds();
    lab.dwell(&["backup", "late"]).succeeds();
    assert!(
        !String::from_utf8_lossy(&fs::read(lab.path("early")).unwrap()).contains("PRIVATE KEY")
    );
    lab.dwell(&["import", "early", "--data", "new"]).fails_saying("was made with --no-key");
    assert!(files(&lab, "new").is_empty());

    let other = Lab::new();
    assert!(import(&other, lab.path("early")).succeeds().contains("subject 3 of s (interrupted)"));
    assert!(
        import(&other, lab.path("late")).succeeds().ends_with("3 extended, 0 known, 0 refused\n")
    );
    for again in ["late", "early"] {
        let said = import(&other, lab.path(again)).succeeds();
        assert_eq!(said, "Sessions: 0 new, 0 extended, 3 known, 0 refused\n");
    }
    assert_eq!(status(&other)["sessions"], status(&lab)["sessions"]);
    assert_eq!(export(&other, &["--simulated"]), export(&lab, &["--simulated"]));
}

#[test]
fn a_backup_replaces_no_other_file_and_one_that_is_cut_is_not_taken_for_whole() {
    let (lab, _bot) = lab();
    lab.dwell(&["backup", "s/items"]).fails_saying("is not a backup");
    lab.dwell(&["backup", "b"]).succeeds();
    let whole = fs::read(lab.path("b")).unwrap();
    fs::write(lab.path("b"), &whole[..whole.len() - 50]).unwrap();
    let other = Lab::new();
    import(&other, lab.path("b")).fails_saying("its end is missing");
    assert_eq!(export(&other, &["--simulated"]), export(&lab, &["--simulated"]));
}

#[test]
fn journals_alone_rebuild_a_lost_log_even_if_first_seen_torn() {
    let (lab, _bot) = lab();
    let (name, whole) = files(&lab, "a/journals").pop_first().unwrap();
    let new = Lab::new();
    let torn = whole.windows(4).position(|bytes| bytes == b"Owls").unwrap();
    fs::write(new.path(&name), &whole[..torn]).unwrap();
    let said = import(&new, &name).exits(0);
    assert!(said.stderr.contains("has a torn end") && said.stdout.contains("(interrupted)"));

    assert!(
        import(&new, lab.path("a")).succeeds().ends_with("1 new, 1 extended, 0 known, 0 refused\n")
    );
    assert!(import(&new, lab.path("a/journals")).succeeds().contains("0 extended, 2 known"));
    assert_eq!(status(&new)["sessions"], status(&lab)["sessions"]);
    assert_eq!(export(&new, &["--simulated"]), export(&lab, &["--simulated"]));
    let _bot = new.bot("b");
    assert_eq!(new.dwell(&["start", "s", "--booth", "b", "--wait"]).succeeds(), "3\n");

    lab.dwell(&["start", "s", "--booth", "a", "--wait"]).succeeds();
    let before = export(&new, &["--simulated"]);
    import(&new, lab.path("a")).fails_saying("subject 3 of s already has other data");
    assert_eq!(export(&new, &["--simulated"]), before);
}

/// Runs a third bot while the disk is `full`, and checks that all of it arrives once it is not.
fn survives_a_full_disk(lab: &mut Lab, mut set_full: impl FnMut(&mut Lab, bool)) {
    let has_alert = |lab: &Lab| status(lab)["alerts"].to_string().contains("disk_full");
    lab.enrol("station", "slow");
    let _slow = lab.spawn("slow", &["station", "--bot", "--pace", "human"]);
    lab.dwell(&["start", "s", "--booth", "slow"]).succeeds();
    lab.dwell(&["pause", "--booth", "slow"]).succeeds();
    set_full(lab, true);
    assert!(has_alert(lab) && lab.dwell(&["status"]).succeeds().contains("disk is full"));
    lab.dwell(&["push", "s"]).fails_saying("disk is full");
    lab.dwell(&["start", "s", "--booth", "a"]).fails_saying("disk is full");
    lab.dwell(&["resume", "--booth", "slow"]).succeeds();
    eventually("the booth has journalled both trials", || {
        let journal = files(lab, "slow/journals/unsent").pop_first()?.1;
        String::from_utf8_lossy(&journal).contains("week.").then_some(())
    });
    assert_eq!(status(lab)["sessions"][2]["state"], "running");

    set_full(lab, false);
    lab.await_status("/sessions/2/state", "complete");
    assert!(!has_alert(lab));
    let exported = export(lab, &["--simulated"]);
    assert_eq!(String::from_utf8_lossy(&exported["3.dat"]).lines().count(), 9);
}

#[test]
fn below_the_reserve_nothing_is_acknowledged_and_nothing_lost() {
    let (mut lab, _bot) = lab();
    survives_a_full_disk(&mut lab, |lab, is_full| {
        let reserve = if is_full { "999999999999" } else { "1" };
        serve(lab, "data", &lab.address.clone(), &["--reserve", reserve]);
    });
}

/// The coordinator gets a small disk in a mount namespace of its own, which goes when it does.
/// Where the system allows none, the test above has to do.
#[cfg(target_os = "linux")]
#[test]
fn a_real_disk_that_fills_is_reported_and_the_lab_carries_on_by_itself() {
    use std::io::Write;

    let on_small_disk = |lab: &Lab, script: &str| {
        let mut command = Command::new("unshare");
        let script = format!("mount -t tmpfs -o size=40m none small && {script}");
        command.args(["-rm", "sh", "-c", &script, env!("CARGO_BIN_EXE_dwell"), &lab.address]);
        command.current_dir(lab.path(""));
        command
    };
    let (mut lab, _bot) = lab();
    fs::create_dir(lab.path("small")).unwrap();
    if !on_small_disk(&lab, "true").status().is_ok_and(|status| status.success()) {
        return eprintln!("this system lets no test mount a disk");
    }
    lab.coordinator = None;
    let script =
        "cp -a data small && exec $0 coordinator --data small/data --listen $1 2>small.log";
    let server = Process::spawn(&mut on_small_disk(&lab, script));
    let disk = format!("/proc/{}/cwd/small", server.id());
    lab.await_status("/booths/0/state", "idle");
    survives_a_full_disk(&mut lab, |_, is_full| {
        let path = format!("{disk}/filler");
        if !is_full {
            return fs::remove_file(path).unwrap();
        }
        let mut filler = fs::File::create(path).unwrap();
        let megabytes = (0..40).take_while(|_| filler.write_all(&[1; 1 << 20]).is_ok()).count();
        assert!(megabytes < 40, "the disk did not fill");
        filler.set_len((megabytes as u64 - 1) << 20).unwrap();
    });

    let before = export(&lab, &["--simulated"]);
    Command::new("cp").arg("-a").arg(format!("{disk}/data")).arg(lab.path("copy")).succeeds();
    drop(server);
    let address = lab.address.clone();
    serve(&mut lab, "copy", &address, &[]);
    assert_eq!(export(&lab, &["--simulated"]), before);
}
