//! From a model to logic, rule for rule like the interpreter.
//!
//! A state is a `symbolic` value for each variable, made of function symbols: an array is a function of its subscripts, and a set
//! is a predicate. The state after a step is a substitution in those, so a property after a step is its weakest precondition
//! (Dijkstra, *A Discipline of Programming*, 1976). `expressions`, `builtins`, `calls`, `quantifiers` and `folds` give values,
//! `effects` gives steps, `initial` the first states, and `types` gives arbitrary values of a type. `decode` reads values back from a solver.
//!
//! A translation also yields the condition under which the text is *defined*: it has no run-time error.
//!
//! Invariants:
//! - Where that condition is true, the interpreter has no error and gives the same value, but for overflow, rounding and the
//!   limits on size. The condition may ask for more than the interpreter does.
//! - A *bounded* translation writes out every range up to a length, and assumes that none is longer. It has no quantifiers, so a
//!   solver can find counterexamples to it. No proof rests on one.

mod builtins;
mod calls;
mod decode;
mod effects;
mod expressions;
mod folds;
mod initial;
mod quantifiers;
mod symbolic;
mod types;

use std::mem::{replace, take};
use std::rc::Rc;

use rustc_hash::FxHashMap;

pub(crate) use decode::Decoder;
pub(crate) use effects::{Step, Unknowns};
pub(crate) use quantifiers::{Case, Names};
pub(crate) use symbolic::Symbolic;

use super::Halt;
use super::logic::{Symbol, Term, Var, all, forall, term_count};
use crate::base::source::{Diagnostic, Span};
use crate::model::*;

/// The most terms that one query may add.
const TERMS: usize = 1 << 20;

/// A state of the program, or of one that it refines.
#[derive(Clone)]
pub(crate) struct SymbolicState {
    /// It tells this state from all others.
    number: usize,
    /// The position of the `refines` whose abstraction this is a state of, with that program.
    abstraction: Option<(usize, Rc<Model>)>,
    pub variables: Rc<[Symbolic]>,
}

/// What an expression is evaluated in.
#[derive(Clone)]
struct Frame {
    state: SymbolicState,
    locals: Vec<Symbolic>,
}

/// A result, and the condition under which it is defined.
#[derive(Clone, Copy)]
pub(crate) struct Partial<T> {
    pub value: T,
    pub is_defined: Term,
}

impl Partial<Term> {
    /// That it is defined and true.
    pub fn holds(self) -> Term {
        self.is_defined & self.value
    }
}

/// The conditions that some text puts on a state.
#[derive(Clone, Default)]
struct Conditions {
    defined: Vec<Term>,
    /// What a query may assume. For a bounded translation, that no range or recursion is longer than it has written out. For an
    /// unbounded one, only instances of the principle of induction.
    assumed: Vec<Term>,
}

/// Translates the text of one model, with one set of symbols for its constants and states.
pub(crate) struct Translator {
    /// A later copy may take its place, if that only has more definitions.
    pub model: Rc<Model>,
    /// The length up to which a bounded translation writes out ranges.
    bound: Option<usize>,
    frame: Frame,
    /// Those of the text since the innermost [`Translator::apart`].
    conditions: Conditions,
    /// The variables of the quantifiers that are being translated, outermost first.
    quantified: Vec<Var>,
    /// The text that is being translated, for messages.
    span: Span,
    most_terms: usize,
    states_made: usize,
    states: Vec<SymbolicState>,
    constants: FxHashMap<OpenId, Symbolic>,
    ends: FxHashMap<usize, (Term, Term)>,
    /// Variates and other functions of which little is known, by name and number of parameters.
    functions: FxHashMap<(&'static str, usize), Symbol>,
    calls: calls::Calls,
}

impl Translator {
    pub fn new(model: Rc<Model>, bound: Option<usize>) -> Translator {
        let state = SymbolicState { number: 0, abstraction: None, variables: Rc::new([]) };
        Translator {
            span: model.span,
            model,
            bound,
            frame: Frame { state, locals: Vec::new() },
            conditions: Conditions::default(),
            quantified: Vec::new(),
            most_terms: term_count() + TERMS,
            states_made: 0,
            states: Vec::new(),
            constants: FxHashMap::default(),
            ends: FxHashMap::default(),
            functions: FxHashMap::default(),
            calls: calls::Calls::default(),
        }
    }

    /// Does the translations of one query. Also gives what it may assume, which for an unbounded translation is always true.
    pub fn query<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T, Halt>) -> Result<(T, Term), Halt> {
        self.most_terms = term_count() + TERMS;
        let (result, conditions) = self.apart(work)?;
        Ok((result, all(conditions.assumed.into_iter().map(|it| forall(&it.free_variables(), it)))))
    }

    /// One of the arbitrary states, in which each variable has some value of its type.
    pub fn state(&mut self, position: usize) -> Result<SymbolicState, Halt> {
        while self.states.len() <= position {
            let state = self.new_state(types::Typing::Declared)?;
            self.states.push(state);
        }
        Ok(self.states[position].clone())
    }

    fn new_state(&mut self, typing: types::Typing) -> Result<SymbolicState, Halt> {
        let mut variables = Vec::new();
        for Variable { name, ty, span } in &Rc::clone(&self.model).variables {
            self.span = *span;
            // A set of sets can be translated only within its ranges.
            variables.push(
                self.arbitrary(name, &[], ty, typing)
                    .or_else(|_| self.arbitrary(name, &[], ty, types::Typing::Declared))?,
            );
        }
        Ok(self.state_of(None, variables))
    }

    fn state_of(
        &mut self,
        abstraction: Option<(usize, Rc<Model>)>,
        variables: Vec<Symbolic>,
    ) -> SymbolicState {
        self.states_made += 1;
        SymbolicState { number: self.states_made, abstraction, variables: variables.into() }
    }

