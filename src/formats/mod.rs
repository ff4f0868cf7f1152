//! The readers behind every command, one for each format. `docs/input.md` states their rules.

mod advice;
mod binary;
mod cached;
mod chunks;
mod columns;
mod delta_columns;
mod files;
mod foreign;
mod format;
#[cfg(any(test, fuzzing))]
mod fuzzing;
mod info;
mod kept;
mod line_ends;
mod lines;
mod manifests;
#[cfg(test)]
mod option_tests;
mod options;
mod packing;
mod part;
pub mod parts;
mod registry;
mod source;
mod sparse;
mod sparse_rows;
mod stream;
mod table;
mod text;
mod values;
mod wrapped;
pub mod write;
mod xlsx;

pub use files::{STDIN, list_files};
pub use format::NoRows;
#[cfg(fuzzing)]
pub use fuzzing::exercise;
pub use info::InputInfo;
pub use kept::KeptCells;
pub use options::{Answer, Missing, Options};
pub use packing::{document, text_of};
pub use part::Part;
pub use source::Source;
pub use sparse::check_size;
pub use table::{Cell, pieces};
