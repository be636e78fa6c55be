//! Small pieces of the commands' sentences.

use dwell_experiment::event::Micros;
use dwell_proto::Pool;

const MOST_LISTED: usize = 8;

/// As in `1 take` and `2 takes`.
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The first few, with commas between.
pub(crate) fn listed(items: &[String]) -> String {
    match items.split_at_checked(MOST_LISTED) {
        Some((first, rest)) if !rest.is_empty() => {
            format!("{} and {} more", first.join(", "), rest.len())
        }
        _ => items.join(", "),
    }
}

/// As in `pilot subject 3S of birds`.
pub(crate) fn subject_of(pool: Pool, label: &str, study: &str) -> String {
    let pool = if pool == Pool::People { String::new() } else { format!("{pool} ") };
    format!("{pool}subject {label} of {study}")
}

/// A time since 1970, to the minute.
pub(crate) fn date(at: Micros) -> String {
    jiff::Timestamp::from_microsecond(at.0).unwrap_or_default().strftime("%F %H:%M UTC").to_string()
}
