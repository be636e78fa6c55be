//! The models whose number of parameters depends on their arguments.

use super::{Argument, Binary, Compiler, Error, Id, Scope, Unary, component_counts, invalid};
use crate::fit::graph::{Graph, MAX_PARAMETERS};

impl Compiler<'_> {
    /// `None` if no family has this name.
    pub(super) fn family(
        &mut self,
        name: &str,
        arguments: &[Argument],
        scope: Scope,
    ) -> Result<Option<Id>, Error> {
        let values: Vec<_> = arguments.iter().map(|argument| &argument.value).collect();
        Ok(Some(match (name, &values[..]) {
            ("repeat", [count, component]) => {
                let count = match (component_counts(count), self.names.components) {
                    (None, _) => self.count(count, scope)?,
                    (Some(_), Some(chosen)) => chosen,
                    (Some(_), None) => {
                        return invalid(format!(
                            "choosing among {count} components needs --evidence"
                        ));
                    }
                };
                let terms =
                    (0..count).map(|_| self.expr(component, scope)).collect::<Result<_, _>>()?;
                sum(&mut self.model.graph, terms)
            }
            ("polynomial", [x, degree]) => {
                let (x, degree) = (self.expr(x, scope)?, self.count(degree, scope)?);
                self.powers(x, "c", 0..=degree)?
            }
            ("pade", [x, above, below]) => {
                let (x, above, below) =
                    (self.expr(x, scope)?, self.count(above, scope)?, self.count(below, scope)?);
                let (numerator, rest) =
                    (self.powers(x, "n", 0..=above)?, self.powers(x, "d", 1..=below)?);
                let graph = &mut self.model.graph;
                let denominator = plus(graph, rest, 1.0);
                graph.binary(Binary::Divide, numerator, denominator)
            }
            ("free_shape", [x, count, low, high, degree @ ..]) if degree.len() <= 1 => {
                let degree = degree.first().map_or(Ok(3), |degree| self.count(degree, scope))?;
                let (x, count) = (self.expr(x, scope)?, self.count(count, scope)?);
                let (low, high) = (self.number(low, scope)?, self.number(high, scope)?);
                if degree > 6 || low >= high {
                    return invalid(
                        "free_shape needs a low below its high, and a degree of up to 6",
                    );
                }
                let from_low = plus(&mut self.model.graph, x, -low);
                let pixels = times(&mut self.model.graph, from_low, count as f64 / (high - low));
                let term = |pixel: usize| {
                    let (height, graph) =
                        (self.fresh(&format!("h{}", pixel + 1))?, &mut self.model.graph);
                    let from_center = plus(graph, pixels, -0.5 - pixel as f64);
                    let shape = spline(graph, from_center, degree);
                    Ok(graph.binary(Binary::Multiply, height, shape))
                };
                let terms = (0..count).map(term).collect::<Result<_, Error>>()?;
                sum(&mut self.model.graph, terms)
            }
            ("interpolate" | "nearest", [x, listed @ ..]) if listed.len() % 2 == 0 => {
                let mut knots = Vec::new();
                for pair in listed.chunks(2) {
                    knots.push((self.number(pair[0], scope)?, self.expr(pair[1], scope)?));
                }
                if listed.is_empty() {
                    let points = (self.names.points)(x)?.into_iter();
                    knots.extend(points.map(|[x, y]| (x, self.model.graph.constant(y))));
                }
                if knots.is_empty() || !knots.is_sorted_by(|a, b| a.0 < b.0) {
                    return invalid(format!("the points of {name} must be in rising order"));
                }
                let x = self.expr(x, scope)?;
                interpolation(&mut self.model.graph, x, &knots, name == "nearest")
            }
            _ => return Ok(None),
        }))
    }

    fn number(&mut self, expr: &crate::Expr, scope: Scope) -> Result<f64, Error> {
        let id = self.expr(expr, scope)?;
        self.model.graph.value(id).map_or_else(|| invalid(format!("{expr} must be a number")), Ok)
    }

    fn count(&mut self, expr: &crate::Expr, scope: Scope) -> Result<usize, Error> {
        match self.number(expr, scope)? {
            count if count.fract() == 0.0 && (0.0..=MAX_PARAMETERS as f64).contains(&count) => {
                Ok(count as usize)
            }
            _ => invalid(format!("{expr} must be a whole number from 0 to {MAX_PARAMETERS}")),
        }
    }

    fn powers(
        &mut self,
        x: Id,
        stem: &str,
        exponents: std::ops::RangeInclusive<usize>,
    ) -> Result<Id, Error> {
        let term = |exponent: usize| {
            let (coefficient, graph) =
                (self.fresh(&format!("{stem}{exponent}"))?, &mut self.model.graph);
            let exponent = graph.constant(exponent as f64);
            let power = graph.binary(Binary::Power, x, exponent);
            Ok(graph.binary(Binary::Multiply, coefficient, power))
        };
        let terms = exponents.map(term).collect::<Result<_, Error>>()?;
        Ok(sum(&mut self.model.graph, terms))
    }
}

fn sum(graph: &mut Graph, terms: Vec<Id>) -> Id {
    terms.into_iter().fold(graph.constant(0.0), |sum, term| graph.binary(Binary::Add, sum, term))
}

fn plus(graph: &mut Graph, id: Id, value: f64) -> Id {
    let value = graph.constant(value);
    graph.binary(Binary::Add, id, value)
}

fn times(graph: &mut Graph, id: Id, value: f64) -> Id {
    let value = graph.constant(value);
    graph.binary(Binary::Multiply, id, value)
}

/// The centred B-spline, scaled to a peak of 1, as a sum of truncated powers.
fn spline(graph: &mut Graph, u: Id, degree: usize) -> Id {
    let [zero, half, exponent] = [0.0, 0.5, degree as f64].map(|it| graph.constant(it));
    let distance = graph.unary(Unary::Abs, u);
    let inwards = graph.unary(Unary::Negate, distance);
    let (mut terms, mut peak, mut weight) = (Vec::new(), 0.0, 1.0);
    for knot in 0..=degree / 2 {
        let reach = (degree + 1) as f64 / 2.0 - knot as f64;
        let inside = plus(graph, inwards, reach);
        let power = graph.binary(Binary::Power, inside, exponent);
        let off_edge = graph.unary(Unary::Abs, inside);
        let outside = if degree == 0 { graph.select(off_edge, zero, half) } else { zero };
        let truncated = graph.select(inside, power, outside);
        terms.push(times(graph, truncated, weight));
        peak += weight * reach.powi(degree as i32);
        weight *= -((degree + 1 - knot) as f64) / (knot + 1) as f64;
    }
    let sum = sum(graph, terms);
    times(graph, sum, 1.0 / peak)
}

/// Level beyond its ends.
fn interpolation(graph: &mut Graph, x: Id, knots: &[(f64, Id)], is_stepped: bool) -> Id {
    let inner = knots.windows(2).fold(knots[0].1, |before, pair| {
        let [(left, low), (right, high)] = [pair[0], pair[1]];
        let past = plus(graph, x, if is_stepped { -left.midpoint(right) } else { -left });
        let rise = graph.binary(Binary::Subtract, high, low);
        let share = times(graph, past, 1.0 / (right - left));
        let gained = graph.binary(Binary::Multiply, rise, share);
        let on_line = graph.binary(Binary::Add, low, gained);
        graph.select(past, if is_stepped { high } else { on_line }, before)
    });
    let (end, last) = knots[knots.len() - 1];
    let beyond = plus(graph, x, -end);
    graph.select(beyond, last, inner)
}
