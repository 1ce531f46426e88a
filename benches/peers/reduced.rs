//! `--method reduced`, beside peers that use their own reductions, and beside the exact search.

use crate::common::{Measured, heading, median_pair};
use crate::{RUNS, holds, peer};

const CLASSICS: &str = "unity-programs/classics";

fn row(name: &str, arguments: &str, peer: &str, theirs: Option<(Measured, u64)>) {
    let (ours, states) = holds(RUNS, &format!("{arguments} --method reduced"));
    let beside = theirs.map_or("| not run | no ratio".into(), |(theirs, states)| {
        format!("{states} | {:.1} s | {:.0}", theirs.seconds, theirs.seconds / ours.seconds)
    });
    println!("| {name} | {states} | {:.2} s | {peer} | {beside} |", ours.seconds);
}

pub fn beside_peers() {
    heading(&["model", "states", "unity", "peer", "its states", "its time", "speed-up"]);
    for (model, size) in [("twophase", 30), ("cache", 6)] {
        let arguments = format!("{CLASSICS}/{model}.unity -D N={size}");
        row(&format!("{model} N={size}"), &arguments, "Rumur", peer::rumur_with_symmetry(model, size));
    }
    let election = |property| format!("{CLASSICS}/election.unity -D N=40 --property {property}");
    row(
        "election N=40, `one_winner`",
        &election("one_winner"),
        "SPIN",
        peer::spin_by_default("election", 40),
    );
    row("election N=40, `elects`", &election("elects"), "", None);
    let constants = ["A=3", "V=3", "B=2", "Acceptors={a1,a2,a3}", "Values={v1,v2,v3}"];
    let tlc = peer::tlc("paxos", &constants, "INVARIANT Agree\nSYMMETRY Symmetry");
    row(
        "paxos A=3 V=3 B=2",
        "benches/models/natural/paxos_any.unity -D V=3 -D B=2 --property agree",
        "TLC",
        tlc,
    );
}

pub fn beside_exact() {
    heading(&["model", "states, exact", "states, reduced", "time, exact", "time, reduced", "ratio"]);
    let models = [
        ("filter", 5, "exclusion"),
        ("token_ring", 10, "sound"),
        ("hanoi", 15, "conserved"),
        ("philosophers", 13, "someone_eats"),
        ("philosophers", 13, "apart"),
    ];
    for (model, size, property) in models {
        let arguments = format!("{CLASSICS}/{model}.unity -D N={size} --property {property}");
        let check = |method| holds(1, &format!("{arguments} --method {method}")).0;
        let [reduced, exact] = median_pair(|| ["reduced", "exact"].map(check));
        println!(
            "| {model} N={size}, `{property}` | {} | {} | {:.2} s | {:.2} s | {:.2} |",
            exact.json()["states"],
            reduced.json()["states"],
            exact.seconds,
            reduced.seconds,
            reduced.seconds / exact.seconds,
        );
    }
}
