//! The planner as a library user drives it.

use std::ops::ControlFlow;
use std::time::Duration;

use endpoint_ddp::dynamics::{Kinematics, RigidBody};

use endpoint_ddp::model::Rotor;
use endpoint_ddp::nalgebra::{DVector, Vector3};
use endpoint_ddp::problem::{
    Contact, ContactKind, Cost, Inequality, Limits, Phase, Planner, Problem, Term, Trajectory,
    Weight,
};
use endpoint_ddp::solver::{
    Dynamics, Factorization, Hessian, Rollout, Settings, Status, VectorPath,
};

use crate::allocation::allocations;
use crate::sandbox::{HOPPER, PROBLEM, Sandbox};

const DYNAMICS: [Dynamics; 2] = [Dynamics::Inverse, Dynamics::Forward];

fn read(text: &str) -> Problem {
    Sandbox::new().problem(text).unwrap().problem
}

/// The built-in arm's reach, with hard limits.
fn arm() -> Problem {
    read(PROBLEM)
}

fn free_arm() -> Problem {
    let mut problem = arm();
    problem.limits = Limits::default();
    problem
}

fn settings(change: impl FnOnce(&mut Settings)) -> Settings {
    let mut settings = Settings::default();
    change(&mut settings);
    settings
}

fn solved(problem: Problem, settings: Settings) -> Planner {
    let mut planner = Planner::new(problem, settings.clone()).unwrap();
    let summary = planner.solve();
    assert_eq!(
        summary.status,
        Status::Converged,
        "{summary:?} with {settings:?}"
    );
    planner
}

fn goal(problem: &mut Problem) -> &mut Vector3<f64> {
    let Term::Pose(_, position, _) = &mut problem.endpoint_constraints[0] else {
        panic!("the goal is a pose")
    };
    position
}

fn distance(a: &[Vec<f64>], b: &[Vec<f64>]) -> f64 {
    (DVector::from(a.concat()) - DVector::from(b.concat())).amax()
}

fn tool_path(planner: &Planner) -> Vec<Vector3<f64>> {
    let (robot, Trajectory { q, v, .. }) = (&planner.problem().robot, planner.trajectory());
    let mut kinematics = Kinematics::new(robot);
    let place = |(q, v): (&Vec<f64>, &Vec<f64>)| {
        kinematics.set_state(q, v);
        kinematics
            .frame_pose(robot.frame("tool").unwrap())
            .translation
            .vector
    };
    q.iter().zip(v).map(place).collect()
}

/// Checks the equation of motion, the integrator and the arm's limits.
fn assert_physical(planner: &Planner) {
    let (problem, plan) = (planner.problem(), planner.trajectory());
    let (mut body, mut tau) = (RigidBody::new(&problem.robot), [0.0; 6]);
    for k in 0..plan.a.len() {
        body.inverse_dynamics(&plan.q[k], &plan.v[k], &plan.a[k], &mut tau);
        let dt = plan.time[k + 1] - plan.time[k];
        for (i, joint) in problem.robot.joints().iter().enumerate() {
            let (q, v) = (plan.q[k + 1][i], plan.v[k + 1][i]);
            assert!((tau[i] - plan.effort[k][i]).abs() < 1e-6);
            assert!(
                (plan.v[k][i] + dt * plan.a[k][i] - v)
                    .abs()
                    .max((plan.q[k][i] + dt * v - q).abs())
                    < 1e-8
            );
            let excess = [
                joint.lower - q,
                q - joint.upper,
                v.abs() - joint.velocity_limit,
                tau[i].abs() - joint.effort_limit,
            ];
            assert!(
                excess.iter().all(|excess| *excess < 1e-6),
                "{excess:?} of {} at node {k}",
                joint.name
            );
        }
    }
}

