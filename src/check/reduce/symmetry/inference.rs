//! Going through a program to find its sorts, and every use of a value that a permutation could disturb.
//!
//! Invariant: take a permutation that satisfies all the constraints in the table, and apply it to the state and the locals.
//! Then each expression that was visited gets the permuted value, provided that it has a value both times.

use rustc_hash::FxHashMap;

use super::sorts::{INDEX, Interval, NodeId, SortTable, have_same_positions};
use crate::base::source::Span;
use crate::base::stack::grow_stack;
use crate::model::build::discrete_value;
use crate::model::initial::free_values;
use crate::model::*;

/// Until so many expressions have been visited, each call of a definition gets sorts of its own.
const EXPRESSIONS_WITH_OWN_SORTS: usize = 1 << 16;

const ARITHMETIC: &str = "uses them as numbers";
const ORDER: &str = "depends on their order";

/// The nodes of the parameters and of the result of a definition, which all its calls share.
#[derive(Clone)]
struct Signature {
    parameters: Vec<NodeId>,
    result: NodeId,
}

/// What is known of the sorts of one model.
#[derive(Clone)]
pub(super) struct Inference<'m> {
    pub model: &'m Model,
    pub sorts: SortTable,
    /// Indexed by variable.
    pub variables: Vec<NodeId>,
    /// Indexed by family: the node of the tuple of its arguments.
    pub families: Vec<NodeId>,
    /// Each name that runs through several values, by the span of [`values_span`].
    pub loops: Vec<(Span, NodeId)>,
    pub locals: FxHashMap<Slot, NodeId>,
    /// The parameters of the present family that are positions in a table. Their nodes are those of the values there.
    tables: &'m [ParameterTable],
    signatures: FxHashMap<DefinitionId, Signature>,
    visited: usize,
    /// Whether the present expression is in the body of a recursive definition.
    is_in_recursion: bool,
}

/// The span by which a name that runs through several values is known.
pub(super) fn values_span(binder: &Binder) -> Option<Span> {
    if let Values::Only(_) = binder.values { None } else { Some(binder.span()) }
}

/// The arguments of each statement of a family, as a tuple, with the value from its table in place of a position.
pub(super) fn arguments_of(family: &Family) -> impl Iterator<Item = Value> {
    let value = |(slot, n): (Slot, i64)| match family.tables.iter().find(|table| table.slot == slot) {
        Some(table) => table.values.child(n as usize).expect("it is a position in the table").clone(),
        None => Value::Int(n),
    };
    family.statements().map(move |statement| Value::tuple(in_slots(family.arguments(statement)).map(value)))
}

impl<'m> Inference<'m> {
    /// Visits the variables, the initial conditions and the statements of a model, adding to a table.
    pub fn of_program(model: &'m Model, mut sorts: SortTable) -> Self {
        let variables = model.variables.iter().map(|it| sorts.fresh(&it.ty, it.span)).collect();
        let mut inference = Inference {
            model,
            sorts,
            variables,
            families: Vec::new(),
            loops: Vec::new(),
            locals: FxHashMap::default(),
            tables: &[],
            signatures: FxHashMap::default(),
            visited: 0,
            is_in_recursion: false,
        };
        model.families.iter().for_each(|family| inference.family(family));
        inference.tables = &[];
        inference.initial_conditions();
        inference
    }

    fn family(&mut self, family: &'m Family) {
        let span = family.span;
        let table_type = |slot| family.tables.iter().find(|table| table.slot == slot).map(|table| &table.ty);
        let types =
            in_slots(&family.parameters).map(|(slot, (_, ty))| table_type(slot).unwrap_or(ty).clone());
        let arguments = self.sorts.fresh(&Type::tuple(types), span);
        let parameters = self.sorts.children(arguments).to_vec();
        match &family.instances {
            Instances::Grid(bounds) if family.tables.is_empty() => {
                for (&node, &(low, high)) in parameters.iter().zip(bounds) {
                    self.sorts.intervals.push(Interval { node, low, high, occurs: true, span });
                }
            }
            _ => {
                let all = self.set_of(arguments);
                self.sorts.preserve(all, &Value::set(arguments_of(family)), span);
            }
        }
        self.families.push(arguments);
        self.locals = in_slots(parameters).collect();
        self.tables = &family.tables;
        self.components(&family.components);
    }

