//! What the binary formats have in common: a known shape, and rows that can be read from anywhere.

use std::ops::Range;

use anyhow::Result;

use super::columns::Offered;
use crate::data::points::{Points, Precision};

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
