//! The filter in two levels, for thousands of centers.
//!
//! A row first gets its exact nearest center among the groups that it probes. A [`Screen`] then names the other groups
//! that could still hold a nearer one, and those are searched too. Without that proof, the labels are approximate.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::bounds::{COST_OF_A_PAIR, Candidate, KEPT_SLOTS, ScoreBounds, measure};
use super::groups::{Groups, Nearest, piece_size};
use super::probing::{Buckets, GroupedCenters};
use super::products::{IntegerPass, Multiply};
use super::quantizer::{Quantizer, QuantizerLimits};
use super::rows::QuantizedRows;
use super::screen::Screen;
use super::tile::QuantizedTile;
use crate::kernel::isa::Isa;
use crate::kernel::matrix::{Rows, View};
use crate::kernel::passes::SearchOutput;
use crate::kernel::real::Real;
use crate::kernel::sums::squared_distance;

/// The proof needs at least so many centers and dimensions to save anything.
const MIN_CENTERS: usize = 2048;
const MIN_DIMENSIONS: usize = 32;
/// The reach and the screen are chosen on this many rows.
pub const TRIAL_ROWS: usize = 256;
/// The share of the rows whose nearest center the probes may miss. Those rows come to the screen with a loose cutoff.
const MISSED: f64 = 0.2;
/// Trying the screens takes about as long as filtering this many rows. The search must be `REPAYMENTS` times as much
/// work as all the preparing, and fall to under `MOST_WORK` of the plain filter's.
const TRIAL_WORK: usize = 2000;
const REPAYMENTS: f64 = 12.0;
const MOST_WORK: f64 = 0.85;
/// Candidates are measured once this many wait, which bounds their memory.
const MOST_CANDIDATES: usize = 1 << 18;

pub struct GroupFilter<T> {
    isa: Isa,
    centers: GroupedCenters<T>,
    /// `None` for approximate labels.
    screen: Option<Screen<T>>,
    /// Set once the integer products have ruled out so few centers that a scan would have been faster.
    has_failed: AtomicBool,
}

impl<T: Real> GroupFilter<T> {
    /// Whether there are enough rows to try [`Self::exact`].
    pub fn may_pay(centers: View<T>, rows: usize) -> bool {
        let (k, dim) = (centers.len(), centers.dim());
        let preparing = Screen::<T>::work_to_make(k, dim) / (k * dim) as f64 + TRIAL_WORK as f64;
        k >= MIN_CENTERS && dim >= MIN_DIMENSIONS && Groups::<T>::suit(k, dim) && rows as f64 >= REPAYMENTS * preparing
    }

    /// It is tuned to rows like these, which have these nearest centers. Also returns whether it beats the plain filter
    /// on them.
    pub fn exact(isa: Isa, centers: View<T>, rows: View<T>, labels: &[u32], nearest: Nearest<T>) -> (Self, bool) {
        let mut groups = Groups::new(centers, 0, nearest);
        groups.calibrate(rows, labels, MISSED);
        let filter = Self::approximate(isa, centers, &groups);
        let distance = |(row, &label): (&[T], &u32)| T::from_f64(squared_distance(row, centers.row(label as usize)));
        let distances: Vec<T> = rows.iter().zip(labels).map(distance).collect();
        let (screen, work) = Screen::best(isa, centers, &filter.centers, rows, &distances);
        (Self { screen: Some(screen), ..filter }, groups.work() + work < MOST_WORK)
    }

    /// Its labels are the same on every instruction set.
    pub fn approximate(isa: Isa, centers: View<T>, groups: &Groups<T>) -> Self {
        let centers =
            GroupedCenters::new(isa, centers, Quantizer::new(isa, centers, QuantizerLimits::COARSE), Some(groups));
        Self { isa, centers, screen: None, has_failed: AtomicBool::new(false) }
    }

    pub fn piece_size(&self, rows: usize) -> usize {
        piece_size(self.centers.groups.len(), rows)
    }

