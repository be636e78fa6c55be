//! Backups that are damaged, old, late or in the way, and a clock that jumps.

use std::collections::BTreeSet;
use std::fs;

use super::steps::{
    alerts, assert_has, await_alert, command, files_below, flip_at, restart, run, stop,
};
use super::{export, import, lab, status};
use crate::support::{Lab, Process, Run, eventually};

#[test]
fn one_changed_byte_in_a_backup_costs_only_its_record_which_is_named() {
    let (mut lab, bot) = lab();
    run(&lab, "start s --booth a --wait");
    drop(bot);
    let before = export(&lab, &["--simulated"]);
    run(&lab, "backup b");
    // The first two are in the study's items.
    flip_at(&lab.path("b"), "week.", 2);

    command(&lab, "import b --data restored").fails_saying("events of subject 1 of s are lost");
    restart(&mut lab, "restored");
    let other = Lab::new();
    import(&other, lab.path("b")).fails_saying("events of subject 1 of s are lost");
    for restored in [&lab, &other] {
        let after = export(restored, &["--simulated"]);
        assert_eq!([&after["2.dat"], &after["3.dat"]], [&before["2.dat"], &before["3.dat"]]);
        assert_eq!(status(restored)["sessions"][0]["state"], "interrupted");
        import(restored, lab.path("a")).succeeds();
        assert_eq!(export(restored, &["--simulated"]), before);
    }
}

#[test]
fn no_damaged_record_of_a_backup_costs_more_than_one_session() {
    let (lab, _bot) = lab();
    run(&lab, "backup b");
    let whole = fs::read(lab.path("b")).unwrap();
    let mut places = vec![3];
    let mut at = "dwell backup 2\n".len();
    while let Some(length) = whole[at..].first_chunk() {
        places.push(at + 8);
        at += 8 + u32::from_le_bytes(*length) as usize;
    }
    let mut named = BTreeSet::new();
    for place in places {
        let mut bytes = whole.clone();
        bytes[place] ^= 0x55;
        fs::write(lab.path("damaged"), bytes).unwrap();
        let data = lab.path(&format!("restored-{place}"));
        let restored = dwell_coordinator::salvage(&lab.path("damaged"), &data).unwrap();
        assert!(restored.sessions == 2 && !restored.damage.is_empty(), "{place}: {restored:?}");
        let lost = restored.damage.into_iter().filter(|text| text.starts_with("events of"));
        let lost: Vec<_> = lost.collect();
        assert!(lost.len() <= 1, "{place}: {lost:?}");
        named.extend(lost);
    }
    assert_eq!(named.len(), 2);
}

#[test]
fn of_an_exclusion_and_its_undoing_the_later_stands_whichever_is_imported() {
    let (lab, _bot) = lab();
    run(&lab, "exclude s 1 --simulated --reason asleep");
    run(&lab, "backup earlier");
    run(&lab, "exclude s 1 --simulated --undo");
    run(&lab, "backup later");
    assert_has(&import(&lab, "earlier").succeeds(), "0 extended, 2 known");
    assert!(status(&lab)["sessions"][0]["excluded"].is_null());
    for order in [["earlier", "later"], ["later", "earlier"]] {
        let other = Lab::new();
        for name in order {
            import(&other, lab.path(name)).succeeds();
        }
        assert!(status(&other)["sessions"][0]["excluded"].is_null(), "{order:?}");
    }
}

#[test]
fn a_backup_replaces_none_that_holds_what_it_lacks() {
    let (mut lab, bot) = lab();
    run(&lab, "backup yesterday");
    run(&lab, "start s --booth a --wait");
    drop(bot);
    run(&lab, "backup today");
    run(&lab, "backup today");
    let today = fs::read(lab.path("today")).unwrap();
    command(&lab, "backup today --no-key").fails_saying("the lab's key");
    run(&lab, "import yesterday --data restored");
    restart(&mut lab, "restored");
    command(&lab, "backup today").fails_saying("would lack (subject 3 of s)");
    assert!(fs::read(lab.path("today")).unwrap() == today);
    import(&lab, "today").succeeds();
    run(&lab, "backup today");
}

