//! Stagewise equalities by nullspace.
//!
//! A [`Basis`] splits the control into basic entries u_B, which the rows decide, and free ones z:
//!
//! ```text
//! δu_B = G_x δx + G_z δz + g,    g = −T h̄,
//! ```
//!
//! so the paper's Z is [G_z; I].
//!
//! The Hessian by w = (δx, δz) gains Gᵀ M + Mᵀ G, with M = Q_Bw + Uᵀ G and U + Uᵀ = Q_BB. An upper
//! triangle is the cheapest such U.
//!
//! Rows that depend on the others leave e + E_x δx + E_z δz, with [E_x E_z e] = [h_x h_N h̄] + h_B [G_x G_z g].
//! So do rows that nearly do, where the caller would rather price them than let them dictate δu_B.

use super::basis::Basis;
use super::scratch::Scratch;
use super::stage::{Shape, Stage};
use crate::matrix::{Mat, Mode, Part, Start, add_scaled, combine, combine_transposed, zeros};
use crate::simd::Isa;

pub(super) struct Nullspace {
    pub basis: Basis,
    g: Vec<f64>,
    /// M by δx and δz, and U.
    mx: Mat,
    mz: Mat,
    half: Mat,
    /// Mᵀ g by δx and δz, and Uᵀ g.
    by_g: [Vec<f64>; 3],
    /// The gradient by u_B plus Uᵀ g, and its derivative by the endpoint multiplier.
    basic_gradient: Vec<f64>,
    basic_endpoint: Mat,
}

impl Nullspace {
    pub fn new(isa: Isa, shape: Shape, nr: usize) -> Self {
        let (Shape { nx, nu, .. }, most) = (shape, shape.nh.min(shape.nu));
        Self {
            basis: Basis::new(isa, shape),
            g: zeros(most),
            mx: Mat::new(isa, most, nx),
            mz: Mat::new(isa, most, nu),
            half: Mat::new(isa, most, most),
            by_g: [nx, nu, most].map(zeros),
            basic_gradient: zeros(most),
            basic_endpoint: Mat::new(isa, most, nr),
        }
    }

    /// Substitutes δu_B, which leaves Q_zx in `s.qux` and Q_zz in `s.quu`.
    pub fn reduce(&mut self, qxx: &mut Mat, s: &mut Scratch) {
        let (basic, free) = self.basis.split();
        (self.basic_endpoint).resize(self.basis.rank, self.basic_endpoint.cols());
        self.half.gather(&s.quu, basic.iter().copied(), basic);
        self.half.halve_symmetric();
        self.mz.gather(&s.quu, basic.iter().copied(), free);
        s.spare.gather(&s.quu, free.iter().copied(), free);
        std::mem::swap(&mut s.spare, &mut s.quu);
        self.mx.gather_rows(&s.qux, basic);
        s.spare.gather_rows(&s.qux, free);
        std::mem::swap(&mut s.spare, &mut s.qux);

        let (Basis { gx, gz, .. }, mx, mz, half) =
            (&self.basis, &mut self.mx, &mut self.mz, &self.half);
        mz.product(Mode::Add, Part::All, half.t().lower(), gz.view());
        mx.product(Mode::Add, Part::All, half.t().lower(), gx.view());
        s.quu.add_pair(Part::Upper, [mz, gz], [gz, mz]);
        s.qux.add_pair(Part::All, [mz, gx], [gz, mx]);
        qxx.add_pair(Part::Upper, [mx, gx], [gx, mx]);
    }

    /// Adds the price of what the rows leave to Q_xx, Q_zx and Q_zz.
    pub fn stiffen(&self, stage: &Stage, qxx: &mut Mat, s: &mut Scratch) {
        if self.basis.price == 0.0 {
            return;
        }
        let ((basic, free), [ex, ez], nh) = (self.basis.split(), &mut s.leftover, stage.shape.nh);
        s.spare.gather(&stage.hu, 0..nh, basic);
        ex.assign(stage.hx.view());
        ez.gather(&stage.hu, 0..nh, free);
        for (left, by_basic) in [(&mut *ex, &self.basis.gx), (&mut *ez, &self.basis.gz)] {
            left.product(Mode::Add, Part::All, s.spare.left(), by_basic.view());
            left.padded_mut()
                .iter_mut()
                .for_each(|entry| *entry *= self.basis.price.sqrt());
        }
        qxx.product(Mode::Add, Part::Upper, ex.t(), ex.view());
        s.qux.product(Mode::Add, Part::All, ez.t(), ex.view());
        s.quu.product(Mode::Add, Part::Upper, ez.t(), ez.view());
    }

