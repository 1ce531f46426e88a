//! The obligations of `p leads-to q`, and of a helpful statement.
//!
//! Suppose that a fair execution has p and never q afterwards. Two rules refute that.
//!
//! The first is Manna and Pnueli's rule of well-founded response (*Completing the Temporal Picture*, 1991). A *waiting* condition
//! follows from p, and stays true until q. While it is true, no step raises the metric, which is bounded below. So from some
//! point on the metric is constant. A statement is *helpful* where it has a step, and all its steps reach q or lower the metric.
//! One that stays helpful while the metric is constant would be taken, so none is helpful from that point on.
//!
//! The second is Chandy and Misra's induction principle. It takes the state with p, among those after which q never comes, whose
//! metric is least. No later state has q, or p with a lower metric.
//!
//! Either way there is a last stretch of the execution in which every state satisfies some condition. The properties after `using`
//! then lead from one state of that stretch to later ones, which is transitivity, disjunction and PSP in one. The final obligation
//! is that there can be no such states.

use std::rc::Rc;

use super::Halt;
use super::logic::{Sort, Term, all, any, exists, forall, total};
use super::obligations::{Obligation, Premise, Query, takes};
use super::translate::{Names, Partial, Symbolic, SymbolicState, Translator, Unknowns};
use crate::front::lower::is_same_kind;
use crate::model::*;

/// A metric that may be negative is shown to be at least minus this, times one more than the size of each constant and name.
const SLACK: i64 = 1 << 20;

/// What an execution waits for.
#[derive(Clone)]
#[expect(clippy::large_enum_variant, reason = "there are few goals, and nearly all are conditions")]
pub(super) enum Goal {
    /// `start` leads to `end`, and `waiting` is true in between.
    Condition { start: Expr, waiting: Expr, end: Expr },
    /// A statement of the abstract family at this position has its turn, or can no longer change the image.
    Turn(usize),
}

/// One way to prove the progress of a property.
#[derive(Clone)]
pub(super) struct Rule {
    pub model: Rc<Model>,
    pub property: usize,
    pub goal: Goal,
    pub metric: Vec<Expr>,
}

/// How the last stretch is refuted.
#[derive(Clone)]
pub(super) struct Stretch {
    /// Whether it is that of the second rule.
    pub is_by_induction: bool,
    /// The families whose statements are not helpful in it.
    pub helpful: Vec<usize>,
    /// How often the properties after `using` are applied, each time in the order written.
    pub rounds: usize,
    /// Whether their names take the values of this property's names that are spelt the same. Otherwise they take any that apply.
    pub shares_names: bool,
}

/// One instance of a rule.
struct RuleInstance<'r> {
    rule: &'r Rule,
    names: Names,
    /// For [`Goal::Turn`], the arguments of the abstract statement.
    arguments: Names,
}

fn is_less(one: &[Term], other: &[Term]) -> Term {
    one.iter().zip(other).rev().fold(Term::FALSE, |later, (&a, &b)| a.less(b) | a.equals(b) & later)
}

