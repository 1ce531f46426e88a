//! The order of the modules of lowering.

use std::path::Path;

/// Each may use only those before it.
const ORDER: [&str; 10] = [
    "shared",
    "load",
    "names",
    "typing",
    "compose",
    "variables",
    "initially",
    "statements",
    "properties",
    "checks",
];

/// The `use` lines of a file, or of all the files under a directory.
fn imports(path: &Path) -> Vec<String> {
    if path.is_dir() {
        return path.read_dir().unwrap().flat_map(|entry| imports(&entry.unwrap().path())).collect();
    }
    let text = std::fs::read_to_string(path.with_extension("rs")).unwrap();
    text.lines().filter(|line| line.starts_with("use ")).map(str::to_owned).collect()
}

#[test]
fn no_module_uses_a_later_one() {
    let this_file = Path::new(env!("CARGO_MANIFEST_DIR")).join(file!());
    let root = this_file.ancestors().nth(2).unwrap();
    for (position, module) in ORDER.iter().enumerate() {
        for import in imports(&root.join(module)) {
            for later in &ORDER[position + 1..] {
                let uses_it =
                    ["lower", "super"].iter().any(|parent| import.contains(&format!("{parent}::{later}::")));
                assert!(!uses_it, "`{module}` comes before `{later}`, but has `{import}`");
            }
        }
    }
}
