//! One mini-batch step of soccer-plus: label a batch of rows, and return statistics for each center. The machines answer
//! it as a request, and the coordinator takes it on its sample with the same code.

use std::ops::Range;
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::request::{Reply, Request};
use super::row_source::RowSource;
use super::step_statistics::{CellTotals, FarRow, StepStatistics, farthest};
use crate::engine::ledger::Role;
use crate::engine::machine::Machine;
use crate::engine::pass::{PIECE_ROWS, Spent, spread};
use crate::engine::weights::Mass;
use crate::kernel::vector::{add_scaled, as_factor, dot};
use crate::kernel::{ApproximateFinder, Finder, Groups, Isa, Matrix, QuantizedSample, Real};
use crate::monitor::Monitor;
use crate::order::by_label;
use crate::random::Stream;

/// A machine works through its part of a batch this many rows at a time, which bounds its memory.
const ROWS_AT_ONCE: usize = 32_768;
/// A batch's runs are short enough that it has at least this many for each center.
const RUNS_PER_CENTER: usize = 32;

/// Batch `number` of the `count` equal batches that a pass divides the rows into.
///
/// The rows are cut into runs of `run` rows. Within each stretch of `count` runs, every batch gets one run, by a random
/// rotation. So a batch is spread evenly over a sorted file, and no machine has to store a shuffle.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct MiniBatch {
    pub number: usize,
    pub count: usize,
    /// The number of consecutive rows that go to the same batch, which keeps reads from disk sequential.
    pub run: usize,
    /// Seeds the rotations. It must be the same for all the batches of a pass.
    pub seed: u64,
}

impl MiniBatch {
    pub fn new(number: usize, count: usize, rows_per_center: usize, seed: u64) -> Self {
        Self { number, count, run: (rows_per_center / count / RUNS_PER_CENTER).max(1), seed }
    }

    /// The batch's rows within the range `rows`.
    fn of(self, rows: Range<usize>) -> impl Iterator<Item = usize> {
        let stretch = self.count * self.run;
        (rows.start / stretch..rows.end.div_ceil(stretch)).flat_map(move |index| {
            let rotation = xxh3_64_with_seed(&(index as u64).to_le_bytes(), self.seed) % self.count as u64;
            let start = index * stretch + (rotation as usize + self.number) % self.count * self.run;
            start.max(rows.start)..(start + self.run).min(rows.end)
        })
    }
}

/// Asks for the [`StepStatistics`] of one mini-batch.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct Step<T> {
    pub centers: Matrix<T>,
    /// A unit vector for each center, to be multiplied by its cluster's scatter matrix. `None` skips that work.
    pub axes: Option<Matrix<T>>,
    pub batch: MiniBatch,
    /// The weight that counts as one row.
    pub unit: f64,
    /// A factor on every row in the sums of vectors. Those are in `T`, and a small factor keeps them from overflowing.
    pub row_weight: f64,
    /// The reply includes the costliest rows: up to `max_far_rows` of those whose weighted squared distance is above
    /// this.
    pub min_far_cost: f64,
    pub max_far_rows: usize,
    /// Whether a row may be assigned to a center that is only nearly its nearest.
    pub may_approximate: bool,
    /// If given, a row is compared only with the centers of the groups that it probes.
    pub groups: Option<Groups<T>>,
    #[serde(skip)]
    pub finders: LazyFinders<T>,
}

/// The search structures for a step's centers. Each is built on first use, and shared by all machines in the process.
#[derive(Default)]
pub struct LazyFinders<T> {
    approximate_finder: OnceLock<ApproximateFinder<T>>,
    within_reach: OnceLock<Finder<T>>,
    finder: OnceLock<Finder<T>>,
}

impl<T: Real> Request<T> for Step<T> {
    const ROLE: Role = Role::OpensRound;
    type Reply = StepStatistics<T>;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> StepStatistics<T> {
        let heavy = machine.rows_heavier_than(self.heavy_above());
        let rows = machine.first_row..machine.first_row + machine.points.len();
        let (statistics, spent) = self.statistics(&machine.data(), rows.start, rows, &heavy, &*machine.context.monitor);
        machine.spent += spent;
        statistics
    }

    fn points(&self) -> usize {
        self.centers.len() + self.axes.as_ref().map_or(0, Matrix::len)
    }
}

