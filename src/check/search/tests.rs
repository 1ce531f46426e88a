use std::collections::BTreeSet;
use std::ops::Range;

use super::table::{Bucket, BucketMatcher, ScalarMatcher};
use super::*;
use crate::base::control::Control;
use crate::cluster::Communicator;
use crate::engine::layout::Interner;

const NODES: u64 = 150_000;

/// Each n below `NODES` leads to 3n + 1, 3n + 2 and 3n + 3, and back to two others, so that most are met again.
fn following(n: u64) -> impl Iterator<Item = u64> {
    [3 * n + 1, 3 * n + 2, 3 * n + 3, n / 2, 3 * (n ^ 1) + 2]
        .into_iter()
        .filter(move |&next| next < NODES && n > 0 || next <= 3)
}

/// Expands the states of the graph that [`following`] defines.
struct Walker;

impl Visitor for Walker {
    fn visit(&mut self, store: &Store, ids: Range<StateId>, next: &mut Sink) {
        for id in ids {
            // States that differ only in their last word test the comparison of whole states.
            let words = |n| std::iter::repeat_n(7, store.words - 1).chain([n]);
            next.add(&following(store.state(id)[store.words - 1]).flat_map(words).collect::<Vec<_>>(), &[]);
        }
    }
}

fn walk(
    words: usize,
    naming: Naming,
    memory: u64,
    check: impl FnOnce(&Search, Result<(), Stop>, &Budget) + Send,
) {
    const THREADS: usize = 12;
    rayon::ThreadPoolBuilder::new().num_threads(THREADS).build().unwrap().install(|| {
        let control = Control::default();
        let interner = Interner::default();
        let budget = Budget::new(&control, &interner, Some(memory), None);
        let mut search = Search::new(words, naming, &budget).unwrap();
        let mut outcome = Ok(());
        search.add_initial_level(|add| add(&[vec![7; words - 1], vec![0]].concat()));
        while outcome.is_ok() && !search.frontier().is_empty() {
            outcome = search.advance(&mut [const { Walker }; THREADS]);
        }
        check(&search, outcome, &budget);
    });
}

#[test]
fn more_threads_than_cores_store_each_state_once_and_in_its_level_while_the_tables_grow() {
    let mut levels = vec![vec![0]];
    let mut seen = BTreeSet::from([0]);
    while let Some(last) = levels.last().filter(|last| !last.is_empty()) {
        let next: BTreeSet<_> = last.iter().flat_map(|&n| following(n)).filter(|&n| seen.insert(n)).collect();
        levels.push(next.into_iter().collect());
    }
    assert_eq!(seen.len() as u64, NODES);
    for (words, naming) in
        [(1, Naming::Whole), (1, Naming::Numbered), (2, Naming::Numbered), (7, Naming::Numbered)]
    {
        walk(words, naming, 1 << 30, |search, outcome, _| {
            assert_eq!((outcome, search.levels()), (Ok(()), levels.len()));
            for (depth, expected) in levels.iter().enumerate() {
                let mut found: Vec<_> =
                    search.level(depth).map(|id| search.store.state(id)[words - 1]).collect();
                found.sort_unstable();
                assert!(found == *expected, "level {depth} of {words} words");
            }
            if naming == Naming::Numbered {
                assert!((0..NODES).all(|id| search.store.find(search.store.state(id)) == Some(id)));
            }
        });
    }
}

#[test]
fn a_search_stops_within_its_memory() {
    for (words, naming) in [(1, Naming::Whole), (3, Naming::Numbered)] {
        walk(words, naming, 1 << 20, |search, outcome, budget| {
            assert_eq!(outcome, Err(Stop::Memory));
            assert!(budget.peak() <= 1 << 20 && search.store.len() > 5_000);
        });
    }
}

#[test]
fn every_way_to_compare_a_bucket_finds_the_same_slots() {
    fn check(matcher: impl BucketMatcher) {
        let bucket = Bucket([0x15, 0x25, 0x16, 0x15, 1 << 63, 0, 0, 0]);
        assert_eq!(matcher.matches(&bucket, 0x15, u64::MAX), 0b1001);
        assert_eq!(matcher.matches(&bucket, 0x10, 0xf0), 0b1101);
        assert_eq!(matcher.matches(&bucket, 0, u64::MAX), 0b1110_0000);
    }
    check(ScalarMatcher);
    #[cfg(target_arch = "x86_64")]
    super::table::Avx2::detect().into_iter().for_each(check);
}

#[test]
fn the_processes_on_one_machine_share_the_default_limit_and_not_a_given_one() {
    let listeners: Vec<_> = (0..4).map(|_| std::net::TcpListener::bind("127.0.0.1:0").unwrap()).collect();
    let hosts: Vec<_> = listeners.iter().map(|listener| listener.local_addr().unwrap().to_string()).collect();
    std::thread::scope(|scope| {
        for (index, listener) in listeners.into_iter().enumerate() {
            let hosts = &hosts;
            scope.spawn(move || {
                let cluster =
                    Communicator::join(listener, hosts, index, std::time::Duration::from_secs(60)).unwrap();
                let control = Control::default();
                let interner = Interner::default();
                let default = Budget::new(&control, &interner, None, None);
                let whole = default.limit();
                assert_eq!(default.in_cluster(&cluster).limit(), whole / 4);
                assert_eq!(
                    Budget::new(&control, &interner, Some(1000), None).in_cluster(&cluster).limit(),
                    1000
                );
            });
        }
    });
}
