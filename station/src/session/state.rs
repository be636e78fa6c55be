//! What a session keeps beside its Tcl variables, and how helpers reach it.

use std::cell::{RefCell, RefMut};
use std::collections::VecDeque;
use std::rc::Rc;

use dwell_experiment::event::{Ending, Flags, Micros, Stage};
use dwell_experiment::prefs::{self, Pref};
use dwell_tcl::{Error, Interp, Result};

use super::input::{Exposure, Reaction};
use super::log::Log;
use super::sound::Sounds;
use crate::booth::{Booth, Closed, Input};
use crate::canvas::Canvas;
use crate::check::Inspector;
use crate::job::{Job, Mode, Recorder, Remote};
use crate::paradigms::Pair;
use crate::scene::{Color, Point, Rect, Shape};
use crate::storage::Storage;
use crate::tk::{self, Tk};

pub(crate) struct Session {
    /// Shared with the log and the interpreter's clock, which both tell the time by it.
    booth: Rc<RefCell<Box<dyn Booth>>>,
    pub log: Log,
    pub remote: Remote,
    pub storage: Storage,
    pub mode: Mode,
    pub canvas: Canvas,
    pub tk: Tk,
    pub sounds: Sounds,
    /// `None` unless another booth is linked to this one.
    pub pair: Option<Pair>,
    /// Watches every screen while a study is being checked.
    pub inspector: Option<Inspector>,
    /// Why the interpreter is being halted.
    pub ending: Option<Ending>,
    /// Of the scene now on the screen.
    pub onset: Micros,
    /// The latest press that a helper waited for.
    pub reaction: Option<Reaction>,
    /// The code under which the sentence in the block arrays was last presented.
    pub presented: Option<String>,
    /// Taken from the booth while a script slept, and not yet handled.
    pub(super) queued: VecDeque<Input>,
    pub(super) has_focus: bool,
    is_patch_white: bool,
    /// How often a bot has had to wait since it last met a new item.
    pub waits: u32,
    /// A bot gave up on the introduction, so the rest of that script never ran.
    pub has_left_introduction: bool,
}

impl Session {
    pub(super) fn new(
        job: &Job,
        booth: Box<dyn Booth>,
        recorder: Recorder,
        remote: Remote,
    ) -> Self {
        let booth = Rc::new(RefCell::new(booth));
        Self {
            log: Log::new(job, Rc::clone(&booth), recorder),
            booth,
            storage: Storage::new(job, &remote),
            remote,
            mode: job.mode,
            canvas: Canvas::default(),
            tk: Tk::default(),
            sounds: Sounds::new(job.takes.clone()),
            pair: job.partner.clone().zip(job.side).map(|(partner, side)| Pair::new(partner, side)),
            inspector: None,
            ending: None,
            onset: Micros(0),
            reaction: None,
            presented: None,
            queued: VecDeque::new(),
            has_focus: true,
            is_patch_white: false,
            waits: 0,
            has_left_introduction: false,
        }
    }

    pub(crate) fn booth(&self) -> RefMut<'_, Box<dyn Booth>> {
        self.booth.borrow_mut()
    }

    pub(crate) fn now(&self) -> Micros {
        self.booth().now()
    }

    pub(crate) fn is_bot(&self) -> bool {
        self.booth().is_bot()
    }

    /// The error that unwinds every script and ends the session in this way.
    pub(crate) fn end(&mut self, ending: Ending) -> Error {
        self.ending.get_or_insert(ending);
        Error::halt("the session has ended")
    }

    pub(super) fn lose_booth(&mut self, Closed(cause): Closed) -> Error {
        self.end(Ending::Failed(cause))
    }

    /// How a session ends whose scripts stopped with `error`.
    pub(super) fn ending_after(&mut self, error: &Error) -> Ending {
        match self.ending.take() {
            // A paradigm may run the goodbye itself, and leave through `exit`.
            Some(Ending::Quit) if self.log.stage() == Stage::Trials && self.log.is_done() => {
                Ending::Finished
            }
            Some(ending) => ending,
            None if self.remote.is_stopped() => Ending::Stopped,
            None => Ending::Failed(error.to_string()),
        }
    }
}

