//! The Jacobians f_x and f_u of a step, and the products with them that the passes need.

use super::stage::Quadratic;
use crate::matrix::{Mat, Mode, Part, Run, add_scaled, dot, runs};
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
            Self::Integrator(step) => {
                by_x.assign(m.view());
                step.mix_rows(by_x, by_u);
            }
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
            Self::Integrator(step) => {
                step.mix_columns(value, q.xx);
                step.mix_rows(q.xx, q.ux);
                step.kick_columns(q.ux, q.uu);
            }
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

    /// `by_u = f_uᵀ m`, and then `m ← f_xᵀ m`.
    fn mix_rows(&self, m: &mut Mat, by_u: &mut Mat) {
        let (isa, n, stride) = (m.isa(), m.rows() / 2, m.stride());
        let (q, v) = m.padded_mut().split_at_mut(n * stride);
        let (a, others) = by_u.padded_mut().split_at_mut(n * stride);
        let (v, plain) = (&mut v[..q.len()], self.first_plain() * stride);
        dispatch!(isa, T => {
            let (kick, drift) = (T::splat(self.kick), T::splat(self.drift));
            let rows = (q[plain..].chunks_exact(T::COUNT))
                .zip(v[plain..].chunks_exact_mut(T::COUNT))
                .zip(a[plain..].chunks_exact_mut(T::COUNT));
            for ((q, v), a) in rows {
                let mixed = T::load(q).mul_add(drift, T::load(v));
                mixed.store(v);
                (mixed * kick).store(a);
            }
            let Some([of_q, of_v]) = self.base.as_deref() else { return };
            for j in (0..stride).step_by(T::COUNT) {
                let mut old = [T::zero(); 6];
                for (k, old) in old.iter_mut().enumerate() {
                    *old = T::load(&q[k * stride + j..]);
                }
                for i in 0..6 {
                    let at = i * stride + j;
                    let (mut by_q, mut by_v) = (T::zero(), T::load(&v[at..]));
                    for k in 0..6 {
                        by_q = old[k].mul_add(T::splat(of_q[k][i]), by_q);
                        by_v = old[k].mul_add(T::splat(of_v[k][i]), by_v);
                    }
                    by_q.store(&mut q[at..]);
                    by_v.store(&mut v[at..]);
                    (by_v * kick).store(&mut a[at..]);
                }
            }
        });
        others.fill(0.0);
    }

    /// `to = from f_x`. In place, loads would stall on the stores before them.
    fn mix_columns(&self, from: &Mat, to: &mut Mat) {
        to.assign(from.view());
        let (n, plain, stride) = (from.cols() / 2, self.first_plain(), from.stride());
        let (to, all) = (to.padded_mut(), from.padded());
        dispatch!(from.isa(), T => {
            // The last run ends with the row, and may cover some of the one before.
            let (whole, drift) = ((n - plain) / T::COUNT, self.drift);
            for (to, row) in to.chunks_exact_mut(stride).zip(all.chunks_exact(stride)) {
                let ((q, v), to_v) = (row[..2 * n].split_at(n), &mut to[n..2 * n]);
                if n < T::COUNT {
                    T::load_part(q).mul_add(T::splat(drift), T::load_part(v)).store_part(to_v);
                    continue;
                }
                for j in (0..=whole).map(|j| (plain + j * T::COUNT).min(n - T::COUNT)) {
                    T::load(&q[j..]).mul_add(T::splat(drift), T::load(&v[j..])).store(&mut to_v[j..]);
                }
            }
            let Some([a, b]) = self.base.as_deref() else { return };
            for j in (0..6).step_by(T::COUNT) {
                // Likewise.
                let j = j.min(6_usize.saturating_sub(T::COUNT));
                let len = T::COUNT.min(6);
                let (mut of_q, mut of_v) = ([T::zero(); 6], [T::zero(); 6]);
                for k in 0..6 {
                    (of_q[k], of_v[k]) = (T::load(&a[k][j..]), T::load(&b[k][j..]));
                }
                for (to, row) in to.chunks_exact_mut(stride).zip(all.chunks_exact(stride)) {
                    let (mut by_q, mut by_v) = (T::zero(), T::load_part(&row[n + j..][..len]));
                    for (k, &entry) in row[..6].iter().enumerate() {
                        by_q = T::splat(entry).mul_add(of_q[k], by_q);
                        by_v = T::splat(entry).mul_add(of_v[k], by_v);
                    }
                    by_q.store_part(&mut to[j..][..len]);
                    by_v.store_part(&mut to[n + j..][..len]);
                }
            }
        });
    }

    /// `to = m f_u`, given `by_x = m f_x`.
    fn kick_columns(&self, by_x: &Mat, to: &mut Mat) {
        to.clear();
        let (n, stride, to) = (by_x.cols() / 2, to.stride(), to.padded_mut());
        dispatch!(by_x.isa(), T => runs!(0, n.div_ceil(T::COUNT), |j, WIDTH| {
            for (i, row) in by_x.padded().chunks_exact(by_x.stride()).take(n).enumerate() {
                let row = Run::<T, WIDTH>::load_part(&row[n + j..2 * n]);
                row.times(self.kick).store(&mut to[i * stride + j..]);
            }
        }));
    }
}
