//! The controller in a closed loop with a simulated robot, and an audit of every plan.

use std::time::{Duration, Instant};

use endpoint_ddp::dynamics::{Kinematics, RigidBody};
use endpoint_ddp::geometry::{Checker, Obstacle, Obstacles};
use endpoint_ddp::model::Joint;
use endpoint_ddp::mpc::{Controller, Interface, Measurement, Options, Plan, Point};
use endpoint_ddp::nalgebra::{Isometry3, Quaternion, UnitQuaternion, Vector3, Vector6};
use endpoint_ddp::problem::Problem;

pub const PERIOD: f64 = 0.01;
const SUBSTEPS: usize = 20;
const ARMATURE: f64 = 0.02;
/// A point's acceleration is the mean of two steps', so its dynamics hold only to this share.
const DISCRETIZATION: f64 = 0.02;

/// An arm moves by its dynamics under a joint servo. A legged robot follows its plan exactly.
pub struct Rig {
    pub controller: Controller,
    pub measurement: Measurement,
    pub now: f64,
    pub q: Vec<f64>,
    pub v: Vec<f64>,
    /// The last plan that the robot was sent.
    pub plan: Option<Plan>,
    /// Efforts that the model knows nothing of.
    pub load: Vec<f64>,
    /// The servo's gains, as multiples of those that give full effort at 0.06 rad.
    pub stiffness: f64,
    /// A joint that cannot move.
    pub jammed: Option<usize>,
    /// Whether the driver has gone quiet.
    pub silent: bool,
    /// The seconds that the controller is told its solve took.
    pub latency: f64,
    /// The largest jump of the servo's torque from one plan to the next, in effort limits.
    pub largest_jump: f64,
    /// The wall time of the last cycle.
    pub elapsed: Duration,
    /// The least distance that the robot has had from an obstacle, and from itself.
    pub least: [f64; 2],
    checker: Option<Checker>,
    joints: Vec<Joint>,
    /// The true robot, and the one that the controller knows.
    body: RigidBody,
    model: RigidBody,
    kinematics: Kinematics,
}

impl Rig {
    pub fn new(problem: Problem, end_effector: &str, mut options: Options) -> Self {
        options.solver.time_budget = None;
        let mut robot = problem.robot.clone();
        (robot.joints_mut().iter_mut()).for_each(|joint| joint.armature += ARMATURE);
        Self {
            measurement: Measurement::new(&robot),
            now: 100.0,
            q: problem.start_q.clone(),
            v: vec![0.0; robot.nv()],
            plan: None,
            load: vec![0.0; robot.joints().len()],
            stiffness: 1.0,
            jammed: None,
            silent: false,
            latency: 0.0,
            largest_jump: 0.0,
            elapsed: Duration::ZERO,
            least: [f64::INFINITY; 2],
            checker: problem.scene.geometry.as_ref().map(Checker::new),
            joints: robot.joints().to_vec(),
            body: RigidBody::new(&robot),
            model: RigidBody::new(&problem.robot),
            kinematics: Kinematics::new(&robot),
            controller: Controller::new(problem, end_effector, options).unwrap(),
        }
    }

    pub fn pose_at(&mut self, q: &[f64]) -> Isometry3<f64> {
        self.kinematics.set_state(q, &self.v);
        self.kinematics.frame_pose(self.controller.end_effector())
    }

    pub fn pose(&mut self) -> Isometry3<f64> {
        self.pose_at(&self.q.clone())
    }

    /// The end effector's true distance from a pose.
    pub fn miss(&mut self, goal: &Isometry3<f64>) -> f64 {
        (self.pose().translation.vector - goal.translation.vector).norm()
    }

    /// A posture whose joints are within `spread` of `centre`, and clear of their limits.
    pub fn near(&self, centre: &[f64], spread: f64, random: &mut fastrand::Rng) -> Vec<f64> {
        let mut q = centre.to_vec();
        for (q, joint) in q.iter_mut().rev().zip(self.joints.iter().rev()) {
            let drawn = *q + spread * (2.0 * random.f64() - 1.0);
            *q = drawn
                .min(joint.upper - 0.1)
                .max(joint.lower + 0.1)
                .min(joint.upper);
        }
        q
    }

    /// Puts these in place of the obstacles that there were.
    pub fn put(&mut self, obstacles: Vec<Obstacle>) {
        let obstacles = Obstacles::new(obstacles).unwrap();
        self.controller.set_obstacles(&obstacles);
        (self.checker.iter_mut()).for_each(|checker| _ = checker.set_obstacles(&obstacles));
    }

    /// The distance at `q` from the obstacles, and among the links.
    pub fn room(&mut self, q: &[f64]) -> [f64; 2] {
        [true, false].map(|outside| {
            let checker = self.checker.as_mut();
            let nearest = checker
                .and_then(|it| it.nearest_among(q, |pair| pair.obstacle().is_some() == outside));
            nearest.map_or(f64::INFINITY, |nearest| nearest.distance)
        })
    }

    /// One period. The error is what is wrong with the plan that the controller gave.
    pub fn cycle(&mut self) -> Result<(), String> {
        self.sense();
        self.control()
    }

    /// The robot's half of a cycle.
    pub fn sense(&mut self) {
        self.advance();
        let room = self.room(&self.q.clone());
        self.least = [0, 1].map(|kind| self.least[kind].min(room[kind]));
        if !self.silent {
            self.measure();
        }
    }

