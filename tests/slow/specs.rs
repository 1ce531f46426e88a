//! Every file under `specs/` passes `unity check` with no flags.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{LazyLock, OnceLock};

use libtest_mimic::Trial;
use serde_json::Value;

use crate::support::{files_under, names_with_verdict, passing_check, project_path};

/// The result of each spec, by its path from `specs/`. It is checked once, by whichever test asks for it first.
static CHECKS: LazyLock<BTreeMap<PathBuf, OnceLock<Value>>> = LazyLock::new(|| {
    files_under(&project_path("specs")).into_iter().map(|file| (file, OnceLock::new())).collect()
});

fn check_of(file: &Path) -> &'static Value {
    CHECKS[file].get_or_init(|| passing_check(&[project_path("specs").join(file).to_str().unwrap()]))
}

/// A test for each spec, named by its path.
pub fn test_of_each_spec() -> Vec<Trial> {
    assert!(CHECKS.contains_key(Path::new("table-3/stable.unity")));
    let test = |file: &'static PathBuf| {
        Trial::test(format!("specs::{}", file.display()), || {
            check_of(file);
            Ok(())
        })
    };
    CHECKS.keys().map(test).collect()
}

/// The result for a name such as `table-3/stable`.
pub fn checked(spec: &str) -> &'static Value {
    check_of(Path::new(&format!("{spec}.unity")))
}

/// The properties that fail, as the spec expects them to.
pub fn refuted_by(spec: &str) -> Vec<&'static str> {
    names_with_verdict(checked(spec), "fails")
}

fn the_specs_refute_only_the_printed_forms() {
    for program in ["glm1", "glm2", "glm3", "glm4"] {
        assert_eq!(refuted_by(program), ["eq6_printed"]);
    }
    assert_eq!(refuted_by("cs1"), ["Q6_printed", "Q7_printed"]);
    assert_eq!(refuted_by("cs2"), ["Q12_printed", "Q13_printed", "Q14_printed"]);
    assert!(refuted_by("tandem").is_empty());
}

fn q13_needs_only_j_pinned_and_q12_and_q14_need_i_too() {
    let holding = names_with_verdict(checked("cs2-figure-5"), "holds");
    assert_eq!(holding, ["Q13_j_pinned", "Q12_i_and_j_pinned", "Q14_i_and_j_pinned"]);
    assert_eq!(refuted_by("cs2-figure-5"), ["Q12_j_pinned", "Q14_j_pinned"]);
}

tests!(the_specs_refute_only_the_printed_forms, q13_needs_only_j_pinned_and_q12_and_q14_need_i_too);
