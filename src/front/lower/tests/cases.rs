//! The programs with known answers, and files that import others.

use std::collections::HashSet;
use std::path::Path;

use super::*;

/// The reachable states and the steps that change one, or `None` at a run-time error.
fn count(model: &Model) -> Option<(u64, u64)> {
    let (mut pending, mut transitions) = (Vec::new(), 0);
    initial::every(model, &mut |state| {
        pending.push(state.to_vec());
        true
    })
    .unwrap();
    let mut seen: HashSet<_> = pending.iter().cloned().collect();
    while let Some(state) = pending.pop() {
        for statement in 0..model.statement_count() as u32 {
            let Some(next) = successor(model, &state, statement).ok()? else { continue };
            transitions += 1;
            pending.extend(seen.insert(next.clone()).then_some(next));
        }
    }
    Some((seen.len() as u64, transitions))
}

#[test]
fn the_cases_have_their_known_numbers_of_states() {
    let directory = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases");
    let text = std::fs::read_to_string(directory.join("expected.json")).unwrap();
    let cases: Vec<serde_json::Value> = serde_json::from_str(&text).unwrap();
    for case in cases {
        let words: Vec<_> =
            case["args"].as_array().unwrap().iter().map(|word| word.as_str().unwrap()).collect();
        let after = |flag| words.windows(2).filter(move |pair| pair[0] == flag).map(|pair| pair[1]);
        let defines: Vec<_> = after("-D").map(|define| define.split_once('=').unwrap()).collect();
        let request = Request { program: after("--program").next().map(String::from), ..defining(&defines) };
        let path = directory.join(words[1].replace("../bench/models", "../../unity-programs/classics"));
        let lowered = lower(&Files::read(&path).unwrap(), &request);
        let (exit, output) = (&case["exit"], &case["output"]);
        if *exit == 2 {
            assert!(!lowered.is_ok_and(|lowered| initial::draw(&lowered.model, 0).is_ok()), "{words:?}");
            continue;
        }
        let model =
            lowered.unwrap_or_else(|rejected| panic!("{words:?}: {:#?}", complaints(&rejected))).model;
        contract::check(&model);
        if output["error"] == true {
            assert_eq!(count(&model), None, "{words:?}");
        } else if let Some(known) = output["states"].as_u64().zip(output["transitions"].as_u64()) {
            assert_eq!(count(&model), Some(known), "{words:?}");
        }
    }
}

#[test]
fn imports_are_relative_and_each_file_is_read_once() {
    let directory = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| std::fs::write(directory.path().join(name), text).unwrap();
    std::fs::create_dir(directory.path().join("parts")).unwrap();
    write("main.unity", "import \"parts/a\"\nimport \"parts/../parts/b.unity\"\nprogram main = a [] b");
    write("parts/a.unity", "import \"b\"\nconst N = 2 [] A\nprogram a declare x : 0..N end");
    write("parts/b.unity", "import \"../main\"\nprogram b assign x := N end");
    let files = Files::read(&directory.path().join("main.unity")).unwrap();
    assert_eq!(files.programs(), ["main", "a", "b"]);
    assert_eq!(files.constants(), [("N", true), ("A", false)]);
    assert_eq!(count(&lower(&files, &Request::default()).unwrap().model), Some((3, 2)));
    assert_eq!(count(&lower(&files, &defining(&[("N", "4")])).unwrap().model), Some((5, 4)));

    write("other.unity", "import \"mian\"");
    let said = complaints(&Files::read(&directory.path().join("other.unity")).unwrap_err());
    assert!(said[0].starts_with("cannot import") && said[0].ends_with("did you mean `main`?"), "{said:?}");
}

#[test]
fn files_and_models_can_be_shared_between_threads() {
    let files = Files::from_text("test", "program p const N = 1 declare x : 0..N end").unwrap();
    let lower = |n| lower(&files, &defining(&[("N", n)])).unwrap();
    let lowered = std::thread::scope(|scope| scope.spawn(|| lower("7")).join().unwrap());
    let ty =
        std::thread::scope(|scope| scope.spawn(|| lowered.model.variables[0].ty.clone()).join().unwrap());
    assert_eq!(ty, Type::Range(0, 7));
}
