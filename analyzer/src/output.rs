//! Where results and messages go. The engine writes to a [`Sink`], and so does the client of the
//! service, which is why both leave the same files behind.

use std::fmt::{Arguments, Display};
use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

use crate::Error;

/// Takes an analysis's results and messages as they are made.
pub(crate) trait Sink {
    /// Takes a whole result: the file called `name`, or with no name, text for standard output.
    fn write(&mut self, name: Option<&str>, bytes: &[u8]) -> Result<(), Error>;

    /// Takes one line for standard error.
    fn say(&mut self, message: &str);

    /// Takes word of how far the work has come, as often as there is any.
    fn progress(&mut self, _: Arguments) {}
}

/// Lets progress through only once work has proved long, and then a few times a second.
pub(crate) struct Pace(Instant);

impl Pace {
    pub(crate) fn new() -> Self {
        Self(Instant::now() + Duration::from_millis(500))
    }

    pub(crate) fn is_due(&mut self) -> bool {
        let (now, due) = (Instant::now(), self.0);
        if now >= due {
            self.0 = now + Duration::from_millis(100);
        }
        now >= due
    }
}

/// The user's own files and terminal.
pub(crate) struct Terminal {
    /// `None` if standard error is no terminal.
    pace: Option<Pace>,
    /// The width of the line of progress that is showing.
    shown: usize,
}

impl Terminal {
    pub(crate) fn new() -> Self {
        Self { pace: io::stderr().is_terminal().then(Pace::new), shown: 0 }
    }

    /// Replaces the line of progress.
    fn show(&mut self, progress: &str) {
        if self.pace.is_some() && (self.shown > 0 || !progress.is_empty()) {
            let progress = format!("{:.70}", progress.replace(char::is_control, " "));
            _ = write!(io::stderr(), "\r{:1$}\r{progress}", "", self.shown);
            self.shown = unicode_width::UnicodeWidthStr::width(&*progress);
        }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.show("");
    }
}

impl Sink for Terminal {
    fn write(&mut self, name: Option<&str>, bytes: &[u8]) -> Result<(), Error> {
        self.show("");
        let written = match name {
            Some(name) => std::fs::write(name, bytes),
            None => io::stdout().write_all(bytes).and_then(|()| io::stdout().flush()),
        };
        written.map_err(|cause| Error::io("write", name.unwrap_or("the output"), cause))
    }

    fn say(&mut self, message: &str) {
        self.show("");
        // A closed standard error is no reason to lose a result.
        _ = writeln!(io::stderr(), "{message}");
    }

    fn progress(&mut self, progress: Arguments) {
        if self.pace.as_mut().is_some_and(Pace::is_due) {
            self.show(&progress.to_string());
        }
    }
}

/// How much is said, as `-v` counts it. Warnings are always said.
#[derive(Clone, Copy)]
pub(crate) enum Detail {
    Progress = 1,
    Files = 2,
    Lines = 3,
}

/// A sink, with the verbosity in force.
pub(crate) struct Output<'a> {
    pub(crate) sink: &'a mut dyn Sink,
    pub(crate) verbosity: u32,
}

impl Output<'_> {
    pub(crate) fn warn(&mut self, message: impl Display) {
        self.sink.say(&format!("warning: {message}"));
    }

    pub(crate) fn tell(&mut self, detail: Detail, message: impl Display) {
        if self.verbosity >= detail as u32 {
            self.sink.say(&message.to_string());
        }
    }
}

/// `1 row` or `2 rows`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
