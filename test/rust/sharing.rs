//! The controller behind models of ros2_control's controllers, which others switch off and use.

use endpoint_ddp::dynamics::{Kinematics, RigidBody};
use endpoint_ddp::mpc::{
    Controller, Goal, Interface, Measurement, Options, Plan, State, arm_problem,
};
use endpoint_ddp::nalgebra::{Isometry3, Vector6};

use crate::sandbox::URDF;

const TICK: f64 = 1e-3;
const FAR: [f64; 6] = [2.4, 0.6, -0.9, 0.8, -0.6, 1.5];
/// The gains of config/ros2_control/effort.yaml, and the URDF's limits.
const KP: [f64; 6] = [300.0, 400.0, 200.0, 20.0, 20.0, 5.0];
const KD: [f64; 6] = [5.0, 20.0, 8.0, 0.3, 0.3, 0.05];
const SPEEDS: [f64; 6] = [3.0, 3.0, 3.0, 4.0, 4.0, 4.0];
const EFFORTS: [f64; 6] = [40.0, 60.0, 30.0, 12.0, 12.0, 8.0];

type Joints = Vector6<f64>;

#[derive(Clone, Copy, Default)]
struct Sample {
    time: f64,
    q: Joints,
    v: Joints,
    a: Joints,
    effort: Joints,
}

/// The quintic through both samples, with a straight line for the efforts.
fn between(from: &Sample, to: &Sample, time: f64) -> Sample {
    let whole = to.time - from.time;
    let s = (time - from.time) / whole;
    let (v, a) = (from.v * whole, from.a * whole * whole);
    let left = to.q - from.q - v - a / 2.0;
    let (dv, da) = (to.v * whole - v - a, to.a * whole * whole - a);
    let c3 = 10.0 * left - 4.0 * dv + da / 2.0;
    let c4 = -15.0 * left + 7.0 * dv - da;
    let c5 = 6.0 * left - 3.0 * dv + da / 2.0;
    Sample {
        time,
        q: from.q + s * (v + s * (a / 2.0 + s * (c3 + s * (c4 + s * c5)))),
        v: (v + s * (a + s * (3.0 * c3 + s * (4.0 * c4 + s * 5.0 * c5)))) / whole,
        a: (a + s * (6.0 * c3 + s * (12.0 * c4 + s * 20.0 * c5))) / (whole * whole),
        effort: from.effort.lerp(&to.effort, s),
    }
}

/// An arm under that controller at 1 kHz, with `interpolate_from_desired_state`.
struct Cell {
    controller: Controller,
    measurement: Measurement,
    body: RigidBody,
    ticks: u32,
    robot: Sample,
    /// The share of its error that a position servo makes up in a tick.
    gain: f64,
    /// The trajectory, and the last command with the time at which it was given. `None` while off.
    active: Option<(Vec<Sample>, Sample)>,
    /// A plan takes two ticks to arrive.
    in_flight: Option<Plan>,
    /// The command's greatest step, velocity and effort, each over its limit.
    fastest: f64,
    steepest: f64,
    hardest: f64,
    ahead: usize,
    /// The command that motors keep while the forward controllers of a stream are off.
    kept: Option<[Sample; 2]>,
    /// The arm's own greatest speed, over its limit.
    quickest: f64,
    /// Each joint's load and dry friction, over its effort limit. The model knows of neither.
    load: f64,
    friction: f64,
    /// The most seconds by which a reading's stamp is wrong.
    jitter: f64,
    random: fastrand::Rng,
    /// The driver reads the joints once in this many ticks, and repeats itself in between.
    stride: u32,
    reading: Joints,
}

impl Cell {
    fn new(interface: Interface, blend: bool, gain: f64) -> Self {
        let (problem, mut options) = (arm_problem(URDF, "tool").unwrap(), Options::default());
        (options.interface, options.blend, options.kp) = (interface, blend, KP.to_vec());
        options.solver.time_budget = None;
        let mut cell = Self {
            measurement: Measurement::new(&problem.robot),
            body: RigidBody::new(&problem.robot),
            controller: Controller::new(problem, "tool", options).unwrap(),
            ticks: 1000,
            robot: Sample::default(),
            gain,
            active: None,
            in_flight: None,
            fastest: 0.0,
            steepest: 0.0,
            hardest: 0.0,
            ahead: 0,
            kept: None,
            quickest: 0.0,
            load: 0.0,
            friction: 0.0,
            jitter: 0.0,
            random: fastrand::Rng::with_seed(0),
            stride: 1,
            reading: Joints::zeros(),
        };
        cell.switch_on();
        cell.run(0.5);
        (cell.fastest, cell.hardest, cell.ahead) = (0.0, 0.0, 0);
        cell
    }

    /// An arm whose motors are sent the plan's samples, with plans that come to full speed.
    /// `streamed` is whether the controller knows.
    fn with_motors(streamed: bool) -> Self {
        let mut cell = Self::new(Interface::Effort, false, 1.0);
        let mut options = cell.controller.options().clone();
        options.streamed = streamed;
        options.acceleration *= 4.0;
        cell.controller.set_options(options).unwrap();
        cell
    }

