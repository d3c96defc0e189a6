//! The solver's parts, alone and on a cart whose solutions a dense solve gives.

use std::ops::{ControlFlow, Range};

use approx::assert_abs_diff_eq;
use nalgebra::{DMatrix, DVector};

use super::measure::Measure;
use super::pricing::{Aim, Change, Pricing, Progress};
use super::regularization::{Regularization, Stride};
use super::tuning::TUNING;
use super::*;
use crate::lq::{Integrator, Shape, Stage, Step, Transition};
use crate::simd::Isa;

const STEPS: usize = 12;
const DT: f64 = 0.1;
const POSITION: usize = 0;
const SPEED: usize = 1;
const PUSH: usize = 2;

/// It starts at rest, pays ½ push² a step, and must stop at `goal`.
struct Cart {
    goal: f64,
    terms: Vec<Terms>,
}

impl Cart {
    fn new(goal: f64) -> Self {
        let terms = (0..=STEPS).map(|k| {
            let mut terms = Terms::default();
            terms.reset(2 + usize::from(k < STEPS));
            if k < STEPS {
                terms.add_square(PUSH, 1.0, 0.0);
            }
            terms
        });
        Self {
            goal,
            terms: terms.collect(),
        }
    }

    fn bounded(mut self, nodes: Range<usize>, signal: usize, [lower, upper]: [f64; 2]) -> Self {
        for terms in &mut self.terms[nodes] {
            terms.bounds.extend([
                Bound::on(signal, -1.0, lower),
                Bound::on(signal, 1.0, upper),
            ]);
        }
        self
    }

    fn through(mut self, rows: &[(usize, usize, f64)]) -> Self {
        for &(node, signal, target) in rows {
            self.terms[node].pins.push(Pin { signal, target });
        }
        self
    }

    fn solve(mut self, iterations: usize) -> (Summary, DVector<f64>) {
        let settings = Settings {
            tolerance: 1e-9,
            ..Settings::default()
        };
        let sizes = (0..=STEPS).map(|k| self.size(k)).collect();
        let Ok(footprint) = Footprint::new(sizes, &settings) else {
            panic!("a cart is small")
        };
        let mut solver = Solver::new(&self, settings, footprint);
        let budget = Budget {
            iterations,
            deadline: None,
        };
        let summary = solver.solve(&mut self, budget, &mut |_| ControlFlow::Continue(()));
        (
            summary,
            DVector::from_fn(STEPS, |k, _| solver.result()[k].signals[PUSH]),
        )
    }
}

impl Transcription for Cart {
    fn size(&self, k: usize) -> Size {
        let is_step = usize::from(k < STEPS);
        Size {
            shape: Shape {
                nx: 2,
                nu: is_step,
                ny: 0,
                nh: 2 - 2 * is_step,
                next: 2 * is_step,
            },
            bounds: self.terms[k].bounds.len(),
            pins: self.terms[k].pins.len(),
            ..Size::default()
        }
    }

    fn stage(&self, room: Shape) -> Stage {
        let transition = match room.next {
            0 => Transition::None,
            _ => Transition::Integrator(Integrator {
                kick: DT,
                drift: DT,
                base: None,
            }),
        };
        Stage::new(Isa::Scalar, room, transition)
    }

    fn terms(&self, k: usize) -> &Terms {
        &self.terms[k]
    }

    fn capped(&self) -> Range<usize> {
        0..0
    }

    fn rows_may_conflict(&self) -> bool {
        false
    }

    fn evaluate(&mut self, nodes: &mut [Node]) {
        for k in 0..STEPS {
            let mut reached = nodes[k + 1].clone();
            self.advance(k, &mut nodes[k], &mut reached);
            nodes[k].gap = (0..2)
                .map(|i| reached.signals[i] - nodes[k + 1].signals[i])
                .collect();
        }
        let last = &mut nodes[STEPS];
        last.rows = vec![last.signals[POSITION] - self.goal, last.signals[SPEED]];
    }

    fn advance(&mut self, _: usize, node: &mut Node, next: &mut Node) {
        next.signals[SPEED] = node.signals[SPEED] + DT * node.signals[PUSH];
        next.signals[POSITION] = node.signals[POSITION] + DT * next.signals[SPEED];
    }

    fn linearize(&mut self, _: &[Node], stages: &mut [Stage]) {
        stages[STEPS].hx.set_identity();
    }

    fn curve(&mut self, _: &[Node], _: &[Step], _: &mut [Stage]) {}
}

