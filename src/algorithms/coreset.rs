//! The distributed coreset of Balcan, Ehrlich and Liang (2013).
//!
//! Each machine clusters its own points and reports its cost. It then sends its centers and a sample of its points. The
//! samples together have SOCCER's sample size, and each machine's is in proportion to its cost.

use anyhow::Result;

use super::method::{DEFAULT_EPSILON, Method, Solution};
use super::parameters::Chooser;
use super::soccer::Sizes;
use crate::engine::requests::{SendCoreset, SolveLocally};
use crate::engine::{Engine, apportion};
use crate::kernel::Real;
use crate::kmeans::BlackBox;

pub struct Coreset {
    black_box: BlackBox,
    epsilon: f64,
}

impl Method for Coreset {
    const REVISION: u32 = 1;

    fn new(choose: &mut Chooser) -> Self {
        Self { black_box: choose.black_box(BlackBox::Kmeans), epsilon: *choose.epsilon(DEFAULT_EPSILON) }
    }

    fn sample_size(&self, rows: usize, _: usize, k: usize) -> Option<usize> {
        Some(Sizes::baseline_sample(rows, k, self.epsilon))
    }

    fn run<T: Real>(&self, engine: &mut Engine<T>, k: usize) -> Result<Solution<T>> {
        let draws = Sizes::baseline_sample(engine.counted_rows(), k, self.epsilon);
        if engine.is_weighted() && draws == engine.counted_rows() {
            return Solution::of_all_rows(engine, k, self.black_box);
        }
        let costs = engine.ask(&SolveLocally { k })?;
        let total: f64 = costs.iter().sum();
        let quotas = if total > 0.0 {
            apportion(draws, costs.into_iter()).windows(2).map(|cut| cut[1] - cut[0]).collect()
        } else {
            vec![0; costs.len()]
        };
        let (points, weights) = engine.ask(&SendCoreset { quotas, cost_per_draw: total / draws as f64 })?;
        // A center's weight can come out negative. Lloyd cannot use that, so the black box drops it.
        Solution::of_weighted(engine, points.into_matrix().view(), &weights, k, self.black_box)
    }
}
