//! Questions, ratings, forms and feedback.

use super::participant::{Sitting, act, click, keys, study, typed};
use crate::booth::InputKind;

const BLOCK: &str = "set Experiment autoPacedReading;";

fn ask(preferences: &str, questions: &str) -> Sitting {
    Sitting::new(&format!("{BLOCK} {preferences}"), &format!("# e 1 a\n{questions}"))
}

#[test]
fn the_reminder_follows_swapped_keys_and_caps_lock_changes_nothing() {
    let played = ask("set YesKey j; set NoKey f", "? Was it \"big\"? Y").play(keys("x J"));
    assert_eq!(played.texts(), ["Was it \"big\"?|\"J\" for yes.    \"F\" for no."]);
    assert_eq!(played.dat(), "1 e 1 a ? Y 1 600\n");
}

#[test]
fn feedback_comes_after_the_answer_is_logged_and_stays_for_its_delay() {
    let preferences = "set RightAnswer Good; set FeedbackDelay 700; set QuestionKeys {}";
    let played = ask(preferences, "? A Y\n? B Y\n? C Y").play(keys("f j f"));
    assert_eq!(played.texts(), ["A", "Good", "B", "Oops.  Wrong answer.", "C", "Good"]);
    assert_eq!((played.screen("B").onset - played.screen("Good").onset).millis(), 700);

    let mut quit = keys("j Escape y");
    quit[1].is_unprompted = true;
    assert_eq!(ask("", "? A Y").play(quit).record.dat(), "1 e 1 a ? N 0 300\n");
}

#[test]
fn questions_are_sampled_shuffled_and_thinned() {
    let asked = |preferences: &str| {
        let questions: String = (0..20).map(|n| format!("?{n} q Y\n")).collect();
        let played = ask(preferences, &questions).play(keys(&"f ".repeat(20)));
        played.responses().iter().map(|it| it.tag.parse().unwrap()).collect::<Vec<u32>>()
    };
    assert_eq!(asked("set QuestNum 2"), [0, 1]);
    assert_eq!(asked("set QuestAll 0"), [0]);
    let shuffled = asked("set QuestRand 1");
    assert!(shuffled.len() == 20 && !shuffled.is_sorted());
    let thinned = asked("set QuestProb 0.5");
    assert!((4..16).contains(&thinned.len()) && thinned.is_sorted(), "{thinned:?}");
}

#[test]
fn the_order_in_which_choices_were_shown_is_logged() {
    let keyed = "set MultiKeys {{1 a} {2 s} {3 d}}";
    let played = ask(keyed, "! Who? {old_cat dog cow} {dog cow old_cat}").play(keys("s"));
    let response = played.responses()[0];
    let shown =
        (1..).zip(&response.choices).map(|(n, it)| format!("|{n}) {}", it.replace('_', " ")));
    assert_eq!(played.texts(), [format!("Who?{}", shown.collect::<String>())]);
    assert_eq!(response.answer, response.choices[1]);
    assert_ne!(response.choices, ["old_cat", "dog", "cow"]);
}

#[test]
fn a_rating_is_given_by_key_or_click_and_cannot_be_skipped() {
    let rate = "set CollectRatings 1; set RatingChoices 5;";
    assert_eq!(ask(rate, "").play(keys("End 6 4")).dat(), "1 e 1 a % 4 {} 900\n");

    let played = ask(&format!("{rate} set QuestionsFirst 1"), "? q Y")
        .play([keys("f"), vec![click(100.0, 100.0), click(600.0, 380.0)]].concat());
    assert_eq!(played.dat(), "1 e 1 a ? Y 1 300\n1 e 1 a % 2 {} 600\n");
    let pointers: Vec<_> = played.screens.iter().map(|screen| screen.scene.pointer).collect();
    assert_eq!((pointers.iter().filter(|it| **it).count(), pointers.last()), (1, Some(&true)));
}

#[test]
fn a_fill_in_takes_an_input_method_s_text_and_is_timed_from_its_first_onset() {
    let compose =
        [act(200, InputKind::Preedit("한".into())), act(200, InputKind::Commit("한글".into()))];
    let played = ask("", "*t Type:").play([compose.into(), keys("Return/1 Return/500")].concat());
    assert_eq!(played.dat(), "1 e 1 a ?t {한글} 1 901\n");
    assert!(played.screen("Type:|한").scene.caret.is_some());
}

#[test]
fn a_long_answer_scrolls_within_its_box_and_is_kept_whole() {
    let answer = "the quick brown fox jumps";
    let played =
        ask("set FillInBlankWidth 8", "* Type:").play([typed(answer), keys("Return")].concat());
    let last = played.screens.last().unwrap();
    let ((shown, text), outline) = (&last.words[1], last.rectangles()[0]);
    assert!(answer.ends_with(shown) && text.max.x < outline.max.x && text.min.x > outline.min.x);
    assert_eq!(played.responses()[0].answer, answer);
}

#[test]
fn a_form_writes_a_comment_line_for_each_field() {
    let form = "getData {About you} {Please fill in} {{age Age 3} {l1 {First language} 20}}";
    let sitting = Sitting::of(study(&[("items", ""), ("introduction", form)]));
    let played = sitting.play([typed("31"), keys("Tab"), typed("Xhosa"), keys("Return")].concat());
    assert_eq!(played.dat(), "# age: 31\n# l1: Xhosa\n");
}

#[test]
fn a_doubled_letter_that_waited_out_a_draw_is_no_bounce() {
    let mut actions = typed("ll");
    let InputKind::Press(key) = &mut actions[1].kind else { panic!("typing presses keys") };
    key.rest = Some(dwell_experiment::event::Micros(5));
    actions[1].during_draw = true;
    assert!(ask("", "* Type:").play([actions, keys("Return")].concat()).dat().contains("{ll}"));
}
