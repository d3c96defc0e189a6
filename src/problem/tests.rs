//! The transcription's derivatives against finite differences, and every vector path against the
//! scalar one, on a robot and a problem that have one of everything.

use fastrand::Rng;
use nalgebra::{DVector, UnitQuaternion, Vector3};

use super::context::Context;
use super::transcription::RobotTranscription;
use super::*;
use crate::lq::{Stage, Step};
use crate::matrix::{add_scaled, dot};
use crate::model::{Robot, RobotOptions, Rotor};
use crate::simd::Isa;
use crate::solver::{Node, Transcription};

fn draw(rng: &mut Rng) -> f64 {
    2.0 * rng.f64() - 1.0
}

/// Two limbs of seven joints, with a slide, a passive joint, and mimic joints along a limb and across.
fn robot(floating: bool) -> Robot {
    let rng = &mut Rng::with_seed(1);
    let mut triple = || {
        format!(
            "{} {} {}",
            0.3 * draw(rng),
            0.3 * draw(rng),
            0.3 * draw(rng)
        )
    };
    let mut urdf = String::from("<robot name='test'>");
    for i in 0..15 {
        urdf += &format!(
            "<link name='l{i}'><inertial><origin xyz='{}' rpy='{}'/><mass value='1.{i}'/>\
             <inertia ixx='0.03' ixy='0.002' ixz='0' iyy='0.04' iyz='0' izz='0.05'/></inertial></link>",
            triple(),
            triple()
        );
        let (parent, kind) = (
            if i == 8 { 0 } else { i - 1 },
            if i == 3 { "prismatic" } else { "revolute" },
        );
        let mimic = if matches!(i, 4 | 12) {
            "<mimic joint='j2' multiplier='-0.7' offset='0.2'/>"
        } else {
            ""
        };
        if i > 0 {
            urdf += &format!(
                "<joint name='j{i}' type='{kind}'><parent link='l{parent}'/><child link='l{i}'/>{mimic}\
                 <origin xyz='{}' rpy='{}'/><axis xyz='{}'/><dynamics damping='0.3'/>\
                 <limit lower='-3' upper='3' effort='50' velocity='9'/></joint>",
                triple(),
                triple(),
                triple()
            );
        }
    }
    let mut robot = Robot::from_urdf(
        &(urdf + "</robot>"),
        &RobotOptions {
            floating,
            ..RobotOptions::default()
        },
    )
    .unwrap();
    robot.joints[4].actuated = false;
    robot.joints[2].armature = 0.05;
    if floating {
        robot
            .add_rotor(Rotor::new(Vector3::new(0.2, -0.1, 0.05), 0.02))
            .unwrap();
    }
    robot
}

fn problem(floating: bool) -> Problem {
    let mut problem = Problem::new(robot(floating));
    let [hand, foot] = ["l7", "l14"].map(|name| problem.robot.frame(name).unwrap());
    let (at, turn) = (
        Vector3::new(0.1, 0.2, -0.3),
        UnitQuaternion::from_euler_angles(0.4, -0.3, 0.2),
    );
    let tasks = [
        Term::Pose(hand, at, turn),
        Term::FrameVelocity(foot),
        Term::Com(at),
        Term::Pointing(foot, Vector3::x(), Vector3::z()),
    ];
    let costs = |terms: &[Term]| {
        terms
            .iter()
            .map(|term| Cost::new(term.clone(), 1.0))
            .collect()
    };
    problem.contacts = vec![
        Contact::new("hand", hand, ContactKind::Point),
        Contact::new("foot", foot, ContactKind::Pose),
    ];
    problem
        .contacts
        .iter_mut()
        .for_each(|contact| contact.damping = 3.0);
    let holding = |steps, terms| Phase {
        contacts: vec![0, 1],
        costs: costs(terms),
        ..Phase::timed(steps, 0.05)
    };
    let impact = Phase {
        costs: costs(&tasks),
        ..Phase::impact(vec![1, 0])
    };
    problem.phases = vec![
        Phase::timed(2, 0.03),
        impact,
        holding(3, &tasks[..2]),
        holding(7, &tasks[2..]),
    ];
    problem.endpoint_costs = costs(&tasks[1..]);
    problem.endpoint_constraints =
        [&tasks[..], &[Term::Velocity, Term::Posture(vec![0.1; 12])]].concat();
    problem.load = vec![0.4; problem.robot.nv()];
    problem.validate().unwrap();
    problem
}

/// A transcription at a random point, with a random direction and random multipliers.
struct Case {
    transcription: RobotTranscription,
    nodes: Vec<Node>,
    stages: Vec<Stage>,
    direction: Vec<Vec<f64>>,
    duals: Vec<Step>,
}

impl Case {
    fn new(floating: bool, forward: bool, isa: Isa) -> Self {
        Self::of(problem(floating), forward, isa)
    }

