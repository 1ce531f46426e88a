//! What one step is about, beyond what it changes: the subscripts of its targets, and the elements that it needs.

use std::collections::BTreeSet;

use crate::model::interpret::{Evaluator, Path, Step};
use crate::model::*;

/// The most calls and bindings that go into one footprint. What lies beyond is left out.
const FUEL: u64 = 1 << 18;
/// The most definitions and quantifiers that a guard is followed through, one inside another.
const DEPTH: usize = 8;
/// The most elements noted for one step.
const NEEDED: usize = 64;

/// The places and elements that a step refers to, in the state before it.
#[derive(Default)]
pub(super) struct Footprint {
    /// The first argument of the statement, if it belongs to a family.
    pub argument: Option<Index>,
    /// The array and the first subscript of each target, whether or not the guard of its assignment is true.
    pub subscripts: Vec<(VariableId, Index)>,
    pub needed: Vec<NeededElement>,
}

/// A subscript or an argument that may identify a process.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Index {
    pub value: Value,
    pub text: String,
}

/// An element of a collection that a step chooses, or whose presence makes one of its guards true.
pub(super) struct NeededElement {
    pub value: Value,
    /// The variables that the collection is, or is computed from.
    variables: BTreeSet<VariableId>,
    /// The place of the collection, if it is a piece of one variable.
    path: Option<Path>,
}

impl NeededElement {
    pub fn may_lie_in(&self, variable: VariableId, path: &Path) -> bool {
        self.variables.contains(&variable) && self.path.as_ref().is_none_or(|own| own == path)
    }
}

impl Footprint {
    pub fn of(model: &Model, before: &[Value], step: &Step) -> Footprint {
        let Some(statement) = step.statement else { return Footprint::default() };
        let family = model.family_of(statement);
        let mut evaluator = Evaluator::new(model, before).with_fuel(FUEL);
        evaluator.bind_arguments(statement);
        let argument = family.parameters.first().map(|(_, ty)| {
            let argument = evaluator.local(Slot(0));
            match family.tables.iter().find(|table| table.slot == Slot(0)) {
                Some(table) => Index::new(
                    &table.ty,
                    table.values.child(argument.as_int() as usize).unwrap_or(argument).clone(),
                ),
                None => Index::new(ty, argument.clone()),
            }
        });
        let mut walker = Walker { model, step, footprint: Footprint { argument, ..Footprint::default() } };
        walker.components(&mut evaluator, &family.components);
        walker.footprint
    }
}

impl Index {
    fn new(ty: &Type, value: Value) -> Index {
        Index { text: ty.show(&value), value }
    }
}

/// Goes through a statement under the choice that a step made. An expression that hits an error adds nothing.
struct Walker<'a> {
    model: &'a Model,
    step: &'a Step,
    footprint: Footprint,
}

