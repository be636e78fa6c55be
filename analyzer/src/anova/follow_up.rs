//! The pairwise tests and trends that were asked for.

use dwell_stats::{TTest, holm};

use super::Analysis;
use crate::{Error, number};

/// They make 4,950 pairs.
const MAX_PAIRED_LEVELS: usize = 100;

#[derive(Default)]
pub(super) struct FollowUp<'a> {
    pub families: Vec<Family<'a>>,
    pub trends: Vec<Trend<'a>>,
}

/// The comparisons that are corrected together.
pub(super) struct Family<'a> {
    pub unit: &'a str,
    pub effect: String,
    pub pairs: Vec<Pair>,
}

pub(super) struct Pair {
    pub levels: [String; 2],
    pub is_paired: bool,
    pub test: Option<TTest>,
    pub p_holm: Option<f64>,
}

pub(super) struct Trend<'a> {
    pub unit: &'a str,
    pub factor: &'a str,
    /// Each level with its place on the scale.
    pub scale: Vec<(&'a str, f64)>,
    pub test: Option<TTest>,
}

impl<'a> FollowUp<'a> {
    pub(super) fn new(
        analysis: &Analysis<'a>,
        pairwise: &[String],
        trends: &[String],
    ) -> Result<Self, Error> {
        let mut all = Self::default();
        for effect in pairwise {
            let factors = effect.split([':', ',']).map(|name| place(analysis, name));
            let mut factors = factors.collect::<Result<Vec<_>, _>>()?;
            factors.sort_unstable();
            factors.dedup();
            let levels: usize =
                factors.iter().map(|&at| analysis.factors[at].1.levels.len()).product();
            if levels > MAX_PAIRED_LEVELS {
                return Err(Error::Query(format!(
                    "--pairwise compares up to {MAX_PAIRED_LEVELS} levels, and {effect} has {levels}"
                )));
            }
            for table in &analysis.tables {
                let pairs = table.anova.pairs(&factors);
                let adjusted = holm(&pairs.iter().map(|pair| pair.test?.p()).collect::<Vec<_>>());
                let name =
                    |codes: &Vec<usize>| analysis.levels(factors.iter().copied(), codes).join(":");
                let pairs = pairs.iter().zip(adjusted).map(|(pair, p_holm)| Pair {
                    levels: pair.levels.each_ref().map(name),
                    is_paired: pair.is_paired,
                    test: pair.test,
                    p_holm,
                });
                all.families.push(Family {
                    unit: table.unit,
                    effect: analysis.name(&factors),
                    pairs: pairs.collect(),
                });
            }
        }
        for trend in trends {
            let (name, listed) = trend.split_once('=').unwrap_or((trend, ""));
            let at = place(analysis, name)?;
            let (factor, variable) = analysis.factors[at];
            let scale = variable
                .levels
                .iter()
                .map(|level| Ok((&**level, position(factor, level, listed)?)));
            let scale = scale.collect::<Result<Vec<_>, Error>>()?;
            all.trends.extend(analysis.tables.iter().map(|table| {
                let test = table.anova.trend(at, |code| scale[code].1);
                Trend { unit: table.unit, factor, scale: scale.clone(), test }
            }));
        }
        Ok(all)
    }
}

fn place(analysis: &Analysis, name: &str) -> Result<usize, Error> {
    let place =
        analysis.factors.iter().position(|factor| factor.0.eq_ignore_ascii_case(name.trim()));
    place.ok_or_else(|| {
        Error::Query(format!("{name} is not one of the factors of --within and --between"))
    })
}

fn position(factor: &str, level: &str, listed: &str) -> Result<f64, Error> {
    let mut entries = listed.split(',').map(str::trim).enumerate();
    let position = match listed {
        "" => number::parse(level),
        _ => entries.find_map(|(rank, entry)| match entry.strip_prefix(level)? {
            "" => Some(rank as f64),
            rest => number::parse(rest.strip_prefix(':')?),
        }),
    };
    position.ok_or_else(|| {
        Error::Query(format!("the level {level} has no place in the trend; list all in order, as in --trend {factor}=low,mid,high"))
    })
}
