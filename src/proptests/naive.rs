//! Each kind of property decided straight from its definition, over an explicit graph.
//!
//! It shares only the interpreter with the checker. Each instance of a property is written out as text, and
//! `FP` and the statements of a part are worked out here.

use std::collections::{BTreeMap, BTreeSet};

use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;

use super::systems::{Claim, Instances, Kind};
use crate::front::lower::Lowered;
use crate::model::initial;
use crate::model::interpret::{Evaluator, successors};
use crate::model::{self, Expr, Fairness, Model, State, StatementId, Value};

/// The explicit state graph of a model. States are numbered in breadth-first order.
pub(super) struct Graph {
    pub states: Vec<State>,
    /// The position of each state in `states`.
    pub numbers: BTreeMap<State, usize>,
    /// Indexed by state: its distance from an initial state.
    pub depths: Vec<usize>,
    /// The other states that each statement leads to from each state, or `None` for an error. Empty for a state that
    /// the bounds leave unexpanded.
    pub next: Vec<Vec<Option<Vec<usize>>>>,
}

impl Graph {
    pub fn new(model: &Model, depth: Option<u64>, within: Option<&Expr>) -> Graph {
        let mut graph = Graph { states: vec![], numbers: BTreeMap::new(), depths: vec![], next: vec![] };
        let started = initial::every(model, &mut |state| {
            graph.number(state.to_vec(), 0);
            true
        });
        started.expect("there is an initial state");
        while let Some(state) = graph.states.get(graph.next.len()).cloned() {
            let distance = graph.depths[graph.next.len()];
            let expands = depth.is_none_or(|depth| (distance as u64) < depth)
                && within.is_none_or(|within| Evaluator::new(model, &state).test(within) == Ok(true));
            let next = (0..model.statement_count() as StatementId).filter(|_| expands).map(|statement| {
                let next = successors(model, &state, statement).ok()?;
                Some(next.into_iter().map(|next| graph.number(next, distance + 1)).collect())
            });
            let next = next.collect();
            graph.next.push(next);
        }
        graph
    }

    fn number(&mut self, state: State, depth: usize) -> usize {
        *self.numbers.entry(state).or_insert_with_key(|state| {
            self.states.push(state.clone());
            self.depths.push(depth);
            self.states.len() - 1
        })
    }

    pub fn is_expanded(&self, state: usize) -> bool {
        !self.next[state].is_empty()
    }

    pub fn is_complete(&self) -> bool {
        (0..self.states.len()).all(|state| self.is_expanded(state))
    }

    /// The depth of the first state in which a statement has an error.
    pub fn first_error(&self) -> Option<usize> {
        self.first(|state| self.next[state].contains(&None))
    }

    pub fn transitions(&self) -> usize {
        self.next.iter().flatten().flatten().map(Vec::len).sum()
    }

    /// The states after the steps of a statement. One that has an error counts as having none.
    pub fn after(&self, state: usize, statement: usize) -> &[usize] {
        self.next[state][statement].as_deref().unwrap_or_default()
    }

    /// The least depth of a state that passes a test.
    fn first(&self, test: impl Fn(usize) -> bool) -> Option<usize> {
        (0..self.states.len()).find(|&state| test(state)).map(|state| self.depths[state])
    }
}

/// One instance of a property, with the values of its two sides in every state of a graph.
#[derive(Clone)]
pub(super) struct Instance<'a> {
    pub graph: &'a Graph,
    pub kind: Kind,
    /// The value of the quantified name, if there is one.
    pub name: Vec<Value>,
    /// The statements of the part that the property is about.
    pub moving: Vec<usize>,
    /// The fair statements among `moving`.
    pub fair: Vec<usize>,
    /// The strongly fair statements among `fair`.
    pub strong: Vec<usize>,
    abstraction: Option<Abstraction>,
    /// Indexed by state: the value of the left side, p. For `refines` that is the mapping.
    left: Vec<Value>,
    /// Indexed by state: the value of the right side, q.
    right: Vec<Value>,
}

/// The program that a generated `refines` names. It has one variable, with the values from 0 to some number.
#[derive(Clone)]
struct Abstraction {
    initial: BTreeSet<i64>,
    /// Indexed by value and then by statement: the other values that it leads to.
    next: Vec<Vec<Vec<i64>>>,
    /// Indexed by statement.
    fairness: Vec<Fairness>,
}

