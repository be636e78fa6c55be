//! Expands the right side of a formula into terms: `a * b` is `a + b + a:b`.

use super::Error;
use crate::syntax::{Expr, Node, Operator};

const MAX_TERMS: usize = 512;

/// The variables of a main effect or an interaction.
pub(super) type Term<'a> = Vec<&'a Expr>;

pub(super) struct Terms<'a> {
    pub has_intercept: bool,
    /// Main effects first, then interactions by their order.
    pub fixed: Vec<Term<'a>>,
    pub random: Vec<Random<'a>>,
    /// In order of first mention, which is their order within every term.
    variables: Vec<&'a Expr>,
}

/// As in `(terms | group)`.
pub(super) struct Random<'a> {
    pub terms: Terms<'a>,
    pub group: Term<'a>,
    pub is_correlated: bool,
}

impl<'a> Terms<'a> {
    pub(super) fn of(expr: &'a Expr) -> Result<Self, Error> {
        let mut terms = Self::empty();
        terms.add(expr)?;
        terms.fixed.sort_by_key(Vec::len);
        Ok(terms)
    }

    fn empty() -> Self {
        Self { has_intercept: true, fixed: Vec::new(), random: Vec::new(), variables: Vec::new() }
    }

    fn add(&mut self, expr: &'a Expr) -> Result<(), Error> {
        match &expr.0 {
            Node::Number(value @ (0.0 | 1.0)) => self.has_intercept = *value == 1.0,
            Node::Negate(removed) => self.remove(removed)?,
            Node::Binary(Operator::Plus, pair) => pair.iter().try_for_each(|it| self.add(it))?,
            Node::Binary(Operator::Minus, pair) => {
                self.add(&pair[0])?;
                self.remove(&pair[1])?;
            }
            Node::Binary(bar @ (Operator::Bar | Operator::DoubleBar), pair) => {
                for group in Self::empty().expand(&pair[1])? {
                    let terms = Self::of(&pair[0])?;
                    if !terms.random.is_empty() {
                        return Err(misplaced(&pair[0]));
                    }
                    self.random.push(Random { terms, group, is_correlated: *bar == Operator::Bar });
                }
            }
            _ => {
                let new = self.expand(expr)?;
                self.fixed = union(std::mem::take(&mut self.fixed), new)?;
            }
        }
        Ok(())
    }

    fn remove(&mut self, expr: &'a Expr) -> Result<(), Error> {
        if expr.0 == Node::Number(1.0) {
            self.has_intercept = false;
        } else {
            let removed = self.expand(expr)?;
            self.fixed.retain(|term| !removed.contains(term));
        }
        Ok(())
    }

    fn expand(&mut self, expr: &'a Expr) -> Result<Vec<Term<'a>>, Error> {
        let (operator, [left, right]) = match &expr.0 {
            Node::Binary(operator, pair) => (*operator, &**pair),
            Node::Number(_) | Node::Negate(_) => return Err(misplaced(expr)),
            Node::Name(_) | Node::Call(..) => {
                if !self.variables.contains(&expr) {
                    self.variables.push(expr);
                }
                return Ok(vec![vec![expr]]);
            }
        };
        let mut left = self.expand(left)?;
        if let (Operator::Power, &Node::Number(order @ 1.0..=9.0)) = (operator, &right.0)
            // R reads x^2 as x, which nobody means.
            && left.len() > 1
        {
            let cross = |all: Vec<_>, _| union(all.clone(), self.cross(&all, &left)?);
            return (1..order as u8).try_fold(left.clone(), cross);
        }
        if operator == Operator::Power {
            return Err(misplaced(expr));
        }
        let right = self.expand(right)?;
        match operator {
            Operator::Plus => union(left, right),
            Operator::Minus => {
                left.retain(|term| !right.contains(term));
                Ok(left)
            }
            Operator::Colon => self.cross(&left, &right),
            Operator::Times => {
                let crossed = self.cross(&left, &right)?;
                union(union(left, right)?, crossed)
            }
            Operator::Over => union(left.clone(), self.cross(&[left.concat()], &right)?),
            _ => Err(misplaced(expr)),
        }
    }

    fn cross(&self, left: &[Term<'a>], right: &[Term<'a>]) -> Result<Vec<Term<'a>>, Error> {
        let join = |a: &Term, b: &Term| {
            self.variables.iter().copied().filter(|it| a.contains(it) || b.contains(it)).collect()
        };
        union(Vec::new(), left.iter().flat_map(|a| right.iter().map(move |b| join(a, b))))
    }
}

fn union<'a>(
    mut all: Vec<Term<'a>>,
    more: impl IntoIterator<Item = Term<'a>>,
) -> Result<Vec<Term<'a>>, Error> {
    for term in more {
        if !all.contains(&term) {
            all.push(term);
        }
        if all.len() > MAX_TERMS {
            return Err(Error::model(format!("the formula has over {MAX_TERMS} terms")));
        }
    }
    Ok(all)
}

fn misplaced(expr: &Expr) -> Error {
    Error::model(format!(
        "{expr} is not a term; put arithmetic inside I(), and each random term in parentheses of \
         its own, as in I(x^2) + (1 | subject)"
    ))
}
