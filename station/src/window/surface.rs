//! The eframe application. egui only paints: it gets no input, and a point is a physical pixel.

use std::cell::RefCell;
use std::sync::Arc;

use dwell_experiment::event::Micros;
use eframe::glow::{self, HasContext};
use eframe::{CreationContext, NativeOptions, egui};
use winit::dpi::{PhysicalPosition, PhysicalSize};
use winit::window::Window;

use super::painter::Frame;
use crate::booth::Screen;

const DEFAULT_MILLIHERTZ: u32 = 60_000;

pub(super) fn options() -> NativeOptions {
    let viewport = egui::ViewportBuilder::default().with_title("Dwell").with_app_id("dwell");
    NativeOptions {
        // An empty icon keeps eframe from decoding and showing its own.
        viewport: viewport.with_fullscreen(true).with_icon(egui::IconData::default()),
        // Dithering would change a stimulus's colours.
        dithering: false,
        ..NativeOptions::default()
    }
}

/// Paints whatever frame is current.
pub(super) struct Canvas<'a>(pub &'a RefCell<Frame>);

impl eframe::App for Canvas<'_> {
    fn raw_input_hook(&mut self, _: &egui::Context, input: &mut egui::RawInput) {
        let root = input.viewports.entry(egui::ViewportId::ROOT).or_default();
        let scale = root.native_pixels_per_point.replace(1.0).unwrap_or(1.0);
        input.screen_rect = input.screen_rect.map(|rect| rect * scale);
    }

    fn clear_color(&self, _: &egui::Visuals) -> [f32; 4] {
        self.0.borrow().background.to_normalized_gamma_f32()
    }

    fn ui(&mut self, ui: &mut egui::Ui, _: &mut eframe::Frame) {
        let painter = egui::Painter::new(ui.ctx().clone(), ui.layer_id(), egui::Rect::EVERYTHING);
        painter.extend(self.0.borrow().shapes.iter().cloned());
    }
}

/// What eframe made.
pub(super) struct Surface {
    pub window: Arc<Window>,
    pub context: egui::Context,
    gl: Arc<glow::Context>,
}

impl Surface {
    pub(super) fn new(created: &CreationContext<'_>) -> Option<Self> {
        let window = Arc::clone(created.winit_window()?);
        window.set_cursor_visible(false);
        Some(Self { window, context: created.egui_ctx.clone(), gl: created.gl.clone()? })
    }

    pub(super) fn screen(&self) -> Screen {
        let PhysicalSize { width, height } = self.window.inner_size();
        let rate =
            self.window.current_monitor().and_then(|monitor| monitor.refresh_rate_millihertz());
        let rate = rate.filter(|&rate| rate > 0).unwrap_or(DEFAULT_MILLIHERTZ);
        Screen {
            width,
            height,
            scale: self.window.scale_factor(),
            frame: Micros(1_000_000_000 / i64::from(rate)),
            timing_source: "window event loop",
        }
    }

    /// A camera notch may keep a strip of the screen from even a full-screen window.
    pub(super) fn fills_screen(&self) -> bool {
        let own = self.window.inner_size();
        let whole = self.window.current_monitor().map(|monitor| monitor.size());
        whole.is_some_and(|whole| own.width >= whole.width && own.height >= whole.height / 20 * 19)
    }

    /// A driver may only queue a swap. This waits until the frame has been rendered.
    #[expect(unsafe_code, reason = "glow marks every OpenGL call as unsafe")]
    pub(super) fn finish(&self) {
        // SAFETY: glFinish takes no arguments, and eframe keeps its only context current on this
        // thread for as long as the event loop runs.
        unsafe { self.gl.finish() }
    }

    /// Makes the pointer and the input method suit a new frame.
    pub(super) fn adapt(&self, old: &Frame, new: &Frame) {
        if old.pointer != new.pointer {
            self.window.set_cursor_visible(new.pointer);
        }
        if old.caret.is_some() != new.caret.is_some() {
            self.window.set_ime_allowed(new.caret.is_some());
            // Under X11 winit does that only after its next event, which must not be a press.
            self.window.set_title("Dwell");
        }
        // Once for each box. Under X11 this waits for the input method, and the keys and commits
        // that arrive meanwhile come out in reverse order.
        let row = |frame: &Frame| frame.caret.map(|caret| caret.min.y);
        if let Some(caret) = new.caret.filter(|_| row(old) != row(new)) {
            let size = PhysicalSize::new(caret.max.x - caret.min.x, caret.max.y - caret.min.y);
            self.window.set_ime_cursor_area(PhysicalPosition::new(caret.min.x, caret.min.y), size);
        }
    }
}
