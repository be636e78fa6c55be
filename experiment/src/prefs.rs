//! The one table of preferences: each with its type, stock value and meaning.
//!
//! A preference is a global Tcl variable, read afresh at each use because scripts change them
//! in mid-session.

use std::marker::PhantomData;

use dwell_tcl::{Error, Interp, Result, Value};

use crate::event::Micros;

/// A preference whose value reads as a `T`.
#[derive(Debug)]
pub struct Pref<T> {
    /// The variable's name.
    pub name: &'static str,
    kind: PhantomData<T>,
}

impl<T: Setting> Pref<T> {
    /// Its present value, or an error at the line that set it wrongly.
    pub fn get(&self, interp: &Interp) -> Result<T> {
        let value = interp.global(self.name).unwrap_or_default();
        T::read(&value)
            .ok_or_else(|| self.fault(interp, &format!("must be {}, not \"{value}\"", T::EXPECTED)))
    }

    /// An error about its value, at the line that set it.
    pub fn fault(&self, interp: &Interp, complaint: &str) -> Error {
        let error = Error::new(format!("{} {complaint}", self.name));
        match interp.set_at(self.name) {
            Some(place) => error.at(place),
            None => error,
        }
    }
}

/// A type that a preference can have.
pub trait Setting: Sized {
    /// Completes "must be …".
    const EXPECTED: &'static str;

    /// `None` if the value is not of this type.
    fn read(value: &Value) -> Option<Self>;
}

/// A corner of the screen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Corner {
    /// Or else on the left.
    pub is_right: bool,
    /// Or else at the top.
    pub is_low: bool,
}

macro_rules! settings {
    ($($type:ty, $expected:literal, $read:expr;)*) => {$(
        impl Setting for $type {
            const EXPECTED: &'static str = $expected;

            fn read(value: &Value) -> Option<Self> {
                let read: fn(&Value) -> Option<Self> = $read;
                read(value)
            }
        }
    )*};
}

fn finite(value: &Value) -> Option<f64> {
    value.as_float().ok().filter(|number| number.abs() < 1e9)
}

settings! {
    String, "text", |value| Some(value.to_string());
    bool, "0 or 1", |value| value.as_bool().ok();
    f32, "a number", |value| finite(value).map(|number| number as f32);
    f64, "a number", finite;
    usize, "a whole number", |value| Some(value.as_int().ok()?.max(0) as usize);
    Micros, "a number of milliseconds", |value| Some(Micros((finite(value)?.max(0.0) * 1e3) as i64));
    Option<char>, "one character", |value| {
        // A longer mark never equals a character, which is how Linger's users switch one off.
        let mut chars = value.as_str().chars();
        Some(chars.next().filter(|_| chars.next().is_none()))
    };
    Corner, "nw, ne, sw or se", |value| {
        let place = ["nw", "ne", "sw", "se"].iter().position(|it| *it == value.as_str())?;
        Some(Corner { is_right: place % 2 == 1, is_low: place >= 2 })
    };
    Option<usize>, "a whole number or empty", optional;
    Option<f32>, "a number or empty", optional;
    Option<bool>, "0, 1 or empty", optional;
    Vec<(String, String)>, "a list of pairs, such as {{A g} {B h}}", |value| {
        let words = value.as_list().ok()?.iter().map(|pair| dwell_tcl::list::split(pair.as_str()).ok()).collect::<Option<Vec<_>>>()?.concat();
        let (pairs, []) = words.as_chunks() else { return None };
        Some(pairs.iter().map(|[label, key]| (label.clone(), key.clone())).collect())
    };
}

fn optional<T: Setting>(value: &Value) -> Option<Option<T>> {
    if value.as_str().trim().is_empty() { Some(None) } else { T::read(value).map(Some) }
}

/// A row of the table.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Declaration {
    /// The variable's name.
    pub name: &'static str,
    /// What its value must be.
    pub expected: &'static str,
    /// Its value where neither the lab nor the study sets one.
    pub stock: &'static str,
    /// What it does.
    pub meaning: &'static str,
    /// Fails if the present value is of the wrong type.
    pub validate: fn(&Interp) -> Result<()>,
}

/// The row for a variable, if it is a preference.
pub fn declaration(name: &str) -> Option<&'static Declaration> {
    TABLE.iter().find(|row| row.name == name)
}

/// The reminder under yes/no questions for these keys.
pub fn key_reminder(yes: &str, no: &str) -> String {
    format!("\"{}\" for yes.    \"{}\" for no.", yes.to_uppercase(), no.to_uppercase())
}

