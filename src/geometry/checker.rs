//! Questions about one posture.

use nalgebra::Vector3;

use super::allowance::{Allowance, Allowances, CUSHION, GRACE};
use super::convex::{Placed, Solid};
use super::distance::{Separation, first_normal, separate};
use super::model::{Model, Part};
use super::sweep::Sweep;
use super::{Geometry, Obstacles, Pose, Vector};

/// Two things that must stay apart: a shape of the robot, and another or an obstacle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pair {
    pub(super) part: usize,
    pub(super) other: Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Other {
    Part { pair: usize },
    Piece { piece: usize, obstacle: usize },
}

impl Pair {
    /// The obstacle's place in [`Obstacles::list`], unless both are shapes of the robot.
    pub fn obstacle(self) -> Option<usize> {
        match self.other {
            Other::Part { .. } => None,
            Other::Piece { obstacle, .. } => Some(obstacle),
        }
    }
}

/// Where two things come nearest each other.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Nearest {
    /// The two.
    pub pair: Pair,
    /// In metres. If they overlap, it is minus the depth.
    pub distance: f64,
    /// The nearest point of each, in the world.
    pub points: [Vector3<f64>; 2],
}

/// Tells whether a robot touches itself or an obstacle. Nothing allocates after [`Checker::new`].
///
/// # Panics
/// Its methods panic if a configuration's length is not the robot's.
#[derive(Clone)]
pub struct Checker {
    pub(super) scene: Scene,
    pub(super) allowances: Allowances,
    pub(super) sweep: Sweep,
}

/// The robot in a posture, among the obstacles.
#[derive(Clone)]
pub(super) struct Scene {
    pub geometry: Geometry,
    pub obstacles: Obstacles,
    pub bodies: Vec<Pose>,
    parts: Vec<Pose>,
}

impl Scene {
    #[inline]
    pub fn model(&self) -> &Model {
        &self.geometry.0
    }

    pub fn place(&mut self, q: &[f64]) {
        let model = &*self.geometry.0;
        assert_eq!(q.len(), model.skeleton.nq, "the configuration's length");
        model.skeleton.place(q, &mut self.bodies);
        for (pose, part) in self.parts.iter_mut().zip(&model.parts) {
            *pose = self.bodies[part.body] * part.placement;
        }
    }

    #[inline]
    pub fn part(&self, index: usize) -> Placed<'_> {
        Placed {
            solid: &self.model().parts[index].solid,
            pose: &self.parts[index],
        }
    }

    #[inline]
    pub fn solids(&self, pair: Pair) -> [Placed<'_>; 2] {
        let other = match pair.other {
            Other::Part { pair } => self.part(self.model().pairs[pair].parts[1]),
            Other::Piece { piece, .. } => self.obstacles.pieces()[piece].placed(),
        };
        [self.part(pair.part), other]
    }

    #[inline]
    pub fn separate(&self, pair: Pair, enough: impl Fn(&Separation) -> bool) -> Separation {
        let [a, b] = self.solids(pair);
        separate(a, b, first_normal(a, b), enough)
    }

    /// Some pair that must stay apart, if there is one.
    pub fn any_pair(&self) -> Option<Pair> {
        let model = self.model();
        let own = (model.pairs.first()).map(|pair| Pair {
            part: pair.parts[0],
            other: Other::Part { pair: 0 },
        });
        own.or_else(|| {
            let part = model.moving_parts().last()?;
            let other = Other::Piece {
                piece: 0,
                obstacle: self.obstacles.pieces().first()?.obstacle,
            };
            Some(Pair { part, other })
        })
    }

    /// The pair of the robot's own at this place in its list, unless it is plainly beyond `reach`.
    #[inline]
    pub fn own_pair(&self, pair: usize, reach: f64) -> Option<Pair> {
        let [part, other] = self.model().pairs[pair].parts;
        let (a, b) = (self.part(part), self.part(other));
        let most = (a.solid.radius + b.solid.radius + reach).max(0.0);
        let is_beyond = (a.centre() - b.centre()).norm_squared() > most * most
            || a.is_beyond(&b.centre(), b.solid.radius, reach)
            || b.is_beyond(&a.centre(), a.solid.radius, reach);
        (!is_beyond).then_some(Pair {
            part,
            other: Other::Part { pair },
        })
    }

    /// Visits the obstacles' pieces that may be within `reach` of a shape, as [`Scene::near`] does.
    #[inline]
    pub fn near_part(
        &self,
        part: usize,
        reach: f64,
        mut visit: impl FnMut(Pair) -> Option<f64>,
    ) -> Option<()> {
        self.obstacles.near(self.part(part), reach, |piece, found| {
            visit(Pair {
                part,
                other: Other::Piece {
                    piece,
                    obstacle: found.obstacle,
                },
            })
        })
    }

    /// Visits each pair that may be within `reach`, or for an obstacle `reach + margin`. The
    /// visitor returns the reach from then on, or `None` to stop.
    #[inline]
    pub fn near(
        &self,
        mut reach: f64,
        margin: f64,
        mut visit: impl FnMut(Pair) -> Option<f64>,
    ) -> Option<()> {
        let model = self.model();
        for part in model.moving_parts() {
            self.near_part(part, reach + margin, |pair| {
                reach = visit(pair)?;
                Some(reach + margin)
            })?;
        }
        for index in 0..model.pairs.len() {
            if let Some(pair) = self.own_pair(index, reach) {
                reach = visit(pair)?;
            }
        }
        Some(())
    }
}

