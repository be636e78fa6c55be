//! NIST's reference sets for regression, which the tests and the benchmark both read.

use std::fs;
use std::path::Path;

#[derive(serde::Serialize)]
pub(crate) struct Set {
    pub name: String,
    pub formula: String,
    pub columns: Vec<String>,
    pub rows: Vec<Vec<f64>>,
    /// Each with its starting values if it has any, its certified value and its standard error.
    pub parameters: Vec<(String, Vec<f64>)>,
}

/// Those in `nls` or `lls`.
pub(crate) fn sets(reference: &Path, kind: &str) -> Vec<Set> {
    let files = fs::read_dir(reference.join("nist").join(kind)).unwrap();
    let mut sets: Vec<_> = files.map(|file| read(&file.unwrap().path())).collect();
    sets.sort_by(|a, b| a.name.cmp(&b.name));
    sets
}

/// How many digits agree.
pub(crate) fn digits(found: f64, certified: f64) -> f64 {
    if found.is_finite() { -((found - certified) / certified).abs().log10() } else { 0.0 }
}

fn read(path: &Path) -> Set {
    let text = fs::read_to_string(path).unwrap();
    let (head, table) = text.rsplit_once("Data:").unwrap();
    let numbers = |line: &str| {
        Vec::from_iter(line.split_whitespace().filter_map(|it| it.parse::<f64>().ok()))
    };
    let columns: Vec<_> =
        table.lines().next().unwrap().split_whitespace().map(String::from).collect();
    let parameter = |line: &str| {
        let name = line.split_whitespace().next()?;
        name.strip_prefix(['b', 'B'])?.parse::<u8>().ok().map(|_| (name.to_owned(), numbers(line)))
    };
    let parameters: Vec<_> =
        head.lines().filter_map(parameter).filter(|it| it.1.len() >= 2).collect();
    let formula = if parameters[0].0.starts_with('B') {
        let term = |(name, _): &(String, _)| match &name[1..] {
            "0" => name.clone(),
            place if columns.len() > 2 => format!("{name} * x{place}"),
            power => format!("{name} * x^{power}"),
        };
        format!("y ~ {}", Vec::from_iter(parameters.iter().map(term)).join(" + "))
    } else {
        let words = Vec::from_iter(head.split_once("Model:").unwrap().1.split_whitespace());
        let start = words
            .windows(2)
            .position(|it| ["y", "log[y]"].contains(&it[0]) && it[1] == "=")
            .unwrap();
        let end = words.windows(2).position(|it| it == ["+", "e"]).unwrap();
        words[start..end].join(" ").replace('=', "~").replace('[', "(").replace(']', ")")
    };
    let rows = table.lines().skip(1).map(numbers).filter(|row| !row.is_empty()).collect();
    Set {
        name: path.file_stem().unwrap().to_str().unwrap().into(),
        formula,
        columns,
        rows,
        parameters,
    }
}
