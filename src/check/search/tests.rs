use std::collections::hash_map::Entry as MapEntry;
use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::bucket::FIELD_BYTES;
use super::hashing::Scrambler;
use super::pages::PageList;
use super::quotient::{Entry, KEY_BITS, QuotientTable};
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
            let states = following(number_of(store.state(id))).flat_map(|n| state_of(n, store.words));
            next.add(&states.collect::<Vec<_>>(), &[]);
        }
    }
}

/// The state for a number. Many states differ only in their last word, which tests the comparison of whole states.
fn state_of(n: u64, words: usize) -> Vec<u64> {
    match words {
        1 => vec![n],
        _ => [vec![!(n / 8); words - 1], vec![n % 8]].concat(),
    }
}

fn number_of(state: &[u64]) -> u64 {
    match *state {
        [first, .., last] => 8 * !first + last,
        _ => state[0],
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
        search.add_initial_level(|add| add(&state_of(0, words)));
        while outcome.is_ok() && !search.frontier().is_empty() {
            search.store.unlist_old_levels(0);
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
    for (words, naming) in [
        (1, Naming::Whole { bits: 18 }),
        (1, Naming::Whole { bits: 64 }),
        (1, Naming::Numbered),
        (2, Naming::Numbered),
        (7, Naming::Numbered),
    ] {
        walk(words, naming, 1 << 30, |search, outcome, _| {
            assert_eq!((outcome, search.levels()), (Ok(()), levels.len()));
            assert_eq!(search.store.first_listed > 0, naming != Naming::Numbered);
            let numbers = |states: &[u64]| Vec::from_iter(states.chunks(words).map(number_of));
            let mut reader = search.store.reader();
            for depth in (0..levels.len()).chain((0..levels.len()).rev()) {
                let mut found: Vec<_> = reader.level(depth).flat_map(|piece| numbers(&piece)).collect();
                found.sort_unstable();
                assert!(found == levels[depth], "level {depth} of {words} words");
            }
            let all = search.store.pieces(0..levels.len()).flat_map(|piece| numbers(&piece));
            assert!(all.collect::<BTreeSet<_>>() == seen);
            let depths = [0, 2, 9, levels.len() - 2];
            for (depth, sample) in depths.into_iter().zip(search.store.samples(&depths, 20)) {
                let sample = BTreeSet::from_iter(numbers(&sample));
                assert!(sample.iter().all(|n| levels[depth].contains(n)));
                assert!((levels[depth].len().min(10)..=20).contains(&sample.len()));
            }
            if naming == Naming::Numbered {
                assert!((0..NODES).all(|id| search.store.find(search.store.state(id)) == Some(id)));
            }
        });
    }
}

#[test]
fn a_search_stops_within_its_memory() {
    for (words, naming) in [(1, Naming::Whole { bits: 64 }), (3, Naming::Numbered)] {
        walk(words, naming, 1 << 20, |search, outcome, budget| {
            assert_eq!(outcome, Err(Stop::Memory));
            assert!(budget.peak() <= 1 << 20 && search.store.len() > 5_000);
        });
    }
}

/// Fills a table and a `HashMap` with the same entries, a batch for each value. Returns the widths of field that it used.
fn compare_with_a_map(key_bits: u32, values: &[u64], key_of: fn(u64) -> u64) -> BTreeSet<usize> {
    let control = Control::default();
    let interner = Interner::default();
    let budget = Budget::new(&control, &interner, Some(1 << 30), None);
    let arena = PageList::arena(budget.empty_reservation()).unwrap();
    let extra = budget.empty_reservation();
    let mut table = QuotientTable::new(&arena, key_bits, 0.5);
    let mut map = HashMap::new();
    let mut rng = ChaCha8Rng::seed_from_u64(key_bits.into());
    let greatest = (1 << key_bits) - 1;
    let mut offered = vec![0, greatest];
    let mut widths = BTreeSet::new();
    for &value in values {
        // New entries, repeats, and entries that differ from an earlier one in a single bit.
        for _ in 0..100 {
            let key = offered[rng.random_range(0..offered.len())];
            offered.extend([key_of(rng.random()) & greatest, key, key ^ 1 << rng.random_range(0..key_bits)]);
        }
        let batch = &offered[offered.len().saturating_sub(302)..];
        let mut fresh = Vec::new();
        table.make_room(&arena, &extra, batch.len(), value).unwrap();
        table.insert_all(batch.len(), |i| Entry { key: batch[i], value }, &mut fresh);
        fresh.sort_unstable();
        let mut expected = Vec::new();
        for (i, &entry) in batch.iter().enumerate() {
            if let MapEntry::Vacant(vacant) = map.entry(entry) {
                vacant.insert(value);
                expected.push(i);
            }
        }
        assert_eq!(fresh, expected, "keys of {key_bits} bits");
        widths.insert(table.field_bytes());
    }
    table.for_each(|_| true, |entry| assert_eq!(map.remove(&entry.key), Some(entry.value)));
    assert!(map.is_empty());
    widths
}

#[test]
fn a_quotient_table_agrees_with_a_map_as_it_grows_at_every_width() {
    let values = Vec::from_iter(0..40);
    for key_bits in KEY_BITS {
        compare_with_a_map(key_bits, &values, |random| random);
    }
}

#[test]
fn a_quotient_table_widens_its_slots_for_greater_values() {
    let values = Vec::from_iter((0..64).map(|bits| (2 << bits) - 1u128).map(|value| value as u64));
    assert_eq!(compare_with_a_map(24, &values, |random| random), FIELD_BYTES.into());
    compare_with_a_map(60, &values[..30], |random| random);
}

#[test]
fn a_quotient_table_keeps_keys_that_all_try_the_same_buckets() {
    compare_with_a_map(40, &Vec::from_iter(0..40), |random| random << 14);
}

#[test]
fn few_keys_overflow_however_many_of_the_possible_keys_a_table_holds() {
    const COUNT: usize = 1 << 16;
    let control = Control::default();
    let interner = Interner::default();
    let budget = Budget::new(&control, &interner, Some(1 << 30), None);
    let arena = PageList::arena(budget.empty_reservation()).unwrap();
    let extra = budget.empty_reservation();
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    for key_bits in [14, 16, 18, 21, 24, 60] {
        let mut table = QuotientTable::new(&arena, key_bits, 0.0);
        let mut fresh = Vec::new();
        for _ in 0..COUNT / 256 {
            let keys: [u64; 256] = std::array::from_fn(|_| rng.random_range(0..1 << key_bits));
            table.make_room(&arena, &extra, keys.len(), 0).unwrap();
            table.insert_all(keys.len(), |i| Entry { key: keys[i], value: 0 }, &mut fresh);
            assert!(table.overflow_len() <= fresh.len() / 40, "keys of {key_bits} bits");
        }
    }
}

#[test]
fn a_state_of_any_narrow_width_comes_back_from_its_entry() {
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    for (bits, shards) in (1..=64u32).flat_map(|bits| [(bits, 16), (bits, 1024)]) {
        let scrambler = Scrambler::new(bits.into(), shards).unwrap();
        for state in [0, u64::MAX, rng.random(), rng.random()].map(|number| number >> (64 - bits)) {
            let scrambled = scrambler.scramble(state);
            let entry = scrambler.entry(scrambled, 0);
            assert_eq!(entry.key >> scrambler.key_bits(), 0);
            assert_eq!(scrambler.state(scrambled as usize % shards, entry), state);
        }
    }
    assert!(Scrambler::new(65, 16).is_none());
}

#[test]
fn the_memory_of_old_levels_is_given_back_and_their_states_are_kept() {
    const LEVEL: u64 = 100_000;
    let control = Control::default();
    let interner = Interner::default();
    let budget = Budget::new(&control, &interner, Some(1 << 30), None);
    let mut search = Search::new(1, Naming::Whole { bits: 30 }, &budget).unwrap();
    for depth in 0..6 {
        search.add_initial_level(|add| add(&Vec::from_iter(depth * LEVEL..(depth + 1) * LEVEL)));
    }
    let before = budget.used();
    search.store.unlist_old_levels(0);
    search.store.close();
    // Five levels take 4,000,000 bytes, in which one huge page ends.
    assert_eq!(before - budget.used(), if cfg!(target_os = "linux") { 2 << 20 } else { 0 });
    for depth in [0, 5] {
        let mut found = Vec::from_iter(search.store.reader().level(depth as usize)).concat();
        found.sort_unstable();
        assert!(found.into_iter().eq(depth * LEVEL..(depth + 1) * LEVEL));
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
