//! Scalar quantization of points to one byte a coordinate, with bounds on the error.

use std::f32::consts::FRAC_1_SQRT_2;

use pulp::{Simd, WithSimd};

use crate::kernel::isa::Isa;
use crate::kernel::matrix::View;
use crate::kernel::real::Real;

/// Four codes are packed in a 32-bit word, and this many words form a block.
///
/// AVX2 and plain NEON sum a block's products in two 16-bit accumulators: one for the first two codes of every word, and
/// one for the last two. The codes that go to one accumulator are called a half of the block.
pub const BLOCK_WORDS: usize = 64;
/// Added to a row's codes, because x86's instructions multiply unsigned bytes (rows) by signed ones (centers).
pub const ZERO_POINT: u8 = 128;
const LARGEST_CODE: f32 = 127.0;
/// The f32 lanes of the widest SIMD vector. Points are processed in chunks of this many coordinates on every
/// instruction set.
const CHUNK: usize = 16;
/// Codes are written in whole chunks, so up to this many words past the end of a point are overwritten.
pub const OVERRUN: usize = CHUNK / 4 - 1;
/// Adding this to a small float rounds it to an integer, which is left in the low bits of the sum.
const ROUNDER: f32 = (3 << 22) as f32;
/// A point's largest coordinate counts as at least this, in scaled units where the centers' are about 1. That keeps
/// squares from underflowing.
const SHORTEST: f32 = 1e-12;
/// A row longer than this, in scaled units, could overflow and is not quantized.
const LONGEST: f32 = 1e12;
/// Bounds on lengths are widened by this factor, to cover the floating-point error in computing them.
const WIDENING: f32 = 1.01;

/// A point's step is set by its largest coordinate, so one dominant coordinate leaves the others few levels. All points
/// are therefore rotated first if the peak ratio (largest squared coordinate over the mean one) averages more than this
/// over `PROBED_CENTERS` centers. Gaussian points have a ratio of about 10.
const MAX_PEAK_RATIO: f32 = 24.0;
const PROBED_CENTERS: usize = 16;

/// Among this many centers, some may sit on outliers so far away that the mean lies far from all the others. A point's
/// error grows with its distance from the origin, so that is then put at the medians of `MEDIAN_OF` centers.
const MANY_CENTERS: usize = 512;
const MEDIAN_OF: usize = 63;

/// A buffer for one point while it is being quantized.
pub struct Scratch(Vec<f32>);

impl Scratch {
    /// The buffer as whole chunks, aligned so that none straddles two cache lines.
    #[inline(always)]
    fn chunks(&mut self) -> &mut [f32] {
        let len = self.0.len() - CHUNK;
        let start = self.0.as_ptr().align_offset(size_of::<[f32; CHUNK]>()).min(CHUNK);
        &mut self.0[start..][..len]
    }
}

/// Limits on the codes, which keep their products from overflowing. A point gets the smallest step that respects them.
#[derive(Clone, Copy)]
pub struct QuantizerLimits {
    largest_center_code: f32,
    /// The largest Euclidean length of half a block, measured in steps and before rounding.
    longest_half: f32,
}

impl QuantizerLimits {
    /// For 32-bit accumulators, which allow the whole range of a byte.
    pub const FINE: Self = Self { largest_center_code: LARGEST_CODE, longest_half: f32::INFINITY };
    /// For AVX2's 16-bit accumulators. A pair of products is at most 2 × 255 × 63, which fits. Rounding lengthens a
    /// half by at most √128 / 2, so by Cauchy–Schwarz the dot product of two halves is under 181², which fits too.
    pub const COARSE: Self = Self { largest_center_code: 63.0, longest_half: 175.0 };
}

/// How a point was quantized: it equals its codes times `step`, plus a residual vector.
#[derive(Clone, Copy)]
pub struct Quantization {
    pub step: f32,
    /// The point's squared length, which has the same bits on every instruction set.
    pub square: f32,
    /// An upper bound on the length of the residual.
    pub residual: f32,
    /// An upper bound on the length of the point, both before and after quantizing.
    pub length: f32,
}

/// The transform that is applied to rows and centers alike before rounding: subtract `origin`, multiply by `scale`, and
/// perhaps rotate.
#[derive(Clone)]
pub struct Quantizer<T> {
    pub(super) origin: Vec<T>,
    /// A power of two, so that multiplying by it is exact.
    pub(super) scale: T,
    is_rotated: bool,
    limits: QuantizerLimits,
}

struct FitQuantizer<'a, T> {
    centers: View<'a, T>,
    limits: QuantizerLimits,
}

