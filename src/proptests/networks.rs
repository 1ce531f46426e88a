//! Random programs over sets of messages, for the code that a narrowed layout gets: subsets of a universe, masks for
//! their filters, and integers, sets and sequences that outgrow their shapes.

use proptest::collection::vec;
use proptest::prelude::*;

use super::programs::Program;
use super::rng::TestRng;

/// Generated programs. Each statement and property has its own seed, so a failing program shrinks by losing some.
pub(super) fn networks() -> impl Strategy<Value = Program> {
    let seeds = |counts| vec(any::<u64>().no_shrink(), counts);
    (any::<u64>().no_shrink(), seeds(1..=4), seeds(0..=3))
        .prop_map(|(seed, statements, properties)| network(seed, &statements, &properties))
}

fn network(seed: u64, statements: &[u64], properties: &[u64]) -> Program {
    let rng = &TestRng::new(seed);
    let has_variants = rng.chance(50);
    let stamp = rng.pick(&["integer", "integer", "-9..200"]);
    let message = if has_variants {
        format!("(Stop, Ask(n : {stamp}; dst : 1..2), Tell(dst : 1..2; n : {stamp}))")
    } else {
        format!("record kind : (Ask, Tell); n : {stamp}; dst : 1..2 end")
    };
    let writer = |rng, messages: &[&str]| Writer {
        rng,
        has_variants,
        messages: messages.iter().map(|name| name.to_string()).collect(),
        numbers: Vec::new(),
        may_call: true,
    };
    let mut defining = Writer { may_call: false, numbers: vec!["k".into()], ..writer(rng, &["m"]) };
    let first = defining.made("0", "1");
    // With many stamps, a universe takes several words.
    let stamps = rng.pick(&[0, 1, 2, 2, 40]);
    let mut lines = vec![
        format!("type message = {message}"),
        "program P".into(),
        "  declare net, old : set of message; box : array [1..2] of set of message; queue : sequence of message".into(),
        "    latest : message; seen : set of integer; x, y : integer; pair : array [1..2] of message".into(),
        "  always sent(m) = union(net, [m])".into(),
        format!("    suits(m, k) = {}", defining.predicate(1)),
        "    suited(k) = <set m : m in net and suits(m, k) :: m>".into(),
        format!("  initially net = <set j in 0..{stamps} :: {}>", defining.made("j", "1 + j mod 2")),
        format!("    old, box, queue, latest, seen, x, y = [{first}], [empty, empty], empty, {first}, [1], 0, 1"),
        format!("    pair = [{first}, {first}]"),
        format!("  assign <[] i in 1..2 :: post: net, x := sent({}), x + 1>", defining.made("x", "i")),
    ];
    let rngs = Vec::from_iter(statements.iter().chain(properties).map(|&seed| TestRng::new(seed)));
    for (i, rng) in rngs.iter().enumerate() {
        lines.push(if i < statements.len() {
            format!("  assign s{i}: {}", writer(rng, &[]).components())
        } else {
            format!("  properties p{i}: {}", writer(rng, &[]).property())
        });
    }
    Program { text: lines.join("\n") + "\nend\n", seed }
}

/// Writes one statement or property. A `depth` is how deeply an expression may nest.
struct Writer<'a> {
    rng: &'a TestRng,
    /// Whether a message is an enumeration with fields, and not a record.
    has_variants: bool,
    /// The bound names, by type.
    messages: Vec<String>,
    numbers: Vec<String>,
    /// Whether the definitions can be used.
    may_call: bool,
}

