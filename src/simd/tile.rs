//! The inner loop of a product of matrices.

use super::Lanes;

/// Some rows of a left factor, and some vectors' worth of columns of a right one.
#[derive(Clone, Copy)]
pub(crate) struct Strips {
    pub left: *const f64,
    /// To its next row, and to its next column.
    pub left_strides: [usize; 2],
    pub right: *const f64,
    pub right_stride: usize,
    pub depth: usize,
}

impl Strips {
    /// # Safety
    /// As for [`Lanes::add_product`].
    #[inline(always)]
    pub(super) unsafe fn add_to<
        T: Lanes,
        const ROWS: usize,
        const WIDTH: usize,
        const NEGATED: bool,
    >(
        mut self,
        sums: &mut [[T; WIDTH]; ROWS],
    ) {
        for _ in 0..self.depth {
            // SAFETY: the caller's.
            let row = unsafe { self.right.cast::<[T; WIDTH]>().read_unaligned() };
            for (r, sums) in sums.iter_mut().enumerate() {
                // SAFETY: the caller's.
                let factor = T::splat(unsafe { *self.left.add(r * self.left_strides[0]) });
                for (sum, &entry) in sums.iter_mut().zip(&row) {
                    *sum = match NEGATED {
                        true => factor.neg_mul_add(entry, *sum),
                        false => factor.mul_add(entry, *sum),
                    };
                }
            }
            self.left = self.left.wrapping_add(self.left_strides[1]);
            self.right = self.right.wrapping_add(self.right_stride);
        }
    }
}
