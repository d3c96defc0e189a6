//! The parameters on the command line and in its files.
//!
//! rclrs reads these too, but it cannot list them, so a misspelt one would pass unseen. It also
//! knows no wildcard but `/**`, and lets a file beat a later `-p`.

use std::path::Path;
use std::sync::Arc;

use rclrs::ParameterValue;
use serde_yaml::Value;

use super::NodeError;
use crate::format::FileError;
use crate::input::read_text;

/// A parameter file may hold a whole URDF.
const MAX_FILE_BYTES: usize = 64 << 20;

/// One parameter that was given.
pub(super) struct Override {
    /// The nodes that it is for, such as `/**`. `None` for a plain `-p`.
    nodes: Option<String>,
    pub name: String,
    /// `None` where ROS has no such type.
    pub value: Option<ParameterValue>,
}

impl Override {
    /// Whether it applies to the node of this full name.
    pub fn is_for(&self, node: &str) -> bool {
        let parts = |name: &'_ str| -> Vec<String> {
            let parts = name.split('/').filter(|part| !part.is_empty());
            parts.map(str::to_owned).collect()
        };
        (self.nodes.as_ref()).is_none_or(|pattern| matches(&parts(pattern), &parts(node)))
    }

    /// Whether other nodes may be meant by it as well.
    pub fn is_shared(&self) -> bool {
        self.nodes
            .as_ref()
            .is_some_and(|nodes| nodes.ends_with('*'))
    }
}

fn matches(pattern: &[String], name: &[String]) -> bool {
    match (pattern, name) {
        ([any, rest @ ..], _) if any == "**" => (0..=name.len()).any(|n| matches(rest, &name[n..])),
        ([part, rest @ ..], [first, others @ ..]) => {
            (part == "*" || part == first) && matches(rest, others)
        }
        _ => pattern.is_empty() && name.is_empty(),
    }
}

/// Every parameter in the order given, so that the last of a name wins.
pub(super) fn read(arguments: &[String]) -> Result<Vec<Override>, NodeError> {
    let (mut found, mut for_ros) = (Vec::new(), false);
    let mut words = arguments.iter().skip(1);
    while let Some(word) = words.next() {
        let mut value = || {
            let lacking = || NodeError::Arguments(format!("`{word}` needs a value"));
            words.next().ok_or_else(lacking)
        };
        match word.as_str() {
            "--ros-args" => for_ros = true,
            "--" => for_ros = false,
            _ if !for_ros => {
                let cause = format!("`{word}` is not known; parameters follow `--ros-args`");
                return Err(NodeError::Arguments(cause));
            }
            "--params-file" => read_file(Path::new(value()?), &mut found)?,
            "-p" | "--param" => found.push(read_rule(value()?)?),
            _ => {}
        }
    }
    Ok(found)
}

/// Reads `[node:]name:=value`.
fn read_rule(rule: &str) -> Result<Override, NodeError> {
    let malformed = || NodeError::Arguments(format!("`{rule}` is not like name:=value"));
    let (key, text) = rule.split_once(":=").ok_or_else(malformed)?;
    let (nodes, name) = match key.split_once(':') {
        Some((node, name)) => (Some(format!("/**/{node}")), name),
        None => (None, key),
    };
    let parsed = serde_yaml::from_str(text).ok().as_ref().and_then(convert);
    Ok(Override {
        nodes,
        name: name.to_owned(),
        value: parsed.or_else(|| Some(ParameterValue::String(text.into()))),
    })
}

fn read_file(path: &Path, found: &mut Vec<Override>) -> Result<(), FileError> {
    let text = read_text(path, MAX_FILE_BYTES)?;
    let tree = serde_yaml::from_str(&text).map_err(|error| FileError::new(path, error))?;
    visit(&tree, "", None, found).map_err(|key| {
        FileError::new(
            path,
            format!("`{key}` is not under a node's `ros__parameters`"),
        )
    })
}

/// Keys above `ros__parameters` name nodes, and those below it a parameter.
fn visit(
    value: &Value,
    nodes: &str,
    name: Option<&str>,
    found: &mut Vec<Override>,
) -> Result<(), String> {
    let Some(entries) = value.as_mapping() else {
        match name {
            Some(name) if !name.is_empty() => found.push(Override {
                nodes: Some(nodes.to_owned()),
                name: name[1..].to_owned(),
                value: convert(value),
            }),
            _ if value.is_null() => {}
            _ => return Err(nodes.rsplit('/').next().unwrap_or(nodes).to_owned()),
        }
        return Ok(());
    };
    for (key, value) in entries {
        match (key.as_str().unwrap_or("?"), name) {
            ("ros__parameters", None) => visit(value, nodes, Some(""), found)?,
            (key, None) => visit(value, &format!("{nodes}/{key}"), None, found)?,
            (key, Some(name)) => visit(value, nodes, Some(&format!("{name}.{key}")), found)?,
        }
    }
    Ok(())
}

fn convert(value: &Value) -> Option<ParameterValue> {
    if let Some(items) = value.as_sequence() {
        let numbers: Option<_> = items.iter().map(Value::as_f64).collect();
        let texts: Option<_> = items
            .iter()
            .map(|item| item.as_str().map(Arc::from))
            .collect();
        return (numbers.map(ParameterValue::DoubleArray))
            .or(texts.map(ParameterValue::StringArray));
    }
    (value.as_bool().map(ParameterValue::Bool))
        .or(value.as_i64().map(ParameterValue::Integer))
        .or(value.as_f64().map(ParameterValue::Double))
        .or(value
            .as_str()
            .map(|text| ParameterValue::String(text.into())))
}
