//! Choosing the reductions for each property, and grouping the properties into searches.
//!
//! Properties share a search if they have the same symmetry, and their stubborn sets are about as small together as apart.
//! Those that can be reduced most come first, so that a search that runs out of time or memory costs the fewest verdicts.
//!
//! A stubborn set costs several times as much as expanding a state. Where a sample shows that they save little, they are used
//! only for as long as the search stays small.

use std::cell::OnceCell;
use std::sync::Arc;

use super::space::Reduction;
use super::stubborn::{Dependence, Observation, Sample, StubbornSets};
use super::symmetry::{Detected, Symmetry, SymmetryDetector};
use crate::check::property::compile::{CompiledProperty, QueryPlan};
use crate::check::search::digest;
use crate::check::{Options, SearchSummary, SortSummary};
use crate::model::{Clause, Model};

/// How many different stubborn sets are tried on the sample in one plan.
const MAX_TRIALS: usize = 48;
/// Properties share their stubborn sets if that keeps at most so many times the steps that the worse of them needs.
const TOLERATED_GROWTH: f64 = 1.25;
/// This must change whenever canonical forms or stubborn sets do, since a checkpoint holds the states that they led to.
const REVISION: u32 = 1;

/// One search of a reduced check.
pub(crate) struct PlannedSearch {
    /// Positions in the model's list of properties.
    pub properties: Vec<usize>,
    pub reduction: Reduction,
    /// Whether it is to start again without its stubborn sets if it becomes large.
    pub is_tentative: bool,
    /// For some of those properties, the conditions that leave an instance of each class.
    instances: Vec<(usize, Vec<Clause>)>,
    sorts: Vec<SortSummary>,
}

impl PlannedSearch {
    /// The model with just the instances of its properties that this search decides.
    pub fn restrict(&self, model: &Model) -> Model {
        let mut restricted = model.clone();
        for (property, conditions) in &self.instances {
            restricted.properties[*property].domain.clauses.extend_from_slice(conditions);
        }
        restricted
    }

    pub fn without_stubborn_sets(self) -> PlannedSearch {
        PlannedSearch {
            reduction: Reduction { stubborn: None, ..self.reduction },
            is_tentative: false,
            ..self
        }
    }

    /// What a report says of it, before it has stored any state.
    pub fn summary(&self) -> SearchSummary {
        SearchSummary {
            properties: self.properties.clone(),
            has_symmetry: self.reduction.symmetry.is_some(),
            has_partial_order: self.reduction.stubborn.is_some(),
            sorts: self.sorts.clone(),
            is_repeated: false,
            states: 0,
        }
    }

    /// A digest of all that decides which states it stores, apart from the program and the bounds.
    pub fn digest(&self) -> String {
        let blocks = Vec::from_iter(self.sorts.iter().filter_map(|sort| sort.blocks.as_ref().ok()));
        let plan = (&self.properties, blocks, self.reduction.stubborn.is_some());
        digest([format!("{} {REVISION} {plan:?}", env!("CARGO_PKG_VERSION"))])
    }
}

/// A property with its symmetry. The property is `None` in a check that has none, and only looks for errors.
struct Member<'p> {
    compiled: Option<&'p CompiledProperty>,
    detected: Detected,
}

/// Some properties with the same symmetry, and the stubborn sets that serve them all, if any do.
struct Group<'p> {
    members: Vec<Member<'p>>,
    trial: Option<Trial>,
}

/// Stubborn sets that leave out some steps of the sample.
#[derive(Clone)]
struct Trial {
    observation: Observation,
    sets: Arc<StubbornSets>,
    share_kept: f64,
}

/// The analyses of one program, each made when it is first needed.
pub(crate) struct Planner<'m> {
    model: &'m Model,
    options: &'m Options,
    /// With what any search must keep. `None` if stubborn sets are not to be used.
    dependence: Option<(Arc<Dependence>, Observation)>,
    sample: OnceCell<Sample>,
    /// What has been tried under the present symmetry.
    trials: Vec<(Observation, Option<Trial>)>,
    trials_left: usize,
}

