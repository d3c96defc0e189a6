//! Models that are no robot, against answers worked out by hand.

use endpoint_ddp::custom::{Model, Optimizer, Real, Rows};
use endpoint_ddp::solver::{Rollout, Settings, Status};

use crate::allocation::allocations;

/// x′ = growth·x + u₀ + u₁ must end at 1, at the cost ½ Σ u₀², with u₁ tied by `ties`.
struct Chain {
    growth: f64,
    ties: Vec<f64>,
}

impl Model for Chain {
    fn controls(&self) -> usize {
        2
    }

    fn step<T: Real>(&self, _: usize, x: &[T], u: &[T], next: &mut [T], rows: &mut Rows<T>) {
        next[0] = x[0] * self.growth + u[0] + u[1];
        rows.cost(1.0, u[0]);
        self.ties
            .iter()
            .for_each(|&target| rows.equal(u[1], target));
    }

    fn end<T: Real>(&self, x: &[T], rows: &mut Rows<T>) {
        rows.equal(x[0], 1.0);
    }
}

fn chain(growth: f64, ties: &[f64], steps: usize) -> Optimizer<Chain> {
    Optimizer::new(
        Chain {
            growth,
            ties: ties.to_vec(),
        },
        &[0.0],
        steps,
        Settings::default(),
    )
    .unwrap()
}

#[test]
fn dependent_stagewise_rows_solve() {
    let mut optimizer = chain(1.0, &[0.05, 0.05], 10);
    assert_eq!(
        allocations(|| assert_eq!(optimizer.solve().status, Status::Converged)),
        0
    );
    assert!((0..10).all(|k| (optimizer.control(k)[0] - 0.05).abs() < 1e-12));
    assert!((optimizer.endpoint_multiplier()[0] + 0.05).abs() < 1e-12);
    // Of a push, each step that is left takes an equal share.
    assert!((optimizer.feedback_gains()[6][(0, 0)] - 0.25).abs() < 1e-6);
}

#[test]
fn conflicting_stagewise_rows_get_the_least_squares_answer() {
    let mut optimizer = chain(1.0, &[0.0, 0.1], 10);
    assert_eq!(optimizer.solve().status, Status::Unreachable);
    assert!(
        (optimizer.control(3)[1] - 0.05).abs() < 1e-12
            && (optimizer.state(10)[0] - 1.0).abs() < 1e-12
    );
}

#[test]
fn an_unstable_system_without_a_state_cost_solves() {
    let mut optimizer = chain(1.5, &[0.0], 150);
    optimizer.set_state(0, &[0.3]).unwrap();
    let summary = optimizer.solve();
    assert_eq!(summary.status, Status::Converged);
    // The least energy that stabilizes it is ½ (growth² − 1) x₀².
    assert!(
        (summary.cost - 0.5 * 1.25 * 0.09).abs() < 1e-9,
        "{summary:?}"
    );
}

#[test]
fn bad_arguments_are_named_and_changed_rows_are_not_finite() {
    let new = |start: &[f64], steps| {
        Optimizer::new(
            Chain {
                growth: 1.0,
                ties: vec![],
            },
            start,
            steps,
            Settings::default(),
        )
        .err()
        .unwrap()
        .name
    };
    assert_eq!(
        [new(&[], 5), new(&[f64::NAN], 5), new(&[0.0], 0)],
        ["start", "start", "steps"]
    );
    let mut optimizer = chain(1.0, &[0.0], 5);
    assert_eq!(
        optimizer.set_control(0, &[1.0]).unwrap_err().name,
        "control"
    );
    optimizer.model_mut().ties.push(0.0);
    assert_eq!(optimizer.solve().status, Status::NotFinite);
    assert_eq!(optimizer.control(0), [0.0, 0.0]);
}

/// A point goes from (−2, 0.1) to (2, 0) by the shortest way round the unit disc.
struct Detour;

impl Model for Detour {
    fn controls(&self) -> usize {
        2
    }

    fn angles(&self) -> usize {
        2
    }

    fn step<T: Real>(&self, _: usize, x: &[T], u: &[T], next: &mut [T], rows: &mut Rows<T>) {
        for i in 0..2 {
            next[i] = x[i] + u[i] * 0.01;
            rows.cost(0.01, u[i]);
        }
        rows.at_least(next[0] * next[0] + next[1] * next[1], 1.0);
    }

    fn end<T: Real>(&self, x: &[T], rows: &mut Rows<T>) {
        rows.equal(x[0], 2.0);
        rows.equal(x[1], 0.0);
    }
}

#[test]
fn a_nonconvex_inequality_gives_the_path_of_tangents_and_an_arc() {
    let leg = |radius: f64| (radius * radius - 1.0).sqrt() - radius.recip().acos();
    let length = leg(2.0) + leg(2.0_f64.hypot(0.1)) + 0.1_f64.atan2(-2.0);
    for rollout in [Rollout::Multiple, Rollout::Feasibility, Rollout::Single] {
        let mut settings = Settings::default();
        settings.rollout = rollout;
        let summary = Optimizer::new(Detour, &[-2.0, 0.1], 100, settings)
            .unwrap()
            .solve();
        assert_eq!(summary.status, Status::Converged, "{rollout}");
        assert!(
            ((2.0 * summary.cost).sqrt() - length).abs() < 1e-3,
            "{summary:?} with {rollout}"
        );
    }
}
