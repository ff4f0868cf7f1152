//! The indices that need only each cluster's totals.

use crate::engine::requests::Clusters;
use crate::kernel::{Metric, PointSet, Real};
use crate::parallel;

pub struct Geometry<'a> {
    pub clusters: &'a Clusters,
    pub means: PointSet<f64>,
    /// The clusters that are not empty.
    filled: Vec<usize>,
    /// The cost around the means.
    within: f64,
}

impl<'a> Geometry<'a> {
    pub fn new<T: Real>(centers: &PointSet<T>, clusters: &'a Clusters) -> Self {
        let (mut means, mut sums) = (centers.converted(), clusters.sums.clone());
        sums.recenter_all(&mut means, Metric::Euclidean);
        let filled = (0..means.len()).filter(|&cell| sums.weights()[cell] > 0.0).collect();
        Self { clusters, means, filled, within: sums.cost().max(0.0) }
    }

    /// Caliński and Harabasz (1974). It is infinite where every row lies on its center.
    pub fn calinski_harabasz(&self, rows: usize) -> Option<f64> {
        let (k, weights) = (self.filled.len(), self.clusters.sums.weights());
        if k < 2 || k >= rows {
            return None;
        }
        let middle = self.means.weighted_mean(weights);
        let to_middle = middle.ruler();
        let between: f64 =
            self.filled.iter().map(|&cell| weights[cell] * to_middle.measure(&self.means, cell, 0)).sum();
        Some(between / self.within * ((rows - k) as f64 / (k - 1) as f64))
    }

    /// Davies and Bouldin (1979).
    pub fn davies_bouldin(&self) -> Option<f64> {
        let spread = |cell: usize| self.clusters.each[cell].distance / self.clusters.sums.weights()[cell];
        let to_means = self.means.ruler();
        let worst = parallel::map(&self.filled, |&cell| {
            let gaps = to_means.measure_all(&self.means, cell);
            let resemblance = |&other: &usize| (spread(cell) + spread(other)) / gaps[other].sqrt();
            self.filled.iter().filter(|&&other| other != cell).map(resemblance).fold(0.0, f64::max)
        });
        (worst.len() > 1).then(|| worst.iter().sum::<f64>() / worst.len() as f64)
    }
}
