//! Booths that hold what the lab lacks: after a restore, beside a clone, and in damaged journals.

use super::steps::{
    alerts, assert_has, await_alert, await_trials, await_unsent_ending, command, copy, flip_at,
    push_brisk, restart, run, slow_bot, stop,
};
use super::{export, import, lab, status};
use crate::support::{Lab, Run, eventually};

/// The word of each line of a subject's .dat, in order of word.
fn words(lab: &Lab, subject: u32) -> Vec<String> {
    let dat =
        String::from_utf8(export(lab, &["--simulated"]).remove(&format!("{subject}.dat")).unwrap());
    let mut words: Vec<_> =
        dat.unwrap().lines().map(|line| line.split(' ').nth(5).unwrap().to_owned()).collect();
    words.sort();
    words
}

fn all_words(count: usize) -> Vec<String> {
    (1..=count).map(|number| format!("Word{number:02}")).collect()
}

/// The rows of the table of responses that have a flag.
fn flagged(lab: &Lab, flag: &str) -> usize {
    run(lab, "export s --simulated --format csv --out table --force");
    lab.read("table/s.csv").lines().filter(|row| row.contains(flag)).count()
}

#[test]
fn a_restored_lab_takes_in_later_sessions_before_it_gives_a_number() {
    let (mut lab, _bot) = lab();
    run(&lab, "backup yesterday");
    run(&lab, "start s --booth a --wait");
    let before = export(&lab, &["--simulated"]);
    assert_has(&run(&lab, "import yesterday --data restored").stderr, "after the backup: a.");
    restart(&mut lab, "restored");
    assert_eq!(run(&lab, "start s --booth a --wait").stdout, "4\n");
    assert_eq!(export(&lab, &["--simulated"])["3.dat"], before["3.dat"]);
    assert_has(&alerts(&lab, "recovered")[0], "simulated subject 3 of s");
}

#[test]
fn a_data_folder_that_was_put_back_from_a_copy_is_caught_up_too() {
    let (mut lab, _bot) = lab();
    let _other = lab.bot("b");
    stop(&mut lab);
    copy(&lab.path("data"), &lab.path("copy"));
    restart(&mut lab, "data");
    assert_eq!(run(&lab, "start s --booth a --wait").stdout, "3\n");
    restart(&mut lab, "copy");
    assert_eq!(run(&lab, "start s --booth b --wait").stdout, "4\n");
}

#[test]
fn a_booth_with_a_participant_in_it_is_running_again_after_a_restore() {
    let mut lab = Lab::new();
    lab.enrol("station", "a");
    run(&lab, "backup yesterday");
    push_brisk(&lab, 14);
    let _bot = slow_bot(&lab, "a");
    run(&lab, "start s --booth a");
    await_trials(&lab, 0, 2);
    run(&lab, "pause --booth a");
    run(&lab, "import yesterday --data restored");
    restart(&mut lab, "restored");
    lab.await_status("/booths/0/state", "running");
    run(&lab, "pause s 1 --simulated");
    lab.await_status("/sessions/0/state", "paused");
    run(&lab, "resume s 1 --simulated --wait");
    assert_eq!(words(&lab, 1), all_words(14));
    assert_has(&alerts(&lab, "recovered")[0], "push the study again");
}

