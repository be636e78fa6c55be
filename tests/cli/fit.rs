//! `dwell fit` and `dwell constants`, run as a user runs them.

mod known;
mod strd;

use std::fs;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use crate::support::{Run, dwell};

const CASES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/stats/tests/fitting");
const LINE: &str = "x,y,w\n1,2.1,1\n2,3.9,4\n3,6.2,9\n4,7.8,1\n5,10.3,4\n6,11.9,9\n";

/// A scratch folder with the table `t.csv`.
struct Desk(TempDir);

impl Desk {
    fn new(table: &str) -> Self {
        Self(TempDir::new().unwrap()).with("t.csv", table)
    }

    fn of_case(name: &str) -> Self {
        Self::new(&fs::read_to_string(format!("{CASES}/{name}.csv")).unwrap())
    }

    fn with(self, name: &str, text: &str) -> Self {
        fs::write(self.0.path().join(name), text).unwrap();
        self
    }

    /// The words are split at spaces.
    fn dwell(&self, words: &str) -> Command {
        let mut command = dwell(self.0.path());
        command.args(words.split_whitespace()).current_dir(&self.0);
        command
    }

    fn fit(&self, model: &str, words: &str) -> Command {
        let mut command = self.dwell(&format!("fit t.csv {words}"));
        command.args(["--model", model]);
        command
    }

    fn json(&self, model: &str, words: &str) -> Value {
        serde_json::from_str(&self.fit(model, words).arg("--json").succeeds()).unwrap()
    }
}

/// What a JSON pointer finds in each parameter.
fn each(fit: &Value, pointer: &str) -> Vec<f64> {
    fit["parameters"]
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|it| numbers(it.pointer(pointer).unwrap()))
        .collect()
}

fn numbers(value: &Value) -> Vec<f64> {
    value.as_array().map_or_else(
        || vec![value.as_f64().unwrap_or(f64::NAN)],
        |all| all.iter().flat_map(numbers).collect(),
    )
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let is_close = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance * b.abs();
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(is_close),
        "{found:?} is not {expected:?}"
    );
}

#[test]
fn a_fit_that_is_not_identified_or_does_not_converge_gives_no_estimates() {
    let desk = Desk::new(LINE);
    for (model, start, complaint) in [
        ("y ~ a * b * x", "", "not identified: other values of a, b"),
        ("y ~ a + b + c * x", "", "not identified: other values of a, b fit"),
        ("y ~ a * exp(b + x/9)", "--start a=1,b=1", "not identified"),
        ("y ~ a + b * z", "", "no name in the model is a column"),
        ("x ~ a * (1 - exp(-b * x))", "--start a=10,b=0.1", "the fit "),
    ] {
        let printed = desk.fit(model, start).arg("--json").exits(1);
        assert!(printed.stderr.contains(complaint), "{model}: {}", printed.stderr);
        assert!(
            each(&serde_json::from_str(&printed.stdout).unwrap(), "/estimate")
                .iter()
                .all(|it| it.is_nan())
        );
        assert!(!desk.fit(model, start).exits(1).stdout.contains("estimate"));
    }
    let separated = Desk::new("x,y\n1,0\n2,0\n3,0\n4,1\n5,1\n6,1\n");
    separated.fit("y ~ bernoulli(sigmoid(a + b * x))", "").fails_saying("the fit ");
}

#[test]
fn a_parameter_on_a_bound_is_named_and_has_no_standard_error() {
    let printed = Desk::new(LINE).fit("y ~ a + b * x", "--bounds b=:1.5 --json").exits(0);
    let fit: Value = serde_json::from_str(&printed.stdout).unwrap();
    assert!(printed.stderr.contains("b ended on a bound") && fit["parameters"][1]["se"].is_null());
    assert_close(&each(&fit, "/estimate"), &[42.2 / 6.0 - 1.5 * 3.5, 1.5], 1e-9);
}