    fn initial_conditions(&mut self) {
        let model = self.model;
        self.components(&model.equations);
        for assumption in &model.assumptions {
            self.expression(assumption);
        }
        let mut is_assigned = vec![false; model.variables.len()];
        find_assigned_variables(&model.equations, &[], &mut is_assigned);
        for variable in model.variable_ids().filter(|&variable| !is_assigned[variable]) {
            let Variable { ty, span, .. } = &model.variables[variable];
            self.start_without_equation(self.variables[variable], ty, *span);
        }
    }

    /// Where no equation sets it, a place of a finite type starts as any value, and another as zero or empty.
    fn start_without_equation(&mut self, node: NodeId, ty: &Type, span: Span) {
        match ty {
            Type::Record(record) if ty.has_places() => {
                for (position, field) in record.field_types().enumerate() {
                    self.start_without_equation(self.sorts.child(node, position), field, span);
                }
            }
            Type::Array(array) => self.start_without_equation(self.sorts.element(node), &array.element, span),
            _ if free_values(ty).is_some() => {
                let all = self.sorts.fresh_with_all_values(ty, span);
                self.sorts.unify(node, all, span);
            }
            _ => self.sorts.preserve(node, &ty.default_value(), span),
        }
    }

    fn components(&mut self, components: &[Component]) {
        for component in components {
            match component {
                Component::Each(domain, inner) | Component::Any(domain, inner) => {
                    self.domain(domain);
                    self.components(inner);
                }
                Component::Assign { targets, alternatives, .. } => {
                    let places = self.expressions(targets);
                    self.alternatives(alternatives, &places);
                }
            }
        }
    }

    /// Visits some alternatives, whose values flow to some nodes.
    fn alternatives(&mut self, alternatives: &[Alternative], results: &[NodeId]) {
        for Alternative { guard, values } in alternatives {
            if let Some(guard) = guard {
                self.expression(guard);
            }
            values.iter().zip(results).for_each(|(value, &result)| self.flow(value, result));
        }
    }

    /// Visits an expression whose value meets those of a node.
    pub fn flow(&mut self, expr: &Expr, node: NodeId) {
        let own = self.expression(expr);
        self.sorts.unify(own, node, expr.span);
    }

    /// Visits a domain and binds its names. Returns the nodes of those that run through several values.
    pub fn domain(&mut self, domain: &Domain) -> Vec<NodeId> {
        let mut looping = Vec::new();
        for clause in &domain.clauses {
            let binder = match clause {
                Clause::Bind(binder) => binder,
                Clause::Require(test) => {
                    self.expression(test);
                    continue;
                }
            };
            let node = match &binder.values {
                Values::Between(low, high) => self.between(&binder.ty, low, high),
                Values::In(set) => self.element_of(set),
                Values::Only(value) => self.expression(value),
            };
            if let Some(span) = values_span(binder) {
                self.loops.push((span, node));
                looping.push(node);
            }
            self.locals.insert(binder.slot, node);
        }
        looping
    }

    fn between(&mut self, ty: &Type, first: &Expr, last: &Expr) -> NodeId {
        let node = self.sorts.fresh(ty, first.span);
        match (discrete_value(first), discrete_value(last)) {
            (Some(low), Some(high)) => {
                self.sorts.intervals.push(Interval { node, low, high, occurs: true, span: first.span });
            }
            (known, _) => {
                let span = if known.is_some() { last.span } else { first.span };
                for bound in [first, last] {
                    // The text `i < j` has become `i + 1 <= j`, and it is the order that the user should be told of.
                    let written = match &bound.kind {
                        ExprKind::Arithmetic(_, own, step)
                            if own.span == bound.span && discrete_value(step).is_some() =>
                        {
                            own
                        }
                        _ => bound,
                    };
                    self.fixed(written, span, "bounds a range, and so depends on their order");
                }
                self.sorts.fix(node, span, ORDER);
            }
        }
        node
    }

    fn expressions(&mut self, exprs: &[Expr]) -> Vec<NodeId> {
        exprs.iter().map(|expr| self.expression(expr)).collect()
    }

    /// Visits an expression whose values cannot be exchanged.
    fn fixed(&mut self, expr: &Expr, span: Span, reason: &'static str) {
        let node = self.expression(expr);
        self.sorts.fix(node, span, reason);
    }

