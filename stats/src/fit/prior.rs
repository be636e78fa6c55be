//! Priors, each of which may be cut off at limits or wrapped around between them.

use std::f64::consts::PI;

use statrs::distribution::{ContinuousCDF, Normal};

use super::{Error, invalid};
use crate::syntax::{Expr, Node};
use crate::{Variable, Variables};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Shape {
    Uniform,
    Jeffreys,
    Exponential,
    Normal,
    Laplace,
    Cauchy,
}

/// What is believed of a parameter before the data.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Prior {
    shape: Shape,
    center: f64,
    scale: f64,
    limits: [f64; 2],
    /// The chance below the low limit, and that between the two, before cutting off.
    mass: [f64; 2],
    is_circular: bool,
}

impl Prior {
    /// From a call such as `normal(0, 10, low = 0)` or `uniform(0, 360, circular = 1)`.
    pub fn new(call: &Expr) -> Result<Self, Error> {
        const USAGE: &str = "uniform(low, high), jeffreys(low, high), exponential(scale), or normal, \
            laplace or cauchy(center, scale); each also takes low, high, period and circular = 1";
        let misfit = || invalid(format!("{call} is no prior; there are {USAGE}"));
        let Node::Call(name, arguments) = &call.0 else { return misfit() };
        let (shape, order) = match &**name {
            "uniform" => (Shape::Uniform, ["low", "high"]),
            "jeffreys" => (Shape::Jeffreys, ["low", "high"]),
            "exponential" => (Shape::Exponential, ["scale", "high"]),
            "normal" | "gauss" => (Shape::Normal, ["center", "scale"]),
            "laplace" => (Shape::Laplace, ["center", "scale"]),
            "cauchy" => (Shape::Cauchy, ["center", "scale"]),
            _ => return misfit(),
        };
        let low = if shape == Shape::Exponential { 0.0 } else { f64::NEG_INFINITY };
        let mut prior = Self {
            shape,
            center: 0.0,
            scale: 1.0,
            limits: [low, f64::INFINITY],
            mass: [0.0, 1.0],
            is_circular: false,
        };
        let mut period = None;
        for (place, argument) in arguments.iter().enumerate() {
            let value = number(&argument.value)?;
            match argument.name.as_deref().or(order.get(place).copied()) {
                Some("center") => prior.center = value,
                Some("scale") => prior.scale = value,
                Some("low") => prior.limits[0] = value,
                Some("high") => prior.limits[1] = value,
                Some("circular") => prior.is_circular = value != 0.0,
                Some("period") => period = Some(value),
                _ => return misfit(),
            }
        }
        if let Some(period) = period {
            (prior.limits, prior.is_circular) =
                ([-0.5, 0.5].map(|side| prior.center + side * period), true);
        }
        let [below, within] = prior.limits.map(|limit| prior.uncut(limit));
        prior.mass = [below, within - below];
        let is_closed = !prior.is_circular || prior.limits.iter().all(|it| it.is_finite());
        if prior.scale > 0.0
            && prior.mass[1] > 0.0
            && prior.mass[1].is_finite()
            && is_closed
            && prior.limits[0] >= low
        {
            return Ok(prior);
        }
        invalid(format!("{call} needs a positive scale, and limits with some chance between them"))
    }

    /// Flat between two limits, if both are finite.
    pub fn uniform(limits @ [low, high]: [f64; 2]) -> Option<Self> {
        let flat = Self {
            shape: Shape::Uniform,
            center: 0.0,
            scale: 1.0,
            limits,
            mass: [low, high - low],
            is_circular: false,
        };
        (high - low).is_finite().then_some(flat)
    }

    /// They may be infinite.
    pub(super) fn limits(&self) -> [f64; 2] {
        self.limits
    }

    /// The distance between its limits, if they are the same place.
    pub(super) fn period(&self) -> Option<f64> {
        self.is_circular.then_some(self.limits[1] - self.limits[0])
    }

    /// The value below which this share of the chance lies.
    pub(super) fn quantile(&self, share: f64) -> f64 {
        let u = self.mass[0] + share * self.mass[1];
        let z = match self.shape {
            Shape::Uniform => u,
            Shape::Jeffreys => u.exp(),
            Shape::Exponential => -(-u).ln_1p(),
            Shape::Normal => Normal::standard().inverse_cdf(u.clamp(0.0, 1.0)),
            Shape::Laplace => -(u - 0.5).signum() * (-2.0 * (u - 0.5).abs()).ln_1p(),
            Shape::Cauchy => (PI * (u - 0.5)).tan(),
        };
        self.center + self.scale * z
    }

    /// The logarithm of the density.
    pub(super) fn log_density(&self, value: f64) -> f64 {
        let z = (value - self.center) / self.scale;
        let standard = match self.shape {
            _ if !(self.limits[0]..=self.limits[1]).contains(&value) => f64::NEG_INFINITY,
            Shape::Uniform => 0.0,
            Shape::Jeffreys => -z.ln(),
            Shape::Exponential => -z,
            Shape::Normal => -(z * z + (2.0 * PI).ln()) / 2.0,
            Shape::Laplace => -z.abs() - 2_f64.ln(),
            Shape::Cauchy => -(PI * (1.0 + z * z)).ln(),
        };
        standard - (self.scale * self.mass[1]).ln()
    }

    /// Brings a circular value between the limits.
    pub(super) fn wrap(&self, value: f64) -> f64 {
        self.period()
            .map_or(value, |period| self.limits[0] + (value - self.limits[0]).rem_euclid(period))
    }

    fn uncut(&self, value: f64) -> f64 {
        let z = (value - self.center) / self.scale;
        match self.shape {
            Shape::Uniform => z,
            Shape::Jeffreys => z.ln(),
            Shape::Exponential => -(-z).exp_m1(),
            Shape::Normal => Normal::standard().cdf(z),
            Shape::Laplace => 0.5 - 0.5 * z.signum() * (-z.abs()).exp_m1(),
            Shape::Cauchy => 0.5 + z.atan() / PI,
        }
    }
}

/// Arithmetic on numbers and `pi`.
pub(super) fn number(expr: &Expr) -> Result<f64, Error> {
    let mut known = Variables::new(1);
    known.insert("pi", Variable { codes: vec![0], numbers: Some(vec![PI]), ..Variable::default() });
    known.compute(expr).map_or_else(|_| invalid(format!("{expr} must be a number")), |it| Ok(it[0]))
}
