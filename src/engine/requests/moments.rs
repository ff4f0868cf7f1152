//! Measuring the columns, so that they can be put on a common scale.

use serde::{Deserialize, Serialize};

use super::means::PerColumn;
use super::request::{Reply, Request};
use crate::engine::ledger::Role;
use crate::engine::machine::Machine;
use crate::kernel::{Real, batches};
use crate::random::Stream;

/// A column's range, mean and spread.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Moments {
    pub weight: f64,
    pub min: f64,
    pub max: f64,
    pub mean: f64,
    /// The root of the summed squared deviations; the sum itself could underflow.
    pub spread: f64,
}

impl Moments {
    /// Those of no values.
    pub(super) const NONE: Self =
        Self { weight: 0.0, min: f64::INFINITY, max: f64::NEG_INFINITY, mean: 0.0, spread: 0.0 };

    pub(super) fn of_one(value: f64, weight: f64) -> Self {
        Self { weight, min: value, max: value, mean: value, spread: 0.0 }
    }

    fn of_columns<T: Real>(machine: &Machine<T>) -> Vec<Self> {
        let points = machine.points;
        let mut all = vec![Self::NONE; points.dim()];
        for batch in batches(0..points.len(), points.dim()).take_while(|_| !machine.context.monitor.is_cancelled()) {
            points.read_range(batch.clone(), |points| {
                let weighted = points.iter().zip(batch.map(|row| machine.weight(row)));
                let rows: Vec<(&[T], f64)> = weighted.filter(|&(_, weight)| weight > 0.0).collect();
                for (column, moments) in all.iter_mut().enumerate().filter(|_| !rows.is_empty()) {
                    moments.merge(Self::of(rows.iter().map(|&(row, weight)| (row[column].to_f64(), weight))));
                }
            });
        }
        all
    }

    /// There must be a value, and each comes with its weight.
    fn of(values: impl Iterator<Item = (f64, f64)> + Clone) -> Self {
        let start = (0.0, f64::INFINITY, f64::NEG_INFINITY, 0.0);
        let (weight, min, max, sum) =
            values.clone().fold(start, |(all, min, max, sum), (x, w)| (all + w, x.min(min), x.max(max), sum + w * x));
        let mean = (sum / weight).clamp(min, max);
        let range = (max - min).max(f64::MIN_POSITIVE);
        let squares: f64 = values.map(|(x, w)| w * ((x - mean) / range).powi(2)).sum();
        Self { weight, min, max, mean, spread: range * squares.sqrt() }
    }

    pub fn standard_deviation(&self) -> f64 {
        self.spread / self.weight.sqrt()
    }

    pub(super) fn merge(&mut self, other: Self) {
        if other.weight == 0.0 {
            return;
        }
        let weight = self.weight + other.weight;
        let gap = other.mean - self.mean;
        self.spread = self.spread.hypot(other.spread).hypot(gap * (self.weight * other.weight / weight).sqrt());
        self.mean += gap * (other.weight / weight);
        (self.weight, self.min, self.max) = (weight, self.min.min(other.min), self.max.max(other.max));
    }
}

#[derive(Serialize, Deserialize)]
pub struct ColumnMoments;

impl Reply for PerColumn<Moments> {
    fn merge(&mut self, later: Self) {
        self.0.iter_mut().zip(later.0).for_each(|(column, later)| column.merge(later));
    }
}

impl<T: Real> Request<T> for ColumnMoments {
    const ROLE: Role = Role::Observes;
    type Reply = PerColumn<Moments>;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Self::Reply {
        PerColumn(Moments::of_columns(machine))
    }
}
