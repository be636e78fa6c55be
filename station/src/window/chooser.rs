//! The screen on which an experimenter picks a study and a subject number.

use std::sync::Arc;

use dwell_experiment::Subject;
use dwell_experiment::event::Micros;

use crate::booth::{Booth, Cue, InputKind, Key};
use crate::scene::{Color, Font, Justify, Point, Rect, Scene, Shape, Text};
use crate::{Choice, Offer};

pub(super) const INK: Color = Color([30, 34, 40]);
pub(super) const FAINT: Color = Color([105, 112, 122]);
pub(super) const ACCENT: Color = Color([28, 92, 170]);
pub(super) const WIDTH: f32 = 560.0;
pub(super) const ROW: f32 = 38.0;
/// The most studies shown at once.
const PAGE: usize = 8;

pub(super) fn choose(booth: &mut dyn Booth, offers: &[Offer]) -> Option<Choice> {
    let mut menu = Menu { offers, study: 0, digits: String::new(), is_suggested: true };
    menu.select(0)?;
    loop {
        let (scene, rows) = menu.draw(booth);
        booth.show(scene).ok()?;
        loop {
            let patience = booth.now() + Micros::from_millis(60_000);
            match booth.input(&Cue::Nothing, patience).ok()?.map(|input| input.kind) {
                Some(InputKind::Close) => return None,
                Some(InputKind::Press(key)) if key.is("Escape") => return None,
                Some(InputKind::Press(key)) => match menu.press(&key) {
                    Some(choice) => return Some(choice),
                    None => break,
                },
                Some(InputKind::Button { down: true, at, .. }) => {
                    let clicked = rows.iter().find(|(_, bounds)| bounds.contains(at));
                    clicked.and_then(|(study, _)| menu.select(*study));
                    break;
                }
                _ => {}
            }
        }
    }
}

struct Menu<'a> {
    offers: &'a [Offer],
    study: usize,
    digits: String,
    /// The number has not been touched, so typing replaces it.
    is_suggested: bool,
}

