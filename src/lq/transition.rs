//! The Jacobians f_x and f_u of a step, and the products with them that the passes need.

use std::array::from_fn;

use super::stage::Quadratic;
use crate::matrix::{Mat, Mode, Part, Run, add_scaled, runs};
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
    /// For the first six coordinates, A and B of δq′ = A δq + B δv′ in place of the above. In
    /// blocks of 3 × 3 both are upper triangular, and A begins with the identity.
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
                step.mix_rows::<T>(value, q.xx);
                step.mix_columns::<T>(q.xx);
                step.kick_rows::<T>(q.xx, q.ux);
                step.kick_columns::<T>(q.ux, q.uu);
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
        let n = next.len() / 2;
        let ((q, v), (next_q, next_v)) = (x[..2 * n].split_at(n), next.split_at_mut(n));
        let (v, u, next_v, kick) = (&v[..n], &u[..n], &mut next_v[..n], self.kick);
        if let Some([a, b]) = self.base.as_deref() {
            assert!(n >= 6);
            let velocity: [f64; 6] = from_fn(|i| v[i] + kick * u[i]);
            let part = |row: &[f64; MAX_LANES], x: &[f64], k: usize| {
                row[k] * x[k] + row[k + 1] * x[k + 1] + row[k + 2] * x[k + 2]
            };
            for i in 0..3 {
                next_q[i] += q[i] + part(&b[i], &velocity, 0);
            }
            for i in 0..6 {
                next_q[i] += part(&a[i], q, 3) + part(&b[i], &velocity, 3);
                next_v[i] += velocity[i];
            }
        }
        push_plain(
            [kick, self.drift],
            self.first_plain(),
            q,
            v,
            u,
            next_q,
            next_v,
        );
    }

    fn pull(&self, by_next: &[f64], by_x: &mut [f64], by_u: &mut [f64]) {
        let n = by_next.len() / 2;
        let ((next_q, next_v), (by_q, by_v)) = (by_next.split_at(n), by_x.split_at_mut(n));
        let (next_v, by_v, by_u) = (&next_v[..n], &mut by_v[..n], &mut by_u[..n]);
        if let Some([a, b]) = self.base.as_deref() {
            assert!(n >= 6);
            let (mut position, mut velocity) = ([0.0; 6], from_fn::<_, 6, _>(|i| next_v[i]));
            for k in 0..6 {
                add_scaled(&mut position, next_q[k], &a[k]);
                add_scaled(&mut velocity, next_q[k], &b[k]);
            }
            add_scaled(&mut by_q[..6], 1.0, &position);
            add_scaled(&mut by_v[..6], 1.0, &velocity);
            add_scaled(&mut by_u[..6], self.kick, &velocity);
        }
        let factors = [self.kick, self.drift];
        pull_plain(
            factors,
            self.first_plain(),
            next_q,
            next_v,
            by_q,
            by_v,
            by_u,
        );
    }

    /// `to = f_xᵀ from`
    #[inline(always)]
    fn mix_rows<T: Lanes>(&self, from: &Mat, to: &mut Mat) {
        let (width, drift) = (from.stride() / T::COUNT, T::splat(self.drift));
        let (half, plain) = (from.rows() / 2 * width, self.first_plain() * width);
        let (q, v) = from.vectors::<T>().split_at(half);
        let (to_q, to_v) = to.vectors_mut::<T>().split_at_mut(half);
        let (v, to_v) = (&v[..half], &mut to_v[..half]);
        for i in plain..half {
            (to_q[i], to_v[i]) = (q[i], q[i].mul_add(drift, v[i]));
        }
        let Some([a, b]) = self.base.as_deref() else {
            return;
        };
        let (q, v) = (six_rows(q, width), six_rows(v, width));
        let (to_q, to_v) = (six_rows_mut(to_q, width), six_rows_mut(to_v, width));
        for j in 0..width {
            let mut old = [T::zero(); 6];
            for k in 0..6 {
                old[k] = q[k][j];
            }
            for i in 0..3 {
                let (mut by_q, mut by_v) = (T::zero(), [v[i][j], v[i + 3][j]]);
                for k in 0..6 {
                    by_q = old[k].mul_add(T::splat(a[k][i + 3]), by_q);
                    by_v[1] = old[k].mul_add(T::splat(b[k][i + 3]), by_v[1]);
                }
                for k in 0..3 {
                    by_v[0] = old[k].mul_add(T::splat(b[k][i]), by_v[0]);
                }
                (to_q[i][j], to_q[i + 3][j]) = (old[i], by_q);
                [to_v[i][j], to_v[i + 3][j]] = by_v;
            }
        }
    }

    /// `m ← m f_x`. It goes down the columns, lest a load wait for a store that it overlaps.
    #[inline(always)]
    fn mix_columns<T: Lanes>(&self, m: &mut Mat) {
        let (n, stride, all) = (m.cols() / 2, m.stride(), m.padded_mut());
        let (plain, drift) = (self.first_plain(), self.drift);
        let whole = (n - plain) / T::COUNT;
        runs!(0, whole, |j, WIDTH| {
            for row in all.chunks_exact_mut(stride) {
                let (q, v) = row[plain + j..].split_at_mut(n);
                Run::<T, WIDTH>::load(v).plus(drift, Run::load(q)).store(v);
            }
        });
        for j in plain + whole * T::COUNT..n {
            for row in all.chunks_exact_mut(stride) {
                row[n + j] += drift * row[j];
            }
        }
        let Some([a, b]) = self.base.as_deref() else {
            return;
        };
        match T::COUNT {
            1 => mix_base::<T, 6>([a, b], n, all, stride),
            4 => mix_base::<T, 2>([a, b], n, all, stride),
            _ => mix_base::<T, 1>([a, b], n, all, stride),
        }
    }

    /// `to = f_uᵀ m`, given `by_x = f_xᵀ m`.
    #[inline(always)]
    fn kick_rows<T: Lanes>(&self, by_x: &Mat, to: &mut Mat) {
        let (v, kick) = (
            &by_x.padded()[by_x.padded().len() / 2..],
            T::splat(self.kick),
        );
        let (a, others) = to.padded_mut().split_at_mut(v.len());
        for (a, v) in a.chunks_exact_mut(T::COUNT).zip(v.chunks_exact(T::COUNT)) {
            (T::load(v) * kick).store(a);
        }
        if !others.is_empty() {
            others.fill(0.0);
        }
    }

    /// `to = m f_u`, given `by_x = m f_x`.
    #[inline(always)]
    fn kick_columns<T: Lanes>(&self, by_x: &Mat, to: &mut Mat) {
        let (n, stride, kick) = (by_x.cols() / 2, to.stride(), self.kick);
        if to.rows() > n {
            to.clear();
        }
        runs!(0, n.div_ceil(T::COUNT), |j, WIDTH| {
            let rows = to.padded_mut()[..n * stride].chunks_exact_mut(stride);
            for (to, row) in rows.zip(by_x.padded().chunks_exact(by_x.stride())) {
                let row = Run::<T, WIDTH>::load_part(&row[n + j..2 * n]);
                row.times(kick).store(&mut to[j..]);
            }
        });
    }
}

