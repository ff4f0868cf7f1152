//! soccer-plus on sparse rows: the coordinator draws one sample, and clusters it by moves of single rows. If the sample
//! is not all of the data, Lloyd passes on the machines follow.

use std::time::Instant;

use anyhow::Result;

use super::plan::{DEFAULT_MEMORY, FEW_EXCHANGES, LEAST_POINTS_PER_CENTER, SoccerPlus};
use crate::algorithms::effort::Effort;
use crate::algorithms::lloyd::LloydPasses;
use crate::algorithms::method::Method;
use crate::engine::requests::{DrawSparse, quotas};
use crate::engine::{Data, Engine, Partition, Shares, WeightUnit};
use crate::kernel::{Matrix, PointSet, Real, SparseMatrix, SparseSums, View};
use crate::kmeans::SparseInput;

/// The name of this method, beside those of [`Strategy`](super::plan::Strategy).
pub const METHOD_NAME: &str = "sparse-sweeps";

/// Rows are clustered as sparse ones if they have at least this many columns for each value. A dense pass does more
/// arithmetic, but does it on bytes and in full SIMD vectors.
const COLUMNS_PER_VALUE: f64 = 20.0;
/// With fewer columns than this, a dense pass is quick however few values a row has.
const FEWEST_COLUMNS: usize = 128;
/// A sample that has no more values than this once it is dense gets the dense methods, which search small problems more
/// thoroughly.
const SMALL_SAMPLE_VALUES: usize = 1 << 20;
/// What the search takes for each value and each row of the sample, with its copies and its table of sums.
const BYTES_PER_VALUE: f64 = 40.0;
const BYTES_PER_ROW: f64 = 80.0;
/// The mean of sparse rows is noisy in its rare columns, so the sample is sized as for at least this many centers.
const FEWEST_SAMPLED_CENTERS: usize = 256;
/// About how many sweeps a search makes for each breath, and for its start. It is only for the progress bar.
const SWEEPS_PER_BREATH: usize = 7;

/// Whether rows with this mean number of values are better clustered as sparse ones.
pub fn suits_sparse(row_length: f64, dim: usize) -> bool {
    dim >= FEWEST_COLUMNS && row_length * COLUMNS_PER_VALUE <= dim as f64
}

/// Weighted rows that stand for all of the data.
struct Sample<T> {
    /// Without the columns that none of them has.
    points: SparseMatrix<T>,
    /// The data's number for each of the columns that are left.
    columns: Vec<u32>,
    weights: Vec<f64>,
}

impl<T: Real> Sample<T> {
    fn new(rows: SparseMatrix<T>, weights: Vec<f64>) -> Self {
        let (points, columns) = rows.view().compacted();
        Self { points, columns, weights }
    }
}

impl SoccerPlus {
    pub fn run_sparse<T: Real>(&self, engine: &mut Engine<T>, k: usize) -> Result<PointSet<T>> {
        let sample = self.collect(engine, k)?;
        let mut centers = self.cluster(engine, &sample, k, &mut None)?;
        if sample.weights.len() < engine.counted_rows() {
            drop(sample);
            let planned = if self.effort == Effort::Best { usize::MAX } else { FEW_EXCHANGES };
            let left = self.max_exchanges.unwrap_or(planned).saturating_sub(engine.exchanges());
            let passes = (self.effort.finishing_steps() + self.effort.polish_passes()).min(left);
            LloydPasses::plain(passes, self.effort.polish_tolerance()).run_on(engine, &mut centers)?;
        }
        Ok(centers)
    }

    /// The centers for each of the ascending `ks`, from one sample, with the seconds that finding them took. Each
    /// search starts from the clusters of the one before.
    pub fn run_sparse_range<T: Real>(&self, engine: &mut Engine<T>, ks: &[usize]) -> Result<Vec<(PointSet<T>, f64)>> {
        let sample = self.collect(engine, ks[ks.len() - 1])?;
        let mut labels = None;
        let fit = |&k: &usize| {
            let started = Instant::now();
            Ok((self.cluster(engine, &sample, k, &mut labels)?, started.elapsed().as_secs_f64()))
        };
        ks.iter().map(fit).collect()
    }

    /// An estimate of a run's distance evaluations.
    pub fn sparse_distances<T: Real>(&self, engine: &Engine<T>, k: usize) -> f64 {
        (self.sparse_sample(engine, k) * k * SWEEPS_PER_BREATH * (1 + self.effort.sparse_search().breaths)) as f64
    }

