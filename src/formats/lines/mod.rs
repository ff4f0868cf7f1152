//! The text formats that have a syntax of their own, with a record on each line.

mod arff;
mod json;
mod libsvm;
mod matrix_market;
mod rows;
mod word_vectors;

pub use arff::Arff;
pub use json::JsonLines;
pub use libsvm::Libsvm;
pub use matrix_market::MatrixMarket;
pub use word_vectors::WordVectors;
