//! What tables say of their sessions, and what an export may do to the folder that it goes into.

mod anonymous;
mod erased;
mod replacing;

use std::collections::{BTreeMap, HashMap};
use std::fs;
use std::path::Path;

use dwell_experiment::results::StoredTable;
use serde_json::Value;

use crate::support::{Lab, Printed, Run};

const ITEMS: &str = "\
# e 1 a\nOwls hunt.\n\n# e 1 b\nOwls sleep.\n\n# e 2 a\nRain fell.\n\n# e 2 b\nSnow fell.\n";
const FORM: &str = "getData {About you} {} {{age Age 3} {state State 9}}";
const TABLE_FORMATS: [&str; 4] = ["csv", "parquet", "psych-ds", "events"];

type Row = HashMap<String, String>;

/// The experimenter's command of these words.
fn command(lab: &Lab, words: &str) -> std::process::Command {
    lab.dwell(&Vec::from_iter(words.split(' ')))
}

#[track_caller]
fn run(lab: &Lab, words: &str) -> Printed {
    command(lab, words).exits(0)
}

#[track_caller]
fn assert_has(text: &str, words: &str) {
    assert!(text.contains(words), "expected {words:?} in:\n{text}");
}

fn write(lab: &Lab, name: &str, text: &str) {
    fs::create_dir_all(lab.path(name).parent().unwrap()).unwrap();
    fs::write(lab.path(name), text).unwrap();
}

/// A lab in which a bot has run subjects 1 and 2 of a study `s` of these files.
fn lab_with_bots(files: &[(&str, &str)]) -> Lab {
    let lab = Lab::new();
    lab.push("s", files);
    let _bot = lab.bot("quiet-room");
    for _ in 0..2 {
        run(&lab, "start s --booth quiet-room --wait");
    }
    lab
}

/// Brings in a person as a subject of `s`, with these lines after those of one trial.
fn import_person(lab: &Lab, subject: u32, more: &str) {
    let path = format!("linger-results/{subject}.dat");
    write(lab, &path, &format!("{subject} e 1 a 0 Owls - 30{subject}\n{more}"));
    run(lab, &format!("import {path} --study s"));
}

fn rows(lab: &Lab, name: &str) -> Vec<Row> {
    let table = StoredTable::open(&lab.path(name)).unwrap();
    let names = table.names().to_vec();
    table.map(|row| names.iter().cloned().zip(row.unwrap()).collect()).collect()
}

/// A column's values, with each run of equal ones once.
fn column(lab: &Lab, table: &str, name: &str) -> Vec<String> {
    let mut values: Vec<_> = rows(lab, table).iter().map(|row| row[name].clone()).collect();
    values.dedup();
    values
}

/// Every file under a folder, by its path.
fn contents(folder: &Path) -> BTreeMap<String, Vec<u8>> {
    let mut files = BTreeMap::new();
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            files.extend(contents(&path));
        } else {
            files.insert(path.display().to_string(), fs::read(&path).unwrap());
        }
    }
    files
}

#[test]
fn every_table_says_its_pool_and_revision() {
    let lab = Lab::new();
    lab.push("s", &[("preferences", "speakAndListenInit"), ("items", ITEMS)]);
    let _bots = [lab.bot("a"), lab.bot("b")];
    run(&lab, "start s --pair a:b --wait");
    let status: Value = serde_json::from_str(&run(&lab, "status --json").stdout).unwrap();
    let revision = status["sessions"][0]["revision"].as_str().unwrap();
    for format in TABLE_FORMATS {
        run(&lab, &format!("export s --simulated --format {format} --out out"));
    }
    let files = contents(&lab.path("out"));
    let is_table =
        |path: &&String| [".csv", ".tsv", ".parquet"].iter().any(|end| path.ends_with(end));
    let tables: Vec<_> = files.keys().filter(is_table).collect();
    assert!(tables.len() >= 8, "{tables:?}");
    for table in tables {
        assert_eq!(column(&lab, table, "pool"), ["simulated"], "{table}");
        assert!(column(&lab, table, "revision")[0].starts_with(revision), "{table}");
    }
}