    /// What a state stands for under the `refines` at some position. It is defined only if it fits the abstract types.
    pub fn image(
        &mut self,
        property: usize,
        state: &SymbolicState,
        names: &Names,
    ) -> Result<Partial<SymbolicState>, Halt> {
        let Claim::Refines(refinement) = self.model.properties[property].claim.clone() else {
            unreachable!("only a `refines` has a mapping")
        };
        self.within(state, names, |this| {
            let values = this.evaluate_all(&refinement.mapping)?;
            for (value, variable) in values.iter().zip(&refinement.abstraction.variables) {
                this.require_admitted(value, &variable.ty)?;
            }
            Ok(this.state_of(Some((property, Rc::new(refinement.abstraction.clone()))), values))
        })
    }

    /// What is known of the open constants: no type is empty, and the assumptions that read no variable are true. Each counts only
    /// where it is defined, since that condition may ask for more than the interpreter does.
    pub fn constant_facts(&mut self) -> Result<Term, Halt> {
        let model = Rc::clone(&self.model);
        let state = self.state(0)?;
        let mut facts = Vec::new();
        let mut add = |fact: &dyn Fn(&mut Self) -> Result<Term, Halt>| {
            self.within(&state, &Names::default(), fact).map(|it| facts.push(it.is_defined.implies(it.value)))
        };
        for range in &model.open.ranges {
            add(&|this| Ok(this.scalar(&range.low)?.at_most(this.scalar(&range.high)?)))?;
        }
        for capacity in &model.open.capacities {
            add(&|this| Ok(Term::integer(0).at_most(this.scalar(capacity)?)))?;
        }
        let conjuncts = model.assumptions.iter().flat_map(Expr::conjuncts);
        for assumption in conjuncts.filter(|&it| !model.reads_state([it])).chain(&model.axioms) {
            add(&|this| this.asserted(assumption))?;
        }
        Ok(all(facts))
    }

    /// The value of an expression in a state.
    pub fn value(
        &mut self,
        expr: &Expr,
        state: &SymbolicState,
        names: &Names,
    ) -> Result<Partial<Symbolic>, Halt> {
        self.within(state, names, |this| this.evaluate(expr))
    }

    /// Like [`Translator::value`], for a predicate or a number.
    pub fn term(&mut self, expr: &Expr, state: &SymbolicState, names: &Names) -> Result<Partial<Term>, Halt> {
        self.within(state, names, |this| this.scalar(expr))
    }

    /// That a predicate without quantified names is defined and true in a state.
    pub fn holds(&mut self, predicate: &Expr, state: &SymbolicState) -> Result<Term, Halt> {
        Ok(self.within(state, &Names::default(), |this| this.asserted(predicate))?.holds())
    }

    /// Does some work in a state, with some names bound.
    pub fn within<T>(
        &mut self,
        state: &SymbolicState,
        names: &Names,
        work: impl FnOnce(&mut Self) -> Result<T, Halt>,
    ) -> Result<Partial<T>, Halt> {
        let frame = Frame { state: state.clone(), locals: names.locals.clone() };
        let (value, conditions) = self.in_frame(frame, |this| this.apart(work))?;
        self.conditions.assumed.extend(conditions.assumed);
        Ok(Partial { value, is_defined: all(conditions.defined) })
    }

    fn in_frame<T>(&mut self, frame: Frame, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = replace(&mut self.frame, frame);
        let result = work(self);
        self.frame = outer;
        result
    }

    /// The program whose text is being translated.
    fn program(&self) -> Rc<Model> {
        Rc::clone(self.frame.state.abstraction.as_ref().map_or(&self.model, |(_, model)| model))
    }

    fn bind(&mut self, slot: Slot, value: Symbolic) {
        let locals = &mut self.frame.locals;
        locals.resize(locals.len().max(slot.0 + 1), Term::FALSE.into());
        locals[slot.0] = value;
    }

    /// Notes that the present text has an error unless a condition is true.
    fn require(&mut self, condition: Term) {
        self.conditions.defined.extend(condition.conjuncts().into_iter().filter(|&it| it != Term::TRUE));
    }

    /// Does some work, and gives its conditions without adding them to those so far.
    fn apart<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T, Halt>) -> Result<(T, Conditions), Halt> {
        let outer = take(&mut self.conditions);
        let result = work(self);
        let own = replace(&mut self.conditions, outer);
        Ok((result?, own))
    }

    /// Adds conditions that count only for those values of some variables which pass a guard.
    fn add_conditions(&mut self, variables: &[Var], guard: Term, conditions: Conditions) {
        let guarded = |condition| forall(variables, guard.implies(condition));
        conditions.defined.into_iter().for_each(|condition| self.require(guarded(condition)));
        self.conditions
            .assumed
            .extend(conditions.assumed.into_iter().map(guarded).filter(|&it| it != Term::TRUE));
    }

    /// Translates text that is reached only if a test is true. `None` if it never is.
    fn given<T>(
        &mut self,
        test: Term,
        work: impl FnOnce(&mut Self) -> Result<T, Halt>,
    ) -> Result<Option<T>, Halt> {
        if test == Term::FALSE {
            return Ok(None);
        }
        let (result, conditions) = self.apart(work)?;
        self.add_conditions(&[], test, conditions);
        Ok(Some(result))
    }

    /// The error for the present text.
    fn untranslatable(&self, what: &str, advice: &str) -> Halt {
        Halt::Input(vec![
            Diagnostic::error(format!("`prove` cannot translate {what}")).at(self.span).help(advice),
        ])
    }

    fn too_large(&self) -> Halt {
        self.untranslatable(
            "this, which makes too large a formula",
            "name the constants that set its size with `--forall`",
        )
    }
}
