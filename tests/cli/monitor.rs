//! `dwell monitor`, in a real browser.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;

use crate::browser::{Browser, http};
use crate::support::{Lab, Process, Run, eventually};

const MARKUP: &str = "<img src=x onerror=alert(1)><b>";
const DIALOG: &str = "//dialog[@open]";

/// Returns the process and the address that it printed.
fn monitor(lab: &Lab, member: &str, more: &[&str]) -> (Process, String) {
    let process = lab.spawn(member, &[&["monitor", "--no-open"], more].concat());
    let printed = || Some(lab.read(&format!("{member}.log")).split_once('\n')?.0.to_owned());
    (process, eventually("the monitor prints its address", printed))
}

fn paced_bot(lab: &Lab, name: &str) -> Process {
    lab.enrol("station", name);
    lab.spawn(name, &["station", "--bot", "--pace", "human"])
}

fn card(booth: &str) -> String {
    format!("//article[@aria-label='Booth {booth}']")
}

fn button(within: &str, label: &str) -> String {
    format!("{within}//*[self::button or self::a][.='{label}']")
}

fn holding(within: &str, text: &str) -> String {
    format!("{within}[contains(., '{text}')]")
}

#[test]
fn a_day_of_testing_needs_no_terminal() {
    let mut lab = Lab::new();
    let mut bots = ["a", "b", "c", "d", "e"].map(|name| Some(paced_bot(&lab, name)));
    let (_monitor, url) = monitor(&lab, "experimenter", &[]);
    let browser = Browser::open(&url);
    let upload = |name: &str, preferences: &str, items: &str| {
        fs::create_dir_all(lab.path(name)).unwrap();
        for (file, text) in [
            ("items", items),
            ("preferences", preferences),
            ("introduction", ""),
            ("conclusion", ""),
        ] {
            fs::write(lab.path(name).join(file), text).unwrap();
        }
        browser.clicks(&button("", "Upload a study"));
        browser.types("//dialog[@open]//input[@type='file']", lab.path(name).to_str().unwrap());
        browser.clicks(&button(DIALOG, "Check and upload"));
    };
    let closes = |text| {
        browser.sees(&holding(DIALOG, text));
        browser.clicks(&button(DIALOG, "Close"));
    };
    let item =
        |n| format!("# e {n} a\nOwls hunt.\n? Owls? Y\n\n# e {n} b\nOwls doze.\n? Cats? N\n\n");
    let items: String = (1..=200).map(item).collect();
    browser.clicks(&button("//nav", "Studies"));
    upload("owls", "", "# e 1 a\nOwls.\n? Owls? yes\n");
    closes("items:3:");
    upload("owls", "set PreDelay 50; set BreakInterval 0", &items);
    closes("owls is ready, with 2 lists");
    upload("talk", "speakAndListenInit", &items);
    closes("talk is ready");

    browser.clicks(&button("//nav", "Booths"));
    browser.sees(&holding("//*[@id='tally']", "5 idle"));
    browser.clicks(&button("", "Start sessions"));
    ["d", "e"]
        .iter()
        .for_each(|booth| browser.clicks(&format!("{DIALOG}//input[@value='{booth}']")));
    browser.clicks(&button(DIALOG, "Start"));
    browser.sees(&holding("//*[@id='tally']", "3 running"));
    browser.clicks(&button(&card("d"), "Start"));
    browser.clicks("//dialog[@open]//option[.='talk']");
    browser.sees("//dialog[@open]//select[@name='speaker']");
    browser.clicks(&button(DIALOG, "Start"));
    browser.sees(&holding(&card("e"), "subject 1L"));
    browser.sees(&format!("{}//meter[@value > 0]", card("d")));
    browser.sees(&format!("{}//progress[@value > 1]", card("a")));
    browser.sees(&holding(&card("a"), "Correct"));

    browser.clicks(&button(&card("a"), "Pause"));
    browser.sees(&holding(&format!("{}//*[@role='img']", card("a")), "The session is paused"));
    browser.clicks(&button(&card("b"), "Message"));
    browser.types("//dialog[@open]//textarea", "Sit back, please.");
    browser.clicks(&button(DIALOG, "Show"));
    browser.sees(&holding(&format!("{}//*[@role='img']", card("b")), "Sit back, please."));
    bots[2] = None;
    browser
        .sees(&holding("//*[@id='alerts']//li", "c the booth has a session and is not in touch"));

    lab.coordinator = None;
    browser.sees(&holding("//*[@id='trouble']", "stale"));
    lab.start_coordinator();
    browser.sees("//*[@id='trouble'][.='']");
    browser.clicks(&button(&card("a"), "Resume"));
    browser.sees(&holding(&format!("{}/*[@class='head']", card("a")), "running"));
    browser.clicks(&button(&card("c"), "Session"));
    browser.clicks(&button(DIALOG, "Abort"));
    browser.sees(&holding(DIALOG, "cannot be resumed"));
    lab.await_status("/sessions/2/state", "running");
    browser.clicks(&button(DIALOG, "Abort"));
    lab.await_status("/sessions/2/state", "aborted");

    browser.clicks(&button(&card("d"), "Session"));
    browser.sees("//dialog[@open]//audio");
    eventually("a take can be played", || {
        let script = "const take = document.querySelector('audio');
            if (take.preload != 'auto' || take.error) { take.preload = 'auto'; take.load(); }
            return take.duration > 0.1";
        (browser.script(script) == true).then_some(())
    });
    closes("Takes");
    browser.clicks(&button("//nav", "Studies"));
    browser.clicks(&button("//main", "talk"));
    browser.clicks(&button("//main", "Linger"));
    let zip = eventually("the archive is saved", || {
        fs::read(browser.download("talk_simulated_linger.zip")).ok().filter(|zip| !zip.is_empty())
    });
    assert!(
        ["1S.dat", "1L.dat", "WAVEfmt"]
            .iter()
            .all(|part| String::from_utf8_lossy(&zip).contains(part))
    );

    browser.clicks(&button("//nav", "Studies"));
    browser.clicks(&button("//main", "owls"));
    browser.clicks(&button("//main", "CSV"));
    let csv = eventually("the CSV is saved", || {
        fs::read_to_string(browser.download("owls_simulated.csv")).ok()
    });
    assert!(
        csv.contains("subject,experiment,item,condition") && csv.contains(",block,0,Owls,"),
        "{csv}"
    );
    browser.clicks("//summary[starts-with(., 'Anonymous')]");
    browser.clicks(&button("//main", "CSV, anonymous"));
    let anonymous = eventually("the anonymous CSV is saved", || {
        let path = browser.download("owls_simulated_anonymous.csv");
        fs::read_to_string(path).ok().filter(|csv| csv.contains(",block,0,Owls,"))
    });
    let has_booths = |table: &str| {
        let mut reader = csv::Reader::from_reader(table.as_bytes());
        let place = reader.headers().unwrap().iter().position(|name| name == "booth").unwrap();
        reader.records().any(|row| !row.unwrap()[place].is_empty())
    };
    assert!(has_booths(&csv) && !has_booths(&anonymous));
    assert_eq!(browser.find("//iframe"), None);
    browser.clicks(&button("//main", "Show the latest results"));
    browser.sees("//iframe");
    browser.send("/frame", &serde_json::json!({"id": 0})).unwrap();
    browser.sees("//th[.='min F′']");
}

