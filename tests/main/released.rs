//! What earlier releases stored still opens. `tests/released/README.md` says what each file must give.

use std::fs;

use serde_json::Value;
use tempfile::TempDir;

use crate::cluster::comparable_fields;
use crate::support::{Output, files_under, names_with_verdict, project_path, unity_in};

/// A copy of a folder of `tests/released`, since resuming writes to a checkpoint.
struct ReleasedFiles(TempDir);

impl ReleasedFiles {
    fn of(folder: &str) -> ReleasedFiles {
        let copy = ReleasedFiles(TempDir::new().unwrap());
        copy.add(folder);
        copy
    }

    fn add(&self, folder: &str) {
        let original = project_path("tests/released").join(folder);
        for file in files_under(&original) {
            let target = self.0.path().join(&file);
            fs::create_dir_all(target.parent().unwrap()).unwrap();
            fs::write(target, fs::read(original.join(file)).unwrap()).unwrap();
        }
    }

    fn unity(&self, arguments: &str) -> Output {
        Output::of(unity_in(&self.0).args(arguments.split_whitespace()))
    }

    fn resume(&self, directory: &str, arguments: &str) -> Output {
        self.unity(&format!("check {arguments} --json --checkpoint {directory} --resume"))
    }

    fn read(&self, file: &str) -> Vec<u8> {
        fs::read(self.0.path().join(file)).unwrap()
    }

    fn write(&self, file: &str, content: impl AsRef<[u8]>) {
        fs::write(self.0.path().join(file), content).unwrap();
    }

    /// Replaces the last occurrence of some text in a manifest, and corrects its checksum.
    fn edit_manifest(&self, file: &str, old: &str, new: &str) {
        let bytes = self.read(file);
        let at = bytes.windows(old.len()).rposition(|window| window == old.as_bytes()).unwrap();
        let mut edited = [&bytes[..at], new.as_bytes(), &bytes[at + old.len()..bytes.len() - 4]].concat();
        edited.extend(crc32fast::hash(&edited).to_le_bytes());
        self.write(file, edited);
    }
}