    /// A node for a result whose values cannot be exchanged.
    fn fixed_result(&mut self, expr: &Expr, reason: &'static str) -> NodeId {
        let node = self.sorts.fresh(&expr.ty, expr.span);
        self.sorts.fix(node, expr.span, reason);
        node
    }

    fn set_of(&mut self, element: NodeId) -> NodeId {
        let ty = Type::Set(self.sorts.ty(element).clone().into());
        self.sorts.add(&ty, vec![element])
    }

    pub fn expression(&mut self, expr: &Expr) -> NodeId {
        self.visited += 1;
        grow_stack(|| self.apply_rule(expr))
    }

    fn apply_rule(&mut self, expr: &Expr) -> NodeId {
        let Expr { kind, ty, span } = expr;
        let span = *span;
        match kind {
            ExprKind::Literal(value) => {
                let node = self.sorts.fresh(ty, span);
                self.sorts.preserve(node, value, span);
                node
            }
            ExprKind::Variable(variable) => self.variables[*variable],
            ExprKind::Local(slot) if self.tables.iter().any(|table| table.slot == *slot) => {
                self.sorts.fix(self.locals[slot], span, ORDER);
                self.fixed_result(expr, ORDER)
            }
            ExprKind::Local(slot) => self.locals[slot],
            ExprKind::Index(base, subscript) => self.table_entry(base, subscript).unwrap_or_else(|| {
                let whole = self.expression(base);
                self.subscripted(whole, subscript)
            }),
            ExprKind::Field(base, field) | ExprKind::VariantField(base, field) => {
                let whole = self.expression(base);
                self.sorts.child(whole, *field)
            }
            ExprKind::With(whole, path, new) => {
                let whole = self.expression(whole);
                let piece = path.iter().fold(whole, |node, selector| match selector {
                    Selector::Field(field) => self.sorts.child(node, *field),
                    Selector::At(subscript) => self.subscripted(node, subscript),
                });
                self.flow(new, piece);
                whole
            }
            ExprKind::Within(operand, admitting) => {
                let ranges = self.sorts.fresh(admitting, span);
                self.flow(operand, ranges);
                self.sorts.fresh(ty, span)
            }
            ExprKind::AllValues => self.sorts.fresh_with_all_values(ty, span),
            ExprKind::Compare(comparison, left, right) => {
                self.comparison(*comparison, left, right, span);
                self.sorts.fresh(ty, span)
            }
            ExprKind::Is(..)
            | ExprKind::Not(_)
            | ExprKind::Logic(..)
            | ExprKind::FixedPoint(_)
            | ExprKind::AfterEveryStep(..) => {
                for operand in expr.children() {
                    self.expression(operand);
                }
                self.sorts.fresh(ty, span)
            }
            ExprKind::Arithmetic(..) | ExprKind::Rank(..) => self.numeric(expr),
            ExprKind::Conditional(alternatives) => {
                let result = self.sorts.fresh(ty, span);
                self.alternatives(alternatives, &[result]);
                result
            }
            ExprKind::Call(definition, arguments) => self.call(*definition, arguments, expr),
            ExprKind::Builtin(function, arguments) => self.builtin(*function, arguments, expr),
            ExprKind::Make(items) => self.aggregate(items, expr),
            ExprKind::Convert(operand) => self.converted(operand, ty),
            ExprKind::Fold(fold, domain, body) => self.fold(*fold, domain, body, expr),
        }
    }

    /// An operation that can tell all the values of its operands apart.
    fn numeric(&mut self, expr: &Expr) -> NodeId {
        expr.children().into_iter().for_each(|operand| self.fixed(operand, expr.span, ARITHMETIC));
        self.fixed_result(expr, ARITHMETIC)
    }

    /// The node of a parameter of the present family, if an element is the value of that in its table.
    fn table_entry(&self, base: &Expr, subscript: &Expr) -> Option<NodeId> {
        let (ExprKind::Literal(values), ExprKind::Local(slot)) = (&base.kind, &subscript.kind) else {
            return None;
        };
        let is_table = |table: &ParameterTable| table.slot == *slot && table.values == *values;
        (self.tables.iter().any(is_table) && base.ty.first_subscript() == 0).then(|| self.locals[slot])
    }

