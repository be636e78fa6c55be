//! Reading the values of flags such as `--bounds a=0:1`.

use super::chart;
use crate::Error;

/// The most refits of a bootstrap or a grid, and the most live points.
pub(super) const MAX_REPEATS: usize = 100_000;

/// Reads each `NAME=VALUE`. Of two for one name, the later stands.
pub(super) fn settings<T>(
    flag: &str,
    form: &str,
    all: &[String],
    read: impl Fn(&str) -> Option<T>,
) -> Result<Vec<(String, T)>, Error> {
    let mut settings = Vec::<(String, T)>::new();
    for text in all {
        let setting = text
            .split_once('=')
            .and_then(|(name, value)| Some((name.trim().to_owned(), read(value.trim())?)));
        let setting = setting
            .ok_or_else(|| Error::Query(format!("{flag} takes the form {form}, not {text:?}")))?;
        settings.retain(|it| it.0 != setting.0);
        settings.push(setting);
    }
    Ok(settings)
}

pub(super) fn limits(text: &str) -> Option<[f64; 2]> {
    let (low, high) = text.split_once(':')?;
    let end =
        |text: &str, open: f64| if text.is_empty() { Some(open) } else { text.trim().parse().ok() };
    Some([end(low, f64::NEG_INFINITY)?, end(high, f64::INFINITY)?]).filter(|[low, high]| low < high)
}

pub(super) fn steps(text: &str) -> Option<Vec<f64>> {
    let (range, count) = text.rsplit_once(':')?;
    let range = limits(range).filter(|[low, high]| (high - low).is_finite())?;
    let count: usize = count.parse().ok().filter(|count| (2..=MAX_REPEATS).contains(count))?;
    Some(chart::steps(range, count - 1))
}
