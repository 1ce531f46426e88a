//! Discharging obligations, together with the lemmas that they need.
//!
//! Every lemma that has not been dropped is a hypothesis. If the solver shows an obligation, its unsatisfiable core says which
//! lemmas that took, and their own obligations join the list. If it finds a counterexample, `lemmas` is asked for a clause that
//! excludes the state. Where there is none, the state is as good as reachable: the lemma that it breaks is dropped, as in Houdini
//! (Flanagan and Leino, 2001), and no later guess may exclude its successors. It is the loop of IC3 (Bradley, 2011) with one frame.
//!
//! Invariant: a proof is a set of obligations that includes those of every lemma in their cores. Those lemmas are then inductive
//! together, whatever was guessed on the way.

use std::collections::{BTreeSet, VecDeque};
use std::rc::Rc;
use std::sync::atomic::Ordering::Relaxed;

use super::counterexample::Counterexample;
use super::logic::{Script, Term};
use super::obligations::{self, Obligation, Query};
use super::solver::{Answer, Effort};
use super::translate::Translator;
use super::{Gap, Halt, Prover};
use crate::base::index::index_type;
use crate::model::interpret::{Evaluator, successors};
use crate::model::{Expr, ExprKind, Fold, State, WHOLE};

/// The lengths of ranges up to which counterexamples are looked for. The last is tried only if the solver says that there is one.
const BOUNDS: [usize; 3] = [3, 5, 9];
/// The effort of the first attempt at an obligation, of a search for a small counterexample, and of the later ones.
pub(super) const QUICK: Effort = Effort { milliseconds: 150, attempt: 0 };
pub(super) const BOUNDED: Effort = Effort { milliseconds: 700, attempt: 0 };
pub(super) const THOROUGH: [Effort; 3] = [
    Effort { milliseconds: 600, attempt: 1 },
    Effort { milliseconds: 1000, attempt: 2 },
    Effort { milliseconds: 2000, attempt: 3 },
];

index_type!(
    /// A position in [`Prover::lemmas`].
    LemmaId
);
index_type!(
    /// A position in [`Prover::obligations`].
    ObligationId
);

/// Where a lemma comes from.
pub(super) enum Origin {
    Property(usize),
    Guess(String),
}

/// A predicate that may be an invariant.
pub(super) struct Lemma {
    pub origin: Origin,
    predicate: Rc<Expr>,
    pub obligations: Vec<ObligationId>,
    pub is_dropped: bool,
}

/// An obligation, with the lemmas from which it has been shown.
pub(super) struct Record {
    pub obligation: Obligation,
    pub core: Option<Vec<LemmaId>>,
    /// The lemma that it is an obligation of.
    owner: Option<LemmaId>,
}

/// Some obligations that have been shown, with all those that they rest on.
#[derive(Clone, Default)]
pub(super) struct Closure {
    pub obligations: BTreeSet<ObligationId>,
    pub lemmas: BTreeSet<LemmaId>,
}

/// An obligation for one translator, as the solver has been given it.
pub(super) struct Posed {
    pub query: Query,
    pub script: Script,
    /// The lemma of each named formula.
    lemmas: Vec<LemmaId>,
}

/// What a search for a small counterexample comes to.
enum Search {
    Found(Counterexample),
    /// There is none, and these lemmas were enough for that, if the solver has said so.
    None(Option<Vec<LemmaId>>),
}

/// Something more that is asked of a counterexample.
type Condition<'a> = &'a dyn Fn(&mut Translator) -> Result<Term, Halt>;

/// A result, or the obligation that could not be shown.
pub(super) type Attempt<T> = Result<Result<T, Gap>, Halt>;

impl Closure {
    pub fn add(&mut self, other: Closure) {
        self.obligations.extend(other.obligations);
        self.lemmas.extend(other.lemmas);
    }
}

