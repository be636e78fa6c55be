//! `dwell fit`: from the options and the rows to a result for each group.

mod chart;
mod options;
mod outcome;
mod program;
mod recipe;
mod settings;
mod text;

use std::collections::HashMap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use dwell_stats::fit::{self, Watch};
use dwell_stats::{Variables, in_parallel};
use serde_json::json;

use crate::constants::Constants;
use crate::engine::Engine;
use crate::frame::{Cases, Frame};
use crate::output::{Output, Sink, Terminal, counted};
use crate::script::Limits;
use crate::tally::Tally;
use crate::{Error, dat, plot};
pub use options::FitQuery;
use outcome::Outcome;
use program::Program;
use recipe::{Fitted, Recipe};

const MAX_GROUPS: usize = 100_000;

impl FitQuery {
    /// Reads the files of `--constants` and `--load` into the query, so that it can be sent.
    pub fn read_files(&mut self) -> Result<(), Error> {
        if let Some(path) = &self.constants_file {
            self.constants = Constants::own(path)?;
        }
        if let Some(path) = &self.load {
            let mut saved = Outcome::load(path, &dat::read(path)?)?;
            let restarted: Vec<_> =
                self.start.iter().filter_map(|it| Some(it.split_once('=')?.0.trim())).collect();
            saved.fixed.retain(|name, _| !restarted.contains(&&**name));
            self.components = saved.components;
            let settings = |pairs: Vec<(String, f64)>| {
                pairs.into_iter().map(|(name, value)| format!("{name}={value:e}"))
            };
            self.start.splice(..0, settings(saved.estimates()));
            self.fix.splice(..0, settings(saved.fixed.into_iter().collect()));
            self.model.get_or_insert(saved.formula);
        }
        Ok(())
    }

    /// Whether it runs a program, which only the user's own computer does.
    pub fn runs_program(&self) -> bool {
        self.exec.is_some()
    }

    /// Does what needs no rows: lists the models, questions a saved fit, or explores a program's
    /// log-probability.
    pub fn answer_without_rows(&self) -> Result<(), Error> {
        let mut terminal = Terminal::new();
        let mut out = Output { sink: &mut terminal, verbosity: 0 };
        if self.list {
            return out.sink.write(None, text::catalogue().as_bytes());
        }
        let refits = self.profile
            || self.mcmc
            || self.evidence
            || self.bootstrap.is_some()
            || !self.grid.is_empty();
        if self.plot.is_some() || refits && self.exec.is_none() {
            return Err(Error::Query("that needs the data; give the table too".into()));
        }
        let outcome = match (&self.load, &self.exec) {
            (Some(path), None) => Outcome::load(path, &dat::read(path)?)?.asked_again(&self.ask)?,
            (_, Some(_)) => {
                let recipe =
                    Recipe::new(self, self.model.as_deref().unwrap_or("probability ~ program"))?;
                let work = || self.fit(&recipe, &Variables::new(0), &[]);
                watched(&recipe.watch, &Limits::default(), out.sink, work)?.outcome
            }
            _ => return Err(Error::Query("give a table or --study, and a --model".into())),
        };
        self.present(&outcome, None, &mut out)
    }

    pub(crate) fn run(
        &self,
        engine: &mut Engine,
        path: &str,
        limits: &Limits,
    ) -> Result<(), Error> {
        let source = self
            .model
            .as_deref()
            .ok_or_else(|| Error::Query("give a formula with --model".into()))?;
        let recipe = Recipe::new(self, source)?;
        let by: Vec<_> = self.by.iter().map(String::as_str).collect();
        let frame = self.rows.load(engine, path, &[recipe.names(), by.clone()].concat())?;
        let columns = recipe.columns(|name| frame.place(name));
        let all = frame.cases(&[&columns[..], &by].concat())?;
        let out = &mut engine.out;
        if !by.is_empty() {
            return self.run_groups(&recipe, &frame, &all, &columns, limits, out);
        }
        let work = || self.fit(&recipe, &all.variables, &columns);
        let fitted =
            watched(&recipe.watch, limits, out.sink, work).map_err(|it| all.explain_fit(it))?;
        self.present(&fitted.outcome, Some(&all.tally), out)?;
        match &self.plot {
            Some(name) => out
                .sink
                .write(Some(name), &plot::file(name, &chart::panels(&fitted, &recipe.formula)?)?),
            None => Ok(()),
        }
    }

