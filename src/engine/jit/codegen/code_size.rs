//! Estimates of code size, which steer inlining, loop unrolling, if-conversion, outlining and tiering.
//!
//! Size is counted in operators and operands. A loop that is not unrolled counts once, however often it executes.
//! That is the difference from the estimates of run time in `parallel_loop.rs` and `engine::access`. These
//! estimates affect only speed, never a result.

use std::collections::BTreeSet;
use std::ops::{Add, Range};
use std::time::Duration;

use super::MAX_REGISTER_WORDS;
use super::operand::{field_count, is_large_record};
use super::position::scalar_paths;
use crate::base::stack::grow_stack;
use crate::engine::layout::{Layout, Packing};
use crate::model::*;

/// The largest expression or assignment that is if-converted.
const MAX_IF_CONVERTED: u64 = 32;
/// The largest `forall` or `exists` that is if-converted.
const MAX_IF_CONVERTED_FOLD: u64 = 320;
/// The largest definition over scalars that is inlined.
const MAX_INLINED: u64 = 250;
/// The largest size to which a loop is unrolled.
const MAX_UNROLLED: u64 = 600;
/// An operand of `and` or `or` above this size may be outlined.
const OUTLINING_THRESHOLD: u64 = 600;
/// How much code unrolling the families of a model may add in all.
const FAMILY_UNROLLING_BUDGET: u64 = 12_000;
/// The size up to which consecutive families share a routine.
const MAX_GROUP_SIZE: u64 = 2_500;
/// About how long one operator or operand takes to compile.
const COMPILE_TIME: Duration = Duration::from_micros(3);

/// The estimated size of some code.
#[derive(Clone, Copy)]
pub(super) struct CodeSize {
    /// In operators and operands.
    size: u64,
    /// Whether the code can execute speculatively: it calls no helper, and has no loop of unknown length.
    can_speculate: bool,
}

impl Add for CodeSize {
    type Output = CodeSize;

    fn add(self, other: CodeSize) -> CodeSize {
        CodeSize {
            size: self.size.saturating_add(other.size),
            can_speculate: self.can_speculate && other.can_speculate,
        }
    }
}

impl CodeSize {
    pub const ONE: CodeSize = CodeSize { size: 1, can_speculate: true };

    /// The same size, for code that cannot execute speculatively.
    pub fn without_speculation(self) -> CodeSize {
        CodeSize { can_speculate: false, ..self }
    }

    /// Whether to if-convert the code: executing it costs less than a mispredicted branch.
    pub fn is_cheap(self) -> bool {
        self.can_speculate && self.size <= MAX_IF_CONVERTED
    }

    pub fn is_cheap_fold(self) -> bool {
        self.can_speculate && self.size <= MAX_IF_CONVERTED_FOLD
    }

    /// Whether it is worth a routine of its own.
    pub fn is_large(self) -> bool {
        self.size > OUTLINING_THRESHOLD
    }

    /// The code to write or compare a value of a type, beyond that of its expression. It is significant only for a
    /// large record, which is handled field by field.
    fn of_fields(ty: &Type) -> CodeSize {
        let size = if is_large_record(ty) { 10 * field_count(ty) as u64 } else { 0 };
        CodeSize { size, can_speculate: true }
    }

    /// How many copies of the code an unrolled loop may hold.
    pub fn copies(self) -> usize {
        (MAX_UNROLLED / self.size).clamp(1, 64) as usize
    }
}

/// The code of one family of statements.
struct FamilyCode {
    size: u64,
    /// Whether each statement has its own copy of the code, rather than all sharing a loop.
    is_unrolled: bool,
}

/// The code sizes of a model, and the decisions about inlining and unrolling that follow from them.
pub(crate) struct CodeSizes {
    /// Indexed by definition: the size of its body, or `None` if it is not inlined.
    definitions: Vec<Option<CodeSize>>,
    /// Indexed by variable: whether it can be read without a helper.
    plain_variables: Vec<bool>,
    /// Indexed by definition: see [`CodeSizes::is_closed`].
    closed_definitions: Vec<bool>,
    /// Whether the layout packs any set as a subset of a universe.
    pub(super) has_subsets: bool,
    families: Vec<FamilyCode>,
}

