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
use super::shard::{Findings, Missing, Preparation, Shard, Stored};
use crate::engine::{PIECE_ROWS, Partition, SHARED_FROM, Shares, sum_as_merged};
use crate::kernel::{
    self, BLOCK_ROWS, Finder, Matrix, Precision, Real, View, distance_table, spaced, squared_distance,
};
use crate::monitor::{Monitor, Phase};
use crate::parallel;

/// A table of distances is filled about so many at a time.
const DISTANCES_AT_ONCE: usize = 1 << 16;

pub struct Predictor {
    model: Arc<Model>,
    /// Only the one of the model's precision is ever made.
    single: OnceLock<Finder<f32>>,
    double: OnceLock<Finder<f64>>,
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
    monitor: &'a dyn Monitor,
}

impl Checked<'_> {
    /// Calls `work` with some of the rows prepared, and with each one's place among those rows.
    fn with_block<T: Real, V>(&self, rows: Range<usize>, work: impl FnOnce(View<T>, Vec<usize>) -> V) -> Result<V> {
        self.monitor.check()?;
        let block = self.preparation.convert::<T>(self.shard.points.slice(rows.clone()))?;
        if let Some(zero) = block.zeros.first() {
            let is_scaled = self.preparation.space.scaling.is_some();
            ensure!(self.missing == Missing::Drop, Error::ZeroRow { row: rows.start + zero, is_scaled });
        }
        Ok(work(View::new(&block.values, self.shard.points.dim()), block.kept(rows.len()).collect()))
    }

    /// About `count` evenly spaced rows, prepared. One that is refused is left out, since labelling will report it.
    fn spaced<T: Real>(&self, count: usize) -> Matrix<T> {
        let mut sample = Matrix::empty(self.shard.points.dim());
        for row in spaced(count, self.shard.points.len()) {
            self.with_block(row..row + 1, |point, _| sample.push(point.values())).ok();
        }
        sample
    }
}

impl Predictor {
    pub fn new(model: Model) -> Self {
        Self { model: Arc::new(model), single: OnceLock::new(), double: OnceLock::new() }
    }

    pub fn model(&self) -> &Arc<Model> {
        &self.model
    }

    fn finder<'a, T: Real>(&self, kept: &'a OnceLock<Finder<T>>) -> &'a Finder<T> {
        kept.get_or_init(|| Finder::new(self.model.working_centers().view(), usize::MAX))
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
            ..Preparation::following(&findings, self.model.precision)
        };
        Ok(Checked { shard, preparation, missing: preprocessing.missing, monitor })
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
        let (squares, exact_share) = match self.model.precision {
            Precision::F32 => label_as_asked(self.finder(&self.single), &rows, is_approximate, to)?,
            Precision::F64 => label_as_asked(self.finder(&self.double), &rows, is_approximate, to)?,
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
        let centers: Stored = match self.model.precision {
            Precision::F32 => self.finder(&self.single).centers().into(),
            Precision::F64 => self.finder(&self.double).centers().into(),
        };
        let values = centers.values::<T>();
        let centers = View::new(&values, centers.dim());
        let k = centers.len();
        let block_rows = DISTANCES_AT_ONCE.div_ceil(k).min(BLOCK_ROWS);
        let blocks =
            parallel::map((0..).step_by(block_rows).zip(table.chunks_mut(block_rows * k)), |(first, table)| {
                rows.with_block(first..first + table.len() / k, |points, kept| {
                    let squares = &mut table[..points.len() * k];
                    distance_table(centers.into(), points, squares);
                    rows.preparation.space.to_distances(squares);
                    monitor.did(squares.len() as u64);
                    if table.len() > points.len() * k {
                        spread_out(table, k, &kept);
                    }
                })
            });
        blocks.into_iter().collect()
    }
}

/// Moves the table's first rows, of `k` values each, to the places in `kept`, and fills the other rows with NaN.
fn spread_out<T: Real>(table: &mut [T], k: usize, kept: &[usize]) {
    let packed = table[..kept.len() * k].to_vec();
    table.fill(T::from_f64(f64::NAN));
    kept.iter().zip(packed.chunks(k)).for_each(|(row, values)| table[row * k..][..k].copy_from_slice(values));
}

