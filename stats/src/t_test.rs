//! An estimate whose error follows Student's t, and Holm's correction for many of them.

use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

use crate::{Line, Moments};

/// An estimate with its standard error.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TTest {
    /// What is tested against zero.
    pub estimate: f64,
    /// Its standard error.
    pub se: f64,
    /// The degrees of freedom; infinite for a z test.
    pub df: f64,
}

impl TTest {
    /// Of the mean of two or more values.
    pub(crate) fn of_mean(values: &[f64]) -> Option<Self> {
        let moments = Moments::of(values)?;
        Some(Self { estimate: moments.mean(), se: moments.se()?, df: values.len() as f64 - 1.0 })
    }

    /// Of the slope of `y` on `x`. Where `x` is 0 or 1, this is the pooled test of two samples.
    pub(crate) fn of_slope(x: &[f64], y: &[f64]) -> Option<Self> {
        let (line, df) = (Line::fit(x, y)?, x.len() as f64 - 2.0);
        let scatter: f64 = x.iter().zip(y).map(|(&x, y)| (y - line.at(x)).powi(2)).sum();
        let spread = Moments::of(x)?.sd()? * (df + 1.0).sqrt();
        let se = (scatter / df).sqrt() / spread;
        se.is_finite().then_some(Self { estimate: line.slope, se, df })
    }

    /// The estimate in standard errors, which is undefined if nothing varies.
    pub fn t(self) -> Option<f64> {
        Some(self.estimate / self.se).filter(|t| t.is_finite())
    }

    /// The two-sided chance of so large a t if the true value is zero.
    pub fn p(self) -> Option<f64> {
        let below = -self.t()?.abs();
        Some(2.0 * self.student()?.map_or_else(|| Normal::standard().cdf(below), |t| t.cdf(below)))
    }

    /// Half the width of the 95% confidence interval.
    pub fn margin(self) -> Option<f64> {
        let normal = || Normal::standard().inverse_cdf(0.975);
        Some(self.se * self.student()?.map_or_else(normal, |t| t.inverse_cdf(0.975)))
    }

    /// `Some(None)` stands for the normal distribution.
    fn student(self) -> Option<Option<StudentsT>> {
        if self.df > 1e7 { Some(None) } else { StudentsT::new(0.0, 1.0, self.df).ok().map(Some) }
    }
}

/// Holm's adjustment of a family of p values. Those that are undefined are not counted.
pub fn holm(p: &[Option<f64>]) -> Vec<Option<f64>> {
    let mut ranked: Vec<_> = (0..p.len()).filter_map(|index| Some((p[index]?, index))).collect();
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut adjusted, mut floor) = (vec![None; p.len()], 0.0_f64);
    for (rank, &(p, index)) in ranked.iter().enumerate() {
        floor = floor.max(p * (ranked.len() - rank) as f64);
        adjusted[index] = Some(floor.min(1.0));
    }
    adjusted
}

#[cfg(test)]
mod tests {
    use super::*;

    /// With two degrees of freedom, p is 1 - t / sqrt(2 + t²).
    #[test]
    fn a_mean_is_tested_by_students_t() {
        let test = TTest::of_mean(&[1.0, 2.0, 3.0]).unwrap();
        assert!((test.p().unwrap() - (1.0 - (12.0_f64 / 14.0).sqrt())).abs() < 1e-12);
        assert!((test.margin().unwrap() / test.se - 4.302_652_73).abs() < 1e-6);
        assert_eq!(TTest::of_mean(&[2.0, 2.0]).unwrap().p(), None);
    }

    #[test]
    fn a_slope_on_a_dummy_is_the_pooled_test_of_two_samples() {
        let test = TTest::of_slope(&[0.0, 0.0, 1.0, 1.0], &[1.0, 3.0, 6.0, 8.0]).unwrap();
        assert_eq!((test.estimate, test.df), (5.0, 2.0));
        assert!((test.se - 2.0_f64.sqrt()).abs() < 1e-12);
    }

    #[test]
    fn holm_steps_down_and_keeps_the_order() {
        let p = [Some(0.25), None, Some(0.0625), Some(0.1875)];
        assert_eq!(holm(&p), [Some(0.375), None, Some(0.1875), Some(0.375)]);
    }
}
