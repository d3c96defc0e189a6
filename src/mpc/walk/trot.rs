//! One spell of stepping, from the first lifted foot until the robot has stood still again.

use nalgebra::{Isometry2, Vector3};

use super::anatomy::{Anatomy, FEET};
use super::ground::{Ground, place_under};
use super::guide::{Guide, Order, Pace};
use super::onset::Onset;
use super::schedule::{Role, Schedule};
use crate::dynamics::Kinematics;
use crate::mpc::plan::base_pose;
use crate::mpc::tuning::walk::trot::*;
use crate::mpc::tuning::walk::{SLOTS_A_STEP, STEPS_AHEAD};
use crate::mpc::{Outcome, Point};

pub(in crate::mpc) const FALLEN: &str = "the robot is not standing upright, so it does not step";
const NO_HEADWAY: &str = "the robot steps, and gets no further";

#[derive(Clone, Copy)]
pub(super) struct Trot {
    /// What is being solved for, and what the robot has been sent.
    pub schedule: Schedule,
    pub promised: Option<Schedule>,
    pub guide: Guide,
    pub ground: Ground,
    footholds: [Vector3<f64>; FEET],
    /// For each foot, the steps in a row in which it has not lifted, and the slot of the last.
    dragged: [(usize, i64); FEET],
    /// Where and when the robot last got somewhere.
    milestone: (Isometry2<f64>, f64),
    /// Why it takes no order until it has stood.
    pub balked: Option<Outcome>,
}

impl Trot {
    pub fn new(anatomy: &Anatomy, schedule: Schedule, onset: &Onset) -> Self {
        let (ground, time) = (Ground::through(&onset.feet), schedule.origin);
        let guide = Guide::new(time, &base_pose(&onset.seen.q), anatomy, &ground);
        Self {
            schedule,
            promised: None,
            guide,
            ground,
            footholds: onset.feet,
            dragged: [(0, 0); FEET],
            milestone: (guide.place, time),
            balked: None,
        }
    }

    /// When it is over, unless the stop is put off.
    pub fn end(&self) -> Option<f64> {
        (self.promised).map(|schedule| schedule.time(schedule.end + SETTLING))
    }

    /// The first time from `earliest` on at which a plan may start. A sliver of a slot would need
    /// wild accelerations to mend the least error.
    pub fn start_time(&self, earliest: f64) -> f64 {
        let next = self.schedule.time(self.schedule.slot(earliest) + 1);
        match next - earliest < SLIVER * self.schedule.dt {
            true => next,
            false => earliest,
        }
    }

    /// Learns the ground from the feet that stand, and brings the guide up to the start's time.
    pub fn observe(&mut self, anatomy: &Anatomy, onset: &Onset, order: &Order, pace: &Pace) {
        let (time, schedule) = (onset.start.time, &self.schedule);
        let slot = schedule.slot(time);
        let (roles, before) = (schedule.roles(slot), schedule.roles(slot - 1));
        for foot in (0..FEET).filter(|&foot| [roles[foot], before[foot]] == [Role::Stands; 2]) {
            self.footholds[foot] = onset.feet[foot];
        }
        let share = 1.0 - (-(time - self.guide.time) / (GROUND_LAG * anatomy.beat)).exp();
        (self.ground).approach(&Ground::through(&self.footholds), share.max(0.0));
        self.guide.advance(time, order, pace, 1.0);
        self.guide
            .wait_for(&place_of(anatomy, &onset.seen), anatomy.size);
    }

