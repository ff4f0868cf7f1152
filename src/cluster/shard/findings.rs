//! The first look at some rows: whether they can be clustered, and what preparing them will take.

use std::sync::atomic::{AtomicBool, Ordering};

use serde::{Deserialize, Serialize};

use super::stored::Shard;
use crate::cluster::error::Error;
use crate::engine::is_weight;
use crate::kernel::{Precision, Stored, is_too_small, with_real};
use crate::monitor::{Cancelled, Monitor};
use crate::parallel;

/// What to do about a value that is missing: NaN, infinite, or in a file also empty or not a number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Missing {
    /// Stop, and name the value.
    #[default]
    Error,
    /// Skip the row. Under the cosine, this also skips rows of zeros.
    Drop,
    /// Fill in the column's weighted mean. The model keeps the means, for the rows that it labels later.
    Mean,
}

/// What the rows are held to.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Checks {
    pub missing: Missing,
    /// The type that they will be computed in, if that is not the default for how they are stored.
    pub precision: Option<Precision>,
}

/// Rows are numbered from the first that was looked at. A row that is to be dropped counts for nothing else here.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Findings {
    pub rows: usize,
    /// How many values are stored, and whether any rows are stored as sparse ones.
    pub stored_values: usize,
    pub is_sparse: bool,
    /// The first value that cannot be clustered, with its row and column.
    bad_value: Option<(usize, usize, f64)>,
    /// The first number that cannot be a weight, with its row.
    bad_weight: Option<(usize, f64)>,
    /// The rows to drop for a missing value, ascending.
    pub incomplete_rows: Vec<usize>,
    /// How many values are to be filled in.
    pub missing_values: usize,
    /// `None` if the rows have no weights.
    pub largest_weight: Option<f64>,
    /// The largest magnitude in a row of positive weight. It is exact only if all are too small to square, since the
    /// search for it ends at the first that is not.
    pub largest_value: f64,
}

impl Findings {
    /// If a file's reader has checked the values, `is_screened` saves a second pass over them.
    pub fn of(shard: Shard, checks: Checks, is_screened: bool, monitor: &dyn Monitor) -> Result<Self, Cancelled> {
        let precision = checks.precision.unwrap_or(shard.points.element().default_precision());
        let scan = Scan {
            missing: checks.missing,
            limit: precision.largest_coordinate(shard.points.dim()),
            is_too_small: with_real!(precision, |T| is_too_small::<T>),
            // A reader leaves the gaps that are to be filled in.
            trusts_values: is_screened && checks.missing != Missing::Mean,
            has_seen_a_large_value: AtomicBool::new(false),
        };
        let each = parallel::map(shard.points.batches(), |rows| {
            let Shard { points, weights } = shard.slice(rows);
            monitor.check().map(|()| scan.batch(points, weights))
        });
        let none = Self { largest_weight: shard.weights.map(|_| 0.0), ..Self::default() };
        each.into_iter().try_fold(none, |all, batch| Ok(all.followed_by(batch?)))
    }

    /// The findings for these rows and the `later` ones together.
    pub fn followed_by(mut self, later: Self) -> Self {
        let before = self.rows;
        self.rows += later.rows;
        self.stored_values += later.stored_values;
        self.is_sparse |= later.is_sparse;
        self.bad_value = self.bad_value.or(later.bad_value.map(|(row, column, value)| (before + row, column, value)));
        self.bad_weight = self.bad_weight.or(later.bad_weight.map(|(row, weight)| (before + row, weight)));
        self.incomplete_rows.extend(later.incomplete_rows.iter().map(|row| before + row));
        self.missing_values += later.missing_values;
        self.largest_weight = self.largest_weight.into_iter().chain(later.largest_weight).reduce(f64::max);
        self.largest_value = self.largest_value.max(later.largest_value);
        self
    }

    /// The mean number of values that a row stores.
    pub fn row_length(&self) -> f64 {
        self.stored_values as f64 / self.rows as f64
    }

    /// Fails if these rows, taken as a whole data set, cannot be used.
    pub fn check(&self) -> Result<(), Error> {
        match *self {
            Self { rows: 0, .. } => Err(Error::Empty),
            Self { bad_weight: Some((row, weight)), .. } => Err(Error::BadWeight { row, weight }),
            Self { largest_weight: Some(0.0), .. } if self.incomplete_rows.len() < self.rows => Err(Error::NoWeight),
            Self { bad_value: Some((row, column, value)), .. } => Err(Error::BadValue { row, column, value }),
            _ => Ok(()),
        }
    }
}

/// What the threads share while they look at one shard.
struct Scan {
    missing: Missing,
    /// The largest magnitude that can be clustered.
    limit: f64,
    is_too_small: fn(f64) -> bool,
    trusts_values: bool,
    has_seen_a_large_value: AtomicBool,
}

impl Scan {
    fn batch(&self, points: Stored, weights: Option<&[f64]>) -> Findings {
        let (rows, stored_values, is_sparse) = (points.len(), points.value_count(), points.is_sparse());
        let mut found = Findings { rows, stored_values, is_sparse, ..Findings::default() };
        let mut entries = Vec::new();
        if !self.trusts_values && !points.is_within(self.limit) {
            for row in (0..rows).filter(|&row| !points.slice(row..row + 1).is_within(self.limit)) {
                points.read_entries(row, &mut entries);
                self.check_row(row, &entries, &mut found);
            }
        }
        let kept = || (0..points.len()).filter(|row| found.incomplete_rows.binary_search(row).is_err());
        if let Some(weights) = weights {
            found.bad_weight = kept().map(|row| (row, weights[row])).find(|&(_, weight)| !is_weight(weight));
            found.largest_weight = Some(kept().map(|row| weights[row]).fold(0.0, f64::max));
        }
        let mut counted = kept().filter(|&row| weights.is_none_or(|weights| weights[row] > 0.0));
        while !self.has_seen_a_large_value.load(Ordering::Relaxed)
            && let Some(row) = counted.next()
        {
            points.read_entries(row, &mut entries);
            let magnitudes = entries.iter().map(|(_, value)| value.abs()).filter(|size| size.is_finite());
            found.largest_value = magnitudes.fold(found.largest_value, f64::max);
            if !(self.is_too_small)(found.largest_value) {
                self.has_seen_a_large_value.store(true, Ordering::Relaxed);
            }
        }
        found
    }

    fn check_row(&self, row: usize, entries: &[(u32, f64)], found: &mut Findings) {
        let gaps = entries.iter().filter(|(_, value)| !value.is_finite()).count();
        if self.missing == Missing::Drop && gaps > 0 {
            return found.incomplete_rows.push(row);
        }
        found.missing_values += gaps;
        let is_bad =
            |value: f64| if value.is_finite() { value.abs() > self.limit } else { self.missing != Missing::Mean };
        let first_bad = || entries.iter().find(|&&(_, value)| is_bad(value));
        found.bad_value = found.bad_value.or_else(|| first_bad().map(|&(column, value)| (row, column as usize, value)));
    }
}
