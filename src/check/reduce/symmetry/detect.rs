//! From the sorts of a program and a property to their group of permutations.
//!
//! Two values of a sort can be exchanged if that satisfies every constraint. This is an equivalence relation, and its classes
//! are the blocks.
//!
//! Most properties are decided for all their instances at once, which a permutation only reorders. Some need each instance by
//! itself, such as `<forall i :: hungry[i] leads-to eating[i]>`. Since the program cannot tell the values of a block apart, it
//! is enough to decide that for the first of them, under the permutations that leave the first where it is.

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::group::{Blocks, GroupAction, MAX_POINTS, Permutation, Points, Symmetry};
use super::inference::Inference;
use super::sorts::{Constant, INDEX, NodeId, SortTable};
use crate::base::source::Span;
use crate::check::property::compile::{CompiledProperty, ObligationKind};
use crate::check::{Asymmetry, SortSummary};
use crate::engine::layout::{Layout, Packing};
use crate::model::build::literal;
use crate::model::*;

/// A program with more statements, or wider states, is taken to have no symmetry.
const MAX_STATEMENTS: usize = 1 << 16;
const MAX_WORDS: usize = 1 << 12;
/// The greatest difference between two points of a sort.
const MAX_SPREAD: u64 = 1 << 12;
/// The most scalars of constants that are permuted to find the blocks of one sort.
const MAX_WORK: usize = 1 << 22;

const SINGLED_OUT: &str = "tells them apart";
const TOO_MANY: &str = "has too many values to permute";

/// Finds the symmetry that one program has for each of its properties.
pub(crate) struct SymmetryDetector<'m> {
    /// `None` if the program is too large.
    program: Option<Inference<'m>>,
}

/// The symmetry of a program with one property.
#[derive(Default)]
pub(crate) struct Detected {
    pub symmetry: Option<Symmetry>,
    /// Conditions on the property's names, which leave some instance of each class.
    pub instances: Vec<Clause>,
    pub sorts: Vec<SortSummary>,
}

/// The blocks of one sort that have at least two values, or why it has none. A sort whose values never occur has no reason.
type SortBlocks = Result<Vec<Vec<i64>>, Option<Asymmetry>>;

/// The points of each sort that has any.
type PointsBySort = FxHashMap<NodeId, Arc<Points>>;

impl<'m> SymmetryDetector<'m> {
    /// `within` is the bound on the search, which must be symmetric too.
    pub fn new(model: &'m Model, within: Option<&Expr>) -> Self {
        if model.statement_count() > MAX_STATEMENTS || Layout::new(model, Packing::Tight).words > MAX_WORDS {
            return SymmetryDetector { program: None };
        }
        let mut program = Inference::of_program(model, SortTable::default());
        if let Some(within) = within {
            program.expression(within);
        }
        SymmetryDetector { program: Some(program) }
    }

    /// The symmetry that preserves a property, or with `None`, just the program.
    pub fn detect(&self, compiled: Option<&CompiledProperty>) -> Detected {
        let Some(mut inference) = self.program.clone() else { return Detected::default() };
        let names = compiled.map_or(Vec::new(), |compiled| visit_property(&mut inference, compiled));
        let sorts = &inference.sorts;
        let mut found = Vec::<(NodeId, SortBlocks)>::new();
        let mut seen = BTreeSet::new();
        let mut room = MAX_POINTS;
        for (variable, &node) in inference.model.variables.iter().zip(&inference.variables) {
            for sort in sorts.sorts_in(node).into_iter().filter(|&sort| seen.insert(sort)) {
                let blocks = blocks_of(sorts, sort, room, variable.span);
                room -= blocks.iter().flatten().map(Vec::len).sum::<usize>();
                found.push((sort, blocks));
            }
        }
        let mut instances = Vec::new();
        for (sort, blocks) in &mut found {
            let own = names.iter().filter(|&&(_, node)| sorts.root(node) == *sort).map(|&(name, _)| name);
            instances.extend(keep_first_instances(&Vec::from_iter(own), blocks));
        }
        let summaries =
            found.iter().filter_map(|(sort, blocks)| summarize(&inference, *sort, blocks)).collect();
        let symmetry = group_of(&inference, &found);
        if symmetry.is_none() {
            instances.clear();
        }
        Detected { symmetry, instances, sorts: summaries }
    }
}

