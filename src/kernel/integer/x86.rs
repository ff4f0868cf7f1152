//! Products of bytes with AVX-512 VNNI, and with AVX2.

use std::arch::x86_64::{__m256i, __m512i, _mm512_dpbusd_epi32};

use bytemuck::cast;
use pulp::x86::{V3, V4};
use pulp::{Simd, WithSimd};

use super::centers::Panel;
use super::products::{IntegerPass, Lanes, Multiply};
use super::quantizer::BLOCK_WORDS;

/// A token that exists only if the CPU has AVX-512 VNNI, the instructions for dot products of bytes.
#[derive(Clone, Copy)]
pub struct Vnni(V4);

impl Vnni {
    pub fn new(simd: V4) -> Option<Self> {
        is_x86_feature_detected!("avx512vnni").then_some(Self(simd))
    }

    pub fn run<Work: IntegerPass>(self, work: Work) -> Work::Output {
        #[target_feature(enable = "avx512f,avx512bw,avx512cd,avx512dq,avx512vl,avx512vnni,bmi1,bmi2")]
        fn on_vnni<Work: IntegerPass>(vnni: Vnni, work: Work) -> Work::Output {
            work.run(vnni)
        }

        // SAFETY: a `Vnni` is made only where the CPU has VNNI, and its `V4` vouches for the rest.
        unsafe { on_vnni(self, work) }
    }
}

pub fn run_on_avx2<Work: IntegerPass>(simd: V3, work: Work) -> Work::Output {
    struct OnAvx2<Work>(V3, Work);

    impl<Work: IntegerPass> WithSimd for OnAvx2<Work> {
        type Output = Work::Output;

        #[inline(always)]
        fn with_simd<Same: Simd>(self, _: Same) -> Work::Output {
            self.1.run(self.0)
        }
    }

    Simd::vectorize(simd, OnAvx2(simd, work))
}

#[expect(clippy::needless_range_loop, reason = "constant bounds unroll into registers")]
impl Multiply<4, 6> for Vnni {
    type Simd = V4;

    #[inline(always)]
    fn simd(self) -> V4 {
        self.0
    }

    #[inline(always)]
    fn products(self, tile: &[[Lanes<V4>; 4]], panel: Panel<6>) -> [[Lanes<V4>; 4]; 6] {
        let avx = self.0.avx512f;
        let words = tile.len();
        let codes = &panel.codes[..6 * words];
        let mut sums: [[__m512i; 4]; 6] = bytemuck::Zeroable::zeroed();
        for c in 0..6 {
            sums[c] = [avx._mm512_set1_epi32(panel.infos[c].start); 4];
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

    /// Within a block the sums have 16 bits. They may wrap around on the way, but [`QuantizerLimits::COARSE`]
    /// guarantees that their final values are in range.
    #[inline(always)]
    fn products(self, tile: &[[Lanes<V3>; 2]], panel: Panel<4>) -> [[Lanes<V3>; 2]; 4] {
        let (avx, avx2) = (self.avx, self.avx2);
        let words = tile.len();
        let codes = &panel.codes[..4 * words];
        let blocks = words.div_ceil(BLOCK_WORDS);
        let starts = &panel.block_starts[..4 * blocks];
        let ones = avx._mm256_set1_epi16(1);
        let mut sums: [[__m256i; 2]; 4] = bytemuck::Zeroable::zeroed();
        for block in 0..blocks {
            let mut halves: [[__m256i; 2]; 4] = bytemuck::Zeroable::zeroed();
            for c in 0..4 {
                halves[c] = [avx._mm256_set1_epi32(cast(starts[c * blocks + block])); 2];
            }
            for j in block * BLOCK_WORDS..words.min((block + 1) * BLOCK_WORDS) {
                let rows: [__m256i; 2] = cast(tile[j]);
                for c in 0..4 {
                    // SAFETY: `c < 4` and `j < words`, and `codes` has `4 * words` values.
                    let center = avx._mm256_set1_epi32(unsafe { codes.get_unchecked(c * words + j) }.cast_signed());
                    for w in 0..2 {
                        halves[c][w] = avx2._mm256_add_epi16(halves[c][w], avx2._mm256_maddubs_epi16(rows[w], center));
                    }
                }
            }
            for c in 0..4 {
                for w in 0..2 {
                    sums[c][w] = avx2._mm256_add_epi32(sums[c][w], avx2._mm256_madd_epi16(halves[c][w], ones));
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
