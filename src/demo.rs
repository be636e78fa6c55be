//! `dwell demo`: a whole lab on loopback, from pushing a study to its ANOVA.

use std::io::{self, IsTerminal, Write};

use anyhow::Result;
use dwell_analyzer::{ConditionFile, Flags, Remote};
use dwell_experiment::Study;
use dwell_experiment::event::EventKind;
use dwell_proto::Pool;
use dwell_station::{Bot, BotProfile, Effect, Pace};

use crate::embedded::{Lab, Seats};
use crate::monitor::open_in_browser;
use crate::simulate::run_bots;
use crate::window::{has_display, with_window};

macro_rules! example {
    ($study:literal: $($file:literal),*) => {
        [$(($file, include_str!(concat!("../examples/", $study, "/", $file)))),*]
    };
}

const NAME: &str = "agreement";
const FILES: [(&str, &str); 6] = example!("agreement": "agreement.cnd", "items", "preferences", "introduction", "break", "conclusion");
const CONDITIONS: (&str, &str) = FILES[0];
const PAIR: [(&str, &str); 4] =
    example!("pair": "items", "preferences", "introduction", "conclusion");
const SUBJECTS: u16 = 32;

/// Milliseconds by condition and tag: a verb that does not agree is slow to read, but less so
/// after a plural noun.
const PLANTED: [(&str, &str, f64); 4] =
    [("c", "verb", 110.0), ("d", "verb", 50.0), ("c", "spill", 50.0), ("d", "spill", 20.0)];

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Leave out the monitor and your own session, even if there is a display
    #[arg(long)]
    no_window: bool,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let mut lab = Lab::open(scratch.path())?;
    let study = push(&lab, NAME, &FILES)?;

    eprintln!(
        "A coordinator is up on loopback. Bots are running {SUBJECTS} subjects of \"{NAME}\"."
    );
    let mut profile = BotProfile::default();
    profile.effects = Vec::from(PLANTED.map(|(condition, tag, millis)| Effect {
        condition: condition.to_owned(),
        tag: tag.to_owned(),
        millis,
    }));
    run_bots(&mut lab, &study, SUBJECTS, &profile)?;
    run_pair(&mut lab, &profile)?;

    // The analysis comes first, so that it has only whole sessions.
    let results = report(&lab)?;
    let is_watched = has_display() && !args.no_window;
    if is_watched {
        watch(&mut lab, profile)?;
        await_enter("Press Enter to take part yourself.");
        eprintln!("Now it is your turn. Escape, then Y, ends your session early.");
        if let Err(error) = take_part(&mut lab) {
            eprintln!("warning: {error:#}");
        }
    }
    io::stdout().write_all(&results)?;
    if is_watched {
        await_enter("\nThe monitor is still open. Press Enter to end the demo.");
    }
    lab.close()
}

/// Opens the monitor on three readers and a pair who go at a person's pace.
fn watch(lab: &mut Lab, mut profile: BotProfile) -> Result<()> {
    profile.pace = Pace::Human;
    let booths = ["booth-1", "booth-2", "booth-3", "booth-4", "booth-5"];
    for booth in booths {
        lab.add_booth(booth, Box::new(Bot::new(profile.clone())))?;
    }
    for booth in &booths[..3] {
        lab.start(NAME, booth, None, None)?;
    }
    lab.seat("pair", Seats::Pair { speaker: booths[3], listener: booths[4] }, None, None)?;
    let url = lab.monitor()?;
    eprintln!("Five more bots are at work, at a person's pace. Watch them at {url}");
    // Without someone to say when, a browser would open over the participant's window.
    if io::stdin().is_terminal() {
        open_in_browser(&url);
    }
    Ok(())
}

/// Returns at once if nobody is at the terminal.
fn await_enter(prompt: &str) {
    if io::stdin().is_terminal() {
        eprintln!("{prompt}");
        _ = io::stdin().read_line(&mut String::new());
    }
}

fn push(lab: &Lab, name: &str, files: &[(&str, &str)]) -> Result<Study> {
    let study =
        Study::new(name, files.iter().map(|&(path, text)| (path.to_owned(), text.as_bytes())))?;
    lab.push(&study)?;
    Ok(study)
}

fn run_pair(lab: &mut Lab, profile: &BotProfile) -> Result<()> {
    let study = push(lab, "pair", &PAIR)?;
    run_bots(lab, &study, 1, profile)?;
    let sessions = lab.sessions(study.name(), Pool::Simulated)?;
    let events = sessions.iter().flat_map(|session| &session.parts).flat_map(|part| &part.events);
    let takes = events.filter(|event| matches!(event.kind, EventKind::Take(_))).count();
    eprintln!(
        "Two of them ran \"pair\" as speaker and listener, and the log has their {takes} takes."
    );
    Ok(())
}

fn take_part(lab: &mut Lab) -> Result<()> {
    with_window(|presenter| {
        lab.add_booth("you", presenter)?;
        let session = lab.wait(lab.start(NAME, "you", None, None)?.id)?;
        eprintln!("Your session: {}. It is not mixed with the bots'.", session.outcome());
        Ok(())
    })
}

fn report(lab: &Lab) -> Result<Vec<u8>> {
    let analyzer = Remote::new(lab.channel(), NAME, Pool::Simulated);
    let conditions = ConditionFile::new(CONDITIONS.0, CONDITIONS.1);
    let ask = |flags: &[&str]| {
        let flags = Flags::parse([flags, &["-d", "$RWRT", "-r", "-"]].concat())?;
        anyhow::Ok(lab.block_on(analyzer.text(&conditions, &flags))?)
    };
    let averages = ask(&["-f", "[eq $EXPT agree]", "-i", "$RNUM $ANOV"])?;
    let verb = "[eq $EXPT agree] && $RNUM == 3";
    let anova = ask(&["-f", verb, "-i", "$SUBJ $ANOV", "-a", "subj grammar noun time"])?;

    let mut out = Vec::new();
    let [(.., plain), (.., attracted), ..] = PLANTED;
    writeln!(out, "These data are simulated. The bots were made to read an ungrammatical verb")?;
    writeln!(
        out,
        "{plain} ms more slowly after a singular noun, and {attracted} ms after a plural one.\n"
    )?;
    writeln!(out, "Reading time per word (ms), by region; the verb is region 3\n")?;
    for line in ["region grammar noun mean SE rows"].into_iter().chain(averages.lines()) {
        writeln!(out, "{}", line.split(' ').map(|cell| format!("{cell:>10}")).collect::<String>())?;
    }
    writeln!(out, "\nANOVA at the verb, by subjects\n")?;
    // The report opens with the cell means, which the averages above have shown.
    let table = anova.find("FACTOR").map_or(&*anova, |start| &anova[start..]);
    writeln!(out, "{}", table.trim_end())?;
    Ok(out)
}
