//! Typing records, tuples and enumerations with fields: making them, `is`, and `with`.

use super::TypeChecker;
use super::builtins::find_builtin;
use crate::base::limits;
use crate::base::source::{Diagnostic, Span};
use crate::base::suggest::{Suggest, counted, listed};
use crate::front::lower::names::env::Env;
use crate::front::lower::shared::conversion::{described, fits};
use crate::front::lower::shared::diagnostics::{Outcome, Reporter, past_limit};
use crate::model::build::{discrete_value, literal};
use crate::model::*;
use crate::syntax::tree;

/// The arguments of a constructor.
#[derive(Clone, Copy)]
pub(super) enum FieldTexts<'e> {
    InOrder(&'e [tree::Expr]),
    ByName(&'e [(tree::Name, tree::Expr)]),
}

/// What makes a value from its fields: a record or tuple type, or one name of a variant.
struct Constructor {
    ty: Type,
    /// The value before any field is filled in. For a variant it has the tag and the padding.
    blank: Option<Value>,
    /// The positions of the fields, in the order declared.
    positions: Vec<usize>,
}

impl Constructor {
    /// The name of a variant, if the type has it with fields.
    fn of_variant(ty: &Type, name: &str) -> Option<Constructor> {
        let variants = ty.variants()?;
        let tag = variants.names.position(name)?;
        let positions = variants.columns[tag].clone();
        (!positions.is_empty()).then(|| Constructor {
            ty: ty.clone(),
            blank: Some(variants.make(tag, [])),
            positions,
        })
    }

    fn of_record(record: &RecordType, ty: &Type) -> Constructor {
        Constructor { ty: ty.clone(), blank: None, positions: (0..record.fields.len()).collect() }
    }

    fn field_names(&self) -> impl Iterator<Item = &str> {
        self.positions.iter().map(|&position| self.ty.field_name(position))
    }

    /// The text of each field in the order declared, or the error that `name(texts)` at `span` has.
    fn arrange<'e>(
        &self,
        name: &str,
        texts: FieldTexts<'e>,
        span: Span,
    ) -> Result<Vec<&'e tree::Expr>, Diagnostic> {
        let usage = format!("write `{name}({})`", self.field_names().collect::<Vec<_>>().join(", "));
        let named = match texts {
            FieldTexts::ByName(named) => named,
            FieldTexts::InOrder(texts) if texts.len() == self.positions.len() => {
                return Ok(texts.iter().collect());
            }
            FieldTexts::InOrder(texts) => {
                let wanted = counted(self.positions.len(), "field");
                let given = counted(texts.len(), "value");
                return Err(Diagnostic::error(format!("`{name}` has {wanted}, but is given {given}"))
                    .at(span)
                    .help(usage));
            }
        };
        if let Some((odd, _)) =
            named.iter().find(|(given, _)| self.field_names().all(|field| field != given.text))
        {
            return Err(no_such_field(name, odd, self.field_names().collect()));
        }
        let text_of = |field: &str| match named.iter().find(|(given, _)| given.text == field) {
            Some((_, text)) => Ok(text),
            None => {
                let error = Diagnostic::error(format!("this gives the field `{field}` no value")).at(span);
                Err(error.help(format!(
                    "add `{field}: ...`; to change some fields of a value, write `v with (...)`"
                )))
            }
        };
        self.field_names().map(text_of).collect()
    }
}

fn no_such_field(owner: &str, name: &tree::Name, fields: Vec<&str>) -> Diagnostic {
    Diagnostic::error(format!("`{owner}` has no field `{}`", name.text))
        .at(name.span)
        .suggest(&name.text, fields.iter().copied())
        .help(format!("its fields are {}", listed(fields)))
}

