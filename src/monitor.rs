//! `dwell monitor`: the lab on a page in the browser.

use std::io::{self, Write};
use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::Result;
use dwell_monitor::{Monitor, Options};
use dwell_proto::Role;

use crate::coordinator::termination;
use crate::home::Home;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Where to listen; port 0 takes any free one
    #[arg(long, value_name = "ADDR", default_value = ANY_PORT, value_parser = address)]
    listen: SocketAddr,
    /// Only print the address, and open no browser
    #[arg(long)]
    no_open: bool,
    /// A PEM certificate for HTTPS, which is needed to listen beyond loopback
    #[arg(long, value_name = "FILE", requires = "key")]
    cert: Option<PathBuf>,
    /// The certificate's key
    #[arg(long, value_name = "FILE", requires = "cert")]
    key: Option<PathBuf>,
    /// The name by which browsers reach this computer
    #[arg(long, value_name = "NAME")]
    host: Option<String>,
}

pub(crate) const ANY_PORT: &str = "127.0.0.1:0";

fn address(text: &str) -> Result<SocketAddr, &'static str> {
    text.replace("localhost:", "127.0.0.1:").parse().map_err(|_| "give it as in 127.0.0.1:7412")
}

pub(crate) fn run(args: Args) -> Result<()> {
    let credentials = Home::find()?.credentials(&[Role::Experimenter, Role::Observer])?;
    let tls = args.cert.zip(args.key).map(<[_; 2]>::from);
    let options =
        Options { listen: args.listen, host: args.host, tls, check: dwell_station::check };
    tokio::runtime::Runtime::new()?.block_on(async {
        let termination = termination()?;
        let monitor = Monitor::bind(credentials.channel()?, options).await?;
        writeln!(io::stdout(), "{}", monitor.url())?;
        if !args.no_open {
            open_in_browser(&monitor.url());
        }
        tokio::select! {
            outcome = monitor.serve() => Ok(outcome?),
            () = termination => Ok(()),
        }
    })
}

pub(crate) fn open_in_browser(url: &str) {
    if let Err(cause) = open::that_detached(url) {
        eprintln!("warning: no browser could be opened ({cause}); open the address yourself");
    }
}
