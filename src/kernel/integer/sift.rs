//! The filter's pass: code a tile of rows, bound its distances, and measure the centers that are left.

use std::ops::Range;

use bytemuck::Zeroable;
use pulp::Simd;

use super::coding::{Codebook, Entry};
use super::pairs::squared_distances;
use super::products::{Lanes, Multiplied, Multiply};
use super::tile::Tile;
use crate::kernel::matrix::{Rows, View};
use crate::kernel::passes::Found;
use crate::kernel::real::Real;
use crate::kernel::transpose::{MAX_LANES, Transpose, lanes};

/// The lower bounds of so many centers are kept at a time, in the second-level cache.
const KEPT_CENTERS: usize = 1536;
/// Measuring a pair on its own takes as long as about this many pairs of a scan.
const COST_OF_A_PAIR: usize = 8;

pub struct Sift<'a, 'b, T> {
    pub rows: Rows<'a, T>,
    pub centers: View<'a, T>,
    pub codebook: &'a Codebook<T>,
    pub found: &'a mut Found<'b, T>,
}

/// A center that is not yet ruled out for one row of the tile.
#[derive(Clone, Copy)]
struct Candidate {
    center: u32,
    lane: u32,
    lower: f32,
}

/// What is known of a tile's scores, a row to a lane.
struct Bounds<S: Simd, const WIDTH: usize> {
    doubts: [Lanes<S>; WIDTH],
    margins: [Lanes<S>; WIDTH],
    /// The least two upper bounds so far.
    least: [[Lanes<S>; WIDTH]; 2],
}

impl<T: Real> Multiplied for Sift<'_, '_, T> {
    /// How many rows it got through.
    type Output = usize;

    #[inline(always)]
    fn run<M: Multiply<WIDTH, GROUP>, const WIDTH: usize, const GROUP: usize>(mut self, multiply: M) -> usize {
        let simd = multiply.simd();
        let Self { rows, codebook, .. } = self;
        let tile_rows = Tile::<M::Simd, WIDTH>::ROWS;
        let entries = &codebook.entries;
        let rank = usize::from(self.found.seconds.is_some());
        let zeros = [Zeroable::zeroed(); WIDTH];
        let mut tile = Tile::new(codebook);
        let mut lowers = vec![zeros; entries.len().min(KEPT_CENTERS)];
        let mut hits = vec![(0, 0); lowers.len()];
        let mut candidates = Vec::new();

        for start in (0..rows.len()).step_by(tile_rows) {
            let held = start..rows.len().min(start + tile_rows);
            let least = [[simd.splat_f32s(f32::INFINITY); WIDTH]; 2];
            let mut bounds = Bounds::<M::Simd, WIDTH> { doubts: zeros, margins: zeros, least };
            let is_coded = tile.fill(simd, codebook, rows, held.clone(), |lane, rounding| {
                bytemuck::cast_slice_mut(&mut bounds.doubts)[lane] = codebook.doubt(rounding);
                bytemuck::cast_slice_mut(&mut bounds.margins)[lane] = codebook.margin(rounding);
            });
            if !is_coded {
                return start;
            }
            candidates.clear();
            for first in (0..entries.len()).step_by(KEPT_CENTERS) {
                let lowers = &mut lowers[..KEPT_CENTERS.min(entries.len() - first)];
                for (group, lowers) in lowers.as_chunks_mut::<GROUP>().0.iter_mut().enumerate() {
                    let first = first + group * GROUP;
                    let scores = tile.scores(multiply, codebook, rows, first);
                    bounds.take(simd, scores, codebook.group(first).entries, lowers);
                }
                bounds.list(multiply, rank, held.len(), first, lowers, &mut hits, &mut candidates);
                if candidates.len() > tile_rows * (rank + 1 + entries.len() / COST_OF_A_PAIR) {
                    return start;
                }
            }
            self.measure(simd, held, &candidates);
        }
        rows.len()
    }
}

