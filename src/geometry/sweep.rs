//! The proof that the straight way between two postures is clear.
//!
//! Look at the middle of a stretch, whose ends are h away. A point p of a shape moves along a fixed
//! direction n by at most h·|n·p′| + h²/2 · max |p″|. If a pair's gap along some n exceeds that, the
//! pair is clear all through the stretch. The pairs that are left go on to both halves.

use super::allowance::CUSHION;
use super::checker::{Checker, Pair, Scene};
use super::convex::Placed;
use super::model::{Model, PartPair};
use super::skeleton::Twist;
use super::{Vector, difference, interpolate};

/// The share of its cushion within which the proof takes a pair for touching. It bounds the halving.
const TOUCHING: f64 = 0.02;
/// The most postures that one proof looks at, so that it ends whatever it is given.
const MAX_LOOKS: usize = 100_000;
const MAX_DEPTH: usize = 48;

/// A way that could not be proven clear.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Blocked {
    /// What touches, or comes too near to tell.
    pub pair: Pair,
    /// The share of the way that is proven clear.
    pub clear: f64,
    /// The share of the way at which they were found.
    pub at: f64,
}

/// Bounds on |p′| and |p″| of a shape's points, all along the way, as seen from a body above it.
#[derive(Clone, Copy, Default)]
struct Bounds {
    speed: f64,
    acceleration: f64,
}

#[derive(Clone)]
pub(super) struct Sweep {
    pub velocity: Vec<f64>,
    pub q: Vec<f64>,
    twists: Vec<Twist>,
    /// For each shape, one for each count of joints above it, and then one for the world.
    bounds: Vec<Bounds>,
    first_bound: Vec<usize>,
    /// A shape against the obstacles or, past those, a pair of shapes. The unproven stand first.
    open: Vec<usize>,
    looks: usize,
}

/// How a shape moves through a stretch.
#[derive(Clone, Copy, Default)]
pub(super) struct Drift {
    /// Its centre's velocity, times h.
    linear: Vector,
    /// Its angular velocity, times h and its radius.
    angular: Vector,
    bend: f64,
    /// No point moves further.
    pub most: f64,
}

impl Drift {
    /// The most that the gap to `other` can close along a direction.
    #[inline]
    pub fn closing(&self, other: &Self, normal: &Vector) -> f64 {
        let turning = |drift: &Self| drift.angular.cross(normal).norm() + drift.bend;
        let along = (self.linear - other.linear).dot(normal).abs() + turning(self) + turning(other);
        along.min(self.most + other.most)
    }
}

impl Sweep {
    pub fn new(model: &Model) -> Self {
        let mut first_bound = vec![0];
        for (index, part) in model.parts.iter().enumerate() {
            first_bound.push(first_bound[index] + model.skeleton.above(part.body).count() + 2);
        }
        Self {
            velocity: vec![0.0; model.skeleton.nv],
            q: vec![0.0; model.skeleton.nq],
            twists: vec![Twist::default(); model.skeleton.bones.len()],
            bounds: vec![Bounds::default(); first_bound[model.parts.len()]],
            first_bound,
            open: vec![0; model.parts.len() + model.pairs.len()],
            looks: 0,
        }
    }

