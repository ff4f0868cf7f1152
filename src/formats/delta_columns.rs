//! A Parquet file of a Delta table, read with the table's columns in place of its own.
//!
//! The two differ in three ways. Partition columns are stored in the log, and not in the files. A file lacks the
//! columns that were added after it was written. And a file may have hidden columns, such as those of row tracking.

use std::collections::HashMap;
use std::ops::Range;

use anyhow::{Context, Result};

use super::columns::{FileColumn, Usability, cell_count};
use super::manifests::delta::DeltaColumn;
use super::sparse_rows::{Entry, EntrySink};
use super::table::{Cell, Sink, Table};
use crate::humanize::quoted;
use crate::kernel::batches;

/// Where a column's values come from.
enum Origin {
    /// The file's column at this position.
    File { position: usize, is_f32: bool },
    /// The same value in every row. `number` is NaN for null or text.
    Constant { text: Cell, number: f64, is_f32: bool },
}

pub struct DeltaFile {
    file: Box<dyn Table>,
    columns: Vec<FileColumn>,
    origins: Vec<Origin>,
}

impl DeltaFile {
    pub fn new(file: Box<dyn Table>, schema: &[DeltaColumn]) -> Result<Self> {
        let stored = file.columns();
        let keys: Vec<String> = stored[..cell_count(&stored)]
            .iter()
            .map(|column| {
                column.list.as_ref().or(column.name.as_ref()).map_or(String::new(), |name| name.to_lowercase())
            })
            .collect();
        let (mut columns, mut origins) = (Vec::new(), Vec::new());
        for declared in schema {
            let name = declared.name.to_lowercase();
            // A vector, a map or a list of structs is stored as several fields, like `v.type`.
            let is_part = |key: &str| {
                declared.scalar_type.is_none() && key.strip_prefix(&name).is_some_and(|rest| rest.starts_with('.'))
            };
            let positions: Vec<usize> = (0..keys.len()).filter(|&at| keys[at] == name || is_part(&keys[at])).collect();
            if declared.partition_value.is_some() || positions.is_empty() {
                let (usability, origin) = constant(declared)?;
                columns.push(FileColumn::new(Some(declared.name.clone()), usability));
                origins.push(origin);
                continue;
            }
            for position in positions {
                // An old file may hold floats in a column that was since widened to double.
                let is_f32 = file.is_f32(position) && declared.scalar_type.as_deref() != Some("double");
                columns.push(stored[position].clone());
                origins.push(Origin::File { position, is_f32 });
            }
        }
        // The elements of nested lists and of lists in text come last, as they do in the file.
        for cell in 0..columns.len() {
            let elements = columns[cell].elements.clone();
            if !elements.is_empty() {
                columns[cell].elements = columns.len()..columns.len() + elements.len();
                columns.extend_from_slice(&stored[elements.clone()]);
                origins.extend(elements.map(|position| Origin::File { position, is_f32: file.is_f32(position) }));
            }
        }
        Ok(Self { file, columns, origins })
    }
}

/// A partition column, or one that the file lacks and that is therefore null.
fn constant(declared: &DeltaColumn) -> Result<(Usability, Origin)> {
    let text = declared.partition_value.clone().filter(|text| !text.is_empty());
    let scalar_type = declared.scalar_type.as_deref();
    let is_f32 = scalar_type == Some("float");
    let is_numeric = scalar_type.is_none_or(|name| {
        name.starts_with("decimal")
            || ["byte", "short", "integer", "long", "float", "double", "boolean"].contains(&name)
    });
    let (usability, number) = match text.as_deref() {
        _ if !is_numeric => (Usability::NotNumeric("text, bytes or dates".to_owned()), f64::NAN),
        None => (Usability::Empty, f64::NAN),
        Some("true") => (Usability::Numeric, 1.0),
        Some("false") => (Usability::Numeric, 0.0),
        Some(text) => {
            let number = if is_f32 { text.parse::<f32>().map(f64::from) } else { text.parse() };
            let damaged = || {
                format!(
                    "the Delta log gives {} the value {}, which is not a number",
                    quoted(&declared.name),
                    quoted(text)
                )
            };
            (Usability::Numeric, number.ok().with_context(damaged)?)
        }
    };
    Ok((usability, Origin::Constant { text, number, is_f32 }))
}

impl Table for DeltaFile {
    fn rows(&self) -> usize {
        self.file.rows()
    }

    fn columns(&self) -> Vec<FileColumn> {
        self.columns.clone()
    }

    fn is_f32(&self, position: usize) -> bool {
        let (Origin::File { is_f32, .. } | Origin::Constant { is_f32, .. }) = self.origins[position];
        is_f32
    }

    fn read(&self, rows: Range<usize>, positions: &[usize], sink: Sink) -> Result<()> {
        // Each row starts as a copy of `constants`. The file's column `stored[n]` then goes to its index `places[n]`.
        let mut constants = vec![f64::NAN; positions.len()];
        let (mut stored, mut places) = (Vec::new(), Vec::new());
        for (place, &position) in positions.iter().enumerate() {
            match self.origins[position] {
                Origin::Constant { number, .. } => constants[place] = number,
                Origin::File { position, .. } => {
                    stored.push(position);
                    places.push(place);
                }
            }
        }
        if stored.len() == positions.len() {
            return self.file.read(rows, &stored, sink);
        }
        if stored.is_empty() {
            return batches(rows, positions.len()).try_for_each(|batch| sink(&constants.repeat(batch.len())));
        }
        self.file.read(rows, &stored, &mut |values| {
            let mut whole = constants.repeat(values.len() / stored.len());
            for (row, values) in whole.chunks_mut(constants.len()).zip(values.chunks(stored.len())) {
                places.iter().zip(values).for_each(|(&place, &value)| row[place] = value);
            }
            sink(&whole)
        })
    }

    fn narrow(&self, position: usize) -> Option<crate::kernel::Element> {
        if let Origin::File { position, .. } = self.origins[position] { self.file.narrow(position) } else { None }
    }

    fn read_entries(&self, rows: Range<usize>, positions: &[usize], sink: EntrySink) -> Result<()> {
        // For each of the file's columns that is wanted, its position in the table.
        let (mut entries, mut in_table) = (Vec::new(), HashMap::new());
        for &own in positions {
            match self.origins[own] {
                Origin::Constant { number, .. } => entries.push(Entry::at(own, number)),
                Origin::File { position, .. } => _ = in_table.insert(position, own),
            }
        }
        let (constants, stored): (_, Vec<usize>) = (entries.len(), in_table.keys().copied().collect());
        self.file.read_entries(rows, &stored, &mut |row| {
            entries.truncate(constants);
            entries.extend(
                row.iter().filter_map(|&entry| Some(Entry { position: *in_table.get(&entry.position)?, ..entry })),
            );
            sink(&entries)
        })
    }

    fn cells(&self, rows: Range<usize>, position: usize) -> Result<Vec<Cell>> {
        match &self.origins[position] {
            Origin::File { position, .. } => self.file.cells(rows, *position),
            Origin::Constant { text, .. } => Ok(vec![text.clone(); rows.len()]),
        }
    }

    fn stored_values(&self) -> Option<usize> {
        self.file.stored_values()
    }
}