/// The first six rows, whose length the compiler then knows.
#[inline(always)]
fn six_rows<T>(mut all: &[T], width: usize) -> [&[T]; 6] {
    let mut rows = [&[][..]; 6];
    for row in &mut rows {
        (*row, all) = all.split_at(width);
    }
    rows
}

#[inline(always)]
fn six_rows_mut<T>(mut all: &mut [T], width: usize) -> [&mut [T]; 6] {
    let mut rows: [&mut [T]; 6] = Default::default();
    for row in &mut rows {
        (*row, all) = all.split_at_mut(width);
    }
    rows
}

/// The base's share of [`Integrator::mix_columns`], where `WIDTH` vectors cover its six columns. The
/// last of them ends with those, and may overlap the one before.
#[inline(always)]
fn mix_base<T: Lanes, const WIDTH: usize>(
    [a, b]: [&Block; 2],
    n: usize,
    all: &mut [f64],
    stride: usize,
) {
    let len = T::COUNT.min(6);
    for row in all.chunks_exact_mut(stride) {
        let (q, v) = row.split_at_mut(n);
        let (q, v) = (&mut q[..6], &mut v[..6]);
        let mut sums = [[T::zero(); 2]; WIDTH];
        for (w, [by_q, by_v]) in sums.iter_mut().enumerate() {
            let j = (w * len).min(6 - len);
            *by_v = if len < T::COUNT {
                T::load_part(v)
            } else {
                T::load(&v[j..])
            };
            for k in 0..6 {
                *by_q = T::splat(q[k]).mul_add(T::load(&a[k][j..]), *by_q);
                *by_v = T::splat(q[k]).mul_add(T::load(&b[k][j..]), *by_v);
            }
        }
        for (w, [by_q, by_v]) in sums.into_iter().enumerate() {
            let j = (w * len).min(6 - len);
            // The first three columns of q stay, and a vector that ends at the fourth has a successor.
            if j + len > 4 || len == 1 {
                by_q.store_part(&mut q[j..][..len]);
            }
            by_v.store_part(&mut v[j..][..len]);
        }
    }
}

/// As arguments, the lists are known not to overlap.
#[inline]
fn push_plain(
    [kick, drift]: [f64; 2],
    first: usize,
    q: &[f64],
    v: &[f64],
    u: &[f64],
    next_q: &mut [f64],
    next_v: &mut [f64],
) {
    for i in first..q.len() {
        let velocity = v[i] + kick * u[i];
        next_q[i] += q[i] + drift * velocity;
        next_v[i] += velocity;
    }
}

#[inline]
fn pull_plain(
    [kick, drift]: [f64; 2],
    first: usize,
    next_q: &[f64],
    next_v: &[f64],
    by_q: &mut [f64],
    by_v: &mut [f64],
    by_u: &mut [f64],
) {
    for i in first..next_q.len() {
        let velocity = next_v[i] + drift * next_q[i];
        by_q[i] += next_q[i];
        by_v[i] += velocity;
        by_u[i] += kick * velocity;
    }
}
