//! A proof that whole groups hold no center within a given distance of a row.
//!
//! In many dimensions, a ball around a group rules out next to nothing, since the groups overlap. So each center is
//! bounded on its own, but in a [`Projection`] to a fraction of the dimensions, which takes that fraction of the work.

use std::ops::Range;

use bytemuck::{Zeroable, cast_slice_mut};
use pulp::Simd;

use super::centers::QuantizedCenters;
use super::groups::COST_OF_A_VISIT;
use super::probing::{Buckets, GroupedCenters};
use super::products::{IntegerPass, Lanes, Multiply};
use super::projection::Projection;
use super::quantizer::Quantizer;
use super::tile::{QuantizedTile, lanes_in};
use crate::kernel::isa::Isa;
use crate::kernel::matrix::{BLOCK_ROWS, Matrix, Rows, View};
use crate::kernel::real::Real;

/// The widths that are tried, in eighths of the dimensions. None is above `WIDEST`.
const EIGHTHS: [usize; 4] = [1, 2, 3, 4];
const WIDEST: usize = 256;
/// Handling a product takes about as long as this many more dimensions would: here, and in the filter.
const OWN_OVERHEAD: usize = 12;
const FILTER_OVERHEAD: usize = 24;
/// One multiplication of floats takes about as long as this many of bytes.
pub const COST_OF_A_FLOAT: f64 = 4.0;

pub struct Screen<T> {
    projection: Projection<T>,
    /// The centers' embeddings, in the slots that the centers have.
    embedded: QuantizedCenters<f32>,
}

impl<T: Real> Screen<T> {
    /// The work of making one, in multiplications of bytes, apart from that on the trial rows.
    pub fn work_to_make(k: usize, dim: usize) -> f64 {
        let widest = width(EIGHTHS[EIGHTHS.len() - 1], dim);
        COST_OF_A_FLOAT * (Projection::<T>::work_to_fit(dim, widest) + (3 * k * dim * widest) as f64)
    }

    /// The screen that leaves the least work on some trial rows, which have these squared distances to their nearest
    /// centers. Also returns that work, as a share of filtering every center.
    pub fn best(isa: Isa, centers: View<T>, grouped: &GroupedCenters<T>, rows: View<T>, nearest: &[T]) -> (Self, f64) {
        let (k, dim) = (centers.len(), centers.dim());
        let widths = EIGHTHS.map(|eighths| width(eighths, dim));
        let widest = Projection::new(centers, grouped.quantized.quantizer.clone(), widths[widths.len() - 1]);
        let mut best: Option<(Self, f64)> = None;
        for width in widths {
            let projecting = COST_OF_A_FLOAT * (width * dim) as f64 / k as f64;
            let screening = ((width + OWN_OVERHEAD) as f64 + projecting) / (dim + FILTER_OVERHEAD) as f64;
            if best.as_ref().is_some_and(|&(_, work)| work <= screening) {
                break;
            }
            let screen = Self::new(isa, centers, grouped, widest.narrowed(width));
            let buckets = screen.survivors(grouped, rows.into(), &|position| nearest[position]);
            let visits =
                buckets.iter().zip(&grouped.groups).map(|(rows, slots)| rows.len() * (slots.len() + COST_OF_A_VISIT));
            let work = screening + visits.sum::<usize>() as f64 / (rows.len() * k) as f64;
            best = best.filter(|&(_, least)| least <= work).or(Some((screen, work)));
        }
        best.expect("a width was tried")
    }

    fn new(isa: Isa, centers: View<T>, grouped: &GroupedCenters<T>, projection: Projection<T>) -> Self {
        let mut embedded = projection.embed(centers.block(0, BLOCK_ROWS).into());
        embedded.reserve(centers.len() - embedded.len());
        for block in 1..centers.len().div_ceil(BLOCK_ROWS) {
            embedded.push(projection.embed(centers.block(block, BLOCK_ROWS).into()).values());
        }
        let quantizer = Quantizer::new(isa, embedded.view(), grouped.multiplier.limits());
        Self { projection, embedded: QuantizedCenters::arranged(isa, embedded.view(), quantizer, &grouped.labels) }
    }

    /// The groups that may hold a center within each row's cutoff, which is a squared distance.
    pub fn survivors(&self, grouped: &GroupedCenters<T>, rows: Rows<T>, cutoff: &dyn Fn(usize) -> T) -> Buckets {
        let rows = self.projection.embed(rows);
        let scale = f64::from(self.embedded.quantizer.scale);
        let radius =
            |(position, row)| (f64::from(self.projection.radius(row, cutoff(position))) * scale * scale) as f32;
        let radii = rows.view().iter().enumerate().map(radius).collect();
        grouped.multiplier.run(ScreeningPass { rows, radii, centers: &self.embedded, groups: &grouped.groups })
    }
}

/// So many eighths of the dimensions, in whole words.
fn width(eighths: usize, dim: usize) -> usize {
    (eighths * dim.min(2 * WIDEST) / 8).next_multiple_of(4)
}

struct ScreeningPass<'a> {
    rows: Matrix<f32>,
    /// Squared, and in the scaled units of `centers`.
    radii: Vec<f32>,
    centers: &'a QuantizedCenters<f32>,
    groups: &'a [Range<usize>],
}

impl IntegerPass for ScreeningPass<'_> {
    type Output = Buckets;

    #[inline(always)]
    fn run<M: Multiply<WIDTH, PANEL>, const WIDTH: usize, const PANEL: usize>(self, multiply: M) -> Buckets {
        let (simd, Self { rows, radii, centers, groups }) = (multiply.simd(), self);
        let tile_rows = QuantizedTile::<M::Simd, WIDTH>::ROWS;
        let mut tile = QuantizedTile::new(centers);
        let mut cutoffs: [Lanes<M::Simd>; WIDTH] = [Zeroable::zeroed(); WIDTH];
        let mut negated_errors = cutoffs;
        let mut buckets = vec![Vec::new(); groups.len()];
        for start in (0..rows.len()).step_by(tile_rows) {
            let in_tile = start..rows.len().min(start + tile_rows);
            let is_quantized = tile.fill(multiply, centers, rows.view().into(), in_tile.clone(), |lane, row| {
                cast_slice_mut(&mut negated_errors)[lane] = -centers.error_bound(row);
                cast_slice_mut(&mut cutoffs)[lane] = (radii[start + lane] - row.square) / 2.0 + centers.margin(row);
            });
            for (bucket, slots) in buckets.iter_mut().zip(groups) {
                let mut lowest = [simd.splat_f32s(f32::INFINITY); WIDTH];
                for first in slots.clone().step_by(PANEL) {
                    let (scores, infos) = (tile.scores(multiply, centers, first), centers.panel::<PANEL>(first).infos);
                    for c in 0..PANEL {
                        for w in 0..WIDTH {
                            let lower = simd.mul_add_f32s(
                                negated_errors[w],
                                simd.splat_f32s(infos[c].error_scale),
                                scores[c][w],
                            );
                            lowest[w] = simd.min_f32s(lowest[w], lower);
                        }
                    }
                }
                let mask = if is_quantized { multiply.rows_at_most(&lowest, &cutoffs) } else { u64::MAX };
                for lane in lanes_in(mask, in_tile.len()) {
                    bucket.push(start + lane);
                }
            }
        }
        buckets
    }
}
