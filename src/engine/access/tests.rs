use super::*;
use crate::engine::layout::Packing;
use crate::engine::{Cell, cells_of};
use crate::front::testing::model_of;
use crate::model::initial::InitialStates;
use crate::model::interpret::Evaluator;

/// The statements affected when some other step changes a place, by name.
fn affected(text: &str, variable: &str, path: &[usize]) -> Vec<String> {
    let model = model_of(text);
    let layout = Layout::new(&model, Packing::Wide);
    let variable = model.variable_ids().find(|&id| model.variables[id].name == variable).unwrap();
    let mut found = BTreeSet::new();
    let changed = &mut [cells_of(&layout, variable, path).start];
    AccessAnalysis::new(&model, &layout)
        .index()
        .affected(StatementId::MAX - 1, changed, &mut |run, _| found.extend(run));
    found.into_iter().map(|statement| model.statement_name(statement)).collect()
}

#[test]
fn a_cell_affects_only_the_statements_whose_subscripts_reach_it() {
    let cases: [(&str, &[&str]); 8] = [
        ("d[i] := d[i - 1] + 1", &["s[6]", "s[7]"]),
        ("x := d[2 * i]", &["s[3]"]),
        ("x := d[N - i + 1] if i > N - 9", &["s[N-5]"]),
        ("x := <+ j : i <= j <= i + 2 :: d[j]>", &["s[4]", "s[5]", "s[6]"]),
        ("x := before(d, i)", &["s[7]"]),
        ("x := d[i + bit]", &["s[5]", "s[6]"]),
        ("x := d[(i + 7) mod N]", &["s[N-1]"]),
        ("x := <+ j : i <= j <= 2 * i :: d[j]>", &["s[3]", "s[4]", "s[5]", "s[6]"]),
    ];
    for size in [20, 1000] {
        for (statement, expected) in cases {
            let text = format!(
                "program p const N = {size} declare d : array [0..2 * N] of integer; x : integer; bit : 0..1
                 always before(a, k) = a[k - 1] assign <[] i : 1 <= i <= N :: s: {statement}> end"
            );
            let number = |name: &&str| {
                name.replace("N-5", &(size - 5).to_string()).replace("N-1", &(size - 1).to_string())
            };
            assert_eq!(
                affected(&text, "d", &[6]),
                Vec::from_iter(expected.iter().map(number)),
                "{statement}"
            );
        }
    }
}

#[test]
fn a_million_statements_are_indexed_by_their_subscripts() {
    let text = "program p const N = 1000
        declare g : array [0..N, 0..N] of record a, b : integer end; flat : array [0..N * N] of integer
        assign <[] i, j : 0 <= i < N and 0 <= j < N :: s: g[i, j].a := g[j + 1, i].b + flat[i * N + j]> end";
    assert_eq!(affected(text, "g", &[3, 7, 0]), ["s[3,7]"]);
    assert_eq!(affected(text, "g", &[3, 7, 1]), ["s[7,2]"]);
    assert_eq!(affected(text, "g", &[0, 7, 1]), [""; 0]);
    assert_eq!(affected(text, "flat", &[5_008]), ["s[5,8]"]);
}

/// Changes each cell of some states in turn, and asks the interpreter which statements notice.
#[test]
fn no_statement_that_notices_a_change_is_left_out() {
    let statements = [
        "a[i] := (a[j] + 1) mod 4 if b[(i * j) mod 18]",
        "a[k], b[i] := a[a[i]], b[17 - j] or b[k + a[0]]",
        "r[i].q := (<+ n : j <= n < i :: r[n].p>) mod 4",
        "r[j] := r[(i if k > 1 ~ j otherwise)]",
        "a[(i + j) div 2] := depth(k) mod 4 if i < j ~ at(a, i - j) otherwise",
        "<|| n : 0 <= n <= k :: m[n, j] := m[k, i]>",
        "b[i] := <exists n : 0 <= n < 4 and table[n + 1] = j :: m[n, i] = m[table[k + 1] mod 4, j]>",
    ];
    for (statement, range) in
        statements.iter().flat_map(|s| ["0 <= j < 17", "0 <= j < 3", "0 <= j < i"].map(|r| (s, r)))
    {
        let model = model_of(&format!(
            "program p const table = [3, 0, 16, 1]
             declare a : array [0..17] of 0..3; b : array [0..17] of boolean; k : 0..3
                     r : array [0..17] of record p, q : 0..3 end; m : array [0..3, 0..17] of boolean
             always at(v, n) = v[n] [] depth(n) = a[0] if n = 0 ~ a[n] + depth(n - 1) otherwise
             assign <[] i, j : 0 <= i < 17 and {range} :: {statement}> end"
        ));
        let layout = Layout::new(&model, Packing::Wide);
        let mut analysis = AccessAnalysis::new(&model, &layout);
        let footprints: Vec<_> = model.statements_in(WHOLE).map(|s| analysis.footprint(s)).collect();
        let index = analysis.index();
        let mut starts = InitialStates::new(&model).unwrap();
        let effects = |words: &[u64]| {
            let state = layout.decode(words, &Vec::new());
            let effect = |statement| {
                let writes =
                    Evaluator::new(&model, &state).steps(statement).unwrap().pop().unwrap_or_default().writes;
                Vec::from_iter(writes.into_iter().map(|w| (cells_of(&layout, w.variable, &w.path), w.value)))
            };
            Vec::from_iter(model.statements_in(WHOLE).map(effect))
        };
        let mut words = vec![0; layout.words];
        let mut noticed = 0;
        layout.encode(&starts.draw(statement.len() as u64).unwrap(), &mut words, &mut Vec::new());
        let mut before = effects(&words);
        for cell in (0..layout.words).map(Cell) {
            words[cell] ^= 1;
            let after = effects(&words);
            let mut named = BTreeSet::new();
            index.affected(StatementId::MAX - 1, &mut [cell], &mut |run, _| named.extend(run));
            for (s, Footprint { reads, writes }) in
                footprints.iter().enumerate().filter(|(s, _)| before[*s] != after[*s])
            {
                noticed += 1;
                assert!(named.contains(&(s as StatementId)), "{statement} with {range}");
                assert!(reads.contains(cell) || writes.contains(cell), "{statement} with {range}");
                assert!(after[s].iter().all(|(cells, _)| cells.iter().all(|cell| writes.contains(cell))));
            }
            before = after;
        }
        assert!(noticed > 0, "{statement} with {range}");
    }
}

#[test]
fn variables_and_costs() {
    let model = model_of(
        "program p const N = 100000 declare d[N] : integer; S, k : integer; z : sequence of integer
         always total = <+ i :: d[i]>
         assign d[k] := 1 [] S := total [] z[k] := <+ i : 1 <= i <= S :: i> end",
    );
    let uses = Vec::from_iter(model.families.iter().map(|family| Uses::of(&model, family)));
    let lists = uses.iter().map(|uses| {
        (Vec::from_iter(uses.reads.iter().map(|id| id.0)), Vec::from_iter(uses.writes.iter().map(|id| id.0)))
    });
    assert_eq!(Vec::from_iter(lists), [(vec![2], vec![0]), (vec![0], vec![1]), (vec![1, 2, 3], vec![3])]);
    let layout = Layout::new(&model, Packing::Wide);
    let costs =
        Vec::from_iter(model.families.iter().map(|family| AccessAnalysis::new(&model, &layout).cost(family)));
    assert!(costs[0].operations < 20 && (100_000..1_000_000).contains(&costs[1].operations));
    assert_eq!(Vec::from_iter(costs.iter().map(|cost| cost.open_ended)), [false, false, true]);
}
