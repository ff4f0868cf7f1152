//! Rounding points to bytes, and bounding what that loses.

use std::f32::consts::FRAC_1_SQRT_2;

use pulp::{Simd, WithSimd};

use crate::kernel::isa::Isa;
use crate::kernel::matrix::View;
use crate::kernel::real::Real;

/// Codes are multiplied four to a word, and two words at a time.
const CODES_AT_ONCE: usize = 8;
/// The coordinates in the widest vector.
const WIDEST: usize = 16;
/// Every instruction set's group of centers divides this.
const GROUPS: usize = 12;
/// Adding this to a small number leaves the nearest whole number in the sum's last bits.
const ROUNDER: f32 = (3 << 22) as f32;
/// Shorter points, in units in which the centers' coordinates are about 1, count as this long. That
/// keeps their squares clear of underflow.
const SHORTEST: f32 = 1e-12;
/// Longer ones could overflow, and are not filtered.
const LONGEST: f32 = 1e12;
/// A little more than 1, for the rounding of the lengths themselves.
const WIDENING: f32 = 1.01;

/// The step of a point's codes is set by its largest coordinate. So points are turned first if, in the
/// centers, the square of that is typically this many times the mean square. Gaussian ones have about 10.
const SPIKY: f32 = 24.0;
const PROBED_CENTERS: usize = 16;

/// How a point was rounded: it is its codes times `step`, plus a rest.
#[derive(Clone, Copy)]
pub struct Rounding {
    pub step: f32,
    /// No less than the length of the rest.
    rest: f32,
    /// No less than the length of the point, rounded or not.
    length: f32,
}

/// What the filter needs of a center beside its codes.
#[derive(Clone, Copy)]
pub struct Entry {
    /// Cancels the shift that makes the rows' codes unsigned.
    pub start: i32,
    pub step: f32,
    pub half_square: f32,
    /// Times a row's `doubt`, this bounds the error of their product.
    pub reach: f32,
}

/// The space in which points are coded.
struct Frame<T> {
    origin: Vec<T>,
    /// A power of two, so that multiplying by it rounds nothing.
    zoom: T,
    is_turned: bool,
    largest_code: u8,
}

/// The centers as codes.
pub struct Codebook<T> {
    frame: Frame<T>,
    /// A center's signed codes take `words` of these.
    pub codes: Vec<u32>,
    pub words: usize,
    /// Filled up to whole groups with centers that are infinitely far.
    pub entries: Vec<Entry>,
    /// No center's rest is a larger share of its reach than this.
    rest_share: f32,
    longest_reach: f32,
    /// Floating-point rounding, here and in the direct form, moves half a squared distance by less than
    /// this share of ‖x‖² + ‖c‖², plus `underflow`.
    slack: f32,
    underflow: f32,
}

impl<T: Real> Codebook<T> {
    pub fn new(isa: Isa, centers: View<T>, largest_code: u8) -> Self {
        isa.with_simd(Compile { centers, largest_code })
    }

    /// Room for one point on its way to codes.
    pub fn scratch(&self) -> Vec<f32> {
        self.frame.scratch()
    }

    /// Writes a row's codes, shifted to be unsigned. `None` if it is too far from the centers to filter.
    #[inline(always)]
    pub fn code_row<S: Simd>(&self, simd: S, row: &[T], scratch: &mut [f32], codes: &mut [u8]) -> Option<Rounding> {
        let rounding = self.frame.code(simd, row, self.frame.largest_code + 1, scratch, codes).0;
        (rounding.length < LONGEST).then_some(rounding)
    }

    /// Times a center's `reach`, this bounds the error of their product and the center's part of the slack.
    #[inline(always)]
    pub fn doubt(&self, row: Rounding) -> f32 {
        row.rest + self.rest_share * row.length + self.slack * self.longest_reach
    }

    /// The row's part of the slack, for two centers that are compared.
    #[inline(always)]
    pub fn margin(&self, row: Rounding) -> f32 {
        2.0 * (self.slack * row.length * row.length + self.underflow)
    }
}

struct Compile<'a, T> {
    centers: View<'a, T>,
    largest_code: u8,
}

