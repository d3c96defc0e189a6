//! The triangles of a COLLADA file's scene, in metres.
//!
//! `mesh-loader` reads the geometries, and this file places them. Its own placing multiplies nested
//! transforms in the wrong order, drops those within 1% of none, and keeps one instance of each
//! geometry. As in ROS, `<up_axis>` turns nothing.

use std::collections::HashMap;

use nalgebra::{Matrix4, Point3, Unit, Vector3};
use roxmltree::{Document, Node};

use super::Mesh;
use super::mesh::{Triangle, broken, faces, too_many};
use crate::input::{excerpt, parse_number};

/// Nodes may be instances of each other, so a small file could hold a loop or a vast scene.
const MAX_DEPTH: usize = 64;
const MAX_NODES: usize = 100_000;

type Ids<'a> = HashMap<&'a str, Node<'a, 'a>>;

pub(super) fn triangles(text: &str) -> Result<Vec<Triangle>, String> {
    let text = text.trim_start();
    check_depth(text)?;
    let document = Document::parse(text).map_err(broken)?;
    let root = document.root_element();
    if !root.has_tag_name("COLLADA") {
        return Err("is not a COLLADA file".into());
    }
    let ids: Ids = (root.descendants())
        .filter_map(|node| Some((node.attribute("id")?, node)))
        .collect();
    let unit = (children(root, "asset").flat_map(|asset| children(asset, "unit")))
        .find_map(|unit| unit.attribute("meter"))
        .map_or(Ok(1.0), |unit| parse_number(&unit.replace(',', ".")))?;
    let mut scene = Scene {
        geometries: geometries(text, root)?,
        ids,
        triangles: Vec::new(),
        visited: 0,
    };
    let chosen = children(root, "scene")
        .flat_map(|scene| children(scene, "instance_visual_scene"))
        .next();
    let top = match chosen {
        Some(instance) => Some(target(&scene.ids, instance, "url")?),
        None => root
            .descendants()
            .find(|node| node.has_tag_name("visual_scene")),
    };
    let transform = Matrix4::new_scaling(unit);
    match top {
        Some(top) => scene.walk(top, transform, 0)?,
        None => (0..scene.geometries.len()).try_for_each(|index| scene.place(index, &transform))?,
    }
    Ok(scene.triangles)
}

/// `roxmltree` recurses once for each level of tags.
fn check_depth(text: &str) -> Result<(), String> {
    use quick_xml::events::Event;
    let (mut reader, mut depth) = (quick_xml::Reader::from_str(text), 0);
    while depth <= 2 * MAX_DEPTH {
        match reader.read_event().map_err(broken)? {
            Event::Start(_) => depth += 1,
            Event::End(_) => depth -= 1,
            Event::Eof => return Ok(()),
            _ => {}
        }
    }
    Err(format!(
        "nests tags deeper than the limit of {}",
        2 * MAX_DEPTH
    ))
}

fn children<'a>(node: Node<'a, 'a>, name: &'static str) -> impl Iterator<Item = Node<'a, 'a>> {
    node.children()
        .filter(move |child| child.has_tag_name(name))
}

fn target<'a>(ids: &Ids<'a>, node: Node, key: &str) -> Result<Node<'a, 'a>, String> {
    let url = node.attribute(key).unwrap_or_default();
    let found = url.strip_prefix('#').and_then(|id| ids.get(id).copied());
    found.ok_or_else(|| broken(format!("nothing in it is `{}`", excerpt(url))))
}

fn geometries<'a>(text: &str, root: Node<'a, 'a>) -> Result<Vec<mesh_loader::Mesh>, String> {
    let mut alone = String::new();
    for geometry in children(root, "library_geometries").flat_map(|all| children(all, "geometry")) {
        for mesh in children(geometry, "mesh") {
            let id = quick_xml::escape::escape(geometry.attribute("id").unwrap_or_default());
            alone += &format!(
                "<geometry id='{id}'><mesh>{}</mesh></geometry>",
                positions_only(text, mesh)?
            );
        }
    }
    let alone = format!(
        "<COLLADA version='1.4.1'><library_geometries>{alone}</library_geometries></COLLADA>"
    );
    Ok(mesh_loader::collada::from_str(&alone)
        .map_err(broken)?
        .meshes)
}

