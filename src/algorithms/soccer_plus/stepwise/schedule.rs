//! The schedule of the mini-batch steps: each step's batch, averaging window and number of centers.

use crate::algorithms::effort::{STEPS_A_PASS, TWO_LEVEL_PASSES};
use crate::algorithms::soccer_plus::plan::Plan;
use crate::kernel::Groups;

/// The center of a cluster of m rows is the average of its latest `LEAST_WINDOW` + w√m rows. Over the steps, w grows
/// from the first of these values to the second.
const WINDOWS: [f64; 2] = [0.5, 10.0];
const LEAST_WINDOW: f64 = 7.0;
/// The spare centers are dropped gradually, from 20% to 65% of the way through the steps before the last pass.
const DROPPING_SPARES: [f64; 2] = [0.2, 0.65];
/// In two levels, the share of the rows that may miss their nearest center falls from the first of these to the second.
/// Early misses are lost in the noise of the short windows. The last pass has the third.
const MISSED: [f64; 3] = [0.04, 0.01, 0.005];
/// Cells are split after one step in this many.
const SPLIT_EVERY: usize = 2;
/// A cluster's estimates average over about this many of its rows. They use fewer if needed to be renewed
/// `LEAST_RENEWALS` times before the last pass.
const REMEMBERED_ROWS: f64 = 25.0;
const LEAST_RENEWALS: f64 = 12.0;

#[derive(Clone, Copy, Debug)]
pub struct Schedule {
    pub rows: usize,
    pub k: usize,
    /// The number of passes over the rows before the last pass. It may be fractional.
    pub moving_passes: f64,
    /// The number of steps is planned for this many passes. With fewer `moving_passes`, the batches shrink and their
    /// number stays.
    pub nominal_passes: f64,
    /// The steps start with this share more centers than k, and drop the least useful ones. A center's utility is
    /// easier to measure than to predict.
    pub spare_share: f64,
}

/// The settings of one step.
#[derive(Clone, Copy, Debug)]
pub struct StepPlan {
    /// The rows are divided into `batch_count` batches, and the step takes this batch.
    pub batch_number: usize,
    pub batch_count: usize,
    /// Whether `batch_count` differs from that of the step before, so that the batches are new ones.
    pub has_new_batches: bool,
    pub remembered_rows: f64,
    /// Falls from 1 at the first step toward 0. The lower it is, the longer the averaging window.
    temperature: f64,
    /// The number of centers that should be left after this step.
    pub centers: usize,
    /// Whether any centers beyond that number must be dropped now, even if their estimates are not yet trusted.
    pub is_deadline: bool,
    /// If the centers are to be grouped anew before this step, the share of the rows that may then miss their nearest.
    pub regrouping: Option<f64>,
    /// Whether clusters may be split after this step.
    pub splits: bool,
    /// Whether this step belongs to the last pass, whose plain means are the result.
    pub is_last_pass: bool,
}

impl Schedule {
    /// For steps on so many of the plan's rows.
    pub fn new(Plan { effort, rows: all_rows, dim, k, .. }: Plan, rows: usize) -> Self {
        let factor = if Groups::<f32>::suit(k, dim) { TWO_LEVEL_PASSES } else { 1.0 };
        let nominal_passes = effort.nominal_passes(all_rows, dim, k) * factor;
        let moving_passes = nominal_passes.min(effort.moving_rows_per_center() * k as f64 / rows as f64);
        Self { rows, k, moving_passes, nominal_passes, spare_share: effort.spare_share() }
    }

    pub fn first_centers(self) -> usize {
        self.k + (self.spare_share * self.k as f64) as usize
    }

    /// An estimate of the distance evaluations in all the steps.
    pub fn distances(self) -> f64 {
        self.plans().map(|plan| (self.rows / plan.batch_count) as f64 * plan.centers as f64).sum()
    }

    pub fn plans(self) -> impl Iterator<Item = StepPlan> {
        let last_pass_steps = (self.rows / self.k).isqrt().clamp(STEPS_A_PASS[0], STEPS_A_PASS[1]);
        let moving_steps = (self.nominal_passes * last_pass_steps as f64).ceil() as usize;
        let moving_batches = (self.nominal_passes / self.moving_passes * last_pass_steps as f64).round() as usize;
        let moving_rows = self.moving_passes * self.rows as f64 / self.k as f64;
        let steps = moving_steps + last_pass_steps;
        (0..steps).map(move |step| {
            let is_last_pass = step >= moving_steps;
            let batch_count = if is_last_pass { last_pass_steps } else { moving_batches };
            let moved = (step + 1) as f64 / moving_steps as f64;
            let spare = ((DROPPING_SPARES[1] - moved) / (DROPPING_SPARES[1] - DROPPING_SPARES[0])).clamp(0.0, 1.0);
            // The temperature is a smoothstep of this. It resembles cosine annealing, but unlike `cos` it rounds alike
            // on every platform.
            let left = 1.0 - step as f64 / steps as f64;
            let temperature = left * left * (3.0 - 2.0 * left);
            let missed = if is_last_pass { MISSED[2] } else { MISSED[1] + temperature * (MISSED[0] - MISSED[1]) };
            StepPlan {
                batch_number: step % batch_count,
                batch_count,
                has_new_batches: step == moving_steps && moving_batches != last_pass_steps,
                remembered_rows: (moving_rows / LEAST_RENEWALS).clamp(1.0, REMEMBERED_ROWS),
                temperature,
                regrouping: (step == moving_steps || (!is_last_pass && step.is_multiple_of(last_pass_steps)))
                    .then_some(missed),
                centers: self.k + (spare * (self.first_centers() - self.k) as f64) as usize,
                is_deadline: step + 1 >= moving_steps,
                splits: !is_last_pass && (step + 1).is_multiple_of(SPLIT_EVERY),
                is_last_pass,
            }
        })
    }
}

impl StepPlan {
    /// The number of recent rows that a center averages over, if its cluster has `mass` rows in all.
    pub fn window(self, mass: f64) -> f64 {
        LEAST_WINDOW + mass.sqrt() / (self.temperature / WINDOWS[0] + (1.0 - self.temperature) / WINDOWS[1])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_pass_takes_every_batch_once_with_k_centers() {
        for (rows, moving_passes) in [(1000, 4.5), (341_479, 4.5), (1_000_000_000, 0.01)] {
            let schedule = Schedule { rows, k: 400, moving_passes, nominal_passes: 4.5, spare_share: 0.25 };
            let (closing, moving): (Vec<_>, Vec<_>) = schedule.plans().partition(|plan| plan.is_last_pass);
            assert_eq!(closing.len(), closing[0].batch_count);
            assert!(
                (0..closing.len()).all(|batch_number| closing.iter().any(|plan| plan.batch_number == batch_number))
            );
            assert!(closing.iter().all(|plan| plan.centers == 400 && !plan.splits));
            assert_eq!(moving[0].centers, 500);
            let passes: f64 = moving.iter().map(|plan| 1.0 / plan.batch_count as f64).sum();
            assert!((passes / moving_passes - 1.0).abs() < 0.02, "{passes}");
        }
    }
}
