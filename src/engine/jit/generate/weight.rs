//! Guesses at how much code a piece of a program makes. They decide what is unrolled, inlined or run without
//! a branch, so they affect speed alone.

use std::collections::BTreeSet;
use std::ops::{Add, Range};
use std::time::Duration;

use super::MOST_DRAFT_WORDS;
use super::operand::{field_count, is_large_record};
use crate::base::stack::grow_stack;
use crate::engine::layout::{Layout, Packing};
use crate::model::*;

const CHEAP: u64 = 32;
const CHEAP_FOLD: u64 = 320;
const INLINED: u64 = 250;
const UNROLLED: u64 = 600;
const LARGE: u64 = 600;
/// All the statements of a model together.
const UNROLLED_STATEMENTS: u64 = 12_000;
const GROUP: u64 = 2_500;
/// About how long one operator or operand takes to compile.
const COMPILE_TIME: Duration = Duration::from_micros(3);

#[derive(Clone, Copy)]
pub(super) struct Weight {
    /// In operators and operands.
    size: u64,
    /// Whether it needs no helper, and no loop of unknown length.
    light: bool,
}

impl Add for Weight {
    type Output = Weight;

    fn add(self, other: Weight) -> Weight {
        Weight { size: self.size.saturating_add(other.size), light: self.light && other.light }
    }
}

impl Weight {
    pub const ONE: Weight = Weight { size: 1, light: true };

    pub fn heavy(self) -> Weight {
        Weight { light: false, ..self }
    }

    /// Whether running it costs less than a branch that goes the wrong way.
    pub fn is_cheap(self) -> bool {
        self.light && self.size <= CHEAP
    }

    pub fn is_cheap_fold(self) -> bool {
        self.light && self.size <= CHEAP_FOLD
    }

    /// Whether it is worth a routine of its own.
    pub fn is_large(self) -> bool {
        self.size > LARGE
    }

    /// Of writing or comparing a value of a type, beyond that of its expression. It is done field by field.
    fn of_fields(ty: &Type) -> Weight {
        let size = if is_large_record(ty) { 10 * field_count(ty) as u64 } else { 0 };
        Weight { size, light: true }
    }

    /// How many copies of it an unrolled loop may hold.
    pub fn copies(self) -> usize {
        (UNROLLED / self.size).clamp(1, 64) as usize
    }
}

pub(crate) struct Weights {
    /// `None` for those that are not inlined.
    definitions: Vec<Option<Weight>>,
    /// Whether each variable is read without helpers.
    plain_variables: Vec<bool>,
    /// The size of each family's code, and whether its statements are unrolled.
    families: Vec<(u64, bool)>,
}

impl Weights {
    pub fn new(model: &Model, layout: &Layout) -> Weights {
        let plain_variables = layout.variables.iter().map(|field| !field.shape.has_boxes()).collect();
        let mut weights = Weights {
            definitions: vec![None; model.definitions.len()],
            plain_variables,
            families: Vec::new(),
        };
        let mut seen = vec![false; model.definitions.len()];
        model.definition_ids().for_each(|definition| weights.weigh(model, definition, &mut seen));
        let sizes = model.families.iter().map(|family| {
            weights.of_all(&family.components).size + 2 * layout.words.min(MOST_DRAFT_WORDS) as u64
        });
        weights.families = sizes.map(|size| (size, false)).collect();
        let mut order: Vec<_> = weights
            .families
            .iter_mut()
            .zip(model.families.iter().map(|family| family.count() as u64))
            .collect();
        order.sort_by_key(|((size, _), count)| size.saturating_mul(count - 1));
        let mut left = if layout.packing == Packing::Tight { UNROLLED_STATEMENTS } else { 0 };
        for (family, count) in order {
            if let Some(rest) = left.checked_sub(family.0.saturating_mul(count - 1)) {
                (*family, left) = ((family.0 * count, true), rest);
            }
        }
        weights
    }

    fn weigh(&mut self, model: &Model, id: DefinitionId, seen: &mut [bool]) {
        let definition = &model.definitions[id];
        if std::mem::replace(&mut seen[id], true) || definition.recursive {
            return;
        }
        for expr in definition.body.walk() {
            if let ExprKind::Call(callee, _) = expr.kind {
                grow_stack(|| self.weigh(model, callee, seen));
            }
        }
        // A routine takes and gives its aggregates in boxes, which costs more than a few copies of its code.
        let scalar =
            definition.body.ty.is_scalar() && definition.parameters.iter().all(|(_, ty)| ty.is_scalar());
        let most = if scalar { INLINED } else { 8 * INLINED };
        self.definitions[id] = Some(self.of(&definition.body)).filter(|weight| weight.size <= most);
    }

    pub fn inlines(&self, definition: DefinitionId) -> bool {
        self.definitions[definition].is_some()
    }

    pub fn unrolls(&self, family: usize) -> bool {
        self.families[family].1
    }

    /// About how long it takes to compile all statements, these other expressions, and the definitions that they call.
    pub fn compile_time(&self, model: &Model, others: &[&Expr]) -> Duration {
        let components = model.families.iter().flat_map(|family| &family.components);
        let roots = components.flat_map(Component::expressions).chain(others.iter().copied());
        let mut routines = BTreeSet::new();
        for expr in model.reach(roots) {
            match expr.kind {
                ExprKind::Call(id, _) if !self.inlines(id) => routines.insert(id),
                _ => continue,
            };
        }
        let bodies = routines.into_iter().map(|id| &model.definitions[id].body);
        let sizes = bodies.chain(others.iter().copied()).map(|expr| self.of(expr).size);
        let total = sizes.chain(self.families.iter().map(|&(size, _)| size)).fold(0, u64::saturating_add);
        COMPILE_TIME * u32::try_from(total).unwrap_or(u32::MAX)
    }

