//! Sparse rows on their way out of a reader: from the file's columns to the chosen ones, checked, and in batches.

use anyhow::{Result, anyhow};

use super::info::InputInfo;
use super::options::Missing;
use super::values::{self, RowAction};
use crate::kernel::SparseMatrix;
use crate::message::{message, setting};

/// One stored value of a row.
#[derive(Clone, Copy)]
pub struct Entry {
    /// The file's column.
    pub position: usize,
    /// Its place within that column if the column is a wide vector, and else 0.
    pub element: u32,
    pub value: f64,
}

impl Entry {
    /// The `element` of the one NaN that stands for a whole wide vector which is missing.
    pub const WHOLE_VECTOR: u32 = u32::MAX;

    pub fn at(position: usize, value: f64) -> Self {
        Self { position, element: 0, value }
    }

    /// An element of a vector whose first column is at `first`. A wide one has only that column.
    pub fn of_vector(first: usize, is_wide: bool, index: usize, value: f64) -> Self {
        if is_wide { Self { position: first, element: index as u32, value } } else { Self::at(first + index, value) }
    }

    /// The entries of such a vector if it is missing. `columns` is how many of the file's columns it takes.
    pub fn of_missing_vector(first: usize, is_wide: bool, columns: usize) -> impl Iterator<Item = Self> {
        let element = if is_wide { Self::WHOLE_VECTOR } else { 0 };
        (first..first + columns).map(move |position| Self { position, element, value: f64::NAN })
    }
}

/// Receives one row's entries, in any order. Those of one column add up.
pub type EntrySink<'a> = &'a mut (dyn FnMut(&[Entry]) -> Result<()> + Send);

pub struct SparseScreen {
    /// For each of the file's columns, the first coordinate that it gives, if it is used.
    places: Vec<Option<u32>>,
    limit: f64,
    missing: Missing,
    info: InputInfo,
}

/// Rows that have passed, and the buffers for the next.
pub struct SparseBatch {
    pub rows: SparseMatrix<f64>,
    entries: Vec<(u32, f64)>,
    values: Vec<f64>,
}

impl SparseBatch {
    pub fn new(dim: usize) -> Self {
        Self { rows: SparseMatrix::empty(dim), entries: Vec::new(), values: Vec::new() }
    }
}

impl SparseScreen {
    pub fn new(info: &InputInfo, missing: Missing) -> Self {
        let columns = &info.columns;
        let mut places = vec![None; columns.width];
        let more = columns.len() - columns.positions.len();
        for (place, &position) in columns.positions.iter().enumerate() {
            places[position] = Some(if place == 0 { 0 } else { (place + more) as u32 });
        }
        Self { places, limit: info.precision.largest_coordinate(columns.len()), missing, info: info.clone() }
    }

    /// Adds a row to the batch, or returns false if it is dropped. An error's text starts with the column.
    pub fn add(&self, row: &[Entry], batch: &mut SparseBatch) -> Result<bool> {
        let SparseBatch { rows, entries, values } = batch;
        entries.clear();
        for &Entry { position, element, value } in row {
            let Some(place) = self.places[position] else { continue };
            if element == Entry::WHOLE_VECTOR && self.missing == Missing::Mean {
                let advice = setting("missing", "drop");
                return Err(anyhow!(message!(
                    "a whole vector is missing, and is too wide to fill in; ",
                    advice,
                    " skips it"
                )));
            }
            entries.push((if element == Entry::WHOLE_VECTOR { place } else { place + element }, value));
        }
        entries.sort_by_key(|&(column, _)| column);
        entries.dedup_by(|later, earlier| (later.0 == earlier.0).then(|| earlier.1 += later.1).is_some());
        values.clear();
        values.extend(entries.iter().map(|&(_, value)| value));
        match values::check_row(values, self.limit, self.missing) {
            RowAction::Keep => {
                rows.push_entries(entries.iter().zip(&*values).map(|(&(column, _), &value)| (column, value)))
            }
            RowAction::Drop => return Ok(false),
            RowAction::Refuse(place) => {
                let (column, value) = entries[place];
                let label = self.info.columns.label(column as usize);
                return Err(anyhow!(message!("column {label}: ", values::problem(value, self.info.precision))));
            }
        }
        Ok(true)
    }
}
