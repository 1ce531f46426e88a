//! Every file under `specs/` passes `unity check` with no flags.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{LazyLock, OnceLock};

use serde_json::Value;

use crate::support::{decided, judged, project};

/// Each spec is checked once, by whichever test asks for it first.
static CHECKS: LazyLock<BTreeMap<PathBuf, OnceLock<Value>>> = LazyLock::new(|| {
    files_under(&project("specs")).into_iter().map(|file| (file, OnceLock::new())).collect()
});

fn files_under(path: &Path) -> Vec<PathBuf> {
    if path.is_file() {
        return vec![path.to_owned()];
    }
    path.read_dir().unwrap().flat_map(|entry| files_under(&entry.unwrap().path())).collect()
}

fn check_of(file: &Path) -> &'static Value {
    CHECKS[file].get_or_init(|| decided(&[file.to_str().unwrap()]))
}

/// The result for a name such as `table-3/stable`.
pub fn checked(spec: &str) -> &'static Value {
    check_of(&project(&format!("specs/{spec}.unity")))
}

/// The properties that fail, as the spec expects them to.
pub fn refuted_by(spec: &str) -> Vec<&'static str> {
    judged(checked(spec), "fails")
}

#[test]
fn every_spec_passes_with_no_flags() {
    assert!(CHECKS.contains_key(&project("specs/table-3/stable.unity")));
    for file in CHECKS.keys() {
        check_of(file);
    }
}

#[test]
fn q13_needs_only_j_pinned_and_q12_and_q14_need_i_too() {
    let holding = judged(checked("cs2-figure-5"), "holds");
    assert_eq!(holding, ["Q13_j_pinned", "Q12_i_and_j_pinned", "Q14_i_and_j_pinned"]);
    assert_eq!(refuted_by("cs2-figure-5"), ["Q12_j_pinned", "Q14_j_pinned"]);
}
