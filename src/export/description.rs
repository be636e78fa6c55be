//! Keeping a Psych-DS description true of the tables, without losing what its owner has added.

use std::fs;
use std::path::Path;

use anyhow::Result;
use serde_json::Value;

const VARIABLES: &str = "variableMeasured";

/// If `old` is a description that lacks some of the columns in `new`, makes `new` a copy of it
/// that has them, and returns their names. The standard wants every column described.
pub(super) fn extend(old: &Path, new: &Path) -> Result<Option<String>> {
    let read = |path| {
        let text = fs::read_to_string(path).ok()?;
        serde_json::from_str::<Value>(text.trim_start_matches('\u{FEFF}')).ok()
    };
    let (Some(mut description), Some(fresh)) = (read(old), read(new)) else { return Ok(None) };
    let Some(Value::Array(variables)) = description.get_mut(VARIABLES) else { return Ok(None) };
    let mut added = Vec::new();
    for variable in fresh[VARIABLES].as_array().into_iter().flatten() {
        let name = &variable["name"];
        // A variable may also be given as just its name.
        if !variables.iter().any(|known| known == name || known["name"] == *name) {
            variables.push(variable.clone());
            added.extend(name.as_str());
        }
    }
    if added.is_empty() {
        return Ok(None);
    }
    fs::write(new, format!("{description:#}\n"))?;
    Ok(Some(added.join(", ")))
}
