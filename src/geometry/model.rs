//! A robot's shapes, and which pairs of them must stay apart.

use std::collections::HashSet;
use std::f64::consts::PI;
use std::path::Path;
use std::sync::Arc;

use nalgebra::{Isometry3, Translation3};

use super::convex::{Placed, Solid};
use super::distance::{first_normal, separate};
use super::skeleton::Skeleton;
use super::{Attached, GeometryError, MeshCache, Pose, Shape, pose_of};
use crate::input::FileError;
use crate::model::{Body, Robot, disabled_pairs};

/// A pair is taken to touch in every posture if it does in this many random ones.
const POSTURES: usize = 200;

/// What a URDF does not say of its robot's shapes.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct GeometryOptions {
    /// Tools and loads.
    pub attached: Vec<Attached>,
    /// Pairs of links, or of attached shapes, that may touch. A name that the robot lacks is
    /// passed over, since one SRDF often serves a robot with and without its gripper.
    pub may_touch: Vec<[String; 2]>,
}

impl GeometryOptions {
    /// Adds an SRDF's `<disable_collisions>` pairs to those that may touch.
    pub fn read_srdf(&mut self, path: impl AsRef<Path>) -> Result<(), FileError> {
        self.may_touch.extend(disabled_pairs(path.as_ref())?);
        Ok(())
    }
}

/// A robot's `<collision>` shapes and attached ones. It is constant, and clones share it.
#[derive(Clone)]
pub struct Geometry(pub(super) Arc<Model>);

pub(super) struct Model {
    /// What it was made for.
    bodies: Vec<Body>,
    pub skeleton: Skeleton,
    pub parts: Vec<Part>,
    pub pairs: Vec<PartPair>,
    exempt: Vec<([usize; 2], Exemption)>,
}

/// One shape of the robot.
pub(crate) struct Part {
    /// Its link's, or its own if it is attached.
    pub name: String,
    pub shape: Shape,
    /// The shape's frame in its body's.
    pub in_body: Isometry3<f64>,
    pub body: usize,
    pub is_attached: bool,
    pub(super) solid: Solid,
    /// The solid's frame in its bone's.
    pub(super) placement: Pose,
}

impl Part {
    /// None of its points is further than this from its body's origin.
    #[cfg(feature = "ros")]
    pub fn reach(&self) -> f64 {
        self.placement.translation.vector.norm() + self.solid.radius
    }

    /// The sides of the box that holds it.
    pub fn extent(&self) -> [f64; 3] {
        (2.0 * self.solid.half.add_scalar(self.solid.skin)).into()
    }
}

#[derive(Clone, Copy)]
pub(super) struct PartPair {
    pub parts: [usize; 2],
    /// The last body that carries both.
    pub ancestor: usize,
    /// How many joints lie between that and each.
    pub joints: [usize; 2],
}

/// Why two shapes on different bodies may touch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Exemption {
    Neighbours,
    Listed,
    AlwaysTouch,
}

impl std::fmt::Debug for Geometry {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            out,
            "Geometry of {} shapes and {} pairs",
            self.0.parts.len(),
            self.0.pairs.len()
        )
    }
}

impl PartialEq for Geometry {
    fn eq(&self, other: &Self) -> bool {
        fn given(part: &Part) -> (&str, &Shape, &Isometry3<f64>, usize) {
            (&part.name, &part.shape, &part.in_body, part.body)
        }
        let (a, b) = (&self.0, &other.0);
        self.is(other)
            || a.bodies == b.bodies
                && a.exempt == b.exempt
                && a.parts.iter().map(given).eq(b.parts.iter().map(given))
    }
}

impl Geometry {
    /// The most shapes of a robot.
    pub const MAX_SHAPES: usize = 1000;

    /// Reads the robot's meshes, takes their hulls, and finds the pairs that must stay apart.
    pub fn new(robot: &Robot, options: &GeometryOptions) -> Result<Self, GeometryError> {
        let skeleton = Skeleton::new(robot);
        let parts = parts(robot, &skeleton, &options.attached)?;
        let listed: HashSet<_> = (options.may_touch.iter())
            .flat_map(|[a, b]| [[&**a, &**b], [&**b, &**a]])
            .collect();
        let mut links: Vec<_> = parts.iter().map(|part| &*part.name).collect();
        let first_attached = parts.len() - options.attached.len();
        for (link, attached) in links[first_attached..].iter_mut().zip(&options.attached) {
            *link = robot.frame_name(attached.parent);
        }
        let (mut apart, mut exempt) = (Vec::new(), Vec::new());
        for (i, j) in (0..parts.len()).flat_map(|j| (0..j).map(move |i| (i, j))) {
            let (a, b) = (parts[i].body, parts[j].body);
            // An attached shape goes by its own name, and by that of the link that carries it.
            let is_listed = || {
                [links[i], &parts[i].name].iter().any(|a| {
                    [links[j], &parts[j].name]
                        .iter()
                        .any(|b| listed.contains(&[*a, *b]))
                })
            };
            if a == b {
                continue;
            } else if robot.bodies[a].parent == b || robot.bodies[b].parent == a {
                exempt.push(([i, j], Exemption::Neighbours));
            } else if is_listed() {
                exempt.push(([i, j], Exemption::Listed));
            } else {
                apart.push([i, j]);
            }
        }
        let always = always_touching(robot, &skeleton, &parts, apart.clone());
        apart.retain(|pair| !always.contains(pair));
        exempt.extend(
            always
                .into_iter()
                .map(|pair| (pair, Exemption::AlwaysTouch)),
        );
        exempt.sort_unstable();
        let pair = |pair: [usize; 2]| {
            let [a, b] = pair.map(|part| parts[part].body);
            let ancestor = skeleton
                .above(a)
                .find(|&body| skeleton.above(b).any(|other| other == body))
                .unwrap_or(0);
            let joints = [a, b].map(|body| {
                skeleton
                    .above(body)
                    .take_while(|&body| body != ancestor)
                    .count()
            });
            PartPair {
                parts: pair,
                ancestor,
                joints,
            }
        };
        let pairs = apart.into_iter().map(pair).collect();
        Ok(Self(Arc::new(Model {
            bodies: robot.bodies.clone(),
            skeleton,
            parts,
            pairs,
            exempt,
        })))
    }