/// The lines of `checkpoints.jsonl`.
fn cases() -> Vec<Value> {
    let lines = fs::read_to_string(project_path("tests/released/f18bd7a/more/checkpoints.jsonl")).unwrap();
    lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn result_of(directory: &str) -> Value {
    cases().into_iter().find(|case| case["directory"] == directory).unwrap()["result"].take()
}

#[test]
#[ignore = "slow"]
fn the_released_program_and_its_checkpoint_give_the_released_result() {
    let copy = ReleasedFiles::of("f18bd7a");
    for output in [copy.unity("check post.unity --json"), copy.resume("checkpoint", "post.unity")] {
        let check = output.exits(1).json();
        assert_eq!(check["states"], 144_484);
        assert_eq!(
            [names_with_verdict(&check, "fails"), names_with_verdict(&check, "holds")],
            [["light", "calms"], ["drains", "grows"]]
        );
    }
}

#[test]
fn the_released_traces_replay() {
    let copy = ReleasedFiles::of("f18bd7a");
    for trace in ["run", "counterexamples/calms", "counterexamples/light"] {
        copy.unity(&format!("replay post.unity {trace}.trace.jsonl")).exits(0);
    }
}

#[test]
fn every_kind_of_format_1_checkpoint_ends_as_the_unbroken_check_did() {
    let copy = ReleasedFiles::of("f18bd7a/more");
    assert_eq!(cases().len(), 8);
    for case in cases() {
        let output = copy.resume(case["directory"].as_str().unwrap(), case["arguments"].as_str().unwrap());
        let check = output.exits(case["exit"].as_i64().unwrap() as i32).json();
        assert_eq!(comparable_fields(&check), case["result"], "{}", case["directory"]);
    }
}

#[test]
fn a_migrated_checkpoint_keeps_its_states_and_can_be_stopped_and_resumed_again() {
    let copy = ReleasedFiles::of("f18bd7a/more");
    let arguments = "narrow.unity --processes 2 --coverage";
    let states = "one-word/process-1.states";
    let saved = copy.read(states);
    // The 13 diagonals that were saved hold 91 states. A new search would stop after the first.
    let stopped = copy.resume("one-word", &format!("{arguments} --max-states 1")).exits(1).json();
    assert_eq!(stopped["transitions"], 2 * 91);
    copy.resume("one-word", &format!("{arguments} --max-states 200")).exits(1);
    assert!(copy.read(states).len() > saved.len() && copy.read(states).starts_with(&saved));
    assert_eq!(comparable_fields(&copy.resume("one-word", arguments).exits(1).json()), result_of("one-word"));
}

#[test]
#[ignore = "slow"]
fn a_crash_that_leaves_only_one_process_migrated_loses_nothing() {
    let copy = ReleasedFiles::of("f18bd7a/more");
    let arguments = "shapes.unity --processes 3 --engine interpreter";
    let manifest = "three-processes/process-1.manifest";
    let in_format_1 = copy.read(manifest);
    copy.resume("three-processes", &format!("{arguments} --max-states 1")).exits(1);
    copy.write(manifest, in_format_1);
    let resumed = copy.resume("three-processes", &format!("{arguments} --compress")).exits(1).json();
    assert_eq!(comparable_fields(&resumed), result_of("three-processes"));
}

#[test]
fn states_go_to_their_owners_whichever_process_saved_them() {
    let copy = ReleasedFiles::of("f18bd7a/more");
    for kind in ["manifest", "states"] {
        let [first, second] = [0, 1].map(|process| format!("one-word/process-{process}.{kind}"));
        let swapped = copy.read(&first);
        copy.write(&first, copy.read(&second));
        copy.write(&second, swapped);
    }
    let resumed = copy.resume("one-word", "narrow.unity --processes 2 --coverage").exits(1).json();
    assert_eq!(comparable_fields(&resumed), result_of("one-word"));
}

#[test]
fn a_format_1_checkpoint_of_another_check_is_refused_and_kept() {
    let copy = ReleasedFiles::of("f18bd7a/more");
    let manifests = || ["compressed", "within"].map(|name| copy.read(&format!("{name}/process-0.manifest")));
    let before = manifests();
    for (define, name) in
        [("N=3", "N"), ("RATE=0.2", "RATE"), ("FIRST=red", "FIRST"), ("STEPS=[2,-1,4]", "STEPS")]
    {
        let output = copy.resume("compressed", &format!("shapes.unity -D {define}"));
        output.exits(2).stderr_has(&format!("the constant `{name}`"));
    }
    // Format 1 does not record this constant, so only the steps can show the change.
    for limit in [2, 8, 10] {
        let output = copy.resume("within", &format!("narrow.unity --within x<LIMIT -D LIMIT={limit}"));
        output.exits(2).stderr_has("a constant of that predicate may have changed");
    }
    copy.write("kinds.unity", [copy.read("kinds.unity"), b"\n".to_vec()].concat());
    copy.resume("compressed", "shapes.unity").exits(2).stderr_has("the text of the program");
    assert_eq!(manifests(), before);
}

#[test]
fn a_format_2_checkpoint_of_another_version_is_read_by_its_own_description() {
    let resume = |edits: &[(&str, &str)]| {
        let copy = ReleasedFiles::of("f18bd7a/more");
        copy.add("format-2");
        copy.edit_manifest("plain/process-0.manifest", r#""version":"0.1.0""#, r#""version":"0.0.1""#);
        edits.iter().for_each(|(old, new)| copy.edit_manifest("plain/process-0.manifest", old, new));
        copy.resume("plain", "shapes.unity --coverage --engine interpreter")
    };
    assert_eq!(comparable_fields(&resume(&[]).exits(1).json()), result_of("plain"));
    resume(&[(r#""bias":100"#, r#""bias":99"#)]).exits(2).stderr_has("its initial states are not");
    resume(&[(r#""bias":100"#, r#""bias":200"#)]).exits(2).stderr_has("variables and types");
    resume(&[(r#""name":"offset""#, r#""name":"other""#)]).exits(2).stderr_has("variables and types");
    resume(&[(r#""transitions":"#, r#""transitions":1"#)]).exits(2).stderr_has("its steps are not");
    resume(&[("checkpoint\n\x02", "checkpoint\n\x03")]).exits(2).stderr_has("it is in format 3");
}
