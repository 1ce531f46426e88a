//! Superposition: which of the underlying statements each transform applies to.

use crate::base::source::Diagnostic;
use crate::front::lower::names::InstanceId;
use crate::front::lower::names::instances::{AppliedTransform, ComposedStatement, LabelIndex, Selection};
use crate::front::lower::shared::diagnostics::Reporter;
use crate::front::lower::shared::scan::Fragment;
use crate::front::lower::typing::TypeChecker;
use crate::model::*;
use crate::syntax::tree;

/// Notes on each of the underlying statements which of a program's transforms apply to it.
pub(crate) fn apply_transforms<'t>(
    checker: &mut TypeChecker<'t>,
    instance: InstanceId,
    transforms: &'t [tree::Transform],
    statements: &mut [ComposedStatement<'t>],
) {
    let is_superposed = matches!(
        checker.composed.instances[instance].program.body,
        tree::Body::Sections { superposes: Some(_), .. }
    );
    let index = LabelIndex::new(statements.to_vec(), &checker.composed);
    for transform in transforms {
        if !is_superposed {
            let error = Diagnostic::error("there is nothing to transform").at(transform.span);
            checker.report(error.help("name the underlying program: `program G superposes F`"));
            return;
        }
        let selected = match &transform.target {
            tree::Target::All(_) => {
                (0..statements.len()).map(|position| (position, Selection::default())).collect()
            }
            tree::Target::Label(reference) => {
                let mut env = checker.composed.env_of(instance);
                let mut hiding = Vec::new();
                // The names that the reference binds have no values yet.
                Fragment::Expr(reference).scan(&mut |expr, _| {
                    let tree::ExprKind::Index(_, subscripts) = &expr.kind else { return };
                    for name in subscripts.iter().filter_map(|text| checker.bound_name(instance, text)) {
                        if checker.table.value(env.scope, &name.text).is_some() {
                            hiding.push(name);
                        }
                        env.bind(&name.text, Slot(0), Type::Integer, name.span);
                    }
                });
                for name in hiding {
                    warn_of_hidden_variable(checker, name);
                }
                checker.select(&env, reference, &index).unwrap_or_default()
            }
        };
        if checker.count_work(selected.len(), transform.span).is_ok() {
            for (position, selection) in selected {
                statements[position].transforms.push(AppliedTransform { instance, transform, selection });
            }
        }
    }
}

/// Warns of `send[turn] || ...` in a `transform`, where `turn` is a variable: the subscript is a new name.
fn warn_of_hidden_variable(checker: &mut TypeChecker, tree::Name { text, span }: &tree::Name) {
    let message =
        format!("here `{text}` names the index of every instance, and hides the program's `{text}`");
    let advice = format!("choose another name, such as `k`; to single out one instance, test `k = {text}`");
    checker.report(Diagnostic::warning(message).at(*span).help(advice));
}
