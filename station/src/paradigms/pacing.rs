//! When the next block is due: just after a press, or on a beat.

use dwell_experiment::event::{Flags, Micros, Response, ResponseKind};
use dwell_experiment::{TrialCode, prefs};
use dwell_tcl::{Interp, Result};

use crate::booth::{Cue, Input};
use crate::helpers::{Block, clear};
use crate::session::{Exposure, Host, Reaction, Wait};

/// Presents the screen that answers a press. It is due at the next refresh.
pub(super) fn present_after(interp: &mut Interp, press: &Reaction) -> Result<Exposure> {
    let frame = interp.session().booth().screen().frame;
    interp.present_by(press.at + frame)
}

/// Shows the cross for `PreDelay`. The caller presents what replaces it.
pub(super) fn fixate(interp: &mut Interp) -> Result<()> {
    interp.call("crossHairOn", &[])?;
    let mut cross = interp.present()?;
    let end = cross.onset + prefs::PRE_DELAY.get(interp)?;
    interp.idle(&mut cross, end)?;
    interp.call("crossHairOff", &[]).map(drop)
}

/// Shows blocks at absolute deadlines, so that one late frame does not delay the rest.
pub(super) struct Metronome {
    trial: Option<TrialCode>,
    shown: Exposure,
    /// The block on the screen, which is logged when its end is known.
    block: Option<Block>,
    due: Micros,
    is_skipped: bool,
}

impl Metronome {
    /// The first beat comes `lead_in` after the onset of the screen now shown.
    pub(super) fn new(shown: Exposure, lead_in: Micros, trial: Option<TrialCode>) -> Self {
        Self { trial, shown, block: None, due: shown.onset + lead_in, is_skipped: false }
    }

    /// At the next beat, shows `block` by calling `draw`. `false` if the sentence was skipped.
    pub(super) fn beat(
        &mut self,
        interp: &mut Interp,
        block: Block,
        draw: impl FnOnce(&mut Interp) -> Result<()>,
    ) -> Result<bool> {
        if self.wait(interp)? {
            draw(interp)?;
            self.replace(interp, Some(block))?;
            self.due = self.due + prefs::AUTO_PACED_DELAY.get(interp)?;
        }
        Ok(!self.is_skipped)
    }

    /// Gives the last block its time, and clears the screen.
    pub(super) fn finish(mut self, interp: &mut Interp) -> Result<()> {
        if !self.is_skipped {
            self.wait(interp)?;
        }
        clear(interp)?;
        self.replace(interp, None)
    }

    fn wait(&mut self, interp: &mut Interp) -> Result<bool> {
        // Drawing starts half a frame early, so the swap falls on the refresh nearest the beat.
        let early = Micros(interp.session().booth().screen().frame.0 / 2);
        let skip = prefs::SKIP_KEY.get(interp)?;
        let is_skip = |input: &Input| input.pressed().filter(|key| key.is(&skip)).map(drop);
        let press =
            interp.until(&mut self.shown, &Cue::Nothing, Some(self.due - early), is_skip)?;
        self.is_skipped = press.is_some();
        Ok(!self.is_skipped)
    }

    fn replace(&mut self, interp: &mut Interp, block: Option<Block>) -> Result<()> {
        let next = interp.present_by(self.due)?;
        let Exposure { onset, flags } = std::mem::replace(&mut self.shown, next);
        let Some(last) = std::mem::replace(&mut self.block, block) else { return Ok(()) };
        let flags = flags | Flags::SKIPPED.when(self.is_skipped);
        let times = Reaction { onset, at: next.onset, flags }.response();
        last.log(interp, self.trial.as_ref(), Response { kind: ResponseKind::Timed, ..times })
    }
}
