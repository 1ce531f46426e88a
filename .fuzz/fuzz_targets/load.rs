//! Any text is loaded, or refused with messages that can be drawn. `CONTRIBUTING.md` says how to run this.

#![no_main]

use libfuzzer_sys::{Corpus, fuzz_target};
use unity_mc::{ErrorKind, Program};

fuzz_target!(|bytes: &[u8]| -> Corpus {
    let text = String::from_utf8_lossy(bytes);
    // An import needs quotes. It would make the result depend on other files.
    if text.matches('"').count() > 1 {
        return Corpus::Reject;
    }
    let messages = match Program::from_text(&text) {
        Ok(program) => program.warnings().to_vec(),
        Err(error) => {
            assert!(error.kind() == ErrorKind::Input && !error.messages().is_empty());
            error.messages().to_vec()
        }
    };
    for message in messages.iter().take(2) {
        assert!(!message.to_string().is_empty());
    }
    Corpus::Keep
});
