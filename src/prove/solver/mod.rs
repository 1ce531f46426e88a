//! Z3 or cvc5, as a separate process that reads SMT-LIB.
//!
//! Anything but a plain `sat` or `unsat` counts as `unknown`: an error message, a crash, or silence past a limit. The process is
//! then replaced. The work of Z3 is limited by its own count of steps, so that its answers do not depend on the machine's load.

mod process;

use std::path::PathBuf;
use std::sync::mpsc::RecvTimeoutError;
use std::time::{Duration, Instant};

use super::{Clock, Halt};
use crate::model::Value;
use process::Process;

/// How often the clock is looked at while a solver works.
const POLL: Duration = Duration::from_millis(20);
/// How long a solver may take beyond its own limit, or to start.
const GRACE: Duration = Duration::from_secs(5);
/// The steps that Z3 takes in about a millisecond, and how much longer than that it may take for them.
const STEPS_PER_MILLISECOND: u64 = 3000;
const SLOWNESS: u32 = 6;
/// A solver that has crashed or hung so often without an answer between is not started again.
const FAILURES: u32 = 3;
const LONGEST_REPLY: usize = 1 << 24;
/// The line that a solver is told to print after each reply.
const END: &str = "end of reply";

/// The solvers that can be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Z3,
    Cvc5,
}

/// Whether some formulas can all be true.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Answer {
    Satisfiable,
    Unsatisfiable,
    Unknown,
}

/// How hard a solver tries.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    /// About so long, on a machine that has nothing else to do.
    pub milliseconds: u64,
    /// Attempts with different numbers search in different ways.
    pub attempt: u32,
}

/// A solver, whose process is started when it is first needed.
pub(crate) struct Solver<'a> {
    pub kind: Kind,
    program: PathBuf,
    clock: Clock<'a>,
    process: Option<Process>,
    failures: u32,
    /// What last went wrong with the process, as the rest of a sentence.
    pub trouble: Option<String>,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Kind::Z3 => "z3",
            Kind::Cvc5 => "cvc5",
        }
    }

    /// The file that `UNITY_Z3` or `UNITY_CVC5` names, or else the first of its name on the `PATH`.
    fn program(self) -> Option<PathBuf> {
        if let Some(given) = std::env::var_os(format!("UNITY_{}", self.name().to_uppercase())) {
            return Some(PathBuf::from(given)).filter(|path| path.is_file());
        }
        let file = format!("{}{}", self.name(), std::env::consts::EXE_SUFFIX);
        std::env::split_paths(&std::env::var_os("PATH")?)
            .map(|directory| directory.join(&file))
            .find(|path| path.is_file())
    }

    fn arguments(self) -> &'static [&'static str] {
        match self {
            Kind::Z3 => &["-in", "-smt2", "-memory:2048"],
            Kind::Cvc5 => &["--lang=smt2", "--incremental", "--full-saturate-quant"],
        }
    }

    fn limits(self, Effort { milliseconds, attempt }: Effort) -> String {
        let slow = milliseconds * u64::from(SLOWNESS);
        match self {
            Kind::Z3 => format!(
                "(set-option :rlimit {})\n(set-option :timeout {slow})\n(set-option :smt.random_seed {attempt})\n(set-option :smt.mbqi {})\n",
                milliseconds * STEPS_PER_MILLISECOND,
                attempt != 1,
            ),
            Kind::Cvc5 => format!("(set-option :tlimit-per {})\n", 2 * milliseconds),
        }
    }
}

impl<'a> Solver<'a> {
    /// `None` if it is not installed.
    pub fn find(kind: Kind, clock: Clock<'a>) -> Option<Self> {
        Some(Solver { kind, program: kind.program()?, clock, process: None, failures: 0, trouble: None })
    }

    /// The same solver in a new process.
    pub fn fresh(&self) -> Self {
        Solver { program: self.program.clone(), process: None, trouble: None, ..*self }
    }

    /// Decides a script, with nothing left over from earlier ones.
    pub fn check(&mut self, script: &str, effort: Effort) -> Result<Answer, Halt> {
        const OPTIONS: &str =
            "(reset)\n(set-option :produce-models true)\n(set-option :produce-unsat-cores true)\n";
        let commands = format!("{OPTIONS}{}(set-logic ALL)\n{script}(check-sat)\n", self.kind.limits(effort));
        Ok(match self.ask(commands, Duration::from_millis(effort.milliseconds) * SLOWNESS)?.as_deref() {
            Some("sat") => Answer::Satisfiable,
            Some("unsat") => Answer::Unsatisfiable,
            _ => Answer::Unknown,
        })
    }

