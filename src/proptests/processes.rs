//! Random programs of a few processes, for the reductions.
//!
//! The processes mostly run the same text, and share a few variables of many kinds. Some programs break that symmetry in one
//! place, some give each process a text of its own, and some can have a run-time error.

use proptest::collection::vec;
use proptest::prelude::*;

use super::rng::TestRng;
use super::systems::{Claim, Instances, KINDS, Kind, System};

/// A variable that a program may have besides `pc`, which has a value from 0 to 2 for each process.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Feature {
    Flags,
    Counters,
    Total,
    Owner,
    Pointers,
    Members,
    Queue,
    Channels,
    Network,
    Links,
}

const FEATURES: [Feature; 14] = {
    use Feature::*;
    [
        Flags, Flags, Counters, Total, Owner, Owner, Pointers, Members, Queue, Channels, Channels, Network,
        Network, Links,
    ]
};

/// Generated systems. Each statement and claim has its own seed, so a failing one shrinks by losing some.
pub(super) fn processes() -> impl Strategy<Value = System> {
    let seeds = |counts| vec(any::<u64>().no_shrink(), counts);
    (any::<u64>().no_shrink(), seeds(2..=7), seeds(0..=4))
        .prop_map(|(seed, statements, claims)| system(seed, &statements, &claims))
}

/// The choices that hold for a whole program. The processes are numbered from 0, and `N` stands for none of them.
struct Shape {
    features: Vec<Feature>,
    processes: usize,
    /// Whether each statement belongs to one process, and not to all.
    is_uneven: bool,
    /// The percentages of conditions and assignments that break the symmetry, that may have an error, and that concern
    /// only their own process.
    asymmetric: usize,
    partial: usize,
    local: usize,
    has_strong: bool,
    /// Whether each process has a statement that sets `seen` when some condition on the process is true.
    has_observers: bool,
}

/// An assignment without its guard, and the condition under which it has no error.
struct Assignment {
    target: String,
    value: String,
    condition: String,
}

fn system(seed: u64, statements: &[u64], claims: &[u64]) -> System {
    let rng = &TestRng::new(seed);
    let mut features = vec![rng.pick(&FEATURES), rng.pick(&FEATURES)];
    features.dedup();
    let is_uneven = rng.chance(30);
    let is_wide =
        features.iter().any(|it| matches!(it, Feature::Links | Feature::Network | Feature::Channels));
    let shape = Shape {
        features,
        processes: if is_wide && !is_uneven { rng.pick(&[2, 2, 3]) } else { rng.pick(&[2, 3, 3, 3, 4]) },
        is_uneven,
        asymmetric: rng.pick(&[0, 0, 0, 8]),
        partial: rng.pick(&[0, 0, 0, 20]),
        local: rng.pick(&[20, 50, 80]),
        has_strong: rng.chance(40),
        has_observers: !is_uneven && rng.chance(50),
    };
    let claims: Vec<_> = claims.iter().map(|&seed| shape.claim(&TestRng::new(seed))).collect();
    let mut lines = vec![
        format!("const N = {}", shape.processes),
        "type id = 0..N-1; message = (Ask(src : id), Ack(src : id; dst : id))".into(),
    ];
    let abstractions = claims.iter().filter(|claim| claim.kind == Kind::Refines);
    lines.extend(abstractions.map(|claim| abstraction(rng, &claim.q)));
    let first = if rng.chance(2 * shape.asymmetric) { "(1 if i = 0 ~ 0 otherwise)" } else { "0" };
    lines
        .push(format!("program F declare pc : array [id] of 0..2 initially ⟨|| i in id :: pc[i] = {first}⟩"));
    lines.extend(shape.features.iter().map(|&feature| shape.declaration(rng, feature)));
    if shape.has_observers {
        lines.push("  declare seen : boolean initially seen = false".into());
        let fairness = if shape.has_strong && rng.chance(50) { "strong" } else { "" };
        let guard = shape.atom(rng, "i");
        lines.push(format!("  assign ⟨[] i in id :: {fairness} f_observe: seen := true if {guard}⟩"));
    }
    for (number, &seed) in statements.iter().enumerate() {
        if number + 1 == statements.len() {
            lines.push("end program G".into());
        }
        let label = format!("{}{number}", if number + 1 == statements.len() { "g" } else { "f" });
        lines.push(format!("  assign {}", shape.statement(&TestRng::new(seed), &label)));
    }
    lines.push("end program Both = F [] G spec Both".into());
    lines.extend(claims.iter().enumerate().map(|(i, claim)| format!("  properties p{i}{claim}")));
    System { text: lines.join("\n") + "\nend\n", claims, within: shape.global_atom(rng), seed }
}

