//! `unity graph`.

use std::process::Command;

use crate::support::{LOCK, Output, TempProgram, unity_at_root};

fn graph(text: &str, flags: &[&str]) -> Output {
    Output::of(&mut TempProgram::new(text).command("graph", flags))
}

/// The lines that declare states, and those that declare edges.
fn states_and_edges(dot: &str) -> (Vec<&str>, Vec<&str>) {
    let numbered = dot.lines().filter(|line| line.trim_start().starts_with(|c: char| c.is_ascii_digit()));
    numbered.partition(|line| line.split_whitespace().nth(1) != Some("->"))
}

const COUNTER: &str = "program counter declare n : integer initially n = 0 assign up: n := n + 1 end";

#[test]
fn the_towers_of_hanoi_make_a_sierpinski_graph() {
    // With n discs there are 3^n states and 3 (3^n - 1) moves.
    let output = unity_at_root(&["graph", "unity-programs/classics/hanoi.unity", "-D", "N=3"]).exits(0);
    let (states, edges) = states_and_edges(&output.stdout);
    assert_eq!((states.len(), edges.len()), (27, 78));
}

#[test]
fn states_and_edges_are_marked() {
    let text = "program p declare x : 0..3; k : 0..9 initially x, k = 0, 7
                assign a: x := 1 if x = 0 [] b: x := 1 if x = 0 [] unfair c: x := 2 if x = 1
                properties small: invariant x < 2 end";
    insta::assert_snapshot!(graph(text, &[]).exits(0).stdout);
}

#[test]
fn bounds_leave_dashed_states_and_the_limit_is_no_answer() {
    for (flags, exit, count) in [
        (&["--depth", "3"][..], 0, 4),
        (&["--within", "n < 5"], 0, 6),
        (&["--max-states", "7"], 3, 7),
        (&[], 3, 500),
    ] {
        let output = graph(COUNTER, flags).exits(exit);
        let (states, edges) = states_and_edges(&output.stdout);
        assert_eq!((states.len(), edges.len()), (count, count - 1));
        let dashed: Vec<_> = (0..count).filter(|&state| states[state].contains("dashed")).collect();
        assert_eq!((dashed, output.stderr.contains("--max-states")), (vec![count - 1], exit == 3));
    }
    graph(COUNTER, &["--max-states", "0"]).exits(2).stderr_has("from 1 to");
    graph(COUNTER, &["--within", "n"]).exits(2).stderr_has("expected a boolean");
}

#[test]
fn a_draw_is_named_by_its_seed() {
    let text = "program p declare n : integer initially n = rand() end";
    graph(text, &["--seed", "7"]).exits(0).stderr_has("--seed 7");
}

#[test]
fn a_run_time_error_is_drawn_and_explained() {
    let output = graph("program p declare n : 0..2 initially n = 0 assign up: n := n + 1 end", &[]);
    output
        .exits(1)
        .stdout_has("n = 2\\lerror: cannot assign `n`")
        .stderr_has("3 is outside 0..2")
        .stderr_has("n := 2");
}

const AWKWARD: &str = r#"n { "] \N \ &lt; <b> [" }"#;

#[test]
fn shown_text_is_escaped() {
    graph(COUNTER, &["--depth", "0", "--show", AWKWARD])
        .exits(0)
        .stdout_has(r#"n { \"] \\N \\ &amp;lt; <b> [\" } = 0\l"#);
}

#[test]
#[ignore = "needs Graphviz's `dot`"]
fn graphviz_draws_it_and_text_stays_text() {
    let drawn = |dot: Output| {
        let saved = TempProgram::new(dot.exits(0).stdout);
        let svg =
            Output::of(Command::new("dot").current_dir(&saved.directory).args(["-Tsvg", "p.unity"])).exits(0);
        assert_eq!(svg.stderr, "");
        svg.stdout
    };
    let svg = drawn(graph(LOCK, &[]));
    assert_eq!([r#"class="node""#, r#"class="edge""#].map(|class| svg.matches(class).count()), [9, 16]);
    let svg = drawn(graph(COUNTER, &["--depth", "0", "--show", AWKWARD]));
    assert!(svg.contains(r">n { &quot;] \N \ &amp;lt; &lt;b&gt; [&quot; } = 0<"), "{svg}");
}
