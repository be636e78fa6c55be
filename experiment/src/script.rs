//! A study inside a Tcl interpreter: its preferences, its items and the helpers that order them.
//!
//! The coordinator needs no more than this to make a plan. A station adds the helpers that draw
//! and wait. Helpers call one another by name, so a user's `proc` of that name wins.

mod catalog;
mod files;
mod screens;
mod selection;
mod utilities;

use std::collections::HashMap;
use std::rc::Rc;

use dwell_tcl::{Error, Interp, Result, Value};

use crate::items::{Cells, Item, Line};
use crate::study::LAB_DEFAULTS;
use crate::{Diagnostic, Diagnostics, Encoding, Severity, Study, Subject, TrialCode, prefs};

pub use catalog::raise;
pub use files::source;
pub use selection::check_constraints;

/// A helper written in Rust. Its arguments do not include its name.
pub type Helper = fn(&mut Interp, &[Value]) -> Result<Value>;

/// The commands that only a station has. They do nothing while a plan is made, so that
/// preferences can mention, rename and wrap them.
pub const BOOTH_COMMANDS: &str = "
    instruct command keyedMessage timedMessage showMessage clearWindow crossHairOn crossHairOff
    presentItem parseSentence loadContinueItems standardExperiment
    selfPacedReading selfPacedReadingItem selfPacedPresentSentence
    centerSelfPacedReading centerSelfPacedReadingItem centerSelfPacedPresentSentence
    autoPacedReading autoPacedReadingItem autoPacedPresentSentence
    centerAutoPacedReading centerAutoPacedReadingItem centerAutoPacedPresentSentence
    stopMakingSenseReading stopMakingSenseReadingItem stopMakingSenseReadingPresentSentence
    stopMakingSense stopMakingSenseItem blockReading blockReadingItem blockPresentText
    cumulativeReading cumulativeReadingItem cumulativePresentSentence maze mazeItem mazePresentSentence
    acceptabilityRating acceptabilityRatingItem acceptabilityPresentSentence
    speededAcceptability speededAcceptabilityItem speededPresentSentence
    lexicalDecision lexicalDecisionItem lexicalDecisionPresentWord
    askQuestions chooseQuestions presentQuestion presentMultiChoice presentFillInBlank
    orderMultiAnswers getRating giveFeedback percentCorrect getData
    drawWord maskWord showWord hideWord showWindow hideWindow show hide delete fontWidth
    buildMainWindow startDelay waitOnDelay waitForKey preventRepeat timeElapsed
    listenAndAnswer listenAndAnswerItem listenPresentSound
    auditoryPrimeLexicalDecision auditoryPrimeLexicalDecisionItem auditoryPrimePresentSound
    speakAndListen speakAndListenItem salItem salSpeakerItem salListenerItem
    loadSound playSound afterSound deleteSound deleteSounds loadWordAudio playWord deleteWordAudio
    startRecording stopRecording saveSound initSilence playSilence deleteSilence
    notifyExperimenter closeResults safeExit exit
    . .c after bell bind destroy focus font image raise tk tkwait update vwait winfo wm";

/// What the helpers know of the study, beside the Tcl variables.
pub struct Loaded {
    study: Study,
    /// In order of definition, practice included.
    items: Vec<Item>,
    by_code: HashMap<String, usize>,
    /// The lines that `parseItem` is being given, with their places.
    pending: Option<Vec<Line>>,
    /// The further columns of the row that those lines came from.
    pending_cells: Cells,
    encoding: Encoding,
    is_paired: bool,
    /// Everything worth telling the study's author so far.
    pub findings: Diagnostics,
}

impl Loaded {
    /// The state of an interpreter made by [`interp`].
    pub fn of(interp: &mut Interp) -> &mut Self {
        interp.host().expect("study helpers run only in a study's interpreter")
    }

    /// The study's files.
    pub fn study(&self) -> &Study {
        &self.study
    }

    /// Every item defined so far.
    pub fn items(&self) -> &[Item] {
        &self.items
    }

    /// The item with the code `experiment:item:condition`.
    pub fn item(&self, code: &str) -> Option<&Item> {
        self.by_code.get(code).map(|&index| &self.items[index])
    }

    /// The names in a code. Scripts may log under codes that name no item.
    pub fn code(&self, code: &str) -> Result<TrialCode> {
        let known = self.item(code).map(|item| item.code.clone());
        known.or_else(|| TrialCode::parse(code)).ok_or_else(|| {
            Error::new(format!("\"{code}\" is not a trial code like experiment:item:condition"))
        })
    }

    /// Whether the preferences called `speakAndListenInit`.
    pub fn is_paired(&self) -> bool {
        self.is_paired
    }

    /// The encoding for the study's results.
    pub fn encoding(&self) -> Encoding {
        self.encoding
    }
}

/// An interpreter with every preference at its stock value, and nothing else.
pub(crate) fn stock_interp() -> Interp {
    let mut interp = Interp::new();
    for row in prefs::TABLE {
        preset(&mut interp, row.name, row.stock);
    }
    interp
}

