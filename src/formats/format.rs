//! What a format must be able to do.

use std::path::Path;

use anyhow::Result;

use super::info::InputInfo;
use super::options::Options;
use super::stream::Stream;
use super::table::{Sink, Table};

pub trait Format: Sync {
    /// Whether a file is of this format, by its name and its first bytes once it is unpacked.
    fn recognises(&self, path: &Path, start: &[u8]) -> bool;

    /// The extension that promises this format. A file that has it but is not recognised is damaged.
    fn extension(&self) -> Option<&'static str> {
        None
    }

    fn open(&self, stream: Stream, options: &Options) -> Result<Content>;
}

pub enum Content {
    /// The shape is known, and rows can be read from anywhere.
    Table {
        table: Box<dyn Table>,
        /// Whether opening it took no copy of the whole, so that each process can read just its share.
        is_in_place: bool,
    },
    /// The rows must be read in order. The info lacks the name and the row counts.
    Sequence(Box<dyn Sequence>, InputInfo),
}

pub trait Sequence {
    /// Reads every row, and completes the info.
    fn drain(self: Box<Self>, info: &mut InputInfo, sink: Sink) -> Result<()>;
}
