//! The lab's state machine, its event log and its gRPC services.
//!
//! `lab` decides and does nothing else. `writer` is the one thread that runs it and commits what
//! it decides to the `log` before anyone hears the answer. `service` turns calls into questions
//! for that thread, behind the one check in `access`. `verify`, `repair` and `erase` keep the files
//! as the lab says that they should be.

mod access;
mod address;
mod bells;
mod clock;
mod erase;
mod error;
mod folder;
mod glimpses;
mod handle;
mod lab;
mod log;
mod repair;
mod restore;
mod server;
mod service;
mod space;
mod verify;
mod writer;

pub use error::Error;
pub use handle::Handle;
pub use restore::{Restored, restore, salvage};
pub use server::Coordinator;
