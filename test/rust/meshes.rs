//! Mesh files as exporters write them, and broken ones.

use approx::assert_abs_diff_eq;
use endpoint_ddp::format::FileError;
use endpoint_ddp::geometry::Mesh;
use endpoint_ddp::nalgebra::Vector3;

use crate::sandbox::{Edits, Sandbox, assert_says, edited};

/// A unit square, as two triangles.
const SQUARE: [[[f64; 3]; 3]; 2] = [
    [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [1.0, 1.0, 0.0]],
    [[0.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, 1.0, 0.0]],
];
const OBJ: &str =
    "mtllib absent.mtl\nv 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nvn 0 0 1\nf 1//1 2//1 3//1 -1//1\n";
const FACES: &str = r##"<polylist count="1"><input semantic="NORMAL" source="#none" offset="0"/>
  <input semantic="VERTEX" source="#v" offset="1"/><vcount>4</vcount><p>9 0 9 1 9 2 9 3</p></polylist>"##;
const NODE: &str = r##"<node><instance_geometry url="#square"/></node>"##;

fn collada(edits: Edits) -> String {
    let text = format!(
        r##"<?xml version="1.0"?><COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset><unit meter="1"/><up_axis>Y_UP</up_axis></asset>
<library_geometries><geometry id="square"><mesh>
  <source id="s"><float_array id="a" count="12">0 0 0 1 0 0 1 1 0 0 1 0</float_array>
  <technique_common><accessor source="#a" count="4" stride="3"/></technique_common></source>
  <vertices id="v"><input semantic="POSITION" source="#s"/></vertices>{FACES}
</mesh></geometry></library_geometries>
<library_visual_scenes><visual_scene id="scene">{NODE}</visual_scene></library_visual_scenes>
<scene><instance_visual_scene url="#scene"/></scene></COLLADA>"##
    );
    edited(&text, edits)
}

fn binary_stl(header: &str, count: u32) -> Vec<u8> {
    let mut bytes = format!("{header:80}").into_bytes();
    bytes.extend(count.to_le_bytes());
    for face in SQUARE {
        bytes.extend([0; 12]);
        bytes.extend(
            face.as_flattened()
                .iter()
                .flat_map(|&x| (x as f32).to_le_bytes()),
        );
        bytes.extend([0; 2]);
    }
    bytes
}

fn text_stl() -> String {
    let facet = |face: [[f64; 3]; 3]| {
        let corners = face
            .map(|[x, y, z]| format!("  vertex {x:e} {y} {z}\n"))
            .concat();
        format!("facet normal 0 0 1\n outer loop\n{corners} endloop\nendfacet\n")
    };
    format!(
        "solid carré\n{}endsolid carré\n",
        SQUARE.map(facet).concat()
    )
}

fn read(name: &str, bytes: impl AsRef<[u8]>) -> Result<Vec<f64>, FileError> {
    let sandbox = Sandbox::new();
    sandbox.write(name, bytes);
    let mesh = Mesh::read(sandbox.path(name), Vector3::repeat(1.0))?;
    Ok(mesh
        .triangles()
        .as_flattened()
        .iter()
        .flatten()
        .copied()
        .collect())
}

#[test]
fn every_spelling_of_a_square_is_that_square() {
    let triangles = r##"<triangles count="2"><input semantic="VERTEX" source="#v" offset="0"/><p>0 1 2 0 2 3</p></triangles>"##;
    let files: [(&str, Vec<u8>); 11] = [
        ("a.stl", binary_stl("", 2)),
        ("a.STL", binary_stl("solid a\nfacet", 2)),
        ("a.stl", binary_stl("", 0)),
        ("a.stl", [binary_stl("", 2), vec![0; 77]].concat()),
        ("a.stl", text_stl().into()),
        (
            "a.stl",
            format!(
                "\u{FEFF}{}",
                text_stl().to_uppercase().replace('\n', "\r\n")
            )
            .into(),
        ),
        ("a.obj", OBJ.into()),
        ("a.obj", OBJ.replace('\n', "\r\n").trim_end().into()),
        ("a.dae", collada(&[]).into()),
        ("a.dae", collada(&[(FACES, triangles)]).into()),
        (
            "a.dae",
            collada(&[("1 1 0 0 1 0", "1,0 1,0 0 0 1 0")]).into(),
        ),
    ];
    for (index, (name, bytes)) in files.into_iter().enumerate() {
        assert_eq!(
            read(name, bytes).as_deref(),
            Ok(SQUARE.as_flattened().as_flattened()),
            "file {index}"
        );
    }
}

#[test]
fn collada_nodes_nest_repeat_and_scale_by_the_unit() {
    let nodes = r##"<node><translate>5 0 0</translate><rotate>0 0 1 90</rotate>
        <node id="inner"><matrix>2 0 0 0 0 1 0 3 0 0 1 0 0 0 0 1</matrix><instance_geometry url="#square"/></node></node>
        <node><translate>0 0 0.005</translate><instance_node url="#inner"/></node>"##;
    let corners = read(
        "a.dae",
        collada(&[(NODE, nodes), ("meter=\"1\"", "meter=\"0.1\"")]),
    )
    .unwrap();
    assert_eq!(corners.len(), 36);
    // The corner (1, 1, 0) of each.
    assert_abs_diff_eq!(corners[6..9], [0.1, 0.2, 0.0], epsilon = 1e-12);
    assert_abs_diff_eq!(corners[24..27], [0.2, 0.4, 0.0005], epsilon = 1e-12);
}

#[test]
fn a_broken_mesh_is_an_error_that_names_it() {
    let text = text_stl();
    let looped = r##"<node id="n"><instance_node url="#n"/></node>"##;
    let files: [(&str, Vec<u8>, &str); 13] = [
        ("a.stl", binary_stl("", 3), "holds 2 of its 3"),
        (
            "a.stl",
            text[..text.find("endsolid").unwrap()].into(),
            "cut short",
        ),
        ("a.stl", text.replace("1e0", "nan").into(), "not within"),
        (
            "a.stl",
            "version https://git-lfs.github.com/spec/v1".into(),
            "git lfs pull",
        ),
        ("a.stl", Vec::new(), "cut short"),
        ("a.obj", OBJ.replace("3//1", "7//1").into(), "broken"),
        ("a.obj", format!("{OBJ}f 1 2").into(), "cut short"),
        ("a.obj", OBJ[..42].into(), "no triangle"),
        (
            "a.dae",
            collada(&[("9 3</p>", "9 4</p>")]).into(),
            "no vertex",
        ),
        (
            "a.dae",
            collada(&[("count=\"1\"", "count=\"4000000000\"")]).into(),
            "out of range",
        ),
        ("a.dae", collada(&[(NODE, looped)]).into(), "deeper than"),
        ("a.dae", "<a>".repeat(100_000).into(), "deeper than"),
        ("a.ply", OBJ.into(), ".stl, .obj or .dae"),
    ];
    for (name, bytes, cause) in files {
        let error = read(name, bytes).unwrap_err();
        assert_says(&error, name);
        assert_says(&error, cause);
    }
}

#[test]
fn a_mesh_that_is_cut_anywhere_is_refused() {
    let text = text_stl();
    let text = &text[..text.find("endsolid").unwrap() + 8];
    for (name, bytes) in [
        ("a.stl", binary_stl("solid", 2)),
        ("a.stl", text.into()),
        ("a.dae", collada(&[]).into()),
    ] {
        for end in (0..bytes.len()).step_by(3) {
            assert!(read(name, &bytes[..end]).is_err(), "{name} cut at {end}");
        }
    }
}
