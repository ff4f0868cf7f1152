//! The filter's inner loop: quantize a tile of rows, bound their scores, and measure exactly the centers that are not
//! ruled out.

use bytemuck::cast_slice;

use super::bounds::{COST_OF_A_PAIR, Candidate, KEPT_SLOTS, ScoreBounds, measure};
use super::centers::QuantizedCenters;
use super::products::{IntegerPass, Multiply};
use super::tile::QuantizedTile;
use crate::kernel::matrix::{Rows, View};
use crate::kernel::passes::SearchOutput;
use crate::kernel::real::Real;

/// The filter is judged on at least this many rows at a time. In fewer, one row with many tied centers would end it.
const LEAST_JUDGED_ROWS: usize = 16;

pub struct FilterPass<'a, 'b, T> {
    pub rows: Rows<'a, T>,
    pub centers: View<'a, T>,
    pub quantized: &'a QuantizedCenters<T>,
    pub found: &'a mut SearchOutput<'b, T>,
}

impl<T: Real> IntegerPass for FilterPass<'_, '_, T> {
    /// The number of rows done before the filter gave up, or all of them.
    type Output = usize;

    #[inline(always)]
    fn run<M: Multiply<WIDTH, PANEL>, const WIDTH: usize, const PANEL: usize>(self, multiply: M) -> usize {
        let simd = multiply.simd();
        let Self { rows, centers, quantized, found } = self;
        let (tile_rows, slots) = (QuantizedTile::<M::Simd, WIDTH>::ROWS, quantized.infos.len());
        let rank = usize::from(found.seconds.is_some());
        let mut tile = QuantizedTile::new(quantized);
        let mut bounds = ScoreBounds::<M::Simd, WIDTH>::new(slots);
        let mut candidates: Vec<Candidate> = Vec::new();
        let (judged_rows, mut measured) = (tile_rows.max(LEAST_JUDGED_ROWS), 0);

        for start in (0..rows.len()).step_by(tile_rows) {
            let in_tile = start..rows.len().min(start + tile_rows);
            let note = |lane, row| bounds.start(lane, quantized, row, [f32::INFINITY; 2]);
            if !tile.fill(multiply, quantized, rows, in_tile.clone(), note) {
                return start;
            }
            measured = if start % judged_rows == 0 { 0 } else { measured + candidates.len() };
            candidates.clear();
            for kept in (0..slots).step_by(KEPT_SLOTS).map(|first| first..slots.min(first + KEPT_SLOTS)) {
                for first in kept.clone().step_by(PANEL) {
                    tile.prefetch_ahead(rows, first..first + PANEL, slots);
                    let scores = tile.scores(multiply, quantized, first);
                    bounds.update(simd, first - kept.start, scores, quantized.panel(first).infos);
                }
                let cutoffs = bounds.cutoffs(simd, rank);
                candidates.retain(|candidate| candidate.lower <= cast_slice(&cutoffs)[candidate.row as usize - start]);
                bounds.collect(multiply, &cutoffs, in_tile.len(), kept, |lane, slot, lower| {
                    candidates.push(Candidate { center: slot as u32, row: (start + lane) as u32, lower });
                });
                if measured + candidates.len() > judged_rows * (rank + 1 + slots / COST_OF_A_PAIR) {
                    return start;
                }
            }
            found.clear(in_tile);
            measure(simd, rows, centers, &candidates, found);
        }
        rows.len()
    }
}
