//! `dwell run` in a real window, driven by real key presses.

use std::thread;
use std::time::Duration;

use crate::desktop::{Desktop, Key, Screenshot};
use crate::support::{Lab, Run, eventually};

/// Short pauses. A test's next press can follow its last release faster than a finger's could.
const PREFERENCES: &str = "
set RandomOrder 0
set PreDelay 50
set MinInfo 50
set FeedbackDelay 50
set MinRelease 0
";

fn start(mut desktop: Desktop, preferences: &str, items: &str) -> Desktop {
    let preferences = format!("{PREFERENCES}{preferences}");
    desktop.start(desktop.study(&[("preferences", &preferences), ("items", items)]));
    desktop
}

/// Reads a masked sentence, and returns the screen of each block.
#[track_caller]
fn read_sentence(desktop: &Desktop, blocks: usize) -> Vec<Screenshot> {
    desktop.see("a masked sentence", Screenshot::shows_dashes);
    let screens = (0..blocks).map(|_| desktop.advance(Key::Space)).collect();
    desktop.advance(Key::Space);
    screens
}

#[track_caller]
fn respond(desktop: &Desktop, key: Key) {
    desktop.see("a prompt", Screenshot::shows_prompt);
    desktop.advance(key);
}

/// The .dat's lines, each split into its fields and its time.
fn dat(desktop: &Desktop) -> (Vec<String>, Vec<u32>) {
    let dat = desktop.result("1.dat");
    let lines = dat.lines().map(|line| line.rsplit_once(' ').expect("a line ends in a time"));
    lines.map(|(fields, time)| (fields.to_owned(), time.parse::<u32>().expect("whole ms"))).unzip()
}

#[test]
fn a_participant_goes_from_welcome_to_goodbye() {
    let items = "\
# practice 1 -
Try this.
? Was that easy? Y

# garden 1 a
The_old_owl@np slept.@verb
? Did the owl hunt? N

# garden 1 b
The_young_owl@np hunted.@verb
? Did the owl hunt? Y

# filler 1 -
Rain fell today.
?f Was it dry? N
";
    let mut desktop = Desktop::new();
    desktop.start(desktop.study(&[
        ("items", items),
        ("preferences", &format!("{PREFERENCES}set BreakInterval 1")),
        (
            "introduction",
            "instruct {Welcome to the study.}\npresentItem practice:1:-\ninstruct {Now for real.}",
        ),
        ("break", "instruct {Take a rest.}"),
        ("conclusion", "instruct {Goodbye.}"),
    ]));

    respond(&desktop, Key::Space);
    read_sentence(&desktop, 2);
    respond(&desktop, Key::F);
    respond(&desktop, Key::Space);

    desktop.see("a masked sentence", Screenshot::shows_dashes);
    let subject = desktop.advance(Key::Space);
    let verb = desktop.advance(Key::Space);
    assert!(subject.word_column() < verb.word_column(), "the window moves to the right");
    thread::sleep(Duration::from_millis(400));
    desktop.advance(Key::Space);
    respond(&desktop, Key::F);
    respond(&desktop, Key::Space);

    read_sentence(&desktop, 3);
    respond(&desktop, Key::J);
    respond(&desktop, Key::Space);
    desktop.finish();

    let (lines, times) = dat(&desktop);
    let expected = [
        "1 practice 1 - 0 Try -",
        "1 practice 1 - 1 this. -",
        "1 practice 1 - ? Y 1",
        "1 garden 1 a 0 The_old_owl np",
        "1 garden 1 a 1 slept. verb",
        "1 garden 1 a ? Y 0",
        "1 filler 1 - 0 Rain -",
        "1 filler 1 - 1 fell -",
        "1 filler 1 - 2 today. -",
        "1 filler 1 - ?f N 1",
    ];
    assert_eq!(lines, expected);
    // The onset is stamped just after the word can be seen, and later on a busy machine.
    assert!(times[4] >= 100, "the pause belongs to the verb: {times:?}");
    assert_eq!(desktop.result("1.itm").lines().collect::<Vec<_>>(), ["garden:1:a", "filler:1:-"]);
}

#[test]
fn a_held_key_advances_once_even_into_the_next_trial_and_through_a_loss_of_focus() {
    let mut desktop = start(Desktop::new(), "", "# e 1 a\nOne\n# e 2 a\nTwo words\n");
    desktop.see("the first sentence", Screenshot::shows_dashes);
    desktop.advance(Key::Space);
    desktop.hold(Key::Space);
    let dashes = desktop.see("the second sentence", Screenshot::shows_dashes);
    // The server starts to repeat after 660 ms, at 25 a second.
    thread::sleep(Duration::from_millis(1000));
    desktop.interrupt_focus();
    thread::sleep(Duration::from_millis(1000));
    assert!(desktop.screenshot() == dashes, "a repeat advanced the sentence");
    desktop.release(Key::Space);

    read_sentence(&desktop, 2);
    desktop.finish();
    assert_eq!(dat(&desktop).0, ["1 e 1 a 0 One -", "1 e 2 a 0 Two -", "1 e 2 a 1 words -"]);
}

