//! Skipping the lookup of a successor that another step of the same level also leads to.
//!
//! Two statements that commute reach the same state in either order, so one order is enough. This is the idea of sleep
//! sets (Godefroid, *Partial-Order Methods for the Verification of Concurrent Systems*, 1996). Here it saves only
//! lookups in the store: every step is still computed, counted and shown to the properties.
//!
//! Statements are put in an order, and each state records the statement `a` by which it was found. Its step `b` is
//! skipped if `b` comes before `a` and the two commute. No state is lost, or found later. Of all the steps into a state
//! from the level before, take the one whose statement `b` comes last. Were it skipped, taking `b` before `a` would
//! give another such step, by `a`, which comes later still.

use std::cmp::Reverse;

use crate::engine::access::{self, Footprint};
use crate::model::{Expr, Model, StatementId};

/// The group of the statement by which a state was found. A group is a run of statements in the order.
pub(crate) type Origin = u8;

/// The origin of a state from which no step is skipped.
pub(crate) const UNKNOWN: Origin = 0;
const GROUPS: usize = Origin::MAX as usize;

/// Says which steps from a state need a lookup, given the state's origin.
pub(crate) struct CommutativityFilter {
    /// Indexed by statement: its group.
    origins: Vec<Origin>,
    /// For each statement and each origin, whether its step must be looked up.
    needed: Vec<[bool; GROUPS + 1]>,
}

impl CommutativityFilter {
    /// Gives `None` if no step can be skipped. States that fail `within` have no steps.
    pub fn new(
        model: &Model,
        footprints: &[Footprint],
        within: Option<&Expr>,
    ) -> Option<CommutativityFilter> {
        let count = footprints.len();
        if count < 2 {
            return None;
        }
        let watched = within.map(|within| access::inputs(model, within)).unwrap_or_default();
        // Any order is correct. More is skipped if the statements of a process are together, and if the first of a
        // state's steps come last.
        let mut order = Vec::from_iter(0..count as StatementId);
        order.sort_by_cached_key(|&statement| {
            let arguments = model.family_of(statement).arguments(statement);
            Reverse((Vec::from_iter(arguments.into_iter().rev()), statement))
        });
        let mut origins = vec![UNKNOWN; count];
        let mut needed = vec![[true; GROUPS + 1]; count];
        let mut earlier = Vec::<(StatementId, &Footprint)>::new();
        for (members, origin) in order.chunks(count.div_ceil(GROUPS)).zip(1..=Origin::MAX) {
            let own: Vec<_> = members.iter().map(|&member| (member, &footprints[member as usize])).collect();
            let mut group = Footprint::default();
            for (member, footprint) in &own {
                origins[*member as usize] = origin;
                group.add(footprint);
            }
            for (statement, footprint) in &earlier {
                needed[*statement as usize][usize::from(origin)] = footprint.clashes(&group);
            }
            // A statement that writes what `within` reads is never skipped, since taking it first may leave the bounds.
            earlier.extend(own.into_iter().filter(|(_, footprint)| !footprint.writes.meets(&watched)));
        }
        needed.as_flattened().contains(&false).then_some(CommutativityFilter { origins, needed })
    }

    #[inline(always)]
    pub(super) fn origin_by(&self, statement: StatementId) -> Origin {
        self.origins[statement as usize]
    }

    #[inline(always)]
    pub(super) fn needs(&self, statement: StatementId, from: Origin) -> bool {
        self.needed[statement as usize][usize::from(from)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::layout::{Layout, Packing};
    use crate::front::lower::{Files, Request, lower};
    use crate::model::Type;

    /// The pairs of statements of which the second is skipped after the first.
    fn skipped_pairs(statements: &str, within: Option<&str>) -> Vec<(StatementId, StatementId)> {
        let text =
            format!("program p declare a : array [0..2] of 0..3; S : set of 0..3 assign {statements} end");
        let mut lowered = lower(&Files::from_text("test", &text).unwrap(), &Request::default()).unwrap();
        let within = within.map(|text| lowered.expression("within", text, Some(&Type::Boolean)).unwrap());
        let (model, within) = (&lowered.model, within.as_ref());
        let layout = Layout::new(model, Packing::Tight);
        let footprints = access::by_elements(model, &layout, &access::footprints(model), within);
        let Some(commutativity) = CommutativityFilter::new(model, &footprints, within) else {
            return Vec::new();
        };
        let all = 0..lowered.model.statement_count() as StatementId;
        assert!(all.clone().all(|statement| commutativity.needs(statement, UNKNOWN)));
        let pairs = all.clone().flat_map(|first| all.clone().map(move |second| (first, second)));
        pairs
            .filter(|&(first, second)| !commutativity.needs(second, commutativity.origin_by(first)))
            .collect()
    }

    #[test]
    fn one_order_of_each_commuting_pair_is_skipped() {
        let apart = "<[] i : 0 <= i <= 2 :: a[i] := 1>";
        assert_eq!(skipped_pairs(apart, None), [(0, 1), (0, 2), (1, 2)]);
        assert_eq!(skipped_pairs(apart, Some("a[2] = 0")), [(0, 1)]);
        assert_eq!(skipped_pairs("a[0] := 1 [] a[1] := a[0] [] a[2] := 1 if a[1] = 1", None), [(0, 2)]);
        assert_eq!(skipped_pairs("a[a[0] mod 3] := 1 [] a[1] := 2", None), []);
    }

    #[test]
    fn statements_on_different_elements_of_a_set_commute() {
        for (first, second, commutes) in [
            ("S := union(S, [1])", "S := minus(S, [2])", true),
            ("S := union(S, [1])", "S := minus(S, [1])", false),
            ("S := union(S, [1])", "S := minus(S, [a[0]])", false),
            ("S := union(S, [1])", "S := [2]", false),
            ("S := union(S, [1])", "a[0] := 1 if 2 in S", true),
            ("S := union(S, [1])", "a[0] := len(S) mod 2", false),
            ("S := union(S, [1])", "<any k : k in S and k > 1 :: a[0] := k>", true),
            ("S := union(S, [1])", "<any k : k in S and k > 0 :: a[0] := k>", false),
            ("S := union(S, [0])", "a[0] := 1 if <exists k in S :: 6 div k = 2>", false),
            ("S := union(S, [1])", "a[0] := 1 if <forall k in S :: k = 2 => a[1] = 0>", true),
        ] {
            let skipped = skipped_pairs(&format!("{first} [] {second}"), None);
            assert_eq!(!skipped.is_empty(), commutes, "{first} and {second}");
        }
        assert_eq!(skipped_pairs("S := union(S, [1]) [] S := union(S, [2])", Some("len(S) < 2")), []);
    }
}
