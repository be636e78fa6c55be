//! A user's program as a model: a line of parameters in, a line of numbers out.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, SyncSender};
use std::sync::{Mutex, PoisonError};
use std::thread;
use std::time::Duration;

use dwell_stats::fit::{Error, External};

const MAX_LINE_BYTES: u64 = 64 << 20;

/// For requests, and for their answers.
type Line = (Sender<String>, Receiver<String>);

pub(super) struct Program {
    name: String,
    child: Child,
    timeout: Duration,
    /// After a fault there is no telling which request an answer is to, so the fault stays.
    line: Mutex<Result<Line, Error>>,
}

impl Program {
    /// Threads do the writing and the reading, since either may block for ever.
    pub(super) fn start(
        name: &str,
        arguments: &[String],
        opening: String,
        timeout: Duration,
    ) -> Result<Self, Error> {
        let child =
            Command::new(name).args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut child =
            child.map_err(|cause| Error::Model(format!("cannot run {name}: {cause}")))?;
        let (mut input, output) =
            child.stdin.take().zip(child.stdout.take()).expect("both are piped");
        let ((requests, unsent), (answered, answers)) =
            (mpsc::channel::<String>(), mpsc::sync_channel(1));
        thread::spawn(move || {
            std::iter::once(opening).chain(unsent).try_for_each(|it| input.write_all(it.as_bytes()))
        });
        thread::spawn(move || relay(output, &answered));
        Ok(Self {
            name: name.to_owned(),
            child,
            timeout,
            line: Mutex::new(Ok((requests, answers))),
        })
    }

    fn exchange(&self, (requests, answers): &Line, parameters: &[f64]) -> Result<Vec<f64>, String> {
        let words: Vec<_> = parameters.iter().map(|it| format!("{it:?}")).collect();
        _ = requests.send(words.join(" ") + "\n");
        let answer = answers.recv_timeout(self.timeout).map_err(|cause| match cause {
            RecvTimeoutError::Timeout => format!(
                "gave no answer in {} s; it must flush each line, or have a longer --exec-timeout",
                self.timeout.as_secs()
            ),
            RecvTimeoutError::Disconnected => "ended without an answer".into(),
        })?;
        match answer.strip_prefix("ERR:") {
            Some(cause) => Err(format!("failed: {:.500}", cause.trim())),
            None => answer
                .split_whitespace()
                .map(|word| {
                    word.parse()
                        .map_err(|_| format!("answered \"{word:.40}\", which is not a number"))
                })
                .collect(),
        }
    }
}

fn relay(output: ChildStdout, answers: &SyncSender<String>) {
    let mut output = BufReader::new(output);
    loop {
        let mut line = Vec::new();
        let line = match (&mut output).take(MAX_LINE_BYTES).read_until(b'\n', &mut line) {
            Ok(0) | Err(_) => return,
            Ok(length) if length as u64 == MAX_LINE_BYTES => {
                "ERR: a line is longer than 64 MiB".into()
            }
            Ok(_) => String::from_utf8_lossy(&line).trim().to_owned(),
        };
        if !line.is_empty() && !line.starts_with('#') && answers.send(line).is_err() {
            return;
        }
    }
}

impl External for Program {
    fn evaluate(&self, parameters: &[f64]) -> Result<Vec<f64>, Error> {
        let mut line = self.line.lock().unwrap_or_else(PoisonError::into_inner);
        let answer = self.exchange(line.as_ref().map_err(Error::clone)?, parameters);
        answer
            .map_err(|cause| Error::Model(format!("{} {cause}", self.name)))
            .inspect_err(|it| *line = Err(it.clone()))
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}
