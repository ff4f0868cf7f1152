//! A tile of quantized rows, transposed so that each SIMD lane holds one row.

use std::ops::Range;

use bytemuck::Zeroable;

use super::centers::QuantizedCenters;
use super::products::{Lanes, Multiply};
use super::quantizer::{Quantization, Scratch};
use super::rows::QuantizedRows;
use crate::kernel::matrix::{Rows, View};
use crate::kernel::pack::{pack, prefetch};
use crate::kernel::real::Real;
use crate::kernel::transpose::{MAX_LANES, Transpose, lanes};

/// Each tile prefetches the next one's rows. The first has no predecessor, so it prefetches its own, this many rows
/// ahead.
const FIRST_ROWS_AHEAD: usize = 3;

pub struct QuantizedTile<S: Transpose, const WIDTH: usize> {
    /// The codes before transposing. Their words are stored as f32, only so that the float transpose can move them.
    by_row: Vec<f32>,
    by_word: Vec<[Lanes<S>; WIDTH]>,
    negated_steps: [Lanes<S>; WIDTH],
    scratch: Scratch,
    /// The rows of the next tile that are still to be prefetched.
    ahead: Range<usize>,
}

#[expect(clippy::needless_range_loop, reason = "constant bounds unroll into registers")]
impl<S: Transpose, const WIDTH: usize> QuantizedTile<S, WIDTH> {
    pub const ROWS: usize = WIDTH * lanes::<f32, S>();

    pub fn new<T: Real>(quantized: &QuantizedCenters<T>) -> Self {
        let zeros = [Zeroable::zeroed(); WIDTH];
        Self {
            // The spare rows are padding, so that whole vectors can be written and loaded at the last row.
            by_row: vec![0.0; (Self::ROWS + MAX_LANES) * quantized.words],
            by_word: vec![zeros; quantized.words.max(MAX_LANES)],
            negated_steps: zeros,
            scratch: quantized.quantizer.scratch(),
            ahead: 0..0,
        }
    }

    /// Quantizes the rows `in_tile`, and calls `note` with each one's lane and quantization. Returns false if a row
    /// cannot be quantized.
    #[inline(always)]
    pub fn fill<T: Real, const PANEL: usize>(
        &mut self,
        multiply: impl Multiply<WIDTH, PANEL, Simd = S>,
        quantized: &QuantizedCenters<T>,
        rows: Rows<T>,
        in_tile: Range<usize>,
        mut note: impl FnMut(usize, Quantization),
    ) -> bool {
        let simd = multiply.simd();
        for (lane, position) in in_tile.clone().enumerate() {
            if in_tile.start == 0 {
                prefetch(rows, position + FIRST_ROWS_AHEAD..position + FIRST_ROWS_AHEAD + 1);
            }
            let codes = bytemuck::cast_slice_mut(&mut self.by_row[lane * quantized.words..]);
            let Some(quantization) =
                quantized.quantizer.quantize_row(simd, rows.row(position), &mut self.scratch, codes)
            else {
                return false;
            };
            bytemuck::cast_slice_mut(&mut self.negated_steps)[lane] = -quantization.step;
            note(lane, quantization);
        }
        let by_row = View::new(&self.by_row, quantized.words);
        pack::<f32, S, WIDTH>(simd, by_row.into(), &(0..Self::ROWS), &mut self.by_word, false);
        multiply.prepare(&mut self.by_word);
        self.ahead = in_tile.end..in_tile.end + Self::ROWS;
        true
    }

    /// As [`Self::fill`], for some of the rows that are already quantized.
    #[inline(always)]
    pub fn load<const PANEL: usize>(
        &mut self,
        multiply: impl Multiply<WIDTH, PANEL, Simd = S>,
        rows: &QuantizedRows,
        picks: &[usize],
        mut note: impl FnMut(usize, Quantization),
    ) {
        for (lane, &row) in picks.iter().enumerate() {
            let quantization = rows.quantizations[row];
            bytemuck::cast_slice_mut(&mut self.negated_steps)[lane] = -quantization.step;
            note(lane, quantization);
        }
        pack::<f32, S, WIDTH>(multiply.simd(), rows.codes().pick(picks), &(0..picks.len()), &mut self.by_word, false);
        multiply.prepare(&mut self.by_word);
    }

    /// Prefetches a few rows of the next tile, so that doing so is spread evenly over the slots.
    #[inline(always)]
    pub fn prefetch_ahead<T: Real>(&mut self, rows: Rows<T>, panel: Range<usize>, slots: usize) {
        if !self.ahead.is_empty() && (Self::ROWS - self.ahead.len()) * slots <= panel.start * Self::ROWS {
            let count = (Self::ROWS * panel.len()).div_ceil(slots);
            prefetch(rows, self.ahead.start..self.ahead.start + count);
            self.ahead.start += count;
        }
    }

    /// The approximate scores ‖c‖²/2 − x·c of every row, for the `PANEL` slots that start at `first`.
    #[inline(always)]
    pub fn scores<T: Real, M: Multiply<WIDTH, PANEL, Simd = S>, const PANEL: usize>(
        &self,
        multiply: M,
        quantized: &QuantizedCenters<T>,
        first: usize,
    ) -> [[Lanes<S>; WIDTH]; PANEL] {
        let simd = multiply.simd();
        let panel = quantized.panel(first);
        let mut scores = multiply.products(&self.by_word[..quantized.words], panel);
        for c in 0..PANEL {
            let info = panel.infos[c];
            for w in 0..WIDTH {
                let product = simd.mul_f32s(scores[c][w], simd.splat_f32s(info.step));
                scores[c][w] = simd.mul_add_f32s(product, self.negated_steps[w], simd.splat_f32s(info.half_square));
            }
        }
        scores
    }
}

/// The numbers of the lanes whose bit is set, among the first `rows`.
#[inline(always)]
pub fn lanes_in(mask: u64, rows: usize) -> impl Iterator<Item = usize> {
    let mut mask = mask & (u64::MAX >> (64 - rows));
    std::iter::from_fn(move || {
        let lane = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lane
    })
}