impl<T: Real> Step<T> {
    /// If a row that weighs more than this were replaced by copies of weight `unit`, every batch would get some of
    /// them. So such a row joins every step, with its weight divided by the number of batches.
    pub fn heavy_above(&self) -> f64 {
        self.unit * self.batch.count as f64
    }

    /// Takes the step on the range `rows` of all the rows, which the source holds from `first_row` on. `heavy` lists
    /// rows of the source that weigh more than [`Self::heavy_above`].
    pub fn statistics(
        &self,
        source: impl RowSource<T>,
        first_row: usize,
        rows: Range<usize>,
        heavy: &[usize],
        monitor: &dyn Monitor,
    ) -> (StepStatistics<T>, Spent) {
        let is_light = |&row: &usize| source.weight(row) > 0.0 && source.weight(row) <= self.heavy_above();
        let mut spent = Spent::default();
        let mut of_all = |rows: &mut dyn Iterator<Item = usize>, are_heavy: bool| {
            let mut next_rows = || rows.take(ROWS_AT_ONCE).collect::<Vec<_>>();
            let mut statistics = self.statistics_of(source, &next_rows(), are_heavy, &mut spent);
            for more in std::iter::repeat_with(next_rows).take_while(|more| !more.is_empty() && !monitor.is_cancelled())
            {
                statistics.merge(self.statistics_of(source, &more, are_heavy, &mut spent));
            }
            statistics
        };
        let mut statistics = of_all(&mut self.batch.of(rows).map(|row| row - first_row).filter(is_light), false);
        if !heavy.is_empty() {
            // Heavy rows are searched exactly, since their weight would magnify any error. They still count as
            // approximated, so that the coordinator does not take them for rejected results.
            let mut of_heavy = of_all(&mut heavy.iter().copied(), true);
            of_heavy.approximated = Mass(if self.may_approximate { of_heavy.rows() } else { 0.0 });
            statistics.merge(of_heavy);
        }
        (statistics, spent)
    }

    fn statistics_of(
        &self,
        source: impl RowSource<T>,
        rows: &[usize],
        are_heavy: bool,
        spent: &mut Spent,
    ) -> StepStatistics<T> {
        let (k, dim) = (self.centers.len(), self.centers.dim());
        let unit = if are_heavy { self.heavy_above() } else { self.unit };
        let weights: Vec<f64> = rows.iter().map(|&row| as_factor(source.weight(row) / unit)).collect();
        let groups = self.groups.as_ref().filter(|_| !are_heavy);
        let size = groups.map_or(PIECE_ROWS, |groups| groups.piece_size(rows.len()));
        let mut are_approximate = vec![false; rows.len().div_ceil(size)];
        let mut labels = vec![0; rows.len()];
        let mut distances = vec![T::default(); rows.len()];
        let mut seconds = distances.clone();
        let found = labels.chunks_mut(size).zip(distances.chunks_mut(size)).zip(seconds.chunks_mut(size));
        spent.distances += ((rows.len() * k) as f64 * groups.map_or(1.0, Groups::work)) as u64;
        let pieces = rows.chunks(size).zip(&mut are_approximate).zip(found);
        *spent += spread(pieces, |((rows, is_approximate), ((labels, distances), seconds))| {
            *is_approximate = !are_heavy && self.label_approximately(source, rows, labels, distances, seconds);
            if !*is_approximate {
                source.read(rows, |rows| self.finder(groups).two_nearest(rows, labels, distances, seconds));
            }
        });
        let approximated = weights.chunks(size).zip(are_approximate).filter(|&(_, is_approximate)| is_approximate);
        let approximated = Mass(approximated.fold(0.0, |sum, (weights, _)| sum + crate::kernel::sum(weights)));

        // Sort the rows by label, so that each center, with its axis and sums, stays in the L1 cache while its rows are
        // added.
        let (positions, _) = by_label(&labels, k);
        let (mut cells, mut counts) = (Vec::new(), Vec::new());
        let (mut sorted_rows, mut factors) = (Vec::with_capacity(rows.len()), Vec::with_capacity(rows.len()));
        for members in positions.chunk_by(|&a, &b| labels[a] == labels[b]) {
            let mut totals = CellTotals { cell: labels[members[0]], ..CellTotals::default() };
            for &position in members {
                let weight = weights[position];
                totals.rows.0 += weight;
                totals.cost += weight * distances[position].to_f64();
                totals.utility += weight * (seconds[position].to_f64() - distances[position].to_f64());
                sorted_rows.push(rows[position]);
                factors.push(weight * self.row_weight);
            }
            cells.push(totals);
            counts.push((totals.cell as usize, members.len()));
        }
        let width = if self.axes.is_some() { 2 * dim } else { dim };
        let mut sums = vec![T::default(); cells.len() * width];
        let per_piece = (cells.len() * PIECE_ROWS).div_ceil(rows.len().max(1)).max(1);
        let mut start = 0;
        let pieces = counts.chunks(per_piece).zip(sums.chunks_mut(per_piece * width)).map(|(counts, sums)| {
            let own = start..start + counts.iter().map(|&(_, count)| count).sum::<usize>();
            start = own.end;
            (&sorted_rows[own.clone()], &factors[own], counts, sums)
        });
        *spent += spread(pieces, |(rows, factors, counts, sums)| self.sum(source, rows, factors, counts, sums));
        let sums = Matrix::new(sums, width);

        let (far_indices, far): (Vec<usize>, Vec<FarRow>) = (0..rows.len())
            .map(|at| (rows[at], FarRow { cell: labels[at], distance: weights[at] * distances[at].to_f64() }))
            .filter(|(_, far_row)| far_row.distance > self.min_far_cost)
            .unzip();
        let kept = farthest(&far, self.max_far_rows);
        let far_rows = kept.iter().map(|&place| far[place]).collect();
        let mut far_points = Matrix::empty(dim);
        source.read(&kept.iter().map(|&place| far_indices[place]).collect::<Vec<_>>(), |rows| {
            (0..rows.len()).for_each(|position| far_points.push(rows.row(position)));
        });
        StepStatistics { cells, sums, far_rows, far_points, approximated, max_far_rows: self.max_far_rows, k }
    }

