//! Patterns in a range: `(u, v) in E` and `Ask(t, i, j) in net`, which give values to the names inside them.
//!
//! Each name ranges over its own piece of those members of the set that agree with the names before it, and the conjunct
//! stays a test. So the names can come in any order, and a pattern can repeat one or hold other expressions.

use super::Quantifier;
use super::bounds::{NameValues, UnboundName};
use crate::base::source::{Diagnostic, Span};
use crate::front::lower::names::env::Env;
use crate::front::lower::shared::conversion::{described, is_same_kind, set_of};
use crate::front::lower::shared::diagnostics::{Outcome, Reporter};
use crate::front::lower::shared::scan::{Conjunct, is_name, mentions};
use crate::front::lower::typing::TypeChecker;
use crate::model::*;
use crate::syntax::tree::{self, Comparison as Relation};

/// A conjunct `pattern in S` or `pattern = e`, as a source of the values of one name in its pattern.
#[derive(Clone, Copy)]
pub(crate) struct PatternConjunct<'a> {
    name: &'a str,
    /// The names that have no values yet, this one included.
    unbound: &'a [&'a str],
    pattern: &'a tree::Expr,
    relation: Relation,
    /// The `S` or the `e`.
    pub source: &'a tree::Expr,
}

/// What matching a pattern against a value has found so far.
#[derive(Default)]
struct Match {
    /// What the value must satisfy, in order.
    tests: Vec<Expr>,
    /// The piece of the value where the pattern first has the name that is looked for.
    piece: Option<Expr>,
}

/// What matching a pattern for all the names of a quantifier has found so far.
#[derive(Default)]
struct WholeMatch {
    /// What the value must satisfy, in order.
    tests: Vec<Expr>,
    /// Each use of a name in the pattern, with the piece of the value in its place.
    pieces: Vec<(String, Expr)>,
}