/// A program to be refined, whose variable holds a process or none.
fn abstraction(rng: &TestRng, name: &str) -> String {
    let fairness = || rng.pick(&["unfair ", "unfair ", "unfair ", "", "strong "]);
    let take = format!(
        "⟨[] i in 0..N-1 :: {}n := i if {}⟩",
        fairness(),
        rng.pick(&["n = N", "true", "true", "i != 0"])
    );
    let start = rng.pick(&["", "", "initially n = N", "assume n != 0"]);
    format!("program {name} declare n : 0..N {start} assign {take} [] {}n := N end", fairness())
}

impl Shape {
    fn declaration(&self, rng: &TestRng, feature: Feature) -> String {
        let bound = rng.pick(&["[2]", "[2]", ""]);
        let (declaration, start) = match feature {
            Feature::Flags => ("flag : array [id] of boolean".into(), "⟨|| i in id :: flag[i] = false⟩"),
            Feature::Counters => ("c : array [id] of 0..2".into(), "c = ⟨sequence i in id :: 0⟩"),
            Feature::Total => (format!("total : {}", rng.pick(&["0..2", "integer"])), "total = 1"),
            Feature::Owner if rng.chance(3 * self.asymmetric) => ("owner : 0..N".into(), "owner = 0"),
            Feature::Owner => (format!("owner : {}", rng.pick(&["0..N", "integer"])), "owner = N"),
            Feature::Pointers => ("to : array [id] of 0..N".into(), "⟨|| i in id :: to[i] = N⟩"),
            Feature::Members => (format!("S : set of {}", rng.pick(&["id", "integer"])), "S = empty"),
            Feature::Queue => (format!("q : sequence {bound} of id"), "q = empty"),
            Feature::Channels => {
                (format!("box : array [id] of sequence {bound} of 0..1"), "⟨|| i in id :: box[i] = empty⟩")
            }
            Feature::Network => ("net : set of message".into(), "net = empty"),
            Feature::Links => ("link : array [id] of set of id".into(), "⟨|| i in id :: link[i] = empty⟩"),
        };
        let is_free = matches!(feature, Feature::Flags | Feature::Owner) && rng.chance(20);
        format!(
            "  declare {declaration} {}",
            if is_free { String::new() } else { format!("initially {start}") }
        )
    }

    /// A condition on process `i`, which may be about others too.
    fn atom(&self, rng: &TestRng, i: &str) -> String {
        let k = rng.below(3);
        let relation = rng.pick(&["=", "=", "!=", "<", ">="]);
        let own = format!("pc[{i}] {relation} {k}");
        let choices = if rng.chance(self.asymmetric) {
            vec![
                format!("⟨exists j in id :: j < {i} and pc[j] = {k}⟩"),
                format!("pc[0] {relation} {k}"),
                format!("pc[({i} + 1) mod N] {relation} {k}"),
                format!("{i} != N - 1"),
                format!("head(⟨set j in id :: j if pc[j] = {k} ~ N otherwise⟩) = {i}"),
                format!("last(⟨sequence j in id :: pc[j]⟩) = {k}"),
                format!("⟨max j in id :: j if pc[j] = {k} ~ 0 otherwise⟩ = {i}"),
            ]
        } else if rng.chance(self.partial) {
            vec![
                format!("⟨exists j in id :: 2 div (2 - pc[j]) = {k}⟩"),
                "⟨exists j in id :: 1 div (0 if pc[j] = 2 ~ 1 otherwise) = 1⟩".into(),
                "⟨forall j in id :: 1 div (0 if pc[j] = 1 ~ 1 otherwise) = 0⟩".into(),
                format!("2 div (2 - pc[{i}]) = 1"),
            ]
        } else if rng.chance(65) {
            self.atoms_of(rng, rng.pick(&self.features), i)
        } else if rng.chance(self.local) {
            vec![own.clone()]
        } else if self.is_uneven {
            vec![format!("pc[{}] {relation} {k}", rng.below(self.processes))]
        } else {
            vec![
                format!("⟨forall j : j in id and j != {i} :: pc[j] != {k}⟩"),
                format!("⟨exists j in id :: pc[j] {relation} {k}⟩"),
                format!("⟨+ j in id :: pc[j]⟩ {relation} 2"),
                format!("⟨exists Q in subsets(id, 2) :: ⟨forall j in Q :: pc[j] {relation} {k}⟩⟩"),
            ]
        };
        format!("{}({})", rng.pick(&["", "", "", "not "]), rng.pick(&choices))
    }