#[test]
fn markup_is_shown_as_text_and_an_observer_changes_nothing() {
    let lab = Lab::new();
    let introduction = format!(
        "notifyExperimenter {{{MARKUP}}}; puts $ResultFile {{1 e 1 a ? {{typed {MARKUP}}} 1 900}}
        while 1 {{ command {{{MARKUP}}} }}"
    );
    let (study, _bot) = ("<i>&amp;", paced_bot(&lab, "a"));
    lab.push(study, &[("items", "# e 1 a\nOwls.\n"), ("introduction", &introduction)]);
    lab.dwell(&["invite", "station", MARKUP]).fails_saying("cannot be a name");
    lab.dwell(&["start", study, "--booth", "a"]).succeeds();
    lab.dwell(&["note", study, "1", MARKUP]).succeeds();
    lab.enrol("observer", "guest");
    let (_monitor, url) = monitor(&lab, "guest", &[]);
    let browser = Browser::open(&url);
    browser.sees(&format!("//strong[.='{study}']"));
    browser.sees(&holding("//*[@role='img']", MARKUP));
    browser.sees(&holding("//*[@id='alerts']", MARKUP));
    // The keyboard is enough.
    browser.types(&button("//main", "Session"), "\u{e007}");
    browser.sees(&holding("//dialog[@open]//li", MARKUP));
    browser.sees(&holding(DIALOG, &format!("typed {MARKUP}")));
    assert_eq!(browser.find("//img | //b | //i | //form"), None);

    let act = url.replace("/?", "/act?action=revoke&");
    let mut refusal = http().post(act).send("member=experimenter").unwrap();
    assert!(refusal.body_mut().read_to_string().unwrap().contains("enrolled as observer"));
}

