//! The plainest baseline: one uniform sample of SOCCER's size, into the black box.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::{Soccer, Solution};
use crate::engine::Engine;
use crate::engine::requests::{Draw, Sample};
use crate::kernel::Real;
use crate::kmeans::BlackBox;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Uniform {
    pub black_box: BlackBox,
    pub epsilon: f64,
}

impl Uniform {
    pub fn run<T: Real>(self, engine: &mut Engine<T>, k: usize) -> Result<Solution<T>> {
        let (size, counts) = (Soccer::usual_sample_size(engine.rows(), k, self.epsilon), engine.machine_rows());
        let draw = Draw::exactly(size, &counts, engine.coordinator().0);
        let sample = engine.ask(&Sample(draw, Draw::Nothing)).0.into_matrix();
        let centers = engine.cluster(self.black_box, sample.view(), None, k)?;
        Ok(Solution { output_size: centers.len(), centers, cost_before_reduction: None })
    }
}
