//! What the robot must keep clear of, and the proof that a plan does.

use super::tuning::clearance::*;
use super::tuning::gate::SLIDE;
use super::{Plan, Point};
use crate::geometry::{Checker, Obstacles, Pair};
use crate::problem::Problem;

/// The robot's shapes among the obstacles.
pub(crate) struct Clearance {
    /// What may overlap anywhere: links as they were first found, or folded.
    rules: Checker,
    /// The rules, and what the start of the motion in hand needs on top of them.
    proof: Checker,
    /// With more margin, for the ways that are chosen.
    pub(super) roomy: Checker,
    margin: f64,
    /// The bodies that stand on something.
    feet: Vec<usize>,
    /// Whether the robot has been found, and where it first was.
    found: (bool, Vec<f64>),
    /// What the last proof found to touch, if anything.
    pub(super) touch: Option<Touch>,
    ends: [Point; 2],
    /// Kept so that a cycle, in replacing them, frees nothing.
    _first_obstacles: Obstacles,
}

#[derive(Clone, Copy)]
pub(super) struct Touch {
    pub pair: Pair,
    pub time: f64,
}

impl Clearance {
    /// `None` unless the problem has shapes that move, and the limit on collisions.
    pub fn new(problem: &Problem) -> Option<Self> {
        let (scene, robot) = (&problem.scene, &problem.robot);
        let geometry = scene.geometry.as_ref();
        let geometry = geometry.filter(|it| problem.limits.collisions && it.has_moving_shapes())?;
        let mut rules = Checker::new(geometry);
        rules.set_margin(scene.margin);
        rules.set_obstacles(&scene.obstacles);
        if !scene.folded.is_empty() {
            excuse_for_good(&mut rules, &scene.folded);
        }
        let body = |&contact: &usize| robot.frames[problem.contacts[contact].frame.0].body;
        Some(Self {
            proof: rules.clone(),
            roomy: rules.clone(),
            rules,
            margin: scene.margin,
            feet: problem.phases[0].contacts.iter().map(body).collect(),
            found: (false, problem.start_q.clone()),
            touch: None,
            ends: [(); 2].map(|()| Point::new(problem)),
            _first_obstacles: scene.obstacles.clone(),
        })
    }

    /// Lets links overlap as they do in the first posture that it is told of.
    pub(super) fn find(&mut self, q: &[f64]) {
        if !std::mem::replace(&mut self.found.0, true) {
            self.found.1.copy_from_slice(q);
            excuse_for_good(&mut self.rules, q);
        }
    }

    /// Leaves it to a leg's joint limits to keep it from itself and from the base. Their hulls often
    /// overlap at the hip, and a stride goes deeper than the stance does.
    pub(super) fn trust_legs(&mut self, leg_of: impl Fn(usize) -> Option<usize>) {
        self.rules.excuse_pairs(|part, other| {
            let is_own = match [part.body, other.body] {
                [0, body] | [body, 0] => leg_of(body).is_some(),
                [one, other] => leg_of(one).is_some() && leg_of(one) == leg_of(other),
            };
            is_own && !part.is_attached && !other.is_attached
        });
    }

    /// Takes over where the robot was first found.
    #[cfg(feature = "ros")]
    pub(super) fn succeed(&mut self, earlier: &Self) {
        if earlier.found.0 {
            self.find(&earlier.found.1);
        }
    }

    /// Every checker lets go of the old ones here, so none is freed later in a cycle.
    pub(super) fn set_obstacles(&mut self, obstacles: &Obstacles) {
        for checker in [&mut self.rules, &mut self.proof, &mut self.roomy] {
            checker.set_obstacles(obstacles);
        }
        self.touch = None;
    }

    pub(super) fn names(&self, pair: Pair) -> [&str; 2] {
        self.rules.names(pair)
    }

    fn start_at(&mut self, q: &[f64]) {
        self.proof.copy_from(&self.rules);
        self.proof.excuse_where(q, GRACE, |_, _| true);
        let stands = |part: &crate::geometry::Part| self.feet.contains(&part.body);
        if !self.feet.is_empty() && self.has_obstacles() {
            (self.proof).excuse_where(q, SLIDE, |part, other| other.is_none() && stands(part));
            self.proof.excuse_footing(q, SLIDE, stands);
        }
    }

