//! An F ratio with its degrees of freedom.

use statrs::distribution::{ContinuousCDF, FisherSnedecor};

/// An F ratio. Corrections make its degrees of freedom fractional.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FTest {
    /// The ratio.
    pub f: f64,
    /// Of its numerator.
    pub df1: f64,
    /// Of its denominator.
    pub df2: f64,
}

impl FTest {
    /// The chance of so large an F if there is no effect.
    pub fn p(self) -> Option<f64> {
        let null = FisherSnedecor::new(self.df1, self.df2).ok()?;
        self.f.is_finite().then(|| null.sf(self.f))
    }

    /// Clark's (1973) min F′ from the tests of one effect by subjects and by items.
    pub fn min_f(self, other: Self) -> Option<Self> {
        let (a, b) = (self.f, other.f);
        let df2 = (a + b).powi(2) / (a * a / other.df2 + b * b / self.df2);
        (self.df1 == other.df1 && df2.is_finite()).then(|| Self { f: a * b / (a + b), df2, ..self })
    }
}
