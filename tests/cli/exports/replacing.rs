//! Exporting into a folder that already holds results.

use super::*;

/// A lab with these people, each of whom has these further lines.
fn lab_with_people(subjects: &[u32], more: &str) -> Lab {
    let lab = Lab::new();
    for &subject in subjects {
        import_person(&lab, subject, &more.replace('N', &subject.to_string()));
    }
    lab
}

/// Exports from `lab` into a folder of `owner`'s, which must be refused and change nothing.
#[track_caller]
fn assert_refused(lab: &Lab, words: &str, owner: &Lab, folder: &str, reason: &str) {
    let folder = owner.path(folder);
    let before = contents(&folder);
    command(lab, words).arg("--out").arg(&folder).fails_saying(reason);
    assert_eq!(contents(&folder), before);
}

#[test]
fn no_table_is_replaced_by_another_pools() {
    let lab = lab_with_bots(&[("items", ITEMS)]);
    import_person(&lab, 1, "");
    for format in TABLE_FORMATS {
        run(&lab, &format!("export s --format {format} --out {format}"));
        let export = format!("export s --simulated --format {format}");
        assert_refused(&lab, &export, &lab, format, "sessions of the pool people");
    }
    run(&lab, "export s --simulated --format csv --out csv --force");
    assert_eq!(column(&lab, "csv/s.csv", "pool"), ["simulated"]);
}

#[test]
fn the_subjects_files_of_two_pools_do_not_share_a_folder() {
    let lab = lab_with_bots(&[("items", ITEMS)]);
    import_person(&lab, 9, "");
    run(&lab, "export s --format linger --out people");
    run(&lab, "export s --simulated --format linger --out bots");
    let bots = "export s --simulated --format linger";
    assert_refused(&lab, bots, &lab, "people", "9.dat is taken for a person's");
    assert_refused(
        &lab,
        "simulate s --subjects 1",
        &lab,
        "people",
        "9.dat is taken for a person's",
    );
    assert_refused(&lab, "export s --format linger", &lab, "bots", "1.dat is simulated");

    for name in ["bots/1.dat", "bots/2.dat"] {
        fs::remove_file(lab.path(name)).unwrap();
    }
    run(&lab, "export s --format linger --out bots");
    assert!(!lab.path("bots/SIMULATED.txt").exists());
}

#[test]
fn no_table_loses_sessions_or_rows_that_the_lab_lacks() {
    let more = "N e 1 a 1 hunt. - 400\n";
    let whole = lab_with_people(&[1, 2], more);
    let with_fewer_sessions = lab_with_people(&[1], more);
    let with_fewer_rows = lab_with_people(&[1, 2], "");
    for format in TABLE_FORMATS {
        run(&whole, &format!("export s --format {format} --out {format}"));
        let export = format!("export s --format {format}");
        assert_refused(&with_fewer_sessions, &export, &whole, format, "of subject 2 that the new");
        assert_refused(&with_fewer_rows, &export, &whole, format, "of subject 1 that the new");
    }
}

#[test]
fn tables_follow_new_sessions_notes_and_exclusions() {
    let lab = lab_with_people(&[1], "# age: 2N\n");
    let subjects_after = |change: &str| {
        run(&lab, change);
        for format in TABLE_FORMATS {
            run(&lab, &format!("export s --format {format} --out out"));
        }
        column(&lab, "out/s.parquet", "subject")
    };
    assert_eq!(subjects_after("note s 1 late"), ["1"]);
    import_person(&lab, 2, "");
    assert_eq!(subjects_after("note s 1 tired"), ["1", "2"]);
    assert_eq!(subjects_after("exclude s 1 --reason slept"), ["2"]);
}

#[test]
fn an_exclusion_does_not_excuse_losing_someone_elses_rows_of_that_number() {
    let theirs = lab_with_people(&[1], "N e 1 a 1 hunt. - 400\n");
    run(&theirs, "export s --format csv --out out");
    let ours = lab_with_people(&[1, 2], "");
    run(&ours, "exclude s 1 --reason slept");
    assert_refused(&ours, "export s --format csv", &theirs, "out", "of subject 1 that the new");
}

#[test]
fn a_file_that_is_no_table_is_not_replaced() {
    let lab = lab_with_people(&[1], "");
    for (format, text) in [("parquet", "PAR1 cut short"), ("csv", "who,what\nKim,tea\n")] {
        write(&lab, &format!("{format}/s.{format}"), text);
        assert_refused(&lab, &format!("export s --format {format}"), &lab, format, "other data");
    }
}

/// The fixture has what Dwell 0.1.0 exported in each format, and a backup of its lab.
#[test]
fn the_tables_of_an_earlier_version_are_brought_up_to_date() {
    let lab = Lab::new();
    let archive =
        Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli/exports/written-by-0.1.0.tar.gz");
    std::process::Command::new("tar").arg("-xzf").arg(archive).current_dir(lab.path("")).succeeds();
    run(&lab, "import backup");
    let description = "psych-ds/dataset_description.json";
    write(&lab, description, &lab.read(description).replacen('{', "{\"author\": \"Kim\",", 1));

    for format in TABLE_FORMATS.into_iter().chain(["linger"]) {
        run(&lab, &format!("export s --simulated --format {format} --out {format}"));
    }
    for table in ["csv/s.csv", "parquet/s.parquet", "events/s_events.csv", "linger/1.csv"] {
        assert_eq!(column(&lab, table, "pool"), ["simulated"], "{table}");
    }
    assert_has(&lab.read(description), "Kim");
    assert_has(&lab.read(description), "\"shown\"");
}
