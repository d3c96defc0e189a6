//! Trotting: whether to step at all, where to, and each cycle's plan of the next steps and a stop.
//!
//! This stands beside [`Reach`](super::reach::Reach), which has the robot whenever it stands. A walk
//! ends near enough to its goal for a lean to meet that exactly.

mod anatomy;
mod draft;
mod ground;
mod guide;
mod horizon;
mod onset;
mod pulse;
mod schedule;
mod station;
mod trot;

use nalgebra::{Isometry3, Vector3};

use super::clearance::Clearance;
use super::gate::{COLLIDES, Gate};
use super::goal::frame_goal;
use super::plan::{base_pose, set_base_pose};
use super::reach::{Cycle, has_passed};
use super::tuning::walk::*;
use super::{GoalError, Measurement, Options, Outcome, Plan, Point, Report};
use crate::dynamics::Kinematics;
use crate::model::FrameId;
use crate::problem::{Problem, ProblemError};
use anatomy::{Anatomy, FEET};
use draft::Drafter;
use ground::Ground;
use guide::{Order, Pace};
use horizon::{Horizon, Stride};
use onset::Onset;
use pulse::Pulse;
use schedule::{Role, Schedule};
use station::{Errand, Stations};
pub(super) use trot::FALLEN;
use trot::{Trot, distance};

const OBSTRUCTED: &str = "an obstacle is in the way, and the robot does not walk round it";
const UNSOUND: &str = "the solver finds no steps that obey the dynamics and the limits";

pub(super) struct Walk {
    anatomy: Anatomy,
    frame: FrameId,
    order: Order,
    trot: Option<Trot>,
    /// The walks that the present goal has had.
    walks: usize,
    /// Why the last cycle gave no plan, or did not obey its order.
    pub trouble: Option<&'static str>,
    /// The time of the oldest reading that the last plan was made from.
    read: f64,
    /// When it last stopped for something, so that a stream of twists is told of that once.
    failed: f64,
    pulse: Pulse,
    onset: Onset,
    horizon: Horizon,
    drafter: Drafter,
    stations: Stations,
    kinematics: Kinematics,
    /// Scratch for the look ahead.
    probes: [Point; 2],
}

impl Walk {
    pub fn new(problem: &Problem, frame: FrameId, options: &Options) -> Result<Self, ProblemError> {
        let anatomy = Anatomy::new(problem, frame)?;
        Ok(Self {
            frame,
            order: Order::Stand,
            trot: None,
            walks: 0,
            trouble: None,
            read: f64::NEG_INFINITY,
            failed: f64::NEG_INFINITY,
            pulse: Pulse::new(&anatomy),
            onset: Onset::new(problem),
            horizon: Horizon::new(problem, &anatomy, options)?,
            drafter: Drafter::new(&anatomy),
            stations: Stations::new(&anatomy, frame),
            kinematics: Kinematics::new(&problem.robot),
            probes: [(); 2].map(|()| Point::new(problem)),
            anatomy,
        })
    }

    /// Whether the robot's plan has steps that must be finished.
    pub fn is_stepping(&self) -> bool {
        self.trot.as_ref().is_some_and(|it| it.promised.is_some())
    }

    /// The same, or whether it is about to.
    pub fn is_busy(&self) -> bool {
        self.trot.is_some() || self.is_ordered()
    }

    pub fn is_ordered(&self) -> bool {
        self.order != Order::Stand
    }

    pub fn is_leg(&self, joint: usize) -> bool {
        self.anatomy.is_leg(joint)
    }

    /// Whether the legs' readings have stood still through more than `timeout` seconds of steps.
    pub fn is_numb(&mut self, measurement: &Measurement, now: f64, timeout: f64) -> bool {
        let promised = self.trot.and_then(|trot| trot.promised);
        let swings = promised.is_some_and(|it| it.lifted(it.slot(now)).is_some());
        self.pulse.take(&self.anatomy, measurement, now, swings);
        self.pulse.missed > timeout
    }

    /// Makes a clearance one for a robot that walks.
    pub fn fit(&self, clearance: &mut Option<Clearance>) {
        let Anatomy { robot, legs, .. } = &self.anatomy;
        let leg_of = |body: usize| {
            legs.iter()
                .position(|leg| leg.contains(&robot.bodies[body].joint))
        };
        clearance.iter_mut().for_each(|it| it.trust_legs(leg_of));
    }

    /// Drops the order. Steps that are planned are still taken.
    pub fn halt(&mut self) {
        self.order = Order::Stand;
        self.trot = self.trot.filter(|trot| trot.promised.is_some());
    }

