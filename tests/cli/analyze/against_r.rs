//! `dwell anova` and `dwell mixed` against R's results and NIST's certified values.

use std::fs;

use serde_json::Value;

use super::Analysis;
use super::statistics::assert_near;
use crate::support::reference;

/// Each of R's results, with the path of its table.
fn results() -> Vec<(String, Value)> {
    let folder = reference().join("r");
    let files = fs::read_dir(folder.join("results")).unwrap().map(|entry| entry.unwrap().path());
    let read = |path| serde_json::from_slice::<Value>(&fs::read(path).unwrap()).unwrap();
    let with_table =
        |it: Value| (folder.join(it["input"].as_str().unwrap()).display().to_string(), it);
    files.filter(|path| path.extension().unwrap() == "json").map(read).map(with_table).collect()
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// Compares the rows of the same name, in pairs of our key and theirs. Returns how many there were.
#[track_caller]
fn compare(
    ours: &Value,
    theirs: &Value,
    name: &str,
    keys: &[(&str, &str)],
    tolerance: f64,
) -> usize {
    assert!(list(theirs).len() <= list(ours).len() + 1, "{ours}");
    for row in list(ours) {
        let expected =
            list(theirs).iter().find(|it| it[name] == row[name]).unwrap_or_else(|| panic!("{row}"));
        for &(own, other) in keys {
            expected[other]
                .as_f64()
                .into_iter()
                .for_each(|value| assert_near(&row[own], value, tolerance));
        }
    }
    list(ours).len()
}

#[test]
#[ignore = "needs the reference data in DWELL_REFERENCE"]
fn anovas_match_afex() {
    let keys = [
        ("F", "F"),
        ("df1", "df1"),
        ("df2", "df2"),
        ("p", "p"),
        ("ss", "SS"),
        ("epsilon_gg", "GG_eps"),
        ("p_gg", "p_GG"),
    ];
    let (analysis, mut compared) = (Analysis::new(), 0);
    for (table, theirs) in results() {
        for theirs in
            theirs.as_object().unwrap().values().filter(|it| it.get("by_subject").is_some())
        {
            let within: Vec<_> = list(&theirs["within"])
                .iter()
                .chain([&theirs["within"]])
                .filter_map(Value::as_str)
                .collect();
            let dv = theirs["dv"].as_str().unwrap().replace("logrt", "log(rt)");
            let ours = analysis.json(
                "anova",
                &[&table, "--dv", &dv, "--unit", "subj", "item", "--within", &within.join(",")],
            );
            for (place, unit) in ["by_subject", "by_item"].into_iter().enumerate() {
                compared += compare(
                    &ours["tables"][place]["effects"],
                    &theirs[unit]["table"],
                    "effect",
                    &keys,
                    1e-6,
                );
            }
            compared += compare(
                &ours["min_f"],
                &theirs["minF"],
                "effect",
                &[("F", "minF"), ("df2", "df2"), ("p", "p")],
                1e-6,
            );
        }
        if let Some(theirs) = theirs.get("afex_type3") {
            let ours = analysis
                .json("anova --dv rt --unit subj --within gram,interf --between group", &[&table]);
            compared +=
                compare(&ours["tables"][0]["effects"], &theirs["table"], "effect", &keys, 1e-6);
        }
    }
    assert!(compared >= 67, "{compared}");
}

#[test]
#[ignore = "needs the reference data in DWELL_REFERENCE"]
fn mixed_models_match_lme4() {
    let (analysis, mut compared) = (Analysis::new(), 0);
    for (table, theirs) in results() {
        let models = list(&theirs["lmer"]).iter().chain(list(&theirs["glmer"]));
        for model in models.filter(|it| it["nAGQ"].as_u64().unwrap_or(1) == 1) {
            let formula = model["formula"].as_str().unwrap().replace("period", "factor(period)");
            let (flags, tolerance) = match model["REML"].as_bool() {
                Some(true) => ("mixed", 1e-4),
                Some(false) => ("mixed --ml", 1e-4),
                None => ("mixed --family binomial", 0.01),
            };
            let mut ours = analysis.json(flags, &[&table, &formula]);
            let [default, tight] =
                ["default", "tight"].map(|fit| model[fit]["logLik"].as_f64().unwrap());
            let found = ours["log_lik"].as_f64().unwrap();
            assert_eq!(
                (&ours["converged"], &ours["singular"]),
                (&true.into(), &model["tight"]["singular"]),
                "{formula}"
            );
            // Where lme4's own two fits disagree, they are only a bound.
            if (default - tight).abs() > 0.1 {
                assert!(found > default.max(tight) - tolerance, "{formula}: {found}");
                continue;
            }
            assert!((found - tight).abs() < tolerance, "{formula}: {found} is not {tight}");
            for row in ours["fixed"].as_array_mut().unwrap() {
                row["term"] =
                    row["term"].as_str().unwrap().replace("factor(period)", "period").into();
            }
            let theirs = &model["tight"]["fixed"];
            compare(
                &ours["fixed"],
                theirs,
                "term",
                &[("estimate", "estimate"), ("se", "se")],
                1e-3,
            );
            compare(&ours["fixed"], theirs, "term", &[("df", "df_satterthwaite")], 1e-2);
            compared += 1;
        }
    }
    assert_eq!(compared, 31);
}

#[test]
#[ignore = "needs the reference data in DWELL_REFERENCE"]
fn nists_anovas_reach_nine_digits_or_as_many_as_doubles_hold() {
    let files: Vec<_> = fs::read_dir(reference().join("nist/anova"))
        .unwrap()
        .map(|it| it.unwrap().path())
        .collect();
    assert_eq!(files.len(), 11);
    for path in files {
        let text = fs::read_to_string(&path).unwrap();
        let certified = text.lines().find(|line| line.starts_with("Between")).unwrap();
        let certified = certified.split_whitespace().last().unwrap().parse().unwrap();
        let table =
            ["group y"].into_iter().chain(text.lines().skip(60)).collect::<Vec<_>>().join("\n");
        let ours = Analysis::new().with("t", table).json("anova t --dv y --between group", &[]);
        let is_hard =
            ["SmLs07", "SmLs08", "SmLs09"].iter().any(|name| path.file_stem().unwrap() == *name);
        assert_near(
            &ours["tables"][0]["effects"][0]["F"],
            certified,
            if is_hard { 1e-3 } else { 1e-9 },
        );
    }
}