    /// Adds the gradient of that price to Q_x and Q_u. It is square to h_B, so `reduce_gradient` keeps it whole.
    pub fn add_price(
        &self,
        stage: &Stage,
        qx: &mut [f64],
        qu: &mut [f64],
        [left, spare]: [&mut [f64]; 2],
    ) {
        if self.basis.price > 0.0 {
            let left = &mut left[..stage.shape.nh];
            left.copy_from_slice(&stage.h);
            self.keep_leftover(&stage.hu, left, spare);
            stage.hx.apply_transposed(self.basis.price, left, qx);
            stage.hu.apply_transposed(self.basis.price, left, qu);
        }
    }

    /// Adds to γ⁺ the price times what the step (δx, δu) leaves.
    pub fn add_pull(
        &self,
        stage: &Stage,
        step: &[f64],
        gamma: &mut [f64],
        [left, spare]: [&mut [f64]; 2],
    ) {
        if self.basis.price > 0.0 {
            let left = &mut left[..stage.shape.nh];
            left.copy_from_slice(&stage.h);
            stage.add_row_change(1.0, step, left);
            // Rounding in the rows that are met would count at the same price.
            self.keep_leftover(&stage.hu, left, spare);
            add_scaled(gamma, self.basis.price, left);
        }
    }

    /// The same for the endpoint's columns, which leaves Q_zc in `s.qux`.
    pub fn reduce_endpoint(&mut self, qxc: &mut Mat, s: &mut Scratch) {
        let (basic, free) = self.basis.split();
        self.basic_endpoint.gather_rows(&s.qux, basic);
        s.spare.gather_rows(&s.qux, free);
        std::mem::swap(&mut s.spare, &mut s.qux);
        let by_basic = self.basic_endpoint.view();
        s.qux
            .product(Mode::Add, Part::All, self.basis.gz.t(), by_basic);
        qxc.product(Mode::Add, Part::All, self.basis.gx.t(), by_basic);
    }

    /// Finds g and what it adds to the gradient. `miss` gets its effect on the endpoint.
    pub fn carry(&mut self, h: &[f64], miss: &mut [f64]) {
        combine(&mut self.g, Start::Zero, -1.0, &[(&self.basis.inverse, h)]);
        for (to, matrix) in self.by_g.iter_mut().zip([&self.mx, &self.mz, &self.half]) {
            combine_transposed(to, Start::Zero, &[(1.0, matrix, &self.g)]);
        }
        self.basic_endpoint.apply_transposed(1.0, &self.g, miss);
    }

    /// The substitution for the gradient, which turns Q_u into Q_z.
    pub fn reduce_gradient(&mut self, qx: &mut [f64], qu: &mut [f64]) {
        let ((basic, free), [of_x, of_z, of_basic]) = (self.basis.split(), &self.by_g);
        let qb = &mut self.basic_gradient;
        for ((to, &i), more) in qb.iter_mut().zip(basic).zip(of_basic) {
            *to = qu[i] + more;
        }
        // The free entries rise, so none is overwritten before it is read.
        for (to, (&i, more)) in free.iter().zip(of_z).enumerate() {
            qu[to] = qu[i] + more;
        }
        add_scaled(qx, 1.0, of_x);
        self.basis.gz.apply_transposed(1.0, qb, qu);
        self.basis.gx.apply_transposed(1.0, qb, qx);
    }

    /// Writes δu from δz, and δu_B to `basic`. Without `offset` it leaves out g.
    pub fn expand(&self, offset: bool, x: &[f64], z: &[f64], u: &mut [f64], basic: &mut [f64]) {
        let start = if offset {
            Start::From(&self.g)
        } else {
            Start::Zero
        };
        combine(
            basic,
            start,
            1.0,
            &[(&self.basis.gx, x), (&self.basis.gz, z)],
        );
        let (of_basic, of_free) = self.basis.split();
        for (places, values) in [(of_basic, &*basic), (of_free, z)] {
            places
                .iter()
                .zip(values)
                .for_each(|(&i, &value)| u[i] = value);
        }
    }

    /// Writes γ⁺ = −Tᵀ (the gradient by u_B at the step).
    pub fn multiplier(
        &self,
        [x, z, basic, beta]: [&[f64]; 4],
        gamma: &mut [f64],
        spare: &mut [f64],
    ) {
        let terms = [
            (&self.mx, x),
            (&self.mz, z),
            (&self.basic_endpoint, beta),
            (&self.half, basic),
        ];
        combine(spare, Start::From(&self.basic_gradient), 1.0, &terms);
        combine_transposed(gamma, Start::Zero, &[(-1.0, &self.basis.inverse, spare)]);
    }

    /// Takes out of `h` the part that the basic entries can remove.
    pub fn keep_leftover(&self, hu: &Mat, h: &mut [f64], spare: &mut [f64]) {
        spare[..self.basis.rank].fill(0.0);
        self.basis.inverse.apply(1.0, h, spare);
        for (i, h) in h.iter_mut().enumerate() {
            let (row, basic) = (hu.row(i), self.basis.split().0.iter());
            *h -= basic.zip(&*spare).map(|(&j, x)| row[j] * x).sum::<f64>();
        }
    }
}
