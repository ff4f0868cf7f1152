//! Applying a model to rows in this process.
//!
//! The search over the centers is prepared once for the model, and the rows are prepared a block at a time. So one row
//! is labelled quickly, and a memory map of any size needs no copy.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use anyhow::{Result, ensure};

use super::approximation::{Approximation, SAMPLED_ROWS};
use super::error::Error;
use super::labelled::DROPPED;
use super::model::Model;
use super::shard::{Converted, Findings, Missing, Preparation, Shard, in_place};
use crate::engine::{PIECE_ROWS, Partition, SHARED_FROM, Shares, converted_block_rows, sum_as_merged};
use crate::kernel::{
    self, BLOCK_ROWS, Finder, Matrix, PointSet, Precision, Real, SparseFinder, SparseView, View, distance_table,
    spaced, squared_distance,
};
use crate::monitor::{Monitor, Phase};
use crate::parallel;

/// A table of distances is filled about so many at a time.
const DISTANCES_AT_ONCE: usize = 1 << 16;

pub struct Predictor {
    model: Arc<Model>,
    /// It is made on first use, in the model's precision.
    search: OnceLock<AnySearch>,
}

enum AnySearch {
    F32(Search<f32>),
    F64(Search<f64>),
}

enum Search<T> {
    Dense(Box<Finder<T>>),
    Sparse(Box<SparseFinder<T>>),
}

/// Some prepared rows, in the layout of the model's centers.
enum Block<'a, T> {
    Dense(&'a Finder<T>, View<'a, T>),
    Sparse(&'a SparseFinder<T>, SparseView<'a, T>),
}

/// Where [`Predictor::label`] writes. Each slice has a place for every row.
#[derive(Default)]
pub struct Destination<'a> {
    pub labels: Option<&'a mut [i32]>,
    /// To each row's own center, as the user sees it. A dropped row gets NaN.
    pub distances: Option<&'a mut [f64]>,
}

impl<'a> Destination<'a> {
    fn split_off(&mut self, rows: usize) -> Self {
        Self {
            labels: self.labels.as_mut().and_then(|labels| labels.split_off_mut(..rows)),
            distances: self.distances.as_mut().and_then(|distances| distances.split_off_mut(..rows)),
        }
    }
}

/// Rows that have passed their checks.
struct Checked<'a> {
    shard: Shard<'a>,
    preparation: Preparation,
    missing: Missing,
    outlier_threshold: Option<f64>,
    monitor: &'a dyn Monitor,
}

impl Checked<'_> {
    /// Calls `work` with some of the rows prepared, and with each one's place among those rows.
    fn with_block<T: Real, V>(
        &self,
        search: &Search<T>,
        rows: Range<usize>,
        work: impl FnOnce(Block<T>, Vec<usize>) -> V,
    ) -> Result<V> {
        self.monitor.check()?;
        let stored = self.shard.points.slice(rows.clone());
        if let (Search::Dense(finder), Some(points)) = (search, in_place(stored, &self.preparation)) {
            return Ok(work(Block::Dense(finder, points), (0..points.len()).collect()));
        }
        let Converted { points, kept, left_out } = self.preparation.convert::<T>(stored)?;
        if let Some(zero) = left_out.zeros.iter().find(|zero| !left_out.incomplete.contains(zero)) {
            let is_scaled = self.preparation.space.scaling.is_some();
            ensure!(self.missing == Missing::Drop, Error::ZeroRow { row: rows.start + zero, is_scaled });
        }
        Ok(match search {
            Search::Dense(finder) => work(Block::Dense(finder, points.into_dense().view()), kept),
            Search::Sparse(finder) => work(Block::Sparse(finder, points.into_sparse().view()), kept),
        })
    }

    /// The rows whose costs are summed together, as in a machine's pass.
    fn block_rows<T: Real>(&self) -> usize {
        let points = self.shard.points;
        let is_converted = !self.preparation.is_sparse && in_place::<T>(points, &self.preparation).is_none();
        if is_converted { converted_block_rows(points.dim()) } else { BLOCK_ROWS }
    }

    /// About `count` evenly spaced rows, prepared. One that is refused is left out, since labelling will report it.
    fn spaced<T: Real>(&self, count: usize) -> Matrix<T> {
        let mut sample = Matrix::empty(self.shard.points.dim());
        for row in spaced(count, self.shard.points.len()) {
            let converted = self.preparation.convert::<T>(self.shard.points.slice(row..row + 1));
            converted.into_iter().for_each(|converted| sample.push(converted.points.values()));
        }
        sample
    }
}

impl<T: Real> Search<T> {
    fn new(centers: PointSet<T>) -> Self {
        match centers {
            PointSet::Dense(centers) => Self::Dense(Box::new(Finder::new(centers.view(), usize::MAX))),
            PointSet::Sparse(centers) => Self::Sparse(Box::new(SparseFinder::new(centers.view()))),
        }
    }

