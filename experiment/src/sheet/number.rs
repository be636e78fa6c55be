//! Numbers as they are written around the world: `1234.5`, `1,234.5`, `1.234,5`, `−1 234,5`.

/// What parts a number's whole from its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DecimalMark {
    /// As in 0.5.
    Point,
    /// As in 0,5.
    Comma,
}

/// A text that is a finite number with one decimal mark or with either.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Numeral {
    /// Its value if the mark is a point.
    pub with_point: Option<f64>,
    /// Its value if the mark is a comma.
    pub with_comma: Option<f64>,
}

impl Numeral {
    pub(super) fn read(text: &str) -> Option<Self> {
        if text.bytes().all(|byte| byte.is_ascii_digit()) {
            let value = text.parse().ok().filter(|value: &f64| value.is_finite());
            return value.map(|_| Self { with_point: value, with_comma: value });
        }
        if text.contains(|c| ('０'..='９').contains(&c)) {
            let narrow = |c: char| match c {
                '！'..='～' => char::from_u32(u32::from(c) - 0xFEE0).unwrap_or(c),
                _ => c,
            };
            return Self::read(&text.chars().map(narrow).collect::<String>());
        }
        let (with_point, with_comma) = (parse(text, '.'), parse(text, ','));
        with_point.or(with_comma).map(|_| Self { with_point, with_comma })
    }

    /// The only mark with which it is a number, if there is just one.
    pub(super) fn mark(self) -> Option<DecimalMark> {
        match (self.with_point, self.with_comma) {
            (Some(_), None) => Some(DecimalMark::Point),
            (None, Some(_)) => Some(DecimalMark::Comma),
            _ => None,
        }
    }

    /// `mark` matters only where there are two readings.
    pub(super) fn value(self, mark: Option<DecimalMark>) -> Option<f64> {
        match (self.with_point, self.with_comma, mark) {
            (point, comma, None) if point.is_some() && comma.is_some() && point != comma => None,
            (point, comma, Some(DecimalMark::Comma)) => comma.or(point),
            (point, comma, _) => point.or(comma),
        }
    }
}

fn parse(text: &str, mark: char) -> Option<f64> {
    let unsigned = text.strip_prefix(['-', '−', '–', '+']).unwrap_or(text);
    let sign = if unsigned.len() < text.len() && !text.starts_with('+') { "-" } else { "" };
    if !unsigned.starts_with(|c: char| c.is_ascii_digit() || c == mark) {
        return None;
    }
    let (digits, exponent) = unsigned.split_at(unsigned.find(['e', 'E']).unwrap_or(unsigned.len()));
    let (whole, fraction) = digits.split_once(mark).unwrap_or((digits, ""));
    let is_separator =
        |c| matches!(c, '.' | ',' | ' ' | '\u{a0}' | '\u{202f}' | '\u{2009}' | '\'' | '’');
    let groups: Vec<_> = whole.split(is_separator).collect();
    if let [first, middle @ .., last] = &groups[..] {
        // In India, all groups but the last have two digits.
        let is_grouped = (1..=3).contains(&first.len())
            && !first.starts_with('0')
            && [2, 3].iter().any(|&size| middle.iter().all(|group| group.len() == size))
            && last.len() == 3;
        if !is_grouped || !exponent.is_empty() {
            return None;
        }
    }
    let plain = format!("{sign}{}.{fraction}{exponent}", groups.concat());
    plain.parse().ok().filter(|value: &f64| value.is_finite())
}
