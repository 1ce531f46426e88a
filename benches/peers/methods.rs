//! Every method on the same models. The unit of time is the exact search of twophase N=9, so that machines can be compared.

use std::time::Instant;

use crate::common::{heading, unity};
use crate::{RUNS, holds};

/// A check that takes longer than so many seconds is given up, and one that takes more than a fifth of it is run once.
const PATIENCE: f64 = 10.0;

/// The name of each row, and the arguments of its check after the directory of the classics.
const ROWS: [(&str, &str); 12] = [
    ("twophase N=9", "twophase.unity -D N=9"),
    ("twophase N=200", "twophase.unity -D N=200"),
    ("philosophers N=1000, `apart`", "philosophers.unity -D N=1000 --property apart"),
    ("philosophers N=50, `someone_eats`", "philosophers.unity -D N=50 --property someone_eats"),
    ("hanoi N=40", "hanoi.unity -D N=40"),
    ("kanban N=200", "kanban.unity -D N=200"),
    ("token_ring N=10", "token_ring.unity -D N=10"),
    ("cache N=6", "cache.unity -D N=6"),
    ("filter N=5, `exclusion`", "filter.unity -D N=5 --property exclusion"),
    ("election N=15", "election.unity -D N=15"),
    ("paxos A=3 V=3 B=2", "../../benches/models/natural/paxos_any.unity -D V=3 -D B=2"),
    ("the termination composite", "../../specs/exhaustive.unity"),
];

/// The median seconds of a check and its result, unless it is given up.
fn timed(arguments: &str, method: &str) -> Option<(f64, serde_json::Value)> {
    let mut command =
        unity(&format!("check unity-programs/classics/{arguments} --method {method} --timeout {PATIENCE}"));
    let mut runs = Vec::<(f64, _)>::new();
    while runs.len() < RUNS && runs.iter().all(|(seconds, _)| *seconds < PATIENCE / 5.0) {
        let start = Instant::now();
        let output = command.output().unwrap();
        assert!(matches!(output.status.code(), Some(0 | 3)), "{command:?} failed");
        output.status.success().then_some(())?;
        runs.push((start.elapsed().as_secs_f64(), serde_json::from_slice(&output.stdout).unwrap()));
    }
    runs.sort_by(|a, b| a.0.total_cmp(&b.0));
    Some(runs.swap_remove(runs.len() / 2))
}

pub fn side_by_side() {
    let unit = holds(RUNS, "unity-programs/classics/twophase.unity -D N=9").0.seconds;
    heading(&["model", "states", "exact", "reduced", "symbolic", "in units", "auto", "relative to the best"]);
    for (name, arguments) in ROWS {
        let [exact, reduced, symbolic, auto] =
            ["exact", "reduced", "symbolic", "auto"].map(|method| timed(arguments, method));
        let digits = symbolic.as_ref().map_or("", |(_, check)| check["states_exact"].as_str().unwrap());
        let states = if digits.len() > 12 {
            format!("{:.1} × 10^{}", digits[..4].parse::<f64>().unwrap() / 1000.0, digits.len() - 1)
        } else {
            digits.into()
        };
        let seconds = |run: &Option<(f64, _)>| run.as_ref().map(|(seconds, _)| *seconds);
        let cell = |run| seconds(run).map_or("–".into(), |seconds| format!("{seconds:.2} s"));
        let ratio = |run, base: Option<f64>| {
            seconds(run).zip(base).map_or("–".into(), |(own, base)| format!("{:.2}", own / base))
        };
        let best = [&exact, &reduced, &symbolic].into_iter().filter_map(seconds).reduce(f64::min);
        let cells = [
            cell(&exact),
            cell(&reduced),
            cell(&symbolic),
            ratio(&symbolic, Some(unit)),
            cell(&auto),
            ratio(&auto, best),
        ];
        println!("| {name} | {states} | {} |", cells.join(" | "));
    }
    println!("\nThe unit is {unit:.2} s.");
}
