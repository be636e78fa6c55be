//! The tutorial, the doctor, and the files that install Dwell.

use std::fs;
use std::net::UdpSocket;
use std::path::Path;
use std::process::Command;

use crate::support::{Lab, Run, dwell};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const BINARY: &str = env!("CARGO_BIN_EXE_dwell");

#[cfg(unix)]
#[test]
fn the_tutorials_commands_run() {
    let (scratch, page) = (tempfile::tempdir().unwrap(), include_str!("../../docs/first-study.md"));
    let commands: String =
        page.split("```").filter_map(|block| block.strip_prefix("sh\n")).collect();
    let script = format!("dwell() {{ \"$0\" \"$@\"; }}\n{commands}dwell run clauses --batch");
    let printed = Command::new("sh")
        .args(["-ec", &script, BINARY])
        .env("DWELL_HOME", scratch.path())
        .current_dir(&scratch)
        .succeeds();
    assert!(
        ["Power to find 40", "min F′", "verb_length"].iter().all(|it| printed.contains(it)),
        "{printed}"
    );
    assert!(scratch.path().join("report.html").exists());
    let row = page
        .lines()
        .find(|line| line.starts_with("| clauses"))
        .unwrap()
        .trim_matches(['|', ' '])
        .replace(" | ", ",");
    assert!(fs::read_to_string(scratch.path().join("clauses/items.csv")).unwrap().contains(&row));
}

#[test]
fn each_link_in_the_manual_leads_somewhere() {
    let pages =
        fs::read_dir(Path::new(ROOT).join("docs")).unwrap().map(|entry| entry.unwrap().path());
    for page in pages
        .chain([Path::new(ROOT).join("README.md")])
        .filter(|it| it.extension().is_some_and(|it| it == "md"))
    {
        for link in fs::read_to_string(&page)
            .unwrap()
            .split("](")
            .skip(1)
            .map(|it| it.split_once(')').unwrap().0)
        {
            if link.starts_with("https:") {
                continue;
            }
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let slug = |line: &str| {
                line.trim_start_matches(['#', ' '])
                    .to_lowercase()
                    .replace(['\'', ','], "")
                    .replace(' ', "-")
            };
            let has_anchor = || {
                fs::read_to_string(&target)
                    .unwrap()
                    .lines()
                    .any(|it| it.starts_with('#') && slug(it) == anchor)
            };
            assert!(
                target.exists() && (anchor.is_empty() || has_anchor()),
                "{}: {link}",
                page.display()
            );
        }
    }
}

#[cfg(target_os = "linux")]
#[test]
fn systemd_finds_no_fault_in_the_units() {
    let scratch = tempfile::tempdir().unwrap();
    let mut verify = Command::new("systemd-analyze");
    verify.args(["verify", "--man=no"]);
    for entry in fs::read_dir(Path::new(ROOT).join("deploy/systemd")).unwrap().flatten() {
        let copy = scratch.path().join(entry.file_name());
        fs::write(
            &copy,
            fs::read_to_string(entry.path()).unwrap().replace("/usr/bin/dwell", BINARY),
        )
        .unwrap();
        verify.arg(copy);
    }
    // An unknown setting is only remarked on.
    let remarks = verify.exits(0).stderr;
    assert!(!remarks.contains("dwell-"), "{remarks}");
}

#[test]
fn there_are_man_pages_and_completions_for_the_commands() {
    let scratch = tempfile::tempdir().unwrap();
    dwell(scratch.path()).arg("man-pages").arg(scratch.path()).succeeds();
    assert!(
        fs::read_to_string(scratch.path().join("dwell-coordinator.1"))
            .unwrap()
            .contains("advertise")
    );
    assert!(dwell(scratch.path()).args(["completions", "bash"]).succeeds().contains("--peer-port"));
}

#[cfg(all(feature = "station", target_os = "linux"))]
#[test]
fn the_doctor_tries_a_real_booth_and_says_how_to_mend_it() {
    use crate::desktop::{Desktop, Key};
    use crate::support::eventually;

    let (mut lab, desktop, pulse) = (Lab::new(), Desktop::new(), crate::pulse::Pulse::new(&["s"]));
    lab.enrol("station", "a");
    let doctor = || pulse.confine(lab.dwell_as("a", &["doctor"]));
    let mut on_the_desktop = doctor();
    desktop.confine(&mut on_the_desktop);
    let examining = std::thread::spawn(move || on_the_desktop.succeeds());
    eventually("the doctor is done", || {
        desktop.press(Key::Space);
        examining.is_finished().then_some(())
    });
    let printed = examining.join().unwrap();
    for words in [
        "it knows a, and answers in",
        "1280x720",
        "presses reached the screen",
        "only silence",
        "To mend: unmute it",
        "a beep was played",
    ] {
        assert!(printed.contains(words), "{words}: {printed}");
    }

    let mut without_a_display = doctor();
    lab.coordinator = None;
    let printed = without_a_display.exits(1).stdout;
    assert!(
        printed.contains("FAULT    Coordinator") && printed.contains("FAULT    Display"),
        "{printed}"
    );
}

#[test]
fn two_doctors_measure_the_path_between_their_booths() {
    let scratch = tempfile::tempdir().unwrap();
    let ports = [0, 1]
        .map(|_| UdpSocket::bind("127.0.0.1:0").unwrap())
        .map(|it| it.local_addr().unwrap().port());
    let doctors = [0, 1].map(|side| {
        let mut doctor = dwell(scratch.path());
        doctor.args([
            "doctor",
            "--peer",
            &format!("127.0.0.1:{}", ports[side]),
            "--peer-port",
            &ports[1 - side].to_string(),
        ]);
        std::thread::spawn(move || doctor.succeeds())
    });
    doctors
        .into_iter()
        .for_each(|doctor| assert!(doctor.join().unwrap().contains("answers within")));
}
