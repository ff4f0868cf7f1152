//! The model, and its file.

mod column_run;
mod file;
mod fitted;
mod rows_json;

pub use fitted::Model;
pub use rows_json::JsonRows;
