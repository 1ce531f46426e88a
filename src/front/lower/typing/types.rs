//! Types as they are written, to the types of the model.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::TypeChecker;
use crate::base::limits;
use crate::base::source::{Diagnostic, Span};
use crate::base::suggest::Suggest;
use crate::front::lower::names::SymbolId;
use crate::front::lower::names::env::Env;
use crate::front::lower::names::symbols::enumeration;
use crate::front::lower::shared::diagnostics::{Outcome, Reporter};
use crate::front::lower::shared::scan::factors;
use crate::model::build::{discrete_value, integer};
use crate::model::{Expr, RecordForm, Type, is_identical};
use crate::syntax::tree::{self, TypeKind};

impl TypeChecker<'_> {
    /// The type that a `type` section or every declaration of a name gives it.
    pub(super) fn declared_type(&mut self, symbol: SymbolId, used: Span) -> Outcome<Option<Type>> {
        if self.table.symbols[symbol].declarations.is_empty() {
            return Ok(None);
        }
        self.force(symbol, used, |symbol| &mut symbol.ty, |this| this.agreed_type(symbol)).map(Some)
    }

    /// The type that all the declarations of a symbol give it. It is an error if they differ.
    fn agreed_type(&mut self, symbol: SymbolId) -> Outcome<Type> {
        let declarations = self.table.symbols[symbol].declarations.clone();
        let env = Env::new(self.table.symbols[symbol].scope, None);
        let mut types = self.each(&declarations, |this, (_, ty)| this.resolve_type(&env, ty))?;
        let (name, first) = declarations[0];
        if let Some(other) = types.iter().position(|ty| !is_identical(ty, &types[0])) {
            return self.fail(
                Diagnostic::error(format!("`{}` is declared with two different types", name.text))
                    .label(declarations[other].1.span, format!("here it is `{}`", types[other]))
                    .label(first.span, format!("here it is `{}`", types[0])),
            );
        }
        let mut ty = types.swap_remove(0);
        if let Type::Record(record) = &mut ty
            && record.name.is_none()
            && record.form != RecordForm::Tuple
            && self.table.is_type(symbol)
        {
            Arc::make_mut(record).name = Some(name.text.clone());
        }
        Ok(ty)
    }

    /// The type that an expression names, if it is the name of one and of nothing else, or a product of such.
    pub fn as_type(&mut self, env: &Env, expr: &tree::Expr) -> Outcome<Option<Type>> {
        let (left, right) = match &expr.kind {
            tree::ExprKind::Name(name) => return self.type_named(env, name),
            tree::ExprKind::Binary(tree::BinaryOp::Multiply, left, right) => (left, right),
            _ => return Ok(None),
        };
        let mut types = Vec::new();

        for factor in factors(left, right) {
            let Some(ty) = self.descend(factor.span, |this| this.as_type(env, factor))? else {
                return Ok(None);
            };
            types.push(ty);
        }
        let tuple = Type::tuple(types);
        self.check_size(&tuple, expr.span)?;
        Ok(Some(tuple))
    }

    /// The type that has a name, if nothing else has it.
    pub(super) fn type_named(&mut self, env: &Env, name: &tree::Name) -> Outcome<Option<Type>> {
        if env.binds(&name.text) || self.table.value(env.scope, &name.text).is_some() {
            return Ok(None);
        }
        match self.table.named_type(env.scope, &name.text) {
            Some(symbol) => self.declared_type(symbol, name.span),
            None => Ok(name.text.eq_ignore_ascii_case("boolean").then_some(Type::Boolean)),
        }
    }

    pub(super) fn resolve_type(&mut self, env: &Env, ty: &tree::Type) -> Outcome<Type> {
        let resolved = self.descend(ty.span, |this| this.resolve_kind(env, ty))?;
        self.check_size(&resolved, ty.span)?;
        Ok(resolved)
    }

    fn resolve_kind(&mut self, env: &Env, ty: &tree::Type) -> Outcome<Type> {
        Ok(match &ty.kind {
            TypeKind::Boolean => Type::Boolean,
            TypeKind::Integer => Type::Integer,
            TypeKind::Real => Type::Real,
            TypeKind::Named(name) => self.type_called(env, name)?,
            TypeKind::Range(first, last) => {
                let low = self.constant_integer(env, first);
                let high = self.constant_integer(env, last);
                self.range(low?, high?, [Some(first.span), Some(last.span)], ty.span)?
            }
            TypeKind::Extent(size) => match size.as_name() {
                Some(name) if self.table.named_type(env.scope, &name.text).is_some() => {
                    self.type_called(env, name)?
                }
                None if let Some(tuple) = self.as_type(env, size)? => tuple,
                _ => {
                    let high = self.constant_integer(env, size)?;
                    self.range(integer(1, ty.span), high, [None, Some(size.span)], ty.span)?
                }
            },
            TypeKind::Enumeration(names) => {
                self.check_distinct(names)?;
                // Types that share their list of names are quick to compare.
                let ty = enumeration(names);
                let known = self.enumerations_with(&names[0].text);
                known.iter().find(|known| **known == ty).cloned().unwrap_or(ty)
            }
            TypeKind::Array { indices, element } => {
                let indices = self.each(indices, |this, index| this.index_type(env, index));
                let mut array = self.resolve_type(env, element)?;
                for index in indices?.into_iter().rev() {
                    array = Type::array(index, array);
                    self.check_size(&array, ty.span)?;
                }
                array
            }
            TypeKind::Record(fields) => Type::record(self.resolve_fields(env, fields)?),
            TypeKind::Tuple(factors) => {
                Type::tuple(self.each(factors, |this, factor| this.resolve_type(env, factor))?)
            }
            TypeKind::Variants(cases) => self.resolve_variant(env, cases, ty.span)?,
            TypeKind::Sequence { capacity, element } => {
                let capacity = capacity.as_ref().map(|size| self.capacity(env, size)).transpose();
                Type::Sequence(Arc::new(self.resolve_type(env, element)?), capacity?)
            }
            TypeKind::Set(element) => Type::Set(Arc::new(self.resolve_type(env, element)?)),
        })
    }

    pub(super) fn resolve_fields(
        &mut self,
        env: &Env,
        fields: &[tree::Declaration],
    ) -> Outcome<Vec<(String, Type)>> {
        self.check_distinct(fields.iter().flat_map(|field| &field.names))?;
        let types = self.each(fields, |this, field| this.resolve_type(env, &field.ty))?;
        let fields = fields.iter().zip(&types);
        Ok(fields
            .flat_map(|(field, ty)| field.names.iter().map(|name| (name.text.clone(), ty.clone())))
            .collect())
    }

    fn resolve_variant(
        &mut self,
        env: &Env,
        written: &[(tree::Name, Vec<tree::Declaration>)],
        span: Span,
    ) -> Outcome<Type> {
        self.check_distinct(written.iter().map(|(name, _)| name))?;
        let cases = self.each(written, |this, (name, fields)| {
            Ok((name.text.clone(), this.resolve_fields(env, fields)?))
        })?;
        let names = written.iter().flat_map(|(_, fields)| fields).flat_map(|field| &field.names);
        let all_fields = || cases.iter().flat_map(|(_, fields)| fields);
        let mut first_uses = FxHashMap::default();
        for (name, (_, ty)) in names.zip(all_fields()) {
            let (first, first_type) = *first_uses.entry(&name.text).or_insert((name.span, ty));
            if !is_identical(ty, first_type) {
                return self.fail(
                    Diagnostic::error(format!(
                        "the field `{}` is declared with two different types",
                        name.text
                    ))
                    .label(name.span, format!("here it is `{ty}`"))
                    .label(first, format!("here it is `{first_type}`"))
                    .help("within an enumeration, fields of one name have one type: rename one of them"),
                );
            }
        }
        self.check_size(&Type::record(all_fields().cloned().collect()), span)?;
        Ok(Type::variant(&cases))
    }

    fn type_called(&mut self, env: &Env, name: &tree::Name) -> Outcome<Type> {
        if let Some(symbol) = self.table.named_type(env.scope, &name.text)
            && let Some(ty) = self.declared_type(symbol, name.span)?
        {
            return Ok(ty);
        }
        let error = Diagnostic::error(format!("there is no type called `{}`", name.text)).at(name.span);
        let error = match name.text.to_lowercase().as_str() {
            "int" | "long" => error.help("did you mean `integer`?"),
            "bool" => error.help("did you mean `boolean`?"),
            "float" | "double" => error.help("did you mean `real`?"),
            "number" | "num" | "numeric" => {
                error.help("write `integer` for whole numbers, and `real` for others")
            }
            "string" | "char" => {
                error.help("there is no text: an enumeration such as `(busy, idle)` names its values")
            }
            "nat" | "natural" => error.help("use `integer`, or a range such as `0..9`"),
            _ => {
                let known = self.table.visible(env.scope).flat_map(|scope| scope.types.keys().copied());
                error.suggest(&name.text, known.chain(["boolean", "integer", "real"]))
            }
        };
        self.fail(error)
    }

    /// The range between two constants. `places` has the text of each, and none for a 1 that is not written.
    fn range(&mut self, low: Expr, high: Expr, places: [Option<Span>; 2], span: Span) -> Outcome<Type> {
        let Some((low, high)) = discrete_value(&low).zip(discrete_value(&high)) else {
            let texts = places.map(|place| place.map_or("1", |place| self.sources.text(place)).to_owned());
            return Ok(self.open_range(low, high, texts));
        };
        if low > high {
            let error = Diagnostic::error(format!("the range {low}..{high} is empty")).at(span);
            return self.fail(error.help("a type needs at least one value, and an array one element"));
        }
        Ok(Type::Range(low, high))
    }

    fn index_type(&mut self, env: &Env, index: &tree::Type) -> Outcome<Type> {
        let ty = self.resolve_type(env, index)?;
        if ty.bounds().is_none() && !ty.can_be_ranked() {
            let error = Diagnostic::error(format!("an array cannot be indexed by `{ty}`")).at(index.span);
            return self.fail(
                error.help("use a range such as `1..N`, an enumeration, or another type with few values"),
            );
        }
        Ok(ty)
    }

    fn capacity(&mut self, env: &Env, size: &tree::Expr) -> Outcome<usize> {
        let expr = self.constant_integer(env, size)?;
        let Some(capacity) = discrete_value(&expr) else { return Ok(self.open_capacity(expr)) };
        let limit = limits::ELEMENTS;
        match usize::try_from(capacity) {
            Ok(capacity) if capacity <= limit => Ok(capacity),
            Ok(_) => self.error(size.span, format!("{capacity} is past the limit of {limit} elements")),
            Err(_) => self.error(size.span, format!("a sequence cannot be at most {capacity} long")),
        }
    }

    /// Refuses a type that is past the limits. Every type that is built from others is checked, so none is ever
    /// costly to walk.
    pub(super) fn check_size(&mut self, ty: &Type, span: Span) -> Outcome<()> {
        let depth = limits::TYPE_DEPTH;
        let parts = limits::TYPE_PARTS;
        if !is_within(ty, depth, &mut { parts }) {
            return self
                .error(span, format!("this type is past the limit of {depth} levels or {parts} parts"));
        }
        if scalars(ty) > limits::STATE_SCALARS {
            let limit = limits::STATE_SCALARS;
            return self.error(span, format!("this type is past the limit of {limit} values in a state"));
        }
        Ok(())
    }
}

/// Whether a type has at most `depth` levels and `parts` parts. Subtracts the parts that it has.
fn is_within(ty: &Type, depth: usize, parts: &mut usize) -> bool {
    if depth == 0 || *parts == 0 {
        return false;
    }
    *parts -= 1;
    match ty {
        Type::Record(record) => record.fields.iter().all(|(_, ty)| is_within(ty, depth - 1, parts)),
        _ => ty.element().is_none_or(|element| is_within(element, depth - 1, parts)),
    }
}

/// How many scalars, sequences and sets a value of this type is made of.
pub(crate) fn scalars(ty: &Type) -> u64 {
    match ty {
        Type::Array(array) if array.index.is_open() => scalars(&array.element),
        Type::Array(array) => {
            let (low, high) = array.bounds();
            high.abs_diff(low).saturating_add(1).saturating_mul(scalars(&array.element))
        }
        Type::Record(record) => record.fields.iter().map(|(_, ty)| scalars(ty)).fold(0, u64::saturating_add),
        _ => 1,
    }
}
