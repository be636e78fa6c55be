//! Results as text for a terminal: tables, and numbers with no more digits than help.

use unicode_width::UnicodeWidthStr;

/// Stands for a value that is undefined.
pub(crate) const UNDEFINED: &str = "-";

/// The first `labels` columns are set to the left and the rest to the right. A column with nothing
/// below its heading is left out.
pub(crate) fn table(labels: usize, heading: &[&str], rows: &[Vec<String>]) -> String {
    let heading: Vec<_> = heading.iter().map(|&it| it.to_owned()).collect();
    let lines = || std::iter::once(&heading).chain(rows);
    let is_used = |&column: &usize| rows.iter().any(|row| !row[column].is_empty());
    let width = |column: usize| (column, lines().map(|row| row[column].width()).max().unwrap_or(0));
    let columns: Vec<_> = (0..heading.len()).filter(is_used).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells = columns.iter().map(|&(column, width)| {
            let (cell, gap) = (&row[column], " ".repeat(width - row[column].width()));
            let cell = cell.replace(char::is_control, " ");
            if column < labels { format!("  {cell}{gap}") } else { format!("  {gap}{cell}") }
        });
        format!("{}\n", cells.collect::<String>().trim_end())
    };
    lines().map(line).collect()
}

/// With so many significant digits, or more where they are before the point.
pub(crate) fn significant(value: f64, digits: usize) -> String {
    match value.abs() {
        0.0 => "0".into(),
        1e-4..1e9 => {
            let decimals = digits as f64 - 1.0 - value.abs().log10().floor();
            format!("{value:.*}", decimals.max(0.0) as usize)
        }
        _ if value.is_finite() => format!("{value:.*e}", digits - 1),
        _ => UNDEFINED.into(),
    }
}

pub(crate) fn fixed(value: Option<f64>, decimals: usize) -> String {
    value.map_or_else(|| UNDEFINED.into(), |value| format!("{value:.decimals$}"))
}

/// Degrees of freedom, with a decimal only if they have one.
pub(crate) fn freedom(df: f64) -> String {
    fixed(Some(df), usize::from(df.fract() != 0.0))
}

pub(crate) fn chance(p: Option<f64>) -> String {
    if p.is_some_and(|p| p < 1e-4) { "<0.0001".into() } else { fixed(p, 4) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_line_up_in_any_script_and_empty_ones_go() {
        let rows =
            [["猫", "", "1.5"], ["cow", "", "10.5"]].map(|row| row.map(String::from).to_vec());
        assert_eq!(table(1, &["who", "ε", "F"], &rows), "  who     F\n  猫    1.5\n  cow  10.5\n");
    }

    #[test]
    fn numbers_keep_their_leading_digits_at_any_size() {
        let shown =
            [12345.678, 1.23456, -0.00123456, 1.23456e-7, f64::NAN].map(|it| significant(it, 4));
        assert_eq!(shown, ["12346", "1.235", "-0.001235", "1.235e-7", "-"]);
    }
}
