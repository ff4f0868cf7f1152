//! The search: the coordinator clusters a summary of the data, and Lloyd passes over all the rows polish the result.

use anyhow::Result;

use super::plan::{FEW_ROWS_PER_CENTER, MANY_DIMENSIONS, Plan};
use super::polishing::polish;
use super::rounds::summarize;
use crate::algorithms::effort::{Effort, pass_work};
use crate::engine::Engine;
use crate::kernel::{Matrix, Metric, Real};
use crate::kmeans::{BlackBox, Breathing, Problem, duplicates, span, work_per_distance};
use crate::random::Stream;

/// A sample with fewer points per center than this is thin. A center fitted to m points costs about 1/m more than the
/// true mean, and more in many dimensions, and Lloyd stalls early on few points. So on a thin sample every effort makes
/// single-point moves and allows at least `THIN_SAMPLE_PASSES` polishing passes.
const THIN_SAMPLE: usize = 256;
const THIN_SAMPLE_PASSES: usize = 2;

/// Returns the centers, and the size of the summary.
pub fn run<T: Real>(engine: &mut Engine<T>, plan: Plan, black_box: BlackBox) -> Result<(Matrix<T>, usize)> {
    let summary = summarize(engine, plan)?;
    let metric = engine.metric();
    let (stream, tally) = engine.coordinator();
    let whole = summary.whole.problem(metric, tally);
    let mut centers = match black_box {
        BlackBox::Breathing => cluster(plan, whole, Some(summary.seeding_subset.problem(metric, tally)), stream),
        other => other.cluster(whole.points, Some(whole.weights), metric, plan.k, stream, tally)?,
    };
    // The other black boxes may stop short of their clusters' means.
    let is_settled = black_box == BlackBox::Breathing && summary.has_exact_means;
    let passes = polishing_passes(plan);
    if passes > 0 && (!is_settled || summary.has_cell_divided_by(&whole.assign(centers.view()).labels)) {
        polish(engine, plan, &mut centers, passes)?;
    }
    Ok((centers, summary.whole.len()))
}

/// Clusters weighted points at the coordinator, as well as the effort's budget allows.
pub fn cluster<T: Real>(
    plan: Plan,
    problem: Problem<T>,
    seeding_subset: Option<Problem<T>>,
    stream: &mut Stream,
) -> Matrix<T> {
    let k = plan.k;
    let mut search = |problem: Problem<T>, seeding_subset: Option<Problem<T>>| {
        let (points, weights) = duplicates::merge(problem.points, problem.weights);
        let distinct = Problem { points: points.view(), weights: &weights, ..problem };
        match plan.effort.evolution(distinct.len(), points.dim(), k) {
            Some(evolution) => evolution.cluster(distinct, k, stream),
            None => breathing(plan).cluster_distinct(distinct, seeding_subset, k, stream),
        }
    };
    let has_small_span = problem.metric == Metric::Euclidean && span::is_worthwhile(problem.len(), plan.dim, k);
    let within_span = has_small_span.then(|| span::cluster(problem, |within| search(within, None)));
    within_span.flatten().unwrap_or_else(|| search(problem, seeding_subset))
}

pub fn breathing(Plan { effort, rows, dim, k, round_size, .. }: Plan) -> Breathing {
    let standard = effort.breathing();
    // With few rows per center the single-point sweeps gain most, so the budget must cover a pass for each of them.
    let passes = if rows < FEW_ROWS_PER_CENTER * k { standard.sweeps as f64 } else { effort.search_passes() };
    // On a large sample of still larger data, single-point moves would only fit the sampling noise.
    let are_sweeps_useful = rows <= round_size || round_size / k < THIN_SAMPLE || effort == Effort::Best;
    Breathing {
        // Doubled because breaths may start only in the first half of the budget.
        budget: 2.0 * (effort.search_work() + passes * pass_work(rows, dim, k)),
        sweeps: if are_sweeps_useful { standard.sweeps } else { 0 },
        bisects: dim >= MANY_DIMENSIONS,
        ..standard
    }
}

fn polishing_passes(Plan { effort, rows, k, round_size, .. }: Plan) -> usize {
    // Data that fits in one sample is its own summary, so polishing would add nothing.
    match rows > round_size {
        false => 0,
        true if round_size / k < THIN_SAMPLE => effort.polish_passes().max(THIN_SAMPLE_PASSES),
        true => effort.polish_passes(),
    }
}

/// An estimate of a run's distance evaluations.
pub fn distances(plan: Plan) -> f64 {
    let cells = if plan.rows > plan.round_size { plan.round_cells } else { 0 };
    let on_machines = plan.rows as f64 * (cells + plan.k * polishing_passes(plan).min(plan.exchanges)) as f64;
    breathing(plan).budget / 2.0 / work_per_distance(plan.dim) + on_machines
}
