//! Quantized centers, and the bounds on the error of their scores.

use pulp::{Simd, WithSimd};

use super::quantizer::{BLOCK_WORDS, OVERRUN, Quantization, Quantizer, ZERO_POINT};
use crate::kernel::isa::Isa;
use crate::kernel::matrix::View;
use crate::kernel::real::Real;

/// Quantizing a row pays for itself only with at least this many centers, and with k × d at least `MIN_COORDINATES`.
const MIN_CENTERS: usize = 48;
const MIN_COORDINATES: usize = 6000;
/// In fewer dimensions, handling each product takes longer than the integers save. In more, the quantization error
/// grows too large.
const DIMENSIONS: std::ops::RangeInclusive<usize> = 24..=16_384;

/// The slots are padded to a multiple of this, which the size of every instruction set's [`Panel`] divides.
pub const PANEL_MULTIPLE: usize = 12;
/// Stands for the center of a slot that is only padding.
pub const NO_CENTER: u32 = u32::MAX;

/// Whether integer products are faster than a floating-point scan for centers of this shape.
pub fn is_worthwhile(k: usize, dim: usize) -> bool {
    k >= MIN_CENTERS && k * dim >= MIN_COORDINATES && DIMENSIONS.contains(&dim)
}

/// The numbers that are stored for a center beside its codes.
#[derive(Clone, Copy)]
pub struct CenterInfo {
    /// The initial value of a dot product's accumulator, which cancels the `ZERO_POINT` in the row's codes.
    pub start: i32,
    pub step: f32,
    pub half_square: f32,
    /// The center's factor in the bound on a score's error. The row's factor is [`QuantizedCenters::error_bound`].
    pub error_scale: f32,
}

/// `SIZE` consecutive centers, which are multiplied together. Each slice holds the first center's values, then the second's and so on, and may
/// continue past the last.
#[derive(Clone, Copy)]
pub struct Panel<'a, const SIZE: usize> {
    pub infos: &'a [CenterInfo; SIZE],
    pub codes: &'a [u32],
    /// Like [`CenterInfo::start`], but for each half of each block.
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
    pub block_starts: &'a [[i16; 2]],
}

/// The centers' codes, each in a slot, and the constants needed to bound the error of a row's scores.
pub struct QuantizedCenters<T> {
    pub quantizer: Quantizer<T>,
    /// The signed codes, `words` words for each slot.
    codes: Vec<u32>,
    block_starts: Vec<[i16; 2]>,
    pub words: usize,
    /// For each slot. The padding holds dummy centers, which are farther than any real one.
    pub infos: Vec<CenterInfo>,
    /// Every center's residual is at most this many times its `error_scale`.
    residual_ratio: f32,
    largest_error_scale: f32,
    /// Floating-point rounding, both here and in an exact scan, changes half a squared distance by less than
    /// `float_error` × (‖x‖² + ‖c‖²) + `underflow`.
    float_error: f32,
    underflow: f32,
}

impl<T: Real> QuantizedCenters<T> {
    /// Each center has the slot of its own number.
    pub fn new(isa: Isa, centers: View<T>, quantizer: Quantizer<T>) -> Self {
        Self::arranged(isa, centers, quantizer, &(0..centers.len() as u32).collect::<Vec<_>>())
    }

    /// `slots` has the center for each slot, or [`NO_CENTER`].
    pub fn arranged(isa: Isa, centers: View<T>, quantizer: Quantizer<T>, slots: &[u32]) -> Self {
        isa.with_simd(QuantizeCenters { centers, quantizer, slots })
    }

    #[inline(always)]
    pub fn panel<const SIZE: usize>(&self, first: usize) -> Panel<'_, SIZE> {
        Panel {
            infos: self.infos[first..].first_chunk().expect("the slots are whole panels"),
            codes: &self.codes[first * self.words..],
            block_starts: &self.block_starts[first * self.words.div_ceil(BLOCK_WORDS)..],
        }
    }

    /// The row's factor in the bound on a score's error. Multiplied by a center's `error_scale`, it covers the
    /// quantization of both points and the center's share of the floating-point error.
    #[inline(always)]
    pub fn error_bound(&self, row: Quantization) -> f32 {
        row.residual + self.residual_ratio * row.length + self.float_error * self.largest_error_scale
    }

    /// The row's share of the floating-point error, doubled because two scores are compared.
    #[inline(always)]
    pub fn margin(&self, row: Quantization) -> f32 {
        2.0 * (self.float_error * row.length * row.length + self.underflow)
    }
}

struct QuantizeCenters<'a, T> {
    centers: View<'a, T>,
    quantizer: Quantizer<T>,
    slots: &'a [u32],
}

impl<T: Real> WithSimd for QuantizeCenters<'_, T> {
    type Output = QuantizedCenters<T>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> QuantizedCenters<T> {
        let Self { centers, quantizer, slots } = self;
        let (words, mut scratch) = (quantizer.words(), quantizer.scratch());
        let blocks = words.div_ceil(BLOCK_WORDS);
        let far = CenterInfo { start: 0, step: 0.0, half_square: f32::MAX, error_scale: 0.0 };
        let mut infos = vec![far; slots.len().next_multiple_of(PANEL_MULTIPLE)];
        let mut codes = vec![0u32; infos.len() * words + OVERRUN];
        let mut block_starts = vec![[0; 2]; infos.len() * blocks];
        let mut quantizations = Vec::with_capacity(centers.len());
        for (slot, &center) in slots.iter().enumerate().filter(|&(_, &center)| center != NO_CENTER) {
            let codes = &mut codes[slot * words..];
            let center = centers.row(center as usize);
            let quantization = quantizer.quantize_center(simd, center, &mut scratch, bytemuck::cast_slice_mut(codes));
            let mut start = 0;
            for (block, starts) in codes[..words].chunks(BLOCK_WORDS).zip(&mut block_starts[slot * blocks..]) {
                let halves = sums_of_halves(block).map(|sum| -sum * i32::from(ZERO_POINT));
                *starts = halves.map(|half| half as i16);
                start += halves[0] + halves[1];
            }
            let Quantization { step, square, length, .. } = quantization;
            infos[slot] = CenterInfo { start, step, half_square: square / 2.0, error_scale: length };
            quantizations.push((slot, quantization));
        }
        let residual_ratios = quantizations.iter().map(|(_, center)| center.residual / center.length);
        let residual_ratio = residual_ratios.sum::<f32>() / quantizations.len() as f32;
        let mut largest_error_scale = 0.0f32;
        for (slot, center) in quantizations {
            infos[slot].error_scale = infos[slot].error_scale.max(center.residual / residual_ratio);
            largest_error_scale = largest_error_scale.max(infos[slot].error_scale);
        }
        QuantizedCenters {
            float_error: 2.0 * (centers.dim() + 16) as f32 * f32::EPSILON,
            underflow: quantizer.underflow(),
            quantizer,
            codes,
            block_starts,
            words,
            infos,
            residual_ratio,
            largest_error_scale,
        }
    }
}

/// Sums the signed codes in each half of a block.
#[inline(always)]
fn sums_of_halves(block: &[u32]) -> [i32; 2] {
    let mut sums = [0; 2];
    for word in block {
        let code = |place: u32| (word << (24 - 8 * place)).cast_signed() >> 24;
        let pairs = [code(0) + code(1), code(2) + code(3)];
        sums = [sums[0] + pairs[0], sums[1] + pairs[1]];
    }
    sums
}
