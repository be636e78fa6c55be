//! `dwell pause`, `resume`, `abort`, `exclude`, `note` and `write-off`: acting on one session.

use anyhow::{Context, Result, bail};
use dwell_experiment::{Side, Subject};
use dwell_proto::{BoothState, Client, Control, Pool, SessionState, SessionSummary, Status};

use crate::home;
use crate::start::wait_for_all;

/// A session, by its subject or by its booth.
#[derive(clap::Args)]
pub(crate) struct Which {
    /// The session's study
    #[arg(requires = "subject", required_unless_present = "booth")]
    study: Option<String>,
    /// Its subject number
    #[arg(allow_negative_numbers = true)]
    subject: Option<Subject>,
    #[command(flatten)]
    scope: Scope,
}

#[derive(clap::Args)]
struct Scope {
    /// Its booth, instead of the study and subject; with them, where `resume` is to move it
    #[arg(long, value_name = "NAME")]
    booth: Option<String>,
    /// The pilot with that number
    #[arg(long, conflicts_with = "simulated")]
    pilot: bool,
    /// The bot with that number
    #[arg(long)]
    simulated: bool,
    /// Which of a pair: speaker or listener
    #[arg(long)]
    side: Option<Side>,
}

#[derive(clap::Args)]
pub(crate) struct Resume {
    #[command(flatten)]
    which: Which,
    /// Take the session from its booth even if that is online
    #[arg(long)]
    force: bool,
    /// Return only when the session is over, and fail unless it is complete
    #[arg(long)]
    wait: bool,
}

#[derive(clap::Args)]
pub(crate) struct Exclude {
    #[command(flatten)]
    which: Which,
    /// Why the session is not to be used
    #[arg(long, value_name = "TEXT", required_unless_present = "undo")]
    reason: Option<String>,
    /// Take an exclusion back
    #[arg(long, conflicts_with = "reason")]
    undo: bool,
}

#[derive(clap::Args)]
pub(crate) struct Note {
    /// The study, the subject and the remark; with --booth, only the remark
    #[arg(value_names = ["STUDY", "SUBJECT", "TEXT"], num_args = 1..=3, required = true)]
    #[arg(allow_negative_numbers = true)]
    words: Vec<String>,
    #[command(flatten)]
    scope: Scope,
}

pub(crate) fn resume(Resume { which, force, wait }: Resume) -> Result<()> {
    home::block_on(async {
        let client = Client::new(home::connect()?);
        let (status, booth) = (client.status().await?, which.scope.booth.as_deref());
        let mut resumed = Vec::new();
        for session in to_resume(which.find(&status)?, booth, &status)? {
            let session = client.resume(session.id, booth, force).await?;
            report(&session);
            resumed.push(session);
        }
        if wait { wait_for_all(&client, &resumed).await } else { Ok(()) }
    })
}

/// Of a pair, the sides that need it. Only one can go to a booth that is named.
fn to_resume<'a>(
    found: Vec<&'a SessionSummary>,
    booth: Option<&str>,
    status: &Status,
) -> Result<Vec<&'a SessionSummary>> {
    let is_offline = |name: &str| {
        status.booths.iter().any(|it| it.name == name && it.state == BoothState::Offline)
    };
    let is_stranded = |it: &SessionSummary| {
        it.state == SessionState::Interrupted
            || booth.is_some() && !it.is_settled() && is_offline(&it.booth)
    };
    let tests: [&dyn Fn(&SessionSummary) -> bool; 3] =
        [&|it| Some(&*it.booth) == booth, &is_stranded, &|it| !it.is_settled()];
    let passing =
        tests.iter().map(|test| Vec::from_iter(found.iter().copied().filter(|it| test(it))));
    let chosen =
        passing.into_iter().find(|chosen| !chosen.is_empty()).unwrap_or_else(|| found.clone());
    if chosen.len() > 1 && booth.is_some() {
        bail!("say which of the pair is to move, with --side speaker or --side listener");
    }
    Ok(chosen)
}

