//! Real programs parse, and nothing made from them or against the limits brings the parser down.

use std::path::Path;

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed};

use super::parse;
use crate::base::limits;
use crate::base::source::decode;

fn real_programs() -> Vec<(String, String)> {
    let mut programs = Vec::new();
    for directory in ["tests/cases", "tests/cases/edges", "unity-programs/classics"] {
        for entry in Path::new(env!("CARGO_MANIFEST_DIR")).join(directory).read_dir().unwrap() {
            let path = entry.unwrap().path();
            if path.extension().is_some_and(|extension| extension == "unity") {
                programs.push((path.display().to_string(), decode(&std::fs::read(&path).unwrap()).unwrap()));
            }
        }
    }
    programs.sort();
    programs
}

#[test]
fn every_case_and_classic_parses() {
    let programs = real_programs();
    assert!(programs.len() >= 27);
    for (path, text) in programs {
        let file = parse(&text).unwrap_or_else(|problems| panic!("{path}: {problems:#?}"));
        assert!(!file.units.is_empty(), "{path}");
    }
}

#[test]
fn the_examples_in_the_manual_parse() {
    let examples: Vec<_> =
        include_str!("../../../docs/notation.md").split("```\n").skip(1).step_by(2).collect();
    assert!(!examples.is_empty());
    for example in examples {
        let text = if example.starts_with("program") {
            example.to_owned()
        } else {
            format!("program p {example} end")
        };
        assert_eq!(parse(&text).err(), None, "{example}");
    }
}

const FRAGMENTS: &[&str] = &[
    "",
    "<",
    ">",
    "<<",
    ">>",
    "⟨",
    "⟫",
    "(",
    ")",
    "[",
    "]",
    "[]",
    "||",
    "~",
    ":",
    "::",
    ":=",
    "=",
    ",",
    ";",
    ".",
    "..",
    "{",
    "}",
    "\"",
    "’",
    "\n",
    "-",
    " if ",
    " otherwise ",
    " end ",
    " in ",
    " record ",
    " program ",
    " assign ",
    " type ",
    " asign ",
    " unless ",
    "<[] i :: ",
    "<forall k :: ",
    "9223372036854775808",
    "é",
];

/// Parses so many real programs after random edits.
fn parse_damaged_programs(cases: u32) {
    let programs = real_programs();
    let edit = (any::<Index>(), 0..12usize, proptest::sample::select(FRAGMENTS));
    let config =
        Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() };
    proptest!(config, |(program in any::<Index>(), edits in proptest::collection::vec(edit, 1..5))| {
        let mut characters: Vec<char> = program.get(&programs).1.chars().collect();
        for (at, length, fragment) in edits {
            let start = at.index(characters.len());
            characters.splice(start..characters.len().min(start + length), fragment.chars());
        }
        let text: String = characters.into_iter().collect();
        if let Err(problems) = parse(&text) {
            prop_assert!((1..=limits::SYNTAX_ERRORS).contains(&problems.len()), "{text}");
            for problem in problems {
                prop_assert!(!problem.labels.is_empty());
                for (span, _) in problem.labels {
                    prop_assert!(text.get(span.start as usize..span.end as usize).is_some(), "{text}");
                }
            }
        }
    });
}

#[test]
fn a_damaged_program_parses_or_has_errors_in_its_text() {
    parse_damaged_programs(200);
}

#[test]
#[ignore = "slow"]
fn many_damaged_programs_parse_or_have_errors_in_their_text() {
    parse_damaged_programs(3000);
}

/// What comes first, what opens a level, what is innermost, and what closes a level.
const NESTS: &[[&str; 4]] = &[
    ["assume ", "(", "x", ")"],
    ["assume ", "[", "x", "]"],
    ["assume ", "<< ", "x", " >>"],
    ["assume ", "f(", "x", ")"],
    ["assume ", "a[", "x", "]"],
    ["assume ", "not ", "x", ""],
    ["assume ", "- ", "x", ""],
    ["assume ", "x ^ ", "x", ""],
    ["assume ", "x => ", "x", ""],
    ["assume ", "x + ", "x", ""],
    ["assume ", "", "x", ".y"],
    ["assume ", "<+ i :: x > ", "x", ">"],
    ["assume ", "<forall i : ", "x", " :: x>"],
    ["assume ", "(x if ", "x", ")"],
    ["assign ", "(", "x := 1", ")"],
    ["assign ", "<[] i :: ", "x := 1", ">"],
    ["assign ", "<|| i :: y := 1 || ", "x := 1", ">"],
    ["initially ", "<|| i :: ", "x = 1", ">"],
    ["declare x : ", "set of ", "real", ""],
    ["declare x : ", "array [", "1..2", "] of real"],
    ["declare x : ", "record y : ", "real", " end"],
    ["properties p: ", "(", "x unless y", ")"],
    ["properties p: ", "<forall i :: ", "x unless y", ">"],
    ["superposes ", "(", "f", ")"],
    ["superposes ", "<[] i :: ", "f", ">"],
];

fn nest([before, open, inside, close]: &[&str; 4], depth: usize) -> String {
    format!("program p {before}{}{inside}{} end", open.repeat(depth), close.repeat(depth))
}

#[test]
fn deep_nesting_below_the_limit_parses() {
    for shape in NESTS {
        // One shape makes two levels of the tree with each repeat.
        let depth = if shape[1].contains("x >") { 750 } else { 1500 };
        assert_eq!(parse(&nest(shape, depth)).err(), None, "{shape:?}");
    }
}

#[test]
#[ignore = "slow"]
fn nesting_past_the_limit_is_one_error_that_names_it() {
    for shape in NESTS {
        let problems = parse(&nest(shape, 20_000)).err().unwrap_or_default();
        assert_eq!(problems.len(), 1, "{shape:?}");
        assert!(problems[0].message.contains("limit of 2000"), "{shape:?}: {problems:?}");
    }
}

#[test]
fn lists_have_no_limit() {
    let list = |item: &str, separator: &str| vec![item; 20_000].join(separator);
    let text = format!(
        "program p const A = [{}] assume {} assign {} [] {} end",
        list("1", ", "),
        list("x", " < "),
        list("x := 1", " [] "),
        list("x := 1", " || "),
    );
    assert_eq!(parse(&text).err(), None);
}

#[test]
fn a_file_past_the_limit_is_refused() {
    let problems = parse(&" ".repeat(limits::FILE_BYTES + 1)).unwrap_err();
    assert_eq!(problems[0].message, "the file is larger than the limit of 16 MiB");
}