/// A `<mesh>` without its normals and textures, and with each count and index checked, since
/// `mesh-loader` trusts them.
fn positions_only<'a>(text: &str, mesh: Node<'a, 'a>) -> Result<String, String> {
    let lacks = |what: &str| broken(format!("a <mesh> has no {what}"));
    let input = |owner: Node<'a, 'a>, semantic| {
        children(owner, "input").find(|input| input.attribute("semantic") == Some(semantic))
    };
    let whole = |node: Node, key, default: usize| {
        let value = node
            .attribute(key)
            .map_or(Ok(default), |text| text.trim().parse());
        let value = value.ok().filter(|&value| value <= text.len());
        value.ok_or_else(|| broken(format!("a `{key}` is out of range")))
    };
    let ids: Ids = children(mesh, "source")
        .filter_map(|node| Some((node.attribute("id")?, node)))
        .collect();
    let position = children(mesh, "vertices").find_map(|vertices| input(vertices, "POSITION"));
    let source = target(&ids, position.ok_or_else(|| lacks("positions"))?, "source")?;
    let numbers = children(source, "float_array")
        .next()
        .ok_or_else(|| lacks("numbers"))?;
    let numbers = numbers.text().unwrap_or_default().replace(',', ".");
    let accessor = source
        .descendants()
        .find(|node| node.has_tag_name("accessor"));
    let stride = whole(accessor.ok_or_else(|| lacks("<accessor>"))?, "stride", 3)?.max(3);
    let (length, id) = (numbers.split_whitespace().count(), mesh.range().start);
    let count = length / stride;
    let mut out = format!(
        "<source id='s{id}'><float_array id='a{id}' count='{length}'>{}</float_array><technique_common>\
         <accessor source='#a{id}' count='{count}' stride='{stride}'><param name='X' type='float'/>\
         <param name='Y' type='float'/><param name='Z' type='float'/></accessor></technique_common></source>\
         <vertices id='v{id}'><input semantic='POSITION' source='#s{id}'/></vertices>",
        quick_xml::escape::escape(&numbers)
    );
    for primitive in mesh.children() {
        let kind = primitive.tag_name().name();
        if !["triangles", "polylist", "polygons", "trifans", "tristrips"].contains(&kind) {
            continue;
        }
        let offset = whole(
            input(primitive, "VERTEX").ok_or_else(|| lacks("vertices"))?,
            "offset",
            0,
        )?;
        let width = children(primitive, "input").try_fold(1, |width, input| {
            Ok::<_, String>(width.max(whole(input, "offset", 0)? + 1))
        })?;
        let (mut sizes, mut corners) = (Vec::new(), Vec::new());
        for list in primitive
            .descendants()
            .filter(|node| node.has_tag_name("p"))
        {
            let words = list.text().unwrap_or_default().split_whitespace();
            let index = |word: &str| word.parse().ok().filter(|&index: &usize| index < count);
            let list: Option<Vec<_>> = words.skip(offset).step_by(width).map(index).collect();
            let list = list.ok_or_else(|| broken("a face has a corner that is no vertex"))?;
            let list = match kind {
                "tristrips" => list.windows(3).flatten().copied().collect(),
                _ => list,
            };
            match kind {
                "triangles" | "tristrips" => sizes.resize(sizes.len() + list.len() / 3, 3),
                "polylist" => {}
                _ => sizes.push(list.len()),
            }
            corners.extend(list);
        }
        for list in children(primitive, "vcount") {
            let words = list.text().unwrap_or_default().split_whitespace();
            sizes.extend(words.map(|word| word.parse::<u16>().map_or(0, usize::from)));
        }
        let counted = kind == "tristrips" || whole(primitive, "count", sizes.len())? == sizes.len();
        if !counted || sizes.iter().sum::<usize>() != corners.len() {
            return Err(broken(format!(
                "a <{kind}> does not hold the faces that it counts"
            )));
        }
        let (mut rest, mut faces) = (&corners[..], Vec::new());
        for size in sizes {
            faces.extend(rest.split_off(..size).filter(|face| face.len() >= 3));
        }
        let spelt = |numbers: &mut dyn Iterator<Item = usize>| {
            numbers.map(|n| format!("{n} ")).collect::<String>()
        };
        out += &format!(
            "<polylist count='{}'><input semantic='VERTEX' source='#v{id}' offset='0'/><vcount>{}</vcount><p>{}</p></polylist>",
            faces.len(),
            spelt(&mut faces.iter().map(|face| face.len())),
            spelt(&mut faces.iter().copied().flatten().copied()),
        );
    }
    Ok(out)
}

