//! Stagewise equalities by nullspace.
//!
//! A rank-revealing factorization of h_u splits the control into basic entries u_B, which the
//! rows decide, and free ones z. With T the pseudo-inverse of h_u's basic columns,
//!
//! ```text
//! δu_B = G_x δx + G_z δz + g,    [G_x G_z g] = −T [h_x h_N h̄],
//! ```
//!
//! so the paper's Z is [G_z; I]. None of this depends on the value function.
//!
//! Rows that depend on the others leave e + E_x δx + E_z δz, with [E_x E_z e] = [h_x h_N h̄] + h_B [G_x G_z g].
//! So do rows that nearly do, where the caller would rather price them than let them dictate δu_B.

use super::Softness;
use super::scratch::Scratch;
use super::stage::{Shape, Stage};
use crate::matrix::{Mat, Mode, Part, Pivoting, add_scaled, zeros};
use crate::simd::Isa;

/// Unit rows whose own part is shorter than this depend on the others.
const RANK_TOLERANCE: f64 = 1e-9;

pub(super) struct Nullspace {
    pub rank: usize,
    /// The shortest own part of a unit row that is eliminated.
    pub least_pivot: f64,
    /// Whether a row that is left out has a part of its own.
    pub is_weak: bool,
    /// The weight of what the rows leave.
    price: f64,
    /// The basic entries of u, then the free ones.
    order: Vec<usize>,
    inverse: Mat,
    gx: Mat,
    gz: Mat,
    g: Vec<f64>,
    /// The basic rows of the Hessian, by δx, δz and g, once δu_B is substituted.
    wx: Mat,
    wz: Mat,
    wg: Mat,
    /// The gradient by u_B, and its derivative by the endpoint multiplier.
    basic_gradient: Vec<f64>,
    basic_endpoint: Mat,
}

impl Nullspace {
    pub fn new(isa: Isa, Shape { nx, nu, nh, .. }: Shape, nr: usize) -> Self {
        let most = nh.min(nu);
        Self {
            rank: 0,
            least_pivot: 1.0,
            is_weak: false,
            price: 0.0,
            order: (0..nu).collect(),
            inverse: Mat::new(isa, most, nh),
            gx: Mat::new(isa, most, nx),
            gz: Mat::new(isa, most, nu),
            g: zeros(most),
            wx: Mat::new(isa, most, nx),
            wz: Mat::new(isa, most, nu),
            wg: Mat::new(isa, most, most),
            basic_gradient: zeros(most),
            basic_endpoint: Mat::new(isa, most, nr),
        }
    }

    pub fn reshape(&mut self, shape: Shape) {
        self.order.resize(shape.nu, 0);
    }

    pub fn find_basis(
        &mut self,
        stage: &Stage,
        pivoting: Pivoting,
        softness: Softness,
        s: &mut Scratch,
    ) {
        self.rank = s.elimination.factorize(
            &stage.hu,
            pivoting,
            RANK_TOLERANCE.max(softness.below),
            &mut self.order,
            &mut self.inverse,
        );
        let [taken, refused] = s.elimination.pivots;
        (self.least_pivot, self.is_weak) = (taken, refused > RANK_TOLERANCE);
        self.price = if self.rank < stage.shape.nh {
            softness.price
        } else {
            0.0
        };
        s.spare
            .gather(&stage.hu, 0..stage.shape.nh, &self.order[self.rank..]);
        self.gx.product(
            Mode::SetNegated,
            Part::All,
            self.inverse.left(),
            stage.hx.view(),
        );
        self.gz.product(
            Mode::SetNegated,
            Part::All,
            self.inverse.left(),
            s.spare.view(),
        );
    }

    /// Substitutes δu_B, which leaves Q_zx in `s.qux` and Q_zz in `s.quu`.
    pub fn reduce(&mut self, qxx: &mut Mat, s: &mut Scratch) {
        let (basic, free) = self.order.split_at(self.rank);
        self.wg.gather(&s.quu, basic.iter().copied(), basic);
        self.wz.gather(&s.quu, basic.iter().copied(), free);
        s.spare.gather(&s.quu, free.iter().copied(), free);
        std::mem::swap(&mut s.spare, &mut s.quu);
        self.wx.gather_rows(&s.qux, basic);
        s.spare.gather_rows(&s.qux, free);
        std::mem::swap(&mut s.spare, &mut s.qux);

        qxx.product(Mode::Add, Part::Upper, self.wx.t(), self.gx.view());
        s.qux
            .product(Mode::Add, Part::All, self.wz.t(), self.gx.view());
        s.quu
            .product(Mode::Add, Part::Upper, self.wz.t(), self.gz.view());
        self.wx
            .product(Mode::Add, Part::All, self.wg.left(), self.gx.view());
        self.wz
            .product(Mode::Add, Part::All, self.wg.left(), self.gz.view());
        qxx.product(Mode::Add, Part::Upper, self.gx.t(), self.wx.view());
        s.qux
            .product(Mode::Add, Part::All, self.gz.t(), self.wx.view());
        s.quu
            .product(Mode::Add, Part::Upper, self.gz.t(), self.wz.view());
    }

