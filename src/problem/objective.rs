//! A problem's costs and limits as terms on a node's signals.

use nalgebra::Vector3;

use super::clearance::SLOTS;
use super::layout::{Bounded, Kind, Layout, List, Posed, Role, Source};
use super::{Contact, Limits, Problem};
use crate::solver::{Bound, Terms};

/// A soft limit that yields more than this has no weight to speak of, and is left out.
const MAX_COMPLIANCE: f64 = 1e30;

/// The compliance of a limit that the start breaks: far stiffer than any usual cost.
const YIELDING: f64 = 1e-7;

/// One side of one limit.
#[derive(Clone, Copy)]
pub(super) struct Limit<'a> {
    pub bound: Bound,
    /// Its row in its term.
    row: usize,
    what: &'static str,
    owner: Owner<'a>,
}

#[derive(Clone, Copy)]
enum Owner<'a> {
    Named(&'a str),
    Rotor(usize),
}

impl std::fmt::Display for Limit<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.owner {
            Owner::Named(name) => write!(out, "{name} {}", self.what),
            Owner::Rotor(index) => write!(out, "rotor {index} {}", self.what),
        }
    }
}

/// Sets `terms` to those of a kind of node.
pub(super) fn state_terms(posed: Posed<'_>, kind: Kind, layout: &Layout, terms: &mut Terms) {
    let (problem, phase) = (posed.problem, kind.phase);
    let scale = problem
        .phases
        .get(phase)
        .map_or(1.0, |phase| phase.kick_and_drift().0);
    terms.reset(layout.shape.signals());
    for (term, role, signals) in posed.signals(kind, layout) {
        let weight = match role {
            Role::Cost(weight) => weight,
            Role::Met(List::Constraints(_) | List::Along(_), _) => {
                terms.pins.extend(term.pins(signals));
                continue;
            }
            Role::Met(List::Endpoint, _) | Role::Bounded(_) => continue,
        };
        for (row, pin) in term.pins(signals).enumerate() {
            terms.add_square(pin.signal, scale * weight.at(row), pin.target);
        }
        if let Source::Excess(bounded) = term.source() {
            for_each_limit(problem, phase, layout, bounded, &mut |limit| {
                let weight = term.place_of(limit.row).map_or(0.0, |row| weight.at(row));
                let compliance = (scale * weight).recip();
                if compliance < MAX_COMPLIANCE {
                    terms.bounds.push(Bound {
                        compliance,
                        ..limit.bound
                    });
                }
            });
        }
    }
    for_each_hard_limit(posed, kind, layout, &mut |limit| {
        terms.bounds.push(limit.bound)
    });
    if problem.limits.collisions && kind.index() > 0 {
        let slots = layout.shape.signals() - SLOTS..layout.shape.signals();
        terms
            .bounds
            .extend(slots.map(|signal| Bound::on(signal, -1.0, 0.0)));
    }
}

/// Makes the hard limits that the start breaks into steep costs.
pub(super) fn yield_to_start(problem: &Problem, layout: &Layout, terms: &mut Terms) {
    let start = |signal: usize| match signal.checked_sub(layout.nv) {
        Some(column) => problem.start_v.get(column),
        None => problem
            .start_q
            .get(signal + problem.start_q.len() - layout.nv),
    };
    terms.bounds.soften(YIELDING, |bound| {
        start(bound.first).is_some_and(|value| bound.coefficients[0] * value > bound.limit)
    });
}

