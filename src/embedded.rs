//! A whole lab in this process, on loopback, with the same TLS, gRPC, log and journals as any.

pub(crate) mod disk;

use std::path::{Path, PathBuf};
use std::pin::pin;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use dwell_coordinator::{Coordinator, Handle};
use dwell_experiment::memory::Gauge;
use dwell_experiment::results::SessionRecord;
use dwell_experiment::{Side, Study, StudyError, Subject};
use dwell_monitor::{Monitor, Options};
use dwell_proto::v1::StartRequest;
use dwell_proto::v1::start_request::Pair;
use dwell_proto::{
    AlertKind, BoothState, Client, Control, Credentials, Pool, Role, SessionId, SessionState,
    SessionSummary, Status,
};
use dwell_station::{Agent, AgentError, Presenter, Stopper};
use tokio::runtime::Runtime;
use tokio::sync::oneshot;
use tokio::time::timeout;
use tonic::transport::Channel;

use crate::coordinator::hosted_services;
use crate::export::{Clash, Takes};

/// How long a wait goes on before it looks for a fault that would make it endless.
const PATIENCE: Duration = Duration::from_secs(1);

/// Its methods block. Dropping it shuts it down; [`Lab::close`] also reports what went wrong.
pub(crate) struct Lab {
    folder: PathBuf,
    channel: Channel,
    client: Client,
    log: Handle,
    booths: Vec<Booth>,
    server: Option<Server>,
    runtime: Runtime,
}

/// The booths of one subject number.
#[derive(Clone, Copy)]
pub(crate) enum Seats<'a> {
    /// With the side that it runs alone, if the study has pairs.
    One(&'a str, Option<Side>),
    Pair {
        speaker: &'a str,
        listener: &'a str,
    },
}

struct Booth {
    name: String,
    stopper: Stopper,
    thread: thread::JoinHandle<Result<(), AgentError>>,
}

struct Server {
    /// Dropping it stops the server.
    keep_running: oneshot::Sender<()>,
    task: tokio::task::JoinHandle<Result<(), dwell_coordinator::Error>>,
}

/// Refuses a study that leaves no memory for a lab to run it. Call it before any thread or window
/// is made, since those cannot fail gently.
pub(crate) fn check_memory(study: &Study) -> Result<(), StudyError> {
    /// About the address space that the window and the threads reserve.
    const LAB_BYTES: usize = 768 << 20;
    let copy: usize = study.files().map(|(_, bytes)| bytes.len()).sum();
    // They make do with less where they must, so a small study is never refused for them.
    Ok(Gauge::default().allow(copy + LAB_BYTES.min(copy.saturating_mul(3)))?)
}

impl Lab {
    /// Opens or founds the lab in `folder`. Members join afresh each time, so no key of theirs is
    /// ever on disk.
    pub(crate) fn open(folder: &Path) -> Result<Self> {
        let coordinator = Coordinator::open(folder, "127.0.0.1:0", None)?;
        coordinator.reserve_disk(disk::RESERVE);
        let runtime = Runtime::new()?;
        let ticket = runtime.block_on(coordinator.invite_experimenter("this computer"))?;
        let log = coordinator.handle();
        let hosted = runtime.block_on(async { hosted_services(log.clone(), folder) });
        let (keep_running, stopped) = oneshot::channel();
        let task = runtime.spawn(coordinator.serve(hosted, async { stopped.await.unwrap_or(()) }));
        let channel =
            runtime.block_on(async { anyhow::Ok(Credentials::join(&ticket).await?.channel()?) })?;
        Ok(Self {
            folder: folder.to_owned(),
            client: Client::new(channel.clone()),
            channel,
            log,
            booths: Vec::new(),
            server: Some(Server { keep_running, task }),
            runtime,
        })
    }

    /// Runs a station on a thread of its own, and returns once its booth is idle. By then a
    /// session that an earlier run left unfinished in that booth is in the log, as interrupted.
    pub(crate) fn add_booth(
        &mut self,
        name: &str,
        mut presenter: Box<dyn Presenter>,
    ) -> Result<()> {
        let credentials = self.block_on(async {
            let invitation = self.client.invite(Role::Station, name, Duration::from_secs(600));
            anyhow::Ok(Credentials::join(&invitation.await?.ticket.parse()?).await?)
        })?;
        let agent = Agent::open(&self.folder.join("booths").join(name), &credentials)?;
        let stopper = agent.stopper();
        let thread = thread::Builder::new().name(name.to_owned());
        let thread = thread.spawn(move || agent.run(&mut *presenter))?;
        self.booths.push(Booth { name: name.to_owned(), stopper, thread });
        while !self.status()?.booths.iter().any(|b| b.name == name && b.state == BoothState::Idle) {
            ensure!(!self.has_quit(name), "the station in booth {name} has quit");
            self.check_disk()?;
            thread::sleep(Duration::from_millis(5));
        }
        Ok(())
    }

