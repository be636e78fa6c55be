//! What each kind of node computes.

use std::f64::consts::SQRT_2;

use errorfunctions::{ComplexErrorFunctions, RealErrorFunctions};
use nalgebra::Complex;
use statrs::function::gamma::{digamma, ln_gamma};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::fit) enum Unary {
    Negate,
    Exp,
    Log,
    Sqrt,
    Sin,
    Cos,
    Atan,
    Abs,
    Sigmoid,
    /// The logarithm of the normal distribution function.
    LogPhi,
    LogGamma,
    Digamma,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::fit) enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Atan2,
    LogAddExp,
    /// The parts of Faddeeva's function.
    VoigtReal,
    VoigtImaginary,
}

impl Unary {
    pub(in crate::fit) fn named(name: &str) -> Option<Self> {
        Some(match name {
            "exp" => Self::Exp,
            "log" | "ln" => Self::Log,
            "sqrt" => Self::Sqrt,
            "sin" => Self::Sin,
            "cos" => Self::Cos,
            "atan" | "arctan" => Self::Atan,
            "abs" => Self::Abs,
            "sigmoid" => Self::Sigmoid,
            "logphi" => Self::LogPhi,
            "lgamma" => Self::LogGamma,
            _ => return None,
        })
    }

    #[inline(always)]
    pub(in crate::fit) fn apply(self, a: f64) -> f64 {
        match self {
            Self::Negate => -a,
            Self::Exp => a.exp(),
            Self::Log => a.ln(),
            Self::Sqrt => a.sqrt(),
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Atan => a.atan(),
            Self::Abs => a.abs(),
            Self::Sigmoid => 1.0 / (1.0 + (-a).exp()),
            // Far to the left the function underflows, but its logarithm does not.
            Self::LogPhi if a < 0.0 => {
                (RealErrorFunctions::erfcx(-a / SQRT_2) / 2.0).ln() - a * a / 2.0
            }
            Self::LogPhi => (-RealErrorFunctions::erfc(a / SQRT_2) / 2.0).ln_1p(),
            Self::LogGamma | Self::Digamma if a.is_nan() || a <= 0.0 => f64::NAN,
            Self::LogGamma => ln_gamma(a),
            Self::Digamma => digamma(a),
        }
    }
}

impl Binary {
    pub(in crate::fit) fn named(name: &str) -> Option<Self> {
        Some(match name {
            "atan2" => Self::Atan2,
            "logaddexp" => Self::LogAddExp,
            "faddeeva" => Self::VoigtReal,
            _ => return None,
        })
    }

    #[inline(always)]
    pub(in crate::fit) fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power => a.powf(b),
            Self::Atan2 => a.atan2(b),
            Self::LogAddExp if a == b => a + 2_f64.ln(),
            Self::LogAddExp => a.max(b) + (-(a - b).abs()).exp().ln_1p(),
            Self::VoigtReal | Self::VoigtImaginary if !(a + b).is_finite() => f64::NAN,
            Self::VoigtReal => Complex::new(a, b).w().re,
            Self::VoigtImaginary => Complex::new(a, b).w().im,
        }
    }
}
