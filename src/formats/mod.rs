//! The readers behind every command, one for each format. `docs/input.md` states their rules.

mod columns;
mod files;
mod format;
#[cfg(any(test, fuzzing))]
mod fuzzing;
mod info;
mod npy;
mod options;
mod parquet;
mod part;
mod registry;
mod source;
mod stream;
mod table;
mod text;
mod values;
mod vecs;
pub mod write;

pub use files::{STDIN, list_files};
#[cfg(fuzzing)]
pub use fuzzing::exercise;
pub use info::InputInfo;
pub use options::Options;
pub use part::Part;
pub use source::Source;
pub use stream::{document, text_of};
pub use table::pieces;
