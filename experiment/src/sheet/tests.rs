use rand::prelude::*;

use super::*;

const HINTS: Hints = Hints { columns: &["who", "rt"], tab: None, encoding: None };

/// Each row's `who` and `rt`.
fn read(bytes: impl AsRef<[u8]>) -> Result<Vec<(String, f64)>, String> {
    let sheet = Sheet::read("t", bytes.as_ref(), HINTS).map_err(|fault| fault.to_string())?;
    let place = |name| sheet.header().position(|own| own.eq_ignore_ascii_case(name)).ok_or(name);
    let (who, rt) = (place("who")?, place("rt")?);
    let mark = sheet.decimal_marks()[rt];
    let row = |row: &Row| match sheet.number(row.cell(rt), mark) {
        Ok(Some(value)) => Ok((row.cell(who).to_owned(), value)),
        Ok(None) => Err(format!("text at {}", row.line())),
        Err(_) => Err(format!("doubt at {}", row.line())),
    };
    sheet.rows().iter().map(row).collect()
}

fn clean() -> Result<Vec<(String, f64)>, String> {
    Ok(vec![("Zoë".to_owned(), 1234.5), ("Al".to_owned(), -2.0)])
}

#[test]
fn tables_as_people_save_them_read_alike() {
    for text in [
        "who,rt\nZoë,1234.5\nAl,-2\n",
        "\u{feff}Who,RT\r\n\"Zoë\",\"1,234.5\"\r\n\r\n,\r\nAl,-2",
        "who,rt\nZoë\0,１２３４．５\nAl,－２\n",
        "sep=;\nwho;rt\nZoë;1.234,5\nAl;−2\n",
        "Reading times, by who\n\nExported today\twith care\nwho\trt\t\nZoë\t1 234,5\t\nAl\t-2e0\t\n",
        "who, rt\r \"Zoë\" , 1234.5\rwho, rt\rAl, -2\r",
        "\"who\" \"rt\"\n\"1\" \"Zoë\"   1234.5\n\"2\" \"Al\" -2\n",
        "# made by hand\n,who,rt\n,Zoë,1234.5\n# a remark\n,Al,-2\n",
    ] {
        assert_eq!(read(text), clean(), "{text:?}");
        assert_eq!(read(Encoding::named("unicode").unwrap().encode(text).unwrap()), clean());
    }
    assert_eq!(read(b"who;rt\nZo\xeb;1234,5\nAl;-2\n"), clean());
}

#[test]
fn a_workbook_reads_like_its_csv_from_whichever_sheet_has_the_columns() {
    let mut workbook = rust_xlsxwriter::Workbook::new();
    workbook.add_worksheet().write(0, 0, "Notes").unwrap().write(1_048_575, 16_383, 1).unwrap();
    let sheet = workbook.add_worksheet();
    sheet.write(0, 0, "Title").unwrap().write_row(2, 1, ["who", "rt"]).unwrap();
    sheet.write_column(3, 1, ["Zoë", "Al"]).unwrap().write_column(3, 2, [1234.5, -2.0]).unwrap();
    assert_eq!(read(workbook.save_to_buffer().unwrap()), clean());
}

#[test]
fn a_number_with_two_readings_is_settled_by_its_neighbours_or_refused() {
    let first = |text| read(text).map(|rows| rows[0].1);
    assert_eq!(first("who,rt\na,1.234\n"), Ok(1.234));
    assert_eq!(first("who;rt\na;1.234\nb;0,5\n"), Ok(1234.0));
    assert_eq!(first("who;rt;x\na;1,234;0,5\n"), Ok(1.234));
    assert_eq!(first("who;rt\na;1.234\nb;987\n"), Err("doubt at 2".into()));
    assert_eq!(first("who,rt\n\n\na,\"1,234\"\n"), Err("doubt at 4".into()));
    for text in ["1.2.3", "inf", "NaN", "1e999", "-", "12,34.5", "1e"] {
        assert_eq!(Numeral::read(text), None, "{text}");
    }
}

#[test]
fn rows_that_would_be_misread_are_refused_with_their_line() {
    assert!(read("who,rt\na,1\nb,2,5\n").unwrap_err().starts_with("t:3: this row has 3 cells"));
    assert!(read("who,rt\na,1\n\"b,2\nc,3\n").unwrap_err().starts_with("t:3: a cell starts with"));
    assert!(read("who x rt\na 1 1\nb 2\n").unwrap_err().starts_with("t:3: a cell is missing"));
    assert_eq!(read(""), Err("t: it is empty".into()));
}

#[test]
fn whatever_is_written_as_csv_comes_back() {
    let mut random = StdRng::seed_from_u64(1);
    for _ in 0..500 {
        let mut word = || -> String {
            (0..4)
                .map(|_| *['a', 'é', ',', ';', '"', '|', '猫'].choose(&mut random).unwrap())
                .collect()
        };
        let rows = vec![(word(), 0.5), (word(), 20.0)];
        let delimiter = *b",;\t".choose(&mut random).unwrap();
        let mut writer = csv::WriterBuilder::new().delimiter(delimiter).from_writer(Vec::new());
        writer.write_record(["who", "rt"]).unwrap();
        rows.iter().for_each(|(who, rt)| writer.write_record([who, &rt.to_string()]).unwrap());
        assert_eq!(read(writer.into_inner().unwrap()), Ok(rows));
    }
}

#[test]
fn a_table_wider_than_any_spreadsheet_is_refused() {
    let fault = Sheet::read("t", "c,".repeat(20_000).as_bytes(), HINTS).unwrap_err();
    assert_eq!(fault.to_string(), "t:1: a table may have 16384 columns");
}
