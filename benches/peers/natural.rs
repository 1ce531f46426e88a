//! Models as people write them, beside tuned twins that have the same states, and beside TLC.

use crate::common::{heading, median_pair};
use crate::{RUNS, holds, peer};

/// Each model, its twin, and the flags for both.
const PAIRS: [(&str, &str, &str); 4] = [
    ("twophase", "twophase_tuned", "-D N=9"),
    ("lamport", "lamport_tuned", "-D MaxClock=9"),
    ("paxos", "paxos_tuned", "-D A=3 -D V=2 -D B=3"),
    ("paxos_any", "paxos_tuned", "-D A=3 -D V=2 -D B=3 --property agree"),
];

pub fn beside_twins() {
    heading(&[
        "model",
        "states",
        "time",
        "time of the twin",
        "ratio",
        "memory",
        "memory of the twin",
        "ratio",
    ]);
    for (model, twin, flags) in PAIRS {
        let check = |name| holds(1, &format!("benches/models/natural/{name}.unity {flags}")).0;
        let [own, tuned] = median_pair(|| [model, twin].map(check));
        let states = &own.json()["states"];
        assert_eq!(*states, tuned.json()["states"]);
        println!(
            "| {model} | {states} | {:.2} s | {:.2} s | {:.1} | {:.0} MiB | {:.0} MiB | {:.1} |",
            own.seconds,
            tuned.seconds,
            own.seconds / tuned.seconds,
            own.mebibytes,
            tuned.mebibytes,
            own.mebibytes / tuned.mebibytes,
        );
    }
}

pub fn beside_tlc() {
    let constants = ["A=3", "V=2", "B=3"];
    let Some((tlc, their_states)) = peer::tlc("paxos", &constants, "INVARIANT Agree") else {
        return println!("\nTLC is not run: set TLA2TOOLS to the path of tla2tools.jar.");
    };
    heading(&["model", "states", "unity", "TLC", "speed-up", "memory of unity", "memory of TLC"]);
    for model in ["paxos", "paxos_any"] {
        let flags = format!("-D {} --property agree", constants.join(" -D "));
        let (ours, states) = holds(RUNS, &format!("benches/models/natural/{model}.unity {flags}"));
        assert_eq!(states, their_states);
        println!(
            "| {model} | {states} | {:.2} s | {:.1} s | {:.0} | {:.0} MiB | {:.0} MiB |",
            ours.seconds,
            tlc.seconds,
            tlc.seconds / ours.seconds,
            ours.mebibytes,
            tlc.mebibytes,
        );
    }
}
