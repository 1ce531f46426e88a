//! Programs with words swapped at random are refused with a reason, or keep the model's promises.

use std::path::Path;

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use super::*;

const FOREIGN_WORDS: &[&str] = &[
    "empty", "infinity", "FP", "0", "true", "1.5", "[1, 2]", "[empty]", "len", "head", "union", "max",
    "enabled",
];

/// Runs of letters and digits, and what lies between them.
fn pieces(text: &str) -> Vec<String> {
    let characters: Vec<_> = text.chars().collect();
    characters.chunk_by(|a, b| is_word(*a) == is_word(*b)).map(String::from_iter).collect()
}

fn is_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// Lowers so many mutants of each of several cases.
fn lower_mutants(count: usize) {
    let directory = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases");
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let (mut accepted, mut refused) = (0, 0);
    for name in ["cs1", "cs2", "glm1", "glm4", "layers", "simulation", "sort", "tandem", "terminator_printed"]
    {
        let path = directory.join(format!("{name}.unity"));
        let original = pieces(&std::fs::read_to_string(&path).unwrap());
        let words: Vec<_> = (0..original.len()).filter(|&i| original[i].starts_with(is_word)).collect();
        for _ in 0..count {
            let mut below = |bound: usize| random.next_u32() as usize % bound;
            let mut mutant = original.clone();
            for _ in 0..=below(2) {
                mutant[words[below(words.len())]] = match below(3) {
                    0 => FOREIGN_WORDS[below(FOREIGN_WORDS.len())].into(),
                    _ => original[words[below(words.len())]].clone(),
                };
            }
            let Ok(files) = Files::from_text(path.to_str().unwrap(), &mutant.concat()) else { continue };
            match lower(&files, &Request::default()) {
                Ok(lowered) => {
                    contract::check(&lowered.model);
                    accepted += 1;
                }
                Err(rejected) => {
                    assert!(
                        rejected.diagnostics.iter().all(|said| !said.labels.is_empty()),
                        "{}",
                        mutant.concat()
                    );
                    refused += 1;
                }
            }
        }
    }
    assert!(accepted > count / 5 && refused > count / 5, "{accepted} accepted, {refused} refused");
}

#[test]
fn a_few_mutants_do_not_break_the_lowering() {
    lower_mutants(15);
}

#[test]
#[ignore = "slow"]
fn no_mutant_of_a_case_breaks_the_lowering() {
    lower_mutants(100);
}
