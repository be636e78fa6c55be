//! The two collected tables, .rtm and .qst: their columns, and how a line splits into them.
//!
//! A table is kept as its text. Splitting a line costs less than storing its fields would.

mod stored;

use std::borrow::Cow;
use std::io::{self, Read};

use dwell_experiment::Encoding;

use crate::Error;
pub(crate) use stored::Table;

/// The most that one data file, table or result may hold.
pub(crate) const MAX_BYTES: usize = 1 << 30;

/// The values of a row's variables, in the order of [`Kind::variables`].
pub(crate) type Fields<'a> = [&'a str; 14];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Readings,
    Questions,
}

/// The place of WORD and of QANS, the columns that may hold spaces.
const WORD: usize = 6;
pub(crate) const ANSWER: usize = 7;

impl Kind {
    pub(crate) const ALL: [Self; 2] = [Self::Readings, Self::Questions];

    /// The columns, followed by `ANOV`, which comes from the condition file.
    pub(crate) fn variables(self) -> &'static [&'static str] {
        match self {
            Self::Readings => &[
                "EXPT", "COND", "ITEM", "SUBJ", "SBIN", "WNUM", "WORD", "RNUM", "RWRT", "RWZS",
                "RSRT", "RSZS", "QPCT", "ANOV",
            ],
            Self::Questions => &[
                "EXPT", "COND", "ITEM", "SUBJ", "SBIN", "QTAG", "QNUM", "QANS", "QCRC", "RWRT",
                "RWZS", "ANOV",
            ],
        }
    }

    pub(crate) fn columns(self) -> usize {
        self.variables().len() - 1
    }

    pub(crate) fn extension(self) -> &'static str {
        match self {
            Self::Readings => "rtm",
            Self::Questions => "qst",
        }
    }

    /// Splits a line into its columns, or gives `None` if it has too few.
    pub(crate) fn split(self, line: &str) -> Option<Fields<'_>> {
        let mut fields = [""; 14];
        if !split_plain(line, &mut fields[..self.columns()]) {
            self.split_with_care(line, &mut fields)?;
        }
        if self == Self::Questions {
            for field in &mut fields[ANSWER..=ANSWER + 1] {
                *field = field.strip_prefix('"').and_then(|f| f.strip_suffix('"')).unwrap_or(field);
            }
        }
        Some(fields)
    }

    fn split_with_care<'a>(self, line: &'a str, fields: &mut Fields<'a>) -> Option<()> {
        let free = match self {
            Self::Readings => WORD,
            Self::Questions => ANSWER,
        };
        let mut rest = line;
        for field in &mut fields[..free] {
            (*field, rest) = match rest.strip_prefix('{').and_then(|rest| rest.split_once("} ")) {
                Some(braced) => braced,
                None => around(rest, rest.bytes().position(is_blank)?),
            };
        }
        for field in fields[free + 1..self.columns()].iter_mut().rev() {
            (rest, *field) = around(rest, rest.bytes().rposition(is_blank)?);
        }
        fields[free] = rest;
        Some(())
    }
}

/// Splits a short line with no braces and one space between columns, as nearly all are. Looking at
/// eight bytes at a time spares a mispredicted branch for each column.
fn split_plain<'a>(line: &'a str, fields: &mut [&'a str]) -> bool {
    const ONES: u64 = u64::MAX / 255;
    let mut padded = [0; 128];
    let Some(start) = padded.get_mut(..line.len()) else { return false };
    start.copy_from_slice(line.as_bytes());
    let (mut spaces, mut odd) = (0_u128, 0);
    for (index, word) in padded.as_chunks().0[..line.len().div_ceil(8)].iter().enumerate() {
        // The top bit of each byte that equals `byte`.
        let equal = |byte: u8| {
            let other = u64::from_le_bytes(*word) ^ (ONES * u64::from(byte));
            !(((other & (ONES * 0x7F)) + ONES * 0x7F) | other) & (ONES * 0x80)
        };
        odd |= equal(b'{') | equal(b'\t');
        spaces |=
            u128::from((equal(b' ') >> 7).wrapping_mul(0x0102_0408_1020_4080) >> 56) << (8 * index);
    }
    let (mut start, last) = (0, fields.len() - 1);
    for field in &mut fields[..last] {
        let end = spaces.trailing_zeros() as usize;
        let Some(text) = line.get(start..end).filter(|_| spaces != 0) else { return false };
        (*field, start, spaces) = (text, end + 1, spaces & (spaces - 1));
    }
    fields[last] = &line[start..];
    spaces == 0 && odd == 0
}