    /// Takes up the way between two configurations.
    ///
    /// A joint that turns at the rate ω, within r of a point, adds s = ω·r to the bound on |p′|,
    /// and ω·(s + twice the speed from the joints below it) to that on |p″|.
    pub fn prepare(&mut self, model: &Model, from: &[f64], to: &[f64]) {
        let (skeleton, v) = (&model.skeleton, &mut self.velocity);
        assert_eq!(
            [from.len(), to.len()],
            [skeleton.nq; 2],
            "the configurations' lengths"
        );
        difference(from, to, v);
        for (part, &first) in model.parts.iter().zip(&self.first_bound) {
            let (centre, mut slot) = (part.placement.translation.vector, first);
            let (mut from_axis, mut from_origin) = (
                centre.xy().norm() + part.solid.radius,
                centre.norm() + part.solid.radius,
            );
            let mut add = |turn: f64, speed: f64| {
                let below = self.bounds[slot];
                slot += 1;
                self.bounds[slot] = Bounds {
                    speed: below.speed + speed,
                    acceleration: below.acceleration + turn * (speed + 2.0 * below.speed),
                };
            };
            for bone in skeleton.above(part.body).map(|body| &skeleton.bones[body]) {
                let (rate, seat) = (
                    (bone.ratio * v[bone.column]).abs(),
                    bone.placement.translation.vector,
                );
                if bone.prismatic {
                    add(0.0, rate);
                    from_origin += skeleton
                        .travel(bone, from)
                        .abs()
                        .max(skeleton.travel(bone, to).abs());
                } else {
                    add(rate, rate * from_axis);
                }
                (from_axis, from_origin) =
                    (from_origin + seat.xy().norm(), from_origin + seat.norm());
            }
            let base = |at: usize| {
                if skeleton.floating {
                    Vector::from_column_slice(&v[at..at + 3]).norm()
                } else {
                    0.0
                }
            };
            add(base(3), base(0) + base(3) * from_origin);
        }
    }

    /// The most that any point moves on the whole way.
    pub fn fastest(&self) -> f64 {
        let in_world = self.first_bound[1..]
            .iter()
            .map(|end| self.bounds[end - 1].speed);
        in_world.fold(0.0, f64::max)
    }

    /// Places the scene at a share of the way.
    pub fn look(&mut self, scene: &mut Scene, from: &[f64], share: f64) {
        interpolate(from, &self.velocity, share, &mut self.q);
        scene.place(&self.q);
        scene
            .model()
            .skeleton
            .propagate(&scene.bodies, &self.velocity, &mut self.twists);
    }

    #[inline]
    fn drift(&self, solid: Placed, body: usize, seen_from: Twist, bounds: Bounds, h: f64) -> Drift {
        let angular = (self.twists[body].angular - seen_from.angular) * h;
        let linear =
            (self.twists[body].linear - seen_from.linear) * h + angular.cross(&solid.centre());
        let (angular, bend) = (
            angular * solid.solid.radius,
            0.5 * h * h * bounds.acceleration,
        );
        Drift {
            linear,
            angular,
            bend,
            most: (linear.norm() + angular.norm() + bend).min(h * bounds.speed),
        }
    }

    /// How a shape moves in the world, within `h` of the last look.
    #[inline]
    pub fn in_world(&self, scene: &Scene, part: usize, h: f64) -> Drift {
        let bounds = self.bounds[self.first_bound[part + 1] - 1];
        self.drift(
            scene.part(part),
            scene.model().parts[part].body,
            Twist::default(),
            bounds,
            h,
        )
    }

    /// A cheap bound on how far two shapes of the robot close in within `h`.
    #[inline]
    pub fn most_between(&self, pair: &PartPair, h: f64) -> f64 {
        let speed =
            |side: usize| self.bounds[self.first_bound[pair.parts[side]] + pair.joints[side]].speed;
        h * (speed(0) + speed(1))
    }

    /// How two shapes move as seen from the body that carries both.
    #[inline]
    pub fn between(&self, scene: &Scene, pair: &PartPair, h: f64) -> [Drift; 2] {
        [0, 1].map(|side| {
            let part = pair.parts[side];
            let bounds = self.bounds[self.first_bound[part] + pair.joints[side]];
            self.drift(
                scene.part(part),
                scene.model().parts[part].body,
                self.twists[pair.ancestor],
                bounds,
                h,
            )
        })
    }
}

/// A pair that a look could not clear.
struct Doubt {
    pair: Pair,
    touches: bool,
}

