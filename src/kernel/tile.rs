//! The loop that every pass shares: transpose a tile of points, then run the centers past it.

use std::ops::Range;

use bytemuck::Zeroable;
use pulp::Simd;

use super::isa::Tiled;
use super::transpose::{MAX_LANES, Transpose, lanes};
use super::{Real, Rows, View};

/// Centers that share each load of the tile.
const GROUP: usize = 4;
const CACHE_LINE: usize = 64;
/// With few centers, or at most this many coordinates in them, memory is the limit. Rows are then asked
/// for `STREAMING_AHEAD` bytes early, a line for each one loaded, so that the bus never rests.
const STREAMING_WORK: usize = 2048;
const STREAMING_AHEAD: usize = 16 << 10;

/// What a pass does with the distances.
pub(super) trait Fold<T: Real> {
    /// Takes the squared distances from the tile that holds `rows` to one center.
    fn see<S: Simd, const WIDTH: usize>(
        &mut self,
        simd: S,
        best: &mut Best<T, S, WIDTH>,
        rows: &Range<usize>,
        center: usize,
        distances: [T::Vector<S>; WIDTH],
    );

    /// Called when the tile has met every center.
    fn finish<S: Simd, const WIDTH: usize>(&mut self, best: Best<T, S, WIDTH>, rows: Range<usize>);
}

/// The running minima of a tile, which stay in registers.
pub(super) struct Best<T: Real, S: Simd, const WIDTH: usize> {
    pub labels: [T::Vector<S>; WIDTH],
    pub first: [T::Vector<S>; WIDTH],
    pub second: [T::Vector<S>; WIDTH],
}

pub(super) struct Sweep<'a, T, F> {
    pub rows: Rows<'a, T>,
    pub centers: View<'a, T>,
    pub fold: F,
}

impl<T: Real, F: Fold<T>> Tiled for Sweep<'_, T, F> {
    #[inline(always)]
    fn run<S: Transpose, const WIDTH: usize>(mut self, simd: S) {
        let (rows, centers) = (self.rows, self.centers);
        let (count, dim, k) = (rows.len(), rows.view.dim(), centers.len());
        assert_eq!(dim, centers.dim(), "points and centers have the same dimension");
        let tile_rows = WIDTH * lanes::<T, S>();
        let mut tile = vec![[T::Vector::<S>::zeroed(); WIDTH]; dim.max(lanes::<T, S>())];
        let fetched_per_group = tile_rows.div_ceil((k / GROUP).max(1));

        let is_streaming = rows.picks.is_none() && (k <= 2 * GROUP || k * dim <= STREAMING_WORK);

        for start in (0..count).step_by(tile_rows) {
            let held = start..count.min(start + tile_rows);
            pack(simd, rows, &held, &mut tile, is_streaming);
            let tile = &tile[..dim];
            let far = [T::splat(simd, T::INFINITY); WIDTH];
            let mut best = Best { labels: [Zeroable::zeroed(); WIDTH], first: far, second: far };
            // The next tile is fetched a little at a time, while this one keeps the core busy.
            let mut ahead = start + tile_rows..start + 2 * tile_rows;

            let mut center = 0;
            for group in centers.values().chunks_exact(GROUP * dim) {
                if !is_streaming && !ahead.is_empty() {
                    let fetched = ahead.start..ahead.end.min(ahead.start + fetched_per_group);
                    ahead.start = fetched.end;
                    prefetch(rows, fetched);
                }
                center += self.meet::<S, WIDTH, GROUP>(simd, tile, group, center, &held, &mut best);
            }
            if !is_streaming {
                prefetch(rows, ahead);
            }
            if k - center >= 2 {
                center +=
                    self.meet::<S, WIDTH, 2>(simd, tile, &centers.values()[center * dim..], center, &held, &mut best);
            }
            if center < k {
                self.meet::<S, WIDTH, 1>(simd, tile, &centers.values()[center * dim..], center, &held, &mut best);
            }
            self.fold.finish(best, held);
        }
    }
}

