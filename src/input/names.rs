//! Looking up a name, and suggesting one for a misspelling.

/// A name that nothing has.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("no {kind} is named `{name}`{}", nearest.as_ref().map_or(String::new(), |name| format!("; the nearest is `{name}`")))]
#[non_exhaustive]
pub struct UnknownName {
    /// What was looked for, such as `joint`.
    pub kind: &'static str,
    /// The name as given.
    pub name: String,
    /// The known name that is most like it.
    pub nearest: Option<String>,
}

/// The start of a user's text, short enough for a message.
pub(crate) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(100) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

/// Whether `given` is `known`, a lower-case word, but for its case and one slip of the keyboard.
pub(crate) fn is_near(given: &str, known: &str) -> bool {
    given.len() <= known.len() + 1 && strsim::osa_distance(&given.to_lowercase(), known) <= 1
}

/// The position of `name` among `known`.
pub(crate) fn find_name<'a>(
    kind: &'static str,
    name: &str,
    known: impl Iterator<Item = &'a str> + Clone,
) -> Result<usize, UnknownName> {
    known.clone().position(|k| k == name).ok_or_else(|| {
        let name = excerpt(name);
        let folded = name.to_lowercase();
        let likeness = |k: &str| strsim::normalized_damerau_levenshtein(&folded, &k.to_lowercase());
        let nearest = known
            .map(excerpt)
            .map(|k| (likeness(&k), k))
            .reduce(|best, next| if next.0 > best.0 { next } else { best })
            .map(|(_, k)| k);
        UnknownName {
            kind,
            name,
            nearest,
        }
    })
}
