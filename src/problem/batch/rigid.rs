//! Rigid contacts: rows that keep a frame where it is, and their derivatives.
//!
//! The next configuration q′ depends on the step's acceleration. So the frame's move from q to q′, over
//! dt², is a row like any other contact's, with J(q′) as its derivative by the acceleration. The rows
//! are in world axes: p′ − p, and for a pose log(R′ Rᵀ).

use nalgebra::{Matrix3, UnitQuaternion, Vector3};

use super::{Batch, Worker};
use crate::dynamics::kinematics::place;
use crate::dynamics::{Data, Hold, Tree};
use crate::lq::Step;
use crate::problem::context::Context;
use crate::problem::task::{At, Task};
use crate::simd::Lanes;
use crate::spatial::{Jacobian, M3, Six, V3, turned};

/// The robot after each lane's step.
pub(super) struct Ahead<T> {
    /// Its origin is the base's travel.
    data: Data<T>,
    configuration: Vec<T>,
    /// 1/kick, and 1/(kick · drift).
    rate: T,
    scale: T,
    /// The derivatives of the base's travel by the step's slide, which is also that of its turn in
    /// world axes by the step's turn, and by the step's turn.
    spread: M3<T>,
    swerve: M3<T>,
}

impl<T: Lanes> Ahead<T> {
    #[inline(always)]
    pub fn new(tree: &Tree) -> Self {
        let zero = M3::splat(&Matrix3::zeros());
        Self {
            data: Data::new(tree),
            configuration: vec![T::zero(); tree.nv + 1],
            rate: T::zero(),
            scale: T::zero(),
            spread: zero,
            swerve: zero,
        }
    }

    /// A contact's move in the step from `now`.
    #[inline(always)]
    fn shift(&self, hold: &Hold, now: &Data<T>) -> Six<T> {
        let mut shift = Six::new(
            self.data.origin + self.data.point(&hold.site) - now.point(&hold.site),
            V3::zero(),
        );
        if hold.size == 6 {
            let (from, to) = (now.rotation(&hold.site), self.data.rotation(&hold.site));
            shift.ang = from.apply(
                M3 {
                    x: from.apply_transposed(to.x),
                    y: from.apply_transposed(to.y),
                    z: from.apply_transposed(to.z),
                }
                .log(),
            );
        }
        shift
    }

    #[inline(always)]
    pub fn rows(&self, hold: &Hold, now: &Data<T>) -> Six<T> {
        self.shift(hold, now).mul_add(self.scale, Six::zero())
    }

    /// Adds the rows' Jacobian.
    #[inline(always)]
    pub fn add_jacobian(
        &self,
        tree: &Tree,
        hold: &Hold,
        now: &Data<T>,
        by_x: &mut [Vec<T>; 6],
        by_u: &mut [Vec<T>; 6],
    ) {
        let (shift, points) = (
            self.shift(hold, now),
            [now, &self.data].map(|data| data.point(&hold.site)),
        );
        let of_log = Jacobian::of_log(shift.ang).matrix();
        let (spread, swerve) = (self.spread, self.swerve);
        for &k in &tree.links[hold.site.link].support {
            let (before, after) = (
                now.freedoms[k].axis.at(points[0]),
                self.data.freedoms[k].axis.at(points[1]),
            );
            let (by_q, by_a) = match k.checked_sub(tree.base_size() / 2) {
                None => (
                    Six::zero(),
                    Six::new([spread.x, spread.y, spread.z][k], V3::zero()),
                ),
                // A turn of the base turns the whole move.
                Some(i) if k < tree.base_size() => {
                    let turn = [spread.x, spread.y, spread.z][i];
                    (
                        Six::new(before.ang.cross(shift.lin), before.ang.cross(shift.ang)),
                        Six::new(
                            turn.cross_add(points[1], [swerve.x, swerve.y, swerve.z][i]),
                            of_log.apply_transposed(turn),
                        ),
                    )
                }
                Some(_) => {
                    let by_a = Six::new(after.lin, of_log.apply_transposed(after.ang));
                    (
                        Six::new(by_a.lin - before.lin, by_a.ang - of_log.apply(before.ang)),
                        by_a,
                    )
                }
            };
            let (column, by_q, by_a) = (tree.freedoms[k].column, by_q.array(), by_a.array());
            for row in 0..hold.size {
                by_x[row][column] += by_q[row] * self.scale;
                by_x[row][tree.nv + column] += by_a[row] * self.rate;
                by_u[row][column] += by_a[row];
            }
        }
    }
}

