//! Reading values from the model that a solver has found for a bounded translation.
//!
//! What the query says nothing about can have any value, and gets the nearest that its type admits.

use std::sync::Arc;

use super::Translator;
use super::expressions::Piece;
use super::symbolic::Symbolic;
use crate::model::*;
use crate::prove::Halt;
use crate::prove::logic::{Script, Sort, Term, all};
use crate::prove::solver::Solver;

/// The most elements of an array or a sequence that are read.
const ELEMENTS: i64 = 64;
/// The most values of an open range in a counterexample.
const LARGE: i64 = 1 << 12;

/// Asks a solver for values. A method gives `None` if they cannot be had.
pub(crate) struct Decoder<'d, 'a> {
    pub translator: &'d mut Translator,
    pub script: &'d Script,
    pub solver: &'d mut Solver<'a>,
}

impl Translator {
    /// That each variable of type `integer` has one digit in the first state.
    pub fn has_small_integers(&mut self) -> Result<Term, Halt> {
        let state = self.state(0)?;
        let integers =
            self.model.variables.iter().zip(&*state.variables).filter(|it| it.0.ty == Type::Integer);
        Ok(all(integers.map(|(_, value)| value.term().between(Term::integer(-9), Term::integer(9)))))
    }

    /// That a counterexample can be read: no open range is long. If `is_small`, no open integer is large either.
    pub fn is_readable(&mut self, bound: usize, is_small: bool) -> Result<Term, Halt> {
        let model = std::rc::Rc::clone(&self.model);
        let most = Term::integer(if is_small { bound as i64 + 3 } else { LARGE });
        let mut conditions = Vec::new();
        for range in &model.open.ranges {
            conditions.extend(
                self.ends(&Type::OpenRange(Arc::clone(range)))?.map(|(low, high)| (high - low).at_most(most)),
            );
        }
        for id in (0..model.open.constants.len()).map(OpenId) {
            match self.constant(id)? {
                Symbolic::Scalar(term) if term.sort() == Sort::Integer && is_small => {
                    conditions.push(term.between(-most, most))
                }
                Symbolic::Sequence(length, _) => conditions.push(length.at_most(most)),
                _ => {}
            }
        }
        Ok(all(conditions))
    }
}

impl Decoder<'_, '_> {
    fn scalar(&mut self, term: Term) -> Option<Value> {
        match (term.sort(), self.script.text_of(term)) {
            (Sort::Boolean, _) if term.is_literal() => Some(Value::boolean(term == Term::TRUE)),
            (Sort::Integer, _) if term.is_literal() => term.as_integer().map(Value::Int),
            (Sort::Real, Some(text)) => Some(match self.solver.value(&text).ok()?? {
                Value::Int(n) => Value::real(n as f64),
                real => real,
            }),
            (Sort::Real, None) => Some(Value::real(0.0)),
            (_, Some(text)) => self.solver.value(&text).ok()?.filter(|value| matches!(value, Value::Int(_))),
            (_, None) => Some(Value::Int(0)),
        }
    }

    /// A value of a type that is not open.
    pub fn value(&mut self, value: &Symbolic, ty: &Type) -> Option<Value> {
        Some(match (value, ty) {
            (Symbolic::Scalar(term), _) => match (self.scalar(*term)?, ty.bounds()) {
                (Value::Int(n), Some((low, high))) => Value::Int(n.clamp(low, high)),
                (scalar, _) => scalar,
            },
            (Symbolic::Record(fields), _) => Value::tuple(
                fields
                    .iter()
                    .enumerate()
                    .map(|(at, it)| self.value(it, ty.child(at)))
                    .collect::<Option<Vec<_>>>()?,
            ),
            (Symbolic::Variant(_, fields), _) => {
                let variants = ty.variants()?;
                let tag = self.value(&fields[TAG], ty.child(TAG))?.as_int() as usize;
                let own = variants.columns[tag].iter().map(|&at| self.value(&fields[at], ty.child(at)));
                variants.make(tag, own.collect::<Option<Vec<_>>>()?)
            }
            (Symbolic::Array(_, map), Type::Array(array)) if array.length() as i64 <= ELEMENTS * ELEMENTS => {
                let element = |key: Value| {
                    let key = self.translator.literal(&key, &array.index).ok()?;
                    self.value(&map.apply(&key), &array.element)
                };
                Value::tuple(array.index.values().map(element).collect::<Option<Vec<_>>>()?)
            }
            (Symbolic::Sequence(length, map), _) => {
                let length = Some(self.scalar(*length)?.as_int()).filter(|&length| length <= ELEMENTS)?;
                Value::sequence(
                    (1..=length)
                        .map(|at| self.value(&map.at(Term::integer(at)), ty.child(0)))
                        .collect::<Option<Vec<_>>>()?,
                )
            }
            (Symbolic::Listed(items), _) => {
                let mut elements = Vec::new();
                for (is_in, item) in items.iter() {
                    if self.scalar(*is_in)?.is_true() {
                        elements.push(self.value(item, ty.child(0))?);
                    }
                }
                Value::set(elements)
            }
            _ => return None,
        })
    }

