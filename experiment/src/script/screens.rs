//! Instructions written as plain text.

/// Each screen's text, with the index of its first line. A line of `---` parts them.
///
/// Text is shown as it is typed, less Markdown's comments and its marks for headings and bold.
pub(super) fn split(text: &str) -> Vec<(usize, String)> {
    let (mut screens, mut is_comment) = (vec![(0, String::new())], false);
    for (index, line) in text.lines().map(str::trim_end).enumerate() {
        let is_open = is_comment || line.trim_start().starts_with("<!--");
        let rest = line.split_once("-->").filter(|_| is_open).map(|it| it.1.trim_start());
        is_comment = is_open && rest.is_none();
        let (is_hidden, line) = (is_open && rest.is_none_or(str::is_empty), rest.unwrap_or(line));
        let unheaded = line
            .trim_start_matches('#')
            .strip_prefix(' ')
            .filter(|_| line.starts_with('#'))
            .unwrap_or(line);
        match screens.last_mut() {
            _ if is_hidden => {}
            _ if line.len() >= 3 && line.trim_start().chars().all(|c| c == '-') => {
                screens.push((index + 1, String::new()))
            }
            Some((start, text)) if text.is_empty() && line.is_empty() => *start = index + 1,
            Some((_, text)) => text.extend([&unbolded(unheaded), "\n"]),
            None => {}
        }
    }
    screens.iter_mut().for_each(|(_, text)| text.truncate(text.trim_end().len()));
    screens.retain(|screen| !screen.1.is_empty());
    screens
}

fn unbolded(line: &str) -> String {
    let pieces: Vec<_> = line.split("**").collect();
    if pieces.len() % 2 == 1 && !line.contains("***") { pieces.concat() } else { line.into() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rules_part_screens_and_markup_is_not_shown() {
        let screens = split(
            "<!-- a\n---\n-->\n\n<!-- b --> # Hi\n\nPress **F**: [$x] {\n---\n---\n#1 is ***** and --- so\n-----",
        );
        assert_eq!(
            screens,
            [(4, "Hi\n\nPress F: [$x] {".into()), (9, "#1 is ***** and --- so".into())]
        );
    }
}
