//! The indices that need only each cluster's totals.

use crate::engine::requests::Clusters;
use crate::kernel::{Matrix, Metric, Real, View, squared_distance};
use crate::parallel;

pub struct Geometry<'a> {
    pub clusters: &'a Clusters,
    pub means: Matrix<f64>,
    /// The clusters that are not empty.
    filled: Vec<usize>,
    /// The cost around the means.
    within: f64,
}

impl<'a> Geometry<'a> {
    pub fn new<T: Real>(centers: View<T>, clusters: &'a Clusters) -> Self {
        let (mut means, mut sums) = (centers.to_f64(), clusters.sums.clone());
        sums.recenter_all(&mut means, Metric::Euclidean);
        let filled = (0..means.len()).filter(|&cell| sums.weights[cell] > 0.0).collect();
        Self { clusters, means, filled, within: sums.cost.max(0.0) }
    }

    /// Caliński and Harabasz (1974). It is infinite where every row lies on its center.
    pub fn calinski_harabasz(&self, rows: usize) -> Option<f64> {
        let (k, weights) = (self.filled.len(), &self.clusters.sums.weights);
        if k < 2 || k >= rows {
            return None;
        }
        let middle = self.means.view().weighted_mean(weights);
        let between: f64 =
            self.filled.iter().map(|&cell| weights[cell] * squared_distance(self.means.row(cell), &middle)).sum();
        Some(between / self.within * ((rows - k) as f64 / (k - 1) as f64))
    }

    /// Davies and Bouldin (1979).
    pub fn davies_bouldin(&self) -> Option<f64> {
        let spread = |cell: usize| self.clusters.each[cell].distance / self.clusters.sums.weights[cell];
        let resemblance = |a: usize, b: usize| {
            (spread(a) + spread(b)) / squared_distance(self.means.row(a), self.means.row(b)).sqrt()
        };
        let worst = parallel::map(&self.filled, |&cell| {
            self.filled
                .iter()
                .filter(|&&other| other != cell)
                .map(|&other| resemblance(cell, other))
                .fold(0.0, f64::max)
        });
        (worst.len() > 1).then(|| worst.iter().sum::<f64>() / worst.len() as f64)
    }
}
