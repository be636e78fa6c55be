//! Keeping the two booths of a pair at the same trial, whatever happens to either.
//!
//! Each announces the round that it is at, and waits for the other to reach it. One that finds
//! the other already past it, as after a crash, gives the round up.

use std::sync::Arc;
use std::time::Duration;

use dwell_experiment::Side;
use dwell_experiment::event::{EventKind, LinkReport, Micros};
use dwell_tcl::{Interp, Result};

use crate::audio::Device;
use crate::canvas::Figure;
use crate::helpers::{clear, cover};
use crate::partner::{Partner, Standing};
use crate::scene::{Color, Rect};
use crate::session::{Host, Wait};

/// The rounds: the sound check, any practice, the plan's trials by number, and the end.
const SOUND_CHECK: u64 = 1;
const TRIALS: u64 = 1 << 32;
const OVER: u64 = u64::MAX;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Step {
    Ready,
    Speaking,
    Spoken,
}

/// A session's side of a linked pair.
pub(crate) struct Pair {
    partner: Arc<dyn Partner>,
    side: Side,
    own: Standing,
    /// As last logged; `None` before the partner was first seen.
    was_present: Option<bool>,
}

impl Pair {
    pub(crate) fn new(partner: Arc<dyn Partner>, side: Side) -> Self {
        Self { partner, side, own: Standing::default(), was_present: None }
    }

    fn announce(&mut self, round: u64, step: Step) {
        self.own = Standing { round, step: step as u32, ..self.own };
        self.partner.announce(self.own);
    }
}

/// How the partner came to a step.
#[derive(Clone, Copy)]
pub(super) struct Reached {
    /// How long the speaker spoke.
    pub length: Micros,
    /// The link was down at some time during the wait.
    pub was_broken: bool,
}

/// Whether the partner has reached `step` of `round`: `Some(false)` if it never will.
fn verdict(partner: Standing, round: u64, step: Step) -> Option<bool> {
    let is_there = partner.round == round && partner.step >= step as u32;
    if is_there || partner.spoken == round {
        Some(true)
    } else {
        (partner.round > round).then_some(false)
    }
}

fn with_pair<T: Default>(interp: &mut Interp, act: impl FnOnce(&mut Pair) -> T) -> T {
    interp.session().pair.as_mut().map(act).unwrap_or_default()
}

/// Waits, showing `message`, until both are at the running trial. `false` if it must be left out.
pub(super) fn meet(interp: &mut Interp, message: &str) -> Result<bool> {
    if with_pair(interp, |pair| pair.own.round) == 0 {
        check_sound(interp)?;
    }
    let planned = interp.session().log.trial_number().map(|number| TRIALS + u64::from(number));
    let is_passed = with_pair(interp, |pair| {
        let round = planned.unwrap_or(pair.own.round + 1);
        // Looked at first, since a quick partner may finish the round as soon as it is announced.
        let is_passed =
            pair.partner.standing().is_some_and(|it| it.round > round || it.spoken == round);
        pair.announce(round, Step::Ready);
        is_passed
    });
    say(interp, message)?;
    let is_met = !is_passed && await_step(interp, Step::Ready)?.is_some();
    if !is_met {
        let trial = if planned.is_some() { "a trial" } else { "a practice trial" };
        let notice = format!("{trial} was left out, as the partner had passed it");
        interp.call("notifyExperimenter", &[notice.into()])?;
    }
    Ok(is_met)
}

/// Opens the link, for the listener to hear.
pub(super) fn set_speaking(interp: &mut Interp) {
    with_pair(interp, |pair| {
        pair.partner.set_open(true);
        pair.announce(pair.own.round, Step::Speaking);
    });
}

pub(super) fn set_spoken(interp: &mut Interp, length: Micros) {
    with_pair(interp, |pair| {
        pair.partner.set_open(false);
        (pair.own.spoken, pair.own.spoken_for) = (pair.own.round, length);
        pair.announce(pair.own.round, Step::Spoken);
    });
}

pub(super) fn report(interp: &mut Interp) -> LinkReport {
    with_pair(interp, |pair| pair.partner.report())
}

/// Waits for the partner to reach a step of this round. `None` if it has passed the round by.
pub(super) fn await_step(interp: &mut Interp, step: Step) -> Result<Option<Reached>> {
    await_step_while(interp, step, |_| Ok(()))
}

fn await_step_while(
    interp: &mut Interp,
    step: Step,
    mut meanwhile: impl FnMut(&mut Interp) -> Result<()>,
) -> Result<Option<Reached>> {
    let (mut covered, mut was_broken) = (None, false);
    loop {
        let is_present = watch(interp);
        let (round, standing) = with_pair(interp, |pair| (pair.own.round, pair.partner.standing()));
        let verdict = standing.and_then(|standing| verdict(standing, round, step));
        if let Some(canvas) = covered.take_if(|_| is_present != Some(false) || verdict.is_some()) {
            interp.canvas().restore(canvas);
        }
        if let Some(is_reached) = verdict {
            let length = standing.unwrap_or_default().spoken_for;
            return Ok(is_reached.then_some(Reached { length, was_broken }));
        }
        if is_present == Some(false) && covered.is_none() {
            was_broken = true;
            covered = Some(cover(interp, "The other booth is out of reach.\nPlease wait.")?);
        } else if covered.is_none() {
            meanwhile(interp)?;
        }
        interp.wait_a_moment()?;
    }
}

