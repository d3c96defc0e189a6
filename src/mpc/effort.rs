//! The balance of a robot on its contacts, where the solver does not work it out.

use nalgebra::{DMatrix, Matrix6, Vector6};

use super::Point;
use super::tuning::reference::SWAY_DAMPING;
use crate::dynamics::{Kinematics, RigidBody};
use crate::problem::{Contact, Problem};

/// Inverse dynamics of a robot whose contacts hold.
pub(super) struct Efforts {
    body: RigidBody,
    kinematics: Kinematics,
    contacts: Vec<Contact>,
    frame_jacobian: DMatrix<f64>,
    /// A row for each number in [`Point::forces`].
    jacobian: DMatrix<f64>,
    mass: DMatrix<f64>,
    tau: Vec<f64>,
}

impl Efforts {
    pub fn new(problem: &Problem) -> Self {
        let (robot, active) = (&problem.robot, problem.phases[0].contacts.iter());
        Self {
            body: RigidBody::new(robot),
            kinematics: Kinematics::new(robot),
            contacts: active.map(|&c| problem.contacts[c].clone()).collect(),
            frame_jacobian: DMatrix::zeros(6, robot.nv()),
            jacobian: DMatrix::zeros(Point::new(problem).forces.len(), robot.nv()),
            mass: DMatrix::zeros(robot.nv(), robot.nv()),
            tau: vec![0.0; robot.nv()],
        }
    }

    /// Sets the point's efforts to M a + b + load − JᵀF, after changing its forces F as little as
    /// balances a floating base.
    pub fn complete(&mut self, point: &mut Point, load: &[f64]) {
        (self.body).inverse_dynamics(&point.q, &point.v, &point.a, &mut self.tau);
        let base = self.tau.len() - point.effort.len();
        if !self.contacts.is_empty() {
            self.stack_jacobians(point);
        }
        if base > 0 {
            self.balance(&mut point.forces);
        }
        for (joint, effort) in point.effort.iter_mut().enumerate() {
            let rows = self.jacobian.column(base + joint);
            let carried: f64 = rows.iter().zip(&point.forces).map(|(j, f)| j * f).sum();
            *effort = self.tau[base + joint] + load[joint] - carried;
        }
    }

    /// Writes the legs' efforts that damp a floating base's sway, from each joint's planned
    /// velocity less its measured one. Other joints' efforts are left as they are.
    ///
    /// A heavy body on joint servos is a lightly damped spring, which every move sets swinging.
    pub fn damp_sway(&mut self, point: &Point, lag: &[f64], efforts: &mut [f64]) {
        self.stack_jacobians(point);
        self.body.mass_matrix(&point.q, &mut self.mass);
        let twist = -self.solve(self.gather(|row| self.at_foot(row, lag)));
        let pull = self.solve(self.mass.fixed_view::<6, 6>(0, 0) * twist * SWAY_DAMPING);
        for (j, effort) in efforts.iter_mut().enumerate() {
            let leverage = self.gather(|row| self.jacobian[(row, 6 + j)]);
            if leverage != Vector6::zeros() {
                *effort = -leverage.dot(&pull);
            }
        }
    }

    /// Writes the part of the legs' position errors that no shift of the base explains: the model
    /// has the feet in another pattern than they are. Call it after [`Efforts::damp_sway`].
    pub fn strain(&self, errors: &[f64], out: &mut [f64]) {
        let rigid = self.solve(self.gather(|row| self.at_foot(row, errors)));
        out.fill(0.0);
        for row in 0..self.jacobian.nrows() {
            let misplaced = self.at_foot(row, errors) - self.lever(row).dot(&rigid);
            for (j, out) in out.iter_mut().enumerate() {
                *out += self.jacobian[(row, 6 + j)] * misplaced;
            }
        }
        for (j, out) in out.iter_mut().enumerate() {
            *out /= self.jacobian.column(6 + j).norm_squared() + 1e-12;
        }
    }

    /// One row of the contacts' motion that the joints' motion `x` gives, with the base held.
    fn at_foot(&self, row: usize, x: &[f64]) -> f64 {
        let parts = x.iter().enumerate();
        parts.map(|(j, x)| self.jacobian[(row, 6 + j)] * x).sum()
    }

    /// Whether every contact that has a cone presses on the ground.
    pub fn presses(&self, point: &Point) -> bool {
        let mut row = 0;
        self.contacts.iter().all(|contact| {
            let normal = point.forces[row + 2];
            row += contact.kind.size();
            contact.friction.is_none() || normal > 0.0
        })
    }

    fn stack_jacobians(&mut self, point: &Point) {
        self.kinematics.set_state(&point.q, &point.v);
        let mut row = 0;
        for contact in &self.contacts {
            let size = contact.kind.size();
            (self.kinematics).frame_jacobian(contact.frame, &mut self.frame_jacobian);
            (self.jacobian.rows_mut(row, size)).copy_from(&self.frame_jacobian.rows(0, size));
            row += size;
        }
    }

    /// F ← F + B (BᵀB)⁻¹ (τ_base − BᵀF).
    fn balance(&self, forces: &mut [f64]) {
        let carried = self.gather(|row| forces[row]);
        let pull = self.solve(Vector6::from_column_slice(&self.tau[..6]) - carried);
        for (row, force) in forces.iter_mut().enumerate() {
            *force += self.lever(row).dot(&pull);
        }
    }

    /// A row of B, which is the base's columns of J.
    fn lever(&self, row: usize) -> Vector6<f64> {
        self.jacobian.fixed_view::<1, 6>(row, 0).transpose()
    }

    /// Bᵀx.
    fn gather(&self, x: impl Fn(usize) -> f64) -> Vector6<f64> {
        let rows = 0..self.jacobian.nrows();
        rows.map(|row| self.lever(row) * x(row)).sum()
    }

    /// (BᵀB)⁻¹ y.
    fn solve(&self, y: Vector6<f64>) -> Vector6<f64> {
        let squares =
            (0..self.jacobian.nrows()).map(|row| self.lever(row) * self.lever(row).transpose());
        let gram = squares.sum::<Matrix6<f64>>() + Matrix6::identity() * 1e-10;
        gram.cholesky()
            .map(|factor| factor.solve(&y))
            .unwrap_or_default()
    }
}
