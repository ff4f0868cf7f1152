//! Centers with their outliers, and Lloyd's algorithm without those: k-means-- (Chawla and Gionis, 2013).

use crate::kernel::{PointSet, Real, weighted_sum};
use crate::kmeans::weighted::Weighted;

/// Points of which some are to be left out.
pub struct Trimming<'a, T> {
    pub data: Weighted<'a, T>,
    /// The weight that may be left out.
    pub budget: f64,
    /// Whether a part of a point may be left out, as it may if the point stands for several rows of weight 1.
    pub is_divisible: bool,
}

#[derive(Clone)]
pub struct TrimmedFit<T> {
    pub centers: PointSet<T>,
    pub labels: Vec<u32>,
    pub squares: Vec<f64>,
    /// Each point's weight, less what is left out of it.
    pub kept: Vec<f64>,
    /// The squared distance of the farthest point that is kept.
    pub threshold: f64,
    pub cost: f64,
}

impl<T: Real> Trimming<'_, T> {
    pub fn measure(&self, centers: PointSet<T>) -> TrimmedFit<T> {
        let (labels, squares) = self.data.nearest(&centers);
        let (kept, threshold) = self.trim(&squares);
        TrimmedFit { cost: weighted_sum(&squares, Some(&kept)), centers, labels, squares, kept, threshold }
    }

    /// Up to `most` iterations, until one gains no more than `tolerance` of the cost.
    pub fn settle(&self, mut fit: TrimmedFit<T>, most: usize, tolerance: f64) -> TrimmedFit<T> {
        for _ in (0..most).take_while(|_| !self.data.tally.is_cancelled()) {
            let before = fit.cost;
            fit = self.measure(self.means(fit.centers, &fit.labels, &fit.kept));
            if before - fit.cost <= tolerance * before {
                break;
            }
        }
        fit
    }

    pub(super) fn means(&self, mut centers: PointSet<T>, labels: &[u32], kept: &[f64]) -> PointSet<T> {
        self.data.recenter(&mut centers, &(0..kept.len()).collect::<Vec<_>>(), labels, kept);
        centers
    }

    /// Leaves out the farthest points while their weight fits, by a weighted quickselect. Returns what is kept of each
    /// weight, and the threshold.
    fn trim(&self, squares: &[f64]) -> (Vec<f64>, f64) {
        let mut kept = self.data.weights.to_vec();
        // The inverted bits of a distance put the farthest first.
        let mut order: Vec<(u64, usize)> = squares.iter().map(|square| !square.abs().to_bits()).zip(0..).collect();
        let (mut open, mut left) = (&mut order[..], self.budget);
        while open.len() > 1 {
            let half = open.len() / 2;
            open.select_nth_unstable(half);
            let (farther, nearer) = open.split_at_mut(half);
            let weight: f64 = farther.iter().map(|&(_, row)| kept[row]).sum();
            if weight <= left {
                farther.iter().for_each(|&(_, row)| kept[row] = 0.0);
                (open, left) = (nearer, left - weight);
            } else {
                open = farther;
            }
        }
        let (_, last) = open[0];
        if self.is_divisible && left < kept[last] {
            kept[last] -= left;
        }
        (kept, squares[last])
    }
}

impl<T: Real> TrimmedFit<T> {
    /// Each cluster's weight and cost, without the outliers.
    pub fn totals(&self) -> (Vec<f64>, Vec<f64>) {
        let (mut weights, mut costs) = (vec![0.0; self.centers.len()], vec![0.0; self.centers.len()]);
        for ((&label, kept), square) in self.labels.iter().zip(&self.kept).zip(&self.squares) {
            weights[label as usize] += kept;
            costs[label as usize] += kept * square;
        }
        (weights, costs)
    }
}
