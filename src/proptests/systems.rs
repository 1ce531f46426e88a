//! Random finite programs with properties of every kind, for the checker.

use std::fmt;

use proptest::collection::vec;
use proptest::prelude::*;

use super::rng::TestRng;

/// The kinds of property.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Invariant,
    /// `invariant p => q`.
    Implication,
    Reachable,
    Co,
    Unless,
    Stable,
    Constant,
    Transient,
    Ensures,
    LeadsTo,
    Until,
    Detects,
    EventuallyAlways,
    /// Its p is the mapping, and its q the name of the abstract program.
    Refines,
}

pub(super) const KINDS: [Kind; 14] = {
    use Kind::*;
    [
        Invariant,
        Implication,
        Reachable,
        Co,
        Unless,
        Stable,
        Constant,
        Transient,
        Ensures,
        LeadsTo,
        Until,
        Detects,
        EventuallyAlways,
        Refines,
    ]
};

/// The values that the quantified name of a property takes.
#[derive(Clone)]
pub(super) enum Instances {
    /// The property has no quantifier.
    One,
    /// From 0 to this number.
    Ranged(i64),
    /// The values that this expression takes in the reachable states.
    Pinned(String),
}

/// A generated property. In its sides `p` and `q`, `@` stands for the quantified name.
#[derive(Clone)]
pub(super) struct Claim {
    pub kind: Kind,
    pub p: String,
    pub q: String,
    pub instances: Instances,
    /// The part that the property is about, as the prefix of its labels: `f`, `g`, or nothing for the whole.
    pub part: &'static str,
}

/// A generated finite program, with the claims that its text states.
pub(super) struct System {
    pub text: String,
    pub claims: Vec<Claim>,
    /// A predicate to bound a search with.
    pub within: String,
    pub seed: u64,
}

impl fmt::Debug for System {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "seed {}, within {}\n{}", self.seed, self.within, self.text)
    }
}

/// Systems of a few hundred states at most, or with `large` tens of thousands.
pub(super) fn systems(large: bool) -> impl Strategy<Value = System> {
    let seeds = |counts| vec(any::<u64>().no_shrink(), counts);
    (any::<u64>().no_shrink(), seeds(2..=6), seeds(if large { 6..=9 } else { 0..=9 }))
        .prop_map(move |(seed, statements, claims)| system(seed, &statements, &claims, large))
}

/// The variables of a system: counters `x0`, `x1`, ... from 0 to `top`, a flag `b`, a short queue `s`, and in a
/// superposition a counter `y`.
struct Shape {
    counters: usize,
    top: i64,
    /// Whether the counters are declared as `integer`, with one that becomes large, so that a narrowed layout has to grow.
    has_integers: bool,
    is_superposed: bool,
    has_queue: bool,
    /// Whether statements can be `strong`, and can have choices.
    has_strong: bool,
    has_choice: bool,
}

fn system(seed: u64, statements: &[u64], claims: &[u64], large: bool) -> System {
    let rng = &TestRng::new(seed);
    let shape = Shape {
        counters: if large { 4 } else { 1 + rng.below(3) },
        top: if large { rng.between(9, 13) } else { rng.between(1, 4) },
        is_superposed: rng.chance(30),
        has_queue: !large && rng.chance(30),
        has_strong: rng.chance(50),
        has_choice: rng.chance(50),
        has_integers: seed.is_multiple_of(4),
    };
    let mut lines = vec!["program F".to_owned()];
    for i in 0..shape.counters {
        let ty = if shape.has_integers { "integer".into() } else { format!("0..{}", shape.top) };
        lines.push(format!("  declare x{i} : {ty}"));
        if rng.chance(80) || shape.has_integers {
            lines.push(format!("  initially x{i} = 0"));
        }
        if large {
            let top = shape.top;
            let fairness = rng.pick(&["", "", "", "unfair "]);
            let step =
                rng.pick(&[format!("x{i} + 1 if x{i} < {top}"), format!("(x{i} + 1) mod {}", top + 1)]);
            lines.push(format!("  assign {fairness}f_up{i}: x{i} := {step}"));
        }
    }
    if shape.has_integers && !large {
        lines.push("  declare far : integer initially far = 0 assign f_far: far := 1000 if x0 > 0".into());
    }
    lines.push(format!("  declare b : boolean {}", rng.pick(&["", "initially b = false"])));
    lines.push(format!("  declare s : sequence {} of 0..1 initially s = empty", rng.pick(&["[2]", ""])));
    // States of several words take another way through the store.
    let words = rng.pick(&[0, 0, 0, 1, 2, 4, 17]);
    lines.extend((0..words).map(|i| format!("  declare pad{i} : integer initially pad{i} = {i}")));
    if rng.chance(15) {
        lines.push("  assume x0 = 0 or not b".into());
    }
    for (i, &seed) in statements.iter().enumerate() {
        let rng = &TestRng::new(seed);
        let is_second = i >= statements.len().div_ceil(2);
        if i == statements.len().div_ceil(2) {
            lines.push(shape.second_program(rng));
        }
        let label = format!("{}{i}", if is_second { "g" } else { "f" });
        lines.push(format!("  assign {}", shape.statement(rng, &label, is_second && shape.is_superposed)));
    }
    lines.push(
        if shape.is_superposed { "end\nspec G" } else { "end\nprogram Both = F [] G\nspec Both" }.into(),
    );
    let claims: Vec<_> = claims.iter().map(|&seed| shape.claim(&TestRng::new(seed))).collect();
    lines.extend(claims.iter().enumerate().map(|(i, claim)| format!("  properties p{i}{claim}")));
    let abstractions = claims.iter().filter(|claim| claim.kind == Kind::Refines);
    lines.splice(0..0, abstractions.map(|claim| shape.abstraction(rng, &claim.q)));
    let within = format!("{} or {}", shape.atom(rng), shape.atom(rng));
    System { text: lines.join("\n") + "\nend\n", claims, within, seed }
}