impl CodeSizes {
    pub fn new(model: &Model, layout: &Layout) -> CodeSizes {
        let plain_variables = layout.variables.iter().map(|field| !field.shape.has_boxes()).collect();
        let definitions = vec![None; model.definitions.len()];
        let mut code_sizes = CodeSizes {
            definitions,
            plain_variables,
            closed_definitions: vec![false; model.definitions.len()],
            has_subsets: layout.variables.iter().any(|field| field.shape.has_subsets()),
            families: Vec::new(),
        };
        let mut seen = vec![false; model.definitions.len()];
        model
            .definition_ids()
            .for_each(|definition| code_sizes.decide_inlining(model, definition, &mut seen));
        let sizes = model.families.iter().map(|family| {
            code_sizes.of_all(&family.components).size + 2 * layout.words.min(MAX_REGISTER_WORDS) as u64
        });
        code_sizes.families = sizes.map(|size| FamilyCode { size, is_unrolled: false }).collect();
        // A search unrolls as many families as the budget allows, starting with those that grow least.
        let counts = model.families.iter().map(|family| family.count() as u64);
        let mut order: Vec<_> = code_sizes.families.iter_mut().zip(counts).collect();
        order.sort_by_key(|(family, count)| family.size.saturating_mul(count - 1));
        let mut budget = if layout.packing == Packing::Tight { FAMILY_UNROLLING_BUDGET } else { 0 };
        for (family, count) in order {
            if let Some(rest) = budget.checked_sub(family.size.saturating_mul(count - 1)) {
                *family = FamilyCode { size: family.size * count, is_unrolled: true };
                budget = rest;
            }
        }
        code_sizes
    }

    /// Decides whether to inline a definition, after deciding for those that it calls.
    fn decide_inlining(&mut self, model: &Model, id: DefinitionId, seen: &mut [bool]) {
        let definition = &model.definitions[id];
        if std::mem::replace(&mut seen[id], true) || definition.recursive {
            return;
        }
        for expr in definition.body.walk() {
            if let ExprKind::Call(callee, _) = expr.kind {
                grow_stack(|| self.decide_inlining(model, callee, seen));
            }
        }
        self.closed_definitions[id] = self.is_closed(&definition.body);
        // A routine takes and returns its aggregates boxed, which costs more than a few copies of its code.
        let scalar =
            definition.body.ty.is_scalar() && definition.parameters.iter().all(|(_, ty)| ty.is_scalar());
        let most = if scalar { MAX_INLINED } else { 8 * MAX_INLINED };
        self.definitions[id] = Some(self.of(&definition.body)).filter(|code_size| code_size.size <= most);
    }

    /// Whether an expression reads no state and calls nothing recursive, so that its locals decide its value and its errors.
    pub(super) fn is_closed(&self, expr: &Expr) -> bool {
        expr.walk().all(|inner| match inner.kind {
            ExprKind::Variable(_) | ExprKind::FixedPoint(_) | ExprKind::AfterEveryStep(..) => false,
            ExprKind::Call(id, _) => self.closed_definitions[id],
            _ => true,
        })
    }

    pub(super) fn is_closed_definition(&self, definition: DefinitionId) -> bool {
        self.closed_definitions[definition]
    }

    pub fn inlines(&self, definition: DefinitionId) -> bool {
        self.definitions[definition].is_some()
    }

    pub fn unrolls(&self, family: usize) -> bool {
        self.families[family].is_unrolled
    }

    /// About how long it takes to compile all statements, these other expressions, and the definitions that they call.
    pub fn compile_time(&self, model: &Model, others: &[&Expr]) -> Duration {
        let components = model.families.iter().flat_map(|family| &family.components);
        let roots = components.flat_map(Component::expressions).chain(others.iter().copied());
        let mut routines = BTreeSet::new();
        for expr in model.reach(roots) {
            if let ExprKind::Call(id, _) = expr.kind
                && !self.inlines(id)
            {
                routines.insert(id);
            }
        }
        let bodies = routines.into_iter().map(|id| &model.definitions[id].body);
        let sizes = bodies.chain(others.iter().copied()).map(|expr| self.of(expr).size);
        let total = sizes.chain(self.families.iter().map(|family| family.size)).fold(0, u64::saturating_add);
        COMPILE_TIME * u32::try_from(total).unwrap_or(u32::MAX)
    }

    /// Divides the families into consecutive groups, each of about the right size for one routine.
    pub fn groups(&self) -> Vec<Range<usize>> {
        let mut groups = Vec::<Range<usize>>::new();
        let mut total = 0u64;
        for (family, &FamilyCode { size, .. }) in self.families.iter().enumerate() {
            total = total.saturating_add(size);
            match groups.last_mut() {
                Some(group) if total <= MAX_GROUP_SIZE => group.end += 1,
                _ => {
                    groups.push(family..family + 1);
                    total = size;
                }
            }
        }
        groups
    }

    pub(super) fn of(&self, expr: &Expr) -> CodeSize {
        let own = match &expr.kind {
            ExprKind::Literal(_) | ExprKind::Local(_) => {
                return CodeSize { size: 1, can_speculate: expr.ty.is_scalar() || is_plain_literal(expr) };
            }
            ExprKind::Fold(Fold::Sequence | Fold::Set, domain, body) => {
                return self.over(&domain.clauses, self.of(body).without_speculation());
            }
            ExprKind::Fold(_, domain, body) => {
                return self.over(&domain.clauses, self.of(body) + CodeSize::ONE);
            }
            ExprKind::Call(definition, _) => {
                self.definitions[*definition].unwrap_or(CodeSize { size: 4, can_speculate: false })
            }
            ExprKind::Compare(_, left, _) => {
                CodeSize { size: 1, can_speculate: self.is_speculable(expr) } + CodeSize::of_fields(&left.ty)
            }
            _ => CodeSize { size: 1, can_speculate: self.is_speculable(expr) },
        };
        grow_stack(|| expr.children().into_iter().fold(own, |total, child| total + self.of(child)))
    }