impl Checker {
    /// Proves that nothing touches on the straight way between two configurations, ends included.
    ///
    /// A floating base goes with a constant twist. A pass within 0.04 mm may count as a touch.
    pub fn sweep(&mut self, from: &[f64], to: &[f64]) -> Result<(), Blocked> {
        self.sweep_within(from, to, TOUCHING)
    }

    /// The same, but gives up on seeing a pair within this share of its cushion, which is quicker.
    pub(crate) fn sweep_within(
        &mut self,
        from: &[f64],
        to: &[f64],
        share: f64,
    ) -> Result<(), Blocked> {
        let (model, sweep) = (self.scene.model(), &mut self.sweep);
        sweep.prepare(model, from, to);
        let has_obstacles = !self.scene.obstacles.list().is_empty();
        let counts = |&entry: &usize| {
            model
                .parts
                .get(entry)
                .is_none_or(|part| has_obstacles && model.moves(part))
        };
        let mut count = 0;
        for entry in (0..sweep.open.len()).rev().filter(counts) {
            sweep.open[count] = entry;
            count += 1;
        }
        sweep.looks = 0;
        if !from.iter().chain(&sweep.velocity).all(|x| x.abs() < 1e9) {
            let pair = self.scene.any_pair();
            return pair.map_or(Ok(()), |pair| {
                Err(Blocked {
                    pair,
                    clear: 0.0,
                    at: 0.0,
                })
            });
        }
        self.prove(from, 0.5, 0, count, share)
    }

    /// How many postures the last sweep looked at: a measure of work that is the same on any machine.
    pub(crate) fn looks(&self) -> usize {
        self.sweep.looks
    }

    /// Proves the first `count` open entries on the stretch about `middle`.
    fn prove(
        &mut self,
        from: &[f64],
        middle: f64,
        depth: usize,
        count: usize,
        share: f64,
    ) -> Result<(), Blocked> {
        let h = 0.5 / (1u64 << depth) as f64;
        self.sweep.look(&mut self.scene, from, middle);
        self.sweep.looks += 1;
        let mut left = 0;
        for index in 0..count {
            let Some(Doubt { pair, touches }) = self.doubt(self.sweep.open[index], h, share) else {
                continue;
            };
            if touches || depth == MAX_DEPTH || self.sweep.looks > MAX_LOOKS {
                return Err(Blocked {
                    pair,
                    clear: middle - h,
                    at: middle,
                });
            }
            self.sweep.open.swap(left, index);
            left += 1;
        }
        if left > 0 {
            self.prove(from, middle - 0.5 * h, depth + 1, left, share)?;
            self.prove(from, middle + 0.5 * h, depth + 1, left, share)?;
        }
        Ok(())
    }

    fn doubt(&self, entry: usize, h: f64, share: f64) -> Option<Doubt> {
        let (scene, model) = (&self.scene, self.scene.model());
        let judge = |pair: Pair, [a, b]: &[Drift; 2]| {
            let allowance = self.allowances.of(pair);
            let least = allowance.at(share);
            let needed = |normal: &Vector| least.max(allowance.floor + a.closing(b, normal));
            let known = scene.separate(pair, |known| {
                let needed = needed(&known.normal);
                known.lower > needed
                    || known.upper <= if known.lower > least { needed } else { least }
            });
            (known.lower <= needed(&known.normal)).then_some(Doubt {
                pair,
                touches: known.lower <= least,
            })
        };
        let room = share * CUSHION;
        let Some(index) = entry.checked_sub(model.parts.len()) else {
            let drifts = [self.sweep.in_world(scene, entry, h), Drift::default()];
            let (reach, mut doubt) = (self.allowances.margin + room.max(drifts[0].most), None);
            scene.near_part(entry, reach, |pair| {
                doubt = judge(pair, &drifts);
                doubt.is_none().then_some(reach)
            });
            return doubt;
        };
        let pair = scene.own_pair(
            index,
            room.max(self.sweep.most_between(&model.pairs[index], h)),
        )?;
        judge(pair, &self.sweep.between(scene, &model.pairs[index], h))
    }
}