/// The derivative of each `(node, signal)` by the pushes.
fn effects(rows: &[(usize, usize, f64)]) -> DMatrix<f64> {
    let effect = |i: usize, step: usize| match rows[i] {
        (node, PUSH, _) => f64::from(node == step),
        (node, SPEED, _) => DT * f64::from(step < node),
        (node, ..) => DT * DT * node.saturating_sub(step) as f64,
    };
    DMatrix::from_fn(rows.len(), STEPS, effect)
}

/// The least pushes that give each `(node, signal)` its value, in the least-squares sense.
fn least_pushes(rows: &[(usize, usize, f64)]) -> DVector<f64> {
    let inverse = effects(rows).pseudo_inverse(1e-12).unwrap();
    inverse * DVector::from_fn(rows.len(), |i, _| rows[i].2)
}

const STOPS_AT_ONE: [(usize, usize, f64); 2] = [(STEPS, POSITION, 1.0), (STEPS, SPEED, 0.0)];

#[test]
fn a_linear_problem_takes_one_step_and_one_proof() {
    let (summary, pushes) = Cart::new(1.0).solve(100);
    assert_eq!((summary.status, summary.iterations), (Status::Converged, 2));
    assert_abs_diff_eq!(pushes, least_pushes(&STOPS_AT_ONE), epsilon = 1e-10);
}

#[test]
fn bounds_that_bind_act_as_equalities() {
    assert!(least_pushes(&STOPS_AT_ONE)[0] > 3.8);
    let (summary, pushes) = Cart::new(1.0)
        .bounded(0..STEPS, PUSH, [-3.6, 3.6])
        .solve(100);
    let bound = [STOPS_AT_ONE, [(0, PUSH, 3.6), (STEPS - 1, PUSH, -3.6)]].concat();
    assert_eq!(summary.status, Status::Converged);
    assert_abs_diff_eq!(pushes, least_pushes(&bound), epsilon = 1e-7);
}

#[test]
fn bounds_need_no_interior() {
    let on_the_goal = Cart::new(1.0).bounded(1..STEPS + 1, POSITION, [-1.0, 1.0]);
    let equal = Cart::new(1.0).bounded(3..4, SPEED, [0.5, 0.5]);
    for (cart, more) in [(on_the_goal, None), (equal, Some((3, SPEED, 0.5)))] {
        let (summary, pushes) = cart.solve(30);
        let rows: Vec<_> = STOPS_AT_ONE.into_iter().chain(more).collect();
        assert_eq!(summary.status, Status::Converged, "{more:?}");
        assert_abs_diff_eq!(pushes, least_pushes(&rows), epsilon = 1e-6);
    }
}

#[test]
fn a_goal_beyond_a_bound_ends_on_that_bound() {
    let (summary, pushes) = Cart::new(1.5)
        .bounded(1..STEPS + 1, POSITION, [-1.0, 1.0])
        .solve(200);
    assert_eq!(summary.status, Status::Unreachable);
    assert_abs_diff_eq!(summary.endpoint_error, 0.5, epsilon = 1e-3);
    assert!(
        summary.limit_error < 3e-7 && summary.dynamics_error < 1e-8,
        "{summary:?}"
    );
    assert_abs_diff_eq!(pushes, least_pushes(&STOPS_AT_ONE), epsilon = 0.01);
}

#[test]
fn a_goal_that_is_not_a_number_is_not_converged() {
    assert_eq!(Cart::new(f64::NAN).solve(10).0.status, Status::NotFinite);
}

/// A pose and rest at one state, which no one step can meet, a repeated row, a row that those before it
/// imply, and one that the endpoint implies.
const WAYPOINTS: [(usize, usize, f64); 8] = [
    (3, POSITION, 0.4),
    (3, SPEED, 0.0),
    (3, POSITION, 0.4),
    (2, POSITION, 0.4),
    (6, SPEED, 1.0),
    (7, SPEED, 1.0),
    (8, SPEED, 1.0),
    (STEPS - 1, POSITION, 1.0),
];

#[test]
fn the_direction_through_waypoints_solves_the_whole_stabilized_system() {
    // At the guess the rows' error is their targets' norm, and the scale is 1.
    let error = WAYPOINTS
        .iter()
        .map(|row| row.2 * row.2)
        .sum::<f64>()
        .sqrt();
    let rows = [&WAYPOINTS[..], &STOPS_AT_ONE].concat();
    let mut kkt = DMatrix::identity(STEPS + rows.len(), STEPS + rows.len());
    kkt.view_mut((STEPS, 0), (rows.len(), STEPS))
        .copy_from(&effects(&rows));
    kkt.view_mut((0, STEPS), (STEPS, rows.len()))
        .copy_from(&effects(&rows).transpose());
    let mut right = DVector::zeros(kkt.nrows());
    for (i, row) in (STEPS..).zip(&rows) {
        kkt[(i, i)] = -error / TUNING.pin_pull * f64::from(row.0 < STEPS);
        right[i] = row.2;
    }
    let expected = kkt.lu().solve(&right).unwrap().rows(0, STEPS).into_owned();
    assert_abs_diff_eq!(
        Cart::new(1.0).through(&WAYPOINTS).solve(1).1,
        expected,
        epsilon = 1e-9
    );
}

