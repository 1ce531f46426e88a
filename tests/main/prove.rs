//! `unity prove`, and the notation that serves it. The tests that need a real solver belong to the second tier.

use std::fs;
use std::process::Command;

use serde_json::json;
use tempfile::TempDir;

use crate::support::{Output, TempProgram, files_under, names_with_verdict, project_path, unity, unity_in};

/// It has infinitely many states, so no search can decide it.
const COUNTER: &str =
    "program counter declare x, y : integer initially x, y = 0, 1 assign up: x, y := x + y, y + 1
    properties natural: invariant x >= 0 and y >= 0 end";

fn prove(text: &str, flags: &[&str]) -> Output {
    Output::of(&mut TempProgram::new(text).command("prove", flags))
}

/// A copy of the bundled programs.
struct Bundle(TempDir);

impl Bundle {
    fn new() -> Bundle {
        let directory = TempDir::new().unwrap();
        Output::of(unity_in(&directory).args(["examples", "."])).exits(0);
        Bundle(directory)
    }

    fn replace(self, file: &str, old: &str, new: &str) -> Bundle {
        let path = self.0.path().join("unity-programs").join(file);
        let text = fs::read_to_string(&path).unwrap();
        assert_eq!(text.matches(old).count(), 1, "{old}");
        fs::write(path, text.replace(old, new)).unwrap();
        self
    }

    /// Runs the command with which a bundled proof opens, for all its properties or for one.
    fn prove(&self, name: &str, property: Option<&str>) -> Output {
        let text = fs::read_to_string(project_path(&format!("unity-programs/proofs/{name}.unity"))).unwrap();
        let line = text.lines().find_map(|line| line.trim().strip_prefix("unity ")).unwrap();
        let words = line.trim_end_matches('}').split_whitespace();
        let words = words.take_while(|&word| property.is_none() || word != "--property");
        let own = property.into_iter().flat_map(|property| ["--property", property]);
        Output::of(unity_in(&self.0).args(words).args(own).arg("--json"))
    }
}

#[test]
fn a_function_constant_takes_its_body_from_the_flags_or_a_spec_or_its_declaration() {
    let text = "const f(n : 0..5) : 0..9 = n + 1
        program p declare x : integer initially x = f(3) end";
    let x = |text: &str, flags: &[&str]| {
        TempProgram::new(text).run(&[flags, &["--json"]].concat()).exits(0).json()["state"]["x"].clone()
    };
    let with_spec = format!("{text} spec p always f(k) = 2 * k end");
    assert_eq!([x(text, &[]), x(&with_spec, &[]), x(&with_spec, &["-D", "f(m)=m * m"])], [4, 6, 9]);
    TempProgram::new(text).run(&["-D", "f(m)=10"]).exits(2);
    TempProgram::new(text.replace("f(3)", "f(6)")).run(&[]).exits(2);
    TempProgram::new(text.replace("= n + 1", "")).run(&[]).exits(2).stderr_has("`f` has no body");
    TempProgram::new(text.replace("n + 1", "x")).run(&[]).exits(2);
}

#[test]
fn a_check_tests_the_hints_and_keeps_its_verdict() {
    let program = |properties: &str| {
        TempProgram::new(format!(
            "program p declare x : 0..3 initially x = 3 assign down: x := x - 1 if x > 0\nproperties {properties}\nend"
        ))
    };
    assert_eq!(program("a: true leads-to x = 0 decreasing x").check(&[]).exits(0).stderr, "");
    program("a: true leads-to x = 0 decreasing 3 - x")
        .check(&[])
        .exits(0)
        .stderr_has("rises in a step of `down`");
    program("a: true leads-to x = 0 decreasing 7").check(&[]).exits(0).stderr_has("falls in no step");
    program("a: invariant x >= 0 decreasing x").check(&[]).exits(2).stderr_has("takes no metric");
    program("a: true leads-to x = 0 using b").check(&[]).exits(2).stderr_has("no property called `b`");
    let circle = "a: true leads-to x = 0 using b\nb: true leads-to x = 0 using a";
    program(circle).check(&[]).exits(2).stderr_has("would rest on itself");
}

