//! Writing the lines of a .dat file as Linger does.

use dwell_tcl::list::quote;

use crate::event::{EventKind, Response, ResponseKind};

/// The lines for an event, each with its LF, if it has any.
pub(super) fn line(subject: &str, event: &EventKind) -> Option<String> {
    match event {
        EventKind::Line(line) => Some(format!("{line}\n")),
        // Linger logs a skip as a right answer in no time, which would corrupt every average.
        EventKind::Response(response) if !response.flags.is_unanswered() => {
            let code = &response.code;
            let [experiment, item, condition] =
                [&code.experiment, &code.item, &code.condition].map(|name| quote(name));
            let line = |fields| format!("{subject} {experiment} {item} {condition} {fields}\n");
            Some(fields(response).into_iter().chain(choice(response)).map(line).collect())
        }
        _ => None,
    }
}

fn fields(response: &Response) -> Option<String> {
    let Response { word, tag, answer, .. } = response;
    let ms = (response.response - response.onset).millis();
    let block = response.block.unwrap_or(0);
    let correct = u8::from(response.correct != Some(false));
    Some(match response.kind {
        // The time of a wrong choice is no reading time.
        ResponseKind::Block if response.correct == Some(false) => return None,
        ResponseKind::Block if answer.is_empty() || response.correct.is_some() => {
            format!("{block} {word} {tag} {ms}")
        }
        ResponseKind::Block => format!("{block} {word} {tag} {ms} {answer}"),
        ResponseKind::YesNo => format!("?{tag} {answer} {correct} {ms}"),
        ResponseKind::Choice => format!("!{tag} {{{answer}}} {correct} {ms}"),
        ResponseKind::FillIn => format!("?{tag} {{{}}} 1 {ms}", protect(answer)),
        ResponseKind::Rating if response.correct.is_some() => {
            format!("%{tag} {answer} {correct} {ms}")
        }
        ResponseKind::Rating => format!("%{tag} {answer} {{}} {ms}"),
        ResponseKind::Timed => return None,
    })
}

/// A block that can be chosen wrongly is also a question, which gives analyses its accuracy.
fn choice(response: &Response) -> Option<String> {
    let is_chosen = response.kind == ResponseKind::Block && response.correct.is_some();
    let answer = protect(&response.answer);
    is_chosen
        .then(|| fields(&Response { kind: ResponseKind::Choice, answer, ..response.clone() }))?
}

/// Puts a backslash before braces, square brackets and double quotes.
pub fn protect(text: &str) -> String {
    let mut protected = String::with_capacity(text.len());
    for c in text.chars() {
        if matches!(c, '{' | '}' | '[' | ']' | '"') {
            protected.push('\\');
        }
        protected.push(c);
    }
    protected
}
