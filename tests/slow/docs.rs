//! The commands in the README, `CONTRIBUTING.md` and `docs/` do what their pages say.
//!
//! Each page is followed from top to bottom, through `sh`, in a scratch directory of its own.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use libtest_mimic::Trial;
use tempfile::TempDir;

use crate::support::{Output, files_under, pages, project_path, without_notes};

/// Something that a page tells its reader to do.
#[derive(Debug, PartialEq)]
enum Item {
    /// A block to save as a file.
    File { name: String, text: String },
    /// A command in a block, and the output shown after it if it has a prompt.
    Command { line: String, shown: Option<String> },
    /// A command in a sentence or a table, and the status with which it must exit.
    Mention { line: String, exit: i32 },
}

/// The items of a page, in order.
fn items(page: &str) -> Vec<Item> {
    let mut found = Vec::new();
    let mut before = "";
    for (position, piece) in page.split("```").enumerate() {
        if position % 2 == 0 {
            found.extend(mentions(piece));
            before = piece;
            continue;
        }
        let text = piece.split_once('\n').map_or("", |(_, text)| text);
        let name = before.trim_end().strip_suffix("`:").and_then(|text| text.rsplit('`').next());
        match name.filter(|name| name.contains('.') && !name.contains(['/', ' '])) {
            Some(name) if !text.starts_with("$ ") => {
                found.push(Item::File { name: name.into(), text: text.into() })
            }
            _ => found.extend(commands(text)),
        }
    }
    found
}

/// The code spans of some prose that are `unity` commands and name a file. Each must exit 0, unless "(exits 1)"
/// follows it.
fn mentions(prose: &str) -> Vec<Item> {
    let mut found = Vec::new();
    let mut pieces = prose.split('`').skip(1);
    while let Some(code) = pieces.next() {
        let words_after: Vec<_> = pieces.next().unwrap_or("").split_whitespace().take(2).collect();
        let words: Vec<_> = code.split_whitespace().collect();
        if matches!(words[..], ["unity", _, file, ..] if file.contains('.')) {
            let line = code.replace("\\|", "|").replace('\n', " ");
            let exit = if words_after.join(" ").starts_with("(exits 1)") { 1 } else { 0 };
            found.push(Item::Mention { line, exit });
        }
    }
    found
}

/// The commands of a block.
fn commands(block: &str) -> Vec<Item> {
    let mut found = Vec::new();
    for line in block.replace("\\\n", " ").lines() {
        let (command, shown) =
            line.strip_prefix("$ ").map_or((line, None), |rest| (rest, Some(String::new())));
        let through_cargo = command.strip_prefix("cargo run ").and_then(|rest| rest.split_once("-- "));
        let arguments = command.strip_prefix("unity ").or(through_cargo.map(|(_, arguments)| arguments));
        match (arguments, found.last_mut()) {
            (_, Some(Item::Command { shown: Some(output), .. })) if shown.is_none() => {
                *output += &format!("{line}\n");
            }
            (Some(arguments), _) => found.push(Item::Command { line: format!("unity {arguments}"), shown }),
            _ if shown.is_some() => found.push(Item::Command { line: command.into(), shown }),
            _ => {}
        }
    }
    found
}

fn has_word(text: &str, words: &[&str]) -> bool {
    text.split(|c: char| !c.is_alphanumeric()).any(|word| words.contains(&word))
}

fn is_synopsis(line: &str) -> bool {
    has_word(line, &["FILE", "DIR", "SHELL"]) || line.contains("[--")
}

/// Whether the output is what is shown, in which `...` stands for any text, or on its own line for any lines.
fn matches_shown(shown: &str, output: &str) -> bool {
    let trimmed = |text: &str| text.trim_end().lines().map(str::trim_end).collect::<Vec<_>>().join("\n");
    let shown = trimmed(shown);
    let output = trimmed(output);
    let Some((first, shown)) = shown.split_once("...") else { return shown == output };
    let (middle, last) = shown.rsplit_once("...").unwrap_or(("", shown));
    let between = output.strip_prefix(first).and_then(|rest| rest.strip_suffix(last));
    between
        .and_then(|rest| middle.split("...").try_fold(rest, |rest, piece| Some(rest.split_once(piece)?.1)))
        .is_some()
}

/// A directory in which to follow one page.
struct Scratch(TempDir);