impl Shape {
    fn counter(&self, rng: &TestRng) -> String {
        format!("x{}", rng.below(self.counters))
    }

    fn atom(&self, rng: &TestRng) -> String {
        let x = self.counter(rng);
        let relation = rng.pick(&["=", "=", "!=", "<", "<=", ">", ">="]);
        match rng.below(10) {
            0 => rng.pick(&["b", "(not b)"]).into(),
            1 => format!("({x} {relation} {})", self.counter(rng)),
            2 if self.has_queue => format!("(len(s) {relation} 1)"),
            _ => format!("({x} {relation} {})", rng.between(0, self.top)),
        }
    }

    fn second_program(&self, rng: &TestRng) -> String {
        if !self.is_superposed {
            return "end\nprogram G".into();
        }
        let change =
            rng.pick(&["f0 || y := 1 - y", "f0 if y = 0", "all || y := 0 if b", "all if y = 0 or b"]);
        format!("end\nprogram G superposes F\n  declare y : 0..1 initially y = 0\n  transform {change}")
    }

    /// A program to be refined, whose one variable is like a counter.
    fn abstraction(&self, rng: &TestRng, name: &str) -> String {
        let top = self.top;
        let assignments = [
            format!("n := n + 1 if n < {top}"),
            format!("n := (n + 1) mod {}", top + 1),
            "n := n - 1 if n > 0".into(),
            format!("n := {} if n = {}", rng.between(0, top), rng.between(0, top)),
            format!("⟨any v in 0..{top} :: n := v if n = {}⟩", rng.between(0, top)),
        ];
        let statement = || format!("{}{}", rng.pick(&["", "strong ", "unfair "]), rng.pick(&assignments));
        let anything = if rng.chance(70) {
            format!(" [] unfair ⟨any v in 0..{top} :: n := v⟩")
        } else {
            String::new()
        };
        let start = rng.pick(&["", "", "initially n = 0"]);
        format!(
            "program {name} declare n : 0..{top} {start} assign {}{anything} end",
            rng.list(1, 2, " [] ", statement)
        )
    }

    fn statement(&self, rng: &TestRng, label: &str, is_added: bool) -> String {
        let x = self.counter(rng);
        let other = self.counter(rng);
        let top = self.top;
        let guard = if rng.chance(45) { "true".into() } else { self.predicate(rng, &[]) };
        let fair = if self.has_strong && rng.chance(50) { "strong " } else { "" };
        let fairness = if rng.chance(20) { "unfair " } else { fair };
        if self.has_choice && !is_added && rng.chance(35) {
            let choice = rng.pick(&[
                format!("⟨any v in 0..{top} :: {x} := v if {guard}⟩"),
                format!("⟨any v : {other} <= v <= {top} and {guard} :: {x} := v⟩"),
                format!("(⟨any v in 0..{other} :: {x} := v if v != 1⟩ || b := not b) if {guard}"),
                format!("⟨any v in 0..1 :: {x} := v || ⟨any c in [false, true] :: b := c if {guard}⟩⟩"),
            ]);
            return format!("{fairness}{label}: {choice}");
        }
        let assignment = match rng.below(16) {
            _ if is_added => format!("y := {} if", rng.pick(&["0", "1", "1 - y"])),
            0..4 => format!("{x} := {x} + 1 if {x} < {top} and"),
            4 | 5 => format!("{x} := ({x} + 1) mod {} if", top + 1),
            6 => format!("{x} := {x} - 1 if {x} > 0 and"),
            7 => format!("{x}, b := {}, {} if", rng.between(0, top), self.atom(rng)),
            8 => format!("{x} := max({x}, {other}) if"),
            9 => "b := not b if".into(),
            10 => {
                return format!(
                    "⟨[] i : 0 <= i <= 1 :: {fairness}{label}: {x} := i + {} if {other} = i⟩",
                    top - 1
                );
            }
            11 if rng.chance(30) && !self.has_integers => format!("{x} := {x} + 1 if"),
            12 | 13 if self.has_queue => format!("s := append(s, {x} mod 2) if len(s) < 2 and"),
            14 if self.has_queue => format!("s, {x} := tail(s), head(s) if s != empty and"),
            _ => format!("b := {} if", rng.pick(&["true", "false"])),
        };
        format!("{fairness}{label}: {assignment} {guard}")
    }

