//! Divide and conquer (Guha, Meyerson, Mishra, Motwani and O'Callaghan, 2003).
//!
//! Each machine clusters its own points, and the coordinator clusters all their centers, each weighted by its cell.

use anyhow::Result;

use super::method::{Method, Solution};
use super::parameters::Chooser;
use crate::engine::Engine;
use crate::engine::requests::{LocalStart, SendLocalCenters};
use crate::kernel::Real;
use crate::kmeans::BlackBox;

pub struct DivideAndConquer {
    black_box: BlackBox,
    local_k: Option<usize>,
}

impl Method for DivideAndConquer {
    const REVISION: u32 = 1;

    fn new(choose: &mut Chooser) -> Self {
        Self { black_box: choose.black_box(BlackBox::Kmeans), local_k: choose.local_k_if_given() }
    }

    fn sample_size(&self, _: usize, _: usize, _: usize) -> Option<usize> {
        None
    }

    fn run<T: Real>(&self, engine: &mut Engine<T>, k: usize) -> Result<Solution<T>> {
        let request = SendLocalCenters { k: self.local_k.unwrap_or(k), start: LocalStart::Seeding };
        let (local, weights) = engine.ask(&request)?;
        Solution::of_weighted(engine, local.into_matrix().view(), &weights, k, self.black_box)
    }
}
