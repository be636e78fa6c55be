//! Seeded damage to every kind of file in a lab. Each must end with all back, or the loss named.
//!
//! `DWELL_DAMAGES` sets how many are tried, and `DWELL_SEED` the first.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;
use std::{env, fs};

use rand::prelude::*;

use super::super::status;
use super::super::steps::{
    alerts, await_trials, await_unsent_ending, command, copy, files_below, restart, run, slow_bot,
    stop,
};
use crate::pairs::{FILES, export};
use crate::support::{Lab, Run, eventually};

const USUAL_DAMAGES: u64 = 200;
const HOMES: [&str; 3] = ["data", "a", "b"];

/// The start of the paths of each kind of file.
const KINDS: [&str; 16] = [
    "data/ledger-1",
    "data/ledger-2",
    "data/ledger-extent",
    "data/log/db",
    "data/log/",
    "data/log-seal",
    "data/format",
    "data/authority.pem",
    "data/takes/",
    "data/studies/",
    "a/journals/unsent/",
    "b/journals/",
    "a/takes/",
    "b/studies/",
    "backup",
    "data/log/snap",
];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Moment {
    AfterKill,
    /// The coordinator has since been started twice, and stopped cleanly.
    AfterRestart,
    WhileRunning,
}

type Files = BTreeMap<String, Vec<u8>>;

struct Sweep {
    lab: Lab,
    /// The export before the booths have handed in their last pair, and after.
    acknowledged: Files,
    whole: Files,
    backed_up: Files,
}

impl Sweep {
    /// Two pairs are complete. The coordinator was killed during a third, which the booths finished.
    fn new() -> Self {
        let mut lab = Lab::new();
        lab.push("s", &FILES);
        let bots = ["a", "b"].map(|booth| lab.bot(booth));
        run(&lab, "start s --pair a:b --wait");
        run(&lab, "start s --pair b:a --wait");
        run(&lab, "backup backup");
        let backed_up = export(&lab);
        drop(bots);
        let bots = ["a", "b"].map(|booth| slow_bot(&lab, booth));
        run(&lab, "start s --pair a:b");
        (4..6).for_each(|session| await_trials(&lab, session, 1));
        lab.coordinator = None;
        for booth in ["a", "b"] {
            await_unsent_ending(&lab, booth);
        }
        drop(bots);

        let save = |lab: &Lab, name: &str| {
            fs::create_dir(lab.path(name)).unwrap();
            for home in HOMES.into_iter().chain(["backup"]) {
                copy(&lab.path(home), &lab.path(name));
            }
        };
        save(&lab, "killed");
        for _ in 0..2 {
            restart(&mut lab, "data");
            stop(&mut lab);
        }
        fs::remove_dir_all(lab.path("data/set-aside")).unwrap();
        save(&lab, "stopped");
        restart(&mut lab, "data");
        let acknowledged = fresh_export(&lab);
        let whole = with_booths(&lab);
        Self { lab, acknowledged, whole, backed_up }
    }

    /// Returns whether everything came back. It panics if a loss is not named.
    fn try_damage(&mut self, kind: &str, rng: &mut StdRng) -> bool {
        let lab = &mut self.lab;
        let moments = match kind {
            "data/log-seal" | "data/log/snap" => &[Moment::AfterRestart][..],
            _ if kind.starts_with("data/") => {
                &[Moment::AfterKill, Moment::AfterRestart, Moment::WhileRunning]
            }
            _ => &[Moment::AfterKill, Moment::AfterRestart],
        };
        let moment = *moments.choose(rng).unwrap();
        lab.coordinator = None;
        let saved = lab.path(if moment == Moment::AfterKill { "killed" } else { "stopped" });
        for name in HOMES.into_iter().chain(["backup"]) {
            Command::new("rm").arg("-rf").arg(lab.path(name)).succeeds();
            copy(&saved.join(name), &lab.path(""));
        }
        if moment == Moment::WhileRunning {
            restart(lab, "data");
        }
        let prefix = lab.path(kind).to_string_lossy().into_owned();
        let files = files_below(&lab.path(kind.split('/').next().unwrap()));
        let files = files.into_iter().chain([lab.path("backup")]);
        let path =
            files.filter(|path| path.to_string_lossy().starts_with(&prefix)).choose(rng).unwrap();
        let how = damage(&path, rng);
        println!("{} {how}, {moment:?}", path.display());

        if kind == "backup" {
            return self.restore_backup(&path);
        }
        if fs::read_to_string(lab.path("data/format"))
            .is_ok_and(|text| ["3\n", "6\n"].iter().any(|end| text.ends_with(end)))
        {
            lab.coordinator = None;
            command(lab, "coordinator --data data").fails_saying("is in format");
            return false;
        }
        if moment != Moment::WhileRunning {
            restart(lab, "data");
        }
        let verified = command(lab, "verify").output().unwrap();
        if kind.starts_with("data/") {
            let is_told = !verified.status.success()
                || ["repaired", "unclean_stop"].iter().any(|kind| !alerts(lab, kind).is_empty());
            // Much of a running sled's files is never read again.
            let may_be_harmless = moment == Moment::WhileRunning && kind.starts_with("data/log/");
            assert!(is_told || may_be_harmless, "nothing was said");
        }
        if kind != "data/takes/" {
            assert!(fresh_export(lab) == self.acknowledged, "something acknowledged is lost");
        }
        let is_whole = with_booths(lab) == self.whole;
        if kind.starts_with("data/") {
            eventually("the lab is sound", || {
                command(lab, "verify").output().ok()?.status.success().then_some(())
            });
            assert!(fresh_export(lab) == self.whole, "the booths did not bring all back");
        } else if !is_whole {
            let is_named = ["journal_damaged", "take_lost", "failed"]
                .iter()
                .any(|kind| !alerts(lab, kind).is_empty());
            assert!(is_named, "a loss was not named");
        }
        for log in ["server.log", "a.log", "b.log"] {
            assert!(!lab.read(log).contains("panicked"));
        }
        is_whole || kind.starts_with("data/")
    }

