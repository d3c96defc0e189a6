//! One node's share of the paper's two Riccati passes.
//!
//! With L Lᵀ = Q_zz and [k K_x K_c] = L⁻¹ [Q_z Q_zx Q_zc], the policy is
//! δz = −L⁻ᵀ (k + K_x δx + K_c β). The paper's π̂, Π and π̌ are L⁻ᵀ times those three.
//! A Q_zz that is not definite has L D Lᵀ, and D then stands in every product of two of these.

use super::basis::Basis;
use super::nullspace::Nullspace;
use super::root::Root;
use super::schur::Schur;
use super::scratch::Scratch;
use super::stage::{Quadratic, Shape, Stage};
use super::{Failure, Method};
use crate::matrix::{Mat, Mode, Part, Start, combine, combine_transposed, refill, zeros};
use crate::simd::Isa;

/// The value function's gradient is `x + xx δx + xc β`, for the endpoint multiplier β.
pub(super) struct Value {
    pub xx: Mat,
    pub xc: Mat,
    pub x: Vec<f64>,
}

impl Value {
    pub fn new(isa: Isa, nx: usize, nr: usize) -> Self {
        Self {
            xx: Mat::new(isa, nx, nx),
            xc: Mat::new(isa, nx, nr),
            x: zeros(nx),
        }
    }

    pub fn gradient(&self, x: &[f64], beta: &[f64], out: &mut [f64]) {
        combine(
            out,
            Start::From(&self.x),
            1.0,
            &[(&self.xx, x), (&self.xc, beta)],
        );
    }
}

/// A node's part of the solution.
#[derive(Clone)]
pub(crate) struct Step {
    /// δx, δu and δy.
    pub signals: Vec<f64>,
    /// ξ⁺, the multiplier of the step that leads away from this node.
    pub costate: Vec<f64>,
    /// γ⁺, or β⁺ at the last node.
    pub multiplier: Vec<f64>,
}

impl Step {
    pub fn new(shape: Shape) -> Self {
        Self {
            signals: zeros(shape.signals()),
            costate: zeros(shape.next),
            multiplier: zeros(shape.nh),
        }
    }

    /// Takes a shape within its first, and keeps only its costate.
    pub fn reshape(&mut self, shape: Shape) {
        refill(&mut self.signals, shape.signals());
        refill(&mut self.multiplier, shape.nh);
    }
}

/// How much of a node's policy is wanted.
pub(super) enum Policy<'a> {
    /// δu without its feed-forward term.
    Feedback,
    Control,
    /// δu, and γ⁺ into this.
    WithMultiplier(&'a mut [f64]),
}

#[expect(
    clippy::large_enum_variant,
    reason = "a node holds one, and nothing moves it"
)]
enum Rows {
    None,
    Nullspace(Nullspace),
    Schur(Schur),
}

pub(super) struct Factor {
    pub value: Value,
    rows: Rows,
    /// The rows' memory, while the node has none.
    idle: Rows,
    pub root: Root,
    kx: Mat,
    kc: Mat,
    k: Vec<f64>,
    /// V′_xx times the gap.
    carried: Vec<f64>,
}

impl Factor {
    pub fn new(isa: Isa, shape: Shape, nr: usize, method: Method) -> Self {
        let Shape { nx, nu, .. } = shape;
        let rows = match method {
            _ if shape.nh == 0 => Rows::None,
            Method::Nullspace(_) => Rows::Nullspace(Nullspace::new(isa, shape, nr)),
            Method::Schur => Rows::Schur(Schur::new(isa, shape, nr)),
        };
        Self {
            value: Value::new(isa, nx, nr),
            rows,
            idle: Rows::None,
            root: Root::new(isa, nu),
            kx: Mat::new(isa, nu, nx),
            kc: Mat::new(isa, nu, nr),
            k: zeros(nu),
            carried: zeros(shape.next),
        }
    }

    /// Takes a shape within its first.
    pub fn reshape(&mut self, shape: Shape) {
        if (shape.nh == 0) != matches!(self.rows, Rows::None) {
            std::mem::swap(&mut self.rows, &mut self.idle);
        }
        if let Rows::Schur(rows) = &mut self.rows {
            rows.reshape(shape);
        }
    }

    fn nullspace(&self) -> Option<&Nullspace> {
        match &self.rows {
            Rows::Nullspace(rows) => Some(rows),
            Rows::None | Rows::Schur(_) => None,
        }
    }

    pub fn forget_basis(&mut self) {
        for rows in [&mut self.rows, &mut self.idle] {
            if let Rows::Nullspace(rows) = rows {
                rows.basis.forget();
            }
        }
    }

    pub fn basis(&self) -> Option<&Basis> {
        self.nullspace().map(|rows| &rows.basis)
    }

    pub fn basis_mut(&mut self) -> Option<&mut Basis> {
        match &mut self.rows {
            Rows::Nullspace(rows) => Some(&mut rows.basis),
            Rows::None | Rows::Schur(_) => None,
        }
    }

    /// The nullspace, if the rows depend on each other.
    pub fn dependent(&self, stage: &Stage) -> Option<&Nullspace> {
        self.nullspace()
            .filter(|rows| rows.basis.rank < stage.shape.nh)
    }

