//! Warnings about legal text that its author may have meant in another way. Each keeps its meaning, and says
//! what to write for the other one.
//!
//! Those that the tokens alone show are in `syntax::ambiguities`.

use super::TypeChecker;
use super::references::is_built_in;
use crate::base::source::{Diagnostic, Span};
use crate::front::lower::names::env::Env;
use crate::front::lower::names::symbols::Role;
use crate::front::lower::shared::diagnostics::Reporter;
use crate::front::lower::shared::scan::Conjunct;
use crate::model::build::literal_value;
use crate::model::*;
use crate::syntax::{self, tree};

/// The most bytes of a comment that are examined to see whether it is arithmetic.
const LONGEST_ARITHMETIC: usize = 200;

impl TypeChecker<'_> {
    /// Warns of `(low + high) // 2` and `x --1`, in which the rest of the line is a comment. `span` is that of
    /// an integer operand.
    pub(super) fn warn_of_arithmetic_in_comment(&mut self, env: &Env, span: Span) {
        let after = self.sources.after(span);
        // A comment that is meant as one is often set off by more spaces.
        let gap = usize::from(after.starts_with(' '));
        let (symbol, advice) = match after.get(gap..gap + 2) {
            Some("//") => ("//", "integer division is written `x div y`"),
            Some("--") if !after[gap + 2..].starts_with(' ') => {
                ("--", "to subtract a negative number, write `x - (-y)`")
            }
            _ => return,
        };
        let rest = &after[gap + 2..];
        let comment =
            rest[..rest.floor_char_boundary(LONGEST_ARITHMETIC)].split(['\n', '#']).next().unwrap_or("");
        if !self.is_arithmetic(env, comment) {
            return;
        }
        let start = span.end + gap as u32;
        let warning =
            Diagnostic::warning(format!("`{symbol}` starts a comment, so the rest of this line is left out"));
        self.report(warning.at(Span { start, end: start + 2, ..span }).help(advice));
    }

    /// Whether a comment reads as an operand, and then as the rest of a line of this program.
    fn is_arithmetic(&self, env: &Env, comment: &str) -> bool {
        let tokens: Vec<_> =
            syntax::tokens(comment).map(|range| &comment[range]).filter(|t| !t.is_empty()).collect();
        let is_name = |token: &str| env.binds(token) || self.table.value(env.scope, token).is_some();
        let is_code = |token: &str| {
            !token.starts_with(char::is_alphabetic)
                || self.is_known(env, token)
                || syntax::is_keyword(token)
                || is_built_in(token)
        };
        let goes_on = |token: &str| {
            ["+", "-", "*", ")", "]", ">", ",", "~", "[]", "||", "if", "mod", "div", "and", "or"]
                .contains(&token)
        };
        let starts_with_operand = match tokens[..] {
            [] => false,
            ["(", ..] => tokens.len() > 3,
            [first, ..] => {
                (first.parse::<u64>().is_ok() || is_name(first))
                    && tokens.get(1).is_none_or(|next| goes_on(next))
            }
        };
        starts_with_operand && tokens.iter().all(|token| is_code(token))
    }

    /// Warns of `i + 1 mod N`, which mathematics reads as `(i + 1) mod N`. `first` and `term` are the operands
    /// of the sum.
    pub(super) fn warn_of_remainder_of_constant(&mut self, env: &Env, first: &tree::Expr, term: &tree::Expr) {
        let is_constant = |text: &tree::Expr| match &text.kind {
            tree::ExprKind::Name(name) if !env.binds(&name.text) => {
                let symbol = self.table.value(env.scope, &name.text);
                symbol.is_some_and(|symbol| self.table.symbols[symbol].role() == Role::Constant)
            }
            kind => matches!(kind, tree::ExprKind::Integer(_)),
        };
        if let tree::ExprKind::Binary(tree::BinaryOp::Mod, number, modulus) = &term.kind
            && is_constant(number)
            && (!is_constant(first) || number.as_name().is_none())
            && term.span.start == number.span.start
            && first.span.end < term.span.start
        {
            let left = self.sources.text(first.span.to(number.span));
            let advice = format!("write `({left}) mod {}`", self.sources.text(modulus.span));
            let warning = Diagnostic::warning("`mod` applies to this number alone, and not to the sum");
            self.report(warning.at(term.span).help(advice));
        }
    }

    /// Warns of `a != b != c`, which says nothing of `a` and `c`.
    pub(super) fn warn_of_chained_inequality(&mut self, conjuncts: &[Conjunct]) {
        use tree::Comparison::NotEqual;
        for pair in conjuncts.windows(2) {
            if let [Conjunct::Compare(a, NotEqual, b), Conjunct::Compare(again, NotEqual, c)] = *pair
                && std::ptr::eq(b, again)
            {
                let [first, second, third] = [a, b, c].map(|operand| self.sources.text(operand.span));
                let warning = Diagnostic::warning(format!("this lets `{first}` equal `{third}`"));
                let advice =
                    format!("write `{first} != {second} and {second} != {third} and {first} != {third}`");
                self.report(warning.at(a.span.to(c.span)).help(advice));
                return;
            }
        }
    }

    /// Warns of `(i, v) in E` and `v in S, i in T` as the head of a quantifier, where `i` has a meaning already. They
    /// make a new `i`, but read like tests of the old one.
    pub fn warn_of_hidden_names(&mut self, env: &Env, binder: &tree::Binder) {
        let Some(memberships) = binder.memberships else { return };
        let (hiding, new): (Vec<_>, Vec<_>) = binder
            .names
            .iter()
            .partition(|name| name.span.start != memberships.start && self.is_known(env, &name.text));
        let Some(first) = hiding.first() else { return };
        let range = self.sources.text(memberships);
        let spelling = |names: Vec<&tree::Name>| {
            format!("`{} : {range}`", Vec::from_iter(names.iter().map(|name| name.text.as_str())).join(", "))
        };
        let name = &first.text;
        let outer = match new.is_empty() {
            true => format!("to mean the outer `{name}`, test `{range}` without a quantifier"),
            false => format!("to mean the outer `{name}`, write {}", spelling(new)),
        };
        let inner =
            format!("to mean a new one, rename it or write {}", spelling(binder.names.iter().collect()));
        let warning =
            Diagnostic::warning(format!("this `{name}` is a new name, which hides the outer `{name}`"));
        self.report(warning.at(first.span).help(outer).help(inner));
    }

    /// Warns of `p <= q` of truth values, which looks like the arrow of "p follows from q".
    pub(super) fn warn_of_reversed_arrow(&mut self, span: Span) {
        let warning =
            Diagnostic::warning("`<=` compares, so of truth values `p <= q` means that p implies q");
        self.report(warning.at(span).help("write `p => q` for that, or `q => p` if p is to follow from q"));
    }

    /// Warns of `x := true and y = false` and `x = false = y`, which set `x` alone.
    pub(super) fn warn_of_literal_in_logic(&mut self, value: &tree::Expr) {
        use tree::BinaryOp::{And, Equivalent, Implies, Or};
        let mut whole = value;
        loop {
            let (first, is_suspect) = match &whole.kind {
                tree::ExprKind::Binary(And | Or, first, _) | tree::ExprKind::Compare(first, _) => {
                    (first, true)
                }
                tree::ExprKind::Binary(Implies | Equivalent, first, _) => (first, false),
                _ => return,
            };
            // Parentheses settle the matter, and text that a translation has made has one span for all its parts.
            if whole.span.start != first.span.start || whole.span == first.span {
                return;
            }
            if is_suspect && matches!(first.kind, tree::ExprKind::Boolean(_)) {
                let warning =
                    Diagnostic::warning("all of this is one value, for one variable").at(value.span);
                self.report(warning.help("set each variable by itself, or put the value in parentheses"));
            }
            whole = first;
        }
    }

    /// Warns of `m in q` as the range of a fold, which visits the distinct values of `q` in ascending order.
    pub(super) fn warn_of_lost_order(&mut self, fold: Fold, name: &tree::Name, items: &Expr) {
        if !matches!(items.ty, Type::Sequence(..) | Type::Array(_)) {
            return;
        }
        let is_affected = match (fold, literal_value(items)) {
            (Fold::Forall | Fold::Exists | Fold::Min | Fold::Max | Fold::Set, _) => false,
            (Fold::Sequence, Some(value)) => !value.children().is_sorted_by(|a, b| a < b),
            (Fold::Sequence, None) => true,
            (_, Some(value)) => Value::set(value.children().cloned()).length() < value.length(),
            (Fold::Sum | Fold::Product, None) if matches!(items.kind, ExprKind::Make(_)) => true,
            (_, None) => !self.is_written_list(items),
        };
        if !is_affected {
            return;
        }
        let member = &name.text;
        let list = self.sources.text(items.span);
        let positions = match items.ty {
            Type::Array(_) => "i".to_owned(),
            _ => format!("i : 1 <= i <= len({list})"),
        };
        let message = format!("`{member}` takes each value of `{list}` once, in ascending order");
        let in_order = format!(
            "to keep order and repeats, quantify over `{positions}`, with `{list}[i]` for `{member}`"
        );
        let distinct =
            format!("if the distinct values are meant, write `{member} in <set x in {list} :: x>`");
        self.report(Diagnostic::warning(message).at(items.span).help(in_order).help(distinct));
    }

    /// Whether this is a list such as `[a, b]`, also behind a definition. That can stand for a set.
    fn is_written_list(&self, items: &Expr) -> bool {
        let mut pending = vec![items];
        let mut called = Vec::new();
        while let Some(expr) = pending.pop() {
            match &expr.kind {
                ExprKind::Make(_) | ExprKind::Literal(_) => {}
                ExprKind::Conditional(cases) => pending.extend(cases.iter().map(|case| &case.values[0])),
                ExprKind::Call(id, _) if called.contains(id) => {}
                ExprKind::Call(id, _) => {
                    called.push(*id);
                    pending.push(&self.model.definitions[*id].body);
                }
                _ => return false,
            }
        }
        true
    }

    /// Warns of `len`, `head` or `last` of `minus(q, ...)`, which has made a set of the sequence `q`.
    pub(super) fn warn_of_sequence_made_set(&mut self, items: &Expr) {
        if let ExprKind::Builtin(Builtin::Minus, operands) = &items.kind
            && let ExprKind::Convert(sequence) = &operands[0].kind
            && !matches!(sequence.ty, Type::Set(_))
            && !self.is_written_list(sequence)
        {
            let list = self.sources.text(sequence.span);
            let message = format!("`minus` gives a set, without the order and repeats of `{list}`");
            let advice = format!("to keep them, write `<sequence i : {list}[i] not in S :: {list}[i]>`");
            self.report(Diagnostic::warning(message).at(items.span).help(advice));
        }
    }

    /// Warns of a variate that is the same wherever it stands: one without keys, or `uniform(1, 6)`.
    pub(super) fn warn_of_fixed_variate(&mut self, function: Builtin, texts: &[tree::Expr], span: Span) {
        use tree::ExprKind::Integer;
        let (message, advice) = match (function, texts) {
            (
                Builtin::Uniform,
                [tree::Expr { kind: Integer(low), .. }, tree::Expr { kind: Integer(high), .. }],
            ) if low < high => (
                "the arguments of `uniform` are keys, not bounds: this is one fixed number between 0 and 1",
                "write `low + (high - low) * uniform(SEED, n)`, with another n for each draw",
            ),
            (Builtin::Uniform, []) | (Builtin::Exponential, [_]) | (Builtin::RandInt, [_, _]) => (
                "a variate without keys is the same number every time",
                "add keys that tell the draws apart, as in `randint(1, 6, SEED, n)`",
            ),
            _ => return,
        };
        self.report(Diagnostic::warning(message).at(span).help(advice));
    }
}