impl<'m> Planner<'m> {
    pub fn new(model: &'m Model, options: &'m Options) -> Self {
        // Another order of steps has other depths, and can leave a statement with nothing to change.
        let keeps_all_orders = options.depth.is_some() || options.coverage;
        let analyse = || {
            let dependence = Dependence::new(model)?;
            let bound = Observation::of_bound(model, &dependence, options.within.as_ref())?;
            Some((Arc::new(dependence), bound))
        };
        let dependence = if keeps_all_orders { None } else { analyse() };
        Planner {
            model,
            options,
            dependence,
            sample: OnceCell::new(),
            trials: Vec::new(),
            trials_left: MAX_TRIALS,
        }
    }

    /// The searches that between them decide some properties.
    pub fn plan(&mut self, properties: &[usize], may_use_symmetry: bool) -> Vec<PlannedSearch> {
        let compiled = QueryPlan::new(self.model, properties, None).properties;
        let detector =
            may_use_symmetry.then(|| SymmetryDetector::new(self.model, self.options.within.as_ref()));
        let mut classes = Vec::<Vec<Member>>::new();
        for compiled in compiled.iter().map(Some).chain(properties.is_empty().then_some(None)) {
            let detected = detector.as_ref().map(|detector| detector.detect(compiled));
            let detected = detected.filter(|it| self.keeps_fixed_point(it, compiled)).unwrap_or_default();
            let is_alike = |class: &&mut Vec<Member>| match (&class[0].detected.symmetry, &detected.symmetry)
            {
                (Some(one), Some(other)) => one.acts_like(other),
                (one, other) => one.is_none() && other.is_none(),
            };
            match classes.iter_mut().find(is_alike) {
                Some(class) => class.push(Member { compiled, detected }),
                None => classes.push(vec![Member { compiled, detected }]),
            }
        }
        let groups = Vec::from_iter(classes.into_iter().flat_map(|class| self.groups_of(class)));
        let most_share_kept = self.options.thresholds.most_share_kept;
        let mut searches = Vec::from_iter(groups.into_iter().map(|group| group.into_search(most_share_kept)));
        self.merge_into_full_search(&mut searches);
        let gain = |search: &PlannedSearch| {
            let Reduction { symmetry, stubborn } = &search.reduction;
            (
                stubborn.is_some() && !search.is_tentative,
                symmetry.as_ref().map_or(0, |symmetry| symmetry.log_order().to_bits()),
            )
        };
        searches.sort_by_key(|search| std::cmp::Reverse(gain(search)));
        searches
    }

    /// Whether `FP` has its true value wherever a search with some symmetry tests it. See `strict`.
    fn keeps_fixed_point(&self, detected: &Detected, compiled: Option<&CompiledProperty>) -> bool {
        let Planner { model, options, .. } = *self;
        let property = compiled.map(|compiled| &model.properties[compiled.property]);
        let tested =
            property.into_iter().flat_map(|it| it.domain.expressions().chain(it.claim.expressions()));
        options.depth.is_none() && options.within.is_none()
            || !model.uses_fixed_point(tested.chain(&options.within))
            || detected.symmetry.as_ref().is_none_or(|symmetry| !symmetry.changes_a_statement(model))
    }

    /// If one search stores every state, it also takes the properties of those that would store not many fewer.
    fn merge_into_full_search(&self, searches: &mut Vec<PlannedSearch>) {
        let Some(full) = searches.iter().position(|search| !search.reduction.is_some()) else { return };
        let mut full = searches.remove(full);
        let least = libm::log(self.options.thresholds.order_for_own_search);
        let saves_little = |search: &mut PlannedSearch| {
            (search.reduction.stubborn.is_none() || search.is_tentative)
                && search.reduction.symmetry.as_ref().is_some_and(|symmetry| symmetry.log_order() < least)
        };
        full.properties.extend(searches.extract_if(.., saves_little).flat_map(|search| search.properties));
        full.properties.sort_unstable();
        searches.push(full);
    }

