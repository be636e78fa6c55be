//! Running compiled formulas on one row.

use std::borrow::Cow;

use dwell_tcl::{Error, Interp, Result, Value, glob_match};

use super::scalar::{Arithmetic, Scalar};
use super::{Formula, Term, Test, operand_name};

/// The longest text that a template may make of one row.
const MAX_TEXT: usize = 16 << 20;

/// A row, and the interpreter that holds the condition file's variables and procedures.
pub(crate) struct Scope<'a> {
    variables: &'a [&'a str],
    pub(crate) fields: &'a [&'a str],
    interp: &'a mut Interp,
    /// A value such as `09` that a Tcl command was given, and may have misread.
    pub(crate) padded: Option<String>,
}

impl<'a> Scope<'a> {
    /// `fields` holds the values of `variables`. Each row has a budget of steps of its own.
    pub(crate) fn new(
        variables: &'a [&'a str],
        fields: &'a [&'a str],
        interp: &'a mut Interp,
    ) -> Self {
        interp.refill();
        Self { variables, fields, interp, padded: None }
    }

    pub(crate) fn holds(&mut self, filter: &Formula) -> Result<bool> {
        self.truth(&filter.0)
    }

    /// Appends what a template makes of the row.
    pub(crate) fn expand(&mut self, template: &Formula, out: &mut String) -> Result<()> {
        self.push(&template.0, out)
    }

    pub(crate) fn text<'t>(&mut self, template: &'t Formula) -> Result<Cow<'t, str>>
    where
        'a: 't,
    {
        self.value(&template.0).map(Scalar::text)
    }

    fn push(&mut self, term: &Term, out: &mut String) -> Result<()> {
        match term {
            Term::Literal(text) => out.push_str(text),
            Term::Field(position) => out.push_str(self.fields[*position]),
            Term::Concat(pieces) => {
                let start = out.len();
                for piece in pieces {
                    self.push(piece, out)?;
                    check_size(out.len() - start)?;
                }
            }
            _ => out.push_str(&self.value(term)?.text()),
        }
        Ok(())
    }

    fn truth(&mut self, term: &Term) -> Result<bool> {
        Ok(match term {
            Term::Not(operand) => !self.truth(operand)?,
            Term::And(pair) => self.truth(&pair[0])? && self.truth(&pair[1])?,
            Term::Or(pair) => self.truth(&pair[0])? || self.truth(&pair[1])?,
            Term::Compare(test, pair) => test(self.value(&pair[0])?.compare(self.value(&pair[1])?)),
            Term::Test(test, pair) => {
                test.holds(&self.value(&pair[0])?.text(), &self.value(&pair[1])?.text())
            }
            _ => self.value(term)?.truth()?,
        })
    }

    fn value<'t>(&mut self, term: &'t Term) -> Result<Scalar<'t>>
    where
        'a: 't,
    {
        Ok(match term {
            Term::Literal(text) => Scalar::Text(text.into()),
            Term::Field(position) => Scalar::Text(self.fields[*position].into()),
            Term::Variable(name) => {
                let name = self.value(name)?.text();
                self.interp.global(&name).ok_or_else(|| self.unknown(&name))?.into()
            }
            Term::Concat(_) => {
                let mut text = String::new();
                self.push(term, &mut text)?;
                Scalar::Text(text.into())
            }
            Term::Numeric(term) => {
                let value = self.value(term)?;
                value.number().map_or(value, Scalar::Number)
            }
            Term::Not(_) | Term::And(_) | Term::Or(_) | Term::Compare(..) | Term::Test(..) => {
                self.truth(term)?.into()
            }
            Term::Apply { shortcut, expression, operands } => {
                self.apply(*shortcut, expression, operands)?
            }
            Term::Call(words) => self.call(words)?.into(),
            Term::Expression(source) => {
                self.bind(|field| if is_padded(field) { unpadded(field) } else { field.into() })?;
                self.interp.expr(source)?.into()
            }
            Term::Template(source) => {
                self.bind(|field| field.into())?;
                self.interp.subst(source)?.into()
            }
        })
    }

    fn values<'t>(&mut self, terms: &'t [Term]) -> Result<Vec<Scalar<'t>>>
    where
        'a: 't,
    {
        let mut size = 0;
        let value = |term| {
            let value = self.value(term)?;
            if let Scalar::Text(text) = &value {
                size += text.len();
            }
            check_size(size).map(|()| value)
        };
        terms.iter().map(value).collect()
    }

    fn apply(
        &mut self,
        shortcut: Option<Arithmetic>,
        expression: &Value,
        operands: &[Term],
    ) -> Result<Scalar<'static>> {
        let operands = self.values(operands)?;
        if let (Some(arithmetic), [a, b]) = (shortcut, &operands[..])
            && let Some(result) = arithmetic.apply(a, b)
        {
            return Ok(Scalar::Number(result));
        }
        for (position, operand) in operands.into_iter().enumerate() {
            self.interp.set_global(&operand_name(position), operand.operand())?;
        }
        self.interp.expr(expression).map(Scalar::from)
    }

    fn call(&mut self, words: &[Term]) -> Result<Value> {
        let words = self.values(words)?.into_iter().map(|word| Value::from(&*word.text()));
        let words: Vec<_> = words.collect();
        let Some((name, args)) = words.split_first() else { return Ok(Value::default()) };
        // A procedure may ask for any column with `global`.
        self.bind(|field| field.into())?;
        let result = self.interp.call(name, args);
        let is_misread = |arg: &&Value| is_padded(arg) && arg.as_int().ok() != arg.parse().ok();
        let Some(padded) = args.iter().find(is_misread) else { return result };
        match result {
            // Only the command knows whether `09` is a name or a number. It took it for bad octal.
            Err(error) if !error.is_halt() => {
                let plain = |arg: &Value| if is_padded(arg) { unpadded(arg) } else { arg.clone() };
                let args: Vec<_> = args.iter().map(plain).collect();
                self.interp.call(name, &args).map_err(|_| error)
            }
            result => {
                self.padded = Some(padded.to_string());
                result
            }
        }
    }

    fn bind(&mut self, convert: impl Fn(&str) -> Value) -> Result<()> {
        let mut bindings = self.variables.iter().zip(self.fields);
        bindings.try_for_each(|(name, field)| self.interp.set_global(name, convert(field)))
    }

    fn unknown(&self, name: &str) -> Error {
        Error::new(if name.ends_with(')') {
            format!("the condition file does not set {name}")
        } else {
            format!("there is no variable {name}; these rows have {}", self.variables.join(" "))
        })
    }
}

impl Test {
    fn holds(self, a: &str, b: &str) -> bool {
        match self {
            Self::Equal => a == b,
            Self::Matches => glob_match(b, a),
            Self::Listed => any_entry(b, |entry| entry == a),
            Self::PatternListed => any_entry(b, |entry| glob_match(a, entry)),
        }
    }
}

fn any_entry(list: &str, test: impl Fn(&str) -> bool) -> bool {
    if list.contains(['{', '"', '\\'])
        && let Ok(entries) = dwell_tcl::list::split(list)
    {
        return entries.iter().any(|entry| test(entry));
    }
    list.split_ascii_whitespace().any(test)
}

fn is_padded(text: &str) -> bool {
    text.len() > 1 && text.starts_with('0') && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn unpadded(text: &str) -> Value {
    Scalar::Text(text.into()).operand()
}

fn check_size(bytes: usize) -> Result<()> {
    if bytes > MAX_TEXT {
        Err(Error::halt("a value grew past the limit of 16 MiB"))
    } else {
        Ok(())
    }
}
