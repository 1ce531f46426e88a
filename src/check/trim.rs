//! Progress in a cluster, where no process has the whole graph and none stores an edge.
//!
//! A wave of messages goes out from the states that owe a goal, through those that still wait for it, and each
//! state counts the steps that lead to it. A second wave removes, again and again, the states that no step leads
//! to. What is left holds every cycle, and goes to process 0 for the usual search for a fair component.

use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::Failure;
use super::context::{Context, Key, Trouble, unconfirmed};
use super::cycles::Cycles;
use super::lasso::{self, Lasso};
use super::plan::{Duties, Goal};
use super::progress::{self, Nodes};
use super::scribe::{Awaited, Scribe};
use super::survey::Survey;
use crate::check::search::{Claim, Graph, Node, Origin, Post, Recorder, Store, UNKNOWN, Worker, share};
use crate::engine::Successors;

/// This process's states at one distance.
type Layer = Vec<Node>;

/// The search for one instance of a goal.
struct Quest<'a> {
    context: &'a Context<'a>,
    store: &'a Store<'a>,
    duties: &'a Duties,
    goal: &'a Goal,
    key: &'a [u64],
    /// For each expanded state: 0 if no wave has come, and else one more than the steps that lead to it.
    counts: &'a [AtomicU32],
}

/// One thread's part in one layer of a wave.
struct Runner<'a> {
    quest: &'a Quest<'a>,
    scribe: Scribe<'a>,
    layer: &'a [Node],
    is_trimming: bool,
    steps: Successors,
    next: Vec<Node>,
    /// States in which no fair statement changes anything.
    stuck: Vec<Node>,
}

impl Runner<'_> {
    fn arrive(quest: &Quest, is_trimming: bool, state: &[u64], next: &mut Vec<Node>) {
        let Some((id, count)) =
            quest.store.find(state).and_then(|id| Some((id, quest.counts.get(id as usize)?)))
        else {
            return;
        };
        // A count that reaches the top stays there, and its state is never removed.
        let change =
            |count: u32| (count < u32::MAX).then(|| if is_trimming { count - 1 } else { count.max(1) + 1 });
        if count.fetch_update(Relaxed, Relaxed, change) == Ok(if is_trimming { 2 } else { 0 }) {
            next.push(id as Node);
        }
    }
}

impl Worker for Runner<'_> {
    fn work(&mut self, range: Range<u64>, post: &mut Post) {
        let quest = self.quest;
        let roles = &quest.context.roles[quest.duties.part];
        for &node in &self.layer[range.start as usize..range.end as usize] {
            self.steps.clear();
            if !self.scribe.expand(quest.store.state(node.into()), &mut self.steps) {
                continue;
            }
            if !self.steps.latest().any(|(statement, _)| roles.is_fair(statement)) {
                self.stuck.push(node);
            }
            for (statement, state) in self.steps.latest() {
                if self.scribe.follows(statement, state) && post.keeps(state, UNKNOWN) {
                    Runner::arrive(quest, self.is_trimming, state, &mut self.next);
                }
            }
        }
    }

    fn receive(&mut self, states: &[u64], _: &[Origin]) {
        let quest = self.quest;
        states
            .chunks(quest.store.words)
            .for_each(|state| Runner::arrive(quest, self.is_trimming, state, &mut self.next));
    }
}

/// Takes states to process 0.
struct Courier<'a> {
    store: &'a Store<'a>,
    nodes: &'a [Node],
    states: Vec<u64>,
    claim: Claim<'a>,
}

impl Worker for Courier<'_> {
    fn work(&mut self, range: Range<u64>, post: &mut Post) {
        let (store, nodes) = (self.store, &self.nodes[range.start as usize..range.end as usize]);
        let states = nodes.iter().map(|&node| store.state(node.into()));
        states.filter(|state| post.keeps_for(0, state)).for_each(|state| self.receive(state, &[]));
    }

    fn receive(&mut self, states: &[u64], _: &[Origin]) {
        if self.claim.extend(2 * size_of_val(states) as u64).is_ok() {
            self.states.extend(states);
        }
    }
}

/// Decides the goal of the property at a position. Every process gets the same result.
pub(super) fn decide(
    context: &Context,
    survey: &Survey,
    position: usize,
    goal: &Goal,
) -> Result<Option<Failure>, Trouble> {
    let (duties, store) = (&context.plan.duties[position], &survey.search.store);
    let expanded = survey.search.level(survey.tally.expanded - 1).end as usize;
    let prepared = context.budget.claim(16 * expanded as u64).map_err(Trouble::from).and_then(|claim| {
        Ok((claim, progress::owing(context, survey, (store, expanded), |_| true, position, goal)?))
    });
    let (_claim, mut owing) = context.agree(prepared)?;
    let own = owing.keys().map(|key| context.instance(duties, key)).collect::<Vec<_>>();
    let instances: std::collections::BTreeSet<_> =
        context.team().gather(own)?.into_iter().flatten().collect();
    let counts: Vec<_> = (0..expanded).map(|_| AtomicU32::new(0)).collect();
    let mut failure = None;
    for instance in instances {
        let key: Key = context.key_of(&instance);
        let quest = Quest { context, store, duties, goal, key: &key, counts: &counts };
        let starts = owing.remove(&key).unwrap_or_default();
        match failure {
            None => failure = quest.pursue(survey, &starts)?,
            // One process tries every instance, and so would meet a run-time error in any.
            Some(_) => quest.forget(&quest.spread(&starts)?.0),
        }
    }
    Ok(failure)
}

