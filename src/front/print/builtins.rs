//! Calls of the built-in functions.

use super::expressions::{Context, ExprText, Level, call, has_definite_type, infix, names_of};
use super::printer::Printer;
use crate::model::{AssertionId, Builtin, Expr, ExprKind, Type};

impl Printer<'_> {
    pub fn builtin(&mut self, function: Builtin, arguments: &[Expr], context: Context) -> ExprText {
        use Builtin::*;
        let hinted = context.min(Context::Hinted);
        let texts = match (function, arguments) {
            (Member, [item, among]) => {
                let context = if has_definite_type(among) { Context::Hinted } else { Context::Unknown };
                let item = self.expr_text(item, context);
                let among = self.members(among, Context::Hinted);
                return infix(item.at(Level::Sum), "in", among.at(Level::Sum), Level::Comparison);
            }
            (AssertionFailure(id), shown) => {
                return self.assertion(ExprText::new(Level::Atom, "false".into()), id, shown);
            }
            (Concat, [left, right]) => {
                let [left, right] = self.pair([left, right], hinted, true);
                return infix(left.at(Level::Sum), "++", right.at(Level::Product), Level::Sum);
            }
            (IsSubset | IsProperSubset, [part, whole]) => {
                let [part, whole] = self.pair([part, whole], Context::Unknown, false);
                let symbol = if function == IsSubset { "<=" } else { "<" };
                return infix(part.at(Level::Sum), symbol, whole.at(Level::Sum), Level::Comparison);
            }
            (UnionOfAll | IntersectionOfAll, [Expr { kind: ExprKind::Fold(_, domain, term), .. }]) => {
                let word = if function == UnionOfAll { "union" } else { "intersect" };
                let term = |this: &mut Self| this.expr_text(term, Context::Unknown).text;
                return ExprText::new(
                    Level::Atom,
                    self.quantified(word, names_of(domain), &[], &domain.clauses, term),
                );
            }
            (IsPrefix, [left, right]) => self.pair([left, right], Context::Unknown, true).into(),
            (Union | Minus | Intersect, [left, right]) => self.pair([left, right], hinted, true).into(),
            (Append, [items, item]) => {
                // An empty list takes its type from the item.
                let is_literal = matches!(items.kind, ExprKind::Literal(_));
                let context = if is_literal { Context::Hinted } else { Context::Converted };
                vec![self.collection(items, hinted), self.expr_text(item, context)]
            }
            (Head | Last | Tail | Front | Accumulate | Take, [items, rest @ ..])
                if matches!(items.ty, Type::Sequence(..)) =>
            {
                let first = self.collection(items, Context::Unknown);
                [first].into_iter().chain(self.all(rest, Context::Unknown)).collect()
            }
            (Sqrt | Exp | Ln | Log2 | Sin | Cos, _) => self.all(arguments, Context::Converted),
            (Exponential, [mean, keys @ ..]) => [self.expr_text(mean, Context::Converted)]
                .into_iter()
                .chain(self.all(keys, Context::Unknown))
                .collect(),
            _ => self.all(arguments, Context::Unknown),
        };
        match function {
            IsPrefix | Take => call("prefix", texts),
            _ => call(&format!("{function:?}").to_lowercase(), texts),
        }
    }

    pub fn assertion(&mut self, condition: ExprText, id: AssertionId, shown: &[Expr]) -> ExprText {
        let message = ExprText::new(Level::Atom, format!("\"{}\"", self.model.assertions[id].message));
        call("assert", [condition, message].into_iter().chain(self.all(shown, Context::Unknown)))
    }
}