    /// Forgets the steps too, for a robot that no longer has their plan.
    pub fn forget(&mut self) {
        (self.order, self.trot, self.read) = (Order::Stand, None, f64::NEG_INFINITY);
        self.failed = f64::NEG_INFINITY;
    }

    pub fn drive(&mut self, speeds: Vector3<f64>, now: f64) {
        match speeds.amax() > CREEP {
            true => self.order = Order::Drive(speeds, now + TWIST_TIMEOUT),
            false => self.halt(),
        }
    }

    /// Decides whether a new goal takes a walk, and says so. With `must_meet`, one that would be
    /// missed from any place is refused.
    pub fn admit(
        &mut self,
        goal: &Isometry3<f64>,
        must_meet: bool,
        cycle: &Cycle,
        gate: &mut Gate,
    ) -> Result<bool, GoalError> {
        let order = self.order_for(goal, false, cycle, gate);
        if let Some(cause) = order.1.filter(|_| must_meet) {
            return Err(cause);
        }
        (self.order, self.walks) = (order.0, 0);
        Ok(self.is_busy())
    }

    /// Looks at the goal again, now that the robot stands. With `failed`, a lean has not done.
    pub fn reconsider(
        &mut self,
        goal: &Isometry3<f64>,
        failed: bool,
        cycle: &Cycle,
        gate: &mut Gate,
    ) {
        if self.walks < MOST_WALKS {
            self.order = self.order_for(goal, failed, cycle, gate).0;
            self.walks = match self.order {
                Order::Stand if failed => MOST_WALKS,
                Order::Stand => 0,
                _ => self.walks + 1,
            };
        }
    }

    fn order_for(
        &mut self,
        goal: &Isometry3<f64>,
        must_walk: bool,
        cycle: &Cycle,
        gate: &mut Gate,
    ) -> (Order, Option<GoalError>) {
        let (anatomy, end) = (&self.anatomy, cycle.reference.plan.last());
        self.kinematics.set_state(&end.q, &end.v);
        let feet = anatomy.feet_in(&self.kinematics);
        let errand = Errand {
            goal: frame_goal(self.frame, goal, cycle.options),
            place: anatomy.place_of(&feet),
            ground: Ground::through(&feet),
            q: &end.q,
        };
        if !must_walk && self.trot.is_none() && self.stations.can_lean(anatomy, &errand) {
            return (Order::Stand, None);
        }
        let (place, fault) = (self.stations).find(anatomy, &errand, gate.clearance.as_mut());
        match self.trot.is_some() || distance(anatomy, &errand.place, &place) > WORTH_A_WALK {
            true => (Order::Go(place), fault),
            false => (Order::Stand, fault),
        }
    }

    /// The move that takes the problem's start to where the robot stands in `point`.
    pub fn carry(&mut self, point: &Point) -> Isometry3<f64> {
        self.kinematics.set_state(&point.q, &point.v);
        let feet = self.anatomy.feet_in(&self.kinematics);
        let mut carry = guide::carry(&self.anatomy.place, &self.anatomy.place_of(&feet));
        let ground = feet.iter().map(|foot| foot.z).sum::<f64>() / FEET as f64;
        carry.translation.z = ground - self.anatomy.ground;
        carry
    }

    /// The seconds that the walk will take beyond the plan's end.
    pub fn time_left(&self, plan: &Plan, options: &Options) -> f64 {
        let (Order::Go(place), anatomy) = (self.order, &self.anatomy) else {
            return 0.0;
        };
        let way = distance(anatomy, &trot::place_of(anatomy, plan.last()), &place);
        way * anatomy.size / Pace::new(anatomy, options).cruise()
    }

    /// Ends a spell of stepping whose time is up, and says whether it did.
    pub fn settle(&mut self, now: f64) -> bool {
        let is_over = (self.trot.and_then(|trot| trot.end())).is_some_and(|end| now >= end);
        if is_over {
            (self.trot, self.trouble) = (None, None);
            self.order = Some(self.order)
                .filter(|order| matches!(order, Order::Drive(..)))
                .unwrap_or(Order::Stand);
        }
        is_over
    }

