//! A model bound to its data.

mod evaluator;

use std::collections::HashMap;
use std::sync::Arc;

use super::graph::{Binary, Id, Node, Tape};
use super::model::{self, Model, Names, Role};
use super::{Error, External, Watch, invalid};
use crate::syntax::{self, Expr};
use crate::{Variables, fit::Curve};
pub(super) use evaluator::Evaluator;

/// The most numbers that one evaluation with its derivatives may hold.
const MAX_NUMBERS: usize = 1 << 26;

/// What a column of weights means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Weighting {
    /// Each row's standard error, taken as known.
    Sigma,
    /// One over its square.
    InverseVariance,
    /// How many observations the row stands for.
    Count,
}

/// All that defines a problem, but for its formula and data.
#[derive(Clone, Default)]
pub struct Setup {
    /// A value for each row.
    pub weights: Option<(Weighting, Vec<f64>)>,
    /// Other parameters find their own.
    pub starts: Vec<(String, f64)>,
    /// In place of those that a named model implies.
    pub bounds: Vec<(String, [f64; 2])>,
    /// Constants and fixed parameters.
    pub values: HashMap<String, f64>,
    /// How many there are in `repeat(1:3, …)`.
    pub components: Option<usize>,
    /// It stands in for the right of the formula, and its parameters are those of `starts`.
    pub external: Option<Arc<dyn External>>,
    /// For following and stopping the work.
    pub watch: Watch,
}

/// Something to estimate.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Parameter {
    /// As the formula has it, or as a named model calls it.
    pub name: String,
    /// They may be infinite.
    pub bounds: [f64; 2],
    pub(super) start: Option<f64>,
}

/// A model with its data.
#[derive(Clone)]
pub struct Problem {
    pub(super) model: Model,
    pub(super) parameters: Vec<Parameter>,
    pub(super) inputs: Vec<Vec<f64>>,
    /// Whether the terms are residuals, or else log-likelihoods.
    pub(super) is_squares: bool,
    pub(super) knows_sigma: bool,
    /// How often each row counts, unless all count once.
    pub(super) counts: Option<Vec<f64>>,
    terms: Id,
    pub(super) slopes: Vec<Id>,
    pub(super) external: Option<Arc<dyn External>>,
    watch: Watch,
}

impl Problem {
    /// `formula` is `outcome ~ model`. With an external log-probability, `data` has no rows.
    pub fn new(formula: &Expr, data: &Variables, setup: Setup) -> Result<Self, Error> {
        let Some([left, right]) = formula.sides() else {
            return invalid("a model has an outcome and a ~, as in y ~ a * exp(-x/tau)");
        };
        let outcomes = match &left.0 {
            syntax::Node::Call(name, all) if name == "cbind" => {
                all.iter().map(|it| &it.value).collect()
            }
            _ if data.rows() == 0 => Vec::new(),
            _ => vec![left],
        };
        let y = outcomes.iter().map(|it| data.compute(it)).collect::<Result<Vec<_>, _>>()?.concat();
        let points = |x: &Expr| Ok(mean_points(&data.compute(x)?, &y));
        let is_column =
            |name: &str| data.get(name).is_ok() && setup.starts.iter().all(|it| it.0 != name);
        let names = Names {
            is_column: &is_column,
            values: &setup.values,
            components: setup.components,
            points: &points,
        };
        let model = if setup.external.is_some() {
            external_model(&setup)
        } else {
            Model::compile(right, names)?
        };

        let tile = |column: Vec<f64>| column.repeat(outcomes.len());
        let [low, high] = range(&y);
        let which = (0..y.len()).map(|row| (row / data.rows()) as f64).collect();
        let mut inputs = vec![y, which, vec![high - low], vec![1.0]];
        for name in &model.predictors {
            inputs.push(tile(data.compute(&Expr::named(name))?));
        }
        let is_squares = model.distributions.is_empty() && data.rows() > 0;
        let (mut knows_sigma, mut counts) = (false, None);
        if let Some((kind, weights)) = setup.weights.clone() {
            if let Some(row) = weights.iter().position(|&it| it <= 0.0) {
                return Err(Error::Row("a weight must be above zero".into(), row));
            }
            match (kind, tile(weights)) {
                (Weighting::Count, weights) => counts = Some(weights),
                _ if !is_squares => {
                    return invalid(
                        "a distribution takes known errors as an argument, as in normal(…, scale = sigma)",
                    );
                }
                (Weighting::Sigma, sigmas) => {
                    inputs[model::WEIGHT] = sigmas.iter().map(|it| it.recip()).collect()
                }
                (Weighting::InverseVariance, weights) => {
                    inputs[model::WEIGHT] = weights.iter().map(|it| it.sqrt()).collect()
                }
            }
            knows_sigma = counts.is_none();
        }
        let parameters = parameters(&model, &setup)?;
        let Setup { external, watch, .. } = setup;
        let mut problem = Self {
            terms: model.output,
            model,
            parameters,
            inputs,
            is_squares,
            knows_sigma,
            counts,
            slopes: Vec::new(),
            external,
            watch,
        };
        problem.check_outcomes(left)?;
        problem.differentiate()?;
        Ok(problem)
    }

