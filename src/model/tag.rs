//! A tag of a link or joint, whose faults name their owner and their line.

use super::ModelError;
use super::robot::MAX_MAGNITUDE;
use super::xml::Element;
use crate::input::{excerpt, is_near, parse_number};

/// An element, and the link or joint that messages about it name.
#[derive(Clone, Copy)]
pub(super) struct Tag<'a> {
    pub element: &'a Element,
    kind: &'a str,
    pub owner: &'a str,
}

impl<'a> Tag<'a> {
    pub fn owner(element: &'a Element) -> Result<Self, ModelError> {
        let kind = element.name.as_str();
        let name = element
            .attribute("name")
            .filter(|name| (1..=1000).contains(&name.len()));
        let cause = || format!("a <{kind}> needs a name, of at most 1000 bytes");
        let owner = name.ok_or_else(|| ModelError::urdf(element.line, cause()))?;
        Ok(Self {
            element,
            kind,
            owner,
        })
    }

    pub fn say(self, cause: impl std::fmt::Display) -> String {
        format!("{} `{}`: {cause}", self.kind, self.owner)
    }

    pub fn fault(self, cause: impl std::fmt::Display) -> ModelError {
        ModelError::urdf(self.element.line, self.say(cause))
    }

    pub fn all(self, name: &'a str) -> impl Iterator<Item = Self> {
        (self.element.all(name)).map(move |element| Self { element, ..self })
    }

    /// The first such child, which is the one that ROS reads.
    pub fn child(self, name: &'a str) -> Option<Self> {
        self.all(name).next()
    }

    pub fn required(self, name: &'a str) -> Result<Self, ModelError> {
        let missing = || self.fault(format!("<{}> has no <{name}>", self.element.name));
        self.child(name).ok_or_else(missing)
    }

    pub fn text(self, key: &str) -> Result<&'a str, ModelError> {
        let missing = || self.fault(format!("<{}> has no `{key}`", self.element.name));
        self.element.attribute(key).ok_or_else(missing)
    }

    /// Refuses a near miss of a known attribute, which would otherwise read as its default.
    pub fn spelt(self, known: &[&str]) -> Result<Self, ModelError> {
        for (key, _) in &self.element.attributes {
            let meant = known
                .iter()
                .find(|word| self.element.attribute(word).is_none() && is_near(key, word));
            if let Some(meant) = meant.filter(|_| !known.contains(&key.as_str())) {
                let tag = &self.element.name;
                return Err(self.fault(format!("<{tag}> has no `{key}`; the nearest is `{meant}`")));
            }
        }
        Ok(self)
    }

    /// Refuses a near miss of a known child, and notes one that stands twice.
    pub fn parts(self, known: &[&'a str], warnings: &mut Vec<String>) -> Result<Self, ModelError> {
        let absent: Vec<_> = known
            .iter()
            .filter(|word| self.child(word).is_none())
            .collect();
        for element in &self.element.children {
            let name = element.name.as_str();
            let meant = absent.iter().find(|word| is_near(name, word));
            if let Some(meant) = meant.filter(|_| !known.contains(&name)) {
                let cause = format!("<{name}> has no meaning here; the nearest is <{meant}>");
                return Err(Self { element, ..self }.fault(cause));
            }
        }
        for name in known.iter().filter(|name| self.all(name).count() > 1) {
            warnings.push(self.say(format!("<{name}> stands twice, and only the first counts")));
        }
        Ok(self)
    }

    /// An attribute's N numbers, which may be infinite.
    pub fn unbounded<const N: usize>(self, key: &str) -> Result<Option<[f64; N]>, ModelError> {
        let Some(text) = self.element.attribute(key) else {
            return Ok(None);
        };
        let fault = |cause| self.fault(format!("<{}> {key}: {cause}", self.element.name));
        let words = text.split_whitespace().take(N + 1);
        let numbers: Vec<f64> = (words.map(|word| parse_number(word.trim_end_matches(','))))
            .collect::<Result<_, _>>()
            .map_err(fault)?;
        let wrong = |_| fault(format!("needs {N} number(s), not `{}`", excerpt(text)));
        numbers.try_into().map(Some).map_err(wrong)
    }

    pub fn numbers<const N: usize>(self, key: &str) -> Result<Option<[f64; N]>, ModelError> {
        let numbers = self.unbounded::<N>(key)?;
        match numbers.iter().flatten().find(|x| x.abs() > MAX_MAGNITUDE) {
            Some(x) => {
                Err(self.fault(format!("<{}> {key}: {x:e} is too large", self.element.name)))
            }
            None => Ok(numbers),
        }
    }

    pub fn number(self, key: &str, default: f64) -> Result<f64, ModelError> {
        Ok(self.numbers(key)?.map_or(default, |[x]| x))
    }

    pub fn not_negative(self, key: &str) -> Result<f64, ModelError> {
        match self.number(key, 0.0)? {
            x if x < 0.0 => {
                Err(self.fault(format!("<{}> {key} is negative: {x}", self.element.name)))
            }
            x => Ok(x),
        }
    }
}
