//! The Hessian of a weighted sum of torques, contact rows and frame quantities, in O(n·depth).
//!
//! Such a sum φ depends on each link's placement, twist v, acceleration a and virtual twist
//! w = Σ S μ, where μ weighs the torques. Seen from a frame that moves with the links below it, a
//! change of one coordinate is a turn θ and the changes δv = ν, δa = α + ν × v and δw = ω, with the
//! same (θ, ν, α, ω) for all of them. So the derivative of ∂φ/∂(coordinate k) by any coordinate at
//! or above k is one fixed covector applied to that coordinate's (θ, ν, α, ω).

use super::kinematics::base_motion;
use super::{Data, Hold, Tree};
use crate::simd::Lanes;
use crate::spatial::{Coriolis, Six, V3};

/// What a Hessian's entry is taken by.
#[derive(Clone, Copy)]
pub(crate) enum Variable {
    Position(usize),
    Velocity(usize),
    Acceleration(usize),
    Force(usize),
}

/// Takes the terms `value · δfirst · δsecond` whose sum is φ's second-order change.
pub(crate) trait Sink<T> {
    fn add(&mut self, first: Variable, second: Variable, value: T);
}

/// The covectors of one freedom. Those on ω are its `force_by`.
#[derive(Clone, Copy)]
struct Covectors<T> {
    /// For its position: on θ, ν and α.
    turn: V3<T>,
    twist: Six<T>,
    acceleration: Six<T>,
    /// For its velocity: on ν.
    velocity_twist: Six<T>,
    /// The freedom's own ω.
    virtual_by_q: Six<T>,
}

/// A link's virtual twist, and sums over its subtree.
#[derive(Clone, Copy)]
struct Adjoint<T> {
    twist: Six<T>,
    /// The Coriolis operator at w, whose momentum is ∂φ/∂α.
    coriolis: Coriolis<T>,
    /// ∂φ/∂ν, which is angular.
    by_twist: V3<T>,
}

pub(crate) struct Curvature<T> {
    freedoms: Vec<Covectors<T>>,
    links: Vec<Adjoint<T>>,
}

impl<T: Lanes> Covectors<T> {
    #[inline(always)]
    fn zero() -> Self {
        let zero = Six::zero();
        Self {
            turn: V3::zero(),
            twist: zero,
            acceleration: zero,
            velocity_twist: zero,
            virtual_by_q: zero,
        }
    }
}

impl<T: Lanes> Curvature<T> {
    #[inline(always)]
    pub fn new(tree: &Tree) -> Self {
        let link = Adjoint {
            twist: Six::zero(),
            coriolis: Coriolis::zero(),
            by_twist: V3::zero(),
        };
        Self {
            freedoms: vec![Covectors::zero(); tree.freedoms.len()],
            links: vec![link; tree.links.len()],
        }
    }

    /// The most entries that one `finish` and one `add_torques` give.
    pub fn capacity(tree: &Tree, holds: &[Hold]) -> usize {
        let depth = |link: usize| tree.links[link].support.len();
        let pairs: usize = tree
            .freedoms
            .iter()
            .map(|freedom| depth(freedom.link))
            .sum();
        6 * pairs
            + holds
                .iter()
                .map(|hold| hold.size * depth(hold.site.link))
                .sum::<usize>()
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        self.freedoms.fill(Covectors::zero());
    }

    /// Adds μᵀτ, and gives its entries by the contact forces to `sink`. Needs `differentiate_forces`.
    #[inline(always)]
    pub fn add_torques(
        &mut self,
        tree: &Tree,
        (holds, forces): (&[Hold], &[T]),
        data: &Data<T>,
        mu: &[T],
        sink: &mut impl Sink<T>,
    ) {
        self.links[0].twist = base_motion(tree, mu, data);
        for (k, freedom) in tree.freedoms.iter().enumerate().skip(tree.base_size()) {
            let (parent, axis) = (
                self.links[tree.links[freedom.link].parent].twist,
                data.freedoms[k].axis,
            );
            self.links[freedom.link].twist = axis.mul_add(mu[freedom.column], parent);
            self.freedoms[k].virtual_by_q = parent.cross(axis);
        }
        for (adjoint, link) in self.links.iter_mut().zip(&data.links) {
            adjoint.coriolis = Coriolis::new(&link.inertia, adjoint.twist);
            adjoint.by_twist =
                Coriolis::new(&link.inertia, link.velocity).apply_transposed(adjoint.twist);
        }
        for (i, link) in tree.links.iter().enumerate().skip(1).rev() {
            let child = self.links[i];
            self.links[link.parent].coriolis += child.coriolis;
            self.links[link.parent].by_twist += child.by_twist;
        }
        for (k, freedom) in tree.freedoms.iter().enumerate() {
            let (adjoint, subtree, at) = (
                self.links[freedom.link],
                &data.subtrees[freedom.link],
                &data.freedoms[k],
            );
            let own = &mut self.freedoms[k];
            own.acceleration += subtree.inertia.apply(own.virtual_by_q);
            own.twist -= adjoint.coriolis.apply(at.twist_by_q.ang);
            own.twist.ang += subtree.coriolis.apply_transposed(own.virtual_by_q);
            own.velocity_twist -= adjoint.coriolis.apply(at.axis.ang);
            self.add_gradient(
                tree,
                data,
                k,
                Six::new(V3::zero(), adjoint.by_twist),
                adjoint.coriolis.momentum,
            );
        }
        for hold in holds {
            let (wrench, point) = (hold.wrench(forces), data.point(&hold.site));
            let twist = self.links[hold.site.link].twist.at(point);
            for &k in &tree.links[hold.site.link].support {
                let change = self.freedoms[k].virtual_by_q.at(point)
                    + twist.turned(data.freedoms[k].axis.ang);
                self.freedoms[k].turn += wrench
                    .lin
                    .cross_add(change.lin, wrench.ang.cross(change.ang));
                for (row, entry) in hold.rows().zip(change.array()) {
                    sink.add(
                        Variable::Position(tree.freedoms[k].column),
                        Variable::Force(row),
                        -entry,
                    );
                }
            }
        }
    }

