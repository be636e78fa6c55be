//! `dwell anova`: one design analysed by each kind of unit, with min F′ and further tests.

mod follow_up;
mod json;
mod text;

use dwell_stats::anova::{self, Anova, FTest, Role};
use dwell_stats::{Expr, Variable};
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::engine::Engine;
use crate::frame::{Cases, Rows};
use follow_up::FollowUp;

/// The options of `dwell anova`.
#[derive(Clone, Debug, Default, clap::Args, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct AnovaQuery {
    /// The dependent value: a column, or arithmetic such as 'log(rt)'
    #[arg(long, value_name = "COL", allow_hyphen_values = true)]
    dv: String,
    /// The random factors, usually subject and item [default: each row is a unit of its own]
    #[arg(long, value_name = "COL", num_args = 1.., value_delimiter = ',')]
    unit: Vec<String>,
    /// Factors that vary within units
    #[arg(long, value_name = "A,B", value_delimiter = ',', requires = "unit")]
    within: Vec<String>,
    /// Factors that vary between units
    #[arg(long, value_name = "C", value_delimiter = ',', required_unless_present = "within")]
    between: Vec<String>,
    /// Compare every two levels of a factor, or of A:B, with Holm's correction
    #[arg(long, value_name = "A[:B]")]
    pairwise: Vec<String>,
    /// Regress on a factor: one with numbers for levels, or A=low,mid,high, or A=low:1,high:4
    #[arg(long, value_name = "A[=LEVELS]")]
    trend: Vec<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    pub(crate) rows: Rows,
}

/// A design, analysed by each kind of unit.
pub(crate) struct Analysis<'a> {
    pub(crate) factors: Vec<(&'a str, &'a Variable)>,
    pub(crate) tables: Vec<Table<'a>>,
}

pub(crate) struct Table<'a> {
    pub(crate) unit: &'a str,
    pub(crate) anova: Anova,
    /// The units that lack a cell, and how many rows they have.
    pub(crate) dropped: (Vec<&'a str>, usize),
}

impl AnovaQuery {
    pub(crate) fn run(&self, engine: &mut Engine, path: &str) -> Result<(), Error> {
        let factors: Vec<_> = self.between.iter().chain(&self.within).map(|it| it.trim()).collect();
        let units: Vec<_> = self.unit.iter().map(|it| it.trim()).collect();
        let named = [&units[..], &factors].concat();
        if let Some(twice) = (1..named.len()).find(|&at| named[..at].contains(&named[at])) {
            return Err(Error::Query(format!("{} is named twice", named[twice])));
        }
        let formula = Expr::parse(&self.dv).unwrap_or_else(|_| Expr::named(&self.dv));
        let frame =
            self.rows.load(engine, path, &[&named[..], &formula.names(), &[&self.dv]].concat())?;
        let dv = frame.measure(&self.dv)?;
        let cases = frame.cases(&[named, dv.names()].concat())?;
        let analysis = Analysis::new(&cases, &dv, &units, &factors, &self.between)?;
        let follow_up = FollowUp::new(&analysis, &self.pairwise, &self.trend)?;
        let warnings = analysis.warnings(&self.within);
        warnings.iter().for_each(|warning| engine.out.warn(warning));
        let text = if self.json {
            format!("{:#}\n", json::of(&analysis, &follow_up, &cases.tally, &warnings))
        } else {
            format!("{}: {}\n{}", self.dv, cases.tally, text::of(&analysis, &follow_up))
        };
        engine.out.sink.write(None, text.as_bytes())
    }
}