impl Scratch {
    fn new() -> Scratch {
        let directory = TempDir::new().unwrap();
        for name in ["unity-programs", "specs", "benches", "tests/cases"] {
            for file in files_under(&project_path(name)) {
                let copy = directory.path().join(name).join(&file);
                fs::create_dir_all(copy.parent().unwrap()).unwrap();
                fs::copy(project_path(name).join(file), copy).unwrap();
            }
        }
        Scratch(directory)
    }

    fn shell(&self, line: &str) -> Output {
        let script = format!("unity() {{ \"$UNITY\" \"$@\"; }}; exec 2>&1; {line}");
        let mut shell = Command::new("sh");
        shell.current_dir(&self.0).env("UNITY", env!("CARGO_BIN_EXE_unity")).env("NO_COLOR", "1");
        let mut output = Output::of(shell.args(["-c", &script]));
        (output.stdout, output.notes) = without_notes(&output.stdout);
        output
    }

    /// What is wrong with an item, if anything.
    fn follow(&self, item: &Item) -> Option<String> {
        let (line, output, is_right) = match item {
            Item::File { name, text } => {
                return fs::write(self.0.path().join(name), text).err().map(|e| e.to_string());
            }
            Item::Mention { line, .. } | Item::Command { line, .. } if is_synopsis(line) => return None,
            Item::Mention { line, exit } => {
                let output = self.shell(line);
                let is_right = output.exit == *exit;
                (line, output, is_right)
            }
            Item::Command { line, shown } => {
                let (command, comment) = line.rsplit_once(" # ").unwrap_or((line, ""));
                if has_word(comment, &["slow", "needs"]) {
                    // The flags before `--help` are parsed, and nothing is done.
                    let alone =
                        [" |", " >", " &"].iter().fold(command, |text, end| text.split(end).next().unwrap());
                    let output = self.shell(&format!("{alone} --help"));
                    return (output.exit != 0).then(|| format!("$ {line}\n{}", output.stdout));
                }
                let exit = comment.split_once("exits ").map_or(0, |(_, rest)| rest[..1].parse().unwrap());
                let output = self.shell(command);
                let is_right =
                    output.exit == exit && shown.iter().all(|shown| matches_shown(shown, &output.stdout));
                (line, output, is_right)
            }
        };
        (!is_right).then(|| format!("$ {line}\n{}(exit {})", output.stdout, output.exit))
    }
}

/// What goes wrong when a page is followed.
fn faults(page: &str) -> Vec<String> {
    let scratch = Scratch::new();
    items(page).iter().filter_map(|item| scratch.follow(item)).collect()
}

/// A test for each page, named by its path.
pub fn test_of_each_page() -> Vec<Trial> {
    let test = |(path, text): (PathBuf, String)| {
        Trial::test(format!("docs::{}", path.display()), move || {
            let faults = faults(&text);
            if faults.is_empty() { Ok(()) } else { Err(faults.join("\n\n").into()) }
        })
    };
    pages().into_iter().map(test).collect()
}

fn the_pages_hold_many_commands() {
    assert!(pages().iter().flat_map(|(_, text)| items(text)).count() > 40);
}

fn a_page_that_is_wrong_is_caught() {
    let file =
        "Save `p.unity`:\n\n```\nprogram p declare x : 0..1 properties zero: invariant x = 0 end\n```\n";
    for (text, count) in [
        ("```\n$ unity check p.unity   # exits 1\nzero fails...\n...\nFailed: 1 property fails.\n```", 0),
        ("```\n$ unity check p.unity   # exits 1\nzero holds...\n```", 1),
        ("```sh\nunity check p.unity\ncargo run --release -- check \\\n  p.unity\n```", 2),
        ("```sh\nunity check FILE\nunity check p.unity --depth 3   # slow\n```", 0),
        ("```sh\nunity check p.unity --deep 3   # slow\n```", 1),
        ("Try `unity check p.unity` (exits 1), `unity check q.unity` or `unity check`.", 1),
        ("Try `unity run p.unity` or `unity check p.unity`\n(exits\n1).", 0),
        ("Try `unity check p.unity`.", 1),
        ("| `unity run p.unity` (exits 1) |", 1),
    ] {
        let found = faults(&format!("{file}{text}"));
        assert_eq!(found.len(), count, "{text}\n{found:#?}");
    }
}

tests!(the_pages_hold_many_commands, a_page_that_is_wrong_is_caught);
