//! The Jacobians f_x and f_u of a step, and the products with them that the passes need.

use super::stage::Quadratic;
use crate::matrix::{Mat, Mode, Part, add_scaled, dot, scale_into};
use crate::simd::{Isa, Lanes, MAX_LANES, dispatch};

/// A 6 × 6 block, by padded rows.
pub(crate) type Block = [[f64; MAX_LANES]; 6];

pub(crate) enum Transition {
    /// After the last node.
    None,
    Dense {
        fx: Mat,
        fu: Mat,
    },
    Integrator(Integrator),
}

/// δv′ = δv + `kick` · δa and δq′ = δq + `drift` · δv′, where x = (q, v) and u starts with a.
/// Products with it take O(n²).
pub(crate) struct Integrator {
    pub kick: f64,
    pub drift: f64,
    /// For the first six coordinates, A and B of δq′ = A δq + B δv′ in place of the above.
    pub base: Option<Box<[Block; 2]>>,
}

impl Transition {
    pub fn dense(isa: Isa, shape: super::Shape) -> Self {
        Self::Dense {
            fx: Mat::new(isa, shape.next, shape.nx),
            fu: Mat::new(isa, shape.next, shape.nu),
        }
    }

    /// `next += f_x x + f_u u`
    pub fn push(&self, x: &[f64], u: &[f64], next: &mut [f64]) {
        match self {
            Self::None => {}
            Self::Dense { fx, fu } => {
                fx.apply(1.0, x, next);
                fu.apply(1.0, u, next);
            }
            Self::Integrator(step) => step.push(x, u, next),
        }
    }

    /// `by_x += f_xᵀ by_next` and `by_u += f_uᵀ by_next`
    pub fn pull(&self, by_next: &[f64], by_x: &mut [f64], by_u: &mut [f64]) {
        match self {
            Self::None => {}
            Self::Dense { fx, fu } => {
                fx.apply_transposed(1.0, by_next, by_x);
                fu.apply_transposed(1.0, by_next, by_u);
            }
            Self::Integrator(step) => step.pull(by_next, by_x, by_u),
        }
    }

    /// Sets `by_x = f_xᵀ m` and `by_u = f_uᵀ m`, which must have their sizes already.
    pub(super) fn pull_columns(&self, m: &Mat, by_x: &mut Mat, by_u: &mut Mat) {
        match self {
            Self::None => {}
            Self::Dense { fx, fu } => {
                by_x.product(Mode::Set, Part::All, fx.t(), m.view());
                by_u.product(Mode::Set, Part::All, fu.t(), m.view());
            }
            Self::Integrator(step) => dispatch!(m.isa(), T => {
                step.mix_rows::<T>(m, by_x);
                step.kick_rows::<T>(by_x, by_u);
            }),
        }
    }

    /// Sets `q = [f_x f_u]ᵀ value [f_x f_u]`. `q` must have its sizes already.
    pub(super) fn pull_quadratic(&self, value: &Mat, q: &mut Quadratic<'_>, scratch: &mut Mat) {
        match self {
            Self::None => {}
            Self::Dense { fx, fu } => {
                scratch.product(Mode::Set, Part::All, value.left(), fx.view());
                q.xx.product(Mode::Set, Part::Upper, fx.t(), scratch.view());
                q.ux.product(Mode::Set, Part::All, fu.t(), scratch.view());
                scratch.product(Mode::Set, Part::All, value.left(), fu.view());
                q.uu.product(Mode::Set, Part::All, fu.t(), scratch.view());
            }
            Self::Integrator(step) => dispatch!(value.isa(), T => {
                let n = value.rows() / 2;
                step.mix_columns::<T>(value, scratch);
                step.mix_rows::<T>(scratch, q.xx);
                step.kick_rows::<T>(q.xx, q.ux);
                q.uu.clear();
                for i in 0..n {
                    let (to, from) = (q.uu.padded_row_mut(i), &q.ux.row(i)[n..]);
                    for j in (0..n).step_by(T::COUNT) {
                        (T::load_part(&from[j..n.min(j + T::COUNT)]) * T::splat(step.kick)).store(&mut to[j..]);
                    }
                }
            }),
        }
    }
}

impl Integrator {
    /// How many coordinates the blocks stand for.
    #[inline(always)]
    fn first_plain(&self) -> usize {
        if self.base.is_some() { 6 } else { 0 }
    }

    fn push(&self, x: &[f64], u: &[f64], next: &mut [f64]) {
        let (n, plain) = (next.len() / 2, self.first_plain());
        let ((q, v), (next_q, next_v)) = (x[..2 * n].split_at(n), next.split_at_mut(n));
        let (v, u, next_v) = (&v[..n], &u[..n], &mut next_v[..n]);
        for i in plain..n {
            let velocity = v[i] + self.kick * u[i];
            next_q[i] += q[i] + self.drift * velocity;
            next_v[i] += velocity;
        }
        if let Some([a, b]) = self.base.as_deref() {
            let velocity: [f64; 6] = std::array::from_fn(|i| v[i] + self.kick * u[i]);
            for i in 0..6 {
                next_q[i] += dot(&a[i][..6], &q[..6]) + dot(&b[i][..6], &velocity);
                next_v[i] += velocity[i];
            }
        }
    }

