//! Random programs whose statements each use few of many small variables, for partial-order reduction.
//!
//! Each of a few processes goes round its own `pc`, and some of its steps use one shared variable. There are also *observers*:
//! statements that wait for two conditions at once. Whether they get their turn depends on the order of the other steps, and
//! the properties are mostly about them.

use proptest::collection::vec;
use proptest::prelude::*;

use super::rng::TestRng;
use super::systems::{Claim, Instances, KINDS, Kind, System};

/// Generated systems. Each process, observer and claim has its own seed, so a failing one shrinks by losing some.
pub(super) fn pipelines() -> impl Strategy<Value = System> {
    let seeds = |counts| vec(any::<u64>().no_shrink(), counts);
    (any::<u64>().no_shrink(), seeds(2..=3), seeds(0..=2), seeds(1..=3))
        .prop_map(|(seed, processes, observers, claims)| system(seed, &processes, &observers, &claims))
}

/// The choices that hold for a whole program.
struct Shape {
    processes: usize,
    /// The names of the shared variables that it uses.
    shared: Vec<&'static str>,
    /// The percentage of assignments that are not guarded against an error.
    unguarded: usize,
    has_strong: bool,
    /// The bound of the channel.
    room: usize,
    /// The percentage of processes that stop after one round.
    stopping: usize,
}

fn system(seed: u64, processes: &[u64], observers: &[u64], claims: &[u64]) -> System {
    let rng = &TestRng::new(seed);
    let shape = Shape {
        processes: processes.len(),
        shared: vec![rng.pick(&["a", "n", "q", "q", "S", "S"]), rng.pick(&["a", "b", "n", "q"])],
        unguarded: rng.pick(&[0, 0, 40, 80]),
        has_strong: rng.chance(40),
        room: 1 + rng.below(2),
        stopping: rng.pick(&[20, 20, 100]),
    };
    let claims: Vec<_> = claims.iter().map(|&seed| shape.claim(&TestRng::new(seed))).collect();
    let mut lines = vec![
        "program A declare n : 0..1 initially n = 0 assign n := 1 end".into(),
        format!(
            "program P declare pc : array [0..{}] of 0..2; seen : 0..1; a, b : boolean",
            processes.len() - 1
        ),
        format!("    n : 0..2; q : sequence [{}] of 0..1; S : set of (Ask(k : 0..1), Stop)", shape.room),
        "  initially ⟨|| i :: pc[i] = 0⟩ || seen, a, b, n = 0, false, false, 1".into(),
        format!(
            "    q, S = {}, {}",
            rng.pick(&["empty", "[0]"]),
            rng.pick(&["empty", "[Ask(0)]", "[Ask(1)]"])
        ),
    ];
    for (process, &seed) in processes.iter().enumerate() {
        let rng = &TestRng::new(seed);
        let length = rng.pick(&[2, 2, 3]);
        let steps = length - usize::from(rng.chance(shape.stopping));
        lines.extend((0..steps).map(|from| shape.step(rng, process, from, (from + 1) % length)));
    }
    for (number, &seed) in observers.iter().enumerate() {
        let rng = &TestRng::new(seed);
        let guard = rng.list(2, 2, rng.pick(&[" and ", " and ", " or "]), || shape.atom(rng));
        let value =
            rng.pick(&["1", "1", "1", "1 - seen", "seen + 1"][..4 + usize::from(shape.unguarded > 0)]);
        lines.push(format!("  assign {}observe{number}: seen := {value} if {guard}", shape.fairness(rng)));
    }
    lines.extend(claims.iter().enumerate().map(|(i, claim)| format!("  properties p{i}{claim}")));
    System { text: lines.join("\n") + "\nend\n", claims, within: shape.atom(rng), seed }
}

impl Shape {
    fn fairness(&self, rng: &TestRng) -> &'static str {
        rng.pick(&["", "", "", if self.has_strong { "strong " } else { "" }, "", "", "unfair "])
    }

    fn atom(&self, rng: &TestRng) -> String {
        let k = rng.below(2);
        let choices = match rng.pick(&self.shared) {
            _ if rng.chance(55) => vec![format!("pc[{}] = {k}", rng.below(self.processes))],
            "S" if rng.chance(50) => vec!["a".into()],
            "n" => vec![format!("n > {k}"), format!("n = {k}")],
            "q" => vec![format!("len(q) > {k}"), format!("q != empty and head(q) = {k}")],
            "S" => vec![format!("Ask({k}) in S"), "⟨exists m in S :: m is Ask⟩".into(), "len(S) < 2".into()],
            flag => vec![flag.into()],
        };
        format!("{}({})", rng.pick(&["", "", "not "]), rng.pick(&choices))
    }

    /// A step of a process from one value of its `pc` to another.
    fn step(&self, rng: &TestRng, process: usize, from: usize, to: usize) -> String {
        let head = format!("  assign {}s{process}_{from}:", self.fairness(rng));
        let pc = format!("pc[{process}]");
        let k = rng.below(2);
        let has_room = format!("len(q) < {}", self.room);
        let element = rng.pick(&[format!("Ask({k})"), "Stop".into()]);
        let (target, value, condition) = match rng.pick(&self.shared) {
            _ if rng.chance(40) => return format!("{head} {pc} := {to} if {pc} = {from}"),
            _ if rng.chance(20) => {
                return format!("{head} {pc} := {to} if {pc} = {from} and {}", self.atom(rng));
            }
            "S" if rng.chance(45) => {
                let taken = rng.pick(&["S := minus(S, [m])", "a := m.k = 1", "a := m.k = 0"]);
                return format!(
                    "{head} ⟨any m : m in S and m is Ask and {pc} = {from} :: {pc} := {to} || {taken}⟩"
                );
            }
            "S" => ("S", format!("{}(S, [{element}])", rng.pick(&["union", "union", "minus"])), "true"),
            "n" => rng.pick(&[("n", "n + 1".into(), "n < 2"), ("n", "n - 1".into(), "n > 0")]),
            "q" => rng
                .pick(&[("q", format!("append(q, {k})"), &*has_room), ("q", "tail(q)".into(), "q != empty")]),
            flag => (flag, rng.pick(&["true".into(), "false".into(), format!("not {flag}")]), "true"),
        };
        let condition = if rng.chance(self.unguarded) { "true" } else { condition };
        match rng.below(8) {
            0 => format!("{head} {target} := {value} if {condition}"),
            1 => format!(
                "{head} {pc} := {to} if {pc} = {from} || {target} := {value} if {pc} = {from} and {condition}"
            ),
            _ => format!("{head} {pc}, {target} := {to}, {value} if {pc} = {from} and {condition}"),
        }
    }

    fn claim(&self, rng: &TestRng) -> Claim {
        let kind = rng.pick(&[&KINDS[..], &[Kind::LeadsTo; 8], &[Kind::EventuallyAlways; 2]].concat());
        let atom = || match rng.below(10) {
            0..6 => format!("seen = {}", rng.pick(&[1, 1, 0])),
            6 => "FP".into(),
            _ => self.atom(rng),
        };
        let side = || format!("({})", rng.list(1, rng.pick(&[1, 1, 2]), rng.pick(&[" and ", " or "]), atom));
        let (p, q) = match kind {
            Kind::Refines => ("seen".into(), "A".into()),
            Kind::LeadsTo if rng.chance(60) => ("true".into(), side()),
            _ => (side(), side()),
        };
        Claim { kind, p, q, instances: Instances::One, part: "" }
    }
}
