//! Turns the solver's knots into points that a servo can follow in straight lines.

use super::anatomy::{Anatomy, FEET};
use super::schedule::Schedule;
use crate::dynamics::kinematics::{place, propagate, weigh};
use crate::dynamics::{Data, GRAVITY, Hold, Tree, rnea};
use crate::mpc::plan::{advance, blend};
use crate::mpc::tuning::walk::{EDGE, FINE_SLOTS};
use crate::mpc::{Plan, Point};

pub(super) struct Drafter {
    tree: Tree,
    data: Data<f64>,
    holds: [Hold; FEET],
    tau: Vec<f64>,
}

impl Drafter {
    pub fn new(anatomy: &Anatomy) -> Self {
        let tree = Tree::new(&anatomy.robot);
        Self {
            holds: std::array::from_fn(|foot| Hold {
                site: *tree.site(anatomy.feet[foot]),
                size: 3,
                first: 3 * foot,
                damping: 0.0,
                rigid: false,
                offset: None,
            }),
            data: Data::new(&tree),
            tau: vec![0.0; tree.nv],
            tree,
        }
    }

    /// The slots that the robot will follow before the next plan comes get most points. Where feet
    /// change places, the forces change at once.
    pub fn write(
        &mut self,
        anatomy: &Anatomy,
        (knots, schedule): (&[Point], &Schedule),
        load: &[f64],
        out: &mut Plan,
    ) {
        out.clear();
        let first = schedule.slot(knots[0].time);
        for (k, (pair, slot)) in knots.windows(2).zip(first..).enumerate() {
            let (knot, dt, lifted) = (&pair[0], pair[1].time - pair[0].time, schedule.lifted(slot));
            let (is_fine, switches) = (k < FINE_SLOTS, schedule.lifted(slot + 1) != lifted);
            let parts = if is_fine {
                (3.0 * dt / schedule.dt).ceil()
            } else {
                2.0
            };
            let times = (0..parts as usize).map(|part| dt * part as f64 / parts);
            let edge = (is_fine || switches).then_some(dt - EDGE * schedule.dt);
            for time in times.chain(edge) {
                let point = out.push();
                point.copy_from(knot);
                point.time += time;
                point.lifted = lifted.map_or(0, |[a, b]| 1 << a | 1 << b);
                advance(&mut point.q, &knot.v, 0.5 * (time - dt));
                (point.v.iter_mut().zip(&knot.a)).for_each(|(v, a)| *v += a * time);
                advance(&mut point.q, &point.v, 0.5 * time);
                if time == 0.0 && k > FINE_SLOTS && schedule.lifted(slot - 1) == lifted {
                    blend(&mut point.a, &knots[k - 1].a, 0.5);
                    blend(&mut point.forces, &knots[k - 1].forces, 0.5);
                }
                self.set_efforts(anatomy, point, load);
            }
        }
        let end = out.push();
        end.copy_from(&knots[knots.len() - 1]);
        end.forces.copy_from_slice(&knots[knots.len() - 2].forces);
        // The legs' last speeds are only what the step has left of the feet's rows.
        (anatomy.legs.iter().flatten()).for_each(|joint| end.v[6 + joint] = 0.0);
        end.lifted = 0;
    }

    /// The solver keeps the efforts within their limits at each slot's middle, with a share to spare
    /// for the rest of it.
    fn set_efforts(&mut self, anatomy: &Anatomy, point: &mut Point, load: &[f64]) {
        let (tree, data) = (&self.tree, &mut self.data);
        place(tree, &point.q, data);
        weigh(tree, data);
        propagate(tree, &point.v, &point.a, GRAVITY, data);
        rnea::torques(tree, &self.holds, &point.forces, data, &mut self.tau);
        for (j, joint) in anatomy.robot.joints().iter().enumerate() {
            let own = joint.armature * point.a[6 + j] + joint.damping * point.v[6 + j];
            let effort = self.tau[6 + j] + own + load[j];
            point.effort[j] = effort.clamp(-joint.effort_limit, joint.effort_limit);
        }
    }
}
