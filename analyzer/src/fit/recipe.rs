//! The options once checked, and their application to one group's rows.

use std::collections::HashMap;
use std::sync::Arc;

use dwell_stats::fit::{
    self, Evidence, External, Fit, Method, Prior, Problem, Setup, Watch, Weighting,
    component_counts,
};
use dwell_stats::{Expr, Variables};

use super::FitQuery;
use super::outcome::{Candidate, Outcome};
use super::settings::{MAX_REPEATS, limits, settings, steps};
use crate::constants::Constants;
use crate::{Error, number};

pub(super) struct Recipe<'a> {
    query: &'a FitQuery,
    pub formula: Expr,
    pub watch: Watch,
    setup: Setup,
    /// The names of `--fix`, each of which must be in the model.
    fixed: Vec<String>,
    weights: Option<(Weighting, Expr)>,
    priors: Vec<(String, Prior)>,
    grid: Vec<(String, Vec<f64>)>,
    level: f64,
}

pub(super) struct Fitted {
    pub problem: Problem,
    pub fit: Fit,
    pub outcome: Outcome,
}

impl<'a> Recipe<'a> {
    pub(super) fn new(query: &'a FitQuery, formula: &str) -> Result<Self, Error> {
        let level = query.level.unwrap_or(0.95);
        let faults = [
            (
                !query.by.is_empty() && !query.grid.is_empty() && !query.json,
                "--grid with --by needs --json",
            ),
            (!(0.0 < level && level < 1.0), "--level must be between 0 and 1"),
            (
                query.bootstrap.max(query.live_points) > Some(MAX_REPEATS),
                "--bootstrap and --live-points go up to 100000",
            ),
            (
                query.plot.as_ref().is_some_and(|it| {
                    ![".svg", ".png"].iter().any(|end| it.to_lowercase().ends_with(end))
                }),
                "--plot writes a .svg or a .png file",
            ),
            (
                !(query.prior.is_empty() || query.mcmc || query.evidence),
                "priors count only with --mcmc or --evidence",
            ),
            (
                !query.by.is_empty() && (query.plot.is_some() || query.save.is_some()),
                "--plot and --save are for one fit; choose a group with --filter in place of --by",
            ),
        ];
        if let Some((_, fault)) = faults.iter().find(|it| it.0) {
            return Err(Error::Query((*fault).into()));
        }
        let fixed = settings("--fix", "P=V", &query.fix, number::parse)?;
        let starts = settings("--start", "P=V", &query.start, number::parse)?;
        let own = query.constants.iter().map(|(name, value)| (name.clone(), *value));
        let constants = Constants::built_in()
            .values()
            .chain(own.clone())
            .map(|(name, value)| (format!("const.{name}"), value));
        let setup = Setup {
            starts: starts
                .into_iter()
                .filter(|start| fixed.iter().all(|it| it.0 != start.0))
                .collect(),
            bounds: settings("--bounds", "P=LOW:HIGH", &query.bounds, limits)?,
            values: constants.chain(own).chain(fixed.clone()).collect(),
            components: query.components,
            ..Setup::default()
        };
        let weights = [
            (Weighting::Sigma, &query.sigma),
            (Weighting::InverseVariance, &query.inverse_variance),
            (Weighting::Count, &query.count),
        ];
        let weights = weights.into_iter().find_map(|(kind, source)| {
            source
                .as_deref()
                .map(|source| (kind, Expr::parse(source).unwrap_or_else(|_| Expr::named(source))))
        });
        let prior = |(name, call): (String, Expr)| Ok((name, Prior::new(&call)?));
        let priors =
            settings("--prior", "P=uniform(0, 1)", &query.prior, |it| Expr::parse(it).ok())?;
        let grid = settings("--grid", "P=LOW:HIGH:COUNT", &query.grid, steps)?;
        if grid.iter().map(|it| it.1.len() as f64).product::<f64>() > MAX_REPEATS as f64 {
            return Err(Error::Query(format!("a grid may have {MAX_REPEATS} points")));
        }
        Ok(Self {
            formula: Expr::parse(formula).map_err(|cause| Error::Query(cause.to_string()))?,
            watch: setup.watch.clone(),
            fixed: fixed.into_iter().map(|it| it.0).collect(),
            priors: priors.into_iter().map(prior).collect::<Result<_, Error>>()?,
            query,
            setup,
            weights,
            grid,
            level,
        })
    }