#[test]
fn the_words_of_the_hints_can_still_be_names() {
    let text = "program p declare using, decreasing : boolean initially using, decreasing = true, false
        assign decreasing := using
        properties
          true leads-to using
          using leads-to decreasing
          decreasing unless false
          using: invariant using
        end";
    let check = TempProgram::new(text).check(&["--json"]).exits(0).json();
    assert_eq!(names_with_verdict(&check, "holds").len(), 4);
}

#[test]
fn without_a_solver_it_says_how_to_get_one() {
    let program = TempProgram::new(COUNTER);
    let mut command = program.command("prove", &[]);
    command.env("PATH", "").env_remove("UNITY_Z3").env_remove("UNITY_CVC5");
    Output::of(&mut command).exits(2).stderr_has("pip install z3-solver");
}

/// A proof of [`COUNTER`] in which a shell script stands in for each solver.
#[cfg(target_os = "linux")]
fn with_scripts(z3: &str, cvc5: &str, flags: &[&str]) -> (TempProgram, Output) {
    let program = TempProgram::new(COUNTER)
        .with("z3.txt", format!("#!/bin/sh\n{z3}"))
        .with("cvc5.txt", format!("#!/bin/sh\n{cvc5}"));
    // Linux refuses to run a file that is open for writing, as it could be in a child of another test. So a process makes them.
    let mut install = Command::new("sh");
    Output::of(
        install.current_dir(&program.directory).args(["-c", "install z3.txt z3 && install cvc5.txt cvc5"]),
    )
    .exits(0);
    let path = |name: &str| program.directory.path().join(name);
    let mut command = program.command("prove", flags);
    let output =
        Output::of(command.arg("--json").env("UNITY_Z3", path("z3")).env("UNITY_CVC5", path("cvc5")));
    (program, output)
}

/// A script that gives one reply to every query.
#[cfg(target_os = "linux")]
fn replying(reply: &str) -> String {
    format!(
        "while read -r line; do case $line in '(check-sat)') echo '{reply}';; '(echo '*) echo 'end of reply';; esac; done"
    )
}

#[test]
#[cfg(target_os = "linux")]
fn a_solver_that_fails_proves_nothing() {
    let scripts = [
        "kill -KILL $$".into(),
        replying("unknown"),
        replying("(error \"x\") unsat"),
        replying("unsatisfied"),
    ];
    for script in scripts {
        let proof = with_scripts(&script, &script, &["--timeout", "2"]).1.exits(3).json();
        assert_eq!(names_with_verdict(&proof, "unknown"), ["natural"], "{script}");
    }
    // The same scripts can give a proof, unless the second contradicts the first.
    with_scripts(&replying("unsat"), &replying("unknown"), &[]).1.exits(0);
    with_scripts(&replying("unsat"), &replying("sat"), &["--timeout", "2"]).1.exits(3);
}

#[test]
#[cfg(target_os = "linux")]
fn a_solver_that_hangs_is_killed_with_its_children() {
    let hangs = "sleep 600 & echo $$ $! >> pids; wait";
    let (program, output) = with_scripts(hangs, hangs, &["--timeout", "3"]);
    assert_eq!(names_with_verdict(&output.exits(3).json(), "unknown"), ["natural"]);
    let is_running =
        |pid: &str| fs::read_to_string(format!("/proc/{pid}/stat")).is_ok_and(|it| !it.contains(") Z "));
    let pids = program.read("pids");
    let have_ended = |_| {
        std::thread::sleep(std::time::Duration::from_millis(20));
        !pids.split_whitespace().any(is_running)
    };
    assert!((0..500).any(have_ended), "{pids}");
}

#[test]
#[ignore = "needs Z3"]
fn protocols_are_proved_without_hints() {
    let cases = [
        ("proofs/ticket.unity", "N", "alone,forward"),
        ("proofs/lock_server.unity", "N", "alone"),
        ("proofs/euclid.unity", "X,Y", "positive,rests,ends"),
        ("../../unity-programs/classics/cache.unity", "N", "coherent"),
        ("../../unity-programs/classics/twophase.unity", "N", "consistent"),
        ("../../unity-programs/classics/token_ring.unity", "N", "sound"),
    ];
    for (file, open, properties) in cases {
        let proof =
            unity(&["prove", file, "--forall", open, "--property", properties, "--json"]).exits(0).json();
        assert_eq!(names_with_verdict(&proof, "proved").join(","), properties);
    }
}

