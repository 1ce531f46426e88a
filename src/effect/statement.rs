//! The writes as one statement. Each place gets its last value, so writes that overlap agree.

use super::place::{Place, Step};
use super::{Effect, Outcome, truth};
use crate::model::*;

/// A place, with the guards of each write to it.
struct Target {
    place: Place,
    occasions: Vec<Vec<usize>>,
}

impl Effect<'_> {
    pub(super) fn statement(&mut self) -> Outcome<Vec<Component>> {
        let mut groups: Vec<(Vec<usize>, Vec<Component>)> = Vec::new();
        for Target { place, occasions } in self.targets() {
            let shared = |a: &[usize], b: &[usize]| a.iter().zip(b).take_while(|(a, b)| a == b).count();
            let common = occasions.iter().map(|guards| shared(guards, &occasions[0])).min().unwrap_or(0);
            self.assumed = occasions[0][..common].to_vec();
            let rests: Vec<_> =
                occasions.iter().map(|guards| self.conjunction(&guards[common..], place.span)).collect();
            let is_sure = rests.iter().any(|rest| truth(rest) == Some(true));
            let guard = rests.into_iter().filter(|_| !is_sure).reduce(|a, b| a.joined(Connective::Or, b));
            let alternatives = vec![Alternative { guard, values: vec![self.value_at(&place, false)?] }];
            let assignment =
                Component::Assign { targets: vec![place.expr(self.model)], alternatives, span: place.span };
            match groups.last_mut() {
                Some((guards, members)) if *guards == self.assumed => members.push(assignment),
                _ => groups.push((self.assumed.clone(), vec![assignment])),
            }
        }
        let guarded = |(guards, members): (Vec<usize>, _)| {
            let clauses = guards.iter().map(|&guard| Clause::Require(self.guards[guard].clone())).collect();
            if guards.is_empty() { members } else { vec![Component::Each(Domain { clauses }, members)] }
        };
        Ok(groups.into_iter().flat_map(guarded).collect())
    }

    fn targets(&self) -> Vec<Target> {
        let mut targets: Vec<Target> = Vec::new();
        for write in &self.writes {
            let place = self.in_old_state(&write.place);
            let is_it = |other: &Place| other.steps.len() == place.steps.len() && other.covers(&place);
            match targets.iter_mut().find(|target| is_it(&target.place)) {
                Some(target) => target.occasions.push(write.guards.clone()),
                None => targets.push(Target { place, occasions: vec![write.guards.clone()] }),
            }
        }
        targets
    }

    /// An element of a sequence that is also written whole may not exist before the statement, or after it.
    fn in_old_state(&self, place: &Place) -> Place {
        let mut ty = &self.model.variables[place.variable].ty;
        for (depth, step) in place.steps.iter().enumerate() {
            let is_whole = |other: &Place| other.steps.len() <= depth && other.meeting(place).is_some();
            if matches!(ty, Type::Sequence(..)) && self.writes.iter().any(|write| is_whole(&write.place)) {
                return Place { steps: place.steps[..depth].to_vec(), ..*place };
            }
            ty = ty.child(if let Step::Field(field) = step { *field } else { 0 });
        }
        place.clone()
    }
}