#[test]
fn only_the_holder_of_the_token_gets_in_and_only_from_its_own_origin() {
    let lab = Lab::new();
    let (_monitor, url) = monitor(&lab, "experimenter", &[]);
    let (host, query) = url.strip_prefix("http://").unwrap().split_once("/?").unwrap();
    let ask = |start: &str, headers: &str| {
        let (mut stream, mut answer) = (TcpStream::connect(host).unwrap(), String::new());
        write!(stream, "{start} HTTP/1.1\r\n{headers}Connection: close\r\n\r\n").unwrap();
        stream.read_to_string(&mut answer).unwrap();
        answer
    };
    let own = format!("Host: {host}\r\n");
    let page = ask(&format!("GET /?{query}"), &format!("{own}Origin: http://{host}\r\n"));
    assert!(
        page.starts_with("HTTP/1.1 200")
            && page.contains("content-security-policy: default-src 'none'")
    );
    for (start, headers) in [
        ("GET /".to_owned(), own.clone()),
        ("GET /live?token=0".to_owned(), own.clone()),
        ("POST /act?action=pause".to_owned(), own.clone()),
        (format!("GET /?{query}"), "Host: other.example\r\n".to_owned()),
        (format!("POST /act?{query}"), format!("{own}Origin: http://other.example\r\n")),
        (format!("POST /act?{query}"), format!("{own}Origin: null\r\n")),
    ] {
        assert!(ask(&start, &headers).starts_with("HTTP/1.1 403"), "{start} {headers}");
    }
    lab.dwell(&["monitor", "--listen", "0.0.0.0:0"]).fails_saying("needs TLS");
}

#[test]
fn with_a_certificate_the_page_is_served_over_tls() {
    let (lab, identity) =
        (Lab::new(), rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap());
    fs::write(lab.path("cert.pem"), identity.cert.pem()).unwrap();
    fs::write(lab.path("key.pem"), identity.signing_key.serialize_pem()).unwrap();
    let (_monitor, url) =
        monitor(&lab, "experimenter", &["--cert", "cert.pem", "--key", "key.pem"]);
    assert!(url.starts_with("https://"), "{url}");
    let browser = Browser::open(&url);
    browser.clicks(&button("", "Add a booth"));
    browser.types("//dialog[@open]//input", "new\u{e007}");
    browser.sees(&holding(DIALOG, "A ticket for new"));
    let command = browser.script("return document.querySelector('pre').textContent");
    lab.dwell_as("new", &["join", command.as_str().unwrap().split_whitespace().nth(2).unwrap()])
        .succeeds();
    browser.sees(&holding(&card("new"), "offline"));
}

#[test]
fn the_terminal_shows_the_booths_and_says_when_they_are_stale() {
    let mut lab = Lab::new();
    let (_bot, _watch) = (lab.bot("a"), lab.spawn("experimenter", &["status", "--watch"]));
    eventually("the booth is shown", || {
        lab.read("experimenter.log").contains("a      idle").then_some(())
    });
    lab.coordinator = None;
    eventually("it is stale", || lab.read("experimenter.log").contains("STALE for").then_some(()));
}
