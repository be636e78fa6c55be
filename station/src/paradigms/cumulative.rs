//! Cumulative self-paced reading: each press reveals a block, and those before it stay.

use super::{Material, Paradigm, self_paced};
use crate::helpers::MovingWindow;

pub(super) const PARADIGM: Paradigm = Paradigm {
    names: &["cumulativeReading"],
    helpers: &[("cumulativePresentSentence", |interp, args| {
        self_paced::read(interp, args, "cumulativePresentSentence code", MovingWindow::extend_to)
    })],
    material: Material::Blocks,
    question_font: Some("TextFont"),
};
