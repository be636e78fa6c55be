//! The syntax of formulas, as R has it. Mixed models and fits give it their own meanings.

mod parse;
#[cfg(test)]
mod tests;

use std::fmt;

pub use parse::SyntaxError;

/// A formula or a part of one. It displays with no more parentheses than it needs.
#[derive(Clone, Debug, PartialEq)]
pub struct Expr(pub(crate) Node);

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Node {
    Number(f64),
    Name(String),
    Negate(Box<Expr>),
    Binary(Operator, Box<[Expr; 2]>),
    Call(String, Vec<Argument>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Argument {
    pub name: Option<String>,
    pub value: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operator {
    Tilde,
    Bar,
    DoubleBar,
    Plus,
    Minus,
    Times,
    Over,
    Colon,
    Power,
}

/// How tightly a leading minus binds, on the scale of [`Operator::precedence`].
const NEGATION: u8 = 6;

impl Operator {
    fn precedence(self) -> u8 {
        match self {
            Self::Tilde => 1,
            Self::Bar | Self::DoubleBar => 2,
            Self::Plus | Self::Minus => 3,
            Self::Times | Self::Over => 4,
            Self::Colon => 5,
            Self::Power => 7,
        }
    }

    pub(crate) fn symbol(self) -> &'static str {
        match self {
            Self::Tilde => " ~ ",
            Self::Bar => " | ",
            Self::DoubleBar => " || ",
            Self::Plus => " + ",
            Self::Minus => " - ",
            Self::Times => " * ",
            Self::Over => "/",
            Self::Colon => ":",
            Self::Power => "^",
        }
    }
}

impl Expr {
    /// Reads a formula. A name with spaces or signs in it goes between backticks.
    pub fn parse(source: &str) -> Result<Self, SyntaxError> {
        parse::parse(source)
    }

    /// A formula that is just this name, whatever characters it has.
    pub fn named(name: impl Into<String>) -> Self {
        Self(Node::Name(name.into()))
    }

    /// The names that it uses, other than those of functions, in order of first use.
    pub fn names(&self) -> Vec<&str> {
        let (mut names, mut pending) = (Vec::new(), vec![self]);
        while let Some(Self(node)) = pending.pop() {
            match node {
                Node::Name(name) if !names.contains(&name.as_str()) => names.push(name),
                Node::Name(_) | Node::Number(_) => {}
                Node::Negate(operand) => pending.push(operand),
                Node::Binary(_, pair) => pending.extend(pair.iter().rev()),
                Node::Call(_, all) => pending.extend(all.iter().rev().map(|it| &it.value)),
            }
        }
        names
    }

    /// What stands left and right of its `~`.
    pub fn sides(&self) -> Option<&[Self; 2]> {
        match &self.0 {
            Node::Binary(Operator::Tilde, sides) => Some(sides),
            _ => None,
        }
    }

    fn precedence(&self) -> u8 {
        match &self.0 {
            Node::Binary(operator, _) => operator.precedence(),
            Node::Negate(_) => NEGATION,
            _ => u8::MAX,
        }
    }

    fn write_above(&self, least: u8, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.precedence() < least { write!(f, "({self})") } else { write!(f, "{self}") }
    }
}

impl fmt::Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Node::Number(value) if *value == 0.0 || (1e-5..1e15).contains(value) => value.fmt(f),
            Node::Number(value) => write!(f, "{value:e}"),
            Node::Name(name) if parse::is_plain_name(name) => f.write_str(name),
            Node::Name(name) => write!(f, "`{name}`"),
            Node::Negate(operand) => {
                f.write_str("-")?;
                operand.write_above(NEGATION, f)
            }
            Node::Binary(operator, pair) => {
                let (own, from_right) = (operator.precedence(), *operator == Operator::Power);
                pair[0].write_above(own + u8::from(from_right), f)?;
                f.write_str(operator.symbol())?;
                pair[1].write_above(own + u8::from(!from_right), f)
            }
            Node::Call(function, arguments) => {
                write!(f, "{function}(")?;
                for (index, Argument { name, value }) in arguments.iter().enumerate() {
                    f.write_str(if index > 0 { ", " } else { "" })?;
                    name.iter().try_for_each(|name| write!(f, "{name} = "))?;
                    value.fmt(f)?;
                }
                f.write_str(")")
            }
        }
    }
}