/// Returns what [`label_all`] does, and the share of exact labels.
fn label_as_asked<T: Real>(
    exact: &Finder<T>,
    rows: &Checked,
    is_approximate: bool,
    to: Destination,
) -> Result<(f64, f64)> {
    let (centers, count) = (exact.centers(), rows.shard.points.len());
    if is_approximate
        && Approximation::may_pay(centers, count)
        && let Some(Approximation { groups, exact_share }) =
            Approximation::new(centers, rows.spaced(SAMPLED_ROWS).view())
    {
        return Ok((label_all(&Finder::within_reach(centers, &groups), rows, to)?, exact_share));
    }
    exact.expect(count, &|wanted| rows.spaced(wanted));
    Ok((label_all(exact, rows, to)?, 1.0))
}

/// Returns the sum of the squared distances, each times its weight in the engine's unit.
fn label_all<T: Real>(finder: &Finder<T>, rows: &Checked, mut to: Destination) -> Result<f64> {
    let count = rows.shard.points.len();
    let shares = Shares::new(Partition::Contiguous, count, Shares::default_machines(count));
    let mut blocks = Vec::new();
    for machine in 0..shares.machines() {
        let own = shares.rows(machine..machine + 1);
        let size = finder.piece_size(own.len()).unwrap_or(1).next_multiple_of(BLOCK_ROWS);
        let ranges = own.clone().step_by(size).map(|start| start..own.end.min(start + size));
        blocks.extend(ranges.map(|range| (machine, to.split_off(range.len()), range)));
    }
    let mut costs = vec![0.0; shares.machines()];
    for (machine, cost) in parallel::map(blocks, |(machine, to, range)| (machine, label_block(finder, rows, range, to)))
    {
        cost?.into_iter().for_each(|cost| costs[machine] += cost);
    }
    Ok(sum_as_merged(&costs))
}

/// Returns the cost of every `BLOCK_ROWS` rows.
fn label_block<T: Real>(finder: &Finder<T>, rows: &Checked, range: Range<usize>, to: Destination) -> Result<Vec<f64>> {
    let centers = finder.centers();
    rows.with_block(range.clone(), |points: View<T>, kept| {
        let (mut labels, mut squares) = (vec![0; points.len()], vec![T::default(); points.len()]);
        // With many centers, even one block is worth sharing among threads.
        let is_shared = centers.values().len() >= SHARED_FROM && finder.piece_size(range.len()).is_none();
        let piece_rows = if is_shared { PIECE_ROWS } else { range.len() };
        let pieces = labels.chunks_mut(piece_rows).zip(squares.chunks_mut(piece_rows)).enumerate();
        parallel::for_each(pieces, |(number, (labels, squares))| {
            finder.nearest(points.block(number, piece_rows).into(), labels, squares);
        });
        rows.monitor.did((points.len() * centers.len()) as u64);

        if let Some(all) = to.labels {
            all.fill(DROPPED);
            kept.iter().zip(&labels).for_each(|(&row, &label)| all[row] = label as i32);
        }
        if let Some(all) = to.distances {
            all.fill(f64::NAN);
            for ((&row, &label), point) in kept.iter().zip(&labels).zip(points.iter()) {
                all[row] = rows.preparation.space.distance(squared_distance(point, centers.row(label as usize)));
            }
        }
        let weights: Option<Vec<f64>> = (rows.shard.weights.zip(rows.preparation.weight_unit))
            .map(|(weights, unit)| kept.iter().map(|row| unit.convert(weights[range.start + row])).collect());
        let cost = |(block, labels): (usize, &[u32])| {
            let weights = weights.as_ref().map(|all| &all[block * BLOCK_ROWS..]);
            kernel::cost(points.block(block, BLOCK_ROWS).into(), centers, labels, weights)
        };
        labels.chunks(BLOCK_ROWS).enumerate().map(cost).collect()
    })
}
