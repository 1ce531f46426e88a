//! The steps of a statement that has `any`: the section "Choice" of `docs/notation.md`.
//!
//! Components have a list of *effects*, one for each way of choosing. An assignment has one. Components side by side have
//! every combination of theirs. An `any` has those of its components, under each binding, that assign something; if there
//! is none, it has one effect that assigns nothing. The steps of a statement are its effects that change the state.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::hooks::Hooks;
use super::{Evaluator, Fault, Write, apply};
use crate::base::limits;
use crate::base::source::{Diagnostic, Span};
use crate::model::*;

/// Identifies one step from a given state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Action {
    pub statement: StatementId,
    /// The position among the statement's steps from that state. It is 0 unless the statement has a choice.
    pub branch: u32,
}

impl Action {
    /// The first step of a statement, which is the only one unless it has a choice.
    pub fn first(statement: StatementId) -> Action {
        Action { statement, branch: 0 }
    }

    /// The actions of a list that names a statement once for each of its steps, with those of one statement together.
    pub fn numbered(statements: impl IntoIterator<Item = StatementId>) -> impl Iterator<Item = Action> {
        let mut previous = None::<Action>;
        statements.into_iter().map(move |statement| {
            let branch = previous.filter(|it| it.statement == statement).map_or(0, |it| it.branch + 1);
            *previous.insert(Action { statement, branch })
        })
    }
}

/// One way of executing a statement, or some of its components.
#[derive(Clone, Debug, Default)]
pub(crate) struct Effect<'a> {
    /// The names of the `any`s that took part, in the order written.
    bindings: Vec<Binding<'a>>,
    pub writes: Vec<Write>,
}

/// The value of one name of an `any`.
#[derive(Clone, Debug)]
struct Binding<'a> {
    binder: &'a Binder,
    value: Value,
    /// The values of the names of each `<|| ...>` around the `any`, as text.
    subscripts: Vec<String>,
}

/// The values that a step gave to the names of its `any`s. It displays as `(m = 3, v = 1)`, or as nothing if it is empty.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Choice(pub Vec<ChosenValue>);

/// One name of a [`Choice`], with its value.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ChosenValue {
    /// Distinct within the choice: `v`, `v[2]` under a `<|| ...>`, or `v_2` if the statement has two names `v`.
    pub name: String,
    pub ty: Type,
    pub value: Value,
}

impl fmt::Display for Choice {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if self.0.is_empty() {
            return Ok(());
        }
        let equation = |chosen: &ChosenValue| format!("{} = {}", chosen.name, chosen.ty.show(&chosen.value));
        write!(f, "({})", Vec::from_iter(self.0.iter().map(equation)).join(", "))
    }
}

impl Effect<'_> {
    pub fn of_writes(writes: Vec<Write>) -> Self {
        Effect { bindings: Vec::new(), writes }
    }

    /// The values that were chosen. No two steps of a statement from one state have the same.
    pub fn chosen_values(&self) -> impl Iterator<Item = &Value> {
        self.bindings.iter().map(|binding| &binding.value)
    }

    pub fn choice(&self) -> Choice {
        let mut chosen = Vec::<ChosenValue>::new();
        for Binding { binder, value, subscripts } in &self.bindings {
            let mut stem = binder.name.clone();
            if !subscripts.is_empty() {
                stem += &format!("[{}]", subscripts.join(","));
            }
            let mut name = stem.clone();
            for number in 2.. {
                if chosen.iter().all(|earlier| earlier.name != name) {
                    break;
                }
                name = format!("{stem}_{number}");
            }
            chosen.push(ChosenValue { name, ty: binder.ty.clone(), value: value.clone() });
        }
        Choice(chosen)
    }

    /// The state that it leads to.
    pub fn applied_to(&self, state: &[Value]) -> State {
        let mut next = state.to_vec();
        apply(&mut next, &self.writes);
        next
    }
}

/// What is kept while the effects of one statement are listed.
struct Enumeration {
    /// Where the statement is.
    span: Span,
    /// The bindings that its `any`s have run through so far.
    bindings: usize,
    /// See [`Binding::subscripts`].
    subscripts: Vec<String>,
}

impl Enumeration {
    fn require_within_limit(&self, count: usize) -> Result<(), Fault> {
        if count <= limits::CHOICES {
            return Ok(());
        }
        let message = format!("this statement is past the limit of {} choices in one state", limits::CHOICES);
        let advice = "narrow the range of `any`, or make the choice in several steps";
        Err(Diagnostic::error(message).at(self.span).help(advice).into())
    }