impl<T: Real, F: Fold<T>> Sweep<'_, T, F> {
    /// Folds in the distances from the tile to the next `N` centers, and returns `N`.
    #[inline(always)]
    #[expect(clippy::needless_range_loop, reason = "constant bounds unroll into registers")]
    fn meet<S: Simd, const WIDTH: usize, const N: usize>(
        &mut self,
        simd: S,
        tile: &[[T::Vector<S>; WIDTH]],
        values: &[T],
        first: usize,
        held: &Range<usize>,
        best: &mut Best<T, S, WIDTH>,
    ) -> usize {
        let dim = tile.len();
        let centers = &values[..N * dim];
        let mut sums = [[T::Vector::<S>::zeroed(); WIDTH]; N];
        for j in 0..dim {
            let points = tile[j];
            for c in 0..N {
                // SAFETY: `c < N` and `j < dim`, and `centers` has `N * dim` values.
                let coordinate = T::splat(simd, unsafe { *centers.get_unchecked(c * dim + j) });
                for w in 0..WIDTH {
                    sums[c][w] = T::add_squared_gap(simd, sums[c][w], points[w], coordinate);
                }
            }
        }
        for c in 0..N {
            self.fold.see(simd, best, held, first + c, sums[c]);
        }
        N
    }
}

/// Fills `tile[j]` with coordinate `j` of the held rows. Lanes past the last row repeat it.
#[inline(always)]
#[expect(clippy::needless_range_loop, reason = "constant bounds unroll into registers")]
fn pack<T: Real, S: Transpose, const WIDTH: usize>(
    simd: S,
    rows: Rows<T>,
    held: &Range<usize>,
    tile: &mut [[T::Vector<S>; WIDTH]],
    is_streaming: bool,
) {
    let (values, dim, lanes) = (rows.view.values(), rows.view.dim(), lanes::<T, S>());
    // A row shorter than a vector is loaded with what follows it, which lands in the tile's padding.
    let span = dim.max(lanes);
    for w in 0..WIDTH {
        let (first, mut starts, mut last) = (held.start + w * lanes, [0; MAX_LANES], 0);
        if rows.picks.is_none() && first + lanes <= held.end {
            for lane in 0..lanes {
                starts[lane] = (first + lane) * dim;
            }
            last = starts[lanes - 1];
        } else {
            for lane in 0..lanes {
                starts[lane] = rows.index((first + lane).min(held.end - 1)) * dim;
                last = last.max(starts[lane]);
            }
        }
        if last.saturating_add(span) > values.len() {
            pack_slowly::<T, S, WIDTH>(values, dim, starts, w, tile);
            continue;
        }
        for step in 0..span.div_ceil(lanes) {
            // The last square overlaps the one before it rather than run past the row.
            let column = (step * lanes).min(span - lanes);
            let mut square = [T::Vector::<S>::zeroed(); MAX_LANES];
            for lane in 0..lanes {
                // SAFETY: a vector is `lanes` plain numbers, and `starts[lane] + column + lanes` is at
                // most `last + span`, which was checked against the length above.
                square[lane] =
                    unsafe { values.as_ptr().add(starts[lane] + column).cast::<T::Vector<S>>().read_unaligned() };
                if is_streaming {
                    prefetch_line(
                        values
                            .as_ptr()
                            .wrapping_add(starts[0] + (step * lanes + lane) * lanes)
                            .cast::<u8>()
                            .wrapping_add(STREAMING_AHEAD),
                    );
                }
            }
            simd.transpose::<T>(&mut square);
            let columns = &mut tile[column..][..lanes];
            for lane in 0..lanes {
                columns[lane][w] = square[lane];
            }
        }
    }
}

#[cold]
#[inline(never)]
fn pack_slowly<T: Real, S: Simd, const WIDTH: usize>(
    values: &[T],
    dim: usize,
    starts: [usize; MAX_LANES],
    w: usize,
    tile: &mut [[T::Vector<S>; WIDTH]],
) {
    for (j, column) in tile[..dim].iter_mut().enumerate() {
        for (lane, start) in bytemuck::cast_slice_mut(&mut column[w..=w]).iter_mut().zip(starts) {
            *lane = values[start..][j];
        }
    }
}

/// Asks for rows to be brought into cache. Past the end of a view they are the next block's.
#[inline(always)]
fn prefetch<T: Real>(rows: Rows<T>, positions: Range<usize>) {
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
fn prefetch_bytes(base: *const u8, bytes: Range<usize>) {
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
}
