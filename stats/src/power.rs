//! How often a design finds an effect, by simulation.

use std::collections::BTreeMap;

use rand::Rng;
use rand_distr::StandardNormal;

use crate::anova::FTest;
use crate::parallel::{in_parallel, stream};
use crate::{Moments, TTest};

/// For each list, the trials that it has in the two conditions: each one's item, counted from 0,
/// and which condition it is in.
#[derive(Clone, Debug)]
pub struct Design(pub Vec<Vec<(usize, bool)>>);

/// An effect, and standard deviations on its scale.
#[derive(Clone, Copy, Debug, Default)]
pub struct Truth {
    /// The second condition less the first.
    pub effect: f64,
    /// Of a trial, about all else.
    pub residual: f64,
    /// Of the subjects' means, and of their effects.
    pub subjects: [f64; 2],
    /// Of the items' means, and of their effects.
    pub items: [f64; 2],
}

/// A subject's or an item's values in each condition.
type Unit = [Vec<f64>; 2];

impl Design {
    /// The shares of `runs` in which F1, F2 and min F′ reach `alpha`, if they can be computed.
    pub fn power(
        &self,
        truth: Truth,
        subjects: usize,
        alpha: f64,
        runs: usize,
        seed: u64,
    ) -> [Option<f64>; 3] {
        let items = self.0.iter().flatten().map(|trial| trial.0 + 1).max().unwrap_or(0);
        // Items are of a kind if the same lists have them in the same conditions.
        let mut kinds = vec![Vec::new(); items];
        for (list, trials) in self.0.iter().enumerate() {
            trials.iter().for_each(|&(item, is_second)| kinds[item].push((list, is_second)));
        }
        let run = |index| {
            let [by_subjects, by_items] =
                self.draw(truth, subjects, items, &mut stream(seed, index));
            // In a Latin square, one unit's means leak into the other's effects, list by list.
            let f1 = test(&by_subjects, |subject| {
                (truth.items[0] > 0.0).then_some(&self.0[subject % self.0.len()])
            });
            let f2 = test(&by_items, |item| (truth.subjects[0] > 0.0).then_some(&kinds[item]));
            [f1, f2, f1.zip(f2).and_then(|(f1, f2)| f1.min_f(f2))]
                .map(|test| Some(test?.p()? < alpha))
        };
        let verdicts = in_parallel(runs, run);
        [0, 1, 2].map(|at| {
            Some(
                verdicts.iter().map(|it| it[at].map(f64::from)).sum::<Option<f64>>()? / runs as f64,
            )
        })
    }

    fn draw(
        &self,
        truth: Truth,
        subjects: usize,
        items: usize,
        random: &mut impl Rng,
    ) -> [Vec<Unit>; 2] {
        let mut normal = |sd: f64| sd * random.sample::<f64, _>(StandardNormal);
        let item_terms: Vec<_> = (0..items).map(|_| truth.items.map(&mut normal)).collect();
        let (mut by_subjects, mut by_items) =
            (vec![Unit::default(); subjects], vec![Unit::default(); items]);
        for (own, trials) in by_subjects.iter_mut().zip(self.0.iter().cycle()) {
            let [mean, effect] = truth.subjects.map(&mut normal);
            for &(item, is_second) in trials {
                let effect =
                    (truth.effect + effect + item_terms[item][1]) * (f64::from(is_second) - 0.5);
                let value = mean + item_terms[item][0] + effect + normal(truth.residual);
                own[usize::from(is_second)].push(value);
                by_items[item][usize::from(is_second)].push(value);
            }
        }
        [by_subjects, by_items]
    }
}

