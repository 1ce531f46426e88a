//! Bad input and usage: exit 2, a message on standard error, and nothing on standard output.

use crate::support::{Output, TempProgram, unity};

#[test]
fn senseless_flags_are_refused() {
    for (arguments, complaint) in [
        ("check --threads 0", "from 1 to 1024"),
        ("run --threads 1000000", "from 1 to 1024"),
        ("check --timeout -1", "not negative"),
        ("check --timeout nan", "number of seconds"),
        ("check --depth -3", "not negative"),
        ("check --max-states 0", "at least 1"),
        ("check --max-memory lots", "such as 500M"),
        ("check --traces 0", "at least 1"),
        ("check --steps 5", "--traces"),
        ("check --traces 5 --max-states 2", "does not go with `--traces`"),
        ("check --property smal", "did you mean `small`?"),
        ("check --property elephant", "grows, never_rests, small"),
        ("check --within n+1", "--within:1:1"),
        ("run --until m=1", "--until:1:1"),
        ("run --show n,m", "`m`"),
        ("run --show ,", "expected names"),
        ("run --schedule fastest", "round-robin"),
        ("run -D N", "N=4"),
        ("run -D N=4", "`N`"),
        ("run --program other", "`other`"),
    ] {
        let arguments: Vec<_> = arguments.split(' ').chain(["edges/unbounded.unity", "--json"]).collect();
        assert_eq!(unity(&arguments).exits(2).stderr_has(complaint).stdout, "");
    }
}

#[test]
fn what_cannot_be_read_is_named() {
    unity(&["check", "missing.unity"]).exits(2).stderr_has("missing.unity");
    unity(&["run", "edges"]).exits(2).stderr_has("edges");
    TempProgram::new("").check(&[]).exits(2).stderr_has("p.unity");
}

#[test]
fn a_mistake_is_underlined_at_its_line_and_column() {
    let program = TempProgram::new("program p\n  declare τ : 0..3\n  assign τ := τ + speed\nend\n");
    let output = program.check(&[]).exits(2).stderr_has("p.unity:3:19");
    output.stderr_has("3 |   assign τ := τ + speed\n  |                   ^^^^^");
}

#[test]
fn a_long_line_gives_a_short_excerpt() {
    let before = format!("program p declare x : 0..1 {{{}}} assign x := ", "words ".repeat(50_000));
    let output = TempProgram::new(format!("{before}y end")).check(&[]).exits(2);
    let message =
        output.stderr_has(&format!("p.unity:1:{}", before.len() + 1)).stderr_has("x := y end").stderr;
    assert!(message.len() < 500, "{message}");
}

#[test]
fn control_characters_do_not_reach_the_terminal() {
    let program = TempProgram::new("program p declare x : 0..1 end");
    for flag in ["--within", "--property", "--program"] {
        let mut command = program.command("check", &[flag, "x \u{1b}[2J\u{7}"]);
        let message = Output::of(command.env("CLICOLOR_FORCE", "1")).exits(2).stderr;
        assert!(!message.contains("\u{1b}[2J") && !message.contains('\u{7}'), "{message:?}");
    }
}

#[test]
fn a_check_of_no_properties_says_where_some_are() {
    let parts =
        "program f declare x : 0..1 properties zero: invariant x = 0 end program g end program h = f [] g";
    let program = TempProgram::new(parts);
    program.check(&[]).exits(0).stderr_has("`h` has no properties, and those of `f` are not checked");
    assert_eq!(program.run(&[]).exits(0).stderr, "");
    assert_eq!(
        TempProgram::new(format!("{parts} spec h properties a: stable true end")).check(&[]).exits(0).stderr,
        ""
    );
}

#[test]
fn a_slip_that_reads_as_a_comment_or_another_operator_is_named() {
    for (sections, advice) in [
        ("initially s = {1, 2} []\n x = 0", "`{ ... }` is a comment"),
        ("assign x := x-- if x > 0\n", "`--` starts a comment"),
        ("assign x := x--\n", "`--` starts a comment"),
        ("assign x := x--1\n", "`--` starts a comment"),
        ("assign x := 1 if x < 2 ^ not (x in s)", "write `and`"),
        ("assign x := 𝑥 + 1", "did you mean `x`?"),
    ] {
        let program = TempProgram::new(format!("program p declare s : set of 0..3; x : 0..3 {sections} end"));
        program.check(&[]).exits(2).stderr_has(advice);
    }
    TempProgram::new("program p declare x : 0..3--small\n assign x := 1 -- if only\n end")
        .check(&[])
        .exits(0);
}
