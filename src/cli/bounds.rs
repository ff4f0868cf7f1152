//! The flags that bound the clusters' sizes, for `cluster` and `predict`.

use super::count::count;
use crate::cluster::Bounds;
use crate::limits;

#[derive(clap::Args)]
pub struct SizeBounds {
    /// Give every cluster at least this many rows
    #[arg(long, value_name = "N", value_parser = count(0..=limits::ROWS))]
    min_size: Option<usize>,
    /// Give every cluster at most this many rows
    #[arg(long, value_name = "N", value_parser = count(1..=limits::ROWS))]
    max_size: Option<usize>,
    /// Make the clusters' sizes differ by at most 1
    #[arg(long)]
    balanced: bool,
}

impl SizeBounds {
    pub fn bounds(&self) -> Bounds {
        Bounds { min_size: self.min_size, max_size: self.max_size, balanced: self.balanced }
    }
}
