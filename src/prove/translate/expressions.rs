//! The value of an expression. Each rule follows that of `interpret::evaluate`.

use super::Translator;
use super::symbolic::{Map, Symbolic};
use super::types::numbered;
use crate::base::stack::grow_stack;
use crate::model::*;
use crate::prove::Halt;
use crate::prove::logic::{Term, all, any, term_count};

/// The most elements of an array with an index that is not discrete, if their positions matter.
const RANKS: u64 = 256;

/// One step from a value to a piece of it: a field as [`Selector::Field`] names it, or the element for a subscript.
#[derive(Clone)]
pub(super) enum Piece {
    Field(usize),
    At(Symbolic),
}

impl Symbolic {
    /// Each position at which a record or a variant may keep a field, after the condition under which it does.
    pub(super) fn holders(&self, field: usize) -> Vec<(Term, usize)> {
        match self {
            Symbolic::Variant(ty, _) => {
                let holders = ty.variants().expect("it is a variant").holders(field);
                holders.map(|(tag, column)| (self.has_tag(tag), column)).collect()
            }
            _ => vec![(Term::TRUE, field)],
        }
    }

    pub(super) fn piece(&self, piece: &Piece) -> Symbolic {
        match (self, piece) {
            (Symbolic::Array(_, map) | Symbolic::Sequence(_, map), Piece::At(key)) => map.apply(key),
            (_, &Piece::Field(field)) => {
                let holders = self.holders(field).into_iter();
                holders.fold(self.fields()[field].clone(), |others, (is_here, at)| {
                    self.fields()[at].or_else(is_here, &others)
                })
            }
            _ => unreachable!("only arrays and sequences have subscripts"),
        }
    }
}

impl Translator {
    pub(super) fn evaluate(&mut self, expr: &Expr) -> Result<Symbolic, Halt> {
        self.span = expr.span;
        if term_count() > self.most_terms {
            return Err(self.too_large());
        }
        let value = grow_stack(|| self.apply_rule(expr))?;
        self.span = expr.span;
        Ok(value)
    }

    pub(super) fn scalar(&mut self, expr: &Expr) -> Result<Term, Halt> {
        Ok(self.evaluate(expr)?.term())
    }

    pub(super) fn evaluate_all(&mut self, exprs: &[Expr]) -> Result<Vec<Symbolic>, Halt> {
        exprs.iter().map(|expr| self.evaluate(expr)).collect()
    }

    fn apply_rule(&mut self, expr: &Expr) -> Result<Symbolic, Halt> {
        Ok(match &expr.kind {
            ExprKind::Literal(value) => self.literal(value, &expr.ty)?,
            ExprKind::Variable(variable) => self.frame.state.variables[*variable].clone(),
            ExprKind::Local(slot) => self.frame.locals[*slot].clone(),
            ExprKind::Index(base, subscript) => {
                let whole = self.evaluate(base)?;
                whole.piece(&self.subscript(&whole, subscript)?)
            }
            ExprKind::Field(base, field) | ExprKind::VariantField(base, field) => {
                let whole = self.evaluate(base)?;
                whole.piece(&self.field(&whole, *field))
            }
            ExprKind::Is(base, tag) => match self.evaluate(base)? {
                Symbolic::Scalar(position) => position.equals(Term::integer(*tag as i64)).into(),
                variant => variant.has_tag(*tag).into(),
            },
            ExprKind::With(whole, selectors, new) => {
                let whole = self.evaluate(whole)?;
                let path = self.path(&whole, selectors)?;
                super::effects::replaced(&whole, &path, &self.evaluate(new)?)
            }
            ExprKind::Within(operand, ty) => {
                let value = self.evaluate(operand)?;
                self.admits(&value, ty)?.into()
            }
            ExprKind::Rank(..) => {
                return Err(self.untranslatable("this use of a value as a number", "use integers here"));
            }
            ExprKind::AllValues => self.values_of(expr.ty.child(0)).and_then(|cases| self.set_of(cases))?,
            ExprKind::Not(operand) => (!self.scalar(operand)?).into(),
            ExprKind::Logic(connective, left, right) => {
                let left = self.scalar(left)?;
                let is_open = if *connective == Connective::Or { !left } else { left };
                let right = self.given(is_open, |this| this.scalar(right))?.unwrap_or(Term::FALSE);
                if *connective == Connective::And { left & right } else { is_open.implies(right) }.into()
            }
            ExprKind::Compare(comparison, left, right) => {
                let (left, right) = (self.evaluate(left)?, self.evaluate(right)?);
                self.span = expr.span;
                self.compare(*comparison, &left, &right)?.into()
            }
            ExprKind::Arithmetic(operator, left, right) => {
                let (left, right) = (self.scalar(left)?, self.scalar(right)?);
                self.operate(*operator, left, right).into()
            }
            ExprKind::Conditional(alternatives) => {
                let (applies, mut values) = self.choose(alternatives)?;
                self.require(applies);
                values.pop().map_or_else(|| self.default_value(&expr.ty), Ok)?
            }
            ExprKind::Call(definition, arguments) => {
                let arguments = self.evaluate_all(arguments)?;
                self.span = expr.span;
                self.call(*definition, arguments)?
            }
            ExprKind::Builtin(function, arguments) => self.builtin(*function, arguments, expr)?,
            ExprKind::Make(items) => self.evaluate_all(items).and_then(|items| self.make(&expr.ty, items))?,
            ExprKind::Convert(operand) => {
                self.evaluate(operand).and_then(|value| self.convert(&value, &expr.ty))?
            }
            ExprKind::Fold(fold, domain, body) => self.fold(*fold, domain, body, &expr.ty)?,
            ExprKind::FixedPoint(part) => self.is_fixed_point(*part)?.into(),
            ExprKind::AfterEveryStep(..) => unreachable!("only a checker builds one"),
        })
    }

