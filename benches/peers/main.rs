//! `cargo bench --bench peers [-- SECTION...]` times `unity check` beside whichever of SPIN, Rumur and TLC are
//! installed, and prints the tables of `docs/performance.md`.
//!
//! The sections are `invariants`, `progress`, `natural`, `tlc`, `reduced`, `overhead`, `methods`, `threads`, `width`, `compress`,
//! `properties`, `small`, `cluster` and, only if it is named, `huge`. `invariants` also draws `target/tmp/performance.svg`, and
//! `methods` is the table of `docs/methods.md`.

mod chart;
#[path = "../common/mod.rs"]
mod common;
mod methods;
mod natural;
mod peer;
mod reduced;

use common::{Measured, heading, is_wanted, median, median_pair, unity};

const RUNS: usize = 3;

/// A model at one size, with the settings under which each peer is fastest on it.
pub struct Case {
    model: &'static str,
    size: u32,
    property: &'static str,
    spin_compile: &'static str,
    spin_run: &'static str,
    rumur_capacity: u64,
}

const fn case(
    model: &'static str,
    size: u32,
    property: &'static str,
    spin: [&'static str; 2],
    billions: u64,
) -> Case {
    Case {
        model,
        size,
        property,
        spin_compile: spin[0],
        spin_run: spin[1],
        rumur_capacity: billions * 1_000_000_000,
    }
}

const INVARIANTS: [Case; 5] = [
    case("twophase", 9, "consistent", ["", "-m1000 -w26"], 8),
    case("filter", 5, "exclusion", ["", "-m3000000 -w26"], 8),
    case("philosophers", 13, "apart", ["-DBFS", "-w26"], 16),
    case("token_ring", 10, "sound", ["", "-m4000000 -w26"], 8),
    case("hanoi", 15, "conserved", ["", "-m10000000 -w26"], 28),
];

const PROGRESS: [Case; 3] = [
    case("filter", 4, "no_starvation", ["-DNFAIR=3", "-m1000000 -w22"], 0),
    case("philosophers", 11, "someone_eats", ["-DNFAIR=4", "-m4000000 -w24"], 0),
    case("token_ring", 9, "detection", ["-DNFAIR=2", "-m4000000 -w24"], 0),
];

impl Case {
    fn name(&self) -> String {
        format!("{} N={}", self.model, self.size)
    }

    fn ours(&self, runs: usize, flags: &str) -> (Measured, u64) {
        let Case { model, size, property, .. } = self;
        holds(
            runs,
            &format!("unity-programs/classics/{model}.unity -D N={size} --property {property} {flags}"),
        )
    }
}

/// Also returns the count of states.
fn holds(runs: usize, arguments: &str) -> (Measured, u64) {
    let measured = median(runs, &mut unity(&format!("check {arguments}")));
    let json = measured.json();
    assert!(json["properties"].as_array().unwrap().iter().all(|property| property["verdict"] == "holds"));
    (measured, json["states"].as_u64().unwrap())
}

fn invariants() {
    heading(&[
        "model",
        "states",
        "unity",
        "SPIN",
        "Rumur",
        "times the faster",
        "our memory",
        "least memory of a peer",
    ]);
    let (mut ratios, mut bars) = (Vec::new(), Vec::new());
    for case in &INVARIANTS {
        let (ours, states) = case.ours(RUNS, "");
        let peers = [peer::spin(case, false), peer::rumur(case)];
        let cell = |peer: &Option<(Measured, u64)>| match peer {
            None => "not installed".into(),
            Some((_, theirs)) if *theirs != states => format!("{theirs} states!"),
            Some((theirs, _)) => format!("{:.1} s", theirs.seconds),
        };
        let agree = peers.iter().flatten().all(|(_, theirs)| *theirs == states);
        let least = |of: fn(&Measured) -> f64| {
            peers.iter().flatten().map(|(m, _)| of(m)).reduce(f64::min).filter(|_| agree)
        };
        let ratio = least(|peer| peer.seconds).map(|seconds| seconds / ours.seconds);
        println!(
            "| {} | {states} | {:.2} s | {} | {} | {} | {:.0} MiB | {} |",
            case.name(),
            ours.seconds,
            cell(&peers[0]),
            cell(&peers[1]),
            ratio.map_or("no ratio".into(), |ratio| format!("{ratio:.1}")),
            ours.mebibytes,
            least(|peer| peer.mebibytes).map_or("".into(), |memory| format!("{memory:.0} MiB")),
        );
        ratios.push(ratio);
        let seconds =
            |peer: &Option<(Measured, u64)>| peer.as_ref().filter(|_| agree).map(|(m, _)| m.seconds);
        bars.push((case.name(), [Some(ours.seconds), seconds(&peers[0]), seconds(&peers[1])]));
    }
    if let Some(product) = ratios.iter().copied().product::<Option<f64>>() {
        println!("\nGeometric mean: {:.1} times the faster peer.", product.powf(1.0 / ratios.len() as f64));
    }
    std::fs::write(concat!(env!("CARGO_TARGET_TMPDIR"), "/performance.svg"), chart::draw(&bars)).unwrap();
}

fn progress() {
    heading(&["model", "states", "unity", "SPIN", "times SPIN", "times our invariant"]);
    let largest = case("filter", 5, "no_starvation", ["", ""], 0);
    for case in PROGRESS.iter().chain([&largest]) {
        let (ours, states) = case.ours(RUNS, "");
        let safety = INVARIANTS.iter().find(|other| other.model == case.model).unwrap();
        let safety = Case { size: case.size, ..*safety };
        // A never claim multiplies SPIN's states, so the counts are compared on a search without it.
        let spin = (!case.spin_run.is_empty())
            .then(|| peer::spin(&safety, false).zip(peer::spin(case, true)))
            .flatten();
        let theirs = match spin {
            None => "not run | no ratio".into(),
            Some(((_, theirs), _)) if theirs != states => format!("{theirs} states! | no ratio"),
            Some((_, (spin, _))) => format!("{:.1} s | {:.0}", spin.seconds, spin.seconds / ours.seconds),
        };
        let own = ours.seconds / safety.ours(RUNS, "").0.seconds;
        println!("| {} | {states} | {:.2} s | {theirs} | {own:.1} |", case.name(), ours.seconds);
    }
}

fn threads() {
    heading(&["model", "one thread", "two threads", "speed-up"]);
    for case in &INVARIANTS {
        let pair = median_pair(|| ["--threads 1", "--threads 2"].map(|flag| case.ours(1, flag).0));
        let [one, two] = pair.map(|measured| measured.seconds);
        println!("| {} | {one:.2} s | {two:.2} s | {:.2} |", case.name(), one / two);
    }
}

fn width() {
    heading(&["twophase N=9", "bytes in a packed state", "time"]);
    let padded = || holds(1, "benches/models/nine_words.unity -D N=9").0;
    let pair = median_pair(|| [INVARIANTS[0].ours(1, "").0, padded()]);
    assert_eq!(pair[0].json()["states"], pair[1].json()["states"]);
    for (name, measured) in ["as it is", "padded"].into_iter().zip(pair) {
        println!("| {name} | {} | {:.2} s |", measured.json()["state_bytes"], measured.seconds);
    }
}

fn per_state(measured: &Measured, states: u64) -> String {
    format!("{:.2} s | {:.1}", measured.seconds, measured.mebibytes * f64::from(1 << 20) / states as f64)
}

fn compress() {
    heading(&["model", "plain", "bytes a state", "`--compress`", "bytes a state"]);
    let wide = "benches/models/wide.unity";
    let filter = "unity-programs/classics/filter.unity -D N=5 --property exclusion";
    let hanoi = "unity-programs/classics/hanoi.unity -D N=15";
    for (name, arguments) in [("filter N=5", filter), ("hanoi N=15", hanoi), ("wide", wide)] {
        let [plain, folded] = ["", "--compress"].map(|flag| holds(1, &format!("{arguments} {flag}")));
        assert_eq!(plain.1, folded.1);
        println!("| {name} | {} | {} |", per_state(&plain.0, plain.1), per_state(&folded.0, folded.1));
    }
}

fn properties() {
    heading(&["property", "time", "times the invariant"]);
    let mut base = None;
    for name in
        ["an_invariant", "an_unless", "a_stable", "an_ensures", "with_fp", "unless_100", "leads_to_100"]
    {
        let seconds = holds(RUNS, &format!("benches/models/properties.unity --property {name}")).0.seconds;
        println!("| `{name}` | {seconds:.2} s | {:.2} |", seconds / *base.get_or_insert(seconds));
    }
}

fn small() {
    heading(&["model at its default size, all properties", "states", "time"]);
    for Case { model, .. } in INVARIANTS {
        let (measured, states) = holds(9, &format!("unity-programs/classics/{model}.unity"));
        println!("| {model} | {states} | {:.0} ms |", 1000.0 * measured.seconds);
    }
}

/// The peak size of a process covers those that it has waited for, so it is that of the largest.
fn cluster() {
    heading(&[
        "twophase N=10",
        "time",
        "times one process",
        "largest process",
        "of one",
        "bytes sent a state",
    ]);
    let (case, mut alone) = (Case { size: 10, ..INVARIANTS[0] }, None);
    for (processes, threads) in [(1, 2), (2, 1), (3, 1), (4, 1)] {
        let flag = if processes > 1 { format!("--processes {processes}") } else { String::new() };
        let (measured, states) = case.ours(1, &format!("--threads {threads} {flag}"));
        let Measured { seconds, mebibytes, .. } = measured;
        let (time, memory, count) = *alone.get_or_insert((seconds, mebibytes, states));
        assert_eq!(states, count);
        let sent = measured.json()["bytes_sent"].as_f64().unwrap_or(0.0) / states as f64;
        println!(
            "| `{}` | {seconds:.1} s | {:.2} | {mebibytes:.0} MiB | {:.0}% | {sent:.1} |",
            format!("{flag} --threads {threads}").trim(),
            seconds / time,
            100.0 * mebibytes / memory,
        );
    }
}

fn huge() {
    heading(&["model", "states", "time", "bytes a state", "ns a state"]);
    for (size, runs) in [(9, RUNS), (11, 1)] {
        let case = Case { size, ..INVARIANTS[0] };
        let (measured, states) = case.ours(runs, "");
        let nanoseconds = 1e9 * measured.seconds / states as f64;
        println!("| {} | {states} | {} | {nanoseconds:.0} |", case.name(), per_state(&measured, states));
    }
}

fn main() {
    let sections: [(&str, fn()); 14] = [
        ("invariants", invariants),
        ("progress", progress),
        ("natural", natural::beside_twins),
        ("tlc", natural::beside_tlc),
        ("reduced", reduced::beside_peers),
        ("overhead", reduced::beside_exact),
        ("methods", methods::side_by_side),
        ("threads", threads),
        ("width", width),
        ("compress", compress),
        ("properties", properties),
        ("small", small),
        ("cluster", cluster),
        ("huge", huge),
    ];
    sections.iter().filter(|(name, _)| is_wanted(name, *name != "huge")).for_each(|(_, section)| section());
}
