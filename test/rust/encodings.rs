//! The same files, saved as other editors and systems save them.

use endpoint_ddp::format::{read_guess, read_problem};

use crate::sandbox::{PROBLEM, Sandbox, URDF, assert_says, edited};

type Encode = fn(&str) -> Vec<u8>;

fn marked(text: &str) -> String {
    format!("\u{FEFF}{text}")
}

const ENCODINGS: [(&str, Encode); 9] = [
    ("UTF-8 with a mark", |text| marked(text).into()),
    ("CRLF", |text| text.replace('\n', "\r\n").into()),
    ("CR", |text| text.replace('\n', "\r").into()),
    ("Ctrl-Z", |text| format!("{text}\u{1A}").into()),
    ("Latin-1", |text| {
        text.chars().map(|c| u8::try_from(c).unwrap()).collect()
    }),
    ("UTF-16LE", |text| {
        marked(text)
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect()
    }),
    ("UTF-16BE", |text| {
        marked(text)
            .encode_utf16()
            .flat_map(u16::to_be_bytes)
            .collect()
    }),
    ("UTF-16 unmarked", |text| {
        text.encode_utf16().flat_map(u16::to_le_bytes).collect()
    }),
    ("UTF-32", |text| {
        marked(text)
            .chars()
            .flat_map(|c| u32::from(c).to_le_bytes())
            .collect()
    }),
];

#[test]
fn every_encoding_gives_the_same_problem_and_guess() {
    let sandbox = Sandbox::new();
    let urdf = URDF.replace("elbow", "coude plié");
    let start = "start: {joints: {coude plié: 0.5}}\ndt:";
    let problem = edited(
        PROBLEM,
        &[
            ("arm.urdf", "modèle 1.urdf"),
            ("dt:", start),
            ("steps: 50", "steps: 1"),
        ],
    );
    let guess = r#"{"joints": ["shoulder_pan", "shoulder_lift", "coude plié", "wrist_roll",
        "wrist_pitch", "flange_roll"], "q": [[0, 0, 0, 0, 0, 0], [1, 2, 3, 4, 5, 6]]}"#;
    let read = |encode: Encode| {
        sandbox.write("modèle 1.urdf", encode(&urdf));
        let file = sandbox.problem(encode(&problem))?;
        read_guess(sandbox.write("guess.json", encode(guess)), &file.problem)
            .map(|guess| (file, guess))
    };
    let plain = read(|text| text.into()).unwrap();
    assert_eq!((plain.0.problem.start_q[2], plain.1.q[1][2]), (0.5, 3.0));
    for (name, encode) in ENCODINGS {
        assert_eq!(read(encode).as_ref(), Ok(&plain), "{name}");
    }
}

#[test]
fn a_declared_code_page_is_used() {
    let sandbox = Sandbox::new();
    let urdf = edited(URDF, &[("?>", r#" encoding="windows-1251"?>"#)]);
    let (before, after) = urdf.split_once("\"arm\"").unwrap();
    sandbox.write(
        "arm.urdf",
        [before.as_bytes(), b"'\xF0\xF3\xEA\xE0'", after.as_bytes()].concat(),
    );
    assert_eq!(
        sandbox.problem(PROBLEM).unwrap().problem.robot.name(),
        "рука"
    );
}

#[test]
fn what_is_no_text_is_refused() {
    let sandbox = Sandbox::new();
    assert_says(&sandbox.problem(" \n").unwrap_err(), "arm.yaml: is empty");
    assert_says(
        &sandbox.problem(b"PK\x03\x04\0\0\x08").unwrap_err(),
        "is a binary file",
    );
    assert_says(
        &sandbox.problem(b"\xFF\xFEa\0b").unwrap_err(),
        "is not valid text",
    );
    assert_says(&sandbox.problem(URDF).unwrap_err(), "is XML, not a problem");
    assert_says(
        &sandbox.problem("#".repeat(5 << 20)).unwrap_err(),
        "limit of 4 MiB",
    );
    assert_says(
        &read_problem(sandbox.path("")).unwrap_err(),
        "cannot be read",
    );
}
