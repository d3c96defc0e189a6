//! Reading a file as text, whatever its encoding and line ends.

use std::{fs, io::Read, path::Path};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::FileError;

/// Reads at most `limit` bytes, a whole number of MiB, and [`decode`]s them.
pub(crate) fn read_text(path: &Path, limit: usize) -> Result<String, FileError> {
    let mut bytes = Vec::new();
    fs::File::open(path)
        .and_then(|file| file.take(limit as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| FileError::new(path, format!("cannot be read: {error}")))?;
    if bytes.len() > limit {
        let cause = format!("is larger than the limit of {} MiB", limit >> 20);
        return Err(FileError::new(path, cause));
    }
    decode(&bytes).map_err(|cause| FileError::new(path, cause))
}

/// Decodes UTF-8, -16 or -32, an encoding that XML declares, or else Latin-1. Lines end in `\n`.
pub(crate) fn decode(bytes: &[u8]) -> Result<String, String> {
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [_, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xFE, 0xFF, ..] | [0, 0, 0, _, ..] => utf32(bytes, u32::from_be_bytes),
        [0xFF, 0xFE, ..] | [_, 0, ..] => strictly(UTF_16LE, bytes),
        [0xFE, 0xFF, ..] | [0, _, ..] => strictly(UTF_16BE, bytes),
        _ => strictly(UTF_8, bytes).or_else(|| {
            let bytes = bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(bytes);
            strictly(declared(bytes).unwrap_or(WINDOWS_1252), bytes)
        }),
    };
    let text = text.ok_or("is not valid text in the encoding that it starts in")?;
    // DOS ends a file with Ctrl-Z, and some editors pad one with zeros.
    let text = text
        .trim_start_matches('\u{FEFF}')
        .trim_end_matches(['\u{1A}', '\0']);
    if text.contains('\0') {
        return Err("is a binary file, not text".into());
    }
    if text.trim().is_empty() {
        return Err("is empty".into());
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

fn strictly(encoding: &'static Encoding, bytes: &[u8]) -> Option<String> {
    (encoding.decode_without_bom_handling_and_without_replacement(bytes)).map(Into::into)
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Option<String> {
    (bytes.chunks(4))
        .map(|chunk| char::from_u32(unit(chunk.try_into().ok()?)))
        .collect()
}

/// The code page in an XML declaration. One that says UTF-8 of bytes that are not is passed over.
fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
    let declaration = head.split_once("<?xml")?.1.split_once("?>")?.0;
    let label = declaration
        .split_once("encoding")?
        .1
        .split(['"', '\''])
        .nth(1)?;
    Encoding::for_label(label.as_bytes()).filter(|found| found.output_encoding() != UTF_8)
}
