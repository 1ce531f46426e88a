//! Calls of definitions, and `FP`.
//!
//! A plain definition is written out. A recursive one need not end, so it gets two symbols: one for its result, and one that says
//! that the call ends without an error. Its equation is stated only where that is true, so it cannot make a contradiction. To
//! show that a call ends, a solver needs induction. It gets that as a law: if the call fails for some natural number, then it
//! fails for a least one.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::symbolic::{Map, Symbolic};
use super::types::{Typing, unknown};
use super::{Conditions, Frame, Translator};
use crate::model::*;
use crate::prove::Halt;
use crate::prove::logic::{Law, Sort, Substitution, Term, Var, any, witnesses};

/// How many calls deeper than its bound a bounded translation writes out a recursion.
const EXTRA_DEPTH: usize = 2;

/// The number of a state, a definition, its arguments and the depth of recursion.
type Call = (usize, DefinitionId, Vec<Symbolic>, usize);

/// The calls that have been translated.
#[derive(Default)]
pub(super) struct Calls {
    written_out: FxHashMap<Call, (Symbolic, Conditions)>,
    /// By the program, the definition and the values of the variables that it reads: the record of whether a call is defined and
    /// of its result, as a function of the record of its arguments.
    recursive: FxHashMap<(Option<usize>, DefinitionId, Vec<Symbolic>), Map>,
    fixed_points: FxHashMap<(usize, PartId), (Term, Conditions)>,
    depth: usize,
}

impl Translator {
    pub(super) fn call(&mut self, id: DefinitionId, arguments: Vec<Symbolic>) -> Result<Symbolic, Halt> {
        let program = self.program();
        let definition = &program.definitions[id];
        let depth = self.calls.depth + usize::from(definition.recursive);
        match self.bound {
            None if definition.recursive => {
                let outcome = self.recursive_function(id)?.apply(&Symbolic::Record(arguments.into()));
                self.require(outcome.fields()[0].term());
                return Ok(outcome.fields()[1].clone());
            }
            Some(bound) if depth > bound + EXTRA_DEPTH => {
                self.conditions.assumed.push(Term::FALSE);
                return self.default_value(&definition.body.ty);
            }
            _ => {}
        }
        let key = (self.frame.state.number, id, arguments, depth);
        if !self.calls.written_out.contains_key(&key) {
            let frame = Frame { state: self.frame.state.clone(), locals: key.2.clone() };
            let outer = std::mem::replace(&mut self.calls.depth, depth);
            let outcome = self.in_frame(frame, |this| this.apart(|this| this.evaluate(&definition.body)));
            self.calls.depth = outer;
            self.calls.written_out.insert(key.clone(), outcome?);
        }
        let (result, conditions) = self.calls.written_out[&key].clone();
        self.add_conditions(&[], Term::TRUE, conditions);
        Ok(result)
    }

    fn recursive_function(&mut self, id: DefinitionId) -> Result<Map, Halt> {
        let program = self.program();
        let Definition { name, parameters, body, .. } = &program.definitions[id];
        let state = self.frame.state.clone();
        let read =
            Vec::from_iter(program.variables_read([body]).into_iter().map(|it| state.variables[it].clone()));
        let others = BTreeSet::from_iter(read.iter().flat_map(Symbolic::variables));
        let key = (state.abstraction.as_ref().map(|it| it.0), id, read);
        if let Some(known) = self.calls.recursive.get(&key) {
            return Ok(known.clone());
        }
        let advice = "recur on a position instead, as in `total(k) = total(k - 1) + q[k]`";
        let form = self.form(&Type::record(parameters.clone()));
        let arguments = form
            .map_err(|_| self.untranslatable("a recursion on a set, a sequence or an array", advice))?
            .with_new_variables();
        let variables = Vec::from_iter(arguments.variables().into_iter().chain(others));
        let terms = Vec::from_iter(variables.iter().map(|var| var.term()));
        let ends = unknown(&format!("{name}.ends"), &terms, Sort::Boolean, |_, _| Ok(Term::TRUE))?;
        let result = self.arbitrary(name, &terms, &body.ty, Typing::Computed)?;
        let function = Map {
            key: arguments.clone().into(),
            body: Symbolic::Record([ends.into(), result.clone()].into()).into(),
        };
        // The function has other variables than its own equation, in which it is applied.
        let function = Map::new(&arguments, |key| function.apply(key));
        self.calls.recursive.insert(key.clone(), function.clone());
        let names = super::Names { locals: arguments.fields().to_vec() };
        let equation = self
            .within(&state, &names, |this| this.evaluate(body).and_then(|value| this.equal(&result, &value)));
        let equation = equation.inspect_err(|_| _ = self.calls.recursive.remove(&key))?;
        let mut triggers = vec![vec![ends]];
        triggers
            .extend(result.is_flat().then(|| result.terms()).into_iter().flatten().map(|term| vec![term]));
        let mut laws = vec![Law {
            variables: variables.clone(),
            triggers,
            body: ends.equals(equation.is_defined) & ends.implies(equation.value),
        }];
        for var in arguments.variables().into_iter().filter(|var| var.sort == Sort::Integer) {
            let body = least_failure(ends, var, 0) & least_failure(ends, var, 1);
            laws.push(Law { variables: variables.clone(), triggers: vec![vec![ends]], body });
        }
        for symbol in result.terms().into_iter().chain([ends]).flat_map(Term::symbols) {
            laws.iter().for_each(|law| symbol.add_law(law.clone()));
        }
        Ok(function)
    }

    /// That no statement of a part changes the state. Errors are left out, since every proof shows that there are none.
    pub(super) fn is_fixed_point(&mut self, part: PartId) -> Result<Term, Halt> {
        let key = (self.frame.state.number, part);
        if !self.calls.fixed_points.contains_key(&key) {
            let program = self.program();
            let frame = Frame { state: self.frame.state.clone(), locals: Vec::new() };
            let changes = |this: &mut Self| {
                program.families_in(part).map(|family| this.can_change(family)).collect::<Result<Vec<_>, _>>()
            };
            let (changes, conditions) = self.in_frame(frame, |this| this.apart(changes))?;
            self.calls
                .fixed_points
                .insert(key, (!any(changes), Conditions { defined: Vec::new(), ..conditions }));
        }
        let (is_fixed, conditions) = self.calls.fixed_points[&key].clone();
        self.add_conditions(&[], Term::TRUE, conditions);
        Ok(is_fixed)
    }
}

/// That if a formula is false for a value of a variable from `first` on, then it is false for a least one.
fn least_failure(formula: Term, var: Var, first: i64) -> Term {
    let fails = Term::integer(first).at_most(var.term()) & !formula;
    let (mut renaming, least) = Substitution::renaming(&[var]);
    let relation = fails.implies(renaming.apply(fails) & least[0].term().at_most(var.term()));
    Substitution::new(&least, witnesses(&least, &[var], relation)).apply(relation)
}
