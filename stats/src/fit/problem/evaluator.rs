//! A problem's residuals or likelihoods, and their derivatives, at given values.

use std::f64::consts::TAU;
use std::sync::atomic::Ordering::Relaxed;

use nalgebra::DMatrix;

use super::{Error, Problem, Tape, invalid, model};

/// One thread's means of evaluating a problem.
pub(in crate::fit) struct Evaluator<'a> {
    pub problem: &'a Problem,
    tape: Tape,
    terms: Vec<f64>,
    /// What each term is multiplied by for its row's count.
    factors: Option<Vec<f64>>,
    /// What turns minus half of χ² into a log-likelihood.
    normaliser: f64,
    calls: u64,
}

impl Problem {
    pub(in crate::fit) fn evaluator(&self) -> Evaluator<'_> {
        let tape = Tape::new(&self.model.graph, &self.inputs, &[&[self.terms], &self.slopes]);
        let weights = self.inputs[model::WEIGHT].iter().cycle().take(self.rows());
        let normaliser =
            if self.knows_sigma { weights.map(|it| it.ln() - TAU.ln() / 2.0).sum() } else { 0.0 };
        let mut evaluator = Evaluator {
            problem: self,
            tape,
            terms: vec![0.0; self.rows()],
            factors: None,
            normaliser,
            calls: 0,
        };
        evaluator.count_rows(self.counts.as_deref());
        evaluator
    }
}

impl Evaluator<'_> {
    pub(in crate::fit) fn count_rows(&mut self, counts: Option<&[f64]>) {
        let factor = |&count: &f64| if self.problem.is_squares { count.sqrt() } else { count };
        self.factors = counts.map(|counts| counts.iter().map(factor).collect());
    }

    /// Each row's weighted residual or log-likelihood.
    pub(in crate::fit) fn terms(&mut self, values: &[f64]) -> Result<&[f64], Error> {
        let Problem { watch, external, inputs, is_squares, terms, .. } = self.problem;
        self.calls += 1;
        if self.calls.is_multiple_of(16) {
            watch.evaluations.fetch_add(16, Relaxed);
        }
        if watch.stop.load(Relaxed) {
            return Err(Error::Stopped);
        }
        if let Some(external) = external {
            let answers = external.evaluate(values)?;
            if answers.len() != self.terms.len() {
                return invalid(format!(
                    "the program answered with {} numbers, not {}",
                    answers.len(),
                    self.terms.len()
                ));
            }
            self.terms = answers;
            let rows = inputs[model::OUTCOME].iter().zip(inputs[model::WEIGHT].iter().cycle());
            self.terms
                .iter_mut()
                .zip(rows)
                .filter(|_| *is_squares)
                .for_each(|(term, (y, weight))| *term = (*term - y) * weight);
        } else {
            self.tape.run(0, values);
            spread(self.tape.get(*terms), &mut self.terms);
        }
        weigh(self.factors.as_deref(), &mut self.terms);
        Ok(&self.terms)
    }

    /// The derivatives of the terms, which must just have been computed at these values.
    pub(in crate::fit) fn jacobian(&mut self, values: &[f64]) -> Result<DMatrix<f64>, Error> {
        let mut jacobian = DMatrix::zeros(self.terms.len(), values.len());
        self.tape.run(1, values);
        for (index, column) in jacobian.as_mut_slice().chunks_mut(self.terms.len()).enumerate() {
            if self.problem.external.is_none() {
                spread(self.tape.get(self.problem.slopes[index]), column);
                weigh(self.factors.as_deref(), column);
                continue;
            }
            let (step, [low, high]) =
                (1e-5 * values[index].abs().max(1e-3), self.problem.parameters[index].bounds);
            let (mut moved, ends) = (
                values.to_vec(),
                [(values[index] - step).max(low), (values[index] + step).min(high)],
            );
            for (end, sign) in ends.into_iter().zip([-1.0, 1.0]) {
                moved[index] = end;
                let terms = self.terms(&moved)?;
                column
                    .iter_mut()
                    .zip(terms)
                    .for_each(|(slope, term)| *slope += sign * term / (ends[1] - ends[0]));
            }
        }
        Ok(jacobian)
    }

    /// χ², or minus twice the log-likelihood. It is infinite where the model is undefined.
    pub(in crate::fit) fn deviance(&mut self, values: &[f64]) -> Result<f64, Error> {
        let is_squares = self.problem.is_squares;
        let terms = self.terms(values)?.iter();
        let deviance =
            if is_squares { terms.map(|it| it * it).sum() } else { -2.0 * terms.sum::<f64>() };
        Ok(if deviance.is_finite() { deviance } else { f64::INFINITY })
    }

    /// Where the errors' scale is unknown, at its best value.
    pub(in crate::fit) fn log_likelihood(&mut self, values: &[f64]) -> Result<f64, Error> {
        let deviance = self.deviance(values)?;
        if !self.problem.lacks_scale() {
            return Ok(self.normaliser - deviance / 2.0);
        }
        let count = self.problem.observations();
        Ok(-count / 2.0 * (1.0 + (TAU * deviance / count).ln()))
    }
}

fn spread(values: &[f64], rows: &mut [f64]) {
    if let [value] = values { rows.fill(*value) } else { rows.copy_from_slice(values) }
}

fn weigh(factors: Option<&[f64]>, rows: &mut [f64]) {
    // A row that does not count must not spoil the sum even where it is undefined.
    rows.iter_mut()
        .zip(factors.unwrap_or_default())
        .for_each(|(row, &it)| *row = if it == 0.0 { 0.0 } else { *row * it });
}
