//! The recorder: control files as studies, and `dwell record` with a real window and microphone.

use std::fs;
use std::path::{Path, PathBuf};

use dwell_experiment::fiat::Table;

use crate::support::{Lab, Run, dwell};

fn example() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/recording/passages.fiat")
}

fn read_log(path: &Path) -> Table {
    Table::read("log", &fs::read(path).unwrap()).unwrap()
}

fn column(log: &Table, name: &str) -> String {
    Vec::from_iter(log.rows.iter().map(|row| row.cells[name].as_str())).join(" ")
}

/// The take of each row, which must be in Aesop's format.
pub(crate) fn takes(log: &Path) -> Vec<Vec<i16>> {
    let rows = read_log(log).rows;
    let takes = rows.iter().map(|row| {
        let path = log.with_file_name(&row.cells["d"]).join(format!("{}.wav", row.cells["f"]));
        let reader = hound::WavReader::open(&path).unwrap_or_else(|it| panic!("{path:?}: {it}"));
        let spec = reader.spec();
        assert_eq!((spec.sample_rate, spec.channels, spec.bits_per_sample), (16_000, 2, 16));
        reader.into_samples().step_by(2).map(Result::unwrap).collect()
    });
    takes.collect()
}

/// From one of a row's times to another, in seconds.
pub(crate) fn interval(log: &Table, row: usize, names: [&str; 2]) -> f64 {
    let [from, to] = names.map(|name| {
        let (_, time) = log.rows[row].cells[name].split_once('T').unwrap();
        time.split(':').fold(0.0, |sum, part| sum * 60.0 + part.parse::<f64>().unwrap())
    });
    (to - from).rem_euclid(86_400.0)
}

#[test]
fn bots_read_the_example_and_each_take_is_as_long_as_its_row_says() {
    let scratch = tempfile::tempdir().unwrap();
    let (home, out) = (scratch.path(), scratch.path().join("out"));
    let said = dwell(home).arg("check").arg(example()).succeeds();
    assert_eq!(said, "passages has no errors and no warnings\n");
    let mut simulate = dwell(home);
    simulate.arg("simulate").arg(example()).args(["--subjects", "2", "--out"]).arg(&out).succeeds();

    let log = read_log(&out.join("2.fiat"));
    assert_eq!(column(&log, "item"), "check i a u ferry market");
    assert_eq!(column(&log, "task"), "level vowels vowels vowels passages passages");
    assert_eq!(log.headers["subjectID"], "passages");
    for (row, take) in takes(&out.join("2.fiat")).iter().enumerate() {
        let seconds = interval(&log, row, ["recordStartTime1", "RecordEndTime1"]);
        assert!((take.len() as f64 / 16_000.0 - seconds).abs() < 0.001, "row {row}");
    }
}

#[test]
fn a_pushed_control_file_takes_its_texts_along_and_is_exported_as_fiat() {
    let lab = Lab::new();
    let _bot = lab.bot("a");
    fs::create_dir(lab.path("texts")).unwrap();
    fs::write(lab.path("texts/owl.txt"), "The owl slept.").unwrap();
    fs::write(lab.path("g.fiat"), "# TTYPE1 = textfile\nowl.txt").unwrap();
    lab.dwell(&["push", "g.fiat"]).fails_saying("g.fiat:2: the text file \"owl.txt\" is neither");
    lab.dwell(&["push", "g.fiat", "-t", "texts"]).succeeds();
    lab.await_status("/booths/0/state", "idle");
    lab.dwell(&["start", "g", "--booth", "a", "--wait"]).succeeds();
    let export = |it| lab.dwell(&["export", "g", "--format", it, "--out", "out", "--simulated"]);
    export("csv").fails_saying("export it with --format fiat");
    export("fiat").succeeds();

    let log = read_log(&lab.path("out/1.fiat"));
    assert_eq!([column(&log, "textfile"), column(&log, "d")], ["owl.txt", "1"]);
    assert!(log.headers["Start"] < log.headers["End"]);
    assert!(takes(&lab.path("out/1.fiat"))[0].iter().any(|&sample| sample > 1000));
}

