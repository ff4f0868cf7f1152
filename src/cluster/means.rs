//! The columns' means, which stand in for missing values.
//!
//! They are summed as integers, so that no order of the rows, and no way of sharing them out, changes a bit.

use anyhow::Result;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::engine::Data;
use crate::kernel::{Real, power_of_two_below};
use crate::parallel;

/// A column's largest term becomes an integer of at least this size, and below twice that.
const WHOLE: f64 = (1u64 << 61) as f64;

/// Gives this process's bytes to all, and returns everyone's.
type Share<'a> = &'a dyn Fn(Vec<u8>) -> Vec<Vec<u8>>;

/// What is gathered of a column.
trait Accumulator: Clone + Send + Sync + Serialize + DeserializeOwned {
    fn add(&mut self, value: f64, weight: f64);
    fn merge(&mut self, other: Self);
}

#[derive(Clone, Serialize, Deserialize)]
struct Bounds {
    min: f64,
    max: f64,
    /// The largest weighted magnitude, and the largest weight.
    terms: [f64; 2],
}

impl Accumulator for Bounds {
    fn add(&mut self, value: f64, weight: f64) {
        if !value.is_nan() && weight > 0.0 {
            self.merge(Self { min: value, max: value, terms: [weight * value.abs(), weight] });
        }
    }

    fn merge(&mut self, other: Self) {
        (self.min, self.max) = (self.min.lesser(other.min), self.max.greater(other.max));
        self.terms = [0, 1].map(|term| self.terms[term].greater(other.terms[term]));
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Sums {
    /// For the weighted values and for the weights.
    units: [f64; 2],
    totals: [i128; 2],
    missing: usize,
}

impl Accumulator for Sums {
    fn add(&mut self, value: f64, weight: f64) {
        if value.is_nan() {
            self.missing += 1;
            return;
        }
        for ((total, unit), term) in self.totals.iter_mut().zip(self.units).zip([weight * value, weight]) {
            *total += i128::from((term / unit * WHOLE) as i64);
        }
    }

    fn merge(&mut self, other: Self) {
        self.totals = [0, 1].map(|term| self.totals[term] + other.totals[term]);
        self.missing += other.missing;
    }
}

fn gather<T: Real, C: Accumulator>(data: Data<T>, start: Vec<C>, share: Share) -> Result<Vec<C>> {
    let merged = |mut all: Vec<C>, more: Vec<C>| {
        all.iter_mut().zip(more).for_each(|(column, more)| column.merge(more));
        all
    };
    let rows = data.points.len();
    let step = rows.div_ceil(rayon::current_num_threads()).max(1);
    let parts = parallel::map((0..rows).step_by(step), |first| {
        let mut columns = start.clone();
        for row in first..rows.min(first + step) {
            let weight = data.weight(row);
            columns.iter_mut().zip(data.points.row(row)).for_each(|(column, value)| column.add(value.to_f64(), weight));
        }
        columns
    });
    let own = parts.into_iter().fold(start.clone(), merged);
    share(postcard::to_stdvec(&own)?).iter().try_fold(start, |all, bytes| Ok(merged(all, postcard::from_bytes(bytes)?)))
}

pub struct ColumnMean {
    /// Weighted, and without the NaNs; `None` if there is nothing else.
    pub mean: Option<f64>,
    /// How many NaNs there are.
    pub missing: usize,
}

pub fn column_means<T: Real>(data: Data<T>, share: Share) -> Result<Vec<ColumnMean>> {
    let unbounded = Bounds { min: f64::INFINITY, max: f64::NEG_INFINITY, terms: [0.0; 2] };
    let bounds = gather(data, vec![unbounded; data.points.dim()], share)?;
    let zero = |bounds: &Bounds| Sums { units: bounds.terms.map(power_of_two_below), totals: [0; 2], missing: 0 };
    let sums = gather(data, bounds.iter().map(zero).collect(), share)?;
    let mean = |(Sums { units, totals, missing }, bounds): (Sums, Bounds)| {
        let mean = totals[0] as f64 / totals[1] as f64 * (units[0] / units[1]);
        ColumnMean { mean: (totals[1] > 0).then(|| mean.clamp(bounds.min, bounds.max)), missing }
    };
    Ok(sums.into_iter().zip(bounds).map(mean).collect())
}

/// Replaces each NaN in some rows.
pub fn fill<T: Real>(rows: &mut [T], means: &[f64]) {
    for row in rows.chunks_exact_mut(means.len()) {
        for (value, &mean) in row.iter_mut().zip(means).filter(|(value, _)| value.to_f64().is_nan()) {
            *value = T::from_f64(mean);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::View;

    #[test]
    fn means_go_by_weight_and_leave_out_what_is_missing() {
        let nan = f64::NAN;
        let values = [1.0, 0.1, nan, 1e-200, nan, 0.1, nan, 1e-200, 5.0, 0.1, nan, 5e-200, 1e100, 7.0, 3.0, 1.0];
        let data = Data { points: View::new(&values, 4), weights: Some(&[1.5, 1.0, 0.5, 0.0]) };
        let found = column_means(data, &|own| vec![own]).unwrap();
        let (means, missing): (Vec<_>, Vec<_>) = found.into_iter().map(|found| (found.mean, found.missing)).unzip();
        assert_eq!((&means[..3], missing), (&[Some(2.0), Some(0.1), None][..], vec![1, 0, 3, 0]));
        assert!((means[3].unwrap() / (5e-200 / 3.0) - 1.0).abs() < 1e-15);
    }
}