#[test]
fn mistakes_are_named_with_their_row_where_they_have_one() {
    let desk = Desk::new(LINE);
    for (model, words, complaint) in [
        ("log(y - 3) ~ a * x", "", "t.csv:2"),
        ("y ~ a * log(x - b)", "--start a=1,b=2.5", "t.csv:2: the model is undefined"),
        ("y ~ poisson()", "", "t.csv:2: y must be a count"),
        ("y ~ a * x", "--sigma w-1", "t.csv:2: a weight must be above zero"),
        ("w ~ binomial(p, n)", "", "must be a column or a number"),
        ("z ~ a * x", "", "no column z"),
        ("y ~ gaus(x)", "", "no function gaus"),
        ("y ~ a * x", "--start b=1", "b is not one of the parameters"),
        ("y ~ a * x", "--fix b=1", "--fix names b"),
        ("y ~ a * x", "--start a", "--start takes the form P=V"),
        ("y ~ polynomial(x, 6)", "", "7 parameters cannot be fitted to 6 rows"),
        ("y ~ a * x", "--evidence --sigma 1", "needs a --prior"),
        ("y ~ repeat(100, repeat(100, repeat(100, x)))", "", "too large"),
    ] {
        desk.fit(model, words).fails_saying(complaint);
    }
}

#[test]
fn intervals_are_not_made_up_where_the_rows_do_not_give_them() {
    let desk = Desk::new("g,y\n0,1\n0,2\n0,3\n0,2\n0,1\n0,3\n1,101\n1,103\n");
    let fit = desk.json("y ~ a + b * g", "--bootstrap 300");
    assert!(each(&fit, "/bootstrap/interval")[2] > 95.0 && fit["warnings"][0].is_string());
    let exact = Desk::new("x,y\n1,2\n2,5\n").json("y ~ line(x)", "--profile");
    assert!(each(&exact, "/profile").iter().all(|it| it.is_nan()));
    let circular =
        desk.json("y ~ a + b * g", "--mcmc --bounds b=100:110 --prior b=uniform(0,360,circular=1)");
    assert!(each(&circular, "/posterior/interval")[2] >= 100.0);
}

#[test]
fn a_table_past_the_limit_is_refused() {
    let desk = Desk::new("");
    fs::File::create(desk.0.path().join("t.csv")).unwrap().set_len((1 << 30) + 1).unwrap();
    desk.fit("y ~ a", "").fails_saying("more than 1 GiB");
}

#[test]
fn a_count_stands_for_so_many_rows() {
    let rows = LINE
        .lines()
        .skip(1)
        .map(|row| format!("{row}\n").repeat(row[row.len() - 1..].parse().unwrap()));
    let (counted, spelled) =
        (Desk::new(LINE), Desk::new(&format!("x,y,w\n{}", rows.collect::<String>())));
    for model in ["y ~ line(x)", "y ~ normal(line(x))"] {
        let fits = [counted.json(model, "--count w"), spelled.json(model, "")];
        ["/estimate", "/se"]
            .iter()
            .for_each(|it| assert_close(&each(&fits[0], it), &each(&fits[1], it), 1e-4));
    }
}

#[test]
fn groups_make_one_table_in_which_a_failure_stays_in_its_row() {
    let desk = Desk::new("who,x,y\n10,1,2\n10,2,4\n=9,1,3\n2,1,1\n2,2,4\n");
    let printed = desk.fit("y ~ a + b * x", "--by who --sigma 1 --ask at(3)").exits(0);
    let rows: Vec<_> = printed.stdout.lines().map(|row| Vec::from_iter(row.split(','))).collect();
    let labels = Vec::from_iter(rows.iter().map(|row| row[..2].join(" "))).join("|");
    assert_eq!(labels, "who parameter|2 a|2 b|2 at(3)|10 a|10 b|10 at(3)|'=9 ");
    assert_close(&[3, 6].map(|row| rows[row][2].parse().unwrap()), &[7.0, 6.0], 1e-12);
    assert!(
        printed.stdout.contains("failed: 2 parameters")
            && printed.stderr.contains("1 could not be fitted")
    );
}

