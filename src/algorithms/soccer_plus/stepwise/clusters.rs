//! The coordinator's state during the mini-batch steps: the centers, and moving averages that describe their clusters.

use std::f64::consts::FRAC_2_PI;

use super::schedule::StepPlan;
use crate::engine::requests::{CellTotals, StepStatistics};
use crate::kernel::vector::{add_scaled, dot, normalize, scale, subtract};
use crate::kernel::{Isa, Matrix, Metric, Real};
use crate::kmeans::bisecting;
use crate::parallel;

/// Limits on the rate of the moving averages. One step replaces at most `FASTEST_RATE` of an estimate. The rates of a
/// pass's steps sum to at least `SLOWEST_RATE_A_PASS`, which replaces about half of it even in a tiny cluster.
const FASTEST_RATE: f64 = 0.3;
const SLOWEST_RATE_A_PASS: f64 = 0.7;
/// A cluster's estimates are used only once their `confidence` is above this.
const MIN_CONFIDENCE: f64 = 0.5;
/// The coordinates that one thread updates at a time.
const VALUES_AT_ONCE: usize = 1 << 15;
/// Under the cosine, a floor on the length of a cluster's mean, which is used as a divisor.
const SHORTEST_MEAN: f64 = 0.01;

/// Moving averages for one cluster. Rows and costs are scaled up from a batch to a whole pass.
#[derive(Clone, Copy, Default)]
pub struct Estimates {
    /// The number of rows in the cluster, by weight.
    mass: f64,
    /// How much the cost would rise without this center.
    pub utility: f64,
    /// The sum of the rows' squared offsets from the center, along the cluster's axis.
    axial_scatter: f64,
    /// The total weight of the batches in the averages `utility` and `axial_scatter`. It rises from 0 toward 1, and
    /// dividing by it corrects their bias toward the initial value.
    confidence: f64,
    /// The number of batches that the estimates are based on.
    batches_seen: usize,
    /// The number of recent rows that the center is the average of.
    averaged: f64,
    /// The number of rows that the cluster has received in the last pass so far.
    last_pass_rows: f64,
    /// Under the cosine, 1 minus the length of the moving average. The center is that average, normalized.
    length_deficit: f64,
}

impl Estimates {
    pub fn is_trusted(&self) -> bool {
        self.confidence > MIN_CONFIDENCE
    }

    /// Whether the estimates cover a whole pass. If not, they may have missed a rare and costly row.
    pub fn is_complete(&self, plan: StepPlan) -> bool {
        self.batches_seen >= plan.batch_count
    }

    /// How much splitting the cluster across its axis would lower the cost, if its rows were Gaussian.
    pub fn split_gain(&self) -> f64 {
        FRAC_2_PI * self.axial_scatter / self.length()
    }

    /// The length of the mean under the cosine, and otherwise 1. An offset turns a short mean's direction more than a
    /// long one's.
    fn length(&self) -> f64 {
        (1.0 - self.length_deficit).max(SHORTEST_MEAN)
    }

    /// Marks the estimates as out of date, for a cluster whose rows are about to change.
    pub fn reset_confidence(&mut self) {
        self.confidence = 0.0;
        self.batches_seen = 0;
    }

    /// Restarts the count of batches, for a pass that divides the rows into batches differently.
    pub fn start_pass(&mut self) {
        self.batches_seen = 0;
    }

    /// Updates `mass` and `utility` with one batch, and returns that batch's weight in the moving averages.
    fn update(&mut self, batch: CellTotals, plan: StepPlan) -> f64 {
        self.batches_seen += 1;
        let batch_count = plan.batch_count as f64;
        let rate =
            (self.mass / batch_count / plan.remembered_rows).min(FASTEST_RATE).max(SLOWEST_RATE_A_PASS / batch_count);
        self.mass += rate * (batch.rows.0 * batch_count - self.mass);
        self.confidence += rate * (1.0 - self.confidence);
        let weight = rate / self.confidence;
        self.utility += weight * (batch.utility * batch_count - self.utility);
        weight
    }
}

pub struct MovingClusters<T> {
    pub centers: Matrix<T>,
    /// Each cluster's axis: an estimate of its first principal component, as a unit vector.
    pub axes: Matrix<T>,
    /// The mean of each cluster's rows so far in the last pass.
    means: Matrix<T>,
    pub estimates: Vec<Estimates>,
    metric: Metric,
}

