//! A query as text in SMT-LIB 2.6, with the declarations and the facts of all its symbols.
//!
//! A name from the program stands only inside a quoted symbol, with a number after it and its unusual characters spelt out.

use std::collections::BTreeMap;
use std::fmt::Write;

use rustc_hash::{FxHashMap, FxHashSet};

use super::symbol::{Law, Symbol};
use super::term::{Op, Sort, Term, Var};
use super::triggers::Triggers;
use super::{Substitution, sums};
use crate::base::stack::grow_stack;

/// The most sums of one query that get laws.
const SUMS: usize = 40;

/// Declarations and assertions, without any command that asks something.
#[derive(Default)]
pub(crate) struct Script {
    pub text: String,
    names: FxHashMap<Symbol, String>,
    /// The applications of each symbol that have no variables.
    applications: BTreeMap<Symbol, Vec<Term>>,
    /// How often each term is an operand, and the text of each that has been given a name.
    uses: FxHashMap<Term, u32>,
    abbreviations: FxHashMap<Term, String>,
}

impl Script {
    /// Asserts some formulas, and some more under the names `h0`, `h1` and so on, for an unsatisfiable core.
    pub fn new(formulas: &[Term], named: &[Term]) -> Script {
        let mut triggers = Triggers::of(&[formulas, named].concat());
        let [formulas, named] =
            [formulas, named].map(|all| Vec::from_iter(all.iter().map(|&it| triggers.add_to(it))));
        let (formulas, named) = (&formulas[..], &named[..]);
        let mut script = Script::default();
        let laws = script.collect([formulas, named].concat());
        for law in &laws {
            let body = script.write(law.body);
            let patterns =
                law.triggers.iter().map(|terms| Vec::from_iter(terms.iter().map(|&it| script.plain(it))));
            let patterns =
                String::from_iter(patterns.map(|terms| format!(" :pattern ({})", terms.join(" "))));
            let _ = match law.variables[..] {
                [] => writeln!(script.text, "(assert {body})"),
                _ => writeln!(
                    script.text,
                    "(assert (forall ({}) (! {body}{patterns})))",
                    binders(&law.variables)
                ),
            };
        }
        for (number, &formula) in named.iter().enumerate() {
            let text = script.write(formula);
            let _ = writeln!(script.text, "(assert (! {text} :named h{number}))");
        }
        for &formula in formulas.iter().filter(|&&formula| formula != Term::TRUE) {
            let text = script.write(formula);
            let _ = writeln!(script.text, "(assert {text})");
        }
        script
    }

    /// Declares the symbols of some formulas, and gives their facts and laws. Those can bring in more symbols.
    fn collect(&mut self, mut pending: Vec<Term>) -> Vec<Law> {
        let mut laws = Vec::<Law>::new();
        let mut seen = FxHashSet::default();
        let mut general = FxHashSet::default();
        let mut sums = Vec::new();
        while let Some(formula) = pending.pop() {
            *self.uses.entry(formula).or_default() += 1;
            let known = laws.len();
            for term in formula.new_subterms(&mut seen) {
                let node = term.node();
                node.operands.iter().for_each(|&operand| *self.uses.entry(operand).or_default() += 1);
                let Op::Apply(symbol) = node.op else { continue };
                let declaration = symbol.declaration();
                if self.declare(symbol) {
                    laws.extend(Vec::from_iter(
                        declaration.laws.into_iter().filter(|law| !laws.contains(law)),
                    ));
                }
                let application = if node.free.is_empty() {
                    self.applications.entry(symbol).or_default().push(term);
                    let body = Substitution::new(&declaration.parameters, node.operands.clone())
                        .apply(declaration.fact);
                    laws.push(Law { variables: Vec::new(), triggers: Vec::new(), body });
                    term
                } else if general.insert(symbol) {
                    let triggers = vec![vec![symbol.term()]];
                    laws.push(Law { variables: declaration.parameters, triggers, body: declaration.fact });
                    symbol.term()
                } else {
                    continue;
                };
                if declaration.summation.is_some() && sums.len() < SUMS {
                    laws.extend(sums::laws(application, &sums));
                    sums.push(application);
                }
            }
            let added = laws[known..].iter().filter(|law| law.body != Term::TRUE);
            pending.extend(added.flat_map(|law| [law.triggers.concat(), vec![law.body]].concat()));
        }
        laws.retain(|law| law.body != Term::TRUE);
        laws
    }

