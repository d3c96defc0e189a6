//! What each key of a problem file means, and how a wrong one is refused.

use std::time::Duration;

use approx::assert_abs_diff_eq;
use endpoint_ddp::format::built_in_problem;
use endpoint_ddp::nalgebra::Vector3;
use endpoint_ddp::problem::{ContactKind, Cost, Phase, Problem, Term};
use endpoint_ddp::solver::{Dynamics, Factorization};

use crate::sandbox::{Edits, HOPPER, PROBLEM, Sandbox, assert_says, edited};

#[test]
fn every_key_reaches_the_problem() {
    let file = Sandbox::new().problem(HOPPER).unwrap();
    let (problem, robot) = (&file.problem, &file.problem.robot);
    assert_eq!((robot.nq(), robot.nv(), robot.effort_count()), (12, 11, 5));
    let [_, lift, elbow, roll, _] = robot.joints() else {
        panic!("five joints")
    };
    assert_eq!(
        (lift.effort_limit, lift.damping, lift.velocity_limit),
        (25.0, 0.2, 6.0)
    );
    assert_eq!(
        (elbow.effort_limit, elbow.damping, elbow.armature),
        (f64::INFINITY, 0.7, 0.01)
    );
    assert!(elbow.actuated && !roll.actuated);
    assert_eq!(
        (robot.rotors()[0].axis, robot.rotors()[0].max_thrust),
        (Vector3::z(), 50.0)
    );
    let start = [0.0, 0.0, 0.1, 0.0, 0.0, 0.6, 0.8, 0.0, 0.0, 0.25, 0.0, 0.0];
    assert_abs_diff_eq!(problem.start_q[..], start[..], epsilon = 1e-15);
    assert_eq!(problem.start_v[6], -0.5);
    let foot = &problem.contacts[0];
    assert_eq!((foot.kind, foot.damping), (ContactKind::Pose, 20.0));
    assert_eq!((foot.friction, foot.sole), (Some(0.8), Some([0.6, 0.5])));
    let posture = Term::Posture(vec![0.0, 0.1, 0.25, 0.0, 0.0]);
    assert_eq!(
        problem.costs[0],
        Cost::new(posture, vec![1.0, 2.0, 3.0, 4.0, 5.0])
    );
    let limits = problem.limits;
    assert!(limits.joint && limits.cone && !limits.velocity && !limits.effort);
    let phases: Vec<_> = problem
        .phases
        .iter()
        .map(|p| (p.impact, p.steps, p.dt, &p.contacts[..]))
        .collect();
    assert_eq!(
        phases,
        [
            (false, 2, 0.03, &[][..]),
            (true, 1, 0.0, &[1, 0]),
            (false, 3, 0.02, &[0])
        ]
    );
    assert_eq!(problem.phases[0].guess.joints, [(2, 0.3)]);
    let tool = robot.frame("tool").unwrap();
    assert_eq!(
        problem.endpoint_constraints,
        [Term::Position(tool, [0.1, 0.4, 0.5].into())]
    );
    assert_eq!(
        problem.endpoint_costs[1].term,
        Term::Pointing(tool, Vector3::x(), [0.0, 0.6, -0.8].into())
    );
    let settings = &file.settings;
    assert_eq!(
        (settings.dynamics, settings.factorization),
        (Dynamics::Forward, Factorization::NullLu)
    );
    assert_eq!(
        (settings.max_iterations, settings.time_budget),
        (2, Some(Duration::from_millis(1500)))
    );
}

#[test]
fn other_spellings_give_the_same_problem() {
    let (sandbox, plain) = (Sandbox::new(), built_in_problem().unwrap().problem);
    sandbox.write("robots/arm.urdf", crate::sandbox::URDF);
    let spellings: [Edits; 8] = [
        &[
            ("0.02", "2E-2"),
            ("steps: 50", "steps: 5e1"),
            ("0.35", ".35"),
            ("1.2", "+1.2"),
        ],
        &[
            ("0.02", "'0.02'"),
            ("steps: 50", "steps: 50.0"),
            ("format: 1", "format: \"1\""),
        ],
        &[("0.001", "0.000_1e1"), ("steps: 50", "steps: 050")],
        &[
            ("format: 1", "---\nformat:\u{A0}1"),
            ("dt:", "start:\ncontacts:\nsolver:\ndt:"),
        ],
        &[
            ("posture, weight: 0.01", "posture, weight: &w 0.01"),
            ("tion, weight: 0.01", "tion, weight: *w"),
        ],
        &[
            ("{type: posture,", "&a {type: posture,"),
            ("acceleration, weight: 0.01", "acceleration, <<: *a"),
        ],
        &[("arm.urdf", r"robots\arm.urdf")],
        &[("arm.urdf", "file://robots/../arm.urdf")],
    ];
    for edits in spellings {
        let file = sandbox.problem(edited(PROBLEM, edits));
        assert_eq!(
            file.map(|file| file.problem).as_ref(),
            Ok(&plain),
            "{edits:?}"
        );
    }
}

