//! The program's own files: the cache, mapped points, and outputs that appear whole.

pub mod atomic;
#[cfg(feature = "cli")]
pub mod cache;
#[cfg(feature = "cli")]
pub mod output;
#[cfg(feature = "cli")]
pub mod points;
#[cfg(feature = "cli")]
pub mod scratch;
#[cfg(feature = "cli")]
pub mod spill;
