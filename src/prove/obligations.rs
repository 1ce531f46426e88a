//! Proof obligations, and those of the safety properties.
//!
//! An obligation says that in reachable states a hypothesis implies a goal. Of a state it knows only the types of its variables
//! and the lemmas, which `induction` supplies. Each form of property has the meaning that `check::property::compile` gives it, and
//! a goal also asks that what a checker would evaluate is defined.

use std::rc::Rc;

use super::Halt;
use super::logic::{Term, all, any, exists};
use super::translate::{Names, Partial, Step, SymbolicState, Translator, Unknowns};
use crate::model::*;

/// An obligation in logic.
#[derive(Default)]
pub(crate) struct Query {
    /// How many of the translator's arbitrary states are reachable.
    pub reachable: usize,
    /// The formulas that are all true of a counterexample.
    pub formulas: Vec<Term>,
    /// What a counterexample shows besides those states: the names of the property, the arguments of a statement, an initial state.
    pub names: Names,
    pub arguments: Names,
    pub initial: Option<SymbolicState>,
}

type Build = dyn Fn(&mut Translator) -> Result<Query, Halt>;

/// Something that a solver must show.
#[derive(Clone)]
pub(crate) struct Obligation {
    /// What it says, as a sentence without its full stop.
    pub text: String,
    /// The position of the family whose step it is about.
    pub family: Option<usize>,
    pub build: Rc<Build>,
}

/// An arbitrary instance of a property in a reachable state.
pub(super) struct Premise {
    pub state: SymbolicState,
    pub names: Names,
    /// That the state yields the instance, and that some state may.
    pub is_yielded: Partial<Term>,
    pub is_possible: Term,
}

/// An arbitrary step of a family.
pub(super) struct Transition {
    pub arguments: Names,
    pub step: Step,
    /// True whenever the step is taken without an error. It serves only as a hypothesis.
    pub is_taken: Term,
}

impl Query {
    /// Whether its formulas contradict each other by their form, as they do where a step assigns nothing that a goal reads.
    pub fn is_contradictory(&self) -> bool {
        let conjuncts = all(self.formulas.iter().copied()).conjuncts();
        conjuncts.iter().any(|&it| {
            it == Term::FALSE || (!it).conjuncts().iter().all(|negation| conjuncts.contains(negation))
        })
    }
}

impl Premise {
    pub fn new(translator: &mut Translator, domain: &Domain) -> Result<Premise, Halt> {
        let state = translator.state(0)?;
        let names = translator.arbitrary_names(domain)?;
        let membership = translator.membership(domain, &state, &names)?;
        Ok(Premise { state, names, is_yielded: membership.is_yielded, is_possible: membership.is_possible })
    }

    /// The query that a hypothesis implies a goal in this state.
    pub fn query(self, hypothesis: Term, goal: Term) -> Query {
        Query {
            reachable: 1,
            formulas: vec![self.is_possible, hypothesis, !goal],
            names: self.names,
            ..Query::default()
        }
    }
}

impl Transition {
    pub fn new(
        translator: &mut Translator,
        family: usize,
        state: &SymbolicState,
    ) -> Result<Transition, Halt> {
        let family = &Rc::clone(&translator.model).families[family];
        let (arguments, is_yielded) = translator.arguments(family, state, Unknowns::Constants)?;
        let step = translator.step(family, state, &arguments, Unknowns::Constants)?;
        // The rest of the condition would distract a solver. It follows from the lemmas that prove freedom from errors.
        let has_no_plain_error =
            all(step.is_defined.conjuncts().into_iter().filter(|it| !it.has_quantifier()));
        Ok(Transition {
            is_taken: all([is_yielded.holds(), step.is_chosen, has_no_plain_error]),
            arguments,
            step,
        })
    }
}

impl Obligation {
    pub fn new(
        text: impl Into<String>,
        build: impl Fn(&mut Translator) -> Result<Query, Halt> + 'static,
    ) -> Obligation {
        Obligation { text: text.into(), family: None, build: Rc::new(build) }
    }

    /// One for each family of a part. `rule` gives the hypothesis and the goal for a step.
    pub(super) fn for_steps(
        model: &Model,
        (part, domain): (PartId, &Domain),
        says: &str,
        rule: impl Fn(&mut Translator, &Premise, &Step) -> Result<(Term, Term), Halt> + 'static,
    ) -> Vec<Obligation> {
        let rule = Rc::new(rule);
        let of_family = |family: usize| {
            let (rule, domain) = (Rc::clone(&rule), domain.clone());
            let build = move |translator: &mut Translator| {
                let premise = Premise::new(translator, &domain)?;
                let Transition { arguments, step, is_taken } =
                    Transition::new(translator, family, &premise.state)?;
                let (hypothesis, goal) = rule(translator, &premise, &step)?;
                Ok(Query { arguments, ..premise.query(is_taken & hypothesis, goal) })
            };
            Obligation {
                family: Some(family),
                ..Obligation::new(format!("`{}` {says}", model.families[family].label), build)
            }
        };
        (0..model.families.len())
            .filter(|&family| model.parts[part].families[family])
            .map(of_family)
            .collect()
    }

