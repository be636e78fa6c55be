//! The full-screen window that a participant sees.
//!
//! The main thread runs the event loop and does as little as it can, since a press is stamped
//! there and anything else it does delays the stamp. It draws only when the screen changes.
//! Sessions run on another thread, which also shapes and rasterises their text.

mod booth;
mod chooser;
mod desktop;
mod event_loop;
mod key_names;
mod keyboard;
mod link;
mod painter;
mod role;
mod shapes;
mod surface;
mod waiting;

use std::sync::Arc;
use std::{panic, thread};

use dwell_experiment::event::Ending;
use winit::error::EventLoopError;
use winit::event_loop::EventLoop;

use crate::booth::{Booth, Screen};
use crate::{Choice, Job, Offer, Presenter, Recorder, Remote, SoundDevices, Waiting};
use booth::WindowBooth;
pub(crate) use chooser::label;
use link::Link;

/// Room for scripts that recurse as deeply as they may.
const STACK_BYTES: usize = 64 << 20;

/// Why there is no window.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum WindowError {
    /// The window system cannot be reached.
    #[error("cannot open the display: {0}")]
    Display(String),
    /// The window system answered, but gave no window to draw in.
    #[error("cannot open a window: check that a graphics driver with OpenGL 2 is installed")]
    Graphics,
    /// The system refused a thread.
    #[error("cannot start the session's thread: {0}")]
    Thread(#[source] std::io::Error),
}

impl From<EventLoopError> for WindowError {
    fn from(error: EventLoopError) -> Self {
        // winit starts its messages with a place in its own source.
        let message = error.to_string();
        let cause = message.strip_prefix("os error at ").and_then(|rest| rest.split_once(": "));
        Self::Display(cause.map_or(&*message, |(_, cause)| cause).to_owned())
    }
}

/// Opens the window, runs `work` on another thread once it fills the screen, and closes it when
/// `work` returns or panics. Call this on the main thread, and only once in a process.
pub fn with_window<T: Send>(work: impl FnOnce(Window) -> T + Send) -> Result<T, WindowError> {
    let events = EventLoop::with_user_event().build()?;
    let link = Arc::new(Link::new(events.create_proxy()));
    thread::scope(|scope| {
        let builder = thread::Builder::new().name("session".to_owned()).stack_size(STACK_BYTES);
        let worker = builder.spawn_scoped(scope, || {
            let _closer = link.close_on_drop();
            Window::once_ready(Arc::clone(&link)).map(work)
        });
        let worker = worker.map_err(WindowError::Thread)?;
        let outcome = {
            let _closer = link.close_on_drop();
            event_loop::run(events, &link)
        };
        match worker.join().unwrap_or_else(|payload| panic::resume_unwind(payload)) {
            Some(value) => Ok(value),
            None => Err(outcome.map_or_else(WindowError::from, |()| WindowError::Graphics)),
        }
    })
}

/// The open window, for use on any thread.
pub struct Window {
    link: Arc<Link>,
    /// Draws the screen between sessions.
    lobby: WindowBooth,
    /// What that screen says and the size that it was laid out for, if it is up.
    showing: Option<(Waiting, Screen)>,
    devices: SoundDevices,
}

impl Window {
    /// `None` if the window failed to open.
    fn once_ready(link: Arc<Link>) -> Option<Self> {
        let lobby = WindowBooth::new(Arc::clone(&link));
        let devices = SoundDevices::default();
        link.wait_until_ready().then_some(Self { link, lobby, showing: None, devices })
    }

    /// Has its sessions use these devices rather than the system's own choice.
    #[must_use]
    pub fn with_sound(self, devices: SoundDevices) -> Self {
        Self { devices, ..self }
    }

    /// Times the screen, and asks for a few presses.
    pub fn examine(&self) -> Vec<crate::doctor::Finding> {
        crate::doctor::screen::examine(&mut *self.booth())
    }

    /// A booth that starts with no input waiting.
    pub(crate) fn booth(&self) -> Box<dyn Booth> {
        let booth = WindowBooth::new(Arc::clone(&self.link)).with_sound(self.devices.clone());
        self.link.discard_input();
        Box::new(booth)
    }
}

impl Presenter for Window {
    fn is_bot(&self) -> bool {
        false
    }

    fn present(&mut self, job: Job, recorder: Recorder, remote: Remote) -> Ending {
        self.showing = None;
        let ending = crate::session::run(job, self.booth(), recorder, remote);
        // What a participant pressed was meant for the session, and must not end the station.
        self.link.discard_input();
        ending
    }

    fn choose(&mut self, offers: &[Offer]) -> Option<Choice> {
        self.showing = None;
        chooser::choose(&mut *self.booth(), offers)
    }

    fn choose_side(&mut self) -> Option<dwell_experiment::Side> {
        self.showing = None;
        role::choose(&mut *self.booth())
    }

    fn wait(&mut self, waiting: &Waiting) -> bool {
        let wanted = (waiting.clone(), self.lobby.screen());
        if self.showing.as_ref() != Some(&wanted) {
            let scene = waiting::scene(&mut self.lobby, waiting);
            self.lobby.post(&scene);
            self.showing = Some(wanted);
        }
        !self.link.should_quit()
    }
}