/// The canvas's size and landmarks. As in Linger, it overhangs the screen on every side.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Frame {
    pub width: f32,
    pub height: f32,
    /// Where the screen's top left corner is on the canvas.
    pub pad: Point,
    pub margin: f32,
    /// The middle of the screen, raised by `UpShift`.
    pub middle: Point,
}

impl Frame {
    /// Where the base of a prompt goes.
    pub(crate) fn foot(&self) -> Point {
        Point { x: self.middle.x, y: self.height - self.pad.y - 40.0 }
    }

    /// The width between the margins.
    pub(crate) fn measure(&self) -> u32 {
        (self.width - 2.0 * self.margin).max(1.0) as u32
    }
}

/// The session, as helpers see it from the interpreter that calls them.
pub(crate) trait Host {
    fn session(&mut self) -> &mut Session;

    fn canvas(&mut self) -> &mut Canvas {
        &mut self.session().canvas
    }

    fn frame(&mut self) -> Result<Frame>;

    fn color(&self, pref: &Pref<String>) -> Result<Color>;

    /// Puts the canvas on the screen, if it has changed.
    fn present(&mut self) -> Result<Exposure>;

    /// Presents a screen that should have been up by `due`, and flags it if it is a frame late.
    fn present_by(&mut self, due: Micros) -> Result<Exposure> {
        let mut exposure = self.present()?;
        let frame = self.session().booth().screen().frame;
        exposure.flags |= Flags::LATE_FRAME.when(exposure.onset > due + frame);
        Ok(exposure)
    }
}

impl Host for Interp {
    fn session(&mut self) -> &mut Session {
        self.host().expect("a session's helpers run only in its interpreter")
    }

    fn frame(&mut self) -> Result<Frame> {
        let screen = self.session().booth().screen();
        let pad = Point { x: prefs::PAD_X.get(self)?, y: prefs::PAD_Y.get(self)? };
        let width = screen.width as f32 + 2.0 * pad.x;
        let height = screen.height as f32 + 2.0 * pad.y;
        let middle = Point { x: width / 2.0, y: height / 2.0 - prefs::UP_SHIFT.get(self)? };
        Ok(Frame { width, height, pad, margin: prefs::RIGHT_SHIFT.get(self)?, middle })
    }

    fn color(&self, pref: &Pref<String>) -> Result<Color> {
        let name = pref.get(self)?;
        tk::color(&name)
            .map_err(|_| pref.fault(self, &format!("is \"{name}\", which is no colour")))
    }

    fn present(&mut self) -> Result<Exposure> {
        if self.canvas().is_changed() {
            let (pad, background) = (self.frame()?.pad, self.color(&prefs::BG_COLOR)?);
            let mut scene = self.canvas().take_scene(pad, background);
            scene.shapes.extend(photodiode_patch(self)?);
            Inspector::look(self, &scene);
            let session = self.session();
            let shown = session.booth().show(scene);
            session.onset = shown.map_err(|closed| session.lose_booth(closed))?;
        }
        let session = self.session();
        Ok(Exposure { onset: session.onset, flags: Flags::FOCUS_LOST.when(!session.has_focus) })
    }
}

/// The patch for the next screen, which is the opposite of the last.
fn photodiode_patch(interp: &mut Interp) -> Result<Option<Shape>> {
    let size = prefs::PHOTODIODE_SIZE.get(interp)?;
    if size <= 0.0 {
        return Ok(None);
    }
    let (corner, session) = (prefs::PHOTODIODE_CORNER.get(interp)?, interp.session());
    let screen = session.booth().screen();
    let start = |is_far, length: u32| if is_far { length as f32 - size } else { 0.0 };
    let min =
        Point { x: start(corner.is_right, screen.width), y: start(corner.is_low, screen.height) };
    session.is_patch_white ^= true;
    let fill = Some(if session.is_patch_white { Color::WHITE } else { Color::BLACK });
    Ok(Some(Shape::Rectangle {
        rect: Rect { min, max: min.moved(size, size) },
        fill,
        outline: None,
    }))
}