fn is_blank(byte: u8) -> bool {
    byte == b' ' || byte == b'\t'
}

fn around(text: &str, blank: usize) -> (&str, &str) {
    (&text[..blank], &text[blank + 1..])
}

/// Appends a column that comes before the word or answer, so that it is read back whole.
pub(crate) fn push_name(out: &mut String, name: &str) {
    if name.is_empty() || name.starts_with('{') || name.bytes().any(is_blank) {
        out.extend(["{", name, "} "]);
    } else {
        out.extend([name, " "]);
    }
}

/// A typed answer without the backslashes that protect it in the files.
pub(crate) fn unprotect(answer: &str) -> Cow<'_, str> {
    if !answer.contains('\\') {
        return answer.into();
    }
    let protects = |at: usize| answer[at + 1..].starts_with(['{', '}', '[', ']', '"']);
    answer.char_indices().filter(|&(at, c)| c != '\\' || !protects(at)).map(|(_, c)| c).collect()
}

/// Reads to the end, but refuses more than [`MAX_BYTES`].
pub(crate) fn read_bounded(reader: impl Read, expected: usize) -> io::Result<Vec<u8>> {
    let too_large = || io::Error::other("it holds more than 1 GiB");
    if expected > MAX_BYTES {
        return Err(too_large());
    }
    let mut bytes = Vec::with_capacity(expected);
    reader.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > MAX_BYTES { Err(too_large()) } else { Ok(bytes) }
}

/// A file's text, and the encoding for whatever is derived from it.
pub(crate) fn decode(
    name: &str,
    bytes: &[u8],
    declared: Option<Encoding>,
) -> Result<(String, Encoding), Error> {
    let decoded = Encoding::decode(bytes, declared).map_err(|cause| Error::file(name, cause))?;
    // Results go on to programs that expect ASCII's bytes for spaces and digits.
    let keeps_ascii = decoded.encoding.encode(" ").is_some_and(|space| *space == *b" ");
    Ok((decoded.text.into_owned(), if keeps_ascii { decoded.encoding } else { Encoding::UTF8 }))
}

/// `text` in `encoding` if that can hold it, else in UTF-8.
pub(crate) fn encode(text: &str, encoding: Encoding) -> Cow<'_, [u8]> {
    encoding.encode(text).unwrap_or(text.as_bytes().into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spaces_and_quotes_stay_inside_their_column() {
        let row = Kind::Readings.split("{my e} a 1 1 1 1 {two words 1 300 0 -36.02 0 100").unwrap();
        assert_eq!((row[0], row[WORD], row[12]), ("my e", "{two words", "100"));
        let row = Kind::Questions.split(r#"e b 2 1 2 ? 1 "say "hi" now" "" 900 0"#).unwrap();
        assert_eq!(row[ANSWER..10], [r#"say "hi" now"#, "", "900"]);
        assert_eq!(Kind::Readings.split("e a 1 1 1 1 The 1 300"), None);
    }

    #[test]
    fn the_quick_split_agrees_with_the_careful_one() {
        let (mut state, mut quick) = (1_u32, 0);
        let mut piece = || {
            state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            let pieces =
                ["a ", "-3.5 ", "猫\u{a0} ", "! ", " ", "twelve-bytes ", "b", "{", "} ", "\t"];
            pieces[(state >> 8) as usize % if state >> 28 == 0 { 10 } else { 7 }]
        };
        for _ in 0..20_000 {
            let line: String = (0..14).map(|_| piece()).collect();
            let (mut plain, mut careful) = ([""; 14], [""; 14]);
            if split_plain(&line, &mut plain[..13]) {
                Kind::Readings.split_with_care(&line, &mut careful).unwrap();
                assert_eq!(plain, careful);
                quick += 1;
            }
        }
        assert!(quick > 2000, "{quick}");
    }

    #[test]
    fn only_protecting_backslashes_are_removed() {
        assert_eq!(unprotect(r#"\"a\b\" \[1\]\"#), r#""a\b" [1]\"#);
    }
}
