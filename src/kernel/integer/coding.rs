//! Rounding points to bytes, and bounding what that loses.

use std::f32::consts::FRAC_1_SQRT_2;

use pulp::{Simd, WithSimd};

use crate::kernel::isa::Isa;
use crate::kernel::matrix::View;
use crate::kernel::real::Real;

/// Coding a row is won back from this many centers up, if they have so many coordinates in all.
const MIN_CENTERS: usize = 48;
const MIN_COORDINATES: usize = 6000;
/// With fewer, the work on each product takes longer than it saves. With more, the rounding adds up.
const DIMENSIONS: std::ops::RangeInclusive<usize> = 24..=16_384;

/// Codes are multiplied four to a word. In a block of words, the first two codes of each make up one half,
/// and the last two the other.
pub const BLOCK_WORDS: usize = 64;
/// Added to a row's codes, to make them unsigned.
const SHIFT: u8 = 128;
const LARGEST_CODE: f32 = 127.0;
/// The coordinates in the widest vector.
const WIDEST: usize = 16;
/// Codes are written a run at a time, and so up to this many words past a point's own.
pub const OVERRUN: usize = WIDEST / 4 - 1;
/// Every instruction set's group of centers divides this.
pub const GROUPS: usize = 12;
/// Adding this to a small number leaves the nearest whole number in the sum's last bits.
const ROUNDER: f32 = (3 << 22) as f32;
/// Shorter points, in units in which the centers' coordinates are about 1, count as this long. That
/// keeps their squares clear of underflow.
const SHORTEST: f32 = 1e-12;
/// Longer ones could overflow, and are not coded.
const LONGEST: f32 = 1e12;
/// A little more than 1, for the rounding of the lengths themselves.
const WIDENING: f32 = 1.01;

/// The step of a point's codes is set by its largest coordinate. So points are turned first if, in the
/// centers, the square of that is typically this many times the mean square. Gaussian ones have about 10.
const SPIKY: f32 = 24.0;
const PROBED_CENTERS: usize = 16;

pub fn pays<T: Real>(centers: View<T>) -> bool {
    centers.len() >= MIN_CENTERS && centers.values().len() >= MIN_COORDINATES && DIMENSIONS.contains(&centers.dim())
}

/// Room for one point on its way to codes.
pub struct Scratch(Vec<f32>);

impl Scratch {
    /// Whole runs of the widest vector, placed so that none straddles two lines of the cache.
    #[inline(always)]
    fn runs(&mut self) -> &mut [f32] {
        let len = self.0.len() - WIDEST;
        let start = self.0.as_ptr().align_offset(size_of::<[f32; WIDEST]>()).min(WIDEST);
        &mut self.0[start..][..len]
    }
}

/// The limits that set a point's step.
#[derive(Clone, Copy)]
pub struct Grain {
    largest_center_code: f32,
    /// The greatest length of half a block, in steps and before rounding.
    longest_half: f32,
}

impl Grain {
    pub const FINE: Self = Self { largest_center_code: LARGEST_CODE, longest_half: f32::INFINITY };
    /// For sums in 16 bits. Two products are at most 2 × 255 × 63. Rounding lengthens a half by at most
    /// √128 / 2, so by Cauchy–Schwarz the product of two halves is under 181².
    pub const COARSE: Self = Self { largest_center_code: 63.0, longest_half: 175.0 };
}

/// How a point was rounded: it is its codes times `step`, plus a rest.
#[derive(Clone, Copy)]
pub struct Rounding {
    pub step: f32,
    /// The point's squared length, which has the same bits on every instruction set.
    pub square: f32,
    /// No less than the length of the rest.
    rest: f32,
    /// No less than the length of the point, rounded or not.
    length: f32,
}

/// What is kept of a center beside its codes.
#[derive(Clone, Copy)]
pub struct Entry {
    /// Cancels the shift that makes the rows' codes unsigned.
    pub start: i32,
    pub step: f32,
    pub half_square: f32,
    /// Times a row's `doubt`, this bounds the error of their product.
    pub reach: f32,
}

/// Some centers in a row. Each slice has one's values after another's, and may go on beyond them.
#[derive(Clone, Copy)]
pub struct Group<'a, const SIZE: usize> {
    pub entries: &'a [Entry; SIZE],
    pub codes: &'a [u32],
    /// As `start`, for each half of each block.
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
    pub block_starts: &'a [[i16; 2]],
}