    /// Those that may be columns.
    pub(super) fn names(&self) -> Vec<&str> {
        let mut names = self.formula.names();
        names.retain(|name| !self.is_declared(name));
        names.extend(self.weights.iter().flat_map(|it| it.1.names()));
        names
    }

    /// Those that must be columns, given which column each name would find and whether exactly.
    /// Of `A` and `a`, only the one that is spelled as the column is takes it.
    pub(super) fn columns(&self, find: impl Fn(&str) -> Option<(usize, bool)>) -> Vec<&str> {
        let outcome = self.formula.sides().map(|sides| &sides[0]);
        let mut columns: Vec<_> = outcome
            .into_iter()
            .chain(self.weights.as_ref().map(|it| &it.1))
            .flat_map(Expr::names)
            .collect();
        let names = self.names();
        let is_column = |name: &&str| match find(name) {
            Some((place, false)) => names.iter().all(|other| find(other) != Some((place, true))),
            found => found.is_some(),
        };
        for name in names.iter().copied().filter(is_column) {
            columns.extend((!columns.contains(&name)).then_some(name));
        }
        columns
    }

    fn is_declared(&self, name: &str) -> bool {
        name.starts_with("const.")
            || self.fixed.iter().any(|it| it == name)
            || self.setup.starts.iter().any(|it| it.0 == name)
            || self.setup.bounds.iter().any(|it| it.0 == name)
            || self.priors.iter().any(|it| it.0 == name)
    }

    /// What a program is told before its first request.
    pub(super) fn opening(&self, data: &Variables, columns: &[&str]) -> Result<String, fit::Error> {
        let parameters: Vec<_> = self.setup.starts.iter().map(|it| &*it.0).collect();
        let values = columns
            .iter()
            .map(|&name| data.compute(&Expr::named(name)))
            .collect::<Result<Vec<_>, _>>()?;
        let row = |row: usize| {
            format!(
                "# row{}\n",
                values.iter().map(|it| format!(" {:?}", it[row])).collect::<String>()
            )
        };
        let rows: String = (0..data.rows()).map(row).collect();
        Ok(format!(
            "# parameters {}\n# columns {}\n{rows}",
            parameters.join(" "),
            columns.join(" ")
        ))
    }

    pub(super) fn fit(
        &self,
        data: &Variables,
        external: Option<Arc<dyn External>>,
    ) -> Result<Fitted, fit::Error> {
        let Self { query, level, .. } = *self;
        let mut setup = Setup { external, ..self.setup.clone() };
        // A lab's constant gives way to a column or a parameter of its name.
        let gives_way = |name: &String| data.get(name).is_ok() || self.is_declared(name);
        setup.values.retain(|name, _| {
            !(query.constants.contains_key(name) && gives_way(name)) || self.fixed.contains(name)
        });
        if let Some((kind, weights)) = &self.weights {
            setup.weights = Some((*kind, data.compute(weights)?));
        }
        let candidates =
            if query.evidence { self.weigh_evidence(data, &mut setup)? } else { Vec::new() };
        let problem = Problem::new(&self.formula, data, setup.clone())?;
        if let Some(name) = self.fixed.iter().find(|name| !problem.uses(name)) {
            return Err(fit::Error::Model(format!(
                "--fix names {name}, which is not in the model"
            )));
        }
        let fit = problem
            .fit(if query.simplex { Method::Simplex } else { Method::Gradient }, query.seed)?;
        let fixed = setup.values.into_iter().filter(|it| problem.uses(&it.0)).collect();
        let mut outcome = Outcome::new(&self.formula, &problem, &fit, fixed);
        (outcome.evidence, outcome.components) = (candidates, setup.components);
        // Priors may make up for what the data leave open.
        let has_priors = !(query.prior.is_empty() && query.bounds.is_empty());
        if query.mcmc && (has_priors || fit.verdict.is_usable()) {
            let sizes = [query.ess.unwrap_or(1000), query.budget.unwrap_or(1_000_000)];
            outcome.add_posterior(&problem.sample(
                &fit,
                &self.priors_of(&problem)?,
                sizes,
                level,
                query.seed,
            )?);
        }
        outcome.level = (query.mcmc || query.profile || query.bootstrap.is_some()).then_some(level);
        if fit.verdict.is_usable() {
            self.follow_up(&problem, &fit, &mut outcome)?;
        } else if outcome.mcmc.is_some() || query.evidence {
            outcome.warnings.extend(outcome.failure.take());
        }
        Ok(Fitted { problem, fit, outcome })
    }