    /// How many of `rows` rows to search at once, if that matters.
    fn piece_size(&self, rows: usize) -> Option<usize> {
        if let Self::Dense(finder) = self { finder.piece_size(rows) } else { None }
    }
}

impl Predictor {
    pub fn new(model: Model) -> Self {
        Self { model: Arc::new(model), search: OnceLock::new() }
    }

    pub fn model(&self) -> &Arc<Model> {
        &self.model
    }

    fn search(&self) -> &AnySearch {
        self.search.get_or_init(|| match self.model.precision {
            Precision::F32 => AnySearch::F32(Search::new(self.model.working_centers())),
            Precision::F64 => AnySearch::F64(Search::new(self.model.working_centers())),
        })
    }

    fn check<'a>(&self, shard: Shard<'a>, missing: Option<Missing>, monitor: &'a dyn Monitor) -> Result<Checked<'a>> {
        let preprocessing = self.model.preprocessing(missing)?;
        preprocessing.check_dim(shard.points.dim())?;
        let findings = Findings::of(shard, preprocessing.checks(), false, monitor)?;
        findings.check()?;
        monitor.begin(Phase::Labelling);
        monitor.expect(findings.rows as u64 * self.model.centers.len() as u64);
        let preparation = Preparation {
            fill: preprocessing.means.filter(|_| findings.missing_values > 0),
            space: preprocessing.space,
            ..Preparation::following(&findings, self.model.precision, self.model.centers.is_sparse())
        };
        Ok(Checked {
            shard,
            preparation,
            missing: preprocessing.missing,
            outlier_threshold: self.model.outlier_threshold,
            monitor,
        })
    }

    /// Labels the rows, and returns their cost and the share of exact labels. The cost is summed in the order of a fit
    /// on the default machines, and so has the bits of that fit's cost if the labels are exact and no row is dropped.
    pub fn label(
        &self,
        shard: Shard,
        missing: Option<Missing>,
        is_approximate: bool,
        monitor: &dyn Monitor,
        to: Destination,
    ) -> Result<(f64, f64)> {
        let rows = self.check(shard, missing, monitor)?;
        let (squares, exact_share) = match self.search() {
            AnySearch::F32(search) => label_as_asked(search, &rows, is_approximate, to)?,
            AnySearch::F64(search) => label_as_asked(search, &rows, is_approximate, to)?,
        };
        let squares = rows.preparation.weight_unit.map_or(squares, |unit| squares * unit.0);
        Ok((rows.preparation.space.cost(squares), exact_share))
    }

    /// Fills a row of the table for each point, with its distance to each center. `T` must be the model's type.
    pub fn distances<T: Real>(
        &self,
        shard: Shard,
        missing: Option<Missing>,
        monitor: &dyn Monitor,
        table: &mut [T],
    ) -> Result<()> {
        let rows = self.check(shard, missing, monitor)?;
        let k = self.model.centers.len();
        match self.search() {
            AnySearch::F32(search) => fill_table(search, &rows, k, bytemuck::cast_slice_mut(table)),
            AnySearch::F64(search) => fill_table(search, &rows, k, bytemuck::cast_slice_mut(table)),
        }
    }
}

fn fill_table<T: Real>(search: &Search<T>, rows: &Checked, k: usize, table: &mut [T]) -> Result<()> {
    let block_rows = DISTANCES_AT_ONCE.div_ceil(k).min(rows.block_rows::<T>());
    let blocks = parallel::map((0..).step_by(block_rows).zip(table.chunks_mut(block_rows * k)), |(first, table)| {
        rows.with_block(search, first..first + table.len() / k, |block, kept| {
            let squares = &mut table[..kept.len() * k];
            match block {
                Block::Dense(finder, points) => distance_table(finder.centers().into(), points, squares),
                Block::Sparse(finder, points) => finder.distance_table(points, squares),
            }
            rows.preparation.space.to_distances(squares);
            rows.monitor.did(squares.len() as u64);
            if table.len() > kept.len() * k {
                spread_out(table, k, &kept);
            }
        })
    });
    blocks.into_iter().collect()
}

/// Moves the table's first rows, of `k` values each, to the places in `kept`, and fills the other rows with NaN.
fn spread_out<T: Real>(table: &mut [T], k: usize, kept: &[usize]) {
    let packed = table[..kept.len() * k].to_vec();
    table.fill(T::from_f64(f64::NAN));
    kept.iter().zip(packed.chunks(k)).for_each(|(row, values)| table[row * k..][..k].copy_from_slice(values));
}

