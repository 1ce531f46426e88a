//! Names that stand for nothing, and what may have been meant.

use super::TypeChecker;
use super::builtins::{FUNCTIONS, find_builtin, misplaced_rand};
use crate::base::source::{AdviceCode, Diagnostic, Span};
use crate::base::suggest::Suggest;
use crate::front::lower::names::env::Env;
use crate::front::lower::shared::diagnostics::{Outcome, Reported, Reporter};
use crate::front::lower::shared::scan::Fragment;
use crate::syntax::tree;

/// Values that other notations have, and what to write here.
const FOREIGN: &[(&[&str], &str)] = &[
    (&["null", "nil"], "a sequence or set with no elements is `empty`"),
    (&["integer", "real", "nat"], "a range or a set needs bounds, as in `0..9`"),
    (&["inf", "maxint"], "write `infinity`, which is a real"),
];

/// Functions that other notations have, and what to write here.
const FOREIGN_FUNCTIONS: &[(&[&str], &str)] = &[
    (&["length", "size", "card", "cardinality"], "did you mean `len`?"),
    (&["first", "hd", "peek"], "did you mean `head`?"),
    (&["rest", "tl", "pop", "dequeue"], "did you mean `tail`?"),
    (&["push", "enqueue"], "did you mean `append`?"),
    (&["log", "lg"], "the logarithms are `ln` and `log2`"),
    (&["pow", "power"], "write `x ^ y`"),
    (&["mod", "div"], "it stands between its operands: `x mod y`, `x div y`"),
    (&["round"], "write `floor(x + 0.5)`"),
    (&["sum", "count", "product"], "it is a quantifier: `<sum i : 0 <= i < N :: a[i]>`"),
    (&["powerset", "subset"], "did you mean `subsets`?"),
    (&["set"], "write a set as `[a, b]`"),
    (&["any", "oneof", "choose", "select"], "a statement chooses with `<any v in S :: x := v>`"),
    (&["random"], "write `rand(lo, hi)` in `initially`, and `randint(lo, hi, keys...)` anywhere"),
];

fn look_up(table: &[(&[&str], &'static str)], name: &str) -> Option<&'static str> {
    let has = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(name));
    table.iter().find(|(words, _)| has(words)).map(|&(_, advice)| advice)
}

impl TypeChecker<'_> {
    /// Reports the unknown names in text that cannot be typed. The text binds the `own` names itself.
    pub(super) fn check_names(&mut self, env: &Env, text: Fragment, own: &[&tree::Name]) -> Outcome<()> {
        let mut unknown = Vec::new();
        text.scan(&mut |expr, bound| {
            let (tree::ExprKind::Name(name) | tree::ExprKind::Call(name, _)) = &expr.kind else { return };
            let text = name.text.as_str();
            let is_known = bound.contains(&text)
                || own.iter().any(|own| own.text == text)
                || self.is_known(env, text)
                || self.diagnostics.has_reported_unknown(text)
                || find_builtin(text).is_some()
                || self.table.named_type(env.scope, text).is_some()
                || text.eq_ignore_ascii_case("boolean")
                || self.names_part(env, expr)
                || self.is_label(text);
            if !is_known {
                unknown.push(name);
            }
        });
        self.each(unknown, |this, name| this.symbol_of_a_part(env, name)).map(drop)
    }

    fn is_label(&self, name: &str) -> bool {
        self.composed.written.iter().any(|written| written.label.is_some_and(|label| label.text == name))
    }

    /// Fails over an unknown name, which is reported the first time that it is met.
    pub(super) fn unknown<T>(&mut self, env: &Env, name: &tree::Name) -> Outcome<T> {
        let text = name.text.as_str();
        if !self.diagnostics.count_unknown_name(text) {
            return Err(Reported);
        }
        let error = |message: String| Diagnostic::error(message).at(name.span);
        let is_rand = text.eq_ignore_ascii_case("rand");
        let diagnostic = if is_rand && env.initially {
            error(format!("`{text}` is a function, so it needs parentheses"))
                .help("write `rand()`, or `rand(low, high)`")
        } else if is_rand {
            misplaced_rand(name.span)
        } else if let Some(function) = find_builtin(text) {
            error(format!("`{text}` is not declared, and the function needs arguments"))
                .help(function.usage())
        } else if self.table.named_type(env.scope, text).is_some() {
            error(format!("`{text}` is a type, not a value"))
        } else if self.is_label(text) {
            error(format!("`{text}` is a statement, not a value"))
                .help(format!("did you mean `enabled({text})`?"))
        } else if text.eq_ignore_ascii_case("any") {
            error(format!("`{text}` is not declared"))
                .help("to choose a value, put the assignment inside `any`: `<any v in S :: x := v>`")
        } else {
            self.with_advice(error(format!("`{text}` is not declared")), env, name)
        };
        self.fail(diagnostic)
    }

    /// Adds the most likely remedy to the error for an unknown name.
    fn with_advice(&self, error: Diagnostic, env: &Env, name: &tree::Name) -> Diagnostic {
        let text = name.text.as_str();
        let (before, after) = self.sources.around(name.span);
        let is_called = after.starts_with('(');
        if let Some(advice) = look_up(FOREIGN_FUNCTIONS, text).filter(|_| is_called) {
            return error.help(advice);
        }
        let scopes = self.table.visible(env.scope);
        let known = (scopes.flat_map(|scope| scope.values.keys().chain(scope.types.keys()).copied()))
            .chain(env.locals.iter().map(|(local, _)| local.as_str()))
            .chain(self.table.enumerations.keys().copied())
            .chain(self.table.variants.keys().copied())
            .chain(
                env.wheres.iter().flat_map(|scope| scope.definitions.iter().map(|it| it.name.text.as_str())),
            )
            .chain(self.table.scopes[env.scope].labels.keys().map(String::as_str))
            .chain(FUNCTIONS.iter().map(|function| function.name))
            .chain(self.files.programs().into_iter().filter(|_| before.ends_with(" in")))
            .chain(["true", "false", "empty", "infinity"]);
        let error = error.suggest(text, known);
        let is_letter = text.chars().count() == 1 && !text.starts_with(char::is_uppercase);
        let advice = match (self.program_declaring(text), look_up(FOREIGN, text)) {
            _ if !error.help.is_empty() => return error,
            (Some(program), _) => format!("`{program}` declares it, but does not share it with this program"),
            (_, Some(advice)) => advice.into(),
            _ if is_called => format!("a function is defined under `always`: `{text}(x) = ...`"),
            _ if text.contains(|c: char| c.is_numeric() && !c.is_ascii()) => {
                "write a power as `x ^ 2`, and a subscript as `x[1]`".into()
            }
            _ if is_letter && self.is_in_a_property(name.span) => {
                format!("to claim this of every {text}, write `<forall {text} :: ...>` around the property")
            }
            _ if is_letter && before.ends_with('[') => {
                format!(
                    "for every {text}, write `<|| {text} :: ...>` around it; `<[] {text} :: ...>` makes a statement for each"
                )
            }
            _ => {
                let advice = format!(
                    "a variable needs a type under `declare`, and a constant a value under `const` or from `-D {text}=...`"
                );
                return error.coded_help(AdviceCode::DeclareName, advice);
            }
        };
        error.help(advice)
    }

    fn is_in_a_property(&self, place: Span) -> bool {
        let mut spans =
            self.files.sections().flat_map(|sections| &sections.properties).map(|property| property.span);
        spans.any(|span| span.file == place.file && (span.start..span.end).contains(&place.start))
    }
}