impl<T: Real> WithSimd for FitQuantizer<'_, T> {
    type Output = Quantizer<T>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Quantizer<T> {
        let Self { centers, limits } = self;
        let quantizer = Quantizer::around(centers, limits);
        let mut scratch = quantizer.scratch();
        let mut peak_ratios = 0.0;
        for probe in 0..PROBED_CENTERS {
            let center = centers.row(probe * centers.len() / PROBED_CENTERS);
            let magnitudes = quantizer.transform(simd, center, scratch.chunks());
            peak_ratios += magnitudes.largest * magnitudes.largest * center.len() as f32 / magnitudes.square;
        }
        Quantizer { is_rotated: peak_ratios > MAX_PEAK_RATIO * PROBED_CENTERS as f32, ..quantizer }
    }
}

/// Sums the lanes that belong to each half of a block.
#[inline(always)]
fn halves(lanes: [f32; CHUNK]) -> [f32; 2] {
    let places: [f32; 4] =
        std::array::from_fn(|place| (lanes[place] + lanes[place + 8]) + (lanes[place + 4] + lanes[place + 12]));
    [places[0] + places[1], places[2] + places[3]]
}

/// The size of a point after the quantizer's transform.
struct Magnitudes {
    /// The largest absolute coordinate.
    largest: f32,
    square: f32,
    /// The largest squared length of half a block.
    half_square: f32,
}

impl<T: Real> Quantizer<T> {
    /// A quantizer for points that lie around these centers. It is the same on every instruction set.
    pub(super) fn new(isa: Isa, centers: View<T>, limits: QuantizerLimits) -> Self {
        isa.with_simd(FitQuantizer { centers, limits })
    }

    /// The words of one point's codes.
    pub(super) fn words(&self) -> usize {
        self.origin.len().div_ceil(4)
    }

    /// The most that underflow can take from a squared distance in `T`, in scaled units.
    pub(super) fn underflow(&self) -> f32 {
        (self.origin.len() as f64 * T::MIN_NORMAL * self.scale.to_f64() * self.scale.to_f64()) as f32
    }

    /// Writes a row's codes, made unsigned, and may overwrite up to [`OVERRUN`] further words. Returns `None` if the
    /// row is too far from the centers to quantize.
    #[inline(always)]
    pub(super) fn quantize_row<S: Simd>(
        &self,
        simd: S,
        row: &[T],
        scratch: &mut Scratch,
        codes: &mut [u8],
    ) -> Option<Quantization> {
        let quantization = self.quantize(simd, row, LARGEST_CODE, ZERO_POINT, scratch, codes);
        (quantization.square < LONGEST * LONGEST).then_some(quantization)
    }

    /// As [`Self::quantize_row`], but the codes are signed.
    #[inline(always)]
    pub(super) fn quantize_center<S: Simd>(
        &self,
        simd: S,
        center: &[T],
        scratch: &mut Scratch,
        codes: &mut [u8],
    ) -> Quantization {
        self.quantize(simd, center, self.limits.largest_center_code, 0, scratch, codes)
    }

    /// Puts the origin amid the centers, and chooses a scale that makes their coordinates about 1.
    #[inline(always)]
    fn around(centers: View<T>, limits: QuantizerLimits) -> Self {
        let share = T::from_f64(1.0 / centers.len() as f64);
        let first = centers.row(0);
        let mut offsets = vec![T::default(); centers.dim()];
        let mut widths = offsets.clone();
        for center in centers.iter() {
            for (((offset, width), &x), &from) in offsets.iter_mut().zip(&mut widths).zip(center).zip(first) {
                *offset = (x - from).mul_add(share, *offset);
                *width = (x - from).greater(from - x).greater(*width);
            }
        }
        let widest = widths.into_iter().fold(T::MIN_NORMAL.sqrt(), |widest, width| widest.max(width.to_f64()));
        let scale = T::from_f64(1.0 / f64::from_bits(widest.to_bits() >> 52 << 52));
        let mean = || offsets.into_iter().zip(first).map(|(offset, &from)| from + offset).collect();
        let origin = if centers.len() >= MANY_CENTERS { medians(centers.spaced(MEDIAN_OF).view()) } else { mean() };
        Self { origin, scale, is_rotated: false, limits }
    }

    pub(super) fn scratch(&self) -> Scratch {
        Scratch(vec![0.0; self.origin.len().next_multiple_of(CHUNK) + CHUNK])
    }