/// The space in which points are coded.
struct Frame<T> {
    origin: Vec<T>,
    /// A power of two, so that multiplying by it rounds nothing.
    zoom: T,
    is_turned: bool,
    grain: Grain,
}

/// The centers as codes.
pub struct Codebook<T> {
    frame: Frame<T>,
    /// A center's signed codes take `words` of these.
    codes: Vec<u32>,
    block_starts: Vec<[i16; 2]>,
    pub words: usize,
    /// Filled up to whole groups with centers that are farther than any.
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
    pub fn new(isa: Isa, centers: View<T>, grain: Grain) -> Self {
        isa.with_simd(Compile { centers, grain })
    }

    #[inline(always)]
    pub fn group<const SIZE: usize>(&self, first: usize) -> Group<'_, SIZE> {
        Group {
            entries: self.entries[first..].first_chunk().expect("the entries are whole groups"),
            codes: &self.codes[first * self.words..],
            block_starts: &self.block_starts[first * self.words.div_ceil(BLOCK_WORDS)..],
        }
    }

    /// A squared distance between coded points, in the units of the data.
    #[inline(always)]
    pub fn unzoomed(&self, square: f32) -> T {
        let unit = 1.0 / self.frame.zoom.to_f64();
        T::from_f64(f64::from(square) * unit * unit)
    }

    pub fn scratch(&self) -> Scratch {
        self.frame.scratch()
    }

    /// Writes a row's codes, shifted to be unsigned, and up to [`OVERRUN`] words more.
    /// `None` if it is too far from the centers.
    #[inline(always)]
    pub fn code_row<S: Simd>(&self, simd: S, row: &[T], scratch: &mut Scratch, codes: &mut [u8]) -> Option<Rounding> {
        let rounding = self.frame.code(simd, row, LARGEST_CODE, SHIFT, scratch, codes);
        (rounding.square < LONGEST * LONGEST).then_some(rounding)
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
    grain: Grain,
}

impl<T: Real> WithSimd for Compile<'_, T> {
    type Output = Codebook<T>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Codebook<T> {
        let Self { centers, grain } = self;
        let dim = centers.dim();
        let mut frame = Frame::around(centers, grain);
        let mut scratch = frame.scratch();
        let mut spikes = 0.0;
        for probe in 0..PROBED_CENTERS {
            let extent = frame.enter(simd, centers.row(probe * centers.len() / PROBED_CENTERS), scratch.runs());
            spikes += extent.largest * extent.largest * dim as f32 / extent.square;
        }
        frame.is_turned = spikes > SPIKY * PROBED_CENTERS as f32;
        let words = dim.div_ceil(4);
        let blocks = words.div_ceil(BLOCK_WORDS);
        let far = Entry { start: 0, step: 0.0, half_square: f32::MAX, reach: 0.0 };
        let mut entries = vec![far; centers.len().next_multiple_of(GROUPS)];
        let mut codes = vec![0u32; entries.len() * words + OVERRUN];
        let mut block_starts = vec![[0; 2]; entries.len() * blocks];
        let mut roundings = Vec::with_capacity(centers.len());
        let places = entries.iter_mut().zip(block_starts.chunks_exact_mut(blocks));
        for (number, (center, (entry, block_starts))) in centers.iter().zip(places).enumerate() {
            let codes = &mut codes[number * words..];
            let rounding =
                frame.code(simd, center, grain.largest_center_code, 0, &mut scratch, bytemuck::cast_slice_mut(codes));
            let mut start = 0;
            for (block, starts) in codes[..words].chunks(BLOCK_WORDS).zip(block_starts) {
                let halves = sums_of_halves(block).map(|sum| -sum * i32::from(SHIFT));
                *starts = halves.map(|half| half as i16);
                start += halves[0] + halves[1];
            }
            *entry = Entry { start, step: rounding.step, half_square: rounding.square / 2.0, reach: rounding.length };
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
        Codebook { frame, codes, block_starts, words, entries, rest_share, longest_reach, slack, underflow }
    }
}

/// The sums of the lanes that belong to each half.
#[inline(always)]
fn halves(lanes: [f32; WIDEST]) -> [f32; 2] {
    let places: [f32; 4] =
        std::array::from_fn(|place| (lanes[place] + lanes[place + 8]) + (lanes[place + 4] + lanes[place + 12]));
    [places[0] + places[1], places[2] + places[3]]
}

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

