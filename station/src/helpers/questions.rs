//! Choosing an item's questions, asking the yes/no ones, and feedback.

use dwell_experiment::event::{Response, ResponseKind};
use dwell_experiment::items::{Marks, Question, QuestionKind};
use dwell_experiment::prefs;
use dwell_experiment::script::{Helper, arguments};
use dwell_tcl::{Error, Interp, Result, Value};

use super::{Label, clear, item_part, logged_code};
use crate::booth::Cue;
use crate::canvas::Anchor;
use crate::check::Inspector;
use crate::session::{Host, Reaction, Wait};

pub(super) const HELPERS: &[(&str, Helper)] = &[
    ("askQuestions", ask_questions),
    ("chooseQuestions", choose_questions),
    ("presentQuestion", present_question),
    ("giveFeedback", give_feedback),
    ("percentCorrect", percent_correct),
];

fn ask_questions(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let [code, font, justify] = arguments(args, "askQuestions code font justify")?;
    let is_rated = prefs::COLLECT_RATINGS.get(interp)?;
    let questions_first = prefs::QUESTIONS_FIRST.get(interp)?;
    if is_rated && !questions_first {
        interp.call("getRating", std::slice::from_ref(code))?;
    }
    let chosen = interp.call("chooseQuestions", &[item_part(interp, "Question", code)?])?;
    for line in chosen.as_list()?.iter() {
        let asked = interp.global("NumQuestions");
        interp.session().reaction = None;
        let correct =
            interp.call("presentQuestion", &[line, code, font, justify].map(Value::clone))?;
        // A script's own question or feedback may leave the score to its caller.
        let question = Question::parse(line.as_str(), &Marks::of(interp)?);
        let is_unmarked = question.is_ok_and(|it| matches!(it.kind, QuestionKind::FillIn))
            || interp.session().reaction.is_some_and(|it| it.is_skip());
        if let Ok(correct) = correct.as_bool()
            && !is_unmarked
            && interp.global("NumQuestions") == asked
        {
            score(interp, correct)?;
        }
    }
    if is_rated && questions_first {
        interp.call("getRating", std::slice::from_ref(code))?;
    }
    Ok(().into())
}

fn choose_questions(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let [questions] = arguments(args, "chooseQuestions list")?;
    let is_shuffled = prefs::QUEST_RAND.get(interp)?;
    let questions = if is_shuffled { interp.call("shuffleList", args)? } else { questions.clone() };
    let only_one = (prefs::QUEST_ALL.get(interp)? == Some(false)).then_some(1);
    let most = prefs::QUEST_NUM.get(interp)?.or(only_one).unwrap_or(usize::MAX);
    let chance = prefs::QUEST_PROB.get(interp)?;
    let questions = questions.as_list()?;
    let kept = questions.iter().take(most).filter(|_| chance >= 1.0 || interp.rand() < chance);
    Ok(Value::list(kept.cloned()))
}

/// Asks a question of any kind, and gives 1 unless the answer was wrong.
fn present_question(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let [line, code, font, justify] = arguments(args, "presentQuestion line code font justify")?;
    let question = Question::parse(line.as_str(), &Marks::of(interp)?).map_err(Error::new)?;
    if question.text.is_empty() {
        Inspector::note_blank_question(interp, code.as_str());
    }
    let yes = match question.kind {
        QuestionKind::YesNo { yes } => yes,
        QuestionKind::Choice { .. } => return interp.call("presentMultiChoice", args),
        QuestionKind::FillIn => return interp.call("presentFillInBlank", args),
    };
    let keys = [prefs::YES_KEY.get(interp)?, prefs::NO_KEY.get(interp)?];
    let answers = [prefs::YES.get(interp)?, prefs::NO.get(interp)?];

    clear(interp)?;
    let frame = interp.frame()?;
    let label = Label::paragraph(interp, &question.text, font.as_str(), justify.as_str())?;
    label.draw(interp, frame.middle, Anchor::NORTH)?;
    let reminder = reminder(interp, &keys)?;
    Label::paragraph(interp, &reminder, "BigFont", "center")?.draw(
        interp,
        frame.foot(),
        Anchor::SOUTH,
    )?;

    let right = usize::from(!yes);
    let cue = Cue::Answer { right: &keys[right..=right], wrong: &keys[1 - right..=1 - right] };
    let shown = interp.present()?;
    let (index, reaction) = interp.for_key(shown, &cue, &[&keys[0], &keys[1]])?;
    let answer = index.map(|index| (answers[index].clone(), index == right));
    let response = Response { kind: ResponseKind::YesNo, ..describe(&question, &reaction, answer) };
    conclude(interp, code, response)
}

