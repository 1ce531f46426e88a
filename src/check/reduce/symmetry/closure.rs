//! Widening a profile until its layout holds every image of each state that it holds. A canonical form then always fits.

use super::group::{GroupAction, Permutation, Symmetry};
use super::packed::PackedSymmetry;
use crate::engine::layout::{Layout, MAX_UNIVERSE, Profile, Seen};
use crate::model::Model;

/// A layout holds more values than its profile, and those need their images too. This is how often that is tried.
const ROUNDS: usize = 4;

/// A profile that includes another, and whose layout is closed under a group. `None` if none was found.
pub(crate) fn closed_profile(model: &Model, symmetry: &Symmetry, mut profile: Profile) -> Option<Profile> {
    let generators = symmetry.blocks.generators();
    for round in 0..=ROUNDS {
        let layout = Layout::narrowed(model, &profile);
        if PackedSymmetry::new(symmetry, &layout).is_some() {
            return Some(profile);
        }
        let held = Profile::capacity_of(&layout);
        for ((seen, held), action) in profile.0.iter_mut().zip(held.0).zip(&symmetry.variables) {
            if round > 0 && !action.is_trivial() {
                *seen = held;
            }
            add_images(seen, action, &generators);
        }
    }
    None
}

fn add_images(seen: &mut Seen, action: &GroupAction, generators: &[Permutation]) {
    match (&mut *seen, action) {
        (Seen::Integers(low, high), GroupAction::Scalar(points)) => {
            *low = points.values.iter().copied().fold(*low, i64::min);
            *high = points.values.iter().copied().fold(*high, i64::max);
        }
        (Seen::Fields(fields), _) => {
            for (position, field) in fields.iter_mut().enumerate() {
                add_images(field, action.child(position), generators);
            }
        }
        (Seen::Elements(_, element), _) => add_images(element, action.child(0), generators),
        (Seen::Members(members), GroupAction::Set(element)) => {
            let mut pending = Vec::from_iter(members.iter().cloned());
            while let Some(member) = pending.pop() {
                let images = generators.iter().map(|generator| element.apply(&member, generator));
                pending.extend(images.filter(|image| members.insert(image.clone())));
                if members.len() > MAX_UNIVERSE {
                    *seen = Seen::Anything;
                    return;
                }
            }
        }
        _ => {}
    }
}
