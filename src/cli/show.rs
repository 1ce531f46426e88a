//! `unity show`.

use unity_mc::Error;

use super::common::Input;
use super::{Exit, output};

pub fn main(input: &Input) -> Result<Exit, Error> {
    Ok(output::exit_after(output::text(&input.load()?.composed()), Exit::Success))
}
