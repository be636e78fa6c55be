//! How soon does an event reach a real browser, while another browser has stopped reading?

use std::io::Write;
use std::net::TcpStream;
use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use dwell_experiment::event::{Event, EventKind, Micros};
use dwell_proto::encode_event;
use rand::Rng;
use tokio::task::JoinSet;
use tokio::time::sleep;

use crate::booth::{Rig, Script};
use crate::browser::Browser;
use crate::support::eventually;

const BOOTHS: usize = 100;
const PROBES: usize = 100;
/// Notes when the frame after each probe's arrival is drawn, by the clock that sent it.
const OBSERVER: &str = "window.delays = {}; const list = document.getElementById('alerts');
    new MutationObserver(() => {
        const sent = [...list.textContent.matchAll(/probe (\\d+)\\./g)].map(match => match[1]);
        requestAnimationFrame(() => sent.forEach(time => delays[time] ??= Date.now() - time));
    }).observe(list, { childList: true });";

pub(crate) async fn run(script: &Arc<Script>) {
    let rig = Rig::new().await;
    let mut booths = rig.booths(BOOTHS, script).await;
    let mut prober = booths.remove(0);
    let (mut probed, mut readers) = (prober.start().await, JoinSet::new());
    for mut booth in booths {
        let mut session = booth.start().await;
        readers.spawn(async move {
            loop {
                let pause = rand::rng().random_range(200..600);
                sleep(Duration::from_millis(pause)).await;
                booth.send(&mut session, 1).await;
                booth.show(&session).await;
            }
        });
    }
    let _monitor = rig.lab.spawn("experimenter", &["monitor", "--no-open"]);
    let url = eventually("it has an address", || {
        Some(rig.lab.read("experimenter.log").split_once('\n')?.0.to_owned())
    });
    let browser = Browser::open(&url);
    browser.sees("//*[@role='img']");

    let mut stalled = Vec::new();
    for count in [0, 4] {
        let (host, query) = url["http://".len()..].split_once("/?").expect("it has a token");
        for _ in 0..count {
            let mut stream = TcpStream::connect(host).expect("the monitor listens");
            write!(stream, "GET /live?{query} HTTP/1.1\r\nHost: {host}\r\n\r\n")
                .expect("it is sent");
            stalled.push(stream);
        }
        // This is long enough for the buffers of their sockets to fill.
        sleep(Duration::from_secs(if count > 0 { 20 } else { 2 })).await;
        browser.script(OBSERVER);
        let start = millis_since_1970();
        for _ in 0..PROBES {
            let kind = EventKind::Notice(format!("probe {}.", millis_since_1970()));
            prober
                .upload(&mut probed, vec![encode_event(Event { at: Micros(0), kind })], false)
                .await;
            sleep(Duration::from_millis(137)).await;
        }
        sleep(Duration::from_secs(1)).await;
        let delays = browser.script(&format!(
            "return Object.keys(delays).filter(it => it >= {start}).map(it => delays[it])"
        ));
        let mut delays: Vec<i64> = serde_json::from_value(delays).expect("they are numbers");
        delays.sort_unstable();
        let [median, high, most] =
            [50, 95, 100].map(|percent| delays[(delays.len() - 1) * percent / 100]);
        println!(
            "{BOOTHS} booths, {count} stalled browsers: {} of {PROBES} events drawn, after a median of \
             {median} ms, 95% within {high}, at most {most} (target: 250)",
            delays.len()
        );
    }
}

fn millis_since_1970() -> u128 {
    UNIX_EPOCH.elapsed().expect("it is after 1970").as_millis()
}
