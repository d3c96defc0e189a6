//! One node of the linear-quadratic problem.

use super::{Method, Transition};
use crate::matrix::{Mat, Part, Span, Start, combine, combine_transposed, cover, refill, zeros};
use crate::simd::Isa;

/// Spans are worth reading if they spare a column this many outputs, on average.
const SKIPPED: usize = 2;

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
    /// The same for each vector of a row of J_x and of J_u. They are empty where too few
    /// outputs could be skipped to pay for asking.
    vector_spans: [Vec<Span>; 2],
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
            vector_spans: [nx, nu].map(Vec::with_capacity),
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

    /// Takes a shape within its first, and becomes zero. A dense transition cannot change. `narrow`
    /// is given the spans, which come as all the outputs.
    pub fn reshape(&mut self, shape: Shape, narrow: impl FnOnce(&mut [Span])) {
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
        narrow(&mut self.spans);
        let (of_x, of_u) = self.spans.split_at(nx);
        let lengths = self.spans.iter().map(|span| span.1.saturating_sub(span.0));
        let is_sparse = lengths.sum::<usize>() + SKIPPED * (nx + nu) < ny * (nx + nu);
        for (to, columns) in self.vector_spans.iter_mut().zip([of_x, of_u]) {
            to.clear();
            if is_sparse {
                to.extend(columns.chunks(self.jx.isa().lanes()).map(cover));
            }
        }
        refill(&mut self.h, nh);
        refill(&mut self.gradient, shape.signals());
        refill(&mut self.weights, shape.signals());
        self.curvature.clear();
    }

    /// Adds the cost's Hessian to `q`, with `blend` times the curvature: 0 for Gauss-Newton and 1
    /// for the exact Hessian.
    pub(super) fn add_hessian(&self, blend: f64, q: &mut Quadratic<'_>, spare: &mut Mat) {
        let Shape { nx, nu, ny, nh, .. } = self.shape;
        q.xx.add_diagonal(&self.weights);
        q.uu.add_diagonal(&self.weights[nx..]);
        if !self.entries.is_empty() {
            q.add_entries(1.0, &self.entries);
        }
        if blend != 0.0 {
            q.add_entries(blend, &self.curvature);
        }
        if let Some(dense) = &self.dense {
            q.xx.add(1.0, dense);
        }
        if ny == 0 {
            return;
        }
        let (weights, [of_x, of_u]) = (&self.weights[nx + nu..], &self.vector_spans);
        let (jx, ju) = ((&self.jx, &self.spans[..nx]), (&self.ju, &self.spans[nx..]));
        spare.scale_rows(weights, &self.jx);
        q.xx.add_sparse(Part::Upper, jx, (spare, of_x));
        q.ux.add_sparse(Part::All, ju, (spare, of_x));
        spare.scale_rows(weights, &self.ju);
        // Rows take the controls out of their order.
        let part = if nh > 0 { Part::All } else { Part::Upper };
        q.uu.add_sparse(part, ju, (spare, of_u));
    }

    /// Writes the gradient by (δx, δu) of `by_signalᵀ e`, plus that of `γᵀ h` unless `gamma` is empty.
    pub fn pull_back(&self, by_signal: &[f64], gamma: &[f64], by_x: &mut [f64], by_u: &mut [f64]) {
        let (of_x, rest) = by_signal.split_at(self.shape.nx);
        let (of_u, of_y) = rest.split_at(self.shape.nu);
        let terms =
            usize::from(of_y.iter().all(|slope| *slope == 0.0))..1 + usize::from(!gamma.is_empty());
        for (to, own, j, h) in [
            (by_x, of_x, &self.jx, &self.hx),
            (by_u, of_u, &self.ju, &self.hu),
        ] {
            match &[(1.0, j, of_y), (1.0, h, gamma)][terms.clone()] {
                [] => to[..own.len()].copy_from_slice(own),
                terms => combine_transposed(to, Start::From(own), terms),
            }
        }
    }

    /// The multiplications and additions of the endpoint-independent pass where the rows are independent,
    /// counting one triangle of each symmetric product and none of the zeros that it skips.
    pub(super) fn flops(&self, method: Method) -> usize {
        let Shape { nx, nu, nh, .. } = self.shape;
        let outputs = self.spans.iter().enumerate().map(|(i, span)| {
            2 * span.1.saturating_sub(span.0) * if i < nx { nx - i } else { nx + nu }
        });
        let rank = if method == Method::Schur {
            0
        } else {
            nh.min(nu)
        };
        let (nz, both) = (nu - rank, nx + nu - rank);
        let rows = match method {
            Method::Schur => nh * (nu * (nu + nh + 2 * nx) + nx * (nh + nx)),
            Method::Nullspace(_) => rank * both * (2 * both + rank),
        };
        outputs.sum::<usize>() + rows + nz * (2 * nz * nz / 3 + nx * both) + 2 * nx * nx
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
        let (nx, of_x, of_u) = (self.xx.rows(), self.xx.stride(), self.uu.stride());
        let (xx, ux, uu) = (
            self.xx.padded_mut(),
            self.ux.padded_mut(),
            self.uu.padded_mut(),
        );
        for entry in entries {
            let (i, j) = (entry.i.min(entry.j) as usize, entry.i.max(entry.j) as usize);
            let value = factor * entry.value;
            if j < nx {
                xx[i * of_x + j] += if i == j { value + value } else { value };
            } else if i < nx {
                ux[(j - nx) * of_x + i] += value;
            } else {
                uu[(i - nx) * of_u + j - nx] += value;
                uu[(j - nx) * of_u + i - nx] += value;
            }
        }
    }
}
