//! `dwell anova`, `mixed`, `graph` and `report` on small data whose answers are known.

use std::process::Command;

use serde_json::Value;

use super::Analysis;
use crate::support::{Run, dwell};

impl Analysis {
    pub(super) fn dwell(&self, args: &[&str]) -> Command {
        let mut command = dwell(self.0.path());
        command.args(args).current_dir(&self.0);
        command
    }

    /// `words` are split at spaces, and `more` are not.
    pub(super) fn json(&self, words: &str, more: &[&str]) -> Value {
        let args: Vec<_> = words.split(' ').chain(more.iter().copied()).chain(["--json"]).collect();
        serde_json::from_str(&self.dwell(&args).succeeds()).unwrap()
    }
}

#[track_caller]
pub(super) fn assert_near(found: &Value, expected: f64, tolerance: f64) {
    let error = found.as_f64().map(|found| (found - expected).abs() / expected.abs());
    assert!(error.is_some_and(|error| error <= tolerance), "{found} is not {expected}");
}

/// The differences of b from a are 1, 2 and 3, and those of c from a are 4, 4 and 7.
const TABLE: &str =
    "who,level,rt\n1,a,10\n1,b,11\n1,c,14\n2,a,20\n2,b,22\n2,c,24\n3,a,30\n3,b,33\n3,c,37\n";

/// Four subjects read four items. The second and third words are tagged, and slower in `b`.
fn results() -> Analysis {
    (1..=4).fold(Analysis::new(), |analysis, subject| {
        let trial = |item: u32| {
            let (condition, extra) = [("a", 0), ("b", 50)][(subject + item) as usize % 2];
            let time = |word: u32| 300 + 10 * subject + (subject * 7 + item * item * 3 + word) % 11 + extra * word.min(1);
            let start = format!("{subject} e {item} {condition}");
            let (first, second, third) = (time(0), time(1), time(2));
            format!("{start} 0 <b> - {first}\n{start} 1 of <i> {second}\n{start} 2 it <i> {third}\n{start} ? Y {} 900\n", u32::from(item != subject))
        };
        analysis.with(&format!("R/{subject}.dat"), (1..=4).map(trial).collect::<String>())
    })
}

#[test]
fn an_anova_has_effect_sizes_a_correction_pairs_and_a_trend() {
    let analysis = Analysis::new().with("t.csv", TABLE);
    let found = analysis.json(
        "anova t.csv --dv RT --unit who --within level --pairwise level --trend level=a,b,c",
        &[],
    );
    let effect = &found["tables"][0]["effects"][0];
    for (key, expected) in [
        ("F", 22.8),
        ("df2", 4.0),
        ("partial_eta_squared", 57.0 / 62.0),
        ("generalized_eta_squared", 19.0 / 373.0),
        ("epsilon_gg", 25.0 / 41.0),
    ] {
        assert_near(&effect[key], expected, 1e-12);
    }
    let [first, second] = [0, 1].map(|pair| &found["pairwise"][pair]);
    assert_near(&first["t"], -12_f64.sqrt(), 1e-12);
    assert_near(&second["p_holm"], 3.0 * (1.0 - (27_f64 / 29.0).sqrt()), 1e-9);
    assert_near(&found["trends"][0]["estimate"], 2.5, 1e-12);
    assert_near(&found["trends"][0]["se"], 0.5, 1e-12);
}

#[test]
fn a_table_saved_the_european_way_gives_the_same_answer_and_counts_its_gaps() {
    let text = format!(
        "Lesezeiten\r\n\r\n{}4;a;NA\r\n4;b;1\r\n5;a;9000\r\n",
        TABLE.replace(',', ";").replace('\n', ",0\r\n").replace("rt,0", "rt")
    );
    let found = Analysis::new()
        .with("t.csv", text)
        .json("anova t.csv --dv rt --unit who --within level -f", &["$who < 5"]);
    assert_near(&found["tables"][0]["effects"][0]["F"], 22.8, 1e-12);
    assert_eq!((&found["rows"]["used"], &found["rows"]["total"]), (&10.into(), &12.into()));
    assert_eq!(found["tables"][0]["dropped"][0], "4");
}

#[test]
fn mistakes_in_a_table_are_named_with_their_line() {
    let says = |table: String, more: &[&str], message| {
        let args = [&["anova", "t.csv", "--unit", "who"], more].concat();
        Analysis::new().with("t.csv", table).dwell(&args).fails_saying(message);
    };
    let usual = ["--dv", "rt", "--within", "level"];
    says(TABLE.replace("22", "2z"), &usual, "t.csv:6: rt is \"2z\", which is not a number");
    says(TABLE.replace("22", "\"1,022\""), &usual, "t.csv:6: \"1,022\" may be 1022 or 1.022");
    says(TABLE.replace("rt", "ms"), &usual, "t.csv: there is no column rt; it has who, level, ms");
    says(
        TABLE.into(),
        &["--dv", "log(rt - 10)", "--within", "level"],
        "t.csv:2: log(rt - 10) is not",
    );
    says(
        TABLE.into(),
        &["--dv", "rt", "--between", "level"],
        "t.csv:3: who 1 has two levels of level",
    );
}

