//! What traces have found, in terms that outlast the engine's. Of two findings alike, the earlier is kept.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::brief::Brief;
use super::probe::Snag;
use crate::model::{StatementId, Value};

/// Roughly the bytes that it takes to remember an instance.
pub(super) const INSTANCE_BYTES: u64 = 256;

/// The statements of one trace, which are known once it has ended.
#[derive(Debug, Default)]
pub(super) struct Route {
    pub number: u64,
    pub statements: OnceLock<Vec<StatementId>>,
}

/// The state after so many steps of a trace.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Place {
    /// It crosses to another process once, apart from its places.
    #[serde(skip)]
    pub route: Arc<Route>,
    pub step: u64,
}

impl Place {
    pub fn statements(&self) -> &[StatementId] {
        &self.route.statements.get().expect("a trace ends before its notes are read")[..self.step as usize]
    }
}

fn keep_earlier<T>(ours: &mut Option<(Place, T)>, theirs: Option<(Place, T)>) {
    *ours = ours.take().into_iter().chain(theirs).min_by_key(|(place, _)| place.step);
}

/// What the states in which one instance needs help say of the fair statements.
#[derive(Serialize, Deserialize)]
pub(super) struct Help {
    /// One such state. A statement without a tally does not help in it.
    pub first: Place,
    pub visits: u64,
    /// In the order of their statements.
    pub tallies: Vec<Tally>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Tally {
    pub statement: StatementId,
    pub helps: u64,
    pub fails_in: Option<Place>,
}

impl Help {
    pub fn new(first: Place) -> Help {
        Help { first, visits: 0, tallies: Vec::new() }
    }

    pub fn is_hopeless(&self) -> bool {
        self.tallies.iter().all(|tally| tally.fails_in.is_some())
    }

    /// Counts a state, in which these statements help.
    pub fn visit(&mut self, place: &Place, helpful: impl Iterator<Item = StatementId>) {
        for statement in helpful {
            self.tally(statement).helps += 1;
        }
        self.add_visits(1, place);
    }

    fn tally(&mut self, statement: StatementId) -> &mut Tally {
        let position = self.tallies.binary_search_by_key(&statement, |tally| tally.statement);
        if let Err(position) = position {
            let fails_in = (self.visits > 0).then(|| self.first.clone());
            self.tallies.insert(position, Tally { statement, helps: 0, fails_in });
        }
        &mut self.tallies[position.unwrap_or_else(|position| position)]
    }

    fn merge(&mut self, other: Help) {
        for theirs in other.tallies {
            let ours = self.tally(theirs.statement);
            ours.helps += theirs.helps;
            ours.fails_in = ours.fails_in.take().into_iter().chain(theirs.fails_in).min_by_key(|p| p.step);
        }
        self.add_visits(other.visits, &other.first);
    }

    /// A statement that has only now fallen behind does not help in `place`.
    fn add_visits(&mut self, visits: u64, place: &Place) {
        self.visits += visits;
        for tally in self.tallies.iter_mut().filter(|tally| tally.helps < self.visits) {
            tally.fails_in.get_or_insert_with(|| place.clone());
        }
    }
}

/// A goal that an instance is never paid, if the trace goes from a place back to an earlier step for ever.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Lasso {
    pub instance: Vec<Value>,
    pub loop_start: u64,
}

/// What is known of one property.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Findings {
    /// Whether a left side has been true.
    pub applied: bool,
    /// A state that breaks a rule, or from which a statement does.
    pub breach: Option<(Place, Option<StatementId>)>,
    pub lasso: Option<(Place, Lasso)>,
    pub help: BTreeMap<Vec<Value>, Help>,
    /// Whether an instance has no helper left.
    pub helpless: bool,
    /// The instances of `reachable` that have been seen, and how many there are to see.
    pub reached: BTreeSet<Vec<Value>>,
    pub wanted: Option<usize>,
    /// Where the first was seen.
    pub witness: Option<(Place, ())>,
}

impl Findings {
    pub fn has_reached_all(&self) -> bool {
        self.wanted == Some(self.reached.len())
    }

    pub fn is_decided(&self) -> bool {
        self.breach.is_some() || self.lasso.is_some() || self.helpless || self.has_reached_all()
    }

    fn merge(&mut self, other: Findings) {
        self.applied |= other.applied;
        keep_earlier(&mut self.breach, other.breach);
        keep_earlier(&mut self.lasso, other.lasso);
        keep_earlier(&mut self.witness, other.witness);
        self.reached.extend(other.reached);
        for (instance, theirs) in other.help {
            self.helpless |= match self.help.entry(instance) {
                Entry::Vacant(entry) => entry.insert(theirs).is_hopeless(),
                Entry::Occupied(mut entry) => {
                    entry.get_mut().merge(theirs);
                    entry.get().is_hopeless()
                }
            };
        }
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Notes {
    /// For each of the plan's duties.
    pub properties: Vec<Findings>,
    pub error: Option<(Place, Box<Snag>)>,
    pub states: u64,
    pub steps: u64,
    pub longest: u64,
    /// Roughly what has been merged into it.
    pub bytes: u64,
}

impl Notes {
    pub fn new(brief: &Brief) -> Notes {
        let findings =
            brief.extras.iter().map(|extras| Findings { wanted: extras.wanted, ..Findings::default() });
        Notes { properties: findings.collect(), ..Notes::default() }
    }

    pub fn places(&mut self) -> impl Iterator<Item = &mut Place> {
        let of_properties = self.properties.iter_mut().flat_map(|findings| {
            let of_help = findings.help.values_mut().flat_map(|help| {
                help.tallies.iter_mut().filter_map(|tally| tally.fails_in.as_mut()).chain([&mut help.first])
            });
            let (breach, lasso, witness) =
                (findings.breach.as_mut(), findings.lasso.as_mut(), findings.witness.as_mut());
            let single = [breach.map(|at| &mut at.0), lasso.map(|at| &mut at.0), witness.map(|at| &mut at.0)];
            of_help.chain(single.into_iter().flatten())
        });
        of_properties.chain(self.error.as_mut().map(|at| &mut at.0))
    }

    /// Adds those of one trace.
    pub fn merge(&mut self, other: Notes) {
        let mut new = 0;
        for (ours, theirs) in self.properties.iter_mut().zip(other.properties) {
            let before = ours.help.len() + ours.reached.len();
            ours.merge(theirs);
            new += (ours.help.len() + ours.reached.len() - before) as u64;
        }
        // A new instance keeps its trace's route alive.
        self.bytes += new * INSTANCE_BYTES + new.min(1) * other.steps * size_of::<StatementId>() as u64;
        keep_earlier(&mut self.error, other.error);
        self.states += other.states;
        self.steps += other.steps;
        self.longest = self.longest.max(other.longest);
    }
}
