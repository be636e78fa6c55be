//! Looks at every screen of a rehearsal for what a participant could not read.

use std::collections::HashSet;
use std::sync::Arc;

use dwell_experiment::script::Loaded;
use dwell_experiment::{Diagnostic, Diagnostics, Severity};
use dwell_tcl::{Interp, Result};

use crate::scene::{Point, Scene, Shape, Text};
use crate::session::Host;
use crate::tk;

#[derive(Default)]
pub(crate) struct Inspector {
    /// The texts of the last scene, with their places, which need no second look.
    seen: HashSet<(Arc<Text>, i32, i32)>,
    findings: Diagnostics,
}

impl Inspector {
    pub(super) fn findings(interp: &mut Interp) -> Diagnostics {
        interp.session().inspector.take().unwrap_or_default().findings
    }

    /// Does nothing unless the session is a rehearsal.
    pub(crate) fn look(interp: &mut Interp, scene: &Scene) {
        let Some(mut inspector) = interp.session().inspector.take() else { return };
        let earlier = std::mem::take(&mut inspector.seen);
        for shape in &scene.shapes {
            let Shape::Text { text, at, .. } = shape else { continue };
            let key = (Arc::clone(text), at.x as i32, at.y as i32);
            if !earlier.contains(&key) && !inspector.seen.contains(&key) {
                inspector.review(interp, text, *at);
            }
            inspector.seen.insert(key);
        }
        interp.session().inspector = Some(inspector);
    }

    fn review(&mut self, interp: &mut Interp, text: &Text, at: Point) {
        let metrics = interp.session().booth().measure(text);
        let screen = interp.session().booth().screen();
        let (trial, here) = (interp.session().log.trial(), interp.location());
        let item = trial.and_then(|code| Loaded::of(interp).item(&code.to_string()));
        let excerpt: String =
            text.content.trim().chars().take_while(|&c| c != '\n').take(30).collect();
        // A message that every trial shows belongs to no item.
        let lines = item.iter().flat_map(|item| item.sentence.iter().chain(&item.questions));
        let overlap =
            |line: &str| text.content.split_whitespace().filter(|it| line.contains(it)).count();
        let words = text.content.split_whitespace().count();
        let line = lines
            .rev()
            .max_by_key(|line| overlap(&line.text))
            .filter(|it| overlap(&it.text) * 2 > words);
        let place = line.map_or(here, |line| line.place.clone());
        let subject = match item.filter(|_| line.is_some()) {
            Some(item) => format!("item {}", item.code),
            None => format!("\"{excerpt}…\""),
        };

        for &c in &metrics.missing {
            // A stray control code, or a word processor's bullet in instructions, spoils no data.
            let is_stimulus = line.is_some() && !c.is_control() && c != char::REPLACEMENT_CHARACTER;
            let severity =
                if is_stimulus || c.is_alphabetic() { Severity::Error } else { Severity::Warning };
            let (code, shown) = (u32::from(c), c.escape_debug());
            let message =
                format!("{subject}: no installed font can draw \"{shown}\" (U+{code:04X})");
            self.findings.push(Diagnostic::new(severity, message).at(&place));
        }
        let (width, height) = (screen.width, screen.height);
        let is_inside = |start: f32, length: f32, limit: u32| {
            start >= -1.0 && start + length <= limit as f32 + 1.0
        };
        if !(is_inside(at.x, metrics.width, width) && is_inside(at.y, metrics.height, height)) {
            let message = format!("{subject} runs off a screen of {width}x{height} pixels");
            self.findings.push(Diagnostic::new(Severity::Warning, message).at(&place));
        }
    }

    /// Warns of a question that is asked without words. Does nothing outside a rehearsal.
    pub(crate) fn note_blank_question(interp: &mut Interp, code: &str) {
        let Some(mut inspector) = interp.session().inspector.take() else { return };
        if let Some(item) = Loaded::of(interp).item(code) {
            let message = format!(
                "item {} asks a question with no text; in a spreadsheet, its column must be called question",
                item.code
            );
            inspector.findings.push(Diagnostic::new(Severity::Warning, message).at(&item.place));
        }
        interp.session().inspector = Some(inspector);
    }

    /// Reports each font preference whose family is not installed.
    pub(super) fn review_fonts(interp: &mut Interp) -> Result<()> {
        for pref in tk::FONT_PREFS {
            let font = tk::font(interp, pref.name)?;
            let face = interp.session().booth().face(&font);
            let message =
                format!("the font \"{}\" is not installed; {} stands in", font.family, face.family);
            let finding = Diagnostic::new(Severity::Warning, message).at(&interp.set_at(pref.name));
            if let Some(inspector) =
                interp.session().inspector.as_mut().filter(|_| face.is_substitute)
            {
                inspector.findings.push(finding);
            }
        }
        Ok(())
    }
}
