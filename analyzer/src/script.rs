//! The condition file: a Tcl script that defines conditions and may change the defaults.

mod folder;

use std::cell::RefCell;
use std::collections::HashSet;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use dwell_experiment::Encoding;
use dwell_tcl::{Interp, Value, glob_match};

use crate::conditions::Conditions;
use crate::output::Output;
use crate::{Error, dat, number, table};

const DEFAULTS: [(&str, &str); 13] = [
    ("Verbosity", "1"),
    ("LangEncoding", ""),
    ("IgnoreExpts", "practice PRACTICE"),
    ("Filter", "1"),
    ("Independents", "$EXPT $COND $RNUM"),
    ("Dependents", "$RSRT"),
    ("QuestCutoff", "66.666"),
    ("RateCutoff", "2.5"),
    ("FactorNames", ""),
    ("COND_NAME", ""),
    ("ANOVA_FACTORS", ""),
    ("GRAPH_LABEL", ""),
    ("REGIONS", ""),
];

const LINE_HOOK: &str = "filterDataLine";

/// The most that `puts` may print during one step.
const MAX_PRINTED: usize = 16 << 20;

/// The text of a condition file, and its name, after which the collected tables are named.
#[derive(Clone, Debug)]
pub struct ConditionFile {
    pub(crate) name: String,
    pub(crate) text: String,
}

impl ConditionFile {
    /// A condition file that is already in memory.
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        Self { name: name.into(), text: text.into() }
    }

    /// Reads the file at `path`, in whatever encoding it was saved.
    pub fn read(path: &str) -> Result<Self, Error> {
        let (text, _) = table::decode(path, &dat::read(path)?, None)?;
        Ok(Self::new(path, text))
    }

    /// The path of a collected table, before `.gz` is added.
    pub(crate) fn table(&self, kind: table::Kind) -> String {
        Path::new(&self.name).with_extension(kind.extension()).to_string_lossy().into_owned()
    }

    /// The path at which the items' further columns are kept with the tables.
    pub(crate) fn columns(&self) -> String {
        Path::new(&self.name).with_extension("columns.csv").to_string_lossy().into_owned()
    }
}

/// What the condition file decided. Flags change the filter and the lists of fields later.
pub(crate) struct Settings {
    pub(crate) conditions: Conditions,
    pub(crate) encoding: Option<Encoding>,
    pub(crate) ignored_experiments: HashSet<String>,
    pub(crate) filter: String,
    pub(crate) independents: String,
    pub(crate) dependents: String,
    pub(crate) question_cutoff: f64,
    pub(crate) rate_cutoff: f64,
    pub(crate) verbosity: u32,
}

/// What an analysis may use up, beyond Tcl's own budgets for each row.
#[derive(Clone)]
pub(crate) struct Limits {
    /// Set from outside when time is up.
    pub(crate) cut_off: Arc<AtomicBool>,
    /// The size of one result.
    pub(crate) bytes: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { cut_off: Arc::default(), bytes: table::MAX_BYTES }
    }
}

/// The interpreter that ran the condition file, with its variables and procedures.
pub(crate) struct Script {
    pub(crate) interp: Interp,
    limits: Limits,
    /// What `puts` sent to stdout and to stderr.
    printed: [Rc<RefCell<String>>; 2],
}

impl Script {
    pub(crate) fn new(limits: Limits) -> Self {
        let mut interp = Interp::new();
        interp.set_interrupt(Arc::clone(&limits.cut_off));
        define_tests(&mut interp);
        let printed = ["stdout", "stderr"].map(|channel| {
            let printed = Rc::new(RefCell::new(String::new()));
            let shared = Rc::clone(&printed);
            interp.add_channel(channel, move |text| {
                if shared.borrow().len() + text.len() > MAX_PRINTED {
                    return Err(dwell_tcl::Error::halt("the script printed more than 16 MiB"));
                }
                shared.borrow_mut().push_str(text);
                Ok(())
            });
            printed
        });
        Self { interp, limits, printed }
    }

    /// Lets the script `source` the files around it. Otherwise it can read none.
    pub(crate) fn allow_files_beside(&mut self, file: &ConditionFile) {
        self.interp.set_files(Rc::new(folder::Folder::around(Path::new(&file.name))));
    }

    pub(crate) fn load(&mut self, file: &ConditionFile) -> Result<Settings, Error> {
        self.evaluate(file).map_err(|error| placed(error, file))
    }

    /// Sets the variables that are not set yet.
    pub(crate) fn set_defaults(&mut self, defaults: &[(&str, &str)]) -> Result<(), Error> {
        for &(name, value) in defaults {
            if self.interp.global(name).is_none() {
                self.interp.set_global(name, value).map_err(|cause| self.blame(name, cause))?;
            }
        }
        Ok(())
    }

    /// Runs a further file.
    pub(crate) fn run(&mut self, file: &ConditionFile) -> Result<(), Error> {
        self.interp.eval_file(&file.name, &file.text).map(drop).map_err(|error| placed(error, file))
    }

    pub(crate) fn text(&self, variable: &str) -> String {
        text_of(&self.interp, variable)
    }

    /// `None` if the variable is empty.
    pub(crate) fn number(&self, variable: &str) -> Result<Option<f64>, Error> {
        let text = self.text(variable);
        let complain =
            || self.blame(variable, format!("{variable} must be a number, not {text:?}"));
        (!text.trim().is_empty()).then(|| number::parse(&text).ok_or_else(complain)).transpose()
    }

    pub(crate) fn list(&self, variable: &str) -> Result<Vec<String>, Error> {
        dwell_tcl::list::split(&self.text(variable)).map_err(|cause| self.blame(variable, cause))
    }

