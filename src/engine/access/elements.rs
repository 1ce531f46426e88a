//! Read and write sets that tell the elements of a set apart.
//!
//! In a protocol over one set of messages, every statement uses that set, so no two seem to commute. But a search packs the
//! set as one bit for each possible element, and a statement mostly tests and changes only a few of those bits. This gives
//! each bit a cell of its own, beyond those of the wide layout. Which bits a statement uses follows from what is constant in
//! it: the tag and some fields of a message that it adds, or the first tests on a name that runs through the set.
//!
//! Invariant: the sets are over-approximations in every state that fits the layout. Only a search may use them.

use std::collections::BTreeMap;

use super::{Cells, Footprint};
use crate::base::stack::grow_stack;
use crate::engine::layout::{Layout, Packing, ShapeKind};
use crate::engine::{Cell, CellRange};
use crate::model::interpret::Evaluator;
use crate::model::*;

/// The most expressions that are visited or evaluated for a whole model. The statements after that use whole sets.
const BUDGET: usize = 1 << 17;
/// The interpreter's fuel for one constant.
const FUEL: u64 = 1 << 8;

/// A variable that is a set, packed as bits.
struct BitSet {
    /// Its one cell in the wide layout.
    whole: Cell,
    /// The cell of its first bit.
    first: Cell,
    /// The value that each bit stands for.
    elements: Vec<Value>,
}

/// What is known of a value before the state is.
#[derive(Clone)]
enum Pattern {
    Unknown,
    Exact(Value),
    Record(Vec<Pattern>),
}

impl Pattern {
    fn admits(&self, value: &Value) -> bool {
        match self {
            Pattern::Unknown => true,
            Pattern::Exact(own) => own == value,
            Pattern::Record(fields) => {
                fields.iter().zip(value.children()).all(|(own, field)| own.admits(field))
            }
        }
    }
}

/// The budget is spent, or a definition is recursive.
struct GivenUp;

/// Finds the bits that one statement after another uses.
struct ElementAnalysis<'a> {
    model: &'a Model,
    sets: &'a BTreeMap<VariableId, BitSet>,
    /// Indexed by slot.
    locals: Vec<Pattern>,
    reads: Vec<CellRange>,
    writes: Vec<CellRange>,
    budget: usize,
}

/// The same footprints, one for each statement, with a cell for each bit of the sets that are variables and that a layout
/// packs as bits. Those that `watched` reads stay whole.
pub(crate) fn by_elements(
    model: &Model,
    layout: &Layout,
    footprints: &[Footprint],
    watched: Option<&Expr>,
) -> Vec<Footprint> {
    let wide = Layout::new(model, Packing::Wide);
    let watched = model.variables_read(watched);
    let mut sets = BTreeMap::new();
    let mut first = Cell(wide.words);
    for variable in model.variable_ids().filter(|variable| !watched.contains(variable)) {
        let elements: Vec<_> = match &layout.variables[variable].shape.kind {
            ShapeKind::Bits { low, high } => (*low..=*high).map(Value::Int).collect(),
            ShapeKind::Subset(universe) => universe.values.clone(),
            _ => continue,
        };
        let next = first + elements.len();
        sets.insert(
            variable,
            BitSet { whole: Cell(wide.variables[variable].at as usize / 64), first, elements },
        );
        first = next;
    }
    let mut analysis = ElementAnalysis {
        model,
        sets: &sets,
        locals: Vec::new(),
        reads: Vec::new(),
        writes: Vec::new(),
        budget: BUDGET,
    };
    footprints.iter().zip(0..).map(|(footprint, statement)| analysis.refined(footprint, statement)).collect()
}