    fn restore_backup(&mut self, path: &Path) -> bool {
        fs::remove_dir_all(self.lab.path("data")).unwrap();
        let restored = command(&self.lab, "import backup --data data").output().unwrap();
        let said = String::from_utf8_lossy(&restored.stderr);
        assert!(said.contains("backup") && !said.contains("panicked"), "{said}");
        assert!(!restored.status.success(), "{said}");
        if !restored.stdout.starts_with(b"Restored") {
            assert!(fs::read(path).map_or(true, |bytes| bytes.len() < 5000), "{said}");
            return false;
        }
        assert!(said.contains("warning: backup: "), "{said}");
        restart(&mut self.lab, "data");
        let _ = fs::remove_dir_all(self.lab.path("out"));
        let exported =
            command(&self.lab, "export s --simulated --format linger --out out").output();
        exported.unwrap().status.success()
            && self.lab.path("out").exists()
            && crate::pairs::contents(&self.lab.path("out")) == self.backed_up
    }
}

fn fresh_export(lab: &Lab) -> Files {
    let _ = fs::remove_dir_all(lab.path("out"));
    export(lab)
}

/// The export once both booths have handed in all that they can.
fn with_booths(lab: &Lab) -> Files {
    let _bots = ["a", "b"].map(|booth| lab.spawn(booth, &["station", "--bot"]));
    eventually("the booths are done", || {
        let status = status(lab);
        let mut booths = status["booths"].as_array()?.iter();
        let mut sessions = status["sessions"].as_array()?.iter();
        // One side of a pair cannot go on without the other.
        let is_named = ["take_lost", "journal_damaged"]
            .iter()
            .any(|kind| status["alerts"].to_string().contains(kind));
        let are_settled = is_named || sessions.all(|session| session["state"] != "running");
        (booths.all(|booth| booth["state"] != "offline") && are_settled).then_some(())
    });
    if alerts(lab, "data_missing").is_empty() {
        return fresh_export(lab);
    }
    eventually("nothing is missing", || alerts(lab, "data_missing").is_empty().then_some(()));
    fresh_export(lab)
}

/// Changes a file, and says how.
fn damage(path: &Path, rng: &mut StdRng) -> String {
    let whole = fs::read(path).unwrap();
    // Sled's file ends in zeros, and the last byte of a line means nothing.
    let used =
        whole.trim_ascii_end().iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
    let mut bytes = whole.clone();
    while bytes == whole {
        let at = rng.random_range(0..used.max(1));
        let how = match rng.random_range(0..8) {
            _ if used == 0 => break,
            0..4 => {
                bytes[at] ^= 1 << rng.random_range(0..8);
                "flipped"
            }
            4 | 5 => {
                bytes.iter_mut().skip(at / 512 * 512).take(4096).for_each(|byte| *byte = 0);
                "zeroed"
            }
            6 => {
                bytes.truncate(at);
                "cut"
            }
            _ => break,
        };
        if bytes != whole {
            fs::write(path, &bytes).unwrap();
            return format!("{how} at {at}");
        }
    }
    fs::remove_file(path).unwrap();
    "removed".to_owned()
}

#[test]
fn no_damage_to_any_file_is_silent_or_makes_anything_panic() {
    let setting = |name| env::var(name).ok().map(|text| text.parse::<u64>().unwrap());
    let first = setting("DWELL_SEED").unwrap_or(0);
    let mut sweep = Sweep::new();
    let mut outcomes = BTreeMap::<_, [u32; 2]>::new();
    for seed in first..first + setting("DWELL_DAMAGES").unwrap_or(USUAL_DAMAGES) {
        print!("seed {seed}: ");
        let kind = KINDS[seed as usize % KINDS.len()];
        let is_back = sweep.try_damage(kind, &mut StdRng::seed_from_u64(seed));
        outcomes.entry(kind).or_default()[usize::from(!is_back)] += 1;
    }
    println!(
        "By kind of file, how often all came back and how often a loss was named: {outcomes:#?}"
    );
}
