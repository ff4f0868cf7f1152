//! Fitting several values of k on what the coordinator collects once, for the largest of them.
//!
//! Each k gets the method that it would get alone. Of those that get the search, the largest gets a full one. Each
//! smaller k starts from the previous centers, merged by Ward's rule. That start is already good, so a short search is
//! enough.

use std::time::Instant;

use anyhow::Result;

use super::plan::{Plan, SoccerPlus, Strategy};
use super::rounds::summarize;
use super::search;
use super::stepwise;
use super::summary::WeightedPoints;
use crate::engine::Engine;
use crate::kernel::{Matrix, Real};
use crate::kmeans::{Breathing, Problem, duplicates};

pub struct RangeFit<T> {
    pub summary: WeightedPoints<T>,
    /// Whether the summary is the data itself, so that costs measured on it are exact.
    pub is_exact: bool,
    /// For each k, its centers and the seconds that finding them took.
    pub found: Vec<(Matrix<T>, f64)>,
}

/// `method` must have a limit on its exchanges, and `ks` be in ascending order and not empty.
pub fn fit_range<T: Real>(engine: &mut Engine<T>, method: SoccerPlus, ks: &[usize]) -> Result<RangeFit<T>> {
    let (rows, dim, metric) = (engine.counted_rows(), engine.dim(), engine.metric());
    let plans: Vec<Plan> = ks.iter().rev().map(|&k| method.plan::<T>(rows, dim, k)).collect();
    let (sample, summary, seeding_subset) = if plans[0].strategy == Strategy::Search {
        let summary = summarize(engine, plans[0])?;
        (None, summary.whole, Some(summary.seeding_subset))
    } else {
        let (sample, ..) = stepwise::collect(engine, plans[0])?;
        let summary = sample.thinned(plans[0].effort.search_sample(0, dim, plans[0].k));
        (Some(sample), summary, None)
    };

    let (points, weights) = duplicates::merge(summary.points.view(), &summary.weights);
    let mut found: Vec<(Matrix<T>, f64)> = Vec::new();
    for &plan in &plans {
        let started = Instant::now();
        let centers = if let Some(sample) = sample.as_ref().filter(|_| plan.strategy != Strategy::Search) {
            stepwise::on_sample(engine, plan, sample, None)?.centers
        } else {
            let (stream, tally) = engine.coordinator();
            let distinct = Problem { points: points.view(), weights: &weights, metric, tally };
            match found.last() {
                None => {
                    let seeding_subset = seeding_subset.as_ref().map(|subset| subset.problem(metric, tally));
                    search::cluster(plan, distinct, seeding_subset, stream)
                }
                Some((more, _)) => {
                    let budget = plan.effort.resumed_budget(distinct.len(), dim, plan.k);
                    Breathing { budget, ..search::breathing(plans[0]) }.shrink_to(
                        distinct,
                        more.clone(),
                        plan.k,
                        stream,
                    )
                }
            }
        };
        engine.monitor().check()?;
        found.push((centers, started.elapsed().as_secs_f64()));
    }
    found.reverse();
    Ok(RangeFit { is_exact: sample.is_none() && rows <= plans[0].round_size, summary, found })
}
