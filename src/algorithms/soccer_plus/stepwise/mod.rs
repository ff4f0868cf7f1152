//! Mini-batch steps on the machines, for many centers or many dimensions.
//!
//! There a center has too few sampled points to go by, and Lloyd stalls, since each point holds its own
//! center close. As in e-means (Bessa et al., 2026), each center follows a moving average of its latest
//! rows. The average is short at first, and its noise shakes the centers out of poor optima. It then
//! lengthens, and each center ends as the mean of its rows in the last pass.
//!
//! The coordinator's work in a step is linear in k, but for the few centers that it relocates.

mod cells;
mod relocation;
mod schedule;

use anyhow::Result;

use super::summary::Summary;
use crate::engine::requests::{Part, Step, WeightedStep};
use crate::engine::{Engine, Load};
use crate::kernel::{Matrix, Real};
use crate::kmeans::bisecting;
use cells::{Cells, Estimates};
use relocation::Relocation;
pub use schedule::Schedule;

/// The summary only starts the centers, so its rounds need only a few cells, to set the outliers apart.
pub const SUMMARY_CELLS: usize = 16;
/// One stray for so many centers may come back from a step.
const CENTERS_PER_STRAY: usize = 10;
/// The last pass is uneven if one of its steps costs this many times as much as another.
const UNEVEN: f64 = 1.5;
/// As a share of the mean weight. With a smaller unit, the sums of ordinary rows would underflow in f32.
const LEAST_UNIT: f64 = 1e-9;

/// Returns the centers, and whether Lloyd passes should follow.
///
/// They should after an uneven last pass, where a few far rows may have been averaged into the wrong
/// center. And they should with few distinct points or very heavy ones, on which only Lloyd's sums put a center exactly.
pub fn run<T: Real>(engine: &mut Engine<T>, summary: Summary<T>, schedule: Schedule) -> Result<(Matrix<T>, bool)> {
    let (metric, all) = (engine.metric(), Load::total(engine.loads()));
    let ordinary = summary.ordinary;
    // The weight that counts as one row.
    let unit = (ordinary.weight / ordinary.rows as f64).max(LEAST_UNIT * all.weight / all.rows as f64);
    let (stream, tally) = engine.coordinator();
    let start = bisecting::cells(summary.whole.problem(metric, tally), schedule.first_centers(), stream);
    let mut cells = Cells::new(start, unit, metric);
    drop(summary);
    let is_exhausted = cells.len() < schedule.first_centers();
    if is_exhausted && cells.len() <= schedule.k {
        return Ok((cells.into_centers(), true));
    }

    // Every pass deals the rows alike, so that any run of steps as long as a pass meets each row once.
    let seed = stream.bits();
    let mut stray_distance = f64::INFINITY;
    let mut may_guess = true;
    let (mut cheapest_step, mut costliest_step) = (f64::INFINITY, 0.0f64);
    for stage in schedule.stages() {
        if stage.deals_anew {
            cells.estimates.iter_mut().for_each(Estimates::start_pass);
        }
        let row_weight = stage.parts as f64 / (all.weight / unit);
        let step = Step {
            centers: cells.centers.clone(),
            axes: (!stage.is_closing).then(|| cells.axes.clone()),
            part: Part { number: stage.part, count: stage.parts, run: stage.run, seed },
            row_weight,
            stray_distance,
            most_strays: cells.len().div_ceil(CENTERS_PER_STRAY),
            may_guess,
            prepared: Default::default(),
        };
        let (pulls, stray_weights) = if engine.is_weighted() {
            let pulls = engine.ask(&WeightedStep { step, unit })?;
            let weights = pulls.stray_weights(cells.centers.view());
            (pulls, Some(weights))
        } else {
            (engine.ask(&step)?, None)
        };
        // Where most guesses are in vain, the later steps go straight to the exact answers.
        may_guess = 2.0 * pulls.guessed.0 >= pulls.rows();
        if stage.is_closing {
            let cost = pulls.cells.iter().map(|cell| cell.cost).sum();
            (cheapest_step, costliest_step) = (cheapest_step.min(cost), costliest_step.max(cost));
        }
        cells.follow(&pulls, row_weight, stage);
        let relocation = Relocation::plan(&cells, &pulls, stray_weights.as_deref(), stage);
        stray_distance = relocation.stray_distance;
        relocation.apply(&mut cells, engine.coordinator().1);
    }
    let is_uneven = costliest_step > UNEVEN * cheapest_step || all.weight > UNEVEN * ordinary.weight;
    Ok((cells.into_centers(), is_exhausted || is_uneven))
}