    /// With rows along the way, and the first `count` contacts rigid.
    fn rigid(floating: bool, count: usize, isa: Isa) -> Self {
        let mut problem = problem(floating);
        let [pose, _, _, pointing] =
            std::array::from_fn(|i| problem.endpoint_constraints[i].clone());
        problem.phases[0].along = vec![pointing];
        problem.phases[2].constraints = vec![pose.clone().only([4, 1]), Term::Velocity];
        problem.endpoint_constraints.push(pose.only([5, 0]));
        problem.phases[3].dt = 0.08;
        for contact in &mut problem.contacts[..count] {
            (contact.rigid, contact.damping) = (true, 0.0);
        }
        Self::of(problem, false, isa)
    }

    fn of(problem: Problem, forward: bool, isa: Isa) -> Self {
        let rng = &mut Rng::with_seed(2);
        let mut transcription =
            RobotTranscription::new(Context::new(problem, None), forward, isa, 1);
        let shapes = || transcription.context.sizes().map(|size| size.shape);
        let mut nodes: Vec<_> = shapes()
            .map(|shape| Node::new(shape, transcription.anchor()))
            .collect();
        let mut stages: Vec<_> = shapes().map(|shape| transcription.stage(shape)).collect();
        for (k, stage) in stages.iter_mut().enumerate() {
            transcription.mark_spans(k, &mut stage.spans);
        }
        let mut duals: Vec<_> = stages.iter().map(|stage| Step::new(stage.shape)).collect();
        let mut direction = Vec::new();
        for (node, dual) in nodes.iter_mut().zip(&mut duals) {
            direction.push(node.signals.iter().map(|_| draw(rng)).collect());
            for list in [
                &mut node.signals,
                &mut dual.signals,
                &mut dual.costate,
                &mut dual.multiplier,
            ] {
                list.fill_with(|| draw(rng));
            }
            transcription.move_anchor(node, 0.5, &dual.signals);
        }
        transcription.evaluate(&mut nodes);
        transcription.linearize(&nodes, &mut stages);
        transcription.curve(&nodes, &duals, &mut stages);
        Self {
            transcription,
            nodes,
            stages,
            direction,
            duals,
        }
    }

    /// Node `k` after a step of this length along the direction.
    fn moved(&mut self, k: usize, length: f64) -> Node {
        let mut nodes = self.nodes.clone();
        add_scaled(&mut nodes[k].signals, length, &self.direction[k]);
        self.transcription
            .move_anchor(&mut nodes[k], length, &self.direction[k]);
        self.transcription.evaluate(&mut nodes);
        nodes.swap_remove(k)
    }

    /// The gap, the rows and the outputs.
    fn values(&self, k: usize, node: &Node) -> DVector<f64> {
        [
            &node.gap,
            &node.rows,
            &node.signals[self.stages[k].shape.first_output()..],
        ]
        .concat()
        .into()
    }

    /// The derivative of `values` along the direction, by the Jacobians.
    fn slope(&self, k: usize) -> DVector<f64> {
        let (stage, mut node) = (&self.stages[k], Node::new(self.stages[k].shape, &[]));
        let (x, u) = self.direction[k].split_at(stage.shape.nx);
        node.signals.copy_from_slice(&self.direction[k]);
        stage.push_forward(&mut node.signals);
        stage.transition.push(x, u, &mut node.gap);
        stage.hx.apply(1.0, x, &mut node.rows);
        stage.hu.apply(1.0, u, &mut node.rows);
        self.values(k, &node)
    }

    /// The second derivative of the weighted `values` along the direction, by finite differences.
    fn measured_bend(&mut self, k: usize) -> f64 {
        let dual = &self.duals[k];
        let weights = [
            &dual.costate,
            &dual.multiplier,
            &dual.signals[self.stages[k].shape.first_output()..],
        ]
        .concat();
        let stencil = [
            (-2.0, -1.0),
            (-1.0, 16.0),
            (0.0, -30.0),
            (1.0, 16.0),
            (2.0, -1.0),
        ];
        let parts = stencil.map(|(place, factor)| {
            let node = self.moved(k, place * 2e-3);
            factor * dot(self.values(k, &node).as_slice(), &weights) / (12.0 * 4e-6)
        });
        parts.iter().sum()
    }

    /// The same, by the curvature.
    fn bend(&self, k: usize) -> f64 {
        let along = |i: u32| self.direction[k][i as usize];
        self.stages[k]
            .curvature
            .iter()
            .map(|entry| 2.0 * entry.value * along(entry.i) * along(entry.j))
            .sum()
    }
}

#[test]
fn jacobians_match_finite_differences() {
    for floating in [false, true] {
        let mut case = Case::new(floating, false, Isa::Scalar);
        for k in 0..case.nodes.len() {
            let (ahead, behind) = (case.moved(k, 1e-5), case.moved(k, -1e-5));
            let error =
                ((case.values(k, &ahead) - case.values(k, &behind)) / 2e-5 - case.slope(k)).amax();
            assert!(error < 1e-6, "{error} at node {k}, floating: {floating}");
        }
    }
}

