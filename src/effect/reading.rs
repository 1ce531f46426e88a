//! The value of an expression after the writes so far.

use super::place::{Place, Step, select};
use super::{Effect, Outcome, all, choice};
use crate::limits;
use crate::lower::loosened;
use crate::model::*;
use crate::source::Diagnostic;

impl Effect<'_> {
    pub(super) fn read(&mut self, expr: &Expr) -> Outcome<Expr> {
        let value = self.rewritten(expr)?;
        self.charge(&value)?;
        Ok(value)
    }

    fn charge(&mut self, expr: &Expr) -> Outcome<()> {
        let mut pending = vec![(expr, 0)];
        while let Some((inner, depth)) = pending.pop() {
            self.work += 1;
            if self.work > self.most_work || depth > limits::NESTING {
                let error = Diagnostic::error("too many actions of this cluster depend on one another");
                return Err(error.at(expr.span).help("move some of them to a cluster of their own"));
            }
            pending.extend(inner.children().into_iter().map(|child| (child, depth + 1)));
        }
        Ok(())
    }

    fn rewritten(&mut self, expr: &Expr) -> Outcome<Expr> {
        stacker::maybe_grow(1 << 20, 8 << 20, || self.rewritten_here(expr))
    }

    fn rewritten_here(&mut self, expr: &Expr) -> Outcome<Expr> {
        use ExprKind::*;
        if let Some(place) = self.locate(expr)? {
            self.reads.extend(self.is_rough.then(|| place.clone()));
            if self.unsteady.contains(&place.variable) {
                return Ok(self.unknown(expr));
            }
            let value = self.value_at(&place, false)?;
            return self.charge(&value).map(|()| Expr { span: expr.span, ..value });
        }
        let mut boxed = |inner: &Expr| self.rewritten(inner).map(Box::new);
        let kind = match &expr.kind {
            Local(slot) => {
                let value = self
                    .locals
                    .iter()
                    .rev()
                    .find(|(own, _)| own == slot)
                    .expect("a local is bound")
                    .1
                    .clone();
                return self.charge(&value).map(|()| value);
            }
            Index(a, b) => Index(boxed(a)?, boxed(b)?),
            Field(a, field) => Field(boxed(a)?, *field),
            Not(a) => Not(boxed(a)?),
            Convert(a) => Convert(boxed(a)?),
            Logic(connective, a, b) => Logic(*connective, boxed(a)?, boxed(b)?),
            Compare(comparison, a, b) => Compare(*comparison, boxed(a)?, boxed(b)?),
            Arithmetic(operator, a, b) => Arithmetic(*operator, boxed(a)?, boxed(b)?),
            Builtin(function, items) => Builtin(*function, self.each_rewritten(items)?),
            Make(items) => Make(self.each_rewritten(items)?),
            Call(definition, arguments) => return self.call(*definition, arguments, expr),
            Conditional(cases) => {
                let mut case = |case: &Alternative| {
                    let guard = case.guard.as_ref().map(|guard| self.rewritten(guard)).transpose()?;
                    Ok(Alternative { guard, values: self.each_rewritten(&case.values)? })
                };
                Conditional(cases.iter().map(&mut case).collect::<Outcome<_>>()?)
            }
            Fold(fold, domain, body) => {
                let outer = self.locals.len();
                let clauses =
                    domain.clauses.iter().map(|clause| self.clause(clause, expr)).collect::<Outcome<_>>()?;
                let body = self.rewritten(body)?;
                self.locals.truncate(outer);
                Fold(*fold, Domain { clauses }.into(), body.into())
            }
            Literal(_) | Variable(_) | FixedPoint(_) | AfterEveryStep(..) => expr.kind.clone(),
        };
        Ok(self.folded(Expr::new(kind, expr.ty.clone(), expr.span)))
    }

    fn each_rewritten(&mut self, exprs: &[Expr]) -> Outcome<Vec<Expr>> {
        exprs.iter().map(|expr| self.rewritten(expr)).collect()
    }

    fn clause(&mut self, clause: &Clause, whole: &Expr) -> Outcome<Clause> {
        let binder = match clause {
            Clause::Require(test) => return self.rewritten(test).map(Clause::Require),
            Clause::Bind(binder) => binder,
        };
        let values = match &binder.values {
            Values::Between(low, high) => Values::Between(self.rewritten(low)?, self.rewritten(high)?),
            Values::In(set) => Values::In(self.rewritten(set)?),
            Values::Only(value) => Values::Only(self.rewritten(value)?),
        };
        let (slot, local) = (self.next_slot, self.fresh(binder.ty.clone(), whole.span));
        self.locals.push((binder.slot, local));
        Ok(Clause::Bind(Binder { name: binder.name.clone(), slot, ty: binder.ty.clone(), values }))
    }

    /// A definition reads the state before the statement, so one that must see a write is written out.
    fn call(&mut self, id: DefinitionId, arguments: &[Expr], whole: &Expr) -> Outcome<Expr> {
        let (definition, arguments) = (&self.model.definitions[id], self.each_rewritten(arguments)?);
        if definition.recursive || !self.is_rough {
            let read = self.model.variables_in([&definition.body]);
            if self.is_rough {
                self.reads.extend(read.iter().map(|&variable| Place::whole(variable, whole.span)));
            }
            match self.writes.iter().find(|write| self.is_after && read.contains(&write.place.variable)) {
                None => return Ok(Expr::new(ExprKind::Call(id, arguments), whole.ty.clone(), whole.span)),
                Some(_) if self.is_rough => return Ok(self.unknown(whole)),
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
        let outer = std::mem::replace(&mut self.locals, arguments.into_iter().enumerate().collect());
        let body = self.read(&definition.body);
        self.locals = outer;
        body
    }

    /// The place that an expression names, if it is one.
    pub(super) fn locate(&mut self, expr: &Expr) -> Outcome<Option<Place>> {
        let Some(mut place) = Place::of(expr) else { return Ok(None) };
        for step in &mut place.steps {
            if let Step::At(subscript) = step {
                *subscript = self.rewritten(subscript)?;
            }
        }
        Ok(Some(place))
    }

    /// With `is_outline`, writes to pieces of the place do not count.
    pub(super) fn value_at(&mut self, place: &Place, is_outline: bool) -> Outcome<Expr> {
        let (mut value, mut cases) = (place.expr(self.model), Vec::new());
        for write in self.writes.iter().rev().filter(|_| self.is_after) {
            let Some(pairs) = write.place.meeting(place) else { continue };
            let Some(rest) = place.steps.get(write.place.steps.len()..) else {
                if is_outline {
                    continue;
                }
                return self.piece_by_piece(place);
            };
            let known = write.guards.iter().zip(&self.assumed).take_while(|(a, b)| a == b).count();
            let guards = write.guards[known..].iter().map(|&guard| self.guards[guard].clone());
            let equal = pairs.into_iter().map(|(a, b)| a.clone().compared(Comparison::Equal, b.clone()));
            let (tests, new) = (Vec::from_iter(guards.chain(equal)), select(write.value.clone(), rest));
            if tests.is_empty() {
                value = new;
                break;
            }
            cases.push((all(tests, place.span), new));
        }
        Ok(cases.into_iter().rev().fold(value, |old, (test, new)| choice(test, new, old)))
    }

    fn piece_by_piece(&mut self, place: &Place) -> Outcome<Expr> {
        let (ty, span) = (loosened(&place.expr(self.model).ty), place.span);
        let literal = |n, ty: &Type| Expr::new(ExprKind::Literal(Value::Int(n)), loosened(ty), span);
        let (low, high) = match &ty {
            Type::Record(record) => {
                let fields = (0..record.fields.len())
                    .map(|field| self.value_at(&place.then(Step::Field(field)), false));
                return Ok(Expr::new(ExprKind::Make(fields.collect::<Outcome<_>>()?), ty, span));
            }
            Type::Array(array) => {
                (literal(array.bounds().0, &array.index), literal(array.bounds().1, &array.index))
            }
            _ => {
                let length = ExprKind::Builtin(Builtin::Len, vec![self.value_at(place, true)?]);
                (literal(1, &Type::Integer), Expr::new(length, Type::Integer, span))
            }
        };
        let (slot, position) = (self.next_slot, self.fresh(low.ty.clone(), span));
        let binder =
            Binder { name: "k".into(), slot, ty: low.ty.clone(), values: Values::Between(low, high) };
        let element = self.value_at(&place.then(Step::At(position)), false)?;
        let items = ExprKind::Fold(
            Fold::Sequence,
            Domain { clauses: vec![Clause::Bind(binder)] }.into(),
            element.into(),
        );
        let items = Expr::new(items, Type::Sequence(ty.child(0).clone().into(), None), span);
        Ok(if items.ty == ty { items } else { Expr::new(ExprKind::Convert(items.into()), ty, span) })
    }
}
