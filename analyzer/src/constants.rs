//! Physical constants: those built in, and a lab's own from an INI file.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use dwell_experiment::Encoding;
use dwell_stats::Unit;
use serde::Serialize;

use crate::layout::{self, significant};
use crate::output::{Sink, Terminal};
use crate::{Error, dat, number};

static BUILT_IN: LazyLock<Constants> = LazyLock::new(|| {
    Constants::parse("constants.ini", include_str!("constants.ini")).expect("the file is tested")
});

/// The options of `dwell constants`.
#[derive(Clone, Debug, clap::Args)]
pub struct ConstantsQuery {
    /// Show only these
    #[arg(value_name = "SYMBOL")]
    symbols: Vec<String>,
    /// Convert to this unit, as in 'ft^3/(kg * s^2)'
    #[arg(long = "in", value_name = "UNIT", requires = "symbols", conflicts_with = "cgs")]
    unit: Option<String>,
    /// Use centimetres, grams and seconds, in place of the SI
    #[arg(long)]
    cgs: bool,
    /// An INI file of the lab's own constants
    #[arg(long, value_name = "FILE", env = "DWELL_CONSTANTS")]
    constants: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Constants(Vec<Constant>);

#[derive(Clone, Debug, Serialize)]
struct Constant {
    symbol: String,
    value: f64,
    error: f64,
    unit: String,
    #[serde(skip)]
    cgs_unit: String,
    description: String,
    source: String,
}

/// A section's line, and its entries with theirs, by their keys in lower case.
type Section<'a> = (usize, BTreeMap<String, (usize, &'a str)>);

impl Constants {
    pub(crate) fn built_in() -> &'static Self {
        &BUILT_IN
    }

    /// The values in a lab's file.
    pub(crate) fn own(path: &str) -> Result<BTreeMap<String, f64>, Error> {
        Ok(Self::read(path)?.values().collect())
    }

    pub(crate) fn values(&self) -> impl Iterator<Item = (String, f64)> {
        self.0.iter().map(|it| (it.symbol.clone(), it.value))
    }

    fn read(path: &str) -> Result<Self, Error> {
        let bytes = dat::read(path)?;
        Self::parse(
            path,
            &Encoding::decode(&bytes, None).map_err(|cause| Error::file(path, cause))?.text,
        )
    }

    fn parse(path: &str, text: &str) -> Result<Self, Error> {
        let mut sections = Vec::<Section>::new();
        for (index, line) in text.lines().map(str::trim).enumerate() {
            match (line.chars().next(), line.split_once(['=', ':']), sections.last_mut()) {
                (None | Some('#' | ';'), ..) => {}
                (Some('['), ..) => sections.push((index, BTreeMap::new())),
                (_, Some((key, value)), Some((_, entries))) => {
                    if entries.insert(key.trim().to_lowercase(), (index, value.trim())).is_some() {
                        return Err(Error::line(
                            path,
                            index,
                            format!("this section already has a {}", key.trim()),
                        ));
                    }
                }
                _ => {
                    return Err(Error::line(
                        path,
                        index,
                        "expected [a section], or key = value within one",
                    ));
                }
            }
        }
        let mut constants = BTreeMap::new();
        for (index, entries) in &sections {
            let entry = |key: &str| {
                entries
                    .get(&key.to_lowercase())
                    .copied()
                    .ok_or_else(|| Error::line(path, *index, format!("this section needs a {key}")))
            };
            let text = |key| entry(key).map_or("", |it| it.1).to_owned();
            let number = |(index, text): (usize, &str)| {
                number::parse(text).ok_or_else(|| {
                    Error::line(path, index, format!("{text:?} is not a number such as 1.5e-3"))
                })
            };
            let (line, symbol) = entry("symbol")?;
            let constant = Constant {
                symbol: symbol.into(),
                value: number(entry("valueSI")?)?,
                error: entry("errSI").map_or(Ok(0.0), number)?,
                unit: text("unitSI"),
                cgs_unit: text("unitcgs"),
                description: text("descr"),
                source: text("source"),
            };
            if constants.insert(symbol, (line, constant)).is_some() {
                return Err(Error::line(
                    path,
                    line,
                    format!("the symbol {symbol} is already taken"),
                ));
            }
        }
        let mut constants: Vec<_> = constants.into_values().collect();
        constants.sort_by_key(|it| it.0);
        Ok(Self(constants.into_iter().map(|it| it.1).collect()))
    }
}

impl Constant {
    fn converted(self, unit: &str) -> Result<Self, Error> {
        let [from, to] = [&*self.unit, unit].map(|it| Unit::parse(it).map_err(Error::Query));
        let mismatch = || {
            Error::Query(format!(
                "{} is in {}, which cannot be converted to {unit}",
                self.symbol, self.unit
            ))
        };
        let factor = from?.in_terms_of(to?).ok_or_else(mismatch)?;
        // Conversion leaves noise in the last places.
        let [value, error] = [self.value, self.error]
            .map(|it| format!("{:.13e}", it * factor).parse().unwrap_or(f64::NAN));
        Ok(Self { value, error, unit: unit.into(), ..self })
    }
}

impl ConstantsQuery {
    /// Prints the constants.
    pub fn print(&self) -> Result<(), Error> {
        let own = self.constants.as_deref().map(Constants::read).transpose()?.unwrap_or_default().0;
        let mut all = BUILT_IN.0.clone();
        all.retain(|it| own.iter().all(|own| own.symbol != it.symbol));
        all.extend(own);
        if !self.symbols.is_empty() {
            let find = |symbol: &String| {
                let found = all.iter().find(|it| it.symbol == symbol.trim_start_matches("const."));
                found.cloned().ok_or_else(|| {
                    Error::Query(format!(
                        "there is no constant {symbol}; `dwell constants` lists them"
                    ))
                })
            };
            all = self.symbols.iter().map(find).collect::<Result<_, _>>()?;
        }
        let convert = |it: Constant| match self
            .unit
            .clone()
            .or_else(|| Some(it.cgs_unit.clone()).filter(|unit| self.cgs && !unit.is_empty()))
        {
            Some(unit) => it.converted(&unit),
            None => Ok(it),
        };
        let all = all.into_iter().map(convert).collect::<Result<Vec<_>, _>>()?;
        let row = |it: &Constant| {
            let error = if it.error == 0.0 { "exact".into() } else { significant(it.error, 2) };
            vec![
                it.symbol.clone(),
                format!("{:e}", it.value),
                error,
                it.unit.clone(),
                it.description.clone(),
                it.source.clone(),
            ]
        };
        let text = if self.json {
            format!("{:#}\n", serde_json::json!(all))
        } else {
            layout::table(
                6,
                &["symbol", "value", "error", "unit", "description", "source"],
                &Vec::from_iter(all.iter().map(row)),
            )
        };
        Terminal::new().write(None, text.as_bytes())
    }
}
