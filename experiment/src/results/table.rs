//! Some sessions' rows of a table with typed, described columns, whatever file it is to become.

use std::borrow::Cow;

/// What a column holds, and how to get it from a row. `None` is an empty cell.
pub(super) enum Values<R> {
    Integer(fn(&R) -> Option<i64>),
    Text(fn(&R) -> Cow<'_, str>),
    /// One of the columns that the study named, by its place among a row's.
    Own(fn(&R) -> &[String], usize),
}

impl<R> Values<R> {
    pub(super) fn text<'r>(&self, row: &'r R) -> Cow<'r, str> {
        match *self {
            Self::Integer(get) => {
                get(row).map_or_else(String::new, |value| value.to_string()).into()
            }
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
    /// It comes after the study's own columns, which scripts may read by position.
    pub is_trailing: bool,
}

/// A file has this column only if some row has a side.
pub(super) const SIDE: &str = "side";

impl<R> Column<R> {
    pub(super) fn integer(
        name: &'static str,
        meaning: &'static str,
        get: fn(&R) -> Option<i64>,
    ) -> Self {
        Self { name: name.into(), meaning, values: Values::Integer(get), is_trailing: false }
    }

    pub(super) fn text(
        name: &'static str,
        meaning: &'static str,
        get: fn(&R) -> Cow<'_, str>,
    ) -> Self {
        Self { name: name.into(), meaning, values: Values::Text(get), is_trailing: false }
    }

    pub(super) fn side(get: fn(&R) -> Cow<'_, str>) -> Self {
        Self::text(SIDE, "speaker or listener; only paired studies have this column", get)
    }

    pub(super) fn pool(get: fn(&R) -> Cow<'_, str>) -> Self {
        Self::text("pool", "people, pilot or simulated", get)
    }

    pub(super) fn revision(get: fn(&R) -> Cow<'_, str>) -> Self {
        Self::text("revision", "The revision of the study that the session ran", get)
    }

    /// A column for each name, with the values that `get` gives in the same order.
    pub(super) fn own(
        names: &[String],
        meaning: &'static str,
        get: fn(&R) -> &[String],
    ) -> impl Iterator<Item = Self> {
        names.iter().enumerate().map(move |(place, name)| Self {
            name: name.clone().into(),
            meaning,
            values: Values::Own(get, place),
            is_trailing: false,
        })
    }

    pub(super) fn trailing(self) -> Self {
        Self { is_trailing: true, ..self }
    }
}

pub(super) struct Table<R> {
    pub columns: Vec<Column<R>>,
    pub rows: Vec<R>,
}

/// Without it, Excel reads a file in the system's code page.
pub(super) const BYTE_ORDER_MARK: &str = "\u{FEFF}";

/// The study's name for a column, with `prefix` before it if Dwell has a column of that name.
pub(super) fn own_name(
    name: &str,
    prefix: &str,
    taken: &[String],
    is_sibling: impl Fn(&str) -> bool,
) -> String {
    let mut new = name.to_owned();
    while taken.contains(&new.to_lowercase()) || new != name && is_sibling(&new) {
        new.insert_str(0, prefix);
    }
    new
}