/// Adds the constraints of a property. Returns its scalar names, with their nodes, if each instance is decided by itself.
fn visit_property<'m>(
    inference: &mut Inference<'m>,
    compiled: &CompiledProperty,
) -> Vec<(&'m Binder, NodeId)> {
    let Property { domain, claim, span, .. } = &inference.model.properties[compiled.property];
    inference.domain(domain);
    let mut names = Vec::from_iter(domain.binders().map(|name| (name, inference.locals[&name.slot])));
    let operands = Vec::from_iter(claim.expressions().into_iter().map(|expr| inference.expression(expr)));
    let obligation = compiled.obligation.as_ref();
    if let Claim::Refines(refinement) = claim {
        let abstraction =
            Inference::of_program(&refinement.abstraction, std::mem::take(&mut inference.sorts));
        inference.sorts = abstraction.sorts;
        inference.loops.extend(abstraction.loops);
        for (&image, variable) in operands.iter().zip(abstraction.variables) {
            inference.sorts.unify(image, variable, *span);
        }
        if obligation.is_some() {
            // Fairness to an abstract statement is judged by comparing the images of stored states.
            for node in operands.into_iter().chain(names.iter().map(|&(_, node)| node)) {
                inference.sorts.fix(node, *span, "asks for fairness to an abstract program that holds them");
            }
        }
    }
    let is_separate = compiled.reach.is_some()
        || obligation.is_some_and(|obligation| {
            obligation.kind == ObligationKind::Response
                && (obligation.needs_helper || !obligation.has_shared_goal || !obligation.is_selectable)
        });
    if !is_separate {
        return Vec::new();
    }
    for (_, node) in names.extract_if(.., |(name, _)| !name.ty.is_discrete()) {
        inference.sorts.fix(node, *span, "makes a claim about each value that holds them");
    }
    names
}

/// Takes the first values out of each block, one for each of some names. Returns conditions under which the nth name has
/// one of the first n values of a block. A permutation maps any instance to one of those.
fn keep_first_instances(names: &[&Binder], found: &mut SortBlocks) -> Vec<Clause> {
    let (Ok(blocks), Some(first)) = (&mut *found, names.first()) else { return Vec::new() };
    let span = first.span();
    let mut conditions = Vec::new();
    for (earlier, name) in names.iter().enumerate() {
        let later = blocks.iter().flat_map(|block| block.iter().skip(earlier + 1));
        let later = Value::set(later.map(|&value| Value::Int(value)));
        let ty = unconstrained(&name.ty);
        let operands = vec![
            Expr::new(ExprKind::Local(name.slot), name.ty.clone(), span),
            literal(later, Type::Set(ty.into()), span),
        ];
        let is_later = Expr::new(ExprKind::Builtin(Builtin::Member, operands), Type::Boolean, span);
        conditions.push(Clause::Require(is_later.negated()));
    }
    blocks.retain(|block| block.len() >= names.len() + 2);
    blocks.iter_mut().for_each(|block| drop(block.drain(..names.len())));
    if blocks.is_empty() {
        *found = Err(Some(Asymmetry { span, reason: "makes a claim about each of too few values" }));
    }
    conditions
}

/// The blocks of a sort that occurs in the variable at `span`, with at most `room` values between them.
fn blocks_of(sorts: &SortTable, sort: NodeId, room: usize, span: Span) -> SortBlocks {
    if let Some(asymmetry) = sorts.asymmetry(sort) {
        return Err(Some(asymmetry));
    }
    let too_many = Some(Asymmetry { span, reason: TOO_MANY });
    let intervals = Vec::from_iter(sorts.intervals.iter().filter(|it| sorts.root(it.node) == sort));
    let constants =
        Vec::from_iter(sorts.constants.iter().filter(|it| sorts.sorts_in(it.node).contains(&sort)));
    let mut values = BTreeSet::new();
    for interval in intervals.iter().filter(|interval| interval.occurs) {
        values.extend((interval.low..=interval.high).take(MAX_POINTS + 1));
    }
    for constant in &constants {
        if constant.value.scalars() > MAX_WORK / MAX_POINTS {
            return Err(too_many);
        }
        find_values(sorts, constant.node, &constant.value, sort, &mut values);
    }
    let (Some(least), Some(&greatest)) = (values.first(), values.last()) else { return Err(None) };
    if values.len() > room || least.abs_diff(greatest) > MAX_SPREAD {
        return Err(too_many);
    }

    let points = Arc::new(Points::new(0, values.iter().copied().collect()));
    let mut blocks = vec![points.values.clone()];
    blocks.retain(|block| block.len() > 1);
    let mut reason = None;
    let mut split = |span, can_exchange: &mut dyn FnMut(i64, i64) -> bool| {
        let had_blocks = !blocks.is_empty();
        blocks = blocks.iter().flat_map(|block| classes(block, can_exchange)).collect();
        if had_blocks && blocks.is_empty() {
            reason = Some(Asymmetry { span, reason: SINGLED_OUT });
        }
    };
    // The intervals come first, since only a permutation that keeps to them can be applied to an array.
    for interval in intervals {
        let range = interval.low..=interval.high;
        split(interval.span, &mut |one, other| range.contains(&one) == range.contains(&other));
    }
    let by_sort = PointsBySort::from_iter([(sort, points.clone())]);
    let mut work = 0;
    for Constant { node, value, span } in constants {
        let action = action_on(sorts, *node, &by_sort);
        let size = value.scalars();
        split(*span, &mut |one, other| {
            let mut exchange = Permutation::identity(values.len());
            let [one, other] = [one, other].map(|value| points.point(value).expect("it is a point"));
            exchange.0.swap(one.into(), other.into());
            work += size;
            work <= MAX_WORK && action.apply(value, &exchange) == *value
        });
    }
    if blocks.is_empty() { Err(reason) } else { Ok(blocks) }
}

