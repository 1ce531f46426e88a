//! The names that a `where` defines.
//!
//! A use of such a name stands for its text, typed with the hint of that use, so it is evaluated only where it is used.
//! A value that is large, or holds a quantifier, becomes a definition of the model, whose parameters are the locals
//! around the `where`. A chain of names that each use the one before twice therefore stays small.

use std::sync::Arc;

use parking_lot::Mutex;

use super::TypeChecker;
use crate::base::source::{Diagnostic, Span};
use crate::front::lower::names::env::{Env, WhereScope};
use crate::front::lower::shared::diagnostics::{Outcome, Reporter};
use crate::model::build::integer;
use crate::model::*;
use crate::syntax::tree;

/// A value with more operators and operands than this becomes a definition.
const LARGEST_COPIED: usize = 12;

impl TypeChecker<'_> {
    /// The environment of the text before a `where`.
    pub fn enter_where(&mut self, env: &Env, definitions: &tree::LocalDefinitions) -> Outcome<Env> {
        self.check_distinct(definitions.iter().map(|it| &it.name))?;
        for tree::LocalDefinition { name, .. } in definitions.iter() {
            self.local_names.entry(name.span).or_insert_with(|| (name.text.clone(), false));
        }
        let progress = Mutex::new(vec![Default::default(); definitions.len()]);
        let mut inner = env.clone();
        inner.wheres.push(Arc::new(WhereScope {
            definitions: definitions.clone(),
            outer: env.clone(),
            progress,
        }));
        Ok(inner)
    }

    /// The value of the definition at a position of a `where`, for a use at `span`.
    pub(super) fn local_definition(
        &mut self,
        env: &Env,
        scope: &Arc<WhereScope>,
        position: usize,
        hint: Option<&Type>,
        span: Span,
    ) -> Outcome<Expr> {
        let tree::LocalDefinition { name, value: text } = &scope.definitions[position];
        self.local_names.insert(name.span, (name.text.clone(), true));
        let known = scope.progress.lock()[position].clone();
        if let Some((_, value)) = known.values.into_iter().find(|(other, _)| other.as_ref() == hint) {
            return Ok(Expr { span, ..value });
        }
        if known.is_open {
            let error = Diagnostic::error(format!("`{}` is defined in terms of itself", name.text));
            let error = error.label(span, "the circle closes here").label(name.span, "and starts here");
            return self.fail(
                error.help("a name after `where` hides any other of that name, also in its own value"),
            );
        }
        let mut inner = Env { depth: env.depth, ..scope.outer.clone() };
        inner.wheres.push(scope.clone());
        scope.progress.lock()[position].is_open = true;
        let value = self.expression(&inner, text, hint);
        scope.progress.lock()[position].is_open = false;
        let mut value = value?;
        // The type of a recursive call may still be a guess, so such a value is typed again at each use.
        if self.calls_open_definition(&value) {
            return Ok(Expr { span, ..value });
        }
        if value.walk().nth(LARGEST_COPIED).is_some()
            || value.walk().any(|it| matches!(it.kind, ExprKind::Fold(..)))
        {
            value = self.call_of_new_definition(&scope.outer, name, value);
        }
        scope.progress.lock()[position].values.push((hint.cloned(), value.clone()));
        Ok(Expr { span, ..value })
    }

    /// Makes `body` a definition of the model, and returns a call of it. The locals of `outer` keep their slots, and an
    /// argument that the body does not use is 0.
    fn call_of_new_definition(&mut self, outer: &Env, name: &tree::Name, body: Expr) -> Expr {
        let mut arguments = Vec::new();
        for used in body.walk() {
            if let ExprKind::Local(slot) = used.kind
                && slot < outer.depth
            {
                arguments.resize(arguments.len().max(slot.0 + 1), integer(0, name.span));
                arguments[slot] = used.clone();
            }
        }
        let parameter = |(slot, argument): (Slot, &Expr)| {
            let named = outer
                .locals
                .iter()
                .rfind(|(_, local)| matches!(local.kind, ExprKind::Local(own) if own == slot));
            (named.map_or("_".to_owned(), |(name, _)| name.clone()), unconstrained(&argument.ty))
        };
        let parameters = in_slots(&arguments).map(parameter).collect();
        let ty = body.ty.clone();
        let id =
            self.add_definition(Definition { name: name.text.clone(), parameters, body, recursive: false });
        self.node(ExprKind::Call(id, arguments), ty, name.span)
    }

    /// Warns of each name of a `where` that nothing uses. It may have been meant as the next item of its section.
    pub fn warn_of_unused_local_definitions(&mut self) {
        let mut unused: Vec<_> = self.local_names.iter().filter(|(_, (_, is_used))| !is_used).collect();
        unused.sort();
        let warning = |(span, (name, _)): (&Span, &(String, bool))| {
            let advice = "a `where` covers only the text before it; to end one, write `;` or `[]` in place of the comma";
            Diagnostic::warning(format!("nothing uses this `{name}`")).at(*span).help(advice)
        };
        let warnings: Vec<_> = unused.into_iter().map(warning).collect();
        self.report_all(warnings);
    }
}