/// Paired, with the units' groups as a factor; or of two samples, if no unit has both conditions.
fn test<G: Ord>(units: &[Unit], group: impl Fn(usize) -> G) -> Option<FTest> {
    let means: Vec<_> = units
        .iter()
        .map(|unit| unit.each_ref().map(|it| Moments::of(it).map(Moments::mean)))
        .collect();
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for (at, &[first, second]) in means.iter().enumerate() {
        first
            .zip(second)
            .into_iter()
            .for_each(|(a, b)| groups.entry(group(at)).or_default().push(b - a));
    }
    let test = if groups.is_empty() {
        let (x, y): (Vec<_>, Vec<_>) = means
            .iter()
            .filter_map(|&[first, second]| Some((f64::from(second.is_some()), first.or(second)?)))
            .unzip();
        TTest::of_slope(&x, &y)?
    } else {
        let groups: Vec<_> =
            groups.values().filter_map(|differences| Moments::of(differences)).collect();
        let sum = |of: fn(Moments) -> f64| groups.iter().copied().map(of).sum::<f64>();
        let df = sum(|it| it.count() as f64 - 1.0);
        let variance = sum(|it| (it.count() as f64 - 1.0) * it.sd().unwrap_or(0.0).powi(2)) / df;
        TTest {
            estimate: sum(Moments::mean),
            se: (variance * sum(|it| 1.0 / it.count() as f64)).sqrt(),
            df,
        }
    };
    Some(FTest { f: test.t()?.powi(2), df1: 1.0, df2: test.df })
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ChiSquared, ContinuousCDF, Normal, StudentsT};

    use super::*;

    const RUNS: usize = 10_000;

    fn latin_square() -> Design {
        Design(
            (0..2)
                .map(|list| (0..16).map(|item| (item, (item + list) % 2 == 0)).collect())
                .collect(),
        )
    }

    #[track_caller]
    fn assert_within_error(found: Option<f64>, expected: f64) {
        let error = (expected * (1.0 - expected) / RUNS as f64).sqrt();
        assert!((found.unwrap() - expected).abs() < 3.0 * error, "{found:?} is not {expected}");
    }

    #[test]
    fn power_is_that_of_the_noncentral_t_in_a_paired_design() {
        let truth =
            Truth { effect: 30.0, residual: 100.0, subjects: [80.0, 20.0], ..Truth::default() };
        for subjects in [6, 20, 40] {
            let (df, sd) =
                (subjects as f64 - 1.0, (20_f64.powi(2) + 2.0 * 100_f64.powi(2) / 8.0).sqrt());
            let (shift, critical) = (
                30.0 / sd * (df + 1.0).sqrt(),
                StudentsT::new(0.0, 1.0, df).unwrap().inverse_cdf(0.975),
            );
            let given_scatter = |step: u32| {
                let bar = critical
                    * (ChiSquared::new(df).unwrap().inverse_cdf((f64::from(step) + 0.5) / 400.0)
                        / df)
                        .sqrt();
                Normal::standard().cdf(shift - bar) + Normal::standard().cdf(-shift - bar)
            };
            let expected = (0..400).map(given_scatter).sum::<f64>() / 400.0;
            assert_within_error(latin_square().power(truth, subjects, 0.05, RUNS, 1)[0], expected);
        }
    }

    #[test]
    fn lists_that_differ_only_in_other_experiments_are_one() {
        let truth = Truth { effect: 30.0, residual: 100.0, items: [50.0, 0.0], ..Truth::default() };
        let twelve = Design(latin_square().0.into_iter().cycle().take(12).collect());
        assert_eq!(
            twelve.power(truth, 12, 0.05, 200, 1),
            latin_square().power(truth, 12, 0.05, 200, 1)
        );
    }

    #[test]
    fn with_no_effect_each_test_rejects_at_its_level() {
        let truth = Truth {
            residual: 100.0,
            subjects: [80.0, 0.0],
            items: [50.0, 0.0],
            ..Truth::default()
        };
        let [f1, f2, min_f] = latin_square().power(truth, 13, 0.05, RUNS, 2);
        [f1, f2].into_iter().for_each(|rate| assert_within_error(rate, 0.05));
        assert!(min_f < f1);
        let between_items = Design(vec![(0..16).map(|item| (item, item < 8)).collect()]);
        assert_within_error(between_items.power(truth, 12, 0.01, RUNS, 3)[1], 0.01);
    }
}
