//! Planning among obstacles, through problem files, the command and the library.

use endpoint_ddp::geometry::{Checker, Obstacle, Obstacles, Shape};
use endpoint_ddp::nalgebra::Isometry3;
use endpoint_ddp::problem::{Limits, Planner};
use endpoint_ddp::solver::Status;

use crate::sandbox::{Edits, Sandbox, URDF, assert_says, edited};

const WALL: &str = "{type: box, size: [0.6, 0.002, 0.5], position: [0.55, 0.0, 0.25]}";
const GOAL: &str = "{type: pose, frame: tool, position: [0.35, 0.3, 0.2], rpy: [0.3, 1.2, 0.6]}";

/// The built-in arm must cross a thin wall.
pub fn problem(edits: Edits) -> String {
    let text = format!(
        "format: 1
robot:
  urdf: arm.urdf
  acceleration_limit: 12
start: {{joints: {{shoulder_pan: -0.8, shoulder_lift: 0.5}}}}
obstacles:
  floor: {{type: plane}}
  wall: {WALL}
dt: auto
costs: [{{type: velocity, weight: 0.1}}, {{type: acceleration, weight: 0.01}}]
limits: [joint_limits, velocity_limits, acceleration_limits, effort_limits, collisions]
phases: [{{steps: 30}}]
endpoint:
  constraints: [{GOAL}, {{type: velocity}}]
"
    );
    edited(&text, edits)
}

pub fn planner(edits: Edits) -> Planner {
    let file = Sandbox::new().problem(problem(edits)).unwrap();
    Planner::new(file.problem, file.settings).unwrap()
}

/// The least distance to an obstacle at close samples of the plan.
fn least_distance(planner: &Planner) -> f64 {
    let scene = &planner.problem().scene;
    let mut checker = Checker::new(scene.geometry.as_ref().unwrap());
    checker.set_obstacles(&scene.obstacles);
    let mut least = f64::INFINITY;
    for ends in planner.trajectory().q.windows(2) {
        for share in (0..=50).map(|n| f64::from(n) / 50.0) {
            let q: Vec<_> = ends[0]
                .iter()
                .zip(&ends[1])
                .map(|(a, b)| a + share * (b - a))
                .collect();
            least = least.min(
                checker
                    .nearest_among(&q, |pair| pair.obstacle().is_some())
                    .unwrap()
                    .distance,
            );
        }
    }
    least
}

#[test]
fn a_plan_passes_close_by_and_touches_nothing() {
    let cases: [(Edits, f64); 5] = [
        (&[], 0.0),
        (&[("dt: auto", "dt: 0.4"), ("steps: 30", "steps: 6")], 0.0),
        (&[("dt: auto", "dt: auto\nmargin: 0.03")], 0.03),
        (
            &[(
                "dt: auto",
                "dt: auto\nsolver: {dynamics: forward, threads: 2}",
            )],
            0.0,
        ),
        (
            &[(GOAL, "{type: posture, joints: {shoulder_pan: 0.8}}")],
            0.0,
        ),
    ];
    for (edits, margin) in cases {
        let mut planner = planner(edits);
        let summary = planner.solve();
        assert_eq!(summary.status, Status::Converged, "{edits:?}");
        assert!(summary.endpoint_error < 1e-8);
        let least = least_distance(&planner) - margin;
        assert!(least > 0.0 && least < 0.005, "{least} for {edits:?}");
        assert_says(&planner.binding_limits().join(", "), "clearance from wall");
    }
}

#[test]
fn the_same_problem_gives_the_same_plan() {
    let (mut first, mut second) = (planner(&[]), planner(&[]));
    first.solve();
    for _ in 0..2 {
        second.reset();
        second.solve();
        assert_eq!(first.trajectory(), second.trajectory());
    }
}

