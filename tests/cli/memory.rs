//! Studies that are large for the memory there is: each works, or is refused by name.
//!
//! Their large files are sparse, so they cost the tests no disk.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;
use std::process::Command;

use crate::support::{Lab, Process, Run, dwell, wrap};

const NO_MEMORY: &str = "this computer or its `ulimit` allows";
/// In KiB, as `ulimit -v` takes it.
const TWO_GB: u32 = 2_000_000;
const ONE_GB: u32 = 1_000_000;

/// The same command, with only so much address space.
fn within(limit: u32, command: &Command) -> Command {
    let mut shell = Command::new("sh");
    shell.args(["-c", r#"ulimit -v "$0" && exec "$@""#, &limit.to_string()]);
    wrap(shell, command)
}

fn check(limit: u32, study: &Path) -> Command {
    within(limit, dwell(study).arg("check").arg(study))
}

/// Writes a study of one item, with a file that begins with `header` and goes on in zeros.
fn study_with(folder: &Path, name: &str, header: &[u8], zeros: u64) {
    fs::create_dir_all(folder).unwrap();
    fs::write(folder.join("items"), "# e 1 a\nWord\n").unwrap();
    let mut file = File::create(folder.join(name)).unwrap();
    file.write_all(header).unwrap();
    file.set_len(header.len() as u64 + zeros).unwrap();
}

#[test]
fn a_study_is_read_with_no_second_copy_and_refused_where_one_does_not_fit() {
    let study = tempfile::tempdir().unwrap();
    study_with(study.path(), "film", b"", 1000 << 20);
    check(TWO_GB, study.path()).succeeds();
    check(ONE_GB, study.path()).fails_saying(NO_MEMORY);
    // A session needs a second copy, and is refused before it looks for a display.
    within(TWO_GB, dwell(study.path()).arg("run").arg(study.path())).fails_saying(NO_MEMORY);
}

#[test]
fn a_coordinator_refuses_a_study_that_it_cannot_hold_and_carries_on() {
    let mut lab = Lab::new();
    lab.enrol("station", "a");
    lab.coordinator = None;
    let args = ["coordinator", "--data", "data", "--listen", &lab.address];
    let mut serve = within(ONE_GB, &lab.dwell_as("coordinator", &args));
    // Each further thread and arena would take address space, on a computer with more cores.
    serve.env("TOKIO_WORKER_THREADS", "2").env("MALLOC_ARENA_MAX", "2");
    lab.coordinator = Some(Process::spawn(&mut serve));
    let _bot = lab.spawn("a", &["station", "--bot"]);
    lab.await_status("/booths/0/state", "idle");
    study_with(&lab.path("large"), "film", b"", 1000 << 20);
    lab.dwell(&["push", "large"]).fails_saying(NO_MEMORY);
    lab.push("small", &[("items", "# e 1 a\nWord\n")]);
    lab.dwell(&["start", "small", "--booth", "a", "--wait"]).succeeds();
}

#[test]
fn more_photographs_than_fit_are_refused_with_the_cure() {
    let study = tempfile::tempdir().unwrap();
    let header = b"P7\nWIDTH 4000\nHEIGHT 3000\nDEPTH 4\nMAXVAL 255\nTUPLTYPE RGB_ALPHA\nENDHDR\n";
    study_with(study.path(), "photo.pam", header, 4000 * 3000 * 4);
    let script = "for {set n 0} {$n < 60} {incr n} {image create photo p$n -file photo.pam}";
    fs::write(study.path().join("introduction"), script).unwrap();
    let said = check(TWO_GB, study.path()).exits(1).stdout;
    assert!(said.contains(NO_MEMORY) && said.contains("scale them"), "{said}");
}

#[test]
fn a_workbook_that_would_unpack_to_more_than_fits_is_refused_unread() {
    let mut workbook = rust_xlsxwriter::Workbook::new();
    let sheet = workbook.add_worksheet();
    sheet.write_row(0, 0, ["experiment", "item", "condition", "sentence"]).unwrap();
    sheet.write_row(1, 0, ["e", "1", "a", "Word"]).unwrap();
    let mut bytes = workbook.save_to_buffer().unwrap();
    let study = tempfile::tempdir().unwrap();
    fs::write(study.path().join("items.xlsx"), &bytes).unwrap();
    check(TWO_GB, study.path()).succeeds();

    // Packing so much would take long, so the archive's directory only says that it has.
    let entry = bytes.windows(4).rposition(|mark| mark == b"PK\x01\x02").unwrap();
    bytes[entry + 24..entry + 28].copy_from_slice(&900_000_000_u32.to_le_bytes());
    fs::write(study.path().join("items.xlsx"), &bytes).unwrap();
    let said = check(TWO_GB, study.path()).exits(1).stdout;
    assert!(said.contains("items.xlsx") && said.contains(NO_MEMORY), "{said}");
}
