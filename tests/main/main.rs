//! Tests of the built command and the public library. They are one binary, so that they link once.
//!
//! A test that takes several seconds without optimization is marked `#[ignore = "slow"]`, and belongs to the
//! second tier with `tests/slow`.

mod bad_input;
mod browser;
mod cases;
mod check;
mod checkpoint;
mod choice;
mod choice_reports;
mod classics;
mod cluster;
mod columns;
mod cspec;
mod data;
mod distributed;
mod graph;
mod install;
mod itf;
mod large;
mod layout;
mod library;
mod limits;
mod links;
#[cfg(target_os = "linux")]
mod memory;
mod messages;
mod monitor;
mod narrowing;
mod notation;
mod process;
mod prove;
mod queues;
mod readings;
mod reduced;
mod refinement_reports;
mod released;
mod replay;
mod report;
mod run;
mod show;
mod step;
#[cfg(target_os = "linux")]
mod stopping;
#[path = "../support/mod.rs"]
mod support;
mod sweep;
mod symbolic;
mod text;
mod traces;
