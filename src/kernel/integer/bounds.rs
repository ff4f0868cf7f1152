//! Bounds on the scores of a tile of rows, and the exact measuring of the centers that they do not rule out.

use std::ops::Range;

use bytemuck::{Zeroable, cast_slice, cast_slice_mut};
use pulp::Simd;

use super::centers::{CenterInfo, QuantizedCenters};
use super::pairs::squared_distances;
use super::products::{Lanes, Multiply};
use super::quantizer::Quantization;
use super::tile::lanes_in;
use crate::kernel::matrix::{Rows, View};
use crate::kernel::passes::SearchOutput;
use crate::kernel::real::Real;
use crate::kernel::transpose::{MAX_LANES, Transpose, lanes};

/// The slots are taken this many at a time, so that their lower bounds stay in the L2 cache.
pub const KEPT_SLOTS: usize = 1536;
/// One distance measured on its own takes about as long as this many distances in a plain scan.
pub const COST_OF_A_PAIR: usize = 8;

/// A center that is not yet ruled out for a row.
#[derive(Clone, Copy)]
pub struct Candidate {
    pub center: u32,
    pub row: u32,
    /// The lower bound on its score.
    pub lower: f32,
}

/// The state of the search for one tile, with a row in each lane.
pub struct ScoreBounds<S: Simd, const WIDTH: usize> {
    error_bounds: [Lanes<S>; WIDTH],
    margins: [Lanes<S>; WIDTH],
    /// The smallest and second smallest upper bounds on a score so far.
    least: [[Lanes<S>; WIDTH]; 2],
    /// The lower bounds of the latest slots.
    lowers: Vec<[Lanes<S>; WIDTH]>,
    /// Room for the slots that some row cannot rule out, each with a mask of those rows.
    hits: Vec<(usize, u64)>,
}

#[expect(clippy::needless_range_loop, reason = "constant bounds unroll into registers")]
impl<S: Simd, const WIDTH: usize> ScoreBounds<S, WIDTH> {
    pub fn new(slots: usize) -> Self {
        let (zeros, kept) = ([Zeroable::zeroed(); WIDTH], slots.min(KEPT_SLOTS));
        Self {
            error_bounds: zeros,
            margins: zeros,
            least: [zeros; 2],
            lowers: vec![zeros; kept],
            hits: vec![(0, 0); kept],
        }
    }

    /// Gives a lane to a row, which already has these two least upper bounds.
    #[inline(always)]
    pub fn start<T: Real>(&mut self, lane: usize, quantized: &QuantizedCenters<T>, row: Quantization, least: [f32; 2]) {
        cast_slice_mut(&mut self.error_bounds)[lane] = quantized.error_bound(row);
        cast_slice_mut(&mut self.margins)[lane] = quantized.margin(row);
        cast_slice_mut(&mut self.least[0])[lane] = least[0];
        cast_slice_mut(&mut self.least[1])[lane] = least[1];
    }

    #[inline(always)]
    pub fn least(&self, lane: usize) -> [f32; 2] {
        [cast_slice(&self.least[0])[lane], cast_slice(&self.least[1])[lane]]
    }

    /// Takes in the scores of a panel, which begins `place` slots into those that are kept.
    #[inline(always)]
    pub fn update<const PANEL: usize>(
        &mut self,
        simd: S,
        place: usize,
        scores: [[Lanes<S>; WIDTH]; PANEL],
        infos: &[CenterInfo; PANEL],
    ) {
        let lowers = &mut self.lowers[place..][..PANEL];
        for w in 0..WIDTH {
            let (mut least, mut second) = (self.least[0][w], self.least[1][w]);
            for c in 0..PANEL {
                let error = simd.mul_f32s(self.error_bounds[w], simd.splat_f32s(infos[c].error_scale));
                let upper = simd.add_f32s(scores[c][w], error);
                lowers[c][w] = simd.sub_f32s(scores[c][w], error);
                second = simd.min_f32s(second, simd.max_f32s(least, upper));
                least = simd.min_f32s(least, upper);
            }
            (self.least[0][w], self.least[1][w]) = (least, second);
        }
    }

    /// For each lane, the score above which a center cannot be among the `rank + 1` nearest.
    #[inline(always)]
    pub fn cutoffs(&self, simd: S, rank: usize) -> [Lanes<S>; WIDTH] {
        let mut cutoffs = self.margins;
        for w in 0..WIDTH {
            // Capping the cutoff excludes the dummy centers.
            cutoffs[w] = simd.min_f32s(simd.add_f32s(self.least[rank][w], cutoffs[w]), simd.splat_f32s(f32::MAX / 2.0));
        }
        cutoffs
    }

    /// Calls `keep` with the lane, the slot and the lower bound of each pair that is within its cutoff. `slots` are the
    /// kept ones, and only the first `rows` lanes hold rows.
    #[inline(always)]
    pub fn collect<M: Multiply<WIDTH, PANEL, Simd = S>, const PANEL: usize>(
        &mut self,
        multiply: M,
        cutoffs: &[Lanes<S>; WIDTH],
        rows: usize,
        slots: Range<usize>,
        mut keep: impl FnMut(usize, usize, f32),
    ) {
        let mut count = 0;
        for (place, lowers) in self.lowers[..slots.len()].iter().enumerate() {
            let mask = multiply.rows_at_most(lowers, cutoffs);
            // Written without a branch, which would be unpredictable.
            self.hits[count] = (place, mask);
            count += usize::from(mask != 0);
        }
        for &(place, mask) in &self.hits[..count] {
            for lane in lanes_in(mask, rows) {
                keep(lane, slots.start + place, cast_slice(&self.lowers[place])[lane]);
            }
        }
    }
}

/// Measures the candidates exactly, and offers them to their rows.
#[inline(always)]
pub fn measure<T: Real, S: Transpose>(
    simd: S,
    rows: Rows<T>,
    centers: View<T>,
    candidates: &[Candidate],
    found: &mut SearchOutput<T>,
) {
    for candidates in candidates.chunks(lanes::<T, S>()) {
        let mut pairs = [[centers.row(0); 2]; MAX_LANES];
        for (pair, candidate) in pairs.iter_mut().zip(candidates) {
            *pair = [rows.row(candidate.row as usize), centers.row(candidate.center as usize)];
        }
        let distances = [squared_distances::<T, S>(simd, &pairs, centers.dim())];
        for (candidate, &distance) in candidates.iter().zip(cast_slice(&distances)) {
            found.offer(candidate.row as usize, candidate.center, distance);
        }
    }
}
