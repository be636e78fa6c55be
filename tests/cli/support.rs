//! Real `dwell` processes in scratch folders, on loopback.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Output, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

/// Only a broken test waits this long.
const DEADLINE: Duration = Duration::from_secs(120);

/// The binary, with `home` as its `DWELL_HOME` and no display.
pub(crate) fn dwell(home: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_dwell"));
    command.env("DWELL_HOME", home).stdin(Stdio::null());
    for name in ["DISPLAY", "WAYLAND_DISPLAY", "DWELL_COORDINATOR"] {
        command.env_remove(name);
    }
    command
}

/// Has a program such as `nice` run a command, with that command's folder and environment.
#[allow(dead_code, reason = "only some tests on Linux ask")]
pub(crate) fn wrap(mut outer: Command, inner: &Command) -> Command {
    outer.arg(inner.get_program()).args(inner.get_args()).stdin(Stdio::null());
    if let Some(folder) = inner.get_current_dir() {
        outer.current_dir(folder);
    }
    for (name, value) in inner.get_envs() {
        match value {
            Some(value) => outer.env(name, value),
            None => outer.env_remove(name),
        };
    }
    outer
}

/// The folder that `DWELL_REFERENCE` names.
pub(crate) fn reference() -> PathBuf {
    let folder = std::env::var_os("DWELL_REFERENCE").expect("DWELL_REFERENCE is not set");
    fs::canonicalize(folder).expect("DWELL_REFERENCE names no folder")
}

/// Asks until there is an answer.
#[track_caller]
pub(crate) fn eventually<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(answer) = probe() {
            return answer;
        }
        assert!(start.elapsed() < DEADLINE, "gave up waiting until {what}");
        thread::sleep(Duration::from_millis(25));
    }
}

/// What a command printed.
pub(crate) struct Printed {
    pub stdout: String,
    pub stderr: String,
}

/// Runs a command to its end and checks how it exited.
pub(crate) trait Run {
    #[track_caller]
    fn exits(&mut self, code: i32) -> Printed;

    /// Returns its standard output.
    #[track_caller]
    fn succeeds(&mut self) -> String {
        self.exits(0).stdout
    }

    #[track_caller]
    fn fails_saying(&mut self, words: &str) {
        let stderr = self.exits(1).stderr;
        assert!(stderr.contains(words), "expected {words:?} in:\n{stderr}");
    }
}

impl Run for Command {
    fn exits(&mut self, code: i32) -> Printed {
        let Output { status, stdout, stderr } = self.output().expect("the command starts");
        let [stdout, stderr] = [stdout, stderr].map(|b| String::from_utf8_lossy(&b).into_owned());
        assert_eq!(status.code(), Some(code), "{self:?} printed:\n{stdout}{stderr}");
        Printed { stdout, stderr }
    }
}

/// A process in the background. Dropping it kills it outright.
pub(crate) struct Process(Child);

impl Process {
    pub(crate) fn spawn(command: &mut Command) -> Self {
        Self(command.spawn().expect("the command starts"))
    }

    pub(crate) fn id(&self) -> u32 {
        self.0.id()
    }

    pub(crate) fn wait(&mut self) -> ExitStatus {
        eventually("a process ends", || self.0.try_wait().expect("the process is ours"))
    }

    /// Sends SIGTERM and waits.
    #[cfg(unix)]
    pub(crate) fn terminate(&mut self) -> ExitStatus {
        self.signal("TERM");
        self.wait()
    }

    #[cfg(unix)]
    pub(crate) fn signal(&self, name: &str) {
        Command::new("sh").args(["-c", &format!("kill -{name} {}", self.0.id())]).succeeds();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// A coordinator, with an experimenter who has joined. Each member's home is named after it.
pub(crate) struct Lab {
    pub coordinator: Option<Process>,
    pub address: String,
    scratch: TempDir,
}

impl Lab {
    pub(crate) fn new() -> Self {
        let scratch = tempfile::tempdir().expect("a scratch folder");
        let mut lab = Self { coordinator: None, address: "127.0.0.1:0".to_owned(), scratch };
        lab.start_coordinator();
        let path = lab.path("data/first.ticket");
        let ticket = eventually("the first ticket is saved", || fs::read_to_string(&path).ok());
        lab.address = ticket.trim().split_once('@').expect("a ticket has an address").1.to_owned();
        lab.dwell(&["join", &ticket]).succeeds();
        lab
    }

    /// Starts it again, at the same address, once `coordinator` has been taken.
    pub(crate) fn start_coordinator(&mut self) {
        let args = ["coordinator", "--data", "data", "--listen", &self.address];
        self.coordinator = Some(self.spawn("coordinator", &args));
    }

    /// A path in the scratch folder, where every command runs.
    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.scratch.path().join(name)
    }

    pub(crate) fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    /// A command of the experimenter's.
    pub(crate) fn dwell(&self, args: &[&str]) -> Command {
        self.dwell_as("experimenter", args)
    }

    pub(crate) fn dwell_as(&self, member: &str, args: &[&str]) -> Command {
        let mut command = dwell(&self.path(member));
        command.current_dir(self.scratch.path()).args(args);
        command
    }

    /// Runs a command in the background, adding what it prints to `MEMBER.log`.
    pub(crate) fn spawn(&self, member: &str, args: &[&str]) -> Process {
        let path = self.path(&format!("{member}.log"));
        let log = || File::options().create(true).append(true).open(&path).expect("a log file");
        Process::spawn(self.dwell_as(member, args).stdout(log()).stderr(log()))
    }

    pub(crate) fn enrol(&self, role: &str, name: &str) {
        let ticket = self.dwell(&["invite", role, name]).succeeds();
        self.dwell_as(name, &["join", &ticket]).succeeds();
    }

    /// Enrols a booth and launches a bot there, without waiting for it to connect.
    pub(crate) fn bot(&self, name: &str) -> Process {
        self.enrol("station", name);
        self.spawn(name, &["station", "--bot"])
    }

    /// Writes a study of these files and pushes it.
    pub(crate) fn push(&self, study: &str, files: &[(&str, &str)]) {
        fs::create_dir_all(self.path(study)).expect("a study's folder");
        for (name, text) in files {
            fs::write(self.path(study).join(name), text).expect("a study's file");
        }
        self.dwell(&["push", study]).succeeds();
    }

    /// Waits until the value at a JSON pointer into `status --json` is `expected`.
    #[track_caller]
    pub(crate) fn await_status(&self, pointer: &str, expected: &str) {
        eventually(&format!("{pointer} is {expected}"), || {
            let output = self.dwell(&["status", "--json"]).output().ok()?;
            let status: Value = serde_json::from_slice(&output.stdout).ok()?;
            (status.pointer(pointer)? == expected).then_some(())
        });
    }
}

impl Drop for Lab {
    /// A failed test shows what the background processes said.
    fn drop(&mut self) {
        let entries = fs::read_dir(self.scratch.path()).into_iter().flatten().flatten();
        for path in entries.map(|entry| entry.path()).filter(|_| thread::panicking()) {
            if path.extension().is_some_and(|extension| extension == "log") {
                eprintln!("{}:\n{}", path.display(), fs::read_to_string(&path).unwrap_or_default());
            }
        }
    }
}