/// The size of a point within the frame.
struct Extent {
    largest: f32,
    square: f32,
    /// The largest squared length of half a block.
    half_square: f32,
}

impl<T: Real> Frame<T> {
    #[inline(always)]
    fn around(centers: View<T>, grain: Grain) -> Self {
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
            grain,
        }
    }

    fn scratch(&self) -> Scratch {
        Scratch(vec![0.0; self.origin.len().next_multiple_of(WIDEST) + WIDEST])
    }

    /// Writes the point as the frame has it. The rest of `moved` must be 0.
    #[inline(always)]
    fn enter<S: Simd>(&self, simd: S, point: &[T], moved: &mut [f32]) -> Extent {
        let (origin, zoom) = (&self.origin[..point.len()], self.zoom);
        for (j, moved) in moved[..point.len()].iter_mut().enumerate() {
            *moved = ((point[j] - origin[j]) * zoom).to_f64() as f32;
        }
        if self.is_turned {
            turn(&mut moved[..point.len()]);
        }
        let (mut largest, mut square, mut half_square) = (simd.splat_f32s(SHORTEST), 0.0, 0.0f32);
        for block in moved.chunks(4 * BLOCK_WORDS) {
            // The squares are summed in the same lanes, whatever the vectors' width.
            let mut squares = [0.0; WIDEST];
            for run in block.as_chunks::<WIDEST>().0 {
                let (sums, vectors) = (S::as_mut_simd_f32s(&mut squares).0, S::as_simd_f32s(run).0);
                for part in 0..vectors.len() {
                    largest = simd.max_f32s(largest, simd.abs_f32s(vectors[part]));
                    sums[part] = simd.mul_add_f32s(vectors[part], vectors[part], sums[part]);
                }
            }
            let halves = halves(squares);
            square += halves[0] + halves[1];
            half_square = half_square.greater(halves[0].greater(halves[1]));
        }
        Extent { largest: simd.reduce_max_f32s(largest), square, half_square }
    }

    /// Writes the codes plus `shift`, for whole runs.
    #[inline(always)]
    fn code<S: Simd>(
        &self,
        simd: S,
        point: &[T],
        largest_code: f32,
        shift: u8,
        scratch: &mut Scratch,
        codes: &mut [u8],
    ) -> Rounding {
        let values = scratch.runs();
        let Extent { largest, square, half_square } = self.enter(simd, point, values);
        let step = (largest / largest_code).greater(half_square.sqrt() / self.grain.longest_half);
        let (per_step, rounder) = (simd.splat_f32s(1.0 / step), simd.splat_f32s(ROUNDER + f32::from(shift)));
        let mut rest = simd.splat_f32s(0.0);
        let mut overlaps = [0.0; WIDEST];
        for run in values.as_chunks_mut::<WIDEST>().0 {
            let (sums, vectors) = (S::as_mut_simd_f32s(&mut overlaps).0, S::as_mut_simd_f32s(run).0);
            for part in 0..vectors.len() {
                let x = vectors[part];
                vectors[part] = simd.mul_add_f32s(x, per_step, rounder);
                let lost = simd.mul_add_f32s(simd.sub_f32s(rounder, vectors[part]), simd.splat_f32s(step), x);
                rest = simd.mul_add_f32s(lost, lost, rest);
                sums[part] = simd.mul_add_f32s(lost, x, sums[part]);
            }
        }
        for (j, code) in codes[..values.len()].iter_mut().enumerate() {
            *code = values[j].to_bits() as u8;
        }
        *values.last_chunk_mut().expect("a point has a run") = [0.0; WIDEST];
        // Coordinates of one size all round the same way. So the step is stretched until the rest is square to
        // the point, which lengthens the rest by no more than that stretch.
        let [first, second] = halves(overlaps);
        let overlap = first + second;
        let stretch = if 4.0 * overlap.abs() < square { square / (square - overlap) } else { 1.0 };
        let rest = simd.reduce_sum_f32s(rest).sqrt() * stretch * WIDENING + SHORTEST;
        Rounding { step: step * stretch, square, rest, length: square.sqrt() * WIDENING + rest }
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
