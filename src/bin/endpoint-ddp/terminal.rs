//! Printing that survives a closed pipe, and keeps names from files from driving the terminal.

use std::io::{self, Write};

/// Writes to standard output. A reader that has left, such as `head`, is no error.
pub fn print(text: &str) -> io::Result<()> {
    match io::stdout().write_all(harmless(text).as_bytes()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error),
        _ => Ok(()),
    }
}

/// Writes to standard error, where a failure has nowhere to be reported.
pub fn note(text: &str) {
    let _ = io::stderr().write_all(harmless(text).as_bytes());
}

pub fn complain(cause: &str) {
    note(&format!("error: {cause}\n"));
}

fn harmless(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() && c != '\n' {
            out.extend(c.escape_default());
        } else {
            out.push(c);
        }
    }
    out
}
