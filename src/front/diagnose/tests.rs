//! Diagnoses of small programs whose graphs can be drawn from the definitions.

use super::Diagnosis;
use super::chart::Chart;
use crate::front::testing::model_of;

/// Cluster 0 is the initialization, and the statements follow in order.
fn diagnosis(sections: &str) -> Diagnosis {
    let model = model_of(&format!("program p {sections} end"));
    Diagnosis::new(&model, Chart::of_program(&model)).unwrap()
}

#[test]
fn the_simplified_graph_of_a_ring_is_that_ring() {
    let ring = diagnosis(
        "declare x : 0..2 initially x = 0 assign x := 1 if x = 0 [] x := 2 if x = 1 [] x := 0 if x = 2",
    );
    // All four clusters write x, and three conditions read it.
    assert_eq!(ring.full.edge_count(), 4 * 3);
    let arcs = ring.simplified.raw_edges().iter().map(|arc| (arc.source().index(), arc.target().index()));
    assert_eq!(Vec::from_iter(arcs), [(0, 1), (1, 2), (2, 3), (3, 1)]);
    assert_eq!(ring.precedence, [vec![0], vec![1, 2, 3]]);
    // McCabe's e - n + 2p.
    assert_eq!(ring.complexity(), 2);
}

#[test]
fn a_statement_that_nothing_enables_is_inaccessible() {
    let found = diagnosis("declare x : 0..2 initially x = 0 assign x := 1 if x = 0 [] x := 0 if x = 2");
    let (_, faults) = found.faults.iter().find(|(name, _)| *name == "accessibility").unwrap();
    let subjects = Vec::from_iter(faults.iter().map(|fault| &fault.subject));
    assert_eq!(subjects, [&found.chart.clusters[2].family.label]);
}

#[test]
fn the_cut_is_as_light_as_the_lightest_of_all_divisions() {
    use rand::{Rng, SeedableRng};
    const SIZE: usize = 6;
    for seed in 0..20 {
        // Statement i writes variable i, and reads those in row i.
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let reads: [[bool; SIZE]; SIZE] = [[(); SIZE]; SIZE].map(|row| row.map(|()| rng.next_u32() % 2 == 0));
        let statement = |i: usize| {
            let terms: String = (0..SIZE).filter(|&j| reads[i][j]).map(|j| format!(" + v{j}")).collect();
            format!("v{i} := 1{terms}")
        };
        let statements = Vec::from_iter((0..SIZE).map(statement)).join(" [] ");
        let cut =
            diagnosis(&format!("declare v0, v1, v2, v3, v4, v5 : integer assign {statements}")).cut.unwrap();
        let weight = |part: usize| {
            let pairs = (0..SIZE).flat_map(|i| (0..SIZE).map(move |j| (i, j)));
            pairs.filter(|&(i, j)| reads[i][j] && (part >> i & 1) != (part >> j & 1)).count()
        };
        assert_eq!(Some(cut.arcs), (1..(1 << SIZE) - 1).map(weight).min(), "seed {seed}");
        assert_eq!(
            cut.arcs,
            weight(cut.parts[0].iter().map(|cluster| 1 << (cluster - 1)).sum()),
            "seed {seed}"
        );
    }
}