    fn atoms_of(&self, rng: &TestRng, feature: Feature, i: &str) -> Vec<String> {
        let k = rng.below(3);
        let guarded = |guard: String| if rng.chance(self.partial) { String::new() } else { guard + " and " };
        let other = if self.is_uneven { rng.below(self.processes).to_string() } else { i.into() };
        match feature {
            Feature::Flags if self.is_uneven || rng.chance(self.local) => vec![format!("flag[{other}]")],
            Feature::Flags => vec![format!("⟨exists j : j in id and j != {i} :: flag[j]⟩")],
            Feature::Counters => vec![format!("c[{other}] < {k}"), format!("c[{i}] = pc[{i}]")],
            Feature::Total => vec!["total > 0".into(), format!("total = {k}")],
            Feature::Owner => vec![format!("owner = {i}"), "owner = N".into(), "owner < N".into()],
            Feature::Pointers => {
                vec![
                    format!("{}pc[to[{i}]] = {k}", guarded(format!("to[{i}] != N"))),
                    format!("to[{i}] = {i}"),
                ]
            }
            Feature::Members => vec![format!("{other} in S"), "S = empty".into(), "len(S) < 2".into()],
            Feature::Queue => {
                vec![format!("{}head(q) = {i}", guarded("q != empty".into())), format!("{i} in q")]
            }
            Feature::Channels => vec![
                format!("{}head(box[{i}]) = {}", guarded(format!("box[{i}] != empty")), k % 2),
                format!("len(box[{other}]) = {k}"),
            ],
            Feature::Network => vec![
                format!("Ask({other}) in net"),
                format!("⟨exists m in net :: {}m.dst = {i}⟩", guarded("m is Ack".into())),
                format!("⟨forall m in net :: m is Ask => m.src = {i}⟩"),
                format!("⟨count m in net :: m.src = {i}⟩ = 1"),
            ],
            Feature::Links => {
                vec![format!("link[{i}] = empty"), format!("⟨exists j in link[{i}] :: {i} in link[j]⟩")]
            }
        }
    }

    /// An assignment by process `i`. `other` is a process that it may address.
    fn assignment(&self, rng: &TestRng, feature: Feature, i: &str, other: &str) -> Assignment {
        let edit = rng.pick(&["union", "minus"]);
        let counter = |name: &str| match rng.below(4) {
            0 => [name.into(), "0".into(), "true".into()],
            1 => [name.into(), format!("{name} - 1"), format!("{name} > 0")],
            _ => [name.into(), format!("{name} + 1"), format!("{name} < 2")],
        };
        let queue = |own: &str, theirs: &str, item: &str| match rng.below(5) {
            0 | 1 => [own.into(), format!("tail({own})"), format!("{own} != empty")],
            _ => [theirs.into(), format!("append({theirs}, {item})"), format!("len({theirs}) < 2")],
        };
        let plain = |target: String, value: String| [target, value, "true".into()];
        let [target, value, condition] = match feature {
            Feature::Flags => {
                let flag = format!("flag[{}]", rng.pick(&[i, i, other]));
                plain(flag.clone(), rng.pick(&["true".into(), "false".into(), format!("not {flag}")]))
            }
            Feature::Counters => counter(&format!("c[{}]", rng.pick(&[i, i, other]))),
            Feature::Total => counter("total"),
            Feature::Owner => plain("owner".into(), rng.pick(&[i, other, "N"]).into()),
            Feature::Pointers => plain(format!("to[{i}]"), rng.pick(&[other, other, "N"]).into()),
            Feature::Members => plain("S".into(), format!("{edit}(S, [{}])", rng.pick(&[i, i, other]))),
            Feature::Queue => queue("q", "q", i),
            Feature::Channels => queue(&format!("box[{i}]"), &format!("box[{other}]"), rng.pick(&["0", "1"])),
            Feature::Network => {
                let message = rng.pick(&[
                    format!("Ask({i})"),
                    format!("Ack({i}, {other})"),
                    format!("Ack({other}, {i})"),
                ]);
                plain("net".into(), format!("{edit}(net, [{message}])"))
            }
            Feature::Links => plain(format!("link[{i}]"), format!("{edit}(link[{i}], [{other}])")),
        };
        Assignment {
            target,
            value,
            condition: if rng.chance(self.partial) { "true".into() } else { condition },
        }
    }