    /// That a goal is true in every initial state.
    fn initially(
        text: &str,
        goal: impl Fn(&mut Translator, &SymbolicState) -> Result<Term, Halt> + 'static,
    ) -> Obligation {
        Obligation::new(text, move |translator| {
            let initial = translator.initial()?;
            let is_wrong = initial.state.is_defined & !goal(translator, &initial.state.value)?;
            Ok(Query {
                formulas: vec![initial.condition, is_wrong],
                initial: Some(initial.unknown),
                ..Query::default()
            })
        })
    }
}

/// That there is no initial state, which is false of a good program.
pub(super) fn never_starts() -> Obligation {
    Obligation::initially("no state is initial", |_, _| Ok(Term::FALSE))
}

pub(super) fn starts_without_error() -> Obligation {
    Obligation::new("`initially` and `assume` have no error", |translator| {
        let (has_error, free) = translator.initial_error()?;
        Ok(Query { formulas: vec![has_error], initial: Some(free), ..Query::default() })
    })
}

/// That no statement has a run-time error.
pub(super) fn no_errors(model: &Model) -> Vec<Obligation> {
    let of_family = |(position, family): (usize, &Family)| {
        let text = format!("`{}` has no run-time error", family.label);
        let family = family.clone();
        let build = move |translator: &mut Translator| {
            let state = translator.state(0)?;
            let (arguments, is_yielded) = translator.arguments(&family, &state, Unknowns::Constants)?;
            let step = translator.step(&family, &state, &arguments, Unknowns::Constants)?;
            let goal = is_yielded.is_defined
                & all(step.is_defined.conjuncts().into_iter().map(|it| is_yielded.value.implies(it)));
            Ok(Query { reachable: 1, formulas: vec![!goal], arguments, ..Query::default() })
        };
        Obligation { family: Some(position), ..Obligation::new(text, build) }
    };
    model.families.iter().enumerate().map(of_family).collect()
}

/// That a predicate is true at first, and stays so. `subject` names it. The lemmas must include it.
pub(super) fn invariance(model: &Model, subject: &str, predicate: &Rc<Expr>) -> Vec<Obligation> {
    let own = Rc::clone(predicate);
    let holds = move |translator: &mut Translator, state: &SymbolicState| translator.holds(&own, state);
    let mut obligations = vec![Obligation::initially(&format!("{subject} is true at first"), holds.clone())];
    obligations.extend(Obligation::for_steps(
        model,
        (WHOLE, &Domain::default()),
        &format!("keeps {subject} true"),
        move |translator, premise, step| {
            Ok((holds(translator, &premise.state)?, holds(translator, &step.after)?))
        },
    ));
    obligations
}

/// What an instance of a claim says of every reachable state, if anything.
pub(super) fn state_condition(claim: &Claim) -> Option<Expr> {
    match claim {
        Claim::Invariant(p) => Some(p.clone()),
        Claim::Co(p, q) | Claim::Detects(p, q) => Some(p.clone().joined(Connective::Implies, q.clone())),
        _ => None,
    }
}

/// Likewise for all the instances of a property.
pub(super) fn state_rule(property: &Property) -> Option<Expr> {
    let all = ExprKind::Fold(
        Fold::Forall,
        property.domain.clone().into(),
        state_condition(&property.claim)?.into(),
    );
    Some(Expr::new(all, Type::Boolean, property.span))
}

/// That the range of a property and what it evaluates in every state are defined, and what it says of steps.
pub(super) fn step_rules(model: &Model, position: usize) -> Vec<Obligation> {
    let Property { domain, claim, part, name, .. } = model.properties[position].clone();
    let but_not = |p: &Expr, q: &Expr| p.clone().joined(Connective::And, q.clone().negated());
    let tested = match &claim {
        Claim::Invariant(_) => return Vec::new(),
        Claim::Refines(_) => return refinement(model, position),
        Claim::Reachable(p)
        | Claim::Stable(p)
        | Claim::Constant(p)
        | Claim::Transient(p)
        | Claim::EventuallyAlways(p)
        | Claim::Co(p, _) => p.clone(),
        Claim::Unless(p, q)
        | Claim::Ensures(p, q)
        | Claim::LeadsTo(p, q)
        | Claim::Until(p, q)
        | Claim::Detects(q, p) => but_not(p, q),
    };
    let (own_domain, before) = (domain.clone(), tested.clone());
    // A `detects` is tested in each state for the instances that any state yields.
    let is_for_all = matches!(claim, Claim::Detects(..) | Claim::Reachable(_));
    let mut obligations =
        vec![Obligation::new(format!("`{name}` has no run-time error"), move |translator| {
            let premise = Premise::new(translator, &own_domain)?;
            let is_tested = if is_for_all { premise.is_possible } else { premise.is_yielded.value };
            let is_defined = translator.value(&tested, &premise.state, &premise.names)?.is_defined;
            let goal = premise.is_yielded.is_defined & is_tested.implies(is_defined);
            // The range must be defined for the names that it rules out, too.
            Ok(Premise { is_possible: Term::TRUE, ..premise }.query(Term::TRUE, goal))
        })];
    let (says, after) = match &claim {
        Claim::Stable(p) | Claim::EventuallyAlways(p) => ("keeps the condition true", p.clone()),
        Claim::Co(_, q) => ("leads from the left side to the right", q.clone()),
        Claim::Unless(p, q) | Claim::Ensures(p, q) | Claim::Until(p, q) => (
            "keeps the left side true, or makes the right side true",
            p.clone().joined(Connective::Or, q.clone()),
        ),
        Claim::Constant(e) => ("leaves the value as it is", e.clone()),
        _ => return obligations,
    };
    obligations.extend(Obligation::for_steps(
        model,
        (part, &domain),
        says,
        move |translator, Premise { state, names, .. }, step| {
            let (old, new) =
                (translator.value(&before, state, names)?, translator.value(&after, &step.after, names)?);
            Ok(match claim {
                Claim::Constant(_) => {
                    (old.is_defined, new.is_defined & translator.equal(&old.value, &new.value)?)
                }
                _ => {
                    (all([old.is_defined, old.value.term(), step.changes]), new.is_defined & new.value.term())
                }
            })
        },
    ));
    obligations
}

