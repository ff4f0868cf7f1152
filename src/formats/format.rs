//! What a format must be able to do.

use anyhow::Result;

use super::info::InputInfo;
use super::options::Options;
use super::stream::Stream;
use super::table::{CellBatches, Sink, Table};

pub trait Format: Sync {
    /// Whether a file is of this format, by its name and its start once it is unpacked.
    fn recognises(&self, stream: &Stream) -> bool;

    /// The extensions that promise this format. A file that has one but is not recognised is damaged.
    fn extensions(&self) -> &'static [&'static str] {
        &[]
    }

    fn open(&self, stream: Stream, options: &Options) -> Result<Content>;
}

/// A file has no rows. That is an error, unless other files of the data set have some.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct NoRows(pub &'static str);

pub enum Content {
    /// The shape is known, and rows can be read from anywhere.
    Table {
        table: Box<dyn Table>,
        /// Whether opening it took no copy of the whole, so that each process can read just its share.
        is_in_place: bool,
    },
    /// The rows must be read in order. The info lacks the name and the row counts.
    Sequence(Box<dyn Sequence>, Box<InputInfo>),
}

impl Content {
    /// A table that took a copy of the whole to open.
    pub fn copied(table: impl Table + 'static) -> Self {
        Self::Table { table: Box::new(table), is_in_place: false }
    }
}

pub trait Sequence {
    /// Reads every row, and completes the info.
    fn drain(self: Box<Self>, info: &mut InputInfo, sink: Sink) -> Result<()>;

    /// The text of these columns, in every row that `drain` reads or drops. More may follow those.
    fn cells(self: Box<Self>, positions: Vec<usize>) -> CellBatches;
}
