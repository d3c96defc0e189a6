//! Times the kernels of `matrix` beside faer's, at the sizes that robots give them.
//!
//! Each line of output is a kernel, a robot, and the nanoseconds of faer and of each wide path.
//! Faer keeps matrices by columns, so it is given the transposes, and neither side allocates.

#![allow(dead_code, unused_imports)]

#[path = "../../../src/matrix/mod.rs"]
mod matrix;
#[path = "../../../src/simd/mod.rs"]
mod simd;

use std::hint::black_box;
use std::time::Instant;

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::linalg::cholesky::llt::factor::cholesky_in_place;
use faer::linalg::lu::partial_pivoting::{factor::lu_in_place, inverse::inverse};
use faer::linalg::matmul::{matmul, triangular, triangular::BlockStructure};
use faer::linalg::qr::{col_pivoting, no_pivoting::factor::recommended_block_size};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Accum, Par};
use matrix::{Elimination, Mat, Mode, Part, PerLane, Pivoting, Tableau};
use simd::{Isa, MAX_LANES};

/// States, free controls and rows. The Z1 has no rows, so the drone stands for small robots.
const ROBOTS: [(&str, [usize; 3]); 3] = [
    ("drone", [16, 8, 6]),
    ("ANYmal", [36, 12, 18]),
    ("Talos", [76, 32, 18]),
];

type Job = Box<dyn FnMut() -> f64>;

/// Does the work on a path or, with none, in faer. It returns a number of the result.
type Kernel = fn([usize; 3], Option<Isa>) -> Job;

/// Symmetric, and definite where it is square.
fn entry(i: usize, j: usize) -> f64 {
    f64::from(i == j) + 0.02 * ((i * j + i + j) as f64).cos()
}

fn ours(isa: Isa, rows: usize, cols: usize) -> Mat {
    let mut all = Mat::new(isa, rows, cols);
    (0..rows * cols).for_each(|at| all[(at / cols, at % cols)] = entry(at / cols, at % cols));
    all
}

fn theirs(rows: usize, cols: usize) -> faer::Mat<f64> {
    faer::Mat::from_fn(rows, cols, entry)
}

fn room() -> MemBuffer {
    MemBuffer::new(StackReq::new::<f64>(1 << 16))
}

fn product([nx, _, nh]: [usize; 3], isa: Option<Isa>) -> Job {
    let Some(isa) = isa else {
        let (a, b, mut c) = (theirs(nh, nh), theirs(nx, nh), theirs(nx, nh));
        return Box::new(move || {
            matmul(&mut c, Accum::Replace, &b, &a, 1.0, Par::Seq);
            c[(2, 1)]
        });
    };
    let (a, b, mut c) = (ours(isa, nh, nh), ours(isa, nh, nx), ours(isa, nh, nx));
    Box::new(move || {
        c.product(Mode::Set, Part::All, a.left(), b.view());
        c[(1, 2)]
    })
}

fn symmetric_product([nx, nz, _]: [usize; 3], isa: Option<Isa>) -> Job {
    let Some(isa) = isa else {
        let (k, mut c) = (theirs(nx, nz), theirs(nx, nx));
        let (half, whole) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
        return Box::new(move || {
            let (set, turned) = (Accum::Replace, k.transpose());
            triangular::matmul(&mut c, half, set, &k, whole, turned, whole, 1.0, Par::Seq);
            c[(2, 1)]
        });
    };
    let (k, mut c) = (ours(isa, nz, nx), ours(isa, nx, nx));
    Box::new(move || {
        c.product(Mode::Set, Part::Upper, k.t(), k.view());
        c[(1, 2)]
    })
}

fn both_vector_products([nx, nz, _]: [usize; 3], isa: Option<Isa>) -> Job {
    let Some(isa) = isa else {
        let (k, x, mut z, mut y) = (theirs(nx, nz), theirs(nx, 1), theirs(nz, 1), theirs(nx, 1));
        return Box::new(move || {
            matmul(&mut z, Accum::Replace, k.transpose(), &x, 1.0, Par::Seq);
            matmul(&mut y, Accum::Replace, &k, &z, 1.0, Par::Seq);
            y[(1, 0)]
        });
    };
    let (k, x) = (ours(isa, nz, nx), ours(isa, 1, nx));
    let (mut z, mut y) = (vec![0.0; nz], vec![0.0; nx]);
    Box::new(move || {
        matrix::combine(&mut z, matrix::Start::Zero, 1.0, &[(&k, x.row(0))]);
        matrix::combine_transposed(&mut y, matrix::Start::Zero, &[(1.0, &k, &z)]);
        y[1]
    })
}