    /// Writes the shifted, scaled and perhaps rotated point to `moved`, whose padding past the point must be 0.
    #[inline(always)]
    fn transform<S: Simd>(&self, simd: S, point: &[T], moved: &mut [f32]) -> Magnitudes {
        let (origin, scale) = (&self.origin[..point.len()], self.scale);
        for (j, moved) in moved[..point.len()].iter_mut().enumerate() {
            *moved = ((point[j] - origin[j]) * scale).to_f64() as f32;
        }
        if self.is_rotated {
            hadamard_rotate(&mut moved[..point.len()]);
        }
        let (mut largest, mut square, mut half_square) = (simd.splat_f32s(SHORTEST), 0.0, 0.0f32);
        for block in moved.chunks(4 * BLOCK_WORDS) {
            // The squares go to the same 16 accumulators at any vector width, so the sum has the same bits everywhere.
            let mut squares = [0.0; CHUNK];
            for chunk in block.as_chunks::<CHUNK>().0 {
                let (sums, vectors) = (S::as_mut_simd_f32s(&mut squares).0, S::as_simd_f32s(chunk).0);
                for part in 0..vectors.len() {
                    largest = simd.max_f32s(largest, simd.abs_f32s(vectors[part]));
                    sums[part] = simd.mul_add_f32s(vectors[part], vectors[part], sums[part]);
                }
            }
            let halves = halves(squares);
            square += halves[0] + halves[1];
            half_square = half_square.greater(halves[0].greater(halves[1]));
        }
        Magnitudes { largest: simd.reduce_max_f32s(largest), square, half_square }
    }

    /// Writes the point's codes plus `shift`, padded to whole chunks.
    #[inline(always)]
    fn quantize<S: Simd>(
        &self,
        simd: S,
        point: &[T],
        largest_code: f32,
        shift: u8,
        scratch: &mut Scratch,
        codes: &mut [u8],
    ) -> Quantization {
        let values = scratch.chunks();
        let Magnitudes { largest, square, half_square } = self.transform(simd, point, values);
        let step = (largest / largest_code).greater(half_square.sqrt() / self.limits.longest_half);
        let (per_step, rounder) = (simd.splat_f32s(1.0 / step), simd.splat_f32s(ROUNDER + f32::from(shift)));
        let mut residual = simd.splat_f32s(0.0);
        let mut overlaps = [0.0; CHUNK];
        for chunk in values.as_chunks_mut::<CHUNK>().0 {
            let (sums, vectors) = (S::as_mut_simd_f32s(&mut overlaps).0, S::as_mut_simd_f32s(chunk).0);
            for part in 0..vectors.len() {
                let x = vectors[part];
                vectors[part] = simd.mul_add_f32s(x, per_step, rounder);
                let lost = simd.mul_add_f32s(simd.sub_f32s(rounder, vectors[part]), simd.splat_f32s(step), x);
                residual = simd.mul_add_f32s(lost, lost, residual);
                sums[part] = simd.mul_add_f32s(lost, x, sums[part]);
            }
        }
        for (j, code) in codes[..values.len()].iter_mut().enumerate() {
            *code = values[j].to_bits() as u8;
        }
        *values.last_chunk_mut().expect("a point has a chunk") = [0.0; CHUNK];
        // Coordinates of equal size all round in the same direction, which would bias every product. So the step is
        // rescaled to make the residual orthogonal to the point. That lengthens the residual by at most the same
        // factor.
        let [first, second] = halves(overlaps);
        let overlap = first + second;
        let stretch = if 4.0 * overlap.abs() < square { square / (square - overlap) } else { 1.0 };
        let residual = simd.reduce_sum_f32s(residual).sqrt() * stretch * WIDENING + SHORTEST;
        Quantization { step: step * stretch, square, residual, length: square.sqrt() * WIDENING + residual }
    }
}

fn medians<T: Real>(points: View<T>) -> Vec<T> {
    let median = |j: usize| {
        let mut column: Vec<f64> = points.iter().map(|point| point[j].to_f64()).collect();
        T::from_f64(*column.select_nth_unstable_by(points.len() / 2, f64::total_cmp).1)
    };
    (0..points.dim()).map(median).collect()
}

/// Spreads large coordinates over the whole point, with the butterflies of a Walsh–Hadamard transform. The transform is
/// orthogonal, so it preserves dot products, and its rounding is far within `float_error`.
///
/// It mixes chunks of a fixed length, because rows and centers may be quantized with vectors of different widths.
#[inline(always)]
fn hadamard_rotate(point: &mut [f32]) {
    let chunks = point.as_chunks_mut::<CHUNK>().0;
    let mut gap = 1;
    while gap < chunks.len() {
        for group in chunks.chunks_mut(2 * gap) {
            let (low, high) = group.split_at_mut(gap.min(group.len()));
            for (low, high) in low.iter_mut().zip(high) {
                let (a, b) = (*low, *high);
                for lane in 0..CHUNK {
                    low[lane] = (a[lane] + b[lane]) * FRAC_1_SQRT_2;
                    high[lane] = (a[lane] - b[lane]) * FRAC_1_SQRT_2;
                }
            }
        }
        gap *= 2;
    }
}
