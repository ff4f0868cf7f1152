//! The passes: the nearest center, the two nearest, and every distance.

use std::ops::Range;

use pulp::Simd;

use super::isa::Isa;
use super::matrix::{Rows, View};
use super::real::Real;
use super::tile::{Best, Fold, Sweep};

/// Writes each row's nearest center and its squared distance; infinity if there is no center.
pub fn nearest<T: Real>(rows: Rows<T>, centers: View<T>, labels: &mut [u32], distances: &mut [T]) {
    Isa::current().run(Sweep { rows, centers, fold: Nearest { labels, distances } });
}

/// As [`nearest`], and the squared distance to the runner-up too.
pub fn two_nearest<T: Real>(
    rows: Rows<T>,
    centers: View<T>,
    labels: &mut [u32],
    distances: &mut [T],
    seconds: &mut [T],
) {
    let fold = TwoNearest { nearest: Nearest { labels, distances }, seconds };
    Isa::current().run(Sweep { rows, centers, fold });
}

/// Writes the squared distance from center `c` to row `r` at `table[c * rows.len() + r]`.
pub fn distance_table<T: Real>(rows: Rows<T>, centers: View<T>, table: &mut [T]) {
    Isa::current().run(Sweep { rows, centers, fold: Table { table, stride: rows.len() } });
}

pub(super) struct Nearest<'a, T> {
    pub labels: &'a mut [u32],
    pub distances: &'a mut [T],
}

impl<T: Real> Fold<T> for Nearest<'_, T> {
    #[inline(always)]
    fn see<S: Simd, const WIDTH: usize>(
        &mut self,
        simd: S,
        best: &mut Best<T, S, WIDTH>,
        _: &Range<usize>,
        center: usize,
        distances: [T::Vector<S>; WIDTH],
    ) {
        for (w, &distance) in distances.iter().enumerate() {
            best.labels[w] = T::label_where_less(simd, distance, best.first[w], center as u32, best.labels[w]);
            best.first[w] = T::lane_min(simd, distance, best.first[w]);
        }
    }

    #[inline(always)]
    fn finish<S: Simd, const WIDTH: usize>(&mut self, best: Best<T, S, WIDTH>, rows: Range<usize>) {
        let vectors = best.labels;
        let out = &mut self.labels[rows.clone()];
        let lanes = bytemuck::cast_slice::<_, T>(&vectors);
        // The same loop twice: for a whole tile its length is a constant.
        match out.get_mut(..lanes.len()) {
            Some(whole) => whole.iter_mut().zip(lanes).for_each(|(label, lane)| *label = lane.to_label()),
            None => out.iter_mut().zip(lanes).for_each(|(label, lane)| *label = lane.to_label()),
        }
        store::<T, S, WIDTH>(best.first, &mut self.distances[rows]);
    }
}

pub(super) struct TwoNearest<'a, T> {
    pub nearest: Nearest<'a, T>,
    pub seconds: &'a mut [T],
}

impl<T: Real> Fold<T> for TwoNearest<'_, T> {
    #[inline(always)]
    fn see<S: Simd, const WIDTH: usize>(
        &mut self,
        simd: S,
        best: &mut Best<T, S, WIDTH>,
        rows: &Range<usize>,
        center: usize,
        distances: [T::Vector<S>; WIDTH],
    ) {
        for (w, &distance) in distances.iter().enumerate() {
            best.second[w] = T::lane_min(simd, best.second[w], T::lane_max(simd, distance, best.first[w]));
        }
        self.nearest.see(simd, best, rows, center, distances);
    }

    #[inline(always)]
    fn finish<S: Simd, const WIDTH: usize>(&mut self, best: Best<T, S, WIDTH>, rows: Range<usize>) {
        store::<T, S, WIDTH>(best.second, &mut self.seconds[rows.clone()]);
        self.nearest.finish(best, rows);
    }
}

pub(super) struct Table<'a, T> {
    pub table: &'a mut [T],
    pub stride: usize,
}

impl<T: Real> Fold<T> for Table<'_, T> {
    #[inline(always)]
    fn see<S: Simd, const WIDTH: usize>(
        &mut self,
        _: S,
        _: &mut Best<T, S, WIDTH>,
        rows: &Range<usize>,
        center: usize,
        distances: [T::Vector<S>; WIDTH],
    ) {
        store::<T, S, WIDTH>(distances, &mut self.table[center * self.stride..][rows.clone()]);
    }

    #[inline(always)]
    fn finish<S: Simd, const WIDTH: usize>(&mut self, _: Best<T, S, WIDTH>, _: Range<usize>) {}
}

#[inline(always)]
fn store<T: Real, S: Simd, const WIDTH: usize>(vectors: [T::Vector<S>; WIDTH], out: &mut [T]) {
    // A whole tile has a constant length, which makes its copy a few vector stores.
    if size_of_val(out) == size_of_val(&vectors) {
        out.copy_from_slice(bytemuck::cast_slice(&vectors));
    } else {
        store_part::<T, S, WIDTH>(vectors, out);
    }
}

#[cold]
#[inline(never)]
fn store_part<T: Real, S: Simd, const WIDTH: usize>(vectors: [T::Vector<S>; WIDTH], out: &mut [T]) {
    out.copy_from_slice(&bytemuck::cast_slice(&vectors)[..out.len()]);
}
