//! The evidence for a model, by Skilling's nested sampling.
//!
//! New points come from slice sampling along the differences of live ones. Several runs are made
//! at once and merged, which is the same as one run with all their points.

use rand::prelude::*;

use super::graph::Binary;
use super::problem::Problem;
use super::{Error, Prior, invalid};
use crate::parallel::{in_parallel, stream};

const RUNS: usize = 4;
/// A run ends when its live points could add less than this share to the evidence.
const REMAINDER: f64 = 0.01;
const MAX_ITERATIONS_PER_POINT: usize = 1000;

/// How likely the data are under a model and its priors.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Evidence {
    /// Its natural logarithm.
    pub log_z: f64,
    /// The standard error of that.
    pub error: f64,
    /// The values with the highest likelihood that were met.
    pub best: Vec<f64>,
}

/// A place in the unit cube, with its log-likelihood.
type Point = (Vec<f64>, f64);

struct Run {
    /// Each with the number of points that were live as it died.
    dead: Vec<(f64, usize)>,
    best: Point,
    /// How many first draws it took to find its points where the model is defined.
    tries: usize,
}

impl Problem {
    /// `points` are shared among the runs. More give a smaller error.
    pub fn evidence(&self, priors: &[Prior], points: usize, seed: u64) -> Result<Evidence, Error> {
        let each = points.div_ceil(RUNS).max(4 * priors.len() + 4);
        let runs = in_parallel(RUNS, |index| self.nest(priors, each, stream(seed, index)));
        let runs = runs.into_iter().collect::<Result<Vec<_>, _>>()?;
        let deaths = runs
            .iter()
            .enumerate()
            .flat_map(|(run, it)| it.dead.iter().map(move |&(level, live)| (level, run, live)));
        let mut deaths: Vec<_> = deaths.collect();
        deaths.sort_by(|a, b| a.0.total_cmp(&b.0));

        let tries: usize = runs.iter().map(|run| run.tries).sum();
        let mut log_volume = ((RUNS * each) as f64 / tries as f64).ln();
        let (mut live, mut shares) = ([each; RUNS], Vec::with_capacity(deaths.len()));
        for &(level, run, left) in &deaths {
            let shrink = 1.0 / live.iter().sum::<usize>() as f64;
            shares.push(level + log_volume + (-(-shrink).exp_m1()).ln());
            (log_volume, live[run]) = (log_volume - shrink, left);
        }
        let log_z =
            shares.iter().fold(f64::NEG_INFINITY, |sum, &it| Binary::LogAddExp.apply(sum, it));
        let information: f64 = shares
            .iter()
            .zip(&deaths)
            .map(|(share, it)| (share - log_z).exp() * (it.0 - log_z))
            .sum();
        let best = runs
            .iter()
            .map(|run| &run.best)
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .expect("there are runs");
        Ok(Evidence {
            log_z,
            error: (information.max(0.0) / (RUNS * each) as f64).sqrt(),
            best: priors.iter().zip(&best.0).map(|(prior, &share)| prior.quantile(share)).collect(),
        })
    }

    fn nest(&self, priors: &[Prior], count: usize, mut random: StdRng) -> Result<Run, Error> {
        let (mut evaluator, mut values) = (self.evaluator(), vec![0.0; priors.len()]);
        let mut level_at = |place: &mut [f64]| {
            for (((value, share), prior), parameter) in
                values.iter_mut().zip(place).zip(priors).zip(&self.parameters)
            {
                *share = if prior.period().is_some() { share.rem_euclid(1.0) } else { *share };
                *value = prior.quantile(*share);
                if !(0.0..=1.0).contains(share)
                    || !(parameter.bounds[0]..=parameter.bounds[1]).contains(value)
                {
                    return Ok(f64::NEG_INFINITY);
                }
            }
            evaluator.log_likelihood(&values)
        };
        let (mut live, mut tries) = (Vec::<Point>::new(), 0);
        while live.len() < count {
            let mut place: Vec<f64> = priors.iter().map(|_| random.random()).collect();
            let level = level_at(&mut place)?;
            live.extend(level.is_finite().then_some((place, level)));
            tries += 1;
            if tries > 10_000 * count {
                return invalid("the model is undefined nearly everywhere that the priors allow");
            }
        }
        let (mut dead, mut log_z, mut log_volume) = (Vec::new(), f64::NEG_INFINITY, 0.0);
        let log_shell = (-(-1.0 / count as f64).exp_m1()).ln();
        loop {
            let levels = || live.iter().map(|point| point.1).enumerate();
            let (worst, floor) = levels().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
            let ceiling = levels().map(|it| it.1).fold(floor, f64::max);
            if ceiling + log_volume < log_z + REMAINDER.ln() || ceiling == floor {
                break;
            }
            if dead.len() > MAX_ITERATIONS_PER_POINT * count {
                return invalid("the nested sampling did not end; narrow the priors");
            }
            dead.push((floor, count));
            log_z = Binary::LogAddExp.apply(log_z, floor + log_volume + log_shell);
            log_volume -= 1.0 / count as f64;
            let mut point = live[(worst + random.random_range(1..count)) % count].clone();
            for _ in 0..3 * priors.len() {
                let from = random.random_range(0..count);
                let to = (from + random.random_range(1..count)) % count;
                slice(&mut point, [&live[from].0, &live[to].0], floor, &mut level_at, &mut random)?;
            }
            live[worst] = point;
        }
        live.sort_by(|a, b| a.1.total_cmp(&b.1));
        dead.extend(live.iter().zip((0..count).rev()).map(|(point, left)| (point.1, left)));
        Ok(Run { dead, best: live.swap_remove(count - 1), tries })
    }
}

/// Moves a point to anywhere above `floor` on a line through it, parallel to two others.
fn slice(
    point: &mut Point,
    [from, to]: [&[f64]; 2],
    floor: f64,
    level_at: &mut impl FnMut(&mut [f64]) -> Result<f64, Error>,
    random: &mut StdRng,
) -> Result<(), Error> {
    const WIDTH: f64 = 4.0;
    let low = -WIDTH * random.random::<f64>();
    let (mut ends, mut place) = ([low, low + WIDTH], point.0.clone());
    for _ in 0..60 {
        let along = ends[0] + (ends[1] - ends[0]) * random.random::<f64>();
        (0..place.len()).for_each(|i| place[i] = point.0[i] + along * (to[i] - from[i]));
        let level = level_at(&mut place)?;
        if level >= floor {
            *point = (place, level);
            break;
        }
        ends[usize::from(along > 0.0)] = along;
    }
    Ok(())
}
