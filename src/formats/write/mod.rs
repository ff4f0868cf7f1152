//! Writing results, in the format that a file's name says.

mod name;
mod npy;
pub mod parquet;
mod sparse;
mod text;

pub use name::{Encoding, Named};
pub use npy::{npy_header, points_header};
pub use sparse::{matrix_market, scipy_npz};
pub use text::{inert, text_rows};