#[test]
fn every_method_finds_the_same_plan() {
    let tight = |change: &dyn Fn(&mut Settings)| {
        settings(|settings| (settings.tolerance, ()) = (1e-9, change(settings)))
    };
    let expected = solved(arm(), tight(&|_| {}));
    assert_physical(&expected);
    assert!((tool_path(&expected)[50] - *goal(&mut arm())).norm() < 1e-9);
    let mut variants = Vec::new();
    variants.extend(
        Factorization::WORDS
            .iter()
            .map(|word| tight(&|s| s.factorization = word.parse().unwrap())),
    );
    variants.extend(
        Rollout::WORDS
            .iter()
            .map(|word| tight(&|s| s.rollout = word.parse().unwrap())),
    );
    variants.extend(
        Hessian::WORDS
            .iter()
            .map(|word| tight(&|s| s.hessian = word.parse().unwrap())),
    );
    variants.extend(
        [VectorPath::Portable, VectorPath::Scalar].map(|path| tight(&|s| s.vector_path = path)),
    );
    variants.extend([2, 7, 50].map(|count| tight(&|s| s.segments = Some(count))));
    for (mut variant, dynamics) in variants
        .iter()
        .flat_map(|variant| DYNAMICS.map(|dynamics| (variant.clone(), dynamics)))
    {
        variant.dynamics = dynamics;
        let error = distance(
            &solved(arm(), variant.clone()).trajectory().q,
            &expected.trajectory().q,
        );
        assert!(error < 1e-6, "{error} with {variant:?}");
    }
}

#[test]
fn threads_take_the_same_step_as_one() {
    for mut problem in [free_arm(), arm()] {
        problem.phases = vec![Phase::timed(1000, 0.001)];
        let [one, two] = [1, 2].map(|threads| {
            let mut planner = Planner::new(
                problem.clone(),
                settings(|s| (s.threads, s.max_iterations) = (threads, 2)),
            )
            .unwrap();
            planner.solve();
            planner.trajectory().clone()
        });
        assert!(distance(&one.q, &Trajectory::at_rest(&problem).q) > 0.1);
        assert!(distance(&one.q, &two.q) < 1e-8 && distance(&one.v, &two.v) < 1e-8);
    }
}

#[test]
fn dependent_endpoint_rows_solve_by_nullspace_and_are_named_by_schur() {
    let mut problem = free_arm();
    let tool = problem.robot.frame("tool").unwrap();
    let again = Term::Position(tool, *goal(&mut problem));
    problem
        .endpoint_constraints
        .extend([again, Term::FrameVelocity(tool)]);
    let expected = solved(free_arm(), Settings::default());
    for factorization in [Factorization::NullQr, Factorization::NullLu] {
        let planner = solved(
            problem.clone(),
            settings(|s| s.factorization = factorization),
        );
        assert!(distance(&planner.trajectory().q, &expected.trajectory().q) < 1e-5);
    }
    let status = Planner::new(
        problem,
        settings(|s| s.factorization = Factorization::Schur),
    )
    .unwrap()
    .solve()
    .status;
    assert!(status == Status::DependentRows && status.advice().contains("null-qr"));
}

#[test]
fn conflicting_endpoint_rows_get_the_least_squares_answer() {
    for dynamics in DYNAMICS {
        let mut problem = arm();
        let (tool, first) = (problem.robot.frame("tool").unwrap(), *goal(&mut problem));
        problem
            .endpoint_constraints
            .push(Term::Position(tool, first + Vector3::z() * 0.1));
        let mut planner = Planner::new(problem, settings(|s| s.dynamics = dynamics)).unwrap();
        assert_eq!(planner.solve().status, Status::Unreachable);
        assert!((tool_path(&planner)[50] - first - Vector3::z() * 0.05).norm() < 1e-6);
        assert_physical(&planner);
    }
}

