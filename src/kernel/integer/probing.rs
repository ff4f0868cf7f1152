//! Quantized centers laid out group by group, and the choice of the groups that each row visits.
//!
//! The rows are bucketed by group, so that each group's centers are still multiplied with whole tiles of rows.

use std::ops::Range;

use bytemuck::{Zeroable, cast_slice_mut};
use pulp::Simd;

use super::centers::{NO_CENTER, PANEL_MULTIPLE, QuantizedCenters};
use super::groups::Groups;
use super::multiplier::Multiplier;
use super::products::{IntegerPass, Lanes, Multiply};
use super::quantizer::{Quantizer, QuantizerLimits};
use super::rows::QuantizedRows;
use super::tile::{QuantizedTile, lanes_in};
use crate::kernel::isa::Isa;
use crate::kernel::matrix::View;
use crate::kernel::real::Real;

/// For each group, the rows that visit it, in ascending order.
pub type Buckets = Vec<Vec<usize>>;

pub struct GroupedCenters<T> {
    pub multiplier: Multiplier,
    pub quantized: QuantizedCenters<T>,
    /// The center in each slot, or [`NO_CENTER`].
    pub labels: Vec<u32>,
    /// Each group's slots. Padding follows them, up to a whole panel.
    pub groups: Vec<Range<usize>>,
    /// The groups' means and the reach. Without them there is one group, of all the centers.
    probing: Option<(QuantizedCenters<T>, f32)>,
}

impl<T: Real> GroupedCenters<T> {
    pub fn new(isa: Isa, centers: View<T>, quantizer: Quantizer<T>, groups: Option<&Groups<T>>) -> Self {
        let (mut ranges, mut slots) = (Vec::new(), 0);
        for size in groups.map_or_else(|| vec![centers.len()], Groups::sizes) {
            ranges.push(slots..slots);
            slots += size.next_multiple_of(PANEL_MULTIPLE);
        }
        let mut labels = vec![NO_CENTER; slots];
        for center in 0..centers.len() {
            let own = &mut ranges[groups.map_or(0, |groups| groups.labels[center] as usize)];
            labels[own.end] = center as u32;
            own.end += 1;
        }
        let probing =
            groups.map(|groups| (QuantizedCenters::new(isa, groups.means.view(), quantizer.clone()), groups.reach));
        let quantized = QuantizedCenters::arranged(isa, centers, quantizer, &labels);
        Self { multiplier: Multiplier::of(isa), quantized, labels, groups: ranges, probing }
    }

    /// The groups within each row's reach. They are the same on every instruction set.
    pub fn probes(&self, rows: &QuantizedRows) -> Buckets {
        match &self.probing {
            Some((means, reach)) => {
                self.multiplier.run(ProbingPass { rows, means, count: self.groups.len(), reach: *reach })
            }
            None => vec![(0..rows.len()).collect()],
        }
    }
}

/// The share of the rows that do not probe the group of their `wanted` center.
pub fn missed_share<T: Real>(groups: &Groups<T>, centers: View<T>, rows: View<T>, wanted: &[u32]) -> f64 {
    let isa = Isa::current();
    let means = QuantizedCenters::new(isa, groups.means.view(), Quantizer::new(isa, centers, QuantizerLimits::COARSE));
    let rows = &QuantizedRows::new(isa, &means.quantizer, rows.into());
    let buckets =
        Multiplier::of(isa).run(ProbingPass { rows, means: &means, count: groups.means.len(), reach: groups.reach });
    let is_missed =
        |&(row, &center): &(usize, &u32)| buckets[groups.labels[center as usize] as usize].binary_search(&row).is_err();
    wanted.iter().enumerate().filter(is_missed).count() as f64 / wanted.len().max(1) as f64
}

struct ProbingPass<'a, T> {
    rows: &'a QuantizedRows,
    means: &'a QuantizedCenters<T>,
    count: usize,
    reach: f32,
}

impl<T: Real> IntegerPass for ProbingPass<'_, T> {
    type Output = Buckets;

    #[inline(always)]
    #[expect(clippy::needless_range_loop, reason = "constant bounds unroll into registers")]
    fn run<M: Multiply<WIDTH, PANEL>, const WIDTH: usize, const PANEL: usize>(self, multiply: M) -> Buckets {
        let (simd, Self { rows, means, count, reach }) = (multiply.simd(), self);
        let mut tile = QuantizedTile::new(means);
        let mut half_squares: [Lanes<M::Simd>; WIDTH] = [Zeroable::zeroed(); WIDTH];
        let mut scores = vec![half_squares; count.next_multiple_of(PANEL)];
        let mut buckets = vec![Vec::new(); count];
        let all: Vec<usize> = (0..rows.len()).collect();
        for picks in all.chunks(QuantizedTile::<M::Simd, WIDTH>::ROWS) {
            tile.load(multiply, rows, picks, |lane, row| cast_slice_mut(&mut half_squares)[lane] = row.square / 2.0);
            let mut least = [simd.splat_f32s(f32::INFINITY); WIDTH];
            let mut cutoffs = least;
            for (panel, scores) in scores.as_chunks_mut::<PANEL>().0.iter_mut().enumerate() {
                *scores = tile.scores(multiply, means, panel * PANEL);
                for c in 0..PANEL {
                    for w in 0..WIDTH {
                        cutoffs[w] = simd.min_f32s(cutoffs[w], simd.max_f32s(least[w], scores[c][w]));
                        least[w] = simd.min_f32s(least[w], scores[c][w]);
                    }
                }
            }
            for w in 0..WIDTH {
                let half_distance = simd.add_f32s(least[w], half_squares[w]);
                let within_reach = simd.mul_add_f32s(half_distance, simd.splat_f32s(reach - 1.0), least[w]);
                cutoffs[w] = simd.max_f32s(cutoffs[w], within_reach);
            }
            for (bucket, scores) in buckets.iter_mut().zip(&scores) {
                for lane in lanes_in(multiply.rows_at_most(scores, &cutoffs), picks.len()) {
                    bucket.push(picks[lane]);
                }
            }
        }
        buckets
    }
}