impl RuleInstance<'_> {
    fn abstract_family(&self) -> Option<&Family> {
        match (&self.rule.goal, &self.rule.property().claim) {
            (Goal::Turn(family), Claim::Refines(refinement)) => {
                Some(&refinement.abstraction.families[*family])
            }
            _ => None,
        }
    }

    fn is_waiting(&self, translator: &mut Translator, state: &SymbolicState) -> Result<Term, Halt> {
        if let Goal::Condition { waiting, .. } = &self.rule.goal {
            return Ok(translator.term(waiting, state, &self.names)?.holds());
        }
        let family = self.abstract_family().expect("the goal is a turn");
        let image = translator.image(self.rule.property, state, &self.names)?.value;
        let is_yielded = translator.membership(&family.domain, &image, &self.arguments)?.is_yielded.value;
        Ok(is_yielded & translator.step(family, &image, &self.arguments, Unknowns::Constants)?.can_change)
    }

    /// That a step meets the goal.
    fn arrives(
        &self,
        translator: &mut Translator,
        before: &SymbolicState,
        after: &SymbolicState,
    ) -> Result<Partial<Term>, Halt> {
        if let Goal::Condition { end, .. } = &self.rule.goal {
            return translator.term(end, after, &self.names);
        }
        let mut image =
            |state| Ok::<_, Halt>(translator.image(self.rule.property, state, &self.names)?.value);
        let images = [image(before)?, image(after)?];
        let has_turn = takes(
            translator,
            self.abstract_family().expect("the goal is a turn"),
            &self.arguments,
            images.each_ref(),
        )?;
        Ok(Partial { value: has_turn | !self.is_waiting(translator, after)?, is_defined: Term::TRUE })
    }

    fn metric(&self, translator: &mut Translator, state: &SymbolicState) -> Result<Partial<Vec<Term>>, Halt> {
        let parts = self
            .rule
            .metric
            .iter()
            .map(|it| translator.term(it, state, &self.names))
            .collect::<Result<Vec<_>, _>>()?;
        Ok(Partial {
            value: parts.iter().map(|it| it.value).collect(),
            is_defined: all(parts.iter().map(|it| it.is_defined)),
        })
    }

    /// That a step meets the goal or lowers the metric.
    fn advances(
        &self,
        translator: &mut Translator,
        before: &SymbolicState,
        after: &SymbolicState,
    ) -> Result<Term, Halt> {
        let falls = is_less(&self.metric(translator, after)?.value, &self.metric(translator, before)?.value);
        Ok(self.arrives(translator, before, after)?.value | falls)
    }

    fn is_helpful(
        &self,
        translator: &mut Translator,
        family: &Family,
        arguments: &Names,
        state: &SymbolicState,
    ) -> Result<Term, Halt> {
        let is_yielded = translator.membership(&family.domain, state, arguments)?.is_yielded.value;
        let step = translator.step(family, state, arguments, Unknowns::Variables)?;
        let advances = self.advances(translator, state, &step.after)?;
        // A waiting state does not meet the goal, so a statement without a choice that advances must change it.
        Ok(if family.has_choice() || self.abstract_family().is_some() {
            all([
                is_yielded,
                step.can_change,
                forall(&step.choices, (step.is_chosen & step.changes).implies(advances)),
            ])
        } else {
            is_yielded & advances
        })
    }

    /// That a state can lie in the last stretch, whose first state is given.
    fn is_in_stretch(
        &self,
        translator: &mut Translator,
        how: &Stretch,
        first: &SymbolicState,
        state: &SymbolicState,
    ) -> Result<Term, Halt> {
        let (least, own) = (self.metric(translator, first)?.value, self.metric(translator, state)?.value);
        if let (Goal::Condition { start, end, .. }, true) = (&self.rule.goal, how.is_by_induction) {
            let starts_lower = translator.term(start, state, &self.names)?.holds() & is_less(&own, &least);
            return Ok(!translator.term(end, state, &self.names)?.value & !starts_lower);
        }
        let mut conditions = Vec::from_iter(least.iter().zip(&own).map(|(a, &b)| a.equals(b)));
        conditions.push(self.is_waiting(translator, state)?);
        for family in how.helpful.iter().map(|&family| &self.rule.model.families[family]) {
            let (arguments, _) = translator.arguments(family, state, Unknowns::Variables)?;
            conditions.push(!exists(
                &arguments.variables(),
                self.is_helpful(translator, family, &arguments, state)?,
            ));
        }
        Ok(all(conditions))
    }

    /// That `later` is a state which a property promises after `state`, or is that state itself if the property does not apply there.
    fn follows(
        &self,
        translator: &mut Translator,
        how: &Stretch,
        used: &Property,
        [state, later]: [&SymbolicState; 2],
    ) -> Result<Term, Halt> {
        let (start, end) = promise(&used.claim).expect("it is a property of progress");
        let instances = translator
            .within(state, &Names::default(), |it| it.each(&used.domain, &mut |it| Ok(it.names())))?;
        let mut cases = instances.value;
        for case in &mut cases {
            case.guard = case.guard & translator.term(&start, state, &case.value)?.value;
            for name in used
                .domain
                .binders()
                .filter(|name| how.shares_names && !matches!(name.values, Values::Only(_)))
            {
                let mut own = self.rule.property().domain.binders();
                if let Some(own) = own.find(|own| own.name == name.name && is_same_kind(&own.ty, &name.ty)) {
                    case.guard = case.guard
                        & translator.equal(&self.names.locals[own.slot], &case.value.locals[name.slot])?;
                }
            }
        }
        let mut outcomes = Vec::new();
        for (case, (is_picked, mut binding)) in cases.iter().zip(translator.pick(&cases)?) {
            let names =
                Names { locals: case.value.locals.iter().map(|it| it.substituted(&mut binding)).collect() };
            outcomes.push(is_picked & translator.term(&end, later, &names)?.value);
        }
        let does_not_apply = all(cases.iter().map(|case| case.always(Term::FALSE)));
        Ok(any(outcomes) | does_not_apply & translator.same_state(state, later)?)
    }
}

/// The p and q of the `p leads-to q` that a claim implies.
pub(super) fn promise(claim: &Claim) -> Option<(Expr, Expr)> {
    match claim {
        Claim::Ensures(p, q) => Some((p.clone(), q.clone())),
        Claim::Transient(p) => Some((p.clone(), p.clone().negated())),
        _ => claim.progress(),
    }
}