/// The multipliers over dt² of a contact's rows in step `k`, if it is rigid there.
fn pull(context: &Context, duals: &[Step], k: usize, contact: usize) -> Option<[Vector3<f64>; 2]> {
    let (index, layout) = (context.phase_of[k], context.layout(k));
    let phase = context.problem.phases.get(index)?;
    let hold = &context.holds[index][phase.contacts.iter().position(|&held| held == contact)?];
    let gamma = &duals[k].multiplier[layout.first_contact_row()..][hold.rows()];
    let (kick, drift) = phase.kick_and_drift();
    let part = |first: usize| {
        Vector3::from_fn(|i, _| gamma.get(first + i).map_or(0.0, |x| x / (kick * drift)))
    };
    hold.rigid.then(|| [part(0), part(3)])
}

impl<T: Lanes> Worker<T> {
    /// Places the robot after the step that `signals` hold, if a contact is rigid.
    pub(super) fn look_ahead(&mut self, batch: Batch<'_>) {
        if !batch.has_rigid() {
            return;
        }
        let Batch {
            context, layout, ..
        } = batch;
        T::run(
            #[inline(always)]
            || {
                let (kick, drift) = batch.kick_and_drift();
                if context.tree.floating {
                    let (step, ahead) = (self.base_step(batch, (kick, drift)), &mut self.ahead);
                    ahead.spread = step.rotation.compose(&step.exp.matrix());
                    ahead.swerve = step.rotation.compose(&step.exp.slope(step.slide));
                    let (travel, arrival) = ahead.configuration[..7].split_at_mut(3);
                    travel.copy_from_slice(&ahead.spread.apply(step.slide).array());
                    arrival.copy_from_slice(&turned(&self.configuration[3..], step.exp.r));
                }
                let ahead = &mut self.ahead;
                ahead.rate = T::splat(1.0) / kick;
                ahead.scale = ahead.rate / drift;
                let (v, a) = (
                    &self.signals[layout.velocities()],
                    &self.signals[layout.accelerations()],
                );
                for i in layout.base..layout.nv {
                    ahead.configuration[i + usize::from(context.tree.floating)] =
                        a[i].mul_add(kick, v[i]).mul_add(drift, self.signals[i]);
                }
                place(&context.tree, &ahead.configuration, &mut ahead.data);
            },
        );
    }

    /// What the rigid rows of a lane's step add to the costate of the base's next pose. Needs `look_ahead`.
    pub(super) fn add_base_pull(
        &self,
        batch: Batch<'_>,
        duals: &[Step],
        lane: usize,
        costate: &mut [f64; 6],
    ) {
        let (contacts, data) = (
            batch.phase.map_or(&[][..], |phase| &phase.contacts),
            &self.ahead.data,
        );
        for (&contact, hold) in contacts.iter().zip(batch.holds) {
            if let Some([force, moment]) = pull(batch.context, duals, batch.first + lane, contact) {
                let moment = data.point(&hold.site).lane(lane).cross(&force) + moment;
                let moment = data.links[0].rotation.lane(lane).tr_mul(&moment);
                (costate.iter_mut().zip(force.iter().chain(&moment)))
                    .for_each(|(to, from)| *to += from);
            }
        }
    }

    /// Adds the rigid rows' curvature. That by q′ is the next node's to add, where it is a block by q
    /// alone. Along a step that keeps the integrator and the rows, that comes to the same.
    pub(super) fn curve_rigid(&mut self, batch: Batch<'_>, duals: &[Step]) {
        let context = batch.context;
        let contacts = context.problem.contacts.iter().enumerate();
        for (index, contact) in contacts.filter(|(_, contact)| contact.rigid) {
            T::run(
                #[inline(always)]
                || {
                    let (mut force, mut moment) = (V3::zero(), V3::zero());
                    for (lane, k) in (batch.first..batch.first + batch.len).enumerate() {
                        let [last, own] = [k.checked_sub(1), Some(k)].map(|k| {
                            k.and_then(|k| pull(context, duals, k, index))
                                .unwrap_or_default()
                        });
                        force.set_lane(lane, &(last[0] - own[0]));
                        moment.set_lane(lane, &(last[1] - own[1]));
                    }
                    let at = At {
                        tree: &context.tree,
                        data: &self.data,
                        lanes: 0..batch.len,
                    };
                    let (site, zero) = (context.tree.site(contact.frame), V3::zero());
                    Task::Position(site, &Vector3::zeros()).add_curvature(
                        &at,
                        zero,
                        force,
                        &mut self.curvature,
                    );
                    if contact.kind.size() == 6 {
                        let moment = self.data.rotation(site).apply_transposed(moment);
                        Task::Rotation(site, &UnitQuaternion::identity()).add_curvature(
                            &at,
                            zero,
                            moment,
                            &mut self.curvature,
                        );
                    }
                },
            );
        }
    }
}
