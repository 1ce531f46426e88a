//! Runs and model-checks programs in Chandy and Misra's UNITY notation.

mod control;
mod limits;

mod source;

mod syntax;

mod model;

mod interpret;

mod initial;

mod lower;

mod layout;

mod engine;

mod analysis;

mod native;

mod execute;

mod explore;

mod verify;
