//! Random finite programs with properties of every kind, for the checker.

use std::fmt;

use proptest::collection::vec;
use proptest::prelude::*;

use super::dice::Dice;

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
}

pub(super) const KINDS: [Kind; 12] = {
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
    ]
};

/// The values of a property's name.
#[derive(Clone)]
pub(super) enum Instances {
    One,
    /// From 0 to this.
    Ranged(i64),
    /// Those that this expression takes.
    Pinned(String),
}

/// In `p` and `q`, `@` stands for the quantified name.
#[derive(Clone)]
pub(super) struct Claim {
    pub kind: Kind,
    pub p: String,
    pub q: String,
    pub instances: Instances,
    /// The labels of the statements that move begin with this: `f`, `g`, or nothing for the whole.
    pub part: &'static str,
}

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

/// A few hundred states at most, or with `large` tens of thousands.
pub(super) fn systems(large: bool) -> impl Strategy<Value = System> {
    let seeds = |counts| vec(any::<u64>().no_shrink(), counts);
    (any::<u64>().no_shrink(), seeds(2..=6), seeds(if large { 6..=9 } else { 0..=9 }))
        .prop_map(move |(seed, statements, claims)| system(seed, &statements, &claims, large))
}

/// Counters `x0`, `x1`, ... from 0 to `top`, a flag `b`, a short queue `s`, and in a superposition a counter `y`.
struct Shape {
    counters: usize,
    top: i64,
    is_superposed: bool,
    has_queue: bool,
}

fn system(seed: u64, statements: &[u64], claims: &[u64], large: bool) -> System {
    let dice = &Dice::new(seed);
    let shape = Shape {
        counters: if large { 4 } else { 1 + dice.below(3) },
        top: if large { dice.between(9, 13) } else { dice.between(1, 4) },
        is_superposed: dice.chance(30),
        has_queue: !large && dice.chance(30),
    };
    let mut lines = vec!["program F".to_owned()];
    for i in 0..shape.counters {
        lines.push(format!("  declare x{i} : 0..{}", shape.top));
        lines.extend(dice.chance(80).then(|| format!("  initially x{i} = 0")));
        if large {
            let (top, fairness) = (shape.top, dice.pick(&["", "", "", "unfair "]));
            let step =
                dice.pick(&[format!("x{i} + 1 if x{i} < {top}"), format!("(x{i} + 1) mod {}", top + 1)]);
            lines.push(format!("  assign {fairness}f_up{i}: x{i} := {step}"));
        }
    }
    lines.push(format!("  declare b : boolean {}", dice.pick(&["", "initially b = false"])));
    lines.push(format!("  declare s : sequence {} of 0..1 initially s = empty", dice.pick(&["[2]", ""])));
    // States of several words take another way through the store.
    let words = dice.pick(&[0, 0, 0, 1, 2, 4, 9]);
    lines.extend((0..words).map(|i| format!("  declare pad{i} : integer initially pad{i} = {i}")));
    lines.extend(dice.chance(15).then(|| "  assume x0 = 0 or not b".into()));
    for (i, &seed) in statements.iter().enumerate() {
        let (dice, is_second) = (&Dice::new(seed), i >= statements.len().div_ceil(2));
        if i == statements.len().div_ceil(2) {
            lines.push(shape.second_program(dice));
        }
        let label = format!("{}{i}", if is_second { "g" } else { "f" });
        lines.push(format!("  assign {}", shape.statement(dice, &label, is_second && shape.is_superposed)));
    }
    lines.push(
        if shape.is_superposed { "end\nspec G" } else { "end\nprogram Both = F [] G\nspec Both" }.into(),
    );
    let claims: Vec<_> = claims.iter().map(|&seed| shape.claim(&Dice::new(seed))).collect();
    lines.extend(claims.iter().enumerate().map(|(i, claim)| format!("  properties p{i}{claim}")));
    let within = format!("{} or {}", shape.atom(dice), shape.atom(dice));
    System { text: lines.join("\n") + "\nend\n", claims, within, seed }
}

impl Shape {
    fn counter(&self, dice: &Dice) -> String {
        format!("x{}", dice.below(self.counters))
    }

    fn atom(&self, dice: &Dice) -> String {
        let (x, relation) = (self.counter(dice), dice.pick(&["=", "=", "!=", "<", "<=", ">", ">="]));
        match dice.below(10) {
            0 => dice.pick(&["b", "(not b)"]).into(),
            1 => format!("({x} {relation} {})", self.counter(dice)),
            2 if self.has_queue => format!("(len(s) {relation} 1)"),
            _ => format!("({x} {relation} {})", dice.between(0, self.top)),
        }
    }