    fn switch_on(&mut self) {
        let held = Sample {
            v: Joints::zeros(),
            ..self.robot
        };
        self.active = Some((vec![held], self.robot));
    }

    fn pose_at(&self, q: &[f64]) -> Isometry3<f64> {
        let mut kinematics = Kinematics::new(self.controller.robot());
        kinematics.set_state(q, &[0.0; 6]);
        kinematics.frame_pose(self.controller.end_effector())
    }

    fn send(&mut self, posture: &[f64]) {
        let goal = Goal::new(self.pose_at(posture));
        self.controller.set_goal(goal, self.robot.time).unwrap();
    }

    fn run(&mut self, seconds: f64) {
        for _ in 0..(seconds / TICK).round() as u32 {
            let now = f64::from(self.ticks) * TICK;
            if self.ticks.is_multiple_of(self.stride) {
                self.reading = self.robot.q;
            }
            if self.ticks.is_multiple_of(10) {
                let stamp = Some(now - self.jitter * self.random.f64());
                for (j, &q) in self.reading.iter().enumerate() {
                    self.measurement.set_joint(j, q, None, stamp, now).unwrap();
                }
                self.in_flight = self.controller.step(now, &self.measurement).cloned();
                let ahead = |plan: &Plan| plan.points()[0].time > now;
                self.ahead += usize::from(self.in_flight.as_ref().is_some_and(ahead));
            }
            let plan = self.in_flight.take_if(|_| self.ticks % 10 == 2);
            let command = self.command(now, plan);
            self.drive(self.kept.or(command));
            let pace = self.robot.v.component_div(&Joints::from(SPEEDS)).amax();
            self.quickest = self.quickest.max(pace);
            self.ticks += 1;
            self.robot.time = now;
        }
    }

    /// What it wants now, and at the next tick.
    fn command(&mut self, now: f64, plan: Option<Plan>) -> Option<[Sample; 2]> {
        let (points, last) = self.active.as_mut()?;
        if let Some(plan) = plan {
            points.clear();
            points.extend((last.time < plan.points()[0].time).then_some(*last));
            points.extend(plan.points().iter().map(|point| {
                let [q, v, a, effort] = [&point.q, &point.v, &point.a, &point.effort]
                    .map(|all| Joints::from_column_slice(all));
                let time = point.time;
                Sample {
                    time,
                    q,
                    v,
                    a,
                    effort,
                }
            }));
        }
        let [wanted, next] = [now, now + TICK].map(|time| {
            let step = points.windows(2).find(|step| time < step[1].time);
            step.map_or(points[points.len() - 1], |step| {
                between(&step[0], &step[1], time)
            })
        });
        let speed = (next.q - last.q)
            .component_div(&Joints::from(SPEEDS))
            .amax()
            / TICK;
        self.fastest = self.fastest.max(speed);
        self.steepest = (self.steepest).max(next.v.component_div(&Joints::from(SPEEDS)).amax());
        *last = Sample { time: now, ..next };
        Some([wanted, next])
    }

    fn drive(&mut self, command: Option<[Sample; 2]>) {
        let robot = &mut self.robot;
        if self.controller.options().interface == Interface::Position {
            robot.v =
                command.map_or(Joints::zeros(), |[_, next]| next.q - robot.q) * self.gain / TICK;
            robot.q += robot.v * TICK;
        } else {
            let torque = command.map_or(Joints::zeros(), |[wanted, next]| {
                next.effort
                    + (wanted.q - robot.q).component_mul(&Joints::from(KP))
                    + (wanted.v - robot.v).component_mul(&Joints::from(KD))
            });
            self.hardest = (self.hardest).max(torque.component_div(&Joints::from(EFFORTS)).amax());
            // The joints' own damping needs a finer step.
            let (mut a, dt) = ([0.0; 6], TICK / 5.0);
            for _ in 0..5 {
                let drag = (robot.v).map(|v| self.load + self.friction * (v / 0.1).tanh());
                let torque = torque - drag.component_mul(&Joints::from(EFFORTS));
                let (q, v) = (robot.q.as_slice(), robot.v.as_slice());
                self.body.forward_dynamics(q, v, torque.as_slice(), &mut a);
                robot.v += Joints::from(a) * dt;
                robot.q += robot.v * dt;
            }
        }
    }

    #[track_caller]
    fn assert_arrives(&mut self, posture: &[f64]) {
        for _ in 0..60 {
            self.run(0.1);
            if self.controller.report().state == State::Arrived {
                break;
            }
        }
        let [pose, goal] = [self.robot.q.as_slice(), posture].map(|q| self.pose_at(q));
        approx::assert_abs_diff_eq!(pose.translation, goal.translation, epsilon = 2e-3);
    }
}

/// A move in which the controller is off from `at` for `length`.
fn interrupted(interface: Interface, blend: bool, at: f64, length: f64) -> Cell {
    let mut cell = Cell::new(interface, blend, 1.0);
    cell.send(&FAR);
    cell.run(at);
    cell.active = None;
    cell.run(length);
    cell.switch_on();
    cell.assert_arrives(&FAR);
    cell
}

