//! The program's own files: the cache, mapped points, and outputs that appear whole.

pub mod atomic;
pub mod cache;
pub mod output;
pub mod points;
pub mod scratch;
