//! Builds and runs a model for another checker. Only its search is timed, not its compilation, unless a function says
//! otherwise.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use crate::Case;
use crate::common::{Measured, median, project};

fn command(line: &str, directory: &Path) -> Command {
    let mut words = line.split_whitespace();
    let program = words.next().unwrap();
    let mut command =
        Command::new(program.strip_prefix("./").map_or(program.into(), |name| directory.join(name)));
    // Their tables get huge pages, as ours do.
    command.args(words).current_dir(directory).env("GLIBC_TUNABLES", "glibc.malloc.hugetlb=1");
    command
}

/// `None` if the tool is not installed.
fn build(line: &str, directory: &Path) -> Option<()> {
    let output = command(line, directory).output().ok()?;
    assert!(output.status.success(), "`{line}` failed: {}", String::from_utf8_lossy(&output.stderr));
    Some(())
}

/// The number just before some words.
fn number_before(text: &str, words: &str) -> u64 {
    let before = text.rsplit_once(words).unwrap_or_else(|| panic!("no `{words}` in:\n{text}")).0;
    before.split_whitespace().last().unwrap().parse::<f64>().unwrap() as u64
}

/// Also returns the count of states.
pub fn spin(case: &Case, progress: bool) -> Option<(Measured, u64)> {
    let (Case { model, size, spin_compile, spin_run, .. }, directory) = (case, tempfile::tempdir().unwrap());
    let (suffix, kind, mode) =
        if progress { ("_live", "", "-a -f") } else { ("", "-DSAFETY -DNOFAIR -DNOCOMP", "") };
    fs::copy(project(&format!("benches/peers/{model}{suffix}.pml")), directory.path().join("model.pml"))
        .unwrap();
    build(&format!("spin -DN={size} -a model.pml"), directory.path())?;
    let flags = format!("{kind} {spin_compile} -DNOREDUCE -DNOBOUNDCHECK -DMEMLIM=13000");
    build(&format!("gcc -w -O2 {flags} -o pan pan.c"), directory.path())?;
    let measured = median(1, &mut command(&format!("./pan -n {mode} {spin_run}"), directory.path()));
    assert!(
        measured.output.contains("errors: 0") && !measured.output.contains("too small"),
        "{}",
        measured.output
    );
    // Its hanoi has one more state, before the discs are stacked.
    let states = number_before(&measured.output, " states, stored") - u64::from(*model == "hanoi");
    Some((measured, states))
}

pub fn rumur(case: &Case) -> Option<(Measured, u64)> {
    let threads = std::thread::available_parallelism().unwrap();
    let flags = format!("--threads {threads} --pack-state off --set-capacity {}", case.rumur_capacity);
    run_rumur(case.model, case.size, &flags)
}

fn run_rumur(model: &str, size: u32, flags: &str) -> Option<(Measured, u64)> {
    let directory = tempfile::tempdir().unwrap();
    let text = fs::read_to_string(project(&format!("benches/peers/{model}.m"))).unwrap();
    fs::write(directory.path().join("model.m"), text.replace("@N@", &size.to_string())).unwrap();
    build(&format!("rumur --deadlock-detection off {flags} -o model.c model.m"), directory.path())?;
    let inlining = "--param max-inline-insns-auto=1000 --param inline-unit-growth=2000 --param large-function-growth=2000";
    let native = if cfg!(target_arch = "x86_64") { "-march=native -mcx16" } else { "-mcpu=native" };
    build(
        &format!("gcc -std=c11 -O3 {native} -fwhole-program {inlining} -o model model.c -lpthread"),
        directory.path(),
    )?;
    let measured = median(1, &mut command("./model", directory.path()));
    assert!(measured.output.contains("No error found"), "{}", measured.output);
    let states = number_before(&measured.output, " states,");
    Some((measured, states))
}

/// Checks a model with SPIN's partial-order reduction and its other defaults. The time is from the text to the verdict.
pub fn spin_by_default(model: &str, size: u32) -> Option<(Measured, u64)> {
    let directory = tempfile::tempdir().unwrap();
    fs::copy(project(&format!("benches/peers/{model}.pml")), directory.path().join("model.pml")).unwrap();
    let start = Instant::now();
    build(&format!("spin -DN={size} -a model.pml"), directory.path())?;
    build("gcc -w -O2 -DSAFETY -DVECTORSZ=8192 -o pan pan.c", directory.path())?;
    let measured = median(1, &mut command("./pan -n", directory.path()));
    assert!(measured.output.contains("errors: 0"), "{}", measured.output);
    let states = number_before(&measured.output, " states, stored");
    Some((Measured { seconds: start.elapsed().as_secs_f64(), ..measured }, states))
}

/// Checks a model that declares a scalarset with Rumur's symmetry reduction. Its record of the permutations along a path is
/// turned off, since with 30 processes that exhausts the memory.
pub fn rumur_with_symmetry(model: &str, size: u32) -> Option<(Measured, u64)> {
    run_rumur(&format!("{model}_symmetric"), size, "--scalarset-schedules off")
}

/// Checks an invariant with TLC, whose jar the variable `TLA2TOOLS` names. `settings` are further lines of its configuration.
/// The time is that of the whole process.
pub fn tlc(model: &str, constants: &[&str], settings: &str) -> Option<(Measured, u64)> {
    let jar = fs::canonicalize(std::env::var_os("TLA2TOOLS")?).expect("TLA2TOOLS names a file");
    let directory = tempfile::tempdir().unwrap();
    let module = format!("{model}.tla");
    fs::copy(project("benches/peers").join(&module), directory.path().join(&module)).unwrap();
    let settings = format!("CONSTANTS {}\nINIT Init\nNEXT Next\n{settings}\n", constants.join(" "));
    fs::write(directory.path().join(format!("{model}.cfg")), settings).unwrap();
    let workers = std::thread::available_parallelism().unwrap();
    let java = "java -XX:+UseParallelGC -XX:+UseTransparentHugePages -Xmx10g";
    let mut command =
        command(&format!("{java} tlc2.TLC -workers {workers} -deadlock {model}"), directory.path());
    let measured = median(1, command.env("CLASSPATH", jar));
    assert!(measured.output.contains("No error has been found"), "{}", measured.output);
    let states = number_before(&measured.output, " distinct states found");
    Some((measured, states))
}