    fn check_outcomes(&self, left: &Expr) -> Result<(), Error> {
        let has = |name| self.model.distributions.contains(&name);
        let most = if has("bernoulli") { 1.0 } else { f64::MAX };
        let is_bad = |y: &f64| !(0.0..=most).contains(y) || y.fract() != 0.0;
        match self.outcomes().iter().position(is_bad).filter(|_| has("binomial") || has("poisson"))
        {
            Some(row) if most == 1.0 => Err(Error::Row(format!("{left} must be 0 or 1"), row)),
            Some(row) => Err(Error::Row(format!("{left} must be a count"), row)),
            None => Ok(()),
        }
    }

    fn differentiate(&mut self) -> Result<(), Error> {
        let (rows, graph) = (self.rows(), &mut self.model.graph);
        if self.is_squares {
            let [y, weight] = [model::OUTCOME, model::WEIGHT].map(|it| graph.add(Node::Input(it)));
            let residual = graph.binary(Binary::Subtract, self.model.output, y);
            self.terms = if self.knows_sigma {
                graph.binary(Binary::Multiply, residual, weight)
            } else {
                residual
            };
        }
        for index in 0..self.parameters.len() {
            self.slopes.push(graph.derivative(self.terms, Node::Parameter(index)));
            if graph.len() * rows.max(64) > MAX_NUMBERS {
                return invalid(format!(
                    "the model is too large for {rows} rows; fit them in groups with --by"
                ));
            }
        }
        Ok(())
    }

    /// In the order of every list of values.
    pub fn parameters(&self) -> &[Parameter] {
        &self.parameters
    }

    /// The columns that the model uses, with their values.
    pub fn predictors(&self) -> impl Iterator<Item = (&str, &[f64])> {
        self.model
            .predictors
            .iter()
            .map(String::as_str)
            .zip(self.inputs[model::FIRST_PREDICTOR..].iter().map(Vec::as_slice))
    }

    /// The left of the formula in each row. Several outcomes follow one another.
    pub fn outcomes(&self) -> &[f64] {
        &self.inputs[model::OUTCOME]
    }

    /// Whether a name of [`Setup::values`] is in the model.
    pub fn uses(&self, name: &str) -> bool {
        self.model.used.iter().any(|used| used == name)
    }

    /// The place of a parameter among them.
    pub fn place(&self, name: &str) -> Result<usize, Error> {
        self.model.place(name)
    }

    /// Whether it is fitted by least squares, or else by likelihood.
    pub fn is_least_squares(&self) -> bool {
        self.is_squares
    }

    /// Whether it is fitted by least squares without known errors.
    pub fn lacks_scale(&self) -> bool {
        self.is_squares && !self.knows_sigma
    }