    /// Tells of a leg that does not lift its foot, or of a walk to a goal that has come to a halt.
    pub fn fault(
        &mut self,
        anatomy: &Anatomy,
        onset: &Onset,
        swing_height: f64,
        patience: Option<f64>,
    ) -> Option<Outcome> {
        let (time, place) = (onset.start.time, place_of(anatomy, &onset.seen));
        let slot = self.schedule.slot(time);
        for (foot, role) in self.schedule.roles(slot).into_iter().enumerate() {
            let (count, last) = &mut self.dragged[foot];
            if role == Role::Swings(SLOTS_A_STEP / 2) && std::mem::replace(last, slot) != slot {
                let drags = onset.sags[foot] > DRAGGING.0 * swing_height;
                *count = if drags { *count + 1 } else { 0 };
            }
            if *count >= DRAGGING.1 {
                let error = |j: usize| (onset.start.q[7 + j] - onset.seen.q[7 + j]).abs();
                let joints = anatomy.legs[foot].iter().copied();
                let worst = joints.max_by(|&a, &b| error(a).total_cmp(&error(b)));
                return worst.map(Outcome::Blocked);
            }
        }
        if patience.is_none() || distance(anatomy, &self.milestone.0, &place) > HEADWAY {
            self.milestone = (place, time);
        }
        let waited = time - self.milestone.1;
        (patience.is_some_and(|patience| waited > patience)).then_some(Outcome::NoPlan(NO_HEADWAY))
    }

    /// The guide at `time`, if it goes on as ordered.
    pub fn guide_at(&self, time: f64, order: &Order, pace: &Pace) -> Guide {
        let mut guide = self.guide;
        while guide.time + 1e-9 < time {
            guide.advance(time.min(guide.time + self.schedule.dt), order, pace, 1.0);
        }
        guide
    }

    /// Whether the schedule has too few steps: for the order, or for the `knots` to stop well in.
    pub fn needs_more_steps(
        &self,
        anatomy: &Anatomy,
        (order, pace): (&Order, &Pace),
        knots: &[Point],
        kinematics: &mut Kinematics,
    ) -> bool {
        let (schedule, slot) = (&self.schedule, self.schedule.slot(self.guide.time));
        if schedule.end - slot > (STEPS_AHEAD - 1) * SLOTS_A_STEP {
            return false;
        }
        let last_step = self.guide_at(schedule.time(schedule.end - SLOTS_A_STEP), order, pace);
        let is_under_way = match order {
            Order::Drive(..) => true,
            Order::Go(place) if distance(anatomy, &last_step.place, place) > THERE => true,
            _ => pace.share(&last_step.speeds) > SLOW,
        };
        let landed = schedule.time(schedule.end - 1) + 0.5 * schedule.dt;
        let landed = knots.iter().find(|knot| knot.time > landed);
        let speed = landed.map_or(0.0, |knot| knot.v[0].hypot(knot.v[1]));
        let end = &knots[knots.len() - 1];
        kinematics.set_state(&end.q, &end.v);
        let feet = anatomy.feet_in(kinematics);
        let place = anatomy.place_of(&feet);
        let offsets = feet.iter().zip(&anatomy.spots);
        let offsets =
            offsets.map(|(foot, &spot)| place.transform_point(&spot.into()).coords - foot.xy());
        let sprawl = offsets.fold(0.0, |most, offset| offset.norm().max(most));
        is_under_way || speed > RUSHED * anatomy.speed() || sprawl > SPRAWL * anatomy.size
    }

    /// The share of its speeds that the guide keeps at `time`, so as to stop as the last feet land.
    pub fn share_at(&self, time: f64) -> f64 {
        let left = (self.schedule.time(self.schedule.end) - time) / self.schedule.dt;
        ((left + OVERRUN) / BRAKING).clamp(0.0, 1.0)
    }
}

/// Where the base of a point is, seen from above.
pub(super) fn place_of(anatomy: &Anatomy, point: &Point) -> Isometry2<f64> {
    place_under(&(base_pose(&point.q) * anatomy.carriage.inverse()))
}

/// How far the feet must go from one place to another, in the robot's sizes.
pub(super) fn distance(anatomy: &Anatomy, from: &Isometry2<f64>, to: &Isometry2<f64>) -> f64 {
    let way = from.inv_mul(to);
    let turn = way.rotation.angle() * anatomy.extent.norm();
    way.translation.vector.norm().hypot(turn) / anatomy.size
}
