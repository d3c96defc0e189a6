//! AVX2 and AVX-512.
//!
//! SAFETY of the whole file: an intrinsic needs its instructions, and these types exist only for a
//! proof `P` that the processor has them, which takes an `unsafe impl` to make. Masked loads and
//! stores touch no more than the slice that they are given.

use std::arch::x86_64::*;
use std::marker::PhantomData;

use super::{Lanes, MAX_LANES, Strips, operators};

/// A proof that [`Avx512`] can run.
///
/// # Safety
/// Only code that runs on a processor with AVX-512F, AVX2 and FMA may be able to name the type.
pub(crate) unsafe trait HasAvx512: Copy + Send + Sync + 'static {}

#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct Avx512<P: HasAvx512>(__m512d, PhantomData<P>);

impl<P: HasAvx512> Avx512<P> {
    #[inline(always)]
    fn of(vector: __m512d) -> Self {
        Self(vector, PhantomData)
    }
}

operators!(
    [P: HasAvx512] Avx512<P>,
    |a, b| unsafe { _mm512_add_pd(a, b) },
    unsafe { _mm512_sub_pd(a, b) },
    unsafe { _mm512_mul_pd(a, b) },
    unsafe { _mm512_div_pd(a, b) }
);

#[inline(always)]
fn mask8(count: usize) -> __mmask8 {
    ((1_u32 << count.min(8)) - 1) as __mmask8
}

// SAFETY: the vector is its lanes in order.
unsafe impl<P: HasAvx512> Lanes for Avx512<P> {
    const COUNT: usize = 8;
    const TILE: usize = 5;

    #[inline(always)]
    fn run<R>(job: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx512f,avx2,fma")]
        #[inline(never)]
        fn widened<R>(job: impl FnOnce() -> R) -> R {
            job()
        }
        unsafe { widened(job) }
    }
    #[inline(always)]
    fn splat(x: f64) -> Self {
        Self::of(unsafe { _mm512_set1_pd(x) })
    }
    #[inline(always)]
    fn mul_add(self, b: Self, c: Self) -> Self {
        Self::of(unsafe { _mm512_fmadd_pd(self.0, b.0, c.0) })
    }
    #[inline(always)]
    fn neg_mul_add(self, b: Self, c: Self) -> Self {
        Self::of(unsafe { _mm512_fnmadd_pd(self.0, b.0, c.0) })
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        Self::of(unsafe { _mm512_sqrt_pd(self.0) })
    }
    #[inline(always)]
    fn if_above(self, bound: Self, then: Self, otherwise: Self) -> Self {
        Self::of(unsafe {
            _mm512_mask_blend_pd(
                _mm512_cmp_pd_mask::<_CMP_GT_OQ>(self.0, bound.0),
                otherwise.0,
                then.0,
            )
        })
    }
    #[inline(always)]
    fn sum(self) -> f64 {
        unsafe { _mm512_reduce_add_pd(self.0) }
    }
    #[inline(always)]
    fn sums(vectors: [Self; 4]) -> [f64; 4] {
        unsafe {
            let mut halves = [_mm256_setzero_pd(); 4];
            for (half, Self(all, _)) in halves.iter_mut().zip(vectors) {
                *half = _mm256_add_pd(
                    _mm512_castpd512_pd256(all),
                    _mm512_extractf64x4_pd::<1>(all),
                );
            }
            four_sums(halves)
        }
    }
    #[inline(always)]
    fn load_part(from: &[f64]) -> Self {
        Self::of(unsafe { _mm512_maskz_loadu_pd(mask8(from.len()), from.as_ptr()) })
    }
    #[inline(always)]
    fn store_part(self, to: &mut [f64]) {
        unsafe { _mm512_mask_storeu_pd(to.as_mut_ptr(), mask8(to.len()), self.0) }
    }
    #[inline(always)]
    fn transpose(block: &mut [Self; MAX_LANES]) {
        unsafe {
            let mut a = [_mm512_setzero_pd(); 8];
            let mut b = a;
            for i in [0, 2, 4, 6] {
                a[i] = _mm512_unpacklo_pd(block[i].0, block[i + 1].0);
                a[i + 1] = _mm512_unpackhi_pd(block[i].0, block[i + 1].0);
            }
            for i in [0, 1, 4, 5] {
                b[i] = _mm512_shuffle_f64x2::<0x88>(a[i], a[i + 2]);
                b[i + 2] = _mm512_shuffle_f64x2::<0xDD>(a[i], a[i + 2]);
            }
            for i in 0..4 {
                block[i].0 = _mm512_shuffle_f64x2::<0x88>(b[i], b[i + 4]);
                block[i + 4].0 = _mm512_shuffle_f64x2::<0xDD>(b[i], b[i + 4]);
            }
        }
    }
}