    /// Does a cycle's work. If that gives a new plan, the gate has it, and this returns its start.
    /// An error ends the order.
    pub fn advance(
        &mut self,
        cycle: &Cycle,
        measurement: &Measurement,
        report: &mut Report,
        gate: &mut Gate,
    ) -> Result<(), Outcome> {
        if matches!(self.order, Order::Drive(_, until) if cycle.now > until) {
            self.halt();
        }
        if !self.is_busy() && !self.is_thrown(measurement, cycle.start) {
            self.trouble = None;
            return Ok(());
        }
        let Some(mut trot) = self.look(cycle, measurement) else {
            return Ok(());
        };
        let outcome = match self.is_upright(&trot) {
            true => self.stride(&mut trot, cycle, report, gate),
            false => Err(Outcome::NoPlan(FALLEN)),
        };
        self.trot = Some(trot).filter(|_| outcome != Err(Outcome::NoPlan(FALLEN)));
        if let Err(fault) = outcome {
            self.halt();
            let clearance = gate.clearance.as_ref();
            if let Some((clearance, touch)) = clearance.and_then(|it| Some((it, it.touch?)))
                && cycle.now > std::mem::replace(&mut self.failed, cycle.now) + TWIST_TIMEOUT
            {
                let [one, other] = clearance.names(touch.pair);
                tracing::warn!("the walk ends, since `{one}` would touch `{other}`");
            }
            self.trouble = Some(fault.detail());
        }
        outcome
    }

    /// Whether a robot that stands has been pushed so hard that it should step.
    fn is_thrown(&mut self, measurement: &Measurement, planned: &Point) -> bool {
        let (anatomy, base) = (&self.anatomy, base_pose(&measurement.q));
        let thrown = base.rotation * Vector3::from_fn(|i, _| measurement.v[i] - planned.v[i]);
        if thrown.xy().norm() < THROWN * anatomy.speed() {
            return false;
        }
        self.kinematics.set_state(&measurement.q, &measurement.v);
        let place = anatomy.place_of(&anatomy.feet_in(&self.kinematics));
        // The point that it would have to stand on to come to rest.
        let capture = (self.kinematics.com() + thrown * anatomy.beat).xy();
        let capture = place.inverse_transform_point(&capture.into()).coords - anatomy.middle;
        capture.component_div(&anatomy.extent).amax() > BRINK
    }

    /// Finds the next plan's start, unless there is no news to make one from.
    fn look(&mut self, cycle: &Cycle, measurement: &Measurement) -> Option<Trot> {
        let anatomy = &self.anatomy;
        if let Some(trot) = self.trot.filter(|trot| trot.promised.is_some()) {
            let time = trot.start_time(cycle.start.time);
            let is_news = measurement.oldest() > self.read && self.pulse.missed == 0.0;
            if !is_news || time <= self.onset.began() {
                return None;
            }
            let roles = trot.schedule.roles(trot.schedule.slot(time));
            self.onset.find(anatomy, measurement, (time, false), roles);
            self.read = measurement.oldest();
            return Some(trot);
        }
        // Until the robot has a plan with steps, they are put off with each cycle.
        let time = cycle.start.time;
        self.onset.take_over(&cycle.reference.plan);
        (self.onset).find(anatomy, measurement, (time, true), [Role::Stands; FEET]);
        if self.trot.is_none() {
            self.horizon.seed(anatomy, &self.onset.start, 0);
        }
        let step_time = (cycle.options.step_time).unwrap_or(STEP_TIME * anatomy.beat);
        let mut schedule = Schedule::standing(time, step_time, anatomy.pairs);
        schedule.put_off(0, 0);
        Some(Trot::new(anatomy, schedule, &self.onset))
    }

    fn is_upright(&self, trot: &Trot) -> bool {
        let (anatomy, base) = (&self.anatomy, base_pose(&self.onset.seen.q));
        let place = trot::place_of(anatomy, &self.onset.seen);
        let upright = trot.ground.base_at(anatomy, &place);
        let sunk = (upright.translation.z - base.translation.z) / anatomy.size;
        let (lowest, steepest) = UPRIGHT[usize::from(trot.promised.is_some())];
        let up = base.rotation * anatomy.carriage.inverse() * Vector3::z();
        sunk < lowest && up.z > steepest.cos()
    }

