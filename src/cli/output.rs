//! Standard output and standard error. Colours go only where they are wanted, and nothing here panics.

use std::io::{self, ErrorKind, Write};

use unity_mc::Message;

use super::Exit;

/// Prints to standard error. If that fails there is nowhere left to say so.
pub fn to_stderr(styled: &str) {
    let _ = writeln!(anstream::stderr().lock(), "{styled}");
}

pub fn warn(warnings: &[Message]) {
    for warning in warnings {
        to_stderr(&(warning.styled() + "\n"));
    }
}

/// Prints a text and a newline to standard output.
pub fn to_stdout(styled: &str) -> io::Result<()> {
    let mut out = anstream::stdout();
    // Taking colours out piece by piece would cost a system call for each line.
    let text = match out.current_choice() {
        anstream::ColorChoice::Never => anstream::adapter::strip_str(styled).to_string(),
        _ => styled.to_owned(),
    };
    out.write_all((text + "\n").as_bytes())?;
    out.flush()
}

/// The exit status, given how writing the result went. A closed pipe is no error, since the reader has seen enough.
pub fn exit_after(printed: io::Result<()>, exit: Exit) -> Exit {
    match printed {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            to_stderr(&format!("error: cannot write the result: {error}"));
            Exit::BadInput
        }
        _ => exit,
    }
}
