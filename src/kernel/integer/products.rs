//! Dot products of unsigned and signed bytes. Every implementation gives exactly the same integers.

use pulp::{Scalar, Simd};

use super::centers::Panel;
use crate::kernel::transpose::{Transpose, lanes};

pub type Lanes<S> = <S as Simd>::f32s;

/// One instruction set's dot products, between a tile of `WIDTH` vectors of rows and `PANEL` centers at a time.
pub trait Multiply<const WIDTH: usize, const PANEL: usize>: Copy {
    type Simd: Transpose;

    fn simd(self) -> Self::Simd;

    /// Rewrites a new tile's codes, for instructions that cannot take them unsigned.
    #[inline(always)]
    fn prepare(self, _tile: &mut [[Lanes<Self::Simd>; WIDTH]]) {}

    /// The dot product of each row with each center of the panel. `tile[j]` holds word `j` of every row's codes.
    fn products(self, tile: &[[Lanes<Self::Simd>; WIDTH]], panel: Panel<PANEL>) -> [[Lanes<Self::Simd>; WIDTH]; PANEL];

    /// A mask with a bit set for each lane in which `a ≤ b`.
    fn at_most(self, a: Lanes<Self::Simd>, b: Lanes<Self::Simd>) -> u64;

    /// As [`Self::at_most`], for a whole tile.
    #[inline(always)]
    fn rows_at_most(self, a: &[Lanes<Self::Simd>; WIDTH], b: &[Lanes<Self::Simd>; WIDTH]) -> u64 {
        let mut mask = 0;
        for w in 0..WIDTH {
            mask |= self.at_most(a[w], b[w]) << (w * lanes::<f32, Self::Simd>());
        }
        mask
    }
}

/// A pass over rows that is compiled once for each implementation of [`Multiply`].
pub trait IntegerPass {
    type Output;

    fn run<M: Multiply<WIDTH, PANEL>, const WIDTH: usize, const PANEL: usize>(self, multiply: M) -> Self::Output;
}

/// The fallback in plain loops, for a CPU without a SIMD implementation here.
impl Multiply<1, 4> for Scalar {
    type Simd = Self;

    #[inline(always)]
    fn simd(self) -> Self {
        self
    }

    #[inline(always)]
    fn products(self, tile: &[[f32; 1]], panel: Panel<4>) -> [[f32; 1]; 4] {
        let row: &[u8] = bytemuck::cast_slice(tile);
        std::array::from_fn(|c| {
            let center: &[i8] = bytemuck::cast_slice(&panel.codes[c * tile.len()..][..tile.len()]);
            let terms = row.iter().zip(center).map(|(&x, &c)| i32::from(x) * i32::from(c));
            [terms.fold(panel.infos[c].start, i32::wrapping_add) as f32]
        })
    }

    #[inline(always)]
    fn at_most(self, a: f32, b: f32) -> u64 {
        u64::from(a <= b)
    }
}
