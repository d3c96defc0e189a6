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
use crate::simd::{Lanes, dot};
use crate::spatial::V3;

/// Contact rows count as dependent when this little of a diagonal entry of J M⁻¹ Jᵀ is its own.
const DEPENDENT: f64 = 1e-2;
/// They are then solved with this share of the least diagonal entry added, and refined this often.
/// What that leaves of a weak row shows in the stage's rows, so it costs no exactness.
const SHIFT: f64 = 2e-2;
const REFINEMENTS: usize = 6;

pub(crate) struct Forward<T> {
    /// For each row of L, the columns that it may have, which rise to its own. A column's own path is
    /// the start of every path that it is in, so work along paths needs no indices.
    paths: Vec<Vec<usize>>,
    /// Along each path, M; then L, with 1/D at the end.
    mass: Vec<Vec<T>>,
    triples: Vec<Triple<T>>,
    delassus: Vec<T>,
    /// Its Cholesky factor, after this shift if its rows depend on each other.
    factor: Vec<T>,
    shift: Option<T>,
    spare: Vec<T>,
}

/// Three rows of J L⁻¹, which are zero but along one path.
#[derive(Clone)]
struct Triple<T> {
    /// The last column that moves the contact.
    end: Option<usize>,
    columns: Vec<V3<T>>,
}

impl<T> Triple<T> {
    #[inline(always)]
    fn path<'a>(&self, paths: &'a [Vec<usize>]) -> &'a [usize] {
        self.end.map_or(&[], |end| &paths[end])
    }
}

impl<T: Lanes> Forward<T> {
    /// For up to `rows` contact rows.
    #[inline(always)]
    pub fn new(tree: &Tree, rows: usize) -> Self {
        let (paths, zero) = (paths(tree), T::zero());
        let triple = Triple {
            end: None,
            columns: vec![V3::zero(); paths.iter().map(Vec::len).max().unwrap_or(0)],
        };
        Self {
            mass: paths.iter().map(|path| vec![zero; path.len()]).collect(),
            paths,
            triples: vec![triple; rows / 3],
            delassus: vec![zero; rows * rows],
            factor: vec![zero; rows * rows],
            shift: None,
            spare: vec![zero; 3 * rows],
        }
    }

    /// Forms and factorizes M, with `armature` (`nv`) on its diagonal. Needs `compose_inertias`.
    #[inline(always)]
    pub fn factorize(&mut self, tree: &Tree, data: &Data<T>, armature: &[f64]) {
        let (paths, mass) = (&self.paths[..], &mut self.mass[..]);
        for (row, &armature) in mass.iter_mut().zip(armature) {
            row.fill(T::zero());
            *row.last_mut().expect("a path has its own column") = T::splat(armature);
        }
        let (freedoms, axes) = (&tree.freedoms[..], &data.freedoms[..tree.freedoms.len()]);
        for (own, freedom) in freedoms.iter().enumerate() {
            let momentum = data.subtrees[freedom.link].inertia.apply(axes[own].axis);
            let support = tree.links[freedom.link].support.iter();
            for &above in support.take_while(|&&above| above <= own) {
                let (i, j) = (freedom.column, freedoms[above].column);
                let entry = momentum.dot(axes[above].axis);
                let to = &mut mass[i.max(j)][paths[i.min(j)].len() - 1];
                *to += entry;
                if i == j && above != own {
                    *to += entry;
                }
            }
        }
        for (k, path) in paths.iter().enumerate().rev() {
            let (before, rest) = mass.split_at_mut(k);
            let (pivot, row) = rest[0].split_last_mut().expect("a path has its own column");
            *pivot = T::splat(1.0) / *pivot;
            for (depth, &i) in path[..row.len()].iter().enumerate().rev() {
                let factor = row[depth] * *pivot;
                for (to, &from) in before[i].iter_mut().zip(&*row) {
                    *to = factor.neg_mul_add(from, *to);
                }
                row[depth] = factor;
            }
        }
    }

    /// D\[`column`\]: the inertia that this coordinate feels while those after it are free.
    #[inline(always)]
    pub fn pivot(&self, column: usize) -> T {
        T::splat(1.0) / last(&self.mass[column])
    }

