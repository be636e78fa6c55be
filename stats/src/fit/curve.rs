//! A fitted model as a function, and the questions that can be asked of it.

mod calculus;
mod questions;

use std::collections::HashMap;

use super::graph::{Graph, Id, Node, Tape, Unary};
use super::model::{self, Model, Names};
use super::{Error, invalid};
use crate::Expr;

/// A function of some named predictors.
#[derive(Clone, Debug)]
pub struct Curve {
    graph: Graph,
    output: Id,
    /// The derivative by each predictor.
    slopes: Vec<Id>,
    parameters: Vec<f64>,
    /// Each predictor's name, range in the data, and input.
    axes: Vec<(String, [f64; 2], usize)>,
    span: f64,
}

impl Curve {
    /// From a formula, the values of all its parameters, the count chosen for a `repeat`, and the
    /// range of each predictor and of the outcome.
    pub fn new(
        formula: &Expr,
        values: &HashMap<String, f64>,
        components: Option<usize>,
        ranges: &[(String, [f64; 2])],
        outcomes: [f64; 2],
    ) -> Result<Self, Error> {
        let is_column = |name: &str| ranges.iter().any(|range| range.0 == name);
        let points = |_: &Expr| invalid("an interpolation of the data needs the data");
        let names = Names { is_column: &is_column, values, components, points: &points };
        let model = Model::compile(formula.sides().map_or(formula, |sides| &sides[1]), names)?;
        if let Some(unknown) = model.unknowns.first() {
            return invalid(format!("{} has no value", unknown.name));
        }
        Self::of(model, &[], ranges.to_vec(), outcomes)
    }

    pub(super) fn of(
        mut model: Model,
        parameters: &[f64],
        ranges: Vec<(String, [f64; 2])>,
        outcomes: [f64; 2],
    ) -> Result<Self, Error> {
        let place = |name: &String| {
            model.predictors.iter().position(|it| it == name).map(|it| model::FIRST_PREDICTOR + it)
        };
        let mut axes: Vec<_> = ranges
            .into_iter()
            .filter_map(|(name, range)| Some((name.clone(), range, place(&name)?)))
            .collect();
        let output = match model.curve {
            _ if axes.is_empty() && !model.distributions.is_empty() => {
                axes.push((String::new(), outcomes, model::OUTCOME));
                model.graph.unary(Unary::Exp, model.output)
            }
            Some(curve) => curve,
            None => {
                return invalid("this distribution varies with predictors, so it is no one curve");
            }
        };
        let needed = model.graph.needed(&[output]);
        axes.retain(|axis| needed.iter().any(|&id| model.graph.node(id) == Node::Input(axis.2)));
        let slopes =
            axes.iter().map(|axis| model.graph.derivative(output, Node::Input(axis.2))).collect();
        Ok(Self {
            graph: model.graph,
            output,
            slopes,
            parameters: parameters.to_vec(),
            axes,
            span: outcomes[1] - outcomes[0],
        })
    }

    /// Each predictor with its range. A density has one with no name: the outcome.
    pub fn axes(&self) -> impl ExactSizeIterator<Item = (&str, [f64; 2])> {
        self.axes.iter().map(|axis| (&*axis.0, axis.1))
    }

    /// At some points, given as a column for each predictor.
    pub fn at(&self, columns: &[Vec<f64>]) -> Vec<f64> {
        self.evaluate(self.output, columns)
    }

    fn evaluate(&self, output: Id, columns: &[Vec<f64>]) -> Vec<f64> {
        let count =
            self.axes.iter().map(|axis| axis.2 + 1).fold(model::FIRST_PREDICTOR, usize::max);
        let mut inputs = vec![vec![0.0]; count];
        inputs[model::SPAN] = vec![self.span];
        self.axes.iter().zip(columns).for_each(|(axis, column)| inputs[axis.2].clone_from(column));
        Tape::once(
            &self.graph,
            &inputs,
            output,
            &self.parameters,
            columns.first().map_or(1, Vec::len),
        )
    }
}
