//! Results as JSON and as tables, and reading them back as guesses.

use endpoint_ddp::format::read_guess;
use serde_json::{Value, json};

use crate::sandbox::{HOPPER, Sandbox, URDF, assert_says};

/// The hopper's joints backwards, and every number of the guess different from the others.
fn guess() -> Value {
    let rows = |count: u32, width: u32, first: u32| -> Vec<Vec<f64>> {
        let row = |k| {
            (0..width)
                .map(|i| f64::from(first + 20 * k + i) / 1024.0)
                .collect()
        };
        (0..count).map(row).collect()
    };
    let mut q = rows(7, 12, 0);
    q.iter_mut()
        .for_each(|q| q[3..7].copy_from_slice(&[0.0, 0.0, 0.0, -2.0]));
    let impact = json!({"foot": [4, 5, 6, 7, 8, 9], "tip": [1, 2, 3]});
    json!({
        "joints": ["wrist_pitch", "wrist_roll", "elbow", "shoulder_lift", "shoulder_pan"],
        "q": q, "v": rows(7, 11, 200), "a": rows(6, 11, 400), "effort": rows(6, 5, 600),
        "forces": [{}, null, impact, {}, {}, {}],
    })
}

fn in_steps(row: &[f64]) -> Vec<f64> {
    row.iter().map(|x| x * 1024.0).collect()
}

#[test]
fn a_guess_is_put_in_the_robots_order() {
    let sandbox = Sandbox::new();
    let problem = sandbox.problem(HOPPER).unwrap().problem;
    let plan = read_guess(sandbox.write("guess.json", guess().to_string()), &problem).unwrap();
    assert_eq!(plan.q[1][3..7], [0.0, 0.0, 0.0, -1.0]);
    assert_eq!(in_steps(&plan.q[1][7..]), [31.0, 30.0, 29.0, 28.0, 27.0]);
    assert_eq!(
        in_steps(&plan.v[1][5..]),
        [225.0, 230.0, 229.0, 228.0, 227.0, 226.0]
    );
    assert_eq!(
        in_steps(&plan.effort[0]),
        [600.0, 604.0, 603.0, 602.0, 601.0]
    );
    assert!(plan.a[2].is_empty() && plan.effort[2].is_empty());
    assert_eq!(
        plan.forces[2],
        [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0]
    );

    let typed = guess()
        .to_string()
        .replacen('{', "{\"note\": [],", 1)
        .replace("[1,2,3]", "[+1, 2., \".3e1\",]");
    assert_eq!(
        read_guess(sandbox.write("guess.json", typed), &problem),
        Ok(plan)
    );
}

#[test]
fn a_wrong_guess_is_named() {
    let sandbox = Sandbox::new();
    let problem = sandbox.problem(HOPPER).unwrap().problem;
    let refuses = |text: String, cause| {
        assert_says(
            &read_guess(sandbox.write("guess.json", text), &problem).unwrap_err(),
            cause,
        );
    };
    for (pointer, value, cause) in [
        (
            "/joints/2",
            json!("elbo"),
            "guess.json: joints: no joint is named `elbo`; the nearest is `elbow`",
        ),
        (
            "/joints/2",
            json!("wrist_roll"),
            "joints: `wrist_roll` is listed twice",
        ),
        (
            "/joints",
            json!(["elbow"]),
            "joints: `shoulder_pan` is missing",
        ),
        ("/q", json!([]), "q: 0 rows, but the problem has 7"),
        ("/q/3", json!(null), "q[3]: is null"),
        ("/q/3/6", json!(0), "q[3]: its quaternion is zero"),
        (
            "/v/3",
            json!([1]),
            "v[3]: 1 numbers, but the problem has 11",
        ),
        ("/v/3/0", json!(null), "expected a number"),
        ("/a/0/0", json!("inf"), "a[0]: inf is not a number"),
        (
            "/forces/3",
            json!({"tip": [0, 0, 0]}),
            "forces[3]: no active contact is named `tip`",
        ),
    ] {
        let mut guess = guess();
        *guess.pointer_mut(pointer).unwrap() = value;
        refuses(guess.to_string(), cause);
    }
    refuses(
        guess().to_string().replace("effort", "efort"),
        "the nearest is `effort`",
    );
    refuses(
        guess().to_string()[..200].into(),
        "guess.json:1: bad JSON: EOF",
    );
}

#[test]
fn a_result_is_a_guess_and_the_table_has_its_numbers() {
    let sandbox = Sandbox::new();
    let name = "=\"elbow\", 1";
    sandbox.write("arm.urdf", URDF.replace("\"elbow\"", &format!("'{name}'")));
    let problem = sandbox
        .problem(HOPPER.replace("elbow", &format!("'{name}'")))
        .unwrap()
        .problem;
    sandbox.run("solve arm.yaml --gains --out first.json --out first.CSV", 1);
    sandbox.run(
        "solve arm.yaml --guess first.json --max-iterations 0 --out echo.json",
        1,
    );
    let (first, echo) = (sandbox.json("first.json"), sandbox.json("echo.json"));
    assert_eq!((&echo["iterations"], &echo["v"]), (&json!(0), &first["v"]));
    assert_eq!(
        (&first["a"][2], &first["feedback_gains"][2]),
        (&Value::Null, &Value::Null)
    );
    let gain = first["feedback_gains"][0].as_array().unwrap();
    assert_eq!((gain.len(), gain[0].as_array().unwrap().len()), (5, 22));
    assert_eq!(
        first["history"].as_array().unwrap().len(),
        first["iterations"]
    );

    let plan = read_guess(sandbox.path("first.json"), &problem).unwrap();
    let table = sandbox
        .read("first.CSV")
        .replace("=\"\"elbow\"\", 1\"", "elbow")
        .replace('"', "");
    let rows: Vec<Vec<&str>> = table
        .lines()
        .map(|line| line.split(',').collect())
        .collect();
    assert_eq!(rows.len(), 8);
    assert!(
        rows.iter()
            .all(|row| row.len() == 1 + 12 + 11 + 11 + 5 + 6 + 3)
    );
    let cell = |node: usize, title| {
        rows[node + 1][rows[0].iter().position(|&t| t == title).unwrap()]
            .parse()
            .ok()
    };
    assert_eq!(cell(3, "time"), Some(0.06));
    assert_eq!(cell(6, "q.elbow"), Some(plan.q[6][9]));
    assert_eq!(cell(1, "effort.wrist_pitch"), Some(plan.effort[1][4]));
    assert_eq!(cell(2, "force.foot.fx"), Some(plan.forces[2][3]));
    assert_eq!(
        [
            cell(2, "a.elbow"),
            cell(3, "force.tip.fz"),
            cell(6, "effort.rotor0")
        ],
        [None; 3]
    );
}
