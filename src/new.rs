//! `dwell new`: a small study that runs as it is.

use std::fs;
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

macro_rules! starter {
    ($kind:literal: $($file:literal),*) => {
        [$(($file, include_str!(concat!("new/", $kind, "/", $file)))),*]
    };
    ($kind:literal) => {
        [&starter!($kind: "items.csv", "preferences", "introduction.md", "conditions.cnd")[..], &starter!("common": "break.md", "conclusion.md")].concat()
    };
}

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The folder to make, whose name is the study's
    folder: PathBuf,
    /// The paradigm
    #[arg(long, value_enum, default_value_t)]
    kind: Kind,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
enum Kind {
    /// Self-paced reading, with questions
    #[default]
    Reading,
    /// Each word against a distractor
    Maze,
    /// Acceptability of a whole sentence, on a scale
    Rating,
    /// Acceptability as yes or no, before a deadline
    Speeded,
    /// Word or nonword, after a masked prime
    LexicalDecision,
    /// A speaker and a listener in two booths
    Pair,
    /// Texts read aloud
    Recording,
}

pub(crate) fn run(Args { folder, kind }: Args) -> Result<()> {
    let shown = folder.display();
    let is_free = fs::read_dir(&folder).map_or(true, |mut entries| entries.next().is_none());
    ensure!(is_free, "{shown} already has files; name a new folder");
    fs::create_dir_all(&folder).with_context(|| format!("cannot make the folder {shown}"))?;
    let control =
        format!("{}.fiat", folder.canonicalize()?.file_name().unwrap_or_default().display());
    let files = match kind {
        Kind::Reading => starter!("reading"),
        Kind::Maze => starter!("maze"),
        Kind::Rating => starter!("rating"),
        Kind::Speeded => starter!("speeded"),
        Kind::LexicalDecision => starter!("lexical-decision"),
        Kind::Pair => starter!("pair"),
        Kind::Recording => vec![
            (&*control, include_str!("new/recording/control.fiat")),
            starter!("recording": "passage.txt")[0],
        ],
    };
    for (name, text) in &files {
        // Without the mark, Excel would read and save the table in the system's code page.
        let mark = if name.ends_with(".csv") { "\u{feff}" } else { "" };
        let path = folder.join(name);
        fs::write(&path, format!("{mark}{text}"))
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    let attempt = if kind == Kind::Recording {
        format!("record {}", folder.join(&control).display())
    } else {
        format!("run {shown} --test")
    };
    let names: Vec<_> = files.iter().map(|file| file.0).collect();
    Ok(writeln!(
        io::stdout(),
        "Made {shown}, with {}.\nEdit them, then:\n  dwell check {shown}\n  dwell {attempt}",
        names.join(", ")
    )?)
}
