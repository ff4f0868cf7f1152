//! A report as every export format takes it.

use super::plot::Plot;
use super::table::Table;

pub const TITLE: &str = "soccer-bench report";
pub const CREDIT: &str = "Figures called published are from Hess, Visbord and Sabato, Fast Distributed k-Means with a Small Number of Rounds. \
    Error bars span one standard deviation each way.";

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
