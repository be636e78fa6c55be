//! Compiles a formula into a graph, and finds its predictors and parameters.

mod catalogue;
mod families;

use std::collections::HashMap;
use std::f64::consts::PI;
use std::sync::LazyLock;

pub use catalogue::Definition;
pub(super) use catalogue::Role;

use super::graph::{Binary, Graph, Id, MAX_PARAMETERS, Node, Unary};
use super::{Error, invalid};
use crate::syntax::{self, Argument, Expr, Operator};

const MAX_NODES: usize = 50_000;
/// Repeats within repeats can make endless work of a graph that stays small.
const MAX_STEPS: usize = 1_000_000;

static BODIES: LazyLock<Vec<Expr>> = LazyLock::new(|| {
    catalogue::ALL.iter().map(|it| Expr::parse(it.body).expect("the catalogue is tested")).collect()
});

/// The named models and distributions that have a fixed list of arguments.
pub fn definitions() -> &'static [Definition] {
    catalogue::ALL
}

/// The numbers of components that a formula leaves open, as `repeat(1:3, …)` does.
pub fn component_counts(formula: &Expr) -> Option<std::ops::RangeInclusive<usize>> {
    match &formula.0 {
        syntax::Node::Binary(Operator::Colon, pair) => match pair.each_ref().map(|it| &it.0) {
            [&syntax::Node::Number(low), &syntax::Node::Number(high)] => {
                Some(low as usize..=high.min(200.0) as usize)
            }
            _ => None,
        },
        syntax::Node::Binary(_, pair) => pair.iter().find_map(component_counts),
        syntax::Node::Negate(operand) => component_counts(operand),
        syntax::Node::Call(_, arguments) => {
            arguments.iter().find_map(|it| component_counts(&it.value))
        }
        _ => None,
    }
}

/// Inputs that are no predictors: the outcome, its place among several, and its range.
pub(super) const OUTCOME: usize = 0;
pub(super) const WHICH: usize = 1;
pub(super) const SPAN: usize = 2;
pub(super) const WEIGHT: usize = 3;
pub(super) const FIRST_PREDICTOR: usize = 4;

type Points = Vec<[f64; 2]>;

/// What a formula's names may stand for.
#[derive(Clone, Copy)]
pub(super) struct Names<'a> {
    pub is_column: &'a dyn Fn(&str) -> bool,
    /// Constants and fixed parameters.
    pub values: &'a HashMap<String, f64>,
    pub components: Option<usize>,
    /// The points of `interpolate(x)`, given the name of its predictor.
    pub points: &'a dyn Fn(&Expr) -> Result<Points, Error>,
}

