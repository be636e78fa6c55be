//! `dwell record`: the Aesop recorder on one computer, with the coordinator embedded.

mod response;
mod sitting;

use std::path::{self, Path, PathBuf};

use anyhow::{Context, Result};
use dwell_experiment::{Study, fiat};

use crate::store::Marker;
use crate::window::{SoundArgs, with_window_and_sound};
use crate::{check, embedded};
use response::Response;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Run ROOT/stimuli/GROUP.fiat. The path of a .fiat file will also do
    group: String,
    /// The folder that holds `stimuli`, and gets `response`
    #[arg(short = 'd', long, value_name = "ROOT", default_value = ".")]
    root: PathBuf,
    /// Where the texts are, if they are not beside the .fiat file
    #[arg(short, long, value_name = "TEXT_ROOT")]
    text_root: Option<PathBuf>,
    /// Continue the group's latest unfinished session
    #[arg(long = "continue")]
    continuing: bool,
    #[command(flatten)]
    sound: SoundArgs,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let control = if args.group.to_ascii_lowercase().ends_with(".fiat") {
        PathBuf::from(&args.group)
    } else {
        args.root.join("stimuli").join(format!("{}.fiat", args.group))
    };
    let folder = args.root.join("response").join(control.file_stem().unwrap_or_default());
    Response::marked(&folder, Marker::Unexported).iter().for_each(sitting::recover);

    if args.continuing {
        // It goes on with the study as that was, whatever has become of the files.
        let response = Response::marked(&folder, Marker::Unfinished).pop();
        let response =
            response.with_context(|| format!("{} has no unfinished session", folder.display()))?;
        return with_window_and_sound(args.sound, |it| sitting::run(&response, None, it));
    }
    let study = Study::read_with_texts(&control, args.text_root.as_deref())?;
    embedded::check_memory(&study)?;
    check::before_use(&study)?;
    let (root, control) = (path::absolute(&args.root)?, path::absolute(control)?);
    let beside = control.parent().unwrap_or(Path::new("/"));
    let text_root = path::absolute(args.text_root.as_deref().unwrap_or(beside))?;
    with_window_and_sound(args.sound, |presenter| {
        let response = Response::claim(&folder, &fiat::date_code(), &root, &text_root)?;
        sitting::run(&response, Some(&study), presenter)
    })
}
