//! Turning rows into lanes.

use bytemuck::Zeroable;
use pulp::Simd;

use super::Real;

/// The most lanes that any vector has.
pub(super) const MAX_LANES: usize = 16;

#[inline(always)]
pub(super) const fn lanes<T: Real, S: Simd>() -> usize {
    size_of::<T::Vector<S>>() / size_of::<T>()
}

pub(super) trait Transpose: Simd {
    /// Interleaves two vectors: `a0 b0 a1 b1 …`, as a low and a high half.
    #[inline(always)]
    fn zip<T: Real>(self, a: T::Vector<Self>, b: T::Vector<Self>) -> [T::Vector<Self>; 2] {
        let halves = [a, b];
        let mut zipped = [Zeroable::zeroed(); 2];
        let (a, b) = bytemuck::cast_slice::<_, T>(&halves).split_at(lanes::<T, Self>());
        for (lane, pair) in bytemuck::cast_slice_mut::<_, [T; 2]>(&mut zipped).iter_mut().enumerate() {
            *pair = [a[lane], b[lane]];
        }
        zipped
    }

    /// Transposes the square formed by the first `lanes` vectors, in log₂(lanes) perfect shuffles.
    #[inline(always)]
    fn transpose<T: Real>(self, square: &mut [T::Vector<Self>; MAX_LANES]) {
        let half = lanes::<T, Self>() / 2;
        for _ in 0..lanes::<T, Self>().ilog2() {
            let before = *square;
            for i in 0..half {
                [square[2 * i], square[2 * i + 1]] = self.zip::<T>(before[i], before[i + half]);
            }
        }
    }
}

impl Transpose for pulp::Scalar {}

#[cfg(target_arch = "aarch64")]
impl Transpose for pulp::aarch64::Neon {}

#[cfg(target_arch = "x86_64")]
impl Transpose for pulp::x86::V4 {
    #[inline(always)]
    fn zip<T: Real>(self, a: T::Vector<Self>, b: T::Vector<Self>) -> [T::Vector<Self>; 2] {
        use bytemuck::cast;
        // Indices of 32-bit words; 16 and up are `b`'s.
        let [low, high]: [[u32; 16]; 2] = match size_of::<T>() {
            4 => [
                [0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23],
                [8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31],
            ],
            _ => [
                [0, 1, 16, 17, 2, 3, 18, 19, 4, 5, 20, 21, 6, 7, 22, 23],
                [8, 9, 24, 25, 10, 11, 26, 27, 12, 13, 28, 29, 14, 15, 30, 31],
            ],
        };
        [
            cast(self.avx512f._mm512_permutex2var_ps(cast(a), cast(low), cast(b))),
            cast(self.avx512f._mm512_permutex2var_ps(cast(a), cast(high), cast(b))),
        ]
    }
}

#[cfg(target_arch = "x86_64")]
impl Transpose for pulp::x86::V3 {
    #[inline(always)]
    fn zip<T: Real>(self, a: T::Vector<Self>, b: T::Vector<Self>) -> [T::Vector<Self>; 2] {
        use bytemuck::cast;
        let avx = self.avx;
        // AVX interleaves within each 128-bit half; the halves are then put in order.
        let (low, high) = match size_of::<T>() {
            4 => (avx._mm256_unpacklo_ps(cast(a), cast(b)), avx._mm256_unpackhi_ps(cast(a), cast(b))),
            _ => (cast(avx._mm256_unpacklo_pd(cast(a), cast(b))), cast(avx._mm256_unpackhi_pd(cast(a), cast(b)))),
        };
        [cast(avx._mm256_permute2f128_ps::<0x20>(low, high)), cast(avx._mm256_permute2f128_ps::<0x31>(low, high))]
    }
}
