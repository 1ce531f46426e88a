//! Each kind of property decided straight from its definition, over an explicit graph.
//!
//! It shares only the interpreter with the checker. Each instance of a property is written out as text, and
//! `FP` and the statements of a part are worked out here.

use std::collections::{BTreeMap, BTreeSet};

use super::systems::{Claim, Instances, Kind};
use crate::front::lower::Lowered;
use crate::model::initial;
use crate::model::interpret::{Evaluator, successor};
use crate::model::{Expr, Model, State, StatementId, Value};

/// The explicit state graph of a model. States are numbered in breadth-first order.
pub(super) struct Graph {
    pub states: Vec<State>,
    /// The position of each state in `states`.
    pub numbers: BTreeMap<State, usize>,
    /// Indexed by state: its distance from an initial state.
    pub depths: Vec<usize>,
    /// Where each statement leads from each state, or `None` for an error. Empty for a state that the
    /// bounds leave unexpanded.
    pub next: Vec<Vec<Option<usize>>>,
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
            let here = graph.next.len();
            let distance = graph.depths[graph.next.len()];
            let expands = depth.is_none_or(|depth| (distance as u64) < depth)
                && within.is_none_or(|within| Evaluator::new(model, &state).test(within) == Ok(true));
            let next = (0..model.statement_count() as StatementId).filter(|_| expands).map(|statement| {
                let next = successor(model, &state, statement).ok()?;
                Some(next.map_or(here, |next| graph.number(next, distance + 1)))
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
        let moves = |(from, next): (usize, &Vec<_>)| next.iter().filter(|&&to| to != Some(from)).count();
        self.next.iter().enumerate().map(moves).sum()
    }

    /// The least depth of a state that passes a test.
    fn first(&self, test: impl Fn(usize) -> bool) -> Option<usize> {
        (0..self.states.len()).find(|&state| test(state)).map(|state| self.depths[state])
    }
}

/// One instance of a property, with the values of its two sides in every state of a graph.
pub(super) struct Instance<'a> {
    pub graph: &'a Graph,
    pub kind: Kind,
    /// The value of the quantified name, if there is one.
    pub name: Vec<Value>,
    /// The statements of the part that the property is about.
    pub moving: Vec<usize>,
    /// The fair statements among `moving`.
    pub fair: Vec<usize>,
    /// Indexed by state: the value of the left side, p.
    left: Vec<Value>,
    /// Indexed by state: the value of the right side, q.
    right: Vec<Value>,
}

/// Every instance of a claim, evaluated in every state of a graph.
pub(super) fn instances<'a>(lowered: &mut Lowered, graph: &'a Graph, claim: &Claim) -> Vec<Instance<'a>> {
    let family = |statement: usize| lowered.model.family_of(statement as StatementId);
    let moving: Vec<_> =
        (0..lowered.model.statement_count()).filter(|&i| family(i).label.starts_with(claim.part)).collect();
    let fair: Vec<_> = moving.iter().copied().filter(|&i| family(i).is_fair()).collect();
    let is_idle = |state, i: usize| matches!(successor(&lowered.model, state, i as StatementId), Ok(None));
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
        let [left, right] = [&claim.p, &claim.q].map(|side| values(&side.replace('@', &k)));
        Instance { graph, kind: claim.kind, name, moving: moving.clone(), fair: fair.clone(), left, right }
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

    /// The state after a statement. A statement that has an error counts as leaving the state as it is.
    fn after(&self, state: usize, statement: usize) -> usize {
        self.graph.next[state][statement].unwrap_or(state)
    }

    pub fn is_bad_state(&self, state: usize) -> bool {
        match self.kind {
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
            _ => false,
        }
    }

    /// The length of a shortest path to a bad state.
    pub fn nearest_bad_state(&self) -> Option<usize> {
        self.graph.first(|state| self.is_bad_state(state))
    }

    /// The length of a shortest path that ends with a bad step.
    pub fn nearest_bad_step(&self) -> Option<usize> {
        let has_one = |from| self.moving.iter().any(|&by| self.is_bad_step(from, self.after(from, by)));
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

    /// Whether a statement makes the goal true from a state.
    pub fn helps(&self, statement: usize, state: usize) -> bool {
        self.is_met(self.after(state, statement))
    }

    /// Whether one fair statement makes the goal true from every state in which it is pending.
    pub fn has_helper(&self) -> bool {
        let pending =
            || (0..self.left.len()).filter(|&state| self.graph.is_expanded(state) && self.is_pending(state));
        pending().next().is_none() || self.fair.iter().any(|&by| pending().all(|state| self.helps(by, state)))
    }

    /// Whether every state in which the goal is pending leads to the goal. It builds the weakest predicate that
    /// leads to the goal, by adding the weakest that `ensures` it until nothing is added. States that are not
    /// expanded are assumed to lead to the goal.
    pub fn leads_to_goal(&self) -> bool {
        let all = 0..self.left.len();
        let mut leads: Vec<_> = all.clone().map(|s| self.is_met(s) || !self.graph.is_expanded(s)).collect();
        loop {
            let mut grew = false;
            for &helper in &self.fair {
                let mut added: Vec<_> =
                    all.clone().filter(|&s| !leads[s] && leads[self.after(s, helper)]).collect();
                for &state in &added {
                    leads[state] = true;
                }
                let mut count = usize::MAX;
                while std::mem::replace(&mut count, added.len()) != added.len() {
                    added.retain(|&state| {
                        leads[state] = self.moving.iter().all(|&by| leads[self.after(state, by)]);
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

    /// Whether the graph shows the instance to be false.
    pub fn is_refuted(&self) -> bool {
        self.nearest_bad_state().is_some()
            || self.nearest_bad_step().is_some()
            || match self.kind {
                Kind::Reachable => self.graph.is_complete() && self.nearest_p().is_none(),
                Kind::Transient | Kind::Ensures => !self.has_helper(),
                Kind::LeadsTo | Kind::Until | Kind::Detects => !self.leads_to_goal(),
                _ => false,
            }
    }
}