#[test]
#[ignore = "needs Z3"]
fn a_bug_of_larger_instances_comes_with_its_constants_and_replays() {
    let directory = TempDir::new().unwrap();
    let saved = directory.path().to_str().unwrap();
    let late = |program: &str, flags: &[&str]| {
        unity(&[&["prove", "proofs/late_bugs.unity", "--json", "--program", program], flags].concat())
    };
    late("small_majority", &[]).exits(0);
    let proof = late("small_majority", &["--forall", "N", "--save", saved]).exits(1).json();
    assert_eq!(proof["properties"][0]["constants"], json!({"N": 4}));
    let trace = directory.path().join(&files_under(directory.path())[0]);
    unity(&["replay", trace.to_str().unwrap()]).exits(0).stdout_has("agrees with small_majority");
    assert_eq!(
        late("short_table", &["--forall", "N"]).exits(1).json()["error"]["constants"],
        json!({"N": 6})
    );
}

#[test]
#[ignore = "needs Z3"]
fn the_lemmas_can_be_pasted_and_then_need_no_others() {
    let text = fs::read_to_string(project_path("tests/cases/proofs/lock_server.unity")).unwrap();
    let flags = ["--forall", "N", "--json"];
    let proof = prove(&text, &flags).exits(0).json()["properties"][0]["proof"].clone();
    assert_eq!(proof["inductive"], false);
    let lemmas = proof["lemmas"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| format!("{} and ", it.as_str().map(|it| format!("({it})")).unwrap()));
    let strengthened = text.replace("invariant ", &format!("invariant {}", String::from_iter(lemmas)));
    assert_eq!(prove(&strengthened, &flags).exits(0).json()["properties"][0]["proof"]["inductive"], true);
    TempProgram::new(strengthened).check(&["-D", "N=4"]).exits(0);
}

#[test]
#[ignore = "needs Z3"]
fn an_unproved_property_shows_the_state_the_statement_and_the_conjunct() {
    // It is false, but only after more steps than any search takes.
    let text = COUNTER.replace("x + y, y + 1", "x + 1, y").replace("y >= 0", "x != 9000000000");
    let program = TempProgram::new(text);
    let proof =
        Output::of(&mut program.command("prove", &["--json", "--report", "page.html"])).exits(3).json();
    let obligation = &proof["properties"][0]["obligation"];
    assert_eq!(
        [&obligation["state"]["x"], &obligation["statement"], &obligation["conjunct"]],
        [&json!(8_999_999_999_i64), &json!("up"), &json!("x != 9000000000")]
    );
    let page = program.read("page.html");
    assert!(page.contains("8999999999") && page.contains("may be unreachable"));
}

#[test]
#[ignore = "needs Z3"]
fn progress_that_is_false_only_in_the_limit_is_not_proved() {
    let cases = [
        // The metric has no lower bound.
        "assign x := x - 1 properties false_claim: true leads-to x > 0 decreasing x",
        // The two statements that help are enabled in turns.
        "assign flip: x := x + 1 [] even: done := true if x mod 2 = 0 [] odd: done := true if x mod 2 = 1
         properties false_claim: true leads-to done",
        "assign x := x + 1 [] unfair finish: done := true properties false_claim: true leads-to done",
    ];
    for case in cases {
        let text =
            format!("program p declare x : integer; done : boolean initially x, done = 0, false {case} end");
        let proof = prove(&text, &["--json"]).json();
        assert_eq!(
            (&proof["ending"], names_with_verdict(&proof, "proved")),
            (&json!("complete"), vec![]),
            "{case}"
        );
    }
}

#[test]
#[ignore = "needs Z3"]
fn bad_input_has_its_place() {
    let with_n = |text: &str| prove(&format!("const N = 2\n{text}"), &["--forall", "N"]).exits(2);
    with_n(&COUNTER.replace("x >= 0", "<* i : 1 <= i <= N :: x mod 2> >= 0"))
        .stderr_has("cannot translate a product")
        .stderr_has("p.unity:3:");
    with_n(&COUNTER.replace("assign", "assume N > 3; N < 2 assign")).stderr_has("contradict each other");
    prove(COUNTER, &["--forall", "M"]).exits(2).stderr_has("`M`");
}

