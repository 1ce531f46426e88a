//! A long `<|| ...>` of a run: its loop becomes a routine of its own, which threads call for pieces of the range.

use super::draft::Draft;
use super::quantifier::Walk;
use super::statement::Writer;
use super::{Generator, Number, Operand, help};
use crate::base::stack::grow_stack;
use crate::engine::jit::stage::FEWEST_PIECES;
use crate::model::*;

/// Roughly the operations in one piece. Its writes should stay in the cache.
const PIECE: u64 = 1 << 14;
/// A loop with this many writes in each turn is left whole, and those inside it are spread.
const WIDE_TURN: u64 = 1 << 15;
/// The turns of a loop whose bounds are not constant, and the operations of a call that is not followed.
const SUPPOSED: u64 = 16;
/// The most calls that one estimate follows.
const MOST_CALLS: usize = 200;

impl Generator<'_> {
    /// Some components for each binding of some clauses.
    pub fn each_binding(
        &mut self,
        writer: &Writer,
        draft: &mut Draft,
        clauses: &[Clause],
        inner: &[Component],
    ) {
        let weights = &self.program.weights;
        let walk = Walk { body: writer.weight(weights.of_all(inner)), going: None };
        let (Some(scope), Some((clause, rest))) = (&mut self.scope, clauses.split_first()) else {
            return self.each(clauses, walk, &mut |g| g.components(writer, draft, inner));
        };
        let outer = scope.clone();
        if let Clause::Bind(binder) = clause {
            scope.push((binder.slot, binder.ty.clone()));
        }
        let mut estimate = Estimate { model: self.program.model, calls: MOST_CALLS };
        let Work { operations, writes } = estimate.components(rest, inner);
        let piece = (PIECE / operations).max(1);
        match clause {
            Clause::Bind(Binder { slot, values: Values::Between(low, high), .. })
                if writes < WIDE_TURN
                    && outer.iter().all(|(_, ty)| ty.is_scalar())
                    && turns(clause).is_none_or(|turns| turns >= FEWEST_PIECES * piece) =>
            {
                let (low, high) = (self.number(low), self.number(high));
                let turn = |g: &mut Generator, n| {
                    g.bind(*slot, Operand::Int(n));
                    g.each_binding(writer, &mut Draft::Journal, rest, inner);
                };
                if high.high.saturating_sub(low.low) < (FEWEST_PIECES * piece) as i64 {
                    self.count_through(low, high, false, turn);
                } else {
                    self.spread(&outer, (low, high), piece, turn);
                }
            }
            _ => {
                let walk = Walk { body: weights.over(rest, walk.body), ..walk };
                self.each(&clauses[..1], walk, &mut |g| g.each_binding(writer, draft, rest, inner));
            }
        }
        self.scope = Some(outer);
    }

    /// The routine is given the bounds of a piece, and then the values of the names in scope, which are scalars.
    fn spread(
        &mut self,
        scope: &[(Slot, Type)],
        (low, high): (Number, Number),
        piece: u64,
        turn: impl Fn(&mut Generator, Number),
    ) {
        let mut words = vec![low, high];
        words.extend(scope.iter().map(|(slot, ty)| self.word_of(&self.local(*slot), ty)));
        let code = self.program.link(super::function(self.program, &|g, given| {
            let bounds = [0, 8].map(|offset| g.load(given, offset).within(low.low, high.high));
            for ((slot, ty), i) in scope.iter().zip(2..) {
                let word = g.load(given, 8 * i as i32).within(words[i].low, words[i].high);
                let operand = g.of_word(word, ty);
                g.bind(*slot, operand);
            }
            g.count_through(bounds[0], bounds[1], false, &turn);
            Number::ZERO
        }));
        let (entry, state) = (Number::constant(code.entry as usize as i64), Number::any(self.state));
        self.calls.extend(&code.calls);
        self.keep(code);
        let (count, piece) = (Number::count(words.len()), Number::word(piece));
        let fine = help!(self, spread, entry, state, self.spill(&words, 0), count, piece);
        self.require(fine);
    }
}

/// How many values a clause goes through, if that is constant.
fn turns(clause: &Clause) -> Option<u64> {
    match clause {
        Clause::Bind(Binder { values: Values::Between(low, high), .. }) => match (&low.kind, &high.kind) {
            (ExprKind::Literal(low), ExprKind::Literal(high)) => {
                Some(high.as_int().saturating_sub(low.as_int()).max(0) as u64 + 1)
            }
            _ => None,
        },
        Clause::Bind(Binder { values: Values::In(_), .. }) => None,
        _ => Some(1),
    }
}

#[derive(Clone, Copy)]
struct Work {
    operations: u64,
    writes: u64,
}

/// Guesses at the work of a turn. They affect speed alone.
struct Estimate<'a> {
    model: &'a Model,
    calls: usize,
}

impl Estimate<'_> {
    fn components(&mut self, clauses: &[Clause], components: &[Component]) -> Work {
        let mut total = Work { operations: 1, writes: 0 };
        for component in components {
            let Work { operations, writes } = match component {
                Component::Each(domain, inner) => self.components(&domain.clauses, inner),
                Component::Assign { targets, .. } => {
                    Work { operations: self.all(component.expressions()), writes: targets.len() as u64 }
                }
            };
            total.operations = total.operations.saturating_add(operations);
            total.writes = total.writes.saturating_add(writes);
        }
        let bindings =
            clauses.iter().map(|clause| turns(clause).unwrap_or(SUPPOSED)).fold(1, u64::saturating_mul);
        Work {
            operations: self.over(clauses, total.operations),
            writes: total.writes.saturating_mul(bindings),
        }
    }

    fn over(&mut self, clauses: &[Clause], body: u64) -> u64 {
        clauses.iter().rev().fold(body, |inner, clause| {
            let all = inner.saturating_mul(turns(clause).unwrap_or(SUPPOSED));
            all.saturating_add(self.all(clause.expressions()))
        })
    }

    fn all(&mut self, exprs: Vec<&Expr>) -> u64 {
        exprs.into_iter().map(|expr| self.expression(expr)).fold(0, u64::saturating_add)
    }

    fn expression(&mut self, expr: &Expr) -> u64 {
        grow_stack(|| {
            let own = match &expr.kind {
                ExprKind::Fold(_, domain, body) => {
                    let body = self.expression(body);
                    return self.over(&domain.clauses, body);
                }
                ExprKind::Call(id, _) if self.calls > 0 => {
                    self.calls -= 1;
                    self.expression(&self.model.definitions[*id].body)
                }
                ExprKind::Call(..) | ExprKind::Builtin(..) => SUPPOSED,
                _ => 1,
            };
            own.saturating_add(self.all(expr.children()))
        })
    }
}
