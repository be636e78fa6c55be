//! A private X server in which the real binary runs, with a keyboard to press and a screen to see.
//!
//! Nothing here waits for a fixed time. It waits for the screen to show what a participant would
//! wait for, so a loaded machine is only slower.

use std::collections::HashMap;
use std::fs::{self, File};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::thread;

use tempfile::TempDir;
use x11rb::connection::Connection;
use x11rb::protocol::xproto::{
    BUTTON_PRESS_EVENT, BUTTON_RELEASE_EVENT, ConnectionExt as _, ImageFormat, InputFocus,
    KEY_PRESS_EVENT, KEY_RELEASE_EVENT, MOTION_NOTIFY_EVENT,
};
use x11rb::protocol::xtest::ConnectionExt as _;
use x11rb::rust_connection::RustConnection;
use x11rb::{CURRENT_TIME, NONE};

use crate::support::{self, Process, Run, eventually};

const WIDTH: usize = 1280;
const HEIGHT: usize = 720;

/// A physical key, by its X key code. Letters are named as on a US keyboard.
#[derive(Clone, Copy)]
pub(crate) enum Key {
    Escape = 9,
    Digit1 = 10,
    Q = 24,
    R = 27,
    Y = 29,
    Return = 36,
    Control = 37,
    S = 39,
    F = 41,
    G = 42,
    J = 44,
    K = 45,
    X = 53,
    C = 54,
    M = 58,
    Space = 65,
    CapsLock = 66,
    NumLock = 77,
    Keypad1 = 87,
}

/// Fields are dropped in order, so clients end before their server.
pub(crate) struct Desktop {
    dwell: Option<Process>,
    input_method: Option<Process>,
    manager: Option<Process>,
    connection: RustConnection,
    _server: Process,
    display: String,
    scratch: TempDir,
}

impl Desktop {
    /// With a window manager, as on a lab's computer.
    pub(crate) fn new() -> Self {
        let mut desktop = Self::bare();
        let mut openbox = Command::new("openbox");
        openbox.args(["--sm-disable", "--startup", "echo ready"]);
        let log = desktop.scratch.path().join("openbox.log");
        desktop.manager = Some(spawn(desktop.confine(&mut openbox), &log));
        eventually("openbox is ready", || {
            read(&log).lines().find(|line| *line == "ready").map(drop)
        });
        desktop
    }

    /// With no window manager, as on a kiosk.
    pub(crate) fn bare() -> Self {
        let scratch = TempDir::new().expect("a scratch folder");
        let log = scratch.path().join("Xvfb.log");
        let mut xvfb = Command::new("Xvfb");
        xvfb.args(["-displayfd", "1", "-nolisten", "tcp", "-noreset", "-screen", "0"]);
        let server = spawn(xvfb.arg(format!("{WIDTH}x{HEIGHT}x24")), &log);
        let number: u32 = eventually("Xvfb names its display", || {
            read(&log).split_inclusive('\n').find_map(|line| line.strip_suffix('\n')?.parse().ok())
        });
        let display = format!(":{number}");
        let (connection, _) = x11rb::connect(Some(&display)).expect("Xvfb answers");
        let desktop = Self {
            dwell: None,
            input_method: None,
            manager: None,
            connection,
            _server: server,
            display,
            scratch,
        };
        desktop.set_layout("us");
        desktop
    }

    /// Starts a Korean input method, which is on in every text field.
    pub(crate) fn start_hangul(&mut self) {
        let settings = self.scratch.path().join("fcitx5");
        fs::create_dir(&settings).expect("one input method to a desktop");
        let profile = "[Groups/0]\nName=Default\nDefault Layout=us\nDefaultIM=hangul\n\
            [Groups/0/Items/0]\nName=keyboard-us\n[Groups/0/Items/1]\nName=hangul\n\
            [GroupOrder]\n0=Default\n";
        let config = "[Behavior]\nActiveByDefault=True\nShowInputMethodInformation=False\n";
        for (name, text) in [("profile", profile), ("config", config)] {
            fs::write(settings.join(name), text).expect("the scratch folder is writable");
        }
        let mut fcitx = Command::new("fcitx5");
        fcitx.args(["--disable=all", "--enable=keyboard,xcb,xim,hangul"]).env("LC_ALL", "C.UTF-8");
        let log = self.scratch.path().join("fcitx.log");
        self.input_method = Some(spawn(self.confine(&mut fcitx), &log));
        eventually("the input method is ready", || read(&log).find("Loaded addon xim"));
    }