    /// Runs of families, each about right for one routine.
    pub fn groups(&self) -> Vec<Range<usize>> {
        let (mut groups, mut total) = (Vec::<Range<usize>>::new(), 0u64);
        for (family, &(size, _)) in self.families.iter().enumerate() {
            total = total.saturating_add(size);
            match groups.last_mut() {
                Some(group) if total <= GROUP => group.end += 1,
                _ => {
                    groups.push(family..family + 1);
                    total = size;
                }
            }
        }
        groups
    }

    pub(super) fn of(&self, expr: &Expr) -> Weight {
        let own = match &expr.kind {
            ExprKind::Literal(_) | ExprKind::Local(_) => {
                return Weight { size: 1, light: expr.ty.is_scalar() || is_plain_literal(expr) };
            }
            ExprKind::Fold(Fold::Sequence | Fold::Set, domain, body) => {
                return self.over(&domain.clauses, self.of(body).heavy());
            }
            ExprKind::Fold(_, domain, body) => {
                return self.over(&domain.clauses, self.of(body) + Weight::ONE);
            }
            ExprKind::Call(definition, _) => {
                self.definitions[*definition].unwrap_or(Weight { size: 4, light: false })
            }
            ExprKind::Compare(_, left, _) => {
                Weight { size: 1, light: self.is_light(expr) } + Weight::of_fields(&left.ty)
            }
            _ => Weight { size: 1, light: self.is_light(expr) },
        };
        grow_stack(|| expr.children().into_iter().fold(own, |total, child| total + self.of(child)))
    }

    fn is_light(&self, expr: &Expr) -> bool {
        use Builtin::*;
        let is_place = |expr: &Expr| expr.root_variable().is_some();
        match &expr.kind {
            ExprKind::Variable(variable) => self.plain_variables[*variable],
            ExprKind::Index(base, _) => {
                is_place(base) || matches!(base.kind, ExprKind::Literal(_)) && expr.ty.is_scalar()
            }
            ExprKind::Field(..) | ExprKind::Not(_) | ExprKind::Logic(..) => true,
            ExprKind::Compare(_, a, b) => a.ty.is_scalar() || is_place(a) && is_empty_literal(b),
            ExprKind::Arithmetic(Operator::Div | Operator::Mod, _, divisor) => {
                matches!(divisor.kind, ExprKind::Literal(Value::Int(1..)))
            }
            ExprKind::Arithmetic(operator, ..) => *operator != Operator::Power,
            ExprKind::Conditional(_) | ExprKind::Convert(_) => expr.ty.is_scalar(),
            ExprKind::Make(_) => matches!(expr.ty, Type::Record(_)),
            ExprKind::Builtin(Abs, _) => true,
            ExprKind::Builtin(Head | Last, arguments) if matches!(arguments[0].ty, Type::Set(_)) => false,
            ExprKind::Builtin(Len | Head | Last, arguments) => is_place(&arguments[0]),
            ExprKind::Builtin(Member, arguments) => {
                is_place(&arguments[1]) && matches!(arguments[1].ty, Type::Set(_))
            }
            _ => false,
        }
    }

    /// Of some code for each binding of a domain.
    pub(super) fn over(&self, clauses: &[Clause], body: Weight) -> Weight {
        clauses.iter().rev().fold(body, |inner, clause| {
            let own = clause.expressions().into_iter().fold(Weight::ONE, |total, expr| total + self.of(expr));
            let count = match clause {
                Clause::Require(_) | Clause::Bind(Binder { values: Values::Only(_), .. }) => Some(1),
                Clause::Bind(Binder { values: Values::Between(low, high), .. }) => {
                    match (&low.kind, &high.kind) {
                        (ExprKind::Literal(low), ExprKind::Literal(high)) => {
                            high.as_int().abs_diff(low.as_int()).checked_add(1)
                        }
                        _ => None,
                    }
                }
                Clause::Bind(_) => None,
            };
            match count.filter(|&count| count <= inner.copies() as u64) {
                Some(count) => own + Weight { size: inner.size.saturating_mul(count), ..inner },
                None => own + inner.heavy(),
            }
        })
    }

    pub(super) fn of_all(&self, components: &[Component]) -> Weight {
        components.iter().fold(Weight::ONE, |total, component| {
            total
                + match component {
                    Component::Each(domain, inner) => self.over(&domain.clauses, self.of_all(inner)),
                    Component::Assign { targets, alternatives, .. } => {
                        alternatives.iter().fold(Weight::ONE, |total, alternative| {
                            let guard =
                                alternative.guard.as_ref().map_or(Weight::ONE, |guard| self.of(guard));
                            total + guard + self.of_writes(targets, alternative)
                        })
                    }
                }
        })
    }

    pub(super) fn of_writes(&self, targets: &[Expr], alternative: &Alternative) -> Weight {
        let total =
            targets.iter().chain(&alternative.values).fold(Weight::ONE, |total, expr| total + self.of(expr));
        let total = targets.iter().fold(total, |total, target| total + Weight::of_fields(&target.ty));
        if targets.iter().all(|target| target.ty.is_scalar()) { total } else { total.heavy() }
    }
}

fn is_empty_literal(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Literal(value) => value.length() == 0,
        ExprKind::Make(items) => items.is_empty(),
        _ => false,
    }
}

fn is_plain_literal(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::Literal(_))
        && (is_empty_literal(expr) || matches!(&expr.ty, Type::Array(array) if array.element.is_scalar()))
}
