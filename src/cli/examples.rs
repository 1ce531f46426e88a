//! `unity examples`.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};
use include_dir::{Dir, DirEntry, include_dir};

use super::{Exit, output};

static BUNDLED: [(&str, Dir); 2] = [
    ("unity-programs", include_dir!("$CARGO_MANIFEST_DIR/unity-programs")),
    ("specs", include_dir!("$CARGO_MANIFEST_DIR/specs")),
];

// The arguments of `unity examples`.
#[derive(Args)]
pub struct Arguments {
    /// Where to put unity-programs/ and specs/; files that are already there are left as they are
    #[arg(value_name = "DIR", value_hint = ValueHint::DirPath)]
    directory: PathBuf,
}

pub fn main(Arguments { directory }: Arguments) -> Exit {
    let mut written = 0;
    let mut kept = 0;
    for (name, bundle) in &BUNDLED {
        for file in files(bundle) {
            let path = directory.join(name).join(file.path());
            match write_new(&path, file.contents()) {
                Ok(true) => written += 1,
                Ok(false) => kept += 1,
                Err(error) => {
                    output::to_stderr(&format!("error: cannot write `{}`: {error}", path.display()));
                    return Exit::BadInput;
                }
            }
        }
    }
    let plural = if written == 1 { "" } else { "s" };
    let kept = if kept > 0 { format!(", and kept {kept} that it already had") } else { String::new() };
    let summary = format!(
        "Wrote {written} file{plural} to `{}`{kept}. There, try:\n\n  \
         unity check unity-programs/classics/mutual_exclusion.unity",
        directory.display()
    );
    output::exit_after(output::to_stdout(&summary), Exit::Success)
}

fn files(directory: &'static Dir) -> Vec<&'static include_dir::File<'static>> {
    let inside = |entry: &'static DirEntry| match entry {
        DirEntry::Dir(inner) => files(inner),
        DirEntry::File(file) => vec![file],
    };
    directory.entries().iter().flat_map(inside).collect()
}

/// Says whether it wrote the file, which it does only if nothing has that name.
fn write_new(path: &Path, contents: &[u8]) -> io::Result<bool> {
    path.parent().map(fs::create_dir_all).transpose()?;
    match File::create_new(path) {
        // Half a file would be kept the next time, as if it were the user's.
        Ok(mut file) => file.write_all(contents).map(|()| true).inspect_err(|_| drop(fs::remove_file(path))),
        Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(false),
        Err(error) => Err(error),
    }
}
