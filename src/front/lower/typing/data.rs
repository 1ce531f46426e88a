//! The value of a constant that a data file gives.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::TypeChecker;
use crate::base::source::Span;
use crate::front::lower::load::data_file::{DataFile, diagnostic_in};
use crate::front::lower::names::env::Env;
use crate::front::lower::shared::diagnostics::{Outcome, Reporter};
use crate::model::build::literal;
use crate::model::*;
use crate::syntax::tree;

/// One entry of a data file.
#[derive(Clone)]
pub(crate) struct Entry {
    pub file: Arc<DataFile>,
    /// Its position among the constants of the file.
    pub position: usize,
    /// See `Request::is_lenient`.
    pub is_lenient: bool,
}

impl TypeChecker<'_> {
    /// An entry as a literal of the declared type, or else of the default's, or else of the type it looks like.
    pub(super) fn data_value(
        &mut self,
        Entry { file, position, is_lenient }: &Entry,
        declared: Option<&Type>,
        default: Option<(&Env, &tree::Expr)>,
        span: Span,
    ) -> Outcome<Expr> {
        let of_default = |this: &mut Self| {
            let (env, text) = default?;
            let expr =
                this.speculate(|this| this.without_recursion(span, |this| this.expression(env, text, None)));
            Some(unconstrained(&expr?.ty))
        };
        let ty = declared.cloned().or_else(|| of_default(self)).unwrap_or_else(|| {
            let distinct: FxHashSet<_> = self.table.enumerations.values().flatten().collect();
            let mut enumerations = Vec::from_iter(distinct);
            enumerations.sort_by_cached_key(|ty| ty.to_string());
            file.data.guess(*position, &enumerations, *is_lenient)
        });
        self.check_size(&ty, span)?;
        let read =
            |ty: &Type| Ok(literal(file.data.value(&file.text, *position, ty)?, unconstrained(ty), span));
        let expr = match read(&ty) {
            Err(_) if *is_lenient && declared.is_none() => read(&with_reals(&ty)),
            expr => expr,
        };
        expr.map_err(|problem| {
            let id = file.among(&self.sources).unwrap_or_else(|| self.sources.add(&*file.name, &*file.text));
            self.report(diagnostic_in(problem, id))
        })
    }
}

/// The type with reals in place of integers.
fn with_reals(ty: &Type) -> Type {
    match ty {
        Type::Integer => Type::Real,
        Type::Array(array) => Type::array(array.index.clone(), with_reals(&array.element)),
        Type::Sequence(element, capacity) => Type::Sequence(Arc::new(with_reals(element)), *capacity),
        Type::Set(element) => Type::Set(Arc::new(with_reals(element))),
        Type::Record(record) if record.name.is_none() && !ty.is_variant() => {
            record.with_field_types(record.field_types().map(with_reals))
        }
        _ => ty.clone(),
    }
}
