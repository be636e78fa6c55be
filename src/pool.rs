//! The flags that choose whose sessions a command reads.

use dwell_proto::Pool;

#[derive(Clone, Copy, clap::Args)]
pub(crate) struct PoolArgs {
    /// Use the bots' sessions in place of the subjects'
    #[arg(long)]
    simulated: bool,
    /// Use the pilot sessions in place of the subjects'
    #[arg(long, conflicts_with = "simulated")]
    pilot: bool,
}

impl PoolArgs {
    pub(crate) fn pool(self) -> Pool {
        match (self.simulated, self.pilot) {
            (true, _) => Pool::Simulated,
            (_, true) => Pool::Pilot,
            _ => Pool::People,
        }
    }

    /// Exits as on any bad usage, since files have no pools.
    pub(crate) fn refuse_without_study(self) {
        if self.pool() != Pool::People {
            crate::ask::misused("--simulated and --pilot go with --study");
        }
    }
}