impl TypeChecker<'_> {
    /// The enumerations with fields that have a name. Those that are declared where the text stands come first.
    pub(super) fn variants_with(&mut self, env: &Env, name: &tree::Name) -> Outcome<Vec<Type>> {
        let mut written = self.table.variants.get(name.text.as_str()).cloned().unwrap_or_default();
        written.sort_by_key(|it| it.scope != env.scope);
        written.dedup_by_key(|it| it.text.span);
        self.each(written, |this, it| match it.symbol {
            Some(symbol) => Ok(this.declared_type(symbol, name.span)?.expect("a type is declared")),
            None => this.resolve_type(&Env::new(it.scope, None), it.text),
        })
    }

    /// A name of an enumeration with fields that stands by itself.
    pub(super) fn plain_variant(&mut self, env: &Env, name: &tree::Name) -> Outcome<Expr> {
        let types = self.variants_with(env, name)?;
        if let Some((value, ty)) = types.iter().find_map(|ty| Some((ty.value_named(&name.text)?, ty))) {
            return Ok(literal(value, ty.clone(), name.span));
        }
        let constructor = Constructor::of_variant(&types[0], &name.text).expect("the name has fields");
        let fields = constructor.field_names().collect::<Vec<_>>().join(", ");
        let advice =
            format!("write `{0}({fields})` for a value, or `m is {0}` to test for the name", name.text);
        self.fail(Diagnostic::error(format!("`{}` needs its fields", name.text)).at(name.span).help(advice))
    }

    /// `name(texts)`, if the name is one of a variant's with fields, or that of a type.
    pub(super) fn construct(
        &mut self,
        env: &Env,
        name: &tree::Name,
        texts: FieldTexts,
        hint: Option<&Type>,
        span: Span,
    ) -> Outcome<Option<Expr>> {
        if let FieldTexts::ByName(named) = texts {
            self.check_distinct(named.iter().map(|(field, _)| field))?;
        }
        let mut candidates = Vec::from_iter(hint.and_then(|ty| Constructor::of_variant(ty, &name.text)));
        let written = self.table.variants.get(name.text.as_str());
        if candidates.is_empty() && written.is_some_and(|all| all.iter().any(|it| it.has_fields)) {
            let types = self.variants_with(env, name)?;
            candidates.extend(types.iter().filter_map(|ty| Constructor::of_variant(ty, &name.text)));
        }
        if candidates.is_empty() {
            let ty = match self.table.named_type(env.scope, &name.text) {
                Some(symbol) => self.declared_type(symbol, span)?,
                // The mapping of a `refines` can make a record of the program that is refined.
                None => hint
                    .filter(|ty| matches!(ty, Type::Record(it) if it.name.as_ref() == Some(&name.text)))
                    .cloned(),
            };
            let Some(ty) = ty else { return Ok(None) };
            match (&ty, texts) {
                (_, FieldTexts::InOrder([only])) if ty.is_variant() => {
                    return self.expect(env, only, &ty).map(Some);
                }
                (Type::Record(record), _) if !ty.is_variant() => {
                    candidates.push(Constructor::of_record(record, &ty))
                }
                _ => {
                    return self
                        .error(span, format!("`{}` is not a record type, so it builds no value", name.text));
                }
            }
        }
        let arranged = |it: &Constructor| it.arrange(&name.text, texts, span);
        if candidates.iter().any(|it| arranged(it).is_ok()) {
            candidates.retain(|it| arranged(it).is_ok());
        }
        let texts = arranged(&candidates[0]).map_err(|error| self.report(error))?;
        // Among several variants with the same names for their fields, the types of the values decide.
        let (first, others) = candidates.split_first().expect("there is a candidate");
        let mut values = Vec::new();
        for (text, &position) in texts.into_iter().zip(&first.positions) {
            values.push(self.expression(env, text, Some(first.ty.child(position))));
        }
        let values = values.into_iter().collect::<Outcome<Vec<_>>>()?;
        let suits = |it: &&Constructor| {
            values.iter().zip(&it.positions).all(|(value, &at)| fits(value, it.ty.child(at)))
        };
        let alike = others.iter().filter(|it| it.field_names().eq(first.field_names()));
        let Constructor { ty, blank, positions } =
            [first].into_iter().chain(alike).find(suits).unwrap_or(first);
        let mut items = self
            .each(values.into_iter().zip(positions), |this, (value, &at)| this.coerce(value, ty.child(at)))?;
        if let Some(blank) = blank {
            let padding = blank
                .children()
                .enumerate()
                .map(|(at, value)| literal(value.clone(), ty.child(at).clone(), span));
            let given = std::mem::replace(&mut items, padding.collect());
            for (value, &position) in given.into_iter().zip(positions) {
                items[position] = value;
            }
        }
        Ok(Some(self.node(ExprKind::Make(items), unconstrained(ty), span)))
    }

    /// `name(field: value, ...)`
    pub(super) fn construct_by_names(
        &mut self,
        env: &Env,
        name: &tree::Name,
        fields: &[(tree::Name, tree::Expr)],
        hint: Option<&Type>,
        span: Span,
    ) -> Outcome<Expr> {
        match self.construct(env, name, FieldTexts::ByName(fields), hint, span)? {
            Some(value) => Ok(value),
            None if self.is_known(env, &name.text) || find_builtin(&name.text).is_some() => {
                let error =
                    Diagnostic::error(format!("`{}` has no fields to name", name.text)).at(fields[0].0.span);
                self.fail(
                    error.help(
                        "a function takes its arguments in order; a copy of a value is `v with (x: 1)`",
                    ),
                )
            }
            None => self.unknown(env, name),
        }
    }

    /// `(a, b)`
    pub(super) fn tuple(
        &mut self,
        env: &Env,
        texts: &[tree::Expr],
        hint: Option<&Type>,
        span: Span,
    ) -> Outcome<Expr> {
        let hint = hint.filter(|ty| ty.tuple_length() == Some(texts.len()));
        let items = self.each(texts.iter().enumerate(), |this, (position, text)| {
            let wanted = hint.map(|ty| ty.child(position));
            match (this.expression(env, text, wanted)?, wanted) {
                (item, Some(wanted)) if fits(&item, wanted) => this.coerce(item, wanted),
                (item, _) => Ok(item),
            }
        })?;
        let ty = Type::tuple(items.iter().map(|item| unconstrained(&item.ty)));
        self.check_size(&ty, span)?;
        Ok(self.node(ExprKind::Make(items), ty, span))
    }

    /// `base.name`
    pub(super) fn field(&mut self, base: Expr, name: &tree::Name, span: Span) -> Outcome<Expr> {
        let position = self.field_position(&base.ty, base.span, name)?;
        Ok(self.field_node(base, position, span))
    }

    /// The field at a position of a record, a tuple or a variant.
    pub(super) fn field_node(&mut self, base: Expr, position: usize, span: Span) -> Expr {
        let ty = base.ty.child(position).clone();
        let kind = if base.ty.is_variant() { ExprKind::VariantField } else { ExprKind::Field };
        self.node(kind(Box::new(base), position), ty, span)
    }

    /// The position of a field in the type of the value that stands at `owner`.
    fn field_position(&mut self, ty: &Type, owner: Span, name: &tree::Name) -> Outcome<usize> {
        let (Type::Record(record), false) = (ty, ty.is_tuple()) else {
            let message =
                format!("expected a record with a field `{}`, but this is {}", name.text, described(ty));
            let advice = match ty {
                Type::Record(_) => Some("the components of a tuple are `t[1]`, `t[2]` and so on".to_owned()),
                Type::Enumeration(_) => {
                    Some(format!("give a name of the enumeration that field: `Name({} : T)`", name.text))
                }
                _ => find_builtin(&name.text).map(|function| function.usage()),
            };
            return self
                .fail(advice.into_iter().fold(Diagnostic::error(message).at(owner), Diagnostic::help));
        };
        let fields = || record.fields.iter().map(|(field, _)| field.as_str());
        match fields().position(|field| field == name.text) {
            Some(position) => Ok(position),
            None => self.fail(no_such_field(
                &ty.to_string(),
                name,
                fields().skip(ty.is_variant().into()).collect(),
            )),
        }
    }

    /// What a subscript selects in a value of a type.
    pub(super) fn subscript(&mut self, env: &Env, ty: &Type, text: &tree::Expr) -> Outcome<Selector> {
        match ty {
            Type::Array(array) if !array.index.is_discrete() => {
                let key = self.expect(env, text, &array.index)?;
                Ok(Selector::At(self.node(
                    ExprKind::Rank(Box::new(key), array.index.clone()),
                    Type::Integer,
                    text.span,
                )))
            }
            Type::Array(array) => self.expect(env, text, &array.index).map(Selector::At),
            Type::Sequence(..) => self.expect(env, text, &Type::Integer).map(Selector::At),
            _ if let Some(length) = ty.tuple_length() => {
                match discrete_value(&self.expect(env, text, &Type::Integer)?) {
                    Some(number) if (1..=length as i64).contains(&number) => {
                        Ok(Selector::Field(number as usize - 1))
                    }
                    _ => {
                        let message =
                            format!("the subscript of this tuple must be a constant from 1 to {length}");
                        self.fail(
                            Diagnostic::error(message).at(text.span).help("an array can take any subscript"),
                        )
                    }
                }
            }
            _ => {
                let message = format!("{} has no elements to subscript", described(ty));
                let error = Diagnostic::error(message).label(text.span, "one subscript too many");
                self.fail(match ty {
                    Type::Set(_) => error.help("write `x in S` to test a set"),
                    _ => error,
                })
            }
        }
    }

    /// `text is name`
    pub(super) fn test_of_name(
        &mut self,
        env: &Env,
        text: &tree::Expr,
        name: &tree::Name,
        span: Span,
    ) -> Outcome<Expr> {
        let operand = self.expression(env, text, None)?;
        let Some(names) = operand.ty.value_names() else {
            return self.fail(
                self.unexpected(&operand, "a value of an enumeration")
                    .help("`=` compares values of any type"),
            );
        };
        let Some(tag) = names.position(&name.text) else {
            let known = || names.iter().map(String::as_str);
            let error =
                Diagnostic::error(format!("`{}` has no name `{}`", operand.ty, name.text)).at(name.span);
            return self
                .fail(error.suggest(&name.text, known()).help(format!("its names are {}", listed(known()))));
        };
        if operand.ty.is_variant() {
            return Ok(self.node(ExprKind::Is(Box::new(operand), tag), Type::Boolean, span));
        }
        let value = literal(Value::Int(tag as i64), operand.ty.clone(), name.span);
        Ok(self.comparison_node(Comparison::Equal, operand, value, span))
    }

    /// `text with (replacements)`. They are made from left to right.
    pub(super) fn replaced(
        &mut self,
        env: &Env,
        text: &tree::Expr,
        replacements: &[tree::Replacement],
        hint: Option<&Type>,
        span: Span,
    ) -> Outcome<Expr> {
        if let Some(extra) = replacements.get(limits::NESTING) {
            return self.fail(past_limit(limits::NESTING, "replacements in one `with`", extra.span));
        }
        let mut whole = self.expression(env, text, hint)?;
        for replacement in replacements {
            let mut ty = &whole.ty;
            let mut path = Vec::new();
            for step in &replacement.path {
                let selector = match step {
                    tree::Selector::Field(name) => Selector::Field(self.field_position(ty, text.span, name)?),
                    tree::Selector::Subscript(subscript) => self.subscript(env, ty, subscript)?,
                };
                ty = selector.piece_type(ty);
                path.push(selector);
            }
            let new = self.expect(env, &replacement.value, ty)?;
            let ty = unconstrained(&whole.ty);
            whole = self.node(ExprKind::With(Box::new(whole), path, Box::new(new)), ty, span);
        }
        Ok(whole)
    }
}