impl Writer<'_> {
    /// Writes some text in which one more name stands for a message.
    fn with_message(&mut self, text: impl FnOnce(&mut Self, &str) -> String) -> String {
        let name = format!("m{}", self.messages.len());
        self.messages.push(name.clone());
        let text = text(self, &name);
        self.messages.pop();
        text
    }

    fn made(&self, stamp: &str, destination: &str) -> String {
        match (self.has_variants, self.rng.chance(50)) {
            (true, true) => format!("Ask({stamp}, {destination})"),
            (true, false) => format!("Tell({destination}, {stamp})"),
            (false, asks) => {
                format!("message({}, {stamp}, {destination})", if asks { "Ask" } else { "Tell" })
            }
        }
    }

    /// A message that needs no work: most often the one that was bound last.
    fn named(&self) -> String {
        match self.messages.last() {
            Some(last) if self.rng.chance(70) => last.clone(),
            _ => self.rng.pick(&[&self.messages[..], &["latest".into()]].concat()),
        }
    }

    fn message(&mut self, depth: u32) -> String {
        match self.rng.below(12) {
            0..3 => self.named(),
            3 if self.has_variants => "Stop".into(),
            4 if depth > 0 => format!("{}({})", self.rng.pick(&["head", "last"]), self.set(depth - 1)),
            6 if depth > 0 => format!("{}({})", self.rng.pick(&["head", "last"]), self.sequence(depth)),
            5 => format!("({} with (dst: 2))", self.named()),
            _ => {
                let stamp = self.number(depth.saturating_sub(1));
                let destination = format!("1 + {} mod 2", self.number(0));
                self.made(&stamp, self.rng.pick(&["1", "2", &destination]))
            }
        }
    }

    fn number(&mut self, depth: u32) -> String {
        let rng = self.rng;
        if depth == 0 {
            return match rng.below(8) {
                0..2 => rng.between(0, 3).to_string(),
                2..4 => rng.pick(&[&self.numbers[..], &["x".into(), "y".into()]].concat()),
                _ => format!("{}.{}", self.named(), rng.pick(&["n", "n", "dst"])),
            };
        }
        let depth = depth - 1;
        match rng.below(10) {
            0 | 1 => format!("len({})", self.set(depth)),
            2 => self.quantified("count", depth, Self::predicate),
            3 => self.quantified(rng.pick(&["+", "+", "max"]), depth, Self::number),
            4 => format!("({} {} {})", self.number(depth), rng.pick(&["+", "-", "*"]), self.number(0)),
            5 if rng.chance(50) => format!("(6 div {})", self.number(depth)),
            6 => format!("({} mod 3)", self.number(depth)),
            _ => self.number(0),
        }
    }

    /// A quantifier over some of the elements of a set.
    fn quantified(&mut self, operator: &str, depth: u32, body: fn(&mut Self, u32) -> String) -> String {
        let set = self.set(depth.min(1));
        self.with_message(|this, m| {
            let tests: String =
                (0..this.rng.below(3)).map(|_| format!(" and {}", this.predicate(depth))).collect();
            format!("⟨{operator} {m} : {m} in {set}{tests} :: {}⟩", body(this, depth))
        })
    }

    fn set(&mut self, depth: u32) -> String {
        let rng = self.rng;
        if depth == 0 {
            return rng.pick(&["net", "net", "net", "old", "box[1]", "box[1 + x mod 2]"]).into();
        }
        let depth = depth - 1;
        let operation = rng.pick(&["union", "union", "minus", "intersect"]);
        match rng.below(12) {
            0..3 => format!("{operation}({}, [{}])", self.set(depth), self.message(depth)),
            3 => format!("{operation}({}, {})", self.set(depth), self.set(depth)),
            4 | 5 => self.quantified("set", depth, |this, _| this.messages[this.messages.len() - 1].clone()),
            6 => self.quantified("set", depth, Self::message),
            7 if self.may_call => format!("suited({})", self.number(depth)),
            8 if self.may_call => format!("sent({})", self.message(depth)),
            9 => format!("({} if {} ~ {} otherwise)", self.set(depth), self.predicate(0), self.set(depth)),
            10 if rng.chance(50) => {
                format!("⟨union j{depth} in 1..2 :: minus(box[j{depth}], {})⟩", self.set(depth))
            }
            10 => self.with_message(|this, m| format!("⟨set {m} in {} :: {m}⟩", this.sequence(0))),
            _ => self.set(0),
        }
    }

    fn sequence(&mut self, depth: u32) -> String {
        if depth == 0 {
            return "queue".into();
        }
        let depth = depth - 1;
        match self.rng.below(8) {
            5 => format!("prefix({}, {})", self.sequence(depth), self.number(0)),
            0 | 1 => format!("append({}, {})", self.sequence(depth), self.message(depth)),
            2 => format!("{}({})", self.rng.pick(&["tail", "front"]), self.sequence(depth)),
            3 => format!("({} ++ {})", self.sequence(depth), self.sequence(depth)),
            4 => self.quantified("sequence", depth, Self::message),
            _ => {
                let j = format!("j{}", self.rng.below(1 << 20));
                let skipped = self.number(0);
                format!("⟨sequence {j} : 1 <= {j} <= len(queue) and {j} != {skipped} :: queue[{j}]⟩")
            }
        }
    }

    fn predicate(&mut self, depth: u32) -> String {
        let rng = self.rng;
        let relation = rng.pick(&["=", "=", "!=", "<", ">="]);
        if depth == 0 {
            let kind = rng.pick(&["Ask", "Tell"]);
            return match rng.below(7) {
                0 | 1 if self.has_variants => format!("({} is {kind})", self.named()),
                0 | 1 => format!("({}.kind = {kind})", self.named()),
                2 => format!("({} {} {})", self.named(), rng.pick(&["=", "!="]), self.message(0)),
                3 => format!("({} in seen)", self.number(0)),
                _ => format!("({} {relation} {})", self.number(0), self.number(0)),
            };
        }
        let depth = depth - 1;
        match rng.below(16) {
            0 | 1 => format!("({} in {})", self.message(depth), self.set(depth)),
            2 => format!("({} {} {})", self.set(depth), rng.pick(&["=", "!=", "<="]), self.set(depth)),
            3 => format!("({} = empty)", self.set(depth)),
            4..7 => self.quantified(rng.pick(&["exists", "forall"]), depth, Self::predicate),
            7 => {
                let connective = rng.pick(&["and", "or", "=>"]);
                format!("({} {connective} {})", self.predicate(depth), self.predicate(depth))
            }
            8 if self.may_call => format!("suits({}, {})", self.named(), self.number(depth)),
            9 => format!("({} in {})", self.number(0), self.quantified("set", depth, Self::number)),
            10 => {
                let size = rng.pick(&["", ", 2", ", y"]);
                let subsets = format!("subsets(intersect(seen, 0..3){size})");
                let name = format!("Q{}", rng.below(1 << 20));
                format!("⟨exists {name} in {subsets} :: {} in {name} and len({name}) > x⟩", self.number(0))
            }
            11 => format!("({} in {})", self.message(depth), self.sequence(depth + 1)),
            12 => format!("({} = {})", self.sequence(depth + 1), self.sequence(depth)),
            13 => {
                let groups =
                    self.quantified("set", depth, |this, _| format!("minus(seen, [{}])", this.number(0)));
                format!("(minus(seen, [{}]) in {groups})", self.number(0))
            }
            _ => format!("({} {relation} {})", self.number(depth + 1), self.number(0)),
        }
    }

    fn components(&mut self) -> String {
        if self.rng.chance(50) {
            return self.assignment();
        }
        self.quantified("any", 1, |this, _| this.assignment())
    }

    fn assignment(&mut self) -> String {
        let assignment = match self.rng.below(16) {
            12.. => {
                let [one, other] = [0, 1].map(|_| self.made(&self.rng.between(0, 1).to_string(), "1"));
                let change = self.rng.pick(&["union", "minus"]);
                return format!(
                    "net := {change}(net, [{one}]) if {other} {} net",
                    self.rng.pick(&["in", "not in"])
                );
            }
            0..5 => format!("{} := {}", self.set(0), self.set(2)),
            5 => format!("y := {}", self.number(2)),
            6 => format!("seen := union(seen, {})", self.quantified("set", 0, Self::number)),
            7 => format!("latest := {}", self.message(1)),
            8 => format!("queue := append(queue, {})", self.message(1)),
            9 | 10 => format!("{} := {}", self.rng.pick(&["queue", "queue", "pair"]), self.sequence(2)),
            _ => return "queue, net := tail(queue), sent(head(queue)) if queue != empty".into(),
        };
        if self.rng.chance(50) { assignment } else { format!("{assignment} if {}", self.predicate(2)) }
    }

    /// A pinned name exposes the whole value of an expression.
    fn property(&mut self) -> String {
        match self.rng.below(5) {
            2 => format!("⟨forall k :: {} = k unless {}⟩", self.sequence(2), self.predicate(1)),
            0 => format!("⟨forall k :: {} = k unless {}⟩", self.set(2), self.predicate(1)),
            1 => format!("⟨forall k :: {} = k unless {}⟩", self.number(2), self.predicate(1)),
            _ => format!("stable {}", self.predicate(3)),
        }
    }
}
