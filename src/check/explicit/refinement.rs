//! Deciding `refines` in the graph of states. `property::refinement` gives its three conditions.
//!
//! The first two are tested during the reachability search, by an [`ImageStepper`]: the engine maps each state and its
//! successors, and expands the image in the abstract program. So their counterexamples are shortest.
//!
//! The third is one search for a fair cycle for each fair abstract statement. A cycle *starves* the statement if no step
//! of the cycle changes the image as the statement could, although it is enabled in every image of the cycle or, if it is
//! strongly fair, in one.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::context::{Context, SearchError};
use super::findings::SafetyViolation;
use super::lasso::{self, Lasso};
use super::liveness::LivenessCheck;
use super::scc::{CycleCondition, SccSearch};
use crate::check::property::compile::{CompiledProperty, StatementRoles};
use crate::check::property::confirm::unconfirmed;
use crate::check::property::query::{EngineFault, KeyList, QueryEvaluator, engine_fault};
use crate::check::property::refinement::RefinementRule;
use crate::check::search::{Graph, Node};
use crate::check::why_not_a_state;
use crate::engine::{Engine, Faulted, Space, StatePacker, Stepper, Successors};
use crate::model::{Fairness, State, StatementId, WHOLE};

/// The state space of the abstract program of one `refines`.
pub(super) struct AbstractSpace<'a> {
    rule: &'a RefinementRule,
    packer: &'a StatePacker<'a>,
    space: Box<dyn Space + 'a>,
}

impl<'a> AbstractSpace<'a> {
    pub fn new(engine: &dyn Engine, rule: &'a RefinementRule, packer: &'a StatePacker<'a>) -> Self {
        AbstractSpace { rule, packer, space: engine.space(packer, &[]) }
    }

    /// The image in a binding of the mapping.
    fn image(&self, context: &Context, binding: &[u64]) -> State {
        self.rule.split(&context.values(self.rule.images, binding)).1.to_vec()
    }
}

/// One thread's means to map states, and to take the abstract program's steps from their images.
pub(super) struct ImageStepper<'a> {
    context: &'a Context<'a>,
    abstraction: &'a AbstractSpace<'a>,
    roles: &'a StatementRoles,
    evaluator: QueryEvaluator<'a>,
    /// Under symmetry, the means to make the successors of a state again, since its steps lead to their canonical forms.
    unreduced: Option<(QueryEvaluator<'a>, Successors)>,
    stepper: Box<dyn Stepper + 'a>,
    /// The bindings of the mapping in a state, and in one of its successors.
    before: KeyList,
    after: KeyList,
    /// Indexed by instance: the binding whose image was last expanded, and the steps from that.
    expanded: Vec<(Option<Vec<u64>>, Successors)>,
    packed: PackedImages,
}

/// A cache from bindings of a mapping to their images, packed. Most states share their image with many others.
#[derive(Default)]
struct PackedImages(FxHashMap<Vec<u64>, Option<Vec<u64>>>);

impl PackedImages {
    /// The cache is emptied when it has about this many words.
    const WORDS: usize = 1 << 17;

    /// `None` if the image does not fit the abstract program's types.
    fn get(&mut self, context: &Context, abstraction: &AbstractSpace, binding: &[u64]) -> Option<&[u64]> {
        if !self.0.contains_key(binding) {
            if self.0.len() * (binding.len() + abstraction.packer.layout.words) > Self::WORDS {
                self.0.clear();
            }
            self.0
                .insert(binding.to_vec(), abstraction.packer.try_pack(&abstraction.image(context, binding)));
        }
        self.0[binding].as_deref()
    }
}

impl<'a> ImageStepper<'a> {
    /// `None` unless the property is a `refines`.
    pub fn new(context: &'a Context<'a>, compiled: &CompiledProperty) -> Option<Self> {
        let images = compiled.refinement.as_ref()?.images;
        let abstraction =
            context.abstractions.iter().find(|abstraction| abstraction.rule.images == images)?;
        Some(ImageStepper {
            context,
            abstraction,
            roles: &context.roles[compiled.part],
            evaluator: context.evaluator(),
            unreduced: context.reduced.filter(|_| context.symmetry().is_some()).map(|reduced| {
                (QueryEvaluator::new(reduced.unreduced), Successors::new(context.packer.layout.words))
            }),
            stepper: abstraction.space.stepper(),
            before: KeyList::default(),
            after: KeyList::default(),
            expanded: Vec::new(),
            packed: PackedImages::default(),
        })
    }

