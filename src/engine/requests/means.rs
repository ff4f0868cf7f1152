//! The columns' weighted means, without their missing values. They are what `missing = mean` fills in.
//!
//! The sums are taken in fixed point. Integer addition is exact, so neither the order of the rows nor the number of
//! machines changes a bit. That takes two requests: the first finds each column's range, which sets its unit.

use serde::{Deserialize, Serialize};

use super::request::{Reply, Request};
use crate::engine::ledger::Role;
use crate::engine::machine::Machine;
use crate::kernel::{Real, batches, power_of_two_below};
use crate::random::Stream;

/// A column's largest term becomes an integer from this size up to twice it, which still fits an `i64`.
const FIXED_POINT_ONE: f64 = (1u64 << 61) as f64;

/// One value for each column.
#[derive(Serialize, Deserialize)]
pub struct PerColumn<V>(pub Vec<V>);

/// Visits every value with its column's accumulator and its row's weight.
fn accumulate<T: Real, V>(machine: &Machine<T>, mut columns: Vec<V>, add: impl Fn(&mut V, f64, f64)) -> PerColumn<V> {
    let batches = batches(0..machine.points.len(), machine.points.dim());
    for batch in batches.take_while(|_| !machine.context.monitor.is_cancelled()) {
        machine.points.for_each(batch, |row, values| {
            let weight = machine.weight(row);
            columns.iter_mut().zip(values).for_each(|(column, value)| add(column, value.to_f64(), weight));
        });
    }
    PerColumn(columns)
}

/// Asks for each column's [`ColumnRange`].
#[derive(Serialize, Deserialize)]
pub struct ColumnRanges;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct ColumnRange {
    min: f64,
    max: f64,
    /// The largest term of the two sums: that of weight × value, and that of the weights.
    largest_terms: [f64; 2],
}

impl ColumnRange {
    fn widen(&mut self, other: Self) {
        (self.min, self.max) = (self.min.lesser(other.min), self.max.greater(other.max));
        self.largest_terms = [0, 1].map(|sum| self.largest_terms[sum].greater(other.largest_terms[sum]));
    }
}

impl Reply for PerColumn<ColumnRange> {
    fn merge(&mut self, later: Self) {
        self.0.iter_mut().zip(later.0).for_each(|(range, later)| range.widen(later));
    }
}

impl<T: Real> Request<T> for ColumnRanges {
    const ROLE: Role = Role::Observes;
    type Reply = PerColumn<ColumnRange>;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Self::Reply {
        let empty = ColumnRange { min: f64::INFINITY, max: f64::NEG_INFINITY, largest_terms: [0.0; 2] };
        accumulate(machine, vec![empty; machine.points.dim()], |range, value, weight| {
            if value.is_finite() && weight > 0.0 {
                range.widen(ColumnRange { min: value, max: value, largest_terms: [weight * value.abs(), weight] });
            }
        })
    }
}

/// Asks for each column's [`ColumnSum`], given the ranges.
#[derive(Serialize, Deserialize)]
pub struct ColumnSums(pub Vec<ColumnRange>);

#[derive(Serialize, Deserialize)]
pub struct ColumnSum {
    range: ColumnRange,
    /// The unit and the total of the two sums: that of weight × value, and that of the weights.
    units: [f64; 2],
    totals: [i128; 2],
    /// How many of the column's values are NaN or infinite.
    pub missing: usize,
}

impl ColumnSum {
    /// `None` if no row with a positive weight has a value in this column.
    pub fn mean(&self) -> Option<f64> {
        let Self { range, units, totals, .. } = self;
        let mean = totals[0] as f64 / totals[1] as f64 * (units[0] / units[1]);
        (totals[1] > 0).then(|| mean.clamp(range.min, range.max))
    }
}

impl Reply for PerColumn<ColumnSum> {
    fn merge(&mut self, later: Self) {
        for (column, later) in self.0.iter_mut().zip(later.0) {
            column.totals = [0, 1].map(|sum| column.totals[sum] + later.totals[sum]);
            column.missing += later.missing;
        }
    }
}

impl<T: Real> Request<T> for ColumnSums {
    const ROLE: Role = Role::Observes;
    type Reply = PerColumn<ColumnSum>;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Self::Reply {
        let zero = |&range: &ColumnRange| ColumnSum {
            range,
            units: range.largest_terms.map(power_of_two_below),
            totals: [0; 2],
            missing: 0,
        };
        accumulate(machine, self.0.iter().map(zero).collect(), |column, value, weight| {
            if !value.is_finite() {
                column.missing += 1;
                return;
            }
            for ((total, unit), term) in column.totals.iter_mut().zip(column.units).zip([weight * value, weight]) {
                *total += i128::from((term / unit * FIXED_POINT_ONE) as i64);
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::{Data, Engine, Partition, Shares};
    use crate::kernel::View;

    #[test]
    fn means_go_by_weight_and_leave_out_what_is_missing() {
        let nan = f64::NAN;
        let values = [1.0, 0.1, nan, 1e-200, nan, 0.1, nan, 1e-200, 5.0, 0.1, nan, 5e-200, 1e100, 7.0, 3.0, 1.0];
        let data = Data { points: View::new(&values, 4), weights: Some(&[1.5, 1.0, 0.5, 0.0]) };
        for machines in [1, 3] {
            let shares = Shares::new(Partition::Contiguous, 4, machines);
            let mut engine = Engine::local(data, &shares, [0, 0]);
            let ranges = engine.ask(&ColumnRanges).unwrap().0;
            let sums = engine.ask(&ColumnSums(ranges)).unwrap().0;
            let (means, missing): (Vec<_>, Vec<_>) = sums.iter().map(|sum| (sum.mean(), sum.missing)).unzip();
            assert_eq!((&means[..3], missing), (&[Some(2.0), Some(0.1), None][..], vec![1, 0, 3, 0]));
            assert!((means[3].unwrap() / (5e-200 / 3.0) - 1.0).abs() < 1e-15);
        }
    }
}