    /// Adds the price of what the rows leave to Q_xx, Q_zx and Q_zz.
    pub fn stiffen(&self, stage: &Stage, qxx: &mut Mat, s: &mut Scratch) {
        if self.price == 0.0 {
            return;
        }
        let ((basic, free), [ex, ez], nh) = (
            self.order.split_at(self.rank),
            &mut s.leftover,
            stage.shape.nh,
        );
        s.spare.gather(&stage.hu, 0..nh, basic);
        ex.assign(stage.hx.view());
        ez.gather(&stage.hu, 0..nh, free);
        for (left, by_basic) in [(&mut *ex, &self.gx), (&mut *ez, &self.gz)] {
            left.product(Mode::Add, Part::All, s.spare.left(), by_basic.view());
            left.padded_mut()
                .iter_mut()
                .for_each(|entry| *entry *= self.price.sqrt());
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
        if self.price > 0.0 {
            let left = &mut left[..stage.shape.nh];
            left.copy_from_slice(&stage.h);
            self.keep_leftover(&stage.hu, left, spare);
            stage.hx.apply_transposed(self.price, left, qx);
            stage.hu.apply_transposed(self.price, left, qu);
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
        if self.price > 0.0 {
            let left = &mut left[..stage.shape.nh];
            left.copy_from_slice(&stage.h);
            stage.add_row_change(1.0, step, left);
            // Rounding in the rows that are met would count at the same price.
            self.keep_leftover(&stage.hu, left, spare);
            add_scaled(gamma, self.price, left);
        }
    }

    /// The same for the endpoint's columns, which leaves Q_zc in `s.qux`.
    pub fn reduce_endpoint(&mut self, qxc: &mut Mat, s: &mut Scratch) {
        let (basic, free) = self.order.split_at(self.rank);
        self.basic_endpoint.gather_rows(&s.qux, basic);
        s.spare.gather_rows(&s.qux, free);
        std::mem::swap(&mut s.spare, &mut s.qux);
        qxc.product(
            Mode::Add,
            Part::All,
            self.gx.t(),
            self.basic_endpoint.view(),
        );
        s.qux.product(
            Mode::Add,
            Part::All,
            self.gz.t(),
            self.basic_endpoint.view(),
        );
    }

    /// The same for the gradient, which turns Q_u into Q_z. `miss` gets g's effect on the endpoint.
    pub fn reduce_gradient(&mut self, h: &[f64], qx: &mut [f64], qu: &mut [f64], miss: &mut [f64]) {
        let (basic, free) = self.order.split_at(self.rank);
        for (to, &i) in self.basic_gradient.iter_mut().zip(basic) {
            *to = qu[i];
        }
        for (to, &i) in free.iter().enumerate() {
            qu[to] = qu[i];
        }
        self.g.fill(0.0);
        self.inverse.apply(-1.0, h, &mut self.g);
        self.gx.apply_transposed(1.0, &self.basic_gradient, qx);
        self.gz.apply_transposed(1.0, &self.basic_gradient, qu);
        self.wx.apply_transposed(1.0, &self.g, qx);
        self.wz.apply_transposed(1.0, &self.g, qu);
        self.wg
            .apply_transposed(1.0, &self.g, &mut self.basic_gradient);
        self.basic_endpoint.apply_transposed(1.0, &self.g, miss);
    }

    /// Writes δu from δz. Without `offset` it leaves out g.
    pub fn expand(&self, offset: bool, x: &[f64], z: &[f64], u: &mut [f64], spare: &mut [f64]) {
        let basic = &mut spare[..self.rank];
        if offset {
            basic.copy_from_slice(&self.g[..self.rank]);
        } else {
            basic.fill(0.0);
        }
        self.gx.apply(1.0, x, basic);
        self.gz.apply(1.0, z, basic);
        for (&i, &value) in self.order.iter().zip(basic.iter().chain(z)) {
            u[i] = value;
        }
    }

    /// Writes γ⁺ = −Tᵀ (the gradient by u_B at the step).
    pub fn multiplier(
        &self,
        x: &[f64],
        z: &[f64],
        beta: &[f64],
        gamma: &mut [f64],
        spare: &mut [f64],
    ) {
        spare[..self.rank].copy_from_slice(&self.basic_gradient[..self.rank]);
        self.wx.apply(1.0, x, spare);
        self.wz.apply(1.0, z, spare);
        self.basic_endpoint.apply(1.0, beta, spare);
        gamma.fill(0.0);
        self.inverse.apply_transposed(-1.0, spare, gamma);
    }

    /// Takes out of `h` the part that the basic entries can remove.
    pub fn keep_leftover(&self, hu: &Mat, h: &mut [f64], spare: &mut [f64]) {
        spare[..self.rank].fill(0.0);
        self.inverse.apply(1.0, h, spare);
        for (i, h) in h.iter_mut().enumerate() {
            let (row, basic) = (hu.row(i), self.order[..self.rank].iter());
            *h -= basic.zip(&*spare).map(|(&j, x)| row[j] * x).sum::<f64>();
        }
    }
}
