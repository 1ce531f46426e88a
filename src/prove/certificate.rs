//! Confirming a finished proof.
//!
//! Each obligation becomes a script of its own, with only the lemmas of its core. New processes of both solvers then decide those.
//! The proof stands if one of them shows each script, and neither finds a counterexample to any.

use std::time::{Duration, Instant};

use super::induction::{Closure, THOROUGH};
use super::logic::Term;
use super::solver::{Answer, Effort, Solver};
use super::{Gap, Halt, Prover};

/// The effort of the second solver for one script, and the time that it gets for all those of one proof.
const SECOND_EFFORT: Effort = Effort { milliseconds: 150, attempt: 0 };
const SECOND_TIME: Duration = Duration::from_secs(4);

/// One obligation as a file that any solver can check. The answer must be `unsat`.
#[derive(Clone)]
pub(crate) struct Certificate {
    /// What it says.
    pub text: String,
    script: String,
    /// Whether the second solver has shown it too.
    pub has_second_opinion: bool,
}

impl Certificate {
    pub fn file(&self) -> String {
        let comment = self.text.replace(|c: char| !c.is_ascii_graphic(), " ");
        format!("; The answer `unsat` shows that {comment}.\n(set-logic ALL)\n{}(check-sat)\n", self.script)
    }
}

/// The answer of a solver to each of some scripts, with ever more effort until it has one, and for as long as it has time.
fn answers(
    mut solver: Solver,
    scripts: &[&str],
    efforts: &[Effort],
    time: Duration,
) -> Result<Vec<Answer>, Halt> {
    let start = Instant::now();
    let mut answers = vec![Answer::Unknown; scripts.len()];
    for (script, answer) in scripts.iter().zip(&mut answers) {
        for &effort in efforts {
            if *answer == Answer::Unknown && start.elapsed() < time {
                *answer = solver.check(script, effort)?;
            }
        }
    }
    Ok(answers)
}

impl Prover<'_> {
    pub(super) fn confirm(&mut self, closure: &Closure) -> Result<Result<Vec<Certificate>, Gap>, Halt> {
        let mut certificates = Vec::new();
        for &id in &closure.obligations {
            let (obligation, core) =
                (self.obligations[id].obligation.clone(), self.obligations[id].core.clone());
            // A core can have changed since the proof was found. It then counts only with the lemmas of this proof.
            let core = core.filter(|core| core.iter().all(|it| closure.lemmas.contains(it)));
            let lemmas = core.unwrap_or_else(|| closure.lemmas.iter().copied().collect());
            if let Some(posed) = self.pose(&obligation, None, &lemmas, &|_| Ok(Term::TRUE))? {
                certificates.push(Certificate {
                    text: obligation.text,
                    script: posed.script.text,
                    has_second_opinion: false,
                });
            }
        }
        let mut new = Vec::from_iter(
            certificates.iter().filter(|it| !self.confirmed.contains_key(&it.script)).map(|it| &*it.script),
        );
        new.sort_unstable_by_key(|script| (script.len(), *script));
        new.dedup();
        let efforts = [&[Effort { attempt: 0, ..THOROUGH[0] }], &THOROUGH[..]].concat();
        let (first, second) = std::thread::scope(|scope| {
            let (other, new) = (self.second_solver.as_ref().map(Solver::fresh), &new);
            let second =
                other.map(|solver| scope.spawn(move || answers(solver, new, &[SECOND_EFFORT], SECOND_TIME)));
            let first = answers(self.solver.fresh(), new, &efforts, Duration::MAX);
            (
                first,
                second.map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))),
            )
        });
        let second = second.transpose()?.unwrap_or_else(|| vec![Answer::Unknown; new.len()]);
        for ((&script, first), mut second) in new.iter().zip(first?).zip(second) {
            if let (Answer::Unknown, Answer::Unknown, Some(solver)) = (first, second, &self.second_solver) {
                second = answers(solver.fresh(), &[script], &THOROUGH[2..], Duration::MAX)?[0];
            }
            if [first, second].contains(&Answer::Satisfiable)
                || ![first, second].contains(&Answer::Unsatisfiable)
            {
                let obligation = certificates.iter().find(|it| it.script == script).map(|it| it.text.clone());
                let advice =
                    "The solver showed this once, but new processes of the solvers did not confirm it."
                        .into();
                return Ok(Err(Gap { obligation, advice: vec![advice], ..Gap::default() }));
            }
            self.confirmed.insert(script.to_owned(), first == second);
        }
        certificates.iter_mut().for_each(|it| it.has_second_opinion = self.confirmed[&it.script]);
        Ok(Ok(certificates))
    }
}
