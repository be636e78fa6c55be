//! Keeping spreadsheets from running text as a formula, and getting the text back.

/// A spreadsheet may start a new cell after any of these, whatever the file's own delimiter is:
/// in much of Europe, Excel splits a CSV file at semicolons.
const BREAKS: [char; 5] = [',', ';', '\t', '\n', '\r'];
/// East Asian editions of Excel take the full-width signs too.
const SIGNS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

/// Users' text, with an apostrophe before whatever a spreadsheet would run as a formula.
pub fn inert(text: &str) -> String {
    if !text.contains(SIGNS) || is_plain(text) {
        return text.to_owned();
    }
    let mut guarded = String::with_capacity(text.len() + 1);
    for piece in text.split_inclusive(BREAKS) {
        if is_formula(piece) {
            guarded.push('\'');
        }
        guarded.push_str(piece);
    }
    guarded
}

/// The text that [`inert`] was given. Any other apostrophe stays.
pub fn original(cell: &str) -> std::borrow::Cow<'_, str> {
    if !cell.contains('\'') || cell.strip_prefix('\'').is_some_and(is_plain) {
        return cell.into();
    }
    let pieces = cell.split_inclusive(BREAKS);
    let pieces = pieces
        .map(|piece| piece.strip_prefix('\'').filter(|rest| is_formula(rest)).unwrap_or(piece));
    pieces.collect::<String>().into()
}

/// Whether it is a number or a lone dash, which Linger has for no tag.
fn is_plain(text: &str) -> bool {
    let text = text.trim_start_matches(' ');
    text == "-" || text.parse::<f64>().is_ok_and(f64::is_finite)
}

/// Text that has an apostrophe of its own before a sign counts too, so that the two can be told
/// apart afterwards.
fn is_formula(piece: &str) -> bool {
    piece
        .trim_start_matches(|c: char| c.is_whitespace() || c == '\'' || c == '"')
        .starts_with(SIGNS)
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn formulas_are_disarmed_and_numbers_and_lone_dashes_are_not() {
        for formula in ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =x", "＝1", "-inf"] {
            assert_eq!(inert(formula), format!("'{formula}"));
        }
        for plain in ["-", "-3", "+1.5", "a=b", "", "'tis, a; b"] {
            assert_eq!(inert(plain), plain);
        }
    }

    #[test]
    fn no_formula_is_left_where_a_spreadsheet_splits_at_another_delimiter() {
        assert_eq!(inert("a;=1+1"), "a;'=1+1");
        assert_eq!(inert("\t=x,\"@y\n-2"), "\t'=x,'\"@y\n'-2");
    }

    #[test]
    fn any_text_comes_back_as_it_was() {
        let mut rng = StdRng::seed_from_u64(1);
        let letters = ['a', '1', '=', '-', '\'', '"', ';', ' ', '\t'];
        for _ in 0..20_000 {
            let length = rng.random_range(0..6);
            let text: String = (0..length).map(|_| *letters.choose(&mut rng).unwrap()).collect();
            assert_eq!(original(&inert(&text)), text);
        }
    }
}