impl<T: Real> Sift<'_, '_, T> {
    /// Picks each held row's nearest among its candidates.
    #[inline(always)]
    fn measure<S: Transpose>(&mut self, simd: S, held: Range<usize>, candidates: &[Candidate]) {
        self.found.clear(held.clone());
        for candidates in candidates.chunks(lanes::<T, S>()) {
            let mut pairs = [[self.centers.row(0); 2]; MAX_LANES];
            for (pair, candidate) in pairs.iter_mut().zip(candidates) {
                let row = self.rows.row(held.start + candidate.lane as usize);
                *pair = [row, self.centers.row(candidate.center as usize)];
            }
            let distances = [squared_distances::<T, S>(simd, &pairs, self.centers.dim())];
            for (candidate, &distance) in candidates.iter().zip(bytemuck::cast_slice(&distances)) {
                self.found.offer(held.start + candidate.lane as usize, candidate.center, distance);
            }
        }
    }
}

#[expect(clippy::needless_range_loop, reason = "constant bounds unroll into registers")]
impl<S: Simd, const WIDTH: usize> Bounds<S, WIDTH> {
    /// Writes the lower bounds of a group of centers, and takes in their upper bounds.
    #[inline(always)]
    fn take<const GROUP: usize>(
        &mut self,
        simd: S,
        scores: [[Lanes<S>; WIDTH]; GROUP],
        entries: &[Entry; GROUP],
        lowers: &mut [[Lanes<S>; WIDTH]; GROUP],
    ) {
        for w in 0..WIDTH {
            let (mut least, mut second) = (self.least[0][w], self.least[1][w]);
            for c in 0..GROUP {
                let error = simd.mul_f32s(self.doubts[w], simd.splat_f32s(entries[c].reach));
                let upper = simd.add_f32s(scores[c][w], error);
                lowers[c][w] = simd.sub_f32s(scores[c][w], error);
                second = simd.min_f32s(second, simd.max_f32s(least, upper));
                least = simd.min_f32s(least, upper);
            }
            (self.least[0][w], self.least[1][w]) = (least, second);
        }
    }

    /// Adds the centers from `first` that may be among the `rank + 1` nearest of one of the first `rows`
    /// lanes, and drops the earlier candidates that can be so no more.
    #[inline(always)]
    #[expect(clippy::too_many_arguments, reason = "the buffers outlive the tile")]
    fn list<M: Multiply<WIDTH, GROUP, Simd = S>, const GROUP: usize>(
        &self,
        multiply: M,
        rank: usize,
        rows: usize,
        first: usize,
        lowers: &[[Lanes<S>; WIDTH]],
        hits: &mut [(usize, u64)],
        candidates: &mut Vec<Candidate>,
    ) {
        let mut bars = self.margins;
        for w in 0..WIDTH {
            // This limit keeps out the centers that only fill up the last group.
            let bar = multiply.simd().add_f32s(self.least[rank][w], bars[w]);
            bars[w] = multiply.simd().min_f32s(bar, multiply.simd().splat_f32s(f32::MAX / 2.0));
        }
        candidates.retain(|candidate| candidate.lower <= bytemuck::cast_slice(&bars)[candidate.lane as usize]);

        let present = u64::MAX >> (64 - rows);
        let mut count = 0;
        for (center, lowers) in lowers.iter().enumerate() {
            let mut bits = 0;
            for w in 0..WIDTH {
                bits |= multiply.at_most(lowers[w], bars[w]) << (w * lanes::<f32, S>());
            }
            // Written without a branch, which would be unpredictable.
            hits[count] = (center, bits & present);
            count += usize::from(bits & present != 0);
        }
        for &(center, mut bits) in &hits[..count] {
            while bits != 0 {
                let lane = bits.trailing_zeros();
                let lower = bytemuck::cast_slice(&lowers[center])[lane as usize];
                candidates.push(Candidate { center: (first + center) as u32, lane, lower });
                bits &= bits - 1;
            }
        }
    }
}
