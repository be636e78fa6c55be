//! The program in a booth: sessions, paradigms, the window, bots and the journal.

mod agent;
mod append_file;
mod audio;
mod booth;
mod bot;
mod canvas;
mod check;
mod clock;
pub mod doctor;
mod helpers;
mod job;
mod journal;
mod mirror;
mod paradigms;
mod partner;
mod recorder;
mod scene;
mod session;
mod storage;
mod text;
mod tk;
#[cfg(feature = "window")]
mod window;

pub use agent::{Agent, AgentError, Stopper};
#[cfg(feature = "devices")]
pub use audio::{SoundDeviceError, SoundDevices};
pub use bot::{Bot, BotProfile, Effect, Pace};
pub use check::{check, check_for_screen};
pub use job::{Choice, Job, Mode, Offer, Presenter, Recorder, Remote, Waiting};
pub use partner::PeerRoute;
#[cfg(feature = "window")]
pub use window::{Window, WindowError, with_window};

#[cfg(test)]
mod tests;