    fn fit(
        &self,
        recipe: &Recipe,
        data: &Variables,
        columns: &[&str],
    ) -> Result<Fitted, fit::Error> {
        let program = self.exec.as_ref().map(|path| {
            let opening = recipe.opening(data, columns)?;
            Program::start(path, &self.exec_arg, opening, Duration::from_secs(self.exec_timeout))
        });
        recipe.fit(data, program.transpose()?.map(|it| Arc::new(it) as _))
    }

    fn present(
        &self,
        outcome: &Outcome,
        tally: Option<&Tally>,
        out: &mut Output,
    ) -> Result<(), Error> {
        let mut json = json!(outcome);
        json["rows"] = tally.map(Tally::json).into();
        let json = format!("{json:#}\n");
        let shown = if self.json { json.clone() } else { text::outcome(outcome, tally) };
        out.sink.write(None, shown.as_bytes())?;
        outcome.warnings.iter().for_each(|warning| out.warn(warning));
        if let Some(failure) = &outcome.failure {
            return Err(Error::Query(failure.clone()));
        }
        self.save.as_ref().map_or(Ok(()), |name| out.sink.write(Some(name), json.as_bytes()))
    }

    fn run_groups(
        &self,
        recipe: &Recipe,
        frame: &Frame,
        all: &Cases,
        columns: &[&str],
        limits: &Limits,
        out: &mut Output,
    ) -> Result<(), Error> {
        let groups = all.groups(&self.by)?;
        if groups.len() > MAX_GROUPS {
            return Err(Error::Query(format!("--by makes more than {MAX_GROUPS} groups")));
        }
        let fit_group = |index: usize| {
            let cases = frame.cases_among(groups[index].1.clone(), all.tally.clone(), columns)?;
            self.fit(recipe, &cases.variables, columns)
                .map(|it| it.outcome)
                .map_err(|it| cases.explain_fit(it))
        };
        let mut results =
            watched(&recipe.watch, limits, out.sink, || in_parallel(groups.len(), fit_group));
        if recipe.watch.stop.load(Relaxed) {
            return Err(Error::CutOff);
        }
        if results.iter().all(Result::is_err) {
            return results.swap_remove(0).map(drop);
        }
        let outcomes = results.into_iter().zip(groups).map(|(result, (levels, rows))| {
            (
                levels,
                result.unwrap_or_else(|cause| Outcome::failed(&recipe.formula, rows.len(), &cause)),
            )
        });
        let outcomes: Vec<_> = outcomes.collect();
        let shown = if self.json {
            let group = |(levels, outcome): &(Vec<String>, Outcome)| {
                let mut json = json!(outcome);
                json["group"] = json!(self.by.iter().zip(levels).collect::<HashMap<_, _>>());
                json
            };
            format!("{:#}\n", json!({"groups": Vec::from_iter(outcomes.iter().map(group)), "rows": all.tally.json()})).into()
        } else {
            out.sink.say(&all.tally.to_string());
            text::tidy(&self.by, &outcomes)
        };
        out.sink.write(None, &shown)?;
        let count = |is: fn(&Outcome) -> bool| outcomes.iter().filter(|it| is(&it.1)).count();
        match (count(|it| it.failure.is_some()), count(|it| !it.warnings.is_empty())) {
            (failed, _) if failed == outcomes.len() => return Err(Error::Query("no group could be fitted; see their status".into())),
            (0, 0) => {}
            (failed, doubtful) => out.warn(format_args!(
                "of {}, {failed} could not be fitted and {doubtful} gave a warning; see their status",
                counted(outcomes.len(), "group")
            )),
        }
        Ok(())
    }
}

/// Does the work on another thread, while this one shows progress and heeds the limits.
fn watched<T: Send>(
    watch: &Watch,
    limits: &Limits,
    sink: &mut dyn Sink,
    work: impl FnOnce() -> T + Send,
) -> T {
    std::thread::scope(|scope| {
        let (working, ended) = mpsc::channel::<()>();
        let worker = scope.spawn(move || {
            let _working = working;
            work()
        });
        while ended.recv_timeout(Duration::from_millis(50)) == Err(mpsc::RecvTimeoutError::Timeout)
        {
            watch.stop.store(limits.cut_off.load(Relaxed), Relaxed);
            sink.progress(format_args!("fitting, {} evaluations", watch.evaluations.load(Relaxed)));
        }
        worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
