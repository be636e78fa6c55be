//! An ANOVA as JSON. What is undefined is `null`.

use dwell_stats::TTest;
use dwell_stats::anova::{FTest, Role};
use serde_json::{Value, json};

use super::follow_up::{Family, FollowUp, Pair, Trend};
use super::{Analysis, Table};
use crate::tally::Tally;

pub(super) fn of(
    analysis: &Analysis,
    follow_up: &FollowUp,
    tally: &Tally,
    warnings: &[String],
) -> Value {
    let min_f = analysis.effects().filter(|_| analysis.tables.len() > 1).map(|(place, name)| {
        let test = analysis.min_f(place);
        json!({
            "effect": name,
            "F": test.map(|it| it.f),
            "df1": analysis.tables[0].anova.effects()[place].variation.df,
            "df2": test.map(|it| it.df2),
            "p": test.and_then(FTest::p),
        })
    });
    let pairs = follow_up.families.iter().flat_map(|Family { unit, effect, pairs }| {
        pairs.iter().map(move |Pair { levels, is_paired, test, p_holm }| {
            let own = json!({"unit": unit, "effect": effect, "levels": levels, "paired": is_paired, "p_holm": p_holm});
            with_test(own, *test)
        })
    });
    let trends = follow_up.trends.iter().map(|Trend { unit, factor, scale, test }| {
        with_test(json!({"unit": unit, "factor": factor, "scale": Value::from_iter(scale.iter().copied())}), *test)
    });
    json!({
        "tables": Value::from_iter(analysis.tables.iter().map(|it| table(analysis, it))),
        "min_f": Value::from_iter(min_f),
        "pairwise": Value::from_iter(pairs),
        "trends": Value::from_iter(trends),
        "rows": tally.json(),
        "warnings": warnings,
    })
}

fn table(analysis: &Analysis, table: &Table) -> Value {
    let effects = analysis.effects().map(|(place, name)| {
        let effect = &table.anova.effects()[place];
        json!({
            "effect": name,
            "df1": effect.variation.df,
            "df2": effect.error.df,
            "F": effect.f(),
            "p": effect.p(),
            "ss": effect.variation.ss,
            "ss_error": effect.error.ss,
            "partial_eta_squared": effect.partial_eta_squared(),
            "generalized_eta_squared": table.anova.generalized_eta_squared(effect),
            "epsilon_gg": effect.epsilon,
            "p_gg": effect.corrected().and_then(FTest::p),
        })
    });
    let means = table.anova.intervals().into_iter().map(|(codes, test)| {
        json!({
            "levels": analysis.levels(0.., &codes),
            "mean": test.map(|it| it.estimate),
            "margin": test.and_then(TTest::margin),
        })
    });
    json!({
        "unit": table.unit,
        "units": table.anova.units(),
        "dropped": table.dropped.0,
        "within": analysis.with_role(table, Role::Within),
        "between": analysis.with_role(table, Role::Between),
        "effects": Value::from_iter(effects),
        "means": Value::from_iter(means),
    })
}

fn with_test(mut object: Value, test: Option<TTest>) -> Value {
    object["estimate"] = test.map(|it| it.estimate).into();
    object["se"] = test.map(|it| it.se).into();
    object["df"] = test.map(|it| it.df).into();
    object["t"] = test.and_then(TTest::t).into();
    object["p"] = test.and_then(TTest::p).into();
    object
}
