//! `dwell doctor`: is this booth fit to run?

use std::io::{self, Write};

use anyhow::{Result, ensure};
use dwell_experiment::Severity;
use dwell_proto::Role;
use dwell_station::doctor::{self, Finding};

use crate::home::{self, Home};
use crate::window::SoundArgs;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Test only the path to the other booth of a pair, which runs this at the same time
    #[arg(long, value_name = "HOST[:PORT]")]
    peer: Option<String>,
    /// The UDP port for that [default: 7412]
    #[arg(long, env = "DWELL_PEER_PORT", value_name = "PORT")]
    peer_port: Option<u16>,
    #[command(flatten)]
    sound: SoundArgs,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let mut faults = 0;
    let mut report = |findings: &[Finding]| {
        faults +=
            findings.iter().filter(|it| matches!(it.trouble, Some((Severity::Error, _)))).count();
        findings.iter().try_for_each(print)
    };
    if let Some(other) = &args.peer {
        eprintln!("Waiting for {other} to run the same.");
        report(&[doctor::peer(other, args.peer_port)])?;
    } else {
        report(&[doctor::clock()])?;
        report(&doctor::fonts())?;
        report(&lab()?)?;
        report(&devices(args.sound))?;
    }
    ensure!(faults == 0, "this booth is not fit to run until each fault is mended");
    Ok(())
}

fn print(Finding { topic, text, trouble, .. }: &Finding) -> io::Result<()> {
    let (verdict, remedy) = match trouble {
        None => ("ok", String::new()),
        Some((severity, remedy)) => (
            if *severity == Severity::Error { "FAULT" } else { "warning" },
            format!("\nTo mend: {remedy}"),
        ),
    };
    let indented = format!("{text}{remedy}").replace('\n', &format!("\n{:22}", ""));
    writeln!(io::stdout(), "{verdict:<9}{topic:<13}{indented}")
}

fn lab() -> Result<Vec<Finding>> {
    match Home::find()?.credentials(&[Role::Station, Role::Experimenter, Role::Observer]) {
        Ok(credentials) => home::block_on(async { Ok(doctor::coordinator(&credentials).await) }),
        Err(cause) => Ok(vec![Finding::new("Coordinator", cause).unless(
            false,
            Severity::Warning,
            "join, unless you use only `dwell run` here",
        )]),
    }
}

#[cfg(feature = "station")]
fn devices(sound: SoundArgs) -> Vec<Finding> {
    let fault = |topic, cause: &dyn std::fmt::Display, remedy| {
        vec![Finding::new(topic, cause).unless(false, Severity::Error, remedy)]
    };
    let sound = match sound.devices() {
        Ok(devices) => doctor::sound(devices).into(),
        Err(cause) => fault("Sound", &cause, "name one of those"),
    };
    let screen = if crate::window::has_display() {
        dwell_station::with_window(|window| window.examine()).unwrap_or_else(|cause| {
            fault(
                "Display",
                &cause,
                "run `deploy/install-deps run`, or install libgl1 and libxkbcommon-x11-0",
            )
        })
    } else {
        fault("Display", &"there is none", "run this from the booth's own desktop")
    };
    [sound, screen].concat()
}

#[cfg(not(feature = "station"))]
fn devices(_: SoundArgs) -> Vec<Finding> {
    vec![Finding::new("Display", "this build has no window or sound").unless(
        false,
        Severity::Error,
        "in a booth, install Dwell with its default features",
    )]
}
