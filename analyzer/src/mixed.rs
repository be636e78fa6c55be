//! `dwell mixed`: a linear or logistic mixed model, and what a reader must know of its fit.

use dwell_stats::Expr;
use dwell_stats::mixed::{self, Criterion, Fit, Options, Variation};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::engine::Engine;
use crate::frame::{Cases, Rows};
use crate::layout::{self, chance, fixed, significant};
use crate::{Error, number};

/// The options of `dwell mixed`.
#[derive(Clone, Debug, Default, clap::Args, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct MixedQuery {
    /// In lme4's syntax.
    #[arg(skip)]
    pub formula: String,
    /// Maximise the likelihood, in place of REML
    #[arg(long)]
    ml: bool,
    /// The outcome's distribution
    #[arg(long, value_enum, default_value_t)]
    family: Family,
    /// How factors become columns
    #[arg(long, value_enum, default_value_t, alias = "contrasts")]
    coding: Coding,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    pub(crate) rows: Rows,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Family {
    /// A linear model
    #[default]
    Gaussian,
    /// A logistic model of 0 and 1, or of cbind(right, wrong)
    Binomial,
}

#[derive(Clone, Copy, Debug, Default, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Coding {
    /// Each level against the first
    #[default]
    Treatment,
    /// Each level but the last against the mean of all
    Sum,
}

impl MixedQuery {
    pub(crate) fn run(&self, engine: &mut Engine, path: &str) -> Result<(), Error> {
        let formula =
            Expr::parse(&self.formula).map_err(|cause| Error::Query(cause.to_string()))?;
        let frame = self.rows.load(engine, path, &formula.names())?;
        let cases = frame.cases(&formula.names())?;
        let mut steps = 0;
        let mut goes_on = || {
            steps += 1;
            engine.out.sink.progress(format_args!("fitting, step {steps}"));
            engine.script.check_limits(0).is_ok()
        };
        let fit = Fit::new(&formula, &cases.variables, self.options(), &mut goes_on);
        let fit = fit.map_err(|error| cases.explain_fit(error))?;
        let mut warnings = warnings(&fit);
        warnings.extend(formula.names().iter().filter_map(|name| stray_word(name, &cases, &fit)));
        let text = if self.json {
            let mut json = self.json(&fit);
            (json["rows"], json["warnings"]) = (cases.tally.json(), warnings.clone().into());
            format!("{json:#}\n")
        } else {
            format!("{formula}\n{}\n{}", cases.tally, self.text(&fit))
        };
        engine.out.sink.write(None, text.as_bytes())?;
        warnings.iter().for_each(|warning| engine.out.warn(warning));
        Ok(())
    }

    fn options(&self) -> Options {
        Options {
            family: match self.family {
                Family::Gaussian => mixed::Family::Gaussian,
                Family::Binomial => mixed::Family::Binomial,
            },
            coding: match self.coding {
                Coding::Treatment => mixed::Coding::Treatment,
                Coding::Sum => mixed::Coding::Sum,
            },
            criterion: if self.ml { Criterion::Ml } else { Criterion::Reml },
        }
    }

