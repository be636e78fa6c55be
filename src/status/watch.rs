//! `dwell status --watch`: the monitor's view of the booths, in a terminal.

use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

use anyhow::Result;
use dwell_proto::v1::OverviewRequest;
use dwell_proto::v1::watch_client::WatchClient;
use dwell_proto::{BoothState, BoothSummary, CallError, Overview};
use tokio::time::{sleep, timeout};

use super::{alerts, table};
use crate::home;

const TICK: Duration = Duration::from_secs(1);
const PATIENCE: Duration = Duration::from_secs(5);

pub(super) async fn run() -> Result<()> {
    let mut client = WatchClient::new(home::connect()?);
    let start = if io::stdout().is_terminal() { "\x1b[H\x1b[2J" } else { "\n" };
    let (mut shown, mut heard) = (String::new(), Instant::now());
    loop {
        let answer = timeout(PATIENCE, client.overview(OverviewRequest::default())).await;
        let trouble = match answer.map(|answer| answer.map_err(CallError::from)) {
            Ok(Ok(answer)) => {
                (shown, heard) = (tables(&answer.into_inner().try_into()?), Instant::now());
                None
            }
            Ok(Err(error)) if !error.is_transient() => return Err(error.into()),
            Ok(Err(error)) => Some(error.to_string()),
            Err(_) => Some("the coordinator does not answer".to_owned()),
        };
        let stale =
            trouble.map(|why| format!("STALE for {} s: {why}\n\n", heard.elapsed().as_secs()));
        write!(io::stdout(), "{start}{}{shown}", stale.unwrap_or_default())?;
        sleep(TICK).await;
    }
}

fn tables(Overview { status, vitals, .. }: &Overview) -> String {
    let row = |booth: &BoothSummary| {
        let session = status.session_in(booth);
        let vitals = session.and(vitals.get(&booth.name)).cloned().unwrap_or_default();
        let time_left = vitals.time_left().filter(|_| booth.state == BoothState::Running);
        [
            Some(booth.name.clone()),
            Some(booth.state.to_string()),
            session.map(|it| format!("{} {} ({})", it.study, it.label(), it.state)),
            session.map(|it| format!("{}/{}", it.begun, it.trials)),
            time_left,
            vitals.accuracy(),
            vitals.pace().or_else(|| vitals.link()),
            Some(booth.unsent.to_string()),
        ]
        .map(Option::unwrap_or_default)
    };
    let header = ["BOOTH", "STATE", "SESSION", "TRIALS", "LEFT", "CORRECT", "PACE", "UNSENT"];
    let booths = table(header, status.booths.iter().map(row)).unwrap_or("No booths yet.\n".into());
    format!("{booths}\n{}", alerts(status, 8).unwrap_or_default())
}
