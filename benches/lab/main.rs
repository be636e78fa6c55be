//! How much can one coordinator take? It runs as a real process, and is called over real TLS.
//!
//! Name some of `booths`, `monitor`, `ingest`, `restart`, `export` and `memory` to run only those. Memory and CPU time
//! are read from Linux's `/proc`.

mod booth;
#[allow(dead_code, clippy::unwrap_used, reason = "it is one of the tests' helpers")]
#[path = "../../tests/cli/browser.rs"]
mod browser;
mod export;
mod monitor;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/cli/support.rs"]
mod support;

use std::io::Write;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{env, fs};

use booth::{Booth, Rig, Script};
use dwell_proto::SessionState;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use support::Run;
use tokio::task::JoinSet;
use tokio::time::{sleep, sleep_until};

/// About 120 sentences with their questions.
const SESSION_EVENTS: usize = 2000;
/// The most that a station sends at once.
const FULL_UPLOAD: usize = 1024;

#[tokio::main(flavor = "multi_thread", worker_threads = 1)]
async fn main() {
    let named: Vec<_> = env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let is_wanted = |name| named.is_empty() || named.iter().any(|it| it == name);
    let script = Script::record().await;
    let bytes = script.body.iter().map(Vec::len).sum::<usize>() / script.body.len();
    println!("Events are a bot's, of {bytes} bytes on average.");
    if is_wanted("booths") {
        human_pace(&script).await;
    }
    if is_wanted("monitor") {
        monitor::run(&script).await;
    }
    if is_wanted("ingest") {
        flat_out(&script).await;
    }
    if is_wanted("restart") {
        restart(&script, 1_000_000, 2).await;
        restart(&script, 1_000_000, 250).await;
        restart(&script, 10_000_000, 250).await;
    }
    if is_wanted("export") {
        export::run(&script).await;
    }
    if is_wanted("memory") {
        long_session(&script).await;
        long_session_in_a_station().await;
    }
}

/// Each booth sends one event for each press. A wait counts from when the event was due.
async fn human_pace(script: &Arc<Script>) {
    const SPAN: Duration = Duration::from_secs(30);
    let rig = Rig::new().await;
    let mut started = Vec::new();
    for booth in rig.booths(1000, script).await {
        started.push((booth.start().await, booth));
    }
    let (start, cpu) = (Instant::now(), cpu_seconds(rig.process_id()));
    let read = |(seed, (mut session, mut booth)): (u64, (_, Booth))| async move {
        let (mut rng, mut waits) = (StdRng::seed_from_u64(seed), Vec::new());
        let mut due = start + Duration::from_millis(rng.random_range(0..400));
        while due < start + SPAN {
            sleep_until(due.into()).await;
            booth.send(&mut session, 1).await;
            waits.push(due.elapsed().as_secs_f64() * 1000.0);
            due += Duration::from_millis(rng.random_range(200..600));
        }
        (waits, booth)
    };
    let booths = JoinSet::from_iter((0..).zip(started).map(read)).join_all().await;
    let mut waits: Vec<_> = booths.iter().flat_map(|(waits, _)| waits).copied().collect();
    waits.sort_by(f64::total_cmp);
    let [median, tail, worst] = [50, 99, 100].map(|rank| waits[(waits.len() - 1) * rank / 100]);
    println!(
        "1,000 booths, {:.0} events/s: acknowledged in {median:.1} ms (median), {tail:.1} (99%, target \
         20), {worst:.0} (worst); peak {:.0} MB (target 200); {:.0}% of a core",
        waits.len() as f64 / SPAN.as_secs_f64(),
        megabytes(rig.process_id(), "VmHWM"),
        100.0 * (cpu_seconds(rig.process_id()) - cpu) / SPAN.as_secs_f64(),
    );
}

async fn flat_out(script: &Arc<Script>) {
    const BOOTHS: usize = 4;
    const UPLOADS: usize = 500;
    let rig = Rig::new().await;
    let booths = rig.booths(BOOTHS, script).await;
    let (start, cpu) = (Instant::now(), cpu_seconds(rig.process_id()));
    let flood = |mut booth: Booth| async move {
        let mut session = booth.start().await;
        for _ in 0..UPLOADS {
            booth.send(&mut session, FULL_UPLOAD).await;
        }
    };
    JoinSet::from_iter(booths.into_iter().map(flood)).join_all().await;
    let events = (BOOTHS * UPLOADS * FULL_UPLOAD) as f64;
    let (ours, cpu) = (events / start.elapsed().as_secs_f64(), cpu_seconds(rig.process_id()) - cpu);

    let batch: Vec<_> = script.body.iter().cycle().take(FULL_UPLOAD).flatten().copied().collect();
    let mut file = fs::File::create(rig.lab.path("plain")).expect("a file");
    let start = Instant::now();
    for _ in 0..BOOTHS * UPLOADS {
        file.write_all(&batch).and_then(|()| file.sync_data()).expect("an append");
    }
    let plain = events / start.elapsed().as_secs_f64();
    println!(
        "Flat out: {ours:.0} events/s (target 30,000), {:.1} µs of CPU each; a plain file takes \
         {plain:.0}/s; ratio {:.2} (target 0.4)",
        cpu * 1e6 / events,
        ours / plain
    );
}

