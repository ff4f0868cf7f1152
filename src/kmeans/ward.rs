//! Merging clusters by Ward's rule (Ward, 1963): always the pair whose union raises the cost least.
//!
//! Joining clusters of weights v and w, whose means are d apart, raises the cost by d²·vw / (v + w).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use ordered_float::OrderedFloat;

use super::problem::Problem;
use crate::kernel::{self, Matrix, Real, squared_distance};
use crate::parallel;

/// A cluster considers only this many others, and those that its parts considered. Looking through all of them after
/// every merge could not be done in parallel.
const NEIGHBOURS: usize = 6;
const CLUSTERS_AT_ONCE: usize = 64;

/// Merges clusters, given as their means and weights, until at most `k` are left. Returns the means of those.
pub fn merge<T: Real>(clusters: Problem<T>, k: usize) -> Matrix<T> {
    let mut means = clusters.points.gather(0..clusters.len());
    let mut weights = clusters.weights.to_vec();
    while means.len() > k {
        let neighbours = neighbours(Problem { points: means.view(), weights: &weights, ..clusters });
        // The lists of neighbours go stale as clusters grow, so they are made anew once half of the clusters are gone.
        let merges = (means.len() - k).min(means.len() / 2);
        let mut forest = Forest { parents: (0..means.len()).collect(), means, weights, neighbours };
        forest.merge_cheapest(merges);
        let roots = || (0..forest.parents.len()).filter(|&cluster| forest.parents[cluster] == cluster);
        means = forest.means.view().gather(roots());
        weights = roots().map(|root| forest.weights[root]).collect();
    }
    means
}

/// For each cluster, the others that it is cheapest to merge with.
fn neighbours<T: Real>(Problem { points, weights, tally, .. }: Problem<T>) -> Vec<Vec<usize>> {
    let count = points.len();
    tally.add(count * count);
    let inverses: Vec<f64> = weights.iter().map(|weight| 1.0 / weight).collect();
    let of_group = |group: usize| {
        let own = points.block(group, CLUSTERS_AT_ONCE);
        let mut table = vec![T::default(); own.len() * count];
        kernel::distance_table(points.into(), own, &mut table);
        let cheapest = |(gaps, cluster): (&[T], usize)| {
            let mut best = [(f64::INFINITY, cluster); NEIGHBOURS];
            for (other, (gap, inverse)) in gaps.iter().zip(&inverses).enumerate() {
                let divisor = inverses[cluster] + inverse;
                if gap.to_f64() < best[NEIGHBOURS - 1].0 * divisor && other != cluster {
                    let rise = gap.to_f64() / divisor;
                    let place = best[..NEIGHBOURS - 1].partition_point(|&(cheaper, _)| cheaper <= rise);
                    best.copy_within(place..NEIGHBOURS - 1, place + 1);
                    best[place] = (rise, other);
                }
            }
            best.iter().map(|&(_, other)| other).collect()
        };
        table.chunks(count).zip(group * CLUSTERS_AT_ONCE..).map(cheapest).collect::<Vec<_>>()
    };
    parallel::map(0..count.div_ceil(CLUSTERS_AT_ONCE), of_group).concat()
}

/// A union-find forest of clusters. Only a root's mean, weight and neighbours are current.
struct Forest<T> {
    parents: Vec<usize>,
    means: Matrix<T>,
    weights: Vec<f64>,
    neighbours: Vec<Vec<usize>>,
}

impl<T: Real> Forest<T> {
    /// Makes that many merges, or fewer if no cluster has a neighbour left.
    fn merge_cheapest(&mut self, mut merges: usize) {
        let mut queue: BinaryHeap<_> = (0..self.parents.len())
            .filter_map(|cluster| Some(Reverse((self.cheapest_partner(cluster)?.0, cluster))))
            .collect();
        while merges > 0
            && let Some(Reverse((queued, cluster))) = queue.pop()
        {
            let Some((rise, partner)) = self.cheapest_partner(cluster) else { continue };
            // Merging never makes another pair cheaper, so an outdated entry is too low, and only needs queueing again.
            if rise <= queued {
                self.join(cluster, partner);
                merges -= 1;
            }
            queue.push(Reverse((rise, cluster)));
        }
    }

    /// The rise in cost, and the partner. `None` if the cluster is no longer a root, or has absorbed its neighbours.
    fn cheapest_partner(&mut self, cluster: usize) -> Option<(OrderedFloat<f64>, usize)> {
        let mut others = std::mem::take(&mut self.neighbours[cluster]);
        for other in &mut others {
            while self.parents[*other] != *other {
                *other = self.parents[*other];
            }
        }
        others.sort_unstable();
        others.dedup();
        others.retain(|&other| other != cluster);
        let rise = |other: usize| {
            let gap = squared_distance(self.means.row(cluster), self.means.row(other));
            OrderedFloat(gap / (1.0 / self.weights[cluster] + 1.0 / self.weights[other]))
        };
        let cheapest = others.iter().map(|&other| (rise(other), other)).min();
        self.neighbours[cluster] = others;
        cheapest
    }

    fn join(&mut self, root: usize, other: usize) {
        self.parents[other] = root;
        self.weights[root] += self.weights[other];
        let (share, toward) = (self.weights[other] / self.weights[root], self.means.row(other).to_vec());
        for (mean, toward) in self.means.row_mut(root).iter_mut().zip(toward) {
            *mean = T::from_f64(mean.to_f64() + share * (toward.to_f64() - mean.to_f64()));
        }
        let inherited = std::mem::take(&mut self.neighbours[other]);
        self.neighbours[root].extend(inherited);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::View;

    #[test]
    fn a_light_cluster_merges_before_a_nearer_heavy_one() {
        let tally = Default::default();
        let clusters = Problem::euclidean(View::new(&[0.0, 2.0, 10.0, 14.0], 1), &[9.0, 9.0, 3.0, 1.0], &tally);
        // The rises are 4 × 81/18 = 18 and 16 × 3/4 = 12.
        assert_eq!(merge(clusters, 3).values(), [0.0, 2.0, 11.0]);
        assert_eq!(merge(clusters, 2).values(), [1.0, 11.0]);
        assert_eq!(merge(clusters, 1).len(), 1);
    }

    #[test]
    fn equal_means_merge_too() {
        let (tally, weights) = (Default::default(), [1.0; 100]);
        assert_eq!(merge(Problem::euclidean(View::new(&[5.0f32; 100], 1), &weights, &tally), 2).values(), [5.0; 2]);
    }
}
