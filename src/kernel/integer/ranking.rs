//! The approximate search's inner loop: each row's few nearest centers, by the integer products alone.

use bytemuck::{Zeroable, cast_slice, cast_slice_mut};
use pulp::Simd;

use super::centers::PANEL_MULTIPLE;
use super::probing::{Buckets, GroupedCenters};
use super::products::{IntegerPass, Lanes, Multiply};
use super::rows::QuantizedRows;
use super::tile::QuantizedTile;
use crate::kernel::real::Real;

/// These low bits of a distance are overwritten with its slot's place within a run of `RUN` slots. The minimum of the
/// distances then also tells which slot had it.
const PLACE_BITS: u32 = 0xff;
const RUN: usize = PLACE_BITS as usize / PANEL_MULTIPLE * PANEL_MULTIPLE;

/// Half a squared distance in scaled units, above a slot. Keys sort as their distances do.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key(u64);

impl Key {
    const NONE: Self = Self((f32::INFINITY.to_bits() as u64) << 32);

    #[inline(always)]
    fn new(marked_distance: u32, run: usize) -> Self {
        // Rounding can make a distance negative, and then its sign bit is set.
        let distance = (marked_distance & !PLACE_BITS).cast_signed().max(0).cast_unsigned();
        Self(u64::from(distance) << 32 | (run as u64 + u64::from(marked_distance & PLACE_BITS)))
    }

    /// The slot and the squared distance, or `None` if the row has met too few centers to fill this rank.
    #[inline(always)]
    pub fn get(self) -> Option<(usize, f32)> {
        let half = f32::from_bits((self.0 >> 32) as u32);
        (half < f32::MAX / 2.0).then_some((self.0 as u32 as usize, 2.0 * half))
    }
}

/// Finds `N` centers for each row, from the nearest on. Each run of a group supplies at most `PER_RUN` of them.
pub struct RankingPass<'a, T, const N: usize, const PER_RUN: usize> {
    pub centers: &'a GroupedCenters<T>,
    /// What the squared distances to each slot are multiplied by.
    pub factors: &'a [f32],
    pub rows: &'a QuantizedRows,
    pub buckets: &'a Buckets,
}

impl<T: Real, const N: usize, const PER_RUN: usize> IntegerPass for RankingPass<'_, T, N, PER_RUN> {
    type Output = Vec<[Key; N]>;

    #[inline(always)]
    fn run<M: Multiply<WIDTH, PANEL>, const WIDTH: usize, const PANEL: usize>(self, multiply: M) -> Self::Output {
        let mut ranked = vec![[Key::NONE; N]; self.rows.len()];
        let mut tile = QuantizedTile::new(&self.centers.quantized);
        let mut half_squares: [Lanes<M::Simd>; WIDTH] = [Zeroable::zeroed(); WIDTH];
        for (slots, bucket) in self.centers.groups.iter().zip(self.buckets) {
            for picks in bucket.chunks(QuantizedTile::<M::Simd, WIDTH>::ROWS) {
                tile.load(multiply, self.rows, picks, |lane, row| {
                    cast_slice_mut(&mut half_squares)[lane] = row.square / 2.0;
                });
                for run in slots.clone().step_by(RUN) {
                    let least = self.least_of_run(multiply, &tile, half_squares, run..slots.end.min(run + RUN));
                    let least: &[u32] = cast_slice(least.as_flattened());
                    for (lane, &row) in picks.iter().enumerate() {
                        let key = |rank: usize| Key::new(least[rank * (least.len() / PER_RUN) + lane], run);
                        // A long list seldom changes, and a short one is merged sooner than a branch is predicted.
                        if N == PER_RUN || key(0) < ranked[row][N - 1] {
                            (0..PER_RUN).for_each(|rank| insert(&mut ranked[row][rank..], key(rank)));
                        }
                    }
                }
            }
        }
        ranked
    }
}

impl<T: Real, const N: usize, const PER_RUN: usize> RankingPass<'_, T, N, PER_RUN> {
    /// Each row's least distances to these slots, in ascending order and marked with their places.
    #[inline(always)]
    fn least_of_run<M: Multiply<WIDTH, PANEL>, const WIDTH: usize, const PANEL: usize>(
        &self,
        multiply: M,
        tile: &QuantizedTile<M::Simd, WIDTH>,
        half_squares: [Lanes<M::Simd>; WIDTH],
        run: std::ops::Range<usize>,
    ) -> [[Lanes<M::Simd>; WIDTH]; PER_RUN] {
        let simd = multiply.simd();
        let mut least = [[simd.splat_f32s(f32::INFINITY); WIDTH]; PER_RUN];
        for first in run.clone().step_by(PANEL) {
            let scores = tile.scores(multiply, &self.centers.quantized, first);
            let factors = &self.factors[first..][..PANEL];
            for c in 0..PANEL {
                let place = simd.splat_f32s(f32::from_bits((first - run.start + c) as u32));
                for w in 0..WIDTH {
                    let distance =
                        simd.mul_f32s(simd.add_f32s(scores[c][w], half_squares[w]), simd.splat_f32s(factors[c]));
                    let distance = simd.and_f32s(distance, simd.splat_f32s(f32::from_bits(!PLACE_BITS)));
                    let marked = simd.or_f32s(distance, place);
                    for rank in (1..PER_RUN).rev() {
                        least[rank][w] = simd.min_f32s(least[rank][w], simd.max_f32s(least[rank - 1][w], marked));
                    }
                    least[0][w] = simd.min_f32s(least[0][w], marked);
                }
            }
        }
        least
    }
}

/// Puts a key in its place in a sorted list, whose last key drops out.
#[inline(always)]
fn insert(list: &mut [Key], mut key: Key) {
    for listed in list {
        (listed.0, key.0) = (listed.0.min(key.0), listed.0.max(key.0));
    }
}
