//! Moves numbers between nodes and lanes, by transposing blocks.

use crate::simd::{Lanes, MAX_LANES};

/// `to[i]` gets number i of each lane's list. Lanes from `count` on repeat the last, so that they
/// compute nothing strange. `to` must have room for whole vectors.
#[inline(always)]
pub(super) fn gather<'a, T: Lanes>(count: usize, list: impl Fn(usize) -> &'a [f64], to: &mut [T]) {
    let mut lists = [list(0); MAX_LANES];
    for (lane, to) in lists[..T::COUNT].iter_mut().enumerate() {
        *to = list(lane.min(count - 1));
    }
    for i in (0..lists[0].len()).step_by(T::COUNT) {
        let mut block = [T::zero(); MAX_LANES];
        for lane in 0..T::COUNT {
            let rest = &lists[lane][i..];
            block[lane] = if rest.len() >= T::COUNT {
                T::load(rest)
            } else {
                T::load_part(rest)
            };
        }
        T::transpose(&mut block);
        to[i..][..T::COUNT].copy_from_slice(&block[..T::COUNT]);
    }
}

/// The reverse of `gather`, into a list of each item.
#[inline(always)]
pub(super) fn scatter<T: Lanes, I>(
    from: &[T],
    items: &mut [I],
    list: impl Fn(&mut I) -> &mut [f64],
) {
    for chunk in (0..from.len()).step_by(T::COUNT) {
        let (mut block, len) = ([T::zero(); MAX_LANES], T::COUNT.min(from.len() - chunk));
        for (i, to) in block[..T::COUNT].iter_mut().enumerate() {
            *to = from[chunk + i.min(len - 1)];
        }
        T::transpose(&mut block);
        for (item, &numbers) in items.iter_mut().zip(&block) {
            numbers.store_part(&mut list(item)[chunk..chunk + len]);
        }
    }
}