/// Sets a global before any script has run, when nothing can be in the way.
fn preset(interp: &mut Interp, name: &str, value: impl Into<Value>) {
    interp.set_global(name, value).expect("a fresh interpreter has no array of this name");
}

/// An interpreter ready to [`load`] the study for a subject. No user's script has run in it yet.
pub fn interp(study: &Study, subject: Subject, seed: u32) -> Interp {
    let mut interp = stock_interp();
    interp.srand(seed.into());
    interp.set_files(Rc::new(files::StudyFiles(study.clone())));
    interp.set_host(Loaded {
        study: study.clone(),
        items: Vec::new(),
        by_code: HashMap::new(),
        pending: None,
        pending_cells: Cells::new(),
        encoding: Encoding::UTF8,
        is_paired: false,
        findings: Diagnostics::default(),
    });

    preset(&mut interp, "Subject", i64::from(subject.0));
    preset(&mut interp, "Exp", study.name());
    preset(&mut interp, "Version", "2.94");
    preset(&mut interp, "HOME", ".");
    preset(&mut interp, "ClockRes", 1000_i64);
    for name in ["Testing", "Batch", "Continuing", "NumQuestions", "CorrectQuestions", "Abort"] {
        preset(&mut interp, name, false);
    }
    for name in "Items PracticeItems Fillers ActiveItems ExpItems ResultFile SALRole".split(' ') {
        preset(&mut interp, name, ());
    }

    for name in BOOTH_COMMANDS.split_whitespace() {
        // Preferences do arithmetic on the size of the screen.
        let is_size = matches!(name, "winfo" | "font" | "fontWidth");
        interp.define(name, move |_, _| Ok(if is_size { 1000_i64.into() } else { ().into() }));
    }
    let helpers = [catalog::HELPERS, files::HELPERS, selection::HELPERS, utilities::HELPERS];
    for &(name, helper) in helpers.concat().iter() {
        interp.define(name, helper);
    }
    interp
}

/// Runs the lab's defaults and the preferences, then loads the items.
///
/// It goes as far as it can, and what went wrong is among [`Loaded::findings`]. Only a script
/// that halts the interpreter makes it fail.
pub fn load(interp: &mut Interp) -> Result<()> {
    let study = Loaded::of(interp).study.clone();
    if let Some((_, defaults)) = study.file(LAB_DEFAULTS) {
        let outcome = interp.eval_file("linger.tcl", &String::from_utf8_lossy(defaults));
        report(interp, outcome)?;
    }
    let outcome = files::source_preferences(interp);
    report(interp, outcome)?;
    for row in prefs::TABLE {
        if let Err(error) = (row.validate)(interp) {
            // Linger minds a bad value only when it comes to use it, and so does a session.
            let finding = Diagnostic::new(Severity::Warning, error.message()).at(error.location());
            Loaded::of(interp).findings.push(finding);
        }
    }
    let outcome =
        prefs::ITEM_FILE.get(interp).and_then(|file| interp.call("loadItems", &[file.into()]));
    report(interp, outcome)
}

/// Turns a script's error into a finding, so that the work can go on. A halt passes through.
pub fn report<T>(interp: &mut Interp, outcome: Result<T>) -> Result<()> {
    match outcome {
        Err(halt) if halt.is_halt() => return Err(halt),
        Err(error) => Loaded::of(interp).findings.push(error.into()),
        Ok(_) => {}
    }
    interp.refill();
    Ok(())
}

/// Selects and orders the subject's trials, leaving them in `ExpItems` too.
pub fn order(interp: &mut Interp) -> Result<Vec<TrialCode>> {
    let subject = interp.global("Subject").unwrap_or_default();
    interp.call("chooseItems", &[subject])?;
    let random = prefs::RANDOM_ORDER.get(interp)?;
    interp.call(if random { "randOrderItems" } else { "straightOrderItems" }, &[])?;
    let codes = global_list(interp, "ExpItems")?;
    codes.iter().map(|code| Loaded::of(interp).code(code)).collect()
}

/// The elements of a global list; none if it is unset.
pub fn global_list(interp: &Interp, name: &str) -> Result<Vec<String>> {
    strings(&interp.global(name).unwrap_or_default())
}

/// The elements of a list.
pub fn strings(list: &Value) -> Result<Vec<String>> {
    Ok(list.as_list()?.iter().map(Value::to_string).collect())
}

/// A helper's arguments, if it was given as many as `usage` shows.
pub fn arguments<'a, const N: usize>(args: &'a [Value], usage: &str) -> Result<&'a [Value; N]> {
    args.try_into().map_err(|_| Error::usage(usage))
}

/// Notes something at the command now running.
pub fn warn(interp: &mut Interp, message: impl Into<String>) {
    let finding = Diagnostic::new(Severity::Warning, message).at(&interp.location());
    Loaded::of(interp).findings.push(finding);
}