#[test]
fn a_booth_that_is_off_withholds_numbers_and_a_clash_is_renumbered() {
    let (mut lab, bot) = lab();
    let _other = lab.bot("b");
    run(&lab, "backup yesterday");
    run(&lab, "start s --booth a --wait");
    let third = String::from_utf8(export(&lab, &["--simulated"]).remove("3.dat").unwrap()).unwrap();
    drop(bot);
    run(&lab, "import yesterday --data restored");
    restart(&mut lab, "restored");
    command(&lab, "start s --booth b").fails_saying("may lack sessions that ran in a;");
    assert_eq!(run(&lab, "start s --booth b --subject 3 --wait").stdout, "3\n");
    run(&lab, "backup clashing");

    let _bot = lab.spawn("a", &["station", "--bot"]);
    assert_has(&await_alert(&lab, "recovered"), "ran as subject 3");
    let renumbered = third.lines().map(|line| format!("100{line}\n")).collect::<String>();
    assert_eq!(export(&lab, &["--simulated"])["1003.dat"], renumbered.as_bytes());
    assert_eq!(run(&lab, "start s --booth b --wait").stdout, "4\n");

    let other = Lab::new();
    import(&other, lab.path("clashing")).succeeds();
    import(&other, lab.path("a")).fails_saying("add --renumber");
    let said = import(&other, lab.path("a")).arg("--renumber").exits(0).stderr;
    assert_has(&said, "subject 3 of s comes in as 1003");
    assert_has(&import(&other, lab.path("a")).succeeds(), "0 new, 0 extended, 3 known");
}

/// The booth is cloned before its session or during it. The clone is the first to call a
/// coordinator that has restarted, since the booth is held still.
fn the_station_that_runs_the_part_wins(is_cloned_midway: bool) {
    let mut lab = Lab::new();
    push_brisk(&lab, 14);
    lab.enrol("station", "a");
    if !is_cloned_midway {
        copy(&lab.path("a"), &lab.path("clone"));
    }
    let real = slow_bot(&lab, "a");
    run(&lab, "start s --booth a");
    await_trials(&lab, 0, 3);
    real.signal("STOP");
    if is_cloned_midway {
        copy(&lab.path("a"), &lab.path("clone"));
    }
    restart(&mut lab, "data");
    let _clone = slow_bot(&lab, "clone");
    await_alert(&lab, "failed");
    real.signal("CONT");

    assert_has(&await_alert(&lab, "second_station"), "two computers");
    lab.await_status("/sessions/0/state", "complete");
    assert_eq!(words(&lab, 1), all_words(14));
    run(&lab, "export s --simulated --format csv --out table");
    let table = lab.read("table/s.csv");
    let mut reader = csv::Reader::from_reader(table.as_bytes());
    let part = reader.headers().unwrap().iter().position(|name| name == "part").unwrap();
    let rows = reader.records().map(Result::unwrap);
    assert_eq!(rows.filter(|row| row[part] == *"0").count(), 14);
}

#[test]
fn a_clone_with_no_journal_does_not_end_the_session_of_the_real_booth() {
    the_station_that_runs_the_part_wins(false);
}

#[test]
fn a_clone_with_half_a_journal_does_not_end_the_session_of_the_real_booth() {
    the_station_that_runs_the_part_wins(true);
}

#[test]
fn a_bad_byte_in_an_unsent_journal_costs_one_record_and_repeats_no_trial() {
    let mut lab = Lab::new();
    push_brisk(&lab, 8);
    lab.enrol("station", "a");
    let bot = slow_bot(&lab, "a");
    run(&lab, "start s --booth a");
    await_trials(&lab, 0, 1);
    lab.coordinator = None;
    let journal = await_unsent_ending(&lab, "a");
    drop(bot);
    // A response has its word twice.
    flip_at(&journal, "Word", 2 * 5);
    restart(&mut lab, "data");
    let _bot = lab.spawn("a", &["station", "--bot"]);

    lab.await_status("/sessions/0/state", "complete");
    await_alert(&lab, "journal_damaged");
    assert_has(&status(&lab)["sessions"][0]["notes"].to_string(), "events are lost");
    let mut read = words(&lab, 1);
    read.dedup();
    assert_eq!((read.len(), flagged(&lab, "Word"), flagged(&lab, "repeated")), (7, 7, 0));
    let said = run(&lab, "export s --simulated --format linger --out again").stderr;
    assert_has(&said, "subject 1 lacks events");
    assert_has(&run(&lab, "verify").stdout, "incomplete: subject 1 of s lacks events");
    eventually("the journal is put away", || (!journal.exists()).then_some(()));
}
