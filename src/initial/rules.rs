//! Equations and assumptions, cut into the smallest pieces that can be tried apart.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use crate::model::*;
use crate::source::Span;

/// Something that holds for every binding of some clauses.
pub(super) struct Rule<'a> {
    pub clauses: Vec<&'a Clause>,
    pub body: Body<'a>,
}

pub(super) enum Body<'a> {
    /// An assignment with just this one target, since `x, y = 1, x` is two equations.
    Equation {
        target: &'a Expr,
        assignment: Component,
    },
    Assumption(&'a Expr),
}

impl Rule<'_> {
    pub fn is_assumption(&self) -> bool {
        matches!(self.body, Body::Assumption(_))
    }

    pub fn span(&self) -> Span {
        let (Body::Equation { target: expr, .. } | Body::Assumption(expr)) = self.body;
        expr.span
    }
}

/// The slots that some clauses bind.
pub(super) fn slots<'a>(clauses: &'a [&Clause]) -> impl Iterator<Item = Slot> + 'a {
    clauses.iter().filter_map(|clause| match clause {
        Clause::Bind(binder) => Some(binder.slot),
        Clause::Require(_) => None,
    })
}

/// The equations, as far as possible after those whose variables they read, and then the assumptions.
pub(super) fn of(model: &Model) -> Vec<Rule<'_>> {
    let mut equations = Vec::new();
    split_equations(&model.equations, &[], &mut equations);
    let mut rules = in_order_of_dependence(model, equations);
    let mut opened = vec![false; model.definitions.len()];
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
            ExprKind::Call(id, arguments) if arguments.is_empty() && clauses.is_empty() && !opened[*id] => {
                opened[*id] = true;
                pending.push((clauses, &model.definitions[*id].body));
            }
            _ => rules.push(Rule { clauses, body: Body::Assumption(expr) }),
        }
    }
    rules
}

fn split_equations<'a>(components: &'a [Component], clauses: &[&'a Clause], rules: &mut Vec<Rule<'a>>) {
    for component in components {
        match component {
            Component::Each(domain, inner) => {
                let clauses: Vec<_> = clauses.iter().copied().chain(&domain.clauses).collect();
                split_equations(inner, &clauses, rules);
            }
            Component::Assign { targets, alternatives, span } => {
                for (position, target) in targets.iter().enumerate() {
                    let alternatives = alternatives.iter().map(|alternative| Alternative {
                        guard: alternative.guard.clone(),
                        values: vec![alternative.values[position].clone()],
                    });
                    let (targets, alternatives) = (vec![target.clone()], alternatives.collect());
                    let assignment = Component::Assign { targets, alternatives, span: *span };
                    rules.push(Rule {
                        clauses: clauses.to_vec(),
                        body: Body::Equation { target, assignment },
                    });
                }
            }
        }
    }
}

/// Any order gives the same states. In this one few instances have to wait.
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
        graph.extend_with_edges(target.root_variable().map(|variable| (variables[variable], node)));
    }
    let mut ranks = vec![0; nodes.len()];
    for (rank, group) in kosaraju_scc(&graph).into_iter().enumerate() {
        group.into_iter().for_each(|node| ranks[node.index()] = rank);
    }
    let mut ranked: Vec<_> = ranks.into_iter().zip(equations).collect();
    // Among equations that need each other, the unquantified ones are likely to start the chain.
    ranked.sort_by_key(|(rank, rule)| (*rank, !rule.clauses.is_empty()));
    ranked.into_iter().map(|(_, rule)| rule).collect()
}