    fn pull(&self, by_next: &[f64], by_x: &mut [f64], by_u: &mut [f64]) {
        let (n, plain) = (by_next.len() / 2, self.first_plain());
        let ((next_q, next_v), (by_q, by_v)) = (by_next.split_at(n), by_x.split_at_mut(n));
        let (next_v, by_v, by_u) = (&next_v[..n], &mut by_v[..n], &mut by_u[..n]);
        for i in plain..n {
            let velocity = next_v[i] + self.drift * next_q[i];
            by_q[i] += next_q[i];
            by_v[i] += velocity;
            by_u[i] += self.kick * velocity;
        }
        if let Some([a, b]) = self.base.as_deref() {
            let mut velocity: [f64; 6] = std::array::from_fn(|i| next_v[i]);
            for i in 0..6 {
                add_scaled(&mut by_q[..6], next_q[i], &a[i]);
                add_scaled(&mut velocity, next_q[i], &b[i]);
            }
            add_scaled(by_v, 1.0, &velocity);
            add_scaled(by_u, self.kick, &velocity);
        }
    }

    /// `to = f_xᵀ from`
    #[inline(always)]
    fn mix_rows<T: Lanes>(&self, from: &Mat, to: &mut Mat) {
        let (n, stride) = (from.rows() / 2, from.stride());
        let (to_q, to_v) = to.padded_mut().split_at_mut(n * stride);
        for i in self.first_plain()..n {
            let (q, v) = (from.padded_row(i), from.padded_row(n + i));
            let (to_q, to_v) = (
                &mut to_q[i * stride..][..stride],
                &mut to_v[i * stride..][..stride],
            );
            for j in (0..stride).step_by(T::COUNT) {
                let q = T::load(&q[j..]);
                q.store(&mut to_q[j..]);
                q.mul_add(T::splat(self.drift), T::load(&v[j..]))
                    .store(&mut to_v[j..]);
            }
        }
        if let Some([a, b]) = self.base.as_deref() {
            for j in (0..stride).step_by(T::COUNT) {
                let mut q = [T::zero(); 6];
                for (k, q) in q.iter_mut().enumerate() {
                    *q = T::load(&from.padded_row(k)[j..]);
                }
                for i in 0..6 {
                    let (mut by_q, mut by_v) = (T::zero(), T::load(&from.padded_row(n + i)[j..]));
                    for k in 0..6 {
                        by_q = q[k].mul_add(T::splat(a[k][i]), by_q);
                        by_v = q[k].mul_add(T::splat(b[k][i]), by_v);
                    }
                    by_q.store(&mut to_q[i * stride + j..]);
                    by_v.store(&mut to_v[i * stride + j..]);
                }
            }
        }
    }

    /// `to = from f_x`. In place, loads would stall on the masked stores before them.
    #[inline(always)]
    fn mix_columns<T: Lanes>(&self, from: &Mat, to: &mut Mat) {
        let (n, drift) = (from.cols() / 2, T::splat(self.drift));
        let whole = (n - 1) / T::COUNT * T::COUNT;
        to.resize(from.rows(), from.cols());
        for i in 0..from.rows() {
            let (row, out) = (from.padded_row(i), to.padded_row_mut(i));
            for j in (0..n).step_by(T::COUNT) {
                T::load(&row[j..]).store(&mut out[j..]);
            }
            let ((q, v), (out_q, out_v)) = (row[..2 * n].split_at(n), out[..2 * n].split_at_mut(n));
            for j in (0..whole).step_by(T::COUNT) {
                T::load(&q[j..])
                    .mul_add(drift, T::load(&v[j..]))
                    .store(&mut out_v[j..]);
            }
            T::load_part(&q[whole..])
                .mul_add(drift, T::load_part(&v[whole..]))
                .store_part(&mut out_v[whole..]);
            let Some([a, b]) = self.base.as_deref() else {
                continue;
            };
            for j in (0..6).step_by(T::COUNT) {
                let part = j..6.min(j + T::COUNT);
                let (mut by_q, mut by_v) = (T::zero(), T::load_part(&v[part.clone()]));
                for (k, &entry) in q[..6].iter().enumerate() {
                    by_q = T::splat(entry).mul_add(T::load(&a[k][j..]), by_q);
                    by_v = T::splat(entry).mul_add(T::load(&b[k][j..]), by_v);
                }
                by_q.store_part(&mut out_q[part.clone()]);
                by_v.store_part(&mut out_v[part]);
            }
        }
    }

    /// `by_u = f_uᵀ m`, given `by_x = f_xᵀ m`.
    #[inline(always)]
    fn kick_rows<T: Lanes>(&self, by_x: &Mat, by_u: &mut Mat) {
        let (n, stride) = (by_x.rows() / 2, by_x.stride());
        for i in 0..n {
            scale_into::<T>(by_u.padded_row_mut(i), self.kick, by_x.padded_row(n + i));
        }
        by_u.padded_mut()[n * stride..].fill(0.0);
    }
}
