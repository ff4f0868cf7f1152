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
        let mut tile = vec![[T::Vector::<S>::zeroed(); WIDTH]; dim.next_multiple_of(lanes::<T, S>())];
        let fetched_per_group = tile_rows.div_ceil(k.div_ceil(GROUP).max(1));

        for start in (0..count).step_by(tile_rows) {
            let held = start..count.min(start + tile_rows);
            pack(simd, rows, &held, &mut tile);
            let tile = &tile[..dim];
            let far = [T::splat(simd, T::INFINITY); WIDTH];
            let mut best = Best { labels: [Zeroable::zeroed(); WIDTH], first: far, second: far };
            // The next tile is fetched a little at a time, while this one keeps the core busy.
            let mut ahead = start + tile_rows..start + 2 * tile_rows;

            let mut center = 0;
            while center < k {
                let fetched = ahead.start..ahead.end.min(ahead.start + fetched_per_group);
                ahead.start = fetched.end;
                prefetch(rows, fetched);
                let values = &centers.values()[center * dim..];
                center += match k - center {
                    1 => self.meet::<S, WIDTH, 1>(simd, tile, values, center, &held, &mut best),
                    2 | 3 => self.meet::<S, WIDTH, 2>(simd, tile, values, center, &held, &mut best),
                    _ => self.meet::<S, WIDTH, GROUP>(simd, tile, values, center, &held, &mut best),
                };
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
        let mut centers = [&values[..dim]; N];
        for c in 1..N {
            centers[c] = &values[c * dim..][..dim];
        }
        let mut sums = [[T::Vector::<S>::zeroed(); WIDTH]; N];
        for j in 0..dim {
            let points = tile[j];
            for c in 0..N {
                let coordinate = T::splat(simd, centers[c][j]);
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
) {
    let (values, dim, lanes) = (rows.view.values(), rows.view.dim(), lanes::<T, S>());
    for w in 0..WIDTH {
        let mut starts = [0; MAX_LANES];
        for lane in 0..lanes {
            starts[lane] = rows.index((held.start + w * lanes + lane).min(held.end - 1)) * dim;
        }
        for (step, columns) in tile.chunks_exact_mut(lanes).enumerate() {
            let mut square = [T::Vector::<S>::zeroed(); MAX_LANES];
            for lane in 0..lanes {
                // A load may run on into the next row: those lanes land in the tile's padding.
                let from = starts[lane] + step * lanes;
                square[lane] = match values.get(from..from + lanes) {
                    Some(whole) => bytemuck::pod_read_unaligned(bytemuck::cast_slice(whole)),
                    None => load_end::<T, S>(&values[from..]),
                };
            }
            simd.transpose::<T>(&mut square);
            for lane in 0..lanes {
                columns[lane][w] = square[lane];
            }
        }
    }
}

#[cold]
fn load_end<T: Real, S: Simd>(end: &[T]) -> T::Vector<S> {
    let mut vector = [T::Vector::<S>::zeroed()];
    bytemuck::cast_slice_mut(&mut vector)[..end.len()].copy_from_slice(end);
    vector[0]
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
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
fn prefetch_bytes(base: *const u8, bytes: Range<usize>) {
    #[cfg(target_arch = "x86_64")]
    for offset in bytes.step_by(CACHE_LINE) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: SSE is part of x86-64, and a prefetch never faults, whatever the address.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(base.wrapping_add(offset).cast()) };
    }
}
