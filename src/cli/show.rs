//! `unity show`.

use unity_mc::Error;

use super::flags::Input;
use super::{Exit, output};

pub fn main(input: &Input) -> Result<Exit, Error> {
    Ok(output::exit_after(output::to_stdout(&input.load()?.composed()), Exit::Success))
}
