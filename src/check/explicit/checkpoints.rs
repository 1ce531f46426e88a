//! When a search is saved, what goes with its states, and how it is resumed.
//!
//! A checkpoint of this version comes with its findings. One of another version, or with states packed in another way, is
//! *migrated*: its states are decoded and packed anew, and then the tested levels are tested again. That costs their
//! expansion, and buys two things. No verdict rests on how an earlier version numbered statements or understood a
//! property. And the initial states and the count of steps must come out as they were saved, which shows that the states
//! were decoded rightly and that the program and its bound still mean the same.
//!
//! Which states a reduced search stores depends on how they are packed. So it is not migrated, but starts again.

use std::io;
use std::time::{Duration, Instant};

use super::cluster_sync::PortableFindings;
use super::context::{Context, SearchError};
use super::reachability::{ReachabilitySearch, SearchProgress};
use crate::base::source::Diagnostic;
use crate::check::search::{Checkpoint, Encoding, Manifest, Snapshot, StateReader, StepCount};
use crate::check::{CheckError, Saving};
use crate::model::Model;

/// The least time between saves. They also take no more than a fifth of the time.
const INTERVAL: Duration = Duration::from_millis(200);

/// What a snapshot holds beside its states, in postcard's wire format.
type SavedFindings = (SearchProgress, Vec<PortableFindings>);

/// Saves and restores the reachability search of one process.
pub(super) struct Checkpointer<'a> {
    context: &'a Context<'a>,
    options: &'a Saving,
    checkpoint: Checkpoint,
    /// The earliest time for the next save.
    next: Instant,
    /// Whether to save before the next level. The processes of a cluster set this together, so that they save the same
    /// levels.
    pub due: bool,
}

impl<'a> Checkpointer<'a> {
    pub fn open(context: &'a Context<'a>, options: &'a Saving) -> Result<Self, SearchError> {
        let checkpoint =
            refuse_together(context, options, open(options, context.cluster().index, context.model))?;
        Ok(Checkpointer { context, options, checkpoint, next: Instant::now(), due: true })
    }

    /// Says whether there was anything to restore. The files stay as they are unless all of it is restored.
    pub fn restore(&mut self, reachability: &mut ReachabilitySearch) -> Result<bool, SearchError> {
        let context = self.context;
        let options = self.options;
        let encoding = Encoding::of(context.model, &context.packer.layout);
        let (Some(mut snapshot), Some(saved)) = (self.common_snapshot()?, &self.checkpoint.manifest) else {
            return self.start_again(encoding);
        };
        let mut notes = None;
        if saved.is_current(&encoding) {
            notes = postcard::from_bytes::<SavedFindings>(&snapshot.notes).ok();
        }
        let migrates = context.cluster().gather(notes.is_none())?.contains(&true);
        if context.cluster().gather(saved.reduction != options.reduction)?.contains(&true) {
            let directory = options.directory.display();
            let message =
                format!("the search in {directory} starts again, since this version reduces it differently");
            reachability.warnings.push(Diagnostic::warning(message));
            return self.start_again(encoding);
        } else if migrates && context.reduced.is_some() {
            return self.start_again(encoding);
        }

        let reader = self.checkpoint.read(&snapshot, context.codec, &encoding);
        let mut reader = refuse_together(context, options, reader)?;
        let mut depth = 0;
        for level in 0..snapshot.levels {
            if self.load_level(&mut reader, reachability)? {
                depth = level;
            }
            if migrates && level == 0 && !reachability.holds_just_the_initial_states()? {
                return Err(self
                    .cannot_resume("its initial states are not those that this version gives the program"));
            }
            reachability.search.end_level();
            if !migrates {
                reachability.unlist_old_levels();
            }
        }
        reachability.search.synchronize(Ok(()))?;

        match notes {
            Some((progress, findings)) if !migrates => {
                reachability.progress = progress;
                reachability.findings = context.import(findings);
            }
            _ => {
                reachability.test_stored_levels(depth)?;
                self.compare_steps(reachability, &snapshot)?;
                snapshot.notes = self.notes(reachability);
            }
        }
        self.write(saved.resumed(snapshot, &options.identity, encoding)).map(|()| true)
    }

    /// Gives up whatever has been saved, and says that nothing was restored.
    fn start_again(&mut self, encoding: Encoding) -> Result<bool, SearchError> {
        self.write(Manifest::new(&self.options.identity, encoding)).map(|()| false)
    }

    fn write(&mut self, manifest: Manifest) -> Result<(), SearchError> {
        let mut manifest = manifest.with_profile(self.context.profile);
        manifest.reduction.clone_from(&self.options.reduction);
        refuse_together(self.context, self.options, self.checkpoint.replace_manifest(manifest))
    }

    /// The latest save that every process has, if the check is to resume and there is one.
    fn common_snapshot(&self) -> Result<Option<Snapshot>, SearchError> {
        let snapshots = match &self.checkpoint.manifest {
            Some(manifest) if self.options.resume => &manifest.snapshots[..],
            _ => &[],
        };
        let own: Vec<_> = snapshots.iter().map(|snapshot| snapshot.levels).collect();
        let all = self.context.cluster().gather(own)?;
        match snapshots.iter().rfind(|snapshot| all.iter().all(|levels| levels.contains(&snapshot.levels))) {
            Some(snapshot) => Ok(Some(snapshot.clone())),
            // A crash can come before every process has saved the initial states.
            None if all.iter().flatten().all(|&levels| levels == 1) => Ok(None),
            None => Err(self.cannot_resume("the processes have no saved level in common")),
        }
    }