impl TypeChecker<'_> {
    /// The values of a name from the first conjunct `pattern in S` or `pattern = e` that has it in its pattern.
    pub(super) fn matched_values(&mut self, unbound: &UnboundName) -> Outcome<Option<NameValues>> {
        let UnboundName { env, quantifier, name, names } = *unbound;
        for (position, &conjunct) in quantifier.range.iter().enumerate() {
            let Some(conjunct) = self.as_pattern(conjunct, &name.text, names) else { continue };
            let (set, found) = self.match_members(env, conjunct)?;
            if let (ExprKind::AllValues, Some(piece)) = (&set.kind, &found.piece) {
                return Ok(Some(NameValues::whole(&piece.ty, None, set.span)));
            }
            let values = self.set_of_pieces(env, set, found, conjunct.source.span);
            return Ok(Some(NameValues {
                ty: values.ty.child(0).clone(),
                values: Values::In(values),
                derived_from: vec![position],
                replaces: Vec::new(),
            }));
        }
        Ok(None)
    }

    /// A conjunct as a pattern that has `name` in it, if its other side has none of the `unbound` names.
    pub fn as_pattern<'a>(
        &self,
        conjunct: Conjunct<'a>,
        name: &'a str,
        unbound: &'a [&'a str],
    ) -> Option<PatternConjunct<'a>> {
        let (pattern, relation, source) = conjunct.readings().find(|(pattern, relation, source)| {
            matches!(relation, Relation::In | Relation::Equal)
                && self.holds_name(pattern, name)
                && !mentions(source, unbound)
        })?;
        Some(PatternConjunct { name, unbound, pattern, relation, source })
    }

    /// A set that has every value of the name for which the conjunct can be true.
    pub fn values_in_pattern(&mut self, env: &Env, conjunct: PatternConjunct) -> Outcome<Expr> {
        let (set, found) = self.match_members(env, conjunct)?;
        Ok(self.set_of_pieces(env, set, found, conjunct.source.span))
    }

    /// The set that a pattern is matched against, and the match of a member of it, which is in the first free slot.
    fn match_members(&mut self, env: &Env, conjunct: PatternConjunct) -> Outcome<(Expr, Match)> {
        let span = conjunct.source.span;
        let set = match self.as_type(env, conjunct.source)?.filter(Type::can_be_ranked) {
            Some(ty) => Expr::new(ExprKind::AllValues, set_of(ty), span),
            None => match self.expression(env, conjunct.source, None)? {
                set if conjunct.relation == Relation::In => self.set(set)?,
                only => Expr { ty: set_of(only.ty.clone()), span, kind: ExprKind::Make(vec![only]) },
            },
        };
        let member = Expr::new(ExprKind::Local(env.depth), set.ty.child(0).clone(), span);
        let mut found = Match::default();
        self.match_pattern(env, conjunct, conjunct.pattern, member, &mut found)?;
        Ok((set, found))
    }

    /// The set of the pieces that a match finds in the members of a set.
    fn set_of_pieces(&mut self, env: &Env, set: Expr, found: Match, span: Span) -> Expr {
        let piece = found.piece.expect("the pattern holds the name");
        let ty = set.ty.child(0).clone();
        let binder = Binder { name: "member".into(), slot: env.depth, ty, values: Values::In(set) };
        let clauses =
            [Clause::Bind(binder)].into_iter().chain(found.tests.into_iter().map(Clause::Require)).collect();
        let ty = set_of(unconstrained(&piece.ty));
        self.fold_node(Fold::Set, Domain { clauses }, piece, ty, env.depth, span)
    }

    /// The pieces of a tuple, or the fields of a variant that is written with its name.
    fn pieces_of<'e>(&self, pattern: &'e tree::Expr) -> Vec<&'e tree::Expr> {
        let is_variant = |name: &tree::Name| self.table.variants.contains_key(name.text.as_str());
        match &pattern.kind {
            tree::ExprKind::Tuple(items) => items.iter().collect(),
            tree::ExprKind::Call(name, items) if is_variant(name) => items.iter().collect(),
            tree::ExprKind::Construct(name, fields) if is_variant(name) => {
                fields.iter().map(|(_, value)| value).collect()
            }
            _ => Vec::new(),
        }
    }

    fn holds_name(&self, pattern: &tree::Expr, name: &str) -> bool {
        let mut pending = self.pieces_of(pattern);
        while let Some(piece) = pending.pop() {
            if is_name(piece, name) {
                return true;
            }
            pending.extend(self.pieces_of(piece));
        }
        false
    }

    fn match_pattern(
        &mut self,
        env: &Env,
        conjunct: PatternConjunct,
        pattern: &tree::Expr,
        value: Expr,
        found: &mut Match,
    ) -> Outcome<()> {
        let span = pattern.span;
        if let Some(tree::Name { text, .. }) = pattern.as_name() {
            let known = env.local(text).filter(|local| is_same_kind(&local.ty, &value.ty));
            if text == conjunct.name {
                found.piece.get_or_insert(value);
            } else if let Some(local) = known.filter(|_| !conjunct.unbound.contains(&text.as_str())) {
                found.tests.push(value.compared(Comparison::Equal, local.clone()));
            }
            return Ok(());
        }
        let pieces = self.pieces_of(pattern);
        if pieces.is_empty() {
            return Ok(());
        }
        let Some((tag, positions)) =
            positions_in(pattern, &value.ty).filter(|(_, all)| all.len() == pieces.len())
        else {
            let error = Diagnostic::error(format!("this cannot match {}", described(&value.ty))).at(span);
            return self.fail(error.help("write a name or a value for each component or field of that type"));
        };
        found.tests.extend(tag.map(|tag| has_tag(&value, tag, span)));
        for (piece, position) in pieces.into_iter().zip(positions) {
            let field = self.field_node(value.clone(), position, piece.span);
            self.match_pattern(env, conjunct, piece, field, found)?;
        }
        Ok(())
    }

    /// The domain of an expression's quantifier whose range starts `(u, v) in E` or `Ask(t, i, j) in net`, where the
    /// pattern has each of its names once and in their order, and otherwise only names that have values already. It runs
    /// through the set once, with one binder. `None` for any other quantifier.
    pub(super) fn member_domain(
        &mut self,
        env: &Env,
        quantifier: &Quantifier,
    ) -> Outcome<Option<(Domain, Env)>> {
        let names: Vec<_> = quantifier.names.iter().map(|name| name.text.as_str()).collect();
        let Some((&Conjunct::Compare(pattern, Relation::In, text), tests)) = quantifier.range.split_first()
        else {
            return Ok(None);
        };
        if quantifier.fold.is_none()
            || !names.iter().all(|name| self.holds_name(pattern, name))
            || mentions(text, &names)
            || self.as_type(env, text)?.is_some()
        {
            return Ok(None);
        }
        let set = self.expression(env, text, None)?;
        let set = self.set(set)?;
        let member = Expr::new(ExprKind::Local(env.depth), set.ty.child(0).clone(), pattern.span);
        let mut found = WholeMatch::default();
        if self.match_whole(env, &names, pattern, member.clone(), &mut found).is_none()
            || !found.pieces.iter().map(|(name, _)| name).eq(&names)
        {
            return Ok(None);
        }
        let mut inner = Env { depth: env.depth + 1, ..env.clone() };
        inner.locals.extend(found.pieces);
        let binder = Binder {
            name: format!("({})", names.join(", ")),
            slot: env.depth,
            ty: member.ty,
            values: Values::In(set),
        };
        found.tests.extend(self.each(tests, |this, &test| this.conjunct(&inner, test))?);
        let tests = found.tests.into_iter().map(Clause::Require);
        Ok(Some((Domain { clauses: [Clause::Bind(binder)].into_iter().chain(tests).collect() }, inner)))
    }

    /// Matches a pattern for all of some names at once. `None` if it holds anything but those, and names with values.
    fn match_whole(
        &mut self,
        env: &Env,
        names: &[&str],
        pattern: &tree::Expr,
        value: Expr,
        found: &mut WholeMatch,
    ) -> Option<()> {
        if let Some(tree::Name { text, .. }) = pattern.as_name() {
            if names.contains(&text.as_str()) {
                found.pieces.push((text.clone(), value));
            } else {
                let local = env.local(text).filter(|local| is_same_kind(&local.ty, &value.ty))?;
                found.tests.push(value.compared(Comparison::Equal, local.clone()));
            }
            return Some(());
        }
        let pieces = self.pieces_of(pattern);
        // Fields that are written with their names need not stand in the order by which values sort.
        if pieces.is_empty() || matches!(pattern.kind, tree::ExprKind::Construct(..)) {
            return None;
        }
        let (tag, positions) =
            positions_in(pattern, &value.ty).filter(|(_, all)| all.len() == pieces.len())?;
        found.tests.extend(tag.map(|tag| has_tag(&value, tag, pattern.span)));
        for (piece, position) in pieces.into_iter().zip(positions) {
            let field = self.field_node(value.clone(), position, piece.span);
            self.match_whole(env, names, piece, field, found)?;
        }
        Some(())
    }
}

fn has_tag(value: &Expr, tag: usize, span: Span) -> Expr {
    Expr::new(ExprKind::Is(value.clone().into(), tag), Type::Boolean, span)
}

/// The tag that a pattern asks of a value of a type, if that is a variant, and where the value has the pattern's pieces.
fn positions_in(pattern: &tree::Expr, ty: &Type) -> Option<(Option<usize>, Vec<usize>)> {
    let (tree::ExprKind::Call(name, _) | tree::ExprKind::Construct(name, _)) = &pattern.kind else {
        return Some((None, (0..ty.tuple_length()?).collect()));
    };
    let variants = ty.variants()?;
    let tag = variants.names.position(&name.text)?;
    let columns = &variants.columns[tag];
    let field_names: Vec<_> = match &pattern.kind {
        tree::ExprKind::Construct(_, fields) => fields.iter().map(|(field, _)| field.text.as_str()).collect(),
        _ => columns.iter().map(|&column| ty.field_name(column)).collect(),
    };
    let column = |field: &str| {
        columns.iter().find(|&&column| ty.field_name(column) == field).map(|&column| variants.field(column))
    };
    Some((Some(tag), field_names.into_iter().map(column).collect::<Option<_>>()?))
}
