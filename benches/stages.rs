//! `cargo bench --features internals --bench stages` times the parser, the compiler, successors and the table.

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use unity_mc::internals::{self, BenchModel};

const MODELS: [(&str, &str, u32); 5] = [
    ("twophase", include_str!("../unity-programs/classics/twophase.unity"), 9),
    ("filter", include_str!("../unity-programs/classics/filter.unity"), 5),
    ("philosophers", include_str!("../unity-programs/classics/philosophers.unity"), 13),
    ("token_ring", include_str!("../unity-programs/classics/token_ring.unity"), 10),
    ("hanoi", include_str!("../unity-programs/classics/hanoi.unity"), 15),
];

fn parser(criterion: &mut Criterion) {
    let text = MODELS.map(|(_, text, _)| text).concat().repeat(20);
    let mut group = criterion.benchmark_group("parser");
    group.throughput(Throughput::Bytes(text.len() as u64));
    group.bench_function("classics", |bencher| bencher.iter(|| internals::parse(&text)));
}

fn compiler(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("compiler");
    for (name, text, size) in MODELS {
        let model = BenchModel::new(text, size);
        group.bench_function(name, |bencher| bencher.iter(|| model.compile()));
    }
}

fn successors(criterion: &mut Criterion) {
    const STATES: usize = 20_000;
    let mut group = criterion.benchmark_group("successors");
    group.throughput(Throughput::Elements(STATES as u64));
    for (name, text, size) in MODELS {
        BenchModel::new(text, size).expand(STATES, |expand| {
            group.bench_function(name, |bencher| bencher.iter(&mut *expand));
        });
    }
}

fn table(criterion: &mut Criterion) {
    const DISTINCT: u64 = 1 << 21;
    let mut group = criterion.benchmark_group("table");
    group.sample_size(10).throughput(Throughput::Elements(4 * DISTINCT));
    for words in [1, 2, 4] {
        // Each state comes four times, far apart.
        let states: Vec<_> =
            (0..4 * DISTINCT).flat_map(|i| std::iter::repeat_n(i % DISTINCT, words)).collect();
        let insert = || assert_eq!(internals::insert(&states, words), DISTINCT);
        group.bench_function(format!("{words} words"), |bencher| bencher.iter(insert));
    }
}

criterion_group!(stages, parser, compiler, successors, table);
criterion_main!(stages);