#[test]
fn limits_outrank_the_goal_and_are_named() {
    for dynamics in DYNAMICS {
        let mut problem = arm();
        problem.endpoint_constraints[0] = Term::Posture(vec![1.0, 0.0, 0.0, 0.0, 0.0, 0.0]);
        problem.robot.joints_mut()[0].upper = 0.6;
        let mut planner = Planner::new(problem, settings(|s| s.dynamics = dynamics)).unwrap();
        let summary = planner.solve();
        assert_eq!(summary.status, Status::Unreachable);
        assert!(
            (summary.endpoint_error - 0.4).abs() < 1e-3 && summary.iterations < 80,
            "{summary:?}"
        );
        assert!(
            planner
                .binding_limits()
                .contains(&"shoulder_pan upper position limit".to_owned())
        );
        assert_physical(&planner);
    }
}

#[test]
fn a_goal_that_is_too_far_or_too_soon_gets_a_plan_within_the_limits() {
    for (dynamics, soon) in DYNAMICS
        .into_iter()
        .flat_map(|dynamics| [(dynamics, false), (dynamics, true)])
    {
        let mut problem = arm();
        if soon {
            problem.phases[0].dt = 0.002;
        } else {
            goal(&mut problem).x = 2.0;
        }
        let mut planner =
            Planner::new(problem.clone(), settings(|s| s.dynamics = dynamics)).unwrap();
        let summary = planner.solve();
        assert!(
            summary.status == Status::Unreachable && summary.iterations < 150,
            "{summary:?}"
        );
        assert_physical(&planner);
        let (path, target) = (tool_path(&planner), *goal(&mut problem));
        assert!((path[50] - target).norm() < (path[0] - target).norm());
    }
}

#[test]
fn a_start_a_little_past_a_limit_solves() {
    let mut problem = arm();
    problem.robot.joints_mut()[0].lower = 0.004;
    assert_physical(&solved(problem, Settings::default()));
}

#[test]
fn a_users_inequality_holds_and_binds() {
    let highest = |planner: &Planner| {
        tool_path(planner)[1..]
            .iter()
            .map(|point| point.x)
            .fold(f64::MIN, f64::max)
    };
    let (mut problem, free) = (arm(), solved(arm(), Settings::default()));
    let ends = tool_path(&free)[0].x.max(tool_path(&free)[50].x);
    assert!(highest(&free) > ends + 0.002, "the free path bulges");
    let (wall, open) = (ends + 0.001, [f64::NEG_INFINITY, f64::INFINITY]);
    let tool = Term::Position(problem.robot.frame("tool").unwrap(), Vector3::zeros());
    problem.inequalities.push(Inequality::new(
        "wall",
        tool,
        vec![[open[0], wall], open, open],
    ));
    for dynamics in DYNAMICS {
        let planner = solved(problem.clone(), settings(|s| s.dynamics = dynamics));
        assert!((highest(&planner) - wall).abs() < 1e-5 && highest(&planner) < wall + 1e-6);
        assert_eq!(planner.binding_limits(), ["wall upper bound"]);
    }
    problem.inequalities[0].bounds.pop();
    assert!(
        problem
            .validate()
            .unwrap_err()
            .to_string()
            .contains("inequalities.wall")
    );
}

#[test]
fn the_multiplier_is_the_price_of_the_goal() {
    let cost = |shift: f64| {
        let mut problem = arm();
        goal(&mut problem).y += shift;
        solved(problem, settings(|s| s.tolerance = 1e-10))
            .solve()
            .cost
    };
    let beta = solved(arm(), Settings::default()).endpoint_multiplier()[1];
    assert!(((cost(-1e-4) - cost(1e-4)) / 2e-4 - beta).abs() < 1e-4 * beta.abs());
}