/// The right answer to the item itself, which is that of its first yes/no question.
pub(crate) fn judgment(interp: &mut Interp, code: &Value) -> Result<Option<bool>> {
    let (lines, marks) = (item_part(interp, "Question", code)?, Marks::of(interp)?);
    let answer = |line: &Value| match Question::parse(line.as_str(), &marks).ok()?.kind {
        QuestionKind::YesNo { yes } => Some(yes),
        _ => None,
    };
    Ok(lines.as_list()?.iter().find_map(answer))
}

pub(crate) fn reminder(interp: &Interp, [yes, no]: &[String; 2]) -> Result<String> {
    let reminder = prefs::QUESTION_KEYS.get(interp)?;
    let is_stock = interp.set_at(prefs::QUESTION_KEYS.name).is_none()
        && prefs::declaration(prefs::QUESTION_KEYS.name).is_some_and(|row| row.stock == reminder);
    Ok(if is_stock { prefs::key_reminder(yes, no) } else { reminder })
}

/// The response to a question: its answer and whether that is right, or `None` if skipped.
pub(super) fn describe(
    question: &Question,
    reaction: &Reaction,
    answer: Option<(String, bool)>,
) -> Response {
    let (answer, correct) = answer.unzip();
    let (text, tag) = (question.text.clone(), question.tag.clone());
    Response { text, tag, answer: answer.unwrap_or_default(), correct, ..reaction.response() }
}

/// Logs an answer before anything else can happen, then gives feedback if it can be wrong.
pub(super) fn conclude(interp: &mut Interp, code: &Value, response: Response) -> Result<Value> {
    let correct = response.correct;
    interp.set_global("Answer", &response.answer)?;
    if let Some(code) = logged_code(interp, code)? {
        interp.session().log.respond(Response { code, ..response });
    }
    clear(interp)?;
    if let Some(correct) = correct {
        interp.call("giveFeedback", &[correct.into()])?;
    }
    Ok((correct != Some(false)).into())
}

fn score(interp: &mut Interp, correct: bool) -> Result<()> {
    interp.call("incr", &["::NumQuestions".into()])?;
    interp.call("incr", &["::CorrectQuestions".into(), correct.into()]).map(drop)
}

fn give_feedback(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let [correct] = arguments(args, "giveFeedback correct")?;
    let correct = correct.as_bool()?;
    score(interp, correct)?;
    notice(interp, if correct { &prefs::RIGHT_ANSWER } else { &prefs::WRONG_ANSWER })
}

/// Shows feedback for `FeedbackDelay`, unless it is empty.
pub(crate) fn notice(interp: &mut Interp, message: &prefs::Pref<String>) -> Result<Value> {
    let message = message.get(interp)?;
    if message.is_empty() {
        return Ok(().into());
    }
    let millis = prefs::FEEDBACK_DELAY.get(interp)?.millis();
    interp.call("timedMessage", &[message.into(), millis.into(), "BigFont".into(), "center".into()])
}

/// 100 if nothing was asked, which happens when a tester skips every question.
fn percent_correct(interp: &mut Interp, _: &[Value]) -> Result<Value> {
    let count = |name| interp.global(name).unwrap_or_default().as_float();
    let (right, asked) = (count("CorrectQuestions")?, count("NumQuestions")?);
    Ok(if asked > 0.0 { (100.0 * right / asked).round() as i64 } else { 100 }.into())
}