impl Quest<'_> {
    fn scribe(&self) -> Scribe<'_> {
        Scribe::new(
            self.context,
            Some(Awaited { duties: self.duties, goal: self.goal, key: self.key, aloof: &[] }),
        )
    }

    fn spread(&self, starts: &Nodes) -> Result<(Vec<Layer>, Option<Layer>), Trouble> {
        starts.iter().for_each(|node| self.counts[node as usize].store(1, Relaxed));
        self.wave(starts.iter().collect(), false)
    }

    fn forget(&self, layers: &[Layer]) {
        layers.iter().flatten().for_each(|&node| self.counts[node as usize].store(0, Relaxed));
    }

    fn pursue(&self, survey: &Survey, starts: &Nodes) -> Result<Option<Failure>, Trouble> {
        let count = |node: Node| &self.counts[node as usize];
        let (layers, stuck) = self.spread(starts)?;
        let seen = || layers.iter().flatten().copied();
        let left = match stuck {
            Some(stuck) => stuck,
            None => {
                self.wave(seen().filter(|&node| count(node).load(Relaxed) == 1).collect(), true)?;
                seen().filter(|&node| count(node).load(Relaxed) > 1).collect()
            }
        };
        self.forget(&layers);
        let (context, paths) = (self.context, survey.search.paths());
        let found = context.agree(self.collect(&left).and_then(|states| self.lasso_among(&states)))?;
        let Some((entry, lasso)) = context.team().first(found)? else { return Ok(None) };
        let entry = context.portable.import(&entry);
        let id = self.store.find(&entry);
        let distance = context
            .team()
            .first(layers.iter().position(|layer| layer.iter().any(|&node| Some(node.into()) == id)))?;
        let layers =
            layers[..distance.unwrap_or(0)].iter().map(|layer| (layer.len(), |i: usize| layer[i].into()));
        let may_take = |statement| context.roles[self.duties.part].moves(statement);
        let way = paths.way_through(context.space, context.plan.within, &entry, layers, may_take)?;
        let (start, way) = way.ok_or_else(|| unconfirmed("the way into a fair component"))?;
        let lasso = Lasso { stem: [way, lasso.stem].concat(), cycle: lasso.cycle };
        let (start, key) =
            ((&start[..], paths.depth_of_state(&start)?), (!self.goal.shared).then_some(self.key));
        progress::evidence(context, survey, (self.duties, self.goal), start, lasso, key).map(Some)
    }

    /// Returns this process's part of each layer. It ends early, with its stuck states, if any process has some.
    fn wave(&self, first: Vec<Node>, is_trimming: bool) -> Result<(Vec<Layer>, Option<Layer>), Trouble> {
        let (context, mut layers, mut layer) = (self.context, Vec::new(), first);
        loop {
            let runner = |_| Runner {
                quest: self,
                scribe: self.scribe(),
                layer: &layer,
                is_trimming,
                steps: Successors::new(self.store.words),
                next: Vec::new(),
                stuck: Vec::new(),
            };
            let mut runners: Vec<_> = (0..rayon::current_num_threads()).map(runner).collect();
            share(&mut runners, 0..layer.len() as u64, Some(context.portable), context.budget)?;
            let fault = runners.iter_mut().find_map(|runner| runner.scribe.fault.take());
            let (next, stuck): (Vec<_>, Vec<_>) =
                runners.into_iter().map(|runner| (runner.next, runner.stuck)).unzip();
            let (next, stuck) = (next.concat(), stuck.into_iter().flatten().take(1).collect::<Vec<_>>());
            let all = context.team().gather((fault.is_some(), !stuck.is_empty(), !next.is_empty()))?;
            if all.iter().any(|news| news.0) {
                context.agree(fault.map_or(Ok(()), |suspect| Err(suspect.into())))?;
            }
            layers.push(std::mem::replace(&mut layer, next));
            if all.iter().any(|news| news.1) {
                layers.push(layer);
                return Ok((layers, Some(stuck)));
            } else if !all.iter().any(|news| news.2) {
                return Ok((layers, None));
            }
        }
    }

    /// In process 0, the states of the nodes of all.
    fn collect<'s>(&'s self, nodes: &'s [Node]) -> Result<Courier<'s>, Trouble> {
        let (context, claim) = (self.context, self.context.budget.empty_claim());
        let mut couriers = [Courier { store: self.store, nodes, states: Vec::new(), claim }];
        share(&mut couriers, 0..nodes.len() as u64, Some(context.portable), context.budget)?;
        context.budget.check()?;
        let [courier] = couriers;
        Ok(courier)
    }

    /// A state among some that leads to a fair component, and the lasso from it.
    fn lasso_among(&self, left: &Courier) -> Result<Option<(Vec<u8>, Lasso)>, Trouble> {
        if left.states.is_empty() {
            return Ok(None);
        }
        let (context, mut graph) = (self.context, Graph::new(self.store.words, self.context.budget)?);
        let mut recorders: Vec<_> = (0..rayon::current_num_threads()).map(|_| self.scribe()).collect();
        graph.search.plant(|add| add(&left.states));
        context.budget.check().and_then(|()| graph.record(1, &mut recorders))?;
        let mut cycles = Cycles::new(&graph, &context.roles[self.duties.part], context.budget)?;
        // They came nearest first, roughly.
        let starts = left
            .states
            .chunks(self.store.words)
            .filter_map(|state| Some(graph.search.store.find(state)? as Node));
        let start = progress::first_stuck(&mut cycles, starts, &mut |_| Ok::<_, Trouble>(false))?;
        start
            .map(|start| Ok((context.portable.export(graph.state(start)), lasso::build(&mut cycles, start)?)))
            .transpose()
    }
}