#[test]
fn feedback_gains_predict_a_solve_from_a_nearby_start() {
    for dynamics in DYNAMICS {
        let settings = settings(|s| (s.dynamics, s.tolerance) = (dynamics, 1e-10));
        let mut planner = solved(free_arm(), settings.clone());
        let (gains, plan) = (planner.feedback_gains(), planner.trajectory().clone());
        let mut nearby = free_arm();
        (nearby.start_q[1], nearby.start_q[4], nearby.start_v[2]) = (1e-5, -1e-5, 3e-5);
        let other = solved(nearby, settings).trajectory().clone();
        for k in [0, 10, 25, 45] {
            let state = |plan: &Trajectory| DVector::from([&plan.q[k][..], &plan.v[k]].concat());
            let change =
                DVector::from(other.effort[k].clone()) - DVector::from(plan.effort[k].clone());
            let error =
                (&gains[k] * (state(&plan) - state(&other)) - &change).norm() / change.norm();
            assert!(error < 1e-3, "{error} at node {k}");
        }
    }
}

#[test]
fn a_warm_start_needs_few_iterations_also_on_active_limits() {
    let mut problem = arm();
    problem.robot.joints_mut()[0].velocity_limit = 0.85;
    let mut planner = solved(problem, Settings::default());
    assert_eq!(planner.binding_limits(), ["shoulder_pan velocity limit"]);
    for _ in 0..5 {
        planner.update(|problem| goal(problem).y += 0.001).unwrap();
        let summary = planner.solve();
        assert!(
            summary.status == Status::Converged && summary.iterations <= 5,
            "{summary:?}"
        );
        assert_physical(&planner);
    }
}

#[test]
fn solving_and_updating_allocate_nothing() {
    for (text, rollout) in [
        (PROBLEM, Rollout::Multiple),
        (HOPPER, Rollout::Multiple),
        (HOPPER, Rollout::Feasibility),
    ] {
        for (dynamics, factorization) in DYNAMICS
            .into_iter()
            .zip([Factorization::Schur, Factorization::NullQr])
        {
            let mut settings = settings(|s| {
                (s.dynamics, s.factorization, s.rollout) = (dynamics, factorization, rollout)
            });
            (settings.hessian, settings.segments, settings.max_iterations) =
                (Hessian::Exact, Some(2), 30);
            let mut planner = Planner::new(read(text), settings).unwrap();
            let guess = planner.trajectory().clone();
            let count = allocations(|| {
                assert!(planner.solve().iterations > 2);
                planner
                    .update(|problem| problem.phases[0].dt *= 1.1)
                    .unwrap();
                planner.set_guess(&guess).unwrap();
                planner.solve();
                planner.reset();
                planner.solve();
            });
            assert_eq!(count, 0, "{rollout} with {dynamics}");
        }
    }
}

#[test]
fn budgets_and_observers_stop_a_solve() {
    let mut planner = Planner::new(arm(), Settings::default()).unwrap();
    planner.set_budget(100, Some(Duration::ZERO));
    let summary = planner.solve();
    assert_eq!(
        (summary.status, summary.iterations),
        (Status::TimeBudget, 1)
    );
    planner.set_budget(1, None);
    planner.reset();
    assert_eq!(planner.solve().status, Status::MaxIterations);
    planner.set_budget(100, None);
    planner.reset();
    assert_eq!(
        planner.solve_with(&mut |_| ControlFlow::Break(())).status,
        Status::Interrupted
    );
    assert_eq!(planner.solve().status, Status::Converged);
}