/// Visits the finite ones of a signal's lower and upper limit.
fn for_each_side<'a>(
    signal: usize,
    row: usize,
    owner: Owner<'a>,
    sides: [(f64, &'static str); 2],
    visit: &mut dyn FnMut(Limit<'a>),
) {
    for ((limit, what), sign) in sides
        .into_iter()
        .zip([-1.0, 1.0])
        .filter(|side| side.0.0.is_finite())
    {
        visit(Limit {
            bound: Bound::on(signal, sign, limit),
            row,
            what,
            owner,
        });
    }
}

/// The first node's state is given, so it has no limits.
pub(super) fn for_each_hard_limit<'a>(
    posed: Posed<'a>,
    kind: Kind,
    layout: &Layout,
    visit: &mut dyn FnMut(Limit<'a>),
) {
    let (problem, phase, first) = (posed.problem, kind.phase, kind.index() == 0);
    let Limits {
        joint,
        velocity,
        effort,
        cone,
        acceleration,
        collisions: _,
    } = problem.limits;
    let kinds = [
        (joint && !first, Bounded::Positions),
        (velocity && !first, Bounded::Velocities),
        (acceleration && layout.timed, Bounded::Accelerations),
        (effort && layout.timed, Bounded::Efforts),
        (cone && layout.timed, Bounded::Cones),
    ];
    for (_, bounded) in kinds.into_iter().filter(|kind| kind.0) {
        for_each_limit(problem, phase, layout, bounded, visit);
    }
    for (term, role, signals) in posed.signals(kind, layout) {
        let Role::Bounded(inequality) = role else {
            continue;
        };
        let holds = !first || matches!(term.source(), Source::Accelerations | Source::Efforts);
        for (row, pin) in term.pins(signals.filter(|_| holds)).enumerate() {
            let [lower, upper] = inequality.bounds[row].map(|limit| limit + pin.target);
            for_each_side(
                pin.signal,
                row,
                Owner::Named(&inequality.name),
                [(lower, "lower bound"), (upper, "upper bound")],
                visit,
            );
        }
    }
}

fn for_each_limit<'a>(
    problem: &'a Problem,
    phase: usize,
    layout: &Layout,
    bounded: Bounded,
    visit: &mut dyn FnMut(Limit<'a>),
) {
    let robot = &problem.robot;
    let mut between =
        |first: usize, row, owner, sides| for_each_side(first + row, row, owner, sides, visit);
    match bounded {
        Bounded::Positions => {
            for (row, joint) in robot.joints.iter().enumerate() {
                let sides = [
                    (joint.lower, "lower position limit"),
                    (joint.upper, "upper position limit"),
                ];
                between(layout.base, row, Owner::Named(&joint.name), sides);
            }
        }
        Bounded::Velocities => {
            for (row, joint) in robot.joints.iter().enumerate() {
                let sides = [-joint.velocity_limit, joint.velocity_limit]
                    .map(|limit| (limit, "velocity limit"));
                between(
                    layout.nv + layout.base,
                    row,
                    Owner::Named(&joint.name),
                    sides,
                );
            }
        }
        Bounded::Accelerations => {
            for (row, joint) in robot.joints.iter().enumerate() {
                let sides = [-joint.acceleration_limit, joint.acceleration_limit]
                    .map(|limit| (limit, "acceleration limit"));
                between(
                    layout.accelerations().start + layout.base,
                    row,
                    Owner::Named(&joint.name),
                    sides,
                );
            }
        }
        Bounded::Efforts => {
            for (row, rotor) in robot.rotors.iter().enumerate() {
                between(
                    layout.efforts().start,
                    row,
                    Owner::Rotor(row),
                    [(0.0, "least thrust"), (rotor.max_thrust, "greatest thrust")],
                );
            }
            for (row, joint) in robot
                .joints
                .iter()
                .filter(|joint| joint.actuated)
                .enumerate()
            {
                let sides =
                    [-joint.effort_limit, joint.effort_limit].map(|limit| (limit, "effort limit"));
                between(
                    layout.efforts().start,
                    layout.rotors + row,
                    Owner::Named(&joint.name),
                    sides,
                );
            }
        }
        Bounded::Cones => {
            let (mut first, mut row) = (layout.contact_forces().start, 0);
            for contact in problem.phases[phase]
                .contacts
                .iter()
                .map(|&index| &problem.contacts[index])
            {
                let len = contact.kind.size();
                let surface = contact.surface.to_rotation_matrix();
                for_each_cone_row(contact, &mut |what, mut coefficients| {
                    for part in coefficients.chunks_exact_mut(3) {
                        let turned = surface * Vector3::from_column_slice(part);
                        part.copy_from_slice(turned.as_slice());
                    }
                    let bound = Bound {
                        first,
                        len,
                        coefficients,
                        limit: 0.0,
                        compliance: 0.0,
                    };
                    visit(Limit {
                        bound,
                        row,
                        what,
                        owner: Owner::Named(&contact.name),
                    });
                    row += 1;
                });
                first += len;
            }
        }
    }
}

/// The rows c with c · wrench ≤ 0: a friction pyramid and, with a sole, the rest of a rectangular
/// foot's wrench cone (Caron, Pham and Nakamura 2015).
fn for_each_cone_row(contact: &Contact, visit: &mut dyn FnMut(&'static str, [f64; 6])) {
    const SIGNS: [f64; 2] = [1.0, -1.0];
    let Some(mu) = contact.friction else { return };
    SIGNS
        .into_iter()
        .for_each(|s| visit("friction cone", [s, 0.0, -mu, 0.0, 0.0, 0.0]));
    SIGNS
        .into_iter()
        .for_each(|s| visit("friction cone", [0.0, s, -mu, 0.0, 0.0, 0.0]));
    visit("normal force", [0.0, 0.0, -1.0, 0.0, 0.0, 0.0]);
    let Some([x, y]) = contact.sole.map(|sole| sole.map(|side| 0.5 * side)) else {
        return;
    };
    SIGNS
        .into_iter()
        .for_each(|s| visit("centre of pressure", [0.0, 0.0, -y, s, 0.0, 0.0]));
    SIGNS
        .into_iter()
        .for_each(|s| visit("centre of pressure", [0.0, 0.0, -x, 0.0, s, 0.0]));
    for corner in 0..8 {
        let [z, s, t] = [4, 2, 1].map(|bit| SIGNS[usize::from(corner & bit != 0)]);
        visit(
            "yaw moment",
            [s * y, t * x, -mu * (x + y), s * z * mu, t * z * mu, z],
        );
    }
}
