//! Forward dynamics under contacts, as the correction that makes a guess of (a, λ) right:
//!
//! ```text
//! M δa − Jᵀ δλ = −(error of the equation of motion)
//! J δa         = −(contact rows)
//! ```
//!
//! M = Lᵀ D L keeps the tree's sparsity. Dependent contact rows are met in the least-squares
//! sense, by the least δλ.

use super::{Data, Hold, Tree};
use crate::simd::Lanes;

/// Contact rows count as dependent when this little of a diagonal entry of J M⁻¹ Jᵀ is its own.
const DEPENDENT: f64 = 1e-2;
/// They are then solved with this share of the least diagonal entry added, and refined this often.
/// What that leaves of a weak row shows in the stage's rows, so it costs no exactness.
const SHIFT: f64 = 2e-2;
const REFINEMENTS: usize = 6;

pub(crate) struct Forward<T> {
    nv: usize,
    /// For each row of L, its columns left of the diagonal, falling.
    pattern: Vec<Vec<usize>>,
    /// The lower triangle of M, row by row; then L, with 1/D on the diagonal.
    mass: Vec<T>,
    /// J L⁻¹, row by row.
    jacobian: Vec<T>,
    delassus: Vec<T>,
    factor: Vec<T>,
    spare: Vec<T>,
    /// The columns in which one contact's rows of J L⁻¹ are not zero, falling.
    reached: Vec<usize>,
}

impl<T: Lanes> Forward<T> {
    /// For up to `rows` contact rows.
    #[inline(always)]
    pub fn new(tree: &Tree, rows: usize) -> Self {
        let (nv, zero) = (tree.nv, T::zero());
        Self {
            nv,
            pattern: pattern(tree),
            mass: vec![zero; nv * nv],
            jacobian: vec![zero; rows * nv],
            delassus: vec![zero; rows * rows],
            factor: vec![zero; rows * rows],
            reached: Vec::with_capacity(nv),
            spare: vec![zero; nv.max(3 * rows)],
        }
    }

    /// Forms and factorizes M, with `armature` (`nv`) on its diagonal. Needs `compose_inertias`.
    #[inline(always)]
    pub fn factorize(&mut self, tree: &Tree, data: &Data<T>, armature: &[f64]) {
        let (nv, mass) = (self.nv, &mut self.mass);
        for (i, columns) in self.pattern.iter().enumerate() {
            mass[i * nv + i] = T::splat(armature[i]);
            for &j in columns {
                mass[i * nv + j] = T::zero();
            }
        }
        for (own, freedom) in tree.freedoms.iter().enumerate() {
            let momentum = data.subtrees[freedom.link]
                .inertia
                .apply(data.freedoms[own].axis);
            for &above in tree.links[freedom.link]
                .support
                .iter()
                .take_while(|&&above| above <= own)
            {
                let (i, j) = (freedom.column, tree.freedoms[above].column);
                let entry = momentum.dot(data.freedoms[above].axis);
                mass[i.max(j) * nv + i.min(j)] += if i == j && above != own {
                    entry + entry
                } else {
                    entry
                };
            }
        }
        for (k, columns) in self.pattern.iter().enumerate().rev() {
            let inverse = T::splat(1.0) / mass[k * nv + k];
            mass[k * nv + k] = inverse;
            for (at, &i) in columns.iter().enumerate() {
                let factor = mass[k * nv + i] * inverse;
                for &j in &columns[at..] {
                    mass[i * nv + j] = factor.neg_mul_add(mass[k * nv + j], mass[i * nv + j]);
                }
                mass[k * nv + i] = factor;
            }
        }
    }

    /// D\[`column`\]: the inertia that this coordinate feels while those after it are free.
    #[inline(always)]
    pub fn pivot(&self, column: usize) -> T {
        T::splat(1.0) / self.mass[column * (self.nv + 1)]
    }

    /// Turns the two errors, `motion` (`nv`) and `drift` (the contact rows), into −δa and −δλ.
    #[inline(always)]
    pub fn correct(
        &mut self,
        tree: &Tree,
        data: &Data<T>,
        holds: &[Hold],
        motion: &mut [T],
        drift: &mut [T],
    ) {
        let (nv, rows) = (self.nv, drift.len());
        self.jacobian[..rows * nv].fill(T::zero());
        solve_transposed(&self.pattern, &self.mass, (0..nv).rev(), motion);
        for hold in holds {
            let (point, support) = (data.point(&hold.site), &tree.links[hold.site.link].support);
            for &freedom in support {
                let twist = data.freedoms[freedom].axis.at(point).array();
                for (row, entry) in hold.rows().zip(twist) {
                    self.jacobian[row * nv + tree.freedoms[freedom].column] += entry;
                }
            }
            self.reached.clear();
            if let Some(last) = support
                .iter()
                .map(|&freedom| tree.freedoms[freedom].column)
                .max()
            {
                self.reached
                    .extend(std::iter::successors(Some(last), |&column| {
                        self.pattern[column].first().copied()
                    }));
            }
            for i in hold.rows() {
                solve_transposed(
                    &self.pattern,
                    &self.mass,
                    self.reached.iter().copied(),
                    &mut self.jacobian[i * nv..][..nv],
                );
                for &k in &self.reached {
                    self.spare[k] = self.jacobian[i * nv + k] * self.mass[k * (nv + 1)];
                    drift[i] = self.spare[k].neg_mul_add(motion[k], drift[i]);
                }
                for j in 0..=i {
                    let mut sum = T::zero();
                    for &k in &self.reached {
                        sum = self.spare[k].mul_add(self.jacobian[j * nv + k], sum);
                    }
                    (self.delassus[i * rows + j], self.delassus[j * rows + i]) = (sum, sum);
                }
            }
        }
        self.solve_delassus(drift);
        for (i, &force) in drift.iter().enumerate() {
            for (to, &entry) in motion.iter_mut().zip(&self.jacobian[i * nv..]) {
                *to = entry.mul_add(force, *to);
            }
        }
        for (i, columns) in self.pattern.iter().enumerate() {
            let mut sum = motion[i] * self.mass[i * (nv + 1)];
            for &j in columns {
                sum = self.mass[i * nv + j].neg_mul_add(motion[j], sum);
            }
            motion[i] = sum;
        }
    }