#[test]
fn no_command_jumps_when_the_controller_is_switched_off_and_on() {
    assert!(interrupted(Interface::Position, false, 0.7, 0.05).fastest > 20.0);
    for at in [0.0, 0.045, 0.123, 0.3, 0.777, 1.3, 1.5] {
        for length in [0.03, 0.13, 1.0] {
            let fastest = interrupted(Interface::Position, true, at, length).fastest;
            assert!(fastest <= 1.0, "off at {at} s for {length} s: {fastest}");
        }
    }
}

#[test]
fn an_arm_that_falls_meanwhile_is_caught_within_its_motors_strength() {
    assert!(interrupted(Interface::Effort, false, 0.7, 0.05).fastest > 10.0);
    for at in [0.0, 0.3, 0.772, 0.777, 1.003] {
        for length in [0.01, 0.03, 0.05] {
            let cell = interrupted(Interface::Effort, true, at, length);
            let found = [cell.hardest, cell.steepest, cell.fastest];
            // That controller takes two steps in one as it takes up a trajectory that starts ahead.
            let is_gentle = cell.fastest <= (2.01 * cell.steepest).max(1.0);
            let is_within = cell.hardest.max(cell.steepest) <= 1.0;
            assert!(is_gentle && is_within, "{at} s, {length} s: {found:?}");
        }
    }
}

/// No reading can show such a gap in time, or tell it from a driver that repeats itself.
#[test]
fn a_gap_too_short_to_see_is_made_up_in_one_step_of_no_more_than_it_lost() {
    for (at, length) in [(0.772, 0.002), (0.505, 0.01), (0.772, 0.02)] {
        let cell = interrupted(Interface::Position, true, at, length);
        let lost = cell.steepest * (length + 0.011) / TICK;
        assert!(cell.fastest <= lost, "{at} s, {length} s: {}", cell.fastest);
    }
}

#[test]
fn no_command_jumps_after_another_has_jogged_the_arm() {
    for distance in [0.01, 0.11, 0.19, 0.5] {
        let mut cell = Cell::new(Interface::Position, true, 1.0);
        cell.active = None;
        for _ in 0..200 {
            cell.robot.q[1] += distance / 200.0;
            cell.run(TICK);
        }
        cell.run(0.02);
        cell.switch_on();
        cell.run(1.0);
        assert!(cell.fastest <= 1.0, "{distance} rad: {}", cell.fastest);
    }
}

#[test]
fn a_servo_that_only_lags_gets_the_plan_as_it_is() {
    for (interface, gain) in [
        (Interface::Position, 0.1),
        (Interface::Position, 0.02),
        (Interface::Effort, 1.0),
    ] {
        let [blended, plain] = [true, false].map(|blend| {
            let mut cell = Cell::new(interface, blend, gain);
            cell.send(&FAR);
            cell.run(0.8);
            (cell.ahead, cell.controller.report().arrival)
        });
        assert_eq!(blended, plain, "{interface}, {gain}");
    }
}

/// The arm's greatest speed and effort, over their limits, in a move in which its motors keep their
/// last command from `at` for `length`.
fn deafened(streamed: bool, at: f64, length: f64) -> [f64; 2] {
    let mut cell = Cell::with_motors(streamed);
    cell.send(&FAR);
    cell.run(at);
    cell.kept = cell.active.as_ref().map(|(_, last)| [*last; 2]);
    cell.run(length);
    cell.kept = None;
    cell.assert_arrives(&FAR);
    [cell.quickest, cell.hardest]
}

#[test]
fn an_arm_whose_stream_breaks_off_in_mid_move_keeps_to_its_limits() {
    assert!(deafened(false, 0.3, 0.06)[0] > 1.25);
    for at in [0.123, 0.205, 0.3, 0.417, 0.505] {
        for length in [0.045, 0.06, 0.2] {
            let found = deafened(true, at, length);
            let is_within = found.iter().all(|&share| share <= 1.0);
            assert!(is_within, "{at} s, {length} s: {found:?}");
        }
    }
}

#[test]
fn no_load_or_friction_or_poor_reading_is_taken_for_a_halt() {
    for case in [
        (0.06, 0.0, 0.0, 1),
        (0.0, 0.06, 0.0, 1),
        (0.0, 0.0, 0.008, 1),
        (0.0, 0.0, 0.0, 8),
        (0.0, 0.0, 0.0, 30),
        (0.03, 0.03, 0.002, 4),
    ] {
        let [streamed, plain] = [true, false].map(|streamed| {
            let mut cell = Cell::with_motors(streamed);
            (cell.load, cell.friction, cell.jitter, cell.stride) = case;
            [FAR, [-1.0, 0.2, 0.3, -2.0, 0.5, -2.0]].map(|posture| {
                cell.send(&posture);
                cell.run(1.0);
                (cell.controller.report().arrival, cell.robot.q)
            })
        });
        assert_eq!(streamed, plain, "{case:?}");
    }
}