impl Menu<'_> {
    fn select(&mut self, study: usize) -> Option<()> {
        self.digits = self.offers.get(study)?.next.to_string();
        (self.study, self.is_suggested) = (study, true);
        Some(())
    }

    fn offer(&self) -> &Offer {
        &self.offers[self.study]
    }

    /// The subject for whom Return would start or continue a session.
    fn startable(&self) -> Option<Subject> {
        let Offer { taken, unfinished, .. } = self.offer();
        self.digits.parse().ok().filter(|it| !taken.contains(it) || unfinished.contains(it))
    }

    fn press(&mut self, key: &Key) -> Option<Choice> {
        let study = self.study;
        let choice = |subject, testing| Choice { study, subject, testing };
        if let Some(digit) = ('0'..='9').find(|digit| key.is(&digit.to_string())) {
            if std::mem::take(&mut self.is_suggested) {
                self.digits.clear();
            }
            self.digits.extend((self.digits.len() < 9).then_some(digit));
        } else if key.is("BackSpace") {
            self.is_suggested = false;
            self.digits.pop();
        } else if key.is("Up") || key.is("Down") {
            self.select(if key.is("Up") { study.checked_sub(1)? } else { study + 1 });
        } else if key.is("c") {
            return self.offer().unfinished.last().map(|&subject| choice(subject, false));
        } else if key.is("t") {
            return Some(choice(self.digits.parse().unwrap_or(self.offer().next), true));
        } else if key.is("Return") || key.is("KP_Enter") {
            return self.startable().map(|subject| choice(subject, false));
        }
        None
    }

    fn advice(&self) -> String {
        let unfinished = &self.offer().unfinished;
        match (self.startable(), unfinished.last()) {
            (None, _) if self.digits.is_empty() => "Type a subject number.".to_owned(),
            (None, _) => {
                format!("Subject {} has results already. Type another number.", self.digits)
            }
            (Some(it), _) if unfinished.contains(&it) => format!("Return continues subject {it}."),
            (Some(it), None) => format!("Return starts subject {it}."),
            (Some(it), Some(last)) => {
                format!("Return starts subject {it}.\nSubject {last} was interrupted: C continues.")
            }
        }
    }

    /// The screen, and where each study is on it.
    fn draw(&self, booth: &mut dyn Booth) -> (Scene, Vec<(usize, Rect)>) {
        let screen = booth.screen();
        let shown = self.offers.len().min(PAGE);
        let left = ((screen.width as f32 - WIDTH) / 2.0).round();
        let mut y = ((screen.height as f32 - ROW * shown as f32 - 300.0) / 2.0).max(10.0).round();
        let mut scene = Scene { pointer: true, ..Scene::blank(Color::WHITE) };
        let row_at =
            |y| Rect { min: Point { x: left, y }, max: Point { x: left + WIDTH, y: y + ROW } };
        let line = |content: &str, pixels, color, y: f32| {
            label(content, pixels, color, Point { x: left, y })
        };

        scene.shapes.push(line("Choose a study", 28, INK, y));
        y += 60.0;
        let first = self.study.saturating_sub(PAGE / 2).min(self.offers.len() - shown);
        let mut rows = Vec::new();
        for (study, offer) in self.offers.iter().enumerate().skip(first).take(shown) {
            let (rect, is_selected) = (row_at(y), study == self.study);
            let fill = Some(if is_selected { ACCENT } else { Color([243, 245, 248]) });
            scene.shapes.push(Shape::Rectangle { rect, fill, outline: None });
            scene.shapes.push(line(
                &offer.name,
                20,
                if is_selected { Color::WHITE } else { INK },
                y,
            ));
            rows.push((study, rect));
            y += ROW + 2.0;
        }
        let keys = "↑ ↓ study      0–9 subject      T test, recording nothing      Esc quit";
        scene.shapes.extend([
            line(&format!("Subject  {}", self.digits), 28, INK, y + 24.0),
            line(&self.advice(), 20, ACCENT, y + 76.0),
            line(keys, 16, FAINT, y + 160.0),
        ]);
        (scene, rows)
    }
}

/// Text in the row whose corner is at this point.
pub(crate) fn label(
    content: &str,
    pixels: u16,
    color: Color,
    Point { x: left, y }: Point,
) -> Shape {
    let font = Font { bold: pixels > 22, ..Font::plain("helvetica", pixels) };
    let text = Text {
        content: content.to_owned(),
        font,
        wrap: None,
        justify: Justify::Start,
        right_to_left: false,
    };
    Shape::Text {
        text: Arc::new(text),
        only: None,
        at: Point { x: left + 14.0, y: y + 7.0 },
        color,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn choose(keys: &str) -> Option<(usize, i32, bool)> {
        let used = Offer {
            next: Subject(3),
            taken: [1, 2].map(Subject).into(),
            unfinished: [Subject(2)].into(),
            ..Offer::default()
        };
        let offers = [Offer { next: Subject(1), ..Offer::default() }, used];
        let mut menu = Menu { offers: &offers, study: 0, digits: "1".into(), is_suggested: true };
        let choice = keys.split(' ').find_map(|name| menu.press(&Key::named(name)))?;
        Some((choice.study, choice.subject.0, choice.testing))
    }

    #[test]
    fn the_next_number_is_suggested_and_typing_replaces_it() {
        assert_eq!(choose("Up Down Down Return"), Some((1, 3, false)));
        assert_eq!(choose("4 2 7 BackSpace Return"), Some((0, 42, false)));
    }

    #[test]
    fn a_finished_subject_can_only_be_tested_and_an_interrupted_one_continued() {
        assert_eq!(choose("Down 1 Return"), None);
        assert_eq!(choose("Down 1 t"), Some((1, 1, true)));
        assert_eq!(choose("c Down c"), Some((1, 2, false)));
        assert_eq!(choose("Down 2 Return"), Some((1, 2, false)));
    }
}