    /// Declares a symbol, and says whether it is new.
    fn declare(&mut self, symbol: Symbol) -> bool {
        if self.names.contains_key(&symbol) {
            return false;
        }
        let declaration = symbol.declaration();
        let spell = |c: char| match c {
            'a'..='z' | 'A'..='Z' | '0'..='9' | '_' | '\'' | '[' | ']' | ',' | '-' | '.' => c.to_string(),
            _ => format!("u+{:x}", u32::from(c)),
        };
        let name =
            format!("|{}!{}|", String::from_iter(declaration.name.chars().map(spell)), self.names.len());
        let parameters = Vec::from_iter(declaration.parameters.iter().map(|var| sort_name(var.sort)));
        let _ = writeln!(
            self.text,
            "(declare-fun {name} ({}) {})",
            parameters.join(" "),
            sort_name(declaration.result)
        );
        self.names.insert(symbol, name);
        true
    }

    /// The text of a term. One that is large and occurs twice is defined first, and is then written by its name.
    fn write(&mut self, term: Term) -> String {
        const LONG: usize = 60;
        if let Some(name) = self.abbreviations.get(&term) {
            return name.clone();
        }
        let node = term.node();
        let operands = grow_stack(|| node.operands.iter().map(|&operand| self.write(operand)).collect());
        let text = self.applied(&node.op, operands);
        if text.len() < LONG || self.uses.get(&term).is_none_or(|&uses| uses < 2) {
            return text;
        }
        let name = format!("t{}", self.abbreviations.len());
        let _ = writeln!(
            self.text,
            "(define-fun {name} ({}) {} {text})",
            binders(&node.free),
            sort_name(node.sort)
        );
        let call = application(&name, node.free.iter().map(|&var| variable_name(var)).collect());
        self.abbreviations.insert(term, call.clone());
        call
    }

    /// The text of a term whose symbols are all declared, without abbreviations.
    fn plain(&self, term: Term) -> String {
        let node = term.node();
        self.applied(&node.op, node.operands.iter().map(|&operand| self.plain(operand)).collect())
    }

    /// The text of a small term, unless it has a symbol about which the script says nothing.
    pub fn text_of(&self, term: Term) -> Option<String> {
        term.symbols().iter().all(|symbol| self.names.contains_key(symbol)).then(|| self.plain(term))
    }

    /// The arguments without variables to which the script applies a symbol.
    pub fn arguments_of(&self, symbol: Symbol) -> Vec<Vec<Term>> {
        self.applications
            .get(&symbol)
            .into_iter()
            .flatten()
            .map(|term| term.node().operands.clone())
            .collect()
    }

    fn applied(&self, op: &Op, operands: Vec<String>) -> String {
        let name = match op {
            Op::Truth(truth) => return truth.to_string(),
            Op::Integer(n) => return signed(n.to_string()),
            Op::Real(bits) => {
                let digits = f64::from_bits(*bits).to_string();
                return signed(if digits.contains('.') { digits } else { digits + ".0" });
            }
            Op::Var(var) => return variable_name(*var),
            Op::Forall(bound) => return format!("(forall ({}) {})", binders(bound), operands[0]),
            Op::Exists(bound) => return format!("(exists ({}) {})", binders(bound), operands[0]),
            Op::Apply(symbol) => &self.names[symbol],
            Op::Not => "not",
            Op::And => "and",
            Op::Or => "or",
            Op::IfThenElse => "ite",
            Op::Equal => "=",
            Op::AtMost => "<=",
            Op::Add => "+",
            Op::Multiply => "*",
            Op::Divide => "/",
            Op::Div => "div",
            Op::Mod => "mod",
            Op::ToReal => "to_real",
            Op::Floor => "to_int",
        };
        application(name, operands)
    }
}

fn application(name: &str, operands: Vec<String>) -> String {
    if operands.is_empty() { name.to_owned() } else { format!("({name} {})", operands.join(" ")) }
}

/// SMT-LIB has no negative literals.
fn signed(digits: String) -> String {
    digits.strip_prefix('-').map_or_else(|| digits.clone(), |magnitude| format!("(- {magnitude})"))
}

fn sort_name(sort: Sort) -> &'static str {
    match sort {
        Sort::Boolean => "Bool",
        Sort::Integer => "Int",
        Sort::Real => "Real",
    }
}

fn variable_name(Var { height, number, sort }: Var) -> String {
    format!("{}{height}_{number}", sort_name(sort)[..1].to_lowercase())
}

fn binders(variables: &[Var]) -> String {
    Vec::from_iter(variables.iter().map(|&var| format!("({} {})", variable_name(var), sort_name(var.sort))))
        .join(" ")
}
