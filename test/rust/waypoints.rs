//! Rows along the way, rigid contacts and gaits.

use endpoint_ddp::custom::{Model, Optimizer, Real, Rows};
use endpoint_ddp::dynamics::Kinematics;
use endpoint_ddp::nalgebra::{DVector, Isometry3, Vector3};
use endpoint_ddp::problem::{Contact, ContactKind, Cost, Phase, Planner, Problem, Term};
use endpoint_ddp::solver::{Dynamics, Hessian, Rollout, Settings, Status};

use crate::allocation::allocations;
use crate::sandbox::{PROBLEM, Sandbox, assert_says, edited};

const DYNAMICS: [Dynamics; 2] = [Dynamics::Inverse, Dynamics::Forward];

fn arm(steps: &[usize]) -> Problem {
    let mut problem = Sandbox::new().problem(PROBLEM).unwrap().problem;
    problem.phases = steps
        .iter()
        .map(|&steps| Phase::timed(steps, 0.03))
        .collect();
    problem
}

fn planner(problem: &Problem, change: impl FnOnce(&mut Settings)) -> Planner {
    let mut settings = Settings::default();
    change(&mut settings);
    Planner::new(problem.clone(), settings).unwrap()
}

fn tool_path(planner: &Planner) -> Vec<Isometry3<f64>> {
    let (robot, plan) = (&planner.problem().robot, planner.trajectory());
    let mut kinematics = Kinematics::new(robot);
    let pose = |q: &Vec<f64>| {
        kinematics.set_state(q, &plan.v[0]);
        kinematics.frame_pose(robot.frame("tool").unwrap())
    };
    plan.q.iter().map(pose).collect()
}

/// The tool stops at a point, slides along y from there, and then goes to its goal.
fn slide() -> (Problem, Vector3<f64>) {
    let (mut problem, point) = (arm(&[20, 15, 25]), Vector3::new(0.4, -0.1, 0.3));
    let tool = problem.robot.frame("tool").unwrap();
    problem.phases[0].constraints = vec![Term::Position(tool, point), Term::Velocity];
    problem.phases[1].along = vec![Term::Position(tool, point).only([2, 0])];
    problem.phases[1].constraints = vec![Term::Position(tool, point + Vector3::y() * 0.2)];
    (problem, point)
}

#[test]
fn waypoints_and_lines_hold_by_every_method() {
    let (problem, point) = slide();
    let changes: [fn(&mut Settings); 6] = [
        |_| {},
        |s| s.dynamics = Dynamics::Forward,
        |s| s.hessian = Hessian::Exact,
        |s| s.rollout = Rollout::Feasibility,
        |s| s.segments = Some(3),
        |s| s.factorization = "schur".parse().unwrap(),
    ];
    let costs = changes.map(|change| {
        let mut planner = planner(&problem, change);
        let summary = planner.solve();
        assert!(
            summary.status == Status::Converged && summary.iterations < 30,
            "{summary:?}"
        );
        let offsets: Vec<_> = tool_path(&planner)
            .iter()
            .map(|pose| pose.translation.vector - point)
            .collect();
        assert!(
            offsets[20..=35]
                .iter()
                .all(|offset| offset.xz().norm() < 1e-8)
        );
        assert!(offsets[20].y.abs() < 1e-8 && (offsets[35].y - 0.2).abs() < 1e-8);
        assert!(
            offsets[37].xz().norm() > 1e-5
                && DVector::from(planner.trajectory().v[20].clone()).norm() < 1e-8
        );
        summary.cost
    });
    assert!(
        costs
            .iter()
            .all(|cost| (cost / costs[0] - 1.0).abs() < 1e-5),
        "{costs:?}"
    );
}

#[test]
fn a_waypoint_moves_without_allocating_and_starts_warm() {
    let (problem, point) = slide();
    let (mut planner, tool) = (
        planner(&problem, |_| {}),
        problem.robot.frame("tool").unwrap(),
    );
    planner.solve();
    let count = allocations(|| {
        let moved = Term::Position(tool, point + Vector3::y() * 0.201);
        planner
            .update(|problem| problem.phases[1].constraints[0] = moved)
            .unwrap();
        let summary = planner.solve();
        assert!(
            summary.status == Status::Converged && summary.iterations <= 5,
            "{summary:?}"
        );
    });
    assert_eq!(count, 0);
}

