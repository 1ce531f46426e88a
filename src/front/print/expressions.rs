//! Expressions as text that is read back with the same types.
//!
//! A model states every conversion and the type of every literal, and the notation leaves both to the context.
//! So each expression is printed for a [`Context`], and spells out only what that does not settle.

use super::printer::{Printer, noun};
use super::wrap::{BREAK, FILL, chain, commas, group};
use crate::base::stack::grow_stack;
use crate::front::lower::is_same_kind;
use crate::model::*;

/// A literal with more elements is given a name.
const LONG_LIST: usize = 24;
/// A longer chain of `and` or `or` keeps its brackets, since the height of an expression has a limit.
const LONG_CHAIN: usize = 200;

/// What the type checker will know of an expression's type when it reads the text.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Context {
    Unknown,
    /// It knows the type, which settles lists and the values of enumerations.
    Hinted,
    /// It also converts to the type.
    Converted,
}

/// The precedence of an expression, from loosest to tightest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Level {
    Conditional,
    Equivalence,
    Implication,
    Or,
    And,
    Not,
    Comparison,
    Sum,
    Product,
    Negation,
    Power,
    Atom,
}

/// The text of an expression.
pub(super) struct ExprText {
    /// The precedence of its outermost operator.
    pub level: Level,
    pub text: String,
}

impl ExprText {
    pub fn new(level: Level, text: String) -> ExprText {
        ExprText { level, text }
    }

    /// Its text, in brackets if it is looser than a level.
    pub fn at(self, level: Level) -> String {
        if self.level < level { format!("({})", self.text) } else { self.text }
    }
}

pub(super) fn call(function: &str, arguments: impl IntoIterator<Item = ExprText>) -> ExprText {
    let arguments = commas(arguments.into_iter().map(|argument| argument.text));
    ExprText::new(Level::Atom, format!("{function}({arguments})"))
}

pub(super) fn infix(left: String, operator: &str, right: String, level: Level) -> ExprText {
    ExprText::new(level, format!("{left} {operator} {right}"))
}

/// Conditions, all of which must hold.
pub(super) fn conjunction(conditions: &[String]) -> String {
    match conditions.len() {
        0..=LONG_CHAIN => chain(conditions, "and"),
        _ => conjunction(&Vec::from_iter(
            conditions.chunks(LONG_CHAIN).map(|c| format!("({})", conjunction(c))),
        )),
    }
}

/// `a if p ~ b otherwise`, or the one value that has no guard.
pub(super) fn alternatives(cases: Vec<(String, Option<String>)>) -> String {
    let is_alone = cases.len() == 1;
    let case = |(values, guard)| match guard {
        Some(guard) => group(format!("{values}{BREAK}if {guard}")),
        None if is_alone => values,
        None => format!("{values} otherwise"),
    };
    chain(&cases.into_iter().map(case).collect::<Vec<_>>(), "~")
}