    /// Has a program use this desktop, and none of the user's settings.
    pub(crate) fn confine<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        let scratch = self.scratch.path();
        command.env("XDG_CONFIG_HOME", scratch).env("XDG_CACHE_HOME", scratch);
        for name in ["WAYLAND_SOCKET", "WAYLAND_DISPLAY", "XMODIFIERS", "LINGER_HOME"] {
            command.env_remove(name);
        }
        if self.input_method.is_some() {
            command.env("XMODIFIERS", "@im=fcitx").env("LC_ALL", "C.UTF-8");
        }
        command.env("DISPLAY", &self.display)
    }

    /// Writes a study's files, and returns the command that runs subject 1 on it.
    pub(crate) fn study(&self, files: &[(&str, &str)]) -> Command {
        fs::create_dir(self.folder()).expect("one study to a desktop");
        for (name, content) in files {
            fs::write(self.folder().join(name), content).expect("the scratch folder is writable");
        }
        let mut dwell = self.chooser();
        dwell.arg(self.folder()).args(["-s", "1"]);
        dwell
    }

    /// The command that offers the study in the chooser.
    pub(crate) fn chooser(&self) -> Command {
        let mut dwell = support::dwell(&self.scratch.path().join("home"));
        self.confine(&mut dwell).current_dir(self.scratch.path()).arg("run");
        dwell
    }

    /// Ends the program as a power cut would, and waits for its window to go.
    pub(crate) fn kill(&mut self) {
        self.dwell = None;
        self.see("no window", |screen| screen.inked_rows().is_empty());
    }

    pub(crate) fn start(&mut self, mut dwell: Command) {
        self.dwell = Some(spawn(self.confine(&mut dwell), &self.log()));
    }

    #[allow(dead_code, reason = "only a benchmark asks")]
    pub(crate) fn process_id(&self) -> u32 {
        self.dwell.as_ref().expect("it was started").id()
    }

    /// Waits for the program to end by itself, and to succeed.
    #[track_caller]
    pub(crate) fn finish(&mut self) {
        self.finish_with(0);
    }

    #[track_caller]
    pub(crate) fn finish_with(&mut self, code: i32) {
        assert_eq!(self.dwell.take().expect("it was started").wait().code(), Some(code));
    }

    pub(crate) fn result(&self, name: &str) -> String {
        read(&self.folder().join("Results").join(name))
    }

    /// Waits until a result file holds some text.
    pub(crate) fn await_result(&self, name: &str, text: &str) {
        let path = self.folder().join("Results").join(name);
        eventually(&format!("{name} has {text}"), || fs::read_to_string(&path).ok()?.find(text));
    }

    /// All that the program has printed.
    pub(crate) fn said(&self) -> String {
        read(&self.log())
    }

    /// The rows of subject 1's CSV file, by column name.
    pub(crate) fn rows(&self) -> Vec<HashMap<String, String>> {
        let table = self.result("1.csv");
        let rows = csv::Reader::from_reader(table.as_bytes()).into_deserialize();
        rows.collect::<Result<_, _>>().expect("the table is well formed")
    }

    pub(crate) fn set_layout(&self, layout: &str) {
        self.confine(&mut Command::new("setxkbmap")).arg(layout).succeeds();
    }

    /// The server repeats a key that stays down, as it does for a real keyboard.
    pub(crate) fn hold(&self, key: Key) {
        self.send(&[KEY_PRESS_EVENT], key);
    }

    pub(crate) fn release(&self, key: Key) {
        self.send(&[KEY_RELEASE_EVENT], key);
    }

    pub(crate) fn press(&self, key: Key) {
        self.send(&[KEY_PRESS_EVENT, KEY_RELEASE_EVENT], key);
    }

    /// Presses a key and returns the screen that it brings up.
    #[track_caller]
    pub(crate) fn advance(&self, key: Key) -> Screenshot {
        let before = self.screenshot();
        self.press(key);
        self.see("something else", |screen| *screen != before)
    }

    pub(crate) fn click(&self, x: i16, y: i16) {
        let root = self.connection.setup().roots[0].root;
        for (event, detail) in
            [(MOTION_NOTIFY_EVENT, 0), (BUTTON_PRESS_EVENT, 1), (BUTTON_RELEASE_EVENT, 1)]
        {
            let sent = self.connection.xtest_fake_input(event, detail, CURRENT_TIME, root, x, y, 0);
            sent.expect("Xvfb runs");
        }
        self.connection.flush().expect("Xvfb runs");
    }

    /// Takes the keyboard from the window, and gives it back.
    pub(crate) fn interrupt_focus(&self) {
        let focus = self.connection.get_input_focus().expect("Xvfb runs");
        for window in [NONE, focus.reply().expect("Xvfb answers").focus] {
            let sent = self.connection.set_input_focus(InputFocus::PARENT, window, CURRENT_TIME);
            sent.expect("Xvfb runs").check().expect("the window is still there");
        }
    }

    /// Waits until the screen shows something.
    #[track_caller]
    pub(crate) fn see(&self, what: &str, is_shown: impl Fn(&Screenshot) -> bool) -> Screenshot {
        // One look could catch a frame half copied.
        let is_whole = |screen: &Screenshot| *screen == self.screenshot();
        eventually(&format!("the screen shows {what}"), || {
            Some(self.screenshot()).filter(&is_shown).filter(is_whole)
        })
    }

    pub(crate) fn screenshot(&self) -> Screenshot {
        let root = self.connection.setup().roots[0].root;
        let (width, height) = (WIDTH as u16, HEIGHT as u16);
        let image = self.connection.get_image(ImageFormat::Z_PIXMAP, root, 0, 0, width, height, !0);
        Screenshot(image.expect("Xvfb runs").reply().expect("Xvfb answers").data)
    }

    /// The events go in one write, so a stall here cannot leave a key down to repeat.
    fn send(&self, events: &[u8], key: Key) {
        for &event in events {
            let sent =
                self.connection.xtest_fake_input(event, key as u8, CURRENT_TIME, NONE, 0, 0, 0);
            sent.expect("Xvfb runs");
        }
        self.connection.flush().expect("Xvfb runs");
    }

    pub(crate) fn folder(&self) -> PathBuf {
        self.scratch.path().join("study")
    }

    fn log(&self) -> PathBuf {
        self.scratch.path().join("dwell.log")
    }
}