#[test]
fn an_open_step_is_nearly_as_short_as_the_limits_allow() {
    let blind = ("obstacles:\n  floor: {type: plane}\n  wall", "# ");
    let mut planner = planner(&[
        blind,
        (", collisions", ""),
        (GOAL, "{type: posture, joints: {shoulder_pan: 1.2}}"),
    ]);
    assert_eq!(planner.solve().status, Status::Converged);
    // 2 rad, at up to 3 rad/s and 12 rad/s².
    let (plan, least) = (planner.trajectory(), 2.0 / 3.0 + 3.0 / 12.0);
    assert!(
        (1.0..1.15).contains(&(plan.time[30] / least)),
        "{}",
        plan.time[30]
    );
    let most = plan
        .a
        .iter()
        .flatten()
        .fold(0.0, |most: f64, a| most.max(a.abs()));
    assert!((most - 12.0).abs() < 1e-4, "{most}");
    assert_eq!(planner.problem().phases[0].dt, plan.time[1]);
}

#[test]
fn a_way_that_is_not_optimized_is_feasible() {
    let mut planner = planner(&[("dt: auto", "dt: auto\nsolver: {max_iterations: 2}")]);
    let summary = planner.solve();
    assert_eq!((summary.status, summary.iterations), (Status::Feasible, 2));
    assert!(
        summary.endpoint_error < 1e-8
            && summary.dynamics_error < 1e-8
            && summary.limit_error < 1e-6
    );
    assert!(least_distance(&planner) > 0.0);
}

#[test]
fn a_drone_flies_round_a_wall() {
    let sandbox = Sandbox::new();
    let body = r#"<robot name="drone"><link name="body"><inertial><mass value="1"/><inertia ixx="0.01" iyy="0.01" izz="0.02"/></inertial>
        <collision><geometry><box size="0.4 0.4 0.1"/></geometry></collision></link></robot>"#;
    sandbox.write("drone.urdf", body);
    let rotors = [(1, 1), (1, -1), (-1, -1), (-1, 1)].map(|(x, y)| {
        format!(
            "{{position: [{x}e-1, {y}e-1, 0], torque_ratio: {}e-2, max_thrust: 6}}",
            x * y
        )
    });
    for dt in ["0.08", "auto"] {
        let text = format!(
            "format: 1\nrobot: {{urdf: drone.urdf, base: floating, rotors: [{}]}}\ndt: {dt}
obstacles: {{wall: {{type: box, size: [0.01, 1.5, 1.5], position: [1, 0, 0]}}}}
costs: [{{type: velocity, weight: 0.1}}, {{type: effort, weight: 0.1}}]\nlimits: [effort_limits, collisions]\nphases: [{{steps: 40}}]
endpoint: {{constraints: [{{type: pose, frame: body, position: [2, 0, 0], rpy: [0, 0, 1]}}, {{type: velocity}}]}}",
            rotors.join(", ")
        );
        let file = sandbox.problem(text).unwrap();
        let mut planner = Planner::new(file.problem, file.settings).unwrap();
        assert_eq!(planner.solve().status, Status::Converged, "dt: {dt}");
        assert!(least_distance(&planner) > 0.0);
    }
}

#[test]
fn an_open_step_follows_the_optimized_path_and_not_the_searched_one() {
    for height in ["0.5", "0.7", "0.9", "1.1"] {
        let mut planner = planner(&[("0.002, 0.5]", &format!("0.002, {height}]"))]);
        assert_eq!(planner.solve().status, Status::Converged);
        let (plan, joints) = (planner.trajectory(), planner.problem().robot.joints());
        let speeds = (plan.v.iter().flat_map(|v| v.iter().zip(joints)))
            .map(|(v, joint)| v.abs() / joint.velocity_limit);
        let pushes = plan.a.iter().flatten().map(|a| (a.abs() / 12.0).sqrt());
        let tempo = speeds.chain(pushes).fold(0.0, f64::max);
        assert!(tempo > 0.75, "{tempo} at {height}");
    }
}

#[test]
fn a_warm_solve_follows_an_obstacle_that_moves() {
    let mut planner = planner(&[("dt: auto", "dt: 0.08")]);
    planner.solve();
    for rise in 1..=5 {
        let mut list = planner.problem().scene.obstacles.list().to_vec();
        list[1].pose.translation.z += 0.004;
        planner
            .update(|problem| problem.scene.obstacles = Obstacles::new(list).unwrap())
            .unwrap();
        assert!(least_distance(&planner) < 0.0, "rise {rise}");
        assert_eq!(planner.solve().status, Status::Converged);
        assert!(least_distance(&planner) > 0.0);
    }
}

