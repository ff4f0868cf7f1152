//! Products of unsigned and signed bytes. Every way to take them gives the same whole numbers.

use pulp::{Scalar, Simd};

use super::coding::Group;
use crate::kernel::transpose::Transpose;

pub type Lanes<S> = <S as Simd>::f32s;

/// A tile holds `WIDTH` vectors of rows, and meets `GROUP` centers at a time.
pub trait Multiply<const WIDTH: usize, const GROUP: usize>: Copy {
    type Simd: Transpose;

    fn simd(self) -> Self::Simd;

    /// `tile[j]` has word `j` of each row's codes.
    fn products(self, tile: &[[Lanes<Self::Simd>; WIDTH]], group: Group<GROUP>) -> [[Lanes<Self::Simd>; WIDTH]; GROUP];

    /// A bit for each lane in which `a ≤ b`.
    fn at_most(self, a: Lanes<Self::Simd>, b: Lanes<Self::Simd>) -> u64;
}

/// Work that is compiled once for each way to multiply.
pub trait Multiplied {
    type Output;

    fn run<M: Multiply<WIDTH, GROUP>, const WIDTH: usize, const GROUP: usize>(self, multiply: M) -> Self::Output;
}

/// Plain loops, for a CPU that has no path of its own.
impl Multiply<1, 4> for Scalar {
    type Simd = Self;

    #[inline(always)]
    fn simd(self) -> Self {
        self
    }

    #[inline(always)]
    fn products(self, tile: &[[f32; 1]], group: Group<4>) -> [[f32; 1]; 4] {
        let row: &[u8] = bytemuck::cast_slice(tile);
        std::array::from_fn(|c| {
            let center: &[i8] = bytemuck::cast_slice(&group.codes[c * tile.len()..][..tile.len()]);
            let terms = row.iter().zip(center).map(|(&x, &c)| i32::from(x) * i32::from(c));
            [terms.fold(group.entries[c].start, i32::wrapping_add) as f32]
        })
    }

    #[inline(always)]
    fn at_most(self, a: f32, b: f32) -> u64 {
        u64::from(a <= b)
    }
}
