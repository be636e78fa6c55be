//! From a formula in lme4's syntax to the columns of a model, coded as R's `model.matrix` does.

use std::collections::HashMap;

use super::terms::{Term, Terms};
use super::{Coding, Error, Family};
use crate::syntax::{Expr, Node};
use crate::{ColumnError, Variable, Variables};

const MAX_COLUMNS: usize = 500;
/// The most numbers in a model's columns.
const MAX_NUMBERS: usize = 1 << 26;

#[derive(Clone, Debug)]
pub(super) struct Column {
    pub name: String,
    pub values: Vec<f64>,
}

/// All the random effects of one grouping factor.
#[derive(Debug)]
pub(super) struct Grouping {
    pub name: String,
    pub levels: usize,
    pub codes: Vec<usize>,
    pub columns: Vec<Column>,
    /// For each column, the first of those with which it may correlate.
    pub blocks: Vec<usize>,
}

#[derive(Debug)]
pub(super) struct Design {
    /// For a binomial outcome, the share of successes.
    pub outcome: Vec<f64>,
    /// How many trials each row stands for.
    pub trials: Vec<f64>,
    pub fixed: Vec<Column>,
    /// The names of fixed columns that the others already span.
    pub dropped: Vec<String>,
    pub groupings: Vec<Grouping>,
    /// How each factor was coded, in words.
    pub codings: Vec<String>,
}

impl Design {
    pub(super) fn new(
        formula: &Expr,
        data: &Variables,
        family: Family,
        coding: Coding,
    ) -> Result<Self, Error> {
        let [left, right] = formula.sides().ok_or_else(|| {
            Error::model("a formula has an outcome and a ~, as in rt ~ type + (1 | subject)")
        })?;
        let terms = Terms::of(right)?;
        let mut coder = Coder { data, coding, codings: Vec::new() };
        let (outcome, trials) = outcome(left, data, family)?;
        let (fixed, dropped) = independent(coder.columns(&terms)?);
        if fixed.is_empty() || fixed.len() >= data.rows() {
            return Err(Error::model("a model needs a fixed effect, and more rows than those"));
        }
        let mut groupings = Vec::<Grouping>::new();
        for random in &terms.random {
            let new = coder.grouping(&random.group)?;
            let known = groupings.iter().position(|known| known.name == new.name);
            let place = known.unwrap_or(groupings.len());
            groupings.extend(known.is_none().then_some(new));
            let Grouping { name, columns, blocks, .. } = &mut groupings[place];
            let first = columns.len();
            for column in coder.columns(&random.terms)? {
                if columns.iter().any(|known| known.name == column.name) {
                    let cause = format!("{name} has the random effect {} twice", column.name);
                    return Err(Error::model(cause + "; start the later term with 0 +"));
                }
                blocks.push(if random.is_correlated { first } else { columns.len() });
                columns.push(column);
            }
        }
        if groupings.is_empty() {
            return Err(Error::model("a mixed model needs a random effect, such as (1 | subject)"));
        }
        groupings.iter().try_for_each(|grouping| grouping.check(family))?;
        Ok(Self { outcome, trials, fixed, dropped, groupings, codings: coder.codings })
    }
}

impl Grouping {
    pub(super) fn effects(&self) -> usize {
        self.levels * self.columns.len()
    }

    fn check(&self, family: Family) -> Result<(), Error> {
        let (name, rows) = (&self.name, self.codes.len());
        let widest = self.blocks.chunk_by(PartialEq::eq).map(<[_]>::len).max().unwrap_or(0);
        let effects = widest * self.levels;
        Err(Error::model(if self.levels < 2 {
            format!("{name} has only one level, so nothing can vary by it")
        } else if let Some(empty) =
            self.columns.iter().find(|it| it.values.iter().all(|&v| v == 0.0))
        {
            format!("the random effect {} of {name} is zero in every row", empty.name)
        } else if widest == 0 {
            format!("the random term of {name} is empty")
        } else if effects > rows || effects == rows && family == Family::Gaussian {
            format!(
                "{name} has {effects} random effects for {rows} rows, so they cannot be told from \
                 the residual; use single trials, or fewer slopes"
            )
        } else {
            return Ok(());
        }))
    }
}

