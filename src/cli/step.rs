//! `unity step`.

use std::io;

use clap::Args;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use unity_mc::{Error, Walk};

use super::common::Input;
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
const OFFERS: usize = 1000;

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
    let mut session = Session { walk, dice: ChaCha8Rng::seed_from_u64(input.seed), exit: Exit::Success };
    let mut prompt = Prompt::new();
    let greeting = format!(
        "Stepping through {} with --seed {}. Type `help` for the commands.",
        program.name(),
        input.seed
    );
    let printed = output::text(&greeting).and_then(|()| session.converse(&mut prompt));
    // A person has seen each mistake and gone on, but a script must be told.
    Ok(output::exit_after(printed, if prompt.is_terminal() { Exit::Success } else { session.exit }))
}

struct Session<'a> {
    walk: Walk<'a>,
    dice: ChaCha8Rng,
    /// What the first thing that went wrong calls for.
    exit: Exit,
}

impl Session<'_> {
    fn converse(&mut self, prompt: &mut Prompt) -> io::Result<()> {
        self.look_around()?;
        let offers = |walk: &Walk| walk.choices().take(OFFERS).chain(COMMANDS.map(String::from)).collect();
        loop {
            let line = match prompt.read(|| offers(&self.walk)) {
                Ok(Some(line)) => line,
                Ok(None) => return Ok(()),
                Err(error) => {
                    return self.complain(&format!("error: cannot read a command: {error}"), Exit::BadInput);
                }
            };
            // So that the output of a script reads as it would on a terminal.
            if !prompt.is_terminal() {
                output::text(&format!("{PROMPT}{}", line.trim()))?;
            }
            match line.trim() {
                "" => {}
                "quit" | "exit" => return Ok(()),
                line => self.obey(line)?,
            }
        }
    }

    fn obey(&mut self, line: &str) -> io::Result<()> {
        let (word, rest) = line.split_once(char::is_whitespace).unwrap_or((line, "1"));
        match (line, word, values::count(rest.trim())) {
            ("help" | "?", ..) => output::text(HELP),
            ("list", ..) => output::text(&self.walk.styled_choices()),
            ("trace", ..) => output::text(&self.walk.trace().styled()),
            ("state", ..) => {
                let mut values =
                    self.walk.trace().steps().next_back().into_iter().flat_map(|step| step.values());
                values.try_for_each(|(name, value)| output::text(&format!("{name} = {value}")))
            }
            ("restart", ..) => self.undo(u64::MAX),
            (_, "undo", Ok(steps)) => self.undo(steps),
            (_, "random", Ok(steps)) => self.wander(steps),
            _ if line.bytes().all(|byte| byte.is_ascii_digit()) => {
                let position = line.parse::<usize>().ok().and_then(|number| number.checked_sub(1));
                match position.and_then(|position| self.walk.choices().nth(position)) {
                    Some(name) => self.take_or_evaluate(&name),
                    None => self.complain(
                        &format!("error: no statement in the list has the number {line}"),
                        Exit::BadInput,
                    ),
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
            Some(Ok(true)) => self.look_around(),
            Some(Ok(false)) => output::text(&format!("`{text}` changes nothing here.")),
            Some(Err(message)) => self.complain(&message.styled(), Exit::Failure),
            None => self.evaluate(text),
        }
    }

    fn evaluate(&mut self, expression: &str) -> io::Result<()> {
        match self.walk.evaluate(expression) {
            Ok(value) => output::text(&value),
            Err(error) => {
                let advice = "Give a statement from `list`, an expression, or a command from `help`.";
                self.complain(&format!("{}\n{advice}", error.styled()), Exit::BadInput)
            }
        }
    }

    fn undo(&mut self, steps: u64) -> io::Result<()> {
        match (0..steps).take_while(|_| self.walk.undo()).count() {
            0 => output::text("There is no step to take back."),
            _ => output::text("Back at:").and_then(|()| self.look_around()),
        }
    }

    fn wander(&mut self, steps: u64) -> io::Result<()> {
        if steps > RANDOM_STEPS {
            let advice = "`unity run` takes more";
            return self.complain(
                &format!("error: `random` takes up to {RANDOM_STEPS} steps; {advice}"),
                Exit::BadInput,
            );
        }
        for _ in 0..steps {
            let choices: Vec<_> = self.walk.choices().collect();
            if choices.is_empty() {
                break;
            }
            if let Some(Err(message)) = self.walk.take(&choices[self.dice.random_range(0..choices.len())]) {
                return self.complain(&message.styled(), Exit::Failure);
            }
            output::text(&self.walk.styled())?;
        }
        output::text(&self.walk.styled_choices())
    }

    fn look_around(&self) -> io::Result<()> {
        output::text(&format!("{}\n{}", self.walk.styled(), self.walk.styled_choices()))
    }

    fn complain(&mut self, styled: &str, exit: Exit) -> io::Result<()> {
        output::aside(styled);
        if self.exit == Exit::Success {
            self.exit = exit;
        }
        Ok(())
    }
}
