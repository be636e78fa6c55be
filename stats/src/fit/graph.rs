//! Arithmetic as a graph in which nothing is computed twice, and its derivatives.

mod operations;
mod tape;

use std::collections::HashMap;
use std::f64::consts::PI;

pub(super) use operations::{Binary, Unary};
pub(super) use tape::Tape;

/// So that a set of them fits in one word.
pub(super) const MAX_PARAMETERS: usize = 128;

/// A node's place. Its operands come before it.
pub(super) type Id = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Node {
    /// The bits of an `f64`.
    Constant(u64),
    Parameter(usize),
    Input(usize),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    /// The second where the first is positive, and else the third. The other may be undefined.
    Select(Id, Id, Id),
}

#[derive(Clone, Debug, Default)]
pub(super) struct Graph {
    nodes: Vec<Node>,
    /// For each node, the parameters that it depends on, as bits.
    parameters: Vec<u128>,
    known: HashMap<Node, Id>,
}

impl Node {
    fn operands(self) -> impl Iterator<Item = Id> {
        let (all, count) = match self {
            Self::Unary(_, a) => ([a; 3], 1),
            Self::Binary(_, a, b) => ([a, b, b], 2),
            Self::Select(a, b, c) => ([a, b, c], 3),
            _ => ([0; 3], 0),
        };
        all.into_iter().take(count)
    }
}

impl Graph {
    pub(super) fn len(&self) -> usize {
        self.nodes.len()
    }

    pub(super) fn node(&self, id: Id) -> Node {
        self.nodes[id]
    }

    pub(super) fn parameters(&self, id: Id) -> u128 {
        self.parameters[id]
    }

    pub(super) fn value(&self, id: Id) -> Option<f64> {
        if let Node::Constant(bits) = self.nodes[id] { Some(f64::from_bits(bits)) } else { None }
    }

    pub(super) fn constant(&mut self, value: f64) -> Id {
        self.add(Node::Constant(value.to_bits()))
    }

    pub(super) fn add(&mut self, node: Node) -> Id {
        *self.known.entry(node).or_insert_with(|| {
            let own = if let Node::Parameter(index) = node { 1 << index } else { 0 };
            self.parameters.push(node.operands().fold(own, |all, id| all | self.parameters[id]));
            self.nodes.push(node);
            self.nodes.len() - 1
        })
    }

    pub(super) fn unary(&mut self, operation: Unary, a: Id) -> Id {
        match (self.value(a), operation, self.nodes[a]) {
            (Some(value), ..) => self.constant(operation.apply(value)),
            (_, Unary::Negate, Node::Unary(Unary::Negate, inner)) => inner,
            _ => self.add(Node::Unary(operation, a)),
        }
    }

    pub(super) fn binary(&mut self, operation: Binary, a: Id, b: Id) -> Id {
        use Binary::*;
        match (operation, self.value(a), self.value(b)) {
            (_, Some(a), Some(b)) => self.constant(operation.apply(a, b)),
            (Add, Some(0.0), _) | (Multiply, Some(1.0), _) | (Multiply, _, Some(0.0)) => b,
            (Add | Subtract, _, Some(0.0)) | (Multiply | Divide | Power, _, Some(1.0)) => a,
            (Multiply | Divide, Some(0.0), _) => a,
            (Subtract, Some(0.0), _) | (Multiply, Some(-1.0), _) => self.unary(Unary::Negate, b),
            (Power, _, Some(0.0)) => self.constant(1.0),
            (Power, _, Some(2.0)) => self.binary(Multiply, a, a),
            (Power, _, Some(3.0)) => {
                let square = self.binary(Multiply, a, a);
                self.binary(Multiply, square, a)
            }
            (Add | Multiply, ..) => self.add(Node::Binary(operation, a.min(b), a.max(b))),
            _ => self.add(Node::Binary(operation, a, b)),
        }
    }

    pub(super) fn select(&mut self, test: Id, positive: Id, otherwise: Id) -> Id {
        match self.value(test) {
            _ if positive == otherwise => positive,
            Some(test) if test > 0.0 => positive,
            Some(_) => otherwise,
            None => self.add(Node::Select(test, positive, otherwise)),
        }
    }

    /// The nodes that some outputs need, in order.
    pub(super) fn needed(&self, outputs: &[Id]) -> Vec<Id> {
        let mut is_needed = vec![false; self.len()];
        outputs.iter().for_each(|&id| is_needed[id] = true);
        for id in (0..self.len()).rev() {
            if is_needed[id] {
                self.nodes[id].operands().for_each(|operand| is_needed[operand] = true);
            }
        }
        (0..self.len()).filter(|&id| is_needed[id]).collect()
    }

