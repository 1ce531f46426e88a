//! What both test binaries use to run the `unity` command and to find the project's files.

#![allow(dead_code, reason = "each binary uses only a part")]

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

/// Two processes that each look before they enter, which is not enough.
pub const LOCK: &str = "\
program lock
  declare at : array [1..2] of (idle, ready, inside)
  initially at = [idle, idle]
  assign <[] i : 1 <= i <= 2 ::
       look:  at[i] := ready  if at[i] = idle and at[3 - i] != inside
    [] enter: at[i] := inside if at[i] = ready
    [] leave: at[i] := idle   if at[i] = inside>
  properties
    alone: invariant not (at[1] = inside and at[2] = inside)
    rests: true leads-to at[1] = idle and at[2] = idle
end
";

/// What a command that has ended left behind. Its assertions return it, so that they can be chained.
pub struct Output {
    pub exit: i32,
    pub stdout: String,
    /// Standard error, without the lines of `notes`.
    pub stderr: String,
    /// What a check says of other methods, which depends on how long it has taken.
    pub notes: Vec<String>,
}

impl Output {
    pub fn of(command: &mut Command) -> Output {
        command.output().expect("the command starts").into()
    }

    #[track_caller]
    pub fn exits(self, exit: i32) -> Output {
        assert_eq!(self.exit, exit, "\n{}\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn stderr_has(self, words: &str) -> Output {
        assert!(self.stderr.contains(words), "no {words:?} in:\n{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn stdout_has(self, words: &str) -> Output {
        assert!(self.stdout.contains(words), "no {words:?} in:\n{}", self.stdout);
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout)
            .unwrap_or_else(|e| panic!("{e}:\n{}\n{}", self.stdout, self.stderr))
    }
}

impl From<std::process::Output> for Output {
    fn from(output: std::process::Output) -> Output {
        let text = |bytes| String::from_utf8(bytes).expect("the output is UTF-8");
        let stdout = text(output.stdout);
        let stderr = text(output.stderr);
        let exit = output.status.code().unwrap_or_else(|| panic!("{}:\n{stderr}", output.status));
        let (stderr, notes) = without_notes(&stderr);
        Output { exit, stdout, stderr, notes }
    }
}

/// A text without its lines of [`Output::notes`], and those lines.
pub fn without_notes(text: &str) -> (String, Vec<String>) {
    let lines = text.split_inclusive('\n').map(str::to_owned);
    let (notes, others): (Vec<_>, _) = lines.partition(|line| line.starts_with("note: `--method"));
    (others.concat(), notes)
}

/// A path from the root of the repository.
pub fn project_path(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The files at any depth in a directory, by their paths from it, in order.
pub fn files_under(directory: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in directory.read_dir().unwrap().map(Result::unwrap) {
        let name = PathBuf::from(entry.file_name());
        match entry.path().is_dir() {
            true => files.extend(files_under(&entry.path()).into_iter().map(|file| name.join(file))),
            false => files.push(name),
        }
    }
    files.sort();
    files
}

/// The entries of `tests/cases/expected.json`.
pub fn known_cases() -> Vec<Value> {
    serde_json::from_str(&std::fs::read_to_string(project_path("tests/cases/expected.json")).unwrap())
        .unwrap()
}

/// Every page of the documentation, by its path from the root of the repository, with its text.
pub fn pages() -> Vec<(PathBuf, String)> {
    let docs = files_under(&project_path("docs")).into_iter().map(|file| Path::new("docs").join(file));
    let files = docs.chain(["README.md".into(), "CONTRIBUTING.md".into()]);
    let paths = files.filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    paths.map(|path| (path.clone(), std::fs::read_to_string(project_path("").join(path)).unwrap())).collect()
}

/// The command, to be run in a directory, whatever the environment says about colours.
pub fn unity_in(directory: impl AsRef<Path>) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_unity"));
    command.current_dir(directory).env_remove("CLICOLOR_FORCE").env_remove("NO_COLOR");
    command
}

/// Runs the command in `tests/cases`.
pub fn unity(arguments: &[&str]) -> Output {
    Output::of(unity_in(project_path("tests/cases")).args(arguments))
}

/// Runs the command in the root of the repository.
pub fn unity_at_root(arguments: &[&str]) -> Output {
    Output::of(unity_in(project_path("")).args(arguments))
}

/// The JSON of a check, which must pass and decide every property with no warning, such as one of vacuity.
#[track_caller]
pub fn passing_check(arguments: &[&str]) -> Value {
    let output = unity_at_root(&[&["check", "--json"], arguments].concat());
    assert_eq!((output.exit, &*output.stderr), (0, ""), "{arguments:?}\n{}", output.stdout);
    let check = output.json();
    let properties = check["properties"].as_array().unwrap();
    assert!(!properties.is_empty() && properties.iter().all(|p| p["verdict"] != "bounded"), "{check}");
    check
}

/// The names of the properties with this verdict.
pub fn names_with_verdict<'a>(check: &'a Value, verdict: &str) -> Vec<&'a str> {
    let properties = check["properties"].as_array().unwrap().iter();
    properties.filter(|p| p["verdict"] == verdict).map(|p| p["name"].as_str().unwrap()).collect()
}

/// The properties that fail as expected in a [`passing_check`] check.
#[track_caller]
pub fn expected_failures(arguments: &[&str]) -> Vec<String> {
    names_with_verdict(&passing_check(arguments), "fails").into_iter().map(str::to_owned).collect()
}

/// A program saved as `p.unity` in a directory of its own.
pub struct TempProgram {
    pub directory: TempDir,
}

impl TempProgram {
    pub fn new(text: impl AsRef<[u8]>) -> TempProgram {
        let directory = TempDir::new().unwrap();
        std::fs::write(directory.path().join("p.unity"), text).unwrap();
        TempProgram { directory }
    }

    /// Saves another file beside it.
    pub fn with(self, name: &str, content: impl AsRef<[u8]>) -> TempProgram {
        std::fs::write(self.directory.path().join(name), content).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.directory.path().join(name)).unwrap()
    }

    pub fn command(&self, name: &str, flags: &[&str]) -> Command {
        let mut command = unity_in(&self.directory);
        command.args([name, "p.unity"]).args(flags);
        command
    }

    pub fn run(&self, flags: &[&str]) -> Output {
        Output::of(&mut self.command("run", flags))
    }

    pub fn check(&self, flags: &[&str]) -> Output {
        Output::of(&mut self.command("check", flags))
    }
}

/// A copy of one of the bundled classic programs.
pub fn classic(name: &str) -> TempProgram {
    TempProgram::new(std::fs::read(project_path(&format!("unity-programs/classics/{name}.unity"))).unwrap())
}