    /// The controller's half.
    pub fn control(&mut self) -> Result<(), String> {
        let began = Instant::now();
        self.controller.solve(self.now, &self.measurement);
        let plan = self.controller.commit(self.now + self.latency);
        self.elapsed = began.elapsed();
        let Some(plan) = plan.cloned() else {
            return Ok(());
        };
        let first = &plan.points()[0];
        if let Some(old) = &self.plan {
            let mut before = first.clone();
            old.sample(first.time, &mut before);
            for (j, joint) in self.joints.iter().enumerate() {
                let jump = self.torque(first, j) - self.torque(&before, j);
                self.largest_jump = self.largest_jump.max(jump.abs() / joint.effort_limit);
            }
        }
        let verdict = self.audit(&plan);
        self.plan = Some(plan);
        verdict
    }

    fn measure(&mut self) {
        let (count, now) = (self.joints.len(), self.now);
        let (base_q, q) = self.q.split_at(self.q.len() - count);
        let (base_v, v) = self.v.split_at(self.v.len() - count);
        for j in 0..count {
            // A reading that is refused leaves the measurement to go stale.
            _ = (self.measurement).set_joint(j, q[j], Some(v[j]), Some(now), now);
        }
        if let [x, y, z, i, j, k, w] = *base_q {
            let rotation = UnitQuaternion::new_unchecked(Quaternion::new(w, i, j, k));
            let pose = Isometry3::from_parts(Vector3::new(x, y, z).into(), rotation);
            let twist = Vector6::from_column_slice(base_v);
            (self.measurement.set_base(pose, twist, Some(now), now)).unwrap();
        }
    }

    fn torque(&self, command: &Point, j: usize) -> f64 {
        let ([q, v, _], limit) = (command.joints(), self.joints[j].effort_limit);
        let (at_q, at_v) = (self.q.len() - q.len() + j, self.v.len() - v.len() + j);
        let error = q[j] - self.q[at_q] + 0.04 * (v[j] - self.v[at_v]);
        command.effort[j] + self.stiffness * limit / 0.06 * error
    }

    fn advance(&mut self) {
        let began = self.now;
        self.now += PERIOD;
        let Some(plan) = &self.plan else {
            return;
        };
        let mut command = plan.points()[0].clone();
        if self.controller.robot().is_floating() {
            plan.sample(self.now, &mut command);
            (self.q, self.v) = (command.q, command.v);
            return;
        }
        let (mut tau, mut a) = (self.load.clone(), self.load.clone());
        let dt = PERIOD / SUBSTEPS as f64;
        for step in 0..SUBSTEPS {
            plan.sample(began + step as f64 * dt, &mut command);
            if self.controller.options().interface == Interface::Position {
                command.effort.fill(0.0);
            }
            for (j, joint) in self.joints.iter().enumerate() {
                let limit = joint.effort_limit;
                tau[j] = self.torque(&command, j).clamp(-limit, limit) - self.load[j];
            }
            self.body.forward_dynamics(&self.q, &self.v, &tau, &mut a);
            if let Some(jammed) = self.jammed {
                // The jam supplies the effort that stops its joint within this step.
                let mut pushed = a.clone();
                tau[jammed] += 1.0;
                self.body
                    .forward_dynamics(&self.q, &self.v, &tau, &mut pushed);
                let effort = (-self.v[jammed] / dt - a[jammed]) / (pushed[jammed] - a[jammed]);
                (a.iter_mut().zip(&pushed)).for_each(|(a, pushed)| *a += effort * (pushed - *a));
            }
            for ((q, v), a) in self.q.iter_mut().zip(&mut self.v).zip(&a) {
                *v += a * dt;
                *q += *v * dt;
            }
        }
    }

    /// A plan's efforts are clamped before it is sent, so they cannot show that its motion needs
    /// more than a motor has. The dynamics can, where no contact takes a share.
    fn audit(&mut self, plan: &Plan) -> Result<(), String> {
        let now = self.now;
        let require = |holds: bool, fault: &str| match holds {
            true => Ok(()),
            false => Err(format!("at {now:.2} s the plan {fault}")),
        };
        let points = plan.points();
        let [first, .., last] = points else {
            return require(false, "has under two points");
        };
        require(last.v.iter().all(|&v| v == 0.0), "does not end at rest")?;
        let mut needed = last.v.clone();
        for pair in points.windows(2) {
            (self.model).inverse_dynamics(&pair[1].q, &pair[1].v, &pair[1].a, &mut needed);
            let (dt, [from, from_v, _]) = (pair[1].time - pair[0].time, pair[0].joints());
            let ([q, v, a], effort) = (pair[1].joints(), &pair[1].effort);
            require(dt > 0.0, "has times that do not rise")?;
            for (j, joint) in self.joints.iter().enumerate() {
                let start = first.joints()[0][j];
                let range = joint.lower.min(start)..=joint.upper.max(start);
                require(range.contains(&q[j]), "leaves a position limit")?;
                require(v[j].abs() <= joint.velocity_limit, "is too fast")?;
                require(
                    effort[j].abs() <= joint.effort_limit,
                    "asks for too much effort",
                )?;
                let bearable = needed[j].abs() <= (1.0 + DISCRETIZATION) * joint.effort_limit;
                let stands = !last.forces.is_empty();
                require(bearable || stands, "moves harder than a motor can")?;
                require(a[j].is_finite(), "is not finite")?;
                let leap = q[j] - from[j] - 0.5 * (v[j] + from_v[j]) * dt;
                require(leap.abs() <= 0.02, "leaps")?;
            }
        }
        Ok(())
    }
}
