//! Seeded damage to each kind of file: it is refused by name or it solves, and nothing panics.

use std::ops::Range;

use endpoint_ddp::format::{Outcome, ProblemFile, describe, read_guess};
use endpoint_ddp::problem::{Planner, Trajectory};
use endpoint_ddp::solver::{Dynamics, Status};
use fastrand::Rng;

use crate::sandbox::{HOPPER, Sandbox, URDF, assert_says};

const TRIALS: u64 = 1500;
const NUMBERS: &[&str] = &[
    "0", "-1", "1", "3", "1e-300", "1e-12", "1e11", "-1e19", "1e308", "nan", ".inf", "",
];
const TOKENS: &[&str] = &[
    "<", ">", "/>", "\"", "&", "[", "]", "{", "}", ",", ": ", "\n", "*a", "&a ", "null", "é", "\0",
];

/// A random one of the longest runs of bytes of one kind.
fn run_of(bytes: &[u8], kind: fn(u8) -> bool, random: &mut Rng) -> Range<usize> {
    let (mut runs, mut start) = (Vec::new(), 0);
    for chunk in bytes.chunk_by(|&a, &b| kind(a) == kind(b)) {
        runs.extend(kind(chunk[0]).then_some(start..start + chunk.len()));
        start += chunk.len();
    }
    random.choice(runs).unwrap_or(0..0)
}

/// One or two changes: to a number, a word, a line or a byte.
fn mutated(text: &str, seed: u64) -> Vec<u8> {
    let (mut bytes, random) = (text.as_bytes().to_vec(), &mut Rng::with_seed(seed));
    let number: fn(u8) -> bool = |byte| byte.is_ascii_digit() || byte == b'.';
    let word: fn(u8) -> bool = |byte| byte.is_ascii_alphabetic() || byte == b'_';
    let line: fn(u8) -> bool = |byte| byte != b'\n';
    for _ in 0..random.usize(1..=2) {
        let at = random.usize(..=bytes.len());
        let (place, new) = match random.u8(..12) {
            0..5 => (
                run_of(&bytes, number, random),
                random.choice(NUMBERS).unwrap().as_bytes().to_vec(),
            ),
            5..7 => (
                run_of(&bytes, word, random),
                bytes[run_of(&bytes, word, random)].to_vec(),
            ),
            7 => (
                run_of(&bytes, line, random),
                bytes[run_of(&bytes, line, random)].to_vec(),
            ),
            8 => (run_of(&bytes, line, random), Vec::new()),
            9 => (at..at, random.choice(TOKENS).unwrap().as_bytes().to_vec()),
            10 => (at..at, vec![random.u8(..)]),
            _ => (at..bytes.len(), Vec::new()),
        };
        bytes.splice(place, new);
    }
    bytes
}

/// Takes two iterations and writes every kind of output. Returns whether the planner took it.
fn exercise(mut file: ProblemFile, guess: Option<&Trajectory>, seed: u64) -> bool {
    file.settings.max_iterations = 2;
    file.settings.dynamics = [Dynamics::Inverse, Dynamics::Forward][seed as usize % 2];
    assert!(describe(&file.problem.robot).contains("frame"));
    let Ok(mut planner) = Planner::new(file.problem, file.settings.clone()) else {
        return false;
    };
    if guess.is_some_and(|guess| planner.set_guess(guess).is_err()) {
        return false;
    }
    let summary = planner.solve();
    let plan = planner.trajectory();
    let finite = summary.cost.is_finite() && plan.q.iter().flatten().all(|x| x.is_finite());
    assert!(
        finite || summary.status == Status::NotFinite,
        "seed {seed}: {summary:?}"
    );
    let (outcome, mut json) = (
        Outcome::new(planner.problem(), &file.settings, &summary, plan),
        Vec::new(),
    );
    outcome.write_json(&mut json).unwrap();
    outcome.write_csv(&mut Vec::new()).unwrap();
    outcome.write_report(&mut Vec::new()).unwrap();
    serde_json::from_slice::<serde_json::Value>(&json).unwrap();
    true
}

/// Checks that the damage reached both the refusals and the solver.
fn trials(attempt: impl Fn(u64) -> bool) {
    let taken = (0..TRIALS).filter(|&seed| attempt(seed)).count() as u64;
    assert!(
        (TRIALS / 20..TRIALS * 19 / 20).contains(&taken),
        "{taken} of {TRIALS} were taken"
    );
}

#[test]
fn damaged_urdfs() {
    let sandbox = Sandbox::new();
    trials(|seed| {
        sandbox.write("arm.urdf", mutated(URDF, seed));
        let file = sandbox
            .problem(HOPPER)
            .inspect_err(|error| assert_says(error, "arm."));
        file.is_ok_and(|file| exercise(file, None, seed))
    });
}

#[test]
fn damaged_problems() {
    let sandbox = Sandbox::new();
    trials(|seed| {
        let file = sandbox
            .problem(mutated(HOPPER, seed))
            .inspect_err(|error| assert_says(error, "arm.yaml"));
        file.is_ok_and(|file| exercise(file, None, seed))
    });
}

#[test]
fn damaged_guesses() {
    let sandbox = Sandbox::new();
    let file = sandbox.problem(HOPPER).unwrap();
    // A result of the first release, which every later one must read.
    let result = include_str!("hopper.json");
    assert!(read_guess(sandbox.write("guess.json", result), &file.problem).is_ok());
    trials(|seed| {
        let guess = read_guess(
            sandbox.write("guess.json", mutated(result, seed)),
            &file.problem,
        );
        let guess = guess.inspect_err(|error| assert_says(error, "guess.json"));
        guess.is_ok_and(|guess| exercise(file.clone(), Some(&guess), seed))
    });
}