    pub(crate) fn push(&self, study: &Study) -> Result<()> {
        self.block_on(self.client.push(study))?;
        Ok(())
    }

    /// With no `subject`, the lists are balanced; with no `seed`, it is random.
    pub(crate) fn start(
        &self,
        study: &str,
        booth: &str,
        subject: Option<Subject>,
        seed: Option<u32>,
    ) -> Result<SessionSummary> {
        let sessions = self.seat(study, Seats::One(booth, None), subject, seed);
        sessions?.pop().context("no session was started")
    }

    /// Like [`Self::start`], for any study. A pair's speaker comes first.
    pub(crate) fn seat(
        &self,
        study: &str,
        seats: Seats,
        subject: Option<Subject>,
        seed: Option<u32>,
    ) -> Result<Vec<SessionSummary>> {
        let (study, subject) = (study.to_owned(), subject.map(|subject| subject.0));
        let mut request = StartRequest { study, subject, seed, ..StartRequest::default() };
        match seats {
            Seats::One(booth, side) => {
                request.booths.push(booth.to_owned());
                request.set_side(side.into());
            }
            Seats::Pair { speaker, listener } => request
                .pairs
                .push(Pair { speaker: speaker.to_owned(), listener: listener.to_owned() }),
        }
        Ok(self.block_on(self.client.start(request))?)
    }

    /// Carries on with an interrupted session.
    pub(crate) fn resume(&self, session: SessionId, booth: &str) -> Result<SessionSummary> {
        Ok(self.block_on(self.client.resume(session, Some(booth), false))?)
    }

    /// The session once it is complete or interrupted, and its takes are in. It fails rather than
    /// wait for a disk to have room.
    pub(crate) fn wait(&self, session: SessionId) -> Result<SessionSummary> {
        let began = Instant::now();
        let mut was_abandoned = false;
        loop {
            let session = self.glance_or_fail(session)?;
            if session.awaited_takes > 0 {
                let mut alerts = self.status()?.alerts.into_iter();
                if let Some(alert) = alerts
                    .find(|it| it.kind == AlertKind::TakeLost && it.session == Some(session.id))
                {
                    // Nobody else is there to do it.
                    eprintln!("warning: subject {}: {}", session.label(), alert.message);
                    self.block_on(self.client.control(session.id, Control::WriteOff))?;
                }
                thread::sleep(Duration::from_millis(10));
            } else if session.state != SessionState::Running {
                return Ok(session);
            }
            if began.elapsed() > PATIENCE {
                self.check_disk()?;
            }
            ensure!(!was_abandoned, "the station in booth {} has quit", session.booth);
            was_abandoned = self.has_quit(&session.booth);
        }
    }

    /// The session once it has settled, or after a few seconds.
    pub(crate) fn glance(&self, session: SessionId) -> Result<SessionSummary> {
        Ok(self.block_on(self.client.wait(session))?.0)
    }

    /// The same, but it fails sooner if the disk keeps the session from settling.
    fn glance_or_fail(&self, session: SessionId) -> Result<SessionSummary> {
        let mut answer = pin!(self.client.wait(session));
        loop {
            match self.block_on(async { timeout(PATIENCE, &mut answer).await }) {
                Ok(answer) => return Ok(answer?.0),
                Err(_) => self.check_disk()?,
            }
        }
    }

    fn check_disk(&self) -> Result<()> {
        disk::check(&self.folder)
    }

    pub(crate) fn status(&self) -> Result<Status> {
        Ok(self.block_on(self.client.status())?)
    }

    /// Finished or not, in order of subject.
    pub(crate) fn sessions(&self, study: &str, pool: Pool) -> Result<Vec<SessionRecord>> {
        Ok(self.log.sessions(study, pool)?)
    }

    /// Writes the takes of some sessions into their subjects' folders within `folder`.
    pub(crate) fn write_takes(
        &self,
        folder: &Path,
        sessions: &[SessionRecord],
        clash: Clash,
    ) -> Result<()> {
        self.block_on(Takes::of(folder, sessions, clash)?.fetch(&self.client))
    }

    /// An experimenter's channel. Run its calls with [`Self::block_on`].
    pub(crate) fn channel(&self) -> Channel {
        self.channel.clone()
    }