#[derive(Clone, Debug)]
pub(super) struct Unknown {
    pub name: String,
    /// With the nodes of the predictors that it refers to.
    pub role: Option<(Role, Vec<Id>)>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Model {
    pub graph: Graph,
    pub predictors: Vec<String>,
    pub unknowns: Vec<Unknown>,
    /// The value, or a distribution's log density.
    pub output: Id,
    /// What a plot shows: the value, or a distribution's mean or chance if it has one.
    pub curve: Option<Id>,
    /// How many trials a binomial outcome is of.
    pub trials: Option<Id>,
    /// The names of the distributions, outermost first.
    pub distributions: Vec<&'static str>,
    /// The names of `values` that were used.
    pub used: Vec<String>,
}

/// The arguments of the definition being expanded, or `None` in the user's own formula.
type Scope<'a> = Option<&'a [(&'static str, Id)]>;

struct Compiler<'a> {
    model: Model,
    names: Names<'a>,
    /// Those that the formula spells out, and those that have been made up.
    taken: Vec<String>,
    steps: usize,
}

impl Model {
    pub(super) fn compile(formula: &Expr, names: Names) -> Result<Self, Error> {
        let taken = formula.names().into_iter().map(str::to_owned).collect();
        let mut compiler = Compiler { model: Self::default(), names, taken, steps: 0 };
        let output = compiler.distribution_or_curve(formula, true)?;
        let curve = if compiler.model.distributions.is_empty() {
            Some(output)
        } else {
            compiler.model.curve
        };
        Ok(Self { output, curve, ..compiler.model })
    }

    pub(super) fn place(&self, name: &str) -> Result<usize, Error> {
        let names: Vec<_> = self.unknowns.iter().map(|it| &*it.name).collect();
        let lack = || {
            Error::Model(format!(
                "{name} is not one of the parameters, which are {}",
                names.join(", ")
            ))
        };
        names.iter().position(|&it| it == name).ok_or_else(lack)
    }
}

impl Compiler<'_> {
    fn distribution_or_curve(&mut self, expr: &Expr, may_be_curve: bool) -> Result<Id, Error> {
        match &expr.0 {
            syntax::Node::Call(name, arguments)
                if definition(name).is_some_and(|it| it.0.is_distribution) =>
            {
                self.call(name, arguments, None)
            }
            _ if may_be_curve => self.expr(expr, None),
            _ => invalid(format!("{expr} must be a distribution, such as exgauss() or normal(…)")),
        }
    }

    fn expr(&mut self, expr: &Expr, scope: Scope) -> Result<Id, Error> {
        self.steps += 1;
        if self.model.graph.len() > MAX_NODES || self.steps > MAX_STEPS {
            return invalid("the model is too large");
        }
        Ok(match &expr.0 {
            &syntax::Node::Number(value) => self.model.graph.constant(value),
            syntax::Node::Name(name) => self.name(name, scope)?,
            syntax::Node::Negate(operand) => {
                let operand = self.expr(operand, scope)?;
                self.model.graph.unary(Unary::Negate, operand)
            }
            syntax::Node::Binary(operator, pair) => {
                let operation = match operator {
                    Operator::Plus => Binary::Add,
                    Operator::Minus => Binary::Subtract,
                    Operator::Times => Binary::Multiply,
                    Operator::Over => Binary::Divide,
                    Operator::Power => Binary::Power,
                    other => {
                        return invalid(format!(
                            "\"{}\" has no meaning in {expr}",
                            other.symbol().trim()
                        ));
                    }
                };
                let (a, b) = (self.expr(&pair[0], scope)?, self.expr(&pair[1], scope)?);
                self.model.graph.binary(operation, a, b)
            }
            syntax::Node::Call(name, _)
                if scope.is_none() && definition(name).is_some_and(|it| it.0.is_distribution) =>
            {
                return invalid(format!("the distribution {name} must be all that follows the ~"));
            }
            syntax::Node::Call(name, arguments) => self.call(name, arguments, scope)?,
        })
    }

    fn name(&mut self, name: &str, scope: Scope) -> Result<Id, Error> {
        let Model { graph, predictors, .. } = &mut self.model;
        Ok(match (scope.and_then(|all| all.iter().find(|it| it.0 == name)), name) {
            (Some(&(_, id)), _) => id,
            (None, "y") if scope.is_some() => graph.add(Node::Input(OUTCOME)),
            (None, "span") if scope.is_some() => graph.add(Node::Input(SPAN)),
            (None, "pi") if scope.is_some() || !(self.names.is_column)(name) => graph.constant(PI),
            _ if !self.names.values.contains_key(name) && (self.names.is_column)(name) => {
                let place = predictors.iter().position(|it| it == name).unwrap_or(predictors.len());
                predictors.extend((place == predictors.len()).then(|| name.to_owned()));
                graph.add(Node::Input(FIRST_PREDICTOR + place))
            }
            _ => self.unknown(name)?,
        })
    }

    fn unknown(&mut self, name: &str) -> Result<Id, Error> {
        let Model { graph, unknowns, used, .. } = &mut self.model;
        if let Some(&value) = self.names.values.get(name) {
            used.push(name.to_owned());
            return Ok(graph.constant(value));
        }
        let place = unknowns.iter().position(|it| it.name == name).unwrap_or(unknowns.len());
        match place {
            _ if name.starts_with("const.") => {
                return invalid(format!("there is no {name}; see `dwell constants`"));
            }
            MAX_PARAMETERS => {
                return invalid(format!("a model may have {MAX_PARAMETERS} parameters"));
            }
            _ => unknowns.extend(
                (place == unknowns.len()).then(|| Unknown { name: name.to_owned(), role: None }),
            ),
        }
        Ok(graph.add(Node::Parameter(place)))
    }

    /// A parameter that the formula left out: `width`, and after that `width2`.
    fn fresh(&mut self, stem: &str) -> Result<Id, Error> {
        let joint = if stem.ends_with(|c: char| c.is_ascii_digit()) { "_" } else { "" };
        let mut names = std::iter::once(stem.to_owned())
            .chain((2..).map(|count| format!("{stem}{joint}{count}")));
        let name = names.find(|name| !self.taken.contains(name)).unwrap_or_default();
        self.taken.push(name.clone());
        self.unknown(&name)
    }

    fn call(&mut self, name: &str, arguments: &[Argument], scope: Scope) -> Result<Id, Error> {
        if let Some((definition, body)) = definition(name) {
            return self.expand(definition, body, arguments, scope);
        }
        if let Some(id) = self.family(name, arguments, scope)? {
            return Ok(id);
        }
        let operands = arguments
            .iter()
            .map(|it| self.expr(&it.value, scope))
            .collect::<Result<Vec<_>, _>>()?;
        let graph = &mut self.model.graph;
        match (&operands[..], Unary::named(name), Binary::named(name), name) {
            (&[a], Some(operation), ..) => Ok(graph.unary(operation, a)),
            (&[a, b], _, Some(operation), _) => Ok(graph.binary(operation, a, b)),
            (&[test, a, b], .., "ifpositive") => Ok(graph.select(test, a, b)),
            (&[a], .., "I") => Ok(a),
            (&[first, ref rest @ ..], .., "cbind") => {
                Ok((0..).zip(rest).fold(first, |earlier, (place, &own)| {
                    let (which, place) =
                        (graph.add(Node::Input(WHICH)), graph.constant(place.into()));
                    let is_later = graph.binary(Binary::Subtract, which, place);
                    graph.select(is_later, own, earlier)
                }))
            }
            _ => invalid(format!(
                "there is no function {name} of {} arguments; see `dwell fit --list`",
                operands.len()
            )),
        }
    }

    fn expand(
        &mut self,
        definition: &Definition,
        body: &Expr,
        arguments: &[Argument],
        scope: Scope,
    ) -> Result<Id, Error> {
        let Definition { name, arguments: formals, is_distribution, .. } = *definition;
        let signature = || definition.signature();
        let mut given = vec![None; formals.len()];
        for (place, argument) in arguments.iter().enumerate() {
            let place = argument
                .name
                .as_ref()
                .map_or(Some(place), |own| formals.iter().position(|it| it.0 == own));
            match place.and_then(|place| given.get_mut(place)) {
                Some(slot @ None) => *slot = Some(&argument.value),
                _ => {
                    return invalid(format!(
                        "{} does not fit among the arguments of {}",
                        argument.value,
                        signature()
                    ));
                }
            }
        }
        self.model.distributions.extend(is_distribution.then_some(name));
        let mut bound = Vec::new();
        for (&(formal, role), given) in formals.iter().zip(given) {
            let id = match given {
                Some(expr) if is_distribution && ["first", "second"].contains(&formal) => {
                    self.distribution_or_curve(expr, false)?
                }
                Some(expr) => self.expr(expr, scope)?,
                None if role == Role::Given => {
                    return invalid(format!("{} needs its {formal}", signature()));
                }
                None => self.fresh(formal)?,
            };
            if let Node::Parameter(place) = self.model.graph.node(id)
                && role != Role::Given
                && scope.is_none()
            {
                let predictors = bound.iter().take(2).map(|&(_, id)| id).collect();
                self.model.unknowns[place].role.get_or_insert((role, predictors));
            }
            if is_distribution && ["mean", "chance"].contains(&formal) {
                self.model.curve.get_or_insert(id);
            }
            if formal == "trials" && self.model.graph.parameters(id) != 0 {
                return invalid(format!(
                    "the trials of {} must be a column or a number",
                    signature()
                ));
            }
            self.model.trials = (formal == "trials").then_some(id).or(self.model.trials);
            bound.push((formal, id));
        }
        self.expr(body, Some(&bound))
    }
}

fn definition(name: &str) -> Option<(&'static Definition, &'static Expr)> {
    let place = catalogue::ALL.iter().position(|definition| definition.name == name)?;
    Some((&catalogue::ALL[place], &BODIES[place]))
}