    pub(super) fn has_obstacles(&self) -> bool {
        !self.rules.obstacles().list().is_empty()
    }

    /// Whether the straight way between two postures is clear.
    pub(super) fn is_open(&mut self, from: &[f64], to: &[f64]) -> bool {
        self.start_at(from);
        let pair = self.proof.sweep(from, to).err().map(|blocked| blocked.pair);
        self.touch = pair.map(|pair| Touch { pair, time: 0.0 });
        pair.is_none()
    }

    /// What touches in a posture that the robot might be sent to from `start`. What touches there
    /// already may go on doing so, but no deeper, lest a stream of goals push it in bit by bit.
    pub(super) fn hit(&mut self, start: &[f64], q: &[f64]) -> Option<Pair> {
        self.rules.hit(q)?;
        self.start_at(start);
        self.proof.within(q, 1.0)
    }

    /// Readies the roomy checker for a way whose `ends` may lack that `room`.
    pub(super) fn make_room(&mut self, room: f64, ends: &[&[f64]]) {
        self.roomy.copy_from(&self.rules);
        self.roomy.set_margin(self.margin + room);
        for q in ends {
            self.roomy.excuse_where(q, GRACE, |_, _| true);
        }
    }

    /// The greatest share of the straight way from `from` to `to` at which the robot has room.
    pub(super) fn share_with_room(&mut self, from: &[f64], to: &[f64]) -> f64 {
        self.make_room(ROOMS[0].0, &[from]);
        let q = &mut self.ends[0].q;
        let mut has_room = |share: &f64| {
            q.copy_from_slice(from);
            super::plan::blend(q, to, *share);
            self.roomy.within(q, 1.0).is_none()
        };
        let mut coarse = (1..SHARES).rev().map(|k| f64::from(k) / f64::from(SHARES));
        let least = coarse.find(&mut has_room).unwrap_or(0.0);
        let mut fine = (1..SHARES)
            .rev()
            .map(|k| f64::from(k) / f64::from(SHARES * SHARES));
        least + (fine.find(|more| has_room(&(least + more)))).unwrap_or(0.0)
    }

    /// Proves that nothing touches all along a finite plan, or goes deeper than at its start.
    pub(super) fn prove(&mut self, plan: &Plan) -> Result<(), Pair> {
        self.start_at(&plan.points()[0].q);
        let steps = plan.points().iter().any(|point| point.lifted != 0);
        let sag = if steps { STEPPING_SAG } else { SAG };
        let (proof, [from, to]) = (&mut self.proof, &mut self.ends);
        from.copy_from(&plan.points()[0]);
        self.touch = None;
        for step in plan.points().windows(2) {
            // Under a constant acceleration, a step leaves its chord by |Δv| dt / 8.
            let changes = step[0].v.iter().zip(&step[1].v);
            let change = changes.fold(0f64, |most, (a, b)| most.max((b - a).abs()));
            let dt = step[1].time - step[0].time;
            let chords = (change * dt / (8.0 * sag)).sqrt().ceil().max(1.0) as usize;
            for chord in 1..=chords {
                match chord == chords {
                    true => to.copy_from(&step[1]),
                    false => plan.sample(step[0].time + dt * chord as f64 / chords as f64, to),
                }
                if let Err(blocked) = proof.sweep(&from.q, &to.q) {
                    let (pair, time) = (blocked.pair, from.time);
                    self.touch = Some(Touch { pair, time });
                    return Err(pair);
                }
                std::mem::swap(from, to);
            }
        }
        Ok(())
    }
}

/// A load is no part of how the robot is built, so its overlaps are not excused.
fn excuse_for_good(rules: &mut Checker, q: &[f64]) {
    rules.excuse_where(q, GRACE, |part, other| {
        other.is_some_and(|other| !part.is_attached && !other.is_attached)
    });
}
