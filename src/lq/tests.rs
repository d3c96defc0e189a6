//! The direction against a dense solve of the whole KKT system.

use std::array::from_fn;

use fastrand::Rng;
use nalgebra::{DMatrix, DVector};

use super::*;
use crate::matrix::Mat;
use crate::simd::Isa;

const METHODS: [Method; 3] = [
    Method::Nullspace(Pivoting::Qr),
    Method::Nullspace(Pivoting::Lu),
    Method::Schur,
];

fn draw(rng: &mut Rng) -> f64 {
    2.0 * rng.f64() - 1.0
}

fn randomize(rng: &mut Rng, m: &mut Mat, scale: f64) {
    for i in 0..m.rows() {
        m.row_mut(i).fill_with(|| scale * draw(rng));
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Rows {
    Independent,
    /// The last row of each stage, and of the endpoint, is a mix of the first two.
    Dependent,
    /// As that, but the endpoint's residuals disagree.
    Conflicting,
}

fn random_problem(seed: u64, isa: Isa, rows: Rows) -> Vec<Stage> {
    let rng = &mut Rng::with_seed(seed);
    let (kind, steps) = (seed % 3, rng.usize(5..9));
    let half = if kind == 2 {
        rng.usize(6..11)
    } else {
        rng.usize(2..6)
    };
    let extra = usize::from(rows != Rows::Independent);
    let stage = |k: usize| {
        let (nx, last) = (2 * half, k == steps);
        let nh = if last {
            rng.usize(2..=half) + extra
        } else {
            [0, 2 + extra][rng.usize(..2)]
        };
        let nu = if last { 0 } else { half + rng.usize(2..5) };
        let shape = Shape {
            nx,
            nu,
            ny: rng.usize(..7),
            nh,
            next: if last { 0 } else { nx },
        };
        let transition = if last {
            Transition::None
        } else if kind == 0 {
            let (mut fx, mut fu) = (Mat::new(isa, nx, nx), Mat::new(isa, nx, nu));
            randomize(rng, &mut fx, 0.5);
            randomize(rng, &mut fu, 1.0);
            Transition::Dense { fx, fu }
        } else {
            let base = (kind == 2).then(|| {
                let mut entry = |block: usize, i: usize, j: usize| match (block, i / 3, j / 3) {
                    (0, 0, 0) => f64::from(i == j),
                    (_, 1, 0) => 0.0,
                    _ => 0.5 * draw(rng),
                };
                Box::new(from_fn(|block| {
                    from_fn(|i| from_fn(|j| entry(block, i, j)))
                }))
            });
            Transition::Integrator(Integrator {
                kick: 0.5 + rng.f64(),
                drift: rng.f64(),
                base,
            })
        };
        let mut stage = Stage::new(isa, shape, transition);
        for m in [&mut stage.jx, &mut stage.ju, &mut stage.hx, &mut stage.hu] {
            randomize(rng, m, 1.0);
        }
        for v in [&mut stage.gap, &mut stage.h, &mut stage.gradient] {
            v.fill_with(|| draw(rng));
        }
        stage.weights.fill_with(|| 0.5 + rng.f64());
        for list in [&mut stage.entries, &mut stage.curvature] {
            let count = (nx + nu) as u32;
            list.extend((0..5).map(|_| Entry {
                i: rng.u32(..count),
                j: rng.u32(..count),
                value: 0.05 * draw(rng),
            }));
        }
        if extra == 1 && nh > 0 {
            for m in [&mut stage.hx, &mut stage.hu] {
                for j in 0..m.cols() {
                    m[(nh - 1, j)] = 2.0 * m[(0, j)] - 0.5 * m[(1, j)];
                }
            }
            stage.h[nh - 1] =
                2.0 * stage.h[0] - 0.5 * stage.h[1] + f64::from(last && rows == Rows::Conflicting);
        }
        stage
    };
    (0..=steps).map(stage).collect()
}

fn dense(m: &Mat) -> DMatrix<f64> {
    DMatrix::from_fn(m.rows(), m.cols(), |i, j| m[(i, j)])
}

/// [f_x f_u], written out from the definition.
fn dense_transition(stage: &Stage) -> DMatrix<f64> {
    let Shape { nx, nu, next, .. } = stage.shape;
    let mut f = DMatrix::zeros(next, nx + nu);
    match &stage.transition {
        Transition::None => {}
        Transition::Dense { fx, fu } => {
            f.columns_mut(0, nx).copy_from(&dense(fx));
            f.columns_mut(nx, nu).copy_from(&dense(fu));
        }
        Transition::Integrator(step) => {
            let n = nx / 2;
            let mut moved = DMatrix::identity(nx, nx + nu);
            moved.view_mut((n, nx), (n, n)).fill_diagonal(step.kick);
            let mut flow = DMatrix::identity(nx, nx);
            flow.view_mut((0, n), (n, n)).fill_diagonal(step.drift);
            for (block, first) in step
                .base
                .iter()
                .flat_map(|blocks| blocks.iter())
                .zip([0, n])
            {
                flow.view_mut((0, first), (6, 6))
                    .copy_from(&DMatrix::from_fn(6, 6, |i, j| block[i][j]));
            }
            f = flow * moved;
        }
    }
    f
}

/// The problem min ½ wᵀ H w + gᵀ w under A w + c = 0, with the endpoint's rows last.
struct Dense {
    hessian: DMatrix<f64>,
    gradient: DVector<f64>,
    rows: DMatrix<f64>,
    residual: DVector<f64>,
}

impl Dense {
    fn new(stages: &[Stage]) -> Self {
        let size = stages.iter().map(|stage| stage.shape.first_output()).sum();
        let count = stages
            .iter()
            .map(|stage| stage.shape.nx + stage.shape.nh)
            .sum();
        let mut all = Self {
            hessian: DMatrix::zeros(size, size),
            gradient: DVector::zeros(size),
            rows: DMatrix::zeros(count, size),
            residual: DVector::zeros(count),
        };
        let (mut at, mut row) = (0, 0);
        for stage in stages {
            let (
                Shape {
                    nx,
                    nu,
                    ny,
                    nh,
                    next,
                },
                nz,
            ) = (stage.shape, stage.shape.first_output());
            let mut signals = DMatrix::identity(nz + ny, nz);
            signals
                .view_mut((nz, 0), (ny, nx))
                .copy_from(&dense(&stage.jx));
            signals
                .view_mut((nz, nx), (ny, nu))
                .copy_from(&dense(&stage.ju));
            let mut hessian =
                signals.tr_mul(&DMatrix::from_diagonal(&stage.weights.clone().into())) * &signals;
            for entry in stage.entries.iter().chain(&stage.curvature) {
                hessian[(entry.i as usize, entry.j as usize)] += entry.value;
                hessian[(entry.j as usize, entry.i as usize)] += entry.value;
            }
            all.hessian.view_mut((at, at), (nz, nz)).copy_from(&hessian);
            all.gradient
                .rows_mut(at, nz)
                .copy_from(&signals.tr_mul(&DVector::from(stage.gradient.clone())));
            all.rows.view_mut((row, at), (nx, nx)).fill_diagonal(-1.0);
            row += nx;
            all.rows
                .view_mut((row, at), (nh, nx))
                .copy_from(&dense(&stage.hx));
            all.rows
                .view_mut((row, at + nx), (nh, nu))
                .copy_from(&dense(&stage.hu));
            all.residual.rows_mut(row, nh).copy_from_slice(&stage.h);
            row += nh;
            all.rows
                .view_mut((row, at), (next, nz))
                .copy_from(&dense_transition(stage));
            all.residual.rows_mut(row, next).copy_from_slice(&stage.gap);
            at += nz;
        }
        all
    }

    /// Turns a part of the rows from `first` on into a cost. `part` projects on it.
    fn price(&mut self, first: usize, part: &DMatrix<f64>, price: f64) {
        let mut rows = self.rows.rows_mut(first, part.nrows());
        let mut residual = self.residual.rows_mut(first, part.nrows());
        let (priced, left) = (part * &rows, part * &residual);
        self.hessian += priced.tr_mul(&priced) * price;
        self.gradient += priced.tr_mul(&left) * price;
        rows -= priced;
        residual -= left;
    }

    /// The least-squares solution of the KKT system: the rows are first replaced by an orthonormal
    /// basis of their range.
    fn solve(&self) -> DVector<f64> {
        let factors = self.rows.clone().col_piv_qr();
        let rank = factors
            .r()
            .columns(0, self.rows.nrows())
            .diagonal()
            .iter()
            .filter(|pivot| pivot.abs() > 1e-10)
            .count();
        let basis = factors.q().columns(0, rank).transpose();
        let (rows, size) = (&basis * &self.rows, self.gradient.len());
        let mut kkt = self.hessian.clone().resize(size + rank, size + rank, 0.0);
        kkt.view_mut((size, 0), (rank, size)).copy_from(&rows);
        kkt.view_mut((0, size), (size, rank))
            .copy_from(&rows.transpose());
        let right: Vec<_> = self
            .gradient
            .iter()
            .chain(&(basis * &self.residual))
            .map(|x| -x)
            .collect();
        kkt.lu()
            .solve(&DVector::from(right))
            .unwrap()
            .rows(0, size)
            .into()
    }
}

const EXACT: f64 = 1.0;

fn direction(
    stages: &[Stage],
    method: Method,
    segments: usize,
    stiffness: f64,
) -> Result<Vec<Step>, Failure> {
    let mut riccati = Riccati::new(stages, method, segments, 1);
    riccati.stiffness = stiffness;
    soft_direction(stages, riccati, Softness::default())
}

fn soft_direction(
    stages: &[Stage],
    mut riccati: Riccati,
    softness: Softness,
) -> Result<Vec<Step>, Failure> {
    let mut steps: Vec<_> = stages.iter().map(|stage| Step::new(stage.shape)).collect();
    riccati.find_bases(stages, softness);
    // The second time, segments end in the first time's value function.
    for _ in 0..2 {
        riccati.factorize(stages, EXACT)?;
    }
    let mut corrections = steps.clone();
    riccati.solve(stages, Pass::Whole, &mut steps);
    riccati.solve(stages, Pass::Correction, &mut corrections);
    assert_eq!(primal(stages, &corrections), primal(stages, &steps));
    Ok(steps)
}

fn primal(stages: &[Stage], steps: &[Step]) -> DVector<f64> {
    let parts = stages
        .iter()
        .zip(steps)
        .flat_map(|(stage, step)| &step.signals[..stage.shape.first_output()]);
    parts.copied().collect::<Vec<_>>().into()
}

/// The Lagrangian's gradient, but for the first state, which is given.
fn stationarity(all: &Dense, stages: &[Stage], steps: &[Step]) -> f64 {
    let mut dual = vec![0.0; stages[0].shape.nx];
    dual.extend(
        steps
            .iter()
            .flat_map(|step| step.multiplier.iter().chain(&step.costate)),
    );
    let gradient = &all.hessian * primal(stages, steps)
        + &all.gradient
        + all.rows.tr_mul(&DVector::from(dual));
    gradient.rows_range(stages[0].shape.nx..).amax()
}

#[test]
fn the_direction_is_the_dense_solution_with_every_method_path_and_split() {
    for seed in 0..18 {
        let rows = [Rows::Independent, Rows::Dependent, Rows::Conflicting][seed as usize / 6];
        let all = Dense::new(&random_problem(seed, Isa::Scalar, rows));
        let expected = all.solve();
        for isa in Isa::available() {
            let stages = random_problem(seed, isa, rows);
            // Segments of one node cannot reach every state.
            for (method, segments) in METHODS
                .into_iter()
                .flat_map(|method| [1, 2, 3, 99].map(|count| (method, count)))
            {
                let stiffness = if rows == Rows::Conflicting {
                    0.0
                } else {
                    (seed % 2) as f64
                };
                let steps = direction(&stages, method, segments, stiffness);
                if method == Method::Schur && rows != Rows::Independent {
                    assert_eq!(steps.err(), Some(Failure::DependentRows), "seed {seed}");
                    continue;
                }
                let steps = steps.unwrap();
                let errors = [
                    (primal(&stages, &steps) - &expected).amax(),
                    stationarity(&all, &stages, &steps),
                ];
                assert!(
                    errors.iter().all(|error| *error < 1e-8),
                    "{errors:?}: seed {seed}, {isa:?}, {segments} segments"
                );
            }
        }
    }
}

#[test]
fn an_endpoint_may_have_no_rows() {
    for (seed, method) in (0..9).zip(METHODS.into_iter().cycle()) {
        let mut stages = random_problem(seed, Isa::Portable, Rows::Independent);
        let last = stages.last_mut().unwrap();
        let shape = Shape {
            nh: 0,
            ..last.shape
        };
        last.reshape(shape, |_| {});
        let steps = direction(&stages, method, 1, 0.0).unwrap();
        let error = (primal(&stages, &steps) - Dense::new(&stages).solve()).amax();
        assert!(error < 1e-8, "{error} with seed {seed}");
    }
}

#[test]
fn the_rank_does_not_depend_on_the_units_of_a_row() {
    for seed in 0..12 {
        let mut stages = random_problem(
            seed,
            Isa::Portable,
            [Rows::Independent, Rows::Dependent][seed as usize % 2],
        );
        let expected = Dense::new(&stages).solve();
        for stage in &mut stages {
            for (i, unit) in (0..stage.shape.nh).zip([1e-5, 1e5, 1.0].into_iter().cycle()) {
                stage
                    .hx
                    .row_mut(i)
                    .iter_mut()
                    .chain(stage.hu.row_mut(i))
                    .for_each(|entry| *entry *= unit);
                stage.h[i] *= unit;
            }
        }
        for method in &METHODS[..2] {
            let error =
                (primal(&stages, &direction(&stages, *method, 1, 0.0).unwrap()) - &expected).amax();
            assert!(error < 1e-7, "{error} with seed {seed}");
        }
    }
}

#[test]
fn conflicting_stagewise_rows_are_met_in_the_least_squares_sense() {
    for seed in 0..6 {
        let mut stages = random_problem(seed, Isa::Portable, Rows::Dependent);
        let last = stages.len() - 1;
        stages[..last]
            .iter_mut()
            .filter_map(|stage| stage.h.last_mut())
            .for_each(|h| *h += 1.0);
        let expected = Dense::new(&stages).solve();
        for method in &METHODS[..2] {
            let error =
                (primal(&stages, &direction(&stages, *method, 1, 0.0).unwrap()) - &expected).amax();
            assert!(error < 1e-8, "{error} with seed {seed}");
        }
    }
}

/// The direction with the endpoint at a price, of which V_xx bears 1, and its dense counterpart.
fn priced(
    stages: &[Stage],
    method: Method,
    segments: usize,
    price: f64,
) -> (Result<Vec<Step>, Failure>, DVector<f64>) {
    let (mut all, nr) = (Dense::new(stages), stages[stages.len() - 1].shape.nh);
    all.price(all.residual.len() - nr, &DMatrix::identity(nr, nr), price);
    let mut riccati = Riccati::new(stages, method, segments, 1);
    (riccati.stiffness, riccati.compliance) = (1.0, (price - 1.0).recip());
    (
        soft_direction(stages, riccati, Softness::default()),
        all.solve(),
    )
}

#[test]
fn an_endpoint_that_yields_is_a_cost_at_its_price() {
    for seed in 0..9 {
        let stages = random_problem(seed, Isa::Portable, Rows::Conflicting);
        for (method, segments, price) in [
            (METHODS[0], 1, 1.0),
            (METHODS[0], 3, 30.0),
            (METHODS[1], 1, 1e4),
        ] {
            let (steps, expected) = priced(&stages, method, segments, price);
            let error = (primal(&stages, &steps.unwrap()) - expected).amax();
            assert!(error < 1e-8, "{error} with seed {seed} at {price}");
        }
    }
}

#[test]
fn a_cost_need_be_convex_only_with_the_whole_price() {
    for seed in 0..9 {
        let mut stages = random_problem(seed, Isa::Portable, Rows::Independent);
        let last = stages.last_mut().unwrap();
        let hollow = dense(&last.hx).tr_mul(&dense(&last.hx)) * -1e3;
        for (i, j) in (0..hollow.nrows()).flat_map(|i| (0..hollow.nrows()).map(move |j| (i, j))) {
            last.curvature.push(Entry {
                i: i as u32,
                j: j as u32,
                value: 0.5 * hollow[(i, j)],
            });
        }
        assert_eq!(
            direction(&stages, METHODS[0], 1, 1.0).err(),
            Some(Failure::NotConvex)
        );
        assert_eq!(
            priced(&stages, METHODS[0], 1, 2.0).0.err(),
            Some(Failure::NotConvex)
        );
        let (steps, expected) = priced(&stages, METHODS[0], 1, 2e3);
        let error = (primal(&stages, &steps.unwrap()) - expected).amax();
        assert!(error < 1e-7, "{error} with seed {seed}");
    }
}

#[test]
fn a_row_with_no_control_in_it_is_priced_and_not_lost() {
    const PRICE: f64 = 50.0;
    for seed in 0..9 {
        let mut stages = random_problem(seed, Isa::Portable, Rows::Dependent);
        let last = stages.len() - 1;
        for stage in stages[..last].iter_mut().filter(|stage| stage.shape.nh > 0) {
            stage.hx[(2, 0)] += 1.0;
            stage.h[2] += 0.5;
        }
        let (mut all, mut first) = (Dense::new(&stages), 0);
        // The mix of a stage's three rows that leaves the control out.
        let mix = DVector::from(vec![2.0, -0.5, -1.0]).normalize();
        for stage in &stages[..last] {
            first += stage.shape.nx + stage.shape.nh;
            if stage.shape.nh > 0 {
                all.price(
                    first - 3,
                    &(&mix * mix.transpose()).resize(3, 3, 0.0),
                    PRICE,
                );
            }
        }
        let softness = Softness {
            weak: 1e-6,
            price: PRICE,
        };
        let steps =
            soft_direction(&stages, Riccati::new(&stages, METHODS[0], 1, 1), softness).unwrap();
        let errors = [
            (primal(&stages, &steps) - all.solve()).amax(),
            stationarity(&Dense::new(&stages), &stages, &steps),
        ];
        assert!(
            errors.iter().all(|error| *error < 1e-8),
            "{errors:?} with seed {seed}"
        );
    }
}
