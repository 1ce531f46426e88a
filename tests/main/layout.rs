//! The top-level modules stand in the order in which data flows, and none uses a later one.

use crate::support::{files_under, project_path};

const ORDER: [&str; 11] =
    ["base", "syntax", "model", "front", "engine", "cluster", "run", "check", "prove", "api", "report"];

/// The top-level modules that a file names, outside its comments and its tests.
fn modules_used(text: &str) -> Vec<&str> {
    let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap_or(text);
    let lines = code.lines().filter(|line| !line.trim_start().starts_with("//"));
    let paths = lines.flat_map(|line| line.split("crate::").skip(1));
    let words = paths.flat_map(|path| match path.strip_prefix('{') {
        Some(group) => group.split(',').collect(),
        None => vec![path],
    });
    words.filter_map(|path| path.trim().split(|c: char| !c.is_alphanumeric()).next()).collect()
}

#[test]
fn no_module_uses_a_later_one() {
    for (position, module) in ORDER.iter().enumerate() {
        let directory = project_path("src").join(module);
        for file in files_under(&directory) {
            let name = file.to_str().unwrap();
            if name.ends_with(".rs") && !name.contains("tests") {
                let text = std::fs::read_to_string(directory.join(&file)).unwrap();
                let later: Vec<_> = modules_used(&text)
                    .into_iter()
                    .filter(|used| ORDER[position + 1..].contains(used))
                    .collect();
                assert!(later.is_empty(), "src/{module}/{name} uses {later:?}");
            }
        }
    }
}

#[test]
fn every_directory_of_the_library_has_its_place_in_the_order() {
    let entries = project_path("src").read_dir().unwrap().map(|entry| entry.unwrap().path());
    for directory in entries.filter(|path| path.is_dir()) {
        let name = directory.file_name().unwrap().to_str().unwrap();
        assert!(ORDER.contains(&name) || ["cli", "proptests"].contains(&name), "src/{name}");
    }
}

#[test]
fn every_form_of_path_is_seen() {
    let text = "use crate::run::Plan;\nuse crate::{api, check::Verdict};\n// crate::report\nfn f() { crate::base::g() }";
    assert_eq!(modules_used(text), ["run", "api", "check", "base"]);
}