    /// The node of the element of an array or a sequence that a subscript selects.
    fn subscripted(&mut self, whole: NodeId, subscript: &Expr) -> NodeId {
        let index = self.sorts.children(whole)[INDEX];
        match (self.sorts.ty(whole), &subscript.kind) {
            (Type::Array(array), _) if array.index.is_discrete() => self.flow(subscript, index),
            (Type::Array(array), ExprKind::Rank(value, ty)) if *ty == array.index => self.flow(value, index),
            (Type::Array(array), &ExprKind::Literal(Value::Int(rank)))
                if rank <= array.bounds().1 && rank >= 0 =>
            {
                let key = array.key(rank as usize);
                self.sorts.preserve(index, &key, subscript.span);
            }
            (Type::Array(_), _) => {
                self.sorts.fix(index, subscript.span, ORDER);
                self.fixed(subscript, subscript.span, ORDER);
            }
            _ => self.fixed(subscript, subscript.span, "uses them as positions in a sequence"),
        }
        self.sorts.element(whole)
    }

    /// A comparison of order with a constant only divides the values into those below and those above.
    fn comparison(&mut self, comparison: Comparison, left: &Expr, right: &Expr, span: Span) {
        use Comparison::*;
        let (operand, bound, is_bound_with_lesser) = match (discrete_value(left), discrete_value(right)) {
            _ if matches!(comparison, Equal | NotEqual) => {
                let node = self.expression(left);
                return self.flow(right, node);
            }
            (_, Some(bound)) => (left, bound, matches!(comparison, AtMost | Greater)),
            (Some(bound), _) => (right, bound, matches!(comparison, Less | AtLeast)),
            _ => return [left, right].into_iter().for_each(|side| self.fixed(side, span, ORDER)),
        };
        let node = self.expression(operand);
        let (low, high) = if is_bound_with_lesser { (i64::MIN, bound) } else { (bound, i64::MAX) };
        self.sorts.intervals.push(Interval { node, low, high, occurs: false, span });
    }

    fn call(&mut self, id: DefinitionId, arguments: &[Expr], whole: &Expr) -> NodeId {
        let definition = &self.model.definitions[id];
        if !definition.recursive && self.visited < EXPRESSIONS_WITH_OWN_SORTS {
            let parameters = self.expressions(arguments);
            return self.body(definition, parameters);
        }
        let signature = self.signatures.get(&id).cloned().unwrap_or_else(|| {
            let span = definition.body.span;
            let parameters = definition.parameters.iter().map(|(_, ty)| self.sorts.fresh(ty, span)).collect();
            let signature = Signature { parameters, result: self.sorts.fresh(&whole.ty, span) };
            self.signatures.insert(id, signature.clone());
            let result = self.body(definition, signature.parameters.clone());
            self.sorts.unify(result, signature.result, span);
            signature
        });
        arguments.iter().zip(signature.parameters).for_each(|(argument, node)| self.flow(argument, node));
        signature.result
    }

    fn body(&mut self, definition: &Definition, parameters: Vec<NodeId>) -> NodeId {
        let locals = std::mem::replace(&mut self.locals, in_slots(parameters).collect());
        let tables = std::mem::take(&mut self.tables);
        let is_in_recursion = std::mem::replace(&mut self.is_in_recursion, definition.recursive);
        let result = self.expression(&definition.body);
        self.is_in_recursion = is_in_recursion;
        self.locals = locals;
        self.tables = tables;
        result
    }

