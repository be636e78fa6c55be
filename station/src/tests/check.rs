//! What `check` says about broken and doubtful studies.

use expect_test::{Expect, expect};

use super::participant::study;

fn check(files: &[(&str, &str)], expected: Expect) {
    expected.assert_eq(&crate::check(&study(files)).to_string());
}

#[test]
fn every_mistake_in_the_items_is_listed_with_its_line() {
    let items = "stray text
# e 1 a
one ||two
? Was it? yes
# e 1 b
a tag @lost
! Which? {a b c d e} a
# e 1 a
again
#e 2 a
# filler 1 -
last |one";
    check(
        &[("items", items)],
        expect![[r##"
        items:1: "stray text" belongs to no item; put a header above it, as "# experiment item condition"
        items:2: warning: in list 1 of 2, a subject never meets the condition b of e
        items:3: the split mark "|" must come directly after a block
        items:4: the answer "yes" must be Y or N
        items:5: a question has 5 choices, but MultiKeys has 4
        items:6: warning: the tag "@lost" is lost: attach it to its block
        items:8: the item e:1:a is already defined at items:2
        items:10: the header "#e 2 a" must have four fields, as "# experiment item condition"
        items:12: the split mark "|" must come directly after a block"##]],
    );
}

#[test]
fn scripts_are_run_in_every_branch_that_a_session_takes() {
    check(
        &[
            ("items", "# e 1 a\nx\n# e 2 a\ny"),
            (
                "preferences",
                "set MaskSpace 1\nset BreakInterval 1\nset TextFont {{No Such Face} 12}",
            ),
            ("introduction", "if $Continuing {\n  instrct Back\n}\npresentItem practice:9:-"),
            ("break", "\nimage create photo -file gone.gif"),
            ("conclusion", "exec rm x"),
        ],
        expect![[r#"
            warning: there are too few fillers to keep the trials of e apart
            break:2: the study has no image file "gone.gif"
            conclusion:1: scripts cannot use "exec" in Dwell
            introduction:2: invalid command name "instrct"; did you mean "instruct"?
            introduction:4: there is no item "practice:9:-"
            preferences:1: warning: MaskSpace is not a preference; did you mean MaskSpaces?
            preferences:3: warning: the font "No Such Face" is not installed; Liberation Sans stands in"#]],
    );
}

#[test]
fn a_wrong_value_is_reported_where_it_was_set() {
    let items = ("items", "# e 1 a\nx");
    check(
        &[items, ("preferences", "\nset PreDelay soon")],
        expect![[r#"preferences:2: PreDelay must be a number of milliseconds, not "soon""#]],
    );
    check(
        &[items, ("preferences", "set Experiment selfpaced")],
        expect![[
            r#"preferences:1: Experiment is "selfpaced", which is neither a proc nor one of acceptabilityRating, auditoryPrimeLexicalDecision, autoPacedReading, blockReading, centerAutoPacedReading, centerSelfPacedReading, cumulativeReading, lexicalDecision, listenAndAnswer, maze, selfPacedReading, speakAndListen, speededAcceptability, stopMakingSenseReading"#
        ]],
    );
    check(
        &[items, ("preferences", "set LangEncoding klingon")],
        expect![[
            r#"preferences:1: LangEncoding "klingon" is not an encoding that Dwell knows; try utf-8, cp1252, big5 or euc-jp"#
        ]],
    );
    check(&[], expect![[r#"the study "s" has no file "items""#]]);
}

#[test]
fn text_that_wraps_overflows_or_cannot_be_drawn_names_its_item() {
    let items = format!("# e 1 a\n{}\n# e 2 a\nthe x\u{10FFFD} here", "word ".repeat(22));
    check(
        &[("items", &items), ("preferences", "set TextFont {courier -30}")],
        expect![[r#"
        warning: there are too few fillers to keep the trials of e apart
        items:2: warning: item e:1:a runs off a screen of 1280x720 pixels
        items:2: warning: the line wraps at "word" (MaxChars is 100)
        items:4: item e:2:a: no installed font can draw "\u{10fffd}" (U+10FFFD)"#]],
    );
}

#[test]
fn holes_in_the_latin_square_are_pointed_out() {
    let uneven = "# e 1 a\n# e 1 b\n# e 2 a\n# e 2 b\n# e 3 a\n# e 3 B\n# e 4 a\n# e 4 b";
    check(
        &[("items", uneven)],
        expect![[r#"
        warning: there are too few fillers to keep the trials of e apart
        items:1: warning: in list 1 of 2, a subject never meets the condition B of e
        items:5: warning: item 3 of e lacks the condition b
        items:6: warning: item 3 of e has the unusual condition B"#]],
    );
    let alternating = "# e 1 a\n# e 1 b\n# filler 1 -\n# e 2 a\n# e 2 b\n# filler 2 -";
    check(
        &[("items", alternating)],
        expect!["items:1: warning: in list 1 of 2, a subject never meets the condition b of e"],
    );
}

#[test]
fn a_task_that_a_bot_cannot_finish_is_only_a_warning() {
    let script = "bind . <a> {incr Tries}\nvwait Never";
    check(
        &[("items", "# e 1 a\nx"), ("introduction", script)],
        expect!["introduction:2: warning: a bot cannot get past this point; try it yourself"],
    );
}

#[test]
fn a_misspelt_tag_or_question_column_is_pointed_out() {
    let items = "experiment,item,condition,sentence,Questions,answer
e,1,a,Owls hunt@verb,,\ne,2,a,Cats nap@verb,,\ne,3,a,Dogs dig@vreb,,\ne,4,a,Bees hum@verb,Do they?,Y";
    check(
        &[("items.csv", items)],
        expect![[r#"
            warning: there are too few fillers to keep the trials of e apart
            items.csv:4: warning: item e:3:a lacks the tag "verb", which most like it have
            items.csv:5: warning: item e:4:a asks a question with no text; in a spreadsheet, its column must be called question"#]],
    );
}