#[test]
fn each_failure_has_its_status_and_names_what_touches() {
    let sandbox = Sandbox::new();
    let ball = |at: &str| format!("{{type: sphere, radius: 0.05, position: [{at}]}}");
    let (at_goal, at_start) = (ball("0.35, 0.3, 0.2"), ball("0, 0, 0.2"));
    let walled_in: Edits = &[
        (
            "arm.urdf",
            "arm.urdf\n  locked: {shoulder_lift: 0.5, elbow: 0, wrist_roll: 0, wrist_pitch: 0, flange_roll: 0}",
        ),
        (", shoulder_lift: 0.5}}", "}}"),
        (GOAL, "{type: posture, joints: {shoulder_pan: 0.8}}"),
    ];
    let cases: [(Edits, &str, &str); 5] = [
        (&[("dt: auto", "dt: 0.01")], "unreachable", "nearest"),
        (
            &[(WALL, &at_goal)],
            "goal_in_collision",
            "`flange` and `wall` touch",
        ),
        (
            &[(WALL, &at_start)],
            "start_in_collision",
            "and `wall` touch",
        ),
        (walled_in, "no_way_found", "no way"),
        (
            &[("0.35, 0.3, 0.2", "0.9, 0.9, 0.6")],
            "unreachable",
            "nearest",
        ),
    ];
    for (edits, status, names) in cases {
        sandbox.write("arm.yaml", problem(edits));
        assert_says(&sandbox.run("solve arm.yaml --out result.json", 1), names);
        assert_eq!(sandbox.json("result.json")["status"], status);
    }
}

#[test]
fn a_result_is_a_guess_with_its_own_step() {
    let sandbox = Sandbox::new();
    sandbox.write("arm.yaml", problem(&[]));
    sandbox.run("solve arm.yaml --out first.json", 0);
    sandbox.run(
        "solve arm.yaml --guess first.json --max-iterations 0 --out same.json",
        1,
    );
    sandbox.run("solve arm.yaml --guess first.json --out again.json", 0);
    let [first, same, again] =
        ["first.json", "same.json", "again.json"].map(|name| sandbox.json(name));
    assert_eq!((&first["q"], &first["time"]), (&same["q"], &same["time"]));
    assert_eq!(first["time"], again["time"]);
    assert_eq!(first["obstacle_distance"].as_array().unwrap().len(), 31);
}

#[test]
fn bad_shapes_are_refused_by_name() {
    let sandbox = Sandbox::new();
    sandbox.write("cut.stl", "solid cut\nfacet normal 0 0 1\n");
    sandbox.write(
        "bad.srdf",
        "<robot>\n<disable_collisions link1='a'/></robot>",
    );
    for (edit, cause) in [
        ((WALL, "{type: sphere}"), "obstacles.wall: needs a `radius`"),
        (
            (WALL, "{type: sphere, radius: -1}"),
            "obstacles.wall: `radius` must be",
        ),
        ((WALL, "{type: plane, radius: 1}"), "has no `radius`"),
        (
            (WALL, "{type: plane, parent: tool}"),
            "goes under `robot.attached`",
        ),
        (
            (WALL, "{type: mesh, file: cut.stl}"),
            "cut.stl: is cut short",
        ),
        (
            (WALL, "{type: mesh, file: cut.stl, scale: 0}"),
            "`scale` must be",
        ),
        (
            (
                "arm.urdf",
                "arm.urdf\n  attached: {a: {type: plane, parent: tool}}",
            ),
            "only an obstacle",
        ),
        (
            (
                "arm.urdf",
                "arm.urdf\n  attached: {a: {type: sphere, radius: 1, parent: tol}}",
            ),
            "the nearest is `tool`",
        ),
        (
            ("arm.urdf", "arm.urdf\n  srdf: bad.srdf"),
            "bad.srdf:2: <disable_collisions> needs",
        ),
        (("arm.urdf", "arm.urdf\n  srdf: arm.urdf"), "not an SRDF"),
        ((", collisions", ""), "only with `collisions`"),
        (
            (", velocity_limits, acceleration_limits, effort_limits", ""),
            "`auto` needs a hard limit",
        ),
    ] {
        assert_says(&sandbox.problem(problem(&[edit])).unwrap_err(), cause);
    }
}