fn outcome(left: &Expr, data: &Variables, family: Family) -> Result<(Vec<f64>, Vec<f64>), Error> {
    let invalid = |row, cause: &str| Err(Error::Row(format!("{left} {cause}"), row));
    let (outcome, trials) = match (&left.0, family) {
        (Node::Call(function, pair), Family::Binomial)
            if function == "cbind" && pair.len() == 2 =>
        {
            let (hits, misses) = (data.compute(&pair[0].value)?, data.compute(&pair[1].value)?);
            let counts = || hits.iter().zip(&misses);
            let is_count = |count: &f64| *count >= 0.0 && count.fract() == 0.0;
            if let Some(row) =
                counts().position(|(a, b)| !is_count(a) || !is_count(b) || a + b == 0.0)
            {
                return invalid(row, "must be two counts, not both zero");
            }
            counts().map(|(hits, misses)| (hits / (hits + misses), hits + misses)).unzip()
        }
        (_, Family::Binomial) => {
            let outcome = data.compute(left)?;
            if let Some(row) = outcome.iter().position(|&value| value != 0.0 && value != 1.0) {
                return invalid(row, "must be 0 or 1; for counts, write cbind(right, wrong)");
            }
            (outcome, vec![1.0; data.rows()])
        }
        (_, Family::Gaussian) => (data.compute(left)?, vec![1.0; data.rows()]),
    };
    if outcome.iter().all(|&value| value == outcome[0]) {
        return Err(Error::model(format!("{left} is the same in every row")));
    }
    Ok((outcome, trials))
}

/// Keeps the columns that those before them do not span, and names the rest.
fn independent(columns: Vec<Column>) -> (Vec<Column>, Vec<String>) {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let (mut basis, mut kept, mut dropped) = (Vec::<Vec<f64>>::new(), Vec::new(), Vec::new());
    for column in columns {
        let mut rest = column.values.clone();
        for unit in &basis {
            let share = dot(unit, &rest);
            rest.iter_mut().zip(unit).for_each(|(value, unit)| *value -= share * unit);
        }
        let length = dot(&rest, &rest).sqrt();
        if length > 1e-7 * dot(&column.values, &column.values).sqrt() {
            basis.push(rest.iter().map(|value| value / length).collect());
            kept.push(column);
        } else {
            dropped.push(column.name);
        }
    }
    (kept, dropped)
}

struct Coder<'a> {
    data: &'a Variables,
    coding: Coding,
    codings: Vec<String>,
}

impl<'a> Coder<'a> {
    fn columns(&mut self, terms: &Terms) -> Result<Vec<Column>, Error> {
        let ones =
            |name: &str| Column { name: name.to_owned(), values: vec![1.0; self.data.rows()] };
        let (intercept, empty) = (ones("(Intercept)"), ones(""));
        let mut columns = Vec::from_iter(terms.has_intercept.then_some(intercept));
        // Without an intercept, the first factor to stand alone takes its place.
        let mut spans_constant = terms.has_intercept;
        for (index, term) in terms.fixed.iter().enumerate() {
            let mut product = vec![empty.clone()];
            for &part in term {
                let rest: Term = term.iter().copied().filter(|&other| other != part).collect();
                let has_margin = match rest[..] {
                    [] => spans_constant,
                    _ => terms.fixed[..index].iter().any(|it| rest.iter().all(|r| it.contains(r))),
                };
                spans_constant |= rest.is_empty() && self.factor(part)?.is_some();
                let own = self.code(part, has_margin)?;
                self.check_width(columns.len() + product.len() * own.len(), part)?;
                product =
                    own.iter().flat_map(|b| product.iter().map(move |a| a.times(b))).collect();
            }
            columns.extend(product);
        }
        Ok(columns)
    }

