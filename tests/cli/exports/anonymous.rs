//! `export --anonymous`.

use super::*;

/// Whatever has this in it tells who the participant was.
const NAME: &str = "Zebedee";
const SCRIPT: &str = r##"
puts $ResultFile "# name: Zebedee"
puts $ResultFile "Zebedee came at [clock seconds]"
presentItem practice:1:-
puts $ResultFile "$Subject practice 1 - 7 Zebedee Zebedee 345"
puts $ResultFile "$Subject practice 1 - ?Zebedee Zebedee 1 346"
puts $ResultFile "$Subject Zebedee 1 - 0 word - 347"
puts $ResultFile "$Subject practice 1 - 0 word - [clock seconds]"
"##;

/// Every cell or word of every file in a folder.
fn texts(lab: &Lab, folder: &str) -> Vec<String> {
    let mut texts = Vec::new();
    for (path, bytes) in contents(&lab.path(folder)) {
        assert!(!path.ends_with(".wav"), "{path}");
        if path.ends_with(".parquet") {
            texts.extend(rows(lab, &path).into_iter().flat_map(Row::into_values));
        } else {
            let text = String::from_utf8(bytes).unwrap();
            texts.extend(text.split([',', '\t', ' ', '\n']).map(str::to_owned));
        }
    }
    texts
}

/// Whether it is a date of this century, or this very hour in seconds or microseconds since 1970.
fn is_date(text: &str) -> bool {
    let is_written = text.starts_with("20") && text.get(4..5) == Some("-");
    let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs();
    let is_now =
        |count: u64| [count, count / 1_000_000].iter().any(|time| time.abs_diff(now) < 3600);
    is_written || text.parse().is_ok_and(is_now)
}

#[test]
fn no_format_has_names_notes_booths_or_dates() {
    let items = format!("{ITEMS}\n# practice 1 -\nTry.\n");
    let lab = lab_with_bots(&[("items", &items), ("introduction", SCRIPT)]);
    run(&lab, &format!("note s 1 {NAME} --simulated"));
    run(&lab, &format!("exclude s 2 --reason {NAME} --simulated"));
    for format in TABLE_FORMATS.into_iter().chain(["linger"]) {
        let export = format!("export s --simulated --excluded --format {format} --out");
        run(&lab, &format!("{export} whole-{format}"));
        let whole = texts(&lab, &format!("whole-{format}"));
        assert!(
            whole.iter().any(|text| text.contains(NAME)) && whole.iter().any(|text| is_date(text))
        );

        let said = run(&lab, &format!("{export} {format} --anonymous")).stderr;
        assert_has(&said, "answers to forms (2); notes and reasons for exclusion (2)");
        assert!(!said.contains("warning"), "{said}");
        for text in texts(&lab, format) {
            let is_telling = text.contains(NAME) || text.contains("quiet-room") || is_date(&text);
            assert!(!is_telling, "{text} in {format}");
        }
    }
    assert_has(&lab.read("linger/1.dat"), "1 practice 1 - 7 - - 345\n1 practice 1 - ? {} 1 346\n");
    let times = |table| {
        let rows = rows(&lab, table).into_iter().filter(|row| row["experiment"] == "e");
        Vec::from_iter(rows.map(|row| [row["text"].clone(), row["rt_ms"].clone()]))
    };
    assert_eq!(times("csv/s.csv"), times("whole-csv/s.csv"));
}

#[test]
fn a_typed_answer_leaves_only_its_time() {
    let lab = lab_with_bots(&[("items", "# e 1 a\nOwls hunt.\n*why Why?\n")]);
    let answers = |flags: &str| {
        run(&lab, &format!("export s --simulated --format csv --out out --force{flags}"));
        let typed = rows(&lab, "out/s.csv").into_iter().filter(|row| row["kind"] == "fill_in");
        Vec::from_iter(typed.map(|row| [row["answer"].is_empty(), row["rt_ms"].is_empty()]))
    };
    assert_eq!(answers(""), [[false, false]; 2]);
    assert_eq!(answers(" --anonymous"), [[true, false]; 2]);
}

#[test]
fn imported_results_keep_their_words_but_not_their_own_name_for_the_subject() {
    let lab = Lab::new();
    let dat = "Zebedee e 1 a 0 Owls verb 300\nZebedee e 1 a ? Y 1 900\nZebedee e 1 a ?why {I am Zebedee} 1 5\n";
    write(&lab, "old/4.dat", dat);
    run(&lab, "import old --study s");
    run(&lab, "export s --format linger --out out --anonymous");
    assert_eq!(
        lab.read("out/4.dat"),
        "4 e 1 a 0 Owls verb 300\n4 e 1 a ? Y 1 900\n4 e 1 a ?why {} 1 5\n"
    );
}

#[test]
fn the_recorders_log_has_no_voice_speaker_or_date() {
    let lab = Lab::new();
    write(&lab, "s.fiat", "# fiat 1.2\n# TTYPE1 = text\n# TTYPE2 = speaker\nOwls\tZebedee\n");
    run(&lab, "push s.fiat");
    let _bot = lab.bot("a");
    run(&lab, "start s --booth a --wait");
    run(&lab, "export s --simulated --format fiat --out whole");
    assert_has(&lab.read("whole/1.fiat"), NAME);

    let said = run(&lab, "export s --simulated --format fiat --out out --anonymous").stderr;
    assert_has(&said, "takes (1)");
    assert_has(&lab.read("out/1.fiat"), "Owls");
    assert!(texts(&lab, "out").iter().all(|text| !text.contains(NAME) && !is_date(text)));
}

#[test]
fn earlier_files_in_the_folder_are_pointed_out() {
    let lab = Lab::new();
    import_person(&lab, 1, "# name: Zebedee\n");
    run(&lab, "export s --format linger --out out");
    let said = run(&lab, "export s --format csv --out out --anonymous").stderr;
    assert_has(&said, "which may not be anonymous: out/1.dat, out/1.itm\n");
    command(&lab, "export s --format linger --out out --anonymous").fails_saying("other data");
}
