//! The simplest baseline: cluster one uniform sample of SOCCER's sample size with the black box.

use anyhow::Result;

use super::method::{DEFAULT_EPSILON, Method, Solution};
use super::parameters::Chooser;
use super::soccer::Sizes;
use crate::engine::Engine;
use crate::engine::requests::{Draw, Sample};
use crate::kernel::Real;
use crate::kmeans::BlackBox;

pub struct Uniform {
    black_box: BlackBox,
    epsilon: f64,
}

impl Method for Uniform {
    const REVISION: u32 = 1;

    fn new(choose: &mut Chooser) -> Self {
        Self { black_box: choose.black_box(BlackBox::Kmeans), epsilon: *choose.epsilon(DEFAULT_EPSILON) }
    }

    fn sample_size(&self, rows: usize, _: usize, k: usize) -> Option<usize> {
        Some(Sizes::baseline_sample(rows, k, self.epsilon))
    }

    fn run<T: Real>(&self, engine: &mut Engine<T>, k: usize) -> Result<Solution<T>> {
        let size = Sizes::as_in_the_tables(engine.counted_rows(), k, self.epsilon).sample;
        if engine.is_weighted() && size >= engine.counted_rows() {
            return Solution::of_all_rows(engine, k, self.black_box);
        }
        let draw = engine.draw_from_all(size);
        let sample = engine.ask(&Sample(draw, Draw::Nothing))?.0.into_matrix();
        let centers = engine.cluster(self.black_box, sample.view(), None, k)?;
        Ok(Solution { output_size: centers.len(), centers, cost_before_reduction: None })
    }
}
