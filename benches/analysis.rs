//! How fast are whole commands of analysis, beside yardsticks that are timed in the same run?
//!
//! Lingalyzer is not run. It is known to take 17 times as long as `gzip -6` of the .rtm file to
//! collect, and 6.5 times as long for the default query.

#![allow(clippy::unwrap_used, reason = "it shares the tests' helpers")]

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/cli/support.rs"]
mod support;

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use support::{Run, dwell};

const RUNS: usize = 11;
/// A table, a formula and a family.
const MODELS: [[&str; 3]; 6] = [
    ["grodnergibson_verb", "log(rt) ~ so + (1 | subj) + (1 | item)", "gaussian"],
    ["grodnergibson_verb", "log(rt) ~ so + (1 + so | subj) + (1 + so | item)", "gaussian"],
    [
        "vslk_e1_verb_2x3",
        "log(rt) ~ emb * (m1 + m2) + (1 + emb | subj) + (1 + emb | item)",
        "gaussian",
    ],
    [
        "husain_rc1_verb",
        "log(rt) ~ dist * RCType + (dist * RCType | subj) + (1 | item)",
        "gaussian",
    ],
    [
        "husain_rc1_verb",
        "log(rt) ~ dist * RCType + (dist * RCType | subj) + (dist * RCType | item)",
        "gaussian",
    ],
    ["husain_rc1_accuracy", "correct ~ dist * RCType + (1 | subj) + (1 | item)", "binomial"],
];

fn main() {
    if std::env::var_os("DWELL_REFERENCE").is_none_or(|folder| folder.is_empty()) {
        return println!(
            "analysis: skipped, since DWELL_REFERENCE does not name the reference data"
        );
    }
    let reference = support::reference();
    println!(
        "{:<10}{:>6}{:>10}{:>10}{:>24}{:>6}",
        "", "data", "ms", "gzip ms", "faster than Lingalyzer", "MB"
    );
    for copies in [1, 10] {
        lingalyzer(&reference, copies);
    }
    println!(
        "\n{:>10}{:>10}{:>8}  (target: 3; ours is the whole command, lme4's is the fit alone)",
        "ms", "lme4 ms", "faster"
    );
    for [table, formula, family] in MODELS {
        let table = reference.join(format!("r/inputs/{table}.csv"));
        let ours = median_millis(
            dwell(&reference).arg("mixed").arg(&table).args([formula, "--family", family]),
        );
        let theirs = lme4_millis(&table, formula, family);
        println!("{ours:>10.1}{theirs:>10.1}{:>8.1}  {formula}", theirs / ours);
    }
}

fn lingalyzer(reference: &Path, copies: usize) {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path();
    fs::copy(reference.join("lingalyzer/vslk2010_e1/en.cnd"), folder.join("en.cnd")).unwrap();
    fs::create_dir(folder.join("R")).unwrap();
    for entry in fs::read_dir(reference.join("results/vslk2010_e1/Results")).unwrap() {
        let path = entry.unwrap().path();
        let text = fs::read_to_string(&path).unwrap();
        for copy in 0..copies {
            let subject =
                path.file_stem().unwrap().to_str().unwrap().parse::<usize>().unwrap() + 100 * copy;
            let lines =
                text.lines().map(|line| format!("{subject} {}\n", line.split_once(' ').unwrap().1));
            fs::write(folder.join(format!("R/{subject}.dat")), lines.collect::<String>()).unwrap();
        }
    }
    let shell = |script| {
        let mut command = Command::new("sh");
        command.args(["-c", script]).current_dir(folder);
        command
    };
    for (name, flags, theirs) in [("collect", ["-c", "R"], 17.0), ("query", ["-r", "out"], 6.5)] {
        let args = [&["analyze", "en.cnd"][..], &flags].concat();
        let ours = median_millis(dwell(folder).args(&args).current_dir(folder));
        shell("gzip -dc en.rtm.gz > plain").succeeds();
        let gzip = median_millis(&mut shell("exec gzip -6 < plain > packed"));
        let mut measured = Command::new("time");
        measured.args(["-f", "%M", env!("CARGO_BIN_EXE_dwell")]).args(&args).current_dir(folder);
        let kilobytes: f64 = measured.exits(0).stderr.lines().last().unwrap().parse().unwrap();
        println!(
            "{name:<10}{copies:>5}x{ours:>10.1}{gzip:>10.1}{:>24.1}{:>6.0}",
            theirs * gzip / ours,
            kilobytes / 1e3
        );
    }
}

/// The median of three fits after one to warm up, with no tests of the coefficients.
fn lme4_millis(table: &Path, formula: &str, family: &str) -> f64 {
    let fit = if family == "binomial" { "glmer(f, d, binomial)" } else { "lmer(f, d)" };
    let script = format!(
        "library(lme4); d <- read.csv(commandArgs(TRUE)[1]); f <- {formula}; \
         cat(median(replicate(4, system.time({fit})[['elapsed']])[-1]) * 1000)"
    );
    Command::new("Rscript").args(["-e", &script]).arg(table).succeeds().parse().unwrap()
}

fn median_millis(command: &mut Command) -> f64 {
    let time = |_| {
        let start = Instant::now();
        command.succeeds();
        start.elapsed().as_secs_f64() * 1e3
    };
    let mut times: Vec<_> = (0..RUNS).map(time).collect();
    times.sort_by(f64::total_cmp);
    times[RUNS / 2]
}
