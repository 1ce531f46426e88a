mod expressions;
mod mistakes;
mod outline;
mod programs;
mod robustness;

use super::{parse_file, tree};
use crate::base::source::{Diagnostic, FileId};

fn parse(text: &str) -> Result<tree::File, Vec<Diagnostic>> {
    parse_file(text, FileId(0))
}