#[test]
fn a_backup_that_is_due_before_the_coordinator_is_up_waits_for_it() {
    let (mut lab, _bot) = lab();
    stop(&mut lab);
    command(&lab, "backup early --wait 0").fails_saying("cannot reach");
    let mut backup = lab.spawn("experimenter", &["backup", "early"]);
    eventually("it tries again", || {
        lab.read("experimenter.log").contains("trying again").then_some(())
    });
    restart(&mut lab, "data");
    assert!(backup.wait().success());
    assert_has(&lab.read("experimenter.log"), "Saved 2 sessions");
}

/// The coordinator's wall clock is moved by libfaketime, and its monotonic clock is left alone.
#[cfg(target_os = "linux")]
#[test]
fn the_coordinator_follows_its_wall_clock_and_misses_its_backups() {
    let (mut lab, _bot) = lab();
    fs::write(lab.path("1.dat"), "1 e 1 a 0 Owls - 300\n").unwrap();
    run(&lab, "import 1.dat --study s");
    let ticket = run(&lab, "invite observer late").stdout;
    stop(&mut lab);
    let folders =
        fs::read_dir("/usr/lib").unwrap().flatten().map(|entry| entry.path().join("faketime"));
    let library = folders
        .flat_map(|folder| files_below(&folder))
        .find(|path| path.ends_with("libfaketimeMT.so.1"));
    let set_offset = |lab: &Lab, offset: &str| {
        fs::write(lab.path("next-offset"), offset).unwrap();
        fs::rename(lab.path("next-offset"), lab.path("offset")).unwrap();
    };
    set_offset(&lab, "+0");
    let mut coordinator =
        command(&lab, &format!("coordinator --data data --listen {}", lab.address));
    coordinator.env("LD_PRELOAD", library.expect("libfaketime is installed"));
    coordinator.env("FAKETIME_TIMESTAMP_FILE", lab.path("offset"));
    coordinator.envs([("FAKETIME_NO_CACHE", "1"), ("DONT_FAKE_MONOTONIC", "1")]);
    coordinator.env("FAKETIME_FORCE_MONOTONIC_FIX", "0");
    lab.coordinator = Some(Process::spawn(coordinator.stderr(std::process::Stdio::null())));
    lab.await_status("/booths/0/state", "idle");
    assert!(alerts(&lab, "clock").is_empty() && alerts(&lab, "backup_due").is_empty());

    set_offset(&lab, "+3d");
    assert_has(&await_alert(&lab, "backup_due"), "3 days ago");
    eventually("the booth's clock is found to differ", || {
        (alerts(&lab, "clock").len() == 2).then_some(())
    });
    assert_has(&alerts(&lab, "clock").concat(), "jumped 3 days forward");
    assert_has(&alerts(&lab, "clock").concat(), "clock is 3 days behind the coordinator's");
    lab.dwell_as("late", &["join", &ticket]).fails_saying("has expired");
    assert_eq!(run(&lab, "start s --booth a --wait").stdout, "3\n");
    run(&lab, "backup b");
    assert!(alerts(&lab, "backup_due").is_empty());
    let mut reader = dwell_proto::backup::Reader::open(&lab.path("b")).unwrap();
    let studies = dwell_proto::StudyStore::open(&lab.path("unpacked")).unwrap();
    let takes = dwell_proto::takes::TakeStore::open(&lab.path("unpacked")).unwrap();
    let is_step = |bytes: &Vec<u8>| {
        let event: dwell_proto::v1::LabEvent = prost::Message::decode(&**bytes).unwrap();
        matches!(event.kind, Some(dwell_proto::v1::lab_event::Kind::ClockStepped(_)))
    };
    assert_eq!(
        reader.unpack(&studies, &takes).unwrap().lab_events.into_iter().filter(is_step).count(),
        1
    );
}