    /// By a parameter or an input.
    pub(super) fn derivative(&mut self, output: Id, by: Node) -> Id {
        let (zero, one) = (self.constant(0.0), self.constant(1.0));
        let mut slopes = vec![zero; output + 1];
        for id in self.needed(&[output]) {
            slopes[id] = match self.nodes[id] {
                node if node == by => one,
                Node::Select(test, a, b) => self.select(test, slopes[a], slopes[b]),
                node => node.operands().enumerate().fold(zero, |sum, (place, operand)| {
                    if self.value(slopes[operand]) == Some(0.0) {
                        return sum;
                    }
                    let partial = self.partial(id, place == 0);
                    let term = self.binary(Binary::Multiply, partial, slopes[operand]);
                    self.binary(Binary::Add, sum, term)
                }),
            };
        }
        slopes[output]
    }

    /// The derivative of a node by its first or its second operand.
    fn partial(&mut self, own: Id, is_first: bool) -> Id {
        use Binary::*;
        use Unary::*;
        macro_rules! build {
            ($operation:ident($a:tt)) => {{ let a = build!($a); self.unary($operation, a) }};
            ($operation:ident($a:tt, $b:tt)) => {{ let (a, b) = (build!($a), build!($b)); self.binary($operation, a, b) }};
            (if $test:tt $a:tt else $b:tt) => {{ let all = (build!($test), build!($a), build!($b)); self.select(all.0, all.1, all.2) }};
            ({ $value:expr }) => { self.constant($value) };
            (($($inner:tt)+)) => { build!($($inner)+) };
            ($value:literal) => { self.constant($value) };
            ($id:ident) => { $id };
        }
        match self.nodes[own] {
            Node::Unary(operation, a) => match operation {
                Negate => build!({ -1.0 }),
                Exp => own,
                Log => build!(Divide(1.0, a)),
                Sqrt => build!(Divide(0.5, own)),
                Sin => build!(Cos(a)),
                Cos => build!(Negate((Sin(a)))),
                Atan => build!(Divide(1.0, (Add(1.0, (Multiply(a, a)))))),
                Abs => build!(if a 1.0 else { -1.0 }),
                Sigmoid => build!(Multiply(own, (Sigmoid((Negate(a)))))),
                LogPhi => build!(Exp((Subtract(
                    (Multiply((Multiply(a, a)), { -0.5 })),
                    (Add(own, { (2.0 * PI).ln() / 2.0 }))
                )))),
                LogGamma => build!(Digamma(a)),
                // No formula can name it, and nothing is differentiated twice.
                Digamma => build!({ f64::NAN }),
            },
            Node::Binary(operation, a, b) => match (operation, is_first) {
                (Add, _) | (Subtract, true) => build!(1.0),
                (Subtract, false) => build!({ -1.0 }),
                (Multiply, true) => b,
                (Multiply, false) => a,
                (Divide, true) => build!(Divide(1.0, b)),
                (Divide, false) => build!(Negate((Divide(own, b)))),
                (Power, true) if self.value(b).is_some() => {
                    build!(Multiply(b, (Power(a, (Subtract(b, 1.0))))))
                }
                (Power, true) => build!(if (Abs(a)) (Divide((Multiply(b, own)), a)) else 0.0),
                (Power, false) => build!(if (Abs(a)) (Multiply(own, (Log(a)))) else 0.0),
                (Atan2, true) => build!(Divide(b, (Add((Multiply(a, a)), (Multiply(b, b)))))),
                (Atan2, false) => {
                    build!(Divide((Negate(a)), (Add((Multiply(a, a)), (Multiply(b, b))))))
                }
                (LogAddExp, true) => build!(Exp((Subtract(a, own)))),
                (LogAddExp, false) => build!(Exp((Subtract(b, own)))),
                // w′(z) = 2i/√π − 2zw(z)
                (VoigtReal, true) => build!(Multiply(
                    2.0,
                    (Subtract((Multiply(b, (VoigtImaginary(a, b)))), (Multiply(a, own))))
                )),
                (VoigtReal, false) => build!(Multiply(
                    2.0,
                    (Subtract((Add((Multiply(a, (VoigtImaginary(a, b)))), (Multiply(b, own)))), {
                        1.0 / PI.sqrt()
                    }))
                )),
                (VoigtImaginary, _) => build!({ f64::NAN }),
            },
            _ => build!(0.0),
        }
    }
}