    /// After `unsat`, the numbers of some of the `count` named formulas that are enough for that.
    pub fn core(&mut self, count: usize) -> Result<Vec<usize>, Halt> {
        let reply = self.ask("(get-unsat-core)\n".into(), Duration::ZERO)?;
        let number = |name: &str| name.strip_prefix('h')?.parse().ok().filter(|&number| number < count);
        let core =
            reply.and_then(|reply| reply.trim_matches(['(', ')']).split_whitespace().map(number).collect());
        Ok(core.unwrap_or_else(|| (0..count).collect()))
    }

    /// After `sat`, the value of a term, if that is a boolean or a number that fits.
    pub fn value(&mut self, term: &str) -> Result<Option<Value>, Halt> {
        Ok(self.ask(format!("(get-value ({term}))\n"), Duration::ZERO)?.and_then(|reply| value_in(&reply)))
    }

    /// Sends some commands, and gives the lines of the reply as one. `None` if anything has gone wrong.
    fn ask(&mut self, commands: String, limit: Duration) -> Result<Option<String>, Halt> {
        self.clock.check()?;
        if self.failures >= FAILURES {
            return Ok(None);
        }
        let process = match self
            .process
            .take()
            .map_or_else(|| Process::start(&self.program, self.kind.arguments()), Ok)
        {
            Ok(process) => process,
            Err(error) => return Ok(self.fail(format!("cannot be started: {error}"))),
        };
        process.send(format!("{commands}(echo \"{END}\")\n"));
        let deadline = Instant::now() + limit + GRACE;
        let mut reply = String::new();
        while Instant::now() < deadline && reply.len() < LONGEST_REPLY {
            self.clock.check()?;
            match process.next_line(POLL) {
                Ok(line) if line.trim_matches('"') == END => {
                    self.process = Some(process);
                    self.failures = 0;
                    return Ok(Some(reply.trim().to_owned()));
                }
                Ok(line) if line.starts_with("(error") && !reply.contains("unknown") => {
                    self.trouble = Some(format!("reported {}", String::from_iter(line.chars().take(200))));
                    return Ok(None);
                }
                Ok(line) => reply += &(line + " "),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Ok(self.fail("ended without an answer".into())),
            }
        }
        Ok(self.fail("did not answer, and was stopped".into()))
    }

    fn fail(&mut self, trouble: String) -> Option<String> {
        self.failures += 1;
        self.trouble = Some(trouble);
        None
    }
}

/// The value in a reply such as `((x (- (/ 1.0 3.0))))`.
fn value_in(reply: &str) -> Option<Value> {
    let pair = reply.strip_suffix(')')?.trim_end().strip_suffix(')')?.trim_end();
    let mut depth = 0;
    let start = pair.rfind(|c| {
        depth += i32::from(c == ')') - i32::from(c == '(');
        c == ' ' && depth == 0
    })?;
    let mut words = Vec::from_iter(pair[start..].split([' ', '(', ')']).filter(|word| !word.is_empty()));
    let sign = if words.contains(&"-") { -1 } else { 1 };
    words.retain(|&word| word != "-");
    let real = |word: &str| word.parse::<f64>().ok().filter(|x| x.is_finite());
    match words[..] {
        [truth @ ("true" | "false")] => Some(Value::boolean(truth == "true")),
        [number] if !number.contains('.') => Some(Value::Int(sign * number.parse::<i64>().ok()?)),
        [number] => Some(Value::real(sign as f64 * real(number)?)),
        ["/", above, below] => {
            Some(Value::real(sign as f64 * real(above)? / real(below).filter(|&x| x > 0.0)?))
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_values_of_both_solvers_are_read() {
        let cases = [
            ("(((|a!0| 1 (- 2)) 7))", Some(Value::Int(7))),
            ("((|x!1| (- 12)))", Some(Value::Int(-12))),
            ("((|b!2| false))", Some(Value::boolean(false))),
            ("((r (- (/ 1.0 4.0))))", Some(Value::real(-0.25))),
            ("((r (/ (- 3) 2)))", Some(Value::real(-1.5))),
            ("((r (root-obj (+ (^ x 2) (- 2)) 2)))", None),
            ("((n 99999999999999999999))", None),
            ("sat", None),
        ];
        cases.into_iter().for_each(|(reply, value)| assert_eq!(value_in(reply), value, "{reply}"));
    }
}
