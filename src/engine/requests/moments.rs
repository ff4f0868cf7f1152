//! Measuring the columns, so that they can be put on a common scale.

use serde::{Deserialize, Serialize};

use super::request::{Reply, Request};
use crate::engine::ledger::Role;
use crate::engine::machine::Machine;
use crate::kernel::{Real, View, batches};
use crate::random::Stream;

/// A column's range, mean and spread.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Moments {
    pub count: f64,
    pub min: f64,
    pub max: f64,
    pub mean: f64,
    /// The root of the summed squared deviations; the sum itself could underflow.
    pub spread: f64,
}

impl Moments {
    fn of_columns<T: Real>(points: View<T>) -> Vec<Self> {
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
        let mean = (sum / count).clamp(min, max);
        let range = (max - min).max(f64::MIN_POSITIVE);
        Self { count, min, max, mean, spread: range * values.map(|x| ((x - mean) / range).powi(2)).sum::<f64>().sqrt() }
    }

    fn merge(&mut self, other: Self) {
        if other.count == 0.0 {
            return;
        }
        let count = self.count + other.count;
        let gap = other.mean - self.mean;
        self.spread = self.spread.hypot(other.spread).hypot(gap * (self.count * other.count / count).sqrt());
        self.mean += gap * (other.count / count);
        (self.count, self.min, self.max) = (count, self.min.min(other.min), self.max.max(other.max));
    }
}

#[derive(Serialize, Deserialize)]
pub struct ColumnMoments;

#[derive(Serialize, Deserialize)]
pub struct ByColumn(pub Vec<Moments>);

impl Reply for ByColumn {
    fn merge(&mut self, later: Self) {
        self.0.iter_mut().zip(later.0).for_each(|(column, later)| column.merge(later));
    }
}

impl<T: Real> Request<T> for ColumnMoments {
    const NAME: &str = "measuring the columns";
    const ROLE: Role = Role::Observes;
    type Reply = ByColumn;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> ByColumn {
        ByColumn(Moments::of_columns(machine.points))
    }
}
