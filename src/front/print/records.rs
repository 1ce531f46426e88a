//! Selecting from arrays, records, tuples and variants, and making or copying the last three.

use super::expressions::{Context, ExprText, Level, call};
use super::printer::{Printer, field_names};
use super::wrap::commas;
use crate::model::build::{discrete_value, literal};
use crate::model::*;

impl Printer<'_> {
    /// The text of what a subscript, a field or `with` follows.
    pub fn selected_from(&mut self, base: &Expr) -> String {
        // Inside a quantifier, `>[` would compare.
        let text = self.text(base, Level::Atom);
        let is_quantifier = text.trim_end_matches(char::is_control).ends_with('>');
        if is_quantifier { format!("({text})") } else { text }
    }

    /// A subscript of a value of type `whole`. A rank is written as the value that it stands for.
    pub fn subscript(&mut self, whole: &Type, subscript: &Expr) -> String {
        match (whole, discrete_value(subscript)) {
            (Type::Array(array), Some(rank)) if !array.index.is_discrete() => {
                let key = literal(array.key(rank as usize), array.index.clone(), subscript.span);
                self.expr_text(&key, Context::Converted).text
            }
            _ => self.expr_text(subscript, Context::Converted).text,
        }
    }

    /// `.x` for a field, or `[1]` for a component of a tuple.
    pub fn field(&self, whole: &Type, field: usize) -> String {
        let Type::Record(record) = whole else { unreachable!("only a record has fields") };
        let name = &record.fields[field].0;
        if whole.is_tuple() {
            format!("[{name}]")
        } else if crate::syntax::is_plain_name(name) {
            format!(".{name}")
        } else {
            format!(".{}", field_names(record)[field])
        }
    }

    /// `whole with (path: new)`
    pub fn replaced(&mut self, whole: &Expr, path: &[Selector], new: &Expr) -> String {
        let mut ty = &whole.ty;
        let mut steps = String::new();
        for selector in path {
            steps += &match selector {
                Selector::Field(field) => self.field(ty, *field),
                Selector::At(subscript) => format!("[{}]", self.subscript(ty, subscript)),
            };
            ty = selector.piece_type(ty);
        }
        let whole = self.selected_from(whole);
        format!(
            "{whole} with ({}: {})",
            steps.trim_start_matches('.'),
            self.expr_text(new, Context::Converted).text
        )
    }

    /// A record, a tuple or a variant that is built from `items`.
    pub fn make_record(&mut self, items: &[Expr], ty: &Type, context: Context) -> ExprText {
        if let Some(variants) = ty.variants() {
            let tag = discrete_value(&items[TAG]).expect("a tag is written out") as usize;
            let fields = variants.columns[tag]
                .iter()
                .map(|&column| self.expr_text(&items[column], Context::Converted).text);
            let fields = fields.collect();
            return ExprText::new(Level::Atom, self.variant(ty, tag, fields));
        }
        if ty.is_tuple() {
            let items =
                self.all(items, if context == Context::Converted { context } else { Context::Unknown });
            return ExprText::new(
                Level::Atom,
                format!("({})", commas(items.into_iter().map(|item| item.text))),
            );
        }
        call(&self.constructor(ty), self.all(items, Context::Converted))
    }
}
