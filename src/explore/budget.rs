//! The memory and time that a check may use.

use std::fs;
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use crate::cluster::{ALONE, Lost, Team};
use crate::control::Control;
use crate::layout::Interner;

/// Why work must end early.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Stop {
    Memory,
    Timeout,
    Interrupted,
    /// Another process of the cluster has gone.
    Lost,
}

impl From<Lost> for Stop {
    fn from(Lost: Lost) -> Stop {
        Stop::Lost
    }
}

pub(crate) struct Budget<'a> {
    pub control: &'a Control,
    pub team: &'a Team,
    interner: &'a Interner,
    deadline: Option<Instant>,
    limit: u64,
    claimed: AtomicU64,
    peak: AtomicU64,
    refused: AtomicBool,
}

impl<'a> Budget<'a> {
    pub fn new(
        control: &'a Control,
        interner: &'a Interner,
        memory: Option<u64>,
        time: Option<Duration>,
    ) -> Self {
        Budget {
            control,
            team: &ALONE,
            interner,
            deadline: time.and_then(|time| Instant::now().checked_add(time)),
            limit: memory.unwrap_or_else(|| available_memory() / 5 * 4),
            claimed: AtomicU64::new(0),
            peak: AtomicU64::new(0),
            refused: AtomicBool::new(false),
        }
    }

    pub fn in_team(self, team: &'a Team) -> Self {
        Budget { team, ..self }
    }

    pub fn limit(&self) -> u64 {
        self.limit
    }

    pub fn used(&self) -> u64 {
        self.claimed.load(Relaxed) + self.interner.bytes()
    }

    pub fn peak(&self) -> u64 {
        self.peak.load(Relaxed).max(self.used())
    }

    /// Whether work may go on.
    pub fn check(&self) -> Result<(), Stop> {
        self.check_time()?;
        if self.refused.load(Relaxed) || self.used() > self.limit { Err(Stop::Memory) } else { Ok(()) }
    }

    /// Whether work that needs no more memory may go on.
    pub fn check_time(&self) -> Result<(), Stop> {
        if self.team.is_broken() {
            Err(Stop::Lost)
        } else if self.control.is_interrupted() {
            Err(Stop::Interrupted)
        } else if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            Err(Stop::Timeout)
        } else {
            Ok(())
        }
    }

    /// Records that memory has run out, for every thread to see.
    pub fn refuse(&self) -> Stop {
        self.refused.store(true, Relaxed);
        Stop::Memory
    }

    /// Lets new work start after what ran out of memory has given some back.
    pub fn forgive(&self) {
        self.refused.store(false, Relaxed);
    }

    pub fn claim(&self, bytes: u64) -> Result<Claim<'_>, Stop> {
        let claim = self.empty_claim();
        claim.extend(bytes).map(|()| claim)
    }

    pub fn empty_claim(&self) -> Claim<'_> {
        Claim { budget: self, bytes: AtomicU64::new(0), may_overdraw: false }
    }

    /// A claim that is never refused. Going past the limit still ends the work at its next check.
    pub fn overdraft(&self) -> Claim<'_> {
        Claim { budget: self, bytes: AtomicU64::new(0), may_overdraw: true }
    }
}

/// A share of the memory, given back when dropped.
pub(crate) struct Claim<'a> {
    pub budget: &'a Budget<'a>,
    bytes: AtomicU64,
    may_overdraw: bool,
}

impl Claim<'_> {
    pub fn extend(&self, bytes: u64) -> Result<(), Stop> {
        let budget = self.budget;
        let total = budget.claimed.fetch_add(bytes, Relaxed) + bytes + budget.interner.bytes();
        if total > budget.limit && !self.may_overdraw {
            budget.claimed.fetch_sub(bytes, Relaxed);
            return Err(budget.refuse());
        }
        self.bytes.fetch_add(bytes, Relaxed);
        budget.peak.fetch_max(total, Relaxed);
        Ok(())
    }

    pub fn reduce(&self, bytes: u64) {
        self.bytes.fetch_sub(bytes, Relaxed);
        self.budget.claimed.fetch_sub(bytes, Relaxed);
    }
}

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        self.budget.claimed.fetch_sub(*self.bytes.get_mut(), Relaxed);
    }
}

/// The least of what the machine has free and what each enclosing control group allows.
fn available_memory() -> u64 {
    let read = |path: &Path| fs::read_to_string(path).unwrap_or_default();
    let free = read("/proc/meminfo".as_ref()).lines().find_map(|line| {
        Some(line.strip_prefix("MemAvailable:")?.split_whitespace().next()?.parse::<u64>().ok()? << 10)
    });
    let groups = read("/proc/self/cgroup".as_ref());
    let limits = groups.lines().filter_map(|line| match line.splitn(3, ':').collect::<Vec<_>>()[..] {
        [_, "", group] => Some((format!("/sys/fs/cgroup{group}"), "memory.max")),
        [_, "memory", group] => Some((format!("/sys/fs/cgroup/memory{group}"), "memory.limit_in_bytes")),
        _ => None,
    });
    let limits = limits.filter_map(|(group, file)| {
        Path::new(&group).ancestors().filter_map(|group| read(&group.join(file)).trim().parse().ok()).min()
    });
    limits.fold(free.unwrap_or_else(physical_memory), u64::min)
}

fn physical_memory() -> u64 {
    super::pages::physical_bytes().unwrap_or(4 << 30)
}
