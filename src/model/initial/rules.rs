//! Splits the equations and assumptions into the smallest rules that can be evaluated separately.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use crate::base::source::Span;
use crate::model::*;

/// An equation or an assumption, which must hold for every binding of the quantifier clauses around it.
pub(super) struct Rule<'a> {
    pub clauses: Vec<&'a Clause>,
    pub body: Body<'a>,
}

/// What a rule says of each binding.
pub(super) enum Body<'a> {
    /// An assignment with just this one target, since `x, y = 1, x` is two equations.
    Equation { target: &'a Expr, assignment: Component },
    /// A predicate that must be true.
    Assumption(&'a Expr),
}

/// Which of the two kinds of [`Body`] a rule has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum RuleKind {
    Equation,
    Assumption,
}

/// A number for the equations, and one for the assumptions.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct PerKind {
    pub equations: usize,
    pub assumptions: usize,
}

impl PerKind {
    pub fn of(&mut self, kind: RuleKind) -> &mut usize {
        match kind {
            RuleKind::Equation => &mut self.equations,
            RuleKind::Assumption => &mut self.assumptions,
        }
    }
}

impl Rule<'_> {
    pub fn kind(&self) -> RuleKind {
        match self.body {
            Body::Equation { .. } => RuleKind::Equation,
            Body::Assumption(_) => RuleKind::Assumption,
        }
    }

    /// The variable that this rule sets, if it is an equation.
    pub fn variable(&self) -> Option<VariableId> {
        match self.body {
            Body::Equation { target, .. } => target.root_variable(),
            Body::Assumption(_) => None,
        }
    }

    pub fn span(&self) -> Span {
        let (Body::Equation { target: expr, .. } | Body::Assumption(expr)) = self.body;
        expr.span
    }
}

/// The slots that some clauses bind.
pub(super) fn slots<'a>(clauses: &'a [&Clause]) -> impl Iterator<Item = Slot> + 'a {
    clauses.iter().filter_map(|clause| clause.binder()).map(|binder| binder.slot)
}

/// The rules of a model: first the equations, as far as possible after those whose variables they read, and
/// then the assumptions.
pub(super) fn of(model: &Model) -> Vec<Rule<'_>> {
    let mut equations = Vec::new();
    split_equations(&model.equations, &[], &mut equations);
    let mut rules = in_order_of_dependence(model, equations);
    // Assumptions are split at `and` and `forall`, and a definition with no parameters is inlined once.
    let mut is_inlined = vec![false; model.definitions.len()];
    let mut pending: Vec<_> = model.assumptions.iter().rev().map(|expr| (Vec::new(), expr)).collect();
    while let Some((mut clauses, expr)) = pending.pop() {
        match &expr.kind {
            ExprKind::Logic(Connective::And, left, right) => {
                pending.extend([(clauses.clone(), &**right), (clauses, &**left)]);
            }
            ExprKind::Fold(Fold::Forall, domain, body) => {
                clauses.extend(&domain.clauses);
                pending.push((clauses, body));
            }
            ExprKind::Call(id, arguments)
                if arguments.is_empty() && clauses.is_empty() && !is_inlined[*id] =>
            {
                is_inlined[*id] = true;
                pending.push((clauses, &model.definitions[*id].body));
            }
            _ => rules.push(Rule { clauses, body: Body::Assumption(expr) }),
        }
    }
    rules
}

/// Adds to `rules` one equation for each target in `components`, under the enclosing `clauses`.
fn split_equations<'a>(components: &'a [Component], clauses: &[&'a Clause], rules: &mut Vec<Rule<'a>>) {
    for component in components {
        match component {
            Component::Each(domain, inner) | Component::Any(domain, inner) => {
                let clauses: Vec<_> = clauses.iter().copied().chain(&domain.clauses).collect();
                split_equations(inner, &clauses, rules);
            }
            Component::Assign { targets, alternatives, span } => {
                for (position, target) in targets.iter().enumerate() {
                    let alternatives = alternatives.iter().map(|alternative| Alternative {
                        guard: alternative.guard.clone(),
                        values: vec![alternative.values[position].clone()],
                    });
                    let targets = vec![target.clone()];
                    let alternatives = alternatives.collect();
                    let assignment = Component::Assign { targets, alternatives, span: *span };
                    let body = Body::Equation { target, assignment };
                    rules.push(Rule { clauses: clauses.to_vec(), body });
                }
            }
        }
    }
}

/// Sorts equations topologically by what they read. Any order gives the same states, but in this one few
/// instances have to be suspended.
fn in_order_of_dependence<'a>(model: &Model, equations: Vec<Rule<'a>>) -> Vec<Rule<'a>> {
    // A node for each equation and each variable, and an edge to what it needs.
    let mut graph = DiGraph::<(), ()>::new();
    let nodes: Vec<NodeIndex> =
        (0..equations.len() + model.variables.len()).map(|_| graph.add_node(())).collect();
    let variables = &nodes[equations.len()..];
    for (rule, &node) in equations.iter().zip(&nodes) {
        let Body::Equation { target, assignment } = &rule.body else { continue };
        let exprs =
            rule.clauses.iter().flat_map(|clause| clause.expressions()).chain(assignment.expressions());
        for variable in model.variables_in(exprs) {
            graph.add_edge(node, variables[variable], ());
        }
        if let Some(variable) = target.root_variable() {
            graph.add_edge(variables[variable], node, ());
        }
    }
    let mut ranks = vec![0; nodes.len()];
    for (rank, group) in kosaraju_scc(&graph).into_iter().enumerate() {
        for node in group {
            ranks[node.index()] = rank;
        }
    }
    let mut ranked: Vec<_> = ranks.into_iter().zip(equations).collect();
    // Among equations that need each other, the unquantified ones are likely to start the chain.
    ranked.sort_by_key(|(rank, rule)| (*rank, !rule.clauses.is_empty()));
    ranked.into_iter().map(|(_, rule)| rule).collect()
}
