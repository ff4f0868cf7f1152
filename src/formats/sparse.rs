//! Sparse matrices. Their entries are collected in any order, and read row by row.

use std::fs::File;
use std::io::Write;
use std::ops::Range;

use anyhow::{Context, Result, ensure};
use memmap2::MmapMut;

use super::columns::{FileColumn, Usability};
use super::sparse_rows::{Entry, EntrySink};
use super::table::{Sink, Table};
use crate::humanize::grouped;
use crate::kernel::batches;
use crate::limits;
use crate::message::{message, option};
use crate::storage::points::map_scratch;
use crate::storage::scratch;

/// More entries than this go to a file.
const HEAP_ENTRIES: usize = 1 << 18;
const COLUMN_BITS: u32 = 32;
/// The other bits of an entry's first word count the rows.
const MOST_ROWS: usize = u32::MAX as usize;

/// One stored value: its row and column packed into the first word, and the bits of its f64 in the second.
type PackedEntry = [u64; 2];

fn row_of(entry: &PackedEntry) -> usize {
    (entry[0] >> COLUMN_BITS) as usize
}

fn column_of(entry: &PackedEntry) -> usize {
    (entry[0] & ((1 << COLUMN_BITS) - 1)) as usize
}

/// Whether so many stored values take less room as sparse rows than as dense ones.
pub fn saves_room(rows: usize, columns: usize, stored_values: usize) -> bool {
    stored_values.saturating_mul(2) < rows.saturating_mul(columns)
}

/// Refuses sparse input that would fill the disk once it is dense.
pub fn check_size(rows: usize, columns: usize, stored_values: usize) -> Result<()> {
    ensure!(
        limits::can_densify(rows, columns, stored_values),
        message!(
            format!("made dense, it would be {} × {}, ", grouped(rows), grouped(columns)),
            format!(
                "and the limit is {} columns, and {} values ",
                grouped(limits::COLUMNS),
                grouped(limits::DENSIFIED_VALUES)
            ),
            format!("or {} times those that it stores; choose fewer ", limits::SPARSE_GROWTH),
            option("columns")
        )
    );
    Ok(())
}

/// Refuses a shape whose empty rows alone would fill the disk.
pub fn check_rows(rows: usize, columns: usize, stored_values: usize) -> Result<()> {
    let most = limits::MOSTLY_EMPTY_ROWS.max(stored_values.saturating_mul(limits::SPARSE_GROWTH));
    ensure!(
        rows <= most || limits::can_densify(rows, columns, stored_values),
        "it claims {} rows for {} stored values, and the limit is {} rows or {} for each value",
        grouped(rows),
        grouped(stored_values),
        grouped(limits::MOSTLY_EMPTY_ROWS),
        limits::SPARSE_GROWTH
    );
    Ok(())
}

/// Refuses the shape that a dense array's header claims, if it is beyond the limits.
pub fn check_shape(rows: usize, columns: usize) -> Result<()> {
    check_claims([rows, limits::ROWS], [columns, limits::COLUMNS])
}

/// The same for a sparse matrix.
pub fn check_sparse_shape(rows: usize, columns: usize) -> Result<()> {
    check_claims([rows, MOST_ROWS], [columns, limits::SPARSE_COLUMNS])
}

fn check_claims([rows, most_rows]: [usize; 2], [columns, most_columns]: [usize; 2]) -> Result<()> {
    ensure!(rows <= most_rows, "the header claims {rows} rows, and the limit is {most_rows}");
    ensure!(
        (1..=most_columns).contains(&columns),
        "the header claims {columns} columns, and the limit is 1 to {most_columns}"
    );
    Ok(())
}

/// A Spark ML vector, dense or sparse.
#[derive(Default)]
pub struct Vector<'a> {
    /// Only a sparse one has a size and indices.
    pub size: Option<f64>,
    pub indices: &'a [f64],
    pub values: &'a [f64],
}

impl Vector<'_> {
    pub fn length(&self) -> usize {
        self.size.map_or(self.values.len(), |size| size as usize)
    }

    /// Each stored value with its index, if the vector has this length. An error's text continues the words "the vector
    /// NAME".
    pub fn entries(&self, length: usize) -> Result<impl Iterator<Item = (usize, f64)>> {
        ensure!(self.length() == length, "has length {}, not {length}", self.length());
        let is_index = |index: &f64| index.fract() == 0.0 && (0.0..length as f64).contains(index);
        ensure!(
            self.size.is_none() || (self.indices.len() == self.values.len() && self.indices.iter().all(is_index)),
            "has indices that do not fit its size or its values"
        );
        let index = |entry: usize| if self.size.is_some() { self.indices[entry] as usize } else { entry };
        Ok(self.values.iter().enumerate().map(move |(entry, &value)| (index(entry), value)))
    }

    /// Writes the vector into `row` as dense values.
    pub fn fill(&self, row: &mut [f64]) -> Result<()> {
        let entries = self.entries(row.len())?;
        if self.size.is_none() {
            row.copy_from_slice(self.values);
            return Ok(());
        }
        row.fill(0.0);
        entries.for_each(|(index, value)| row[index] += value);
        Ok(())
    }
}