#[test]
fn rows_that_conflict_are_named() {
    for dynamics in DYNAMICS {
        let (mut problem, point) = slide();
        let tool = problem.robot.frame("tool").unwrap();
        problem.phases[1].constraints[0] =
            Term::Position(tool, point + Vector3::new(0.0, 0.2, 0.02));
        let mut planner = planner(&problem, |s| s.dynamics = dynamics);
        let summary = planner.solve();
        assert!(
            summary.status == Status::Unreachable && (summary.waypoint_error - 0.02).abs() < 1e-3,
            "{summary:?}"
        );
        let said = planner.culprit().unwrap();
        assert_says(
            &said,
            "phases[1].along[0], the `position` of `tool`, is missed by 1.0e-2",
        );
        assert_says(&said, "phases[1].constraints[0]");
        assert!(!said.contains("phases[0]"), "{said}");
    }
}

#[test]
fn a_cost_on_some_rows_is_one_with_no_weight_on_the_others() {
    let cost = |change: &dyn Fn(Term) -> Cost, term: &Term| {
        let mut problem = arm(&[30]);
        problem.robot.joints_mut()[1].velocity_limit = 0.05;
        problem.limits.velocity = false;
        problem.costs.push(change(term.clone()));
        planner(&problem, |_| {}).solve().cost
    };
    let tool = arm(&[1]).robot.frame("tool").unwrap();
    for term in [
        Term::Posture(vec![0.1, 0.2, 0.3, 0.4, 0.5, 0.6]),
        Term::Pose(tool, Vector3::x(), Default::default()),
        Term::VelocityLimits,
    ] {
        let some = cost(&|term| Cost::new(term.only([4, 1]), vec![0.5, 2.0]), &term);
        let all = cost(
            &|term| Cost::new(term, vec![0.0, 2.0, 0.0, 0.0, 0.5, 0.0]),
            &term,
        );
        let swapped = cost(&|term| Cost::new(term.only([1, 4]), vec![0.5, 2.0]), &term);
        assert!(
            (some - all).abs() < 1e-9 && (some - swapped).abs() > 1e-4,
            "{term:?}"
        );
    }
}

#[test]
fn a_rigid_contact_holds_where_it_lands_and_needs_no_impact() {
    for (kind, dynamics) in [ContactKind::Point, ContactKind::Pose]
        .into_iter()
        .flat_map(|kind| DYNAMICS.map(|dynamics| (kind, dynamics)))
    {
        let mut problem = arm(&[15, 10, 20]);
        let mut contact = Contact::new("tool", problem.robot.frame("tool").unwrap(), kind);
        contact.rigid = true;
        problem.costs.push(Cost::new(Term::ContactForce, 1e-3));
        (problem.contacts, problem.phases[1].contacts) = (vec![contact], vec![0]);
        let mut planner = planner(&problem, |s| {
            (s.dynamics, s.hessian, s.tolerance) = (dynamics, Hessian::Exact, 1e-9)
        });
        let summary = planner.solve();
        assert!(
            summary.status == Status::Converged && summary.iterations < 30,
            "{summary:?}"
        );
        let path = tool_path(&planner);
        let moves = |k: usize| path[15].inverse() * path[k];
        assert!(
            moves(14).translation.vector.norm() > 1e-4
                && moves(26).translation.vector.norm() > 1e-4
        );
        assert!((16..=25).all(|k| moves(k).translation.vector.norm() < 1e-9));
        assert_eq!(
            moves(25).rotation.scaled_axis().norm() < 1e-9,
            kind == ContactKind::Pose
        );
    }
}

/// x′ = x + u must pass 3 at step 2, said twice over, and end at 1.
struct Errand;

impl Model for Errand {
    fn controls(&self) -> usize {
        1
    }

    fn step<T: Real>(&self, k: usize, x: &[T], u: &[T], next: &mut [T], rows: &mut Rows<T>) {
        next[0] = x[0] + u[0];
        rows.cost(1.0, u[0]);
        if k == 2 {
            rows.waypoint(x[0], 3.0);
            rows.waypoint(x[0].exp(), 3f64.exp());
        }
    }

    fn end<T: Real>(&self, x: &[T], rows: &mut Rows<T>) {
        rows.equal(x[0], 1.0);
    }

    fn angles(&self) -> usize {
        1
    }
}

