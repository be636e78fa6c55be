//! A session that stops before its first trial proper starts again from the top.

use crate::desktop::{Desktop, Key, Screenshot};
use crate::reader::{PREFERENCES, read};
use crate::support::{Lab, Run};

/// It asks for consent, and gives practice, unless the participant is continuing.
const FILES: [(&str, &str); 3] = [
    ("preferences", PREFERENCES),
    ("items", "# practice 1 -\nTry\n\n# e 1 a\nOne\n\n# e 2 a\nTwo\n"),
    (
        "introduction",
        r##"puts $ResultFile "# continuing $Continuing"
        if {!$Continuing} {
            command {Do you consent?}
            presentItem practice:1:-
            command {Now for real.}
        }"##,
    ),
];

fn dismiss(desktop: &Desktop) {
    desktop.see("a prompt", Screenshot::shows_prompt);
    desktop.advance(Key::Space);
}

fn quit(desktop: &mut Desktop) {
    desktop.advance(Key::Escape);
    desktop.press(Key::Y);
    desktop.finish_with(1);
}

/// The script's own lines, and the word of each response.
fn outline(dat: &str) -> Vec<&str> {
    dat.lines().map(|line| line.split(' ').nth(5).unwrap_or(line)).collect()
}

#[test]
fn a_station_killed_on_the_welcome_screen_asks_for_consent_and_gives_practice() {
    let lab = Lab::new();
    lab.push("s", &FILES);
    lab.enrol("station", "a");
    let mut desktop = Desktop::new();
    desktop.start(lab.dwell_as("a", &["station"]));
    lab.await_status("/booths/0/state", "idle");
    let lobby = desktop.see("the waiting screen", Screenshot::shows_prompt);
    lab.dwell(&["start", "s", "--booth", "a"]).succeeds();
    let is_welcome = |screen: &Screenshot| {
        screen.shows_prompt() && screen.inked_rows().start > lobby.inked_rows().start + 10
    };
    let welcome = desktop.see("the welcome", is_welcome);
    desktop.kill();

    desktop.start(lab.dwell_as("a", &["station"]));
    desktop.see("the welcome again", |screen| *screen == welcome);
    dismiss(&desktop);
    read(&desktop, 1);
    dismiss(&desktop);
    read(&desktop, 2);
    lab.await_status("/sessions/0/state", "complete");
    lab.dwell(&["export", "s", "--format", "linger", "--out", "out"]).succeeds();
    assert!(outline(&lab.read("out/1.dat")).ends_with(&["# continuing 0", "Try", "One", "Two"]));
}

#[test]
fn practice_comes_again_until_a_trial_has_begun_and_the_dat_keeps_each_attempt() {
    let mut desktop = Desktop::new();
    desktop.start(desktop.study(&FILES));
    let go_on = |desktop: &mut Desktop| {
        let mut run = desktop.chooser();
        run.arg(desktop.folder()).args(["-s", "1", "--continue"]);
        desktop.start(run);
    };
    dismiss(&desktop);
    read(&desktop, 1);
    desktop.see("the end of practice", Screenshot::shows_prompt);
    quit(&mut desktop);

    go_on(&mut desktop);
    dismiss(&desktop);
    read(&desktop, 1);
    dismiss(&desktop);
    desktop.see("the first trial", Screenshot::shows_dashes);
    quit(&mut desktop);

    go_on(&mut desktop);
    read(&desktop, 1);
    desktop.finish();
    let expected = ["# continuing 0", "Try", "# continuing 0", "Try", "# continuing 1", "Two"];
    assert_eq!(outline(&desktop.result("1.dat")), expected);
}
