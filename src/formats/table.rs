//! What the binary formats have in common: a known shape, and rows that can be read from anywhere.

use std::ops::Range;

use anyhow::Result;

use super::columns::Offered;
use crate::kernel::Precision;
use crate::storage::points::Points;

/// Takes whole rows, a batch at a time.
pub type Sink<'a> = &'a mut (dyn FnMut(&[f64]) -> Result<()> + Send);

pub trait Table {
    fn rows(&self) -> usize;
    fn columns(&self) -> Vec<Offered>;

    /// Whether a column's values are floats of at most 32 bits.
    fn is_single(&self, position: usize) -> bool;

    /// Reads the given columns of the given rows, with NaN for a missing value.
    fn read(&self, rows: Range<usize>, positions: &[usize], sink: Sink) -> Result<()>;

    /// All rows and columns without a copy, if the file holds them just so.
    fn mapped(&self, _precision: Precision) -> Option<Points> {
        None
    }
}

/// Some rows of one of several parts that lie end to end.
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