#[test]
fn response_keys_work_under_lock_keys_and_other_layouts() {
    let questions: String = (1..=6).map(|n| format!("?{n} Is this question {n}? Y\n")).collect();
    let preferences = "set NoKey 1\nset WrongAnswer {}";
    let mut desktop = start(Desktop::new(), preferences, &format!("# e 1 a\nWord\n{questions}"));
    read_sentence(&desktop, 1);
    desktop.press(Key::CapsLock);
    respond(&desktop, Key::F);
    respond(&desktop, Key::Keypad1);
    desktop.press(Key::NumLock);
    respond(&desktop, Key::Keypad1);
    desktop.set_layout("ru");
    respond(&desktop, Key::F);
    desktop.set_layout("fr");
    respond(&desktop, Key::F);
    desktop.press(Key::CapsLock);
    respond(&desktop, Key::Digit1);
    desktop.finish();
    let answers: Vec<_> = desktop.rows().iter().skip(1).map(|row| row["answer"].clone()).collect();
    assert_eq!(answers, ["Y", "N", "N", "Y", "Y", "N"]);
}

#[test]
fn a_kiosk_at_double_scale_shows_the_same_pixels_as_a_desktop() {
    let files = [("preferences", PREFERENCES), ("items", "# e 1 a\nSame pixels everywhere.\n")];
    let [managed, kiosk] =
        [(Desktop::new(), "1"), (Desktop::bare(), "2")].map(|(mut desktop, scale)| {
            let mut dwell = desktop.study(&files);
            dwell.env("WINIT_X11_SCALE_FACTOR", scale);
            desktop.start(dwell);
            let screens = read_sentence(&desktop, 3);
            desktop.finish();
            screens
        });
    assert!(managed == kiosk);
}

#[test]
fn the_window_moves_leftwards_through_hebrew() {
    let preferences = "set LangEncoding utf-8\nset RightToLeft 1";
    let mut desktop = start(Desktop::new(), preferences, "# e 1 a\nהילד קרא 12 ספרים\n");
    let columns: Vec<_> = read_sentence(&desktop, 4).iter().map(Screenshot::word_column).collect();
    assert!(columns.is_sorted_by(|earlier, later| earlier > later), "{columns:?}");
    desktop.finish();
    assert_eq!(dat(&desktop).0[3], "1 e 1 a 3 ספרים -");
}

#[test]
fn a_block_read_while_the_keyboard_was_elsewhere_is_flagged() {
    let mut desktop = start(Desktop::bare(), "", "# e 1 a\nCalm disturbed calm\n");
    desktop.see("a masked sentence", Screenshot::shows_dashes);
    desktop.advance(Key::Space);
    desktop.advance(Key::Space);
    desktop.interrupt_focus();
    desktop.advance(Key::Space);
    desktop.advance(Key::Space);
    desktop.finish();
    let flagged: Vec<_> =
        desktop.rows().iter().map(|row| row["flags"].contains("focus_lost")).collect();
    assert_eq!(flagged, [false, true, false]);
}

#[test]
fn a_station_waits_runs_a_session_waits_again_and_closes_on_ctrl_q() {
    let lab = Lab::new();
    lab.push("study", &[("preferences", PREFERENCES), ("items", "# e 1 a\nTwo words\n")]);
    lab.enrol("station", "booth");
    let mut desktop = Desktop::new();
    desktop.start(lab.dwell_as("booth", &["station"]));
    lab.await_status("/booths/0/state", "idle");
    desktop.see("the waiting screen", Screenshot::shows_prompt);

    lab.dwell(&["start", "study", "--booth", "booth"]).succeeds();
    read_sentence(&desktop, 2);
    lab.await_status("/sessions/0/state", "complete");
    desktop.see("the waiting screen again", Screenshot::shows_prompt);
    desktop.hold(Key::Control);
    desktop.press(Key::Q);
    desktop.finish();
}

#[test]
fn a_missing_or_dead_display_is_named_as_the_cause() {
    let desktop = Desktop::bare();
    let mut dwell = desktop.study(&[("items", "# e 1 a\nWord\n")]);
    for (display, cause) in [("", "there is no display"), ("nonsense", "cannot open the display")] {
        dwell.env("DISPLAY", display).fails_saying(cause);
    }
}

#[test]
fn a_rating_and_a_script_s_figure_are_answered_with_the_mouse() {
    let preferences = "set CollectRatings 1
        rename askQuestions stockQuestions
        proc askQuestions {args} {
            stockQuestions {*}$args
            .c bind [.c create oval 100 100 200 200 -fill red] <1> {set Hit %x,%y}
            vwait Hit
            puts $::ResultFile \"# hit $::Hit\"
        }";
    let mut desktop = start(Desktop::new(), preferences, "# e 1 a\nWord\n");
    read_sentence(&desktop, 1);
    desktop.see("the scale", |screen| screen.inked_rows().len() > 50);
    desktop.click(680, 340);
    desktop.see("the oval", |screen| (70..90).contains(&screen.inked_rows().start));
    desktop.click(140, 130);
    desktop.finish();
    let dat = desktop.result("1.dat");
    assert!(dat.contains("\n1 e 1 a % 5 {} ") && dat.ends_with("\n# hit 150,150\n"), "{dat}");
}

