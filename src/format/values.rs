//! The leaves of problem and guess files: numbers, counts and maps of names.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashSet};
use std::fmt;
use std::marker::PhantomData;

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{Deserialize, Deserializer, Error, MapAccess, SeqAccess, Visitor};

use crate::input::{excerpt, parse_number};

const MAX_NAMES: usize = 10_000;

/// A number however it is spelt, in quotes or not. It is never NaN.
#[derive(Clone, Copy, Debug, JsonSchema)]
#[schemars(inline, description = "")]
pub(super) struct Number(pub f64);

/// A whole number, which may be spelt `25.0` or `1e3`.
#[derive(Clone, Copy, Debug, JsonSchema)]
#[schemars(inline, description = "")]
pub(super) struct Count(pub usize);

/// A step's seconds, or none for `auto`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Step(pub Option<f64>);

/// One number for all, or a list or map `T` with one for each.
#[derive(Debug, JsonSchema)]
#[schemars(untagged, inline, description = "")]
pub(super) enum AllOrEach<T> {
    All(Number),
    Each(T),
}

/// A map in the order of its file, in which no name stands twice.
#[derive(Debug)]
pub(super) struct Named<T>(pub Vec<(String, T)>);

pub(super) fn plain<const N: usize>(numbers: [Number; N]) -> [f64; N] {
    numbers.map(|number| number.0)
}

/// Hands any spelling of a number to a function, while the parser still knows its line.
struct Scalar<T>(fn(f64) -> Result<T, String>);

/// The methods of a visitor that pass integers and text on to its `visit_f64`.
macro_rules! visit_numbers {
    () => {
        visit_numbers!(@integers);

        fn visit_str<E: Error>(self, text: &str) -> Result<Self::Value, E> {
            self.visit_f64(parse_number(text).map_err(E::custom)?)
        }
    };
    (@integers) => {
        fn visit_i64<E: Error>(self, value: i64) -> Result<Self::Value, E> {
            self.visit_f64(value as f64)
        }

        fn visit_u64<E: Error>(self, value: u64) -> Result<Self::Value, E> {
            self.visit_f64(value as f64)
        }

        fn visit_i128<E: Error>(self, value: i128) -> Result<Self::Value, E> {
            self.visit_f64(value as f64)
        }

        fn visit_u128<E: Error>(self, value: u128) -> Result<Self::Value, E> {
            self.visit_f64(value as f64)
        }
    };
}

impl<T> Visitor<'_> for Scalar<T> {
    type Value = T;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a number")
    }

    fn visit_f64<E: Error>(self, value: f64) -> Result<T, E> {
        if value.is_nan() {
            return Err(E::custom("NaN is not a number"));
        }
        self.0(value).map_err(E::custom)
    }

    visit_numbers!();
}

impl<'de> Deserialize<'de> for Number {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_any(Scalar(|value| Ok(Self(value))))
    }
}

impl<'de> Deserialize<'de> for Step {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        struct Seconds;

        impl Visitor<'_> for Seconds {
            type Value = Step;

            fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
                out.write_str("a number, or `auto`")
            }

            fn visit_f64<E: Error>(self, value: f64) -> Result<Step, E> {
                Scalar(|value| Ok(Step(Some(value)))).visit_f64(value)
            }

            visit_numbers!(@integers);

            fn visit_str<E: Error>(self, text: &str) -> Result<Step, E> {
                match text.trim().eq_ignore_ascii_case("auto") {
                    true => Ok(Step(None)),
                    false => self.visit_f64(parse_number(text).map_err(E::custom)?),
                }
            }
        }

        from.deserialize_any(Seconds)
    }
}

impl JsonSchema for Step {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        "Step".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        schemars::json_schema!({"anyOf": [{"type": "number"}, {"const": "auto"}]})
    }
}

impl<'de> Deserialize<'de> for Count {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_any(Scalar(|value| {
            if value >= 0.0 && value.fract() == 0.0 {
                Ok(Self(value as usize))
            } else {
                Err(format!("{value} is not a whole number of 0 or more"))
            }
        }))
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for AllOrEach<T> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        struct Either<T>(PhantomData<T>);

        impl<'de, T: Deserialize<'de>> Visitor<'de> for Either<T> {
            type Value = AllOrEach<T>;

            fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
                out.write_str("one number, or one for each")
            }

            fn visit_f64<E: Error>(self, value: f64) -> Result<Self::Value, E> {
                Scalar(|value| Ok(AllOrEach::All(Number(value)))).visit_f64(value)
            }

            visit_numbers!();

            fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Self::Value, A::Error> {
                T::deserialize(SeqAccessDeserializer::new(list)).map(AllOrEach::Each)
            }

            fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Self::Value, A::Error> {
                T::deserialize(MapAccessDeserializer::new(map)).map(AllOrEach::Each)
            }
        }

        from.deserialize_any(Either(PhantomData))
    }
}

impl<T> Default for Named<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<'de, T: Deserialize<'de>> Visitor<'de> for Named<T> {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a map of names, as in {name: …}")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        let mut seen = HashSet::new();
        while let Some(name) = map.next_key::<String>()? {
            if !seen.insert(name.clone()) {
                return Err(Error::custom(format!(
                    "`{}` is given twice",
                    excerpt(&name)
                )));
            }
            if self.0.len() == MAX_NAMES {
                return Err(Error::custom(format!(
                    "more names than the limit of {MAX_NAMES}"
                )));
            }
            self.0.push((name, map.next_value()?));
        }
        Ok(self)
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Named<T> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_map(Self::default())
    }
}

impl<T: JsonSchema> JsonSchema for Named<T> {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        BTreeMap::<String, T>::schema_name()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        BTreeMap::<String, T>::json_schema(generator)
    }
}
