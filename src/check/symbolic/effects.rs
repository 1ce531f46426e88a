//! What a statement does in all states at once, rule for rule like `interpret::step` and `interpret::choice`.

use std::collections::BTreeMap;

use super::diagram::Diagram;
use super::evaluate::Evaluator;
use super::limits;
use super::quantifiers::SingleValue;
use super::term::{Term, Terms};
use crate::base::source::Span;
use crate::model::interpret::Path;
use crate::model::*;

/// A variable, or a field or an element in it.
pub(super) type Place = (VariableId, Path);

/// The assignment of a term to a place, in some states.
#[derive(Clone)]
pub(super) struct Write {
    pub states: Diagram,
    pub place: Place,
    pub value: Term,
}

/// One way of executing some components, and the states in which they have it. Every state has at least one.
#[derive(Clone)]
struct Effect {
    states: Diagram,
    writes: Vec<Write>,
}

/// One way of executing a statement: the states in which it assigns something, and what that is there.
pub(super) struct Update {
    pub states: Diagram,
    /// The new term of each smallest place that it may assign. Arrays and records are taken apart, and nothing else is.
    pub places: BTreeMap<Place, Term>,
}

/// Visits each smallest place in a term that lies at some place, with its type and its term.
pub(super) fn each_place(
    terms: &mut Terms,
    place: &mut Place,
    ty: &Type,
    term: &Term,
    visit: &mut dyn FnMut(&mut Terms, &Place, &Type, &Term),
) {
    if !ty.has_places() {
        return visit(terms, place, ty, term);
    }
    for (position, child) in terms.children(term, ty).iter().enumerate() {
        place.1.push(position);
        each_place(terms, place, ty.child(position), child, visit);
        place.1.pop();
    }
}

/// Each smallest place of a model's variables, with its type and its piece of the term of its variable.
pub(super) fn smallest_places(terms: &mut Terms, model: &Model, state: &[Term]) -> Vec<(Place, Type, Term)> {
    let mut places = Vec::new();
    for (variable, whole) in model.variable_ids().zip(state) {
        let ty = &model.variables[variable].ty;
        each_place(terms, &mut (variable, Path::new()), ty, whole, &mut |_, place, ty, term| {
            places.push((place.clone(), ty.clone(), term.clone()));
        });
    }
    places
}

impl Evaluator<'_, '_> {
    /// Each way of executing a statement. In no state does one of them stand for more than one step.
    pub fn updates(&mut self, statement: StatementId) -> Vec<Update> {
        let family = self.scope.model.family_of(statement);
        for (slot, argument) in in_slots(family.arguments(statement)) {
            self.bind(slot, Term::integer(argument));
        }
        let effects = self.effects(&family.components, &mut 0, family.span);
        effects
            .into_iter()
            .filter(|effect| !effect.writes.is_empty())
            .map(|effect| self.update(effect))
            .collect()
    }

    fn update(&mut self, Effect { states, writes }: Effect) -> Update {
        self.given(states, |this| this.require_agreement(&writes));
        let assigns = self.terms.any(writes.iter().map(|write| write.states));
        let Evaluator { terms, scope, .. } = self;
        let mut places = BTreeMap::new();
        for Write { states, place: (variable, path), value } in writes {
            // The update says nothing of the states in which nothing is assigned.
            let states = if states == assigns { Diagram::TRUE } else { states };
            let whole = &scope.model.variables[variable].ty;
            let depth = (0..path.len()).take_while(|&depth| whole.at(&path[..depth]).has_places()).count();
            let (outer, inner) = path.split_at(depth);
            let mut assign = |terms: &mut Terms, place: &Place, ty: &Type, value: &Term| {
                let old = places.remove(place).unwrap_or_else(|| terms.at(&scope.state[variable], &place.1));
                places.insert(place.clone(), terms.replaced(&old, ty, inner, &(states, value.clone())));
            };
            each_place(terms, &mut (variable, outer.into()), whole.at(outer), &value, &mut assign);
        }
        Update { states: self.terms.and(states, assigns), places }
    }

    /// Where one write is to the same place as another, or to a piece of it, the two must agree.
    pub fn require_agreement(&mut self, writes: &[Write]) {
        let mut sorted = Vec::from_iter(writes);
        sorted.sort_by_key(|write| &write.place);
        for (first_later, outer) in (1..).zip(&sorted) {
            let (variable, path) = &outer.place;
            let is_inside = |write: &&&Write| write.place.0 == *variable && write.place.1.starts_with(path);
            for inner in sorted[first_later..].iter().take_while(is_inside) {
                self.terms.spend(1);
                let both = self.terms.and(outer.states, inner.states);
                self.given(both, |this| {
                    let ty = this.scope.model.variables[*variable].ty.at(path);
                    let agree = this.has_at(&outer.value, ty, &inner.place.1[path.len()..], &inner.value);
                    this.fail_unless(agree);
                });
            }
        }
    }

