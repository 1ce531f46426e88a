//! When a search is saved, what goes with its states, and which saves may be resumed.

use std::io;
use std::time::{Duration, Instant};

use super::accord::Exported;
use super::context::{Context, Trouble};
use super::survey::{Survey, Tally};
use super::{Refusal, Saving};
use crate::cluster::difference;
use crate::explore::{Checkpoint, Manifest};
use crate::source::Diagnostic;

/// The least time between saves. They also take no more than a fifth of the time.
const INTERVAL: Duration = Duration::from_millis(200);

pub(super) struct Saver<'a> {
    context: &'a Context<'a>,
    wanted: &'a Saving,
    checkpoint: Checkpoint,
    next: Instant,
    /// The processes of a cluster set this together, so that they save the same levels.
    pub due: bool,
}

impl<'a> Saver<'a> {
    pub fn open(context: &'a Context<'a>, wanted: &'a Saving) -> Result<Self, Trouble> {
        let checkpoint = refuse_together(context, wanted, open(wanted, context.team().index))?;
        Ok(Saver { context, wanted, checkpoint, next: Instant::now(), due: true })
    }

    /// Says whether there was anything to restore.
    pub fn restore(&mut self, survey: &mut Survey) -> Result<bool, Trouble> {
        let Saver { context, wanted, checkpoint, .. } = self;
        let mut snapshots = checkpoint
            .manifest
            .take()
            .filter(|_| wanted.resume)
            .map_or(Vec::new(), |manifest| manifest.snapshots);
        let all =
            context.team().gather(snapshots.iter().map(|snapshot| snapshot.levels).collect::<Vec<_>>())?;
        let common = all[0].iter().rev().find(|levels| all.iter().all(|own| own.contains(levels)));
        snapshots.retain(|snapshot| Some(&snapshot.levels) == common);
        let loaded = match snapshots.last() {
            // A crash can come before every process has saved the initial states.
            None if all.iter().flatten().all(|&levels| levels == 1) => Ok(None),
            None => Err(io::Error::other("the processes have no saved level in common")),
            Some(snapshot) => {
                checkpoint.load(snapshot, &mut survey.search, context.portable).and_then(|()| {
                    postcard::from_bytes::<(Tally, Vec<Exported>)>(&snapshot.notes)
                        .map(Some)
                        .map_err(io::Error::other)
                })
            }
        };
        let notes = refuse_together(context, wanted, loaded)?;
        if notes.is_some() {
            survey.search.settle(Ok(()))?;
        }
        let manifest = Manifest { terms: wanted.terms.clone(), finished: false, snapshots };
        refuse_together(context, wanted, checkpoint.replace_manifest(manifest))?;
        let Some((tally, findings)) = notes else { return Ok(false) };
        (survey.tally, survey.findings) = (tally, context.import(findings));
        Ok(true)
    }

    pub fn is_due(&self) -> bool {
        self.due
    }

    pub fn has_waited(&self) -> bool {
        Instant::now() >= self.next
    }

    /// Saves the levels tested, and the next.
    pub fn save(&mut self, survey: &Survey) -> Result<(), Diagnostic> {
        let (start, levels) = (Instant::now(), survey.tally.tested + 1);
        let notes = postcard::to_allocvec(&(&survey.tally, self.context.export(survey.findings.clone())));
        let saved = notes.map_err(io::Error::other).and_then(|notes| {
            self.checkpoint.save(&self.wanted.terms, &survey.search, self.context.portable, levels, notes)
        });
        (self.next, self.due) = (Instant::now() + INTERVAL.max(4 * start.elapsed()), false);
        saved.map_err(|error| self.cannot_save(&error))
    }

    pub fn finish(mut self) -> Result<(), Diagnostic> {
        let Some(manifest) = self.checkpoint.manifest.take() else { return Ok(()) };
        self.checkpoint
            .replace_manifest(Manifest { finished: true, ..manifest })
            .map_err(|error| self.cannot_save(&error))
    }

    fn cannot_save(&self, error: &io::Error) -> Diagnostic {
        let directory = self.wanted.directory.display();
        Diagnostic::warning(format!("the search went on without saving to {directory}: {error}"))
    }
}

fn open(wanted: &Saving, process: usize) -> io::Result<Checkpoint> {
    if wanted.resume && !Checkpoint::exists(&wanted.directory, process) {
        return Err(io::Error::other(format!("it holds nothing for process {process} to resume")));
    }
    let checkpoint = Checkpoint::open(&wanted.directory, process)?;
    match &checkpoint.manifest {
        Some(manifest) if wanted.resume => match difference(&manifest.terms, &wanted.terms) {
            Some((name, then, now)) => Err(io::Error::other(format!(
                "it is of a check that differs in {name}: {then} then, {now} now"
            ))),
            None => Ok(checkpoint),
        },
        Some(manifest) if !manifest.finished && !manifest.snapshots.is_empty() => {
            Err(io::Error::other("it holds an unfinished check: add `--resume`, or delete it to start again"))
        }
        _ => Ok(checkpoint),
    }
}

/// If any process cannot use its checkpoint, it is bad input for all.
fn refuse_together<T>(context: &Context, wanted: &Saving, outcome: io::Result<T>) -> Result<T, Trouble> {
    let complaint =
        |error: &io::Error| format!("cannot use the checkpoint in {}: {error}", wanted.directory.display());
    let first = context.team().first(outcome.as_ref().err().map(complaint))?;
    match (outcome, first) {
        (Ok(fine), None) => Ok(fine),
        (_, first) => Err(Refusal::Input(first.into_iter().map(Diagnostic::error).collect()).into()),
    }
}