/// That the image of an initial state is initial, and that of a step is a step or no change.
fn refinement(model: &Model, position: usize) -> Vec<Obligation> {
    let Property { domain, claim: Claim::Refines(refinement), part, .. } = model.properties[position].clone()
    else {
        unreachable!("it is a `refines`")
    };
    let own = domain.clone();
    let starts = move |translator: &mut Translator, state: &SymbolicState| {
        let names = translator.arbitrary_names(&own)?;
        let is_yielded = translator.membership(&own, state, &names)?.is_yielded;
        let image = translator.image(position, state, &names)?;
        Ok(is_yielded.is_defined
            & is_yielded.value.implies(image.is_defined & translator.is_initial(&image.value)?))
    };
    let mut obligations = vec![Obligation::initially("the image of an initial state is initial", starts)];
    let (own, abstract_program) = (domain.clone(), refinement.clone());
    obligations.push(Obligation::new(
        "the image fits the abstract program, which has no error there",
        move |translator| {
            let premise = Premise::new(translator, &own)?;
            let image = translator.image(position, &premise.state, &premise.names)?;
            let mut goals = vec![image.is_defined];
            for family in &abstract_program.abstraction.families {
                let (arguments, is_yielded) =
                    translator.arguments(family, &image.value, Unknowns::Constants)?;
                let step = translator.step(family, &image.value, &arguments, Unknowns::Constants)?;
                goals.extend([is_yielded.is_defined, is_yielded.value.implies(step.is_defined)]);
            }
            Ok(premise.query(Term::TRUE, all(goals)))
        },
    ));
    let says = "maps to an abstract step, or to no change";
    obligations.extend(Obligation::for_steps(
        model,
        (part, &domain),
        says,
        move |translator, premise, step| {
            let before = translator.image(position, &premise.state, &premise.names)?.value;
            let after = translator.image(position, &step.after, &premise.names)?.value;
            let mut ways = vec![translator.same_state(&before, &after)?];
            for family in &refinement.abstraction.families {
                let (arguments, is_yielded) = translator.arguments(family, &before, Unknowns::Variables)?;
                let is_taken = is_yielded.value & takes(translator, family, &arguments, [&before, &after])?;
                ways.push(exists(&arguments.variables(), is_taken));
            }
            Ok((Term::TRUE, any(ways)))
        },
    ));
    obligations
}

/// That a statement has a step from one state to another.
pub(super) fn takes(
    translator: &mut Translator,
    family: &Family,
    arguments: &Names,
    [before, after]: [&SymbolicState; 2],
) -> Result<Term, Halt> {
    let step = translator.step(family, before, arguments, Unknowns::Variables)?;
    Ok(exists(&step.choices, all([step.is_chosen, step.changes, translator.same_state(&step.after, after)?])))
}

/// That some statements, each given by its family and its arguments, lead from any initial state to one with a predicate.
pub(super) fn reaches(statements: Vec<(usize, Vec<i64>)>, predicate: Expr) -> Obligation {
    let goal = move |translator: &mut Translator, start: &SymbolicState| {
        let mut state = start.clone();
        let (mut is_chosen, mut exist) = (Term::TRUE, Term::TRUE);
        for (family, values) in &statements {
            let family = &Rc::clone(&translator.model).families[*family];
            let arguments = translator.names_from(&family.domain, |it, name| {
                it.literal(&Value::Int(values[name.slot]), &name.ty)
            })?;
            exist = exist & translator.membership(&family.domain, &state, &arguments)?.is_yielded.holds();
            let step = translator.step(family, &state, &arguments, Unknowns::Constants)?;
            is_chosen = is_chosen & step.is_chosen;
            state = step.after;
        }
        Ok(is_chosen.implies(exist & translator.term(&predicate, &state, &Names::default())?.holds()))
    };
    Obligation::initially("the steps that reach the condition in a small instance do so in every one", goal)
}
