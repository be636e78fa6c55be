//! Starting values for the parameters that were given none.
//!
//! Many are drawn at random where each parameter's role makes them likely. Those that enter
//! linearly are not drawn but solved for. The best few are the starts.

use rand::prelude::*;

use super::graph::Tape;
use super::model::Role;
use super::problem::{Evaluator, Problem, range};
use super::{Error, LinearFit};
use crate::Moments;

const DRAWS: usize = 600;
const KEPT: usize = 12;

pub(super) fn find(evaluator: &mut Evaluator, seed: u64) -> Result<Vec<Vec<f64>>, Error> {
    let problem = evaluator.problem;
    if let Some(given) = problem.parameters.iter().map(|it| it.start).collect() {
        return Ok(vec![given]);
    }
    let linear = problem.linear(|index| problem.parameters[index].start.is_none());
    let guessers: Vec<_> =
        (0..problem.parameters.len()).map(|index| Guesser::new(problem, index)).collect();
    let is_settled =
        problem.parameters.iter().filter(|it| it.start.is_none()).count() == linear.len();
    let draws = if is_settled { 1 } else { DRAWS.min(3_000_000 / problem.rows()).max(40) };
    let (mut random, mut found) = (StdRng::seed_from_u64(seed), Vec::new());
    for _ in 0..draws {
        let mut values: Vec<_> = guessers.iter().map(|it| it.draw(&mut random)).collect();
        if !linear.is_empty() {
            linear.iter().for_each(|&index| values[index] = 0.0);
            let residuals = evaluator.terms(&values)?.to_vec();
            let Some(fit) = LinearFit::of(evaluator.jacobian(&values)?.select_columns(&linear))
            else {
                continue;
            };
            linear
                .iter()
                .zip(fit.solve(&residuals))
                .for_each(|(&index, value)| values[index] = -value);
        }
        values
            .iter_mut()
            .zip(&problem.parameters)
            .for_each(|(value, it)| *value = value.clamp(it.bounds[0], it.bounds[1]));
        found.push((evaluator.deviance(&values)?, values));
    }
    found.sort_by(|a, b| a.0.total_cmp(&b.0));
    Ok(found
        .into_iter()
        .take(if problem.is_squares { KEPT } else { KEPT / 3 })
        .map(|it| it.1)
        .collect())
}

impl Problem {
    /// Some of the parameters that pass a test, in all of which together the model is linear.
    pub(super) fn linear(&self, passes: impl Fn(usize) -> bool) -> Vec<usize> {
        let (mut chosen, mut set) = (Vec::new(), 0);
        for index in (0..self.slopes.len())
            .filter(|&it| self.is_squares && self.external.is_none() && passes(it))
        {
            let is_height =
                self.model.unknowns[index].role.as_ref().is_none_or(|it| it.0 == Role::Height);
            if is_height
                && self.model.graph.parameters(self.slopes[index]) & (set | 1 << index) == 0
            {
                chosen.push(index);
                set |= 1 << index;
            }
        }
        chosen
    }
}

struct Guesser {
    given: Option<f64>,
    bounds: [f64; 2],
    role: Option<Role>,
    /// The predictor that the role refers to, or else the first.
    x: Vec<f64>,
    x_range: [f64; 2],
    y_range: [f64; 2],
    y_mean: f64,
    y_sd: f64,
}

impl Guesser {
    fn new(problem: &Problem, index: usize) -> Self {
        let (graph, role) = (&problem.model.graph, problem.model.unknowns[index].role.as_ref());
        let axis = role.and_then(|(role, predictors)| match role {
            Role::Center(axis) | Role::Width(axis) => predictors.get(*axis),
            _ => predictors.first(),
        });
        let x = match axis.filter(|&&id| graph.parameters(id) == 0) {
            Some(&id) => Tape::once(graph, &problem.inputs, id, &[], problem.rows()),
            None => problem.predictors().next().map_or(vec![0.0, 1.0], |it| it.1.to_vec()),
        };
        let moments = Moments::of(problem.outcomes());
        Self {
            given: problem.parameters[index].start,
            bounds: problem.parameters[index].bounds,
            role: role.map(|it| it.0),
            x_range: range(&x),
            x,
            y_range: range(problem.outcomes()),
            y_mean: moments.map_or(0.0, Moments::mean),
            y_sd: moments.and_then(Moments::sd).filter(|&sd| sd > 0.0).unwrap_or(1.0),
        }
    }

    fn draw(&self, random: &mut StdRng) -> f64 {
        let Self {
            x_range: [x_low, x_high],
            y_range: [y_low, y_high],
            y_mean,
            y_sd,
            bounds: [low, high],
            ..
        } = *self;
        let (share, sign, span) =
            (random.random::<f64>(), if random.random() { 1.0 } else { -1.0 }, x_high - x_low);
        let between = |least: f64, most: f64| least * (most / least).powf(share);
        let any_x = *self.x.choose(random).unwrap_or(&0.0);
        let guess = self.given.unwrap_or_else(|| match self.role {
            Some(Role::Center(_)) => any_x,
            Some(Role::Width(_)) => span * between(0.01, 1.5),
            Some(Role::Slope) => sign * span * between(0.01, 0.5),
            Some(Role::Onset) => x_low - span * between(0.001, 1.0),
            Some(Role::Frequency) => between(0.25, self.x.len() as f64 / 2.0) / span,
            Some(Role::Share) => 0.01 + 0.98 * share * share,
            Some(Role::Correlation) => 0.8 * sign * share,
            Some(Role::Within(reach)) => sign * reach * share,
            Some(Role::Location) => y_mean + sign * share * y_sd,
            Some(Role::Scale) => y_sd * between(0.05, 3.0),
            Some(Role::Shift) => y_low - y_sd * between(0.1, 2.0),
            Some(Role::LogLocation) => (y_sd * between(0.5, 4.0)).ln(),
            Some(Role::Near(usual)) => usual * between(0.5, 2.0),
            Some(Role::Height | Role::Given) | None => {
                let scales = [1.0, 1.0, span, 1.0 / span, y_high, y_sd, y_sd / span];
                let scaled = sign * scales.choose(random).unwrap_or(&1.0) * between(0.03, 10.0);
                *[scaled, scaled, scaled, any_x, y_mean + sign * share * y_sd]
                    .choose(random)
                    .unwrap_or(&scaled)
            }
        });
        match guess {
            _ if (low..=high).contains(&guess) && guess.is_finite() => guess,
            _ if (high - low).is_finite() => low + share * (high - low),
            _ if low.is_finite() => low + (low - guess).abs().min(1e9),
            _ if high.is_finite() => high - (high - guess).abs().min(1e9),
            _ => 1.0,
        }
    }
}
