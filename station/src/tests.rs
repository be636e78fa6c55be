//! Whole sessions, played by a scripted participant on a virtual clock with real text layout.

mod cases;
mod check;
mod flow;
mod habits;
pub(crate) mod heap;
mod layout;
mod paradigms;
mod participant;
mod questions;
mod recorder;
mod resuming;
mod scripts;
mod speech;
mod timing;