impl Abstraction {
    fn new(model: &Model) -> Abstraction {
        let mut initial = BTreeSet::new();
        initial::every(model, &mut |state| initial.insert(state[0].as_int()))
            .expect("there is an initial state");
        let statements = || model.statements_in(model::WHOLE);
        let after = |n, statement| {
            let next = successors(model, &[Value::Int(n)], statement).expect("it has no errors");
            next.iter().map(|state| state[0].as_int()).collect()
        };
        let (_, top) = model.variables[0].ty.bounds().expect("it is a range");
        let next = (0..=top).map(|n| statements().map(|statement| after(n, statement)).collect()).collect();
        Abstraction { initial, next, fairness: statements().map(|s| model.family_of(s).fairness).collect() }
    }
}

/// Every instance of a claim, evaluated in every state of a graph.
pub(super) fn instances<'a>(lowered: &mut Lowered, graph: &'a Graph, claim: &Claim) -> Vec<Instance<'a>> {
    let family = |statement: usize| lowered.model.family_of(statement as StatementId);
    let moving: Vec<_> =
        (0..lowered.model.statement_count()).filter(|&i| family(i).label.starts_with(claim.part)).collect();
    let fair: Vec<_> = moving.iter().copied().filter(|&i| family(i).is_fair()).collect();
    let strong: Vec<_> = fair.iter().copied().filter(|&i| family(i).fairness == Fairness::Strong).collect();
    let abstraction = lowered.model.properties.iter().find_map(|property| match &property.claim {
        model::Claim::Refines(it) if it.abstraction.name == claim.q => {
            Some(Abstraction::new(&it.abstraction))
        }
        _ => None,
    });
    let is_idle = |state, i: usize| successors(&lowered.model, state, i as StatementId) == Ok(Vec::new());
    let fixed: Vec<_> = graph.states.iter().map(|state| moving.iter().all(|&i| is_idle(state, i))).collect();
    let mut values = |text: &str| -> Vec<Value> {
        let forms =
            ["false", "true"].map(|fixed| lowered.expression("side", &text.replace("FP", fixed), None));
        let forms = forms.map(|form| form.expect("the text is well typed"));
        let value = |(state, &fixed): (&State, &bool)| {
            Evaluator::new(&lowered.model, state)
                .evaluate(&forms[usize::from(fixed)])
                .expect("it has no errors")
        };
        graph.states.iter().zip(&fixed).map(value).collect()
    };
    let names: BTreeSet<Vec<Value>> = match &claim.instances {
        Instances::One => [Vec::new()].into(),
        Instances::Ranged(last) => (0..=*last).map(|k| vec![Value::Int(k)]).collect(),
        // Every k, of which no counter and no sum of two has any beyond these.
        Instances::Pinned(_) if claim.kind == Kind::Detects => {
            (-1..=27).map(|k| vec![Value::Int(k)]).collect()
        }
        Instances::Pinned(text) => values(text).into_iter().map(|k| vec![k]).collect(),
    };
    let instance = |name: Vec<Value>| {
        let k = name.first().map_or(0, Value::as_int).to_string();
        let left = values(&claim.p.replace('@', &k));
        let right = if claim.kind == Kind::Refines { Vec::new() } else { values(&claim.q.replace('@', &k)) };
        let [moving, fair, strong] = [&moving, &fair, &strong].map(Vec::clone);
        Instance {
            graph,
            kind: claim.kind,
            name,
            moving,
            fair,
            strong,
            abstraction: abstraction.clone(),
            left,
            right,
        }
    };
    names.into_iter().map(instance).collect()
}

