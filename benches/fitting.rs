//! How fast is fitting, beside scipy, emcee and BayesicFitting in the same run?
//!
//! Both sides are timed within their process, since starting Python takes longer than most fits.
//! Ours includes compiling the formula and working out the errors.

#![allow(clippy::unwrap_used, reason = "it shares the tests' helpers")]

#[path = "../tests/cli/fit/strd.rs"]
mod strd;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use dwell_stats::fit::{Method, Prior, Problem, Setup, Weighting};
use dwell_stats::{Expr, Variable, Variables};
use serde_json::Value;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const PEERS: [&str; 3] = ["scipy", "emcee", "BayesicFitting"];

fn main() {
    let python = python();
    let peer = |args: &[&str]| -> Value {
        let mut command = Command::new(&python);
        let output = command
            .arg("benches/peers.py")
            .args(args)
            .current_dir(ROOT)
            .stderr(Stdio::inherit())
            .output()
            .unwrap();
        serde_json::from_slice(&output.stdout).expect("the peers answer")
    };
    match std::env::var_os("DWELL_REFERENCE").filter(|folder| !folder.is_empty()) {
        Some(reference) => nist(&strd::sets(Path::new(&reference), "nls"), &peer),
        None => println!("NIST: skipped, since DWELL_REFERENCE does not name the reference data"),
    }
    sampling("line_rt_frequency", "y ~ a + b * x", &[[400.0, 1000.0], [-100.0, 100.0]], &peer);
    sampling(
        "lorentz_formant",
        "y ~ lorentz(x)",
        &[[0.0, 3.0], [300.0, 900.0], [5.0, 200.0]],
        &peer,
    );
}

/// An interpreter that has the peers from PyPI.
fn python() -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).with_file_name("peers");
    assert!(Command::new("python3").args(["-m", "venv"]).arg(&folder).status().unwrap().success());
    let python = folder.join("bin/python");
    assert!(
        Command::new(&python)
            .args(["-m", "pip", "install", "--quiet"])
            .args(PEERS)
            .status()
            .unwrap()
            .success()
    );
    python
}

fn nist(sets: &[strd::Set], peer: &dyn Fn(&[&str]) -> Value) {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, serde_json::to_vec(sets).unwrap()).unwrap();
    let theirs = peer(&["nist", file.path().to_str().unwrap()]);
    let (mut solved, mut pairs) = (0, Vec::new());
    for ((set, start), theirs) in
        sets.iter().flat_map(|set| [(set, 0), (set, 1)]).zip(theirs.as_array().unwrap())
    {
        let data = variables(&set.columns, &set.rows);
        let (seconds, (problem, fit)) = timed(9, || {
            let starts = set.parameters.iter().map(|it| (it.0.clone(), it.1[start])).collect();
            let problem = Problem::new(
                &Expr::parse(&set.formula).unwrap(),
                &data,
                Setup { starts, ..Setup::default() },
            )
            .unwrap();
            let fit = problem.fit(Method::Gradient, 0).unwrap();
            (problem, fit)
        });
        solved += usize::from(
            set.parameters
                .iter()
                .all(|it| strd::digits(fit.values[problem.place(&it.0).unwrap()], it.1[2]) >= 6.0),
        );
        pairs.extend(theirs.as_f64().map(|theirs| [seconds, theirs]));
    }
    let [ours, theirs] = [0, 1].map(|side| pairs.iter().map(|it| it[side] * 1e3).sum::<f64>());
    let mut ratios: Vec<_> = pairs.iter().map(|it| it[1] / it[0]).collect();
    ratios.sort_by(f64::total_cmp);
    println!(
        "NIST: 6 digits in {solved} cases, and scipy in {}. Those take {ours:.1} ms and {theirs:.0} ms: {:.1} times faster (target: 10); \
         by case {:.1} to {:.1}, median {:.1}",
        pairs.len(),
        theirs / ours,
        ratios[0],
        ratios[ratios.len() - 1],
        ratios[ratios.len() / 2]
    );
}

fn sampling(case: &str, formula: &str, limits: &[[f64; 2]], peer: &dyn Fn(&[&str]) -> Value) {
    let path = format!("{ROOT}/stats/tests/fitting/{case}.csv");
    let rows: Vec<Vec<f64>> =
        csv::Reader::from_path(&path).unwrap().deserialize().map(Result::unwrap).collect();
    let data = variables(&["x", "y"].map(String::from), &rows);
    let setup = Setup {
        weights: Some((Weighting::Sigma, rows.iter().map(|row| row[2]).collect())),
        ..Setup::default()
    };
    let problem = || Problem::new(&Expr::parse(formula).unwrap(), &data, setup.clone()).unwrap();
    let priors: Vec<_> = limits.iter().map(|&it| Prior::uniform(it)).collect();
    let theirs = peer(&["sample", &path, &serde_json::to_string(limits).unwrap()]);
    let theirs = |key: &str| theirs[key].as_f64().unwrap();

    let (seconds, posterior) = timed(5, || {
        let problem = problem();
        problem
            .sample(&problem.fit(Method::Gradient, 0).unwrap(), &priors, [5000, 1_000_000], 0.95, 0)
            .unwrap()
    });
    let rate = posterior.parameters.iter().map(|it| it.2).fold(f64::MAX, f64::min) / seconds;
    let emcee = theirs("ess_per_second");
    println!(
        "{case}: {rate:.0} effective samples a second, emcee {emcee:.0}: {:.0} times (target: 20)",
        rate / emcee
    );

    let priors: Vec<_> = priors.into_iter().flatten().collect();
    let (seconds, evidence) = timed(5, || problem().evidence(&priors, 100, 0).unwrap());
    println!(
        "{case}: ln Z {:.2} ± {:.2} in {:.1} ms, BayesicFitting {:.2} ± {:.2} in {:.1} s: {:.0} times faster (target: 100)",
        evidence.log_z,
        evidence.error,
        seconds * 1e3,
        theirs("log_z"),
        theirs("error"),
        theirs("seconds"),
        theirs("seconds") / seconds
    );
}

fn variables(columns: &[String], rows: &[Vec<f64>]) -> Variables {
    let mut data = Variables::new(rows.len());
    for (at, name) in columns.iter().enumerate() {
        let numbers = Some(rows.iter().map(|row| row[at]).collect());
        data.insert(name, Variable { codes: vec![0; rows.len()], numbers, ..Variable::default() });
    }
    data
}

/// The median of some runs' seconds, and what that run gave.
fn timed<T>(runs: usize, work: impl Fn() -> T) -> (f64, T) {
    let run = |_| {
        let (start, result) = (Instant::now(), work());
        (start.elapsed().as_secs_f64(), result)
    };
    let mut all: Vec<_> = (0..runs).map(run).collect();
    all.sort_by(|a, b| a.0.total_cmp(&b.0));
    all.swap_remove(runs / 2)
}
