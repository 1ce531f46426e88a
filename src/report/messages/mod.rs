//! The messages of a trace, found with no knowledge of the program.
//!
//! A step *sends* each element that it adds to a set or a sequence. It *receives* each that it removes, and each that its
//! guard or its choice needs to be there, since some protocols never remove a message. `processes` says which process
//! takes each step. A variable is a *channel* if one process receives from it what another has sent; any other
//! collection is some process's own data. This is only a way to draw the trace, and no verdict depends on it.

mod footprint;
mod processes;

use std::collections::{BTreeMap, BTreeSet};

use footprint::Footprint;
pub(super) use processes::Process;
use processes::Processes;

use super::text::changes::{ChangedPlace, each_changed_place};
use crate::api::{Edit, Trace};
use crate::base::index::index_type;
use crate::base::source::Sources;
use crate::model::interpret::Path;
use crate::model::{Type, Value, VariableId};

/// The most steps and processes of a chart. Of a trace with more, it has the last steps.
const STEPS: usize = 200;
const PROCESSES: usize = 16;
/// A variable is no channel if one step adds or removes more elements than this.
const BULK: usize = 64;

index_type!(
    /// A position in [`Traffic::processes`].
    ProcessId
);

/// The last steps of a trace as processes that pass messages.
pub(super) struct Traffic<'a> {
    /// Those that take a step, in the order of the program and of their indices.
    pub processes: Vec<Process>,
    /// By the position of each step in the trace, the process that takes it. A step that only loses messages has none.
    pub actors: BTreeMap<usize, Option<ProcessId>>,
    pub messages: Vec<Message<'a>>,
}

/// An element of a channel. Steps are given by their positions in the trace.
pub(super) struct Message<'a> {
    pub variable: VariableId,
    pub path: Path,
    pub ty: &'a Type,
    pub value: Value,
    /// The step that adds it, unless it was there before the first step of the chart.
    pub sent: Option<usize>,
    /// The first step of each other process that needs it and leaves it in place.
    pub read: Vec<usize>,
    pub removed: Option<usize>,
}

impl<'a> Traffic<'a> {
    /// The traffic of a trace, or `None` if no message in it goes from one process to another.
    pub fn of(trace: Trace<'a>, sources: &Sources) -> Option<Self> {
        let Trace { model, trace, .. } = trace;
        let positions = trace.steps.len().saturating_sub(STEPS).max(1)..trace.steps.len();
        let mut edited = BTreeMap::<usize, Vec<(ChangedPlace, Edit)>>::new();
        let mut bulky = BTreeSet::new();
        for position in positions.clone() {
            let mut sizes = BTreeMap::new();
            each_changed_place(
                model,
                &trace.steps[position - 1].state,
                &trace.steps[position].state,
                |place| {
                    let Some(edit) = Edit::between(place.old, place.new) else { return };
                    let size = sizes.entry(place.variable).or_insert(0);
                    *size += edit.size();
                    if *size > BULK {
                        bulky.insert(place.variable);
                    } else {
                        edited.entry(position).or_default().push((place, edit));
                    }
                },
            );
        }
        if edited.is_empty() || model.simulation.is_some() {
            return None;
        }

        let grouping = Processes::new(model, sources);
        let mut processes = BTreeSet::new();
        let mut steps = Vec::new();
        for position in positions.rev() {
            let statement = trace.steps[position].statement?;
            let footprint = Footprint::of(model, &trace.steps[position - 1].state, &trace.steps[position]);
            let edits = edited.remove(&position).unwrap_or_default();
            let only_removes = !edits.is_empty() && edits.iter().all(|(_, edit)| edit.added.is_empty());
            let process = grouping.of_step(statement, &footprint, only_removes);
            if processes.len() == PROCESSES && process.as_ref().is_some_and(|it| !processes.contains(it)) {
                break;
            }
            processes.extend(process.clone());
            steps.push((position, process, footprint, edits));
        }

        let processes = Vec::from_iter(processes);
        let mut tracker = Tracker { actors: BTreeMap::new(), messages: Vec::new(), present: BTreeMap::new() };
        for (position, process, footprint, edits) in steps.into_iter().rev() {
            let actor = process.and_then(|process| processes.binary_search(&process).ok()).map(ProcessId);
            tracker.actors.insert(position, actor);
            edits.iter().for_each(|(place, edit)| tracker.remove(position, place, edit));
            tracker.read(position, &footprint);
            edits.iter().for_each(|(place, edit)| tracker.send(position, place, edit));
        }
        let Tracker { actors, mut messages, .. } = tracker;
        messages.retain(|message| !bulky.contains(&message.variable));
        let mut traffic = Traffic { processes, actors, messages };
        traffic.keep_channels(&grouping);
        if traffic.messages.is_empty() { None } else { Some(traffic) }
    }