#[test]
fn answers_to_forms_are_columns_of_the_sessions_table() {
    let lab = lab_with_bots(&[("items", ITEMS), ("introduction", FORM)]);
    let typed = "# age: 23\n# hand: left: mostly\r\n# mood: 1\n# mood: 2\n# A remark\n";
    import_person(&lab, 1, typed);
    import_person(&lab, 2, "# hand:\n# age: 31\n# age: 31\n");
    let sessions =
        ["s_sessions.tsv", "s_sessions.tsv", "data/study-s_description-sessions_data.csv"];
    for (format, table) in TABLE_FORMATS.into_iter().zip(sessions) {
        run(&lab, &format!("export s --format {format} --out {format}"));
        let table = format!("{format}/{table}");
        assert_eq!(column(&lab, &table, "age"), ["23", "31"]);
        assert_eq!(column(&lab, &table, "hand"), ["left: mostly", ""]);
        assert_eq!(column(&lab, &table, "mood"), ["1 | 2", ""]);
    }

    run(&lab, "export s --simulated --format csv --out bots");
    run(&lab, "export s --simulated --format linger --out bots");
    let row = &rows(&lab, "bots/s_sessions.tsv")[1];
    assert_eq!(row["state"], "complete");
    let lines = format!("# age: {}\n# state: {}\n", row["age"], row["form_state"]);
    assert_has(&lab.read("bots/2.dat"), &lines);
}

#[test]
fn simulate_writes_a_sessions_table_that_a_seed_repeats() {
    let lab = Lab::new();
    write(&lab, "s/items", ITEMS);
    write(&lab, "s/introduction", FORM);
    run(&lab, "simulate s --subjects 3 --seed 1 --out a");
    let table = lab.read("a/sessions.tsv");
    assert_eq!(column(&lab, "a/sessions.tsv", "subject"), ["1", "2", "3"]);
    assert_eq!(column(&lab, "a/sessions.tsv", "began"), [""]);
    assert_has(
        &lab.read("a/3.dat"),
        &format!("# age: {}\n", rows(&lab, "a/sessions.tsv")[2]["age"]),
    );

    run(&lab, "simulate s --subjects 2 --seed 1 --out a");
    assert_eq!(lab.read("a/sessions.tsv"), table, "subject 3 is still in the folder");

    write(&lab, "b/sessions.tsv", "subject\tpool\n2\tpeople\n");
    command(&lab, "simulate s --subjects 2 --out b").fails_saying("subject 2 is no bot");
    assert_eq!(contents(&lab.path("b")).len(), 1);
}

#[test]
fn shown_is_the_order_in_which_a_script_presented_the_trials() {
    let backwards = "set Experiment backwards\n\
        proc backwardsItem {code} { selfPacedPresentSentence $code }\n\
        proc backwards {trials} { standardExperiment backwardsItem [lreverse $trials] }";
    let lab = Lab::new();
    write(&lab, "s/items", &format!("{ITEMS}\n# filler 1 -\nHello.\n\n# practice 1 -\nTry.\n"));
    write(&lab, "s/introduction", "presentItem practice:1:-");
    write(&lab, "s/preferences", backwards);
    run(&lab, "simulate s --subjects 1 --out out");
    assert_eq!(column(&lab, "out/1.csv", "trial"), ["", "3", "2", "1"]);
    assert_eq!(column(&lab, "out/1.csv", "shown"), ["", "1", "2", "3"]);
}

#[test]
fn the_files_of_bots_are_never_taken_for_peoples() {
    let lab = lab_with_bots(&[("items", ITEMS)]);
    run(&lab, "export s --simulated --format linger --out exported");
    run(&lab, "export s --simulated --format csv --out table");
    run(&lab, "simulate s --subjects 2 --out simulated");
    for folder in ["exported", "simulated"] {
        assert_has(&run(&lab, &format!("report {folder} --out -")).stdout, "(simulated data)");
        let other = Lab::new();
        other.dwell(&["import", "--study", "s"]).arg(lab.path(folder)).succeeds();
        other.await_status("/sessions/1/pool", "simulated");
        assert_has(&run(&other, "export s --format csv --out out").stdout, "Exported 0 sessions");
    }
    for source in ["exported --dv rt", "simulated --dv rt", "table/s.csv --dv rt_ms"] {
        let printed = run(&lab, &format!("anova {source} --unit subject --within condition"));
        assert_has(&printed.stderr, "holds simulated data");
    }
}

#[test]
fn a_pilots_files_stay_a_pilots_beside_a_person_of_the_same_number() {
    let lab = Lab::new();
    import_person(&lab, 1, "");
    write(&lab, "pilots/1.dat", "1 e 1 a 0 Owls - 999\n");
    write(&lab, "pilots/PILOT.txt", "");
    assert_has(&run(&lab, "import pilots --study s").stderr, "marked as pilot");
    run(&lab, "export s --pilot --format linger --out out");
    assert_eq!(lab.read("out/1.dat"), lab.read("pilots/1.dat"));
    assert_has(&run(&lab, "report out --out -").stdout, "(pilot data)");

    write(&lab, "pilots/SIMULATED.txt", "");
    command(&lab, "import pilots --study s").fails_saying("has both PILOT.txt and SIMULATED.txt");
}

