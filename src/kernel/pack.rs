//! Packing rows into a tile: a small transposed block in which each SIMD lane holds one point.

use std::ops::Range;

use bytemuck::Zeroable;

use super::matrix::Rows;
use super::real::Real;
use super::transpose::{MAX_LANES, Transpose, lanes};

pub const CACHE_LINE: usize = 64;
/// In a pass that is bound by memory (`is_streaming`), each load also prefetches the cache line this many bytes ahead.
const STREAMING_AHEAD: usize = 8 << 10;

/// Fills `tile[j]` with coordinate `j` of the rows `in_tile`. Any lanes past the last row repeat that row.
#[inline(always)]
pub(super) fn pack<T: Real, S: Transpose, const WIDTH: usize>(
    simd: S,
    rows: Rows<T>,
    in_tile: &Range<usize>,
    tile: &mut [[T::Vector<S>; WIDTH]],
    is_streaming: bool,
) {
    let (values, dim) = (rows.view.values(), rows.view.dim());
    let lanes = lanes::<T, S>();
    // A row shorter than a vector is loaded with what follows it, which lands in the tile's padding.
    let span = dim.max(lanes);
    for w in 0..WIDTH {
        let first = in_tile.start + w * lanes;
        if rows.picks.is_none() && (first + lanes - 1) * dim + span <= values.len() {
            let base = values[first * dim..].as_ptr();
            // SAFETY: the last lane's row starts latest, and has `span` values after it.
            unsafe {
                pack_vector::<T, S, WIDTH>(simd, |lane| base.wrapping_add(lane * dim), span, is_streaming, w, tile)
            };
            continue;
        }
        let mut starts = [values; MAX_LANES];
        for (lane, start) in starts[..lanes].iter_mut().enumerate() {
            *start = &values[rows.index((first + lane).min(in_tile.end - 1)) * dim..];
        }
        if starts[..lanes].iter().all(|start| start.len() >= span) {
            // SAFETY: each start has `span` values, as just checked.
            unsafe { pack_vector::<T, S, WIDTH>(simd, |lane| starts[lane].as_ptr(), span, false, w, tile) };
        } else {
            pack_slowly::<T, S, WIDTH>(starts, w, &mut tile[..dim]);
        }
    }
}

/// Fills vector `w` of the tile's first `span` coordinates.
///
/// # Safety
///
/// `span` must be at least the number of lanes, and `row(lane)` must point to `span` readable values.
#[inline(always)]
#[expect(clippy::needless_range_loop, reason = "constant bounds unroll into registers")]
unsafe fn pack_vector<T: Real, S: Transpose, const WIDTH: usize>(
    simd: S,
    row: impl Fn(usize) -> *const T,
    span: usize,
    is_streaming: bool,
    w: usize,
    tile: &mut [[T::Vector<S>; WIDTH]],
) {
    let lanes = lanes::<T, S>();
    for step in 0..span.div_ceil(lanes) {
        // The last lanes × lanes block overlaps the one before it, so that no load runs past the row.
        let column = (step * lanes).min(span - lanes);
        let mut square = [T::Vector::<S>::zeroed(); MAX_LANES];
        for lane in 0..lanes {
            // SAFETY: a vector is `lanes` plain numbers, and `column + lanes` is at most `span`.
            square[lane] = unsafe { row(lane).add(column).cast::<T::Vector<S>>().read_unaligned() };
        }
        if is_streaming {
            let ahead = row(0).wrapping_add(step * lanes * lanes).cast::<u8>().wrapping_add(STREAMING_AHEAD);
            prefetch_bytes(ahead, 0..lanes * size_of::<T::Vector<S>>());
        }
        simd.transpose::<T>(&mut square);
        let columns = &mut tile[column..][..lanes];
        for lane in 0..lanes {
            columns[lane][w] = square[lane];
        }
    }
}

#[cold]
#[inline(never)]
fn pack_slowly<T: Real, S: Transpose, const WIDTH: usize>(
    rows: [&[T]; MAX_LANES],
    w: usize,
    tile: &mut [[T::Vector<S>; WIDTH]],
) {
    for (j, column) in tile.iter_mut().enumerate() {
        for (lane, row) in bytemuck::cast_slice_mut(&mut column[w..=w]).iter_mut().zip(rows) {
            *lane = row[j];
        }
    }
}

/// Prefetches rows into cache. Positions past the end of a view are harmless, and usually reach the caller's next
/// block.
#[inline(always)]
pub fn prefetch<T: Real>(rows: Rows<T>, positions: Range<usize>) {
    let base = rows.view.values().as_ptr().cast::<u8>();
    let row_bytes = rows.view.dim() * size_of::<T>();
    match rows.picks {
        None => prefetch_bytes(base, positions.start * row_bytes..positions.end * row_bytes),
        Some(picks) => {
            for &index in picks.iter().take(positions.end).skip(positions.start) {
                prefetch_bytes(base, index * row_bytes..(index + 1) * row_bytes + CACHE_LINE - 1);
            }
        }
    }
}

#[inline(always)]
pub fn prefetch_point<T>(point: &[T]) {
    prefetch_bytes(point.as_ptr().cast(), 0..size_of_val(point) + CACHE_LINE - 1);
}

#[inline(always)]
pub fn prefetch_bytes(base: *const u8, bytes: Range<usize>) {
    let mut offset = bytes.start;
    while offset < bytes.end {
        prefetch_line(base.wrapping_add(offset));
        offset += CACHE_LINE;
    }
}

#[inline(always)]
fn prefetch_line(_address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE is part of x86-64, and a prefetch never faults, whatever the address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch changes nothing and never faults, whatever the address.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) _address, options(readonly, nostack, preserves_flags));
    }
}
