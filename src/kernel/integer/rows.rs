//! Rows that are quantized once and multiplied many times.

use std::ops::Range;

use pulp::{Simd, WithSimd};

use super::quantizer::{Quantization, Quantizer, QuantizerLimits};
use crate::kernel::isa::Isa;
use crate::kernel::matrix::{BLOCK_ROWS, Matrix, Rows, View};
use crate::kernel::pack::{CACHE_LINE, prefetch, prefetch_bytes};
use crate::kernel::real::Real;
use crate::kernel::transpose::MAX_LANES;
use crate::parallel;

/// While one row is quantized, or copied, the row this many places later is fetched into the cache.
const QUANTIZED_AHEAD: usize = 4;
const COPIED_AHEAD: usize = 12;
/// Stands for the quantization of a row that is too far from the centers to have one.
const TOO_FAR: Quantization = Quantization { step: 0.0, square: 0.0, residual: f32::INFINITY, length: 0.0 };

pub struct QuantizedRows {
    /// The words are stored as f32, only so that the float transpose can move them. Spare rows follow, so that whole
    /// vectors can be written and loaded at the last row.
    codes: Vec<f32>,
    words: usize,
    pub(super) quantizations: Vec<Quantization>,
}

impl QuantizedRows {
    pub(super) fn new<T: Real>(isa: Isa, quantizer: &Quantizer<T>, rows: Rows<T>) -> Self {
        isa.with_simd(QuantizeRows { quantizer, rows })
    }

    fn with_room(rows: usize, words: usize) -> Self {
        let codes = vec![0.0; (rows + MAX_LANES.div_ceil(words)) * words];
        Self { codes, words, quantizations: Vec::with_capacity(rows) }
    }

    pub(super) fn len(&self) -> usize {
        self.quantizations.len()
    }

    /// False if a row was too far from the centers to quantize. Its scores mean nothing.
    pub fn is_complete(&self) -> bool {
        self.quantizations.iter().all(|row| row.residual.is_finite())
    }

    #[inline(always)]
    pub(super) fn codes(&self) -> View<'_, f32> {
        View::new(&self.codes, self.words)
    }
}

struct QuantizeRows<'a, T> {
    quantizer: &'a Quantizer<T>,
    rows: Rows<'a, T>,
}

impl<T: Real> WithSimd for QuantizeRows<'_, T> {
    type Output = QuantizedRows;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> QuantizedRows {
        let Self { quantizer, rows } = self;
        let (mut all, mut scratch) = (QuantizedRows::with_room(rows.len(), quantizer.words()), quantizer.scratch());
        for position in 0..rows.len() {
            prefetch(rows, position + QUANTIZED_AHEAD..position + QUANTIZED_AHEAD + 1);
            let codes = bytemuck::cast_slice_mut(&mut all.codes[position * all.words..]);
            all.quantizations
                .push(quantizer.quantize_row(simd, rows.row(position), &mut scratch, codes).unwrap_or(TOO_FAR));
        }
        all
    }
}

/// The codes of all the rows of a sample. They serve for any centers that lie among those rows.
pub struct QuantizedSample<T> {
    pub(super) quantizer: Quantizer<T>,
    blocks: Vec<QuantizedRows>,
}

impl<T: Real> QuantizedSample<T> {
    /// `read` gives some of the `count` rows, and `centers` shows roughly where they lie.
    pub fn new(centers: View<T>, count: usize, read: &(dyn Fn(Range<usize>) -> Matrix<T> + Sync)) -> Self {
        let isa = Isa::current();
        let quantizer = Quantizer::new(isa, centers, QuantizerLimits::COARSE);
        let blocks = parallel::map((0..count).step_by(BLOCK_ROWS), |first| {
            QuantizedRows::new(isa, &quantizer, read(first..count.min(first + BLOCK_ROWS)).view().into())
        });
        Self { quantizer, blocks }
    }

    pub fn gather(&self, rows: &[usize]) -> QuantizedRows {
        let words = self.quantizer.words();
        let locate = |row: usize| (&self.blocks[row / BLOCK_ROWS], row % BLOCK_ROWS);
        let mut gathered = QuantizedRows::with_room(rows.len(), words);
        for (position, (&row, codes)) in rows.iter().zip(gathered.codes.chunks_exact_mut(words)).enumerate() {
            if let Some(&ahead) = rows.get(position + COPIED_AHEAD) {
                let (block, row) = locate(ahead);
                prefetch_bytes(block.codes[row * words..].as_ptr().cast(), 0..4 * words + CACHE_LINE - 1);
                prefetch_bytes(block.quantizations[row..].as_ptr().cast(), 0..1);
            }
            let (block, row) = locate(row);
            codes.copy_from_slice(&block.codes[row * words..][..words]);
            gathered.quantizations.push(block.quantizations[row]);
        }
        gathered
    }
}
