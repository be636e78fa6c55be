//! A real Chromium, driven through ChromeDriver.

use std::fs::{self, File};
use std::path::PathBuf;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{Process, Run, eventually};

pub(crate) struct Browser {
    /// The address of its WebDriver session.
    session: String,
    _driver: Process,
    scratch: TempDir,
}

/// A client that takes any status for an answer, and no proxy.
pub(crate) fn http() -> ureq::Agent {
    ureq::Agent::config_builder().http_status_as_error(false).proxy(None).build().into()
}

impl Browser {
    pub(crate) fn open(url: &str) -> Self {
        let scratch = TempDir::new().unwrap();
        let log = scratch.path().join("log");
        let driver = Process::spawn(
            Command::new("chromedriver").arg("--port=0").stdout(File::create(&log).unwrap()),
        );
        let port: u16 = eventually("ChromeDriver listens", || {
            let log = fs::read_to_string(&log).ok()?;
            log.split_once("successfully on port ")?.1.split_once('.')?.0.parse().ok()
        });
        let mut args = vec![
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--no-first-run",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            "--disable-dev-shm-usage",
            "--window-size=1280,900",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        ];
        // Chromium's sandbox does not work for root.
        args.extend(
            (Command::new("id").arg("-u").succeeds().trim() == "0").then_some("--no-sandbox"),
        );
        let options =
            json!({"args": args, "prefs": {"download.default_directory": scratch.path()}});
        let mut browser =
            Self { session: format!("http://127.0.0.1:{port}/session"), _driver: driver, scratch };
        let capabilities = json!({"goog:chromeOptions": options, "acceptInsecureCerts": true});
        let session =
            browser.send("", &json!({"capabilities": {"alwaysMatch": capabilities}})).unwrap();
        browser.session += &format!("/{}", session["sessionId"].as_str().unwrap());
        browser.send("/url", &json!({"url": url})).unwrap();
        browser
    }

    pub(crate) fn send(&self, path: &str, body: &Value) -> Result<Value, Value> {
        let mut response =
            http().post(format!("{}{path}", self.session)).send(body.to_string()).unwrap();
        let mut answer: Value = serde_json::from_reader(response.body_mut().as_reader()).unwrap();
        if response.status().is_success() { Ok(answer["value"].take()) } else { Err(answer) }
    }

    pub(crate) fn script(&self, script: &str) -> Value {
        self.send("/execute/sync", &json!({"script": script, "args": []})).unwrap()
    }

    /// Waits for an element, and gives the path of its commands.
    #[track_caller]
    pub(crate) fn sees(&self, xpath: &str) -> String {
        eventually(&format!("the page has {xpath}"), || self.find(xpath))
    }

    pub(crate) fn find(&self, xpath: &str) -> Option<String> {
        let found = self.send("/element", &json!({"using": "xpath", "value": xpath})).ok()?;
        Some(format!("/element/{}", found.as_object()?.values().next()?.as_str()?))
    }

    /// The page is live, so an element may be replaced between being found and being used.
    #[track_caller]
    pub(crate) fn clicks(&self, xpath: &str) {
        eventually(&format!("{xpath} is clicked"), || {
            self.send(&(self.find(xpath)? + "/click"), &json!({})).ok()
        });
    }

    #[track_caller]
    pub(crate) fn types(&self, xpath: &str, text: &str) {
        eventually(&format!("{xpath} is typed in"), || {
            self.send(&(self.find(xpath)? + "/value"), &json!({"text": text})).ok()
        });
    }

    pub(crate) fn download(&self, name: &str) -> PathBuf {
        self.scratch.path().join(name)
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        // This ends Chromium, which would outlive its driver.
        _ = http().delete(&self.session).call();
    }
}