/// Logs the partner's coming and going. `None` until it has first come.
fn watch(interp: &mut Interp) -> Option<bool> {
    let session = interp.session();
    let pair = session.pair.as_mut()?;
    let is_present = pair.partner.is_present();
    if is_present != pair.was_present.unwrap_or(false) {
        pair.was_present = Some(is_present);
        let found = EventKind::PartnerFound { is_relayed: pair.partner.is_relayed() };
        session.log.record(if is_present { found } else { EventKind::PartnerLost });
    }
    pair.was_present
}

fn say(interp: &mut Interp, message: &str) -> Result<()> {
    interp.call("showMessage", &[message.into(), "BigFont".into(), "center".into()]).map(drop)
}

/// Connects the voice, and has the listener confirm that it can be heard.
fn check_sound(interp: &mut Interp) -> Result<()> {
    let session = interp.session();
    let Some(pair) = &mut session.pair else { return Ok(()) };
    pair.announce(SOUND_CHECK, Step::Ready);
    let (partner, side) = (Arc::clone(&pair.partner), pair.side);
    match side {
        Side::Speaker => session.audio(Device::Microphone)?.send_voice(partner.mouth())?,
        Side::Listener => session.audio(Device::Loudspeaker)?.hear_voice(partner.ear())?,
    }
    say(interp, "Waiting for your partner.")?;
    match side {
        Side::Speaker if await_step(interp, Step::Ready)?.is_some() => {
            set_speaking(interp);
            say(interp, "Sound check\n\nPlease keep talking until your partner can hear you.")?;
            let mut next = Micros(0);
            await_step_while(interp, Step::Spoken, |interp| draw_level(interp, &mut next))?;
            partner.set_open(false);
        }
        Side::Listener if await_step(interp, Step::Speaking)?.is_some() => {
            interp.call(
                "command",
                &["Sound check\n\nGo on once you can hear your partner.".into()],
            )?;
            with_pair(interp, |pair| pair.announce(SOUND_CHECK, Step::Spoken));
        }
        _ => {}
    }
    clear(interp)
}

/// A bar for the microphone's level over 60 dB, redrawn when `next` has come.
fn draw_level(interp: &mut Interp, next: &mut Micros) -> Result<()> {
    const TAG: &str = "dwellLevel";
    const WIDTH: f32 = 400.0;
    let now = interp.session().now();
    if now < *next {
        return Ok(());
    }
    *next = now + Micros::from_millis(100);
    let peak = interp.session().audio(Device::Microphone)?.level(now);
    let share = (1.0 + peak.max(1e-6).log10() / 3.0).clamp(0.0, 1.0);
    let whole = Rect::around(interp.frame()?.middle.moved(0.0, 130.0), WIDTH, 16.0);
    let lit = Rect { max: whole.max.moved((share - 1.0) * WIDTH, 0.0), ..whole };
    interp.canvas().remove(|figure| figure.is(TAG));
    interp.canvas().add(Figure::bar(whole, Color([220; 3])).tagged(TAG))?;
    let color = if peak >= 0.99 { Color([200, 0, 0]) } else { Color([0, 130, 0]) };
    interp.canvas().add(Figure::bar(lit, color).tagged(TAG)).map(drop)
}

/// Tells the partner that there are no more trials here, so that it waits for none.
pub(crate) fn leave(interp: &mut Interp) -> Result<()> {
    /// How long a session that was resumed with nothing left to do looks for its partner.
    const PATIENCE: Duration = Duration::from_secs(10);
    let has_met = with_pair(interp, |pair| {
        pair.announce(OVER, Step::Ready);
        Some(pair.own.spoken > 0 || pair.was_present.is_some())
    });
    let start = std::time::Instant::now();
    while has_met == Some(false) && watch(interp).is_none() && start.elapsed() < PATIENCE {
        interp.wait_a_moment()?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_that_was_missed_between_two_looks_still_counts_and_a_round_passed_by_does_not() {
        let at = |round, step: Step, spoken| Standing {
            round,
            step: step as u32,
            spoken,
            ..Standing::default()
        };
        assert_eq!(verdict(at(4, Step::Spoken, 4), 5, Step::Ready), None);
        assert_eq!(verdict(at(5, Step::Speaking, 4), 5, Step::Ready), Some(true));
        assert_eq!(verdict(at(5, Step::Speaking, 4), 5, Step::Spoken), None);
        assert_eq!(verdict(at(6, Step::Ready, 5), 5, Step::Speaking), Some(true));
        assert_eq!(verdict(at(6, Step::Ready, 0), 5, Step::Spoken), Some(false));
        assert_eq!(verdict(at(6, Step::Ready, 5), 5, Step::Ready), Some(true));
        assert_eq!(verdict(at(6, Step::Ready, 4), 5, Step::Ready), Some(false));
    }
}