#[test]
fn the_curvature_matches_finite_differences_and_fits_its_room() {
    for floating in [false, true] {
        let mut case = Case::new(floating, false, Isa::Scalar);
        for k in 0..case.nodes.len() {
            let error = case.measured_bend(k) - case.bend(k);
            assert!(
                error.abs() < 2e-6,
                "{error} of {} at node {k}, floating: {floating}",
                case.bend(k)
            );
            assert!(case.stages[k].curvature.len() <= case.transcription.size(k).curvature);
        }
    }
}

#[test]
fn forward_dynamics_meets_the_rows_with_the_efforts_it_was_given() {
    for floating in [false, true] {
        let mut case = Case::new(floating, true, Isa::Scalar);
        for k in 0..case.nodes.len() - 1 {
            let node = case.moved(k, 0.5);
            assert!(DVector::from(node.rows).amax() < 1e-8, "node {k}");
            for i in case.transcription.context.layout(k).efforts() {
                let given = case.nodes[k].signals[i] + 0.5 * case.direction[k][i];
                assert!((node.signals[i] - given).abs() < 1e-8, "node {k}");
            }
        }
    }
}

#[test]
fn every_vector_path_agrees_with_the_scalar_one() {
    for (floating, forward) in [(false, false), (true, false), (true, true)] {
        let scalar = Case::new(floating, forward, Isa::Scalar);
        for isa in Isa::available() {
            let case = Case::new(floating, forward, isa);
            for k in 0..case.nodes.len() {
                let all = |case: &Case| {
                    DVector::from(
                        [
                            &case.nodes[k].signals,
                            case.values(k, &case.nodes[k]).as_slice(),
                            case.slope(k).as_slice(),
                            &[case.bend(k)],
                        ]
                        .concat(),
                    )
                };
                let error = (all(&case) - all(&scalar)).amax() / all(&scalar).amax();
                assert!(error < 1e-9, "{error} at node {k} with {isa:?}");
            }
        }
    }
}

#[test]
fn every_vector_path_solves_to_the_same_plan() {
    let costs = Isa::available().map(|isa| {
        let mut file = crate::format::built_in_problem().unwrap();
        file.settings.vector_path = isa.name().parse().unwrap();
        let summary = super::Planner::new(file.problem, file.settings)
            .unwrap()
            .solve();
        assert_eq!(summary.status, crate::solver::Status::Converged, "{isa:?}");
        summary.cost
    });
    let costs: Vec<_> = costs.collect();
    assert!(
        costs
            .iter()
            .all(|cost| (cost / costs[0] - 1.0).abs() < 1e-9),
        "{costs:?}"
    );
}

#[test]
fn rigid_rows_have_the_jacobians_of_finite_differences_on_every_path() {
    for (floating, isa) in Isa::available().flat_map(|isa| [(false, isa), (true, isa)]) {
        let mut case = Case::rigid(floating, 2, isa);
        for k in 0..case.nodes.len() {
            let (ahead, behind) = (case.moved(k, 1e-5), case.moved(k, -1e-5));
            let error =
                ((case.values(k, &ahead) - case.values(k, &behind)) / 2e-5 - case.slope(k)).amax();
            assert!(
                error < 1e-6,
                "{error} at node {k}, floating: {floating}, {isa:?}"
            );
        }
    }
}

/// Part of a rigid row's curvature stands at the next node, so only the horizon's sum can be compared.
#[test]
fn rigid_rows_have_the_curvature_of_finite_differences_along_the_integrator() {
    for (floating, isa) in Isa::available().flat_map(|isa| [(false, isa), (true, isa)]) {
        let mut case = Case::rigid(floating, 1, isa);
        let Case {
            transcription,
            nodes,
            stages,
            direction,
            duals,
        } = &mut case;
        for k in 0..nodes.len() - 1 {
            let (before, after) = nodes.split_at_mut(k + 1);
            transcription.advance(k, &mut before[k], &mut after[0]);
        }
        transcription.evaluate(nodes);
        transcription.linearize(nodes, stages);
        transcription.curve(nodes, duals, stages);
        for (k, stage) in stages[..nodes.len() - 1].iter().enumerate() {
            let (before, after) = direction.split_at_mut(k + 1);
            let ((x, u), next) = (
                before[k].split_at(stage.shape.nx),
                &mut after[0][..stage.shape.next],
            );
            next.fill(0.0);
            stage.transition.push(x, u, next);
        }
        let (mut measured, mut stated) = (0.0, 0.0);
        for k in 0..case.nodes.len() {
            (measured, stated) = (measured + case.measured_bend(k), stated + case.bend(k));
            assert!(case.stages[k].curvature.len() <= case.transcription.size(k).curvature);
        }
        assert!(
            (measured - stated).abs() < 1e-3,
            "{measured} and {stated}, floating: {floating}"
        );
    }
}
