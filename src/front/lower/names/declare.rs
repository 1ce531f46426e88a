//! Entering the names that the sections of a program or a spec declare.

use super::env::Env;
use super::symbols::{Rule, SymbolTable};
use crate::base::source::{Diagnostic, Sources};
use crate::front::lower::shared::diagnostics::Diagnostics;
use crate::front::lower::shared::scan::{inner_names, subscripted};
use crate::syntax::tree;

/// Adds declarations to a symbol table.
pub(crate) struct Declarer<'a, 't> {
    pub table: &'a mut SymbolTable<'t>,
    pub sources: &'a Sources,
    pub diagnostics: &'a mut Diagnostics,
}

impl<'t> Declarer<'_, 't> {
    /// Enters the names of `sections` in the scope of `env`.
    pub fn declare(&mut self, env: &Env, sections: &'t tree::Sections) {
        self.table.declare_constants(env.scope, &sections.constants);
        self.table.declare_types(env.scope, &sections.types);
        for tree::Declaration { names, ty } in &sections.variables {
            self.table.note_enumerations(env.scope, ty, None);
            for name in names {
                self.table.enter_value(env.scope, name).declarations.push((name, ty));
            }
        }
        self.declare_rules(env, &sections.definitions, &[]);
        for equation in &sections.equations {
            let tree::Component::Assignment(assignment) = equation else { continue };
            let initial_equations = &mut self.table.scopes[env.scope].initial_equations;
            for name in assignment.targets.iter().filter_map(tree::Expr::as_name) {
                initial_equations.entry(&name.text).or_default().push_front(assignment);
            }
            for name in inner_names(assignment) {
                initial_equations.entry(&name.text).or_default().push_back(assignment);
            }
        }
    }

    fn declare_rules(&mut self, env: &Env, equations: &'t [tree::Component], binders: &[&'t tree::Binder]) {
        for equation in equations {
            match equation {
                tree::Component::Quantified { binder, body, .. } => {
                    self.declare_rules(env, body, &[binders, &[binder]].concat());
                }
                tree::Component::Any { .. } | tree::Component::Where { .. } => {
                    unreachable!("the parser leaves none under `always`")
                }
                tree::Component::Assignment(equation) => {
                    for position in 0..equation.targets.len() {
                        self.declare_rule(env, equation, position, binders);
                    }
                }
            }
        }
    }

    fn declare_rule(
        &mut self,
        env: &Env,
        equation: &'t tree::Assignment,
        position: usize,
        binders: &[&'t tree::Binder],
    ) {
        let head = &equation.targets[position];
        let (base, subscripts) = subscripted(head);
        let (name, arguments, is_indexed) = match &base.kind {
            tree::ExprKind::Name(name) => (name, subscripts, true),
            tree::ExprKind::Call(name, arguments) => {
                (name, arguments.iter().chain(subscripts).collect(), false)
            }
            _ => {
                let error = Diagnostic::error("`always` cannot define one field of a record").at(head.span);
                self.diagnostics.report(error.help("define the whole record, as in `r = point(1, 2)`"));
                return;
            }
        };
        let rule = Rule {
            instance: env.instance,
            binders: binders.to_vec(),
            arguments,
            is_indexed,
            equation,
            position,
        };
        // The parts of a union may repeat each other's definitions.
        let sources = self.sources;
        let words = |rule: &Rule| {
            let spans =
                rule.binders.iter().map(|binder| binder.span).chain([rule.head().span, rule.equation.span]);
            spans.flat_map(|span| sources.text(span).split_whitespace()).collect::<String>()
        };
        let rules = &mut self.table.enter_value(env.scope, name).rules;
        let mut others =
            rules.iter().take_while(|old| old.instance != rule.instance || old.instance.is_none());
        if !others.any(|old| words(old) == words(&rule)) {
            rules.push(rule);
        }
    }
}
