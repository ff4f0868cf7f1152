//! The sample that the coordinator takes its steps on.

use anyhow::Result;

use crate::algorithms::soccer_plus::plan::Plan;
use crate::algorithms::soccer_plus::summary::{Summary, WeightedPoints};
use crate::engine::Engine;
use crate::engine::requests::{DrawRows, RowSource, quotas};
use crate::kernel::{ByteRows, Isa, Matrix, Real, Rows, View};

/// Rows are sent as bytes if their squared rounding errors add up to less than this share of the cost.
const TOLERATED_ERROR: f64 = 0.002;
/// While a row is decoded, the one this many places later is fetched into the cache.
const ROWS_AHEAD: usize = 6;

/// Weighted rows that stand for all of the data. Those that came as bytes are numbered first.
pub struct Sample<T> {
    /// One for each machine, with the number of its first row.
    bytes: Vec<(usize, ByteRows<T>)>,
    byte_rows: usize,
    origin: Vec<T>,
    exact: Matrix<T>,
    weights: Vec<f64>,
    /// How many of the last rows are the summary's leftovers.
    leftovers: usize,
    /// Whether it has every row of the data.
    pub is_whole: bool,
}

impl<T: Real> Sample<T> {
    /// Draws from the rows that the summary's rounds have removed, and adds its leftovers, so no outlier is missed.
    /// `cost` is a rough estimate of what k centers will cost, which decides whether bytes are precise enough.
    pub fn after_rounds(engine: &mut Engine<T>, plan: Plan, summary: &Summary<T>, cost: f64) -> Result<Self> {
        let WeightedPoints { points, weights } = &summary.whole;
        let origin = View::new(&points.view().weighted_mean(weights), plan.dim).rounded::<T>();
        let errors = points.view().iter().map(|point| ByteRows::squared_error(point, origin.row(0)));
        let error: f64 = errors.zip(weights).map(|(error, weight)| error * weight).sum();
        let origin = (error < TOLERATED_ERROR * cost).then_some(origin);
        let mut sample = Self::draw(engine, plan, true, origin)?;
        let (leftovers, weights) = summary.leftovers();
        sample.exact.reserve(leftovers.len());
        sample.exact.push(leftovers.values());
        sample.weights.extend(weights);
        sample.leftovers = leftovers.len();
        sample.is_whole = sample.len() == plan.rows;
        Ok(sample)
    }

    /// Draws from all the rows, for a run that has no exchanges to spare for rounds.
    pub fn plain(engine: &mut Engine<T>, plan: Plan) -> Result<Self> {
        Self::draw(engine, plan, false, None)
    }

    fn draw(engine: &mut Engine<T>, plan: Plan, skips_survivors: bool, origin: Option<Matrix<T>>) -> Result<Self> {
        let size = plan.stepped_sample(if origin.is_some() { 1 } else { size_of::<T>() });
        let request = DrawRows { quotas: quotas(size, engine.loads()), skips_survivors, origin };
        let drawn = engine.ask(&request)?;
        let weights = drawn.weights();
        let mut byte_rows = 0;
        let numbered = |part: ByteRows<T>| {
            byte_rows += part.len();
            (byte_rows - part.len(), part)
        };
        let bytes = drawn.bytes.into_iter().map(numbered).collect();
        let origin = request.origin.map_or_else(Vec::new, Matrix::into_values);
        let is_whole = weights.len() == plan.rows;
        Ok(Self { bytes, byte_rows, origin, exact: drawn.exact.into_matrix(), weights, leftovers: 0, is_whole })
    }

    pub fn len(&self) -> usize {
        self.weights.len()
    }

    /// About `size` evenly spaced rows, by weight, and all the leftovers.
    pub fn thinned(&self, size: usize) -> WeightedPoints<T> {
        let drawn = self.len() - self.leftovers;
        let spacing = if drawn <= size { 0.0 } else { self.weights[..drawn].iter().sum::<f64>() / size as f64 };
        let (mut rows, mut weights, mut passed) = (Vec::new(), Vec::new(), 0.0);
        for (row, &weight) in self.weights.iter().enumerate() {
            if row >= drawn || weight >= spacing {
                rows.push(row);
                weights.push(weight);
            } else {
                passed += weight;
                if passed >= spacing {
                    passed -= spacing;
                    rows.push(row);
                    weights.push(spacing);
                }
            }
        }
        WeightedPoints { points: self.decoded(&rows), weights }
    }

    fn decoded(&self, rows: &[usize]) -> Matrix<T> {
        let dim = self.exact.dim();
        let mut values = vec![T::default(); rows.len() * dim];
        let locate = |row: usize| {
            let (first, part) = &self.bytes[self.bytes.partition_point(|&(first, _)| first <= row) - 1];
            (part, row - first)
        };
        Isa::current().vectorize(
            #[inline(always)]
            || {
                for (position, (&row, values)) in rows.iter().zip(values.chunks_exact_mut(dim)).enumerate() {
                    if let Some(&ahead) = rows.get(position + ROWS_AHEAD).filter(|&&row| row < self.byte_rows) {
                        let (part, row) = locate(ahead);
                        part.prefetch(row, dim);
                    }
                    if row < self.byte_rows {
                        let (part, row) = locate(row);
                        part.decode(row, &self.origin, values);
                    } else {
                        values.copy_from_slice(self.exact.row(row - self.byte_rows));
                    }
                }
            },
        );
        Matrix::new(values, dim)
    }
}

impl<T: Real> RowSource<T> for Sample<T> {
    fn weights(&self) -> Option<&[f64]> {
        Some(&self.weights)
    }

    fn read(&self, rows: &[usize], visit: &mut dyn FnMut(Rows<T>)) {
        if self.byte_rows == 0 { visit(self.exact.view().pick(rows)) } else { visit(self.decoded(rows).view().into()) }
    }
}
