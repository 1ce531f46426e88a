//! `unity run --sweep`.

use clap::{ArgGroup, Args, ValueEnum};
use unity_mc::{Abandoned, Conclusion, Error, Run, Sweep};

use super::flags::{ExecutionFlags, Input, set_if_given};
use super::watchdog::Watchdog;
use super::{Exit, cluster, output, values};

/// The stack that each thread of a sweep takes.
const RUN_STACK_BYTES: usize = 8 << 20;

// The flags of a sweep.
#[derive(Args)]
#[command(next_help_heading = "Many runs")]
#[command(group = ArgGroup::new("spread").args(["hosts", "processes"]).requires("axes"))]
#[group(id = "sweeping")]
pub struct Flags {
    /// Run once for each value of a constant, or of `seed`: SEED=1..30, N=10,100 or LOAD=0.5..0.9:0.1; may be repeated
    #[arg(long = "sweep", value_name = "NAME=VALUES", value_parser = axis, conflicts_with = "report")]
    axes: Vec<Axis>,

    /// Take means over these swept names [default: the seeds, or else the one with most values]
    #[arg(long, value_name = "NAMES", value_parser = values::list, requires = "axes")]
    over: Vec<values::List>,

    /// Print the means as CSV, or with --csv=runs a row for each run
    #[arg(long, value_name = "ROWS", value_enum, requires = "axes", conflicts_with = "json")]
    #[arg(num_args = 0..=1, require_equals = true, default_missing_value = "means")]
    csv: Option<Rows>,

    #[command(flatten)]
    cluster: cluster::Flags,
}

// What one row of a sweep's table stands for.
#[derive(Clone, Copy, ValueEnum)]
enum Rows {
    Means,
    Runs,
}

/// One `--sweep`: a name and its values.
#[derive(Clone)]
struct Axis {
    name: String,
    items: Vec<Item>,
}

/// One of the items between the commas of a `--sweep`.
#[derive(Clone)]
enum Item {
    Expression(String),
    /// The numbers are in units of the last decimal place, so that no rounding adds or loses a value.
    Range {
        low: i128,
        high: i128,
        step: i128,
        places: usize,
    },
}

/// Parses `NAME=VALUES`.
fn axis(text: &str) -> Result<Axis, String> {
    let (name, list) =
        values::definition(text).map_err(|_| "expected a constant and its values, such as SEED=1..30")?;
    let items =
        values::list(&list).map_err(|_| "expected values with commas between them")?.0.into_iter().map(item);
    Ok(Axis { name, items: items.collect::<Result<_, _>>()? })
}

/// Parses `LOW..HIGH`, `LOW..HIGH:STEP` or else an expression.
fn item(text: String) -> Result<Item, String> {
    let Some((low, rest)) = text.split_once("..").filter(|(low, _)| !low.contains(['(', '[', '<', '⟨']))
    else {
        return Ok(Item::Expression(text));
    };
    let (high, step) = rest.split_once(':').unwrap_or((rest, "1"));
    let parts = [low, high, step].map(|part| part.trim().split_once('.').unwrap_or((part.trim(), "")));
    let places = parts.iter().map(|(_, fraction)| fraction.len()).max().unwrap_or(0);
    let scaled = |(whole, fraction): (&str, &str)| {
        let (sign, whole) = whole.strip_prefix('-').map_or((1, whole), |whole| (-1, whole));
        let whole = values::count(whole).ok()?;
        Some(sign * i128::from(format!("{whole}{fraction:0<places$}").parse::<u64>().ok()?))
    };
    match parts.map(scaled) {
        _ if places > 0 && !rest.contains(':') => {
            Err("a range of reals needs a step, as in 0.5..0.9:0.1".into())
        }
        [Some(low), Some(high), Some(step @ 1..)] if low <= high => {
            Ok(Item::Range { low, high, step, places })
        }
        [Some(_), Some(_), Some(_)] => Err(format!("`{text}` must go upwards, by a step above zero")),
        _ => Err(format!("`{text}` is not a range of plain numbers, such as 1..30 or 0..100:10")),
    }
}

