//! `decreasing` and `using`, with which the author of a property helps its proof.

use petgraph::algo::toposort;
use petgraph::graphmap::DiGraphMap;

use crate::base::source::Diagnostic;
use crate::base::suggest::Suggest;
use crate::front::lower::names::env::Env;
use crate::front::lower::shared::diagnostics::{Outcome, Reporter};
use crate::front::lower::typing::TypeChecker;
use crate::model::*;
use crate::syntax::tree;

/// The integers after `decreasing`.
pub(super) fn metric(
    checker: &mut TypeChecker,
    env: &Env,
    hints: &tree::Hints,
    claim: &Claim,
) -> Outcome<Vec<Expr>> {
    if let (Some(first), None) = (hints.metric.first(), claim.progress()) {
        let error = Diagnostic::error("this kind of property takes no metric").at(first.span);
        return checker
            .fail(error.help("`decreasing` is for `leads-to`, `until`, `detects` and `eventually always`"));
    }
    checker.each(&hints.metric, |checker, text| checker.expect(env, text, &Type::Integer))
}

/// Fills in what each property is `using`, given the hints of each.
pub(super) fn resolve_using(
    checker: &mut TypeChecker,
    properties: &mut [Property],
    hints: &[&tree::Hints],
) -> Outcome<()> {
    let mut uses = DiGraphMap::<usize, ()>::new();
    for (user, hints) in hints.iter().enumerate() {
        properties[user].using = checker.each(&hints.using, |checker, tree::Name { text, span }| {
            let refuse = |message: String| Diagnostic::error(message).at(*span);
            match properties.iter().position(|other| other.name == *text) {
                Some(used) if properties[used].expect_fails => {
                    checker.fail(refuse(format!("`{text}` is expected to fail, so no proof can use it")))
                }
                Some(used) if !applies_in(&properties[used], properties[user].part) => checker
                    .fail(refuse(format!("`{text}` is judged in another part, so this proof cannot use it"))),
                Some(used) => {
                    uses.add_edge(user, used, ());
                    Ok(used)
                }
                None => {
                    let error = refuse(format!("there is no property called `{text}`"));
                    checker.fail(error.suggest(text, properties.iter().map(|other| other.name.as_str())))
                }
            }
        })?;
    }
    let Err(cycle) = toposort(&uses, None) else { return Ok(()) };
    let Property { name, span, .. } = &properties[cycle.node_id()];
    checker.error(*span, format!("the proof of `{name}` would rest on itself, through `using`"))
}

/// Whether a property says something about the executions of a part. Those are fair to its own statements only.
fn applies_in(property: &Property, part: PartId) -> bool {
    match property.claim {
        Claim::Invariant(_) => true,
        Claim::Stable(_) | Claim::Constant(_) | Claim::Unless(..) | Claim::Co(..)
            if property.part == WHOLE =>
        {
            true
        }
        _ => property.part == part,
    }
}