#[test]
fn a_wrong_key_or_value_is_named() {
    let sandbox = Sandbox::new();
    for (old, new, cause) in [
        (
            "format: 1",
            "format: 2",
            "format: this release reads format 1, not 2",
        ),
        ("format: 1", "", "missing key `format`"),
        ("arm.urdf", "leg.urdf", "leg.urdf: cannot be read"),
        (
            "arm.urdf",
            "package://no_such_robot/a.urdf",
            "robot.urdf: package `no_such_robot` is not",
        ),
        ("  base:", "\tbase:", "not tabs"),
        (
            "passive",
            "pasive",
            "arm.yaml:6: robot: no key is named `pasive`; the nearest is `passive`",
        ),
        (
            "floating",
            "fixed",
            "robot.rotors[0]: a rotor needs a floating base",
        ),
        (
            "flange_roll",
            "flange",
            "robot.locked: no joint is named `flange`; the nearest is `flange_roll`",
        ),
        (
            "[wrist_roll]",
            "[flange_roll]",
            "robot.passive: joint `flange_roll` is locked at 0.5",
        ),
        (
            "armature: 0.01",
            "armature: -1",
            "robot.armature.shoulder_pan: -1.0 is negative",
        ),
        (
            "{elbow: 0.7}",
            "{elbow: 0.7, elbow: 1}",
            "robot.damping: `elbow` is given twice",
        ),
        (
            "velocity_limit: 6",
            "velocity_limit: -6",
            "robot.velocity_limit.shoulder_pan: -6 is not",
        ),
        (
            "heel: {",
            "tool: {",
            "robot.frames.tool: frame `tool` exists already",
        ),
        (
            "axis: [0, 0, 2]",
            "axis: [0, 0, 0]",
            "robot.rotors[0]: a rotor's axis",
        ),
        ("[0, 0, 3, 4]", "[0, 0, 0, 0]", "start.quaternion: is zero"),
        (
            "[0, 0, 3, 4]",
            "[0, 0, 3, 4]\n  rpy: [0, 0, 0]",
            "start: give `rpy` or `quaternion`, not both",
        ),
        (
            "[0, 0, 0.1]",
            "[0, 0, 0,1]",
            "start.position: invalid length 4",
        ),
        (
            "elbow: 0.25",
            "elbow: .nan",
            "start.joints.elbow: NaN is not a number",
        ),
        ("elbow: 0.25", "elbow: .inf", "start: inf is not a number"),
        (
            "elbow: 0.25",
            "elbow: ",
            "start.joints.elbow: nothing given",
        ),
        (
            "type: point}",
            "type: point, sole: [1, 1]}",
            "contacts.tip.sole: only a `pose` contact",
        ),
        (
            "friction: 0.8",
            "friction: -0.8",
            "contacts.foot.friction: -0.8 is negative",
        ),
        (
            "dt: 0.02",
            "dt: 0,02",
            "dt: `0,02` is not a number; write decimals with a point",
        ),
        ("dt: 0.02", "dt: -1", "dt: must be from"),
        ("dt: 0.02", "", "phases[2]: needs a `dt`"),
        ("dt: 0.02", "dt: 0.02\ndt: 0.01", "repeated key `dt`"),
        (
            "[1, 2, 3, 4, 5]",
            "[1, 2]",
            "costs[0].weight: 2 weights, but `posture` has 5 rows",
        ),
        (
            "force, weight: 0.0001",
            "force, weight: [1, 1, 1, 1, 1, 1]",
            "`contact_force` has 0 rows",
        ),
        (
            "velocity, weight: 0.1",
            "velocity",
            "costs[1]: a cost needs a `weight`",
        ),
        (
            "velocity, weight: 0.1",
            "velocity, weight: -1",
            "costs[1].weight: -1.0 is negative",
        ),
        (
            "velocity, weight",
            "velocity, frame: tool, weight",
            "costs[1]: `velocity` takes no `frame`",
        ),
        ("type: effort,", "type: efort,", "the nearest is `effort`"),
        (
            "steps: 2,",
            "steps: 0,",
            "phases[0].steps: must be at least 1",
        ),
        (
            "steps: 2,",
            "steps: 2.5,",
            "phases[0].steps: 2.5 is not a whole number",
        ),
        ("steps: 2,", "steps: 1e30,", "the limit is 100000"),
        (
            "[tip, foot]",
            "[tip, tip]",
            "phases[1]: `tip` is listed twice",
        ),
        (
            "[tip, foot]",
            "[tip], steps: 1",
            "phases[1]: an `impact` has no `steps`",
        ),
        (
            "com, position: [0, 0, 0.3]",
            "effort",
            "phases[1].costs[0]: `effort` needs a timed step",
        ),
        (
            "contacts: [foot]",
            "contacts: [fot]",
            "phases[2].contacts: no contact is named `fot`",
        ),
        (
            "0.4, 0.5]}",
            "0.4, 0.5], weight: 1}",
            "endpoint.constraints[0]: a constraint has no `weight`",
        ),
        (
            "type: position,",
            "type: pose,",
            "endpoint.constraints[0]: this term needs `rpy`",
        ),
        (
            "  costs:\n    -",
            "    - {type: joint_limits}\n  costs:\n    -",
            "`joint_limits` is a cost",
        ),
        ("null-lu", "lu", "solver.factorization: `lu` is not one of"),
        ("time_budget: 1.5", "time_budget: -1", "solver.time_budget"),
        (
            "time_budget: 1.5",
            "threads: 0",
            "solver.threads: must be from 1",
        ),
    ] {
        let error = sandbox
            .problem(edited(HOPPER, &[(old, new)]))
            .expect_err(new);
        assert_says(&error, "arm.yaml");
        assert_says(&error, cause);
    }
}

