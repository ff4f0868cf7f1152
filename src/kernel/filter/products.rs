//! Products of unsigned and signed bytes, for each instruction set that has them.

use std::arch::x86_64::{__m256i, __m512i, _mm512_dpbusd_epi32};

use bytemuck::cast;
use pulp::x86::{V3, V4};
use pulp::{Simd, WithSimd};

use super::coding::Entry;
use crate::kernel::isa::Isa;
use crate::kernel::transpose::Transpose;

/// A tile holds `WIDTH` vectors of rows, and meets `GROUP` centers at a time.
pub trait Multiply<const WIDTH: usize, const GROUP: usize>: Copy {
    type Simd: Transpose;

    fn simd(self) -> Self::Simd;

    /// `tile[j]` has word `j` of each row's codes, and `codes` has each center's words in turn.
    fn products(
        self,
        tile: &[[Lanes<Self::Simd>; WIDTH]],
        codes: &[u32],
        entries: &[Entry; GROUP],
    ) -> [[Lanes<Self::Simd>; WIDTH]; GROUP];

    /// A bit for each lane in which `a ≤ b`.
    fn at_most(self, a: Lanes<Self::Simd>, b: Lanes<Self::Simd>) -> u64;
}

pub type Lanes<S> = <S as Simd>::f32s;

/// Work that is compiled once for each way to multiply.
pub trait Multiplied {
    fn run<M: Multiply<WIDTH, GROUP>, const WIDTH: usize, const GROUP: usize>(self, multiply: M) -> usize;
}

#[derive(Clone, Copy)]
pub enum Multiplier {
    Vnni(Vnni),
    Avx2(V3),
}

/// Proof that the CPU has AVX-512 with its dot product of bytes.
#[derive(Clone, Copy)]
pub struct Vnni(V4);

impl Multiplier {
    pub fn of(isa: Isa) -> Option<Self> {
        match isa {
            Isa::Avx512(simd) if is_x86_feature_detected!("avx512vnni") => Some(Self::Vnni(Vnni(simd))),
            Isa::Avx512(simd) => Some(Self::Avx2(*simd)),
            Isa::Avx2(simd) => Some(Self::Avx2(simd)),
            Isa::Portable => None,
        }
    }

    pub fn largest_code(self) -> u8 {
        match self {
            Self::Vnni(_) => 127,
            // Four products are summed in 16 bits, and 4 × 127 × 63 just fits.
            Self::Avx2(_) => 63,
        }
    }

    pub fn run(self, work: impl Multiplied) -> usize {
        #[target_feature(enable = "avx512f,avx512bw,avx512cd,avx512dq,avx512vl,avx512vnni,bmi1,bmi2")]
        fn on_vnni(vnni: Vnni, work: impl Multiplied) -> usize {
            work.run(vnni)
        }

        struct OnAvx2<Work>(V3, Work);

        impl<Work: Multiplied> WithSimd for OnAvx2<Work> {
            type Output = usize;

            #[inline(always)]
            fn with_simd<Same: Simd>(self, _: Same) -> usize {
                self.1.run(self.0)
            }
        }

        match self {
            // SAFETY: a `Vnni` is made only where the CPU has VNNI, and its `V4` vouches for the rest.
            Self::Vnni(vnni) => unsafe { on_vnni(vnni, work) },
            Self::Avx2(simd) => Simd::vectorize(simd, OnAvx2(simd, work)),
        }
    }
}

#[expect(clippy::needless_range_loop, reason = "constant bounds unroll into registers")]
impl Multiply<4, 6> for Vnni {
    type Simd = V4;

    #[inline(always)]
    fn simd(self) -> V4 {
        self.0
    }

    #[inline(always)]
    fn products(self, tile: &[[Lanes<V4>; 4]], codes: &[u32], entries: &[Entry; 6]) -> [[Lanes<V4>; 4]; 6] {
        let avx = self.0.avx512f;
        let words = tile.len();
        let codes = &codes[..6 * words];
        let mut sums: [[__m512i; 4]; 6] = bytemuck::Zeroable::zeroed();
        for c in 0..6 {
            sums[c] = [avx._mm512_set1_epi32(entries[c].start); 4];
        }
        for j in 0..words {
            let rows: [__m512i; 4] = cast(tile[j]);
            for c in 0..6 {
                // SAFETY: `c < 6` and `j < words`, and `codes` has `6 * words` values.
                let center = avx._mm512_set1_epi32(unsafe { codes.get_unchecked(c * words + j) }.cast_signed());
                for w in 0..4 {
                    // SAFETY: `self` is proof that the CPU has this instruction.
                    sums[c][w] = unsafe { _mm512_dpbusd_epi32(sums[c][w], rows[w], center) };
                }
            }
        }
        let mut products: [[Lanes<V4>; 4]; 6] = bytemuck::Zeroable::zeroed();
        for c in 0..6 {
            for w in 0..4 {
                products[c][w] = cast(avx._mm512_cvtepi32_ps(sums[c][w]));
            }
        }
        products
    }

    #[inline(always)]
    fn at_most(self, a: Lanes<V4>, b: Lanes<V4>) -> u64 {
        self.0.less_than_or_equal_f32s(a, b).0.into()
    }
}

#[expect(clippy::needless_range_loop, reason = "constant bounds unroll into registers")]
impl Multiply<2, 4> for V3 {
    type Simd = Self;

    #[inline(always)]
    fn simd(self) -> Self {
        self
    }

    #[inline(always)]
    fn products(self, tile: &[[Lanes<V3>; 2]], codes: &[u32], entries: &[Entry; 4]) -> [[Lanes<V3>; 2]; 4] {
        let (avx, avx2) = (self.avx, self.avx2);
        let (tile, codes) = (tile.as_chunks::<2>().0, codes.as_chunks::<2>().0);
        let steps = tile.len();
        let codes = &codes[..4 * steps];
        let ones = avx._mm256_set1_epi16(1);
        let mut sums: [[__m256i; 2]; 4] = bytemuck::Zeroable::zeroed();
        for c in 0..4 {
            sums[c] = [avx._mm256_set1_epi32(entries[c].start); 2];
        }
        for j in 0..steps {
            let rows: [[__m256i; 2]; 2] = cast(tile[j]);
            for c in 0..4 {
                // SAFETY: `c < 4` and `j < steps`, and `codes` has `4 * steps` pairs.
                let [first, second] = unsafe { codes.get_unchecked(c * steps + j) };
                let first = avx._mm256_set1_epi32(first.cast_signed());
                let second = avx._mm256_set1_epi32(second.cast_signed());
                for w in 0..2 {
                    let halves = avx2._mm256_add_epi16(
                        avx2._mm256_maddubs_epi16(rows[0][w], first),
                        avx2._mm256_maddubs_epi16(rows[1][w], second),
                    );
                    sums[c][w] = avx2._mm256_add_epi32(sums[c][w], avx2._mm256_madd_epi16(halves, ones));
                }
            }
        }
        let mut products: [[Lanes<V3>; 2]; 4] = bytemuck::Zeroable::zeroed();
        for c in 0..4 {
            for w in 0..2 {
                products[c][w] = cast(avx._mm256_cvtepi32_ps(sums[c][w]));
            }
        }
        products
    }

    #[inline(always)]
    fn at_most(self, a: Lanes<V3>, b: Lanes<V3>) -> u64 {
        self.avx._mm256_movemask_ps(cast(self.less_than_or_equal_f32s(a, b))) as u64
    }
}
