//! `unity completions`.

use std::io::Write;

use clap::{Args, CommandFactory};
use clap_complete::Shell;

use super::{Exit, output};

pub const HOW: &str = "\
To turn them on:
  bash  echo 'source <(unity completions bash)' >> ~/.bashrc
  zsh   echo 'source <(unity completions zsh)' >> ~/.zshrc
  fish  unity completions fish > ~/.config/fish/completions/unity.fish";

// The arguments of `unity completions`.
#[derive(Args)]
pub struct Arguments {
    /// The shell to write the script for
    shell: Shell,
}

pub fn main(Arguments { shell }: Arguments) -> Exit {
    // The generator panics if a write fails, as it does on a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut super::Arguments::command(), "unity", &mut script);
    output::exit_after(std::io::stdout().write_all(&script), Exit::Success)
}