impl Item {
    fn values(self) -> Box<dyn Iterator<Item = String>> {
        match self {
            Item::Expression(text) => Box::new(std::iter::once(text)),
            Item::Range { low, high, step, places } => Box::new((0..=(high - low) / step).map(move |k| {
                let value = low + k * step;
                let digits = format!("{:01$}", value.abs(), places + 1);
                let (whole, fraction) = digits.split_at(digits.len() - places);
                let sign = if value < 0 { "-" } else { "" };
                let point = if places > 0 { "." } else { "" };
                format!("{sign}{whole}{point}{fraction}")
            })),
        }
    }
}

impl Flags {
    pub fn is_asked_for(&self) -> bool {
        !self.axes.is_empty()
    }
}

pub fn main(
    flags: Flags,
    mut input: Input,
    execution: &ExecutionFlags,
    prepare: impl Fn(Run<'_>) -> Run<'_> + Sync,
    watchdog: &Watchdog,
) -> Result<Exit, Error> {
    let member = match flags.cluster.join() {
        Ok(member) => member,
        Err(exit) => return Ok(exit),
    };
    input.share_seed(member.as_ref())?;
    let mut sweep = input.loader().sweep(&input.file).control(&watchdog.control);
    for Axis { name, items } in flags.axes {
        sweep = sweep.vary(name, items.into_iter().flat_map(Item::values));
    }
    sweep = flags.over.into_iter().flat_map(|list| list.0).fold(sweep, Sweep::over);
    if let Some(member) = &member {
        sweep = sweep.cluster(&member.cluster).threads(member.threads());
    }
    sweep = set_if_given(sweep, execution.threads, Sweep::threads);
    let prints_result = member.as_ref().is_none_or(|member| member.prints_result);
    let on_abandon = |_, _| {
        if execution.json && prints_result {
            let _ = output::to_stdout(&Abandoned::Sweep { seed: input.seed }.json());
        }
        Exit::NoAnswer
    };
    let report = watchdog.run(None, &on_abandon, || sweep.start(prepare))?;

    output::warn(report.warnings());
    let out = std::io::stdout();
    let printed = match flags.csv {
        _ if !prints_result => Ok(()),
        Some(Rows::Means) => report.write_csv(out.lock()),
        Some(Rows::Runs) => report.write_runs_csv(out.lock()),
        None if execution.json => report.write_json(out.lock()),
        None => output::to_stdout(&report.styled()),
    };
    // A table of numbers has no room to say what is missing from it.
    if flags.csv.is_some() && report.conclusion() != Conclusion::Passed {
        output::to_stderr(&report.styled_ending());
    }
    // A sweep uses the threads that it can get, and makes no run if it gets none.
    if report.conclusion() == Conclusion::Unknown
        && !watchdog.control.is_interrupted()
        && let Err(error) = std::thread::Builder::new().stack_size(RUN_STACK_BYTES).spawn(|| ())
    {
        output::to_stderr(&format!(
            "error: the system refused the threads for the runs, or their memory: {error}"
        ));
    }
    let exit = if report.has_bad_input() { Exit::BadInput } else { report.conclusion().into() };
    Ok(output::exit_after(printed, exit))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values_of(text: &str) -> Result<String, String> {
        let values = axis(&format!("X={text}"))?.items.into_iter().flat_map(Item::values);
        Ok(values.collect::<Vec<_>>().join(" "))
    }

    #[test]
    fn ranges_are_exact() {
        for (text, values) in [
            ("1..3, 7", "1 2 3 7"),
            ("-1 .. 1", "-1 0 1"),
            ("0..1e3:400", "0 400 800"),
            ("0.1..0.3:0.1", "0.1 0.2 0.3"),
            ("-0.5..0.1:0.25", "-0.50 -0.25 0.00"),
            ("[1,2],f(1,2),(1 in 0..2)", "[1,2] f(1,2) (1 in 0..2)"),
        ] {
            assert_eq!(values_of(text).as_deref(), Ok(values));
        }
        for bad in
            ["", ",", "3..1", "1..", "..2", "1..N", "1..3:0", "1..3:-1", "0.5..0.9", "1...3", "1..1e30"]
        {
            assert!(values_of(bad).is_err(), "{bad}");
        }
    }
}