#[test]
fn a_custom_model_passes_its_waypoint() {
    let mut optimizer = Optimizer::new(Errand, &[0.0], 6, Settings::default()).unwrap();
    assert_eq!(optimizer.solve().status, Status::Converged);
    for (k, expected) in [1.5, 1.5, -0.5, -0.5, -0.5, -0.5].into_iter().enumerate() {
        assert!((optimizer.control(k)[0] - expected).abs() < 1e-8);
    }
}

#[test]
fn bad_rows_contacts_and_gaits_are_refused() {
    let sandbox = Sandbox::new();
    let head = "format: 1\nrobot: {urdf: arm.urdf, base: floating}\nstart: {position: [0, 0, 1], rpy: [3.14, 0, 0]}\n";
    let phases = format!(
        "{head}dt: 0.1\ncontacts: {{a: {{frame: tool, type: point, rigid: true}}}}\nphases: [{{steps: 3}}]\n"
    );
    let gait = format!("{head}gait: {{type: jump, feet: [tool], to: [1, 0]}}\n");
    sandbox.problem(&phases).unwrap();
    sandbox.problem(&gait).unwrap();
    for (text, from, to, expected) in [
        (
            &phases,
            "rigid: true",
            "rigid: true, damping: 3",
            "contacts.a.damping: a `rigid` contact",
        ),
        (
            &phases,
            "steps: 3",
            "impact: [a], along: [{type: velocity}]",
            "phases[0].along: an impact",
        ),
        (
            &phases,
            "steps: 3",
            "steps: 3, along: [{type: effort}]",
            "phases[0].along[0]: `effort` needs",
        ),
        (
            &phases,
            "steps: 3",
            "steps: 3, along: [{type: velocity, weight: 1}]",
            "has no `weight`",
        ),
        (
            &phases,
            "steps: 3",
            "steps: 3, constraints: [{type: posture, rows: []}]",
            "rows: keeps no row",
        ),
        (
            &phases,
            "steps: 3",
            "steps: 3, constraints: [{type: posture, rows: [1, 1]}]",
            "listed twice",
        ),
        (
            &phases,
            "steps: 3",
            "steps: 3, costs: [{type: contact_force, rows: [0], weight: 1}]",
            "no row 0",
        ),
        (
            &phases,
            "steps: 3",
            "steps: 3, costs: [{type: posture, rows: [0], weight: [1, 2]}]",
            "2 weights",
        ),
        (&phases, "phases: [{steps: 3}]", "", "phases: is missing"),
        (
            &gait,
            "jump",
            "trot",
            "gait.feet: this gait needs 4 feet, not 1",
        ),
        (&gait, "[tool]", "[tol]", "gait.feet: "),
        (&gait, "[tool]", "[tool, tool]", "listed twice"),
        (&gait, "[1, 0]", "[1]", "gait.to: 1 numbers"),
        (
            &gait,
            "[1, 0]",
            "[1e9, 0]",
            "cycles, and there must be from 1 to 1000",
        ),
        (
            &gait,
            "[1, 0]",
            "[1, 0], swing: 0",
            "gait.swing: must be above 0",
        ),
        (&gait, "3.14", "0", "not below the base"),
        (&gait, "gait:", "phases: []\ngait:", "only one of them"),
        (&gait, "gait:", "dt: auto\ngait:", "takes no `auto`"),
    ] {
        assert_says(
            &sandbox.problem(edited(text, &[(from, to)])).unwrap_err(),
            expected,
        );
    }
}

#[test]
fn an_expanded_gait_is_the_same_problem_in_any_layout() {
    let sandbox = Sandbox::new();
    let entries = [
        "format: 1",
        "gait: {type: jump, feet: [tool], to: [1, 0], yaw: 0.4}",
        "robot: {urdf: arm.urdf, base: floating}",
        "start: {rpy: [3.14, 0, 0]}",
    ];
    for text in [
        entries.join("  # mine\n"),
        format!("{{{}}}", entries.join(", ")),
    ] {
        let short = sandbox.problem(&text).unwrap().problem;
        sandbox.write("gait.yaml", &text);
        let long = sandbox.run("expand gait.yaml", 0);
        assert!(
            !long.contains("gait") && long.contains("# mine") == text.contains("# mine"),
            "{long}"
        );
        assert_eq!(sandbox.problem(long).unwrap().problem, short);
    }
}
