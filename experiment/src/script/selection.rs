//! The helpers that choose a subject's trials and put them in order.

use dwell_tcl::{Error, Interp, Result, Value};

use super::utilities::index_below;
use super::{Helper, Loaded, arguments, global_list, strings};
use crate::order::constraints::{Breach, Constraints, Trial};
use crate::order::{Chance, Group, interleave};
use crate::prefs;

pub(super) const HELPERS: &[(&str, Helper)] = &[
    ("chooseItems", choose_items),
    ("speakAndListenInit", speak_and_listen_init),
    ("straightOrderItems", straight_order_items),
    ("randOrderItems", rand_order_items),
];

/// Seeds with the subject number, which gives a pair one order even with no network between them.
///
/// Linger's argument is a recording gain, and takes here have none.
fn speak_and_listen_init(interp: &mut Interp, _: &[Value]) -> Result<Value> {
    Loaded::of(interp).is_paired = true;
    let subject = interp.global("Subject").unwrap_or_default().as_int()?;
    interp.srand(subject);
    if interp.global("SALRole").is_none_or(|role| role.as_str().is_empty()) {
        interp.set_global("SALRole", crate::Side::Speaker.to_string())?;
    }
    interp.set_global(prefs::EXPERIMENT.name, "speakAndListen").map(Value::from)
}

/// The Latin square. One counter runs through the whole file, fillers included.
fn choose_items(interp: &mut Interp, args: &[Value]) -> Result<Value> {
    let [subject] = arguments(args, "chooseItems subject")?;
    let subject: i128 = subject.as_str().parse().or_else(|_| subject.as_int().map(i128::from))?;
    let mut active = Vec::new();
    for (position, key) in (0..).zip(global_list(interp, "Items")?) {
        let conditions = global_list(interp, &format!("Conditions({key})"))?;
        let turn = subject.saturating_add(position - 1);
        let index = turn.checked_rem_euclid(conditions.len() as i128);
        let index = index.ok_or_else(|| Error::new(format!("the item {key} has no conditions")))?;
        active.push(format!("{key}:{}", conditions[index as usize]));
    }
    interp.set_global("ActiveItems", Value::list(active))?;
    Ok(().into())
}

fn straight_order_items(interp: &mut Interp, _: &[Value]) -> Result<Value> {
    check_constraints(interp)?;
    interp.set_global("ExpItems", interp.global("ActiveItems").unwrap_or_default())?;
    Ok(().into())
}

/// The constraints on the order, if the study has any, with the `ActiveItems`. It fails if they
/// cannot be met.
fn constraints(interp: &mut Interp) -> Result<Option<(Constraints, Vec<Trial>)>> {
    let (most, least_fillers) =
        (prefs::MAX_CONDITION_RUN.get(interp)?, prefs::MIN_FILLERS.get(interp)?);
    if (most, least_fillers) == (0, 0) {
        return Ok(None);
    }
    let constraints =
        Constraints { most_in_a_row: if most == 0 { usize::MAX } else { most }, least_fillers };
    let (filler, mut trials) = (prefs::FILLER_EXP.get(interp)?, Vec::new());
    for code in global_list(interp, "ActiveItems")? {
        let names = Loaded::of(interp).code(&code)?;
        trials.push((
            code,
            (names.experiment != filler)
                .then(|| format!("{} {}", names.experiment, names.condition)),
        ));
    }
    let is_random = prefs::RANDOM_ORDER.get(interp)?;
    let (pref, cause) =
        match if is_random { constraints.obstacle(&trials) } else { constraints.breach(&trials) } {
            None => return Ok(Some((constraints, trials))),
            Some(Breach::Run(cause)) => (prefs::MAX_CONDITION_RUN, cause),
            Some(Breach::Fillers(cause)) => (prefs::MIN_FILLERS, cause),
        };
    Err(pref.fault(interp, &format!("cannot be met: {cause}")))
}

/// Fails if the `ActiveItems` cannot be put in an order that meets the study's constraints.
pub fn check_constraints(interp: &mut Interp) -> Result<()> {
    constraints(interp).map(drop)
}

fn rand_order_items(interp: &mut Interp, _: &[Value]) -> Result<Value> {
    if let Some((constraints, trials)) = constraints(interp)? {
        let order = constraints.arrange(&trials, interp)?;
        return interp.set_global("ExpItems", Value::list(order)).map(Value::from);
    }
    let mut groups: Vec<Group> = Vec::new();
    for code in global_list(interp, "ActiveItems")? {
        let name = code.split(':').next().unwrap_or_default();
        match groups.iter_mut().find(|group| group.name == name) {
            Some(group) => group.trials.push(code),
            None => groups.push(Group { name: name.to_owned(), trials: vec![code] }),
        }
    }
    let order = interleave(groups, &prefs::FILLER_EXP.get(interp)?, interp)?;
    if let Some(name) = order.crowded {
        let message = format!("there are too few fillers to keep the trials of {name} apart");
        interp.call("warning", &[message.into()])?;
    }
    interp.set_global("ExpItems", Value::list(order.trials))?;
    Ok(().into())
}

impl Chance for Interp {
    type Error = Error;

    fn below(&mut self, count: usize) -> Result<usize> {
        index_below(self, count)
    }

    fn shuffle(&mut self, items: Vec<String>) -> Result<Vec<String>> {
        strings(&self.call("shuffleList", &[Value::list(items)])?)
    }
}