    /// Drops the elements of collections that are not channels. Beside a channel, a variable counts as one if a process
    /// adds to it and another kind of process assigns it too, though the trace ends before that.
    fn keep_channels(&mut self, grouping: &Processes) {
        let sender = |message: &Message| self.actors[&message.sent?];
        let mut channels = BTreeSet::new();
        for message in &self.messages {
            let mut receivers =
                message.read.iter().chain(&message.removed).filter_map(|step| self.actors[step]);
            if sender(message).is_some_and(|sender| receivers.any(|receiver| receiver != sender)) {
                channels.insert(message.variable);
            }
        }
        if !channels.is_empty() {
            let is_awaited = |message: &&Message| {
                sender(message)
                    .is_some_and(|it| grouping.others_assign(&self.processes[it], message.variable))
            };
            channels.extend(self.messages.iter().filter(is_awaited).map(|message| message.variable));
        }
        self.messages.retain(|message| channels.contains(&message.variable));
    }
}

/// Follows the elements of all collections from step to step.
struct Tracker<'a> {
    actors: BTreeMap<usize, Option<ProcessId>>,
    messages: Vec<Message<'a>>,
    /// For each value and place, the positions in `messages` of the copies that are still there, oldest first.
    present: BTreeMap<Value, BTreeMap<(VariableId, Path), Vec<usize>>>,
}

impl<'a> Tracker<'a> {
    /// Adds a message that nothing has happened to, and gives its position.
    fn add(&mut self, place: &ChangedPlace<'a>, value: &Value, sent: Option<usize>) -> usize {
        self.messages.push(Message {
            variable: place.variable,
            path: place.path.clone(),
            ty: place.ty.child(0),
            value: value.clone(),
            sent,
            read: Vec::new(),
            removed: None,
        });
        self.messages.len() - 1
    }

    fn copies(&mut self, place: &ChangedPlace, value: &Value) -> &mut Vec<usize> {
        self.present
            .entry(value.clone())
            .or_default()
            .entry((place.variable, place.path.clone()))
            .or_default()
    }

    fn send(&mut self, step: usize, place: &ChangedPlace<'a>, edit: &Edit) {
        for element in &edit.added {
            let message = self.add(place, element.value, Some(step));
            self.copies(place, element.value).push(message);
        }
    }

    fn remove(&mut self, step: usize, place: &ChangedPlace<'a>, edit: &Edit) {
        for element in &edit.removed {
            // The copies of a value that were there before the first step come before those that were seen to be sent.
            let later =
                place.old.children().skip(element.position + 1).filter(|other| *other == element.value);
            let copies = self.copies(place, element.value);
            let message = match copies.len().checked_sub(later.count() + 1) {
                Some(copy) => copies.remove(copy),
                None => self.add(place, element.value, None),
            };
            self.messages[message].removed = Some(step);
        }
    }

    fn read(&mut self, step: usize, footprint: &Footprint) {
        let Some(reader) = self.actors[&step] else { return };
        for needed in &footprint.needed {
            let places = self.present.get(&needed.value).into_iter().flatten();
            let mut oldest = places.filter(|((variable, path), _)| needed.may_lie_in(*variable, path));
            let Some(&found) = oldest.find_map(|(_, copies)| copies.first()) else { continue };
            let is_taken = |it: &Message| it.removed == Some(step) && it.value == needed.value;
            if self.messages.iter().any(is_taken) {
                continue;
            }
            let message = &mut self.messages[found];
            if message.sent.iter().chain(&message.read).all(|earlier| self.actors[earlier] != Some(reader)) {
                message.read.push(step);
            }
        }
    }
}
