//! When a search is saved, what goes with its states, and how it is resumed.
//!
//! A checkpoint of this version comes with its findings. One of another version, or with states packed in another way, is
//! *migrated*: its states are decoded and packed anew, and then the tested levels are tested again. That costs their
//! expansion, and buys two things. No verdict rests on how an earlier version numbered statements or understood a
//! property. And the initial states and the count of steps must come out as they were saved, which shows that the states
//! were decoded rightly and that the program and its bound still mean the same.

use std::io;
use std::time::{Duration, Instant};

use super::accord::Exported;
use super::context::{Context, Trouble};
use super::survey::{Survey, Tally};
use super::{CheckError, Saving};
use crate::base::source::Diagnostic;
use crate::check::search::{Checkpoint, Encoding, Manifest, Snapshot, StateReader, StepCount};
use crate::model::Model;

/// The least time between saves. They also take no more than a fifth of the time.
const INTERVAL: Duration = Duration::from_millis(200);

/// What a snapshot holds beside its states, in postcard's wire format.
type Notes = (Tally, Vec<Exported>);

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
        let checkpoint = refuse_together(context, wanted, open(wanted, context.team().index, context.model))?;
        Ok(Saver { context, wanted, checkpoint, next: Instant::now(), due: true })
    }

    /// Says whether there was anything to restore. The files stay as they are unless all of it is restored.
    pub fn restore(&mut self, survey: &mut Survey) -> Result<bool, Trouble> {
        let (context, wanted) = (self.context, self.wanted);
        let encoding = Encoding::of(context.model, &context.packer.layout);
        let (Some(mut snapshot), Some(saved)) = (self.common_snapshot()?, &self.checkpoint.manifest) else {
            let manifest = Manifest::new(&wanted.identity, encoding);
            refuse_together(context, wanted, self.checkpoint.replace_manifest(manifest))?;
            return Ok(false);
        };
        let mut notes = None;
        if saved.is_current(&encoding) {
            notes = postcard::from_bytes::<Notes>(&snapshot.notes).ok();
        }
        let migrates = context.team().gather(notes.is_none())?.contains(&true);

        let reader = self.checkpoint.read(&snapshot, context.portable, &encoding);
        let mut reader = refuse_together(context, wanted, reader)?;
        let mut depth = 0;
        for level in 0..snapshot.levels {
            if self.load_level(&mut reader, survey)? {
                depth = level;
            }
            if migrates && level == 0 && !survey.holds_just_the_initial_states()? {
                return Err(
                    self.refusal("its initial states are not those that this version gives the program")
                );
            }
            survey.search.end_level();
        }
        survey.search.settle(Ok(()))?;

        match notes {
            Some((tally, findings)) if !migrates => {
                survey.tally = tally;
                survey.findings = context.import(findings);
            }
            _ => {
                survey.test_stored_levels(depth)?;
                self.compare_steps(survey, &snapshot)?;
                snapshot.notes = self.notes(survey);
            }
        }
        let manifest = saved.resumed(snapshot, &wanted.identity, encoding);
        refuse_together(context, wanted, self.checkpoint.replace_manifest(manifest))?;
        Ok(true)
    }

    /// The latest save that every process has, if the check is to resume and there is one.
    fn common_snapshot(&self) -> Result<Option<Snapshot>, Trouble> {
        let snapshots = match &self.checkpoint.manifest {
            Some(manifest) if self.wanted.resume => &manifest.snapshots[..],
            _ => &[],
        };
        let own: Vec<_> = snapshots.iter().map(|snapshot| snapshot.levels).collect();
        let all = self.context.team().gather(own)?;
        match snapshots.iter().rfind(|snapshot| all.iter().all(|levels| levels.contains(&snapshot.levels))) {
            Some(snapshot) => Ok(Some(snapshot.clone())),
            // A crash can come before every process has saved the initial states.
            None if all.iter().flatten().all(|&levels| levels == 1) => Ok(None),
            None => Err(self.refusal("the processes have no saved level in common")),
        }
    }

    /// Reads one level, and says whether it has any state. Each state goes to the process that owns it now, whichever saved it.
    fn load_level(&self, reader: &mut StateReader, survey: &mut Survey) -> Result<bool, Trouble> {
        let mut states = Vec::new();
        let mut has_states = false;
        let mut is_at_end = false;
        loop {
            states.clear();
            let read = if is_at_end { Ok(()) } else { reader.read_batch(&mut states) };
            is_at_end = states.is_empty();
            let complaint = read.err().map(|error| error.to_string());
            let all = self.context.team().gather((is_at_end, complaint))?;
            if let Some(complaint) = all.iter().find_map(|(_, complaint)| complaint.as_ref()) {
                return Err(self.refusal(complaint));
            }
            if all.iter().all(|&(is_at_end, _)| is_at_end) {
                return Ok(has_states);
            }
            has_states = true;
            if let Err(stop) = survey.search.distribute(&states) {
                survey.search.settle(Err(stop))?;
            }
        }
    }

    /// Refuses a migrated checkpoint if the steps of its levels, tested again, are not those that were saved.
    fn compare_steps(&self, survey: &mut Survey, snapshot: &Snapshot) -> Result<(), Trouble> {
        if self.over_all_processes(survey.tally.steps())? != self.over_all_processes(snapshot.steps)? {
            return Err(self.refusal(match self.context.plan.within {
                Some(_) => {
                    "its steps are not those inside `--within`: a constant of that predicate may have changed"
                }
                None => "its steps are not those that this version gives the program",
            }));
        }
        // A crash may leave another process's manifest as it was, and the shares must still add up then.
        survey.tally.transitions = snapshot.steps.transitions;
        Ok(())
    }

    fn over_all_processes(&self, own: StepCount) -> Result<StepCount, Trouble> {
        let all = self.context.team().gather(own)?;
        Ok(StepCount {
            transitions: all.iter().map(|steps| steps.transitions).sum(),
            left_unexpanded: all.iter().any(|steps| steps.left_unexpanded),
        })
    }

    fn refusal(&self, why: &str) -> Trouble {
        CheckError::Input(vec![Diagnostic::error(cannot_use(self.wanted, why))]).into()
    }

    fn notes(&self, survey: &Survey) -> Vec<u8> {
        let notes: Notes = (survey.tally.clone(), self.context.export(survey.findings.clone()));
        postcard::to_allocvec(&notes).expect("any notes can be written")
    }

    pub fn is_due(&self) -> bool {
        self.due
    }

    pub fn has_waited(&self) -> bool {
        Instant::now() >= self.next
    }

    /// Saves the levels tested, and the next.
    pub fn save(&mut self, survey: &Survey) -> Result<(), Diagnostic> {
        let start = Instant::now();
        let (store, tally) = (&survey.search.store, &survey.tally);
        let notes = self.notes(survey);
        let saved =
            self.checkpoint.save(store, self.context.portable, tally.tested + 1, tally.steps(), notes);
        (self.next, self.due) = (Instant::now() + INTERVAL.max(4 * start.elapsed()), false);
        saved.map_err(|error| self.cannot_save(&error))
    }

    pub fn finish(mut self) -> Result<(), Diagnostic> {
        let Some(mut manifest) = self.checkpoint.manifest.take() else { return Ok(()) };
        manifest.finished = true;
        self.checkpoint.replace_manifest(manifest).map_err(|error| self.cannot_save(&error))
    }

    fn cannot_save(&self, error: &io::Error) -> Diagnostic {
        let directory = self.wanted.directory.display();
        Diagnostic::warning(format!("the search went on without saving to {directory}: {error}"))
    }
}

