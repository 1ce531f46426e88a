//! Random variates, as calls of UNITY's keyed random functions.
//!
//! A draw is a pure function of its *keys*: the seed, the place in the text, the values of the `FOR ALL`
//! names, and how often the cluster has acted. So the order of simultaneous clusters changes no number that
//! is drawn.

use super::build::{self, quote};
use super::symbols::FunctionSymbol;
use crate::base::source::Span;
use crate::syntax::cspec::tree::{Function, normalize_word};
use crate::syntax::tree::{Expr, ExprKind};

/// Each variate's name, its parameters, and a template in which `KEYS` stands for its keys.
const VARIATES: &[(&str, &[&str], &str)] = &[
    ("negexp", &["mean"], "exponential(_0, KEYS)"),
    ("exponential", &["mean"], "exponential(_0, KEYS)"),
    ("uniform", &["low", "high"], "_0 + (_1 - _0) * uniform(KEYS)"),
    ("uniform", &[], "uniform(KEYS)"),
    ("random", &[], "uniform(KEYS)"),
    ("randint", &["low", "high"], "randint(_0, _1, KEYS)"),
    ("bernoulli", &["p"], "uniform(KEYS) < _0"),
    ("erlang", &["k", "mean"], "<+ stage' : 1 <= stage' <= _0 :: exponential(_1 / _0, stage', KEYS)>"),
    // The Box-Muller transform.
    (
        "normal",
        &["mean", "deviation"],
        "_0 + _1 * sqrt(exponential(2.0, 1, KEYS)) * cos(6.283185307179586 * uniform(2, KEYS))",
    ),
];

pub(super) fn names() -> impl Iterator<Item = &'static str> {
    VARIATES.iter().map(|(name, ..)| *name)
}

pub(super) fn is_variate(name: &str) -> bool {
    names().any(|known| known == normalize_word(name))
}

/// Whether a built-in function gives an integer for integers.
pub(super) fn preserves_integers(name: &str) -> bool {
    ["randint", "min", "max", "abs", "floor", "ceil"].contains(&&*normalize_word(name))
}

/// The expression for a draw, or else help that shows the right arguments.
pub(super) fn draw(name: &str, arguments: &[Expr], keys: &[Expr], span: Span) -> Result<Expr, String> {
    let forms = || VARIATES.iter().filter(|(known, ..)| *known == normalize_word(name));
    let Some((.., template)) = forms().find(|(_, parameters, _)| parameters.len() == arguments.len()) else {
        let forms: Vec<_> =
            forms().map(|(name, parameters, _)| format!("`{name}({})`", parameters.join(", "))).collect();
        return Err(format!("write {}", forms.join(" or ")));
    };
    let holes: Vec<_> = (0..keys.len()).map(|key| format!("_{}", arguments.len() + key)).collect();
    let pieces = Vec::from_iter(arguments.iter().chain(keys));
    Ok(quote(&template.replace("KEYS", &holes.join(", ")), span, &pieces))
}

/// One key that is a hash of several. It is passed to a function that draws.
pub(super) fn one_key(keys: Vec<Expr>, span: Span) -> Expr {
    let bounds = vec![build::integer(0, span), build::integer(i64::MAX, span)];
    build::call("randint", [bounds, keys].concat(), span)
}

/// Finds which functions draw variates, by propagating that from callee to caller until nothing changes.
pub(super) fn functions(all: &[Function]) -> Vec<FunctionSymbol> {
    let symbol = |function: &Function| FunctionSymbol { name: function.name.text.clone(), draws: false };
    let mut symbols: Vec<_> = all.iter().map(symbol).collect();
    loop {
        let draws = |expr: &Expr| {
            let (ExprKind::Call(name, _) | ExprKind::Name(name)) = &expr.kind else { return false };
            match symbols.iter().find(|symbol| symbol.name == name.text) {
                Some(callee) => callee.draws,
                None => expr.as_name().is_none() && is_variate(&name.text),
            }
        };
        match (0..all.len()).find(|&at| !symbols[at].draws && all[at].body.walk().any(draws)) {
            Some(at) => symbols[at].draws = true,
            None => return symbols,
        }
    }
}