#[inline(always)]
unsafe fn four_sums([a, b, c, d]: [__m256d; 4]) -> [f64; 4] {
    unsafe {
        let (first, second) = (_mm256_hadd_pd(a, b), _mm256_hadd_pd(c, d));
        std::mem::transmute(_mm256_add_pd(
            _mm256_blend_pd::<0b1100>(first, second),
            _mm256_permute2f128_pd::<0x21>(first, second),
        ))
    }
}

/// A proof that [`Avx2`] can run.
///
/// # Safety
/// Only code that runs on a processor with AVX2 and FMA may be able to name the type.
pub(crate) unsafe trait HasAvx2: Copy + Send + Sync + 'static {}

#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct Avx2<P: HasAvx2>(__m256d, PhantomData<P>);

impl<P: HasAvx2> Avx2<P> {
    #[inline(always)]
    fn of(vector: __m256d) -> Self {
        Self(vector, PhantomData)
    }
}

operators!(
    [P: HasAvx2] Avx2<P>,
    |a, b| unsafe { _mm256_add_pd(a, b) },
    unsafe { _mm256_sub_pd(a, b) },
    unsafe { _mm256_mul_pd(a, b) },
    unsafe { _mm256_div_pd(a, b) }
);

#[inline(always)]
fn mask4(count: usize) -> __m256i {
    unsafe {
        _mm256_cmpgt_epi64(
            _mm256_set1_epi64x(count as i64),
            _mm256_setr_epi64x(0, 1, 2, 3),
        )
    }
}

// SAFETY: the vector is its lanes in order.
unsafe impl<P: HasAvx2> Lanes for Avx2<P> {
    const COUNT: usize = 4;
    const TILE: usize = 3;

    #[inline(always)]
    fn run<R>(job: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx2,fma")]
        #[inline(never)]
        fn widened<R>(job: impl FnOnce() -> R) -> R {
            job()
        }
        unsafe { widened(job) }
    }
    #[inline(always)]
    fn splat(x: f64) -> Self {
        Self::of(unsafe { _mm256_set1_pd(x) })
    }
    #[inline(always)]
    fn mul_add(self, b: Self, c: Self) -> Self {
        Self::of(unsafe { _mm256_fmadd_pd(self.0, b.0, c.0) })
    }
    #[inline(always)]
    fn neg_mul_add(self, b: Self, c: Self) -> Self {
        Self::of(unsafe { _mm256_fnmadd_pd(self.0, b.0, c.0) })
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        Self::of(unsafe { _mm256_sqrt_pd(self.0) })
    }
    #[inline(always)]
    fn if_above(self, bound: Self, then: Self, otherwise: Self) -> Self {
        Self::of(unsafe {
            _mm256_blendv_pd(
                otherwise.0,
                then.0,
                _mm256_cmp_pd::<_CMP_GT_OQ>(self.0, bound.0),
            )
        })
    }
    #[inline(always)]
    fn sum(self) -> f64 {
        unsafe {
            let pair = _mm_add_pd(
                _mm256_castpd256_pd128(self.0),
                _mm256_extractf128_pd::<1>(self.0),
            );
            _mm_cvtsd_f64(_mm_add_sd(pair, _mm_unpackhi_pd(pair, pair)))
        }
    }
    #[inline(always)]
    fn sums([a, b, c, d]: [Self; 4]) -> [f64; 4] {
        unsafe { four_sums([a.0, b.0, c.0, d.0]) }
    }
    #[inline(always)]
    fn load_part(from: &[f64]) -> Self {
        Self::of(unsafe { _mm256_maskload_pd(from.as_ptr(), mask4(from.len())) })
    }
    #[inline(always)]
    fn store_part(self, to: &mut [f64]) {
        // A masked store of four lanes is very slow on AMD's processors.
        let lanes = self.lanes();
        match to.len() {
            0 => {}
            1 => to[0] = lanes[0],
            2 => (to[0], to[1]) = (lanes[0], lanes[1]),
            3 => (to[0], to[1], to[2]) = (lanes[0], lanes[1], lanes[2]),
            _ => self.store(to),
        }
    }
    #[inline(always)]
    fn transpose(block: &mut [Self; MAX_LANES]) {
        unsafe {
            let mut a = [_mm256_setzero_pd(); 4];
            for i in [0, 2] {
                a[i] = _mm256_unpacklo_pd(block[i].0, block[i + 1].0);
                a[i + 1] = _mm256_unpackhi_pd(block[i].0, block[i + 1].0);
            }
            for i in 0..2 {
                block[i].0 = _mm256_permute2f128_pd::<0x20>(a[i], a[i + 2]);
                block[i + 2].0 = _mm256_permute2f128_pd::<0x31>(a[i], a[i + 2]);
            }
        }
    }
    #[inline(always)]
    unsafe fn add_product<const ROWS: usize, const WIDTH: usize, const NEGATED: bool>(
        sums: &mut [[Self; WIDTH]; ROWS],
        strips: Strips,
    ) {
        match (ROWS, WIDTH) {
            (4, 3) => unsafe { full_tile::<NEGATED>(&mut *sums.as_mut_ptr().cast(), strips) },
            _ => unsafe { strips.add_to::<Self, ROWS, WIDTH, NEGATED>(sums) },
        }
    }
}