    /// Whether the outermost operation of an expression can execute speculatively.
    fn is_speculable(&self, expr: &Expr) -> bool {
        use Builtin::*;
        let is_place = |expr: &Expr| expr.root_variable().is_some();
        match &expr.kind {
            ExprKind::Variable(variable) => self.plain_variables[*variable],
            ExprKind::Index(base, _) => {
                is_place(base) || matches!(base.kind, ExprKind::Literal(_)) && expr.ty.is_scalar()
            }
            ExprKind::VariantField(..)
            | ExprKind::Is(..)
            | ExprKind::Field(..)
            | ExprKind::Not(_)
            | ExprKind::Logic(..) => true,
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

    /// The size of the loops over some clauses, around a body of the given size.
    pub(super) fn over(&self, clauses: &[Clause], body: CodeSize) -> CodeSize {
        clauses.iter().rev().fold(body, |inner, clause| {
            let own =
                clause.expressions().into_iter().fold(CodeSize::ONE, |total, expr| total + self.of(expr));
            match constant_iterations(clause).filter(|&count| count <= inner.copies() as u64) {
                Some(count) => own + CodeSize { size: inner.size.saturating_mul(count), ..inner },
                None => own + inner.without_speculation(),
            }
        })
    }

    /// The size of the components of a statement.
    pub(super) fn of_all(&self, components: &[Component]) -> CodeSize {
        components.iter().fold(CodeSize::ONE, |total, component| {
            total
                + match component {
                    Component::Each(domain, inner) => self.over(&domain.clauses, self.of_all(inner)),
                    Component::Any(domain, inner) => {
                        self.over(&domain.clauses, self.of_all(inner).without_speculation())
                    }
                    Component::Assign { targets, alternatives, .. } => {
                        alternatives.iter().fold(CodeSize::ONE, |total, alternative| {
                            let guard =
                                alternative.guard.as_ref().map_or(CodeSize::ONE, |guard| self.of(guard));
                            total + guard + self.of_writes(targets, alternative)
                        })
                    }
                }
        })
    }

    /// The size of one alternative of an assignment, without its guard.
    pub(super) fn of_writes(&self, targets: &[Expr], alternative: &Alternative) -> CodeSize {
        let of_one = |(target, value): (&Expr, &Expr)| {
            let own = self.of(target) + CodeSize::of_fields(&target.ty);
            match self.of_bit_changes(value) {
                _ if target.ty.is_scalar() => own + self.of(value),
                Some(changes) => own + changes,
                None => own + self.of(value).without_speculation(),
            }
        };
        targets.iter().zip(&alternative.values).map(of_one).fold(CodeSize::ONE, Add::add)
    }

    /// The size of a set of the state with a few elements added or removed, which only sets or clears bits unless the set
    /// is boxed. `None` for any other expression.
    fn of_bit_changes(&self, set: &Expr) -> Option<CodeSize> {
        let ExprKind::Builtin(Builtin::Union | Builtin::Minus, operands) = &set.kind else { return None };
        operands[0].root_variable().and(scalar_paths(set.ty.child(0)))?;
        let changes = match &operands[1].kind {
            ExprKind::Literal(_) => CodeSize::ONE,
            ExprKind::Make(items) => items.iter().map(|item| self.of(item)).fold(CodeSize::ONE, Add::add),
            _ => return None,
        };
        Some(self.of(&operands[0]) + changes)
    }
}

/// The most times that a clause executes what follows it, if the text shows that. It is 0 for `5..1`.
pub(super) fn constant_iterations(clause: &Clause) -> Option<u64> {
    match clause {
        Clause::Require(_) | Clause::Bind(Binder { values: Values::Only(_), .. }) => Some(1),
        Clause::Bind(Binder { values: Values::In(_), .. }) => None,
        Clause::Bind(Binder { values: Values::Between(low, high), .. }) => match (&low.kind, &high.kind) {
            (ExprKind::Literal(Value::Int(low)), ExprKind::Literal(Value::Int(high))) => {
                Some(if low > high { 0 } else { high.abs_diff(*low).saturating_add(1) })
            }
            _ => None,
        },
    }
}

fn is_empty_literal(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Literal(value) => value.length() == 0,
        ExprKind::Make(items) => items.is_empty(),
        _ => false,
    }
}

/// Whether an aggregate constant can be read without a helper.
fn is_plain_literal(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::Literal(_))
        && (is_empty_literal(expr)
            || scalar_paths(&expr.ty).is_some()
            || matches!(&expr.ty, Type::Array(array) if array.element.is_scalar()))
}
