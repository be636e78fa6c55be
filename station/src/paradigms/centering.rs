//! Blocks shown one at a time in the middle of the screen, after a cross.

use dwell_experiment::prefs;
use dwell_tcl::{Interp, Result, Value};

use crate::canvas::Anchor;
use crate::helpers::{Block, Label, clear, load_blocks};
use crate::session::{Exposure, Host};

pub(super) struct Centered {
    /// The onset of the cross.
    pub cross: Exposure,
    visible: Option<usize>,
    has_sounds: bool,
}

impl Centered {
    /// Shows the cross, with every block drawn out of sight and ready.
    pub(super) fn open(interp: &mut Interp, code: &Value, blocks: &[Block]) -> Result<Self> {
        clear(interp)?;
        let mut labels = Vec::new();
        if prefs::SHOW_WORDS.get(interp)? {
            for block in blocks {
                labels.push((block.number, Label::new(interp, &block.text, "TextFont")?));
            }
        }
        let reads_leftward = labels.first().is_some_and(|(_, it)| it.metrics(interp).right_to_left);
        let is_rtl = reads_leftward || prefs::RIGHT_TO_LEFT.get(interp)?;
        let shift = prefs::CENTER_LEFT_SHIFT.get(interp)?;
        let at = interp.frame()?.middle.moved(if is_rtl { shift } else { -shift }, 0.0);
        let is_aligned = prefs::CENTER_LEFT_ALIGNED.get(interp)?;
        let anchor =
            if is_aligned { Anchor(f32::from(u8::from(is_rtl)), 0.0) } else { Anchor::NORTH };
        for (number, mut label) in labels {
            label.text.right_to_left |= reads_leftward;
            label.stage(interp, at, anchor, format!("w{number}"))?;
        }
        interp.call("crossHairOn", &[])?;
        Ok(Self { cross: interp.present()?, visible: None, has_sounds: load_blocks(interp, code)? })
    }

    /// Puts this block in the place of the last. The caller presents it.
    pub(super) fn move_to(&mut self, interp: &mut Interp, number: usize) -> Result<()> {
        match self.visible.replace(number) {
            Some(previous) => interp.call("hide", &[format!("w{previous}").into()])?,
            None if prefs::SHOW_WORDS.get(interp)? => interp.call("crossHairOff", &[])?,
            None => ().into(),
        };
        if self.has_sounds {
            interp.call("playWord", &[number.into()])?;
        }
        let color = prefs::TEXT_COLOR.get(interp)?;
        interp.call("show", &[format!("w{number}").into(), color.into()]).map(drop)
    }
}
