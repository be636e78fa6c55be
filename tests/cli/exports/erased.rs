//! Exporting again after a subject has been erased.

use super::*;

/// Only subject 2 has typed this.
const TYPED: &str = "Zebedee";

fn lab_with_two_people() -> Lab {
    let lab = Lab::new();
    import_person(&lab, 1, "");
    import_person(&lab, 2, &format!("# name: {TYPED}\n2 e 1 a ?why {{{TYPED}}} 1 900\n"));
    lab
}

fn has_typed_text(lab: &Lab, folder: &str) -> bool {
    contents(&lab.path(folder)).values().any(|bytes| String::from_utf8_lossy(bytes).contains(TYPED))
}

#[test]
fn an_erased_subject_leaves_the_folder_in_every_format() {
    let lab = lab_with_two_people();
    let formats = || TABLE_FORMATS.into_iter().chain(["linger"]);
    for format in formats() {
        run(&lab, &format!("export s --format {format} --out {format}"));
        assert!(has_typed_text(&lab, format), "{format}");
    }
    run(&lab, "erase s 2 --yes");
    for format in formats() {
        let said = run(&lab, &format!("export s --format {format} --out {format}")).stderr;
        assert!(!has_typed_text(&lab, format) && !said.contains("erased, but"), "{format}: {said}");
    }
    assert_eq!(column(&lab, "parquet/s.parquet", "subject"), ["1"]);
    assert!(lab.path("linger/1.itm").exists() && !lab.path("linger/2.itm").exists());
}

#[test]
fn an_erased_subjects_files_in_other_formats_are_named() {
    let lab = lab_with_two_people();
    for format in ["linger", "parquet", "csv"] {
        run(&lab, &format!("export s --format {format} --out out"));
    }
    run(&lab, "erase s 2 --yes");
    let said = run(&lab, "export s --format csv --out out").stderr;
    assert_has(&said, "out/s.parquet still has rows of erased subject 2");
    assert_has(&said, "out/2.dat, out/2.itm");
    assert!(!said.contains("s.csv"), "{said}");
}

#[test]
fn another_studys_file_of_an_erased_number_is_not_removed() {
    let lab = lab_with_two_people();
    run(&lab, "erase s 2 --yes");
    write(&lab, "out/2.dat", "2 other 1 a 0 Only - 300\n");
    let said = run(&lab, "export s --format linger --out out").stderr;
    assert_has(&said, "subject 2 was erased, but files with that number are still there");
    assert!(lab.path("out/2.dat").exists());
}

#[test]
fn an_erased_speakers_takes_go_and_the_listeners_responses_stay() {
    let lab = Lab::new();
    lab.push("s", &[("preferences", "speakAndListenInit"), ("items", ITEMS)]);
    let _bots = [lab.bot("a"), lab.bot("b")];
    for _ in 0..2 {
        run(&lab, "start s --pair a:b --wait");
    }
    let export =
        |format| run(&lab, &format!("export s --simulated --format {format} --out {format}"));
    let formats = ["linger", "csv", "events"];
    for format in formats {
        export(format);
        assert!(lab.path(format).join("1").exists());
    }
    // Bots that are not paced hear nothing.
    let voice = contents(&lab.path("linger/1")).into_values().next().unwrap();
    std::fs::create_dir(lab.path("linger/1/heard")).unwrap();
    std::fs::write(lab.path("linger/1/heard/e-1-a.wav"), voice).unwrap();
    run(&lab, "erase s 1S --simulated --yes");

    let strangers = ["linger/1/interview.wav", "linger/1/transcript.txt"];
    strangers.iter().for_each(|name| write(&lab, name, "not the lab's"));
    assert_has(&export("linger").stderr, &format!("another study's: {}", strangers.join(", ")));
    strangers.iter().for_each(|name| std::fs::remove_file(lab.path(name)).unwrap());
    std::fs::remove_dir(lab.path("linger/1")).unwrap();
    for format in formats {
        export(format);
        assert!(
            !lab.path(format).join("1").exists() && lab.path(format).join("2").exists(),
            "{format}"
        );
    }
    let is_there = ["1S.dat", "1L.dat", "1.itm"].map(|name| lab.path("linger").join(name).exists());
    assert_eq!(is_there, [false, true, true]);
    assert_eq!(column(&lab, "csv/s_sessions.tsv", "side"), ["listener", "speaker", "listener"]);
}
