//! A table with typed, described columns, whatever file it is to become.

use std::borrow::Cow;

/// What a column holds, and how to get it from a row. `None` is an empty cell.
pub(super) enum Values<R> {
    Integer(fn(&R) -> Option<i64>),
    Text(fn(&R) -> Cow<'_, str>),
    /// One of a spreadsheet's further columns, by its place among a row's.
    Own(fn(&R) -> &[String], usize),
}

impl<R> Values<R> {
    pub(super) fn text<'r>(&self, row: &'r R) -> Cow<'r, str> {
        match *self {
            Self::Integer(get) => get(row).map_or_else(String::new, |it| it.to_string()).into(),
            Self::Text(get) => get(row),
            Self::Own(get, place) => get(row).get(place).map_or("", String::as_str).into(),
        }
    }
}

pub(super) struct Column<R> {
    pub name: Cow<'static, str>,
    /// For the data dictionary.
    pub meaning: &'static str,
    pub values: Values<R>,
}

const SIDE: &str = "side";

impl<R> Column<R> {
    pub(super) fn integer(
        name: &'static str,
        meaning: &'static str,
        get: fn(&R) -> Option<i64>,
    ) -> Self {
        Self { name: name.into(), meaning, values: Values::Integer(get) }
    }

    /// For [`Table::sided`] to keep or drop.
    pub(super) fn side(get: fn(&R) -> Cow<'_, str>) -> Self {
        Self::text(SIDE, "speaker or listener; only paired studies have this column", get)
    }

    pub(super) fn text(
        name: &'static str,
        meaning: &'static str,
        get: fn(&R) -> Cow<'_, str>,
    ) -> Self {
        Self { name: name.into(), meaning, values: Values::Text(get) }
    }
}

pub(super) struct Table<R> {
    pub columns: Vec<Column<R>>,
    pub rows: Vec<R>,
}

/// Without it, Excel reads a file in the system's code page.
pub(super) const BYTE_ORDER_MARK: &str = "\u{FEFF}";

impl<R> Table<R> {
    /// Without the column of sides, unless some row has one.
    pub(super) fn sided(mut self) -> Self {
        self.columns.retain(|column| match column.values {
            Values::Text(get) if column.name == SIDE => {
                self.rows.iter().any(|row| !get(row).is_empty())
            }
            _ => true,
        });
        self
    }

    /// UTF-8 with this between the cells, after `start`. No cell would run as a formula.
    pub(super) fn delimited(&self, delimiter: u8, start: &str) -> Vec<u8> {
        let mut writer =
            csv::WriterBuilder::new().delimiter(delimiter).from_writer(Vec::from(start));
        let infallible = "rows of equal length are written to memory";
        writer
            .write_record(self.columns.iter().map(|column| inert(&column.name)))
            .expect(infallible);
        for row in &self.rows {
            let cells = self.columns.iter().map(|column| inert(&column.values.text(row)));
            writer.write_record(cells).expect(infallible);
        }
        writer.into_inner().expect(infallible)
    }

    /// Whether it is a spreadsheet's column that holds only numbers.
    pub(super) fn is_numeric(&self, column: &Column<R>) -> bool {
        let is_number =
            |text: Cow<str>| text.is_empty() || text.parse::<f64>().is_ok_and(f64::is_finite);
        matches!(column.values, Values::Own(..))
            && self.rows.iter().all(|row| is_number(column.values.text(row)))
    }

    /// The columns, as a Markdown table.
    pub(super) fn dictionary(&self) -> String {
        let rows = self.columns.iter().map(|column @ Column { name, meaning, values }| {
            let kind = match values {
                Values::Integer(_) => "integer",
                _ if self.is_numeric(column) => "number",
                _ => "text",
            };
            format!("| `{}` | {kind} | {meaning} |\n", name.replace('|', "\\|").replace('`', "'"))
        });
        format!("| Column | Type | Meaning |\n|---|---|---|\n{}", rows.collect::<String>())
    }
}

/// Users' text, with an apostrophe before whatever a spreadsheet would run as a formula.
pub fn inert(text: &str) -> String {
    let start = text.trim_start();
    let is_plain = start == "-" || start.parse::<f64>().is_ok_and(f64::is_finite);
    // East Asian editions of Excel take the full-width signs too.
    if start.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']) && !is_plain {
        format!("'{text}")
    } else {
        text.to_owned()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formulas_are_disarmed_and_numbers_and_lone_dashes_are_not() {
        for formula in ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=x", "＝1", "-inf"] {
            assert_eq!(inert(formula), format!("'{formula}"));
        }
        for plain in ["-", "-3", "+1.5", "a=b", ""] {
            assert_eq!(inert(plain), plain);
        }
    }
}
