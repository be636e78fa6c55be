//! Takes over the desktop: the whole screen, the keyboard, and no screen saver.

use winit::event_loop::ActiveEventLoop;
use winit::window::Window;

/// Holds off the screen saver until it is dropped.
pub(super) struct Desktop {
    _hold: Option<platform::Hold>,
}

impl Desktop {
    /// Call this once the window is visible.
    pub(super) fn claim(event_loop: &ActiveEventLoop, window: &Window) -> Self {
        window.focus_window();
        let claimed = platform::claim(event_loop, window);
        let warn = |error: &_| tracing::warn!("the screen saver may interrupt a session: {error}");
        Self { _hold: claimed.inspect_err(warn).ok() }
    }
}

#[cfg(any(windows, target_os = "macos"))]
mod platform {
    pub(super) use keepawake::KeepAwake as Hold;

    use super::{ActiveEventLoop, Window};

    pub(super) fn claim(_: &ActiveEventLoop, _: &Window) -> keepawake::Result<Hold> {
        let mut request = keepawake::Builder::default();
        request
            .display(true)
            .idle(true)
            .app_name("Dwell")
            .reason("An experiment is on the screen")
            .create()
    }
}

#[cfg(all(unix, not(target_os = "macos")))]
mod platform {
    use std::error::Error;
    use std::sync::mpsc::{self, RecvTimeoutError, Sender};
    use std::thread;
    use std::time::Duration;

    use winit::platform::x11::ActiveEventLoopExtX11;
    use x11rb::connection::Connection;
    use x11rb::protocol::xproto::{ConnectionExt, EventMask, InputFocus, ScreenSaver};

    use super::{ActiveEventLoop, Window};

    /// Shorter than any screen saver's delay that a settings panel offers.
    const NUDGE_INTERVAL: Duration = Duration::from_secs(20);

    /// Dropping it ends the thread that nudges the X server.
    pub(super) type Hold = Sender<()>;

    pub(super) fn claim(
        event_loop: &ActiveEventLoop,
        window: &Window,
    ) -> Result<Hold, Box<dyn Error>> {
        if !event_loop.is_x11() {
            // eframe swaps without waiting for the refresh there.
            eprintln!(
                "warning: under Wayland, onsets may be stamped a frame early; use X11 for timed studies"
            );
            return Err("under Wayland, turn it off in the desktop's settings".into());
        }
        let (server, screen) = x11rb::connect(None)?;
        let root = server.setup().roots[screen].root;

        // Full screen and focus are requests to a window manager, and a kiosk may have none.
        let listeners = server.get_window_attributes(root)?.reply()?.all_event_masks;
        if !listeners.contains(EventMask::SUBSTRUCTURE_REDIRECT) {
            if let Some(monitor) = window.current_monitor() {
                window.set_outer_position(monitor.position());
                let _ = window.request_inner_size(monitor.size());
            }
            let id = u32::try_from(u64::from(window.id()))?;
            server.set_input_focus(InputFocus::PARENT, id, x11rb::CURRENT_TIME)?.check()?;
        }

        let (hold, released) = mpsc::channel();
        thread::Builder::new().name("screen saver".to_owned()).spawn(move || {
            while server
                .force_screen_saver(ScreenSaver::RESET)
                .is_ok_and(|sent| sent.check().is_ok())
                && released.recv_timeout(NUDGE_INTERVAL) == Err(RecvTimeoutError::Timeout)
            {
            }
        })?;
        Ok(hold)
    }
}
