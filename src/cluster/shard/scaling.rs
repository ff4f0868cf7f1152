//! Putting columns on a common scale.

use serde::{Deserialize, Serialize};

use crate::engine::requests::{Moments, UsedColumn, UsedColumns};
use crate::kernel::{Metric, PointSet, Real, SparseMatrix, is_too_small, power_of_two_below};

/// Values that differ by no more than this many times the type's relative precision are taken for one number. A few
/// arithmetic steps leave that much rounding error.
const ROUNDING_STEPS: f64 = 4.0;

/// How to scale each column before distances are measured.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Scale {
    /// Leave the columns as they are.
    #[default]
    None,
    /// Mean 0 and standard deviation 1.
    Standard,
    /// From 0 to 1.
    Minmax,
}

/// Each column's `(x − offset) / unit`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scaling {
    pub offsets: Vec<f64>,
    pub units: Vec<f64>,
    /// For sparse rows, the columns that those lists are for. Otherwise they have every column.
    pub listed: Option<ListedColumns>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ListedColumns {
    /// In ascending order.
    pub columns: Vec<u32>,
    /// The unit of every other column.
    pub other_unit: f64,
    /// The places in `columns` of those that have an offset. A row needs an entry in each, even if it lacks it.
    pub shifted: Vec<u32>,
}

impl Scaling {
    /// A constant column is only shifted, since it has no spread to divide by. That includes one whose values
    /// differ only by rounding in `T`, such as 0.3 and 0.1 + 0.2: scaling would blow that noise up to a real column.
    pub fn new<T: Real>(scale: Scale, columns: &[Moments]) -> Self {
        let each = columns.iter().map(|column| match scale {
            Scale::None => (0.0, 1.0),
            _ if column.min == column.max => (column.min, 1.0),
            // Around a value like 1e20, the rounding is itself far above 1, so it must be scaled down too.
            _ if column.max - column.min <= ROUNDING_STEPS * T::EPSILON * column.min.abs() => {
                (column.min, column.min.abs().max(1.0))
            }
            Scale::Standard => (column.mean, column.standard_deviation()),
            Scale::Minmax => (column.min, column.max - column.min),
        });
        let (offsets, units) = each.unzip();
        Self { offsets, units, listed: None }
    }

    /// As [`Self::new`], but a column that some row lacks gets no offset, since that would fill in its zeros. No
    /// Euclidean distance depends on the offsets. Angles do, so under the cosine no column gets one.
    pub fn of_sparse<T: Real>(scale: Scale, used: &UsedColumns, metric: Metric) -> Self {
        let used: Vec<UsedColumn> = used.iter().filter(|column| column.moments.weight > 0.0).collect();
        let Self { mut offsets, units, .. } =
            Self::new::<T>(scale, &used.iter().map(|used| used.moments).collect::<Vec<_>>());
        let kept = |place: usize| used[place].is_full && metric == Metric::Euclidean;
        offsets.iter_mut().enumerate().filter(|(place, _)| !kept(*place)).for_each(|(_, offset)| *offset = 0.0);
        let shifted = (0..).zip(&offsets).filter(|&(_, &offset)| offset != 0.0).map(|(place, _)| place).collect();
        let columns = used.iter().map(|used| used.column).collect();
        Self { offsets, units, listed: Some(ListedColumns { columns, other_unit: 1.0, shifted }) }
    }

    /// The scaling for data whose `largest` magnitude is so small that its squares would underflow. It divides by a
    /// power of two, which changes no digit.
    pub fn magnifying<T: Real>(largest: f64, dim: usize, is_sparse: bool) -> Option<Self> {
        let unit = power_of_two_below(largest);
        let listed = is_sparse.then(|| ListedColumns { columns: Vec::new(), other_unit: unit, shifted: Vec::new() });
        let count = if is_sparse { 0 } else { dim };
        let magnifying = || Self { offsets: vec![0.0; count], units: vec![unit; count], listed };
        (largest > 0.0 && is_too_small::<T>(largest)).then(magnifying)
    }

    /// A column's offset and unit.
    pub fn of_column(&self, column: u32) -> (f64, f64) {
        let at = |place: usize| (self.offsets[place], self.units[place]);
        let Some(listed) = &self.listed else { return at(column as usize) };
        listed.columns.binary_search(&column).map_or((0.0, listed.other_unit), at)
    }

    /// Scales a dense row.
    #[inline(always)]
    pub fn apply(&self, row: &mut [f64]) {
        for ((value, offset), unit) in row.iter_mut().zip(&self.offsets).zip(&self.units) {
            *value = (*value - offset) / unit;
        }
    }

    /// Scales a sparse row.
    pub fn apply_to_entries(&self, entries: &mut Vec<(u32, f64)>) {
        self.change_entries(entries, |value, offset, unit| (value - offset) / unit);
    }

    fn change_entries(&self, entries: &mut Vec<(u32, f64)>, change: impl Fn(f64, f64, f64) -> f64) {
        for column in
            self.listed.iter().flat_map(|listed| listed.shifted.iter().map(|&place| listed.columns[place as usize]))
        {
            if let Err(place) = entries.binary_search_by_key(&column, |&(column, _)| column) {
                entries.insert(place, (column, 0.0));
            }
        }
        for (column, value) in entries {
            let (offset, unit) = self.of_column(*column);
            *value = change(*value, offset, unit);
        }
    }

    pub fn undo(&self, scaled: PointSet<f64>) -> PointSet<f64> {
        match scaled {
            PointSet::Dense(mut points) => {
                let columns = self.offsets.iter().zip(&self.units).cycle();
                points
                    .values_mut()
                    .iter_mut()
                    .zip(columns)
                    .for_each(|(value, (offset, unit))| *value = *value * unit + offset);
                points.into()
            }
            PointSet::Sparse(scaled) => {
                let mut points = SparseMatrix::empty(scaled.dim());
                for row in scaled.view().iter() {
                    let mut entries = row.iter().collect();
                    self.change_entries(&mut entries, |value, offset, unit| value * unit + offset);
                    points.push_entries(entries);
                }
                points.into()
            }
        }
    }
}