    fn method(&self) -> &'static str {
        match self.family {
            Family::Binomial => "ML (Laplace)",
            Family::Gaussian if self.ml => "ML",
            Family::Gaussian => "REML",
        }
    }

    fn json(&self, fit: &Fit) -> Value {
        let fixed = fit.fixed.iter().map(|(term, test)| {
            let (statistic, p) = (test.t(), test.p());
            json!({"term": term, "estimate": test.estimate, "se": test.se, "df": test.df, "statistic": statistic, "p": p})
        });
        let random = fit.random.iter().map(|Variation { group, levels, effects, correlations, .. }| {
            let correlations = correlations.iter().map(|(places, correlation)| {
                json!({"terms": places.map(|at| &effects[at].0), "correlation": correlation})
            });
            json!({
                "group": group,
                "levels": levels,
                "effects": Value::from_iter(effects.iter().map(|(term, sd)| json!({"term": term, "sd": sd}))),
                "correlations": Value::from_iter(correlations),
            })
        });
        json!({
            "method": self.method(),
            "fixed": Value::from_iter(fixed),
            "random": Value::from_iter(random),
            "sigma": fit.sigma,
            "log_lik": fit.log_likelihood,
            "aic": fit.aic(),
            "singular": fit.is_singular(),
            "converged": fit.has_converged && !fit.is_separated,
            "coding": fit.codings,
        })
    }

    fn text(&self, fit: &Fit) -> String {
        let mut random = Vec::new();
        for Variation { group, levels, effects, correlations, .. } in &fit.random {
            for (place, (term, sd)) in effects.iter().enumerate() {
                let own = correlations.iter().filter(|(places, _)| places[0] == place);
                let own: Vec<_> = own
                    .map(|(places, it)| format!("{it:.2} with {}", effects[places[1]].0))
                    .collect();
                let group = if place == 0 { format!("{group} ({levels})") } else { String::new() };
                random.push(vec![group, term.clone(), significant(*sd, 4), own.join(", ")]);
            }
        }
        random.extend(
            fit.sigma.map(|it| {
                vec!["residual".into(), String::new(), significant(it, 4), String::new()]
            }),
        );
        let fixed = fit.fixed.iter().map(|(term, test)| {
            let df = if test.df.is_finite() { format!("{:.1}", test.df) } else { String::new() };
            vec![
                term.clone(),
                significant(test.estimate, 5),
                significant(test.se, 4),
                df,
                fixed(test.t(), 3),
                chance(test.p()),
            ]
        });
        let (title, statistic) = match self.family {
            Family::Gaussian => ("with Satterthwaite's degrees of freedom", "t"),
            Family::Binomial => ("in log odds", "z"),
        };
        let state = [
            (!fit.has_converged, "; NOT CONVERGED"),
            (fit.is_separated, "; SEPARATED"),
            (fit.is_singular(), "; SINGULAR"),
        ];
        format!(
            "{}: log-likelihood {:.4}, AIC {:.2}{}\n\nRandom effects\n{}\nFixed effects, {title}\n{}{}",
            self.method(),
            fit.log_likelihood,
            fit.aic(),
            state.iter().filter(|it| it.0).map(|it| it.1).collect::<String>(),
            layout::table(4, &["group", "effect", "SD", "correlations"], &random),
            layout::table(
                1,
                &["term", "estimate", "SE", "df", statistic, "p"],
                &Vec::from_iter(fixed)
            ),
            fit.codings
                .iter()
                .map(|coding| format!("\n{coding}"))
                .chain(fit.codings.first().map(|_| "\n".into()))
                .collect::<String>(),
        )
    }
}

/// Warns of a predictor that a word among its few numbers has made a factor.
fn stray_word(name: &str, cases: &Cases, fit: &Fit) -> Option<String> {
    fit.codings.iter().find(|coding| coding.starts_with(&format!("{name}:")))?;
    let levels = &cases.variable(name).ok()?.levels;
    let (numbers, words): (Vec<_>, Vec<_>) =
        levels.iter().partition(|it| number::parse(it).is_some());
    let word = words.first().filter(|_| numbers.len() > words.len())?;
    Some(format!(
        "{name} is taken as a factor, since {word:?} is among its numbers; if that is meant, write factor({name})"
    ))
}

fn warnings(fit: &Fit) -> Vec<String> {
    let mut warnings = Vec::new();
    if !fit.dropped.is_empty() {
        warnings.push(format!(
            "left out {}, which the other fixed effects already account for",
            fit.dropped.join(", ")
        ));
    }
    if fit.is_separated {
        warnings.push("some conditions have only 0s or only 1s, so their estimates run off towards infinity and have no standard errors".into());
    } else if !fit.has_converged {
        warnings.push(
            "the fit did not converge, so do not report it; simplify the random effects".into(),
        );
    }
    for Variation { group, effects, .. } in fit.random.iter().filter(|it| it.is_singular) {
        warnings.push(match effects.iter().find(|effect| effect.1 == 0.0) {
            Some((term, _)) => format!("the fit is singular: {term} does not vary by {group}, so that random effect can go"),
            None => format!("the fit is singular: the random effects of {group} are perfectly correlated; drop a slope, or write || for |"),
        });
    }
    warnings
}