#[test]
fn nesting_and_aliases_are_bounded() {
    let sandbox = Sandbox::new();
    assert_says(
        &sandbox.problem("[".repeat(1 << 20)).unwrap_err(),
        "limit of 64",
    );
    for level in [
        "[\"]\", ",
        "[' #', ",
        "['it''s ]', ",
        "[\"\\\"]\", ",
        "[it's, # ]\n",
    ] {
        assert_says(
            &sandbox
                .problem(format!("a: {}", level.repeat(1 << 17)))
                .unwrap_err(),
            "limit of 64",
        );
    }
    assert!(
        sandbox
            .problem(format!("# {}\n{PROBLEM}", "[".repeat(99)))
            .is_ok()
    );
    assert_says(&sandbox.problem("- ".repeat(1 << 17)).unwrap_err(), "limit");
    let wide = format!(
        "a: &a [{}]\nb: [{}]",
        "1,".repeat(9_000),
        "*a,".repeat(9_000)
    );
    assert_says(&sandbox.problem(wide).unwrap_err(), "limit of 500000");
}

#[test]
fn a_problem_built_in_code_is_checked_too() {
    let hopper = Sandbox::new().problem(HOPPER).unwrap().problem;
    let heel = hopper.robot.frame("heel").unwrap();
    let refuses = |change: &dyn Fn(&mut Problem), cause| {
        let mut problem = built_in_problem().unwrap().problem;
        change(&mut problem);
        assert_says(&problem.validate().unwrap_err(), cause);
    };
    refuses(&|p| p.start_q.truncate(2), "start: 2 numbers, not 6");
    refuses(&|p| p.load = vec![f64::NAN; 6], "load: NaN");
    refuses(&|p| p.phases.clear(), "phases: there must be at least one");
    refuses(
        &|p| p.phases.push(Phase::impact(vec![3])),
        "phases[1]: there is no contact number 3",
    );
    refuses(
        &|p| p.phases[0].guess.joints.push((6, 0.0)),
        "there is no joint number 6",
    );
    refuses(
        &|p| p.endpoint_constraints.push(Term::FrameVelocity(heel)),
        "another robot's",
    );
    refuses(
        &|p| p.robot.joints_mut()[2].lower = 2.0,
        "joint `elbow`: 2 to 1.2 is no range",
    );
}
