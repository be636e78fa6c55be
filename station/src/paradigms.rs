//! The built-in paradigms. Each is one file, and one line of `ALL`.

mod acceptability;
mod auditory_prime;
mod auto_paced;
mod block_reading;
mod centered_auto_paced;
mod centered_self_paced;
mod centering;
mod cumulative;
mod lexical_decision;
mod listen_and_answer;
mod lockstep;
mod maze;
mod pacing;
mod self_paced;
mod speak_and_listen;
mod speeded;
mod stop_making_sense;

use dwell_experiment::script::{Helper, Loaded, arguments};
use dwell_tcl::{Interp, Result, Value};

use crate::helpers::item_part;
use crate::session::Host;

pub(crate) use lockstep::{Pair, leave};

const ALL: &[Paradigm] = &[
    acceptability::PARADIGM,
    auditory_prime::PARADIGM,
    auto_paced::PARADIGM,
    block_reading::PARADIGM,
    centered_auto_paced::PARADIGM,
    centered_self_paced::PARADIGM,
    cumulative::PARADIGM,
    lexical_decision::PARADIGM,
    listen_and_answer::PARADIGM,
    maze::PARADIGM,
    self_paced::PARADIGM,
    speak_and_listen::PARADIGM,
    speeded::PARADIGM,
    stop_making_sense::PARADIGM,
];

/// A way to present an item. Its rating and questions follow.
struct Paradigm {
    /// For `Experiment`. Each runs a list, and with `Item` after it, one trial.
    names: &'static [&'static str],
    /// By the names that scripts know. The first presents the sentence.
    helpers: &'static [(&'static str, Helper)],
    /// What the presenter works from.
    material: Material,
    /// `None` if the presenter sees to the questions itself.
    question_font: Option<&'static str>,
}

enum Material {
    /// The block arrays. It is given the code.
    Blocks,
    /// The text as written. It is given the code and the lines.
    Lines,
}

pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    ALL.iter().map(|paradigm| paradigm.names[0])
}

pub(crate) fn install(interp: &mut Interp) {
    for paradigm in ALL {
        paradigm.helpers.iter().for_each(|&(name, helper)| interp.define(name, helper));
        for &name in paradigm.names {
            interp.define(name, move |interp, args| {
                let [list] = arguments(args, &format!("{name} list"))?;
                interp.call("standardExperiment", &[format!("{name}Item").into(), list.clone()])
            });
            interp.define(&format!("{name}Item"), move |interp, args| {
                let [code] = arguments(args, &format!("{name}Item code"))?;
                paradigm.trial(interp, code)
            });
        }
    }
}

impl Paradigm {
    fn trial(&self, interp: &mut Interp, code: &Value) -> Result<Value> {
        let lines = item_part(interp, "Sentence", code)?;
        let trial = Loaded::of(interp).code(code.as_str())?;
        interp.session().log.imply_trial(&trial);
        let (presenter, _) = self.helpers[0];
        match self.material {
            Material::Blocks => {
                interp.call("parseSentence", &[lines])?;
                interp.call(presenter, std::slice::from_ref(code))?
            }
            Material::Lines => interp.call(presenter, &[code.clone(), lines])?,
        };
        let Some(font) = self.question_font else { return Ok(().into()) };
        interp.call("askQuestions", &[code.clone(), font.into(), "center".into()])
    }
}

#[cfg(test)]
mod tests {
    use dwell_experiment::script::BOOTH_COMMANDS;

    #[test]
    fn preferences_can_wrap_each_paradigm_while_a_plan_is_made() {
        for paradigm in super::ALL {
            let runners =
                paradigm.names.iter().flat_map(|name| [name.to_string(), format!("{name}Item")]);
            for name in runners.chain(paradigm.helpers.iter().map(|helper| helper.0.to_owned())) {
                assert!(BOOTH_COMMANDS.split_whitespace().any(|it| it == name), "{name}");
            }
        }
    }
}