/// Returns what [`label_all`] does, and the share of exact labels.
fn label_as_asked<T: Real>(
    search: &Search<T>,
    rows: &Checked,
    is_approximate: bool,
    to: Destination,
) -> Result<(f64, f64)> {
    let Search::Dense(exact) = search else { return Ok((label_all(search, rows, to)?, 1.0)) };
    let (centers, count) = (exact.centers(), rows.shard.points.len());
    if is_approximate
        && rows.outlier_threshold.is_none()
        && Approximation::may_pay(centers, count)
        && let Some(Approximation { groups, exact_share }) =
            Approximation::new(centers, rows.spaced(SAMPLED_ROWS).view())
    {
        return Ok((
            label_all(&Search::Dense(Box::new(Finder::within_reach(centers, &groups))), rows, to)?,
            exact_share,
        ));
    }
    exact.expect(count, &|wanted| rows.spaced(wanted));
    Ok((label_all(search, rows, to)?, 1.0))
}

/// Returns the sum of the squared distances, each times its weight in the engine's unit.
fn label_all<T: Real>(search: &Search<T>, rows: &Checked, mut to: Destination) -> Result<f64> {
    let count = rows.shard.points.len();
    let shares = Shares::new(Partition::Contiguous, count, Shares::default_machines(count));
    let mut blocks = Vec::new();
    for machine in 0..shares.machines() {
        let own = shares.rows(machine..machine + 1);
        let size = search.piece_size(own.len()).unwrap_or(1).next_multiple_of(rows.block_rows::<T>());
        let ranges = own.clone().step_by(size).map(|start| start..own.end.min(start + size));
        blocks.extend(ranges.map(|range| (machine, to.split_off(range.len()), range)));
    }
    let mut costs = vec![0.0; shares.machines()];
    for (machine, cost) in parallel::map(blocks, |(machine, to, range)| (machine, label_block(search, rows, range, to)))
    {
        cost?.into_iter().for_each(|cost| costs[machine] += cost);
    }
    Ok(sum_as_merged(&costs))
}

/// Returns the cost of each of [`Checked::block_rows`].
fn label_block<T: Real>(search: &Search<T>, rows: &Checked, range: Range<usize>, to: Destination) -> Result<Vec<f64>> {
    rows.with_block(search, range.clone(), |block, kept| {
        let weights: Option<Vec<f64>> = (rows.shard.weights.zip(rows.preparation.weight_unit))
            .map(|(weights, unit)| kept.iter().map(|row| unit.convert(weights[range.start + row])).collect());
        let mut labels = vec![0; kept.len()];
        let needs_squares = to.distances.is_some() || rows.outlier_threshold.is_some();
        let (k, squares, mut costs): (_, Vec<f64>, _) = match block {
            Block::Dense(finder, points) => {
                let (centers, size) = (finder.centers(), rows.block_rows::<T>());
                label_dense(finder, points, &mut labels);
                let cost = |(block, labels): (usize, &[u32])| {
                    let weights = weights.as_ref().map(|all| &all[block * size..]);
                    kernel::cost(points.block(block, size).into(), centers, labels, weights)
                };
                let square = |(point, &label): (&[T], &u32)| squared_distance(point, centers.row(label as usize));
                let squares = points.iter().zip(&labels).take_while(|_| needs_squares).map(square).collect();
                (centers.len(), squares, labels.chunks(size).enumerate().map(cost).collect())
            }
            Block::Sparse(finder, points) => {
                let mut squares = vec![0.0; kept.len()];
                finder.nearest(points, &mut labels, &mut squares);
                let cost = kernel::weighted_sum(&squares, weights.as_deref());
                (finder.centers().len(), squares, vec![cost])
            }
        };
        rows.monitor.did((kept.len() * k) as u64);

        if let Some(threshold) = rows.outlier_threshold {
            let is_outlier = |square: f64| square > threshold;
            labels
                .iter_mut()
                .zip(&squares)
                .filter(|(_, square)| is_outlier(**square))
                .for_each(|(label, _)| *label = DROPPED as u32);
            let counted: Vec<f64> =
                squares.iter().map(|&square| if is_outlier(square) { 0.0 } else { square }).collect();
            costs = vec![kernel::weighted_sum(&counted, weights.as_deref())];
        }
        if let Some(all) = to.labels {
            all.fill(DROPPED);
            kept.iter().zip(&labels).for_each(|(&row, &label)| all[row] = label as i32);
        }
        if let Some(all) = to.distances {
            all.fill(f64::NAN);
            kept.iter().zip(squares).for_each(|(&row, square)| all[row] = rows.preparation.space.distance(square));
        }
        costs
    })
}

fn label_dense<T: Real>(finder: &Finder<T>, points: View<T>, labels: &mut [u32]) {
    let mut squares = vec![T::default(); points.len()];
    // With many centers, even one block is worth sharing among threads.
    let is_shared = finder.centers().values().len() >= SHARED_FROM && finder.piece_size(points.len()).is_none();
    let piece_rows = if is_shared { PIECE_ROWS } else { points.len().max(1) };
    let pieces = labels.chunks_mut(piece_rows).zip(squares.chunks_mut(piece_rows)).enumerate();
    parallel::for_each(pieces, |(number, (labels, squares))| {
        finder.nearest(points.block(number, piece_rows).into(), labels, squares);
    });
}