    /// Adds a contact's rows, weighted by `gamma` in world axes.
    #[inline(always)]
    pub fn add_contact(&mut self, tree: &Tree, hold: &Hold, data: &Data<T>, gamma: Six<T>) {
        let (point, twist) = (data.point(&hold.site), data.links[hold.site.link].velocity);
        let (wrench, twice) = (gamma.acting_at(point), gamma.lin + gamma.lin);
        let swirl = if hold.size == 3 {
            Six::new(V3::zero(), twist.at(point).lin.cross(twice))
        } else {
            twist.cross_wrench(wrench)
        };
        let by_twist = wrench.mul_add(T::splat(hold.damping), swirl);
        for &k in &tree.links[hold.site.link].support {
            let (at, own) = (&data.freedoms[k], &mut self.freedoms[k]);
            own.turn += gamma.lin.cross(at.axis.ang).cross(data.lift);
            for (to, nu) in [
                (&mut own.twist, at.twist_by_q),
                (&mut own.velocity_twist, at.axis),
            ] {
                if hold.size == 3 {
                    *to += Six::new(twice.cross(nu.ang), V3::zero()).acting_at(point);
                } else {
                    *to -= nu.cross_wrench(wrench);
                }
            }
            self.add_gradient(tree, data, k, by_twist, wrench);
        }
    }

    /// Adds what the gradients by ν and α below freedom `k` contribute through the change of its
    /// own ν and α.
    #[inline(always)]
    pub fn add_gradient(
        &mut self,
        tree: &Tree,
        data: &Data<T>,
        k: usize,
        by_twist: Six<T>,
        by_acceleration: Six<T>,
    ) {
        let (at, own) = (&data.freedoms[k], &mut self.freedoms[k]);
        let turned = at.axis.cross_wrench(by_acceleration);
        own.acceleration += turned;
        own.twist += at.axis.cross_wrench(by_twist)
            + (at.twist_by_q + at.twist_by_q).cross_wrench(by_acceleration);
        own.velocity_twist += if tree.freedoms[k].link == 0 {
            turned
        } else {
            turned + turned
        };
    }

    /// Adds to freedom `k`'s covector on θ, for terms that are fixed in world axes.
    #[inline(always)]
    pub fn add_turn(&mut self, k: usize, covector: V3<T>) {
        self.freedoms[k].turn += covector;
    }

    /// Gives `sink` all that was added. The base's position is taken in world axes, in which
    /// nothing curves.
    #[inline(always)]
    pub fn finish(&self, tree: &Tree, data: &Data<T>, sink: &mut impl Sink<T>) {
        use Variable::{Acceleration, Position, Velocity};
        let first_turning = tree.base_size() / 2;
        for (k, freedom) in tree.freedoms.iter().enumerate() {
            let (own, by, column) = (
                &self.freedoms[k],
                &data.freedoms[k].force_by,
                freedom.column,
            );
            for &j in &tree.links[freedom.link].support {
                let (above, omega, other) = (
                    &data.freedoms[j],
                    self.freedoms[j].virtual_by_q,
                    tree.freedoms[j].column,
                );
                // Freedoms of one joint meet twice, once from each side.
                let same = tree.freedoms[j].link == freedom.link;
                let share = T::splat(if same { 0.5 } else { 1.0 });
                sink.add(
                    Velocity(other),
                    Velocity(column),
                    own.velocity_twist.dot(above.axis) * share,
                );
                if j >= first_turning {
                    let by_v = own.velocity_twist.dot(above.twist_by_q) + by[1].dot(omega);
                    sink.add(Position(other), Velocity(column), by_v);
                    sink.add(Position(other), Acceleration(column), by[2].dot(omega));
                }
                if j >= first_turning && k >= first_turning {
                    let moving = own.twist.dot(above.twist_by_q)
                        + own.acceleration.dot(above.acceleration_by_q);
                    let by_q = own.turn.dot_add(above.axis.ang, moving + by[0].dot(omega));
                    sink.add(Position(other), Position(column), by_q * share);
                }
                if !same {
                    let by_v =
                        own.twist.dot(above.axis) + own.acceleration.dot(above.acceleration_by_v);
                    sink.add(Velocity(other), Position(column), by_v);
                    sink.add(
                        Acceleration(other),
                        Position(column),
                        own.acceleration.dot(above.axis),
                    );
                }
            }
        }
    }
}