#[test]
fn record_names_what_is_missing_before_it_opens_a_window() {
    let scratch = tempfile::tempdir().unwrap();
    let record = |args: &[&str]| {
        let mut command = dwell(scratch.path());
        command.current_dir(scratch.path()).arg("record").args(args);
        command
    };
    record(&["g"]).fails_saying("g.fiat: ");
    record(&["g", "--continue"]).fails_saying("has no unfinished session");
    assert!(!scratch.path().join("response").exists());
}

#[cfg(all(feature = "station", target_os = "linux"))]
pub(crate) mod in_a_window {
    use super::*;
    use crate::desktop::{Desktop, Key, Screenshot};
    use crate::pulse::{Pulse, Signal};
    use crate::support::eventually;

    const WORDS: &str = "The old owl slept in the barn until the evening";

    pub(crate) fn offers_next(screen: &Screenshot) -> bool {
        screen.color(950, 655) == [28, 92, 170]
    }

    pub(crate) fn is_recording(screen: &Screenshot) -> bool {
        screen.color(82, 112) == [200, 36, 36]
    }

    /// Goes from the welcome into the first take.
    pub(crate) fn begin(desktop: &Desktop) {
        let welcome = desktop.see("the welcome", offers_next);
        desktop.click(1060, 674);
        desktop.see("the first instruction", |it| offers_next(it) && *it != welcome);
        desktop.press(Key::Space);
        desktop.see("a text", is_recording);
    }

    /// Ends a take with one key, and starts the next with another.
    fn go_on(desktop: &Desktop, verdict: Key, choice: Key) {
        desktop.press(verdict);
        desktop.see("the buttons", offers_next);
        desktop.press(choice);
        desktop.see("a text", is_recording);
    }

    #[test]
    fn speech_is_recorded_and_a_crash_loses_no_kept_take() {
        let (pulse, mut desktop) = (Pulse::new(&["room"]), Desktop::bare());
        let root = pulse.path("root");
        fs::create_dir_all(root.join("stimuli")).unwrap();
        fs::write(root.join("stimuli/g.fiat"), "# TTYPE1 = text\none\ntwo\nthree\nfour\n").unwrap();
        let record = |more: &[&str]| {
            let mut command = pulse.confine(dwell(&pulse.path("home")));
            command.args(["record", "--microphone", "room_in", "g", "-d"]).arg(&root).args(more);
            command
        };

        desktop.start(record(&[]));
        begin(&desktop);
        let speech = pulse.speech(WORDS);
        pulse.play_and_capture(&speech, "room", "room");
        go_on(&desktop, Key::Q, Key::R);
        go_on(&desktop, Key::X, Key::Space);
        go_on(&desktop, Key::S, Key::Space);
        let log = eventually("the skip is in the log and the takes are beside it", || {
            let mut paths =
                fs::read_dir(root.join("response/g")).ok()?.flatten().map(|it| it.path());
            let log = paths.find(|path| path.extension().is_some_and(|it| it == "fiat"))?;
            let has_takes = log.with_extension("").join("000000_1.wav").exists();
            (has_takes && read_log(&log).comments.contains(&"Skipped".to_owned())).then_some(log)
        });
        desktop.kill();
        assert_eq!(column(&read_log(&log), "flag"), "0 1");
        let samples = takes(&log)[0].iter().map(|&it| f32::from(it) / 32_768.0).collect();
        let take = Signal { rate: 16_000, samples };
        let other = pulse.speech("Six zebras queued for fresh green beans");
        let likeness = [speech, other].map(|it| take.likeness(&Signal::read(&it)));
        assert!(likeness[0] > 0.9 && likeness[1] < likeness[0], "{likeness:?}");

        desktop.start(record(&["--continue"]));
        begin(&desktop);
        // The crash may have come before the third text was journalled.
        eventually("the session is complete", || {
            desktop.press(if is_recording(&desktop.screenshot()) { Key::Q } else { Key::Space });
            read_log(&log).headers.contains_key("End").then_some(())
        });
        desktop.finish();
        let stems = column(&read_log(&log), "f");
        assert!(stems.starts_with("000000_0 000000_1 ") && stems.ends_with(" 000003_0"), "{stems}");
        assert_eq!(takes(&log).len(), stems.split(' ').count());
        assert!(!log.with_extension("").join("000001_0.wav").exists());
    }
}