    fn field(&mut self, whole: &Symbolic, field: usize) -> Piece {
        self.require(any(whole.holders(field).into_iter().map(|(is_here, _)| is_here)));
        Piece::Field(field)
    }

    /// An array with an index that is not discrete takes the value itself as its subscript here, and not its rank.
    fn subscript(&mut self, whole: &Symbolic, subscript: &Expr) -> Result<Piece, Halt> {
        let key = match (whole, &subscript.kind) {
            (_, ExprKind::Rank(key, _)) => self.evaluate(key)?,
            (Symbolic::Array(index, _), ExprKind::Literal(rank)) => {
                self.literal(&index.value_numbered(rank.as_int()), index)?
            }
            _ => self.evaluate(subscript)?,
        };
        match whole {
            Symbolic::Array(index, _) => self.require_admitted(&key, index)?,
            Symbolic::Sequence(length, _) => self.require(key.term().between(Term::integer(1), *length)),
            _ => unreachable!("only arrays and sequences have subscripts"),
        }
        Ok(Piece::At(key))
    }

    /// The way that some selectors take into a value. It is not defined if there is no such piece.
    pub(super) fn path(&mut self, whole: &Symbolic, selectors: &[Selector]) -> Result<Vec<Piece>, Halt> {
        let mut inner = whole.clone();
        let mut path = Vec::new();
        for selector in selectors {
            let piece = match selector {
                Selector::Field(field) => self.field(&inner, *field),
                Selector::At(subscript) => self.subscript(&inner, subscript)?,
            };
            inner = inner.piece(&piece);
            path.push(piece);
        }
        Ok(path)
    }

    /// Whether some alternative applies, and its values. There are none if it is sure that none does.
    pub(super) fn choose(&mut self, alternatives: &[Alternative]) -> Result<(Term, Vec<Symbolic>), Halt> {
        let mut applies = Term::FALSE;
        let mut chosen = Vec::<(Term, Vec<Symbolic>)>::new();
        for alternative in alternatives {
            let guard = alternative.guard.as_ref().map_or(Ok(!applies), |guard| self.scalar(guard))?;
            let Some(values) = self.given(guard, |this| this.evaluate_all(&alternative.values))? else {
                continue;
            };
            for (earlier_guard, earlier) in chosen.iter().filter(|_| alternative.guard.is_some()) {
                self.given(guard & *earlier_guard, |this| {
                    let agree = this
                        .equal(&Symbolic::Record(earlier[..].into()), &Symbolic::Record(values[..].into()))?;
                    this.require(agree);
                    Ok(())
                })?;
            }
            applies = if alternative.guard.is_some() { applies | guard } else { Term::TRUE };
            chosen.push((guard, values));
        }
        let either = |later: Vec<Symbolic>, (guard, own): (Term, Vec<Symbolic>)| {
            own.iter().zip(&later).map(|(own, later)| own.or_else(guard, later)).collect()
        };
        let last = chosen.pop().map_or(Vec::new(), |(_, values)| values);
        Ok((applies, chosen.into_iter().rev().fold(last, either)))
    }

    fn compare(&mut self, comparison: Comparison, left: &Symbolic, right: &Symbolic) -> Result<Term, Halt> {
        Ok(match comparison {
            Comparison::Equal => self.equal(left, right)?,
            Comparison::NotEqual => !self.equal(left, right)?,
            Comparison::Less => left.term().less(right.term()),
            Comparison::AtMost => left.term().at_most(right.term()),
            Comparison::Greater => right.term().less(left.term()),
            Comparison::AtLeast => right.term().at_most(left.term()),
        })
    }

