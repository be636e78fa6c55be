//! `dwell analyze --study`, against a real coordinator.

use std::fs;

use super::{CONDITIONS, unpacked};
use crate::support::{Lab, Run, eventually};

const ITEMS: &str = "\
# e 1 a\nOwls hunt at night.\n? Do owls hunt? Y\n
# e 1 b\nOwls doze through afternoons.\n? Do owls hunt? N\n
# e 2 a\nRain drenched the café.\n
# e 2 b\nSnow fell all week.\n";

#[test]
fn the_log_gives_the_same_answers_as_its_export() {
    let lab = Lab::new();
    lab.push("s", &[("items", ITEMS), ("introduction", "")]);
    let _bots = [lab.bot("a"), lab.bot("b")];
    for _ in 0..2 {
        lab.dwell(&["start", "s", "--booth", "a", "b", "--wait"]).succeeds();
    }
    lab.dwell(&["export", "s", "--simulated", "--format", "linger", "--out", "R"]).succeeds();

    let live = ["--study", "s", "--simulated"];
    let analyze = |folder: &str, source: &[&str], flags: &[&str]| {
        fs::create_dir_all(lab.path(folder)).unwrap();
        fs::write(lab.path(folder).join("c.cnd"), CONDITIONS).unwrap();
        let mut command = lab.dwell(&["analyze", "c.cnd"]);
        command.current_dir(lab.path(folder)).args(source).args(flags).succeeds()
    };
    let queries =
        ["-r", "-", "-i", "$SUBJ $ANOV", "-d", "$RWRT", "-q", "o", "-a", "s w y", "-r", "o"];
    let printed = analyze("files", &["-c", "../R"], &queries);
    assert_eq!(printed.lines().count(), 6, "{printed}");
    assert_eq!(analyze("log", &live, &queries), printed);
    assert_eq!(
        analyze("log", &live, &["-c", "-", "-p", "-"]),
        analyze("files", &[], &["-p", "../R"])
    );
    for name in ["o.avg", "o.anv", "o.anova", "c.rtm.gz", "c.qst.gz"] {
        let [files, log] = ["files", "log"].map(|folder| unpacked(&lab.path(folder).join(name)));
        assert!(!files.is_empty() && files == log, "{name}");
    }

    let ask = |member, study| {
        lab.dwell_as(member, &["analyze", "log/c.cnd", "--study", study, "-r", "-"])
    };
    ask("experimenter", "s").fails_saying("add --simulated");
    ask("experimenter", "unheard").fails_saying("unheard");
    ask("a", "s").fails_saying("enrolled as station, which may not do this");
}

#[test]
fn a_cache_or_a_separate_analyzer_changes_no_answer_and_new_data_do() {
    let lab = Lab::new();
    lab.push("s", &[("items", ITEMS), ("introduction", "")]);
    let _bots = [lab.bot("a"), lab.bot("b")];
    let run_two = || lab.dwell(&["start", "s", "--booth", "a", "b", "--wait"]).succeeds();
    let anova = |source: &[&str]| {
        let mut command = lab.dwell(&["anova", "--dv", "rt", "--within", "cond", "--json"]);
        let printed = command.args(source).args(["--unit", "subj"]).succeeds();
        serde_json::from_str::<serde_json::Value>(&printed).unwrap()["tables"][0].take()
    };
    let live = || anova(&["--study", "s", "--simulated"]);
    run_two();
    let first = live();
    let entries = Vec::from_iter(fs::read_dir(lab.path("data/cache")).unwrap().flatten());
    assert_eq!((entries.len(), &live()), (1, &first));
    fs::write(entries[0].path(), [7; 100]).unwrap();
    assert_eq!(live(), first);
    fs::remove_dir_all(lab.path("data/cache")).unwrap();
    fs::write(lab.path("data/cache"), "no folder can be made here").unwrap();
    assert_eq!(live(), first);

    lab.enrol("experimenter", "helper");
    let helper = lab.spawn("helper", &["analyzer"]);
    eventually("the analyzer answers", || {
        assert_eq!(live(), first);
        lab.read("helper.log").contains("answering a query of s").then_some(())
    });
    run_two();
    lab.dwell(&["exclude", "s", "1", "--simulated", "--reason", "asleep"]).succeeds();
    lab.dwell(&["export", "s", "--simulated", "--format", "linger", "--out", "R"]).succeeds();
    let later = live();
    assert_eq!((&later["units"], &later), (&3.into(), &anova(&["R"])));
    lab.dwell(&["mixed", "--study", "s", "--simulated", "rt ~ cond"])
        .fails_saying("needs a random effect");
    let fit = ["fit", "--model", "rt ~ normal()", "--by", "condition"];
    let tidy = lab.dwell(&fit).args(["--study", "s", "--simulated"]).succeeds();
    assert_eq!((tidy.lines().count(), &tidy), (5, &lab.dwell(&fit).arg("R").succeeds()));
    lab.dwell(&fit[..3]).args(["--study", "s", "--simulated", "--plot", "fit.svg"]).succeeds();
    assert!(lab.read("fit.svg").contains("density"));
    drop(helper);
    assert_eq!(live(), later);
    lab.dwell(&["report", "--study", "s", "--simulated"]).succeeds();
    assert!(lab.read("report.html").contains("dwell anova --study s --simulated"));
}
