//! How many rows a result rests on, and why not more.

use std::fmt;

use serde_json::{Value, json};

use crate::output::counted;

/// It displays as `used 90 of 100 rows in data.csv; 10 failed the filter`.
#[derive(Clone, Debug)]
pub(crate) struct Tally {
    pub(crate) source: String,
    total: usize,
    left_out: Vec<(usize, String)>,
}

impl Tally {
    pub(crate) fn new(source: &str, total: usize) -> Self {
        Self { source: source.to_owned(), total, left_out: Vec::new() }
    }

    /// `reason` follows the count, as in "failed the filter".
    pub(crate) fn less(mut self, rows: usize, reason: impl Into<String>) -> Self {
        self.left_out.extend((rows > 0).then(|| (rows, reason.into())));
        self
    }

    pub(crate) fn used(&self) -> usize {
        self.total - self.left_out.iter().map(|it| it.0).sum::<usize>()
    }

    pub(crate) fn json(&self) -> Value {
        let left_out = self.left_out.iter().map(|(rows, why)| json!({"rows": rows, "reason": why}));
        json!({"total": self.total, "used": self.used(), "left_out": Value::from_iter(left_out)})
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "used {} of {} in {}", self.used(), counted(self.total, "row"), self.source)?;
        self.left_out.iter().try_for_each(|(rows, reason)| write!(f, "; {rows} {reason}"))
    }
}
