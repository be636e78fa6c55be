//! How much memory does `dwell export` take for a large study?

use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use tokio::task::JoinSet;

use crate::booth::{Booth, Rig, Script};
use crate::{FULL_UPLOAD, SESSION_EVENTS};

const SESSIONS: usize = 4000;
const BOOTHS: usize = 50;

/// Each format is exported twice, with more sessions the second time, since the new tables must
/// then be compared with the old. `DWELL_BENCH_FORMATS` may name only some formats.
pub(crate) async fn run(script: &Arc<Script>) {
    let formats = env::var("DWELL_BENCH_FORMATS");
    let formats = formats.as_deref().unwrap_or("linger csv parquet psych-ds events");
    let rig = Rig::new().await;
    let mut booths = rig.booths(BOOTHS, script).await;
    let mut total = 0;
    for (added, place) in [(SESSIONS, "an empty folder"), (BOOTHS, "the same folder")] {
        let fill = |mut booth: Booth| async move {
            for _ in 0..added / BOOTHS {
                let mut session = booth.start().await;
                for sent in (1..SESSION_EVENTS).step_by(FULL_UPLOAD) {
                    booth.send(&mut session, FULL_UPLOAD.min(SESSION_EVENTS - sent)).await;
                }
                booth.finish(session).await;
            }
            booth
        };
        booths = JoinSet::from_iter(booths.into_iter().map(fill)).join_all().await;
        total += added;
        for format in formats.split_whitespace() {
            let start = Instant::now();
            let peak = export(&rig, format);
            println!(
                "Export of {total} sessions of {SESSION_EVENTS} events as {format}, into {place}: \
                 {:.1} s, peak {peak:.0} MB (target 200)",
                start.elapsed().as_secs_f64()
            );
        }
    }
}

/// Returns the peak in megabytes. It can be read only while the process lives.
fn export(rig: &Rig, format: &str) -> f64 {
    let mut command = rig.lab.dwell(&["export", "agreement", "--format", format, "--out", format]);
    let mut child = command.stdout(std::process::Stdio::null()).spawn().expect("an export");
    let mut kibibytes = 0.0;
    loop {
        let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
        let latest = line.and_then(|line| line.split_whitespace().next()?.parse().ok());
        kibibytes = latest.unwrap_or(kibibytes);
        if let Some(status) = child.try_wait().expect("the process is ours") {
            assert!(status.success(), "the export failed");
            return kibibytes * 1024.0 / 1e6;
        }
        thread::sleep(Duration::from_millis(5));
    }
}