impl Prover<'_> {
    pub(super) fn record(&mut self, obligations: impl IntoIterator<Item = Obligation>) -> Vec<ObligationId> {
        let first = self.obligations.len();
        self.obligations.extend(obligations.into_iter().map(|obligation| Record {
            obligation,
            core: None,
            owner: None,
        }));
        (first..self.obligations.len()).map(ObligationId).collect()
    }

    pub(super) fn add_lemma(&mut self, origin: Origin, predicate: Rc<Expr>) -> LemmaId {
        let id = LemmaId(self.lemmas.len());
        let subject = match &origin {
            Origin::Property(position) => format!("`{}`", self.model.properties[*position].name),
            Origin::Guess(text) => format!("the lemma `{text}`"),
        };
        let obligations = self.record(obligations::invariance(&self.model, &subject, &predicate));
        obligations.iter().for_each(|&own| self.obligations[own].owner = Some(id));
        self.lemmas.push(Lemma { origin, predicate, obligations, is_dropped: false });
        id
    }

    fn live_lemmas(&self) -> Vec<LemmaId> {
        (0..self.lemmas.len()).map(LemmaId).filter(|&id| !self.lemmas[id].is_dropped).collect()
    }

    /// Shows some new obligations.
    pub(super) fn show(&mut self, obligations: impl IntoIterator<Item = Obligation>) -> Attempt<Closure> {
        let goals = self.record(obligations);
        self.establish(&goals)
    }

    /// Shows some obligations, and that the lemmas which they need are inductive.
    pub(super) fn establish(&mut self, goals: &[ObligationId]) -> Attempt<Closure> {
        'restart: loop {
            let mut closure = Closure::default();
            let mut pending = VecDeque::from_iter(goals.iter().copied());
            while let Some(id) = pending.pop_front() {
                if !closure.obligations.insert(id) {
                    continue;
                }
                match (self.discharge(id)?, self.obligations[id].owner) {
                    (Ok(core), _) => {
                        closure.lemmas.extend(&core);
                        pending.extend(core.iter().flat_map(|&lemma| &self.lemmas[lemma].obligations));
                    }
                    (Err(_), Some(lemma)) if !goals.contains(&id) => {
                        self.lemmas[lemma].is_dropped = true;
                        continue 'restart;
                    }
                    (Err(gap), _) => return Ok(Err(gap)),
                }
            }
            return Ok(Ok(closure));
        }
    }

    /// Whether some obligations follow from some lemmas alone. That is then their proof.
    pub(super) fn follow_from(&mut self, goals: &[ObligationId], lemmas: &[LemmaId]) -> Result<bool, Halt> {
        for &id in goals {
            let is_known = self.obligations[id]
                .core
                .as_ref()
                .is_some_and(|core| core.iter().all(|it| lemmas.contains(it)));
            if !is_known && self.try_to_show(id, lemmas, QUICK)? != Answer::Unsatisfiable {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The lemmas from which one obligation follows. It guesses more of them as long as [`Prover::guesses`] lasts.
    fn discharge(&mut self, id: ObligationId) -> Attempt<Vec<LemmaId>> {
        let core = |this: &Self| {
            this.obligations[id]
                .core
                .clone()
                .filter(|core| core.iter().all(|&it| !this.lemmas[it].is_dropped))
        };
        let mut answer = match core(self) {
            Some(_) => Answer::Unsatisfiable,
            None => self.try_to_show(id, &self.live_lemmas(), QUICK)?,
        };
        let mut is_answer_stale = false;
        while answer != Answer::Unsatisfiable {
            let bounds = if is_answer_stale {
                &BOUNDS[..1]
            } else {
                &BOUNDS[..if answer == Answer::Satisfiable { 3 } else { 2 }]
            };
            match self.small_counterexample(id, bounds, &|_| Ok(Term::TRUE))? {
                Search::Found(found) if self.guess_against(&found) => is_answer_stale = true,
                Search::Found(found) => {
                    self.accept(&found)?;
                    return Ok(Err(self.gap(id, Some(found))));
                }
                Search::None(_) if is_answer_stale => {
                    answer = self.try_to_show(id, &self.live_lemmas(), QUICK)?;
                    is_answer_stale = false;
                }
                Search::None(enough) => {
                    if answer != Answer::Satisfiable && self.try_harder(id, enough.as_deref())? {
                        break;
                    } else if !self.drop_guesses_with_sums(id, &enough.unwrap_or_default()) {
                        return Ok(Err(self.gap(id, None)));
                    }
                    is_answer_stale = true;
                }
            }
        }
        Ok(Ok(core(self).expect("it has just been shown")))
    }

    /// Drops the guesses among some lemmas that have a sum, but for that of an obligation, and says whether there were any. A sum can
    /// settle every small case by counting, which a solver cannot do for all sizes. Other guesses then take its place.
    fn drop_guesses_with_sums(&mut self, id: ObligationId, lemmas: &[LemmaId]) -> bool {
        let is_sum = |expr: &Expr| matches!(expr.kind, ExprKind::Fold(Fold::Sum | Fold::Count, ..));
        let mut is_any_dropped = false;
        for &lemma in lemmas.iter().filter(|&&it| Some(it) != self.obligations[id].owner) {
            let Lemma { origin, predicate, is_dropped, .. } = &mut self.lemmas[lemma];
            if matches!(origin, Origin::Guess(_)) && self.model.reach([&**predicate]).any(is_sum) {
                (*is_dropped, is_any_dropped) = (true, true);
            }
        }
        is_any_dropped
    }

    /// Tries an obligation in other ways: with few lemmas and with all, and with the other solver.
    fn try_harder(&mut self, id: ObligationId, enough: Option<&[LemmaId]>) -> Result<bool, Halt> {
        let all = self.live_lemmas();
        let is_guess =
            self.obligations[id].owner.is_some_and(|it| matches!(self.lemmas[it].origin, Origin::Guess(_)));
        // A guess that is hard to show costs as much as many that are wrong.
        self.guesses = self.guesses.saturating_sub(if is_guess { 20 } else { 0 });
        for (round, effort) in
            THOROUGH.into_iter().take(if is_guess { 1 } else { THOROUGH.len() }).enumerate()
        {
            let few = enough.filter(|few| few.len() < all.len() && round < 2);
            for lemmas in few.into_iter().chain([&all[..]]) {
                if self.try_to_show(id, lemmas, effort)? == Answer::Unsatisfiable {
                    return Ok(true);
                }
            }
            if round == 0 && self.swap_solvers() {
                let answer = self.try_to_show(id, &all, effort);
                self.swap_solvers();
                if answer? == Answer::Unsatisfiable {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    fn swap_solvers(&mut self) -> bool {
        self.second_solver.as_mut().map(|second| std::mem::swap(&mut self.solver, second)).is_some()
    }

    /// Asks the solver whether an obligation follows from some lemmas, and records the core if it does.
    fn try_to_show(&mut self, id: ObligationId, lemmas: &[LemmaId], effort: Effort) -> Result<Answer, Halt> {
        let obligation = self.obligations[id].obligation.clone();
        let Some(posed) = self.pose(&obligation, None, lemmas, &|_| Ok(Term::TRUE))? else {
            self.obligations[id].core = Some(Vec::from_iter(self.obligations[id].owner));
            return Ok(Answer::Unsatisfiable);
        };
        let answer = self.ask(&posed, effort)?;
        if answer == Answer::Unsatisfiable {
            // The step of a lemma has the lemma itself in its hypothesis.
            let mut core = self.core(&posed)?;
            core.extend(self.obligations[id].owner.filter(|owner| !core.contains(owner)));
            self.obligations[id].core = Some(core);
        }
        Ok(answer)
    }

    pub(super) fn ask(&mut self, posed: &Posed, effort: Effort) -> Result<Answer, Halt> {
        self.clock.control.count.fetch_add(1, Relaxed);
        self.solver.check(&posed.script.text, effort)
    }

    fn core(&mut self, posed: &Posed) -> Result<Vec<LemmaId>, Halt> {
        let named =
            if posed.lemmas.is_empty() { Vec::new() } else { self.solver.core(posed.lemmas.len())? };
        Ok(Vec::from_iter(BTreeSet::from_iter(named.into_iter().map(|at| posed.lemmas[at]))))
    }

    pub(super) fn translator(&mut self, bound: Option<usize>) -> &mut Translator {
        let translator =
            self.translators.entry(bound).or_insert_with(|| Translator::new(Rc::clone(&self.model), bound));
        translator.model = Rc::clone(&self.model);
        translator
    }

    /// The script that asks for a counterexample to an obligation, under some lemmas and one more condition. `None` if it is plain
    /// that there is none.
    pub(super) fn pose(
        &mut self,
        obligation: &Obligation,
        bound: Option<usize>,
        lemmas: &[LemmaId],
        condition: Condition,
    ) -> Result<Option<Posed>, Halt> {
        let build = |it: &mut Translator| Ok(((obligation.build)(it)?, it.constant_facts()?, condition(it)?));
        let ((query, constant_facts, condition), assumed) = self.translator(bound).query(build)?;
        if query.is_contradictory() {
            return Ok(None);
        }
        let mut named = Vec::new();
        for (position, &lemma) in
            (0..query.reachable).flat_map(|position| lemmas.iter().map(move |it| (position, it)))
        {
            named.push((lemma, self.lemma_in(lemma, bound, position)?));
        }
        let (lemmas, named): (Vec<_>, Vec<_>) = named.into_iter().filter(|it| it.1 != Term::TRUE).unzip();
        let formulas = [&[constant_facts, condition, assumed], &query.formulas[..]].concat();
        Ok(Some(Posed { script: Script::new(&formulas, &named), query, lemmas }))
    }

    /// That a lemma holds in one of a translator's arbitrary states. One that cannot be translated says nothing.
    fn lemma_in(&mut self, lemma: LemmaId, bound: Option<usize>, position: usize) -> Result<Term, Halt> {
        if let Some(&known) = self.lemma_terms.get(&(lemma, bound, position)) {
            return Ok(known);
        }
        let predicate = Rc::clone(&self.lemmas[lemma].predicate);
        let translated = self.translator(bound).query(|it| {
            let state = it.state(position)?;
            it.holds(&predicate, &state)
        });
        let term = translated.map_or(Term::TRUE, |(holds, assumed)| holds & assumed);
        self.lemma_terms.insert((lemma, bound, position), term);
        Ok(term)
    }

    /// Looks for a counterexample that meets a condition, within each of some bounds in turn.
    fn small_counterexample(
        &mut self,
        id: ObligationId,
        bounds: &[usize],
        condition: Condition,
    ) -> Result<Search, Halt> {
        let obligation = self.obligations[id].obligation.clone();
        let lemmas = self.live_lemmas();
        let mut enough = None;
        // Large constants are slow to lower and hard to read, so they come last.
        let attempts = bounds
            .iter()
            .map(|&bound| (bound, true))
            .chain(bounds.last().filter(|_| bounds.len() > 1).map(|&it| (it, false)));
        for (bound, is_small) in attempts {
            let posed = match self.pose(&obligation, Some(bound), &lemmas, &|it| {
                Ok(it.is_readable(bound, is_small)? & condition(it)?)
            }) {
                Ok(Some(posed)) => posed,
                Ok(None) | Err(Halt::Input(_)) => continue,
                Err(stop) => return Err(stop),
            };
            match self.ask(&posed, BOUNDED)? {
                Answer::Satisfiable if let Some(found) = self.decode(&obligation, bound, &posed)? => {
                    return Ok(Search::Found(found));
                }
                Answer::Unsatisfiable => enough = Some(self.core(&posed)?),
                _ => break,
            }
        }
        Ok(Search::None(enough))
    }

    /// Guesses a lemma that excludes a state of a counterexample, and says whether there is one.
    fn guess_against(&mut self, found: &Counterexample) -> bool {
        for state in found.states.iter().filter(|_| !found.is_initial) {
            while self.guesses > 0 {
                let is_new = |text: &str| !self.guessed.contains(text);
                let Some(text) =
                    self.search.exclude(&mut self.instances.all, (found.instance, state), &is_new)
                else {
                    break;
                };
                self.guesses -= 1;
                self.guessed.insert(text.clone());
                if let Some(predicate) = self.expression(&[], &text) {
                    self.add_lemma(Origin::Guess(text), predicate);
                    return true;
                }
            }
        }
        false
    }

    /// Takes the first state of a counterexample that no lemma excludes for reachable, and drops the guesses that it refutes.
    fn accept(&mut self, found: &Counterexample) -> Result<(), Halt> {
        if found.is_initial {
            self.add_sample(found.instance)?;
        } else if self.guesses == 0 {
            return Ok(());
        }
        let instance = &mut self.instances.all[found.instance];
        let model = instance.model();
        let mut states: Vec<State> = found.states[..1].to_vec();
        states.extend(
            model
                .statements_in(WHOLE)
                .flat_map(|it| successors(model, &found.states[0], it).unwrap_or_default()),
        );
        for lemma in self.lemmas.iter_mut().filter(|lemma| !lemma.is_dropped) {
            if let Origin::Guess(text) = &lemma.origin
                && let Some(predicate) = instance.predicate(&[], text)
            {
                lemma.is_dropped = states
                    .iter()
                    .any(|state| Evaluator::new(instance.model(), state).test(&predicate) != Ok(true));
            }
        }
        self.search.positives.extend(states.into_iter().map(|state| (found.instance, state)));
        Ok(())
    }

    /// The gap that an obligation leaves.
    fn gap(&mut self, id: ObligationId, counterexample: Option<Counterexample>) -> Gap {
        Gap {
            obligation: Some(self.obligations[id].obligation.text.clone()),
            counterexample,
            ..Gap::default()
        }
    }

    /// A counterexample to the same obligation with shorter ranges and smaller numbers, if the lemmas allow one.
    pub(super) fn smallest(&mut self, found: Counterexample) -> Result<Counterexample, Halt> {
        let id = self.record([found.obligation.clone()])[0];
        let attempts: [(&[usize], Condition); 2] =
            [(&[1, 2, 3], &Translator::has_small_integers), (&[1, 2], &|_| Ok(Term::TRUE))];
        for (bounds, condition) in attempts {
            if let Search::Found(smaller) = self.small_counterexample(id, bounds, condition)? {
                return Ok(smaller);
            }
        }
        Ok(found)
    }
}
