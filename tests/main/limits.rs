//! Past a limit the command exits 2 and names it, in every mode; just below, it works.

use crate::support::TempProgram;

/// Lines numbered from 1, each given its number and the one before.
fn chain(count: usize, line: impl Fn(usize, usize) -> String) -> String {
    (1..=count).map(|n| line(n, n - 1) + "\n").collect()
}

fn with_x(sections: &str) -> String {
    format!("program p declare x : integer initially x = 0 {sections} end")
}

#[test]
#[ignore = "slow"]
fn what_is_past_a_limit_is_refused_in_every_mode() {
    let sums = chain(60, |n, before| format!("d{n} = d{before} + d{before}"));
    let conjunctions = chain(60, |n, before| format!("d{n} = d{before} and d{before}"));
    let wide = "<sequence j : 1 <= j <= 10^7 :: x>";
    let work = "limit of 1099511627776 calls";
    let state = "limit of 268435456 values";
    let programs = [
        (with_x(&format!("assign x := {}1{}", "(".repeat(100_000), ")".repeat(100_000))), "limit of 2000"),
        (with_x(&format!("assign x := {}", "9".repeat(400))), "the limit is 9223372036854775807"),
        (with_x("declare a : array [1..10^13] of boolean"), state),
        (with_x("declare a : array [1..10^5] of array [1..10^5] of boolean"), state),
        (with_x("assign <[] i : 0 <= i < 10^15 :: x := i>"), "limit of 67108864 statements"),
        (with_x("const A = B + 1, B = A + 1"), "defined in terms of itself"),
        ("program a = b program b = a".into(), "composed of itself"),
        (with_x("const S = <set i : 1 <= i <= 10^8 :: i>"), "limit of 67108864 elements"),
        (with_x("const K = <+ i : 0 <= i < 10^5 :: <+ j : 0 <= j < 10^5 :: i + j>>"), "limit of 134217728"),
        (
            with_x("declare y : integer initially y = <count i : 0 <= i < 10^11 :: odd(i)>"),
            "limit of 268435456",
        ),
        (with_x("assign x := <+ i, j : 0 <= i < 10^9 and 0 <= j < 10^9 :: x>"), work),
        (with_x(&format!("always d0 = x \n {sums} assign x := d60")), work),
        (with_x(&format!("always d0 = x > 0 \n {conjunctions} assign x := 1 if d60")), work),
        (with_x(&format!("assign x := len(<sequence i : 1 <= i <= 10^4 :: {wide} >)")), state),
        (with_x("assign <|| i : 0 <= i < 10^10 :: x := 1>"), state),
        (
            with_x("properties q: <forall i : 0 <= i < 10^10 :: x < i leads-to x = 1>"),
            "instances of a property",
        ),
        (with_x("properties q: invariant <forall i : 0 <= i < 10^15 :: x <= i>"), work),
    ];
    for (text, limit) in programs {
        let program = TempProgram::new(text);
        program.run(&["--monitor"]).exits(2).stderr_has(limit);
        program.check(&["--engine", "interpreter"]).exits(2).stderr_has(limit);
        program.check(&["--traces", "1"]).exits(2).stderr_has(limit);
    }
}

#[test]
fn constants_count_towards_memory_as_if_they_shared_nothing() {
    // 2^22 integers take 64 MiB.
    let doubled = chain(22, |n, before| format!("const A{n} = A{before} ++ A{before}"));
    let copies = |count| {
        let all = format!("const B = <sequence i : 1 <= i <= {count} :: A22>");
        TempProgram::new(format!("const A0 = [1]\n{doubled}{all} {}", with_x("assign x := len(B)"))).run(&[])
    };
    copies(20).exits(0).stdout_has("x = 20");
    copies(40).exits(2).stderr_has("past the limit of 2 GiB").stderr_has("p.unity:24:11");
}

#[test]
fn what_a_constant_lets_go_of_does_not_count() {
    let doubled = chain(16, |n, before| format!("const A{n} = A{before} ++ A{before}"));
    let sum = "const K = <+ i : 1 <= i <= 3000 :: len([A16, [i]])>";
    TempProgram::new(format!("const A0 = [1]\n{doubled}{sum} {}", with_x("assign x := K")))
        .run(&[])
        .stdout_has("x = 6000");
}

#[test]
fn a_property_that_is_not_asked_for_costs_nothing() {
    let program = TempProgram::new(with_x(
        "properties dear: invariant <forall i : 0 <= i < 10^15 :: x <= i>; cheap: stable x = 0",
    ));
    program.run(&[]).exits(0);
    program.check(&["--property", "cheap"]).exits(0);
    program.run(&["--show", "<+ i : 0 <= i < 10^15 :: x>"]).exits(2).stderr_has("--show:1:1");
}

#[test]
fn too_many_initial_states_are_refused_by_a_search_alone() {
    for sections in [
        "declare b : boolean; wide : array [1..100] of boolean",
        "declare y, wide : 0..10^15 initially y = wide - 0",
        "declare y : 0..10^9; wide : 0..10^12 assume y < wide",
    ] {
        let program = TempProgram::new(format!("program p {sections} end"));
        program
            .check(&[])
            .exits(2)
            .stderr_has("limit of 68719476736 initial states")
            .stderr_has("give `wide` a");
        program.check(&["--traces", "2"]).exits(0);
        program.run(&[]).exits(0);
    }
}

#[test]
fn only_the_initial_states_that_the_assumptions_leave_count() {
    for (sections, states) in [
        ("declare a : array [1..40] of boolean assume <forall i :: a[i] = a[1]>", 2),
        ("declare y : 0..10^15 assume y < 3", 3),
    ] {
        let check = TempProgram::new(format!("program p {sections} end")).check(&["--json"]).exits(0).json();
        assert_eq!(check["states"], states);
    }
}

#[test]
fn files_that_import_each_other_are_read_once() {
    let program = TempProgram::new(format!("import \"lib\\q\" {}", with_x("assign x := N")));
    std::fs::create_dir(program.directory.path().join("lib")).unwrap();
    std::fs::write(program.directory.path().join("lib/q.unity"), "import \"../p\" const N = 7").unwrap();
    program.run(&[]).exits(0).stdout_has("x = 7");
}
