//! What the binary and sparse formats have in common: a known shape, and rows that can be read from anywhere.

use std::ops::Range;

use anyhow::{Context, Result, bail};

use super::columns::FileColumn;
use super::sparse_rows::EntrySink;
use crate::humanize::{listed, quoted};
use crate::kernel::{Element, Stored};
use crate::message::{Message, message, option};
use crate::storage::points::Points;

/// Receives whole rows in row-major order, a batch at a time.
pub type Sink<'a> = &'a mut (dyn FnMut(&[f64]) -> Result<()> + Send);

/// The same for rows in any stored form.
pub type RowSink<'a> = &'a mut (dyn FnMut(Stored) -> Result<()> + Send);

/// A value as text; `None` if it is missing.
pub type Cell = Option<String>;
/// Whole rows of cells, a batch at a time.
pub type CellBatches = Box<dyn Iterator<Item = Result<Vec<Cell>>>>;

const CELL_ROWS_AT_ONCE: usize = 1 << 16;

pub trait Table {
    fn rows(&self) -> usize;
    fn columns(&self) -> Vec<FileColumn>;

    /// Whether a column's values are floats of at most 32 bits.
    fn is_f32(&self, position: usize) -> bool;

    /// A column's type, if it is one that is narrower than f32.
    fn narrow(&self, _position: usize) -> Option<Element> {
        None
    }

    /// Reads the given columns of the given rows, with NaN for a missing value.
    fn read(&self, rows: Range<usize>, positions: &[usize], sink: Sink) -> Result<()>;

    /// One column of the given rows as text, without rounding: an i64 keeps all its digits.
    fn cells(&self, rows: Range<usize>, position: usize) -> Result<Vec<Cell>> {
        numbers_as_cells(self, rows, position)
    }

    /// These rows, memory-mapped, if the file stores them row by row in a type that we can read in place.
    fn mapped(&self, _rows: Range<usize>) -> Option<Points> {
        None
    }

    /// How many values the file stores, if it is sparse.
    fn stored_values(&self) -> Option<usize> {
        None
    }

    /// Reads the entries of the given rows, at least in the given columns. It is called only if the table has
    /// [`Self::stored_values`].
    fn read_entries(&self, _rows: Range<usize>, _positions: &[usize], _sink: EntrySink) -> Result<()> {
        unreachable!("a dense table has no entries")
    }

    /// The range of feature indices that occur, for a format like LIBSVM that does not declare its width.
    fn indices(&self) -> Option<Range<usize>> {
        None
    }

    /// See [`InputInfo::first_pair_is_label`](super::InputInfo::first_pair_is_label).
    fn first_pair_is_label(&self) -> Option<bool> {
        None
    }

    /// What the user should know of how the file is read.
    fn note(&self) -> Option<Message> {
        None
    }
}

pub fn numbers_as_cells(table: &(impl Table + ?Sized), rows: Range<usize>, position: usize) -> Result<Vec<Cell>> {
    let is_f32 = table.is_f32(position);
    let text = |&value: &f64| match value {
        _ if value.is_nan() => None,
        _ if is_f32 => Some(format!("{:?}", value as f32)),
        _ if value.fract() == 0.0 && value.abs() < 2f64.powi(53) => Some(format!("{value}")),
        _ => Some(format!("{value:?}")),
    };
    let mut cells = Vec::new();
    table.read(rows, &[position], &mut |values| {
        cells.extend(values.iter().map(text));
        Ok(())
    })?;
    Ok(cells)
}

pub fn cells_of(table: Box<dyn Table>, positions: Vec<usize>) -> CellBatches {
    Box::new((0..table.rows()).step_by(CELL_ROWS_AT_ONCE).map(move |start| {
        let rows = start..table.rows().min(start + CELL_ROWS_AT_ONCE);
        let column = |&position: &usize| table.cells(rows.clone(), position).map(Vec::into_iter);
        let mut columns = positions.iter().map(column).collect::<Result<Vec<_>>>()?;
        let width = columns.len();
        Ok((0..rows.len() * width).map(|at| columns[at % width].next().flatten()).collect())
    }))
}

/// Picks the array, tensor, sheet or zip member that the option `array` names, or else the only one.
pub fn choose<'a>(names: &'a [String], wanted: Option<&str>, noun: &str) -> Result<&'a str> {
    let choices = listed(names.iter().map(|name| quoted(name)));
    match (wanted, names) {
        (_, []) => bail!("it holds no {noun}"),
        (Some(wanted), _) => (names.iter().map(String::as_str).find(|name| *name == wanted))
            .with_context(|| format!("it has no {noun} {wanted:?}, only {choices}")),
        (None, [only]) => Ok(only),
        (None, _) => bail!(message!("it has several {noun}s, {choices}; choose one with ", option("array"))),
    }
}

/// The rows that a range takes from one of several consecutive parts, such as files or row groups.
pub struct Piece {
    pub part: usize,
    /// Where that part starts in the whole.
    pub first_row: usize,
    /// Counted from the part's start.
    pub rows: Range<usize>,
}

/// Cuts a range of rows across parts of the given sizes. No piece is empty.
pub fn pieces(rows: Range<usize>, sizes: impl Iterator<Item = usize>) -> Vec<Piece> {
    let mut pieces = Vec::new();
    let mut first_row = 0;
    for (part, size) in sizes.enumerate() {
        let own = rows.start.saturating_sub(first_row)..rows.end.saturating_sub(first_row).min(size);
        if !own.is_empty() {
            pieces.push(Piece { part, first_row, rows: own });
        }
        first_row += size;
    }
    pieces
}
