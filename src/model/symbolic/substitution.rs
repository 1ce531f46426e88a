//! Substitution: the value that an expression has after the writes so far, in terms of the state before them.

use super::place::{Place, select};
use super::{Outcome, SymbolicState};
use crate::base::limits;
use crate::base::source::Diagnostic;
use crate::base::stack::with_large_stack;
use crate::model::build::{conjoin, if_then_else};
use crate::model::*;

impl SymbolicState<'_> {
    /// The value of an expression after the writes so far. Its size counts against the work limit.
    pub(super) fn read(&mut self, expr: &Expr) -> Outcome<Expr> {
        let value = self.substitute(expr)?;
        self.count_work(&value)?;
        Ok(value)
    }

    /// Counts the nodes of an expression as work, and fails if it is too large or too deep.
    fn count_work(&mut self, expr: &Expr) -> Outcome<()> {
        let mut pending = vec![(expr, 0)];
        while let Some((inner, depth)) = pending.pop() {
            self.work += 1;
            if self.work > self.work_limit || depth > limits::NESTING {
                let error = Diagnostic::error("too many actions of this cluster depend on one another");
                return Err(error.at(expr.span).help("move some of them to a cluster of their own"));
            }
            pending.extend(inner.children().into_iter().map(|child| (child, depth + 1)));
        }
        Ok(())
    }

    fn substitute(&mut self, expr: &Expr) -> Outcome<Expr> {
        with_large_stack(|| self.substitute_node(expr))
    }

    fn substitute_node(&mut self, expr: &Expr) -> Outcome<Expr> {
        use ExprKind::*;
        if let Some(place) = self.locate(expr)? {
            if self.is_approximate {
                self.reads.push(place.clone());
            }
            if self.havocked.contains(&place.variable) {
                return Ok(self.unknown(expr));
            }
            let value = self.value_at(&place, false)?;
            self.count_work(&value)?;
            return Ok(Expr { span: expr.span, ..value });
        }
        let mut boxed = |inner: &Expr| self.substitute(inner).map(Box::new);
        let kind = match &expr.kind {
            Local(slot) => {
                let binding = self.locals.iter().rfind(|(own, _)| own == slot);
                let value = binding.expect("a local is bound").1.clone();
                self.count_work(&value)?;
                return Ok(value);
            }
            Index(a, b) => Index(boxed(a)?, boxed(b)?),
            Field(a, field) => Field(boxed(a)?, *field),
            VariantField(a, field) => VariantField(boxed(a)?, *field),
            Is(a, tag) => Is(boxed(a)?, *tag),
            Within(a, ty) => Within(boxed(a)?, ty.clone()),
            Rank(a, ty) => Rank(boxed(a)?, ty.clone()),
            With(whole, path, new) => {
                let step = |selector: &Selector| match selector {
                    Selector::At(subscript) => Ok(Selector::At(*boxed(subscript)?)),
                    Selector::Field(_) => Ok(selector.clone()),
                };
                let path = path.iter().map(step).collect::<Outcome<_>>()?;
                With(boxed(whole)?, path, boxed(new)?)
            }
            Not(a) => Not(boxed(a)?),
            Convert(a) => Convert(boxed(a)?),
            Logic(connective, a, b) => Logic(*connective, boxed(a)?, boxed(b)?),
            Compare(comparison, a, b) => Compare(*comparison, boxed(a)?, boxed(b)?),
            Arithmetic(operator, a, b) => Arithmetic(*operator, boxed(a)?, boxed(b)?),
            Builtin(function, items) => Builtin(*function, self.substitute_all(items)?),
            Make(items) => Make(self.substitute_all(items)?),
            Call(definition, arguments) => return self.call(*definition, arguments, expr),
            Conditional(cases) => {
                let mut case = |case: &Alternative| {
                    let guard = case.guard.as_ref().map(|guard| self.substitute(guard)).transpose()?;
                    Ok(Alternative { guard, values: self.substitute_all(&case.values)? })
                };
                Conditional(cases.iter().map(&mut case).collect::<Outcome<_>>()?)
            }
            Fold(fold, domain, body) => {
                let outer = self.locals.len();
                let clauses =
                    domain.clauses.iter().map(|clause| self.clause(clause, expr)).collect::<Outcome<_>>()?;
                let body = self.substitute(body)?;
                self.locals.truncate(outer);
                Fold(*fold, Domain { clauses }.into(), body.into())
            }
            Literal(_) | AllValues | Variable(_) | FixedPoint(_) | AfterEveryStep(..) => expr.kind.clone(),
        };
        Ok(self.fold_constants(Expr::new(kind, expr.ty.clone(), expr.span)))
    }

    fn substitute_all(&mut self, exprs: &[Expr]) -> Outcome<Vec<Expr>> {
        exprs.iter().map(|expr| self.substitute(expr)).collect()
    }

    /// Substitutes in one clause of the quantifier `whole`, and brings a bound name into scope under a new
    /// slot.
    fn clause(&mut self, clause: &Clause, whole: &Expr) -> Outcome<Clause> {
        let binder = match clause {
            Clause::Require(test) => return self.substitute(test).map(Clause::Require),
            Clause::Bind(binder) => binder,
        };
        let values = match &binder.values {
            Values::Between(low, high) => Values::Between(self.substitute(low)?, self.substitute(high)?),
            Values::In(set) => Values::In(self.substitute(set)?),
            Values::Only(value) => Values::Only(self.substitute(value)?),
        };
        let slot = self.next_slot;
        let local = self.fresh(binder.ty.clone(), whole.span);
        self.locals.push((binder.slot, local));
        Ok(Clause::Bind(Binder { name: binder.name.clone(), slot, ty: binder.ty.clone(), values }))
    }

    /// Substitutes in a call. A definition reads the state before the statement, so one that must see a write
    /// is inlined. A recursive definition cannot be inlined.
    fn call(&mut self, id: DefinitionId, arguments: &[Expr], whole: &Expr) -> Outcome<Expr> {
        let definition = &self.model.definitions[id];
        let arguments = self.substitute_all(arguments)?;
        if definition.recursive || !self.is_approximate {
            let read = self.model.variables_in([&definition.body]);
            if self.is_approximate {
                self.reads.extend(read.iter().map(|&variable| Place::whole(variable, whole.span)));
            }
            let mut writes = self.writes.iter().filter(|_| self.reads_see_writes);
            match writes.find(|write| read.contains(&write.place.variable)) {
                None => return Ok(Expr::new(ExprKind::Call(id, arguments), whole.ty.clone(), whole.span)),
                Some(_) if self.is_approximate => return Ok(self.unknown(whole)),
                Some(write) if definition.recursive => {
                    let name = &definition.name;
                    let message =
                        format!("the recursive function `{name}` reads what this cluster has changed");
                    let error = Diagnostic::error(message)
                        .at(whole.span)
                        .label(write.place.span, "it is changed here");
                    return Err(error.help("pass that attribute as an argument"));
                }
                Some(_) => {}
            }
        }
        let outer = std::mem::replace(&mut self.locals, in_slots(arguments).collect());
        let body = self.read(&definition.body);
        self.locals = outer;
        body
    }

    /// The place that an expression names, with its subscripts substituted. `None` if it is not a place.
    pub(super) fn locate(&mut self, expr: &Expr) -> Outcome<Option<Place>> {
        let Some(mut place) = Place::of(expr) else { return Ok(None) };
        for step in &mut place.selectors {
            if let Selector::At(subscript) = step {
                *subscript = self.substitute(subscript)?;
            }
        }
        Ok(Some(place))
    }

    /// The value of a place: that of the latest write to it whose guards are true, or else its old value.
    ///
    /// With `ignores_partial_writes`, writes to single elements or fields are skipped. That is enough to find
    /// the length of a sequence.
    pub(super) fn value_at(&mut self, place: &Place, ignores_partial_writes: bool) -> Outcome<Expr> {
        let mut value = place.expr(self.model);
        let mut cases = Vec::new();
        for write in self.writes.iter().rev().filter(|_| self.reads_see_writes) {
            let Some(pairs) = write.place.overlap_conditions(place) else { continue };
            let Some(rest) = place.selectors.get(write.place.selectors.len()..) else {
                if ignores_partial_writes {
                    continue;
                }
                return self.rebuild_from_parts(place);
            };
            // The guards that the write shares with the current path are known to be true.
            let known = write.guards.iter().zip(&self.path_condition).take_while(|(a, b)| a == b).count();
            let guards = write.guards[known..].iter().map(|&guard| self.guards[guard.0].clone());
            let equal = pairs.into_iter().map(|(a, b)| a.clone().compared(Comparison::Equal, b.clone()));
            let tests = Vec::from_iter(guards.chain(equal));
            let new = select(write.value.clone(), rest);
            if tests.is_empty() {
                value = new;
                break;
            }
            cases.push((conjoin(tests, place.span), new));
        }
        Ok(cases.into_iter().rev().fold(value, |old, (test, new)| if_then_else(test, new, old)))
    }

    /// The value of a record, array or sequence of which a part was written, built from the values of its
    /// parts.
    fn rebuild_from_parts(&mut self, place: &Place) -> Outcome<Expr> {
        let ty = unconstrained(&place.expr(self.model).ty);
        let span = place.span;
        let literal = |n, ty: &Type| Expr::new(ExprKind::Literal(Value::Int(n)), unconstrained(ty), span);
        let (low, high) = match &ty {
            Type::Record(record) => {
                let fields = (0..record.fields.len())
                    .map(|field| self.value_at(&place.child(Selector::Field(field)), false));
                return Ok(Expr::new(ExprKind::Make(fields.collect::<Outcome<_>>()?), ty, span));
            }
            Type::Array(array) => (
                literal(array.bounds().0, array.subscript_type()),
                literal(array.bounds().1, array.subscript_type()),
            ),
            _ => {
                let length = ExprKind::Builtin(Builtin::Len, vec![self.value_at(place, true)?]);
                (literal(1, &Type::Integer), Expr::new(length, Type::Integer, span))
            }
        };
        let slot = self.next_slot;
        let position = self.fresh(low.ty.clone(), span);
        let binder =
            Binder { name: "k".into(), slot, ty: low.ty.clone(), values: Values::Between(low, high) };
        let element = self.value_at(&place.child(Selector::At(position)), false)?;
        let domain = Domain { clauses: vec![Clause::Bind(binder)] };
        let items = ExprKind::Fold(Fold::Sequence, domain.into(), element.into());
        let items = Expr::new(items, Type::Sequence(ty.child(0).clone().into(), None), span);
        Ok(if items.ty == ty { items } else { Expr::new(ExprKind::Convert(items.into()), ty, span) })
    }
}