    /// Tests the first two conditions in a state, and on the steps from it if they are given.
    pub fn violation(
        &mut self,
        state: &[u64],
        is_initial: bool,
        steps: Option<&Successors>,
    ) -> Result<Option<SafetyViolation>, Box<EngineFault>> {
        let (context, abstraction) = (self.context, self.abstraction);
        let AbstractSpace { rule, packer, .. } = abstraction;
        // The steps were not made by this evaluator, so it cannot use them.
        self.evaluator.select(rule.images, state, None, &mut self.before)?;
        let is_state = |binding| {
            why_not_a_state(packer.model, &abstraction.image(context, binding), is_initial).is_none()
        };
        if (is_initial || steps.is_none()) && !self.before.iter().all(is_state) {
            return Ok(Some(SafetyViolation::State));
        }
        let Some(steps) = steps else { return Ok(None) };
        self.expanded.resize_with(self.before.count, || (None, Successors::new(packer.layout.words)));
        for (instance, binding) in self.before.iter().enumerate() {
            if self.expanded[instance].0.as_deref() == Some(binding) {
                continue;
            }
            let Some(image) = self.packed.get(context, abstraction, binding) else {
                return Ok(Some(SafetyViolation::State));
            };
            let (known, abstract_steps) = &mut self.expanded[instance];
            *known = None;
            abstract_steps.clear();
            let expanded = self.stepper.expand(image, abstract_steps);
            expanded.map_err(|Faulted| engine_fault(state, Some((rule.images, &[]))))?;
            *known = Some(binding.to_vec());
        }
        let (evaluator, steps) = match &mut self.unreduced {
            Some((evaluator, own)) => {
                own.clear();
                evaluator.expand(&context.unfolded(state), own).map_err(|_| engine_fault(state, None))?;
                (evaluator, &*own)
            }
            None => (&mut self.evaluator, steps),
        };
        for (_, next) in steps.latest().filter(|&(statement, _)| self.roles.is_in_part(statement)) {
            // An error in mapping the successor is reported when the search comes to that state.
            if evaluator.select(rule.images, next, None, &mut self.after).is_err() {
                continue;
            }
            for ((before, after), (_, abstract_steps)) in
                self.before.iter().zip(self.after.iter()).zip(&self.expanded)
            {
                let is_step = |image: &[u64]| abstract_steps.latest().any(|(_, to)| to == image);
                if before != after && !self.packed.get(context, abstraction, after).is_some_and(is_step) {
                    return Ok(Some(SafetyViolation::Step));
                }
            }
        }
        Ok(None)
    }
}

/// The number of an image in an [`ImageGraph`].
type ImageId = u32;

/// The images of the expanded nodes of a graph under one instance, and the abstract steps from them.
struct ImageGraph {
    /// Indexed by node.
    image_of: Vec<Option<ImageId>>,
    /// Indexed by image: its steps by fair statements, in ascending order. A target is `None` if no node has that image.
    steps: Vec<Vec<(StatementId, Option<ImageId>)>>,
}

