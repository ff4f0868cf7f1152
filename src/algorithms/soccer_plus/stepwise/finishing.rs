//! The few steps on the machines that follow the steps on a sample.
//!
//! The centers have fitted the sample's noise. Each step here moves them to the means of a large batch of the real
//! rows, and on by a share of their previous move, since Lloyd's moves keep their direction for many iterations. The
//! last step takes every row, and leaves each center at its mean.

use anyhow::Result;

use super::stepper::Stepper;
use crate::algorithms::soccer_plus::plan::Plan;
use crate::kernel::vector::{add_scaled, scale};
use crate::kernel::{Matrix, Real};

const MOMENTUM: f64 = 0.6;
/// In two levels, the share of the rows that may miss their nearest center: before the last step, and in it.
const MISSED: [f64; 2] = [0.01, 0.005];
/// A batch has about this many rows for each center, but at most one in `FEWEST_BATCHES` of all the rows.
const BATCH_ROWS_PER_CENTER: usize = 1000;
const FEWEST_BATCHES: usize = 2;
/// The mean of a few rows is noisy, so a center that gets this many of a batch moves only half of the way.
const HALF_TRUSTED_ROWS: f64 = 10.0;
/// This many times as many steps follow a sample that the memory has cut to under half of its size.
const THIN_SAMPLE_FACTOR: usize = 3;

#[derive(Clone, Copy)]
pub struct Finishing {
    steps: usize,
    /// Each step but the last takes one of this many batches.
    batch_count: usize,
}

impl Finishing {
    pub fn new(plan: Plan, sampled: usize, exchanges: usize) -> Self {
        let is_thin = 2 * sampled < plan.rows.min(plan.effort.sampled_rows_per_center() * plan.k);
        let wanted = plan.effort.finishing_steps() * if is_thin { THIN_SAMPLE_FACTOR } else { 1 };
        let batch_count = (plan.rows / plan.k / BATCH_ROWS_PER_CENTER).max(FEWEST_BATCHES);
        Self { steps: wanted.min(exchanges), batch_count }
    }

    /// The rows that the steps take, in passes over all of them.
    pub fn passes(self) -> f64 {
        self.steps.checked_sub(1).map_or(0.0, |moving| 1.0 + moving as f64 / self.batch_count as f64)
    }

    pub fn run<T: Real>(self, stepper: &mut Stepper<T>, centers: &mut Matrix<T>) -> Result<()> {
        let mut velocities = Matrix::new(vec![T::default(); centers.values().len()], centers.dim());
        for number in 0..self.steps {
            let is_last = number + 1 == self.steps;
            let (count, momentum) = if is_last { (1, 0.0) } else { (self.batch_count, MOMENTUM) };
            if number == 0 || is_last {
                stepper.group(centers, if is_last { MISSED[1] } else { MISSED[0] });
            }
            let step = stepper.plain_step(centers, number % count, count);
            let statistics = stepper.take(&step)?;
            for (totals, offsets) in statistics.cells.iter().zip(statistics.sums.view().iter()) {
                let (cell, rows) = (totals.cell as usize, totals.rows.0);
                let trust = if is_last { 1.0 } else { rows / (rows + HALF_TRUSTED_ROWS) };
                let velocity = velocities.row_mut(cell);
                scale(velocity, trust * momentum);
                add_scaled(velocity, trust / (step.row_weight * rows), offsets);
                add_scaled(centers.row_mut(cell), 1.0, velocity);
            }
            stepper.engine.metric().project(centers);
        }
        Ok(())
    }
}