impl ElementAnalysis<'_> {
    fn refined(&mut self, footprint: &Footprint, statement: StatementId) -> Footprint {
        let uses =
            |set: &&BitSet| footprint.reads.contains(set.whole) || footprint.writes.contains(set.whole);
        let used: Vec<_> = self.sets.values().filter(uses).collect();
        if used.is_empty() {
            return footprint.clone();
        }
        let family = self.model.family_of(statement);
        self.locals =
            family.arguments(statement).into_iter().map(|n| Pattern::Exact(Value::Int(n))).collect();
        if self.components(&family.components).is_err() {
            self.writes.extend(used.iter().map(|set| CellRange::new(set.first, set.elements.len())));
        }
        let replaced = |cells: &Cells, bits: &mut Vec<CellRange>| {
            let mut cells = used.iter().fold(cells.clone(), |cells, set| cells.without(set.whole));
            cells.add(&Cells::new(std::mem::take(bits)));
            cells
        };
        Footprint {
            reads: replaced(&footprint.reads, &mut self.reads),
            writes: replaced(&footprint.writes, &mut self.writes),
        }
    }

    fn spend(&mut self) -> Result<(), GivenUp> {
        self.budget = self.budget.checked_sub(1).ok_or(GivenUp)?;
        Ok(())
    }

    /// The variable that an expression is, if it is one of the sets.
    fn set_named(&self, expr: &Expr) -> Option<VariableId> {
        match expr.kind {
            ExprKind::Variable(variable) if self.sets.contains_key(&variable) => Some(variable),
            _ => None,
        }
    }

    /// The cells of the elements of a set that some pattern admits.
    fn cells(&self, variable: VariableId, patterns: &[Pattern]) -> Vec<CellRange> {
        let BitSet { first, elements, .. } = &self.sets[&variable];
        let is_admitted =
            |&position: &usize| patterns.iter().any(|pattern| pattern.admits(&elements[position]));
        (0..elements.len()).filter(is_admitted).map(|position| CellRange::new(*first + position, 1)).collect()
    }

    fn bind(&mut self, slot: Slot, pattern: Pattern) {
        self.locals.resize(self.locals.len().max(slot.0 + 1), Pattern::Unknown);
        self.locals[slot] = pattern;
    }

    fn components(&mut self, components: &[Component]) -> Result<(), GivenUp> {
        for component in components {
            match component {
                Component::Each(domain, inner) | Component::Any(domain, inner) => {
                    self.clauses(&domain.clauses, None)?;
                    self.components(inner)?;
                }
                Component::Assign { targets, alternatives, .. } => {
                    for Alternative { guard, values } in alternatives {
                        guard.iter().try_for_each(|guard| self.read(guard))?;
                        for (target, value) in targets.iter().zip(values) {
                            match self.set_named(target) {
                                Some(variable) => self.assign(variable, value)?,
                                None => [target, value].into_iter().try_for_each(|expr| self.read(expr))?,
                            }
                        }
                    }
                }
            }
        }
        Ok(())
    }

    /// Notes what is used when a set is given a value. If that is the set itself with some elements added or removed, its
    /// other bits are neither read nor written.
    fn assign(&mut self, variable: VariableId, value: &Expr) -> Result<(), GivenUp> {
        self.spend()?;
        grow_stack(|| match &value.kind {
            ExprKind::Variable(own) if *own == variable => Ok(()),
            ExprKind::Builtin(Builtin::Union | Builtin::Minus, operands) => {
                self.assign(variable, &operands[0])?;
                self.read(&operands[1])?;
                let changed = self.elements_of(&operands[1])?;
                self.writes.extend(self.cells(variable, &changed));
                Ok(())
            }
            ExprKind::Call(id, arguments) => {
                self.call(*id, arguments, |this, body| this.assign(variable, body))
            }
            _ => {
                self.writes.extend(self.cells(variable, &[Pattern::Unknown]));
                self.read(value)
            }
        })
    }

    /// Notes the bits that the value of an expression, or an error in it, can depend on.
    fn read(&mut self, expr: &Expr) -> Result<(), GivenUp> {
        self.spend()?;
        grow_stack(|| match &expr.kind {
            _ if let Some(variable) = self.set_named(expr) => {
                self.reads.extend(self.cells(variable, &[Pattern::Unknown]));
                Ok(())
            }
            ExprKind::Builtin(Builtin::Member, operands)
                if let Some(variable) = self.set_named(&operands[1]) =>
            {
                let element = self.pattern(&operands[0])?;
                self.reads.extend(self.cells(variable, &[element]));
                self.read(&operands[0])
            }
            ExprKind::Call(id, arguments) => self.call(*id, arguments, Self::read),
            ExprKind::Fold(fold, domain, body) => {
                let last_test = match (fold, &body.kind) {
                    (Fold::Exists | Fold::Count, _) => Some(&**body),
                    (Fold::Forall, ExprKind::Logic(Connective::Implies, premise, _)) => Some(&**premise),
                    _ => None,
                };
                self.clauses(&domain.clauses, last_test)?;
                self.read(body)
            }
            ExprKind::FixedPoint(_) | ExprKind::AfterEveryStep(..) => Err(GivenUp),
            _ => expr.children().into_iter().try_for_each(|child| self.read(child)),
        })
    }

    /// Reads the arguments of a call, and visits the body of the definition.
    fn call(
        &mut self,
        id: DefinitionId,
        arguments: &[Expr],
        visit: impl FnOnce(&mut Self, &Expr) -> Result<(), GivenUp>,
    ) -> Result<(), GivenUp> {
        let definition = &self.model.definitions[id];
        if definition.recursive {
            return Err(GivenUp);
        }
        arguments.iter().try_for_each(|argument| self.read(argument))?;
        let patterns = arguments.iter().map(|argument| self.pattern(argument)).collect::<Result<_, _>>()?;
        let outer = std::mem::replace(&mut self.locals, patterns);
        let visited = visit(self, &definition.body);
        self.locals = outer;
        visited
    }

    /// Reads some clauses, and binds their names. A binding that fails `last_test` has no effect.
    fn clauses(&mut self, clauses: &[Clause], last_test: Option<&Expr>) -> Result<(), GivenUp> {
        for (position, clause) in clauses.iter().enumerate() {
            match clause {
                Clause::Bind(Binder { slot, values: Values::In(set), .. })
                    if let Some(variable) = self.set_named(set) =>
                {
                    let later = &clauses[position + 1..];
                    let tests = later.iter().take_while(|clause| clause.binder().is_none());
                    let last_test = last_test.filter(|_| tests.clone().count() == later.len());
                    let tests =
                        tests.flat_map(Clause::expressions).chain(last_test).flat_map(Expr::conjuncts);
                    self.read_passing(variable, *slot, &Vec::from_iter(tests))?;
                }
                _ => clause.expressions().into_iter().try_for_each(|expr| self.read(expr))?,
            }
            if let Some(Binder { slot, values, .. }) = clause.binder() {
                let pattern =
                    if let Values::Only(value) = values { self.pattern(value)? } else { Pattern::Unknown };
                self.bind(*slot, pattern);
            }
        }
        Ok(())
    }

    /// Reads the elements of a set, but for those that are sure to fail one of some tests before any can hit an error.
    fn read_passing(&mut self, variable: VariableId, slot: Slot, tests: &[&Expr]) -> Result<(), GivenUp> {
        let BitSet { first, elements, .. } = &self.sets[&variable];
        let tests = Vec::from_iter(tests.iter().take_while(|&&test| !self.model.reads_state([test])));
        'elements: for (position, element) in elements.iter().enumerate() {
            self.bind(slot, Pattern::Exact(element.clone()));
            for test in &tests {
                match self.constant(test)? {
                    Some(Value::Int(0)) => continue 'elements,
                    Some(_) => {}
                    None => break,
                }
            }
            self.reads.push(CellRange::new(*first + position, 1));
        }
        Ok(())
    }

    /// Patterns that between them admit every element of a set.
    fn elements_of(&mut self, set: &Expr) -> Result<Vec<Pattern>, GivenUp> {
        match &set.kind {
            ExprKind::Make(items) => items.iter().map(|item| self.pattern(item)).collect(),
            ExprKind::Fold(Fold::Set, domain, body) => {
                domain.binders().for_each(|binder| self.bind(binder.slot, Pattern::Unknown));
                Ok(vec![self.pattern(body)?])
            }
            _ => Ok(match self.constant(set)? {
                Some(set) => set.children().cloned().map(Pattern::Exact).collect(),
                None => vec![Pattern::Unknown],
            }),
        }
    }

    fn pattern(&mut self, expr: &Expr) -> Result<Pattern, GivenUp> {
        Ok(match &expr.kind {
            ExprKind::Local(slot) => self.locals[*slot].clone(),
            ExprKind::Make(fields) if matches!(expr.ty, Type::Record(_)) => Pattern::Record(
                fields.iter().map(|field| grow_stack(|| self.pattern(field))).collect::<Result<_, _>>()?,
            ),
            _ => self.constant(expr)?.map_or(Pattern::Unknown, Pattern::Exact),
        })
    }

    /// The value of an expression, if the known locals decide it and it hits no error.
    fn constant(&mut self, expr: &Expr) -> Result<Option<Value>, GivenUp> {
        self.spend()?;
        if self.model.reads_state([expr]) {
            return Ok(None);
        }
        let mut evaluator = Evaluator::new(self.model, &[]).with_fuel(FUEL);
        for slot in free_locals([expr]) {
            let Pattern::Exact(value) = &self.locals[slot] else { return Ok(None) };
            evaluator.bind(slot, value.clone());
        }
        Ok(evaluator.evaluate(expr).ok())
    }
}
