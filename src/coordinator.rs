//! `dwell coordinator`: the lab's daemon.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::Result;
use dwell_analyzer::{Selection, Sessions};
use dwell_coordinator::{Coordinator, Handle};
use dwell_proto::{CallError, Pool};
use tonic::service::Routes;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The folder for the lab's log, studies and keys
    #[arg(long, value_name = "DIR")]
    data: PathBuf,
    /// Where to listen; port 0 takes any free one
    #[arg(long, value_name = "ADDR", default_value = "0.0.0.0:7411")]
    listen: String,
    /// The HOST or HOST:PORT to put in tickets, instead of this computer's own addresses
    #[arg(long, value_name = "ADDR")]
    advertise: Option<String>,
    /// Print a new first ticket, for when the experimenter's computer is lost
    #[arg(long)]
    new_ticket: bool,
    /// Count the disk as full below this much free space [default: 64, or a tenth of a small disk]
    #[arg(long, value_name = "MIB")]
    reserve: Option<u64>,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let mut coordinator = Coordinator::open(&args.data, &args.listen, args.advertise.as_deref())?;
    coordinator.verify_now_and_then();
    if let Some(mebibytes) = args.reserve {
        coordinator.reserve_disk(mebibytes.saturating_mul(1 << 20));
    }
    tokio::runtime::Runtime::new()?.block_on(async {
        let termination = termination()?;
        eprintln!("Listening on {}.", coordinator.local_address()?);
        if args.new_ticket || !coordinator.has_experimenter().await? {
            let ticket = coordinator.invite_experimenter("experimenter").await?;
            let path = coordinator.save_first_ticket(&ticket)?;
            eprintln!(
                "On the experimenter's computer, run `dwell join` with this ticket (saved as {}):",
                path.display()
            );
            // A daemon's output may be closed, and the file serves as well.
            let _ = writeln!(io::stdout(), "{ticket}");
        }
        let hosted = hosted_services(coordinator.handle(), &args.data);
        coordinator.serve(hosted, termination).await?;
        let _ = writeln!(io::stderr(), "Stopped. Booths carry on, and catch up at the next start.");
        Ok(())
    })
}

/// The services that every coordinator hosts beside its own.
pub(crate) fn hosted_services(log: Handle, data: &Path) -> Routes {
    Routes::new(dwell_analyzer::service(Log { log, cache: data.join("cache") }))
}

/// A coordinator's log, as the analyzer service reads it.
struct Log {
    log: Handle,
    cache: PathBuf,
}

impl Sessions for Log {
    fn sessions(&self, study: &str, pool: Pool) -> Result<Selection, CallError> {
        Ok(self.log.summarised(study, pool)?.into_iter().collect())
    }

    fn cache(&self) -> Option<PathBuf> {
        Some(self.cache.clone())
    }
}

/// Comes with SIGTERM or Ctrl-C, which from this call on no longer kill the process.
#[cfg(unix)]
pub(crate) fn termination() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

/// Comes with Ctrl-C, which from this call on no longer kills the process.
#[cfg(windows)]
pub(crate) fn termination() -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move {
        interrupt.recv().await;
    })
}
