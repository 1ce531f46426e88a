//! Deciding properties.

mod outcome;

pub(crate) use outcome::*;