    fn builtin(&mut self, function: Builtin, arguments: &[Expr], whole: &Expr) -> NodeId {
        use Builtin::*;
        let span = whole.span;
        let result = self.sorts.fresh(&whole.ty, span);
        match function {
            Builtin::Open(_) => unreachable!("only a proof leaves constants open"),
            Abs | Floor | Ceil | Sqrt | Exp | Ln | Log2 | Sin | Cos | Accumulate | Uniform | Exponential
            | RandInt => return self.numeric(whole),
            AssertionFailure(_) => {}
            Len => {
                match &arguments[0].kind {
                    ExprKind::Fold(Fold::Sequence, ..) => self.element_of(&arguments[0]),
                    _ => self.expression(&arguments[0]),
                };
                self.sorts.fix(result, span, ARITHMETIC);
            }
            Member => {
                let element = self.element_of(&arguments[1]);
                self.flow(&arguments[0], element);
            }
            Head | Last => {
                let collection = self.expression(&arguments[0]);
                if !matches!(arguments[0].ty, Type::Sequence(..)) {
                    self.sorts.fix(collection, span, ORDER);
                }
                return self.sorts.element(collection);
            }
            Tail | Front | Concat | Union | Minus | Intersect => {
                arguments.iter().for_each(|argument| self.flow(argument, result));
            }
            Append => {
                self.flow(&arguments[0], result);
                self.flow(&arguments[1], self.sorts.element(result));
            }
            Take => {
                self.flow(&arguments[0], result);
                self.fixed(&arguments[1], span, ARITHMETIC);
            }
            IsPrefix | IsSubset | IsProperSubset => {
                let first = self.expression(&arguments[0]);
                self.flow(&arguments[1], first);
            }
            UnionOfAll | IntersectionOfAll => return self.element_of(&arguments[0]),
            Subsets | Permutations => {
                let element = self.element_of(&arguments[0]);
                self.sorts.unify(element, self.sorts.element(self.sorts.element(result)), span);
                arguments[1..].iter().for_each(|size| self.fixed(size, span, ARITHMETIC));
                if !matches!(whole.ty, Type::Set(_)) {
                    self.sorts.fix(result, span, ORDER);
                }
            }
        }
        result
    }

    /// The node of the elements of a collection whose order does not matter.
    fn element_of(&mut self, collection: &Expr) -> NodeId {
        match &collection.kind {
            ExprKind::Fold(Fold::Sequence, domain, body) => {
                self.domain(domain);
                self.expression(body)
            }
            ExprKind::Literal(items) => {
                let element = self.sorts.fresh(collection.ty.child(0), collection.span);
                let set = self.set_of(element);
                let is_set = matches!(items, Value::Set(_));
                let items = if is_set { items.clone() } else { Value::set(items.children().cloned()) };
                self.sorts.preserve(set, &items, collection.span);
                element
            }
            _ => {
                let node = self.expression(collection);
                self.sorts.element(node)
            }
        }
    }

    fn aggregate(&mut self, items: &[Expr], whole: &Expr) -> NodeId {
        let node = self.sorts.fresh(&whole.ty, whole.span);
        let mut positions = Vec::from_iter(0..items.len());
        if let Some(variants) = whole.ty.variants() {
            // The padding of a variant is not permuted.
            match discrete_value(&items[TAG]) {
                Some(tag) => positions.clone_from(&variants.columns[tag as usize]),
                None => self.sorts.fix(node, whole.span, ORDER),
            }
        } else if matches!(whole.ty, Type::Array(_)) {
            self.sorts.fix(self.sorts.children(node)[INDEX], whole.span, ORDER);
        }
        positions
            .into_iter()
            .for_each(|position| self.flow(&items[position], self.sorts.child(node, position)));
        node
    }

    fn converted(&mut self, operand: &Expr, ty: &Type) -> NodeId {
        let span = operand.span;
        match (&operand.kind, ty) {
            (_, Type::Set(to)) => {
                let element = self.element_of(operand);
                let element = self.convert(element, to, span);
                self.sorts.add(ty, vec![element])
            }
            // `<sequence i in I :: e>` is how an array over I is written.
            (ExprKind::Fold(Fold::Sequence, domain, body), Type::Array(array)) if matches!(&domain.clauses[..], [Clause::Bind(binder)] if takes_all_values(binder, &array.index)) =>
            {
                let index = self.domain(domain)[0];
                let element = self.converted(body, &array.element);
                self.sorts.add(ty, vec![index, element])
            }
            _ => {
                let node = self.expression(operand);
                self.convert(node, ty, span)
            }
        }
    }