    /// A type with the values of the open constants filled in.
    fn closed(&mut self, ty: &Type) -> Option<Type> {
        Some(match ty {
            _ if !ty.is_open() => ty.clone(),
            Type::Array(array) => Type::array(
                self.closed(&array.index).filter(Type::can_be_ranked)?,
                self.closed(&array.element)?,
            ),
            Type::Record(record) => record.with_field_types(
                record.field_types().map(|it| self.closed(it)).collect::<Option<Vec<_>>>()?,
            ),
            Type::Sequence(element, _) => Type::Sequence(Arc::new(self.closed(element)?), None),
            Type::Set(element) => Type::Set(Arc::new(self.closed(element)?)),
            _ => {
                let (low, high) = self.translator.ends(ty).ok()??;
                let (low, high) = (self.scalar(low)?.as_int(), self.scalar(high)?.as_int());
                (low <= high).then_some(Type::Range(low, high))?
            }
        })
    }

    /// The value of each open constant, as the name and the text of a `-D`.
    pub fn constants(&mut self) -> Result<Option<Vec<(String, String)>>, Halt> {
        let mut defines = Vec::new();
        for (id, constant) in self.translator.model.open.constants.clone().iter().enumerate() {
            let value = self.translator.constant(OpenId(id))?;
            let text = self.closed(&constant.ty).and_then(|ty| match &constant.parameters[..] {
                [] => Some(ty.show_up_to(&self.value(&value, &ty)?, usize::MAX)),
                parameters => self.table(&value, parameters, &ty),
            });
            let Some(text) = text else { return Ok(None) };
            let parameters =
                Vec::from_iter(constant.parameters.iter().map(|(name, _)| name.as_str())).join(", ");
            defines.push((
                if parameters.is_empty() {
                    constant.name.clone()
                } else {
                    format!("{}({parameters})", constant.name)
                },
                text,
            ));
        }
        Ok(Some(defines))
    }

    /// A function of scalars as a conditional, with a case for each argument to which the query applies it.
    fn table(&mut self, function: &Symbolic, parameters: &[(String, Type)], result: &Type) -> Option<String> {
        let types = parameters
            .iter()
            .map(|(_, ty)| self.closed(ty).filter(Type::is_scalar))
            .collect::<Option<Vec<_>>>()?;
        let symbols = Vec::from_iter(function.terms().into_iter().flat_map(Term::symbols));
        let mut points = std::collections::BTreeSet::new();
        for arguments in
            Vec::from_iter(symbols.into_iter().flat_map(|symbol| self.script.arguments_of(symbol)))
        {
            let point = arguments
                .iter()
                .take(types.len())
                .map(|&argument| self.scalar(argument))
                .collect::<Option<Vec<_>>>()?;
            points.extend(
                Some(point)
                    .filter(|point| point.iter().zip(&types).all(|(value, ty)| ty.admit(value).is_ok())),
            );
        }
        let default = result.default_value();
        let mut cases = Vec::new();
        for point in points {
            let key =
                self.translator.literal(&Value::tuple(point.clone()), &Type::tuple(types.clone())).ok()?;
            let value = self.value(&function.piece(&Piece::At(key)), result)?;
            let tests = parameters
                .iter()
                .zip(&types)
                .zip(&point)
                .map(|(((name, _), ty), it)| format!("{name} = {}", ty.show(it)));
            let case = format!(
                "{} if {} ~ ",
                result.show_up_to(&value, usize::MAX),
                Vec::from_iter(tests).join(" and ")
            );
            cases.extend((value != default).then_some(case));
        }
        let default = result.show_up_to(&default, usize::MAX);
        Some(if cases.is_empty() { default } else { format!("({}{default} otherwise)", cases.concat()) })
    }
}
