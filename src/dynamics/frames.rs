//! Forward kinematics of one state, for callers outside the solver.

use nalgebra::{DMatrix, Isometry3, Rotation3, Vector3, Vector6};

use super::kinematics::{centre_of_mass, place, propagate, weigh};
use super::{Data, Tree};
use crate::model::{FrameId, Robot};

/// Where a robot's frames are, and how they move. Nothing allocates after [`Kinematics::new`].
pub struct Kinematics {
    tree: Tree,
    data: Data<f64>,
    rest: Vec<f64>,
}

impl Kinematics {
    /// For this robot. Call [`Kinematics::set_state`] next.
    pub fn new(robot: &Robot) -> Self {
        let tree = Tree::new(robot);
        Self {
            data: Data::new(&tree),
            rest: vec![0.0; tree.nv],
            tree,
        }
    }

    /// Puts the robot at the configuration `q` and the velocity `v`.
    ///
    /// # Panics
    /// If `q` or `v` is shorter than the robot's.
    pub fn set_state(&mut self, q: &[f64], v: &[f64]) {
        place(&self.tree, q, &mut self.data);
        propagate(&self.tree, v, &self.rest, 0.0, &mut self.data);
    }

    /// As [`Kinematics::set_state`], for a caller that asks for no twist.
    pub(crate) fn place(&mut self, q: &[f64]) {
        place(&self.tree, q, &mut self.data);
    }

    /// A frame's pose in the world.
    pub fn frame_pose(&self, frame: FrameId) -> Isometry3<f64> {
        let site = self.tree.site(frame);
        let rotation = Rotation3::from_matrix_unchecked(self.data.rotation(site).lane(0));
        Isometry3::from_parts(
            (self.data.origin + self.data.point(site)).lane(0).into(),
            rotation.into(),
        )
    }

    /// The velocity of a frame's origin, then its angular velocity, in world axes.
    pub fn frame_twist(&self, frame: FrameId) -> Vector6<f64> {
        let site = self.tree.site(frame);
        self.data.links[site.link]
            .velocity
            .at(self.data.point(site))
            .array()
            .into()
    }

    /// Writes the matrix that takes the velocity to [`Kinematics::frame_twist`].
    ///
    /// # Panics
    /// If `jacobian` is smaller than 6 × nv.
    pub fn frame_jacobian(&self, frame: FrameId, jacobian: &mut DMatrix<f64>) {
        let site = self.tree.site(frame);
        let point = self.data.point(site);
        jacobian.fill(0.0);
        for &freedom in &self.tree.links[site.link].support {
            let twist = self.data.freedoms[freedom].axis.at(point).array();
            for (row, entry) in twist.into_iter().enumerate() {
                jacobian[(row, self.tree.freedoms[freedom].column)] += entry;
            }
        }
    }

    /// The centre of mass in the world, without links that are welded to it.
    pub fn com(&mut self) -> Vector3<f64> {
        weigh(&self.tree, &mut self.data);
        centre_of_mass(&self.tree, &self.data).lane(0)
    }
}