/// What a safety property says of a state and a later one. An `unless` may speak of a third that lies between them.
fn persists(
    translator: &mut Translator,
    used: &Property,
    [state, between, later]: [&SymbolicState; 3],
) -> Result<Term, Halt> {
    let cases = translator
        .within(state, &Names::default(), |it| it.each(&used.domain, &mut |it| Ok(it.names())))?
        .value;
    let (mut kept, mut released) = (Vec::new(), Vec::new());
    for case in &cases {
        let sides = used.claim.expressions();
        let (old, new) = (
            translator.value(sides[0], state, &case.value)?.value,
            translator.value(sides[0], later, &case.value)?.value,
        );
        kept.push(case.always(match used.claim {
            Claim::Constant(_) => translator.equal(&old, &new)?,
            _ => old.term().implies(new.term()),
        }));
        if let Claim::Unless(_, q) = &used.claim {
            released.push(case.sometimes(old.term() & translator.term(q, between, &case.value)?.value));
        }
    }
    Ok(all(kept) | any(released))
}

impl Rule {
    pub fn property(&self) -> &Property {
        &self.model.properties[self.property]
    }

    fn subject(&self, translator: &mut Translator, premise: &Premise) -> Result<RuleInstance<'_>, Halt> {
        let subject = RuleInstance { rule: self, names: premise.names.clone(), arguments: Names::default() };
        let arguments =
            subject.abstract_family().map(|family| translator.arbitrary_names(&family.domain)).transpose()?;
        Ok(RuleInstance { arguments: arguments.unwrap_or_default(), ..subject })
    }

    /// An obligation about one waiting state.
    fn in_waiting(
        &self,
        text: String,
        goal: impl Fn(&mut Translator, &RuleInstance, &SymbolicState) -> Result<Term, Halt> + 'static,
    ) -> Obligation {
        let rule = self.clone();
        Obligation::new(text, move |translator| {
            let premise = Premise::new(translator, &rule.property().domain)?;
            let subject = rule.subject(translator, &premise)?;
            let (is_waiting, goal) = (
                subject.is_waiting(translator, &premise.state)?,
                goal(translator, &subject, &premise.state)?,
            );
            Ok(premise.query(is_waiting, goal))
        })
    }

    /// An obligation about the steps of each family from a waiting state.
    fn for_steps(
        &self,
        says: &str,
        goal: impl Fn(&mut Translator, &RuleInstance, [&SymbolicState; 2]) -> Result<Term, Halt> + 'static,
    ) -> Vec<Obligation> {
        let (rule, property) = (self.clone(), self.property());
        Obligation::for_steps(
            &self.model,
            (property.part, &property.domain),
            says,
            move |translator, premise, step| {
                let subject = rule.subject(translator, premise)?;
                Ok((
                    subject.is_waiting(translator, &premise.state)? & step.changes,
                    goal(translator, &subject, [&premise.state, &step.after])?,
                ))
            },
        )
    }

    /// That the waiting condition follows from the start, and stays true until the end.
    pub fn keeps_waiting(&self) -> Vec<Obligation> {
        let Goal::Condition { start, waiting, end } = self.goal.clone() else { return Vec::new() };
        let pending = start.joined(Connective::And, end.clone().negated());
        let from_start =
            Rule { goal: Goal::Condition { start: pending.clone(), waiting: pending, end }, ..self.clone() };
        let first = from_start.in_waiting(
            "the waiting condition follows from the left side".into(),
            move |translator, subject, state| Ok(translator.term(&waiting, state, &subject.names)?.holds()),
        );
        let steps = self.for_steps(
            "keeps the left side true, or makes the right side true",
            |translator, subject, [before, after]| {
                let arrives = subject.arrives(translator, before, after)?;
                Ok(arrives.is_defined & (arrives.value | subject.is_waiting(translator, after)?))
            },
        );
        [vec![first], steps].concat()
    }

    /// That the right side is defined in every state, as the second rule needs.
    pub fn end_is_defined(&self) -> Obligation {
        let rule = self.clone();
        Obligation::new("the right side has no run-time error", move |translator| {
            let premise = Premise::new(translator, &rule.property().domain)?;
            let is_defined = rule
                .subject(translator, &premise)?
                .arrives(translator, &premise.state, &premise.state)?
                .is_defined;
            Ok(premise.query(Term::TRUE, is_defined))
        })
    }

    /// That the metric is defined, and not negative. If `is_loose`, a far lower bound will do, which no step changes.
    pub fn is_bounded(&self, is_loose: bool) -> Obligation {
        self.in_waiting("the metric is bounded below".into(), move |translator, subject, state| {
            let constants =
                (0..translator.model.open.constants.len()).map(|id| translator.constant(OpenId(id)));
            let fixed = [constants.collect::<Result<Vec<_>, _>>()?, subject.names.locals.clone()].concat();
            let size = |value: &Symbolic| match value {
                Symbolic::Scalar(term) | Symbolic::Sequence(term, _) => {
                    Some(*term).filter(|it| it.sort() == Sort::Integer)
                }
                _ => None,
            };
            let sizes = total(fixed.iter().filter_map(size).map(Term::magnitude), Sort::Integer) + 1;
            let bound = sizes * Term::integer(if is_loose { -SLACK } else { 0 });
            let metric = subject.metric(translator, state)?;
            Ok(metric.is_defined & all(metric.value.iter().map(|&it| bound.at_most(it))))
        })
    }

    pub fn never_rises(&self) -> Vec<Obligation> {
        self.for_steps("does not raise the metric", |translator, subject, [before, after]| {
            let rises = is_less(
                &subject.metric(translator, before)?.value,
                &subject.metric(translator, after)?.value,
            );
            Ok(subject.arrives(translator, before, after)?.value | !rises)
        })
    }

    /// That a statement of a family stays helpful until the goal is met or the metric falls.
    pub fn stays_helpful(&self, family: usize) -> Vec<Obligation> {
        let family = self.model.families[family].clone();
        let says =
            format!("leaves `{}` helpful, unless it lowers the metric or reaches the goal", family.label);
        self.for_steps(&says, move |translator, subject, [before, after]| {
            let (arguments, _) = translator.arguments(&family, before, Unknowns::Constants)?;
            let [was, is] =
                [before, after].map(|state| subject.is_helpful(translator, &family, &arguments, state));
            Ok(was?.implies(subject.advances(translator, before, after)? | is?))
        })
    }

    /// That every step of a family advances. A strongly fair statement that is helpful again and again is then taken.
    pub fn always_advances(&self, family: usize) -> Vec<Obligation> {
        let all = self
            .for_steps("lowers the metric or reaches the goal", |translator, subject, [before, after]| {
                subject.advances(translator, before, after)
            });
        all.into_iter().filter(|obligation| obligation.family == Some(family)).collect()
    }

    /// That one statement is helpful in every waiting state. Its arguments are expressions of the property's names and constants.
    pub fn helps(&self, position: usize, arguments: Vec<Expr>, name: &str) -> Obligation {
        let family = self.model.families[position].clone();
        self.in_waiting(
            format!("`{name}` reaches the goal from every state with the left side"),
            move |translator, subject, state| {
                let mut is_defined = Term::TRUE;
                let arguments = translator.names_from(&family.domain, |translator, name| {
                    let argument = translator.value(&arguments[name.slot], state, &subject.names)?;
                    is_defined = is_defined & argument.is_defined;
                    Ok(argument.value)
                })?;
                Ok(is_defined & subject.is_helpful(translator, &family, &arguments, state)?)
            },
        )
    }

    /// That there is no last stretch.
    pub fn cannot_go_on(&self, how: Stretch) -> Obligation {
        let rule = self.clone();
        let text = match (how.is_by_induction, rule.property().using.is_empty()) {
            (false, true) => {
                "in every waiting state, some fair statement lowers the metric or reaches the goal"
            }
            _ => "the properties after `using` lead on to the goal, or to a lower metric",
        };
        Obligation::new(text, move |translator| {
            let premise = Premise::new(translator, &rule.property().domain)?;
            let subject = rule.subject(translator, &premise)?;
            let used = || rule.property().using.iter().map(|&used| &rule.model.properties[used]);
            let is_safety = |it: &&Property| {
                matches!(it.claim, Claim::Stable(_) | Claim::Constant(_) | Claim::Unless(..))
            };
            let mut facts = vec![subject.is_waiting(translator, &premise.state)?];
            let (mut state, mut count) = (premise.state.clone(), 1);
            let mut next = |translator: &mut Translator| {
                count += 1;
                translator.state(count - 1)
            };
            for promising in (0..how.rounds).flat_map(|_| used().filter(|it| promise(&it.claim).is_some())) {
                let later = next(translator)?;
                facts.push(subject.follows(translator, &how, promising, [&state, &later])?);
                for safety in used().filter(is_safety) {
                    let between = if matches!(safety.claim, Claim::Unless(..)) {
                        next(translator)?
                    } else {
                        later.clone()
                    };
                    facts.push(persists(translator, safety, [&state, &between, &later])?);
                }
                state = later;
            }
            for position in 0..count {
                let state = translator.state(position)?;
                facts.push(subject.is_in_stretch(translator, &how, &premise.state, &state)?);
            }
            Ok(Query { reachable: count, ..premise.query(all(facts), Term::FALSE) })
        })
    }
}