    /// An error at the line that set `variable`.
    pub(crate) fn blame(&self, variable: &str, cause: impl ToString) -> Error {
        Error::File(blame(&self.interp, variable, cause).into())
    }

    fn evaluate(&mut self, file: &ConditionFile) -> dwell_tcl::Result<Settings> {
        let interp = &mut self.interp;
        for (name, value) in DEFAULTS {
            interp.set_global(name, value)?;
        }
        let conditions = Rc::new(RefCell::new(Conditions::default()));
        let shared = Rc::clone(&conditions);
        interp.define("addCondition", move |interp, _| {
            let [name, factors, regions, label] =
                ["COND_NAME", "ANOVA_FACTORS", "REGIONS", "GRAPH_LABEL"]
                    .map(|name| text_of(interp, name));
            let mut conditions = shared.borrow_mut();
            let condition = conditions.define(&name, &factors);
            let condition = condition.map_err(|cause| blame(interp, "COND_NAME", cause))?;
            condition.label = Some(label);
            condition.add_regions(&regions).map_err(|cause| blame(interp, "REGIONS", cause))?;
            Ok(Value::default())
        });
        interp.define(LINE_HOOK, |_, args| Ok(args.first().cloned().unwrap_or_default()));
        interp.eval_file(&file.name, &file.text)?;

        let number = |name| {
            let text = text_of(interp, name);
            let complain = || blame(interp, name, format!("{name} must be a number, not {text:?}"));
            number::parse(&text).ok_or_else(complain)
        };
        let encoding = Some(text_of(interp, "LangEncoding")).filter(|name| !name.is_empty());
        let encoding = encoding.map(|name| Encoding::named(&name)).transpose();
        let ignored = dwell_tcl::list::split(&text_of(interp, "IgnoreExpts"));
        let ignored = ignored.map_err(|cause| blame(interp, "IgnoreExpts", cause))?;
        Ok(Settings {
            conditions: conditions.take(),
            encoding: encoding.map_err(|cause| blame(interp, "LangEncoding", cause))?,
            ignored_experiments: ignored.into_iter().collect(),
            filter: text_of(interp, "Filter"),
            independents: text_of(interp, "Independents"),
            dependents: text_of(interp, "Dependents"),
            question_cutoff: number("QuestCutoff")?,
            rate_cutoff: number("RateCutoff")?,
            verbosity: number("Verbosity")? as u32,
        })
    }

    /// Warns if the file, or its last block, lacks the line that makes a condition.
    pub(crate) fn warn_if_undefined(&self, file: &str, conditions: &Conditions, out: &mut Output) {
        let name = text_of(&self.interp, "COND_NAME");
        if !conditions.defined_any() {
            out.warn(format_args!(
                "{file} defines no conditions; end each block with the line addCondition"
            ));
        } else if let [experiment, condition] = name.split_whitespace().collect::<Vec<_>>()[..]
            && conditions.position(experiment, condition).is_none()
        {
            out.warn(format_args!(
                "{file} does not define {name:?}; end its block with the line addCondition"
            ));
        }
    }

    pub(crate) fn rewrites_lines(&self) -> bool {
        self.interp.is_proc(LINE_HOOK)
    }

    pub(crate) fn rewrite_line(&mut self, line: &str) -> dwell_tcl::Result<Value> {
        self.interp.refill();
        self.interp.call(LINE_HOOK, &[line.into()])
    }

    /// Fails if time is up, or if a result that has reached `bytes` is too large.
    pub(crate) fn check_limits(&self, bytes: usize) -> Result<(), Error> {
        if self.limits.cut_off.load(Ordering::Relaxed) {
            return Err(Error::CutOff);
        }
        if bytes > self.limits.bytes {
            let limit = self.limits.bytes >> 20;
            return Err(Error::Query(format!("the result grew past the limit of {limit} MiB")));
        }
        Ok(())
    }

    /// Passes on what the script has printed.
    pub(crate) fn flush(&self, out: &mut Output) -> Result<(), Error> {
        let [stdout, stderr] = self.printed.each_ref().map(|printed| printed.take());
        stderr.lines().for_each(|line| out.sink.say(line));
        if stdout.is_empty() { Ok(()) } else { out.sink.write(None, stdout.as_bytes()) }
    }
}

/// Defines `eq`, `in` and `sm` for users' procedures. Formulas have them built in.
fn define_tests(interp: &mut Interp) {
    let mut define = |name: &'static str, test: fn(&Value, &Value) -> dwell_tcl::Result<bool>| {
        interp.define(name, move |_, args| match args {
            [a, b] => test(a, b).map(Value::from),
            _ => Err(dwell_tcl::Error::usage(&format!("{name} a b"))),
        });
    };
    define("eq", |a, b| Ok(a == b));
    define("sm", |text, pattern| Ok(glob_match(pattern, text)));
    define("in", |pattern, list| {
        Ok(list.as_list()?.iter().any(|entry| glob_match(pattern, entry)))
    });
}

fn placed(error: dwell_tcl::Error, file: &ConditionFile) -> Error {
    match error.location() {
        Some(_) => Error::File(error.into()),
        None => Error::file(&file.name, error),
    }
}

fn text_of(interp: &Interp, variable: &str) -> String {
    interp.global(variable).unwrap_or_default().to_string()
}

/// An error at the line that set `variable`.
fn blame(interp: &Interp, variable: &str, cause: impl ToString) -> dwell_tcl::Error {
    let error = dwell_tcl::Error::new(cause.to_string());
    match interp.set_at(variable) {
        Some(location) => error.at(location),
        None => error,
    }
}
