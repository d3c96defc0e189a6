//! Fields of messages that are read by introspection, since their packages may be absent.

use nalgebra::{Isometry3, Quaternion, UnitQuaternion, Vector3};
use rclrs::{DynamicMessageView as View, SequenceValue, SimpleValue, Value};

pub(super) fn part<'a>(message: &View<'a>, field: &str) -> Option<View<'a>> {
    match message.get(field)? {
        Value::Simple(SimpleValue::Message(part)) => Some(part),
        _ => None,
    }
}

/// Reads each message of a list.
pub(super) fn each<T>(message: &View, field: &str, read: impl FnMut(&View) -> T) -> Option<Vec<T>> {
    match message.get(field)? {
        Value::Sequence(SequenceValue::MessageSequence(all)) => {
            Some(all.iter().map(read).collect())
        }
        _ => None,
    }
}

pub(super) fn text(message: &View, field: &str) -> Option<String> {
    match message.get(field)? {
        Value::Simple(SimpleValue::String(text)) => Some(text.to_string()),
        _ => None,
    }
}

pub(super) fn byte(message: &View, field: &str) -> Option<u8> {
    match message.get(field)? {
        Value::Simple(SimpleValue::Octet(byte) | SimpleValue::Uint8(byte)) => Some(*byte),
        _ => None,
    }
}

fn number(message: &View, field: &str) -> Option<f64> {
    match message.get(field)? {
        Value::Simple(SimpleValue::Double(number)) if number.is_finite() => Some(*number),
        _ => None,
    }
}

/// The fields x, y and z, if they are finite.
pub(super) fn vector(message: &View) -> Option<Vector3<f64>> {
    let [x, y, z] = ["x", "y", "z"].map(|field| number(message, field));
    Some(Vector3::new(x?, y?, z?))
}

/// A pose or a transform as it was sent, by the names of its two fields.
pub(super) fn isometry(message: &View, [shift, turn]: [&str; 2]) -> Option<Isometry3<f64>> {
    let turn = part(message, turn)?;
    let rotation = Quaternion::from_parts(number(&turn, "w")?, vector(&turn)?);
    Some(Isometry3::from_parts(
        vector(&part(message, shift)?)?.into(),
        UnitQuaternion::new_unchecked(rotation),
    ))
}

/// The frame in a message's header.
pub(super) fn frame(message: &View) -> Option<String> {
    text(&part(message, "header")?, "frame_id").map(|name| super::messages::frame_name(&name))
}
