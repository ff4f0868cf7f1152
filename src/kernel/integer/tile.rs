//! A tile of rows as codes, a row to a lane.

use std::ops::Range;

use bytemuck::Zeroable;

use super::coding::{Codebook, Rounding, Scratch};
use super::products::{Lanes, Multiply};
use crate::kernel::matrix::{Rows, View};
use crate::kernel::pack::{pack, prefetch};
use crate::kernel::real::Real;
use crate::kernel::transpose::{MAX_LANES, Transpose, lanes};

/// The first tile has no earlier one to fetch its rows, so it looks this far ahead itself.
const FIRST_ROWS_AHEAD: usize = 3;

pub struct Tile<S: Transpose, const WIDTH: usize> {
    /// Words of codes are moved about as if they were floats.
    by_row: Vec<f32>,
    by_word: Vec<[Lanes<S>; WIDTH]>,
    negated_steps: [Lanes<S>; WIDTH],
    scratch: Scratch,
    /// The next tile's rows that have not been asked for from memory.
    ahead: Range<usize>,
}

#[expect(clippy::needless_range_loop, reason = "constant bounds unroll into registers")]
impl<S: Transpose, const WIDTH: usize> Tile<S, WIDTH> {
    pub const ROWS: usize = WIDTH * lanes::<f32, S>();

    pub fn new<T: Real>(codebook: &Codebook<T>) -> Self {
        let zeros = [Zeroable::zeroed(); WIDTH];
        Self {
            // The spare rows let the last one be written and loaded whole.
            by_row: vec![0.0; (Self::ROWS + MAX_LANES) * codebook.words],
            by_word: vec![zeros; codebook.words.max(MAX_LANES)],
            negated_steps: zeros,
            scratch: codebook.scratch(),
            ahead: 0..0,
        }
    }

    /// Codes the held rows, and tells `note` of each lane. Returns whether all of them could be coded.
    #[inline(always)]
    pub fn fill<T: Real>(
        &mut self,
        simd: S,
        codebook: &Codebook<T>,
        rows: Rows<T>,
        held: Range<usize>,
        mut note: impl FnMut(usize, Rounding),
    ) -> bool {
        for (lane, position) in held.clone().enumerate() {
            if held.start == 0 {
                prefetch(rows, position + FIRST_ROWS_AHEAD..position + FIRST_ROWS_AHEAD + 1);
            }
            let codes = bytemuck::cast_slice_mut(&mut self.by_row[lane * codebook.words..]);
            let Some(rounding) = codebook.code_row(simd, rows.row(position), &mut self.scratch, codes) else {
                return false;
            };
            bytemuck::cast_slice_mut(&mut self.negated_steps)[lane] = -rounding.step;
            note(lane, rounding);
        }
        let by_row = View::new(&self.by_row, codebook.words);
        pack::<f32, S, WIDTH>(simd, by_row.into(), &(0..Self::ROWS), &mut self.by_word, false);
        self.ahead = held.end..held.end + Self::ROWS;
        true
    }

    /// For the centers from `first`, about half the squared distance, less the half of the row's squared
    /// length that is the same for every center.
    #[inline(always)]
    pub fn scores<T: Real, M: Multiply<WIDTH, GROUP, Simd = S>, const GROUP: usize>(
        &mut self,
        multiply: M,
        codebook: &Codebook<T>,
        rows: Rows<T>,
        first: usize,
    ) -> [[Lanes<S>; WIDTH]; GROUP] {
        // The next tile's rows are asked for evenly over this one's groups.
        if !self.ahead.is_empty() && (Self::ROWS - self.ahead.len()) * codebook.entries.len() <= first * Self::ROWS {
            let count = (Self::ROWS * GROUP).div_ceil(codebook.entries.len());
            prefetch(rows, self.ahead.start..self.ahead.start + count);
            self.ahead.start += count;
        }
        let simd = multiply.simd();
        let group = codebook.group(first);
        let mut scores = multiply.products(&self.by_word[..codebook.words], group);
        for c in 0..GROUP {
            let entry = group.entries[c];
            for w in 0..WIDTH {
                let product = simd.mul_f32s(scores[c][w], simd.splat_f32s(entry.step));
                scores[c][w] = simd.mul_add_f32s(product, self.negated_steps[w], simd.splat_f32s(entry.half_square));
            }
        }
        scores
    }
}
