//! The dynamics of one state without contacts, for callers outside the solver.

use nalgebra::DMatrix;

use super::kinematics::{compose_inertias, differentiate, place, propagate, weigh};
use super::rnea::{differentiate_forces, torque_row, torques};
use super::{Data, Forward, GRAVITY, Row, Tree};
use crate::model::Robot;

/// The equation of motion τ = M(q) a + b(q, v) + damping · v, with the armature in M.
///
/// τ is the generalized force, so it has nv rows. Nothing allocates after [`RigidBody::new`].
/// Every method panics if it is given a vector or a matrix that is too small for the robot.
pub struct RigidBody {
    tree: Tree,
    data: Data<f64>,
    forward: Forward<f64>,
    armature: Vec<f64>,
    damping: Vec<f64>,
    rest: Vec<f64>,
    spare: [Vec<f64>; 3],
}

impl RigidBody {
    /// For this robot.
    pub fn new(robot: &Robot) -> Self {
        let tree = Tree::new(robot);
        let base = || std::iter::repeat_n(0.0, tree.base_size());
        Self {
            data: Data::new(&tree),
            forward: Forward::new(&tree, 0),
            armature: base()
                .chain(robot.joints.iter().map(|joint| joint.armature))
                .collect(),
            damping: base()
                .chain(robot.joints.iter().map(|joint| joint.damping))
                .collect(),
            rest: vec![0.0; tree.nv],
            spare: std::array::from_fn(|_| vec![0.0; tree.nv]),
            tree,
        }
    }

    /// Writes the τ that gives the acceleration `a`.
    pub fn inverse_dynamics(&mut self, q: &[f64], v: &[f64], a: &[f64], tau: &mut [f64]) {
        self.evaluate(q, Some(v), Some(a));
        tau[..self.tree.nv].copy_from_slice(&self.spare[0]);
    }

    /// Writes the acceleration that `tau` gives. It is not finite where M is singular.
    pub fn forward_dynamics(&mut self, q: &[f64], v: &[f64], tau: &[f64], a: &mut [f64]) {
        self.evaluate(q, Some(v), None);
        for (i, bias) in self.spare[0].iter().enumerate() {
            a[i] = tau[i] - bias;
        }
        compose_inertias(&self.tree, &mut self.data);
        self.forward
            .factorize(&self.tree, &self.data, &self.armature);
        self.forward.correct(&mut a[..self.tree.nv], &mut []);
    }

    /// Writes M (nv × nv).
    pub fn mass_matrix(&mut self, q: &[f64], mass: &mut DMatrix<f64>) {
        self.evaluate(q, None, None);
        self.for_each_derivative(&mut |at, [_, _, by_a]| mass[at] = by_a);
    }

    /// Writes τ's derivatives (nv × nv each). That by `q` is in the tangent space, like a velocity.
    pub fn inverse_dynamics_derivatives(
        &mut self,
        q: &[f64],
        v: &[f64],
        a: &[f64],
        by_q: &mut DMatrix<f64>,
        by_v: &mut DMatrix<f64>,
        by_a: &mut DMatrix<f64>,
    ) {
        self.evaluate(q, Some(v), Some(a));
        self.for_each_derivative(&mut |at, by| [by_q[at], by_v[at], by_a[at]] = by);
    }

    /// A coordinate that moves no inertia at `q`, which makes M singular.
    pub(crate) fn massless_coordinate(&mut self, q: &[f64]) -> Option<usize> {
        self.evaluate(q, None, None);
        compose_inertias(&self.tree, &mut self.data);
        self.forward
            .factorize(&self.tree, &self.data, &self.armature);
        (0..self.tree.nv)
            .rfind(|&i| !(1e-14 * self.tree.mass..f64::INFINITY).contains(&self.forward.pivot(i)))
    }

    /// Leaves τ in `spare[0]`. An absent vector is zero.
    fn evaluate(&mut self, q: &[f64], v: Option<&[f64]>, a: Option<&[f64]>) {
        let (v, a) = (v.unwrap_or(&self.rest), a.unwrap_or(&self.rest));
        place(&self.tree, q, &mut self.data);
        weigh(&self.tree, &mut self.data);
        propagate(&self.tree, v, a, GRAVITY, &mut self.data);
        torques(&self.tree, &[], &[], &mut self.data, &mut self.spare[0]);
        for (i, tau) in self.spare[0].iter_mut().enumerate() {
            *tau += self.armature[i] * a[i] + self.damping[i] * v[i];
        }
    }

    fn for_each_derivative(&mut self, write: &mut dyn FnMut((usize, usize), [f64; 3])) {
        differentiate(&self.tree, &mut self.data);
        compose_inertias(&self.tree, &mut self.data);
        differentiate_forces(&self.tree, &[], &[], &mut self.data);
        for i in 0..self.tree.nv {
            self.spare.iter_mut().for_each(|row| row.fill(0.0));
            let [q, v, a] = &mut self.spare;
            (v[i], a[i]) = (self.damping[i], self.armature[i]);
            torque_row(
                &self.tree,
                &[],
                &[],
                &self.data,
                i,
                Row { q, v, a },
                &mut [],
            );
            for j in 0..self.tree.nv {
                write((i, j), [q[j], v[j], a[j]]);
            }
        }
    }
}
