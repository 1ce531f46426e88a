//! Mistakes that people make, and what they are told.

use std::fmt::Write;

use super::parse;

/// The insides of programs with one mistake each.
const IN_A_PROGRAM: &[&str] = &[
    "assign x = x + 1",
    "assign x := 1 if y := 2",
    "assign x := 1\n  y := 2",
    "assign x := 1; y := 2",
    "assign x := 1, y := 2",
    "assign x, y := 1",
    "assign x := 1, 2",
    "assign x :=\n  [] y := 2",
    "assign x := 1 if",
    "assign x := 1 if p\n  2 if q",
    "assign x := 1 if p ~ 2",
    "assign x := 1 if p ~ 2 otherwise ~ 3 if q",
    "assign x := if p then 1 else 2",
    "assign x := 1 if p else 2",
    "assign if p then x := 1",
    "assign x := 1 when p",
    "assign x := 1 if p || q",
    "assign x := 1 if (p || q)",
    "assign x := 1 if p & q",
    "assign x := 1 if ~p",
    "assign x := 1 if x =< 2",
    "assign x < 3 -> x := x + 1",
    "assign x += 1",
    "assign x++",
    "assign x := 2y",
    "assign x := x – 1",
    "assign x := x ＋ 1",
    "assign x’ := 1",
    "assign x := 99999999999999999999",
    "assign s := {1, 2}\n  [] y := 1",
    "assign a(i) := 1",
    "assign x := (1 + 2\n  [] y := 1",
    "assign x := a[1 if p",
    "assign x := 1 + 2)",
    "assign x := 1 { note\n  [] y := 1 { another }",
    "assign x := 1 /* note",
    "assign <[] i : 0 <= i < N :: a[i] := 0\nproperties p: stable q",
    "assign <[] i : 0 <= i < N : a[i] := 0>",
    "assign <[] i : 0 <= i < N a[i] := 0 [] b[i] := 0>",
    "assign <[] i : 0..N :: a[i] := 0>",
    "assign <[] 0 <= i < N :: a[i] := 0>",
    "assign <forall i :: a[i] := 0>",
    "assign <|| i :: a[i] := 0 [] b[i] := 0>",
    "assign <[] i :: a[i] := 0> if p",
    "assign <[] i :: go[i + 1]: a[i] := 0>",
    "assign go: <[] i :: a[i] := 0 [] b[i] := 0>",
    "declare x : integer\ninitialy x = 0",
    "declare x : integer\nasign\n  x := 1",
    "const N = 3\ndeclar\n  x : integer",
    "var x : integer",
    "assign x := 1\nproprties\n  p: stable q",
    "x := 1",
    "declare x integer",
    "declare x : integer = 0",
    "declare start, end : integer",
    "declare s : {idle, busy}\n  y : real",
    "declare a : array of integer",
    "declare a : list of integer",
    "declare x : 0...3",
    "type r = record a : real\ndeclare x : r",
    "const f(i) = i",
    "always f(0) = 1",
    "initially x > 0",
    "transform step",
    "properties safe: x < 3",
    "properties safe: invariant p || q",
    "properties safe: invarient x < 3",
    "properties live: p lead-to q",
    "properties live: p → q",
    "properties live: p leads-to q leads-to r",
    "properties live: <exists i :: p leads-to q>",
    "properties safe: always x < 3",
    "properties safe: invariant forall i : p",
    "properties safe: invariant <forall i : a[i] > 0>",
    "properties safe: invariant <count i :: a[i]>= 1",
    "properties mutual-exclusion: invariant p",
    "properties safe: [](x < 4)",
    "properties live: <>(x = 3)",
    "properties live: eventually x = 3",
    "properties safe: never x = 5",
    "properties invariant: x < 4",
    "properties step: x = 0 next x = 1",
    "assign x := 1\ninvariant x < 4",
    "assign x := 1\nsafe: invariant x < 4",
    "initially x = 1\nstable x < 4",
    "assign x := 1 # set it to one",
    "declare x : 0..3 # the counter",
    "declare x : 0..3 (* the counter *)",
    "declare u.m : 0..4",
    "declare x : [0..3]",
    "declare x : integer[3]",
    "always c = a || b",
    "always Q ↑ = a < b",
    "assign s := s; x",
    "assign x := 1 if p ~ y := 2 if q",
    "assign (x := 1 || y := 2) if p ~ 3 otherwise",
    "assign x : = 1",
    "assign x := ⌈log N⌉",
    "assume s ∖ t = u",
];

/// Files with one mistake each.
const IN_A_FILE: &[&str] = &[
    "program p assign x := 1",
    "program p assign x := 1\nprogram q end",
    "progam p end",
    "declare x : integer\nassign x := 1",
    "program\ndeclare x : integer end",
    "program p end\nproperties a: stable x",
    "import “jobs.unity”",
    "import jobs",
    "program p = f || g",
    "spec p assign x := 1 end",
    "program f end\nh = f [] f",
    "# a comment\nprogram p end",
    "1 program p end",
    "```unity\nprogram p end",
];

fn complaints(text: &str) -> Vec<String> {
    let problems = parse(text).err().unwrap_or_default();
    let describe = |problem: crate::base::source::Diagnostic| {
        let mut lines = format!("  error: {}\n", problem.message);
        for (span, words) in problem.labels {
            let line = text[..span.start as usize].matches('\n').count() + 1;
            let place = format!("line {line} `{}` {words}", &text[span.start as usize..span.end as usize]);
            writeln!(lines, "    {}", place.trim_end()).unwrap();
        }
        problem.help.iter().fold(lines, |lines, help| format!("{lines}    help: {}\n", help.text))
    };
    problems.into_iter().map(describe).collect()
}

#[test]
fn one_mistake_gets_one_error() {
    let programs = IN_A_PROGRAM.iter().map(|inside| (inside, format!("program p {inside}\nend")));
    let cases: Vec<_> = programs.chain(IN_A_FILE.iter().map(|file| (file, file.to_string()))).collect();
    let all: Vec<_> =
        cases.iter().map(|(shown, text)| format!("{shown}\n{}", complaints(text).concat())).collect();
    insta::assert_snapshot!(all.join("\n"));
    for (_, text) in cases {
        assert_eq!(complaints(&text).len(), 1, "{text}");
    }
}

#[test]
fn each_of_several_mistakes_is_found() {
    let text = "program p
        declare
          x integer
          y : array of real
        initialy
          x > 0
        assign
             x = 1
          [] <[] i : 0 <= i < N ::
                  a[i] := (1 +
               [] b[i] := 2 if p else 3>
          [] y := 2
             z := 3
        properties
          a: invariant (x < 1
               and y < 1
          b: x = 0
        ";
    let line = |start: u32| text[..start as usize].matches('\n').count() + 1;
    let lines: Vec<_> =
        parse(text).unwrap_err().iter().map(|problem| line(problem.labels[0].0.start)).collect();
    assert_eq!(lines, [3, 4, 5, 6, 8, 11, 11, 13, 15, 17, 17], "{}", complaints(text).concat());
}
