//! Making the runs of a sweep on threads, and over a cluster.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use super::{Replication, Status};
use crate::base::control::{Control, Phase};
use crate::cluster::Communicator;

/// How often an interrupt is passed on, and processes tell each other what they have.
const ROUND: Duration = Duration::from_millis(50);
/// As much as a main thread has.
const STACK: usize = 8 << 20;

/// By the numbers of their runs.
pub(crate) type Replications = BTreeMap<usize, Replication>;

/// A run counts every step in its control, so no two may share a cache line.
#[derive(Default)]
#[repr(align(128))]
struct Reins(Control);

/// Makes every run, unless it is interrupted, a process is lost or run 0 is refused, which is likely to be a mistake
/// that they all share. `replicate` gives nothing for a run that was interrupted.
pub(crate) fn replicate_all(
    (runs, threads): (usize, usize),
    team: &Communicator,
    control: &Control,
    replicate: impl Fn(usize, &Control) -> Option<Replication> + Sync,
) -> Replications {
    control.enter(Phase::Sweeping);
    let reins: Vec<_> = (0..threads.min(runs)).map(|_| Reins::default()).collect();
    let (next, mut all) = (AtomicUsize::new(team.index), Replications::new());
    std::thread::scope(|scope| {
        let (sender, receiver) = mpsc::channel();
        for Reins(own) in &reins {
            let (sender, next, replicate) = (sender.clone(), &next, &replicate);
            let work = move || {
                while let Some(run) = Some(next.fetch_add(team.size, Relaxed)).filter(|&run| run < runs)
                    && !own.is_interrupted()
                    && let Some(replication) = replicate(run, own)
                    && sender.send((run, replication)).is_ok()
                {}
            };
            // The threads that can be had do all the work.
            let _ = std::thread::Builder::new().stack_size(STACK).spawn_scoped(scope, work);
        }
        drop(sender);
        let halt = || reins.iter().for_each(|reins| reins.0.interrupt());
        while let Ok(round) = team.gather((one_round(&receiver), control.is_interrupted())) {
            let mut is_over = true;
            for ((fresh, is_done), is_interrupted) in round {
                all.extend(fresh);
                is_over &= is_done;
                if is_interrupted || all.get(&0).is_some_and(|first| first.status == Status::Refused) {
                    halt();
                }
            }
            control.count.store(all.len() as u64, Relaxed);
            if is_over {
                break;
            }
        }
        halt();
    });
    all
}

/// The runs that end in one round, and whether they are this process's last.
fn one_round(receiver: &Receiver<(usize, Replication)>) -> (Vec<(usize, Replication)>, bool) {
    let (start, mut fresh) = (Instant::now(), Vec::new());
    while let Some(left) = ROUND.checked_sub(start.elapsed()) {
        match receiver.recv_timeout(left) {
            Ok(ended) => fresh.push(ended),
            Err(stopped) => return (fresh, stopped == RecvTimeoutError::Disconnected),
        }
    }
    (fresh, false)
}
