//! A report as every export format takes it.

use super::plot::Plot;
use super::table::Table;

/// A heading of the report, with what stands under it.
pub struct Section {
    pub title: String,
    pub blocks: Vec<Block>,
}

pub enum Block {
    /// A conclusion, which should stand out.
    Finding(String),
    /// A help in reading what stands above it.
    Note(String),
    Table(Table),
    Plot(Plot),
}
