//! Man pages, shell completions and the manual's list of commands, all from the one definition.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Result;
use clap::CommandFactory;
use clap_complete::Shell;
use dwell_proto::durable;

use crate::Cli;

#[derive(clap::Args)]
pub(crate) struct Completions {
    /// The shell that is to read it
    shell: Shell,
}

#[derive(clap::Args)]
pub(crate) struct ManPages {
    /// The folder to write into
    folder: PathBuf,
}

pub(crate) fn completions(Completions { shell }: Completions) -> Result<()> {
    // It would panic at a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "dwell", &mut script);
    Ok(io::stdout().write_all(&script)?)
}

pub(crate) fn man_pages(ManPages { folder }: ManPages) -> Result<()> {
    durable::create_folder(&folder)?;
    Ok(clap_mangen::generate_to(Cli::command(), &folder).map_err(durable::at(&folder))?)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `UPDATE_EXPECT=1 cargo test` rewrites the page.
    #[test]
    fn the_manual_lists_the_commands() {
        let mut page = "# Commands\n\nEach exits with 0 on success, 1 on failure and 2 on bad usage. Results go to standard \
            output, and all else to standard error.\n"
            .to_owned();
        let mut dwell = Cli::command()
            .disable_help_subcommand(true)
            .term_width(100)
            .mut_subcommands(|command| command.mut_args(|arg| arg.hide_env_values(true)));
        dwell.build();
        for command in dwell.get_subcommands_mut() {
            let help = command.render_help().to_string();
            let lines: Vec<_> = help
                .lines()
                .map(str::trim_end)
                .filter(|line| !line.contains("-h, --help"))
                .collect();
            let body = lines.join("\n");
            page += &format!(
                "\n## {}\n\n```text\n{}\n```\n",
                command.get_name(),
                body.trim_end().trim_end_matches("Options:").trim_end()
            );
        }
        expect_test::expect_file!["../docs/commands.md"].assert_eq(&page);
    }
}
