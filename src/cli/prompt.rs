//! Reading commands: from a terminal with editing, history and completion, or else from a pipe.

use std::io::{self, BufRead, IsTerminal, Read};

use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::highlight::Highlighter;
use rustyline::hint::Hinter;
use rustyline::history::DefaultHistory;
use rustyline::validate::Validator;
use rustyline::{CompletionType, Config, Context, Editor, Helper};

pub const PROMPT: &str = "> ";
/// The most bytes of a line from a pipe.
const LONG_LINE: u64 = 1 << 20;

/// The source of the commands of `unity step`.
pub struct Prompt {
    /// Present only on a terminal.
    editor: Option<Editor<Completions, DefaultHistory>>,
}

impl Prompt {
    pub fn new() -> Prompt {
        let config = Config::builder().auto_add_history(true).completion_type(CompletionType::List).build();
        Prompt { editor: if io::stdin().is_terminal() { Editor::with_config(config).ok() } else { None } }
    }

    pub fn is_terminal(&self) -> bool {
        self.editor.is_some()
    }

    /// The next line, or `None` at the end. `completions` gives the lines that Tab completes to.
    pub fn read(&mut self, completions: impl FnOnce() -> Vec<String>) -> io::Result<Option<String>> {
        let Some(editor) = &mut self.editor else { return read_piped() };
        editor.set_helper(Some(Completions(completions())));
        match editor.readline(PROMPT) {
            Ok(line) => Ok(Some(line)),
            Err(ReadlineError::Interrupted) => Ok(Some(String::new())),
            Err(ReadlineError::Eof) => Ok(None),
            Err(error) => Err(io::Error::other(error)),
        }
    }
}

fn read_piped() -> io::Result<Option<String>> {
    let mut bytes = Vec::new();
    match io::stdin().lock().take(LONG_LINE).read_until(b'\n', &mut bytes)? as u64 {
        0 => return Ok(None),
        LONG_LINE => return Err(io::Error::other("the line is past the limit of 1 MiB")),
        _ => {}
    }
    let line = String::from_utf8_lossy(&bytes).replace(|c: char| c.is_control() || c == '\u{feff}', " ");
    Ok(Some(line))
}

/// The lines that Tab completes to.
struct Completions(Vec<String>);

impl Completer for Completions {
    type Candidate = String;

    fn complete(&self, line: &str, position: usize, _: &Context) -> rustyline::Result<(usize, Vec<String>)> {
        let matching = self.0.iter().filter(|completion| completion.starts_with(&line[..position]));
        Ok((0, matching.cloned().collect()))
    }
}

impl Hinter for Completions {
    type Hint = String;
}

impl Highlighter for Completions {}

impl Validator for Completions {}

impl Helper for Completions {}