    /// Adds the effects of one more component to those that stand side by side.
    fn add<'a>(&self, side_by_side: &mut SideBySide<'a>, effects: Vec<Effect<'a>>) -> Result<(), Fault> {
        side_by_side.count = side_by_side.count.saturating_mul(effects.len());
        side_by_side.components.push(effects);
        self.require_within_limit(side_by_side.count)
    }
}

/// The effects of each of some components. They are combined only once it is known that that does not make too many.
struct SideBySide<'a> {
    components: Vec<Vec<Effect<'a>>>,
    /// The number of their combinations.
    count: usize,
}

impl<'a> SideBySide<'a> {
    fn new() -> Self {
        SideBySide { components: Vec::new(), count: 1 }
    }

    /// Each combination of one effect of every component. The last component varies fastest.
    fn combinations(mut self) -> Vec<Effect<'a>> {
        if self.components.len() == 1 {
            return self.components.remove(0);
        }
        let combination = |number: usize| {
            let mut all = Effect::default();
            let mut period = self.count;
            for effects in &self.components {
                period /= effects.len();
                let own = &effects[number / period % effects.len()];
                all.bindings.extend_from_slice(&own.bindings);
                all.writes.extend_from_slice(&own.writes);
            }
            all
        };
        (0..self.count).map(combination).collect()
    }
}

impl<'a, H: Hooks> Evaluator<'a, H> {
    /// All the effects of a statement whose parameters are bound, whether or not they change the state.
    pub(super) fn effects(&mut self, family: &'a Family) -> Result<Vec<Effect<'a>>, Fault> {
        let mut enumeration = Enumeration { span: family.span, bindings: 0, subscripts: Vec::new() };
        self.effects_of_all(&family.components, &mut enumeration)
    }

    fn effects_of_all(
        &mut self,
        components: &'a [Component],
        enumeration: &mut Enumeration,
    ) -> Result<Vec<Effect<'a>>, Fault> {
        let mut all = SideBySide::new();
        for component in components {
            let own = match component {
                Component::Any(domain, inner) => self.effects_of_any(domain, inner, enumeration)?,
                Component::Each(domain, inner) if component.has_choice() => {
                    self.effects_of_each(domain, inner, enumeration)?
                }
                _ => {
                    let mut writes = Vec::new();
                    self.collect_writes(std::slice::from_ref(component), &mut writes)?;
                    vec![Effect::of_writes(writes)]
                }
            };
            enumeration.add(&mut all, own)?;
        }
        Ok(all.combinations())
    }

    fn effects_of_each(
        &mut self,
        domain: &'a Domain,
        inner: &'a [Component],
        enumeration: &mut Enumeration,
    ) -> Result<Vec<Effect<'a>>, Fault> {
        let mut all = SideBySide::new();
        let outer = enumeration.subscripts.len();
        self.each(&domain.clauses, &mut |this| {
            let loops = domain.binders().filter(|binder| !matches!(binder.values, Values::Only(_)));
            enumeration.subscripts.extend(loops.map(|binder| binder.ty.show(this.local(binder.slot))));
            let own = this.effects_of_all(inner, enumeration)?;
            enumeration.subscripts.truncate(outer);
            enumeration.add(&mut all, own).map(|()| true)
        })?;
        Ok(all.combinations())
    }

    fn effects_of_any(
        &mut self,
        domain: &'a Domain,
        inner: &'a [Component],
        enumeration: &mut Enumeration,
    ) -> Result<Vec<Effect<'a>>, Fault> {
        let mut effects = Vec::new();
        self.each(&domain.clauses, &mut |this| {
            enumeration.bindings += 1;
            enumeration.require_within_limit(enumeration.bindings)?;
            let own = this.effects_of_all(inner, enumeration);
            let binding = |binder: &'a Binder| Binding {
                binder,
                value: this.local(binder.slot).clone(),
                subscripts: enumeration.subscripts.clone(),
            };
            let own = own.map_err(|fault| {
                let effect = Effect { bindings: domain.binders().map(binding).collect(), writes: Vec::new() };
                fault.diagnostic.help(format!("this happens under the choice {}", effect.choice()))
            })?;
            for mut effect in own.into_iter().filter(|effect| !effect.writes.is_empty()) {
                effect.bindings.splice(0..0, domain.binders().map(binding));
                effects.push(effect);
            }
            enumeration.require_within_limit(effects.len()).map(|()| true)
        })?;
        if effects.is_empty() {
            effects.push(Effect::default());
        }
        Ok(effects)
    }
}