#[test]
fn a_push_says_what_changed_and_who_has_run() {
    let lab = lab_with_bots(&[("items", ITEMS), ("old.txt", "")]);
    assert_has(&run(&lab, "push s").stderr, "note: nothing has changed since the last push\n");
    import_person(&lab, 7, "");
    write(&lab, "s/items", &ITEMS.replace("Rain", "Hail").replace("e 1", "e 3"));
    fs::remove_file(lab.path("s/old.txt")).unwrap();
    let said = run(&lab, "push s").stderr;
    assert_has(&said, "files since the last push: 1 changed (items), 1 removed (old.txt)");
    assert_has(&said, "1 changed (e:2:a), 2 added (e:3:a, e:3:b), 2 removed (e:1:a, e:1:b)");
    assert_has(&said, "warning: other revisions of s were run by 1 subject (7) and 2 bots (1, 2)");
}

#[test]
fn analyses_warn_where_an_items_text_differs_between_sessions() {
    let lab = lab_with_bots(&[("items", ITEMS)]);
    let warnings = || {
        run(&lab, "export s --simulated --format linger --out out");
        run(&lab, "export s --simulated --format csv --out out");
        ["--study s --simulated --dv rt", "out --dv rt", "out/s.csv --dv rt_ms"].map(|source| {
            run(&lab, &format!("anova {source} --unit subject --within condition")).stderr
        })
    };
    assert!(warnings().iter().all(|said| !said.contains("differs")));

    lab.push("s", &[("items", &ITEMS.replace("Snow", "Hail"))]);
    let _bot = lab.bot("b");
    run(&lab, "start s --booth b --subject 3 --wait");
    for said in warnings() {
        assert_has(&said, "the text of 1 item differs between sessions");
        assert_has(&said, "e:2:b has \"Snow\" for subject 1 and \"Hail\" for 3");
    }
}

/// A study whose conditions and columns look like formulas, and whose codes look like numbers.
fn lab_with_awkward_text() -> Lab {
    let mut items = "experiment,item,condition,sentence,+anim,row_id,code\n".to_owned();
    for item in 1..=2 {
        for condition in ["+gap", "-gap"] {
            items += &format!("e,{item},{condition},Owls hunt.,a;=1+1,7,00{item}\n");
        }
    }
    lab_with_bots(&[("items.csv", &items)])
}

#[test]
fn analyses_undo_the_guard_against_formulas() {
    let lab = lab_with_awkward_text();
    run(&lab, "export s --simulated --format csv --out out");
    let table = lab.read("out/s.csv");
    for guarded in [",'+gap,", ",'+anim,", ",a;'=1+1,"] {
        assert_has(&table, guarded);
    }
    let anova = run(&lab, "anova out/s.csv --dv rt_ms --unit subject --within condition").stdout;
    assert!(anova.contains("+gap") && !anova.contains("'+gap"), "{anova}");
}

#[test]
fn a_verbatim_export_has_no_guard() {
    let lab = lab_with_awkward_text();
    run(&lab, "export s --simulated --format csv --out out");
    run(&lab, "export s --simulated --format csv --out out --verbatim");
    let table = lab.read("out/s.csv");
    assert!(table.contains(",+gap,") && !table.contains('\''), "{table}");
}

#[test]
fn parquet_keeps_codes_as_text() {
    let lab = lab_with_awkward_text();
    run(&lab, "export s --simulated --format parquet --out out");
    assert!(column(&lab, "out/s.parquet", "code").contains(&"001".to_owned()));
    assert_has(&lab.read("out/s_dictionary.md"), "| `row_id` | number |");
}

#[test]
fn a_psych_ds_dataset_describes_each_column_as_its_header_spells_it() {
    let lab = lab_with_awkward_text();
    assert_has(
        &run(&lab, "export s --simulated --format psych-ds --out out").stderr,
        "item_row_id",
    );
    let description: Value =
        serde_json::from_str(&lab.read("out/dataset_description.json")).unwrap();
    let variables = description["variableMeasured"].as_array().unwrap();
    for name in lab.read("out/data/study-s_data.csv").lines().next().unwrap().split(',') {
        assert_ne!(name, "row_id");
        assert!(variables.iter().any(|variable| variable["name"] == name), "{name}");
    }
}