    fn statement(&self, rng: &TestRng, label: &str) -> String {
        let fair = if self.has_strong && rng.chance(50) { "strong " } else { "" };
        let head = format!("{}{label}:", if rng.chance(15) { "unfair " } else { fair });
        let i = &if self.is_uneven { rng.below(self.processes).to_string() } else { "i".into() };
        let for_each = |names: &str, range: &str, body: String| match (self.is_uneven, names) {
            (true, "") => format!("{head} {body}"),
            (true, _) => format!("⟨[] {names} : {range} :: {head} {body}⟩"),
            (false, "") => format!("⟨[] i in id :: {head} {body}⟩"),
            (false, _) => format!("⟨[] i, {names} : i in id and {range} :: {head} {body}⟩"),
        };
        match rng.below(12) {
            0 | 1 if self.features.contains(&Feature::Network) => {
                let range = format!(
                    "m in net and {}",
                    rng.pick(&["m is Ask".into(), format!("m is Ack and m.dst = {i}")])
                );
                let value = rng
                    .pick(&["minus(net, [m])".into(), format!("union(minus(net, [m]), [Ack({i}, m.src)])")]);
                let body = format!("net, pc[{i}] := {value}, {} if {}", rng.below(3), self.guard(rng, i));
                match rng.chance(60) {
                    true => for_each("", "", format!("⟨any m : {range} :: {body}⟩")),
                    false => for_each("m", &range, body),
                }
            }
            2 => for_each(
                "",
                "",
                format!("⟨any o : o in id and o != {i} :: {}⟩", self.components(rng, i, "o")),
            ),
            3 => {
                let relation = if rng.chance(4 * self.asymmetric) { "<" } else { "!=" };
                let relation = if self.is_uneven { "!=" } else { relation };
                for_each("o", &format!("o in id and o {relation} {i}"), self.components(rng, i, "o"))
            }
            _ if self.is_uneven => {
                for_each("", "", self.components(rng, i, &rng.below(self.processes).to_string()))
            }
            _ => for_each(
                "",
                "",
                self.components(rng, i, if rng.chance(2 * self.asymmetric) { "(i + 1) mod N" } else { i }),
            ),
        }
    }

    fn guard(&self, rng: &TestRng, i: &str) -> String {
        match rng.below(6) {
            0..3 => "true".into(),
            3 | 4 => self.atom(rng, i),
            _ => format!("({} {} {})", self.atom(rng, i), rng.pick(&["and", "or", "=>"]), self.atom(rng, i)),
        }
    }