fn open(wanted: &Saving, process: usize, model: &Model) -> io::Result<Checkpoint> {
    if wanted.resume && !Checkpoint::exists(&wanted.directory, process) {
        return Err(io::Error::other(format!("it holds nothing for process {process} to resume")));
    }
    let checkpoint = Checkpoint::open(&wanted.directory, process, model)?;
    match &checkpoint.manifest {
        Some(manifest) if wanted.resume => match manifest.difference_from(&wanted.identity) {
            Some(difference) => {
                Err(io::Error::other(format!("it is of a check that differs in {difference}")))
            }
            None => Ok(checkpoint),
        },
        Some(manifest) if !manifest.finished && !manifest.snapshots.is_empty() => {
            Err(io::Error::other("it holds an unfinished check: add `--resume`, or delete it to start again"))
        }
        _ => Ok(checkpoint),
    }
}

fn cannot_use(wanted: &Saving, why: &str) -> String {
    format!("cannot use the checkpoint in {}: {why}", wanted.directory.display())
}

/// If any process cannot use its checkpoint, it is bad input for all.
fn refuse_together<T>(context: &Context, wanted: &Saving, outcome: io::Result<T>) -> Result<T, Trouble> {
    let own = outcome.as_ref().err().map(|error| cannot_use(wanted, &error.to_string()));
    match (outcome, context.team().first(own)?) {
        (Ok(fine), None) => Ok(fine),
        (_, first) => Err(CheckError::Input(first.into_iter().map(Diagnostic::error).collect()).into()),
    }
}