impl Checker {
    /// A checker with no obstacles, no margin and nothing excused.
    pub fn new(geometry: &Geometry) -> Self {
        let model = &*geometry.0;
        Self {
            scene: Scene {
                geometry: geometry.clone(),
                obstacles: Obstacles::default(),
                bodies: vec![Pose::identity(); model.skeleton.bones.len()],
                parts: vec![Pose::identity(); model.parts.len()],
            },
            allowances: Allowances::new(model.pairs.len()),
            sweep: Sweep::new(model),
        }
    }

    /// The robot's shapes.
    pub fn geometry(&self) -> &Geometry {
        &self.scene.geometry
    }

    /// The obstacles.
    pub fn obstacles(&self) -> &Obstacles {
        &self.scene.obstacles
    }

    /// Replaces the obstacles, and forgets what was excused against the last ones. It returns
    /// those, so that a control loop may free them elsewhere.
    pub fn set_obstacles(&mut self, obstacles: &Obstacles) -> Obstacles {
        self.allowances.forget_obstacles();
        std::mem::replace(&mut self.scene.obstacles, obstacles.clone())
    }

    /// Makes an obstacle count as touched from this far away, in metres, and forgets what was
    /// excused against obstacles. A margin that is not above 0 is none.
    pub fn set_margin(&mut self, margin: f64) {
        self.allowances.margin = margin.max(0.0);
        self.allowances.forget_obstacles();
    }

    /// Takes over the obstacles, the margin and the excuses of a checker of the same [`Geometry`].
    pub fn copy_from(&mut self, other: &Self) {
        assert!(
            self.geometry() == other.geometry(),
            "the checkers' geometries differ"
        );
        self.scene.obstacles = other.scene.obstacles.clone();
        self.allowances.copy_from(&other.allowances);
    }

    /// Lets links that overlap at `q` overlap that deep from now on, to within 0.1 mm.
    pub fn excuse_links(&mut self, q: &[f64]) {
        self.excuse_where(q, GRACE, |_, other| other.is_some());
    }

    /// Lets shapes that touch an obstacle at `q`, or its margin, go that deep, to within 0.1 mm.
    pub fn excuse_obstacles(&mut self, q: &[f64]) {
        self.excuse_where(q, GRACE, |_, other| other.is_none());
    }

    /// Shrinks the cushion of each pair that is clear at `q` but lacks it, so that a way may start
    /// or end there. No floor changes.
    pub(crate) fn make_room(&mut self, q: &[f64]) {
        self.excuse_where(q, GRACE, |_, _| false);
    }

    /// Forgets all that was excused.
    pub fn forget_excuses(&mut self) {
        self.allowances.forget();
    }

    /// Lets each pair that touches at `q` go `grace` deeper, if `excuses` accepts its shape and its
    /// other one. An obstacle is no other.
    pub(crate) fn excuse_where(
        &mut self,
        q: &[f64],
        grace: f64,
        excuses: impl Fn(&Part, Option<&Part>) -> bool,
    ) {
        // The cushion is less than the room that there is, so `q` lies strictly inside it.
        const SHARE: f64 = 0.99;
        let Self {
            scene, allowances, ..
        } = self;
        scene.place(q);
        let (reach, margin) = (CUSHION / SHARE, allowances.margin);
        scene.near(reach, margin, |pair| {
            let Allowance { mut floor, cushion } = allowances.of(pair);
            let distance = scene
                .separate(pair, |known| known.lower > floor + reach)
                .lower;
            let Model { parts, pairs, .. } = scene.model();
            let other = match pair.other {
                Other::Part { pair } => Some(&parts[pairs[pair].parts[1]]),
                Other::Piece { .. } => None,
            };
            if excuses(&parts[pair.part], other) && distance < floor + 0.5 * grace {
                floor = distance - grace;
            }
            if distance > floor && (distance < floor + reach) {
                allowances.set(
                    pair,
                    Allowance {
                        floor,
                        cushion: cushion.min(SHARE * (distance - floor)),
                    },
                );
            }
            Some(reach)
        });
    }