impl<T: Real> MovingClusters<T> {
    /// Starts from the clusters of bisecting k-means. A weight of `unit` counts as one row.
    pub fn new(start: &[bisecting::BisectedCluster<T>], unit: f64, metric: Metric) -> Self {
        let mut centers = bisecting::means(start);
        metric.project(&mut centers);
        let axes = Matrix::new(start.iter().flat_map(|cluster| cluster.axis.iter().copied()).collect(), centers.dim());
        let estimate = |cluster: &bisecting::BisectedCluster<T>| Estimates {
            mass: cluster.weight / unit,
            length_deficit: if metric == Metric::Cosine {
                1.0 - dot(&cluster.mean, &cluster.mean).to_f64().sqrt()
            } else {
                0.0
            },
            ..Estimates::default()
        };
        Self { means: centers.clone(), centers, axes, estimates: start.iter().map(estimate).collect(), metric }
    }

    pub fn len(&self) -> usize {
        self.estimates.len()
    }

    pub fn into_centers(mut self) -> Matrix<T> {
        for (cluster, estimates) in self.estimates.iter().enumerate() {
            if estimates.last_pass_rows > 0.0 {
                self.centers.row_mut(cluster).copy_from_slice(self.means.row(cluster));
            }
        }
        self.metric.project(&mut self.centers);
        self.centers
    }

    /// Updates the centers, axes and estimates with the statistics of one step.
    pub fn update(&mut self, statistics: &StepStatistics<T>, row_weight: f64, plan: StepPlan) {
        let (dim, metric) = (self.centers.dim(), self.metric);
        let places = statistics.places();
        let vectors = self.centers.rows_mut().zip(self.axes.rows_mut()).zip(self.means.rows_mut());
        let mut clusters: Vec<_> = (vectors.zip(&mut self.estimates))
            .map(|(((center, axis), mean), estimates)| ClusterMut { center, axis, mean, estimates, metric })
            .collect();
        let at_once = VALUES_AT_ONCE.div_ceil(dim);
        parallel::for_each(clusters.chunks_mut(at_once).zip(places.chunks(at_once)), |(clusters, places)| {
            let (mut gap, mut direction) = (vec![T::default(); dim], vec![0.0; dim]);
            Isa::current().vectorize(
                #[inline(always)]
                || {
                    for (cluster, place) in clusters.iter_mut().zip(places) {
                        let batch = place.map(|place| statistics.cells[place as usize]).unwrap_or_default();
                        let weight = cluster.estimates.update(batch, plan);
                        if !plan.is_last_pass {
                            cluster.estimates.axial_scatter *= 1.0 - weight;
                        }
                        let Some(place) = *place else { continue };
                        let (offsets, covariance_products) = statistics.sums.row(place as usize).split_at(dim);
                        let rows = batch.rows.0;
                        if plan.is_last_pass {
                            cluster.add_to_last_pass(rows, offsets, row_weight, &mut gap);
                        } else {
                            let weight = weight * plan.batch_count as f64;
                            cluster.update_axis(
                                weight * batch.cost,
                                weight / row_weight,
                                [offsets, covariance_products],
                                &mut direction,
                            );
                        }
                        cluster.average(rows, offsets, row_weight, plan);
                    }
                },
            );
        });
    }

    /// Moves a center onto a far row. `distance` is what that row would cost without it, and so is the center's
    /// utility.
    pub fn place(&mut self, cluster: usize, row: &[T], distance: f64) {
        self.centers.row_mut(cluster).copy_from_slice(row);
        self.means.row_mut(cluster).copy_from_slice(row);
        self.estimates[cluster] = Estimates { mass: 1.0, utility: distance, confidence: 1.0, ..Estimates::default() };
    }

