//! Named columns of data, and arithmetic on whole columns.

use std::collections::HashMap;

use crate::Moments;
use crate::syntax::{Expr, Node, Operator};

/// A column with no value missing.
#[derive(Clone, Debug, Default)]
pub struct Variable {
    /// The names of its distinct values, in the order in which a factor would have them.
    pub levels: Vec<String>,
    /// Each row's place in `levels`.
    pub codes: Vec<usize>,
    /// Each row's value, if all are numbers.
    pub numbers: Option<Vec<f64>>,
}

/// Columns of equal length, by name.
#[derive(Clone, Debug, Default)]
pub struct Variables {
    rows: usize,
    columns: HashMap<String, Variable>,
}

/// Why an expression gives no column of numbers.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ColumnError {
    /// There is no such column.
    #[error("there is no column {0}")]
    Unknown(String),
    /// The column holds text.
    #[error("{0} must hold numbers")]
    NotNumeric(String),
    /// The expression is infinite or undefined in this row, counted from 0.
    #[error("{0} is not a finite number")]
    NotFinite(String, usize),
    /// This part is not arithmetic.
    #[error(
        "{0} cannot be computed; use + - * / ^ and log, log2, log10, exp, sqrt, abs, scale or \
         center of one argument"
    )]
    Unsupported(String),
}

impl Variables {
    /// No columns yet.
    pub fn new(rows: usize) -> Self {
        Self { rows, columns: HashMap::new() }
    }

    /// Adds a column.
    ///
    /// # Panics
    /// If it has another number of rows.
    pub fn insert(&mut self, name: &str, variable: Variable) {
        assert_eq!(variable.codes.len(), self.rows, "columns are of equal length");
        self.columns.insert(name.to_owned(), variable);
    }

    /// The length of each column.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The column of this name.
    pub fn get(&self, name: &str) -> Result<&Variable, ColumnError> {
        self.columns.get(name).ok_or_else(|| ColumnError::Unknown(name.to_owned()))
    }

    /// The value of an expression in each row. All are finite.
    pub fn compute(&self, expr: &Expr) -> Result<Vec<f64>, ColumnError> {
        let unsupported = || ColumnError::Unsupported(expr.to_string());
        let values = match &expr.0 {
            Node::Number(value) => vec![*value; self.rows],
            Node::Name(name) => {
                let numbers = self.get(name)?.numbers.clone();
                numbers.ok_or_else(|| ColumnError::NotNumeric(name.clone()))?
            }
            Node::Negate(operand) => self.compute(operand)?.iter().map(|it| -it).collect(),
            Node::Binary(operator, pair) => {
                let apply: fn(f64, f64) -> f64 = match operator {
                    Operator::Plus => |a, b| a + b,
                    Operator::Minus => |a, b| a - b,
                    Operator::Times => |a, b| a * b,
                    Operator::Over => |a, b| a / b,
                    Operator::Power => f64::powf,
                    _ => return Err(unsupported()),
                };
                let (left, right) = (self.compute(&pair[0])?, self.compute(&pair[1])?);
                left.iter().zip(right).map(|(&a, b)| apply(a, b)).collect()
            }
            Node::Call(function, arguments) => {
                let [argument] = &arguments[..] else { return Err(unsupported()) };
                transform(function, self.compute(&argument.value)?).ok_or_else(unsupported)?
            }
        };
        match values.iter().position(|value| !value.is_finite()) {
            Some(row) => Err(ColumnError::NotFinite(expr.to_string(), row)),
            None => Ok(values),
        }
    }
}

fn transform(function: &str, values: Vec<f64>) -> Option<Vec<f64>> {
    let apply = match function {
        "I" => return Some(values),
        "scale" | "center" => {
            let moments = Moments::of(&values)?;
            let unit = if function == "scale" { moments.sd().unwrap_or(0.0) } else { 1.0 };
            return Some(values.iter().map(|value| (value - moments.mean()) / unit).collect());
        }
        "log" => f64::ln,
        "log2" => f64::log2,
        "log10" => f64::log10,
        "exp" => f64::exp,
        "sqrt" => f64::sqrt,
        "abs" => f64::abs,
        _ => return None,
    };
    Some(values.into_iter().map(apply).collect())
}
