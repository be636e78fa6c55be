//! A study's preflight: bots play every item, and everything that goes wrong is reported.

mod design;
mod digest;
mod inspector;
mod spelling;

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;

use dwell_experiment::event::EventKind;
use dwell_experiment::fiat::Control;
use dwell_experiment::script::{self, Loaded};
use dwell_experiment::{Diagnostic, Diagnostics, Plan, Severity, Side, Study, Subject};
use dwell_tcl::{Interp, Result};

use crate::audio::{Device, TakeFolder};
use crate::booth::Screen;
use crate::bot::{BotBooth, BotProfile};
use crate::job::{Job, Remote};
use crate::session::{self, Host, Session};
use crate::text::Typesetter;

pub(crate) use inspector::Inspector;

/// Subjects 1 to n meet every condition of an item that has n. Past this, some go unplayed.
const MAX_SUBJECTS: usize = 64;

/// Every error and warning about a study, for a screen of 1280 by 720 pixels.
pub fn check(study: &Study) -> Diagnostics {
    check_for_screen(study, BotBooth::SCREEN.width, BotBooth::SCREEN.height)
}

/// Every error and warning about a study, for a screen of this many pixels.
pub fn check_for_screen(study: &Study, width: u32, height: u32) -> Diagnostics {
    let screen = Screen { width, height, ..BotBooth::SCREEN };
    if let Some(control) = Control::of(study) {
        return digest::fold(crate::recorder::check(&control, &screen));
    }
    let rehearsal = Rehearsal::new(screen);
    let mut findings = Diagnostics::default();
    findings.extend(study.lab_defaults());
    let mut misspelt: Option<Vec<Diagnostic>> = None;
    let mut take = |(mut interp, is_complete): (Interp, bool)| {
        // A variable is unused only if no subject's session reads it.
        let unread = spelling::misspelt(&interp);
        misspelt.get_or_insert_with(|| unread.clone()).retain(|it| unread.contains(it));
        findings.extend(std::mem::take(&mut Loaded::of(&mut interp).findings));
        findings.extend(Inspector::findings(&mut interp));
        is_complete
    };

    let job =
        |subject| Job::new(study.clone(), Subject(subject), Plan { seed: 1, trials: Vec::new() });
    let (mut subjects, mut sides) = (1, vec![None]);
    // Reviewing the design runs users' hooks out of turn, so it gets a session of its own. That
    // one is resumed, since the introduction may have a branch for those who come back.
    let mut is_complete =
        take(rehearsal.play(Job { begun: Some(BTreeSet::new()), ..job(1) }, |interp| {
            subjects = design::review(interp)?.min(MAX_SUBJECTS) as i32;
            sides.extend(Loaded::of(interp).is_paired().then_some(Some(Side::Listener)));
            Ok(())
        }));
    for job in (1..=subjects).flat_map(|n| sides.iter().map(move |&side| Job { side, ..job(n) })) {
        // What halted one rehearsal, such as an endless loop, would be as slow in every other.
        is_complete = is_complete && take(rehearsal.play(job, |_| Ok(())));
    }
    findings.extend(misspelt.into_iter().flatten());
    digest::fold(findings)
}

/// Checks a person's own trials against this booth's fonts and screen, which may not be those
/// of the computer that checked the study. A missing glyph stops the session before it starts,
/// and so does a missing sound device, or a disk with no room for takes. The devices that the
/// trials need are opened here.
pub(crate) fn preflight(interp: &mut Interp, job: &Job) -> Result<()> {
    let rehearsal = Rehearsal::new(interp.session().booth().screen());
    let (mut rehearsed, _) =
        rehearsal.play(Job { partner: None, takes: None, ..job.clone() }, |_| Ok(()));
    let findings = Inspector::findings(&mut rehearsed);
    if let Some(error) = findings.iter().find(|it| it.severity == Severity::Error) {
        return Err(error.clone().into());
    }
    for warning in findings.iter().take(20) {
        interp.session().log.record(EventKind::Notice(warning.to_string()));
    }
    let mut devices = std::mem::take(&mut rehearsed.session().sounds.used);
    // The rehearsal had no partner to hear.
    devices.extend(
        job.partner
            .as_ref()
            .filter(|_| job.side == Some(Side::Listener))
            .map(|_| Device::Loudspeaker),
    );
    if devices.contains(&Device::Microphone) || job.partner.is_some() {
        job.takes.iter().try_for_each(TakeFolder::check_room)?;
    }
    devices.into_iter().try_for_each(|device| interp.session().audio(device).map(drop))
}

/// Sessions that nobody sees and nothing records.
struct Rehearsal {
    screen: Screen,
    typesetter: Rc<RefCell<Typesetter>>,
}

impl Rehearsal {
    fn new(screen: Screen) -> Self {
        Self { screen, typesetter: Rc::new(RefCell::new(Typesetter::new())) }
    }

    /// Plays a session as far as it will go, calling `loaded` once the items are in. Also says
    /// whether it was spared a halt.
    fn play(&self, job: Job, loaded: impl FnOnce(&mut Interp) -> Result<()>) -> (Interp, bool) {
        let booth = BotBooth::new(&BotProfile::default(), &job)
            .with_layout(self.screen.clone(), Rc::clone(&self.typesetter));
        let mut interp = session::prepare(&job, Box::new(booth), Box::new(drop), Remote::default());
        interp.session().inspector = Some(Inspector::default());

        let halt = stages(&mut interp, job, loaded).err();
        let halt = halt.filter(|_| interp.session().ending.is_none());
        let is_complete = halt.is_none();
        if let Some(halt) = halt {
            let is_bots_fault = halt.message() == Session::BOT_IS_STUCK;
            let mut finding = Diagnostic::from(halt);
            finding.severity = if is_bots_fault { Severity::Warning } else { Severity::Error };
            Loaded::of(&mut interp).findings.push(finding);
        }
        (interp, is_complete)
    }
}

/// Runs each stage even if the one before had an error.
fn stages(
    interp: &mut Interp,
    mut job: Job,
    loaded: impl FnOnce(&mut Interp) -> Result<()>,
) -> Result<()> {
    session::load(interp, &job)?;
    let outcome = loaded(interp);
    script::report(interp, outcome)?;
    let outcome = session::begin(interp, &job).and_then(|planned| {
        // With no plan given, it plays the one that it made.
        if job.plan.trials.is_empty() && job.begun.is_none() {
            job.plan.trials = planned;
            interp.set_global("ExpItems", session::codes(&job.plan.trials))?;
        }
        Inspector::review_fonts(interp)
    });
    script::report(interp, outcome)?;
    let outcome = session::introduce(interp, &job);
    script::report(interp, outcome)?;
    let earlier = std::mem::take(&mut Loaded::of(interp).findings);
    let outcome = [session::run_trials, session::conclude].into_iter().try_for_each(|stage| {
        let outcome = stage(interp);
        script::report(interp, outcome)
    });
    // What the rest of the introduction would have set up may be all that is wrong.
    let gravest =
        if interp.session().has_left_introduction { Severity::Warning } else { Severity::Error };
    let findings = &mut Loaded::of(interp).findings;
    for mut finding in std::mem::replace(findings, earlier) {
        finding.severity = finding.severity.min(gravest);
        findings.push(finding);
    }
    outcome
}
