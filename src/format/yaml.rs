//! Parsing YAML within limits, with messages that say what to change.

use std::cell::Cell;
use std::fmt;
use std::path::Path;

use serde::de::{DeserializeOwned, DeserializeSeed, Deserializer, Error};
use serde::de::{MapAccess, SeqAccess, Visitor};

use crate::input::{FileError, excerpt, find_name};

pub(super) const MAX_YAML_BYTES: usize = 4 << 20;
const MAX_DEPTH: usize = 64;
const MAX_VALUES: usize = 500_000;

pub(super) fn parse<T: DeserializeOwned>(path: &Path, text: &str) -> Result<T, FileError> {
    // Text that is pasted from a web page has no-break spaces.
    let text = &text.replace('\u{A0}', " ");
    if let Some(line) = too_deep(text) {
        let cause = format!("brackets are nested deeper than the limit of {MAX_DEPTH}");
        return Err(FileError::new(path, cause).at(Some(line)));
    }
    let located = |error: serde_yaml::Error| {
        let line = error.location().map(|location| location.line());
        let mut cause = reworded(&error.to_string());
        let written = line.and_then(|line| text.lines().nth(line.checked_sub(1)?));
        let indent = written.map(|line| &line[..line.len() - line.trim_start().len()]);
        if indent.is_some_and(|indent| indent.contains(|c| c != ' ')) {
            cause += "; YAML is indented with plain spaces, not tabs";
        } else if written.is_some_and(|line| line.starts_with("```")) {
            cause += "; remove the Markdown fence";
        }
        FileError::new(path, cause).at(line)
    };
    let census = Census::default();
    (census.deserialize(serde_yaml::Deserializer::from_str(text))).map_err(located)?;
    if !census.merges.get() {
        return serde_yaml::from_str(text).map_err(located);
    }
    // Only an untyped tree can apply `<<`. Its text has other lines, but the same keys.
    let mut tree: serde_yaml::Value = serde_yaml::from_str(text).map_err(located)?;
    (tree
        .apply_merge()
        .and_then(|()| serde_yaml::to_string(&tree)))
    .and_then(|merged| serde_yaml::from_str(&merged))
    .map_err(|error| FileError::new(path, reworded(&error.to_string())))
}

/// The line at which brackets nest too deeply. The parser takes quadratic time to find that out.
fn too_deep(text: &str) -> Option<usize> {
    let (mut depth, mut at_value, mut after_space) = (0usize, true, true);
    let mut rest = text.chars();
    while let Some(c) = rest.next() {
        match c {
            '[' | '{' if depth == MAX_DEPTH => {
                return Some(text[..text.len() - rest.as_str().len()].lines().count());
            }
            '[' | '{' => depth += 1,
            ']' | '}' => depth = depth.saturating_sub(1),
            '#' if after_space => {
                rest.find(|&c| c == '\n');
                at_value = true;
                continue;
            }
            '"' | '\'' if at_value => {
                while let Some(inner) = rest.next().filter(|&inner| inner != c) {
                    if c == '"' && inner == '\\' {
                        rest.next();
                    }
                }
                // In single quotes, a second quote goes on with the same text.
                after_space = false;
                continue;
            }
            _ => {}
        }
        after_space = c.is_whitespace();
        at_value = "[{,:-?\n".contains(c) || (at_value && after_space);
    }
    None
}