    /// Returns false if it has left these rows to another method.
    pub(in crate::kernel) fn find(&self, rows: Rows<T>, centers: View<T>, found: &mut SearchOutput<T>) -> bool {
        if self.has_failed.load(Relaxed) {
            return false;
        }
        let quantized = QuantizedRows::new(self.isa, &self.centers.quantized.quantizer, rows);
        if !quantized.is_complete() {
            return false;
        }
        found.clear(0..rows.len());
        let least = vec![[f32::INFINITY; 2]; rows.len()];
        let mut search = Search { rows, quantized, centers, grouped: &self.centers, least, measured: 0, found };
        let probes = self.centers.probes(&search.quantized);
        self.centers.multiplier.run(Visits { search: &mut search, buckets: &probes });
        let Some(screen) = &self.screen else { return true };

        let mut others = screen.survivors(&self.centers, rows, &|position| search.found.cutoff(position));
        for (others, probed) in others.iter_mut().zip(probes) {
            let mut probed = probed.into_iter().peekable();
            others.retain(|row| {
                while probed.next_if(|earlier| earlier < row).is_some() {}
                probed.peek() != Some(row)
            });
        }
        self.centers.multiplier.run(Visits { search: &mut search, buckets: &others });
        self.has_failed.fetch_or(search.measured * COST_OF_A_PAIR > rows.len() * centers.len(), Relaxed);
        true
    }
}

/// The search for some rows, which lasts over their visits to the groups.
struct Search<'a, 'b, T> {
    rows: Rows<'a, T>,
    quantized: QuantizedRows,
    centers: View<'a, T>,
    grouped: &'a GroupedCenters<T>,
    /// Each row's two smallest upper bounds on a score so far.
    least: Vec<[f32; 2]>,
    /// The pairs that were measured exactly.
    measured: usize,
    found: &'a mut SearchOutput<'b, T>,
}

struct Visits<'a, 'b, 'c, T> {
    search: &'a mut Search<'b, 'c, T>,
    buckets: &'a Buckets,
}

impl<T: Real> IntegerPass for Visits<'_, '_, '_, T> {
    type Output = ();

    #[inline(always)]
    fn run<M: Multiply<WIDTH, PANEL>, const WIDTH: usize, const PANEL: usize>(self, multiply: M) {
        let (simd, Self { search, buckets }) = (multiply.simd(), self);
        let GroupedCenters { quantized, labels, groups, .. } = search.grouped;
        let rank = usize::from(search.found.seconds.is_some());
        let mut tile = QuantizedTile::new(quantized);
        let mut bounds = ScoreBounds::<M::Simd, WIDTH>::new(labels.len());
        let mut candidates = Vec::new();
        let tile_rows = QuantizedTile::<M::Simd, WIDTH>::ROWS;
        let tiles = groups
            .iter()
            .zip(buckets)
            .flat_map(|(slots, rows)| rows.chunks(tile_rows).map(move |picks| (slots, picks)));
        let mut tiles = tiles.peekable();
        while let Some((slots, picks)) = tiles.next() {
            tile.load(multiply, &search.quantized, picks, |lane, row| {
                bounds.start(lane, quantized, row, search.least[picks[lane]])
            });
            for kept in slots.clone().step_by(KEPT_SLOTS).map(|first| first..slots.end.min(first + KEPT_SLOTS)) {
                for first in kept.clone().step_by(PANEL) {
                    let scores = tile.scores(multiply, quantized, first);
                    bounds.update(simd, first - kept.start, scores, quantized.panel(first).infos);
                }
                bounds.collect(multiply, &bounds.cutoffs(simd, rank), picks.len(), kept, |lane, slot, lower| {
                    candidates.push(Candidate { center: labels[slot], row: picks[lane] as u32, lower });
                });
            }
            picks.iter().enumerate().for_each(|(lane, &row)| search.least[row] = bounds.least(lane));
            if candidates.len() >= MOST_CANDIDATES || tiles.peek().is_none() {
                // Later groups have ruled out most of the early candidates.
                candidates.retain(|&Candidate { row, lower, .. }| {
                    lower
                        <= search.least[row as usize][rank]
                            + quantized.margin(search.quantized.quantizations[row as usize])
                });
                measure(simd, search.rows, search.centers, &candidates, search.found);
                search.measured += candidates.len();
                candidates.clear();
            }
        }
    }
}