    /// b ← D⁺ b, for D = J M⁻¹ Jᵀ.
    ///
    /// Lanes cannot pivot apart, so dependent rows are filtered instead: (D + ε)⁻¹ D (D + ε)⁻¹ is
    /// nearly D⁻¹ on D's range and zero on its nullspace.
    #[inline(always)]
    fn solve_delassus(&mut self, b: &mut [T]) {
        let (n, matrix, factor) = (b.len(), &self.delassus, &mut self.factor);
        if cholesky(matrix, n, T::zero(), factor) {
            return cholesky_solve(factor, b);
        }
        let mut shift = T::splat(f64::MAX);
        for i in 0..n {
            let share = matrix[i * (n + 1)] * T::splat(SHIFT);
            // A row that no joint moves has nothing to say of the others' size.
            shift = share.if_above(T::splat(1e-15), shift.if_above(share, share, shift), shift);
        }
        cholesky(matrix, n, shift, factor);
        let (solution, rest) = self.spare.split_at_mut(n);
        let (once, twice) = rest[..2 * n].split_at_mut(n);
        solution.fill(T::zero());
        for _ in 0..REFINEMENTS {
            for i in 0..n {
                once[i] = b[i] - dot(&matrix[i * n..][..n], solution);
            }
            cholesky_solve(factor, once);
            twice.copy_from_slice(once);
            cholesky_solve(factor, twice);
            for i in 0..n {
                solution[i] += shift.neg_mul_add(twice[i], once[i]);
            }
        }
        b.copy_from_slice(solution);
    }
}

fn pattern(tree: &Tree) -> Vec<Vec<usize>> {
    let mut rows = vec![std::collections::BTreeSet::new(); tree.nv];
    for freedom in &tree.freedoms {
        for &above in &tree.links[freedom.link].support {
            let (i, j) = (freedom.column, tree.freedoms[above].column);
            rows[i.max(j)].extend((i != j).then_some(i.min(j)));
        }
    }
    // Mimic joints couple branches, and elimination then fills in.
    for k in (0..tree.nv).rev() {
        let mut rest = rows[k].clone();
        if let Some(next) = rest.pop_last() {
            rows[next].append(&mut rest);
        }
    }
    rows.into_iter()
        .map(|row| row.into_iter().rev().collect())
        .collect()
}

/// b ← L⁻ᵀ b, where the result is zero but in `rows`, which fall.
#[inline(always)]
fn solve_transposed<T: Lanes>(
    pattern: &[Vec<usize>],
    factor: &[T],
    rows: impl Iterator<Item = usize>,
    b: &mut [T],
) {
    for i in rows {
        let (row, known) = (&factor[i * b.len()..], b[i]);
        for &j in &pattern[i] {
            b[j] = row[j].neg_mul_add(known, b[j]);
        }
    }
}

#[inline(always)]
fn dot<T: Lanes>(a: &[T], b: &[T]) -> T {
    let mut sum = T::zero();
    for (&a, &b) in a.iter().zip(b) {
        sum = a.mul_add(b, sum);
    }
    sum
}

/// Writes the Cholesky factor of `a + shift`, with reciprocals on its diagonal, and says whether
/// every row is independent in every lane.
#[inline(always)]
fn cholesky<T: Lanes>(a: &[T], n: usize, shift: T, factor: &mut [T]) -> bool {
    let (zero, one, mut lost) = (T::zero(), T::splat(1.0), T::zero());
    for j in 0..n {
        let pivot = a[j * n + j] + shift - dot(&factor[j * n..][..j], &factor[j * n..]);
        lost += pivot.if_above(a[j * n + j] * T::splat(DEPENDENT), zero, one);
        let inverse = pivot.if_above(zero, one / pivot.sqrt(), zero);
        factor[j * n + j] = inverse;
        for i in j + 1..n {
            factor[i * n + j] =
                (a[i * n + j] - dot(&factor[i * n..][..j], &factor[j * n..])) * inverse;
        }
    }
    lost.sum() == 0.0
}

#[inline(always)]
fn cholesky_solve<T: Lanes>(factor: &[T], b: &mut [T]) {
    let n = b.len();
    for i in 0..n {
        b[i] = (b[i] - dot(&factor[i * n..][..i], b)) * factor[i * n + i];
    }
    for i in (0..n).rev() {
        b[i] = b[i] * factor[i * n + i];
        for j in 0..i {
            b[j] = factor[i * n + j].neg_mul_add(b[i], b[j]);
        }
    }
}