/// [`Lanes::add_product`] for the tile that takes all sixteen registers. The compiler keeps one of
/// its sums in memory, which halves the speed of every product, so the loop is written out.
#[inline]
#[target_feature(enable = "avx2,fma")]
unsafe fn full_tile<const NEGATED: bool>(sums: &mut [[__m256d; 3]; 4], strips: Strips) {
    macro_rules! row {
        ($op:literal, $factor:literal, $a:literal, $b:literal, $c:literal) => {
            concat!(
                "vbroadcastsd ymm15, qword ptr [",
                $factor,
                "]\n",
                $op,
                " ymm",
                $a,
                ", ymm15, ymm12\n",
                $op,
                " ymm",
                $b,
                ", ymm15, ymm13\n",
                $op,
                " ymm",
                $c,
                ", ymm15, ymm14",
            )
        };
    }
    macro_rules! tile {
        ($op:literal) => {
            std::arch::asm!(
                "2:",
                "vmovupd ymm12, [{right}]",
                "vmovupd ymm13, [{right} + 32]",
                "vmovupd ymm14, [{right} + 64]",
                row!($op, "{left}", 0, 1, 2),
                row!($op, "{left} + {one}", 3, 4, 5),
                row!($op, "{left} + 2 * {one}", 6, 7, 8),
                row!($op, "{left} + {three}", 9, 10, 11),
                "add {left}, {left_stride}",
                "add {right}, {right_stride}",
                "dec {depth}",
                "jnz 2b",
                left = inout(reg) strips.left => _,
                right = inout(reg) strips.right => _,
                depth = inout(reg) strips.depth => _,
                one = in(reg) 8 * strips.left_strides[0],
                three = in(reg) 24 * strips.left_strides[0],
                left_stride = in(reg) 8 * strips.left_strides[1],
                right_stride = in(reg) 8 * strips.right_stride,
                inout("ymm0") sums[0][0], inout("ymm1") sums[0][1], inout("ymm2") sums[0][2],
                inout("ymm3") sums[1][0], inout("ymm4") sums[1][1], inout("ymm5") sums[1][2],
                inout("ymm6") sums[2][0], inout("ymm7") sums[2][1], inout("ymm8") sums[2][2],
                inout("ymm9") sums[3][0], inout("ymm10") sums[3][1], inout("ymm11") sums[3][2],
                out("ymm12") _, out("ymm13") _, out("ymm14") _, out("ymm15") _,
                options(readonly, nostack),
            )
        };
    }
    match NEGATED {
        true => unsafe { tile!("vfnmadd231pd") },
        false => unsafe { tile!("vfmadd231pd") },
    }
}