    fn follow_up(
        &self,
        problem: &Problem,
        fit: &Fit,
        outcome: &mut Outcome,
    ) -> Result<(), fit::Error> {
        let Self { query, level, .. } = *self;
        if query.profile {
            outcome.add_profiles(problem.profile(fit, level)?);
        }
        if let Some(refits) = query.bootstrap {
            let (spreads, failures) = problem.bootstrap(fit, refits, level, query.seed)?;
            outcome.add_bootstrap(&spreads, failures);
        }
        if !self.grid.is_empty() {
            let mut points = vec![Vec::new()];
            for (name, values) in &self.grid {
                let place = problem.place(name)?;
                points = points
                    .iter()
                    .flat_map(|point| {
                        values.iter().map(move |&it| [&point[..], &[(place, it)]].concat())
                    })
                    .collect();
            }
            outcome.grid = problem.grid(fit, &points)?.into_iter().map(Into::into).collect();
        }
        if !query.ask.is_empty() {
            outcome.ask(&problem.curve(&fit.values)?, &query.ask)?;
        }
        Ok(())
    }

    /// Leaves `setup` with the best number of components, and starting at the best point met.
    fn weigh_evidence(
        &self,
        data: &Variables,
        setup: &mut Setup,
    ) -> Result<Vec<Candidate>, fit::Error> {
        let counts: Vec<_> =
            component_counts(&self.formula).map_or(vec![None], |counts| counts.map(Some).collect());
        let mut found = Vec::<(Option<usize>, Evidence, Problem)>::new();
        for components in counts {
            let problem = Problem::new(&self.formula, data, Setup { components, ..setup.clone() })?;
            if problem.lacks_scale() {
                let cause = "the evidence needs the size of the errors: give --sigma, or write normal(…) around the model and give its scale a prior";
                return Err(fit::Error::Model(cause.into()));
            }
            let priors = self.priors_of(&problem)?.into_iter().zip(problem.parameters()).map(
                |(prior, it)| {
                    let lack = || {
                        fit::Error::Model(format!(
                            "the evidence needs a --prior, or both --bounds, for {}",
                            it.name
                        ))
                    };
                    prior.or_else(|| Prior::uniform(it.bounds)).ok_or_else(lack)
                },
            );
            let priors = priors.collect::<Result<Vec<_>, _>>()?;
            let evidence = problem.evidence(
                &priors,
                self.query.live_points.unwrap_or(400),
                self.query.seed,
            )?;
            found.push((components, evidence, problem));
        }
        if let Some((.., largest)) = found.last() {
            self.priors.iter().try_for_each(|it| largest.place(&it.0).map(drop))?;
        }
        let best = found.iter().max_by(|a, b| a.1.log_z.total_cmp(&b.1.log_z));
        let (components, best, problem) =
            best.ok_or_else(|| fit::Error::Model("a range of components must rise".into()))?;
        setup.components = *components;
        setup.starts = problem
            .parameters()
            .iter()
            .map(|it| it.name.clone())
            .zip(best.best.iter().copied())
            .collect();
        let total: f64 = found.iter().map(|it| (it.1.log_z - best.log_z).exp()).sum();
        let candidate = |(components, it, _): &(_, Evidence, _)| Candidate {
            components: *components,
            log_z: it.log_z,
            error: it.error,
            probability: (it.log_z - best.log_z).exp() / total,
        };
        Ok(found.iter().map(candidate).collect())
    }

    /// The prior of `center` is also that of `center2`, unless that has its own.
    fn priors_of(&self, problem: &Problem) -> Result<Vec<Option<Prior>>, fit::Error> {
        if component_counts(&self.formula).is_none() {
            self.priors.iter().try_for_each(|it| problem.place(&it.0).map(drop))?;
        }
        let priors: HashMap<_, _> =
            self.priors.iter().map(|(name, prior)| (&**name, *prior)).collect();
        let of = |name: &str| {
            priors.get(name).or(priors.get(name.trim_end_matches(char::is_numeric))).copied()
        };
        Ok(problem.parameters().iter().map(|it| of(&it.name)).collect())
    }
}
