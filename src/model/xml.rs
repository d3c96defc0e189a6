//! XML as a tree of elements that know their lines.
//!
//! It is as lenient as ROS's own reader: prefixes need no declaration, and the XML declaration
//! may stand anywhere. Entities of a DTD are never expanded.

use quick_xml::Reader;
use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};

use super::ModelError;

const MAX_DEPTH: usize = 64;
const MAX_ATTRIBUTES: usize = 256;

/// A tag with its attributes and the tags inside it. Text is dropped: URDF has none.
#[derive(Debug, Default)]
pub(super) struct Element {
    pub name: String,
    pub line: usize,
    pub attributes: Vec<(String, String)>,
    pub children: Vec<Element>,
}

impl Element {
    pub fn attribute(&self, name: &str) -> Option<&str> {
        let found = self.attributes.iter().find(|(key, _)| key == name);
        found.map(|(_, value)| value.as_str())
    }

    pub fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Self> {
        self.children.iter().filter(move |child| child.name == name)
    }

    fn open(tag: &BytesStart, line: usize) -> Result<Self, ModelError> {
        let name = tag.name().as_ref().to_owned();
        let fault = |cause: String| ModelError::urdf(line, format!("in <{name}>: {cause}"));
        let mut attributes: Vec<(String, String)> = Vec::new();
        for attribute in tag.attributes().with_checks(false) {
            let attribute = attribute.map_err(|error| fault(format!("bad XML: {error}")))?;
            let key = attribute.key.as_ref().to_owned();
            if attributes.iter().any(|(known, _)| *known == key) {
                return Err(fault(format!("`{key}` is given twice")));
            }
            if attributes.len() == MAX_ATTRIBUTES {
                return Err(fault(format!("more than {MAX_ATTRIBUTES} attributes")));
            }
            // A bare `&` is no entity, and stands for itself.
            let value = unescape(&attribute.value).unwrap_or(attribute.value.clone());
            attributes.push((key, value.into_owned()));
        }
        Ok(Self {
            name,
            line,
            attributes,
            children: Vec::new(),
        })
    }
}

/// The elements at the top of a document.
pub(super) fn parse(text: &str) -> Result<Vec<Element>, ModelError> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().allow_dangling_amp = true;
    let (mut line, mut counted) = (1, 0);
    let mut line_at = |offset: u64| {
        let offset = (offset as usize).clamp(counted, text.len());
        line += (text.as_bytes()[counted..offset]
            .iter()
            .filter(|&&b| b == b'\n'))
        .count();
        counted = offset;
        line
    };
    let (mut current, mut above) = (Element::default(), Vec::new());
    loop {
        let line = line_at(reader.buffer_position());
        let event = reader.read_event().map_err(|error| {
            ModelError::urdf(
                line_at(reader.error_position()),
                format!("bad XML: {error}"),
            )
        })?;
        match event {
            Event::Start(_) if above.len() == MAX_DEPTH => {
                let cause = format!("tags are nested deeper than the limit of {MAX_DEPTH}");
                return Err(ModelError::urdf(line, cause));
            }
            Event::Start(tag) => {
                above.push(std::mem::replace(&mut current, Element::open(&tag, line)?));
            }
            Event::Empty(tag) => current.children.push(Element::open(&tag, line)?),
            Event::End(_) => {
                if let Some(parent) = above.pop() {
                    let closed = std::mem::replace(&mut current, parent);
                    current.children.push(closed);
                }
            }
            Event::Eof if above.is_empty() => return Ok(current.children),
            Event::Eof => {
                let cause = format!("<{}> is never closed; is the file cut short?", current.name);
                return Err(ModelError::urdf(current.line, cause));
            }
            _ => {}
        }
    }
}