struct Scene<'a> {
    geometries: Vec<mesh_loader::Mesh>,
    ids: Ids<'a>,
    triangles: Vec<Triangle>,
    visited: usize,
}

impl<'a> Scene<'a> {
    fn walk(
        &mut self,
        node: Node<'a, 'a>,
        mut transform: Matrix4<f64>,
        depth: usize,
    ) -> Result<(), String> {
        for child in node.children() {
            transform *= step(child)?;
        }
        for child in node.children() {
            self.visited += usize::from(child.is_element());
            if depth > MAX_DEPTH || self.visited > MAX_NODES {
                return Err(format!(
                    "has nodes deeper than {MAX_DEPTH}, or more than {MAX_NODES}"
                ));
            }
            match child.tag_name().name() {
                "node" => self.walk(child, transform, depth + 1)?,
                "instance_node" => {
                    self.walk(target(&self.ids, child, "url")?, transform, depth + 1)?
                }
                "instance_geometry" => {
                    let id = target(&self.ids, child, "url")?.attribute("id");
                    // A geometry that is no mesh, such as a spline, has no triangles.
                    let index = self
                        .geometries
                        .iter()
                        .position(|mesh| Some(&*mesh.name) == id);
                    index.map_or(Ok(()), |index| self.place(index, &transform))?;
                }
                "instance_controller" => {
                    return Err("has a skinned mesh, which has no one shape".into());
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn place(&mut self, geometry: usize, transform: &Matrix4<f64>) -> Result<(), String> {
        let mesh = &self.geometries[geometry];
        if self.triangles.len() + mesh.faces.len() > Mesh::MAX_TRIANGLES {
            return Err(too_many());
        }
        let placed = |corner| transform.transform_point(&Point3::from(corner)).coords;
        self.triangles
            .extend(faces(mesh).map(|face| face.map(placed)));
        Ok(())
    }
}

/// What a child of a node adds to the node's transform.
fn step(child: Node) -> Result<Matrix4<f64>, String> {
    let name = child.tag_name().name();
    if !["matrix", "translate", "rotate", "scale", "lookat", "skew"].contains(&name) {
        return Ok(Matrix4::identity());
    }
    let words = child.text().unwrap_or_default().split_whitespace().take(17);
    let numbers: Vec<f64> =
        (words.map(|word| parse_number(&word.replace(',', ".")))).collect::<Result<_, _>>()?;
    Ok(match (name, &numbers[..]) {
        ("matrix", rows) if rows.len() == 16 => Matrix4::from_row_slice(rows),
        ("translate", &[x, y, z]) => Matrix4::new_translation(&Vector3::new(x, y, z)),
        ("scale", &[x, y, z]) => Matrix4::new_nonuniform_scaling(&Vector3::new(x, y, z)),
        ("rotate", &[x, y, z, degrees]) => Unit::try_new(Vector3::new(x, y, z), 0.0)
            .map_or(Matrix4::identity(), |axis| {
                Matrix4::from_axis_angle(&axis, degrees.to_radians())
            }),
        // These place cameras.
        ("lookat" | "skew", _)
            if child.parent().is_some_and(|node| {
                node.descendants()
                    .all(|n| !n.has_tag_name("instance_geometry"))
            }) =>
        {
            Matrix4::identity()
        }
        _ => return Err(format!("has a <{name}> that cannot be read")),
    })
}
