//! Putting columns on a common scale.

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use super::limits;
use super::points::{Points, Precision, Spill, batches};
use crate::kernel::{Matrix, Real, View};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Scale {
    /// Leave the columns as they are
    #[default]
    None,
    /// Mean 0 and standard deviation 1
    Standard,
    /// From 0 to 1
    Minmax,
}

/// A column's range, mean and spread.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Moments {
    count: f64,
    min: f64,
    max: f64,
    mean: f64,
    /// The root of the summed squared deviations; the sum itself could underflow.
    spread: f64,
}

impl Moments {
    pub fn of_columns<T: Real>(points: View<T>) -> Vec<Self> {
        let mut all =
            vec![Self { count: 0.0, min: f64::INFINITY, max: f64::NEG_INFINITY, mean: 0.0, spread: 0.0 }; points.dim()];
        for batch in batches(0..points.len(), points.dim()).map(|rows| points.slice(rows)) {
            for (column, moments) in all.iter_mut().enumerate() {
                moments.merge(Self::of(batch.iter().map(|row| row[column].to_f64())));
            }
        }
        all
    }

    fn of(values: impl Iterator<Item = f64> + Clone) -> Self {
        let start = (0.0, f64::INFINITY, f64::NEG_INFINITY, 0.0);
        let (count, min, max, sum) =
            values.clone().fold(start, |(n, min, max, sum), x| (n + 1.0, x.min(min), x.max(max), sum + x));
        let (mean, range) = ((sum / count).clamp(min, max), (max - min).max(f64::MIN_POSITIVE));
        Self { count, min, max, mean, spread: range * values.map(|x| ((x - mean) / range).powi(2)).sum::<f64>().sqrt() }
    }

    pub fn merge(&mut self, other: Self) {
        if other.count == 0.0 {
            return;
        }
        let (count, gap) = (self.count + other.count, other.mean - self.mean);
        self.spread = self.spread.hypot(other.spread).hypot(gap * (self.count * other.count / count).sqrt());
        self.mean += gap * (other.count / count);
        (self.count, self.min, self.max) = (count, self.min.min(other.min), self.max.max(other.max));
    }
}

/// Each column's `(x − offset) / unit`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scaling {
    pub offsets: Vec<f64>,
    pub units: Vec<f64>,
}

impl Scaling {
    /// A constant column keeps its unit.
    pub fn new(scale: Scale, columns: &[Moments]) -> Self {
        let each = columns.iter().map(|column| match scale {
            Scale::None => (0.0, 1.0),
            _ if column.min == column.max => (column.min, 1.0),
            Scale::Standard => (column.mean, column.spread / column.count.sqrt()),
            Scale::Minmax => (column.min, column.max - column.min),
        });
        let (offsets, units) = each.unzip();
        Self { offsets, units }
    }

    /// For data so small that its squares would underflow: a power of two, which changes no digit.
    pub fn magnifying<T: Real>(largest: f64, dim: usize) -> Option<Self> {
        let unit = f64::from_bits(largest.max(f64::MIN_POSITIVE).to_bits() >> 52 << 52);
        (largest > 0.0 && Self::is_too_small::<T>(largest))
            .then(|| Self { offsets: vec![0.0; dim], units: vec![unit; dim] })
    }

    /// Whether the least difference between values of this size squares to less than full precision.
    pub fn is_too_small<T: Real>(largest: f64) -> bool {
        (largest * T::EPSILON).powi(2) * T::EPSILON < T::TINY
    }

    pub fn apply<T: Real>(&self, points: View<T>) -> Result<Points> {
        let (precision, dim) = (Precision::of::<T>(), points.dim());
        let (mut spill, limit) = (Spill::new(precision, dim), limits::magnitude(precision, dim));
        for rows in batches(0..points.len(), dim) {
            let mut values = points.slice(rows).to_f64().into_values();
            for row in values.chunks_exact_mut(dim) {
                for ((value, offset), unit) in row.iter_mut().zip(&self.offsets).zip(&self.units) {
                    *value = (*value - offset) / unit;
                }
            }
            ensure!(
                values.iter().all(|value| value.abs() <= limit),
                "a value is so far outside the model's scale that its square overflows"
            );
            spill.push(&values)?;
        }
        spill.finish()
    }

    pub fn undo(&self, scaled: View<f64>) -> Matrix<f64> {
        let columns = self.offsets.iter().zip(&self.units).cycle();
        Matrix::new(
            scaled.values().iter().zip(columns).map(|(value, (offset, unit))| value * unit + offset).collect(),
            scaled.dim(),
        )
    }
}
