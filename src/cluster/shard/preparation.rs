//! The steps that turn stored rows into the rows that are clustered.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::findings::Findings;
use super::space::Space;
use crate::engine::WeightUnit;
use crate::kernel::{Matrix, PointSet, Precision, Real, SparseMatrix, Stored};

/// The steps, in the order of these fields. The coordinator decides them, and every process applies them to its rows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Preparation {
    /// The type to compute in.
    pub precision: Precision,
    /// Whether the prepared rows are sparse, whichever the stored ones are.
    pub is_sparse: bool,
    /// The stored columns to keep, unless that is all of them. Sparse rows keep all.
    pub columns: Option<Vec<usize>>,
    /// Whether there are rows to drop for a missing value.
    pub drops_incomplete: bool,
    /// One row, with what to fill the gaps of each column with, if there are any.
    pub fill: Option<PointSet<f64>>,
    /// The scaling and the metric.
    pub space: Space,
    /// Whether a row may lie far outside the scaling, since that was not measured on all of them.
    pub may_overflow: bool,
    /// Whether there are rows to drop because they have no direction under the cosine.
    pub drops_zeros: bool,
    /// `None` if the rows have no weights.
    pub weight_unit: Option<WeightUnit>,
    /// Whether dense rows are converted once, into a copy. Otherwise each pass converts them anew.
    pub makes_copy: bool,
}

/// The places, among some rows that were converted, of those that must not be clustered. Both lists ascend.
#[derive(Default)]
pub struct LeftOut {
    /// Those with a missing value.
    pub incomplete: Vec<usize>,
    /// Those with no direction.
    pub zeros: Vec<usize>,
}

impl LeftOut {
    pub fn contains(&self, row: usize) -> bool {
        self.incomplete.binary_search(&row).is_ok() || self.zeros.binary_search(&row).is_ok()
    }
}

/// A batch of prepared points.
pub struct Converted<T> {
    pub points: PointSet<T>,
    /// Each point's place among the stored rows.
    pub kept: Vec<usize>,
    pub left_out: LeftOut,
}

impl Preparation {
    /// The steps that follow from the findings alone. The gaps are not yet filled, and nothing is scaled.
    pub fn following(findings: &Findings, precision: Precision, is_sparse: bool) -> Self {
        Self {
            precision,
            is_sparse,
            columns: None,
            drops_incomplete: !findings.incomplete_rows.is_empty(),
            fill: None,
            space: Space::default(),
            may_overflow: false,
            drops_zeros: false,
            weight_unit: findings.largest_weight.map(WeightUnit::for_largest),
            makes_copy: false,
        }
    }

    /// The dimension of the prepared points.
    pub fn dim(&self, stored_dim: usize) -> usize {
        self.columns.as_ref().map_or(stored_dim, Vec::len)
    }

    /// Whether any step changes a value or drops a row.
    pub fn changes_rows(&self) -> bool {
        self.columns.is_some() || self.drops_incomplete || self.fill.is_some() || self.space.changes_rows()
    }

    /// Prepares a batch of points. `T` must be the type of `precision`.
    pub fn convert<T: Real>(&self, points: Stored) -> Result<Converted<T>> {
        let (rows, dim): (Vec<usize>, _) = ((0..points.len()).collect(), self.dim(points.dim()));
        let (mut converted, left_out): (PointSet<T>, _) = if self.is_sparse {
            let (converted, left_out) = self.sparse_rows(points, &rows);
            (converted.into(), left_out)
        } else {
            let mut values = vec![T::default(); rows.len() * dim];
            let left_out = self.dense_rows(points, &rows, &mut values);
            (Matrix::new(values, dim).into(), left_out)
        };
        let kept: Vec<usize> = rows.into_iter().filter(|&row| !left_out.contains(row)).collect();
        if kept.len() < points.len() {
            converted = converted.gather(kept.iter().copied());
        }
        self.space.check_scaled(&converted)?;
        Ok(Converted { points: converted, kept, left_out })
    }

    /// Writes the given rows, prepared. One that is left out still takes its place, with any values.
    pub(super) fn dense_rows<T: Real>(&self, points: Stored, rows: &[usize], out: &mut [T]) -> LeftOut {
        let dim = self.dim(points.dim());
        match &self.columns {
            None => points.widen(rows, out),
            Some(columns) => {
                let mut whole = vec![T::default(); points.dim()];
                for (&row, out) in rows.iter().zip(out.chunks_mut(dim)) {
                    points.widen(&[row], &mut whole);
                    out.iter_mut().zip(columns).for_each(|(value, &column)| *value = whole[column]);
                }
            }
        }
        let is_missing = |value: &T| !value.to_f64().is_finite();
        let mut incomplete = Vec::new();
        if self.drops_incomplete {
            incomplete.extend((0..rows.len()).filter(|row| out[row * dim..][..dim].iter().any(is_missing)));
        }
        if let Some(means) = &self.fill {
            for row in out.chunks_mut(dim) {
                let gaps = row.iter_mut().zip(means.values()).filter(|(value, _)| is_missing(value));
                gaps.for_each(|(value, &mean)| *value = T::from_f64(mean));
            }
        }
        LeftOut { incomplete, zeros: self.space.transform(out, dim) }
    }

    /// As [`Self::dense_rows`].
    pub(super) fn sparse_rows<T: Real>(&self, points: Stored, rows: &[usize]) -> (SparseMatrix<T>, LeftOut) {
        let (mut out, mut left_out) = (SparseMatrix::empty(points.dim()), LeftOut::default());
        let mut entries = Vec::new();
        for (place, &row) in rows.iter().enumerate() {
            points.read_entries(row, &mut entries);
            if self.drops_incomplete && entries.iter().any(|(_, value)| !value.is_finite()) {
                left_out.incomplete.push(place);
            }
            for (column, value) in &mut entries {
                let mean =
                    self.fill.as_ref().filter(|_| !value.is_finite()).map(|means| means.value(0, *column as usize));
                *value = T::from_f64(mean.unwrap_or(*value)).to_f64();
            }
            if !self.space.transform_entries(&mut entries) {
                left_out.zeros.push(place);
            }
            out.push_entries(entries.iter().copied());
        }
        (out, left_out)
    }
}
