//! Sorting responses into subjects and trials, and noticing what is odd about them.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashMap};

use dwell_experiment::results::{Row, RowKind};

use crate::dat::DatFiles;
use crate::output::{Detail, Output, counted};
use crate::script::Settings;
use crate::{Error, number};

/// Every response in the order read. The text stays where it is, in the files.
#[derive(Default)]
pub(super) struct Responses<'a> {
    pub(super) subjects: Vec<Subject<'a>>,
    pub(super) trials: Vec<Trial<'a>>,
    pub(super) blocks: Vec<Block<'a>>,
    pub(super) questions: Vec<Question<'a>>,
    subject_named: HashMap<&'a str, usize>,
    trial_named: HashMap<(usize, Names<'a>), usize>,
}

/// Experiment, item and condition.
type Names<'a> = [Cow<'a, str>; 3];

#[derive(Default)]
pub(super) struct Subject<'a> {
    pub(super) name: &'a str,
    files: Vec<&'a str>,
    current_trial: Option<usize>,
    trials_begun: i64,
    /// How often a trial came back after others.
    repeats: usize,
    /// Those of the repeats that were not practice, which a resumed session runs again.
    repeats_in_earnest: usize,
}

/// All of one subject's responses to one version of an item, even if it was run twice.
pub(super) struct Trial<'a> {
    pub(super) subject: usize,
    pub(super) names: Names<'a>,
    /// Its place among the defined conditions, if it has one.
    pub(super) condition: Option<usize>,
    /// Whether regressions leave it out.
    pub(super) ignored: bool,
    /// Where it last came in its subject's sequence, from 1.
    pub(super) position: i64,
    rows: usize,
    asked: u32,
    right: f64,
}

pub(super) struct Block<'a> {
    pub(super) trial: usize,
    /// Counted from 1.
    pub(super) position: i64,
    pub(super) word: &'a str,
    /// In characters.
    pub(super) length: f64,
    pub(super) tag: &'a str,
    pub(super) time: &'a str,
    pub(super) ms: f64,
}

pub(super) struct Question<'a> {
    pub(super) trial: usize,
    pub(super) tag: &'a str,
    pub(super) answer: &'a str,
    pub(super) correct: &'a str,
    pub(super) time: &'a str,
    pub(super) ms: f64,
}

impl Trial<'_> {
    /// To the nearest whole number; 100 if nothing was asked.
    pub(super) fn percent_correct(&self) -> i64 {
        match self.asked {
            0 => 100,
            asked => (100.0 * self.right / f64::from(asked)).round() as i64,
        }
    }
}

impl<'a> Responses<'a> {
    pub(super) fn gather(
        files: &'a DatFiles,
        settings: &Settings,
        out: &mut Output,
    ) -> Result<Self, Error> {
        let mut responses = Self::default();
        let mut subject = 0;
        files.each_row(out, |file, _, row| {
            if responses.subjects.get(subject).is_none_or(|known| known.name != row.subject) {
                subject = responses.subject(row.subject);
            }
            let sources = &mut responses.subjects[subject].files;
            if sources.last() != Some(&file.name.as_str()) {
                sources.push(&file.name);
            }
            responses.add(subject, row, settings);
            Ok(())
        })?;
        Ok(responses)
    }

    fn subject(&mut self, name: &'a str) -> usize {
        *self.subject_named.entry(name).or_insert_with(|| {
            self.subjects.push(Subject { name, ..Subject::default() });
            self.subjects.len() - 1
        })
    }

    fn add(&mut self, subject: usize, row: Row<'a>, settings: &Settings) {
        let Row { time, ms, .. } = row;
        let names = [row.experiment, row.item, row.condition];
        let current = self.subjects[subject].current_trial;
        let trial = current.filter(|&trial| self.trials[trial].names == names);
        let trial = trial.unwrap_or_else(|| self.begin_trial(subject, names, settings));
        self.trials[trial].rows += 1;
        match row.kind {
            RowKind::Block { number, word, tag } => {
                let (position, length) = (i64::from(number) + 1, word.chars().count() as f64);
                self.blocks.push(Block { trial, position, word, length, tag, time, ms });
            }
            RowKind::Question { tag, answer, correct } => {
                if let Some(right) = number::parse(correct) {
                    self.trials[trial].asked += 1;
                    self.trials[trial].right += right;
                }
                self.questions.push(Question { trial, tag, answer, correct, time, ms });
            }
        }
    }

    fn begin_trial(&mut self, subject: usize, names: Names<'a>, settings: &Settings) -> usize {
        let fresh = self.trials.len();
        let trial = *self.trial_named.entry((subject, names.clone())).or_insert(fresh);
        let reader = &mut self.subjects[subject];
        if trial == fresh {
            let [experiment, _, condition] = &names;
            self.trials.push(Trial {
                subject,
                condition: settings.conditions.position(experiment, condition),
                ignored: settings.ignored_experiments.contains(&**experiment),
                names,
                position: 0,
                rows: 0,
                asked: 0,
                right: 0.0,
            });
        } else {
            reader.repeats += 1;
            reader.repeats_in_earnest += usize::from(!self.trials[trial].ignored);
        }
        reader.trials_begun += 1;
        reader.current_trial = Some(trial);
        self.trials[trial].position = reader.trials_begun;
        trial
    }

    pub(super) fn warn_of_oddities(&self, out: &mut Output) {
        for Subject { name, files, repeats, repeats_in_earnest, trials_begun, .. } in &self.subjects
        {
            if files.len() > 1 {
                out.warn(format_args!(
                    "subject {name} is in {}; these sessions are merged as one subject",
                    files.join(" and ")
                ));
            } else if *repeats_in_earnest > 1 && *repeats_in_earnest as i64 * 10 > *trials_begun {
                // A second session on another list still repeats all the fillers.
                out.warn(format_args!(
                    "subject {name} seems to hold two sessions, which are merged as one subject"
                ));
            }
            if *repeats > 0 {
                out.warn(format_args!(
                    "subject {name} repeats {}; every row of a repeated trial has the SBIN of its \
                     last showing",
                    counted(*repeats, "trial")
                ));
            }
        }
    }

    pub(super) fn tell_what_was_left_out(&self, out: &mut Output) {
        let (defined, undefined): (Vec<_>, Vec<_>) =
            self.trials.iter().partition(|trial| trial.condition.is_some());
        if !undefined.is_empty() {
            let names: BTreeSet<_> = undefined.iter().map(|t| (&t.names[0], &t.names[2])).collect();
            let names: Vec<_> = names.iter().map(|(expt, cond)| format!("{expt} {cond}")).collect();
            let rows = counted(undefined.iter().map(|trial| trial.rows).sum(), "row");
            let names = names.join(", ");
            out.tell(
                Detail::Progress,
                format_args!("left out {rows} in undefined conditions: {names}"),
            );
        }
        let unasked = defined.iter().filter(|trial| trial.asked == 0).count();
        if unasked > 0 {
            let trials = counted(unasked, "trial");
            out.tell(
                Detail::Progress,
                format_args!(
                    "{trials} had no question, and so QPCT (percent correct) is 100 there"
                ),
            );
        }
    }
}
