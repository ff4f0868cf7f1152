//! Data that comes in tight groups, such as near-duplicate documents.
//!
//! Such a group moves between clusters as a whole or not at all, and its own pull on its center keeps it where it is.
//! So steps cannot improve on which groups share a center. Instead each group becomes one weighted point, and the
//! search clusters those.

use anyhow::Result;

use super::stepper::{Stepped, Stepper};
use crate::algorithms::soccer_plus::plan::Plan;
use crate::algorithms::soccer_plus::search;
use crate::kernel::{Matrix, Real};
use crate::kmeans::Problem;
use crate::kmeans::bisecting::{self, BisectedCluster};
use crate::random::Stream;

/// The groups are looked for among this many clusters for each center.
const CLUSTERS_PER_CENTER: usize = 4;
/// With fewer points than this, most of those clusters would be single points, and cost nothing on any data.
const FEWEST_POINTS_PER_CENTER: usize = 6;
/// The rows come in groups if those clusters cost less than this share of what they would on smooth data.
const GROUPED_SHARE: f64 = 0.53;
/// Of many clusters, about this many are tried first. If their share is above `SMOOTH_SHARE`, the others are not.
const TRIED_CLUSTERS: usize = 200;
const SMOOTH_SHARE: f64 = 0.65;
/// The Lloyd passes that follow the search, in which the rows of a group may part.
const PASSES: usize = 2;
/// If less than this share of the cost lies within the groups, the steps are not tried.
const DECISIVE_SHARE: f64 = 0.1;

/// The means of `CLUSTERS_PER_CENTER` × k clusters, if they cost far less than smooth data would. `costs` are those of
/// k clusters and of `clusters`.
pub fn find<T: Real>(
    problem: Problem<T>,
    clusters: &[BisectedCluster<T>],
    k: usize,
    [cost, finer_cost]: [f64; 2],
    stream: &mut Stream,
) -> Option<Matrix<T>> {
    if problem.len() < FEWEST_POINTS_PER_CENTER * k {
        return None;
    }
    // On smooth data in d dimensions, the cost falls as the number of clusters to the power −2/d. On a sample it falls
    // further, since each cluster's mean saves one point's worth.
    let unfitted = |clusters: usize| problem.len().saturating_sub(clusters) as f64;
    let by_fitting = unfitted(CLUSTERS_PER_CENTER * k) / unfitted(k).max(1.0);
    let if_smooth = cost * (CLUSTERS_PER_CENTER as f64).powf(-2.0 / problem.points.dim() as f64) * by_fitting;
    // Returns about one in `every` of the finest clusters, and what all would cost as a share of `if_smooth`.
    let mut refined = |every: usize| {
        let mut finest: Vec<_> = clusters.iter().step_by(every).cloned().collect();
        let before = if every == 1 { finer_cost } else { bisecting::cost(problem, &finest) };
        let count = CLUSTERS_PER_CENTER * k * finest.len() / clusters.len();
        let gain = bisecting::split_further(problem, &mut finest, count, problem.tally, stream);
        (finest, if before > 0.0 { (1.0 - gain / before) * finer_cost / if_smooth } else { 0.0 })
    };
    if clusters.len() >= 2 * TRIED_CLUSTERS && refined(clusters.len() / TRIED_CLUSTERS).1 > SMOOTH_SHARE {
        return None;
    }
    let (finest, share) = refined(1);
    (finest.len() > k && share < GROUPED_SHARE).then(|| bisecting::means(&finest))
}

/// Finds each group's exact weight and mean, and clusters those. Also returns whether the groups are so tight that
/// steps could not do better.
pub fn cluster<T: Real>(stepper: &mut Stepper<T>, plan: Plan, mut groups: Matrix<T>) -> Result<(Stepped<T>, bool)> {
    let (weights, within_groups) = stepper.move_to_means(&mut groups)?;
    let means = groups.view().gather((0..groups.len()).filter(|&group| weights[group] > 0.0));
    let weights: Vec<f64> = weights.into_iter().filter(|&weight| weight > 0.0).collect();
    let metric = stepper.engine.metric();
    let (stream, tally) = stepper.engine.coordinator();
    let problem = Problem { points: means.view(), weights: &weights, metric, tally };
    let mut centers = search::cluster(Plan { rows: means.len(), ..plan }, problem, None, stream);
    let mut cost = f64::INFINITY;
    for _ in 0..PASSES {
        (_, cost) = stepper.move_to_means(&mut centers)?;
        metric.project(&mut centers);
    }
    Ok((Stepped { centers, cost, is_unsettled: true }, within_groups < DECISIVE_SHARE * cost))
}