    /// The expected outcome in each row, if the model has one.
    pub fn fitted(&self, values: &[f64]) -> Result<Option<Vec<f64>>, Error> {
        if let Some(external) = self.external.as_ref().filter(|_| self.is_squares) {
            return external.evaluate(values).map(Some);
        }
        Ok(self
            .model
            .curve
            .map(|id| Tape::once(&self.model.graph, &self.inputs, id, values, self.rows())))
    }

    /// The outcomes on the scale of [`Self::fitted`]: binomial counts become shares.
    pub fn observed(&self, values: &[f64]) -> Vec<f64> {
        let trials = self
            .model
            .trials
            .map(|id| Tape::once(&self.model.graph, &self.inputs, id, values, self.rows()));
        self.outcomes()
            .iter()
            .enumerate()
            .map(|(row, y)| y / trials.as_ref().map_or(1.0, |it| it[row]))
            .collect()
    }

    /// The model as a function of its predictors; or, with none, its density.
    pub fn curve(&self, values: &[f64]) -> Result<Curve, Error> {
        if self.external.is_some() {
            return invalid("a program's model is known only at its rows");
        }
        let spans =
            self.predictors().map(|(name, column)| (name.to_owned(), range(column))).collect();
        Curve::of(self.model.clone(), values, spans, range(self.outcomes()))
    }

    pub(super) fn rows(&self) -> usize {
        self.outcomes().len().max(1)
    }

    /// Rows count as often as their weights say.
    pub(super) fn observations(&self) -> f64 {
        self.counts.as_ref().map_or(self.rows() as f64, |counts| counts.iter().sum())
    }
}

fn parameters(model: &Model, setup: &Setup) -> Result<Vec<Parameter>, Error> {
    let bounds = |role| match role {
        Some(Role::Width(_) | Role::Scale | Role::Near(_) | Role::Frequency) => {
            [0.0, f64::INFINITY]
        }
        Some(Role::Share) => [0.0, 1.0],
        Some(Role::Correlation) => [-1.0, 1.0],
        _ => [f64::NEG_INFINITY, f64::INFINITY],
    };
    let parameter = |it: &model::Unknown| Parameter {
        name: it.name.clone(),
        bounds: bounds(it.role.as_ref().map(|it| it.0)),
        start: None,
    };
    let mut parameters: Vec<_> = model.unknowns.iter().map(parameter).collect();
    for (name, bounds) in &setup.bounds {
        parameters[model.place(name)?].bounds = *bounds;
    }
    for (name, start) in &setup.starts {
        let parameter = &mut parameters[model.place(name)?];
        let [low, high] = parameter.bounds;
        if !(low..=high).contains(start) {
            return invalid(format!(
                "{name} starts at {start}, outside its bounds of {low} to {high}"
            ));
        }
        parameter.start = Some(*start);
    }
    Ok(parameters)
}

fn external_model(setup: &Setup) -> Model {
    let unknowns =
        setup.starts.iter().map(|it| model::Unknown { name: it.0.clone(), role: None }).collect();
    let mut model = Model { unknowns, ..Model::default() };
    model.output = model.graph.constant(0.0);
    model
}

/// The mean of `y` at each distinct `x`, in order.
fn mean_points(x: &[f64], y: &[f64]) -> Vec<[f64; 2]> {
    let mut points: Vec<_> = x.iter().zip(y).collect();
    points.sort_by(|a, b| a.0.total_cmp(b.0));
    let mean = |run: &[(&f64, &f64)]| {
        [*run[0].0, run.iter().map(|it| it.1).sum::<f64>() / run.len() as f64]
    };
    points.chunk_by(|a, b| a.0 == b.0).map(mean).collect()
}

pub(super) fn range(values: &[f64]) -> [f64; 2] {
    values
        .iter()
        .fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], &it| [low.min(it), high.max(it)])
}
