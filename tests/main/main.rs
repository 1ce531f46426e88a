//! Tests of the built command and the public library. They are one binary, so that they link once.

mod bad_input;
mod browser;
mod cases;
mod check;
mod checkpoint;
mod classics;
mod cluster;
mod condition;
mod conservative;
mod data;
#[cfg(unix)]
mod docs;
mod graph;
mod install;
mod itf;
mod large;
mod layout;
mod library;
mod limits;
#[cfg(target_os = "linux")]
mod memory;
mod monitor;
mod process;
mod protocols;
mod protocols_models;
mod protocols_reference;
mod queues;
mod readings;
mod released;
mod replay;
mod report;
mod run;
mod show;
mod specs;
mod step;
#[cfg(target_os = "linux")]
mod stopping;
mod support;
mod sweep;
mod termination;
mod text;
mod traces;
