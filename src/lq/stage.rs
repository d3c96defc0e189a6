//! One node of the linear-quadratic problem.

use super::Transition;
use crate::matrix::{Mat, Mode, Part, Span, Start, combine, combine_transposed, refill, zeros};
use crate::simd::Isa;

/// A node's sizes. Its *signals* are the state x, the control u and the outputs y, in that order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Shape {
    pub nx: usize,
    pub nu: usize,
    pub ny: usize,
    /// Equality rows. Those of the last node are the endpoint's.
    pub nh: usize,
    /// The next node's `nx`; 0 at the last.
    pub next: usize,
}

impl Shape {
    pub fn signals(&self) -> usize {
        self.nx + self.nu + self.ny
    }

    pub fn first_output(&self) -> usize {
        self.nx + self.nu
    }

    /// The larger of each size.
    pub fn max(self, other: Self) -> Self {
        Self {
            nx: self.nx.max(other.nx),
            nu: self.nu.max(other.nu),
            ny: self.ny.max(other.ny),
            nh: self.nh.max(other.nh),
            next: self.next.max(other.next),
        }
    }
}

/// The term `value · z[i] · z[j]` of a cost, where z = (δx, δu). Terms may repeat.
#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub i: u32,
    pub j: u32,
    pub value: f64,
}

/// With signals e = (δx, δu, δy) and δy = J_x δx + J_u δu, the node
///
/// ```text
/// costs   gradientᵀ e + ½ eᵀ diag(weights) e + entries + curvature + ½ δxᵀ dense δx,
/// obeys   h + h_x δx + h_u δu = 0,
/// leads to δx′ = f_x δx + f_u δu + gap.
/// ```
pub(crate) struct Stage {
    pub shape: Shape,
    pub transition: Transition,
    pub gap: Vec<f64>,
    pub jx: Mat,
    pub ju: Mat,
    /// For each column of x and of u, the outputs that depend on it.
    pub spans: Vec<Span>,
    pub hx: Mat,
    pub hu: Mat,
    pub h: Vec<f64>,
    pub gradient: Vec<f64>,
    pub weights: Vec<f64>,
    pub entries: Vec<Entry>,
    /// The part of the Hessian that Gauss-Newton leaves out.
    pub curvature: Vec<Entry>,
    pub dense: Option<Mat>,
}

/// A quadratic form in (δx, δu), of which `xx` holds only the upper triangle.
pub(super) struct Quadratic<'a> {
    pub xx: &'a mut Mat,
    pub ux: &'a mut Mat,
    pub uu: &'a mut Mat,
}

impl Stage {
    pub fn new(isa: Isa, shape: Shape, transition: Transition) -> Self {
        let Shape {
            nx,
            nu,
            ny,
            nh,
            next,
        } = shape;
        Self {
            shape,
            transition,
            gap: zeros(next),
            jx: Mat::new(isa, ny, nx),
            ju: Mat::new(isa, ny, nu),
            spans: vec![(0, ny); nx + nu],
            hx: Mat::new(isa, nh, nx),
            hu: Mat::new(isa, nh, nu),
            h: zeros(nh),
            gradient: zeros(shape.signals()),
            weights: zeros(shape.signals()),
            entries: Vec::new(),
            curvature: Vec::new(),
            dense: None,
        }
    }

    /// Makes room for this many `entries` and that much `curvature`, and maps its pages now and not
    /// in the middle of a solve.
    pub fn reserve(&mut self, entries: usize, curvature: usize) {
        let filler = Entry {
            i: 0,
            j: 0,
            value: 1.0,
        };
        for (list, len) in [
            (&mut self.entries, entries),
            (&mut self.curvature, curvature),
        ] {
            *list = vec![filler; len];
            std::hint::black_box(list).clear();
        }
    }

