//! Timing whole processes.

use std::io::{Read, Seek};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

pub struct Measured {
    pub seconds: f64,
    /// The peak resident size.
    pub mebibytes: f64,
    pub output: String,
}

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Our own binary, with arguments separated by spaces, in the project's directory.
pub fn unity(arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_unity"));
    command.args(arguments.split_whitespace()).arg("--json").current_dir(project(""));
    command
}

/// The run with the median time, of so many. Every one must succeed.
pub fn median(runs: usize, command: &mut Command) -> Measured {
    let mut all: Vec<_> = (0..runs).map(|_| measure(command)).collect();
    all.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    all.swap_remove(runs / 2)
}

/// Of five pairs of runs, the one with the median ratio. Taking turns cancels the drift of a shared machine.
#[allow(dead_code, reason = "not every benchmark compares two commands")]
pub fn median_pair(mut pair: impl FnMut() -> [Measured; 2]) -> [Measured; 2] {
    let ratio = |[one, other]: &[Measured; 2]| one.seconds / other.seconds;
    let mut all: Vec<_> = (0..5).map(|_| pair()).collect();
    all.sort_by(|a, b| ratio(a).total_cmp(&ratio(b)));
    all.swap_remove(2)
}

#[expect(clippy::zombie_processes, reason = "wait4 reaps it, and gives its peak memory too")]
fn measure(command: &mut Command) -> Measured {
    let mut file = tempfile::tempfile().unwrap();
    let start = Instant::now();
    let child = command.stdout(file.try_clone().unwrap()).stderr(Stdio::null()).spawn().unwrap();
    let mut status = 0;
    // SAFETY: `rusage` is plain numbers, and both pointers are to locals.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::wait4(child.id() as i32, &mut status, 0, &mut usage);
        usage
    };
    let (seconds, mut output) = (start.elapsed().as_secs_f64(), String::new());
    file.rewind().and_then(|()| file.read_to_string(&mut output)).unwrap();
    assert!(status == 0, "{command:?} failed:\n{output}");
    let unit = if cfg!(target_os = "macos") { 1 << 20 } else { 1 << 10 };
    Measured { seconds, mebibytes: usage.ru_maxrss as f64 / f64::from(unit), output }
}

impl Measured {
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.output).unwrap()
    }
}

/// Whether the command line names a section, or names none and the section runs by default.
pub fn is_wanted(section: &str, by_default: bool) -> bool {
    let names: Vec<_> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    names.iter().any(|name| name == section) || names.is_empty() && by_default
}

/// Starts a Markdown table.
pub fn heading(columns: &[&str]) {
    println!("\n| {} |\n| --- |{}", columns.join(" | "), " ---: |".repeat(columns.len() - 1));
}
