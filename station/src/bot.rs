//! A simulated participant. It goes through the same paradigms and journal as a person.

mod booth;
mod reader;

use dwell_experiment::event::Ending;

use crate::job::{Job, Presenter, Recorder, Remote, Waiting};
use crate::session;

pub(crate) use booth::BotBooth;

/// Runs sessions with no display, on a virtual clock.
#[derive(Clone, Debug, Default)]
pub struct Bot {
    profile: BotProfile,
}

/// How a bot behaves.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct BotProfile {
    /// With the subject number and the plan's seed, it decides everything that the bot does.
    pub seed: u64,
    /// Whether its time is real.
    pub pace: Pace,
    /// Where it reads more slowly than word length explains.
    pub effects: Vec<Effect>,
    /// Whether it makes no wrong choice, which in the maze would cut a sentence short.
    pub is_careful: bool,
}

/// How fast a bot's time passes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pace {
    /// As fast as the machine allows. The times recorded are a person's all the same.
    #[default]
    Fast,
    /// In real time.
    Human,
}

/// Time added to the blocks with one tag in one condition.
#[derive(Clone, Debug)]
pub struct Effect {
    /// The condition's name.
    pub condition: String,
    /// The blocks' tag.
    pub tag: String,
    /// How much longer they take.
    pub millis: f64,
}

impl Bot {
    /// A bot that behaves as the profile says.
    pub fn new(profile: BotProfile) -> Self {
        Self { profile }
    }
}

impl Presenter for Bot {
    fn is_bot(&self) -> bool {
        true
    }

    fn keeps_real_time(&self) -> bool {
        self.profile.pace == Pace::Human
    }

    fn present(&mut self, job: Job, recorder: Recorder, remote: Remote) -> Ending {
        let booth = BotBooth::new(&self.profile, &job);
        session::run(job, Box::new(booth), recorder, remote)
    }

    fn wait(&mut self, _: &Waiting) -> bool {
        true
    }
}