/// Fills a log with whole sessions, 50 at a time, and times its opening after a kill, which
/// rebuilds sled's files from the ledger, and then after a clean stop.
async fn restart(script: &Arc<Script>, events: usize, per_upload: usize) {
    const BOOTHS: usize = 50;
    let mut rig = Rig::new().await;
    let sessions = events / SESSION_EVENTS;
    let fill = |mut booth: Booth| async move {
        for _ in 0..sessions / BOOTHS {
            let mut session = booth.start().await;
            for sent in (1..SESSION_EVENTS).step_by(per_upload) {
                booth.send(&mut session, per_upload.min(SESSION_EVENTS - sent)).await;
            }
            booth.finish(session).await;
        }
    };
    JoinSet::from_iter(rig.booths(BOOTHS, script).await.into_iter().map(fill)).join_all().await;
    let filling = megabytes(rig.process_id(), "VmHWM");
    let taken = rig.restart(events as u64).await.as_secs_f64();
    let size = |name| fs::metadata(rig.lab.path(name)).expect("a log").len() / 1_000_000;
    println!(
        "Rebuild of {events} events, sent {per_upload} at a time: {taken:.2} s ({:.2} s of CPU), peak \
         {:.0} MB ({filling:.0} while filling), {} MB in sled and {} in each copy of the ledger",
        cpu_seconds(rig.process_id()),
        megabytes(rig.process_id(), "VmHWM"),
        size("data/log/db"),
        size("data/ledger-1"),
    );
    let reports = rig.lab.read("coordinator.log").matches("rebuilding the log: ").count();
    rig.lab.coordinator.take().expect("a coordinator").terminate();
    let taken = rig.restart(events as u64).await.as_secs_f64();
    println!(
        "  It told its progress {reports} times. After a clean stop it starts in {taken:.2} s"
    );
    let start = Instant::now();
    rig.lab.dwell(&["verify"]).succeeds();
    let verified = start.elapsed().as_secs_f64();
    rig.lab.dwell(&["erase", "agreement", "1", "--yes"]).succeeds();
    let erased = start.elapsed().as_secs_f64() - verified;
    println!("  `verify` takes {verified:.1} s, and `erase` {erased:.1} s");
}

async fn long_session(script: &Arc<Script>) {
    let rig = Rig::new().await;
    let mut booth = rig.booths(1, script).await.remove(0);
    let (mut session, mut sizes) = (booth.start().await, Vec::new());
    for _ in 0..4 {
        for _ in 0..2500 {
            booth.send(&mut session, 200).await;
        }
        sizes.push(megabytes(rig.process_id(), "VmRSS"));
    }
    println!("The coordinator at each quarter of a session of 2,000,000 events: {sizes:.0?} MB");
}

async fn long_session_in_a_station() {
    const TRIALS: usize = 10_000;
    let rig = Rig::new().await;
    let item =
        |n| format!("# e {n} a\nThe owls that hunt at night sleep by day.\n? Do they? Y\n\n");
    rig.lab.push("long", &[("items", &(0..TRIALS).map(item).collect::<String>())]);
    let bot = rig.lab.bot("bot");
    rig.lab.dwell(&["start", "long", "--booth", "bot"]).succeeds();
    let mut samples = Vec::new();
    let events = loop {
        let session = rig.client.status().await.expect("a status").sessions.remove(0);
        if session.state != SessionState::Running {
            assert_eq!(session.state, SessionState::Complete);
            break session.events;
        }
        samples.push((session.events, megabytes(bot.id(), "VmRSS")));
        sleep(Duration::from_millis(20)).await;
    };
    let at =
        |quarter| samples.iter().rfind(|it| it.0 <= events * quarter / 4).map_or(0.0, |it| it.1);
    println!("A station at each quarter of {TRIALS} trials: {:.0?} MB", [1, 2, 3, 4].map(at));
}

fn megabytes(process: u32, field: &str) -> f64 {
    let status = fs::read_to_string(format!("/proc/{process}/status")).expect("Linux's /proc");
    let line = status.lines().find(|line| line.starts_with(field)).expect("the field");
    let kibibytes = line.split_whitespace().nth(1).and_then(|it| it.parse::<f64>().ok());
    kibibytes.expect("a size") * 1024.0 / 1e6
}

/// User and system time, which `/proc` gives in hundredths.
fn cpu_seconds(process: u32) -> f64 {
    let stat = fs::read_to_string(format!("/proc/{process}/stat")).expect("Linux's /proc");
    let fields = stat.rsplit_once(')').expect("a name").1.split_whitespace();
    fields.skip(11).take(2).map(|it| it.parse::<f64>().expect("a time")).sum::<f64>() / 100.0
}
