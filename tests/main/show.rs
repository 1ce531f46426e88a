//! `unity show`: what it prints behaves as the original does.

use unity_mc::{Engine, Loader, Program};

use crate::support::{Output, TempProgram, files_under, project_path, unity};

/// Everything that a check of so many states says, with the punctuation taken out of names.
fn findings(program: &Program, states: u64) -> Vec<String> {
    let report = program
        .check()
        .engine(Engine::Interpreter)
        .threads(1)
        .max_states(states)
        .coverage(true)
        .start()
        .unwrap();
    let mut found = vec![format!("{:?}", (report.states(), report.transitions(), report.conclusion()))];
    found.extend(report.properties().map(|p| format!("{:?}", (p, p.expects_failure(), p.is_vacuous()))));
    found.extend(
        report
            .coverage()
            .map(|(name, steps)| format!("{} {steps}", name.replace(['.', '[', ']', ',', '_'], ""))),
    );
    found
}

/// The values in every state along a few steps.
fn first_steps(program: &Program) -> Vec<String> {
    let mut walk = program.walk(None).unwrap();
    for turn in 0..5 {
        let choices: Vec<_> = walk.choices().collect();
        choices.get(turn % choices.len().max(1)).map(|name| walk.take(name));
    }
    walk.trace().steps().flat_map(|step| step.values().map(|(_, value)| value.to_string())).collect()
}

/// Compares as far as a search gets with so many states. Returns how many programs it compared.
fn round_trip(directory: &str, states: u64) -> usize {
    let mut compared = 0;
    let directory = project_path(directory);
    let files = files_under(&directory).into_iter().map(|file| directory.join(file));
    for file in files.filter(|file| file.extension().is_some_and(|extension| extension == "unity")) {
        let loader = if file.components().any(|part| part.as_os_str() == "gg1") {
            Loader::new().define("N", 4)
        } else {
            Loader::new()
        };
        // Some files are libraries, and some cases are bad input.
        let Ok(program) = loader.load_file(&file) else { continue };
        let text = program.composed();
        let again = Program::from_text(&text).unwrap_or_else(|error| panic!("{file:?}\n{text}\n{error}"));
        if program.walk(None).is_err() {
            assert!(again.walk(None).is_err(), "{file:?}");
            continue;
        }
        assert_eq!(first_steps(&again), first_steps(&program), "{file:?}\n{text}");
        assert_eq!(findings(&again, states), findings(&program, states), "{file:?}\n{text}");
        compared += 1;
    }
    compared
}

#[test]
fn the_cases_behave_the_same() {
    assert!(round_trip("tests/cases", 2000) >= 15);
}

#[test]
#[ignore = "slow"]
fn the_programs_behave_the_same() {
    assert!(round_trip("unity-programs", 8) >= 25);
}

#[test]
#[ignore = "slow"]
fn the_specs_behave_the_same() {
    assert!(round_trip("specs", 8) >= 40);
}

#[test]
fn instances_are_written_out() {
    insta::assert_snapshot!(unity(&["show", "tandem.unity"]).exits(0).stdout);
}

#[test]
fn a_part_that_a_property_names_stays_a_program() {
    insta::assert_snapshot!(unity(&["show", "layers.unity"]).exits(0).stdout);
}

#[test]
fn awkward_names_guards_and_ranges_survive() {
    let saved = TempProgram::new(
        "type cell = (empty, full), bin = (full, spare)
         program part(k) declare n : 0..1 initially n = 0 assign n := 1 if k < 0 end
         program base
           declare fp, u_m1_n, i : 0..2; c : cell; b : bin; q : sequence [2] of 0..2; x, until : boolean
           always min(a, z) = a + z
           initially fp, u_m1_n, i, c, b, q, x, until = 0, 0, 0, empty, spare, [], false, false
           assign <[] i, j : 0 <= i, j < 3 and i != j :: unfair go: fp := j if fp = i>
               [] turn: c, b := full, full if c = empty ~ empty, spare otherwise
               [] fill: q := append(q, MIN(fp, 1)) if len(q) < 2 ~ [] if len(q) = min(1, 1)
         end
         program whole superposes base [] <[] k : -1 <= k <= 0 :: u: part(k)>
           transform turn if fp > 0 [] go[a, 2] if a = 0
           properties
             rests: invariant not FP
             turns: c = empty leads-to c = full
             starts in u[-1]: true leads-to u[-1].n = 1
             pinned: <forall v :: fp = v and v > 0 unless fp != v>
         end",
    );
    let shown = Output::of(&mut saved.command("show", &[])).exits(0).stdout_has("u[-1].n as u_m1_n_2");
    let [before, after] =
        [saved, TempProgram::new(shown.stdout)].map(|saved| saved.check(&["--json"]).exits(1).json());
    for check in [&before, &after] {
        let verdicts: Vec<_> =
            check["properties"].as_array().unwrap().iter().map(|p| &p["verdict"]).collect();
        assert_eq!(verdicts, ["holds", "fails", "holds", "holds"]);
    }
    assert_eq!((&before["states"], &before["transitions"]), (&after["states"], &after["transitions"]));
}

#[test]
fn a_guard_made_of_thousands_can_be_read_again() {
    let text = "program unit(k) declare n : 0..1 initially n = 0 assign up: n := 1 if n = 0 end
                program all = <[] k : 1 <= k <= 2500 :: unit(k)>
                spec all properties busy: invariant enabled(up) end";
    let again = Program::from_text(&Program::from_text(text).unwrap().composed()).unwrap();
    assert_eq!(again.walk(None).unwrap().choices().count(), 2500);
}