#[test]
fn a_refused_update_is_undone_and_a_new_shape_rebuilds() {
    let mut planner = solved(arm(), Settings::default());
    planner.update(|problem| goal(problem).y += 0.01).unwrap();
    let (accepted, cost) = (planner.problem().clone(), planner.solve().cost);
    let bad_changes: [fn(&mut Problem); 3] = [
        |problem| (problem.start_q[0], goal(problem).x) = (f64::NAN, 9.0),
        |problem| problem.phases.clear(),
        // Valid, but too large for a workspace.
        |problem| {
            problem.phases[0].steps = 100_000;
            problem
                .costs
                .extend(vec![Cost::new(Term::Com(Vector3::zeros()), 1.0); 200]);
        },
    ];
    for change in bad_changes {
        assert!(planner.update(change).is_err());
        assert_eq!(*planner.problem(), accepted);
        let summary = planner.solve();
        assert!(
            summary.status == Status::Converged && summary.iterations <= 3,
            "{summary:?}"
        );
        assert!((summary.cost - cost).abs() < 1e-6 * cost);
    }
    planner
        .update(|problem| (problem.start_q[0], problem.phases[0].steps) = (0.1, 60))
        .unwrap();
    assert_eq!(planner.solve().status, Status::Converged);
    assert_eq!(planner.trajectory().q.len(), 61);
    let error = planner.set_guess(&Trajectory::at_rest(&arm())).unwrap_err();
    assert_eq!(error.to_string(), "guess.q: 51 rows, not 61");
}

#[test]
fn the_penalty_misses_by_less_as_its_weight_grows() {
    let miss = |weight| {
        (tool_path(&solved(arm(), settings(|s| s.penalty = Some(weight))))[50] - *goal(&mut arm()))
            .norm()
    };
    assert!(miss(1e3) > 1e-5 && (miss(1e3) / miss(1e5) - 100.0).abs() < 5.0);
}

#[test]
fn a_robot_with_nothing_to_push_on_does_not_jump() {
    let mut problem = read(&PROBLEM.replace("urdf: arm.urdf", "urdf: arm.urdf\n  base: floating"));
    (problem.limits, problem.phases[0].steps) = (Limits::default(), 20);
    problem.endpoint_constraints = vec![Term::Posture(vec![0.2; 6])];
    solved(problem.clone(), Settings::default());
    problem.endpoint_constraints = vec![Term::Com(Vector3::new(0.0, 0.0, 0.5))];
    let mut planner = Planner::new(problem, Settings::default()).unwrap();
    let summary = planner.solve();
    assert!(
        matches!(summary.status, Status::FreeFall | Status::Unreachable),
        "{summary:?}"
    );
    assert!(
        summary.iterations < 200
            && planner
                .trajectory()
                .q
                .concat()
                .iter()
                .all(|x| x.is_finite())
    );
}

/// The arm's base as a body that floats on four rotors of this greatest thrust, climbing to this height.
fn drone(max_thrust: f64, height: f64, dt: f64) -> Problem {
    let mut problem = read(&PROBLEM.replace("urdf: arm.urdf", "urdf: arm.urdf\n  base: floating"));
    for (x, y) in [(1.0, 1.0), (1.0, -1.0), (-1.0, 1.0), (-1.0, -1.0)] {
        let mut rotor = Rotor::new(Vector3::new(0.4 * x, 0.4 * y, 0.0), 0.02 * x * y);
        rotor.max_thrust = max_thrust;
        problem.robot.add_rotor(rotor).unwrap();
    }
    problem.phases[0].dt = dt;
    problem.endpoint_constraints = vec![Term::Com(Vector3::z() * height)];
    problem
}

#[test]
fn a_long_flight_takes_few_iterations_and_a_weak_drone_does_not_climb() {
    let summary = Planner::new(drone(200.0, 100.0, 0.2), Settings::default())
        .unwrap()
        .solve();
    assert!(
        summary.status == Status::Converged && summary.iterations < 60,
        "{summary:?}"
    );
    let summary = Planner::new(drone(5.0, 1.0, 0.02), Settings::default())
        .unwrap()
        .solve();
    assert!(
        summary.status == Status::Unreachable && summary.limit_error < 1e-6,
        "{summary:?}"
    );
}

