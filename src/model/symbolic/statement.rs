//! Turns the writes of a symbolic execution into the components of one statement.
//!
//! Each place that was written is assigned its final value, under the disjunction of the path conditions of
//! its writes. Two targets that overlap at run time therefore agree, as UNITY requires.

use super::place::Place;
use super::{GuardId, Outcome, SymbolicState};
use crate::model::build::truth;
use crate::model::*;

/// A place that the statement assigns, with the path condition of each write to it.
struct Target {
    place: Place,
    path_conditions: Vec<Vec<GuardId>>,
}

impl SymbolicState<'_> {
    /// The simultaneous components that make all the writes. Neighbours with the same outer guards share
    /// them.
    pub(super) fn statement(&mut self) -> Outcome<Vec<Component>> {
        let mut groups: Vec<(Vec<GuardId>, Vec<Component>)> = Vec::new();
        for Target { place, path_conditions } in self.targets() {
            let common_prefix =
                |a: &[GuardId], b: &[GuardId]| a.iter().zip(b).take_while(|(a, b)| a == b).count();
            let lengths = path_conditions.iter().map(|guards| common_prefix(guards, &path_conditions[0]));
            let common = lengths.min().unwrap_or(0);
            self.path_condition = path_conditions[0][..common].to_vec();
            let rests = path_conditions.iter().map(|guards| &guards[common..]);
            let rests: Vec<_> = rests.map(|guards| self.conjunction(guards, place.span)).collect();
            let is_sure = rests.iter().any(|rest| truth(rest) == Some(true));
            let guard =
                if is_sure { None } else { rests.into_iter().reduce(|a, b| a.joined(Connective::Or, b)) };
            let alternatives = vec![Alternative { guard, values: vec![self.value_at(&place, false)?] }];
            let assignment =
                Component::Assign { targets: vec![place.expr(self.model)], alternatives, span: place.span };
            match groups.last_mut() {
                Some((guards, members)) if *guards == self.path_condition => members.push(assignment),
                _ => groups.push((self.path_condition.clone(), vec![assignment])),
            }
        }
        let guarded = |(guards, members): (Vec<GuardId>, _)| {
            let clauses = guards.iter().map(|&guard| Clause::Require(self.guards[guard.0].clone())).collect();
            if guards.is_empty() { members } else { vec![Component::Each(Domain { clauses }, members)] }
        };
        Ok(groups.into_iter().flat_map(guarded).collect())
    }

    /// The distinct places to assign, in the order of their first writes.
    fn targets(&self) -> Vec<Target> {
        let mut targets: Vec<Target> = Vec::new();
        for write in &self.writes {
            let place = self.assignable_place(&write.place);
            let is_same_place =
                |other: &Place| other.selectors.len() == place.selectors.len() && other.covers(&place);
            match targets.iter_mut().find(|target| is_same_place(&target.place)) {
                Some(target) => target.path_conditions.push(write.guards.clone()),
                None => targets.push(Target { place, path_conditions: vec![write.guards.clone()] }),
            }
        }
        targets
    }

    /// The place to assign for a write: the place itself, or the sequence around it if that is also written
    /// whole. An element of such a sequence may not exist before the statement, or after it.
    fn assignable_place(&self, place: &Place) -> Place {
        let mut ty = &self.model.variables[place.variable].ty;
        for (depth, step) in place.selectors.iter().enumerate() {
            let is_whole =
                |other: &Place| other.selectors.len() <= depth && other.overlap_conditions(place).is_some();
            if matches!(ty, Type::Sequence(..)) && self.writes.iter().any(|write| is_whole(&write.place)) {
                return Place { selectors: place.selectors[..depth].to_vec(), ..*place };
            }
            ty = step.piece_type(ty);
        }
        place.clone()
    }
}
