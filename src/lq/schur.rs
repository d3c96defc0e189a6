//! Stagewise equalities by Schur complement, on top of the unconstrained factors.
//!
//! With L Lᵀ = Q_uu, Y = L⁻¹ h_uᵀ and M Mᵀ = YᵀY = h_u Q_uu⁻¹ h_uᵀ, the multiplier is
//! γ⁺ = M⁻ᵀ (e + E_x δx + E_c β), where [e E_x E_c] = M⁻¹ ([h̄ h_x 0] − Yᵀ [k K_x K_c]).

use super::Failure;
use super::scratch::Scratch;
use super::stage::{Shape, Stage};
use crate::matrix::{Mat, Mode, Part, add_scaled, dot, refill, zeros};
use crate::simd::Isa;

/// A Schur complement's row is dependent when this little of its diagonal entry is its own.
pub(super) const DEPENDENT: f64 = 1e-12;

/// The weight of a unit row in `stiffen`, over the size of Q_uu.
const STIFFNESS: f64 = 10.0;

pub(super) struct Schur {
    y: Mat,
    root: Mat,
    ex: Mat,
    ec: Mat,
    e: Vec<f64>,
    /// The weights σ of `stiffen`, and σ h̄.
    stiffness: Vec<f64>,
    bias: Vec<f64>,
}

impl Schur {
    pub fn new(isa: Isa, Shape { nx, nu, nh, .. }: Shape, nr: usize) -> Self {
        Self {
            y: Mat::new(isa, nu, nh),
            root: Mat::new(isa, nh, nh),
            ex: Mat::new(isa, nh, nx),
            ec: Mat::new(isa, nh, nr),
            e: zeros(nh),
            stiffness: zeros(nh),
            bias: zeros(nh),
        }
    }

    pub fn reshape(&mut self, shape: Shape) {
        for list in [&mut self.e, &mut self.stiffness, &mut self.bias] {
            refill(list, shape.nh);
        }
    }

    /// Adds ½ Σ σ (h_x δx + h_u δu)² to Q if `needed`, which the rows make a constant. An exact
    /// Hessian need be convex only on their nullspace, and this makes it so off it too.
    pub fn stiffen(&mut self, needed: bool, stage: &Stage, qxx: &mut Mat, s: &mut Scratch) {
        self.stiffness.fill(0.0);
        if !needed {
            return;
        }
        let size = (0..s.quu.rows()).fold(0.0, |size, i| s.quu[(i, i)].abs().max(size));
        for (i, stiffness) in self.stiffness.iter_mut().enumerate() {
            *stiffness = STIFFNESS * size / dot(stage.hu.row(i), stage.hu.row(i)).max(1e-100);
        }
        s.spare.scale_rows(&self.stiffness, &stage.hx);
        qxx.product(Mode::Add, Part::Upper, stage.hx.t(), s.spare.view());
        s.qux
            .product(Mode::Add, Part::All, stage.hu.t(), s.spare.view());
        s.spare.scale_rows(&self.stiffness, &stage.hu);
        s.quu
            .product(Mode::Add, Part::Upper, stage.hu.t(), s.spare.view());
    }

    pub fn factorize(
        &mut self,
        stage: &Stage,
        root: &Mat,
        kx: &Mat,
        vxx: &mut Mat,
        s: &mut Scratch,
    ) -> Result<(), Failure> {
        s.spare.assign_transposed(&stage.hu);
        self.y
            .product(Mode::Set, Part::All, root.left().lower(), s.spare.view());
        s.spare
            .product(Mode::Set, Part::Upper, self.y.t(), self.y.view());
        if !self.root.inverse_cholesky(&mut s.spare, DEPENDENT) {
            return Err(Failure::DependentRows);
        }
        s.spare.assign(stage.hx.view());
        s.spare
            .product(Mode::Subtract, Part::All, self.y.t(), kx.view());
        self.ex.product(
            Mode::Set,
            Part::All,
            self.root.left().lower(),
            s.spare.view(),
        );
        vxx.product(Mode::Add, Part::Upper, self.ex.t(), self.ex.view());
        Ok(())
    }

    pub fn add_endpoint(&mut self, kc: &Mat, vxc: &mut Mat, reach: &mut Mat, s: &mut Scratch) {
        s.spare
            .product(Mode::SetNegated, Part::All, self.y.t(), kc.view());
        self.ec.product(
            Mode::Set,
            Part::All,
            self.root.left().lower(),
            s.spare.view(),
        );
        vxc.product(Mode::Add, Part::All, self.ex.t(), self.ec.view());
        reach.product(Mode::Subtract, Part::Upper, self.ec.t(), self.ec.view());
    }

    pub fn add_gradient(
        &mut self,
        h: &[f64],
        k: &[f64],
        vx: &mut [f64],
        miss: &mut [f64],
        spare: &mut [f64],
    ) {
        for ((bias, stiffness), h) in self.bias.iter_mut().zip(&self.stiffness).zip(h) {
            *bias = stiffness * h;
        }
        spare[..h.len()].copy_from_slice(h);
        self.y.apply_transposed(-1.0, k, spare);
        self.e.fill(0.0);
        self.root.apply(1.0, spare, &mut self.e);
        self.ex.apply_transposed(1.0, &self.e, vx);
        self.ec.apply_transposed(1.0, &self.e, miss);
    }

    /// Writes γ⁺ and adds Y γ⁺ to `pull`. Without `offset` it leaves out e.
    pub fn multiplier(
        &self,
        offset: bool,
        (x, beta): (&[f64], &[f64]),
        gamma: &mut [f64],
        pull: &mut [f64],
        spare: &mut [f64],
    ) {
        for (to, &e) in spare.iter_mut().zip(&self.e) {
            *to = if offset { e } else { 0.0 };
        }
        self.ex.apply(1.0, x, spare);
        self.ec.apply(1.0, beta, spare);
        gamma[..self.e.len()].fill(0.0);
        self.root.apply_transposed(1.0, spare, gamma);
        self.y.apply(1.0, gamma, pull);
        add_scaled(gamma, -1.0, &self.bias);
    }
}
