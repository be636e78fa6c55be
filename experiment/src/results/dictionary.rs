//! What an export says of its own columns.

use std::collections::HashSet;

use serde_json::json;

use super::delimited::Dialect;
use super::spool::{Heading, Kind, Spool};
use super::{File, Role};

/// The part of the data dictionary about one table, in Markdown.
pub(super) fn section(path: &str, table: &Spool) -> String {
    let mut text = format!("\n## {path}\n\n| Column | Type | Meaning |\n|---|---|---|\n");
    for Heading { name, meaning, kind, .. } in table.headings() {
        let name = name.replace('|', "\\|").replace('`', "'");
        let kind = match kind {
            Kind::Integer => "integer",
            Kind::Number => "number",
            Kind::Text => "text",
        };
        text += &format!("| `{name}` | {kind} | {meaning} |\n");
    }
    text
}

/// The description of a Psych-DS dataset, which must name each column just as its header does.
pub(super) fn description(
    study: &str,
    preamble: &str,
    headings: &[Heading],
    dialect: Dialect,
) -> File {
    let mut named = HashSet::new();
    let distinct = headings.iter().filter(|heading| named.insert(&heading.name));
    let variable = |heading: &Heading| {
        let name = dialect.cell(&heading.name);
        json!({ "@type": "PropertyValue", "name": name, "description": heading.meaning })
    };
    let description = json!({
        "@context": "https://schema.org/",
        "@type": "Dataset",
        "name": study,
        "description": format!("Responses and sessions of the study {study}, recorded with Dwell. {preamble}"),
        "variableMeasured": Vec::from_iter(distinct.map(variable)),
    });
    File {
        path: "dataset_description.json".to_owned(),
        bytes: format!("{description:#}\n").into(),
        role: Role::Draft,
    }
}
