//! The efforts and contact forces of a motion that the solver did not make.

use nalgebra::{DMatrix, Matrix6, Vector6};

use super::Point;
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

    /// F ← F + B (BᵀB)⁻¹ (τ_base − BᵀF), where B is the base's columns of J.
    fn balance(&self, forces: &mut [f64]) {
        let lever = |row: usize| self.jacobian.fixed_view::<1, 6>(row, 0).transpose();
        let mut lacking = Vector6::from_column_slice(&self.tau[..6]);
        let mut gram = Matrix6::identity() * 1e-10;
        for (row, force) in forces.iter().enumerate() {
            lacking -= lever(row) * *force;
            gram += lever(row) * lever(row).transpose();
        }
        let pull = gram.cholesky().map(|factor| factor.solve(&lacking));
        for (row, force) in forces.iter_mut().enumerate() {
            *force += lever(row).dot(&pull.unwrap_or_default());
        }
    }
}
