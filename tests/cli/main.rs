//! The real binary, driven from outside. It is one test program, to save linking.

#![allow(clippy::unwrap_used, reason = "helpers here are test code too")]

mod access;
mod analyze;
#[cfg(all(feature = "station", target_os = "linux"))]
mod booths;
mod browser;
#[cfg(all(feature = "station", target_os = "linux"))]
mod desktop;
mod exports;
mod fit;
#[cfg(all(feature = "station", target_os = "linux"))]
mod full_disks;
mod lab;
mod link;
#[cfg(target_os = "linux")]
mod memory;
mod monitor;
mod pairs;
#[cfg(all(feature = "station", target_os = "linux"))]
mod pulse;
#[cfg(all(feature = "station", target_os = "linux"))]
mod reader;
mod record;
mod recovery;
#[cfg(all(feature = "station", target_os = "linux"))]
mod restarts;
#[cfg(all(feature = "station", target_os = "linux"))]
mod run_folders;
mod sessions;
mod shipping;
#[cfg(target_os = "linux")]
mod small_disk;
#[cfg(all(feature = "station", target_os = "linux"))]
mod sound;
mod starters;
mod studies;
mod support;
#[cfg(all(feature = "station", target_os = "linux"))]
mod window;