    /// Divides some properties with the same symmetry by their stubborn sets.
    fn groups_of<'p>(&mut self, class: Vec<Member<'p>>) -> Vec<Group<'p>> {
        self.trials.clear();
        let most_share_kept = self.options.thresholds.most_share_kept;
        let mut groups = Vec::<Group>::new();
        'members: for member in class {
            let symmetry = member.detected.symmetry.as_ref();
            let alone = self.observation(&member).and_then(|observation| self.trial(observation, symmetry));
            let alone = alone.filter(|trial| trial.share_kept <= most_share_kept);
            for group in &mut groups {
                if let (Some(theirs), Some(own)) = (&group.trial, &alone) {
                    let tolerated =
                        most_share_kept.min(TOLERATED_GROWTH * theirs.share_kept.max(own.share_kept));
                    let joint = self.trial(theirs.observation.joined(&own.observation), symmetry);
                    let Some(joint) = joint.filter(|joint| joint.share_kept <= tolerated) else { continue };
                    group.trial = Some(joint);
                } else if group.trial.is_some() || alone.is_some() {
                    continue;
                }
                group.members.push(member);
                continue 'members;
            }
            groups.push(Group { members: vec![member], trial: alone });
        }
        if let Some(Group { members, trial }) = groups.iter_mut().find(|group| group.trial.is_none()) {
            let observations = members.iter().map(|member| self.observation(member));
            let joint = observations.reduce(|one, other| Some(one?.joined(&other?))).flatten();
            *trial = joint.and_then(|joint| self.trial(joint, members[0].detected.symmetry.as_ref()));
        }
        groups
    }

    fn observation(&self, member: &Member) -> Option<Observation> {
        let (dependence, bound) = self.dependence.as_ref()?;
        let Some(compiled) = member.compiled else { return Some(bound.clone()) };
        Some(bound.joined(&Observation::of_property(
            self.model,
            dependence,
            compiled,
            &member.detected.instances,
        )?))
    }

    /// The stubborn sets that keep an observation, unless they save nothing.
    fn trial(&mut self, observation: Observation, symmetry: Option<&Symmetry>) -> Option<Trial> {
        if let Some((_, known)) = self.trials.iter().find(|(tried, _)| *tried == observation) {
            return known.clone();
        }
        self.trials_left = self.trials_left.checked_sub(1)?;
        let Planner { model, options, .. } = *self;
        let orbit = |statement| symmetry.map_or(statement, |symmetry| symmetry.orbit(statement));
        let sets = StubbornSets::new(model, &self.dependence.as_ref()?.0, &observation, orbit);
        let trial = sets.and_then(|sets| {
            let sample = self.sample.get_or_init(|| Sample::new(model, options.within.as_ref()));
            let share_kept = sample.share_kept(model, &sets);
            let trial = Trial { observation: observation.clone(), sets: Arc::new(sets), share_kept };
            (share_kept < 1.0).then_some(trial)
        });
        self.trials.push((observation, trial.clone()));
        trial
    }
}

impl Group<'_> {
    fn into_search(self, most_share_kept: f64) -> PlannedSearch {
        let is_tentative = self.trial.as_ref().is_some_and(|trial| trial.share_kept > most_share_kept);
        let reduction = Reduction { symmetry: None, stubborn: self.trial.map(|trial| trial.sets) };
        let sorts = self.members[0].detected.sorts.clone();
        let mut search =
            PlannedSearch { properties: Vec::new(), reduction, is_tentative, instances: Vec::new(), sorts };
        for Member { compiled, detected } in self.members {
            match (&mut search.reduction.symmetry, detected.symmetry) {
                (Some(shared), Some(own)) => shared.add_loops(&own),
                (shared, own) => *shared = own,
            }
            if let Some(compiled) = compiled {
                search.properties.push(compiled.property);
                search.instances.push((compiled.property, detected.instances));
            }
        }
        search
    }
}