#[test]
fn no_mesh_is_opened_until_collisions_count() {
    let sandbox = Sandbox::new();
    let shape = r#"<link name="tool"><collision><geometry><mesh filename="gone.stl"/></geometry></collision></link>"#;
    sandbox.write(
        "arm.urdf",
        edited(URDF, &[(r#"<link name="tool"/>"#, shape)]),
    );
    let mut file = sandbox.problem(crate::sandbox::PROBLEM).unwrap();
    file.problem.limits = Limits::ALL;
    let mut planner = Planner::new(file.problem, file.settings).unwrap();
    assert_says(
        &planner
            .update(|problem| problem.limits.collisions = true)
            .unwrap_err(),
        "gone.stl",
    );
    let ball = Obstacle::new("ball", Shape::Sphere { radius: 0.1 }, Isometry3::identity());
    let add = |problem: &mut endpoint_ddp::problem::Problem| {
        problem.scene.obstacles = Obstacles::new(vec![ball]).unwrap()
    };
    assert_says(&planner.update(add).unwrap_err(), "only with `collisions`");
    assert_says(
        &sandbox.run("inspect arm.urdf", 0),
        "gone.stl: cannot be read",
    );
}

#[test]
fn inspect_lists_shapes_and_exempt_pairs() {
    let sandbox = Sandbox::new();
    sandbox.write("arm.srdf", "<robot><disable_collisions link1='hand' link2='base'/><disable_collisions link1='x' link2='y'/></robot>");
    let more = "arm.urdf\n  srdf: arm.srdf\n  attached: {shroud: {type: sphere, radius: 0.3, parent: base}}";
    sandbox.write("arm.yaml", problem(&[("arm.urdf", more)]));
    let words = |said: String| said.split_whitespace().collect::<Vec<_>>().join(" ");
    let said = words(sandbox.run("inspect arm.yaml", 0));
    for line in [
        "upper_arm cylinder radius 0.04, length 0.34",
        "base turret they are neighbours",
        "base hand the SRDF lists them",
        "upper_arm shroud they touch in every posture",
    ] {
        assert_says(&said, line);
    }
    assert_says(
        &words(sandbox.run("inspect arm.urdf --srdf arm.srdf", 0)),
        "base hand the SRDF",
    );
}

#[test]
fn an_arm_goes_round_to_a_waypoint_and_back() {
    let there = format!("phases: [{{steps: 30, constraints: [{GOAL}]}}, {{steps: 30}}]");
    let back = format!("constraints: [{GOAL}, {{type: velocity}}]");
    for step in ["dt: auto", "dt: 0.08"] {
        let mut planner = planner(&[
            (&back, "constraints: [{type: posture}, {type: velocity}]"),
            ("phases: [{steps: 30}]", &there),
            ("dt: auto", step),
        ]);
        let summary = planner.solve();
        assert_eq!(summary.status, Status::Converged, "{summary:?}");
        assert!(summary.waypoint_error < 1e-8 && planner.trajectory().q[30][0] > 0.3);
        assert!((0.0..0.02).contains(&least_distance(&planner)));
    }
    let inside = "phases: [{steps: 30, constraints: [{type: pose, frame: tool, position: [0.45, 0, 0.2], rpy: [0.3, 1.2, 0.6]}]}, {steps: 30}]";
    let mut planner = planner(&[("phases: [{steps: 30}]", inside)]);
    assert_eq!(planner.solve().status, Status::GoalInCollision);
    assert_says(&planner.culprit().unwrap(), "`wall`");
}