impl Printer<'_> {
    /// The text of an expression whose place says nothing of its type, in brackets if it is looser than
    /// `level`.
    pub fn text(&mut self, expr: &Expr, level: Level) -> String {
        self.expr_text(expr, Context::Unknown).at(level)
    }

    /// The text of an expression for a context.
    pub fn expr_text(&mut self, expr: &Expr, context: Context) -> ExprText {
        grow_stack(|| self.expr_text_here(expr, context))
    }

    fn expr_text_here(&mut self, expr: &Expr, context: Context) -> ExprText {
        let atom = |text| ExprText::new(Level::Atom, text);
        match &expr.kind {
            ExprKind::Literal(value) => self.literal(value, &expr.ty, context),
            ExprKind::Variable(variable) => atom(self.variables[*variable].clone()),
            ExprKind::Local(slot) => atom(self.local(*slot)),
            ExprKind::Index(_, position) if let Some(slot) = self.table_parameter(position) => {
                atom(self.local(slot))
            }
            ExprKind::Index(..) => {
                let mut base = expr;
                let mut subscripts = Vec::new();
                while let ExprKind::Index(outer, subscript) = &base.kind
                    && self.table_parameter(subscript).is_none()
                {
                    subscripts.insert(0, self.subscript(&outer.ty, subscript));
                    base = outer;
                }
                atom(format!("{}[{}]", self.selected_from(base), subscripts.join(", ")))
            }
            ExprKind::Field(base, field) | ExprKind::VariantField(base, field) => {
                atom(self.text(base, Level::Atom) + &self.field(&base.ty, *field))
            }
            ExprKind::Is(base, tag) => {
                infix(self.text(base, Level::Sum), "is", self.value_name(&base.ty, *tag), Level::Comparison)
            }
            ExprKind::With(whole, path, new) => atom(self.replaced(whole, path, new)),
            ExprKind::Within(value, ty) => {
                let value = self.expr_text(value, Context::Converted).at(Level::Sum);
                infix(value, "in", self.type_name(ty), Level::Comparison)
            }
            ExprKind::Rank(key, _) => self.expr_text(key, Context::Converted),
            ExprKind::AllValues => atom(self.type_name(expr.ty.child(0))),
            ExprKind::Not(operand) => {
                ExprText::new(Level::Not, format!("not {}", self.text(operand, Level::Atom)))
            }
            ExprKind::Logic(Connective::Or, condition, failure)
                if let ExprKind::Builtin(Builtin::AssertionFailure(id), shown) = &failure.kind =>
            {
                let condition = self.expr_text(condition, Context::Unknown);
                self.assertion(condition, *id, shown)
            }
            ExprKind::Logic(connective, left, right) => self.logic(*connective, left, right),
            ExprKind::Compare(comparison, left, right) => self.comparison(*comparison, left, right),
            ExprKind::Arithmetic(operator, left, right) => self.arithmetic(*operator, left, right),
            ExprKind::Conditional(cases) => {
                let values: Vec<_> = cases.iter().map(|case| &case.values[0]).collect();
                let values =
                    self.unified_texts(&values, context).into_iter().map(|v| v.at(Level::Equivalence));
                let guards =
                    cases.iter().map(|case| Some(self.text(case.guard.as_ref()?, Level::Equivalence)));
                ExprText::new(Level::Conditional, alternatives(values.zip(guards).collect()))
            }
            ExprKind::Call(id, arguments) if arguments.is_empty() => atom(self.definitions[*id].clone()),
            ExprKind::Call(id, arguments) => {
                call(&self.definitions[*id].clone(), self.all(arguments, Context::Unknown))
            }
            ExprKind::Builtin(function, arguments) => self.builtin(*function, arguments, context),
            ExprKind::Make(items) => self.make(items, &expr.ty, context),
            ExprKind::Convert(operand) => {
                let expr_text = self.expr_text(operand, Context::Unknown);
                let becomes_set = is_set(&expr.ty) && !is_set(&operand.ty);
                match expr.ty {
                    _ if becomes_set => self.as_set(expr_text),
                    _ if context == Context::Converted => expr_text,
                    Type::Real => infix("1.0".into(), "*", expr_text.at(Level::Power), Level::Product),
                    _ => call(&self.conversion(&expr.ty), [expr_text]),
                }
            }
            ExprKind::Fold(fold, domain, body) => atom(self.fold(*fold, domain, body, context)),
            ExprKind::FixedPoint(_) => atom(self.built_in("FP")),
            ExprKind::AfterEveryStep(..) => unreachable!("only the checker builds these"),
        }
    }

    pub fn all(&mut self, exprs: &[Expr], context: Context) -> Vec<ExprText> {
        exprs.iter().map(|expr| self.expr_text(expr, context)).collect()
    }

    /// The slot of a parameter of the family at hand, if the expression is one that stands for a position in a table.
    fn table_parameter(&self, expr: &Expr) -> Option<Slot> {
        self.tables
            .iter()
            .map(|table| table.slot)
            .find(|&slot| matches!(expr.kind, ExprKind::Local(own) if own == slot))
    }

    /// A value written out, or the name of a constant if it is long, has a name, or would not show its type.
    fn literal(&mut self, value: &Value, ty: &Type, context: Context) -> ExprText {
        let constants = if value.length() > 0 && !ty.is_variant() && !ty.is_tuple() {
            &self.model.constants[..]
        } else {
            &[]
        };
        let is_same = |constant: &&Constant| {
            constant.value.length() == value.length() && constant.value.children().eq(value.children())
        };
        let named = constants.iter().find(is_same).map(|constant| &*constant.name);
        let is_unclear = context == Context::Unknown && !self.shows_its_type(value, ty);
        if named.is_none() && !is_unclear && value.length() <= LONG_LIST {
            let text = self.value(value, ty);
            return ExprText::new(if text.starts_with('-') { Level::Negation } else { Level::Atom }, text);
        }
        let wanted = match ty {
            Type::Enumeration(_) => ty.show(value),
            _ if value.length() == 0 => format!("empty_{}", noun(ty)),
            _ => named.unwrap_or("table").into(),
        };
        ExprText::new(Level::Atom, self.constant(&wanted, value, ty))
    }

    fn logic(&mut self, connective: Connective, left: &Expr, right: &Expr) -> ExprText {
        let (word, level) = match connective {
            Connective::And => ("and", Level::And),
            Connective::Or => ("or", Level::Or),
            Connective::Implies => {
                let sides = [self.text(left, Level::Or), self.text(right, Level::Or)];
                return ExprText::new(Level::Implication, chain(&sides, "=>"));
            }
        };
        let mut operands = Vec::new();
        let mut pending = vec![right, left];
        while let Some(next) = pending.pop() {
            match &next.kind {
                ExprKind::Logic(inner, a, b) if *inner == connective => pending.extend([&**b, &**a]),
                _ => operands.push(next),
            }
        }
        let mut texts: Vec<String> = Vec::new();
        for (position, operand) in operands.iter().enumerate() {
            let text = self.text(operand, Level::Not);
            let middle = operands[..position]
                .last()
                .filter(|_| connective == Connective::And)
                .and_then(|before| shared_middle(before, operand));
            match (middle.map(|middle| self.text(middle, Level::Sum)), texts.last_mut()) {
                (Some(middle), Some(before)) => *before += &text[middle.len()..],
                _ => texts.push(text),
            }
        }
        while texts.len() > LONG_CHAIN {
            texts = texts.chunks(LONG_CHAIN).map(|some| format!("({})", chain(some, word))).collect();
        }
        ExprText::new(level, chain(&texts, word))
    }

    fn comparison(&mut self, comparison: Comparison, left: &Expr, right: &Expr) -> ExprText {
        let is_pinned =
            |side: &Expr| matches!(side.kind, ExprKind::Local(slot) if self.pinned.contains(&slot));
        let may_pin = comparison == Comparison::Equal && (is_pinned(left) || is_pinned(right));
        let may_be_equivalence = left.ty == Type::Boolean && !may_pin;
        let is_sequence = |side: &Expr| matches!(side.ty, Type::Sequence(..));
        // An array is converted when it meets a sequence.
        let is_implied = is_sequence(left) && (has_definite_type(left) || has_definite_type(right));
        let [left, right] = match may_pin {
            true => [left, right].map(|side| self.expr_text(side, Context::Unknown)),
            false => self.pair([left, right], Context::Unknown, is_implied),
        };
        let symbol = match comparison {
            Comparison::Equal if may_be_equivalence && left.level.min(right.level) < Level::Sum => {
                let sides = [left.at(Level::Or), right.at(Level::Or)];
                return ExprText::new(Level::Equivalence, chain(&sides, "<=>"));
            }
            Comparison::Equal => "=",
            Comparison::NotEqual => "!=",
            Comparison::Less => "<",
            Comparison::AtMost => "<=",
            Comparison::Greater => ">",
            Comparison::AtLeast => ">=",
        };
        infix(left.at(Level::Sum), symbol, right.at(Level::Sum), Level::Comparison)
    }

    fn arithmetic(&mut self, operator: Operator, left: &Expr, right: &Expr) -> ExprText {
        let is_zero = matches!(&left.kind, ExprKind::Literal(value) if *value == Value::Int(0) || *value == Value::Real(0.0));
        if operator == Operator::Subtract && is_zero && !is_conversion(right) {
            return ExprText::new(Level::Negation, format!("-{}", self.text(right, Level::Power)));
        }
        let [left, right] = match operator {
            Operator::Divide => [left, right].map(|side| self.expr_text(side, Context::Converted)),
            _ => self.pair([left, right], Context::Unknown, false),
        };
        let (level, tighter) = match operator {
            Operator::Min | Operator::Max => return call(operator.symbol(), [left, right]),
            Operator::Power => return infix(left.at(Level::Atom), "^", right.at(Level::Power), Level::Power),
            Operator::Add | Operator::Subtract => (Level::Sum, Level::Product),
            _ => (Level::Product, Level::Negation),
        };
        let text = format!("{}{FILL}{} {}", left.at(level), operator.symbol(), right.at(tighter));
        ExprText::new(level, group(text))
    }

    /// Two operands of one type, each of which the reader takes as a hint for the other. If the operator
    /// `takes_any` kind of collection, a conversion from one to another is left to it.
    pub fn pair(&mut self, [left, right]: [&Expr; 2], context: Context, takes_any: bool) -> [ExprText; 2] {
        let beside = |side: &Expr, other: &Expr, is_read_second: bool| match side.ty {
            Type::Real if !is_conversion(other) => Context::Converted,
            _ if has_definite_type(other) && (is_read_second || is_written_out(side)) => Context::Hinted,
            _ => context.min(Context::Hinted),
        };
        [(left, beside(left, right, false)), (right, beside(right, left, true))].map(|(side, context)| {
            if takes_any { self.collection(side, context) } else { self.expr_text(side, context) }
        })
    }

    /// The operand of something that converts a collection to the kind that it needs.
    pub fn collection(&mut self, expr: &Expr, context: Context) -> ExprText {
        match &expr.kind {
            ExprKind::Convert(operand) if is_same_kind(operand.ty.child(0), expr.ty.child(0)) => {
                self.expr_text(operand, Context::Unknown)
            }
            _ => self.expr_text(expr, context),
        }
    }

    /// A collection in a place where only its members count.
    pub fn members(&mut self, expr: &Expr, context: Context) -> ExprText {
        let list = Type::Sequence(expr.ty.child(0).clone().into(), None);
        match &expr.kind {
            ExprKind::Literal(value) => {
                self.literal(&Value::sequence(value.children().cloned()), &list, context)
            }
            ExprKind::Make(items) => self.make(items, &list, context),
            _ => self.collection(expr, Context::Unknown),
        }
    }

    /// The values of a conditional or the items of a list, which the reader brings to one type.
    fn unified_texts(&mut self, exprs: &[&Expr], context: Context) -> Vec<ExprText> {
        let has_real = context == Context::Converted || exprs.iter().any(|expr| !is_conversion(expr));
        let has_definite = exprs.iter().any(|expr| has_definite_type(expr));
        let context_of = |expr: &Expr| match (&expr.ty, &expr.kind) {
            (Type::Real, _) if has_real && is_conversion(expr) => Context::Converted,
            (Type::Enumeration(_), ExprKind::Literal(_)) if has_definite => Context::Hinted,
            _ => context.min(Context::Hinted),
        };
        exprs.iter().map(|expr| self.expr_text(expr, context_of(expr))).collect()
    }

    /// A record or a list that is built from `items`.
    fn make(&mut self, items: &[Expr], ty: &Type, context: Context) -> ExprText {
        if let Type::Record(_) = ty {
            return self.make_record(items, ty, context);
        }
        let items = match context {
            Context::Unknown => self.unified_texts(&Vec::from_iter(items), context),
            _ => self.all(items, Context::Converted),
        };
        let list =
            ExprText::new(Level::Atom, format!("[{}]", commas(items.into_iter().map(|item| item.text))));
        match (ty, context) {
            (Type::Array(_), Context::Unknown) => call(&self.conversion(ty), [list]),
            (Type::Set(_), Context::Unknown) => self.as_set(list),
            _ => list,
        }
    }

    /// `union(collection, empty)`, which converts any collection to a set.
    fn as_set(&mut self, collection: ExprText) -> ExprText {
        call("union", [collection, ExprText::new(Level::Atom, self.built_in("empty"))])
    }

    fn fold(&mut self, fold: Fold, domain: &Domain, body: &Expr, context: Context) -> String {
        let word = match fold {
            Fold::Forall => "forall",
            Fold::Exists => "exists",
            Fold::Sum => "+",
            Fold::Product => "*",
            Fold::Min => "min",
            Fold::Max => "max",
            Fold::Count => "count",
            Fold::Sequence => "sequence",
            Fold::Set => "set",
        };
        let is_hinted = context >= Context::Hinted && matches!(fold, Fold::Sequence | Fold::Set);
        let context = if is_hinted { Context::Converted } else { Context::Unknown };
        self.quantified(word, names_of(domain), &[], &domain.clauses, |this| {
            this.expr_text(body, context).text
        })
    }

    /// `<word names : range :: body>`, where the range is some conditions and then some clauses.
    pub fn quantified<'e>(
        &mut self,
        word: &str,
        names: impl IntoIterator<Item = (Slot, &'e str)>,
        conditions: &[String],
        clauses: impl IntoIterator<Item = &'e Clause>,
        body: impl FnOnce(&mut Self) -> String,
    ) -> String {
        let outside = self.scope.len();
        let names = self.enter(names);
        let range: Vec<_> =
            conditions.iter().cloned().chain(clauses.into_iter().map(|c| self.clause(c))).collect();
        let range = if range.is_empty() { String::new() } else { format!(" : {}", conjunction(&range)) };
        let body = body(self);
        self.scope.truncate(outside);
        group(format!("<{word} {names}{range} ::{BREAK}{body}>"))
    }

    /// One clause of a domain, as a conjunct of a range.
    pub fn clause(&mut self, clause: &Clause) -> String {
        let binder = match clause {
            Clause::Require(condition) => return self.text(condition, Level::And),
            Clause::Bind(binder) => binder,
        };
        let name = self.local(binder.slot);
        match &binder.values {
            _ if let Some(ParameterTable { ty, values, .. }) =
                self.tables.iter().find(|it| it.slot == binder.slot).cloned() =>
            {
                let list = Type::Sequence(ty.into(), None);
                format!(
                    "{name} in {}",
                    self.literal(&Value::sequence(values.children().cloned()), &list, Context::Unknown).text
                )
            }
            Values::Between(..) if matches!(binder.ty, Type::Boolean | Type::Enumeration(_)) => {
                format!("{name} in {}", self.type_name(&binder.ty))
            }
            Values::Between(low, high) => {
                let (low, above) = limit(low, Operator::Add);
                let (high, below) = limit(high, Operator::Subtract);
                let [low, high] = [low, high].map(|bound| self.text(bound, Level::Sum));
                format!("{low} {above} {name} {below} {high}")
            }
            Values::In(set) => format!("{name} in {}", self.members(set, Context::Unknown).at(Level::Sum)),
            Values::Only(value) => format!("{name} = {}", self.text(value, Level::Sum)),
        }
    }
}