    pub fn equal(&mut self, one: &Symbolic, other: &Symbolic) -> Result<Term, Halt> {
        Ok(match (one, other) {
            _ if one == other => Term::TRUE,
            (Symbolic::Scalar(_), _) => one.equals(other),
            (Symbolic::Array(index, first), Symbolic::Array(_, second)) => {
                let keys = self.values_of(index)?;
                self.for_all(keys, |this, key| this.equal(&first.apply(key), &second.apply(key)))?
            }
            (Symbolic::Sequence(m, _), Symbolic::Sequence(n, _)) if n.is_literal() && !m.is_literal() => {
                self.equal(other, one)?
            }
            (Symbolic::Sequence(m, _), Symbolic::Sequence(n, _)) => m.equals(*n) & self.begins(one, other)?,
            (Symbolic::Listed(_) | Symbolic::Set(_), _) => {
                self.is_subset(one, other)? & self.is_subset(other, one)?
            }
            _ => {
                let mut conjuncts = Vec::new();
                for (is_used, at) in one.fields_to_compare(other) {
                    conjuncts.push(is_used.implies(self.equal(&one.fields()[at], &other.fields()[at])?));
                }
                all(conjuncts)
            }
        })
    }

    /// The values of an index type that is not discrete, in ascending order.
    fn ranked(&mut self, index: &Type) -> Result<Vec<Symbolic>, Halt> {
        if index.rank_count().is_none_or(|count| count > RANKS) {
            return Err(self.untranslatable(
                "the positions in this array",
                "give it an index that is a range, or use its subscripts",
            ));
        }
        index.values().map(|value| self.literal(&value, index)).collect()
    }

    /// The length of an array or a sequence, and its element at each position.
    pub(super) fn positions(&mut self, items: &Symbolic) -> Result<(Term, Map), Halt> {
        Ok(match items {
            Symbolic::Sequence(length, map) => (*length, map.clone()),
            Symbolic::Array(index, map) if let Some((low, high)) = self.ends(index)? => (
                high - low + 1,
                Map::of_position(|position| map.apply(&numbered(low + position + -1, index))),
            ),
            Symbolic::Array(index, map) => {
                let elements = Vec::from_iter(self.ranked(index)?.iter().map(|key| map.apply(key)));
                (
                    Term::integer(elements.len() as i64),
                    Map::of_position(|position| Symbolic::select(&elements, position, 1)),
                )
            }
            _ => return Err(self.untranslatable("the order of a set's elements", "use a sequence")),
        })
    }

    /// The array whose elements are those at the first positions.
    pub(super) fn array_of(&mut self, elements: &Map, index: &Type) -> Result<Symbolic, Halt> {
        let form = self.form(index)?;
        let map = match self.ends(index)? {
            Some((low, _)) => Map::new(&form, |key| elements.at(key.term().to_number() - low + 1)),
            None => {
                let keys = self.ranked(index)?;
                let element = |key: &Symbolic, others: Symbolic, (own, position): (&Symbolic, i64)| {
                    elements.at(Term::integer(position)).or_else(key.equals(own), &others)
                };
                Map::new(&form, |key| {
                    keys.iter()
                        .zip(1..)
                        .fold(elements.at(Term::integer(1)), |others, it| element(key, others, it))
                })
            }
        };
        Ok(Symbolic::Array(index.clone(), map))
    }

    /// The rule for [`ExprKind::Convert`].
    fn convert(&mut self, value: &Symbolic, to: &Type) -> Result<Symbolic, Halt> {
        match (value, to) {
            (Symbolic::Scalar(term), Type::Real) => return Ok(term.to_real().into()),
            (Symbolic::Scalar(_) | Symbolic::Variant(..), _) => return Ok(value.clone()),
            (Symbolic::Record(fields), _) => {
                let converted =
                    fields.iter().enumerate().map(|(at, field)| self.convert(field, to.child(at)));
                return converted.collect::<Result<_, _>>().map(Symbolic::Record);
            }
            _ => {}
        }
        let element = to.child(0);
        let converted =
            |this: &mut Self, item: &Symbolic| Ok(this.apart(|this| this.convert(item, element))?.0);
        if !element.is_scalar() {
            let items = self.items(value)?;
            self.for_all(items, |this, item| this.convert(item, element).map(|_| Term::TRUE))?;
        }
        match (value, to) {
            (_, Type::Set(_)) => {
                let mut cases = self.items(value)?;
                for case in &mut cases {
                    case.value = converted(self, &case.value)?;
                }
                self.set_of(cases)
            }
            (Symbolic::Array(index, map), Type::Array(array)) if is_identical(index, &array.index) => {
                Ok(Symbolic::Array(
                    index.clone(),
                    Map::try_new(&map.key, |key| converted(self, &map.apply(key)))?,
                ))
            }
            _ => {
                let (length, map) = self.positions(value)?;
                let elements = Map::try_new(&map.key, |key| converted(self, &map.apply(key)))?;
                let Type::Array(array) = to else { return Ok(Symbolic::Sequence(length, elements)) };
                let array = self.array_of(&elements, &array.index)?;
                let (needed, _) = self.positions(&array)?;
                self.require(length.equals(needed));
                Ok(array)
            }
        }
    }
}