impl ImageGraph {
    fn new(check: &LivenessCheck, graph: &Graph, instance: usize) -> Result<ImageGraph, SearchError> {
        const CHUNK: usize = 1 << 12;
        let LivenessCheck { context, compiled, .. } = *check;
        let new_stepper = || ImageStepper::new(context, compiled).expect("the property is a `refines`");
        let mut numbers = FxHashMap::<Vec<u64>, ImageId>::default();
        let mut image_of = Vec::with_capacity(graph.len());
        let nodes = Vec::from_iter(0..graph.len() as Node);
        for batch in nodes.chunks(CHUNK * rayon::current_num_threads()) {
            context.budget.check_time()?;
            let images = batch.par_iter().with_min_len(CHUNK).map_init(new_stepper, |images, &node| {
                if graph.span(node).is_none() {
                    return Ok(None);
                }
                images.evaluator.select(
                    images.abstraction.rule.images,
                    graph.state(node),
                    None,
                    &mut images.before,
                )?;
                let image = images
                    .packed
                    .get(context, images.abstraction, images.before.get(instance))
                    .map(<[u64]>::to_vec);
                Ok(Some(image.ok_or_else(|| unconfirmed("that a mapped state fits its types"))?))
            });
            for image in images.collect::<Result<Vec<_>, SearchError>>()? {
                let next = numbers.len() as ImageId;
                image_of.push(image.map(|image| *numbers.entry(image).or_insert(next)));
            }
        }
        let ImageStepper { mut stepper, abstraction, .. } = new_stepper();
        let roles = StatementRoles::new(abstraction.packer.model, WHOLE);
        let mut successors = Successors::new(abstraction.packer.layout.words);
        let mut steps = vec![Vec::new(); numbers.len()];
        for (image, &number) in &numbers {
            successors.clear();
            stepper
                .expand(image, &mut successors)
                .map_err(|Faulted| unconfirmed("the steps of a mapped state"))?;
            let fair = successors.latest().filter(|&(statement, _)| roles.is_fair(statement));
            let own = &mut steps[number as usize];
            own.extend(fair.map(|(statement, next)| (statement, numbers.get(next).copied())));
            own.sort_unstable();
        }
        Ok(ImageGraph { image_of, steps })
    }

    fn steps_from(&self, node: Node) -> &[(StatementId, Option<ImageId>)] {
        self.image_of[node as usize].map_or(&[], |image| &self.steps[image as usize])
    }

    fn bytes(&self) -> u64 {
        let of_steps = self.steps.iter().map(|steps| size_of_val(steps) + size_of_val(&steps[..]));
        (size_of_val(&self.image_of[..]) + of_steps.sum::<usize>()) as u64
    }
}

/// The condition for a cycle to starve one abstract statement.
struct Starvation<'a> {
    images: &'a ImageGraph,
    statement: StatementId,
    fairness: Fairness,
}

impl Starvation<'_> {
    fn is_enabled(&self, node: Node) -> bool {
        self.images
            .steps_from(node)
            .binary_search_by_key(&self.statement, |&(statement, _)| statement)
            .is_ok()
    }
}

impl CycleCondition for Starvation<'_> {
    fn excludes(&mut self, node: Node) -> Result<bool, SearchError> {
        Ok(self.fairness == Fairness::Weak && !self.is_enabled(node))
    }

    fn allows(&self, from: Node, to: Node) -> bool {
        let step = (self.statement, self.images.image_of[to as usize]);
        self.images.steps_from(from).binary_search(&step).is_err()
    }

    fn accepts(&mut self, node: Node) -> Result<bool, SearchError> {
        Ok(self.is_enabled(node))
    }
}

/// One of some nodes of a graph, and a lasso from it whose cycle is fair and has an unfair image.
pub(super) fn find_unfair_image(
    check: &LivenessCheck,
    graph: &Graph,
    starts: &[Node],
) -> Result<Option<(Node, Lasso)>, SearchError> {
    let context = check.context;
    let rule = check.compiled.refinement.as_ref().expect("the property is a `refines`");
    let roles = check.roles();
    let Some(&any_state) = starts.first() else { return Ok(None) };
    let instances =
        context.evaluator().select(rule.images, graph.state(any_state), None, &mut KeyList::default())?.count;
    for instance in 0..instances {
        let images = ImageGraph::new(check, graph, instance)?;
        let _reservation = context.budget.reserve(images.bytes())?;
        let mut enabled: Vec<_> = images.steps.iter().flatten().map(|&(statement, _)| statement).collect();
        enabled.sort_unstable();
        enabled.dedup();
        let search = |&statement: &StatementId| -> Result<Option<(Node, Lasso)>, SearchError> {
            let fairness = rule.abstraction().family_of(statement).fairness;
            let mut starvation = Starvation { images: &images, statement, fairness };
            let mut components = SccSearch::new(context, graph, roles)?;
            match components.first_reaching_fair_component(starts.iter().copied(), &mut starvation)? {
                Some(start) => Ok(Some((start, lasso::build(&mut components, start, &mut starvation)?))),
                None => Ok(None),
            }
        };
        if let Some(found) = enabled.par_iter().find_map_first(|statement| search(statement).transpose()) {
            return found.map(Some);
        }
    }
    Ok(None)
}
