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
use crate::kernel::{Groups, Real};
use crate::kmeans::bisecting;
use moves::Heat;
use partition::Partition;

/// The first centers come from bisecting this many rows for each.
const STARTING_POINTS_PER_CENTER: usize = 3;
/// The sweeps in a cycle. The last cycle has one more.
const SWEEPS: usize = 2;
/// A cycle adds and then removes this share of k clusters.
const BREATH: f64 = 0.3;
/// The share of the rows whose best rival a search may miss: before the last cycle, and in it.
const MISSED: [f64; 2] = [0.12, 0.03];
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
    let sweeps = SWEEPS * cycles + 1;
    let mut heats = (0..sweeps).rev().map(|left| Heat(left as f64 / sweeps as f64));
    let mut sweep = |partition: &mut Partition<T>| moves::sweep(partition, heats.next().unwrap_or(Heat(0.0)), tally);
    for cycles_left in (0..cycles).rev() {
        if rivals::are_resolved(sample, partition.cells.centers.view(), tally) {
            rivals::search(&mut partition, MISSED[usize::from(cycles_left == 0)], tally, stream);
        } else {
            rivals::scan(&mut partition, tally);
        }
        tally.monitor().check()?;
        if cycles_left + 1 == cycles {
            partition.recenter();
        }
        sweep(&mut partition);
        if cycles_left > 0 {
            let most = partition.cells.len().max(plan.k) + (BREATH * plan.k as f64) as usize;
            splitting::grow(&mut partition, most, tally, stream);
            sweep(&mut partition);
            dissolving::shrink(&mut partition, plan.k + spare * (cycles_left - 1) / (cycles - 1), tally);
        }
    }
    (0..SWEEPS).for_each(|_| sweep(&mut partition));
    partition.recenter();
    let cost = partition.cells.cost;
    // A mean of m rounded rows is off by 1/m of their squared error.
    let excess = sample.rounding_error * plan.k as f64 / sample.len() as f64;
    Ok(Stepped { centers: partition.cells.centers, cost, is_unsettled: excess > TOLERATED_EXCESS * cost })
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
