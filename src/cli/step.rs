//! `unity step`.

use std::io;

use clap::Args;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use unity_mc::{Error, Walk};

use super::flags::Input;
use super::prompt::{PROMPT, Prompt};
use super::{Exit, output, values};

pub const HELP: &str = "\
At the prompt:
  2, enter[1]   take the statement with this number in the list, or this name
  random [N]    take N statements at random (one by default)
  undo [N]      take back N steps
  restart       take back every step
  list          list the statements that would change the state
  state         print every variable
  trace         print the steps so far
  x + 1 < N     print the value of any expression; `? state` if it reads like something above
  help, quit";

const COMMANDS: [&str; 8] = ["random", "undo", "restart", "list", "state", "trace", "help", "quit"];
/// The most steps of one `random`. Each state is kept, so that it can be gone back to.
const RANDOM_STEPS: u64 = 100_000;
/// The most statements that Tab offers.
const MAX_COMPLETIONS: usize = 1000;

// The arguments of `unity step`.
#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    input: Input,

    /// Start in an initial state where this predicate is true
    #[arg(long, value_name = "P")]
    from: Option<String>,
}

pub fn main(Arguments { input, from }: Arguments) -> Result<Exit, Error> {
    let program = input.load()?;
    let walk = program.walk(from.as_deref())?;
    output::warn(walk.warnings());
    let mut session = Session { walk, rng: ChaCha8Rng::seed_from_u64(input.seed), exit: Exit::Success };
    let mut prompt = Prompt::new();
    let greeting = format!(
        "Stepping through {} with --seed {}. Type `help` for the commands.",
        program.name(),
        input.seed
    );
    let printed = output::to_stdout(&greeting).and_then(|()| session.read_commands(&mut prompt));
    // A person has seen each mistake and gone on, but a script must be told.
    Ok(output::exit_after(printed, if prompt.is_terminal() { Exit::Success } else { session.exit }))
}

/// The state of the interactive loop.
struct Session<'a> {
    walk: Walk<'a>,
    rng: ChaCha8Rng,
    /// The exit status that the first error calls for.
    exit: Exit,
}

impl Session<'_> {
    fn read_commands(&mut self, prompt: &mut Prompt) -> io::Result<()> {
        self.print_position()?;
        let completions =
            |walk: &Walk| walk.choices().take(MAX_COMPLETIONS).chain(COMMANDS.map(String::from)).collect();
        loop {
            let line = match prompt.read(|| completions(&self.walk)) {
                Ok(Some(line)) => line,
                Ok(None) => return Ok(()),
                Err(error) => return self.refuse(&format!("cannot read a command: {error}")),
            };
            // So that the output of a script reads as it would on a terminal.
            if !prompt.is_terminal() {
                output::to_stdout(&format!("{PROMPT}{}", line.trim()))?;
            }
            match line.trim() {
                "" => {}
                "quit" | "exit" => return Ok(()),
                line => self.execute(line)?,
            }
        }
    }

    fn execute(&mut self, line: &str) -> io::Result<()> {
        let (word, rest) = line.split_once(char::is_whitespace).unwrap_or((line, "1"));
        match (line, word, values::count(rest.trim())) {
            ("help" | "?", ..) => output::to_stdout(HELP),
            ("list", ..) => output::to_stdout(&self.walk.styled_choices()),
            ("trace", ..) => output::to_stdout(&self.walk.trace().styled()),
            ("state", ..) => {
                let mut values =
                    self.walk.trace().steps().next_back().into_iter().flat_map(|step| step.values());
                values.try_for_each(|(name, value)| output::to_stdout(&format!("{name} = {value}")))
            }
            ("restart", ..) => self.undo(u64::MAX),
            (_, "undo", Ok(steps)) => self.undo(steps),
            (_, "random", Ok(steps)) => self.take_random_steps(steps),
            _ if line.bytes().all(|byte| byte.is_ascii_digit()) => {
                let position = line.parse::<usize>().ok().and_then(|number| number.checked_sub(1));
                match position.and_then(|position| self.walk.choices().nth(position)) {
                    Some(name) => self.take_or_evaluate(&name),
                    None => self.refuse(&format!("no statement in the list has the number {line}")),
                }
            }
            _ => match line.strip_prefix('?') {
                Some(expression) => self.evaluate(expression.trim()),
                None => self.take_or_evaluate(line),
            },
        }
    }

    fn take_or_evaluate(&mut self, text: &str) -> io::Result<()> {
        match self.walk.take(text) {
            Some(Ok(true)) => self.print_position(),
            Some(Ok(false)) => output::to_stdout(&format!("`{text}` changes nothing here.")),
            Some(Err(message)) => self.print_error(&message.styled(), Exit::Failure),
            None => self.evaluate(text),
        }
    }

    fn evaluate(&mut self, expression: &str) -> io::Result<()> {
        match self.walk.evaluate(expression) {
            Ok(value) => output::to_stdout(&value),
            Err(error) => {
                let advice = "Give a statement from `list`, an expression, or a command from `help`.";
                self.print_error(&format!("{}\n{advice}", error.styled()), Exit::BadInput)
            }
        }
    }

    fn undo(&mut self, steps: u64) -> io::Result<()> {
        match (0..steps).take_while(|_| self.walk.undo()).count() {
            0 => output::to_stdout("There is no step to take back."),
            _ => output::to_stdout("Back at:").and_then(|()| self.print_position()),
        }
    }

    fn take_random_steps(&mut self, steps: u64) -> io::Result<()> {
        if steps > RANDOM_STEPS {
            let advice = "`unity run` takes more";
            return self.refuse(&format!("`random` takes up to {RANDOM_STEPS} steps; {advice}"));
        }
        for _ in 0..steps {
            let choices: Vec<_> = self.walk.choices().collect();
            if choices.is_empty() {
                break;
            }
            if let Some(Err(message)) = self.walk.take(&choices[self.rng.random_range(0..choices.len())]) {
                return self.print_error(&message.styled(), Exit::Failure);
            }
            output::to_stdout(&self.walk.styled())?;
        }
        output::to_stdout(&self.walk.styled_choices())
    }

    /// Prints the last step, and the statements that can be taken next.
    fn print_position(&self) -> io::Result<()> {
        output::to_stdout(&format!("{}\n{}", self.walk.styled(), self.walk.styled_choices()))
    }

    /// Prints the error that a command is bad input.
    fn refuse(&mut self, why: &str) -> io::Result<()> {
        self.print_error(&format!("error: {why}"), Exit::BadInput)
    }

    fn print_error(&mut self, styled: &str, exit: Exit) -> io::Result<()> {
        output::to_stderr(styled);
        if self.exit == Exit::Success {
            self.exit = exit;
        }
        Ok(())
    }
}