    /// Lets the pairs of the robot's shapes that `excuses` accepts overlap however deep.
    pub(crate) fn excuse_pairs(&mut self, excuses: impl Fn(&Part, &Part) -> bool) {
        let Model { parts, pairs, .. } = self.scene.model();
        for (pair, [part, other]) in pairs.iter().map(|pair| pair.parts).enumerate() {
            if excuses(&parts[part], &parts[other]) {
                let other = Other::Part { pair };
                self.allowances
                    .set(Pair { part, other }, Allowance::BOUNDLESS);
            }
        }
    }

    /// Lets every shape that `is_foot` accepts go `grace` into whatever one of them stands on at `q`.
    pub(crate) fn excuse_footing(
        &mut self,
        q: &[f64],
        grace: f64,
        is_foot: impl Fn(&Part) -> bool,
    ) {
        let (scene, allowances) = (&mut self.scene, &mut self.allowances);
        scene.place(q);
        let (parts, reach) = (&scene.model().parts, allowances.margin + grace);
        let feet = || (0..parts.len()).filter(|&part| is_foot(&parts[part]));
        for part in feet() {
            scene.near_part(part, reach, |pair| {
                let found = scene.separate(pair, |known| known.lower > reach);
                let is_under = found.lower <= reach && found.normal.z > found.normal.xy().norm();
                for pair in feet()
                    .filter(|_| is_under)
                    .map(|part| Pair { part, ..pair })
                {
                    let old = allowances.of(pair);
                    let floor = old.floor.min(found.lower.min(0.0) - grace);
                    allowances.set(pair, Allowance { floor, ..old });
                }
                Some(reach)
            });
        }
    }

    /// Two things that touch at `q`, if any do. A `q` that is not finite has no answer, and must
    /// be refused first; [`Checker::sweep`] does so.
    pub fn hit(&mut self, q: &[f64]) -> Option<Pair> {
        self.within(q, 0.0)
    }

    /// Two things that are within this share of their cushion at `q`.
    pub(crate) fn within(&mut self, q: &[f64], share: f64) -> Option<Pair> {
        self.scene.place(q);
        let (reach, mut found) = (share * CUSHION, None);
        self.scene.near(reach, self.allowances.margin, |pair| {
            let least = self.allowances.of(pair).at(share);
            let known = self.scene.separate(pair, |known| {
                known.lower > least || known.upper <= least + 1e-7
            });
            found = (known.lower <= least).then_some(pair);
            found.is_none().then_some(reach)
        });
        found
    }

    /// The two things that are nearest each other at `q`. Margins and excuses play no part.
    pub fn nearest(&mut self, q: &[f64]) -> Option<Nearest> {
        self.nearest_among(q, |_| true)
    }

    /// The same among the pairs that `counts` accepts, such as those with an obstacle.
    pub fn nearest_among(&mut self, q: &[f64], counts: impl Fn(Pair) -> bool) -> Option<Nearest> {
        self.scene.place(q);
        let (mut least, mut found) = (f64::INFINITY, None);
        self.scene.near(least, 0.0, |pair| {
            if counts(pair) {
                let Separation {
                    lower,
                    normal,
                    point,
                    ..
                } = self.scene.separate(pair, |known| known.lower >= least);
                if lower < least {
                    least = lower;
                    found = Some(Nearest {
                        pair,
                        distance: lower,
                        points: [point, point - normal * lower],
                    });
                }
            }
            Some(least)
        });
        found
    }

    /// Keeps the points that are further than `padding` from every shape of the robot at `q`.
    pub fn remove_own_points(&mut self, q: &[f64], padding: f64, points: &mut Vec<Vector3<f64>>) {
        self.scene.place(q);
        let solid = Solid::rounded_box(Vector::zeros(), 0.0);
        points.retain(|point| {
            let pose = Pose::from(*point);
            let point = Placed {
                solid: &solid,
                pose: &pose,
            };
            (0..self.scene.parts.len())
                .map(|part| self.scene.part(part))
                .all(|part| {
                    let decided =
                        |known: &Separation| known.lower > padding || known.upper <= padding + 1e-7;
                    part.is_beyond(&point.centre(), 0.0, padding)
                        || separate(part, point, first_normal(part, point), decided).lower > padding
                })
        });
    }

    /// The names of a pair that this checker gave out since its obstacles last changed: the link or
    /// attached shape, and the other one or the obstacle.
    pub fn names(&self, pair: Pair) -> [&str; 2] {
        let model = self.scene.model();
        let other = match pair.other {
            Other::Part { pair } => &model.parts[model.pairs[pair].parts[1]].name,
            Other::Piece { obstacle, .. } => &self.scene.obstacles.list()[obstacle].name,
        };
        [&model.parts[pair.part].name, other]
    }
}
