//! Sweeps of Hartigan's single-row moves, for many centers with few rows each.
//!
//! There a row's own pull on its center hides most of the moves that would lower the cost, and a moving average spans a
//! center's whole cluster. So the coordinator keeps a label for every row, and each center is the exact mean of its
//! rows. A cycle has three parts:
//!
//! 1. A search in two levels finds each row's rivals: the few other clusters that it could join most cheaply.
//! 2. Sweeps move rows to their rivals. They measure only those, and so take a fraction of a search's time.
//! 3. As in breathing k-means, the widest clusters are split, and after a sweep as many of the least useful are
//!    removed. That moves centers farther than single rows can.

mod cells;
mod dissolving;
mod moves;
mod partition;
mod rivals;
mod splitting;

use anyhow::Result;

use super::sample::Sample;
use super::stepper::Stepped;
use crate::algorithms::soccer_plus::plan::{FEW_ROWS_PER_CENTER, Plan};
use crate::engine::Engine;
use crate::kernel::{Groups, Matrix, Real};
use crate::kmeans::{Tally, bisecting};
use crate::random::Stream;
use moves::Heat;
use partition::{NONE, Partition};

/// The first centers come from bisecting this many rows for each.
const STARTING_POINTS_PER_CENTER: usize = 2;
/// The sweeps in a cycle, and in the last one.
const SWEEPS: usize = 2;
const LAST_SWEEPS: usize = 3;
/// A cycle adds and then removes this share of k clusters.
const BREATH: f64 = 0.3;
/// The share of the rows whose best rival a search may miss: before the last cycle, and in it.
const MISSED: [f64; 2] = [0.12, 0.03];
/// After the steps, the heat falls by this much from sweep to sweep.
const FINISHING_COOLING: f64 = 0.1;
/// Lloyd passes follow if the rounding of the sample to bytes adds more than this share to the cost.
const TOLERATED_EXCESS: f64 = 2e-4;

pub fn run<T: Real>(engine: &mut Engine<T>, plan: Plan, sample: &Sample<T>) -> Result<Stepped<T>> {
    let (metric, cycles) = (engine.metric(), cycles(plan, sample.len()));
    let (stream, tally) = engine.coordinator();
    let spare = ((plan.effort.spare_share() * plan.k as f64) as usize).min(sample.len().saturating_sub(plan.k) / 2);
    let points = sample.thinned(STARTING_POINTS_PER_CENTER * (plan.k + spare));
    let mut centers =
        bisecting::means(&bisecting::clusters(points.problem(metric, tally), plan.k + spare, tally, stream));
    drop(points);
    metric.project(&mut centers);
    tally.monitor().check()?;

    let mut partition = Partition::unlabelled(sample, centers, metric);
    let sweeps = SWEEPS * (cycles - 1) + LAST_SWEEPS;
    let heat = |left: usize| Heat(left as f64 / sweeps as f64);
    for cycles_left in (1..cycles).rev() {
        let sweeps_left = SWEEPS * (cycles_left - 1) + LAST_SWEEPS;
        search(&mut partition, MISSED[0], tally, stream)?;
        moves::sweep(&mut partition, heat(sweeps_left + 1), tally);
        let most = partition.cells.len().max(plan.k) + (BREATH * plan.k as f64) as usize;
        splitting::grow(&mut partition, most, tally, stream);
        moves::sweep(&mut partition, heat(sweeps_left), tally);
        dissolving::shrink(&mut partition, plan.k + spare * (cycles_left - 1) / (cycles - 1), tally);
    }
    last_cycle(partition, heat(1), tally, stream)
}

/// The last cycle alone, for centers that the steps have nearly settled.
pub fn finish<T: Real>(engine: &mut Engine<T>, sample: &Sample<T>, centers: Matrix<T>) -> Result<Stepped<T>> {
    let partition = Partition::unlabelled(sample, centers, engine.metric());
    let (stream, tally) = engine.coordinator();
    last_cycle(partition, Heat(FINISHING_COOLING), tally, stream)
}

fn search<T: Real>(partition: &mut Partition<T>, missed: f64, tally: &Tally, stream: &mut Stream) -> Result<()> {
    let is_first = partition.labels[0] == NONE;
    rivals::search(partition, missed, tally, stream);
    tally.monitor().check()?;
    if is_first {
        partition.recenter();
    }
    Ok(())
}

/// The heat falls by `cooling` from sweep to sweep, and is 0 in the last.
fn last_cycle<T: Real>(
    mut partition: Partition<T>,
    cooling: Heat,
    tally: &Tally,
    stream: &mut Stream,
) -> Result<Stepped<T>> {
    search(&mut partition, MISSED[1], tally, stream)?;
    for left in (0..LAST_SWEEPS).rev() {
        moves::sweep(&mut partition, Heat(cooling.0 * left as f64), tally);
    }
    partition.recenter();
    let Partition { sample, cells, .. } = partition;
    // A mean of m rounded rows is off by 1/m of their squared error.
    let excess = sample.rounding_error * cells.len() as f64 / sample.len() as f64;
    let is_unsettled = excess > TOLERATED_EXCESS * cells.cost;
    Ok(Stepped { centers: cells.centers, cost: cells.cost / sample.ordinary_weight(), is_unsettled })
}

/// A move shifts the means of large clusters less, so those take half as many cycles again to settle.
fn cycles(plan: Plan, rows: usize) -> usize {
    let cycles = plan.effort.cycles();
    if rows > FEW_ROWS_PER_CENTER * plan.k { cycles + cycles / 2 } else { cycles }
}

/// An estimate of the distance evaluations on a sample of so many rows.
pub fn distances(plan: Plan, rows: usize) -> f64 {
    (cycles(plan, rows) * rows) as f64 * plan.k as f64 * Groups::<f32>::usual_work(plan.k, plan.dim)
}
