//! Products of bytes with NEON: by its dot-product instructions, or else by widening multiplications.
//!
//! Both multiply signed bytes by signed bytes. So a tile's codes lose their [`ZERO_POINT`] once, before any product,
//! and the sums start at 0.

use std::arch::aarch64::{
    int8x16_t, int16x8_t, int32x4_t, vaddvq_u32, vandq_u32, vcleq_f32, vcvtq_f32_s32, vget_low_s8, vmlal_high_s8,
    vmlal_s8, vpadalq_s16, vpaddq_s16,
};
use std::arch::asm;

use bytemuck::{Zeroable, cast, cast_slice_mut};
use pulp::aarch64::Neon;

use super::centers::Panel;
use super::products::{IntegerPass, Lanes, Multiply};
use super::quantizer::{BLOCK_WORDS, ZERO_POINT};

/// A token that exists only if the CPU has SDOT, as Apple's, Graviton 2 and the Cortex-A55 and A75 and later do.
#[derive(Clone, Copy)]
pub struct DotProduct(Neon);

impl DotProduct {
    pub fn new(simd: Neon) -> Option<Self> {
        std::arch::is_aarch64_feature_detected!("dotprod").then_some(Self(simd))
    }

    pub fn run<Work: IntegerPass>(self, work: Work) -> Work::Output {
        #[target_feature(enable = "dotprod")]
        fn on_dot_product<Work: IntegerPass>(token: DotProduct, work: Work) -> Work::Output {
            work.run(token)
        }

        // SAFETY: a `DotProduct` is made only where the CPU has these instructions.
        unsafe { on_dot_product(self, work) }
    }

    /// Multiplies one word of the tile's rows by word `LANE` of each center's four.
    #[inline(always)]
    fn add_word<const LANE: usize>(
        self,
        sums: &mut [[int32x4_t; 4]; 4],
        rows: [Lanes<Neon>; 4],
        centers: [int8x16_t; 4],
    ) {
        for c in 0..4 {
            for w in 0..4 {
                // SAFETY: `self` is proof that the CPU has this instruction.
                sums[c][w] = unsafe { sdot::<LANE>(sums[c][w], cast(rows[w]), centers[c]) };
            }
        }
    }
}

/// Adds to each sum the dot product of its four bytes in `rows` with word `LANE` of `center`. Stable Rust has no
/// intrinsic for it.
#[inline]
#[target_feature(enable = "dotprod")]
fn sdot<const LANE: usize>(mut sums: int32x4_t, rows: int8x16_t, center: int8x16_t) -> int32x4_t {
    // SAFETY: the instruction touches only these registers, and the caller vouches for the feature.
    unsafe {
        asm!(
            "sdot {sums:v}.4s, {rows:v}.16b, {center:v}.4b[{lane}]",
            sums = inout(vreg) sums,
            rows = in(vreg) rows,
            center = in(vreg) center,
            lane = const LANE,
            options(pure, nomem, nostack, preserves_flags),
        );
    }
    sums
}

#[inline(always)]
fn make_signed(tile: &mut [f32]) {
    cast_slice_mut::<f32, u8>(tile).iter_mut().for_each(|code| *code = code.wrapping_sub(ZERO_POINT));
}

#[inline(always)]
fn as_floats<const WIDTH: usize>(sums: [[int32x4_t; WIDTH]; 4]) -> [[Lanes<Neon>; WIDTH]; 4] {
    let mut products = [[Lanes::<Neon>::zeroed(); WIDTH]; 4];
    for c in 0..4 {
        for w in 0..WIDTH {
            // SAFETY: NEON is part of every 64-bit ARM target that has a standard library.
            products[c][w] = cast(unsafe { vcvtq_f32_s32(sums[c][w]) });
        }
    }
    products
}

#[expect(clippy::needless_range_loop, reason = "constant bounds unroll into registers")]
impl Multiply<4, 4> for DotProduct {
    type Simd = Neon;

    #[inline(always)]
    fn simd(self) -> Neon {
        self.0
    }

    #[inline(always)]
    fn prepare(self, tile: &mut [[Lanes<Neon>; 4]]) {
        make_signed(cast_slice_mut(tile));
    }

