//! An ANOVA for a terminal.

use dwell_stats::TTest;
use dwell_stats::anova::{FTest, Role};

use super::follow_up::{Family, FollowUp, Trend};
use super::{Analysis, Table};
use crate::layout::{self, UNDEFINED, chance, fixed, freedom, significant};

pub(super) fn of(analysis: &Analysis, follow_up: &FollowUp) -> String {
    let mut text = means(analysis, &analysis.tables[0]);
    text.extend(analysis.tables.iter().map(|table| tests(analysis, table)));
    if let [first, second, ..] = &analysis.tables[..] {
        let row = |(place, name)| [vec![name], f_cells(analysis.min_f(place))].concat();
        text += &format!("\nmin F′, from {} and {}\n", first.unit, second.unit);
        text += &layout::table(
            1,
            &["effect", "F", "df1", "df2", "p"],
            &Vec::from_iter(analysis.effects().map(row)),
        );
    }
    for Family { unit, effect, pairs } in &follow_up.families {
        let rows = pairs.iter().map(|pair| {
            let kind = if pair.is_paired { "paired" } else { "two-sample" };
            [
                vec![pair.levels.join(" - "), kind.into()],
                t_cells(pair.test),
                vec![chance(pair.p_holm)],
            ]
            .concat()
        });
        text += &format!("\nPairs of {effect}, by {unit}\n");
        let heading = ["levels", "test", "difference", "SE", "t", "df", "p", "Holm p"];
        text += &layout::table(2, &heading, &Vec::from_iter(rows));
    }
    for Trend { unit, factor, scale, test } in &follow_up.trends {
        let scale: Vec<_> =
            scale.iter().map(|(level, place)| format!("{level} = {place}")).collect();
        text += &format!("\nTrend over {factor} ({}), by {unit}\n", scale.join(", "));
        text += &layout::table(0, &["slope", "SE", "t", "df", "p"], &[t_cells(*test)]);
    }
    text
}

fn means(analysis: &Analysis, table: &Table) -> String {
    let row = |(codes, test): (Vec<usize>, Option<TTest>)| {
        let numbers = [(test.map(|it| it.estimate), 5), (test.and_then(TTest::margin), 3)];
        let numbers = numbers.map(|(value, digits)| significant(value.unwrap_or(f64::NAN), digits));
        analysis.levels(0.., &codes).into_iter().map(str::to_owned).chain(numbers).collect()
    };
    let rows: Vec<_> = table.anova.intervals().into_iter().map(row).collect();
    let heading: Vec<_> = analysis.factors.iter().map(|it| it.0).chain(["mean", "±"]).collect();
    let kind =
        if analysis.with_role(table, Role::Within).is_empty() { "" } else { " within units" };
    let table = (table.unit, layout::table(analysis.factors.len(), &heading, &rows));
    format!("\nMeans by {}, with 95% intervals{kind}\n{}", table.0, table.1)
}

fn tests(analysis: &Analysis, table: &Table) -> String {
    let roles = [(Role::Within, "within"), (Role::Between, "between")].map(|(role, word)| {
        let names = analysis.with_role(table, role).join(", ");
        if names.is_empty() { names } else { format!("; {word}: {names}") }
    });
    let row = |(place, name): (usize, String)| {
        let effect = &table.anova.effects()[place];
        let sizes = [effect.partial_eta_squared(), table.anova.generalized_eta_squared(effect)];
        let correction = match effect.corrected() {
            Some(test) => vec![fixed(effect.epsilon, 3), chance(test.p())],
            None => vec![String::new(); 2],
        };
        [vec![name], f_cells(effect.test()), sizes.map(|it| fixed(it, 3)).to_vec(), correction]
            .concat()
    };
    let heading =
        ["effect", "F", "df1", "df2", "p", "partial η²", "generalized η²", "GG ε", "GG p"];
    format!(
        "\nBy {}, Type III (n = {}{})\n{}{}",
        table.unit,
        table.anova.units(),
        roles.concat(),
        layout::table(1, &heading, &Vec::from_iter(analysis.effects().map(row))),
        table.omission().map_or_else(String::new, |it| format!("  {it}\n")),
    )
}

fn f_cells(test: Option<FTest>) -> Vec<String> {
    let cells =
        test.map(|it| vec![fixed(Some(it.f), 3), freedom(it.df1), freedom(it.df2), chance(it.p())]);
    cells.unwrap_or_else(|| vec![UNDEFINED.into(); 4])
}

fn t_cells(test: Option<TTest>) -> Vec<String> {
    let cells = test.map(|it| {
        vec![
            significant(it.estimate, 4),
            significant(it.se, 3),
            fixed(it.t(), 3),
            freedom(it.df),
            chance(it.p()),
        ]
    });
    cells.unwrap_or_else(|| vec![UNDEFINED.into(); 5])
}
