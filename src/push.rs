//! `dwell push`: checks a study and uploads it.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Result;
use dwell_experiment::Study;
use dwell_proto::{Pushed, push_revision};

use crate::{check, home};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The study's folder or .fiat file, after which it is named
    folder: PathBuf,
    /// Where a .fiat file's texts are, if they are not beside it
    #[arg(short, long, value_name = "DIR")]
    text_root: Option<PathBuf>,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let study = Study::read_with_texts(&args.folder, args.text_root.as_deref())?;
    let name = study.name();
    check::before_use(&study)?;

    let Pushed { revision, lists, changes, warning, .. } =
        home::block_on(async { Ok(push_revision(home::connect()?, &study).await?) })?;
    changes.iter().for_each(|change| eprintln!("note: {change}"));
    if let Some(warning) = warning {
        eprintln!("warning: {warning}");
    }
    let plural = if lists == 1 { "" } else { "s" };
    Ok(writeln!(io::stdout(), "{name}: revision {:.8}, {lists} list{plural}", revision.0)?)
}
