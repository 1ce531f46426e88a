//! Makes the runs of a sweep on threads, and over a cluster.
//!
//! Of n processes, the one with index i makes the runs i, i + n, i + 2n and so on, which its threads take
//! from a shared counter. At short intervals all processes exchange their results, so each ends with all of
//! them.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use super::{Replication, Status};
use crate::base::control::{Control, Phase};
use crate::cluster::Communicator;

/// How often an interrupt is passed on, and processes tell each other what they have.
const ROUND: Duration = Duration::from_millis(50);
/// The stack of a worker, which is as large as that of a main thread.
const STACK_BYTES: usize = 8 << 20;

/// The results of a sweep, by the numbers of their runs.
pub(crate) type Replications = BTreeMap<usize, Replication>;

/// The control of one worker's runs. A run counts every step in it, so no two may share a cache line.
#[derive(Default)]
#[repr(align(128))]
struct WorkerControl(Control);

/// Makes every run, unless it is interrupted, a process is lost or run 0 is refused, which is likely to be a mistake
/// that they all share. `replicate` gives nothing for a run that was interrupted.
pub(crate) fn replicate_all(
    (runs, threads): (usize, usize),
    communicator: &Communicator,
    control: &Control,
    replicate: impl Fn(usize, &Control) -> Option<Replication> + Sync,
) -> Replications {
    control.enter(Phase::Sweeping);
    let workers: Vec<_> = (0..threads.min(runs)).map(|_| WorkerControl::default()).collect();
    let next = AtomicUsize::new(communicator.index);
    let mut all = Replications::new();
    std::thread::scope(|scope| {
        let (sender, receiver) = mpsc::channel();
        for WorkerControl(own) in &workers {
            let sender = sender.clone();
            let next = &next;
            let replicate = &replicate;
            let work = move || {
                while !own.is_interrupted() {
                    let run = next.fetch_add(communicator.size, Relaxed);
                    if run >= runs {
                        break;
                    }
                    let Some(replication) = replicate(run, own) else { break };
                    if sender.send((run, replication)).is_err() {
                        break;
                    }
                }
            };
            // If a thread cannot be started, the others do its share.
            let _ = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work);
        }
        drop(sender);
        let halt = || workers.iter().for_each(|worker| worker.0.interrupt());
        while let Ok(round) = communicator.gather((one_round(&receiver), control.is_interrupted())) {
            let mut is_over = true;
            for ((finished, is_done), is_interrupted) in round {
                all.extend(finished);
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
    let start = Instant::now();
    let mut finished = Vec::new();
    while let Some(left) = ROUND.checked_sub(start.elapsed()) {
        match receiver.recv_timeout(left) {
            Ok(ended) => finished.push(ended),
            Err(stopped) => return (finished, stopped == RecvTimeoutError::Disconnected),
        }
    }
    (finished, false)
}