macro_rules! table {
    ($($constant:ident: $type:ty, $name:literal, $stock:literal, $meaning:literal;)*) => {
        $(
            #[doc = $meaning]
            pub const $constant: Pref<$type> = Pref { name: $name, kind: PhantomData };
        )*

        /// Every preference.
        pub const TABLE: &[Declaration] = &[$(Declaration {
            name: $name,
            expected: <$type>::EXPECTED,
            stock: $stock,
            meaning: $meaning,
            validate: |interp| $constant.get(interp).map(drop),
        }),*];
    };
}

type Mark = Option<char>;

table! {
    EXPERIMENT: String, "Experiment", "selfPacedReading", "The paradigm: a command that runs a list of trials. The same name with `Item` runs one";
    RANDOM_ORDER: bool, "RandomOrder", "1", "Shuffle and interleave the trials; 0 keeps the file's order";
    BREAK_INTERVAL: usize, "BreakInterval", "0", "Trials between breaks; 0 for none";
    MAX_CONDITION_RUN: usize, "MaxConditionRun", "0", "The most items of one condition in a row, not counting fillers; 0 for any number";
    MIN_FILLERS: usize, "MinFillers", "0", "The least number of fillers between two items";
    FILLER_EXP: String, "FillerExp", "filler", "The experiment name of fillers";
    PRACTICE_EXP: String, "PracticeExp", "practice", "The experiment name of practice items";
    PRACTICE_OVER: String, "PracticeOver", "That was the practice. Now the study begins.", "Shown after the practice items that follow `introduction.md`; empty for nothing";
    VERBOSITY: usize, "Verbosity", "0", "1 prints the items as they load, 2 each trial as it runs";
    DEBUG: bool, "Debug", "0", "Print what scripts pass to `debug`";

    ITEM_FILE: String, "ItemFile", "items", "The items file";
    PREF_FILE: String, "PrefFile", "preferences", "The preferences file; only a lab's defaults can change it";
    INTRO_FILE: String, "IntroFile", "introduction", "The script that runs before the trials";
    BREAK_FILE: String, "BreakFile", "break", "The script that runs at each break";
    CONCL_FILE: String, "ConclFile", "conclusion", "The script that runs after the trials";
    LANG_ENCODING: String, "LangEncoding", "", "Tcl's name for the encoding of items, scripts and results; empty to detect it";

    HEADER_MARK: Mark, "HeaderMark", "#", "Starts an item's header";
    QUESTION_MARK: Mark, "QuestionMark", "?", "Starts a yes/no question";
    MULTI_CHOICE_MARK: Mark, "MultiChoiceMark", "!", "Starts a multiple-choice question";
    FILL_IN_BLANK_MARK: Mark, "FillInBlankMark", "*", "Starts a question with a typed answer";
    COMMENT_MARK: Mark, "CommentMark", "%", "Starts a comment";
    JOIN_MARK: Mark, "JoinMark", "_", "A space within a block";
    SPLIT_MARK: Mark, "SplitMark", "|", "Ends a block without a space";
    TAG_MARK: Mark, "TagMark", "@", "Starts a block's tag";
    DEFAULT_TAG: String, "DefaultTag", "-", "The tag of an untagged block";
    YES: String, "Yes", "Y", "Stands for yes in items and results";
    NO: String, "No", "N", "Stands for no in items and results";

    BG_COLOR: String, "BgColor", "white", "The colour of the screen";
    TEXT_COLOR: String, "TextColor", "black", "The colour of text";
    MASK_COLOR: String, "MaskColor", "black", "The colour of the dashes";
    TEXT_FONT: String, "TextFont", "-family courier -size -14 -weight bold", "For sentences, questions and `instruct`";
    BIG_FONT: String, "BigFont", "-family helvetica -size 24 -weight bold", "For `command`, feedback and the key reminder";
    CONTINUE_FONT: String, "ContinueFont", "-family helvetica -size 20 -weight bold", "For the prompt to continue, and for ratings";
    ENTRY_FONT: String, "EntryFont", "-family helvetica -size 12 -weight bold", "For typed answers";
    CHAR_HEIGHT: Option<f32>, "CharHeight", "", "The height of a line in pixels; empty for that of `TextFont`";
    LINE_SPACING: f32, "LineSpacing", "1", "Multiplies the distance between a sentence's lines";
    MAX_CHARS: usize, "MaxChars", "100", "Characters on a line before it wraps";
    RIGHT_TO_LEFT: bool, "RightToLeft", "0", "Start every line at the right margin. Lines that begin in Arabic or Hebrew do so anyway";
    PAD_X: f32, "PadX", "10", "Pixels by which the canvas overhangs the screen at left and right";
    PAD_Y: f32, "PadY", "20", "Pixels by which the canvas overhangs the screen at top and bottom";
    RIGHT_SHIFT: f32, "RightShift", "60", "The margin, in pixels from the canvas's edge";
    UP_SHIFT: f32, "UpShift", "20", "Pixels by which text sits above the middle";
    CENTER_LEFT_ALIGNED: bool, "CenterLeftAligned", "1", "In centred reading, line up the blocks' starts rather than their middles";
    CENTER_LEFT_SHIFT: f32, "CenterLeftShift", "50", "In centred reading, pixels by which blocks sit left of the middle";
    CROSS_SIZE: f32, "CrossSize", "10", "The length of an arm of the fixation cross";
    CROSS_UP_SHIFT: f32, "CrossUpShift", "0", "Pixels by which the cross is raised";
    CROSS_LEFT_SHIFT: f32, "CrossLeftShift", "0", "Pixels by which the cross is moved left";
    PHOTODIODE_SIZE: f32, "PhotodiodeSize", "0", "The side, in pixels, of a patch that flips between black and white at each onset; 0 for none";
    PHOTODIODE_CORNER: Corner, "PhotodiodeCorner", "nw", "Where that patch is";

    SHOW_WORDS: bool, "ShowWords", "1", "Show the blocks; with 0 a cross stands in their place";
    MASK_JOINS: bool, "MaskJoins", "0", "Draw dashes for the spaces within blocks";
    MASK_SPACES: bool, "MaskSpaces", "0", "Draw dashes for the spaces between blocks";
    MASK_GAP: f32, "MaskGap", "1", "Pixels between dashes";
    MASK_HEIGHT: f32, "MaskHeight", "0.5", "How far down the line the dashes lie, from 0 to 1";
    WINDOW_SIZE: usize, "WindowSize", "1", "Blocks visible at once";
    WINDOW_STEP: usize, "WindowStep", "1", "Blocks by which the window moves";

    GO_KEY: String, "GoKey", "space", "Shows the next block";
    YES_KEY: String, "YesKey", "f", "Answers yes";
    NO_KEY: String, "NoKey", "j", "Answers no";
    MULTI_KEYS: Vec<(String, String)>, "MultiKeys", "{A g} {B h} {C v} {D n}", "The label and key of each choice, by its place on the screen";
    SKIP_KEY: String, "SkipKey", "End", "Skips a sentence or question";
    KILL_KEY: String, "KillKey", "Escape", "Ends the session, after asking; empty for none";
    STOP_MAKING_SENSE_YES_KEY: String, "StopMakingSenseYesKey", "f", "Says that the sentence still makes sense";
    STOP_MAKING_SENSE_NO_KEY: String, "StopMakingSenseNoKey", "j", "Says that the sentence has stopped making sense";
    STOP_MAKING_SENSE_ABORT_ON_NO: bool, "StopMakingSenseAbortOnNo", "1", "End the sentence once it has stopped making sense";

    MIN_RELEASE: Micros, "MinRelease", "10", "A press counts only if its key has been up for this long";
    MIN_INFO: Micros, "MinInfo", "1000", "The least time on a screen that any key dismisses";
    PRE_DELAY: Micros, "PreDelay", "1000", "The pause before each trial";
    AUTO_PACED_DELAY: Micros, "AutoPacedDelay", "400", "The time for each block in auto-paced reading";
    AUTO_PACED_INIT_DELAY: Micros, "AutoPacedInitDelay", "1000", "The time before the first block in auto-paced reading";
    FEEDBACK_DELAY: Micros, "FeedbackDelay", "1500", "How long feedback stays";

    QUEST_NUM: Option<usize>, "QuestNum", "", "The most questions in a trial; empty for all";
    QUEST_RAND: bool, "QuestRand", "0", "Shuffle an item's questions";
    QUEST_PROB: f64, "QuestProb", "1.0", "The chance that each question is asked";
    QUEST_ALL: Option<bool>, "QuestAll", "", "With 0, and `QuestNum` empty, ask one question";
    QUESTIONS_FIRST: bool, "QuestionsFirst", "0", "Ask the questions before the rating";
    RIGHT_ANSWER: String, "RightAnswer", "", "Feedback on a right answer; empty for none";
    WRONG_ANSWER: String, "WrongAnswer", "Oops.  Wrong answer.", "Feedback on a wrong answer; empty for none";
    PRESS_KEY: String, "PressKey", "press any key to continue", "The prompt to continue";
    QUESTION_KEYS: String, "QuestionKeys", "\"F\" for yes.    \"J\" for no.", "The reminder under yes/no questions. Left alone, it follows `YesKey` and `NoKey`";
    MULTI_CHOICE_RAND_CHOICES: bool, "MultiChoiceRandChoices", "1", "Shuffle the choices";
    MULTI_CHOICE_H_GAP: f32, "MultiChoiceHGap", "20", "Pixels between the two columns of choices";
    MULTI_CHOICE_V_GAP: f32, "MultiChoiceVGap", "30", "Pixels from one row of choices to the next";
    FILL_IN_BLANK_WIDTH: usize, "FillInBlankWidth", "50", "The width of the box for a typed answer, in characters";
    COLLECT_RATINGS: bool, "CollectRatings", "0", "Ask for a rating after each sentence";
    RATING_CHOICES: usize, "RatingChoices", "7", "The points on the scale";
    RATING_MESSAGE: String, "RatingMessage", "How difficult was it to understand that sentence?", "The prompt for a rating";
    RATING_EASY: String, "RatingEasy", "Very Easy", "The label at the low end of the scale";
    RATING_HARD: String, "RatingHard", "Very Hard", "The label at the high end of the scale";

    MAZE_LEFT_KEY: String, "MazeLeftKey", "f", "Chooses the word on the left in the maze";
    MAZE_RIGHT_KEY: String, "MazeRightKey", "j", "Chooses the word on the right";
    MAZE_RETRY: bool, "MazeRetry", "0", "After a wrong choice, wait for the right one; with 0 the sentence ends";
    MAZE_RETRY_MESSAGE: String, "MazeRetryMessage", "Not that one. Choose the other.", "Shown while it waits";
    ACCEPTABILITY_MESSAGE: String, "AcceptabilityMessage", "How acceptable is this sentence?", "The prompt in `acceptabilityRating`";
    ACCEPTABILITY_LOW: String, "AcceptabilityLow", "Unacceptable", "The label at the low end of its scale";
    ACCEPTABILITY_HIGH: String, "AcceptabilityHigh", "Acceptable", "The label at the high end of its scale";
    SPEEDED_MESSAGE: String, "SpeededMessage", "Acceptable?", "The prompt in `speededAcceptability`";
    SPEEDED_DEADLINE: Micros, "SpeededDeadline", "2000", "The time to answer it; 0 for no limit";
    LEXICAL_DEADLINE: Micros, "LexicalDeadline", "0", "The time to answer in `lexicalDecision`; 0 for no limit";
    TOO_SLOW: String, "TooSlow", "Too slow.", "Feedback on a missed deadline; empty for none";
    FORWARD_MASK_FRAMES: usize, "ForwardMaskFrames", "30", "Frames of mask before a prime";
    PRIME_FRAMES: usize, "PrimeFrames", "3", "Frames of the prime";
    BACKWARD_MASK_FRAMES: usize, "BackwardMaskFrames", "0", "Frames of mask after it";
    PRIME_MASK: String, "PrimeMask", "#", "A mask has this for each letter of the prime or the target, whichever is longer";

    PLAY_WORDS: bool, "PlayWords", "0", "Play a sound for each block";
    AUDIO_DIR: String, "AudioDir", "Audio", "The folder of the blocks' sounds";
    AUDIO_JOIN_MARK: String, "AudioJoinMark", "-", "Joins experiment, item and condition in the names of sound files";
    AUDIO_EXTENSION: String, "AudioExtension", "wav", "The extension of the blocks' sounds";
    PLAY_AUDIO: String, "PlayAudio", "/usr/bin/play", "Accepted and unused: Dwell runs no outside player";
    LISTEN_MESSAGE: String, "ListenMessage", "", "Shown in `listenAndAnswer` while the subject listens; empty for a cross";
    SPEAKER_WAIT_MESSAGE: String, "SpeakerWaitMessage", "Wait until the listener is ready.", "Shown to the speaker of a pair before each trial";
    RECORD_OPTIONS: String, "RecordOptions", "-rate 44100", "The format of takes";
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_stock_value_is_of_its_type() {
        let interp = crate::script::stock_interp();
        TABLE.iter().for_each(|row| (row.validate)(&interp).unwrap());
    }

    /// `UPDATE_EXPECT=1 cargo test` rewrites the page.
    #[test]
    fn the_manual_lists_the_table() {
        let mut page = "# Preferences\n\n\
            Set these in a study's `preferences`, as in `set MaskSpaces 1`. Most are read at each \
            use, so later scripts can change them; fonts, marks and `RandomOrder` are read once.\n\n\
            | Name | Stock value | Must be | Meaning |\n|---|---|---|---|\n"
            .to_owned();
        for Declaration { name, expected, stock, meaning, .. } in TABLE {
            let stock = if stock.is_empty() { String::new() } else { format!("`{stock}`") };
            page +=
                &format!("| `{name}` | {} | {expected} | {meaning} |\n", stock.replace('|', "\\|"));
        }
        expect_test::expect_file!["../../docs/preferences.md"].assert_eq(&page);
    }
}
