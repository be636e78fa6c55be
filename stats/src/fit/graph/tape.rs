//! Runs a graph on whole columns. What depends on no parameter is computed once, and what depends
//! on no column is computed for one row only.

use super::{Binary, Graph, Id, Node, Unary};

#[derive(Clone, Debug)]
pub(in crate::fit) struct Tape {
    /// By node: one value, one for each row, or none if it is not needed.
    values: Vec<Vec<f64>>,
    /// For each stage, what it needs beyond the earlier ones.
    stages: Vec<Vec<(Id, Node)>>,
}

impl Tape {
    /// Each stage is some outputs. A stage is run only after those before it.
    pub(in crate::fit) fn new(graph: &Graph, inputs: &[Vec<f64>], stages: &[&[Id]]) -> Self {
        let mut tape = Self { values: vec![Vec::new(); graph.len()], stages: Vec::new() };
        let mut is_planned = vec![false; graph.len()];
        for outputs in stages {
            let mut steps = Vec::new();
            for id in graph.needed(outputs) {
                let node = graph.node(id);
                if std::mem::replace(&mut is_planned[id], true) {
                    continue;
                }
                tape.values[id] = match node {
                    Node::Input(column) => inputs[column].clone(),
                    _ => vec![
                        0.0;
                        node.operands().map(|it| tape.values[it].len()).max().unwrap_or(1)
                    ],
                };
                match graph.parameters(id) {
                    0 => compute(&mut tape.values, id, node, &[]),
                    _ => steps.push((id, node)),
                }
            }
            tape.stages.push(steps);
        }
        tape
    }

    /// The values of one output in each of so many rows.
    pub(in crate::fit) fn once(
        graph: &Graph,
        inputs: &[Vec<f64>],
        output: Id,
        parameters: &[f64],
        rows: usize,
    ) -> Vec<f64> {
        let mut tape = Self::new(graph, inputs, &[&[output]]);
        tape.run(0, parameters);
        tape.get(output).iter().copied().cycle().take(rows).collect()
    }

    pub(in crate::fit) fn run(&mut self, stage: usize, parameters: &[f64]) {
        self.stages[stage]
            .iter()
            .for_each(|&(id, node)| compute(&mut self.values, id, node, parameters));
    }

    /// One value, if it is the same in every row.
    pub(in crate::fit) fn get(&self, id: Id) -> &[f64] {
        &self.values[id]
    }
}

fn compute(values: &mut [Vec<f64>], id: Id, node: Node, parameters: &[f64]) {
    let (earlier, [out, ..]) = values.split_at_mut(id) else { return };
    match node {
        Node::Input(_) => {}
        Node::Constant(bits) => out[0] = f64::from_bits(bits),
        Node::Parameter(index) => out[0] = parameters[index],
        Node::Unary(Unary::Negate, a) => combine(out, &earlier[a], &[0.0], |a, _| -a),
        Node::Unary(operation, a) => combine(out, &earlier[a], &[0.0], |a, _| operation.apply(a)),
        // Each of these gets a loop of its own, which the compiler can vectorise.
        Node::Binary(Binary::Add, a, b) => combine(out, &earlier[a], &earlier[b], |a, b| a + b),
        Node::Binary(Binary::Subtract, a, b) => {
            combine(out, &earlier[a], &earlier[b], |a, b| a - b)
        }
        Node::Binary(Binary::Multiply, a, b) => {
            combine(out, &earlier[a], &earlier[b], |a, b| a * b)
        }
        Node::Binary(Binary::Divide, a, b) => combine(out, &earlier[a], &earlier[b], |a, b| a / b),
        Node::Binary(operation, a, b) => {
            combine(out, &earlier[a], &earlier[b], |a, b| operation.apply(a, b))
        }
        Node::Select(test, a, b) => {
            let at = |id: Id, row: usize| earlier[id][row.min(earlier[id].len() - 1)];
            (0..out.len())
                .for_each(|row| out[row] = at(if at(test, row) > 0.0 { a } else { b }, row));
        }
    }
}

#[inline(always)]
fn combine(out: &mut [f64], a: &[f64], b: &[f64], operation: impl Fn(f64, f64) -> f64) {
    match (a, b) {
        (_, &[b]) => out.iter_mut().zip(a).for_each(|(out, &a)| *out = operation(a, b)),
        (&[a], _) => out.iter_mut().zip(b).for_each(|(out, &b)| *out = operation(a, b)),
        _ => out.iter_mut().zip(a).zip(b).for_each(|((out, &a), &b)| *out = operation(a, b)),
    }
}