    /// Plans from the start that has been found.
    fn stride(
        &mut self,
        trot: &mut Trot,
        cycle: &Cycle,
        report: &mut Report,
        gate: &mut Gate,
    ) -> Result<(), Outcome> {
        let (options, pace) = (cycle.options, Pace::new(&self.anatomy, cycle.options));
        let swing_height = (options.swing_height).unwrap_or(SWING_HEIGHT * self.anatomy.size);
        let patience = matches!(self.order, Order::Go(_)).then_some(options.blocked_timeout);
        let fault = (trot.balked)
            .or_else(|| trot.fault(&self.anatomy, &self.onset, swing_height, patience))
            .or_else(|| self.obstruction(trot, &pace, gate));
        let was_ordered = self.is_ordered();
        if let Some(fault) = fault {
            (self.order, trot.balked) = (Order::Stand, Some(fault));
            if trot.promised.is_none() {
                return Err(fault);
            }
        }
        let (anatomy, order) = (&self.anatomy, self.order);
        trot.observe(anatomy, &self.onset, &order, &pace);
        let slot = trot.schedule.slot(self.onset.start.time);
        let promised = trot.promised.map_or(0, |schedule| schedule.end);
        let is_overdue = slot >= promised && trot.schedule.end > promised;
        let knots = &self.horizon.knots;
        if is_overdue
            || trot.needs_more_steps(anatomy, (&order, &pace), knots, &mut self.kinematics)
        {
            trot.schedule.put_off(slot, promised);
        }
        let stride = Stride {
            schedule: &trot.schedule,
            start: &self.onset.start,
            ground: &trot.ground,
            swing_height,
            loads: [
                self.onset.payload.as_slice(),
                &cycle.reference.disturbance.load,
            ],
        };
        let mut guide = trot.guide;
        self.horizon.pose(anatomy, &stride, |time| {
            guide.advance(
                time,
                &order,
                &pace,
                trot.share_at(0.5 * (guide.time + time)),
            );
            guide.base(anatomy, &trot.ground)
        });
        let verdict = self.solve(trot, cycle, report, gate);
        (report.feasible, self.trouble) = (verdict.is_ok(), verdict.err());
        report.solves += 1;
        report.failed_solves += u64::from(verdict.is_err());
        if verdict == Err(COLLIDES) {
            trot.schedule = trot.promised.unwrap_or(trot.schedule);
            trot.balked = Some(Outcome::NoPlan(COLLIDES));
        }
        self.trouble = trot.balked.map(Outcome::detail).or(self.trouble);
        trot.balked.filter(|_| was_ordered).map_or(Ok(()), Err)
    }

    /// Looks along the way that the order leads, well past the plan's end.
    fn obstruction(&mut self, trot: &Trot, pace: &Pace, gate: &mut Gate) -> Option<Outcome> {
        let clearance = gate.clearance.as_mut().filter(|it| it.has_obstacles())?;
        let time = trot.guide.time + LOOK_AHEAD * self.anatomy.beat;
        let guides = [trot.guide, trot.guide_at(time, &self.order, pace)];
        for (probe, guide) in self.probes.iter_mut().zip(guides) {
            probe.q.copy_from_slice(&self.onset.start.q);
            (self.anatomy.legs.iter().flatten())
                .for_each(|&j| probe.q[7 + j] = self.anatomy.posture[j]);
            set_base_pose(
                &mut probe.q,
                &trot.ground.base_at(&self.anatomy, &guide.place),
            );
        }
        let [from, to] = &self.probes;
        let is_blocked = self.is_ordered() && !clearance.is_open(&from.q, &to.q);
        is_blocked.then_some(Outcome::NoPlan(OBSTRUCTED))
    }

    /// Takes Newton steps until the plan is sound, and puts that before the gate.
    fn solve(
        &mut self,
        trot: &Trot,
        cycle: &Cycle,
        report: &mut Report,
        gate: &mut Gate,
    ) -> Result<(), &'static str> {
        let (anatomy, load) = (&self.anatomy, &cycle.reference.disturbance.load);
        report.solve = None;
        for _ in 0..ITERATIONS.min(cycle.options.solver.max_iterations) {
            let Some((mut summary, is_sound)) = self.horizon.step(anatomy) else {
                let slot = trot.schedule.slot(self.onset.start.time);
                self.horizon.seed(anatomy, &self.onset.start, slot);
                break;
            };
            if let Some(earlier) = report.solve {
                summary.iterations += earlier.iterations;
                summary.elapsed += earlier.elapsed;
            }
            report.solve = Some(summary);
            if is_sound {
                let knots = (&self.horizon.knots[..], &trot.schedule);
                self.drafter.write(anatomy, knots, load, gate.draft());
                // A robot that only keeps its balance would touch things harder by falling.
                let must_step = !self.is_ordered();
                return match gate.judge(load) {
                    Err(COLLIDES) if must_step => gate.judge_last_resort(load),
                    verdict => verdict,
                };
            }
            if has_passed(cycle.solve_until) {
                break;
            }
        }
        Err(UNSOUND)
    }

    /// Notes that the robot has been given the plan from [`Walk::advance`].
    pub fn adopt(&mut self, plan: &Plan) {
        if let Some(trot) = &mut self.trot {
            let was_walking = trot.promised.replace(trot.schedule).is_some();
            self.onset.adopt(plan, &self.anatomy, was_walking);
        }
    }
}