    /// Splits the cluster `donor` across its axis, and gives one half to the center of `cluster`. Both centers go to where
    /// the halves of a Gaussian would have their means.
    pub fn split(&mut self, donor: usize, cluster: usize) {
        let whole @ Estimates { mass, averaged, length_deficit, .. } = self.estimates[donor];
        let reach = (whole.split_gain() / whole.length() / mass.max(1.0)).sqrt();
        let (center, axis) = (self.centers.row(donor).to_vec(), self.axes.row(donor).to_vec());
        for (half, side) in [(donor, -reach), (cluster, reach)] {
            self.axes.row_mut(half).copy_from_slice(&axis);
            self.centers.row_mut(half).copy_from_slice(&center);
            add_scaled(self.centers.row_mut(half), side, &axis);
            if self.metric == Metric::Cosine {
                normalize(self.centers.row_mut(half));
            }
            self.estimates[half] = Estimates { mass: mass / 2.0, averaged, length_deficit, ..Estimates::default() };
        }
    }

    /// Removes a cluster. The last one takes its number.
    pub fn swap_remove(&mut self, cluster: usize) {
        for vectors in [&mut self.centers, &mut self.axes, &mut self.means] {
            vectors.swap_remove(cluster);
        }
        self.estimates.swap_remove(cluster);
    }
}

/// One cluster's entries in [`MovingClusters`], borrowed so that clusters can be updated in parallel.
struct ClusterMut<'a, T> {
    center: &'a mut [T],
    axis: &'a mut [T],
    mean: &'a mut [T],
    estimates: &'a mut Estimates,
    metric: Metric,
}

impl<T: Real> ClusterMut<'_, T> {
    /// Moves the center, which is a moving average of its latest rows, toward a batch's rows.
    #[inline(always)]
    fn average(&mut self, rows: f64, offsets: &[T], row_weight: f64, plan: StepPlan) {
        let Estimates { averaged, mass, length_deficit, .. } = self.estimates;
        *averaged = (*averaged + rows).min(plan.window(*mass).max(rows));
        if self.metric == Metric::Cosine {
            // The offsets are relative to the normalized center, so first shrink the old rows' share back to its true
            // length.
            scale(self.center, 1.0 - *length_deficit * (1.0 - rows / *averaged));
        }
        add_scaled(self.center, 1.0 / (row_weight * *averaged), offsets);
        if self.metric == Metric::Cosine {
            *length_deficit = 1.0 - normalize(self.center);
        }
    }

    /// Adds a batch's rows to the plain mean of the last pass.
    #[inline(always)]
    fn add_to_last_pass(&mut self, rows: f64, offsets: &[T], row_weight: f64, gap: &mut [T]) {
        self.estimates.last_pass_rows += rows;
        subtract(gap, self.center, self.mean);
        add_scaled(gap, 1.0 / (row_weight * rows), offsets);
        add_scaled(self.mean, rows / self.estimates.last_pass_rows, gap);
    }

    /// Updates the axis by Oja's rule. The new direction is `axial_scatter` × the old axis + `weight` ×
    /// `covariance_products`, and its length is the new scatter. `cost` is an upper bound on the length of the second
    /// term.
    #[inline(always)]
    fn update_axis(
        &mut self,
        cost: f64,
        weight: f64,
        [offsets, covariance_products]: [&[T]; 2],
        direction: &mut [f64],
    ) {
        // Scale the sum to a length of at most 1, because normalizing squares it, and the square of a squared distance
        // could overflow.
        let longest = self.estimates.axial_scatter + cost;
        let (old, new) = (self.estimates.axial_scatter / longest, weight / longest);
        if !new.is_finite() {
            return;
        }
        for ((sum, axis), product) in direction.iter_mut().zip(&*self.axis).zip(covariance_products) {
            *sum = old * axis.to_f64() + new * product.to_f64();
        }
        if self.metric == Metric::Cosine {
            // Rows on the sphere also spread along the center's own direction, but a split that way gains nothing, so
            // project it out.
            let along: f64 = direction.iter().zip(&*self.center).map(|(sum, center)| sum * center.to_f64()).sum();
            direction.iter_mut().zip(&*self.center).for_each(|(sum, center)| *sum -= along * center.to_f64());
        }
        self.estimates.axial_scatter = longest * normalize(direction);
        if self.estimates.axial_scatter == 0.0 {
            // Oja's rule cannot recover from an axis that is 0 or orthogonal to every offset, so restart from the
            // summed offsets.
            direction.iter_mut().zip(offsets).for_each(|(sum, offset)| *sum = offset.to_f64());
            normalize(direction);
        }
        for (axis, &sum) in self.axis.iter_mut().zip(&*direction) {
            *axis = T::from_f64(sum);
        }
    }
}
