//! `cargo bench --bench protocols [-- SECTION...]` measures what `docs/case-studies/protocols.md` reports.
//!
//! `times` runs every algorithm on the 20 × 20 torus. `costs` redraws `docs/protocols.svg`.

mod chart;
#[path = "../common/mod.rs"]
mod common;

use chart::Panel;
use common::{Measured, heading, is_wanted, median, project, unity};

const ALGORITHMS: [&str; 14] = [
    "sequential",
    "IS23",
    "IS12",
    "IP12",
    "DS23",
    "DS12",
    "DS23R",
    "DP23",
    "DP23R",
    "IS",
    "IP",
    "ES",
    "EP",
    "ES_FIFO",
];
/// The sides of the torus in the thesis.
const SIZES: [u32; 7] = [3, 4, 6, 8, 10, 16, 20];
const TARGET: u32 = 100_000;
const COMPARED: [&str; 3] = ["IS", "ES", "ES_FIFO"];
/// Each goal has a stable condition for the interval algorithms, and an unstable one for the others.
const GOALS: [(&str, &str, &str); 2] = [("job", "T0", "T1"), ("time", "T2", "T3")];
const COSTS: [(&str, &str); 3] = [
    ("Evaluations", "/state/evaluations"),
    ("Detector messages", "/state/messages"),
    ("Work, in steps", "/steps"),
];

fn main() {
    if is_wanted("times", true) {
        times();
    }
    if is_wanted("costs", true) {
        costs();
    }
}

fn condition<'a>(algorithm: &str, (_, stable, unstable): (&str, &'a str, &'a str)) -> &'a str {
    if algorithm.starts_with('I') { stable } else { unstable }
}

fn run(program: &str, size: u32, condition: &str, shown: &str) -> Measured {
    let constants = format!("-D N={size} -D CONDITION={condition} -D TARGET={TARGET}");
    let measured =
        median(1, &mut unity(&format!("run unity-programs/{program} {constants} --seed 1 --show {shown}")));
    assert_eq!(measured.json()["outcome"], "fixed-point");
    measured
}

fn times() {
    heading(&["Program", "T0 or T1: seconds", "MiB", "`tau`", "T2 or T3: seconds", "MiB", "`tau`"]);
    for algorithm in ALGORITHMS {
        print!("| `{algorithm}` |");
        for goal in GOALS {
            let measured =
                run(&format!("torus.unity --program {algorithm}"), 20, condition(algorithm, goal), "tau");
            let tau = measured.json()["state"]["tau"].as_f64().unwrap();
            print!(" {:.1} | {:.0} | {tau:.1} |", measured.seconds, measured.mebibytes);
        }
        println!();
    }
}

fn costs() {
    let mut rows = Vec::new();
    for goal in GOALS {
        let runs = COMPARED.map(|algorithm| {
            let program = format!("optimistic/costs.unity --program counted_{algorithm}");
            SIZES.map(|size| run(&program, size, condition(algorithm, goal), "evaluations,messages").json())
        });
        rows.push(COSTS.map(|(cost, pointer)| {
            let lines = runs.each_ref().map(|runs| {
                let counts = runs.iter().map(|run| run.pointer(pointer).unwrap().as_f64().unwrap());
                SIZES.iter().map(|size| f64::from(size * size)).zip(counts).collect()
            });
            let panel = Panel { title: format!("{cost}, to {} {TARGET}", goal.0), lines };
            let largest = panel.lines.each_ref().map(|line| line[SIZES.len() - 1].1);
            println!("{} with 400 servers: {COMPARED:?} take {largest:?}", panel.title);
            panel
        }));
    }
    std::fs::write(project("docs/protocols.svg"), chart::draw(&rows)).unwrap();
}
