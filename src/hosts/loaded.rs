//! This process's share of the rows, as they were read or generated.

use std::sync::Arc;

use anyhow::{Result, anyhow};

use super::row_order::RowOrder;
use crate::cluster::Error;
use crate::cluster::shard::{Buffer, Shard, Values};
use crate::formats::InputInfo;
use crate::kernel::{Precision, Stored};
use crate::storage::points::{Layout, Points};
use crate::storage::spill::Spill;

/// A clone shares the rows.
#[derive(Clone)]
pub struct Loaded {
    pub points: Arc<Points>,
    /// One column of f64, not yet checked.
    pub weights: Option<Arc<Points>>,
    /// The type that the user has asked to compute in.
    pub precision: Option<Precision>,
    /// The rows that all the processes have together.
    pub total_rows: usize,
    /// `None` if the rows were generated.
    pub info: Option<Arc<InputInfo>>,
    pub are_columns_guessed: bool,
    /// The order of the rows, unless it is the files' own.
    pub order: Option<RowOrder>,
}

impl Loaded {
    pub fn shard(&self) -> Shard<'_> {
        Shard { points: self.points.stored(), weights: self.weights.as_ref().map(|weights| weights.view().values()) }
    }

    /// The rows of the files that their readers dropped.
    pub fn skipped_rows(&self) -> &[usize] {
        self.info.as_ref().map_or(&[], |info| &info.dropped)
    }

    /// Names the file, and counts rows and columns from 1 as its other messages do.
    pub fn locate(&self, fault: Error) -> anyhow::Error {
        let Some(info) = &self.info else { return fault.into() };
        let label = |row: usize| info.row_label(self.order.as_ref().map_or(row, |order| order.row_at(row)));
        match fault {
            Error::BadWeight { row, weight } if weight < 0.0 => {
                anyhow!("{} has the weight {weight}, and no weight may be negative", label(row))
            }
            Error::BadWeight { row, .. } => anyhow!("{} has a weight that is missing, NaN or infinite", label(row)),
            Error::ZeroRow { row, is_scaled } => Error::no_direction(&label(row), is_scaled).into(),
            Error::EmptyColumn { .. } if self.are_columns_guessed => anyhow!("{}: every value is missing", info.name),
            Error::EmptyColumn { column } => {
                anyhow!(
                    "{}: column {} has no value to take a mean of; leave it out",
                    info.name,
                    info.columns.label(column)
                )
            }
            Error::AllDropped => anyhow!("{}: every row is all zeros, so none has a direction", info.name),
            other => other.into(),
        }
    }
}

/// A buffer that moves to a scratch file once it is large, since a file's rows may not fit in memory.
pub fn spilling(precision: Precision, _rows: usize, dim: usize) -> Result<Box<dyn Buffer>> {
    Ok(Box::new(Spill::new(Layout::dense(precision), dim)))
}

impl Buffer for Spill {
    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.push_bytes(bytes)
    }

    fn into_values(self: Box<Self>) -> Result<Box<dyn Values>> {
        Ok(Box::new(self.finish()?))
    }
}

impl Values for Points {
    fn bytes(&self) -> &[u8] {
        let Stored::Dense(rows) = self.stored() else { unreachable!("a buffer is dense") };
        rows.runs().next().unwrap_or_default()
    }
}
