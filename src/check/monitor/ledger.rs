//! What a run still owes of one goal.

use rustc_hash::FxHashMap;

use super::eyes::{Binding, Eyes, Question, View};
use crate::base::limits;
use crate::check::plan::Goal;
use crate::check::readers::SliceId;
use crate::model::interpret::Fault;
use crate::model::{Domain, Expr};

pub(super) struct Ledger<'a> {
    goal: &'a Goal,
    owed: Question<'a>,
    reached: Question<'a>,
    accounts: FxHashMap<SliceId, Vec<Account>>,
    /// The bindings of the slice being updated.
    current: Vec<Binding>,
    /// The last step from outside the property's part. What was owed only before it proves nothing.
    pub disturbed_at: u64,
    /// Whether an instance had to be given up.
    pub has_forgotten: bool,
}

struct Account {
    instance: Binding,
    /// The latest stretch of steps in which it came due, unless it has been paid since.
    debt: Option<Debt>,
}

#[derive(Clone, Copy)]
struct Debt {
    from: u64,
    /// The first step after the stretch, if that has ended.
    to: Option<u64>,
}

impl<'a> Ledger<'a> {
    pub fn new(goal: &'a Goal, domain: &Domain, conditions: &mut Vec<Expr>) -> Self {
        let [owed, reached] = [&goal.owed, &goal.reached].map(|side| Question::new(side, domain, conditions));
        let (accounts, current) = Default::default();
        Ledger { goal, owed, reached, accounts, current, disturbed_at: 0, has_forgotten: false }
    }

    /// The view yields the instances that owe, or all instances if the goal cannot select those.
    pub fn update(&mut self, eyes: &mut Eyes, view: &View, slice: SliceId) -> Result<(), Fault> {
        let (goal, step) = (self.goal, eyes.history.steps);
        eyes.select(view, slice, &mut self.current)?;
        if self.current.is_empty() && !self.accounts.contains_key(&slice) {
            return Ok(());
        }
        let accounts = self.accounts.entry(slice).or_default();

        self.current.sort();
        let mut is_new = vec![true; self.current.len()];
        for Account { instance, debt } in accounts.iter_mut() {
            let position = self.current.binary_search(instance).inspect(|&position| is_new[position] = false);
            let is_due =
                if goal.selectable { position.is_ok() } else { eyes.test(view, &self.owed, instance)? };
            *debt = match *debt {
                Some(Debt { to: None, .. }) if is_due => *debt,
                _ if is_due => Some(Debt { from: step, to: None }),
                Some(_) if eyes.test(view, &self.reached, instance)? => None,
                other => other.map(|debt| Debt { to: debt.to.or(Some(step)), ..debt }),
            };
        }
        // Instances that share their goal are paid together, so those due now stand for all.
        let is_replaced = |debt: Debt| goal.shared && !is_new.is_empty() && debt.to.is_some();
        accounts.retain(|account| !goal.selectable || account.debt.is_some_and(|debt| !is_replaced(debt)));
        let room = limits::OPEN_INSTANCES.max(2 * self.current.len());
        for (instance, _) in self.current.drain(..).zip(is_new).filter(|&(_, is_new)| is_new) {
            let is_due = goal.selectable || eyes.test(view, &self.owed, &instance)?;
            accounts.push(Account { instance, debt: is_due.then_some(Debt { from: step, to: None }) });
        }
        // The oldest are the likeliest to be starved, and the newest to be open when the run ends.
        if accounts.len() > room {
            accounts.drain(room / 2..accounts.len() - room / 2);
            self.has_forgotten = true;
        }
        Ok(())
    }

    /// An instance that is owed, and a step at which it was due.
    pub fn oldest(&self) -> Option<(u64, Binding)> {
        let open = self.accounts.values().flatten().filter_map(|account| {
            let debt = account.debt.filter(|debt| debt.to.is_none_or(|to| to > self.disturbed_at))?;
            Some((debt.from.max(self.disturbed_at), &account.instance))
        });
        open.min().map(|(since, instance)| (since, instance.clone()))
    }
}