impl<T: Real> WithSimd for Compile<'_, T> {
    type Output = Codebook<T>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Codebook<T> {
        let Self { centers, largest_code } = self;
        let dim = centers.dim();
        let mut frame = Frame::around(centers, largest_code);
        let mut scratch = frame.scratch();
        let mut spikes = 0.0;
        for probe in 0..PROBED_CENTERS {
            let center = centers.row(probe * centers.len() / PROBED_CENTERS);
            let (rounding, square) = frame.code(simd, center, 0, &mut scratch, &mut []);
            spikes += (rounding.step * f32::from(largest_code)).powi(2) * dim as f32 / square;
        }
        frame.is_turned = spikes > SPIKY * PROBED_CENTERS as f32;
        let words = dim.next_multiple_of(CODES_AT_ONCE) / 4;
        let far = Entry { start: 0, step: 0.0, half_square: f32::INFINITY, reach: 0.0 };
        let mut entries = vec![far; centers.len().next_multiple_of(GROUPS)];
        let mut codes = vec![0u32; entries.len() * words];
        let mut roundings = Vec::with_capacity(centers.len());
        for ((center, entry), codes) in centers.iter().zip(&mut entries).zip(codes.chunks_exact_mut(words)) {
            let codes = bytemuck::cast_slice_mut(codes);
            let (rounding, square) = frame.code(simd, center, 0, &mut scratch, codes);
            let mut total = 0;
            for &code in &*codes {
                total += i32::from(code.cast_signed());
            }
            let start = -total * (i32::from(largest_code) + 1);
            *entry = Entry { start, step: rounding.step, half_square: square / 2.0, reach: rounding.length };
            roundings.push(rounding);
        }
        let rest_share = roundings.iter().map(|center| center.rest / center.length).sum::<f32>() / centers.len() as f32;
        let mut longest_reach = 0.0f32;
        for (entry, center) in entries.iter_mut().zip(roundings) {
            entry.reach = entry.reach.max(center.rest / rest_share);
            longest_reach = longest_reach.max(entry.reach);
        }
        let slack = 2.0 * (dim + 16) as f32 * f32::EPSILON;
        let underflow = (dim as f64 * T::TINY * frame.zoom.to_f64() * frame.zoom.to_f64()) as f32;
        Codebook { frame, codes, words, entries, rest_share, longest_reach, slack, underflow }
    }
}

impl<T: Real> Frame<T> {
    #[inline(always)]
    fn around(centers: View<T>, largest_code: u8) -> Self {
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
        let widest = widths.into_iter().fold(T::TINY.sqrt(), |widest, width| widest.max(width.to_f64()));
        let zoom = T::from_f64(1.0 / f64::from_bits(widest.to_bits() >> 52 << 52));
        Self {
            origin: offsets.into_iter().zip(first).map(|(offset, &from)| from + offset).collect(),
            zoom,
            is_turned: false,
            largest_code,
        }
    }

    fn scratch(&self) -> Vec<f32> {
        vec![0.0; 2 * self.origin.len().next_multiple_of(WIDEST)]
    }

    /// Writes the codes plus `shift`. Returns the point's squared length too.
    #[inline(always)]
    fn code<S: Simd>(&self, simd: S, point: &[T], shift: u8, scratch: &mut [f32], codes: &mut [u8]) -> (Rounding, f32) {
        let (moved, rounded) = scratch.split_at_mut(scratch.len() / 2);
        for ((moved, &x), &origin) in moved.iter_mut().zip(point).zip(&self.origin) {
            *moved = ((x - origin) * self.zoom).to_f64() as f32;
        }
        if self.is_turned {
            turn(&mut moved[..point.len()]);
        }
        let moved = S::as_simd_f32s(moved).0;
        let zero = simd.splat_f32s(0.0);
        let (mut largest, mut square, mut rest) = (simd.splat_f32s(SHORTEST), zero, zero);
        for &x in moved {
            largest = simd.max_f32s(largest, simd.abs_f32s(x));
            square = simd.mul_add_f32s(x, x, square);
        }
        let step = simd.reduce_max_f32s(largest) / f32::from(self.largest_code);
        let (per_step, rounder) = (simd.splat_f32s(1.0 / step), simd.splat_f32s(ROUNDER + f32::from(shift)));
        for (&x, rounded) in moved.iter().zip(S::as_mut_simd_f32s(rounded).0) {
            *rounded = simd.mul_add_f32s(x, per_step, rounder);
            let lost = simd.mul_add_f32s(simd.sub_f32s(rounder, *rounded), simd.splat_f32s(step), x);
            rest = simd.mul_add_f32s(lost, lost, rest);
        }
        for (code, rounded) in codes.iter_mut().zip(rounded) {
            *code = rounded.to_bits() as u8;
        }
        let square = simd.reduce_sum_f32s(square);
        let rest = simd.reduce_sum_f32s(rest).sqrt() * WIDENING + SHORTEST;
        (Rounding { step, rest, length: square.sqrt() * WIDENING + rest }, square)
    }
}

/// Spreads each coordinate over the point, by Hadamard's butterflies. It is a rotation, so it keeps every
/// product, and its rounding is far within the slack.
///
/// Rows and centers may be coded with vectors of different widths, so the runs that it mixes are of one length.
#[inline(always)]
fn turn(point: &mut [f32]) {
    let runs = point.as_chunks_mut::<WIDEST>().0;
    let mut gap = 1;
    while gap < runs.len() {
        for group in runs.chunks_mut(2 * gap) {
            let (low, high) = group.split_at_mut(gap.min(group.len()));
            for (low, high) in low.iter_mut().zip(high) {
                let (a, b) = (*low, *high);
                for lane in 0..WIDEST {
                    low[lane] = (a[lane] + b[lane]) * FRAC_1_SQRT_2;
                    high[lane] = (a[lane] - b[lane]) * FRAC_1_SQRT_2;
                }
            }
        }
        gap *= 2;
    }
}