#[test]
fn a_regions_time_is_summed_only_over_all_of_its_words() {
    let analysis = results();
    let run = |more: &[&str]| {
        analysis.json("anova R --dv rt --unit subject item --within condition", more)
    };
    let (each, summed) = (run(&["-f", "[eq $RNUM <i>]"]), run(&["--sum", "-f", "[eq $RNUM <i>]"]));
    let mean = |found: &Value| found["tables"][0]["means"][1]["mean"].clone();
    assert_near(&mean(&summed), 2.0 * mean(&each).as_f64().unwrap(), 1e-12);
    assert_near(&summed["min_f"][0]["F"], each["min_f"][0]["F"].as_f64().unwrap(), 1e-9);
    let trimmed =
        run(&["--sum", "-f", "[eq $RNUM <i>] && !($SUBJ == 1 && $ITEM == 1 && $WNUM == 3)"]);
    assert_eq!(trimmed["rows"]["used"], 30);
    assert_eq!(trimmed["rows"]["left_out"][1]["rows"], 1);
}

#[test]
fn a_mixed_model_reads_a_folder_with_its_factors_and_warns_when_it_is_singular() {
    let (analysis, formula) = (results(), "rt ~ kind + (1 | subj) + (1 | WNUM)");
    let found = analysis
        .json("mixed R -c c.cnd --factors kind --coding sum --ml -f", &["$WNUM > 1", formula]);
    assert_eq!((&found["fixed"][1]["term"], &found["singular"]), (&"kind1".into(), &true.into()));
    assert_near(&found["fixed"][1]["estimate"], -25.0, 0.05);
    assert!(found["warnings"][0].as_str().unwrap().contains("does not vary by WNUM"), "{found}");
}

#[cfg(unix)]
#[test]
fn an_old_script_runs_under_the_old_names_and_draws_its_graph() {
    let analysis = results()
        .with("p.lpm", "set XLabels {A&B 猫}\n@ title \"<One>\"\n@ frame type 1\n")
        .with_script("set GRAPH_LABEL {x < y}; set REGIONS 2:3; addCondition");
    for name in ["lingalyzer", "lingrapher"] {
        std::os::unix::fs::symlink(env!("CARGO_BIN_EXE_dwell"), analysis.0.path().join(name))
            .unwrap();
    }
    let script =
        "./lingalyzer c.cnd -c R -d '$RWRT' -r raw && ./lingrapher c.cnd raw.avg raw p.lpm";
    let printed = Command::new("sh").args(["-c", script]).current_dir(&analysis.0).exits(0);
    assert!(printed.stderr.contains("p.lpm:3: this line is for Grace"), "{}", printed.stderr);
    let svg = analysis.read("raw.svg");
    for text in [">A&amp;B<", ">猫<", ">3<", ">&lt;One&gt;<", ">x &lt; y<", ">e b<"] {
        assert!(svg.contains(text), "{text} is not in {svg}");
    }
    let png = super::unpacked(&analysis.0.path().join("raw.png"));
    assert_eq!((&png[1..4], &png[16..20]), (&b"PNG"[..], &2250_u32.to_be_bytes()[..]));
}

#[cfg(unix)]
#[test]
fn a_reports_commands_give_its_numbers_and_its_data_stay_text() {
    let analysis = results();
    let page = analysis.dwell(&["report", "R", "--out", "-"]).succeeds();
    assert!(page.contains("&lt;i&gt;") && !page.contains("<i>"));
    let command = page.split("<pre>").nth(1).unwrap().lines().next().unwrap();
    let command = command.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&");
    let script = format!("dwell() {{ \"$DWELL\" \"$@\"; }}; {command} --json");
    let mut shell = Command::new("sh");
    shell.args(["-c", &script]).env("DWELL", env!("CARGO_BIN_EXE_dwell")).current_dir(&analysis.0);
    let found: Value = serde_json::from_str(&shell.succeeds()).unwrap();
    for f in ["/tables/0/effects/0/F", "/tables/1/effects/0/F", "/min_f/0/F"] {
        let cell = format!("<td>{:.2} <small>", found.pointer(f).unwrap().as_f64().unwrap());
        assert!(page.contains(&cell), "{cell} is not in {page}");
    }
}

#[test]
fn a_newcomers_slips_are_named() {
    let pair = |subject| format!("{subject} e 1 a 0 x - 300\n{subject} e 2 b 0 x - 400\n");
    let table = (0..24).map(|n| format!("{},{},{}\n", n % 4, ["6", "7", "six"][n % 3], n * n % 17));
    let analysis = results()
        .with("t.csv", format!("who,size,rt\n{}", table.collect::<String>()))
        .with("other.cnd", "set COND_NAME {e z}; addCondition");
    std::fs::create_dir_all(analysis.0.path().join("study/Results")).unwrap();
    let analysis =
        analysis.with("study/Results/1S.dat", pair("1S")).with("study/Results/1L.dat", pair("1L"));
    let said = |args: &[&str], code| analysis.dwell(args).exits(code).stderr;
    for (args, code, words) in [
        (&["report", "study"][..], 1, "try study/Results"),
        (&["report", "study/Results"], 0, "mix the speakers and listeners"),
        (&["report", "R", "-c", "other.cnd"], 0, "each COND_NAME in other.cnd"),
        (&["report", "R", "-f", "[eq verb]"], 1, "in single quotes"),
        (&["report", "R", "-f", " == 3"], 1, "in single quotes"),
        (&["mixed", "t.csv", "rt ~ size + (1 | who)"], 0, "since \"six\" is among its numbers"),
    ] {
        let said = said(args, code);
        assert!(said.contains(words), "{args:?}: {said}");
    }
    assert!(!said(&["report", "study/Results", "-f", "[sm $SUBJ *S]"], 0).contains("mix"));
    assert!(!said(&["mixed", "t.csv", "rt ~ factor(size) + (1 | who)"], 0).contains("six"));
}
