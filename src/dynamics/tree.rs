//! A robot's tree in the form that the algorithms want: every joint along its own z axis, every
//! inertia on its principal axes, and each body's ancestors and descendants listed.

use nalgebra::{Isometry3, Matrix3, UnitQuaternion, Vector3};

use crate::model::{FrameId, JointKind, Robot};

/// Gravity's strength, along −z.
pub(crate) const GRAVITY: f64 = 9.81;

pub(crate) struct Tree {
    pub floating: bool,
    pub nv: usize,
    /// Link 0 is the base or the world. Link i > 0 moves by freedom `i − 1 + base_size()`.
    pub links: Vec<Link>,
    pub freedoms: Vec<Freedom>,
    /// For each velocity coordinate, the freedoms that it moves: more than one with mimic joints.
    pub moved: Vec<Vec<usize>>,
    sites: Vec<Site>,
    /// The mass of all that moves.
    pub mass: f64,
}

pub(crate) struct Link {
    pub parent: usize,
    pub rotation: Matrix3<f64>,
    pub translation: Vector3<f64>,
    pub prismatic: bool,
    pub ratio: f64,
    pub offset: f64,
    pub mass: f64,
    pub com: Vector3<f64>,
    /// The principal axes, and the mass's second moments about its centre along them.
    pub axes: Matrix3<f64>,
    pub spread: Vector3<f64>,
    /// The freedoms that move this link, from the root to its own.
    pub support: Vec<usize>,
    /// The freedoms of its descendants.
    pub below: Vec<usize>,
}

/// One axis of motion.
#[derive(Clone, Copy)]
pub(crate) struct Freedom {
    pub link: usize,
    /// Its velocity coordinate.
    pub column: usize,
}

/// A frame on a link.
#[derive(Clone, Copy)]
pub(crate) struct Site {
    pub link: usize,
    pub rotation: Matrix3<f64>,
    pub translation: Vector3<f64>,
}

impl Tree {
    pub fn new(robot: &Robot) -> Self {
        let base = if robot.floating { 6 } else { 0 };
        let mut freedoms: Vec<_> = (0..base)
            .map(|column| Freedom { link: 0, column })
            .collect();
        let mut turns = vec![UnitQuaternion::identity()];
        let mut links: Vec<Link> = Vec::new();
        for (i, body) in robot.bodies.iter().enumerate() {
            let mut support: Vec<_> = (0..base).collect();
            let mut placement = Isometry3::identity();
            if i > 0 {
                turns.push(turn_z_to(&body.axis));
                placement = turns[body.parent].inverse() * body.placement * turns[i];
                support.clone_from(&links[body.parent].support);
                support.push(freedoms.len());
                let mut ancestor = i;
                while ancestor > 0 {
                    ancestor = robot.bodies[ancestor].parent;
                    links[ancestor].below.push(freedoms.len());
                }
                freedoms.push(Freedom {
                    link: i,
                    column: base + body.joint,
                });
            }
            let back = turns[i].inverse().to_rotation_matrix().into_inner();
            let (axes, moments) = principal_axes(body.inertia.rotational);
            links.push(Link {
                parent: body.parent,
                rotation: placement.rotation.to_rotation_matrix().into_inner(),
                translation: placement.translation.vector,
                prismatic: body.kind == JointKind::Prismatic,
                ratio: body.ratio,
                offset: body.offset,
                mass: body.inertia.mass,
                com: back * body.inertia.com,
                axes: back * axes,
                spread: moments.map(|moment| 0.5 * moments.sum() - moment),
                support,
                below: Vec::new(),
            });
        }
        let mut moved = vec![Vec::new(); robot.nv()];
        for (i, freedom) in freedoms.iter().enumerate() {
            moved[freedom.column].push(i);
        }
        let sites = robot.frames.iter().map(|frame| {
            let placement = turns[frame.body].inverse() * frame.placement;
            Site {
                link: frame.body,
                rotation: placement.rotation.to_rotation_matrix().into_inner(),
                translation: placement.translation.vector,
            }
        });
        let mass = links[usize::from(!robot.floating)..]
            .iter()
            .map(|link| link.mass)
            .sum();
        Self {
            floating: robot.floating,
            nv: robot.nv(),
            links,
            freedoms,
            moved,
            sites: sites.collect(),
            mass,
        }
    }

    /// The base's freedoms: 6 or 0.
    #[inline(always)]
    pub fn base_size(&self) -> usize {
        if self.floating { 6 } else { 0 }
    }

    #[inline(always)]
    pub fn site(&self, frame: FrameId) -> &Site {
        &self.sites[frame.0]
    }
}

fn turn_z_to(axis: &Vector3<f64>) -> UnitQuaternion<f64> {
    UnitQuaternion::face_towards(axis, &Vector3::ith(axis.iamin(), 1.0))
}

/// Jacobi's method, which unlike a general eigensolver stays exact to rounding at equal moments.
fn principal_axes(mut inertia: Matrix3<f64>) -> (Matrix3<f64>, Vector3<f64>) {
    let mut axes = Matrix3::identity();
    for (i, j) in [(0, 1), (0, 2), (1, 2)].into_iter().cycle().take(24) {
        if inertia[(i, j)] != 0.0 {
            let (sin, cos) = (0.5
                * (2.0 * inertia[(i, j)] / (inertia[(i, i)] - inertia[(j, j)])).atan())
            .sin_cos();
            let mut turn = Matrix3::identity();
            (turn[(i, i)], turn[(i, j)], turn[(j, i)], turn[(j, j)]) = (cos, -sin, sin, cos);
            inertia = turn.tr_mul(&inertia) * turn;
            axes *= turn;
        }
    }
    (axes, inertia.diagonal())
}