    /// A predicate of one or two atoms, some of which may come from `more`.
    fn predicate(&self, rng: &TestRng, more: &[String]) -> String {
        let atom =
            || rng.pick_any(more).filter(|_| rng.chance(40)).cloned().unwrap_or_else(|| self.atom(rng));
        format!("({})", rng.list(1, 2, rng.pick(&[" and ", " or "]), atom))
    }

    fn claim(&self, rng: &TestRng) -> Claim {
        let kind = rng.pick(&[&KINDS[..], &[Kind::LeadsTo; 3], &[Kind::Refines]].concat());
        let x = self.counter(rng);
        let mut more = vec!["FP".to_owned(), "(not FP)".into()];
        if self.is_superposed {
            more.push("(y = 0)".into());
        }
        let instances = match rng.below(6) {
            0 => Instances::Ranged(rng.between(0, self.top.min(3))),
            1 | 2
                if !matches!(
                    kind,
                    Kind::Invariant | Kind::Constant | Kind::EventuallyAlways | Kind::Refines
                ) =>
            {
                Instances::Pinned(rng.pick(&[x.clone(), format!("{x} + {}", self.counter(rng))]))
            }
            _ => Instances::One,
        };
        let measure = if let Instances::Pinned(measure) = &instances { measure } else { &x };
        if !matches!(instances, Instances::One) {
            more.extend([">", ">", "!=", "<", ">="].map(|relation| format!("({measure} {relation} @)")));
        }
        let part = rng.pick(&["", "", "", "f", if self.is_superposed { "f" } else { "g" }]);
        if kind == Kind::Refines {
            let shift = if matches!(instances, Instances::One) { "1" } else { "@" };
            let shifted = format!("({x} + {shift}) mod {}", self.top + 1);
            let p =
                rng.pick(&[x.clone(), x.clone(), shifted, format!("min({x}, 1)"), format!("{x} + {shift}")]);
            return Claim { kind, p, q: format!("A{}", rng.below(1 << 30)), instances, part };
        }
        let p = self.predicate(rng, &more);
        let q = self.predicate(rng, &more);
        let p = match &instances {
            _ if kind == Kind::Constant => rng.pick(&[p, x, "s".into(), format!("[b, {q}]")]),
            _ if kind == Kind::EventuallyAlways => p,
            Instances::One if kind == Kind::LeadsTo && rng.chance(30) => "true".into(),
            Instances::Pinned(_) | Instances::Ranged(_) => rng.pick(&[
                format!("{measure} = @"),
                format!("{measure} = @ and {p}"),
                format!("{p} and @ = {measure}"),
            ]),
            Instances::One => p,
        };
        let q = if matches!(kind, Kind::Co | Kind::Detects) && rng.chance(50) {
            format!("({p} or {q})")
        } else {
            q
        };
        // Without a pin on its right, or a second conjunct, these would need a range to hold.
        let (p, q) = match (&instances, kind) {
            (Instances::Pinned(_), Kind::Detects) => (p, format!("{} = @ and {q}", self.counter(rng))),
            (Instances::Pinned(_), Kind::Reachable) => (format!("{p} and true"), q),
            _ => (p, q),
        };
        Claim { kind, p, q, instances, part }
    }
}

/// Writes the text that follows the name of the property.
impl fmt::Display for Claim {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let p = self.p.replace('@', "k");
        let q = self.q.replace('@', "k");
        let word = format!("{:?}", self.kind).to_lowercase();
        let claim = match self.kind {
            Kind::Implication => format!("invariant {p} => {q}"),
            Kind::EventuallyAlways => format!("eventually always {p}"),
            Kind::Refines => format!("refines {q} with (n: {p})"),
            Kind::LeadsTo => format!("{p} leads-to {q}"),
            Kind::Co | Kind::Unless | Kind::Ensures | Kind::Until | Kind::Detects => {
                format!("{p} {word} {q}")
            }
            _ => format!("{word} {p}"),
        };
        if !self.part.is_empty() {
            write!(f, " in {}", self.part.to_uppercase())?;
        }
        match self.instances {
            Instances::One => write!(f, ": {claim}"),
            Instances::Ranged(last) => write!(f, ": ⟨forall k : 0 <= k <= {last} :: {claim}⟩"),
            Instances::Pinned(_) => write!(f, ": ⟨forall k :: {claim}⟩"),
        }
    }
}
