//! The paradigms that Linger never had, and the photodiode's patch.

use super::participant::{Played, Sitting, keys, study};
use crate::scene::{Color, Shape};

const MAZE: &str = "# e 1 a\nOwls hunt@verb mice.\nthan ago.\n";

/// Plays the maze once to learn the sides, and then makes a wrong choice at this step.
fn maze(preferences: &str, wrong_at: usize) -> Played {
    let sitting = |more: &str| Sitting::new(&format!("set Experiment maze; {more}"), MAZE);
    let scouted = sitting("set MazeRetry 1").play(keys(&"f j ".repeat(6)));
    let sides = scouted.responses().into_iter().map(|it| usize::from(it.choices[1] == it.text));
    let press = |(step, side): (usize, usize)| {
        if step == wrong_at { ["j f ", "f j "][side] } else { ["f ", "j "][side] }
    };
    sitting(preferences).play(keys(&sides.enumerate().map(press).collect::<String>()))
}

#[test]
fn a_wrong_choice_in_the_maze_has_no_reading_time_and_ends_the_sentence_or_is_retried() {
    let start = "1 e 1 a 0 Owls - 300\n1 e 1 a !- {Owls} 1 300\n1 e 1 a !verb {than} 0 300\n";
    let stopped = maze("", 1);
    assert_eq!(
        (&*stopped.dat(), &**stopped.texts().last().unwrap()),
        (start, "Oops.  Wrong answer.")
    );
    let retried = maze("set MazeRetry 1", 1);
    assert_eq!(
        retried.dat(),
        format!("{start}1 e 1 a 2 mice. - 300\n1 e 1 a !- {{mice.}} 1 300\n")
    );
    assert!(
        retried.texts()[0].contains("x-x-x") && retried.texts()[2].ends_with("Choose the other.")
    );
}

#[test]
fn the_maze_puts_words_on_either_side_and_logs_them_as_they_stand() {
    let items = format!("# e 1 a\n{}\n{}", "a ".repeat(40), "b ".repeat(40));
    let played =
        Sitting::new("set Experiment maze; set MazeRetry 1", &items).play(keys(&"f j ".repeat(80)));
    let on_the_left = played.responses().iter().filter(|it| it.choices[0] == "a").count();
    assert!((10..=30).contains(&on_the_left), "{on_the_left}");
    for response in played.responses() {
        let seen = played.screens.iter().rfind(|it| it.onset == response.onset).unwrap();
        assert!(
            seen.text().starts_with(&response.choices.join("|"))
                && seen.words[0].1.max.x < seen.words[1].1.min.x
        );
    }
}

#[test]
fn cumulative_reading_leaves_each_word_up() {
    let played = Sitting::new("set Experiment cumulativeReading", "# e 1 a\nOwls hunt mice.")
        .play(keys("space space space/250 space"));
    assert_eq!(played.texts(), ["Owls", "Owls|hunt", "Owls|hunt|mice."]);
    assert!(played.dat().contains("1 hunt - 250\n"));
}

#[test]
fn a_rating_is_of_the_sentence_on_the_screen() {
    let played = Sitting::new("set Experiment acceptabilityRating", "# e 1 a\nOld_owls hunt@verb.")
        .play(keys("6/1234"));
    assert_eq!(played.dat(), "1 e 1 a %acceptability 6 {} 1234\n");
    assert!(played.texts()[0].starts_with("Old owls hunt|How acceptable"));
}

#[test]
fn a_speeded_judgment_after_its_deadline_is_flagged_and_not_in_the_dat() {
    let items = "# e 1 a\nOwls hunts.\n? N\n# e 2 a\nOwls hunt.\n# e 3 a\nOwls doze.";
    let played = Sitting::new("set Experiment speededAcceptability", items)
        .play(keys("f/2000 j/700 f/2001"));
    assert_eq!(played.dat(), "1 e 1 a %acceptable 1 0 2000\n1 e 2 a %acceptable 0 {} 700\n");
    assert_eq!(
        (&**played.flags().last().unwrap(), &**played.texts().last().unwrap()),
        ("timed_out", "Too slow.")
    );
}

#[test]
fn a_prime_lasts_its_frames_and_a_late_frame_flags_the_decision() {
    let items = "experiment,item,condition,target,prime,answer\ne,1,a,FARM,farmer,Y\ne,2,a,BLIM,,N";
    let play = |draw| {
        let files = [
            ("items.csv", items),
            ("preferences", "set Experiment lexicalDecision; set RandomOrder 0"),
        ];
        Sitting { draws: vec![draw], ..Sitting::of(study(&files)) }.play(keys("f/520 f/610"))
    };
    // A swap comes half a frame after drawing starts.
    let played = play(8);
    assert_eq!(played.texts()[..4], ["######", "farmer", "FARM", "BLIM"]);
    assert_eq!(
        Vec::from_iter(played.responses().iter().map(|it| (it.response - it.onset).millis())),
        [499, 49, 520, 610]
    );
    assert_eq!(played.dat(), "1 e 1 a 0 FARM - 520\n1 e 1 a !- {Y} 1 520\n1 e 2 a !- {Y} 0 610\n");
    assert_eq!(
        (played.flags().concat(), play(25).flags().concat()),
        (String::new(), "late_frame".repeat(3))
    );
}

#[test]
fn plain_instructions_stay_text_and_are_followed_by_the_practice() {
    let items = "# practice 1 -\nTry\n# e 1 a\nOwls";
    let files = [
        ("items", items),
        ("introduction.md", "Pay $5 [exit] {\n---\nReady?"),
        ("conclusion.md", "Bye"),
    ];
    let mut texts = Sitting::of(study(&files)).play(keys(&"space/1500 ".repeat(8))).texts();
    texts.retain(|text| !text.contains("press any key"));
    assert_eq!(
        texts,
        [
            "Pay $5 [exit] {",
            "Ready?",
            "Try",
            "That was the practice. Now the study begins.",
            "Owls",
            "Bye"
        ]
    );
}

#[test]
fn the_photodiode_patch_flips_with_every_screen() {
    let played = Sitting::new("set PhotodiodeSize 40; set PhotodiodeCorner se", "# e 1 a\nhad had")
        .play(keys("space space space"));
    assert!(played.screens.len() > 4);
    for (seen, color) in played.screens.iter().zip([Color::WHITE, Color::BLACK].iter().cycle()) {
        let Some(Shape::Rectangle { rect, fill, .. }) = seen.scene.shapes.last() else {
            panic!("no patch")
        };
        assert_eq!((rect.min.x, rect.max.y, *fill), (1240.0, 800.0, Some(*color)));
    }
}
