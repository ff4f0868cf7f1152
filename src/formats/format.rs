//! The trait that each file format implements.

use anyhow::Result;

use super::info::InputInfo;
use super::options::Options;
use super::stream::Stream;
use super::table::{CellBatches, RowSink, Table};

pub trait Format: Sync {
    /// Whether a file is of this format, judged by its name and its first bytes after decompression.
    fn recognises(&self, stream: &Stream) -> bool;

    /// A file with one of these extensions that no format recognises is reported as damaged, and not read as text.
    fn extensions(&self) -> &'static [&'static str] {
        &[]
    }

    fn open(&self, stream: Stream, options: &Options) -> Result<Content>;
}

/// The error for a file with no rows. It has its own type so that a folder's empty files can be skipped.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct NoRows(pub &'static str);

/// An opened file.
pub enum Content {
    /// The shape is known, and rows can be read from anywhere.
    Table {
        table: Box<dyn Table>,
        /// Whether rows are read straight from the user's file, so that each process can read just its share.
        is_in_place: bool,
    },
    /// The rows must be read in order. The info has no name and no row counts yet.
    Sequence(Box<dyn Sequence>, Box<InputInfo>),
}

impl Content {
    /// A table that had to be parsed or unpacked in full when it was opened.
    pub fn copied(table: impl Table + 'static) -> Self {
        Self::Table { table: Box::new(table), is_in_place: false }
    }
}

/// A file that can only be read from start to end.
pub trait Sequence {
    /// Reads every row, and completes the info.
    fn drain(self: Box<Self>, info: &mut InputInfo, sink: RowSink) -> Result<()>;

    /// The text of the given columns, for every row that `drain` reads or drops. Extra rows, such as a totals row, may
    /// follow.
    fn cells(self: Box<Self>, positions: Vec<usize>) -> CellBatches;
}
