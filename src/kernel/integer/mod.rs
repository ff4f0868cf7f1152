//! Distances from 8-bit integer dot products, which a CPU computes several times as fast as floating-point ones.
//!
//! Rows and centers are shifted to the centers' midst, and quantized to one byte a coordinate. Those bytes are a
//! point's codes, and each point has its own quantization step. There are three users:
//!
//! - [`Filter`] bounds the quantization error, and returns exact results.
//! - [`GroupFilter`] does the same, but skips whole [`Groups`] of centers.
//! - [`ApproximateFinder`] accepts the error, and is only for training.
//!
//! All rank the centers for a row x by the score ‖c‖²/2 − x·c. That is half the squared distance, without the term
//! ‖x‖²/2 that all centers share.

mod approximate;
mod bounds;
mod centers;
mod filter;
mod filter_pass;
mod group_filter;
mod groups;
mod multiplier;
#[cfg(target_arch = "aarch64")]
mod neon;
mod pairs;
mod probing;
mod products;
mod projection;
mod quantizer;
mod ranking;
mod rows;
mod screen;
mod tile;
#[cfg(target_arch = "x86_64")]
mod x86;

pub use approximate::{ApproximateFinder, Shortlist};
pub use centers::NO_CENTER;
pub use filter::Filter;
pub use group_filter::{GroupFilter, TRIAL_ROWS};
pub use groups::Groups;
pub use probing::missed_share;
pub use rows::QuantizedSample;