    /// A robot with no shapes.
    pub(crate) fn bare(robot: &Robot) -> Self {
        Self(Arc::new(Model {
            bodies: robot.bodies.clone(),
            skeleton: Skeleton::new(robot),
            parts: Vec::new(),
            pairs: Vec::new(),
            exempt: Vec::new(),
        }))
    }

    /// Whether any shape moves. If none does, nothing can be kept clear.
    pub fn has_moving_shapes(&self) -> bool {
        self.0.parts.iter().any(|part| self.0.moves(part))
    }

    /// Whether it was made for a robot with these bodies.
    pub(crate) fn fits(&self, robot: &Robot) -> bool {
        self.0.skeleton.floating == robot.floating && self.0.bodies == robot.bodies
    }

    /// Whether the two are clones of one.
    pub(crate) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    pub(crate) fn parts(&self) -> &[Part] {
        &self.0.parts
    }

    /// The pairs of [`Geometry::parts`] on different bodies that may touch.
    pub(crate) fn exempt(&self) -> &[([usize; 2], Exemption)] {
        &self.0.exempt
    }
}

impl Model {
    /// Obstacles do not count against what is welded to the world.
    #[inline]
    pub fn moves(&self, part: &Part) -> bool {
        self.skeleton.floating || part.body > 0
    }

    /// The parts that move, from the tool end, which is the likeliest to touch.
    #[inline]
    pub fn moving_parts(&self) -> impl Iterator<Item = usize> {
        (0..self.parts.len())
            .rev()
            .filter(|&part| self.moves(&self.parts[part]))
    }
}

fn parts(
    robot: &Robot,
    skeleton: &Skeleton,
    attached: &[Attached],
) -> Result<Vec<Part>, GeometryError> {
    let count = attached.len() + robot.shapes.iter().flatten().map(Vec::len).sum::<usize>();
    if count > Geometry::MAX_SHAPES {
        let limit = Geometry::MAX_SHAPES;
        return Err(GeometryError::Invalid(format!(
            "the robot has {count} shapes, and the limit is {limit}"
        )));
    }
    let (mut parts, mut meshes) = (Vec::<Part>::new(), MeshCache::default());
    let mut add = |name: &str, frame: usize, shape: Shape, pose: &Isometry3<f64>, is_attached| {
        let kind = if is_attached {
            "attached shape"
        } else {
            "link"
        };
        let fault = |cause: &str| GeometryError::Invalid(format!("{kind} `{name}`: {cause}"));
        let frame =
            (robot.frames.get(frame)).ok_or_else(|| fault("its parent is another robot's"))?;
        shape.check(pose).map_err(|cause| fault(&cause))?;
        let solid = Solid::of(&shape).filter(|(solid, _)| solid.radius.is_finite());
        let (solid, centre) = solid.ok_or_else(|| {
            fault(&format!(
                "only an obstacle can be of type `{}`",
                shape.word()
            ))
        })?;
        let in_body = frame.placement * pose;
        let placement =
            pose_of(&(skeleton.bones[frame.body].from_body * in_body * Translation3::from(centre)));
        parts.push(Part {
            name: name.to_owned(),
            shape,
            in_body,
            body: frame.body,
            is_attached,
            solid,
            placement,
        });
        Ok::<_, GeometryError>(())
    };
    for (frame, shapes) in robot.shapes.iter().enumerate() {
        let name = &robot.frames[frame].name;
        for given in shapes.as_ref().map_err(Clone::clone)? {
            let shape = meshes.shape(&given.outline).map_err(|error| FileError {
                cause: format!("{} (a shape of link `{name}`)", error.cause),
                ..error
            })?;
            add(name, frame, shape, &given.placement, false)?;
        }
    }
    for Attached {
        name,
        parent,
        shape,
        pose,
    } in attached
    {
        add(name, parent.0, shape.clone(), pose, true)?;
    }
    Ok(parts)
}

fn always_touching(
    robot: &Robot,
    skeleton: &Skeleton,
    parts: &[Part],
    mut pairs: Vec<[usize; 2]>,
) -> HashSet<[usize; 2]> {
    let (mut q, mut bodies) = (
        vec![0.0; robot.nq()],
        vec![Pose::identity(); robot.bodies.len()],
    );
    if robot.floating {
        q[6] = 1.0;
    }
    let mut random = fastrand::Rng::with_seed(0);
    for _ in 0..POSTURES {
        for (x, joint) in q.iter_mut().rev().zip(robot.joints.iter().rev()) {
            let middle = 0f64.max(joint.lower).min(joint.upper);
            let (lower, upper) = (joint.lower.max(middle - PI), joint.upper.min(middle + PI));
            *x = lower + (upper - lower) * random.f64();
        }
        skeleton.place(&q, &mut bodies);
        pairs.retain(|pair| {
            let poses = pair.map(|part| bodies[parts[part].body] * parts[part].placement);
            let [a, b] = [0, 1].map(|side| Placed {
                solid: &parts[pair[side]].solid,
                pose: &poses[side],
            });
            separate(a, b, first_normal(a, b), |known| {
                known.lower > 1e-6 || known.upper < 1e-6
            })
            .lower
                <= 1e-6
        });
    }
    pairs.into_iter().collect()
}