    /// Serves a monitor for as long as the lab is open, and returns its address.
    pub(crate) fn monitor(&self) -> Result<String> {
        let listen = crate::monitor::ANY_PORT.parse()?;
        let options = Options { listen, host: None, tls: None, check: dwell_station::check };
        let monitor = self.block_on(Monitor::bind(self.channel(), options))?;
        let url = monitor.url();
        self.runtime.spawn(monitor.serve());
        Ok(url)
    }

    pub(crate) fn block_on<T>(&self, calls: impl Future<Output = T>) -> T {
        self.runtime.block_on(calls)
    }

    /// Interrupts any session that is running, lets the stations send what they owe, and stops.
    pub(crate) fn close(mut self) -> Result<()> {
        self.shut_down()
    }

    /// Ends the coordinator alone, as a failed write does.
    #[cfg(test)]
    pub(crate) fn stop_coordinator(&mut self) {
        let Server { keep_running, task } = self.server.take().unwrap();
        drop(keep_running);
        self.block_on(task).unwrap().unwrap();
    }

    /// Whether no station is running in a booth, as when it was never added.
    pub(crate) fn has_quit(&self, name: &str) -> bool {
        self.booths.iter().all(|booth| booth.name != name || booth.thread.is_finished())
    }

    fn shut_down(&mut self) -> Result<()> {
        self.booths.iter().for_each(|booth| booth.stopper.stop());
        let join = |Booth { name, thread, .. }| match thread.join() {
            Ok(outcome) => Ok(outcome?),
            Err(_) => Err(anyhow!("the station in booth {name} failed")),
        };
        let stations: Vec<Result<()>> = self.booths.drain(..).map(join).collect();
        if let Some(Server { keep_running, task }) = self.server.take() {
            drop(keep_running);
            self.block_on(task)??;
        }
        stations.into_iter().collect()
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        let _ = self.shut_down();
    }
}

#[cfg(test)]
mod tests {
    use dwell_experiment::event::{Ending, Event, EventKind, Micros};
    use dwell_experiment::results::Listed;
    use dwell_station::{Job, Recorder, Remote, Waiting};

    use super::*;
    use crate::export::{Replace, write_session};

    /// Begins one more of the study's two trials each time, and quits unless that was the last.
    struct Restless;

    impl Presenter for Restless {
        fn is_bot(&self) -> bool {
            false
        }

        fn present(&mut self, job: Job, mut record: Recorder, _: Remote) -> Ending {
            let number = job.begun.map_or(0, |begun| begun.len()) + 1;
            let code = job.plan.trials[number - 1].clone();
            let began = EventKind::TrialBegan { number: Some(number as u32), code };
            for kind in [began, EventKind::Line(format!("trial {number}"))] {
                record(Event { at: Micros(1), kind });
            }
            if number == 2 { Ending::Finished } else { Ending::Quit }
        }

        fn wait(&mut self, _: &Waiting) -> bool {
            true
        }
    }

    #[test]
    fn a_session_resumes_in_another_booth_of_a_reopened_lab() {
        let scratch = tempfile::tempdir().unwrap();
        let (data, results) = (scratch.path().join("lab"), scratch.path().join("Results"));
        let items = &b"# e 1 a\nOne word.\n\n# e 2 a\nTwo words.\n"[..];
        let export = |lab: &Lab| {
            let record = lab.sessions("s", Pool::People).unwrap().remove(0);
            write_session(&results, &Listed::new(&record), Replace::Outgrown).unwrap();
            record
        };

        let mut lab = Lab::open(&data).unwrap();
        lab.add_booth("a", Box::new(Restless)).unwrap();
        lab.push(&Study::new("s", [("items".to_owned(), items)]).unwrap()).unwrap();
        let id = lab.start("s", "a", Some(Subject(7)), Some(3)).unwrap().id;
        assert_eq!(lab.wait(id).unwrap().ending, Some(Ending::Quit));
        let first = export(&lab);
        lab.close().unwrap();

        let mut lab = Lab::open(&data).unwrap();
        lab.add_booth("b", Box::new(Restless)).unwrap();
        lab.resume(id, "b").unwrap();
        assert_eq!(lab.wait(id).unwrap().state, SessionState::Complete);
        let whole = export(&lab);
        assert_eq!((whole.plan.seed, &whole.plan), (3, &first.plan));
        assert_eq!(Vec::from_iter(whole.parts.iter().map(|part| &part.booth)), ["a", "b"]);
        assert_eq!(std::fs::read_to_string(results.join("7.dat")).unwrap(), "trial 1\ntrial 2\n");
    }
}