    /// A step of process `i` from one value of its `pc` to another, or an assignment to a feature, or both.
    fn components(&self, rng: &TestRng, i: &str, other: &str) -> String {
        let from = rng.pick(&[0, 0, 1, 1, 2]);
        let to = rng.pick(&[(from + 1) % 3, (from + 1) % 3, 0]);
        let advance = Assignment {
            target: format!("pc[{i}]"),
            value: to.to_string(),
            condition: format!("pc[{i}] = {from}"),
        };
        let mut assignments = Vec::from_iter(rng.chance(70).then_some(advance));
        for &feature in &self.features {
            if assignments.is_empty() && rng.chance(50) || !rng.chance(self.local.max(50)) {
                assignments.push(self.assignment(rng, feature, i, other));
            }
        }
        if assignments.is_empty() {
            assignments.push(self.assignment(rng, rng.pick(&self.features), i, other));
        }
        let joined = |part: fn(&Assignment) -> &str, separator| {
            Vec::from_iter(assignments.iter().map(part)).join(separator)
        };
        let (targets, values) = (joined(|it| &it.target, ", "), joined(|it| &it.value, ", "));
        let conditions = joined(|it| &it.condition, " and ");
        let guard = format!("{conditions} and {}", self.guard(rng, i));
        match rng.below(8) {
            0 | 1 => {
                let own = |it: &Assignment| if rng.chance(70) { guard.clone() } else { it.condition.clone() };
                let each =
                    assignments.iter().map(|it| format!("{} := {} if {}", it.target, it.value, own(it)));
                Vec::from_iter(each).join(" || ")
            }
            2 => format!(
                "{targets} := {values} if {guard} ~ {values} if {conditions} and {}",
                self.atom(rng, i)
            ),
            3 => format!("{targets} := {targets} if not ({guard}) ~ {values} otherwise"),
            _ => format!("{targets} := {values} if {guard}"),
        }
    }

    /// A condition on the whole state.
    fn global_atom(&self, rng: &TestRng) -> String {
        if self.is_uneven || rng.chance(2 * self.asymmetric) {
            return self.atom(rng, &rng.below(self.processes).to_string());
        }
        match rng.below(3) {
            0 => format!("(⟨count g in id :: {}⟩ <= 1)", self.atom(rng, "g")),
            _ => format!("⟨{} g in id :: {}⟩", rng.pick(&["exists", "forall"]), self.atom(rng, "g")),
        }
    }

    fn claim(&self, rng: &TestRng) -> Claim {
        let kind = rng.pick(&[&KINDS[..], &[Kind::LeadsTo; 6], &[Kind::EventuallyAlways; 2]].concat());
        let part = if rng.chance(10) { "f" } else { "" };
        let has_owner = self.features.contains(&Feature::Owner);
        if kind == Kind::Refines {
            let p = if has_owner {
                "owner".into()
            } else {
                format!("(N if {} ~ 1 otherwise)", self.global_atom(rng))
            };
            return Claim { kind, p, q: format!("A{}", rng.below(1 << 30)), instances: Instances::One, part };
        }
        let pins = matches!(kind, Kind::LeadsTo | Kind::Unless | Kind::Ensures | Kind::Stable | Kind::Until);
        if has_owner && pins && rng.chance(40) {
            let q = format!("({} or {})", rng.pick(&["owner != @", "false"]), self.global_atom(rng));
            return Claim {
                kind,
                p: "owner = @".into(),
                q,
                instances: Instances::Pinned("owner".into()),
                part,
            };
        }
        let is_about_progress = matches!(kind, Kind::LeadsTo | Kind::Ensures | Kind::Until);
        if self.has_observers && is_about_progress && rng.chance(70) {
            let p = rng.pick(&["true".into(), self.global_atom(rng)]);
            return Claim { kind, p, q: "seen".into(), instances: Instances::One, part };
        }
        let is_about_each = !self.is_uneven && rng.chance(45);
        let atom = || match rng.below(12) {
            0 => rng.pick(&["FP", "FP", "(not FP)"]).into(),
            1..9 if is_about_each => self.atom(rng, "@"),
            _ => self.global_atom(rng),
        };
        let side = || format!("({})", rng.list(1, rng.pick(&[1, 1, 2]), rng.pick(&[" and ", " or "]), atom));
        let p = if kind == Kind::LeadsTo && rng.chance(40) { "true".into() } else { side() };
        let q = if matches!(kind, Kind::Co | Kind::Detects) && rng.chance(60) {
            format!("({p} or {})", side())
        } else {
            side()
        };
        let instances =
            if is_about_each { Instances::Ranged(self.processes as i64 - 1) } else { Instances::One };
        Claim { kind, p, q, instances, part }
    }
}
