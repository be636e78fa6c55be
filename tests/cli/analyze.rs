//! The commands of analysis, run as a user runs them.

#![allow(clippy::unwrap_used, reason = "a helper that fails should fail its test")]

mod against_r;
mod cases;
mod designs;
mod reference;
mod service;
mod statistics;

use std::fs::{self, File};
use std::io::Read;
use std::process::Command;

use flate2::read::GzDecoder;
use tempfile::TempDir;

const CONDITIONS: &str = r#"set COND_NAME "e b"
set ANOVA_FACTORS "y"
set REGIONS ""
addCondition
set COND_NAME "e a"
set ANOVA_FACTORS "x"
set REGIONS "1:1-2 2:t"
addCondition
"#;

/// A scratch folder with `c.cnd` and a folder `R` for results.
struct Analysis(TempDir);

struct Outcome {
    code: Option<i32>,
    stdout: String,
    stderr: String,
}

impl Analysis {
    fn new() -> Self {
        let analysis = Self(TempDir::new().unwrap());
        fs::create_dir(analysis.0.path().join("R")).unwrap();
        analysis.with("c.cnd", CONDITIONS)
    }

    fn with(self, name: &str, contents: impl AsRef<[u8]>) -> Self {
        fs::write(self.0.path().join(name), contents).unwrap();
        self
    }

    /// Adds lines to the condition file.
    fn with_script(self, script: &str) -> Self {
        self.with("c.cnd", format!("{CONDITIONS}{script}\n"))
    }

    fn run(&self, flags: &[&str]) -> Outcome {
        let mut command = Command::new(env!("CARGO_BIN_EXE_dwell"));
        command.args(["analyze", "c.cnd"]).args(flags).current_dir(&self.0);
        let output = command.output().unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|b| String::from_utf8(b).unwrap());
        Outcome { code: output.status.code(), stdout, stderr }
    }

    #[track_caller]
    fn succeed(&self, flags: &[&str]) -> Outcome {
        let outcome = self.run(flags);
        assert_eq!(outcome.code, Some(0), "{}", outcome.stderr);
        outcome
    }

    /// Collects, and then prints a query of the reading times from the stored table.
    #[track_caller]
    fn query(&self, flags: &[&str]) -> String {
        self.succeed(&["-c", "R"]);
        self.succeed(&[flags, &["-r", "-"]].concat()).stdout
    }

    #[track_caller]
    fn assert_says(&self, flags: &[&str], code: i32, message: &str) {
        let outcome = self.run(flags);
        assert!(outcome.stderr.contains(message), "{}", outcome.stderr);
        assert_eq!(outcome.code, Some(code), "{}", outcome.stderr);
    }

    fn read(&self, name: &str) -> String {
        String::from_utf8(unpacked(&self.0.path().join(name))).unwrap()
    }
}

/// A file's bytes, decompressed if its name says so.
fn unpacked(path: &std::path::Path) -> Vec<u8> {
    let mut file = File::open(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
    let mut bytes = Vec::new();
    match path.extension() {
        Some(extension) if extension == "gz" => GzDecoder::new(file).read_to_end(&mut bytes),
        _ => file.read_to_end(&mut bytes),
    }
    .unwrap();
    bytes
}