fn cholesky_and_gain([nx, nz, _]: [usize; 3], isa: Option<Isa>) -> Job {
    let Some(isa) = isa else {
        let (a, b, mut room) = (theirs(nz, nz), theirs(nx, nz), room());
        let (mut root, mut gain) = (a.clone(), b.clone());
        return Box::new(move || {
            root.copy_from(&a);
            gain.copy_from(&b);
            let (plain, stack) = (Default::default(), MemStack::new(&mut room));
            cholesky_in_place(root.as_mut(), plain, Par::Seq, stack, Default::default()).unwrap();
            solve_lower_triangular_in_place(root.as_ref(), gain.as_mut().transpose_mut(), Par::Seq);
            gain[(2, 3)]
        });
    };
    let [a, mut copy, mut root] = [(); 3].map(|()| ours(isa, nz, nz));
    let (b, mut gain) = (ours(isa, nz, nx), ours(isa, nz, nx));
    Box::new(move || {
        copy.assign(a.view());
        assert!(root.inverse_cholesky(&mut copy, 0.0));
        gain.product(Mode::Set, Part::All, root.left().lower(), b.view());
        gain[(3, 2)]
    })
}

fn inversion([.., nh]: [usize; 3], isa: Option<Isa>) -> Job {
    let mut order: Vec<_> = (0..nh).collect();
    let Some(isa) = isa else {
        let [a, mut lu, mut out] = [(); 3].map(|()| theirs(nh, nh));
        let (mut back, mut room) = (order.clone(), room());
        return Box::new(move || {
            for _ in 0..MAX_LANES {
                lu.copy_from(&a);
                let (stack, plain) = (MemStack::new(&mut room), Default::default());
                let (_, rows) =
                    lu_in_place(lu.as_mut(), &mut order, &mut back, Par::Seq, stack, plain);
                inverse(
                    out.as_mut(),
                    lu.as_ref(),
                    lu.as_ref(),
                    rows,
                    Par::Seq,
                    stack,
                );
            }
            out[(2, 1)]
        });
    };
    let (a, mut tableau) = (ours(isa, nh, nh), Tableau::new(isa, nh, nh));
    let [mut out, mut free] = [nh, 0].map(|cols| [(); MAX_LANES].map(|()| ours(isa, nh, cols)));
    Box::new(move || {
        for _ in 0..MAX_LANES / isa.lanes() {
            tableau.solve(&[&a; MAX_LANES][..isa.lanes()], &mut order);
            let (mut inverses, mut rest) = (PerLane::default(), PerLane::default());
            for (lane, (out, free)) in out.iter_mut().zip(&mut free).enumerate() {
                inverses.set(lane, out);
                rest.set(lane, free);
            }
            tableau.write(isa.lanes(), &mut inverses, &mut rest);
        }
        out[0][(1, 2)]
    })
}

/// Ours also forms the pseudo-inverse, which faer is spared. Each returns the rank.
fn pivoted_qr([_, nz, nh]: [usize; 3], isa: Option<Isa>) -> Job {
    let (nu, mut order) = (nz + nh, vec![0_usize; nz + nh]);
    let Some(isa) = isa else {
        let (a, mut qr, mut back, mut room) =
            (theirs(nh, nu), theirs(nh, nu), order.clone(), room());
        let mut blocks = theirs(recommended_block_size::<f64>(nh, nu), nh);
        return Box::new(move || {
            qr.copy_from(&a);
            let (stack, plain) = (MemStack::new(&mut room), Default::default());
            let (all, blocks) = (qr.as_mut(), blocks.as_mut());
            col_pivoting::factor::qr_in_place(
                all,
                blocks,
                &mut order,
                &mut back,
                Par::Seq,
                stack,
                plain,
            );
            (0..nh).filter(|&i| qr[(i, i)].abs() > 1e-9).count() as f64
        });
    };
    let (a, mut out, mut work) = (
        ours(isa, nh, nu),
        ours(isa, nh, nh),
        Elimination::new(isa, nh, nu),
    );
    Box::new(move || work.factorize(&a, Pivoting::Qr, 1e-9, &mut order, &mut out) as f64)
}

/// The least nanoseconds of each job. They take turns, and must agree.
fn race(jobs: &mut [Job]) -> Vec<f64> {
    const CALLS: u32 = 50;
    let (right, mut least) = (jobs[0](), vec![f64::MAX; jobs.len()]);
    for _ in 0..300 {
        for (job, least) in jobs.iter_mut().zip(&mut least) {
            let began = Instant::now();
            (0..CALLS).for_each(|_| assert!((black_box(job()) - right).abs() < 1e-12));
            *least = least.min(began.elapsed().as_nanos() as f64 / f64::from(CALLS));
        }
    }
    least
}

fn main() {
    let kernels: [(&str, Kernel); 6] = [
        ("product", product),
        ("symmetric product", symmetric_product),
        ("K x, then Kᵀ z", both_vector_products),
        ("Cholesky and gain", cholesky_and_gain),
        ("eight inverses", inversion),
        ("pivoted QR", pivoted_qr),
    ];
    let wide = Isa::available().filter(|isa| !matches!(isa, Isa::Portable | Isa::Scalar));
    let paths: Vec<_> = [None].into_iter().chain(wide.map(Some)).collect();
    for (name, kernel) in kernels {
        for (robot, sizes) in ROBOTS {
            let mut jobs: Vec<_> = paths.iter().map(|&isa| kernel(sizes, isa)).collect();
            let times: Vec<_> = race(&mut jobs).iter().map(f64::to_string).collect();
            println!("{name}\t{robot}\t{}", times.join("\t"));
        }
    }
}