#[test]
fn the_scale_of_the_weights_does_not_change_the_plan() {
    let scaled = |factor: f64| {
        let mut problem = arm();
        problem.robot.joints_mut()[0].velocity_limit = 0.85;
        for cost in &mut problem.costs {
            let Weight::Uniform(weight) = &mut cost.weight else {
                panic!("one weight a term")
            };
            *weight *= factor;
        }
        solved(problem, Settings::default()).trajectory().q.clone()
    };
    assert!(
        distance(&scaled(1e-9), &scaled(1.0)) < 1e-3 && distance(&scaled(1e6), &scaled(1.0)) < 1e-3
    );
}

#[test]
fn a_solution_given_as_a_guess_is_kept() {
    let mut problem = arm();
    problem.robot.joints_mut()[0].velocity_limit = 0.85;
    let mut planner = solved(problem, Settings::default());
    let solution = planner.trajectory().clone();
    planner.reset();
    planner.set_guess(&solution).unwrap();
    let summary = planner.solve();
    assert!(
        summary.status == Status::Converged && summary.iterations <= 4,
        "{summary:?}"
    );
}

/// The arm's tool is held for six steps in every twelve. `first` is where in that cycle the horizon starts.
fn schedule(problem: &mut Problem, first: usize) {
    for (k, phase) in problem.phases.iter_mut().enumerate() {
        phase.contacts.clear();
        phase.contacts.extend(((first + k) % 12 < 6).then_some(0));
    }
}

#[test]
fn a_horizon_shifts_through_a_contact_schedule_without_allocating() {
    for (dynamics, factorization) in DYNAMICS
        .into_iter()
        .zip([Factorization::NullQr, Factorization::Schur])
    {
        let mut problem = arm();
        problem.start_q = vec![0.1, 0.3, 0.6, 0.2, 0.5, 0.1];
        let mut contact = Contact::new(
            "tool",
            problem.robot.frame("tool").unwrap(),
            ContactKind::Point,
        );
        contact.damping = 10.0;
        problem.contacts = vec![contact];
        problem.endpoint_constraints = vec![Term::Posture(vec![0.15, 0.3, 0.65, 0.2, 0.5, 0.3])];
        problem.phases = vec![Phase::timed(1, 0.02); 30];
        problem
            .phases
            .iter_mut()
            .for_each(|phase| phase.contacts.reserve(1));
        schedule(&mut problem, 0);
        let settings = settings(|s| {
            (s.dynamics, s.factorization, s.tolerance) = (dynamics, factorization, 1e-9)
        });
        let mut planner = solved(problem, settings.clone());
        for cycle in 1..15 {
            let before = planner.trajectory().clone();
            assert_eq!(
                0,
                allocations(|| planner
                    .shift(1, |problem| schedule(problem, cycle))
                    .unwrap())
            );
            assert_eq!(planner.trajectory().q[..30], before.q[1..]);
            assert_eq!(planner.trajectory().forces[..29], before.forces[1..]);
            assert_eq!(
                0,
                allocations(|| assert_eq!(planner.solve().status, Status::Converged))
            );
            let anew = solved(planner.problem().clone(), settings.clone());
            assert!(
                distance(&planner.trajectory().q, &anew.trajectory().q) < 1e-6,
                "cycle {cycle}"
            );
        }
        let error = planner.shift(31, |_| {}).unwrap_err();
        assert_eq!(error.to_string(), "shift: 31 steps, and the horizon has 30");
    }
}

#[test]
fn more_iterations_never_give_a_worse_plan() {
    let mut problem = arm();
    (problem.phases[0].dt, problem.limits.joint) = (0.002, false);
    let mut least = f64::INFINITY;
    for iterations in (4..120).step_by(6) {
        let mut planner =
            Planner::new(problem.clone(), settings(|s| s.max_iterations = iterations)).unwrap();
        let summary = planner.solve();
        let error = summary.endpoint_error + 10.0 * summary.limit_error;
        assert!(
            error < least + 0.05 || summary.status == Status::Unreachable,
            "{summary:?} after {least}"
        );
        assert!(summary.limit_error < 0.1, "{summary:?}");
        least = least.min(error);
    }
}
