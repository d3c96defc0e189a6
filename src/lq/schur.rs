//! Stagewise equalities by Schur complement, on top of the unconstrained factors.
//!
//! With L Lᵀ = Q_uu, Y = L⁻¹ h_uᵀ and M Mᵀ = YᵀY = h_u Q_uu⁻¹ h_uᵀ, the multiplier is
//! γ⁺ = M⁻ᵀ (e + E_x δx + E_c β), where [e E_x E_c] = M⁻¹ ([h̄ h_x 0] − Yᵀ [k K_x K_c]).

use super::Failure;
use super::scratch::Scratch;
use super::stage::{Shape, Stage};
use crate::matrix::{Mat, Mode, Part, zeros};
use crate::simd::Isa;

/// A Schur complement's row is dependent when this little of its diagonal entry is its own.
pub(super) const DEPENDENT: f64 = 1e-12;

pub(super) struct Schur {
    y: Mat,
    root: Mat,
    ex: Mat,
    ec: Mat,
    e: Vec<f64>,
}

impl Schur {
    pub fn new(isa: Isa, Shape { nx, nu, nh, .. }: Shape, nr: usize) -> Self {
        Self {
            y: Mat::new(isa, nu, nh),
            root: Mat::new(isa, nh, nh),
            ex: Mat::new(isa, nh, nx),
            ec: Mat::new(isa, nh, nr),
            e: zeros(nh),
        }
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
    }
}