    /// Forms and factorizes J M⁻¹ Jᵀ. Needs `factorize`.
    #[inline(always)]
    pub fn hold(&mut self, tree: &Tree, data: &Data<T>, holds: &[Hold]) {
        let (paths, mass, n) = (
            &self.paths[..],
            &self.mass[..],
            holds.iter().map(|hold| hold.size).sum(),
        );
        for hold in holds {
            let (point, support) = (data.point(&hold.site), &tree.links[hold.site.link].support);
            let end = support.iter().map(|&k| tree.freedoms[k].column).max();
            let triples = &mut self.triples[hold.first / 3..][..hold.size / 3];
            for (part, triple) in triples.iter_mut().enumerate() {
                triple.end = end;
                let path = triple.path(paths);
                let columns = &mut triple.columns[..path.len()];
                columns.fill(V3::zero());
                for &k in support {
                    let twist = data.freedoms[k].axis.at(point);
                    columns[paths[tree.freedoms[k].column].len() - 1] +=
                        if part == 0 { twist.lin } else { twist.ang };
                }
                for (depth, &i) in path.iter().enumerate().rev() {
                    let known = V3::zero() - columns[depth];
                    for (to, &entry) in columns[..depth].iter_mut().zip(&mass[i]) {
                        *to = known.mul_add(entry, *to);
                    }
                }
            }
        }
        let (triples, matrix) = (&self.triples[..n / 3], &mut self.delassus[..n * n]);
        for (i, first) in triples.iter().enumerate() {
            for (j, second) in triples[..=i].iter().enumerate() {
                let mut block = [V3::zero(); 3];
                let both = first.path(paths).iter().zip(second.path(paths));
                let shared = both.take_while(|(a, b)| a == b).map(|(&k, _)| k);
                for (k, (&a, &b)) in shared.zip(first.columns.iter().zip(&second.columns)) {
                    for (row, entry) in block.iter_mut().zip((a * last(&mass[k])).array()) {
                        *row = b.mul_add(entry, *row);
                    }
                }
                for (r, row) in block.into_iter().enumerate() {
                    for (c, entry) in row.array().into_iter().enumerate() {
                        matrix[(3 * i + r) * n + 3 * j + c] = entry;
                        matrix[(3 * j + c) * n + 3 * i + r] = entry;
                    }
                }
            }
        }
        self.shift = None;
        if !cholesky(matrix, n, T::zero(), &mut self.factor) {
            let mut shift = T::splat(f64::MAX);
            for i in 0..n {
                let share = matrix[i * (n + 1)] * T::splat(SHIFT);
                // A row that no joint moves has nothing to say of the others' size.
                shift = share.if_above(T::splat(1e-15), shift.if_above(share, share, shift), shift);
            }
            cholesky(matrix, n, shift, &mut self.factor);
            self.shift = Some(shift);
        }
    }

    /// Turns the two errors, `motion` (`nv`) and `drift` (the rows that are held), into −δa and −δλ.
    #[inline(always)]
    pub fn correct(&mut self, motion: &mut [T], drift: &mut [T]) {
        for (i, (path, row)) in self.paths.iter().zip(&self.mass).enumerate().rev() {
            let (known, (before, _)) = (motion[i], motion.split_at_mut(i));
            for (&j, &entry) in path.iter().zip(&row[..row.len() - 1]) {
                before[j] = entry.neg_mul_add(known, before[j]);
            }
        }
        for (triple, drift) in self.triples.iter().zip(drift.as_chunks_mut().0) {
            let mut sum = V3::from_slice(drift);
            for (&k, column) in triple.path(&self.paths).iter().zip(&triple.columns) {
                sum = column.mul_add(-(motion[k] * last(&self.mass[k])), sum);
            }
            *drift = sum.array();
        }
        self.solve_delassus(drift);
        for (triple, force) in self.triples.iter().zip(drift.chunks_exact(3)) {
            for (&k, column) in triple.path(&self.paths).iter().zip(&triple.columns) {
                motion[k] = column.dot_add(V3::from_slice(force), motion[k]);
            }
        }
        for (i, (path, row)) in self.paths.iter().zip(&self.mass).enumerate() {
            let mut sum = motion[i] * last(row);
            for (&j, &entry) in path.iter().zip(&row[..row.len() - 1]) {
                sum = entry.neg_mul_add(motion[j], sum);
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
        let (n, matrix, factor) = (b.len(), &self.delassus, &self.factor);
        let Some(shift) = self.shift else {
            return cholesky_solve(factor, b);
        };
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

fn paths(tree: &Tree) -> Vec<Vec<usize>> {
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
    let mut paths: Vec<Vec<usize>> = Vec::with_capacity(tree.nv);
    for (k, row) in rows.iter().enumerate() {
        let before = row.last().map_or(&[][..], |&parent| &paths[parent]);
        paths.push([before, &[k]].concat());
    }
    paths
}

#[inline(always)]
fn last<T: Lanes>(row: &[T]) -> T {
    row[row.len() - 1]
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