    /// Finds the rows' two nearest centers by the integer products alone. Returns false if those do not serve.
    fn label_approximately(
        &self,
        source: impl RowSource<T>,
        rows: &[usize],
        labels: &mut [u32],
        distances: &mut [T],
        seconds: &mut [T],
    ) -> bool {
        let (centers, groups) = (self.centers.view(), self.groups.as_ref());
        if !self.may_approximate || !ApproximateFinder::suits(centers, groups) {
            return false;
        }
        let finder = self.approximate_finder(source.quantized());
        let quantize = || source.read(rows, |rows| finder.quantize(rows));
        let rows = source.quantized().map_or_else(quantize, |all| all.gather(rows));
        finder.two_nearest(&rows, labels, distances, seconds)
    }

    pub fn approximate_finder(&self, sample: Option<&QuantizedSample<T>>) -> &ApproximateFinder<T> {
        let make = || ApproximateFinder::new(Isa::current(), self.centers.view(), self.groups.as_ref(), sample);
        self.finders.approximate_finder.get_or_init(make)
    }

    fn finder(&self, groups: Option<&Groups<T>>) -> &Finder<T> {
        match groups {
            Some(groups) => self.finders.within_reach.get_or_init(|| Finder::within_reach(self.centers.view(), groups)),
            None => self.finders.finder.get_or_init(|| Finder::new(self.centers.view(), usize::MAX)),
        }
    }

    /// Fills in the vector sums. `cells` has each center's label and its number of rows, and `rows` has those rows in
    /// the same order.
    fn sum(
        &self,
        source: impl RowSource<T>,
        rows: &[usize],
        factors: &[f64],
        cells: &[(usize, usize)],
        sums: &mut [T],
    ) {
        const AHEAD: usize = 4;
        let dim = self.centers.dim();
        let width = sums.len() / cells.len();
        let mut offset = vec![T::default(); dim];
        Isa::current().vectorize(
            #[inline(always)]
            || {
                let mut position = 0;
                for (&(cell, count), sums) in cells.iter().zip(sums.chunks_exact_mut(width)) {
                    let (offsets, covariance_products) = sums.split_at_mut(dim);
                    for _ in 0..count {
                        source.prefetch(rows[(position + AHEAD).min(rows.len() - 1)]);
                        source.offset(rows[position], self.centers.row(cell), &mut offset);
                        add_scaled(offsets, factors[position], &offset);
                        if let Some(axes) = &self.axes {
                            let along = dot(&offset, axes.row(cell)).to_f64();
                            add_scaled(covariance_products, factors[position] * along, &offset);
                        }
                        position += 1;
                    }
                }
            },
        );
    }
}