    #[inline(always)]
    fn products(self, tile: &[[Lanes<Neon>; 4]], panel: Panel<4>) -> [[Lanes<Neon>; 4]; 4] {
        let words = tile.len();
        let codes = &panel.codes[..4 * words];
        let mut sums: [[int32x4_t; 4]; 4] = Zeroable::zeroed();
        let mut centers: [int8x16_t; 4] = Zeroable::zeroed();
        let (fours, rest) = tile.as_chunks::<4>();
        for (four, rows) in fours.iter().enumerate() {
            for c in 0..4 {
                // SAFETY: `c < 4` and `4 * four + 4 ≤ words`, and `codes` has `4 * words` values.
                centers[c] = unsafe { codes.as_ptr().add(c * words + 4 * four).cast::<int8x16_t>().read_unaligned() };
            }
            self.add_word::<0>(&mut sums, rows[0], centers);
            self.add_word::<1>(&mut sums, rows[1], centers);
            self.add_word::<2>(&mut sums, rows[2], centers);
            self.add_word::<3>(&mut sums, rows[3], centers);
        }
        for (j, &rows) in (4 * fours.len()..).zip(rest) {
            for c in 0..4 {
                centers[c] = cast([codes[c * words + j]; 4]);
            }
            self.add_word::<0>(&mut sums, rows, centers);
        }
        as_floats(sums)
    }

    #[inline(always)]
    fn at_most(self, a: Lanes<Neon>, b: Lanes<Neon>) -> u64 {
        Multiply::at_most(self.0, a, b)
    }
}

#[expect(clippy::needless_range_loop, reason = "constant bounds unroll into registers")]
impl Multiply<2, 4> for Neon {
    type Simd = Self;

    #[inline(always)]
    fn simd(self) -> Self {
        self
    }

    #[inline(always)]
    fn prepare(self, tile: &mut [[Lanes<Neon>; 2]]) {
        make_signed(cast_slice_mut(tile));
    }

    /// Within a block, each of a word's four places has a sum of 16 bits. These may wrap around, but
    /// [`COARSE`](super::quantizer::QuantizerLimits::COARSE) guarantees that each pair of them ends in range.
    #[inline(always)]
    fn products(self, tile: &[[Lanes<Neon>; 2]], panel: Panel<4>) -> [[Lanes<Neon>; 2]; 4] {
        let words = tile.len();
        let codes = &panel.codes[..4 * words];
        let mut sums: [[int32x4_t; 2]; 4] = Zeroable::zeroed();
        for start in (0..words).step_by(BLOCK_WORDS) {
            let mut places: [[[int16x8_t; 2]; 2]; 4] = Zeroable::zeroed();
            for j in start..words.min(start + BLOCK_WORDS) {
                let rows: [int8x16_t; 2] = cast(tile[j]);
                for c in 0..4 {
                    // SAFETY: `c < 4` and `j < words`, and `codes` has `4 * words` values.
                    let center: int8x16_t = cast([unsafe { *codes.get_unchecked(c * words + j) }; 4]);
                    for w in 0..2 {
                        let [low, high] = places[c][w];
                        // SAFETY: `self` is proof that the CPU has NEON.
                        places[c][w] = unsafe {
                            let low = vmlal_s8(low, vget_low_s8(rows[w]), vget_low_s8(center));
                            [low, vmlal_high_s8(high, rows[w], center)]
                        };
                    }
                }
            }
            for c in 0..4 {
                for w in 0..2 {
                    // SAFETY: `self` is proof that the CPU has NEON.
                    sums[c][w] = unsafe { vpadalq_s16(sums[c][w], vpaddq_s16(places[c][w][0], places[c][w][1])) };
                }
            }
        }
        as_floats(sums)
    }

    #[inline(always)]
    fn at_most(self, a: Lanes<Neon>, b: Lanes<Neon>) -> u64 {
        // SAFETY: `self` is proof that the CPU has NEON.
        unsafe { vaddvq_u32(vandq_u32(vcleq_f32(cast(a), cast(b)), cast([1u32, 2, 4, 8]))).into() }
    }
}
