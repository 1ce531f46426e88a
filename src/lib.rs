//! Runs and model-checks programs in Chandy and Misra's UNITY notation.

mod limits;

mod source;

mod model;

mod interpret;