#[test]
fn waypoints_that_depend_on_each_other_end_at_the_exact_solution() {
    let (summary, pushes) = Cart::new(1.0).through(&WAYPOINTS).solve(8);
    assert_eq!(summary.status, Status::Converged);
    assert_abs_diff_eq!(
        pushes,
        least_pushes(&[&WAYPOINTS[..], &STOPS_AT_ONE].concat()),
        epsilon = 1e-7
    );
}

#[test]
fn waypoints_that_conflict_are_unreachable_and_share_their_miss() {
    let rows = [(5, POSITION, 0.2), (5, POSITION, 0.3)];
    let (summary, pushes) = Cart::new(1.0).through(&rows).solve(100);
    assert_eq!(summary.status, Status::Unreachable);
    assert_abs_diff_eq!(summary.waypoint_error, 0.1, epsilon = 1e-9);
    assert_abs_diff_eq!(
        pushes,
        least_pushes(&[rows, STOPS_AT_ONE].concat()),
        epsilon = 0.01
    );
}

const FULL_STEP: Stride = Stride {
    length: 1.0,
    agreement: 1.0,
    ..Stride::NONE
};

fn progress(miss: f64, multiplier: f64) -> Progress {
    Progress {
        measure: Measure {
            cost: 1.0,
            endpoint: miss,
            miss,
            ..Measure::default()
        },
        multiplier,
        scale: 1.0,
        is_blocked: false,
        stride: FULL_STEP,
        stalled: false,
        tolerance: TUNING.endpoint_tolerance,
    }
}

#[test]
fn a_goal_that_comes_nearer_stays_a_constraint() {
    let mut pricing = Pricing::START;
    for i in 0..100 {
        assert_eq!(pricing.learn(&progress(0.8_f64.powi(i), 5.0)), Change::None);
        assert_eq!(pricing.aim(), Aim::Exact);
    }
}

#[test]
fn a_goal_is_given_up_only_once_its_price_dwarfs_the_cost() {
    let (mut pricing, mut prices) = (Pricing::START, Vec::new());
    while pricing.given_up().is_none() {
        pricing.learn(&progress(0.1, 5.0));
        prices.push(pricing.aim().price());
        assert!(prices.len() < 100);
    }
    assert!(prices[TUNING.patience - 1].is_none() && prices.is_sorted());
    assert!(pricing.aim().price().unwrap() * 0.1 * 0.1 > TUNING.dwarfing);
}

#[test]
fn a_miss_that_yields_to_its_price_is_never_given_up() {
    let mut pricing = Pricing::START;
    for _ in 0..100 {
        // At full stretch the miss falls as ρ^(-2/3).
        let miss = pricing
            .aim()
            .price()
            .map_or(0.1, |price| price.powf(-2.0 / 3.0));
        pricing.learn(&progress(miss, 1e6));
    }
    let price = pricing.aim().price().unwrap();
    assert!(pricing.given_up().is_none());
    assert!((0.1..=1.0).contains(&(price.powf(-2.0 / 3.0) / TUNING.endpoint_tolerance)));
}

#[test]
fn damping_follows_the_steps_and_runs_out() {
    let mut regularization = Regularization::default();
    let mut after = |stride: Stride, count: usize| {
        for _ in 0..count {
            let attempt = regularization.first_attempt(Hessian::GaussNewton, true, false);
            regularization.learn(attempt, &stride, 0.1);
        }
        (
            regularization
                .first_attempt(Hessian::GaussNewton, true, false)
                .damping,
            regularization.is_spent(),
        )
    };
    assert_eq!(
        after(
            Stride {
                shortened: true,
                ..FULL_STEP
            },
            50
        ),
        (TUNING.useful_damping, false)
    );
    assert_eq!(after(FULL_STEP, 20), (0.0, false));
    assert!(after(Stride::NONE, 50).1);
}

#[test]
fn an_exact_model_that_is_not_convex_gives_way_to_gauss_newton() {
    let mut regularization = Regularization::default();
    assert!(
        !regularization
            .first_attempt(Hessian::Exact, false, false)
            .exact
    );
    let first = regularization.first_attempt(Hessian::Exact, true, false);
    let second = regularization.retry(first, false).unwrap();
    let third = regularization.retry(second, false).unwrap();
    assert!(first.exact && second.exact && second.damping > first.damping);
    assert!(!third.exact && third.damping == 0.0);
}