impl Instance<'_> {
    pub fn p(&self, state: usize) -> bool {
        self.left[state].is_true()
    }

    fn q(&self, state: usize) -> bool {
        self.right[state].is_true()
    }

    /// The steps of the abstract program from the image of a state, by statement, if the image is one of its states.
    fn abstract_steps(&self, state: usize) -> Option<&Vec<Vec<i64>>> {
        self.abstraction.as_ref()?.next.get(usize::try_from(self.left[state].as_int()).ok()?)
    }

    pub fn is_bad_state(&self, state: usize, is_initial: bool) -> bool {
        match self.kind {
            Kind::Refines => {
                let can_start =
                    self.abstraction.iter().any(|it| it.initial.contains(&self.left[state].as_int()));
                self.abstract_steps(state).is_none() || is_initial && !can_start
            }
            Kind::Invariant => !self.p(state),
            Kind::Implication | Kind::Co | Kind::Detects => self.p(state) && !self.q(state),
            _ => false,
        }
    }

    pub fn is_bad_step(&self, from: usize, to: usize) -> bool {
        match self.kind {
            Kind::Co => self.p(from) && !self.q(to) && from != to,
            Kind::Unless | Kind::Ensures | Kind::Until => {
                self.p(from) && !self.q(from) && !self.p(to) && !self.q(to)
            }
            Kind::Stable => self.p(from) && !self.p(to),
            Kind::Constant => self.left[from] != self.left[to],
            Kind::Refines => {
                let lacks_it = |steps: &Vec<Vec<i64>>| !steps.concat().contains(&self.left[to].as_int());
                self.left[from] != self.left[to] && self.abstract_steps(from).is_some_and(lacks_it)
            }
            _ => false,
        }
    }

    /// Where the steps of the property's part lead from an expanded state.
    fn targets(&self, state: usize) -> impl Iterator<Item = usize> {
        self.moving.iter().flat_map(move |&by| self.graph.after(state, by)).copied()
    }

    /// The length of a shortest path to a bad state.
    pub fn nearest_bad_state(&self) -> Option<usize> {
        self.graph.first(|state| self.is_bad_state(state, self.graph.depths[state] == 0))
    }

    /// The length of a shortest path that ends with a bad step.
    pub fn nearest_bad_step(&self) -> Option<usize> {
        let has_one = |from| self.targets(from).any(|to| self.is_bad_step(from, to));
        self.graph.first(|from| self.graph.is_expanded(from) && has_one(from)).map(|depth| depth + 1)
    }

    /// The length of a shortest path to a state in which p is true.
    pub fn nearest_p(&self) -> Option<usize> {
        self.graph.first(|state| self.p(state))
    }

    /// Whether the goal of a progress property is true in a state.
    pub fn is_met(&self, state: usize) -> bool {
        match self.kind {
            Kind::Transient => !self.p(state),
            Kind::Detects => self.p(state),
            _ => self.q(state),
        }
    }

    /// Whether the trigger of a progress property is true in a state, and its goal is not.
    pub fn is_pending(&self, state: usize) -> bool {
        !self.is_met(state) && if self.kind == Kind::Detects { self.q(state) } else { self.p(state) }
    }

    /// Whether a statement has a step from a state, and all its steps end in states that pass a test.
    fn always_reaches(&self, statement: usize, state: usize, test: impl Fn(usize) -> bool) -> bool {
        let next = self.graph.after(state, statement);
        !next.is_empty() && next.iter().copied().all(test)
    }

    /// Whether a statement makes the goal true from a state.
    pub fn helps(&self, statement: usize, state: usize) -> bool {
        self.always_reaches(statement, state, |next| self.is_met(next))
    }

    /// Whether one fair statement makes the goal true from every state in which it is pending.
    pub fn has_helper(&self) -> bool {
        let pending =
            || (0..self.left.len()).filter(|&state| self.graph.is_expanded(state) && self.is_pending(state));
        pending().next().is_none() || self.fair.iter().any(|&by| pending().all(|state| self.helps(by, state)))
    }

    /// Whether every state in which the goal is pending leads to the goal. States that are not expanded are assumed to.
    pub fn leads_to_goal(&self) -> bool {
        let waits = |&state: &usize| self.graph.is_expanded(state) && !self.is_met(state);
        let mut stack: Vec<_> =
            (0..self.left.len()).filter(|state| waits(state) && self.is_pending(*state)).collect();
        let mut waiting = BTreeSet::from_iter(stack.clone());
        while let Some(state) = stack.pop() {
            stack.extend(self.targets(state).filter(|next| waits(next) && waiting.insert(*next)));
        }
        let leads = !self.has_fair_cycle(|state| waiting.contains(&state), |_, _| true, |_| true);
        assert!(
            !self.strong.is_empty() || leads == self.ensures_goal_in_the_end(),
            "the two definitions agree"
        );
        leads
    }

    /// Whether there is a fair cycle among some states and edges, through a state that is accepted. It tries each set of
    /// strongly fair statements as those that the cycle never enables, and the cycle must take the others.
    fn has_fair_cycle(
        &self,
        has_state: impl Fn(usize) -> bool,
        has_edge: impl Fn(usize, usize) -> bool,
        accepts: impl Fn(usize) -> bool,
    ) -> bool {
        let graph = self.graph;
        (0..1 << self.strong.len()).any(|members: usize| {
            let disabled: Vec<_> = self
                .strong
                .iter()
                .enumerate()
                .filter(|(i, _)| members >> i & 1 == 1)
                .map(|(_, &s)| s)
                .collect();
            let is_kept = |&state: &usize| {
                graph.is_expanded(state)
                    && has_state(state)
                    && disabled.iter().all(|&s| graph.after(state, s).is_empty())
            };
            let mut kept = DiGraphMap::<usize, ()>::new();
            for from in (0..self.left.len()).filter(is_kept) {
                kept.add_node(from);
                kept.extend(
                    self.targets(from).filter(|to| is_kept(to) && has_edge(from, *to)).map(|to| (from, to)),
                );
            }
            kosaraju_scc(&kept).into_iter().map(BTreeSet::from_iter).any(|component| {
                let has_turn = |&statement: &usize| {
                    let may_idle = !self.strong.contains(&statement) || disabled.contains(&statement);
                    component.iter().any(|&from| match graph.after(from, statement) {
                        [] => may_idle,
                        next => next.iter().any(|&to| component.contains(&to) && has_edge(from, to)),
                    })
                };
                self.fair.iter().all(has_turn) && component.iter().any(|&state| accepts(state))
            })
        })
    }

    /// The other values that an abstract statement leads to from the image of a state.
    fn abstract_targets(&self, statement: usize, state: usize) -> &[i64] {
        self.abstract_steps(state).map_or(&[], |steps| &steps[statement])
    }

    /// Whether the image of a cycle is unfair to an abstract statement. The cycle begins and ends with the same state.
    pub fn starves(&self, statement: usize, cycle: &[usize]) -> bool {
        let enabled =
            cycle.iter().filter(|&&state| !self.abstract_targets(statement, state).is_empty()).count();
        let is_taken =
            |pair: &[usize]| self.abstract_targets(statement, pair[0]).contains(&self.left[pair[1]].as_int());
        !cycle.windows(2).any(is_taken)
            && match self.abstraction.as_ref().expect("the claim is a `refines`").fairness[statement] {
                Fairness::Unfair => false,
                Fairness::Weak => enabled == cycle.len(),
                Fairness::Strong => enabled > 0,
            }
    }

    /// Whether going round a cycle for ever violates an `eventually always` or a `refines`.
    pub fn is_bad_cycle(&self, cycle: &[usize]) -> bool {
        match &self.abstraction {
            Some(abstraction) => {
                (0..abstraction.fairness.len()).any(|statement| self.starves(statement, cycle))
            }
            None => self.kind == Kind::EventuallyAlways && !cycle.iter().all(|&state| self.p(state)),
        }
    }

    /// Whether some fair cycle has an image that is unfair.
    fn has_unfair_image(&self) -> bool {
        let fairness =
            self.abstraction.iter().flat_map(|abstraction| abstraction.fairness.iter().enumerate());
        fairness.filter(|(_, fairness)| **fairness != Fairness::Unfair).any(|(statement, &fairness)| {
            let is_enabled = |state| !self.abstract_targets(statement, state).is_empty();
            let is_other =
                |from, to: usize| !self.abstract_targets(statement, from).contains(&self.left[to].as_int());
            self.has_fair_cycle(
                |state| fairness == Fairness::Strong || is_enabled(state),
                is_other,
                is_enabled,
            )
        })
    }

    /// UNITY's own definition of `leads-to`, which knows only weak fairness. It builds the weakest predicate that leads to
    /// the goal, by adding the weakest that `ensures` it until nothing is added.
    fn ensures_goal_in_the_end(&self) -> bool {
        let all = 0..self.left.len();
        let mut leads: Vec<_> = all.clone().map(|s| self.is_met(s) || !self.graph.is_expanded(s)).collect();
        loop {
            let mut grew = false;
            for &helper in &self.fair {
                let mut added: Vec<_> = all
                    .clone()
                    .filter(|&s| !leads[s] && self.always_reaches(helper, s, |next| leads[next]))
                    .collect();
                for &state in &added {
                    leads[state] = true;
                }
                let mut count = usize::MAX;
                while std::mem::replace(&mut count, added.len()) != added.len() {
                    added.retain(|&state| {
                        leads[state] = self.targets(state).all(|next| leads[next]);
                        leads[state]
                    });
                }
                grew |= !added.is_empty();
            }
            if !grew {
                return all.into_iter().all(|state| leads[state] || !self.is_pending(state));
            }
        }
    }

    /// Whether the instance is true, and would be false if the strongly fair statements were only weakly fair.
    pub fn needs_strong_fairness(&self) -> bool {
        !self.strong.is_empty()
            && !self.is_refuted()
            && Instance { strong: Vec::new(), ..self.clone() }.is_refuted()
    }

    /// Whether the graph shows the instance to be false.
    pub fn is_refuted(&self) -> bool {
        self.nearest_bad_state().is_some()
            || self.nearest_bad_step().is_some()
            || match self.kind {
                Kind::Reachable => self.graph.is_complete() && self.nearest_p().is_none(),
                Kind::Transient | Kind::Ensures => !self.has_helper(),
                Kind::LeadsTo | Kind::Until | Kind::Detects => !self.leads_to_goal(),
                Kind::EventuallyAlways => self.has_fair_cycle(|_| true, |_, _| true, |state| !self.p(state)),
                Kind::Refines => self.has_unfair_image(),
                _ => false,
            }
    }
}
