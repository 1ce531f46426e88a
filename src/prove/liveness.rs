//! The order in which the rules of `progress` are tried, with the guesses of `metrics`.

use std::rc::Rc;

use super::induction::{Attempt, Closure, ObligationId};
use super::metrics::local_names;
use super::progress::{Goal, Rule, Stretch, promise};
use super::{Gap, Halt, Prover};
use crate::front::lower::is_same_kind;
use crate::model::build::{discrete_value, integer, literal};
use crate::model::*;

/// The most statements that are tried as the helpful one.
const HELPFUL_STATEMENTS: usize = 48;
/// The lemmas that may be guessed for something that the proof can do without.
const SPARE_GUESSES: usize = 25;
/// The most times that the properties after `using` are applied.
const ROUNDS: usize = 3;

/// A proof of progress, with the texts of what was guessed for it.
#[derive(Default)]
pub(super) struct Progress {
    pub closure: Closure,
    pub remarks: Vec<String>,
}

/// Passes on the gap of an attempt, together with how far the proof had come.
macro_rules! or_gap {
    ($attempt:expr, $stage:expr) => {
        match $attempt? {
            Ok(result) => result,
            Err(gap) => return Ok(Err(Gap { stage: $stage, ..gap })),
        }
    };
}

impl Prover<'_> {
    /// Proves that one statement reaches the goal of an `ensures` or a `transient`. Also gives the obligation that says so.
    pub(super) fn helpful_statement(&mut self, position: usize) -> Attempt<(Progress, Vec<ObligationId>)> {
        let (start, end) = promise(&self.model.properties[position].claim).expect("it has two sides");
        let rule = self.rule(position, pending(&start, &end), Vec::new());
        let mut closure = or_gap!(self.show(rule.keeps_waiting()), 0);
        let mut obligations = Vec::new();
        for family in self.guess_helpful(position) {
            for (arguments, name) in self.statements_of(family, position) {
                obligations.push((
                    rule.helps(family, arguments, &name),
                    format!("The helpful statement is `{name}`."),
                ));
            }
        }
        obligations.truncate(HELPFUL_STATEMENTS);
        let never = Stretch { is_by_induction: false, helpful: Vec::new(), rounds: 0, shares_names: false };
        let text = "one fair statement reaches the goal from every state with the left side".into();
        obligations.push((
            super::obligations::Obligation { text, ..rule.cannot_go_on(never) },
            "No state needs a helpful statement.".into(),
        ));
        let goals = self.record(obligations.iter().map(|it| it.0.clone()));
        let mut first_gap = None;
        for guesses in [0, SPARE_GUESSES] {
            for (&goal, (_, remark)) in goals.iter().zip(&obligations) {
                match self.with_guesses(guesses, |this| this.establish(&[goal]))? {
                    Ok(own) => {
                        closure.add(own);
                        return Ok(Ok((Progress { closure, remarks: vec![remark.clone()] }, vec![goal])));
                    }
                    Err(gap) => _ = first_gap.get_or_insert(gap),
                }
            }
        }
        Ok(Err(first_gap.expect("there is a goal")))
    }

    /// The statements of a family that a property may mean, each as its arguments and its name. An argument is an expression in the
    /// property that reads no variable, a neighbour of one of its names, or an end or a value of the argument's own range.
    fn statements_of(&self, family: usize, position: usize) -> Vec<(Vec<Expr>, String)> {
        let (family, property) = (&self.model.families[family], &self.model.properties[position]);
        let text = |expr: &Expr| self.program.lowered.sources.text(expr.span).to_owned();
        let mut own = Vec::new();
        for name in property.domain.binders() {
            let local = Expr::new(ExprKind::Local(name.slot), name.ty.clone(), property.span);
            own.push((local.clone(), name.name.clone()));
            for operator in
                [Operator::Add, Operator::Subtract].into_iter().filter(|_| name.ty == Type::Integer)
            {
                let neighbour =
                    ExprKind::Arithmetic(operator, local.clone().into(), integer(1, local.span).into());
                own.push((
                    Expr::new(neighbour, Type::Integer, local.span),
                    format!("{} {} 1", name.name, operator.symbol()),
                ));
            }
        }
        let is_fixed = |expr: &&Expr| {
            let is_name = |slot: &Slot| property.domain.binders().any(|name| name.slot == *slot);
            !self.model.reads_state([*expr]) && free_locals([*expr]).iter().all(is_name)
        };
        own.extend(
            property
                .claim
                .expressions()
                .into_iter()
                .flat_map(Expr::walk)
                .filter(is_fixed)
                .map(|it| (it.clone(), text(it))),
        );
        let mut binders = Vec::from_iter(family.domain.binders());
        binders.sort_by_key(|binder| binder.slot);
        let mut statements = vec![(Vec::new(), Vec::new())];
        for binder in binders {
            let mut values =
                Vec::from_iter(own.iter().filter(|(expr, _)| is_same_kind(&expr.ty, &binder.ty)).cloned());
            if let Values::Between(low, high) = &binder.values {
                let listed = discrete_value(low)
                    .zip(discrete_value(high))
                    .into_iter()
                    .flat_map(|(low, high)| (low..=high).take(8));
                values.extend(
                    listed
                        .map(Value::Int)
                        .map(|it| (literal(it.clone(), binder.ty.clone(), low.span), binder.ty.show(&it))),
                );
                let is_constant =
                    |end: &&Expr| !self.model.reads_state([*end]) && free_locals([*end]).is_empty();
                values
                    .extend([low, high].into_iter().filter(is_constant).map(|end| (end.clone(), text(end))));
            }
            let mut seen = std::collections::BTreeSet::new();
            values.retain(|(_, text)| seen.insert(text.clone()));
            let longer = |(exprs, texts): &(Vec<Expr>, Vec<String>), (expr, text): &(Expr, String)| {
                (
                    [&exprs[..], std::slice::from_ref(expr)].concat(),
                    [&texts[..], std::slice::from_ref(text)].concat(),
                )
            };
            statements = statements
                .iter()
                .flat_map(|it| values.iter().map(move |value| longer(it, value)))
                .take(HELPFUL_STATEMENTS)
                .collect();
        }
        let name = |texts: Vec<String>| {
            if texts.is_empty() {
                family.label.clone()
            } else {
                format!("{}[{}]", family.label, texts.join(", "))
            }
        };
        statements.into_iter().map(|(arguments, texts)| (arguments, name(texts))).collect()
    }

    fn rule(&self, property: usize, goal: Goal, metric: Vec<Expr>) -> Rule {
        Rule { model: Rc::clone(&self.model), property, goal, metric }
    }

    /// Does some work in which at most so many lemmas are guessed.
    fn with_guesses<T>(&mut self, most: usize, work: impl FnOnce(&mut Self) -> T) -> T {
        let held_back = self.guesses.saturating_sub(most);
        self.guesses -= held_back;
        let result = work(self);
        self.guesses += held_back;
        result
    }

    /// Proves the `leads-to` in a property. If no attempt succeeds, the gap is that of the one which came furthest.
    pub(super) fn leads_to(&mut self, position: usize) -> Attempt<Progress> {
        let property = self.model.properties[position].clone();
        let (start, end) = property.claim.progress().expect("it has a `leads-to`");
        let guesses = self.guess_progress(position);
        let names = local_names(&property);
        let unmet = |waiting: Expr| Goal::Condition {
            start: start.clone(),
            waiting: waiting.joined(Connective::And, end.clone().negated()),
            end: end.clone(),
        };
        let mut goals = Vec::from_iter(guesses.does_start_stay.then(|| (pending(&start, &end), None)));
        if let Some((text, expr)) =
            guesses.waiting.and_then(|text| Some((text.clone(), self.expression(&names, &text)?)))
        {
            goals.push((unmet((*expr).clone()), Some(format!("Until the goal, `{text}` stays true."))));
        }
        if !guesses.does_start_stay || self.instances.samples.is_empty() {
            goals.push((unmet(Expr::boolean(true, start.span)), None));
        }
        let is_hinted = !property.metric.is_empty() || !property.using.is_empty();
        let mut metrics = Vec::from_iter(
            (is_hinted || !guesses.needs_metric || guesses.metrics.is_empty())
                .then(|| (property.metric.clone(), None)),
        );
        for texts in guesses.metrics.into_iter().filter(|_| property.metric.is_empty()) {
            let exprs = texts
                .iter()
                .map(|text| Some((*self.expression(&names, text)?).clone()))
                .collect::<Option<Vec<_>>>();
            metrics.extend(
                exprs.map(|exprs| (exprs, Some(format!("The metric is `decreasing {}`.", texts.join(", "))))),
            );
        }
        let mut gaps = Vec::new();
        if !property.using.is_empty() {
            match self.by_induction(&self.rule(position, pending(&start, &end), property.metric.clone()))? {
                Ok(closure) => return Ok(Ok(Progress { closure, remarks: Vec::new() })),
                Err(gap) => gaps.push(gap),
            }
        }
        for ((goal, of_goal), (metric, of_metric)) in
            goals.iter().flat_map(|goal| metrics.iter().map(move |metric| (goal, metric)))
        {
            match self.by_helpful_statements(&self.rule(position, goal.clone(), metric.clone()))? {
                Ok(closure) => {
                    return Ok(Ok(Progress {
                        closure,
                        remarks: of_goal.iter().chain(of_metric).cloned().collect(),
                    }));
                }
                Err(gap) => gaps.push(Gap {
                    advice: of_metric.iter().map(|it| it.replace(" is ", " that was tried is ")).collect(),
                    ..gap
                }),
            }
        }
        let mut gap = gaps.into_iter().rev().max_by_key(|gap| gap.stage).unwrap_or_default();
        gap.advice.extend(
            (!is_hinted)
                .then(|| "Give a metric with `decreasing`, or name smaller steps with `using`.".into()),
        );
        Ok(Err(gap))
    }

    /// Proves that a refinement is fair to each abstract statement.
    pub(super) fn abstract_fairness(&mut self, position: usize, abstraction: &Model) -> Attempt<Progress> {
        let mut progress = Progress::default();
        for (at, family) in abstraction.families.iter().enumerate().filter(|(_, family)| family.is_fair()) {
            let about = format!("This is about fairness to `{}` of `{}`.", family.label, abstraction.name);
            if family.fairness == Fairness::Strong {
                return Ok(Err(Gap {
                    advice: vec![about, "`prove` has no rule for a strongly fair abstract statement.".into()],
                    ..Gap::default()
                }));
            }
            match self.by_helpful_statements(&self.rule(position, Goal::Turn(at), Vec::new()))? {
                Ok(closure) => progress.closure.add(closure),
                Err(gap) => return Ok(Err(Gap { advice: vec![about], ..gap })),
            }
        }
        Ok(Ok(progress))
    }

    fn bounded_metric(&mut self, rule: &Rule) -> Attempt<Closure> {
        let tight = self.with_guesses(SPARE_GUESSES, |this| this.show([rule.is_bounded(false)]))?;
        if tight.is_ok() {
            return Ok(tight);
        }
        Ok(self.show([rule.is_bounded(true)])?.or(tight))
    }

    /// Refutes the last stretch, in ever longer ways. Each is tried without new lemmas first.
    fn refute_stretch(&mut self, rule: &Rule, is_by_induction: bool, helpful: &[usize]) -> Attempt<Closure> {
        let promising = rule
            .property()
            .using
            .iter()
            .filter(|&&used| promise(&rule.model.properties[used].claim).is_some())
            .count();
        let mut ways = vec![(promising.min(1), true)];
        ways.extend([(promising.clamp(2, ROUNDS), true), (1, false)].into_iter().filter(|_| promising > 0));
        let how = |(rounds, shares_names)| Stretch {
            is_by_induction,
            helpful: helpful.to_vec(),
            rounds,
            shares_names,
        };
        let goals = self.record(ways.into_iter().map(|way| rule.cannot_go_on(how(way))));
        let first = self.with_guesses(if is_by_induction { SPARE_GUESSES } else { usize::MAX }, |this| {
            this.establish(&goals[..1])
        })?;
        for &goal in goals[1..].iter().filter(|_| first.is_err()) {
            if let shown @ Ok(_) = self.with_guesses(0, |this| this.establish(&[goal]))? {
                return Ok(shown);
            }
        }
        Ok(first)
    }

    fn by_induction(&mut self, rule: &Rule) -> Attempt<Closure> {
        let mut closure = or_gap!(self.show([rule.end_is_defined()]), 0);
        closure.add(or_gap!(self.refute_stretch(rule, true, &[]), 2));
        closure.add(or_gap!(self.bounded_metric(rule), 5));
        Ok(Ok(closure))
    }

    fn by_helpful_statements(&mut self, rule: &Rule) -> Attempt<Closure> {
        let mut closure = or_gap!(self.show(rule.keeps_waiting()), 0);
        closure.add(or_gap!(self.show(rule.never_rises()), 1));
        closure.add(or_gap!(self.bounded_metric(rule), 2));
        let part = &rule.model.parts[rule.property().part];
        let mut helpful = Vec::new();
        for family in
            (0..part.families.len()).filter(|&it| part.families[it] && rule.model.families[it].is_fair())
        {
            let alone =
                Stretch { is_by_induction: false, helpful: vec![family], rounds: 0, shares_names: false };
            helpful.extend(self.can_translate(&rule.cannot_go_on(alone))?.then_some(family));
        }
        let mut with_all = Some(or_gap!(self.refute_stretch(rule, false, &helpful), 3));
        let mut first_gap = None;
        for family in helpful.clone() {
            let mut stays = self.with_guesses(SPARE_GUESSES, |this| this.show(rule.stays_helpful(family)))?;
            if stays.is_err() && rule.model.families[family].fairness == Fairness::Strong {
                stays = self
                    .with_guesses(SPARE_GUESSES, |this| this.show(rule.always_advances(family)))?
                    .or(stays);
            }
            match stays {
                Ok(own) => closure.add(own),
                Err(gap) => {
                    helpful.retain(|&other| other != family);
                    with_all = None;
                    first_gap.get_or_insert(Gap { stage: 4, ..gap });
                }
            }
        }
        let last = with_all.map_or_else(|| self.refute_stretch(rule, false, &helpful), |own| Ok(Ok(own)))?;
        Ok(last.map_err(|gap| first_gap.unwrap_or(gap)).map(|own| {
            closure.add(own);
            closure
        }))
    }

    fn can_translate(&mut self, obligation: &super::obligations::Obligation) -> Result<bool, Halt> {
        match self.translator(None).query(|translator| (obligation.build)(translator)) {
            Err(Halt::Input(_)) => Ok(false),
            outcome => outcome.map(|_| true),
        }
    }
}

/// The goal whose waiting condition is that the left side is true, and the right side is not.
fn pending(start: &Expr, end: &Expr) -> Goal {
    Goal::Condition {
        start: start.clone(),
        waiting: start.clone().joined(Connective::And, end.clone().negated()),
        end: end.clone(),
    }
}
