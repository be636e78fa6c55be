//! What follows an ANOVA: tests of pairs, trends, and intervals for plotting.

use super::Anova;
use crate::{Line, TTest};

/// The difference between two combinations of levels.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Comparison {
    /// The codes of each. The estimate is the first's mean less the second's.
    pub levels: [Vec<usize>; 2],
    /// Whether the same units have both. Otherwise the two samples' variances are pooled.
    pub is_paired: bool,
    /// `None` with too few units.
    pub test: Option<TTest>,
}

/// For one combination of levels, the units that have it and their means over the other factors.
struct Scores {
    codes: Vec<usize>,
    units: Vec<usize>,
    means: Vec<f64>,
}

impl Anova {
    /// Compares every two combinations of these factors' levels.
    pub fn pairs(&self, factors: &[usize]) -> Vec<Comparison> {
        let scores = self.scores(factors);
        let compare = |a: &Scores, b: &Scores| {
            let is_paired = a.units == b.units;
            let test = if is_paired {
                let differences = a.means.iter().zip(&b.means).map(|(a, b)| a - b);
                TTest::of_mean(&differences.collect::<Vec<_>>())
            } else {
                let is_first = [vec![1.0; a.means.len()], vec![0.0; b.means.len()]].concat();
                TTest::of_slope(&is_first, &[&a.means[..], &b.means].concat())
            };
            let test = test.map(|test| self.unless_noise(test));
            Comparison { levels: [a.codes.clone(), b.codes.clone()], is_paired, test }
        };
        let pairs = (0..scores.len()).flat_map(|a| (a + 1..scores.len()).map(move |b| (a, b)));
        pairs.map(|(a, b)| compare(&scores[a], &scores[b])).collect()
    }

    /// The slope of the value on a factor, whose levels `position` puts on a scale.
    ///
    /// Within units, each has its own slope and their mean is tested (Lorch and Myers, 1990).
    pub fn trend(&self, factor: usize, position: impl Fn(usize) -> f64) -> Option<TTest> {
        let scores = self.scores(&[factor]);
        let x: Vec<_> = scores.iter().map(|level| position(level.codes[0])).collect();
        let test = if scores[0].units == scores[1].units {
            let slope = |unit| {
                let y: Vec<_> = scores.iter().map(|level| level.means[unit]).collect();
                Line::fit(&x, &y).map(|line| line.slope)
            };
            TTest::of_mean(&(0..self.units()).filter_map(slope).collect::<Vec<_>>())
        } else {
            let points = scores
                .iter()
                .zip(x)
                .flat_map(|(level, x)| level.means.iter().map(move |&y| (x, y)));
            let (x, y): (Vec<_>, Vec<_>) = points.unzip();
            TTest::of_slope(&x, &y)
        };
        test.map(|test| self.unless_noise(test))
    }

    /// The mean of each cell of the design, with an error from which the differences between units
    /// are removed (Cousineau, 2005; Morey, 2008).
    pub fn intervals(&self) -> Vec<(Vec<usize>, Option<TTest>)> {
        let width = self.cells.within.len() as f64;
        let levels: Vec<_> = self.cells.rows().map(|row| row.iter().sum::<f64>() / width).collect();
        let interval = |Scores { codes, units, means }| {
            let plain = TTest::of_mean(&means);
            let centred = units.iter().zip(&means).map(|(&unit, mean)| mean - levels[unit]);
            let within = TTest::of_mean(&centred.collect::<Vec<_>>()).filter(|_| width > 1.0);
            let se = within.map(|within| within.se * (width / (width - 1.0)).sqrt());
            (codes, plain.map(|plain| TTest { se: se.unwrap_or(plain.se), ..plain }))
        };
        self.scores(&Vec::from_iter(0..self.factors().len())).into_iter().map(interval).collect()
    }

    fn scores(&self, factors: &[usize]) -> Vec<Scores> {
        let score = |(codes, cells): (Vec<usize>, Vec<(usize, f64)>)| {
            let runs = cells.chunk_by(|a, b| a.0 == b.0);
            let mean = |run: &[(usize, f64)]| {
                (run[0].0, run.iter().map(|cell| cell.1).sum::<f64>() / run.len() as f64)
            };
            let (units, means) = runs.map(mean).unzip();
            Scores { codes, units, means }
        };
        self.cells.by_levels(factors).into_iter().map(score).collect()
    }

    fn unless_noise(&self, test: TTest) -> TTest {
        if self.cells.unless_noise(test.se.powi(2)) > 0.0 {
            test
        } else {
            TTest { se: 0.0, ..test }
        }
    }
}
