//! Each export format, on two booths whose clocks disagree.

use std::collections::BTreeSet;
use std::io::Write;

use ::parquet::file::reader::{FileReader, SerializedFileReader};
use expect_test::expect;

use super::*;
use crate::TrialCode;
use crate::event::{Flags, Flaws, LinkReport, Micros, Response, Take};

fn session(subject: i32, booth: &str, events: Vec<(i64, EventKind)>) -> SessionRecord {
    let events = events.into_iter().map(|(at, kind)| Event { at: Micros(at), kind }).collect();
    let parts = vec![Part { booth: booth.into(), events }];
    SessionRecord { subject: Subject(subject), list: 1, parts, ..SessionRecord::default() }
}

fn lab() -> [SessionRecord; 2] {
    let code = TrialCode::parse("e:09:a").unwrap();
    let began = |number| EventKind::TrialBegan { number, code: code.clone() };
    let offset = |us| EventKind::ClockOffset { offset: Micros(us), round_trip: Micros(200) };
    let read = |text: &str, onset, flags| {
        let (code, text, tag) = (code.clone(), text.to_owned(), "-".to_owned());
        let (onset, response) = (Micros(onset), Micros(onset + 300_999));
        let read = Response { code, text, tag, onset, response, flags, ..Response::default() };
        (response.0, EventKind::Response(read))
    };
    let first = vec![
        (0, began(None)),
        (10, offset(9_000_000)),
        read("=1+1", 5, Flags::SKIPPED),
        (400_000, EventKind::TrialEnded),
        (500_000, offset(9_000_040)),
        (600_000, began(Some(1))),
        read("\"猫, b\"", 700_000, Flags::default()),
        (1_100_000, EventKind::Line("# age: 30".into())),
        (1_200_000, EventKind::Line("1 e 09 a ?grid {@x y} 1 1500".into())),
    ];
    let second = vec![(7_000_000, offset(2_000_005)), read("two", 7_000_100, Flags::default())];
    [session(1, "a", first), session(2, "b", second)]
}

fn exported(format: Format, study: &str) -> Vec<File> {
    let records = lab();
    let mut listed = records.each_ref().map(Listed::new);
    for session in &mut listed {
        session.pool = "pilot".to_owned();
        session.revision = "ab".to_owned();
    }
    listed[1].excluded = Some("=slept");
    export(format, study, &listed)
}

fn text<'a>(files: &'a [File], path: &str) -> &'a str {
    str::from_utf8(&files.iter().find(|file| file.path == path).unwrap().bytes).unwrap()
}