/// Serde's message in a user's words, without its position, and with the nearest known name.
pub(super) fn reworded(message: &str) -> String {
    let message = match message.rsplit_once(" at line ") {
        Some((cause, _)) if !cause.contains(" at line ") => cause,
        _ => message,
    };
    for (phrase, kind) in [("unknown field `", "key"), ("unknown variant `", "choice")] {
        if let Some((key, rest)) = message.split_once(phrase)
            && let Some((name, known)) = rest.rsplit_once("`, expected ")
            && let Err(unknown) = find_name(kind, name, known.split('`').skip(1).step_by(2))
        {
            return format!("{key}{unknown} (expected {})", known.replace('`', ""));
        }
    }
    // A file of another kind is one long string to YAML.
    let mut message = message.to_owned();
    if let Some((before, rest)) = message.split_once("string \"")
        && let Some((text, after)) = rest.rsplit_once("\", expected")
    {
        message = format!("{before}text \"{}\", expected{after}", excerpt(text));
    }
    (message.replace("missing field", "missing key"))
        .replace("duplicate field", "repeated key")
        .replace("invalid type: unit value", "nothing given")
        .replace("invalid type:", "found")
}

/// Walks a document with its aliases expanded, and stops at [`MAX_VALUES`].
#[derive(Default)]
struct Census {
    values: Cell<usize>,
    merges: Cell<bool>,
}

impl Census {
    fn count<E: Error>(&self, values: usize) -> Result<(), E> {
        self.values.set(self.values.get() + values);
        if self.values.get() > MAX_VALUES {
            return Err(E::custom(format!(
                "more values than the limit of {MAX_VALUES}"
            )));
        }
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for &Census {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<(), D::Error> {
        self.count(1)?;
        from.deserialize_any(self)
    }
}

macro_rules! pass_over {
    ($($method:ident($($kind:ty)?)),+) => {
        $(fn $method<E: Error>(self $(, _: $kind)?) -> Result<(), E> {
            Ok(())
        })+
    };
}

impl<'de> Visitor<'de> for &Census {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a value without a `!` tag")
    }

    pass_over!(visit_unit(), visit_none(), visit_bool(bool), visit_f64(f64));
    pass_over!(
        visit_i64(i64),
        visit_u64(u64),
        visit_i128(i128),
        visit_u128(u128)
    );

    fn visit_str<E: Error>(self, text: &str) -> Result<(), E> {
        self.merges.set(self.merges.get() || text == "<<");
        self.count(text.len() / 64)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<(), A::Error> {
        while list.next_element_seed(self)?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        while map.next_entry_seed(self, self)?.is_some() {}
        Ok(())
    }
}

/// A YAML string that holds any text.
pub(super) fn quoted(text: &str) -> String {
    let escaped = |c: char| match c {
        '\u{7F}'..='\u{9F}' | '\u{2028}' | '\u{2029}' | '\u{FFFE}' | '\u{FFFF}' => {
            format!("\\u{:04x}", u32::from(c))
        }
        c => c.to_string(),
    };
    serde_json::json!(text)
        .to_string()
        .chars()
        .map(escaped)
        .collect()
}

/// A YAML list of numbers, to a tenth of a nanometre, since rows that depend on each other must agree.
pub(super) fn list(numbers: &[f64]) -> String {
    let short = numbers.iter().map(|x| (x * 1e10).round() / 1e10 + 0.0);
    format!("{:?}", short.collect::<Vec<_>>())
}

/// The text without a key of its top level.
pub(super) fn without_key(text: &str, key: &str) -> Result<String, serde_yaml::Error> {
    let (mut tree, mut is_inside): (serde_yaml::Mapping, _) = (serde_yaml::from_str(text)?, false);
    tree.shift_remove(key);
    let is_kept = |line: &&str| {
        if line.starts_with(|c: char| !c.is_whitespace() && c != '#') {
            is_inside = line.starts_with(key);
        }
        !is_inside
    };
    let kept: String = text
        .lines()
        .filter(is_kept)
        .flat_map(|line| [line, "\n"])
        .collect();
    // Only a plain layout can keep its comments.
    match serde_yaml::from_str::<serde_yaml::Mapping>(&format!("{kept}{key}: 0")) {
        Ok(mut read) if read.len() == tree.len() + 1 => {
            read.shift_remove(key);
            if read == tree {
                Ok(kept)
            } else {
                serde_yaml::to_string(&tree)
            }
        }
        _ => serde_yaml::to_string(&tree),
    }
}