    /// Takes a shape within its first, and becomes zero. A dense transition cannot change.
    pub fn reshape(&mut self, shape: Shape) {
        let Shape { nx, nu, ny, nh, .. } = shape;
        self.shape = shape;
        for (matrix, rows, cols) in [
            (&mut self.jx, ny, nx),
            (&mut self.ju, ny, nu),
            (&mut self.hx, nh, nx),
            (&mut self.hu, nh, nu),
        ] {
            matrix.resize(rows, cols);
            matrix.clear();
        }
        self.spans.clear();
        self.spans.resize(nx + nu, (0, ny));
        refill(&mut self.h, nh);
        refill(&mut self.gradient, shape.signals());
        refill(&mut self.weights, shape.signals());
        self.curvature.clear();
    }

    /// Adds the cost's Hessian to `q`, with `blend` times the curvature: 0 for Gauss-Newton and 1
    /// for the exact Hessian. `weighted` is scratch for a Jacobian.
    pub(super) fn add_hessian(&self, blend: f64, q: &mut Quadratic<'_>, weighted: &mut Mat) {
        let Shape { nx, nu, ny, .. } = self.shape;
        for i in 0..nx {
            q.xx[(i, i)] += self.weights[i];
        }
        for i in 0..nu {
            q.uu[(i, i)] += self.weights[nx + i];
        }
        q.add_entries(1.0, &self.entries);
        if blend != 0.0 {
            q.add_entries(blend, &self.curvature);
        }
        if let Some(dense) = &self.dense {
            q.xx.add(1.0, dense);
        }
        if ny > 0 {
            let (jx, ju) = (
                self.jx.t().within(&self.spans),
                self.ju.t().within(&self.spans[nx..]),
            );
            weighted.scale_rows(&self.weights[nx + nu..], &self.jx);
            q.xx.product(Mode::Add, Part::Upper, jx, weighted.view());
            q.ux.product(Mode::Add, Part::All, ju, weighted.view());
            weighted.scale_rows(&self.weights[nx + nu..], &self.ju);
            q.uu.product(Mode::Add, Part::All, ju, weighted.view());
        }
    }

    /// Writes the gradient by (δx, δu) of `by_signalᵀ e`.
    pub fn pull_back(&self, by_signal: &[f64], by_x: &mut [f64], by_u: &mut [f64]) {
        let Shape { nx, nu, .. } = self.shape;
        let (of_x, of_u, of_y) = (
            &by_signal[..nx],
            &by_signal[nx..nx + nu],
            &by_signal[nx + nu..],
        );
        if of_y.iter().any(|slope| *slope != 0.0) {
            combine_transposed(by_x, Start::From(of_x), &[(1.0, &self.jx, of_y)]);
            combine_transposed(by_u, Start::From(of_u), &[(1.0, &self.ju, of_y)]);
        } else {
            by_x[..nx].copy_from_slice(of_x);
            by_u[..nu].copy_from_slice(of_u);
        }
    }

    /// `rows += factor · (h_x δx + h_u δu)`
    pub fn add_row_change(&self, factor: f64, step: &[f64], rows: &mut [f64]) {
        combine(
            rows,
            Start::Kept,
            factor,
            &[(&self.hx, step), (&self.hu, &step[self.shape.nx..])],
        );
    }

    /// Fills in δy from δx and δu.
    pub fn push_forward(&self, signals: &mut [f64]) {
        let (z, y) = signals.split_at_mut(self.shape.first_output());
        combine(
            y,
            Start::Zero,
            1.0,
            &[(&self.jx, z), (&self.ju, &z[self.shape.nx..])],
        );
    }
}

impl Quadratic<'_> {
    fn add_entries(&mut self, factor: f64, entries: &[Entry]) {
        let nx = self.xx.rows();
        for entry in entries {
            let (i, j) = (entry.i.min(entry.j) as usize, entry.i.max(entry.j) as usize);
            let value = factor * entry.value;
            if j < nx {
                self.xx[(i, j)] += if i == j { value + value } else { value };
            } else if i < nx {
                self.ux[(j - nx, i)] += value;
            } else {
                self.uu[(i - nx, j - nx)] += value;
                self.uu[(j - nx, i - nx)] += value;
            }
        }
    }
}
