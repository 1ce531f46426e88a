//! The slow tests that depend on the files of the project: each spec, each page of the documentation, and the case
//! studies, which share the results of the specs. Plain `cargo test` leaves this binary out.
//!
//! It has a harness of its own, `libtest-mimic`, so that each file can be a test with a name.

/// Defines `tests()`, which lists some functions of a module as tests. It takes the place of `#[test]`. A function
/// that is not listed gets a warning as dead code.
macro_rules! tests {
    ($($function:ident),* $(,)?) => {
        pub fn tests() -> Vec<libtest_mimic::Trial> {
            let module = module_path!().trim_start_matches("slow::");
            vec![$(libtest_mimic::Trial::test(format!("{module}::{}", stringify!($function)), || {
                $function();
                Ok(())
            })),*]
        }
    };
}

mod conservative;
#[cfg(unix)]
mod docs;
mod protocols;
mod protocols_models;
mod protocols_reference;
mod specs;
#[path = "../support/mod.rs"]
mod support;
mod termination;

use std::process::ExitCode;

fn main() -> ExitCode {
    let groups = [
        specs::test_of_each_spec(),
        specs::tests(),
        #[cfg(unix)]
        docs::test_of_each_page(),
        #[cfg(unix)]
        docs::tests(),
        conservative::tests(),
        protocols::tests(),
        protocols_models::tests(),
        termination::tests(),
    ];
    let tests = groups.into_iter().flatten().collect();
    libtest_mimic::run(&libtest_mimic::Arguments::from_args(), tests).exit_code()
}