pub(crate) fn exclude(Exclude { which, reason, undo: _ }: Exclude) -> Result<()> {
    run(&which, reason.map_or(Control::Include, Control::Exclude))
}

pub(crate) fn note(Note { words, scope }: Note) -> Result<()> {
    let (study, subject, text) = match &words[..] {
        [study, subject, text] => {
            let subject =
                subject.parse().with_context(|| format!("{subject} is no subject number"))?;
            (Some(study.clone()), Some(subject), text)
        }
        [text] => (None, None, text),
        _ => bail!("give STUDY SUBJECT TEXT or --booth NAME TEXT, with the text in quotes"),
    };
    run(&Which { study, subject, scope }, Control::Note(text.clone()))
}

pub(crate) fn run(which: &Which, control: Control) -> Result<()> {
    home::block_on(async {
        let client = Client::new(home::connect()?);
        let status = client.status().await?;
        let found = which.find(&status)?;
        let booth = which.scope.booth.as_ref();
        let mut there = found.iter().filter(|it| booth.is_none_or(|booth| *booth == it.booth));
        // Of a pair, it can only be meant for a side that is waiting for something.
        let owed = there.clone().find(|it| {
            control == Control::WriteOff && (it.awaited_takes > 0 || !it.awaited.is_empty())
        });
        let Some(session) = owed.or_else(|| there.next()) else {
            let (subject, booths) =
                (found[0].subject, Vec::from_iter(found.iter().map(|it| &*it.booth)));
            bail!(
                "subject {subject} is in booth {}, not {}",
                booths.join(" and "),
                booth.map_or("", |it| it)
            );
        };
        let session = client.control(session.id, control).await?;
        if session.side.is_none() {
            report(&session);
        } else {
            let number = |it: &SessionSummary| (it.study.clone(), it.pool, it.subject);
            let all = client.status().await?.sessions;
            all.iter().filter(|it| number(it) == number(&session)).for_each(report);
        }
        Ok(())
    })
}

fn report(session: &SessionSummary) {
    let (SessionSummary { booth, study, .. }, subject) = (session, session.label());
    eprintln!("{booth}: subject {subject} of {study} is {}", session.outcome());
}

impl Which {
    /// One session, or the two of a pair.
    fn find<'a>(&self, status: &'a Status) -> Result<Vec<&'a SessionSummary>> {
        let is_side =
            |it: &&SessionSummary| self.scope.side.is_none_or(|side| it.side == Some(side));
        let mut sessions = status.sessions.iter().filter(is_side);
        match (&self.study, self.subject, &self.scope.booth) {
            (Some(study), Some(subject), _) => {
                let pool = self.scope.pilot.then_some(Pool::Pilot);
                let pool = pool.or(self.scope.simulated.then_some(Pool::Simulated));
                // Sessions come in order of pool, and people are the first.
                let found: Vec<_> = sessions
                    .filter(|it| it.study == *study && it.subject == subject)
                    .filter(|it| pool.is_none_or(|pool| it.pool == pool))
                    .collect();
                match &found[..] {
                    [] => bail!("{study} has no such subject as {subject}; see `dwell status`"),
                    [first, ..]
                        if first.pool == Pool::People
                            || found.iter().all(|it| it.pool == first.pool) =>
                    {
                        Ok(found.iter().copied().filter(|it| it.pool == first.pool).collect())
                    }
                    _ => bail!("a pilot and a bot have that number; add --pilot or --simulated"),
                }
            }
            (_, _, Some(name)) => {
                let booth = status.booths.iter().find(|booth| booth.name == *name);
                let booth = booth.with_context(|| format!("there is no booth called {name}"))?;
                let session = sessions.find(|it| Some(it.id) == booth.session && it.booth == *name);
                Ok(vec![
                    session.with_context(|| {
                        format!("booth {name} has no session; see `dwell status`")
                    })?,
                ])
            }
            _ => bail!("name the session as STUDY SUBJECT, or with --booth"),
        }
    }
}
