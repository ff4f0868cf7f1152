//! Distances from integer products, which a CPU takes several times as fast as floating ones.
//!
//! Rows and centers, less the centers' mean, are rounded to a byte a coordinate, each with a step of its
//! own. The filter bounds what that loses, and is exact. The guesser takes the products as they are.

mod coding;
mod filter;
mod guess;
mod multiplier;
mod pairs;
mod products;
mod sift;
mod tile;
#[cfg(target_arch = "x86_64")]
mod x86;

pub use filter::Filter;
pub use guess::Guesser;