impl Walker<'_> {
    fn components(&mut self, evaluator: &mut Evaluator, components: &[Component]) {
        for component in components {
            match component {
                Component::Assign { targets, alternatives, .. } => {
                    targets.iter().for_each(|target| self.target(evaluator, target));
                    for guard in alternatives.iter().filter_map(|alternative| alternative.guard.as_ref()) {
                        self.guard(evaluator, guard, 0);
                    }
                }
                Component::Each(domain, inner) | Component::Any(domain, inner) => {
                    let is_choice = matches!(component, Component::Any(..));
                    let _ = evaluator.each(&domain.clauses, &mut |evaluator| {
                        if is_choice && !self.is_chosen(evaluator, domain) {
                            return Ok(true);
                        }
                        self.binding(evaluator, domain, 0);
                        self.components(evaluator, inner);
                        Ok(!is_choice)
                    });
                }
            }
        }
    }

    /// Whether the names of an `any` have the values that the step chose.
    fn is_chosen(&self, evaluator: &Evaluator, domain: &Domain) -> bool {
        domain.binders().all(|binder| {
            let mut chosen = self.step.choice.0.iter();
            chosen.any(|it| it.name.starts_with(&binder.name) && it.value == *evaluator.local(binder.slot))
        })
    }

    fn target(&mut self, evaluator: &mut Evaluator, target: &Expr) {
        if let (Some(variable), Some(subscript)) = (target.root_variable(), first_subscript(target))
            && let Ok(value) = evaluator.evaluate(subscript)
        {
            self.footprint.subscripts.push((variable, Index::new(&subscript.ty, value)));
        }
    }

    /// Notes the elements that the present binding of a domain rests on.
    fn binding(&mut self, evaluator: &mut Evaluator, domain: &Domain, depth: usize) {
        for clause in &domain.clauses {
            match clause {
                Clause::Require(condition) => self.guard(evaluator, condition, depth),
                Clause::Bind(Binder { slot, values: Values::In(collection), .. }) => {
                    let value = evaluator.local(*slot).clone();
                    self.need(evaluator, collection, value);
                }
                Clause::Bind(_) => {}
            }
        }
    }

    /// Notes the elements whose presence makes a predicate true, if it is true.
    fn guard(&mut self, evaluator: &mut Evaluator, predicate: &Expr, depth: usize) {
        if depth > DEPTH || evaluator.test(predicate) != Ok(true) {
            return;
        }
        for conjunct in predicate.conjuncts() {
            match &conjunct.kind {
                ExprKind::Logic(Connective::Or, left, right) => {
                    let is_left = evaluator.test(left) == Ok(true);
                    self.guard(evaluator, if is_left { left } else { right }, depth + 1);
                }
                ExprKind::Builtin(Builtin::Member, operands) => {
                    if let Ok(value) = evaluator.evaluate(&operands[0]) {
                        self.need(evaluator, &operands[1], value);
                    }
                }
                ExprKind::Call(definition, arguments) => {
                    let values: Result<Vec<_>, _> =
                        arguments.iter().map(|it| evaluator.evaluate(it)).collect();
                    let Ok(values) = values else { continue };
                    let caller = evaluator.enter(values);
                    self.guard(evaluator, &self.model.definitions[*definition].body, depth + 1);
                    evaluator.leave(caller);
                }
                ExprKind::Fold(fold @ (Fold::Exists | Fold::Forall), domain, body) => {
                    let _ = evaluator.each(&domain.clauses, &mut |evaluator| {
                        if !evaluator.test(body)? {
                            return Ok(true);
                        }
                        // A `forall` would be true without its bindings, so it does not need them.
                        if *fold == Fold::Exists {
                            self.binding(evaluator, domain, depth + 1);
                        }
                        self.guard(evaluator, body, depth + 1);
                        Ok(*fold == Fold::Forall)
                    });
                }
                _ => {}
            }
        }
    }

    fn need(&mut self, evaluator: &mut Evaluator, mut collection: &Expr, value: Value) {
        while let ExprKind::Convert(operand) = &collection.kind {
            collection = operand;
        }
        let (variables, path) = match collection.root_variable() {
            Some(_) => match evaluator.locate(collection) {
                Ok((variable, path)) => (BTreeSet::from([variable]), Some(path)),
                Err(_) => return,
            },
            None => (self.model.variables_in([collection]), None),
        };
        if !variables.is_empty() && self.footprint.needed.len() < NEEDED {
            self.footprint.needed.push(NeededElement { value, variables, path });
        }
    }
}

/// The subscript of the outermost array in a target.
pub(super) fn first_subscript(mut place: &Expr) -> Option<&Expr> {
    let mut found = None;
    while let ExprKind::Index(base, _) | ExprKind::Field(base, _) = &place.kind {
        if let (ExprKind::Index(_, subscript), Type::Array(_)) = (&place.kind, &base.ty) {
            found = Some(if let ExprKind::Rank(key, _) = &subscript.kind { &**key } else { &**subscript });
        }
        place = base;
    }
    found
}