pub(super) fn names_of(domain: &Domain) -> impl Iterator<Item = (Slot, &str)> {
    domain.binders().map(|binder| (binder.slot, &*binder.name))
}

/// The `i` of `a <= i` and `i < b`, which can be written `a <= i < b`.
fn shared_middle<'e>(first: &Expr, second: &'e Expr) -> Option<&'e Expr> {
    use Comparison::{AtMost, Less};
    let (ExprKind::Compare(Less | AtMost, _, a), ExprKind::Compare(Less | AtMost, b, _)) =
        (&first.kind, &second.kind)
    else {
        return None;
    };
    match (&a.kind, &b.kind) {
        (ExprKind::Variable(x), ExprKind::Variable(y)) if x == y => Some(b),
        (ExprKind::Local(x), ExprKind::Local(y)) if x == y => Some(b),
        _ => None,
    }
}

/// Whether a condition says nothing, as one about constants does once they are filled in.
pub(super) fn is_true(condition: &Expr) -> bool {
    matches!(&condition.kind, ExprKind::Literal(value) if value.is_true())
}

/// Turns `i <= n - 1` back into `i < n`.
fn limit(bound: &Expr, step: Operator) -> (&Expr, &'static str) {
    match &bound.kind {
        ExprKind::Arithmetic(operator, beyond, by)
            if *operator == step && matches!(by.kind, ExprKind::Literal(Value::Int(1))) =>
        {
            (beyond, "<")
        }
        _ => (bound, "<="),
    }
}

fn is_set(ty: &Type) -> bool {
    matches!(ty, Type::Set(_))
}

fn is_conversion(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::Convert(_))
}

fn is_written_out(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::Literal(_) | ExprKind::Make(_))
}

/// Whether the type checker finds an operand's type without a hint, and so uses it as a hint for its neighbour.
pub(super) fn has_definite_type(expr: &Expr) -> bool {
    !is_written_out(expr) && !matches!(expr.kind, ExprKind::Conditional(_) | ExprKind::Convert(_))
}