impl<'a> Analysis<'a> {
    /// Whether a factor is within is found for each unit, since one that is between subjects is
    /// usually within items. Each of `between` must be so for some unit.
    pub(crate) fn new(
        cases: &'a Cases,
        dv: &Expr,
        units: &[&'a str],
        factors: &[&'a str],
        between: &[String],
    ) -> Result<Self, Error> {
        let values = cases.compute(dv)?;
        let variable = |&name: &&'a str| Ok((name, cases.variable(name)?));
        let factors = factors.iter().map(variable).collect::<Result<Vec<_>, Error>>()?;
        let units = units.iter().map(variable).collect::<Result<Vec<_>, Error>>()?;
        for &(name, factor) in factors.iter().filter(|it| between.iter().any(|own| own == it.0)) {
            let clashes: Option<Vec<_>> =
                units.iter().map(|unit| second_level(unit.1, factor)).collect();
            if let (Some([case, ..]), [(unit, own), ..]) = (clashes.as_deref(), &units[..]) {
                let who = &own.levels[own.codes[*case]];
                return Err(cases.blame(
                    *case,
                    format!("{unit} {who} has two levels of {name}, so it is not a between factor"),
                ));
            }
        }
        let codes: Vec<_> = factors.iter().map(|(_, factor)| &factor.codes[..]).collect();
        let analyse = |unit: &str, own: &[usize]| {
            Anova::type_three(own, &codes, &values).map_err(|cause| explain(&cause, unit, &factors))
        };
        let table = |&(unit, own): &(&'a str, &'a Variable)| {
            let anova = analyse(unit, &own.codes)?;
            let names = anova.dropped().iter().map(|&code| &*own.levels[code]).collect();
            let rows =
                own.codes.iter().filter(|code| anova.dropped().binary_search(code).is_ok()).count();
            Ok(Table { unit, anova, dropped: (names, rows) })
        };
        let mut tables = units.iter().map(table).collect::<Result<Vec<_>, Error>>()?;
        if units.is_empty() {
            let anova = analyse("row", &Vec::from_iter(0..values.len()))?;
            tables.push(Table { unit: "row", anova, dropped: Default::default() });
        }
        Ok(Self { factors, tables })
    }

    /// The name of each effect but the grand mean, with its place among a table's effects.
    pub(crate) fn effects(&self) -> impl Iterator<Item = (usize, String)> {
        let effects = self.tables[0].anova.effects().iter().enumerate().skip(1);
        effects.map(|(place, effect)| (place, self.name(&effect.factors)))
    }

    /// From the first two tables.
    pub(crate) fn min_f(&self, effect: usize) -> Option<FTest> {
        let test = |table: usize| self.tables.get(table)?.anova.effects()[effect].test();
        test(0)?.min_f(test(1)?)
    }

    /// As in `a:b`.
    fn name(&self, factors: &[usize]) -> String {
        factors.iter().map(|&factor| self.factors[factor].0).collect::<Vec<_>>().join(":")
    }

    fn levels(&self, factors: impl IntoIterator<Item = usize>, codes: &[usize]) -> Vec<&str> {
        factors
            .into_iter()
            .zip(codes)
            .map(|(at, &code)| &*self.factors[at].1.levels[code])
            .collect()
    }

    fn with_role(&self, table: &Table, role: Role) -> Vec<&str> {
        let factors = self.factors.iter().zip(table.anova.factors());
        factors.filter(|(_, found)| found.role == role).map(|(factor, _)| factor.0).collect()
    }

    fn warnings(&self, within: &[String]) -> Vec<String> {
        let mut warnings: Vec<_> = self.tables.iter().filter_map(Table::omission).collect();
        for name in within {
            if self
                .tables
                .iter()
                .all(|table| self.with_role(table, Role::Between).contains(&&**name))
            {
                warnings.push(format!(
                    "no unit has two levels of {name}, so it is analysed as between"
                ));
            }
        }
        let effects = self.tables.iter().flat_map(|table| &table.anova.effects()[1..]);
        if effects.clone().any(|effect| effect.p().is_none()) {
            warnings.push("F is undefined where the error variance is zero, as at ceiling".into());
        }
        warnings
    }
}

impl Table<'_> {
    pub(crate) fn omission(&self) -> Option<String> {
        let (unit, (names, rows)) = (self.unit, &self.dropped);
        let rows = crate::output::counted(*rows, "row");
        (!names.is_empty())
            .then(|| format!("dropped {unit} {} ({rows}): no data in some cell", names.join(", ")))
    }
}

/// The first row in which a unit has another level than it had before.
fn second_level(unit: &Variable, factor: &Variable) -> Option<usize> {
    let mut firsts = vec![None; unit.levels.len()];
    unit.codes
        .iter()
        .zip(&factor.codes)
        .position(|(&unit, &level)| *firsts[unit].get_or_insert(level) != level)
}

fn explain(cause: &anova::Error, unit: &str, factors: &[(&str, &Variable)]) -> Error {
    Error::Query(match cause {
        anova::Error::OneLevel(factor) => {
            format!("the factor {} has only one level in these rows", factors[*factor].0)
        }
        _ => format!("by {unit}: {cause}"),
    })
}
