//! k-means|| (Bahmani, Moseley, Vattani, Kumar and Vassilvitskii, 2012).
//!
//! From one uniform point, each round draws l = 2k more, weighted by squared distance to those so
//! far. The machines remember that distance, so a round measures only against the new centers.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::{Rules, Solution};
use crate::engine::Engine;
use crate::engine::requests::{DrawEach, DrawKeys, Fetch, Seed, Track, TrackedWeights};
use crate::kernel::{Matrix, Real};
use crate::kmeans::BlackBox;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct KmeansParallel {
    pub black_box: BlackBox,
    pub rounds: usize,
    pub rules: Rules,
}

impl KmeansParallel {
    pub fn run<T: Real>(self, engine: &mut Engine<T>, k: usize) -> Result<Solution<T>> {
        let mut run = Oversampling::start(self, engine, k);
        (0..self.rounds).for_each(|_| run.round(engine));
        run.finish(engine)
    }
}

/// A run between its rounds. It can be finished after any of them, and then go on.
pub struct Oversampling<T> {
    parameters: KmeansParallel,
    k: usize,
    output: Matrix<T>,
    cost: f64,
}

impl<T: Real> Oversampling<T> {
    pub fn start(parameters: KmeansParallel, engine: &mut Engine<T>, k: usize) -> Self {
        let rows = engine.rows();
        let row = engine.coordinator().0.below(rows);
        let first = engine.ask(&Seed(row)).into_matrix();
        let mut run = Self { parameters, k, output: Matrix::empty(engine.dim()), cost: 0.0 };
        run.add(engine, first);
        run
    }

    pub fn round(&mut self, engine: &mut Engine<T>) {
        let l = 2 * self.k;
        let drawn = match self.parameters.rules {
            Rules::Tables => {
                let rows = engine.ask(&DrawKeys(l)).rows();
                engine.ask(&Fetch(rows))
            }
            Rules::Theorem => {
                engine.ask(&DrawEach { factor: if self.cost > 0.0 { l as f64 / self.cost } else { 0.0 } })
            }
        };
        self.add(engine, drawn.into_matrix());
    }

    fn add(&mut self, engine: &mut Engine<T>, centers: Matrix<T>) {
        let earlier = self.output.len();
        self.output.push(centers.values());
        self.cost = engine.ask(&Track { centers, earlier });
    }

    pub fn finish(&self, engine: &mut Engine<T>) -> Result<Solution<T>> {
        let weights = engine.ask(&TrackedWeights(self.output.len()));
        Solution::reduced(engine, self.output.view(), &weights, self.k, self.parameters.black_box)
    }
}
