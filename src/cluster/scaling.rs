//! Putting columns on a common scale.

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use crate::engine::Engine;
use crate::engine::requests::{ColumnMoments, Largest, Moments};
use crate::kernel::{Matrix, Precision, Real, View, is_too_small, power_of_two_below};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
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

/// Each column's `(x − offset) / unit`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scaling {
    pub offsets: Vec<f64>,
    pub units: Vec<f64>,
}

impl Scaling {
    /// The change of units to cluster in, if one is asked for or the values are too small to square.
    pub fn choose<T: Real>(engine: &mut Engine<T>, scale: Scale) -> Result<Option<Self>> {
        if scale != Scale::None {
            return Ok(Some(Self::new(scale, &engine.ask(&ColumnMoments)?.0)));
        }
        let largest = engine.ask(&Largest)?.into_iter().fold(0.0, f64::max);
        Ok(Self::magnifying::<T>(largest, engine.dim()))
    }

    /// A constant column keeps its unit.
    fn new(scale: Scale, columns: &[Moments]) -> Self {
        let each = columns.iter().map(|column| match scale {
            Scale::None => (0.0, 1.0),
            _ if column.min == column.max => (column.min, 1.0),
            Scale::Standard => (column.mean, column.standard_deviation()),
            Scale::Minmax => (column.min, column.max - column.min),
        });
        let (offsets, units) = each.unzip();
        Self { offsets, units }
    }

    /// For data so small that its squares would underflow: a power of two, which changes no digit.
    pub(super) fn magnifying<T: Real>(largest: f64, dim: usize) -> Option<Self> {
        let unit = power_of_two_below(largest);
        (largest > 0.0 && is_too_small::<T>(largest)).then(|| Self { offsets: vec![0.0; dim], units: vec![unit; dim] })
    }

    /// The scaled points, not yet rounded to their own precision.
    pub fn apply<T: Real>(&self, points: View<T>) -> Result<Matrix<f64>> {
        let mut scaled = points.to_f64();
        for row in 0..scaled.len() {
            for ((value, offset), unit) in scaled.row_mut(row).iter_mut().zip(&self.offsets).zip(&self.units) {
                *value = (*value - offset) / unit;
            }
        }
        let limit = Precision::of::<T>().largest_coordinate(points.dim());
        ensure!(
            scaled.values().iter().all(|value| value.abs() <= limit),
            "a value is so far outside the model's scale that its square overflows"
        );
        Ok(scaled)
    }

    pub fn undo(&self, scaled: View<f64>) -> Matrix<f64> {
        let columns = self.offsets.iter().zip(&self.units).cycle();
        Matrix::new(
            scaled.values().iter().zip(columns).map(|(value, (offset, unit))| value * unit + offset).collect(),
            scaled.dim(),
        )
    }
}