    /// The node of the values of another, once they are converted to a type.
    fn convert(&mut self, node: NodeId, to: &Type, span: Span) -> NodeId {
        let from = self.sorts.ty(node).clone();
        let mut children = self.sorts.children(node).to_vec();
        if to.is_scalar() {
            if *to == Type::Real {
                self.sorts.fix(node, span, ARITHMETIC);
            }
            return node;
        }
        if let Type::Record(record) = to {
            let fields = children.into_iter().zip(record.field_types());
            let fields = fields.map(|(field, ty)| self.convert(field, ty, span)).collect();
            return self.sorts.add(to, fields);
        }
        let element = children.pop().expect("a collection has elements");
        if !have_same_positions(&from, to) {
            if !matches!(to, Type::Set(_)) {
                let ordered = if matches!(from, Type::Set(_)) { Some(element) } else { children.pop() };
                ordered.into_iter().for_each(|ordered| self.sorts.fix(ordered, span, ORDER));
            }
            children.clear();
            if let Type::Array(array) = to {
                children.push(self.sorts.fresh(&array.index, span));
                self.sorts.fix(children[INDEX], span, ORDER);
            }
        }
        children.push(self.convert(element, to.child(0), span));
        self.sorts.add(to, children)
    }

    fn fold(&mut self, fold: Fold, domain: &Domain, body: &Expr, whole: &Expr) -> NodeId {
        let looping = self.domain(domain);
        let term = self.expression(body);
        // Rounding makes a sum or a product of reals depend on the order of its terms.
        if fold == Fold::Sequence || matches!(fold, Fold::Sum | Fold::Product) && body.ty == Type::Real {
            looping.iter().for_each(|&name| self.sorts.fix(name, whole.span, ORDER));
        }
        // A strict quantifier evaluates more terms, which at every level of a recursion would take exponential time.
        let recurs =
            |e: &Expr| matches!(e.kind, ExprKind::Call(id, _) if self.model.definitions[id].recursive);
        if self.is_in_recursion
            && matches!(fold, Fold::Exists | Fold::Forall | Fold::Sum | Fold::Product)
            && whole.walk().any(recurs)
        {
            looping
                .iter()
                .for_each(|&name| self.sorts.fix(name, whole.span, "calls itself for each of them"));
        }
        if matches!(fold, Fold::Sequence | Fold::Set) {
            return self.sorts.add(&whole.ty, vec![term]);
        }
        self.sorts.fix(term, whole.span, ARITHMETIC);
        self.fixed_result(whole, ARITHMETIC)
    }
}

/// Whether a name runs through just the values of a type, in order.
fn takes_all_values(binder: &Binder, ty: &Type) -> bool {
    match &binder.values {
        Values::Between(low, high) => {
            ty.is_discrete() && discrete_value(low).zip(discrete_value(high)) == ty.bounds()
        }
        Values::In(set) => matches!(set.kind, ExprKind::AllValues) && set.ty.child(0) == ty,
        Values::Only(_) => false,
    }
}

/// Marks the variables that some equations are sure to set entirely. `outer` holds the names of the loops around them.
fn find_assigned_variables(equations: &[Component], outer: &[&Binder], is_assigned: &mut [bool]) {
    for equation in equations {
        match equation {
            Component::Each(domain, inner) => {
                let is_nonempty = |binder: &Binder| match &binder.values {
                    Values::Between(low, high) => {
                        discrete_value(low).zip(discrete_value(high)).is_some_and(|(low, high)| low <= high)
                    }
                    _ => false,
                };
                if domain.clauses.iter().all(|clause| clause.binder().is_some_and(is_nonempty)) {
                    let names = Vec::from_iter(outer.iter().copied().chain(domain.binders()));
                    find_assigned_variables(inner, &names, is_assigned);
                }
            }
            Component::Assign { targets, alternatives, .. } => {
                if alternatives.iter().any(|alternative| alternative.guard.is_none()) {
                    let covered =
                        targets.iter().filter_map(|target| covered_variable(target, outer.to_vec()));
                    covered.for_each(|variable| is_assigned[variable] = true);
                }
            }
            Component::Any(..) => {}
        }
    }
}

/// The variable of a target, if each of its subscripts is another of some names, and runs through the whole index.
fn covered_variable(target: &Expr, mut names: Vec<&Binder>) -> Option<VariableId> {
    match &target.kind {
        ExprKind::Variable(variable) => Some(*variable),
        ExprKind::Index(base, subscript) => {
            let (Type::Array(array), ExprKind::Local(slot)) = (&base.ty, &subscript.kind) else {
                return None;
            };
            let covers = |name: &&Binder| name.slot == *slot && takes_all_values(name, &array.index);
            names.swap_remove(names.iter().position(covers)?);
            covered_variable(base, names)
        }
        _ => None,
    }
}