    /// The endpoint-independent pass: Q from V′, then V_xx = Q_xx − K_xᵀ K_x. Unless
    /// `may_be_indefinite`, Q_zz must be positive definite.
    pub fn factorize(
        &mut self,
        stage: &Stage,
        next: &Value,
        blend: f64,
        may_be_indefinite: bool,
        s: &mut Scratch,
    ) -> Result<(), Failure> {
        let (Shape { nx, nu, .. }, vxx) = (stage.shape, &mut self.value.xx);
        s.qux.resize(nu, nx);
        s.quu.resize(nu, nu);
        let mut q = Quadratic {
            xx: vxx,
            ux: &mut s.qux,
            uu: &mut s.quu,
        };
        stage
            .transition
            .pull_quadratic(&next.xx, &mut q, &mut s.spare);
        stage.add_hessian(blend, &mut q, &mut s.spare);
        match &mut self.rows {
            Rows::None => {}
            Rows::Nullspace(rows) => {
                rows.reduce(vxx, s);
                rows.stiffen(stage, vxx, s);
            }
            Rows::Schur(rows) => rows.stiffen(blend != 0.0, stage, vxx, s),
        }
        if !(self.root).factorize(&mut s.quu, may_be_indefinite.then_some(&mut s.spare)) {
            return Err(Failure::NotConvex);
        }
        let root = &self.root.inverse;
        // With no endpoint rows, no second pass sizes it.
        self.kc.resize(root.rows(), self.kc.cols());
        self.kx
            .product(Mode::Set, Part::All, root.left().lower(), s.qux.view());
        let signed = self.root.signed(&self.kx, &mut s.spare);
        vxx.product(Mode::Subtract, Part::Upper, self.kx.t(), signed.view());
        if let Rows::Schur(rows) = &mut self.rows {
            rows.factorize(stage, root, &self.kx, vxx, s)?;
        }
        vxx.mirror();
        Ok(())
    }

    /// The endpoint-dependent pass, on the same factors. `reach` sums K_cᵀ K_c, which comes to the
    /// paper's r_x δX_N without its rollout of matrices.
    pub fn add_endpoint(&mut self, stage: &Stage, next: &Value, reach: &mut Mat, s: &mut Scratch) {
        let vxc = &mut self.value.xc;
        s.qux.resize(stage.shape.nu, vxc.cols());
        stage.transition.pull_columns(&next.xc, vxc, &mut s.qux);
        if let Rows::Nullspace(rows) = &mut self.rows {
            rows.reduce_endpoint(vxc, s);
        }
        self.kc.product(
            Mode::Set,
            Part::All,
            self.root.inverse.left().lower(),
            s.qux.view(),
        );
        let signed = self.root.signed(&self.kc, &mut s.spare);
        vxc.product(Mode::Subtract, Part::All, self.kx.t(), signed.view());
        reach.product(Mode::Add, Part::Upper, self.kc.t(), signed.view());
        if let Rows::Schur(rows) = &mut self.rows {
            rows.add_endpoint(&self.kc, vxc, reach, s);
        }
    }

    /// What the gap and the residuals add to every backward pass. `miss` sums their part of r_x δx̂_N.
    pub fn carry(&mut self, stage: &Stage, next: &Value, miss: &mut [f64]) {
        combine_transposed(
            &mut self.carried,
            Start::Zero,
            &[(1.0, &next.xx, &stage.gap)],
        );
        next.xc.apply_transposed(1.0, &stage.gap, miss);
        if let Rows::Nullspace(rows) = &mut self.rows {
            rows.carry(&stage.h, miss);
        }
    }

    /// The backward pass of the gradients. `miss` sums their part of r_x δx̂_N.
    pub fn add_gradient(&mut self, stage: &Stage, next: &Value, miss: &mut [f64], s: &mut Scratch) {
        let ([ahead, qu, spare, left], vx) = (&mut s.vectors, &mut self.value.x);
        let ahead = &mut ahead[..stage.shape.next];
        for ((ahead, x), carried) in ahead.iter_mut().zip(&next.x).zip(&self.carried) {
            *ahead = x + carried;
        }
        stage.pull_back(&stage.gradient, &[], vx, qu);
        stage.transition.pull(ahead, vx, qu);
        if let Rows::Nullspace(rows) = &mut self.rows {
            rows.add_price(stage, vx, qu, [left, spare]);
            rows.reduce_gradient(vx, qu);
        }
        combine(&mut self.k, Start::Zero, 1.0, &[(&self.root.inverse, qu)]);
        self.root.sign(&mut self.k);
        self.kx.apply_transposed(-1.0, &self.k, vx);
        self.kc.apply_transposed(-1.0, &self.k, miss);
        self.root.sign(&mut self.k);
        if let Rows::Schur(rows) = &mut self.rows {
            rows.add_gradient(&stage.h, &self.k, vx, miss, spare);
        }
    }

    /// Writes the policy's δu at δx and β.
    pub fn control(
        &self,
        x: &[f64],
        beta: &[f64],
        u: &mut [f64],
        policy: Policy<'_>,
        s: &mut Scratch,
    ) {
        let [pull, z, spare, unused] = &mut s.vectors;
        let (offset, wanted, gamma) = match policy {
            Policy::Feedback => (false, false, &mut unused[..]),
            Policy::Control => (true, false, &mut unused[..]),
            Policy::WithMultiplier(gamma) => (true, true, gamma),
        };
        let start = if offset {
            Start::From(&self.k)
        } else {
            Start::Zero
        };
        combine(pull, start, 1.0, &[(&self.kx, x), (&self.kc, beta)]);
        self.root.sign(pull);
        if let Rows::Schur(rows) = &self.rows {
            rows.multiplier(offset, (x, beta), gamma, pull, spare);
        }
        let Rows::Nullspace(rows) = &self.rows else {
            return combine_transposed(u, Start::Zero, &[(-1.0, &self.root.inverse, pull)]);
        };
        combine_transposed(z, Start::Zero, &[(-1.0, &self.root.inverse, pull)]);
        rows.expand(offset, x, z, u, spare);
        if wanted {
            rows.multiplier([x, z, spare, beta], gamma, pull);
        }
    }
}
