//! Contacts: their rows, which are zero while they hold, and those rows' derivatives.
//!
//! A point's rows are its classical acceleration + damping · velocity, and a pose's are the rate
//! of its twist + damping · twist. The rows are in the frame's own axes. The functions here give
//! them and their derivatives turned to world axes, for the caller to turn back.

use super::tree::Site;
use super::{Data, Tree};
use crate::simd::Lanes;
use crate::spatial::{Six, V3};

/// An active contact.
#[derive(Clone, Copy)]
pub(crate) struct Hold {
    pub site: Site,
    /// 3 or 6.
    pub size: usize,
    /// Its first row among the node's contact rows and forces.
    pub first: usize,
    pub damping: f64,
    /// Whether its rows are instead its move in a step, which only a transcription can find.
    pub rigid: bool,
    /// What its rows are to be, in its own axes, where that is not zero.
    pub offset: Option<[f64; 6]>,
}

impl Hold {
    #[inline(always)]
    pub fn rows(&self) -> std::ops::Range<usize> {
        self.first..self.first + self.size
    }

    /// Its wrench, at its own origin, from all the node's.
    #[inline(always)]
    pub fn wrench<T: Lanes>(&self, forces: &[T]) -> Six<T> {
        Six::from_slice(&forces[self.rows()])
    }

    /// Whether it acts on the subtree of `freedom`.
    #[inline(always)]
    pub fn is_below(&self, tree: &Tree, freedom: usize) -> bool {
        let depth = tree.links[tree.freedoms[freedom].link].support.len();
        tree.freedoms[freedom].link == 0
            || tree.links[self.site.link].support.get(depth - 1) == Some(&freedom)
    }

    /// The rows; a point has the first three.
    #[inline(always)]
    pub fn drift<T: Lanes>(&self, data: &Data<T>) -> Six<T> {
        let (link, point) = (&data.links[self.site.link], data.point(&self.site));
        let twist = link.velocity.at(point);
        let mut drift = twist.mul_add(T::splat(self.damping), link.acceleration.at(point));
        drift.lin -= data.lift;
        if self.size == 3 {
            drift.lin += twist.ang.cross(twist.lin);
        }
        if let Some(offset) = self.offset {
            drift += data
                .rotation(&self.site)
                .globalize(Six::from_slice(&offset.map(|x| T::splat(-x))));
        }
        drift
    }

    /// The rows' derivatives by one freedom's position, velocity and acceleration.
    #[inline(always)]
    pub fn drift_by<T: Lanes>(&self, data: &Data<T>, point: V3<T>, freedom: usize) -> [Six<T>; 3] {
        let at = &data.freedoms[freedom];
        let (twist, axis) = (
            data.links[self.site.link].velocity.at(point),
            at.axis.at(point),
        );
        let mut by_q = self.change(
            twist,
            at.twist_by_q.at(point),
            at.acceleration_by_q.at(point),
        );
        by_q.lin = axis.ang.cross_add(data.lift, by_q.lin);
        [
            by_q,
            self.change(twist, axis, at.acceleration_by_v.at(point)),
            axis,
        ]
    }

    #[inline(always)]
    fn change<T: Lanes>(&self, twist: Six<T>, nu: Six<T>, alpha: Six<T>) -> Six<T> {
        let mut change = nu.mul_add(T::splat(self.damping), alpha);
        if self.size == 3 {
            change.lin = (nu.ang + nu.ang).cross_add(twist.lin, change.lin);
        } else {
            change += nu.cross(twist);
        }
        change
    }
}