/// The classes of at least two values into which an equivalence relation divides a block.
fn classes(block: &[i64], is_equivalent: &mut dyn FnMut(i64, i64) -> bool) -> Vec<Vec<i64>> {
    let mut classes = Vec::<Vec<i64>>::new();
    for &value in block {
        match classes.iter_mut().find(|class| is_equivalent(class[0], value)) {
            Some(class) => class.push(value),
            None => classes.push(vec![value]),
        }
    }
    classes.retain(|class| class.len() > 1);
    classes
}

/// Collects the values of one sort that lie in the value of a node.
fn find_values(sorts: &SortTable, node: NodeId, value: &Value, sort: NodeId, found: &mut BTreeSet<i64>) {
    if sorts.root(node) == sort {
        found.insert(value.as_int());
    }
    let used = sorts.ty(node).variants().map(|variants| &variants.columns[value.tag()]);
    for (position, child) in value.children().enumerate() {
        if used.is_none_or(|used| used.contains(&position)) {
            find_values(sorts, sorts.child(node, position), child, sort, found);
        }
    }
}

fn action_on(sorts: &SortTable, node: NodeId, points: &PointsBySort) -> GroupAction {
    if let Some(points) = points.get(&sorts.root(node)) {
        return GroupAction::Scalar(points.clone());
    }
    let mut children =
        Vec::from_iter(sorts.children(node).iter().map(|&child| action_on(sorts, child, points)));
    if children.iter().all(GroupAction::is_trivial) {
        return GroupAction::Trivial;
    }
    let mut last = || Box::new(children.pop().expect("a collection has a child for each of its types"));
    match sorts.ty(node) {
        Type::Array(array) => GroupAction::Array { ty: array.clone(), element: last(), index: last() },
        Type::Sequence(..) => GroupAction::Sequence(last()),
        Type::Set(_) => GroupAction::Set(last()),
        ty => GroupAction::Record { ty: ty.clone(), fields: children },
    }
}

fn group_of(inference: &Inference, found: &[(NodeId, SortBlocks)]) -> Option<Symmetry> {
    let mut blocks = Blocks::default();
    let mut points = PointsBySort::default();
    for (sort, own) in found {
        let Ok(own) = own else { continue };
        points.insert(*sort, Arc::new(Points::new(blocks.points(), own.concat())));
        for block in own {
            blocks.0.push(blocks.points()..blocks.points() + block.len());
        }
    }
    if points.is_empty() {
        return None;
    }
    let action = |&node: &NodeId| action_on(&inference.sorts, node, &points);
    let loops = inference.loops.iter().filter(|(_, node)| !action(node).is_trivial()).map(|&(span, _)| span);
    let variables = inference.variables.iter().map(action).collect();
    let families = inference.families.iter().map(action).collect();
    Some(Symmetry::new(inference.model, blocks, variables, families, loops.collect()))
}

/// What a report says of a sort: its blocks, or if it is the index of an array, why it has none.
fn summarize(inference: &Inference, sort: NodeId, found: &SortBlocks) -> Option<SortSummary> {
    let sorts = &inference.sorts;
    let node = |variable: &VariableId| inference.variables[*variable];
    let variables = inference.model.variable_ids();
    let ty = sorts.ty(sort);
    let variables: Vec<_> = match found {
        Ok(_) => variables.filter(|variable| sorts.sorts_in(node(variable)).contains(&sort)).collect(),
        Err(_) => variables.filter(|variable| has_index(sorts, node(variable), sort)).collect(),
    };
    if variables.is_empty() || *ty == Type::Boolean {
        return None;
    }
    let text = |block: &Vec<i64>| match (block[0], block[block.len() - 1]) {
        (low, high) if ty.value_names().is_none() && high.abs_diff(low) + 1 == block.len() as u64 => {
            format!("{low}..{high}")
        }
        _ => Vec::from_iter(block.iter().map(|&value| ty.show(&Value::Int(value)))).join(", "),
    };
    let blocks = match found {
        Ok(blocks) => Ok(blocks.iter().map(text).collect()),
        Err(asymmetry) => Err((*asymmetry)?),
    };
    Some(SortSummary { variables, blocks })
}

/// Whether a sort lies in the index of an array in some tree.
fn has_index(sorts: &SortTable, node: NodeId, sort: NodeId) -> bool {
    let children = sorts.children(node);
    matches!(sorts.ty(node), Type::Array(_)) && sorts.sorts_in(children[INDEX]).contains(&sort)
        || children.iter().any(|&child| has_index(sorts, child, sort))
}
