//! Writing the counterexamples of a check to files.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use clap::Args;
use unity_mc::{CheckReport, Program};

/// Leaves room for a number and an extension within the 255 bytes that a name may have.
const LONGEST_STEM: usize = 200;

// The flags that save counterexamples.
#[derive(Args)]
#[command(next_help_heading = "Saving counterexamples")]
#[group(id = "saving")]
pub struct Flags {
    /// Write each to DIR/NAME.trace.jsonl, for `unity replay`
    #[arg(long, value_name = "DIR")]
    save: Option<PathBuf>,

    /// Write each to DIR/NAME.itf.json, in the Informal Trace Format of Apalache and Quint
    #[arg(long, value_name = "DIR")]
    itf: Option<PathBuf>,
}

impl Flags {
    /// Makes the directories, so that a wrong one is found before a long check.
    pub fn prepare(&self) -> io::Result<()> {
        self.save.iter().chain(&self.itf).try_for_each(|directory| make_directory(directory))
    }

    /// Writes the counterexamples of some checks, each of which comes after its program.
    pub fn write<'a>(
        &self,
        checks: impl IntoIterator<Item = (&'a Program, &'a CheckReport)>,
    ) -> io::Result<()> {
        let mut taken = HashSet::new();
        for (program, counterexample) in
            checks.into_iter().flat_map(|(it, report)| report.counterexamples().map(move |own| (it, own)))
        {
            let stem = file_stem(counterexample.name(), &mut taken);
            if let Some(directory) = &self.save {
                replace(directory, &format!("{stem}.trace.jsonl"), |file| {
                    counterexample.write_trace(program, file)
                })?;
            }
            if let Some(directory) = &self.itf {
                replace(directory, &format!("{stem}.itf.json"), |file| counterexample.write_itf(file))?;
            }
        }
        Ok(())
    }
}

pub fn make_directory(directory: &Path) -> io::Result<()> {
    fs::create_dir_all(directory).map_err(|error| with_path(directory, &error))
}

/// Writes a file whole or not at all, and never through a link.
pub fn replace(directory: &Path, name: &str, write: impl FnOnce(File) -> io::Result<()>) -> io::Result<()> {
    let path = directory.join(name);
    let temporary = directory.join(format!(".{name}.{}", std::process::id()));
    let file = File::create_new(&temporary).map_err(|error| with_path(&path, &error))?;
    write(file).and_then(|()| fs::rename(&temporary, &path)).map_err(|error| {
        let _ = fs::remove_file(&temporary);
        with_path(&path, &error)
    })
}

fn with_path(path: &Path, error: &io::Error) -> io::Error {
    io::Error::other(format!("`{}`: {error}", path.display()))
}

/// A name that every system allows, and that differs from the earlier ones even where case does not count.
pub fn file_stem(name: &str, taken: &mut HashSet<String>) -> String {
    let mut stem = name.replace(|c: char| !c.is_alphanumeric() && c != '-', "_");
    stem.truncate(stem.floor_char_boundary(LONGEST_STEM));
    let is_device = match stem.to_lowercase().as_bytes() {
        b"con" | b"prn" | b"aux" | b"nul" => true,
        [b'c', b'o', b'm', digit] | [b'l', b'p', b't', digit] => digit.is_ascii_digit(),
        _ => false,
    };
    if is_device {
        stem.push('_');
    }
    let mut candidate = stem.clone();
    let mut number = 1u64;
    while !taken.insert(candidate.to_lowercase()) {
        number += 1;
        candidate = format!("{stem}-{number}");
    }
    candidate
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_safe_and_distinct() {
        let mut taken = HashSet::new();
        let stems = ["safe_1", "Safe_1", "safe'1", "../x", "Nul", "com1", "é↑"]
            .map(|name| file_stem(name, &mut taken));
        assert_eq!(stems, ["safe_1", "Safe_1-2", "safe_1-3", "___x", "Nul_", "com1_", "é_"]);
        assert_eq!(file_stem(&"é".repeat(500), &mut taken), "é".repeat(100));
    }
}