    fn check_width(&self, width: usize, part: &Expr) -> Result<(), Error> {
        let most = MAX_COLUMNS.min(MAX_NUMBERS / self.data.rows().max(1));
        if width <= most {
            return Ok(());
        }
        Err(Error::model(format!(
            "with {part} the model has over {most} columns; is it a factor by mistake?"
        )))
    }

    /// The column, if this part of a term is a factor.
    fn factor(&self, part: &Expr) -> Result<Option<&'a Variable>, Error> {
        Ok(match &part.0 {
            Node::Name(name) => {
                let variable = self.data.get(name)?;
                let numeric = variable.levels.iter().filter(|it| it.parse::<f64>().is_ok()).count();
                // One slip of the pen must not turn a measure into a factor.
                if variable.numbers.is_none() && 4 * numeric > 3 * variable.levels.len() {
                    return Err(ColumnError::NotNumeric(name.clone()).into());
                }
                variable.numbers.is_none().then_some(variable)
            }
            Node::Call(function, arguments) if ["factor", "as.factor"].contains(&&**function) => {
                match (&arguments[..], &part.names()[..]) {
                    ([only], [name]) if only.value == Expr::named(*name) => {
                        Some(self.data.get(name)?)
                    }
                    _ => return Err(Error::model(format!("in {part}, factor takes one column"))),
                }
            }
            _ => None,
        })
    }

    fn code(&mut self, part: &Expr, by_contrasts: bool) -> Result<Vec<Column>, Error> {
        let Some(factor) = self.factor(part)? else {
            return Ok(vec![Column { name: part.to_string(), values: self.data.compute(part)? }]);
        };
        self.check_width(factor.levels.len(), part)?;
        let [first, .., last] = &factor.levels[..] else {
            return Err(Error::model(format!(
                "the factor {part} has only one level in these rows"
            )));
        };
        let (count, is_sum) = (factor.levels.len(), by_contrasts && self.coding == Coding::Sum);
        let column = |level: usize| {
            let value = |&code| f64::from(code == level) - f64::from(is_sum && code + 1 == count);
            let label = if is_sum { (level + 1).to_string() } else { factor.levels[level].clone() };
            Column {
                name: format!("{part}{label}"),
                values: factor.codes.iter().map(value).collect(),
            }
        };
        let (levels, words) = match (by_contrasts, self.coding) {
            (false, _) => return Ok((0..count).map(column).collect()),
            (true, Coding::Treatment) => {
                (1..count, format!("{part}: treatment coding, against {first}"))
            }
            (true, Coding::Sum) => {
                let own =
                    (0..count - 1).map(|at| format!("{part}{} is {}", at + 1, factor.levels[at]));
                let own = own.collect::<Vec<_>>().join(", ");
                (
                    0..count - 1,
                    format!("{part}: sum coding, against the mean; {own}, and {last} is -1"),
                )
            }
        };
        if !self.codings.contains(&words) {
            self.codings.push(words);
        }
        Ok(levels.map(column).collect())
    }

    fn grouping(&self, group: &Term) -> Result<Grouping, Error> {
        let (mut codes, mut levels) = (vec![0; self.data.rows()], 1);
        for part in group {
            let variable = match &part.0 {
                Node::Name(name) => self.data.get(name)?,
                _ => self.factor(part)?.ok_or_else(|| {
                    Error::model(format!("{part} cannot stand after a |; name a column"))
                })?,
            };
            let mut combinations = HashMap::new();
            for (code, &own) in codes.iter_mut().zip(&variable.codes) {
                let fresh = combinations.len();
                *code = *combinations.entry((*code, own)).or_insert(fresh);
            }
            levels = combinations.len();
        }
        let name = group.iter().map(ToString::to_string).collect::<Vec<_>>().join(":");
        Ok(Grouping { name, levels, codes, columns: Vec::new(), blocks: Vec::new() })
    }
}

impl Column {
    fn times(&self, other: &Self) -> Self {
        let joint = if self.name.is_empty() { "" } else { ":" };
        Self {
            name: format!("{}{joint}{}", self.name, other.name),
            values: self.values.iter().zip(&other.values).map(|(a, b)| a * b).collect(),
        }
    }
}