impl Drop for Desktop {
    /// A failed test shows what the program said.
    fn drop(&mut self) {
        if thread::panicking() {
            eprintln!("dwell said:\n{}", fs::read_to_string(self.log()).unwrap_or_default());
        }
    }
}

fn spawn(command: &mut Command, log: &Path) -> Process {
    let log = || File::options().create(true).append(true).open(log).expect("a log file");
    Process::spawn(command.stdout(log()).stderr(log()))
}

fn read(path: &Path) -> String {
    fs::read_to_string(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

/// Four bytes to a pixel. Whatever differs from the top left corner is ink.
#[derive(PartialEq, Eq)]
pub(crate) struct Screenshot(Vec<u8>);

impl Screenshot {
    /// Red, green and blue.
    pub(crate) fn color(&self, x: usize, y: usize) -> [u8; 3] {
        [2, 1, 0].map(|byte| self.0[4 * (y * WIDTH + x) + byte])
    }

    /// A sentence with every word masked is one thin row of dashes.
    pub(crate) fn shows_dashes(&self) -> bool {
        (1..3).contains(&self.inked_rows().len())
    }

    /// The invitation to press any key, or a question's reminder of its keys, is near the bottom.
    pub(crate) fn shows_prompt(&self) -> bool {
        let rows = self.inked_rows();
        rows.start > HEIGHT / 4 && (HEIGHT - 100..HEIGHT).contains(&rows.end)
    }

    pub(crate) fn has_color(&self, [red, green, blue]: [u8; 3]) -> bool {
        self.0.as_chunks().0.iter().any(|&[b, g, r, _]| r == red && g == green && b == blue)
    }

    /// Where the word on show starts in a masked sentence: its top is above the dashes.
    pub(crate) fn word_column(&self) -> Option<usize> {
        let top = self.0.chunks(4 * WIDTH).nth(self.inked_rows().start)?;
        top.chunks(4).position(|pixel| pixel != &self.0[..4])
    }

    pub(crate) fn inked_rows(&self) -> Range<usize> {
        let blank = self.0[..4].repeat(WIDTH);
        let rows = || self.0.chunks(blank.len());
        let first = rows().position(|row| row != blank);
        first
            .zip(rows().rposition(|row| row != blank))
            .map_or(0..0, |(first, last)| first..last + 1)
    }
}
