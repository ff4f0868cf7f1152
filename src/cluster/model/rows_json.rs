//! Rows of numbers in JSON: a dense one as a list, and a sparse one as `{"indices": [0, 7], "values": [0.5, 2.0]}`.

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize, Serializer};

use crate::kernel::{Matrix, PointSet, SparseMatrix};
use crate::limits;

/// Writes the rows one by one, since as a JSON value they would take ten times their memory.
#[derive(Clone, Copy)]
pub struct JsonRows<'a> {
    points: &'a PointSet<f64>,
    as_lists: bool,
}

impl<'a> JsonRows<'a> {
    /// In their own layout.
    pub(super) fn stored(points: &'a PointSet<f64>) -> Self {
        Self { points, as_lists: !points.is_sparse() }
    }

    /// As lists wherever a file could have so many columns, so that a script need not know how they were clustered.
    pub fn shown(points: &'a PointSet<f64>) -> Self {
        Self { points, as_lists: !points.is_sparse() || points.dim() <= limits::COLUMNS }
    }

    pub(super) fn row(self, row: usize) -> JsonRow<'a> {
        JsonRow(self, row)
    }
}

impl Serialize for JsonRows<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq((0..self.points.len()).map(|row| self.row(row)))
    }
}

pub struct JsonRow<'a>(JsonRows<'a>, usize);

impl Serialize for JsonRow<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self(JsonRows { points, as_lists }, row) = *self;
        match points {
            PointSet::Dense(points) => points.row(row).serialize(serializer),
            PointSet::Sparse(points) if as_lists => {
                points.view().slice(row..row + 1).to_dense::<f64>().values().serialize(serializer)
            }
            PointSet::Sparse(points) => {
                SparseJson { indices: points.row(row).columns, values: points.row(row).values }.serialize(serializer)
            }
        }
    }
}

#[derive(Serialize, Deserialize)]
pub struct SparseJson<I = Vec<u32>, V = Vec<f64>> {
    indices: I,
    values: V,
}

/// A row as it was parsed.
pub trait ParsedRow: Sized {
    fn collect(rows: Vec<Self>, dim: usize) -> Result<PointSet<f64>>;
}

impl ParsedRow for Vec<f64> {
    fn collect(rows: Vec<Self>, dim: usize) -> Result<PointSet<f64>> {
        ensure!(rows.iter().all(|row| row.len() == dim), "a list has another length");
        Ok(Matrix::new(rows.concat(), dim).into())
    }
}

impl ParsedRow for SparseJson {
    fn collect(rows: Vec<Self>, dim: usize) -> Result<PointSet<f64>> {
        let mut matrix = SparseMatrix::empty(dim);
        for Self { indices, values } in rows {
            ensure!(indices.len() == values.len() && are_columns(&indices, dim), "its indices do not fit");
            matrix.push_entries(indices.into_iter().zip(values));
        }
        Ok(matrix.into())
    }
}

/// Whether they ascend, and are all below `dim`.
pub fn are_columns(indices: &[u32], dim: usize) -> bool {
    indices.is_sorted_by(|a, b| a < b) && indices.last().is_none_or(|&last| (last as usize) < dim)
}
