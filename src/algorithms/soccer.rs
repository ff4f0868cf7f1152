//! SOCCER: Algorithm 1 of Hess, Visbord and Sabato, "Fast Distributed k-Means with a Small Number
//! of Rounds".
//!
//! Each round clusters one sample, estimates from a second how near a typical point is to those
//! centers, and has the machines remove every point that is so near. When few enough are left, they
//! go to the coordinator. `docs/algorithms.md` sets the two rule sets side by side.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::{PAPER_DELTA, Rules, Solution};
use crate::engine::Engine;
use crate::engine::requests::{Draw, Leftovers, Remove, Sample, Weigh};
use crate::kernel::{Matrix, Real};
use crate::kmeans::BlackBox;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Soccer {
    pub black_box: BlackBox,
    pub epsilon: f64,
    pub delta: f64,
    pub rules: Rules,
}

pub struct Sizes {
    /// η, the size of P₁ and of P₂.
    pub sample: usize,
    /// k₊, the centers that a round picks.
    pub centers: usize,
    /// t, the points that the truncated cost leaves out.
    pub truncated: usize,
    pub d_k: f64,
}

impl Soccer {
    pub fn sizes(self, rows: usize, k: usize) -> Sizes {
        let (n, k) = (rows as f64, k as f64);
        // As a difference, so that a tiny δ or ε cannot overflow.
        let log_without_epsilon = (1.1 * k).ln() - self.delta.ln();
        let log = log_without_epsilon - self.epsilon.ln();
        let sample =
            36.0 * k * n.powf(self.epsilon) * if self.rules == Rules::Tables { log_without_epsilon } else { log };
        let d_k = 6.5 * log;
        let truncated = (1.5 * (k + 1.0) * d_k) as usize;
        // With t ≥ η the threshold would be 0, and the loop need not end.
        Sizes { sample: (sample as usize).max(2 * truncated), centers: (k + 9.0 * log) as usize, truncated, d_k }
    }

    /// The sizes as in the paper's tables, which the baselines and soccer-plus go by.
    pub(super) fn usual_sizes(rows: usize, k: usize, epsilon: f64) -> Sizes {
        Self { black_box: BlackBox::Kmeans, epsilon, delta: PAPER_DELTA, rules: Rules::Tables }.sizes(rows, k)
    }

    pub(super) fn usual_sample_size(rows: usize, k: usize, epsilon: f64) -> usize {
        Self::usual_sizes(rows, k, epsilon).sample
    }

    pub fn run<T: Real>(self, engine: &mut Engine<T>, k: usize) -> Result<Solution<T>> {
        let Sizes { sample, centers: k_plus, truncated, d_k } = self.sizes(engine.rows(), k);
        let mut output = Matrix::empty(engine.dim());
        let mut left = engine.machine_rows();
        let mut psi = 0.0f64;

        while left.iter().sum::<usize>() > sample {
            let alpha = sample as f64 / left.iter().sum::<usize>() as f64;
            let mut draw = || match self.rules {
                Rules::Tables => Draw::exactly(sample, &left, engine.coordinator().0),
                Rules::Theorem => Draw::Each(alpha),
            };
            let request = Sample(draw(), draw());
            let (p1, p2) = engine.ask(&request);

            let centers = engine.cluster(self.black_box, p1.into_matrix().view(), None, k_plus)?;
            if centers.is_empty() {
                // Independent draws can all miss.
                continue;
            }
            let (_, distances) = engine.nearest(p2.into_matrix().view(), centers.view());
            let estimate = 2.0 * truncated_cost(distances, truncated) / (3.0 * alpha);
            psi = if self.rules == Rules::Tables { psi.max(estimate) } else { estimate };
            let threshold = psi * alpha / (k as f64 * d_k);

            output.push(centers.values());
            (left, _) = engine.ask(&Remove { centers, threshold, is_cumulative: false, with_sums: false });
        }

        let leftovers = engine.ask(&Leftovers).into_matrix();
        let last =
            if leftovers.len() <= k { leftovers } else { engine.cluster(self.black_box, leftovers.view(), None, k)? };
        output.push(last.values());

        let request = Weigh(output);
        let weights = engine.ask(&request);
        Solution::reduced(engine, request.0.view(), &weights, k, self.black_box)
    }
}

/// The sum of the distances without the `dropped` largest.
pub(super) fn truncated_cost(mut distances: Vec<f64>, dropped: usize) -> f64 {
    // A full sort, unlike a selection, fixes the order of the sum.
    distances.sort_unstable_by(f64::total_cmp);
    distances[..distances.len().saturating_sub(dropped)].iter().fold(0.0, |sum, distance| sum + distance)
}
