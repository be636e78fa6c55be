//! A participant who reads one-word sentences in a real window, and notices a pause.

use crate::desktop::{Desktop, Key, Screenshot};

/// Short pauses. A test's next press can follow its last release faster than a finger's could.
pub(crate) const PREFERENCES: &str = "
set RandomOrder 0
set PreDelay 50
set MinInfo 50
set MinRelease 0
set BreakInterval 0
";

pub(crate) fn items(count: usize) -> String {
    (1..=count).map(|item| format!("# e {item} a\nWord{item}\n\n")).collect()
}

/// Checks that a .dat has each of [`items`] once, in order.
#[track_caller]
pub(crate) fn assert_all_read(dat: &str, count: usize) {
    let responses = dat.lines().filter(|line| !line.starts_with('#'));
    let words: Vec<_> = responses.filter_map(|line| line.split(' ').nth(5)).collect();
    assert_eq!(words, Vec::from_iter((1..=count).map(|item| format!("Word{item}"))));
}

/// Only the notice of a pause has so many lines, with no prompt below them.
pub(crate) fn shows_pause(screen: &Screenshot) -> bool {
    (100..400).contains(&screen.inked_rows().len()) && !screen.shows_prompt()
}

#[track_caller]
pub(crate) fn read(desktop: &Desktop, sentences: usize) {
    for _ in 0..sentences {
        desktop.see("a masked sentence", Screenshot::shows_dashes);
        desktop.advance(Key::Space);
        desktop.advance(Key::Space);
    }
}

/// Returns how many sentences came first.
#[track_caller]
pub(crate) fn read_until_paused(desktop: &Desktop) -> usize {
    let mut sentences = 0;
    let is_either = |screen: &Screenshot| screen.shows_dashes() || shows_pause(screen);
    while desktop.see("a sentence or a pause", is_either).shows_dashes() {
        read(desktop, 1);
        sentences += 1;
    }
    sentences
}