    fn sparse_sample<T: Real>(&self, engine: &Engine<T>, k: usize) -> usize {
        let row_bytes = BYTES_PER_ROW + BYTES_PER_VALUE * engine.row_length() as f64;
        let fitting = (self.memory.unwrap_or(DEFAULT_MEMORY) as f64 / row_bytes) as usize;
        let wanted = self.effort.sampled_rows_per_center() * k.max(FEWEST_SAMPLED_CENTERS);
        wanted.min(fitting).max(LEAST_POINTS_PER_CENTER * k).min(engine.counted_rows())
    }

    fn collect<T: Real>(&self, engine: &mut Engine<T>, k: usize) -> Result<Sample<T>> {
        self.draw_sparse(engine, k).map(|(rows, weights)| Sample::new(rows, weights))
    }

    pub(super) fn draw_sparse<T: Real>(&self, engine: &mut Engine<T>, k: usize) -> Result<(SparseMatrix<T>, Vec<f64>)> {
        let (rows, weights) =
            engine.ask(&DrawSparse { quotas: quotas(self.sparse_sample(engine, k), engine.loads()) })?;
        Ok((rows, weights.into_iter().map(|weight| weight.0).collect()))
    }

    /// Clusters dense or sparse points that the coordinator holds. Their weights must be positive.
    pub(super) fn cluster_held<T: Real>(
        &self,
        engine: &mut Engine<T>,
        points: PointSet<T>,
        weights: Vec<f64>,
        k: usize,
    ) -> Result<PointSet<T>> {
        match points {
            PointSet::Dense(points) => Ok(self.cluster_dense(engine, points.view(), &weights, k)?.into()),
            PointSet::Sparse(points) => self.cluster(engine, &Sample::new(points, weights), k, &mut None),
        }
    }

    /// `labels` may have the sample's clusters for another k, and is given those for this one.
    fn cluster<T: Real>(
        &self,
        engine: &mut Engine<T>,
        sample: &Sample<T>,
        k: usize,
        labels: &mut Option<Vec<u32>>,
    ) -> Result<PointSet<T>> {
        let (points, metric) = (sample.points.view(), engine.metric());
        let row_length = points.entries().values.len() as f64 / points.len() as f64;
        let centers = if points.len() * points.dim() <= SMALL_SAMPLE_VALUES || !suits_sparse(row_length, points.dim()) {
            // It is small, or is dense in the few columns that it uses.
            SparseMatrix::of_dense(
                self.cluster_dense(engine, points.to_dense::<T>().view(), &sample.weights, k)?.view(),
            )
        } else {
            let (stream, tally) = engine.coordinator();
            let (input, start) = (SparseInput { points, weights: &sample.weights, metric, tally }, labels.take());
            let found = labels.insert(self.effort.sparse_search().cluster(input, start, k, stream));
            // A cluster keeps one of its rows as its center if its mean has no direction.
            let count = found.iter().max().map_or(0, |&label| label as usize + 1);
            let mut members = vec![0; count];
            found.iter().enumerate().for_each(|(row, &label)| members[label as usize] = row);
            let mut centers = points.gather(members);
            SparseSums::of(points, found, Some(&sample.weights), count).recenter_all(&mut centers, metric);
            centers
        };
        engine.monitor().check()?;
        Ok(centers.view().renumbered(engine.dim(), |column| sample.columns[column as usize]).into())
    }

    fn cluster_dense<T: Real>(
        &self,
        engine: &mut Engine<T>,
        points: View<T>,
        weights: &[f64],
        k: usize,
    ) -> Result<Matrix<T>> {
        let (rows, is_weighted) = (weights.len(), weights.iter().any(|&weight| weight != weights[0]));
        let unit = is_weighted.then(|| WeightUnit::for_largest(weights.iter().copied().fold(0.0, f64::max)));
        let weights: Option<Vec<f64>> = unit.map(|unit| weights.iter().map(|&weight| unit.convert(weight)).collect());
        let shares = Shares::new(Partition::Contiguous, rows, Shares::default_machines(rows));
        let mut nested = engine.nested(Data { points, weights: weights.as_deref() }, &shares, unit)?;
        // Its exchanges stay within the coordinator, so the user's limit is not for them.
        Ok(Self { max_exchanges: None, ..*self }.run(&mut nested, k.min(rows))?.centers)
    }
}
