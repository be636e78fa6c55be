//! `dwell new`, items from spreadsheets, constraints on the order, and `dwell power`.

use std::fs;

use serde_json::Value;

use crate::support::{Lab, Run};

impl Lab {
    /// The words are split at spaces.
    fn run(&self, words: &str) -> String {
        self.dwell(&Vec::from_iter(words.split(' '))).succeeds()
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }
}

#[test]
fn each_starter_passes_without_a_warning_and_reaches_the_report() {
    let lab = Lab::new();
    for (kind, reported) in [
        ("reading", "Reading time per word"),
        ("maze", "Accuracy"),
        ("rating", "Rating time"),
        ("speeded", "Rating time"),
        ("lexical-decision", "Reading time per word"),
        ("pair", "Accuracy"),
        ("recording", ""),
    ] {
        lab.run(&format!("new {kind} --kind {kind}"));
        let checked = lab.dwell(&["check", kind]).exits(0);
        assert!(!(checked.stdout + &checked.stderr).contains("warning:"), "{kind}");
        lab.run(&format!("simulate {kind} --subjects 4 --seed 1 --out {kind}/Results"));
        if kind == "recording" {
            assert!(lab.read("recording/Results/4.fiat").contains("passage"));
        } else {
            assert!(
                lab.run(&format!("report {kind}/Results -c {kind}/conditions.cnd -o -"))
                    .contains(reported),
                "{kind}"
            );
        }
    }
    lab.dwell(&["new", "maze"]).fails_saying("already has files");
}

#[test]
fn an_items_file_a_csv_and_a_workbook_give_the_same_plans_and_blocks() {
    let lab = Lab::new();
    let rows = (1..=4).flat_map(|item| {
        ["a", "b"]
            .map(|it| format!("e;{item};{it};The_old café@n, \"{it}\" {item}.;Was it {it}?;Y"))
    });
    let rows: Vec<_> = rows
        .chain((1..=4).map(|item| format!("filler;{item};-;% of it|s fell.;Did it?;N")))
        .collect();
    let (mut items, mut csv, mut book) =
        (String::new(), csv::Writer::from_writer(Vec::new()), rust_xlsxwriter::Workbook::new());
    let sheet = book.add_worksheet();
    for (line, row) in (0..)
        .zip(["Experiment;ITEM;condition;Sentence;Question;Answer".to_owned()].iter().chain(&rows))
    {
        let cells: Vec<_> = row.split(';').collect();
        csv.write_record(&cells).unwrap();
        for (column, &cell) in (0..).zip(&cells) {
            match cell.parse::<f64>() {
                Ok(number) => sheet.write(line + 2, column, number).unwrap(),
                Err(_) => sheet.write(line + 2, column, cell).unwrap(),
            };
        }
        items.extend((line > 0).then(|| {
            format!("# {}\n\\{}\n? {}\n", cells[..3].join(" "), cells[3], cells[4..].join(" "))
        }));
    }
    lab.write("plain/items", items);
    lab.write("csv/items.csv", csv.into_inner().unwrap());
    lab.write("xlsx/Items.xlsx", book.save_to_buffer().unwrap());
    let [plain, csv, xlsx] = ["plain", "csv", "xlsx"].map(|study| {
        lab.run(&format!("simulate {study} --subjects 2 --seed 7 --out {study}/out"));
        ["1.dat", "2.dat", "1.itm", "2.itm"].map(|name| lab.read(&format!("{study}/out/{name}")))
    });
    assert!(plain[0].contains("1 café n, ") && plain[0].contains("0 % - "));
    assert_eq!([&csv, &xlsx], [&plain; 2]);
}

#[test]
fn further_columns_reach_exports_and_every_kind_of_query() {
    let lab = Lab::new();
    let rows = (1..=4).flat_map(|item| {
        [("a", "=old"), ("b", "new")]
            .map(|(it, age)| format!("e;{item};{it};Owls hunt.;{age};{item},5;x\n"))
    });
    lab.push(
        "s",
        &[(
            "items.csv",
            &format!(
                "experiment;item;condition;sentence;age;Freq;list\n{}",
                rows.collect::<String>()
            ),
        )],
    );
    let _bots = [lab.bot("a"), lab.bot("b")];
    lab.run("start s --booth a b --wait");
    for format in ["csv", "linger", "parquet"] {
        lab.run(&format!("export s --simulated --format {format} --out {format}"));
    }
    let table = lab.read("csv/s.csv");
    assert!(
        table.contains(",is_excluded,age,Freq,item_list,pool,")
            && table.contains(",0,'=old,3.5,x,simulated,"),
        "{table}"
    );
    assert!(lab.read("parquet/s_dictionary.md").contains("| `Freq` | number |"));

    let anova = |source| {
        lab.run(&format!("anova {source} --dv rt --unit subj --within age -f $Freq>2 --json"))
    };
    let [logged, filed] = ["--study s --simulated", "linger"]
        .map(|it| serde_json::from_str::<Value>(&anova(it)).unwrap());
    assert_eq!((&logged["tables"], &logged["rows"]["used"]), (&filed["tables"], &12.into()));
    lab.write("c.cnd", "foreach c {a b} {set COND_NAME \"e $c\"; addCondition}");
    lab.run("analyze c.cnd -c linger");
    let averages = lab.run("analyze c.cnd -i $age -d $Freq -r -");
    assert_eq!(
        Vec::from_iter(averages.lines().map(|it| &it[..it.len() - 8])),
        ["=old 3.000", "new 3.000"]
    );
}

#[test]
fn constraints_shape_every_plan_and_check_says_when_they_cannot() {
    let lab = Lab::new();
    lab.run("new s");
    lab.write("s/preferences", "set MaxConditionRun 1\nset MinFillers 1");
    for seed in 1..=5 {
        let plan = lab.run(&format!("plan s -s {seed} --seed {seed}"));
        let order: String =
            plan.lines().skip(1).map(|line| &line.rsplit('\t').next().unwrap()[..1]).collect();
        assert!(
            ["soso", "osos"].contains(&&*order.replace('-', ""))
                && !order.contains("so")
                && !order.contains("os"),
            "{order}"
        );
    }
    for (preferences, complaint) in [
        (
            "\nset MinFillers 2",
            "preferences:2: MinFillers cannot be met: 4 items need 6 fillers, and there are 5",
        ),
        ("set MinFillers 1; set RandomOrder 0", "comes too soon"),
    ] {
        lab.write("s/preferences", preferences);
        let printed = lab.dwell(&["check", "s"]).exits(1);
        assert!((printed.stdout + &printed.stderr).contains(complaint), "{complaint}");
    }
}

#[test]
fn power_takes_the_design_from_the_study() {
    let lab = Lab::new();
    lab.run("new s");
    let power = |effect| {
        let report: Value = serde_json::from_str(&lab.run(&format!("power s --effect {effect} --sd 100 --subject-sd 70 --tag verb --subjects 34 --runs 10000 --json"))).unwrap();
        report["power"][0]["f1"].as_f64().unwrap()
    };
    // Two items a condition make a subject's difference vary by 100, and the power of a paired
    // t test of half a standard deviation with 34 pairs is 0.808.
    assert!((power(50) - 0.808).abs() < 0.012 && (power(0) - 0.05).abs() < 0.007);
    lab.dwell(&["power", "s", "--effect", "1", "--sd", "1", "--conditions", "a,b"])
        .fails_saying("two of object, subject");
}
