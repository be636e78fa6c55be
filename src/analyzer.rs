//! `dwell analyzer`: answers the lab's queries on another computer than the coordinator's.

use anyhow::Result;
use dwell_proto::Role;

use crate::coordinator::termination;
use crate::home::Home;

pub(crate) fn run() -> Result<()> {
    let home = Home::find()?;
    let credentials = home.credentials(&[Role::Experimenter])?;
    tokio::runtime::Runtime::new()?.block_on(async {
        let termination = termination()?;
        eprintln!("Taking the coordinator's queries.");
        tokio::select! {
            Err(refusal) = dwell_analyzer::follow(credentials.channel()?, home.data.join("cache")) => Err(refusal.into()),
            () = termination => Ok(()),
        }
    })
}
