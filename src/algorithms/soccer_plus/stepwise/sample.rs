//! The sample that the coordinator takes its steps on.

use std::sync::OnceLock;

use anyhow::Result;

use crate::algorithms::soccer_plus::plan::Plan;
use crate::algorithms::soccer_plus::summary::{Summary, WeightedPoints};
use crate::engine::Engine;
use crate::engine::requests::{DrawRows, RowSource, quotas};
use crate::kernel::vector::subtract;
use crate::kernel::{ByteRows, Isa, Matrix, QuantizedSample, Real, Rows, View, jitter, prefetch_point, spaced};
use crate::kmeans::Points;

/// Rows are sent as bytes if their squared rounding errors add up to less than this share of the cost.
const TOLERATED_ERROR: f64 = 0.002;
/// A row is not ordinary if it weighs more than this many times the mean of the ordinary ones.
const ORDINARY_FACTOR: f64 = 256.0;
/// While a row is decoded, the one this many places later is fetched into the cache.
const ROWS_AHEAD: usize = 6;

/// Weighted rows that stand for all of the data. Those that came as bytes are numbered first.
pub struct Sample<T> {
    bytes: ByteRows<T>,
    origin: Vec<T>,
    exact: Matrix<T>,
    weights: Vec<f64>,
    /// How many of the last rows are the summary's leftovers.
    leftovers: usize,
    /// Whether it has every row of the data.
    pub is_whole: bool,
    /// About what the rounding to bytes has moved the rows by, as a cost.
    pub rounding_error: f64,
    quantized: OnceLock<QuantizedSample<T>>,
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
        let rounding_error = if origin.is_some() { error } else { 0.0 };
        let mut sample = Self { rounding_error, ..Self::draw(engine, plan, true, origin)? };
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
        let (bytes, exact) = (ByteRows::joined(drawn.bytes), drawn.exact.into_matrix());
        let origin = request.origin.map_or_else(Vec::new, Matrix::into_values);
        let is_whole = weights.len() == plan.rows;
        Ok(Self {
            bytes,
            origin,
            exact,
            weights,
            leftovers: 0,
            is_whole,
            rounding_error: 0.0,
            quantized: OnceLock::new(),
        })
    }

    pub fn len(&self) -> usize {
        self.weights.len()
    }

    /// The mean of the weights, without those that are far above it.
    pub fn ordinary_weight(&self) -> f64 {
        let mut mean = f64::INFINITY;
        loop {
            let ordinary = || self.weights.iter().filter(|&&weight| weight <= ORDINARY_FACTOR * mean);
            let next = ordinary().sum::<f64>() / ordinary().count().max(1) as f64;
            if next >= 0.9 * mean || next == 0.0 {
                return next;
            }
            mean = next;
        }
    }

    /// About `size` evenly spaced rows, by weight, and all the leftovers.
    pub fn thinned(&self, size: usize) -> WeightedPoints<T> {
        let drawn = self.len() - self.leftovers;
        let spacing = if drawn <= size { 0.0 } else { spacing(&self.weights[..drawn], size) };
        let (mut rows, mut weights, mut passed, mut stretch) = (Vec::new(), Vec::new(), 0.0, 0);
        for (row, &weight) in self.weights.iter().enumerate() {
            if row >= drawn || weight >= spacing {
                rows.push(row);
                weights.push(weight);
            } else {
                passed += weight;
                if passed >= spacing * (stretch as f64 + jitter(stretch)) {
                    stretch += 1;
                    rows.push(row);
                    weights.push(spacing);
                }
            }
        }
        WeightedPoints { points: self.decoded(&rows), weights }
    }

    /// Quantizes all the rows for the integer products, unless that is done. `centers` must lie among them.
    pub fn quantize(&self, centers: View<T>) -> &QuantizedSample<T> {
        let read = |rows: std::ops::Range<usize>| self.decoded(&rows.collect::<Vec<_>>());
        self.quantized.get_or_init(|| QuantizedSample::new(centers, self.len(), &read))
    }

    /// The numbers of `count` evenly spaced rows that were drawn, and so are no outliers.
    pub fn spaced(&self, count: usize) -> Vec<usize> {
        let drawn = self.len() - self.leftovers;
        spaced(count, if drawn >= count { drawn } else { self.len() }).collect()
    }

    pub fn decoded(&self, rows: &[usize]) -> Matrix<T> {
        let dim = self.exact.dim();
        let mut values = vec![T::default(); rows.len() * dim];
        Isa::current().vectorize(
            #[inline(always)]
            || {
                for (position, (&row, values)) in rows.iter().zip(values.chunks_exact_mut(dim)).enumerate() {
                    if let Some(&ahead) = rows.get(position + ROWS_AHEAD) {
                        self.prefetch(ahead);
                    }
                    self.decode(row, values);
                }
            },
        );
        Matrix::new(values, dim)
    }

    /// Call it inside [`Isa::vectorize`].
    #[inline(always)]
    pub fn decode(&self, row: usize, values: &mut [T]) {
        match row.checked_sub(self.bytes.len()) {
            None => self.bytes.decode(row, &self.origin, values),
            Some(row) => values.copy_from_slice(self.exact.row(row)),
        }
    }
}

/// The spacing by weight that takes `size` rows. A row that is heavier than that still counts only once.
fn spacing(weights: &[f64], size: usize) -> f64 {
    let mut spacing = f64::INFINITY;
    loop {
        let light = || weights.iter().filter(|&&weight| weight < spacing);
        let places = size.saturating_sub(weights.len() - light().count());
        let next = light().sum::<f64>() / places as f64;
        if places == 0 || next >= spacing {
            return spacing;
        }
        spacing = next;
    }
}

impl<T: Real> Points<T> for &Sample<T> {
    fn count(self) -> usize {
        self.len()
    }

    fn dim(self) -> usize {
        self.exact.dim()
    }

    #[inline(always)]
    fn weight(self, row: usize) -> f64 {
        self.weights[row]
    }

    #[inline(always)]
    fn offset(self, row: usize, from: &[T], gap: &mut [T]) {
        match row.checked_sub(self.bytes.len()) {
            None => self.bytes.offset(row, &self.origin, from, gap),
            Some(row) => subtract(gap, self.exact.row(row), from),
        }
    }

    #[inline(always)]
    fn prefetch(self, row: usize) {
        match row.checked_sub(self.bytes.len()) {
            None => self.bytes.prefetch(row, self.origin.len()),
            Some(row) => prefetch_point(self.exact.row(row)),
        }
    }
}

impl<T: Real> RowSource<T> for &Sample<T> {
    fn read<V>(self, rows: &[usize], visit: impl FnOnce(Rows<T>) -> V) -> V {
        if self.bytes.len() == 0 {
            visit(self.exact.view().pick(rows))
        } else {
            visit(self.decoded(rows).view().into())
        }
    }

    fn quantized(&self) -> Option<&QuantizedSample<T>> {
        self.quantized.get()
    }
}