    /// Reads one level, and says whether it has any state. Each state goes to the process that owns it now, whichever saved it.
    fn load_level(
        &self,
        reader: &mut StateReader,
        reachability: &mut ReachabilitySearch,
    ) -> Result<bool, SearchError> {
        let mut states = Vec::new();
        let mut has_states = false;
        let mut is_at_end = false;
        loop {
            states.clear();
            let read = if is_at_end { Ok(()) } else { reader.read_batch(&mut states) };
            is_at_end = states.is_empty();
            let problem = read.err().map(|error| error.to_string());
            let all = self.context.cluster().gather((is_at_end, problem))?;
            if let Some(problem) = all.iter().find_map(|(_, problem)| problem.as_ref()) {
                return Err(self.cannot_resume(problem));
            }
            if all.iter().all(|&(is_at_end, _)| is_at_end) {
                return Ok(has_states);
            }
            has_states = true;
            if let Err(stop) = reachability.search.distribute(&states) {
                reachability.search.synchronize(Err(stop))?;
            }
        }
    }

    /// Refuses a migrated checkpoint if the steps of its levels, tested again, are not those that were saved.
    fn compare_steps(
        &self,
        reachability: &mut ReachabilitySearch,
        snapshot: &Snapshot,
    ) -> Result<(), SearchError> {
        if self.over_all_processes(reachability.progress.steps())?
            != self.over_all_processes(snapshot.steps)?
        {
            return Err(self.cannot_resume(match self.context.plan.within {
                Some(_) => {
                    "its steps are not those inside `--within`: a constant of that predicate may have changed"
                }
                None => "its steps are not those that this version gives the program",
            }));
        }
        // A crash may leave another process's manifest as it was, and the shares must still add up then.
        reachability.progress.transitions = snapshot.steps.transitions;
        Ok(())
    }

    fn over_all_processes(&self, own: StepCount) -> Result<StepCount, SearchError> {
        let all = self.context.cluster().gather(own)?;
        Ok(StepCount {
            transitions: all.iter().map(|steps| steps.transitions).sum(),
            left_unexpanded: all.iter().any(|steps| steps.left_unexpanded),
        })
    }

    fn cannot_resume(&self, why: &str) -> SearchError {
        CheckError::Input(vec![Diagnostic::error(cannot_use(self.options, why))]).into()
    }

    fn notes(&self, reachability: &ReachabilitySearch) -> Vec<u8> {
        let notes: SavedFindings =
            (reachability.progress.clone(), self.context.export(reachability.findings.clone()));
        postcard::to_allocvec(&notes).expect("any notes can be written")
    }

    /// Whether enough time has passed since the last save.
    pub fn has_waited(&self) -> bool {
        Instant::now() >= self.next
    }

    /// Saves the levels tested, and the next.
    pub fn save(&mut self, reachability: &ReachabilitySearch) -> Result<(), Diagnostic> {
        let start = Instant::now();
        let store = &reachability.search.store;
        let progress = &reachability.progress;
        let notes = self.notes(reachability);
        let saved =
            self.checkpoint.save(store, self.context.codec, progress.tested + 1, progress.steps(), notes);
        self.next = Instant::now() + INTERVAL.max(4 * start.elapsed());
        self.due = false;
        saved.map_err(|error| self.cannot_save(&error))
    }

    /// Marks the checkpoint as that of a check that has given its answer.
    pub fn finish(mut self) -> Result<(), Diagnostic> {
        let Some(mut manifest) = self.checkpoint.manifest.take() else { return Ok(()) };
        manifest.finished = true;
        self.checkpoint.replace_manifest(manifest).map_err(|error| self.cannot_save(&error))
    }

    fn cannot_save(&self, error: &io::Error) -> Diagnostic {
        let directory = self.options.directory.display();
        Diagnostic::warning(format!("the search went on without saving to {directory}: {error}"))
    }
}

/// Opens the files of one process, unless they are of another check or would be overwritten unfinished.
fn open(options: &Saving, process: usize, model: &Model) -> io::Result<Checkpoint> {
    if options.resume && !Checkpoint::exists(&options.directory, process) {
        return Err(io::Error::other(format!("it holds nothing for process {process} to resume")));
    }
    let checkpoint = Checkpoint::open(&options.directory, process, model)?;
    match &checkpoint.manifest {
        Some(manifest) if options.resume => match manifest.difference_from(&options.identity) {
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

fn cannot_use(options: &Saving, why: &str) -> String {
    format!("cannot use the checkpoint in {}: {why}", options.directory.display())
}

/// If any process cannot use its checkpoint, it is bad input for all.
fn refuse_together<T>(context: &Context, options: &Saving, outcome: io::Result<T>) -> Result<T, SearchError> {
    let own = outcome.as_ref().err().map(|error| cannot_use(options, &error.to_string()));
    match (outcome, context.cluster().first(own)?) {
        (Ok(fine), None) => Ok(fine),
        (_, first) => Err(CheckError::Input(first.into_iter().map(Diagnostic::error).collect()).into()),
    }
}
