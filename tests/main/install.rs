//! What a user has without the checkout: the bundled examples, completions and help.

use std::fs;
use std::process::Command;

use tempfile::TempDir;

use crate::support::{Output, files_under, project_path, unity, unity_in};

#[test]
fn the_examples_are_those_of_the_checkout_and_work_elsewhere() {
    let home = TempDir::new().unwrap();
    Output::of(unity_in(&home).args(["examples", "new/place"])).exits(0);
    let place = home.path().join("new/place");
    for name in ["unity-programs", "specs"] {
        let original = project_path(name);
        let copy = place.join(name);
        assert_eq!(files_under(&copy), files_under(&original));
        for file in files_under(&original) {
            assert!(
                fs::read(copy.join(&file)).unwrap() == fs::read(original.join(&file)).unwrap(),
                "{file:?}"
            );
        }
    }
    Output::of(unity_in(&place).args(["check", "specs/cs2.unity"])).exits(0).stdout_has("holds");
}

#[test]
fn the_examples_overwrite_nothing() {
    let home = TempDir::new().unwrap();
    let examples = |directory| Output::of(unity_in(&home).args(["examples", directory]));
    examples(".").exits(0);
    let edited = home.path().join("specs/cs1.unity");
    let lost = home.path().join("specs/cs2.unity");
    fs::write(&edited, "mine").unwrap();
    fs::remove_file(&lost).unwrap();
    examples(".").exits(0).stdout_has("Wrote 1 file to `.`, and kept");
    examples("specs/cs1.unity").exits(2).stderr_has("cannot write");
    assert!(fs::read_to_string(edited).unwrap() == "mine" && lost.is_file());
}

#[test]
fn every_shell_gets_the_flags() {
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        unity(&["completions", shell]).exits(0).stdout_has("max-states");
    }
    unity(&["completions", "csh"]).exits(2).stderr_has("bash");
}

#[cfg(target_os = "linux")]
#[test]
fn bash_completes_a_flag() {
    let ask = "COMP_WORDS=(unity check --cov); COMP_CWORD=2; _unity unity --cov check; echo ${COMPREPLY[@]}";
    let script = unity(&["completions", "bash"]).stdout + ask;
    assert_eq!(Output::of(Command::new("bash").args(["-c", &script])).stdout, "--coverage\n");
}

#[test]
fn no_arguments_give_the_help() {
    unity(&[]).exits(2).stderr_has("Usage: unity").stderr_has("unity examples");
}

/// `cargo install --git` looks for packages in every directory that is not hidden or named `target`, and without
/// a package's name it fails if two have binaries.
#[test]
fn cargo_finds_no_second_package_in_the_repository() {
    for entry in project_path("").read_dir().unwrap().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        if entry.path().is_dir() && !name.starts_with('.') && name != "target" {
            let manifest = files_under(&entry.path()).into_iter().find(|file| file.ends_with("Cargo.toml"));
            assert_eq!(manifest, None, "in {name}");
        }
    }
}
