//! The distributed coreset of Balcan, Ehrlich and Liang (2013).
//!
//! Each machine clusters its own points and reports its cost. It then sends its centers and, out of
//! a sample of SOCCER's size, a share in proportion to that cost.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::{Soccer, Solution};
use crate::data::partition::apportion;
use crate::engine::Engine;
use crate::engine::requests::{SendCoreset, SolveLocally};
use crate::kernel::Real;
use crate::kmeans::BlackBox;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Coreset {
    pub black_box: BlackBox,
    pub epsilon: f64,
}

impl Coreset {
    pub fn run<T: Real>(self, engine: &mut Engine<T>, k: usize) -> Result<Solution<T>> {
        let draws = Soccer::usual_sample_size(engine.rows(), k, self.epsilon).min(engine.rows());
        let costs = engine.ask(&SolveLocally { k });
        let total: f64 = costs.iter().sum();
        let quotas = match total > 0.0 {
            true => apportion(draws, costs.into_iter()).windows(2).map(|cut| cut[1] - cut[0]).collect(),
            false => vec![0; costs.len()],
        };
        let (points, weights) = engine.ask(&SendCoreset { quotas, cost_per_draw: total / draws as f64 });
        let points = points.into_matrix();
        // A center's weight can come out negative. Lloyd cannot use that, so the black box drops it.
        let centers = engine.cluster(self.black_box, points.view(), Some(&weights), k)?;
        Ok(Solution { centers, output_size: points.len(), cost_before_reduction: None })
    }
}