#[test]
#[ignore = "needs Z3"]
fn nothing_is_proved_from_a_start_that_is_wrong() {
    let cases = [
        "const f(t : integer) : integer = 2 * t declare x : integer initially x = 0 assume <forall t :: f(t) >= t>",
        "declare x : sequence of integer initially x = tail(<sequence i : 1000 <= N + i <= 2000 - N :: i>) assume N >= 0",
        "declare x : set of set of 0..1 initially x = [[0 if N < 1000 ~ 2 otherwise]]",
        "declare x : array [0..N] of integer initially <|| i :: x[i] = 0 if i < 1000 ~ x[i] + 1 otherwise>",
        "declare x : 0..999; b : boolean initially x = abs(N) if b ~ 0 otherwise assume x <= 999",
        "declare x : boolean assume <min i : N <= i < 1000 :: 1.0> > 0",
    ];
    for case in cases {
        let program = TempProgram::new(format!(
            "program p const N = 1\n{case} assign x := x properties small: invariant N <= 1000 end"
        ));
        let flags: &[&str] = if case.contains('N') { &["--forall", "N", "--timeout", "60"] } else { &[] };
        let output = Output::of(&mut program.command("prove", flags));
        assert!(
            (1..=3).contains(&output.exit) && !output.stdout.contains("no run-time error."),
            "{case}\n{}",
            output.stdout
        );
        assert!(
            output.exit != 2
                || ["contradict", "depends on itself", "that is for"]
                    .iter()
                    .any(|it| output.stderr.contains(it)),
            "{}",
            output.stderr
        );
    }
}

#[test]
#[ignore = "needs Z3 and cvc5"]
fn both_solvers_check_the_certificates_whatever_the_names() {
    let text = "program p declare ite, select, τ', Int : integer initially ite, select, τ', Int = 1, 0, 0, 0
        assign push: ite, select, τ', Int := max(ite, select + τ' - 2 * Int), ite, select, τ'
        properties pop: invariant 0 <= Int <= τ' <= select <= ite end";
    let program = TempProgram::new(text);
    Output::of(&mut program.command("prove", &["--certificate", "out"])).exits(0);
    let directory = program.directory.path().join("out");
    let files = files_under(&directory);
    assert!(files.iter().any(|file| fs::read_to_string(directory.join(file)).unwrap().contains("|select!")));
    for (file, solver) in files.iter().flat_map(|file| [(file, "z3"), (file, "cvc5")]) {
        assert_eq!(Output::of(Command::new(solver).arg(directory.join(file))).stdout, "unsat\n", "{file:?}");
    }
}

/// Each proof passes. With a bug planted in its program, a property is not proved.
macro_rules! bundled_proofs {
    ($($name:ident: $file:literal, $old:literal => $new:literal, $property:literal;)*) => {
        $(mod $name {
            use super::*;

            #[test]
            #[ignore = "needs Z3"]
            fn is_proved() {
                Bundle::new().prove(stringify!($name), None).exits(0);
            }

            #[test]
            #[ignore = "needs Z3"]
            fn is_not_proved_with_a_bug() {
                let proof = Bundle::new().replace($file, $old, $new).prove(stringify!($name), Some($property)).json();
                assert_eq!(names_with_verdict(&proof, "proved"), [""; 0]);
            }
        })*
    };
}

bundled_proofs! {
    ticket: "proofs/ticket.unity", "[] enter:" => "[] unfair enter:", "served";
    sort: "classics/sort.unity", "if A[i] > A[i + 1]" => "if A[i] > A[i + 1] ∧ i ≠ 2", "ends";
    glm1: "gg1/glm1.unity", "max(d[i − 1], A[i])" => "max(d[0], A[i])", "recurrence";
    paxos: "proofs/paxos.unity", "not proposed(b) and " => "", "one_proposal";
    terminator: "termination/terminator.unity", " and not cf(GVT, a(GVT))" => "", "cp11";
}