/// Collects the entries of a sparse matrix, and spills them to a scratch file if they are many.
#[derive(Default)]
pub struct SparseBuilder {
    buffer: Vec<PackedEntry>,
    file: Option<File>,
    last_row: usize,
    is_unsorted: bool,
}

impl SparseBuilder {
    /// Entries that are pushed to this column are read as one more column, after all the others.
    pub const EXTRA_COLUMN: usize = u32::MAX as usize;

    /// The column must be within the limits.
    #[inline]
    pub fn push(&mut self, row: usize, column: usize, value: f64) -> Result<()> {
        ensure!(row <= MOST_ROWS, "a sparse file may have at most {} rows; split it", grouped(MOST_ROWS));
        self.is_unsorted |= row < self.last_row;
        self.last_row = row;
        self.buffer.push([(row as u64) << COLUMN_BITS | column as u64, value.to_bits()]);
        if self.buffer.len() == HEAP_ENTRIES { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(scratch::file()?),
        };
        file.write_all(bytemuck::cast_slice(&self.buffer)).with_context(scratch::cannot_write)?;
        self.buffer.clear();
        Ok(())
    }

    /// Finishes the matrix. Every entry must lie within `rows`. Those outside `columns` are not read.
    pub fn into_matrix(mut self, rows: usize, columns: Range<usize>) -> Result<Sparse> {
        if self.file.is_some() {
            self.flush()?;
        }
        let mut mapped = self.file.map(map_scratch).transpose()?;
        if self.is_unsorted {
            let entries = mapped.as_deref_mut().map_or(&mut self.buffer[..], bytemuck::cast_slice_mut);
            entries.sort_unstable_by_key(|entry: &PackedEntry| entry[0]);
        }
        Ok(Sparse { on_heap: self.buffer, mapped, rows, columns, is_f32: false })
    }
}

/// A sparse matrix, as entries sorted by row. Entries with the same row and column add up.
pub struct Sparse {
    on_heap: Vec<PackedEntry>,
    mapped: Option<MmapMut>,
    rows: usize,
    columns: Range<usize>,
    pub is_f32: bool,
}

impl Sparse {
    /// The row, column and value of each stored entry.
    pub fn iter(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.entries().iter().map(|entry| (row_of(entry), column_of(entry), f64::from_bits(entry[1])))
    }

    /// An entry by the table's columns; `None` if it is outside them.
    #[inline]
    fn unpack(&self, packed: &PackedEntry) -> Option<Entry> {
        let (column, value, is_wide) =
            (column_of(packed), f64::from_bits(packed[1]), self.columns.len() > limits::COLUMNS);
        if column == SparseBuilder::EXTRA_COLUMN {
            return Some(Entry::at(if is_wide { 1 } else { self.columns.len() }, value));
        }
        self.columns.contains(&column).then(|| Entry::of_vector(0, is_wide, column - self.columns.start, value))
    }

    fn entries(&self) -> &[PackedEntry] {
        self.mapped.as_deref().map_or(&self.on_heap[..], bytemuck::cast_slice)
    }
}

impl Table for Sparse {
    fn rows(&self) -> usize {
        self.rows
    }

    fn columns(&self) -> Vec<FileColumn> {
        FileColumn::of_vector(None, self.columns.len(), &Usability::Numeric)
    }

    fn is_f32(&self, _: usize) -> bool {
        self.is_f32
    }

    fn read(&self, rows: Range<usize>, positions: &[usize], sink: Sink) -> Result<()> {
        let dim = positions.len();
        let mut places = vec![None; self.columns.len() + 1];
        positions.iter().enumerate().for_each(|(place, &position)| places[position] = Some(place));
        let entries = self.entries();
        let start_of = |row: usize| entries.partition_point(|entry| row_of(entry) < row);
        let mut values = Vec::new();
        for batch in batches(rows, dim) {
            values.clear();
            values.resize(batch.len() * dim, 0.0);
            for entry in &entries[start_of(batch.start)..start_of(batch.end)] {
                if let Some(place) = self.unpack(entry).and_then(|entry| places[entry.position]) {
                    values[(row_of(entry) - batch.start) * dim + place] += f64::from_bits(entry[1]);
                }
            }
            sink(&values)?;
        }
        Ok(())
    }

    fn read_entries(&self, rows: Range<usize>, _: &[usize], sink: EntrySink) -> Result<()> {
        let all = self.entries();
        let (mut rest, mut entries) = (&all[all.partition_point(|entry| row_of(entry) < rows.start)..], Vec::new());
        for row in rows {
            let own =
                rest.split_off(..rest.iter().take_while(|entry| row_of(entry) == row).count()).unwrap_or_default();
            entries.clear();
            entries.extend(own.iter().filter_map(|packed| self.unpack(packed)));
            sink(&entries)?;
        }
        Ok(())
    }

    fn stored_values(&self) -> Option<usize> {
        Some(self.entries().len())
    }
}
