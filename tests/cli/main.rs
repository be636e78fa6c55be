//! The real binary, driven from outside. It is one test program, to save linking.

#![allow(clippy::unwrap_used, reason = "helpers here are test code too")]

mod access;
mod analyze;
#[cfg(all(feature = "station", target_os = "linux"))]
mod booths;
mod browser;
#[cfg(all(feature = "station", target_os = "linux"))]
mod desktop;
mod fit;
mod lab;
mod link;
mod monitor;
mod pairs;
#[cfg(all(feature = "station", target_os = "linux"))]
mod pulse;
mod record;
mod recovery;
mod sessions;
mod shipping;
#[cfg(all(feature = "station", target_os = "linux"))]
mod sound;
mod starters;
mod studies;
mod support;
#[cfg(all(feature = "station", target_os = "linux"))]
mod window;
