//! `dwell analyze`: Lingalyzer's queries, on files or on a study in the coordinator's log.

use dwell_analyzer::{ConditionFile, Flags, Remote};

use crate::pool::PoolArgs;
use crate::{ask, home};

const FLAGS: &str = "\
Flags act from left to right, and one call may hold several actions.

Settings:
  -f EXPR     Keep the rows for which this holds, as in '$RNUM == 3 && [eq $EXPT e1]'
  -i FIELDS   The independent fields [default: '$EXPT $COND $RNUM']
  -d FIELDS   The dependent values [default: '$RSRT']
  -e          Extract rows in place of averaging them
  -a LABELS   Run an ANOVA; the labels name the unit, each factor and the value
  -t LABELS   Run an ANOVA for each pair of levels
  -v LEVEL    Say less or more, from 0 to 3 [default: 1]

Actions:
  -p FOLDER   Screen the subjects in a folder of .dat files (with --study: -p -)
  -c FOLDER   Collect them into .rtm.gz and .qst.gz tables (not needed with --study)
  -r ROOT     Query the reading times; write ROOT.avg or the like, or print if ROOT is -
  -q ROOT     Query the questions";

#[derive(clap::Args)]
#[command(after_help = FLAGS)]
pub(crate) struct Args {
    /// The condition file
    #[arg(value_name = "COND.cnd")]
    conditions: String,
    /// Ask the coordinator about this study, in place of reading files; put it before the flags
    #[arg(long)]
    study: Option<String>,
    #[command(flatten)]
    pool: PoolArgs,
    /// Lingalyzer's flags, listed below
    #[arg(required = true, trailing_var_arg = true, allow_hyphen_values = true)]
    flags: Vec<String>,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let flags = Flags::parse(args.flags).unwrap_or_else(|mistake| {
        ask::misused(&format!("{mistake}\n\nFor more information, try 'dwell analyze --help'."))
    });
    let conditions = ConditionFile::read(&args.conditions)?;
    ask::finish(match args.study {
        Some(study) => home::block_on(async {
            let remote = Remote::new(home::connect()?, study, args.pool.pool());
            Ok(remote.analyze(&conditions, &flags).await)
        })?,
        None => {
            args.pool.refuse_without_study();
            dwell_analyzer::analyze(&conditions, &flags)
        }
    })
}
