//! EIM11 (Ene, Im and Moseley, 2011), the algorithm that SOCCER descends from.
//!
//! It adds a whole sample to the output each round and broadcasts it, which is what makes it slow.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::Solution;
use crate::engine::Engine;
use crate::engine::requests::{Draw, Leftovers, Remove, Sample, Weigh};
use crate::kernel::{Matrix, Real};
use crate::kmeans::BlackBox;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Eim11 {
    pub black_box: BlackBox,
    pub epsilon: f64,
}

pub struct Sizes {
    /// The expected sizes of S, which joins the output, and of H, which sets the threshold.
    pub sample: f64,
    probe: f64,
    /// The threshold is the distance of this rank in H, from the largest.
    rank: usize,
    /// The rounds end when no more points than this are left.
    leftovers: f64,
}

impl Eim11 {
    pub fn sizes(self, rows: usize, k: usize) -> Sizes {
        let log = (rows.max(2) as f64).ln();
        let (unit, k) = ((rows as f64).powf(self.epsilon) * log, k as f64);
        Sizes {
            sample: 9.0 * k * unit,
            probe: 4.0 * unit,
            rank: (8.0 * log).ceil() as usize,
            leftovers: 4.0 / self.epsilon * k * unit,
        }
    }

    pub fn run<T: Real>(self, engine: &mut Engine<T>, k: usize) -> Result<Solution<T>> {
        let sizes = self.sizes(engine.rows(), k);
        let (mut output, mut left) = (Matrix::empty(engine.dim()), engine.rows() as f64);
        while left > sizes.leftovers {
            let (sample, probe) = engine.ask(&Sample(Draw::Each(sizes.sample / left), Draw::Each(sizes.probe / left)));
            let centers = sample.into_matrix();
            if centers.is_empty() {
                continue;
            }
            output.push(centers.values());
            let (_, mut distances) = engine.nearest(probe.into_matrix().view(), output.view());
            distances.sort_unstable_by(f64::total_cmp);
            // For a small ε, H has fewer points than the rank; its smallest distance then serves.
            let threshold = distances.get(distances.len().saturating_sub(sizes.rank)).copied().unwrap_or(0.0);
            left = engine
                .ask(&Remove { centers, threshold, is_cumulative: true, with_sums: false })
                .0
                .iter()
                .sum::<usize>() as f64;
        }
        output.push(engine.ask(&Leftovers).into_matrix().values());

        let request = Weigh(output);
        let weights = engine.ask(&request);
        Solution::reduced(engine, request.0.view(), &weights, k, self.black_box)
    }
}