#[test]
fn csv_rows_have_their_trial_flags_and_lab_time_and_no_cell_is_a_formula() {
    let files = exported(Format::Csv, "s");
    expect![[r#"
        subject,experiment,item,condition,trial,kind,block,text,tag,answer,correct,rt_ms,onset_us,response_us,flags,line,choices,list,booth,part,lab_onset_us,is_excluded,pool,revision,shown
        1,e,09,a,,block,,'=1+1,-,,,,5,301004,skipped,,,1,a,0,9000005,0,pilot,ab,
        1,e,09,a,1,block,,"""猫, b""",-,,,300,700000,1000999,interrupted,,,1,a,0,9700040,0,pilot,ab,1
        1,e,09,a,1,fill_in,,,grid,'@x y,,1500,,,interrupted,,,1,a,0,,0,pilot,ab,1
        2,e,09,a,,block,,two,-,,,300,7000100,7301099,,,,1,b,0,9000105,1,pilot,ab,
    "#]].assert_eq(text(&files, "s.csv").strip_prefix('\u{FEFF}').unwrap());
    assert!(text(&files, "s_sessions.tsv").contains("\t'=slept\t"));
}

/// `UPDATE_EXPECT=1 cargo test` rewrites the page.
#[test]
fn the_manual_has_the_data_dictionary() {
    let pair = pair();
    let listed = pair.each_ref().map(Listed::new);
    let events = spool::Spool::of(&timeline::table(&listed));
    let files = export(Format::Csv, "STUDY", &listed);
    let events = dictionary::section("STUDY_events.csv", &events);
    let page = format!("{}{events}", text(&files, "STUDY_dictionary.md"));
    expect_test::expect_file!["../../../docs/dictionary.md"].assert_eq(&page);
}

#[test]
fn events_of_all_booths_fall_on_one_time_line() {
    let files = exported(Format::Events, "s");
    let rows = text(&files, "s_events.csv").lines().skip(1);
    let rows: Vec<_> =
        rows.map(|row| row.split(',').take(3).collect::<Vec<_>>().join(" ")).collect();
    assert_eq!(
        rows[..5],
        [
            "9000000 0 1",
            "9000005 7000000 2",
            "9000010 10 1",
            "9301004 301004 1",
            "9301104 7301099 2"
        ]
    );
    assert_eq!(rows.len(), 11);
}

#[test]
fn parquet_keeps_types_nulls_and_text_as_it_was() {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(&exported(Format::Parquet, "s").pop().unwrap().bytes).unwrap();
    let reader = SerializedFileReader::new(file).unwrap();
    let rows: Vec<_> =
        reader.get_row_iter(None).unwrap().map(|row| row.unwrap().to_string()).collect();
    assert_eq!(rows.len(), 4);
    for cell in ["subject: 1,", "item: \"09\"", "trial: null", "text: \"=1+1\"", "rt_ms: null"] {
        assert!(rows[0].contains(cell), "{cell} in {}", rows[0]);
    }
    assert!(rows[3].contains("rt_ms: 300,") && rows[3].contains("is_excluded: 1"));
}

#[test]
fn a_psych_ds_dataset_meets_each_rule_of_the_standard() {
    for (study, keyword) in [("my study_2.é", "mystudy2"), ("研究", "1")] {
        let files = exported(Format::PsychDs, study);
        let description: serde_json::Value =
            serde_json::from_str(text(&files, "dataset_description.json")).unwrap();
        assert_eq!(description["@context"], "https://schema.org/");
        assert_eq!(
            (&description["@type"], &description["name"]),
            (&"Dataset".into(), &study.into())
        );
        assert!(description["description"].is_string());

        let mut columns = BTreeSet::new();
        for keywords in
            [format!("study-{keyword}"), format!("study-{keyword}_description-sessions")]
        {
            let data = text(&files, &format!("data/{keywords}_data.csv"));
            assert!(data.starts_with("subject,"));
            let mut reader = csv::Reader::from_reader(data.as_bytes());
            columns.extend(reader.headers().unwrap().iter().map(str::to_owned));
            assert!(reader.records().all(|row| row.is_ok()), "a ragged row");
        }
        let variables = description["variableMeasured"].as_array().unwrap();
        assert!(variables.iter().all(|variable| variable["@type"] == "PropertyValue"));
        let mut names: Vec<_> = variables.iter().map(|it| it["name"].as_str().unwrap()).collect();
        names.sort_unstable();
        assert_eq!(names, Vec::from_iter(&columns));
    }
}

fn pair() -> [SessionRecord; 2] {
    let code = TrialCode::parse("e:1:a").unwrap();
    let began = (0, EventKind::TrialBegan { number: Some(1), code: code.clone() });
    let response = Response {
        code: code.clone(),
        word: "-".into(),
        tag: "-".into(),
        response: Micros(5000),
        ..Response::default()
    };
    let take = Take {
        name: "e-1-a.wav".into(),
        code: code.clone(),
        flaws: Flaws::CLIPPED,
        ..Take::default()
    };
    let link = LinkReport { code, delay: Micros(12_000), received: 95, lost: 5, is_relayed: true };
    let both = [began, (1, EventKind::Response(response)), (2, EventKind::Take(take))];
    let heard = [&both[..], &[(3, EventKind::Link(link))]].concat();
    [(Side::Speaker, both.to_vec()), (Side::Listener, heard)]
        .map(|(side, events)| SessionRecord { side: Some(side), ..session(1, "a", events) })
}

#[test]
fn a_pair_has_two_dat_files_and_one_itm_and_its_tables_have_sides_takes_and_the_link() {
    let pair = pair();
    let listed = pair.each_ref().map(Listed::new);
    let files = export(Format::Linger, "s", &listed);
    assert_eq!(Vec::from_iter(files.iter().map(|it| &it.path)), ["1S.dat", "1.itm", "1L.dat"]);
    assert_eq!(text(&files, "1L.dat"), "1L e 1 a 0 - - 5\n");

    let files = export(Format::Csv, "s", &listed);
    assert!(text(&files, "s.csv").contains("\n1,listener,e,1,a,1,block"));
    assert!(text(&files, "s_takes.tsv").contains("\n1\tspeaker\te\t1\ta\t1/e-1-a.wav\tclipped\t"));
    assert!(text(&files, "s_takes.tsv").contains("\n1\tlistener\te\t1\ta\t1/e-1-a-2.wav\t"));
    assert!(text(&files, "s_links.tsv").ends_with("\n1\te\t1\ta\t1\t12000\t95\t5\t1\t\t\n"));
}
