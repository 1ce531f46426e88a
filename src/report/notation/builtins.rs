//! Calls of the built-in functions.

use super::expressions::{Context, Level, Phrase, call, infix, is_anchor};
use super::printer::Printer;
use crate::model::{AssertionId, Builtin, Expr, ExprKind, Type};

impl Printer<'_> {
    pub fn builtin(&mut self, function: Builtin, arguments: &[Expr], context: Context) -> Phrase {
        use Builtin::*;
        let hinted = context.min(Context::Hinted);
        let phrases = match (function, arguments) {
            (Member, [item, among]) => {
                let item =
                    self.phrase(item, if is_anchor(among) { Context::Hinted } else { Context::Unknown });
                let among = self.members(among, Context::Hinted);
                return infix(item.at(Level::Sum), "in", among.at(Level::Sum), Level::Comparison);
            }
            (AssertionFailure(id), shown) => {
                return self.assertion(Phrase(Level::Atom, "false".into()), id, shown);
            }
            (Concat, [left, right]) => {
                let [left, right] = self.pair([left, right], hinted, true);
                return infix(left.at(Level::Sum), "++", right.at(Level::Product), Level::Sum);
            }
            (IsPrefix, [left, right]) => self.pair([left, right], Context::Unknown, true).into(),
            (Union | Minus | Intersect, [left, right]) => self.pair([left, right], hinted, true).into(),
            (Append, [items, item]) => {
                // An empty list takes its type from the item.
                let is_literal = matches!(items.kind, ExprKind::Literal(_));
                let context = if is_literal { Context::Hinted } else { Context::Converted };
                vec![self.collection(items, hinted), self.phrase(item, context)]
            }
            (Head | Last | Tail | Front | Accumulate | Take, [items, rest @ ..])
                if matches!(items.ty, Type::Sequence(..)) =>
            {
                [self.collection(items, Context::Unknown)]
                    .into_iter()
                    .chain(self.all(rest, Context::Unknown))
                    .collect()
            }
            (Sqrt | Exp | Ln | Log2 | Sin | Cos, _) => self.all(arguments, Context::Converted),
            (Exponential, [mean, keys @ ..]) => [self.phrase(mean, Context::Converted)]
                .into_iter()
                .chain(self.all(keys, Context::Unknown))
                .collect(),
            _ => self.all(arguments, Context::Unknown),
        };
        match function {
            IsPrefix | Take => call("prefix", phrases),
            _ => call(&format!("{function:?}").to_lowercase(), phrases),
        }
    }

    pub fn assertion(&mut self, condition: Phrase, id: AssertionId, shown: &[Expr]) -> Phrase {
        let message = Phrase(Level::Atom, format!("\"{}\"", self.model.assertion(id).message));
        call("assert", [condition, message].into_iter().chain(self.all(shown, Context::Unknown)))
    }
}