#[test]
fn a_saved_fit_answers_questions_without_its_data() {
    let desk = Desk::of_case("lorentz_formant");
    let fit = desk.json("y ~ lorentz(x) + level", "--fix level=0 --save fit.json --plot fit.png");
    let [amplitude, center, width] = each(&fit, "/estimate")[..] else { panic!("{fit}") };
    let asked = desk
        .dwell(&format!(
            "fit --load fit.json --json --ask maximum() --ask solve({})",
            amplitude / 2.0
        ))
        .succeeds();
    let answers = &serde_json::from_str::<Value>(&asked).unwrap()["answers"];
    assert_close(
        &[0, 1].map(|at| numbers(&answers[at]["values"])).concat(),
        &[center, amplitude, center - width, center + width],
        1e-8,
    );
    assert!(desk.dwell("fit t.csv --load fit.json").succeeds().contains("550.1"));
    assert!(fs::read(desk.0.path().join("fit.png")).unwrap().starts_with(b"\x89PNG"));
    desk.dwell("fit --load t.csv").fails_saying("t.csv:1: it is not a saved fit");
}

#[test]
fn constants_are_listed_converted_and_named_in_formulas() {
    let desk = Desk::new(LINE)
        .with("lab.ini", "\u{feff}[a]\r\nsymbol = sound\r\nvalueSI = 343\r\nunitSI = m/s\r\n[b]\r\nsymbol = x\r\nvalueSI = 7")
        .with("bad.ini", "[a]\nsymbol = b\nvalueSI = many\n");
    let value = |words: &str| {
        serde_json::from_str::<Value>(&desk.dwell(&format!("constants --json {words}")).succeeds())
            .unwrap()[0]["value"]
            .as_f64()
            .unwrap()
    };
    let values =
        ["G --in ft**3/(kg*s**2)", "G --cgs", "--cgs", "sound --constants lab.ini --in km/h"]
            .map(value);
    assert_close(
        &values,
        &[6.6743e-11 / 0.3048_f64.powi(3), 6.6743e-8, 2.997_924_58e10, 1234.8],
        1e-12,
    );
    desk.dwell("constants c --in kg").fails_saying("cannot be converted");
    desk.dwell("constants --constants bad.ini").fails_saying("bad.ini:3");
    let fit = desk.json("x ~ a * x * sound/const.c", "--constants lab.ini");
    assert_close(&each(&fit, "/estimate"), &[299_792_458.0 / 343.0], 1e-12);
}

#[test]
fn a_program_can_be_the_model_or_a_log_probability_and_cannot_hang_the_fit() {
    let answer = |what: &str| {
        format!(
            "while {{[gets stdin line] >= 0}} {{
                if {{[lindex $line 1] eq {{row}}}} {{ lappend xs [lindex $line 3] }}
                if {{[lindex $line 0] ne {{#}}}} {{ lassign $line a b; puts {{# a remark}}; puts {what}; flush stdout }}
            }}"
        )
    };
    let desk = Desk::new(LINE)
        .with("line", &answer("[lmap x $xs {expr {$a + $b * $x}}]"))
        .with("bell", &answer("[expr {0 - ($a - 3)**2 / 8 - ($b + 1)**2 / 2}]"))
        .with("sad", &answer("{ERR: no licence}"))
        .with("mute", &answer("-nonewline {}"));
    let exec = |script: &str| format!("--exec tclsh --exec-arg {script} --start a=1,b=1");
    let fits = [desk.json("y ~ x", &exec("line")), desk.json("y ~ a + b * x", "")];
    ["/estimate", "/se"]
        .iter()
        .for_each(|it| assert_close(&each(&fits[0], it), &each(&fits[1], it), 1e-6));
    let bell = serde_json::from_str(
        &desk.dwell(&format!("fit --json --mcmc {}", exec("bell"))).succeeds(),
    )
    .unwrap();
    assert_close(
        &[each(&bell, "/estimate"), each(&bell, "/posterior/sd")].concat(),
        &[3.0, -1.0, 2.0, 1.0],
        0.08,
    );
    desk.fit("y ~ x", &exec("sad")).fails_saying("tclsh failed: no licence");
    desk.fit("y ~ x", &exec("mute --exec-timeout 1")).fails_saying("gave no answer in 1 s");
    desk.fit("y ~ x", "--exec true;false --start a=1").fails_saying("cannot run true;false");
    desk.dwell(&format!("fit --study s --model y~x {}", exec("line"))).exits(2);
}