#[test]
fn an_input_method_types_an_answer_and_leaves_response_keys_alone() {
    let mut desktop = Desktop::new();
    desktop.start_hangul();
    let mut desktop = start(desktop, "", "# e 1 a\nWord\n* Type it:\n? Was that easy? Y\n");
    read_sentence(&desktop, 1);
    desktop.see("the box", |screen| screen.inked_rows().len() > 50);
    // On the Korean layout these keys spell 한글. The first Return only ends the last syllable.
    for key in [Key::G, Key::K, Key::S, Key::R, Key::M, Key::F, Key::Return] {
        desktop.press(key);
    }
    eventually("the answer is submitted", || {
        thread::sleep(Duration::from_millis(200));
        desktop.screenshot().shows_prompt().then_some(()).or_else(|| {
            desktop.press(Key::Return);
            None
        })
    });
    respond(&desktop, Key::F);
    desktop.finish();
    assert_eq!(dat(&desktop).0[1..], ["1 e 1 a ? {한글} 1", "1 e 1 a ? Y 1"]);
}

#[test]
fn a_session_that_was_killed_or_quit_keeps_its_trials_and_is_continued_from_the_chooser() {
    let items: String = (1..=4).map(|item| format!("# e {item} a\nWord{item}\n")).collect();
    let mut desktop = start(Desktop::new(), "", &items);
    read_sentence(&desktop, 1);
    desktop.see("the second sentence", Screenshot::shows_dashes);
    eventually("the first trial is saved", || desktop.result("1.dat").find("Word1"));
    // An event is on disk a moment after it happens, and nothing outside shows that moment.
    thread::sleep(Duration::from_millis(500));
    desktop.kill();

    let continue_session = |desktop: &mut Desktop| {
        desktop.start(desktop.chooser());
        desktop.see("the chooser", |screen| screen.inked_rows().len() > 200);
        desktop.press(Key::C);
    };
    continue_session(&mut desktop);
    desktop.see("the third sentence", Screenshot::shows_dashes);
    desktop.advance(Key::Escape);
    desktop.press(Key::Y);
    desktop.finish_with(1);

    continue_session(&mut desktop);
    read_sentence(&desktop, 1);
    desktop.finish();
    assert_eq!(dat(&desktop).0, ["1 e 1 a 0 Word1 -", "1 e 4 a 0 Word4 -"]);
}

#[test]
fn a_session_that_an_earlier_version_began_is_continued_and_listed() {
    let mut desktop = start(Desktop::new(), "", "# e 1 a\nOne\n\n# e 2 a\nTwo\n\n# e 3 a\nThree\n");
    read_sentence(&desktop, 1);
    desktop.see("the second sentence", Screenshot::shows_dashes);
    desktop.advance(Key::Escape);
    desktop.press(Key::Y);
    desktop.finish_with(1);
    assert!(desktop.result("sessions.tsv").contains("\n1\t1\tinterrupted\t"));

    // Version 0.1.0 wrote neither that table nor the last three columns of this one.
    let results = desktop.folder().join("Results");
    let table = desktop.result("1.csv");
    let lines = table.lines().map(|line| line.rsplitn(4, ',').last().unwrap().to_owned() + "\n");
    std::fs::write(results.join("1.csv"), lines.collect::<String>()).unwrap();
    std::fs::remove_file(results.join("sessions.tsv")).unwrap();

    desktop.start(desktop.chooser());
    desktop.see("the chooser", |screen| screen.inked_rows().len() > 200);
    desktop.press(Key::C);
    read_sentence(&desktop, 1);
    desktop.finish();
    let last = desktop.rows().pop().unwrap();
    assert_eq!([&last["text"], &last["pool"], &last["shown"]], ["Three", "people", "3"]);
    assert!(desktop.result("sessions.tsv").contains("\n1\t1\tcomplete\t"));
}

#[test]
fn a_paired_study_asks_for_the_role_and_names_its_results_after_it() {
    let mut desktop = Desktop::new();
    let preferences = format!("{PREFERENCES}speakAndListenInit\nproc salItem args {{}}");
    let files = [("items", "# e 1 a\nOwls hunt.\n"), ("introduction", ""), ("conclusion", "")];
    desktop.start(desktop.study(&[&files[..], &[("preferences", &preferences)]].concat()));
    desktop.see("the question", |screen| screen.inked_rows().len() > 150);
    desktop.press(Key::S);
    desktop.finish();
    assert!(desktop.result("1S.csv").contains("subject,"));
    assert_eq!(desktop.result("1.itm"), "e:1:a\n");
}
