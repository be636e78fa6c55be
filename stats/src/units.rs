//! Units of measure, written as arithmetic: `m^3 / (kg * s^2)`.

use crate::syntax::{Expr, Node, Operator};

/// The base units of the SI, but with the gram, since prefixes go on that.
const BASES: [&str; 7] = ["m", "g", "s", "A", "K", "mol", "cd"];
const PREFIXES: [(&str, f64); 10] = [
    ("G", 1e9),
    ("M", 1e6),
    ("k", 1e3),
    ("h", 1e2),
    ("c", 1e-2),
    ("m", 1e-3),
    ("µ", 1e-6),
    ("μ", 1e-6),
    ("u", 1e-6),
    ("n", 1e-9),
];
const DERIVED: [(&str, &str); 20] = [
    ("Hz", "1/s"),
    ("N", "kg*m/s^2"),
    ("Pa", "N/m^2"),
    ("J", "N*m"),
    ("W", "J/s"),
    ("C", "A*s"),
    ("V", "W/A"),
    ("erg", "1e-7*J"),
    ("dyn", "1e-5*N"),
    ("Ba", "0.1*Pa"),
    ("eV", "1.602176634e-19*J"),
    ("in", "0.0254*m"),
    ("ft", "12*in"),
    ("mi", "5280*ft"),
    ("lb", "0.45359237*kg"),
    ("min", "60*s"),
    ("h", "60*min"),
    ("d", "24*h"),
    ("yr", "365.25*d"),
    ("au", "149597870700*m"),
];

/// A multiple of some powers of the base units.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unit {
    size: f64,
    powers: [f64; 7],
}

impl Unit {
    /// The error is in words.
    pub fn parse(text: &str) -> Result<Self, String> {
        Self::of(&Expr::parse(text).map_err(|cause| cause.to_string())?)
    }

    /// How many of `other` it is, if they measure the same thing.
    pub fn in_terms_of(self, other: Self) -> Option<f64> {
        (self.powers == other.powers).then_some(self.size / other.size)
    }

    fn of(expr: &Expr) -> Result<Self, String> {
        let unknown = || format!("{expr} is no unit that Dwell knows");
        Ok(match &expr.0 {
            &Node::Number(size) => Self { size, powers: [0.0; 7] },
            Node::Negate(inner) if matches!(inner.0, Node::Number(_)) => {
                Self::of(inner).map(|it| Self { size: -it.size, ..it })?
            }
            Node::Name(name) => {
                Self::named(name).or_else(|| Self::prefixed(name)).ok_or_else(unknown)?
            }
            Node::Binary(operator, pair) => {
                match (operator, Self::of(&pair[0])?, Self::of(&pair[1])?) {
                    (Operator::Times, a, b) => a.times(b, 1.0),
                    (Operator::Over, a, b) => a.times(b, -1.0),
                    (Operator::Power, a, b) if b.powers == [0.0; 7] => {
                        Self { size: 1.0, ..b }.times(a, b.size)
                    }
                    _ => return Err(unknown()),
                }
            }
            _ => return Err(unknown()),
        })
    }

    fn named(name: &str) -> Option<Self> {
        let base = BASES
            .contains(&name)
            .then(|| Self { size: 1.0, powers: BASES.map(|it| f64::from(it == name)) });
        base.or_else(|| Self::parse(DERIVED.iter().find(|it| it.0 == name)?.1).ok())
    }

    fn prefixed(name: &str) -> Option<Self> {
        PREFIXES.iter().find_map(|(prefix, factor)| {
            Self::named(name.strip_prefix(prefix)?)
                .map(|unit| Self { size: unit.size * factor, ..unit })
        })
    }

    fn times(self, other: Self, exponent: f64) -> Self {
        let powers = std::array::from_fn(|at| self.powers[at] + exponent * other.powers[at]);
        Self { size: self.size * other.size.powf(exponent), powers }
    }
}