    fn second_program(&self, dice: &Dice) -> String {
        if !self.is_superposed {
            return "end\nprogram G".into();
        }
        let change =
            dice.pick(&["f0 || y := 1 - y", "f0 if y = 0", "all || y := 0 if b", "all if y = 0 or b"]);
        format!("end\nprogram G superposes F\n  declare y : 0..1 initially y = 0\n  transform {change}")
    }

    fn statement(&self, dice: &Dice, label: &str, is_added: bool) -> String {
        let (x, other, top) = (self.counter(dice), self.counter(dice), self.top);
        let guard = if dice.chance(45) { "true".into() } else { self.predicate(dice, &[]) };
        let fairness = if dice.chance(20) { "unfair " } else { "" };
        let assignment = match dice.below(16) {
            _ if is_added => format!("y := {} if", dice.pick(&["0", "1", "1 - y"])),
            0..4 => format!("{x} := {x} + 1 if {x} < {top} and"),
            4 | 5 => format!("{x} := ({x} + 1) mod {} if", top + 1),
            6 => format!("{x} := {x} - 1 if {x} > 0 and"),
            7 => format!("{x}, b := {}, {} if", dice.between(0, top), self.atom(dice)),
            8 => format!("{x} := max({x}, {other}) if"),
            9 => "b := not b if".into(),
            10 => {
                return format!(
                    "⟨[] i : 0 <= i <= 1 :: {fairness}{label}: {x} := i + {} if {other} = i⟩",
                    top - 1
                );
            }
            11 if dice.chance(30) => format!("{x} := {x} + 1 if"),
            12 | 13 if self.has_queue => format!("s := append(s, {x} mod 2) if len(s) < 2 and"),
            14 if self.has_queue => format!("s, {x} := tail(s), head(s) if s != empty and"),
            _ => format!("b := {} if", dice.pick(&["true", "false"])),
        };
        format!("{fairness}{label}: {assignment} {guard}")
    }

    /// It may use some more atoms than those that every predicate may.
    fn predicate(&self, dice: &Dice, more: &[String]) -> String {
        let atom =
            || dice.pick_any(more).filter(|_| dice.chance(40)).cloned().unwrap_or_else(|| self.atom(dice));
        format!("({})", dice.list(1, 2, dice.pick(&[" and ", " or "]), atom))
    }

    fn claim(&self, dice: &Dice) -> Claim {
        let (kind, x) = (dice.pick(&[&KINDS[..], &[Kind::LeadsTo; 3]].concat()), self.counter(dice));
        let mut more = vec!["FP".to_owned(), "(not FP)".into()];
        more.extend(self.is_superposed.then(|| "(y = 0)".into()));
        let instances = match dice.below(6) {
            0 => Instances::Ranged(dice.between(0, self.top.min(3))),
            1 | 2 if !matches!(kind, Kind::Invariant | Kind::Constant) => {
                Instances::Pinned(dice.pick(&[x.clone(), format!("{x} + {}", self.counter(dice))]))
            }
            _ => Instances::One,
        };
        let measure = if let Instances::Pinned(measure) = &instances { measure } else { &x };
        if !matches!(instances, Instances::One) {
            more.extend([">", ">", "!=", "<", ">="].map(|relation| format!("({measure} {relation} @)")));
        }
        let (p, q) = (self.predicate(dice, &more), self.predicate(dice, &more));
        let p = match &instances {
            _ if kind == Kind::Constant => dice.pick(&[p, x, "s".into(), format!("[b, {q}]")]),
            Instances::One if kind == Kind::LeadsTo && dice.chance(30) => "true".into(),
            Instances::Pinned(_) | Instances::Ranged(_) => dice.pick(&[
                format!("{measure} = @"),
                format!("{measure} = @ and {p}"),
                format!("{p} and @ = {measure}"),
            ]),
            Instances::One => p,
        };
        let q = if matches!(kind, Kind::Co | Kind::Detects) && dice.chance(50) {
            format!("({p} or {q})")
        } else {
            q
        };
        // Without a pin on its right, or a second conjunct, these would need a range to hold.
        let (p, q) = match (&instances, kind) {
            (Instances::Pinned(_), Kind::Detects) => (p, format!("{} = @ and {q}", self.counter(dice))),
            (Instances::Pinned(_), Kind::Reachable) => (format!("{p} and true"), q),
            _ => (p, q),
        };
        let part = dice.pick(&["", "", "", "f", if self.is_superposed { "f" } else { "g" }]);
        Claim { kind, p, q, instances, part }
    }
}

/// What follows the property's name.
impl fmt::Display for Claim {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (p, q) = (self.p.replace('@', "k"), self.q.replace('@', "k"));
        let word = format!("{:?}", self.kind).to_lowercase();
        let claim = match self.kind {
            Kind::Implication => format!("invariant {p} => {q}"),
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
