//! From the text of a formula to its tree, by precedence climbing.

use super::{Argument, Expr, NEGATION, Node, Operator};

/// These two keep every walk over a tree well within the stack.
const MAX_NESTING: usize = 64;
const MAX_OPERATORS: usize = 500;

/// Longer signs come before those that they start with. Word processors supply the last two.
const OPERATORS: [(&str, Operator); 12] = [
    ("~", Operator::Tilde),
    ("||", Operator::DoubleBar),
    ("|", Operator::Bar),
    ("+", Operator::Plus),
    ("-", Operator::Minus),
    ("**", Operator::Power),
    ("*", Operator::Times),
    ("/", Operator::Over),
    (":", Operator::Colon),
    ("^", Operator::Power),
    ("−", Operator::Minus),
    ("×", Operator::Times),
];

/// Why a text is not a formula.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("at character {position} of the formula: {cause}")]
pub struct SyntaxError {
    position: usize,
    cause: String,
}

pub(super) fn parse(source: &str) -> Result<Expr, SyntaxError> {
    let mut parser = Parser { source, rest: source.trim_start(), nesting: 0, operators: 0 };
    let expr = parser.expression(0)?;
    if parser.rest.is_empty() { Ok(expr) } else { Err(parser.expected("an operator")) }
}

pub(super) fn is_plain_name(name: &str) -> bool {
    !name.is_empty() && name_length(name) == name.len()
}

/// Beyond ASCII anything but spaces and signs may be in a name, since many scripts need marks.
fn name_length(text: &str) -> usize {
    let fits = |c: char| {
        c.is_alphanumeric()
            || matches!(c, '_' | '.')
            || !(c.is_ascii() || c.is_whitespace() || matches!(c, '−' | '×'))
    };
    if text.starts_with(|c: char| c.is_ascii_digit() || c == '.') {
        return 0;
    }
    text.find(|c| !fits(c)).unwrap_or(text.len())
}

struct Parser<'a> {
    source: &'a str,
    /// It never starts with a space.
    rest: &'a str,
    nesting: usize,
    operators: usize,
}

impl<'a> Parser<'a> {
    fn expression(&mut self, least: u8) -> Result<Expr, SyntaxError> {
        self.nesting += 1;
        if self.nesting > MAX_NESTING {
            return Err(self.error(format!("it is nested more than {MAX_NESTING} deep")));
        }
        let mut left = self.operand()?;
        while let Some(&(sign, operator)) = OPERATORS.iter().find(|it| self.rest.starts_with(it.0))
            && operator.precedence() >= least
        {
            self.count()?;
            self.take(sign.len());
            let right =
                self.expression(operator.precedence() + u8::from(operator != Operator::Power))?;
            left = Expr(Node::Binary(operator, Box::new([left, right])));
        }
        self.nesting -= 1;
        Ok(left)
    }

    fn operand(&mut self) -> Result<Expr, SyntaxError> {
        if self.eat("-") || self.eat("−") {
            return Ok(Expr(Node::Negate(Box::new(self.expression(NEGATION)?))));
        }
        if self.eat("+") {
            return self.expression(NEGATION);
        }
        if self.eat("(") {
            let inner = self.expression(0)?;
            return if self.eat(")") { Ok(inner) } else { Err(self.expected("a closing \")\"")) };
        }
        if let Some(quoted) = self.rest.strip_prefix('`') {
            let length = quoted.find('`').ok_or_else(|| self.error("this ` is never closed"))?;
            self.take(length + 2);
            return Ok(Expr::named(&quoted[..length]));
        }
        match name_length(self.rest) {
            0 => self.number(),
            length => {
                let name = self.take(length).to_owned();
                Ok(Expr(if self.eat("(") {
                    Node::Call(name, self.arguments()?)
                } else {
                    Node::Name(name)
                }))
            }
        }
    }

    fn number(&mut self) -> Result<Expr, SyntaxError> {
        let digits = |text: &str| text.len() - text.trim_start_matches(char::is_numeric).len();
        let mut length = digits(self.rest);
        if let Some(fraction) = self.rest[length..].strip_prefix('.') {
            length += 1 + digits(fraction);
        }
        if let Some(exponent) = self.rest[length..].strip_prefix(['e', 'E']) {
            let unsigned = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
            if digits(unsigned) > 0 {
                length = self.rest.len() - unsigned.len() + digits(unsigned);
            }
        }
        let value = self.rest[..length].parse().ok().filter(|value: &f64| value.is_finite());
        let value = value.ok_or_else(|| self.expected("a name, a number or \"(\""))?;
        self.take(length);
        Ok(Expr(Node::Number(value)))
    }

    fn arguments(&mut self) -> Result<Vec<Argument>, SyntaxError> {
        let mut arguments = Vec::new();
        while !self.eat(")") {
            if !arguments.is_empty() && !self.eat(",") {
                return Err(self.expected("\",\" or a closing \")\""));
            }
            self.count()?;
            let length = name_length(self.rest);
            let is_named = length > 0 && self.rest[length..].trim_start().starts_with('=');
            let name = is_named.then(|| self.take(length).to_owned());
            if is_named {
                self.eat("=");
            }
            arguments.push(Argument { name, value: self.expression(0)? });
        }
        Ok(arguments)
    }

    fn count(&mut self) -> Result<(), SyntaxError> {
        self.operators += 1;
        match self.operators {
            ..=MAX_OPERATORS => Ok(()),
            _ => Err(self.error(format!("it has over {MAX_OPERATORS} operators and arguments"))),
        }
    }

    fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest.trim_start();
        taken
    }

    fn eat(&mut self, sign: &str) -> bool {
        self.rest.starts_with(sign) && !self.take(sign.len()).is_empty()
    }

    fn expected(&self, what: &str) -> SyntaxError {
        self.error(match self.rest {
            "" => format!("it ends where {what} should come"),
            rest => format!("{what} should come before \"{rest:.20}\""),
        })
    }

    fn error(&self, cause: impl Into<String>) -> SyntaxError {
        let read = &self.source[..self.source.len() - self.rest.len()];
        SyntaxError { position: read.chars().count() + 1, cause: cause.into() }
    }
}