    /// The states in which a term of some type has a piece at the end of a path, and that is equal to `expected`.
    pub fn has_at(&mut self, term: &Term, ty: &Type, path: &[usize], expected: &Term) -> Diagram {
        let Some((&position, rest)) = path.split_first() else { return self.terms.equal(term, expected) };
        let (present, child) = match ty {
            Type::Sequence(..) => {
                self.terms.dense(term).get(position).cloned().unwrap_or((Diagram::FALSE, Term::UNDEFINED))
            }
            _ => (Diagram::TRUE, self.terms.child(term, position)),
        };
        let is_equal = self.has_at(&child, ty.child(position), rest, expected);
        self.terms.and(present, is_equal)
    }

    /// Adds the writes of components that have no choice, which take part in some states.
    pub fn collect_writes(&mut self, components: &[Component], states: Diagram, writes: &mut Vec<Write>) {
        for component in components {
            match component {
                Component::Any(..) => unreachable!("a choice has several effects"),
                Component::Each(domain, inner) => self.each(domain, SingleValue::AsTerm, &mut |this, own| {
                    let states = this.terms.and(states, own);
                    this.collect_writes(inner, states, writes);
                    true
                }),
                Component::Assign { targets, alternatives, span } => {
                    let (applies, values) = self.choose(alternatives);
                    let states = self.terms.and(states, applies);
                    for (target, value) in targets.iter().zip(values) {
                        self.given(applies, |this| this.assign(target, value, states, writes));
                    }
                    limits::require_at_most(writes.len(), limits::TERMS, "assignments in one step", *span);
                }
            }
        }
    }

    fn assign(&mut self, target: &Expr, value: Term, states: Diagram, writes: &mut Vec<Write>) {
        let (variable, selectors) = target.as_target();
        let whole = self.scope.state[variable].clone();
        for (own, path) in self.paths(&whole, &self.scope.model.variables[variable].ty, &selectors) {
            let states = self.terms.and(states, own);
            writes.extend(states.is_nonempty().then(|| Write {
                states,
                place: (variable, path),
                value: value.clone(),
            }));
        }
        let refused = self.terms.refused(&target.ty, &value);
        self.fail(refused);
    }

    /// The effects of some components side by side. `choices` counts the bindings of the `any`s of the statement at `span`.
    fn effects(&mut self, components: &[Component], choices: &mut usize, span: Span) -> Vec<Effect> {
        let mut all = vec![Effect { states: Diagram::TRUE, writes: Vec::new() }];
        for component in components {
            match component {
                Component::Any(domain, inner) => {
                    let own = self.effects_of_any(domain, inner, choices, span);
                    all = self.combinations(&all, &own, span);
                }
                Component::Each(domain, inner) if component.has_choice() => {
                    self.each(domain, SingleValue::AsTerm, &mut |this, states| {
                        let mut own = this.effects(inner, choices, span);
                        own.iter_mut()
                            .for_each(|effect| effect.states = this.terms.and(effect.states, states));
                        own.push(Effect { states: this.terms.not(states), writes: Vec::new() });
                        all = this.combinations(&all, &own, span);
                        true
                    });
                }
                _ => {
                    let mut writes = Vec::new();
                    self.collect_writes(std::slice::from_ref(component), Diagram::TRUE, &mut writes);
                    all.iter_mut().for_each(|effect| effect.writes.extend_from_slice(&writes));
                }
            }
        }
        all
    }

    fn effects_of_any(
        &mut self,
        domain: &Domain,
        inner: &[Component],
        choices: &mut usize,
        span: Span,
    ) -> Vec<Effect> {
        let mut effects = Vec::new();
        self.each(domain, SingleValue::AsTerm, &mut |this, states| {
            for Effect { states: own, writes } in this.effects(inner, choices, span) {
                let assigns = this.terms.any(writes.iter().map(|write| write.states));
                effects.push(Effect { states: this.terms.all([states, own, assigns]), writes });
            }
            *choices += 1;
            limits::require_at_most(effects.len().max(*choices), limits::CHOICES, "choices", span);
            true
        });
        let has_choice = self.terms.any(effects.iter().map(|effect| effect.states));
        effects.push(Effect { states: self.terms.not(has_choice), writes: Vec::new() });
        effects
    }

    fn combinations(&mut self, firsts: &[Effect], seconds: &[Effect], span: Span) -> Vec<Effect> {
        let mut all = Vec::new();
        for first in firsts {
            for second in seconds {
                let states = self.terms.and(first.states, second.states);
                all.extend(
                    states
                        .is_nonempty()
                        .then(|| Effect { states, writes: [&first.writes[..], &second.writes].concat() }),
                );
            }
            self.terms.spend(seconds.len());
            limits::require_at_most(all.len(), limits::CHOICES, "choices", span);
        }
        all
    }
}
